"""Installs the committed project in fresh environments, and runs it with a read-only home and package folder.

    python benchmarks/installs.py [wheel] [git]

The wheel goes in beside the current mlforecast, whose packages must stay as they are.
"""

from __future__ import annotations

import os
import stat
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

from common import ROOT, print_table

# Root writes anywhere, unless the command gives that right up.
UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
SEARCHED = "forecast gustline-demo/scada.csv --horizon 1h --method gwo-bp --set epochs=50 --out searched.xlsx"


def pip(python: Path, *arguments: str) -> set[str]:
    return set(subprocess.check_output([python, "-m", "pip", "--quiet", *arguments], text=True).splitlines())


def make_read_only(folder: Path) -> None:
    for path in (folder, *folder.rglob("*")):
        if not path.is_symlink():
            path.chmod(path.stat().st_mode & ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))


def try_route(folder: Path, requirement: str, beside: str | None) -> tuple[str, str]:
    """The environment's pandas, and the time of the first demo."""
    packages, home, work = folder / "environment", folder / "home", folder / "work"
    venv.create(packages, with_pip=True)
    python = packages / ("Scripts" if os.name == "nt" else "bin") / "python"
    if beside:
        pip(python, "install", beside)
    before = pip(python, "freeze")
    pip(python, "install", requirement)
    if changed := before - (after := pip(python, "freeze")):
        sys.exit(f"{requirement} replaced {', '.join(sorted(changed))}")

    for each in (home, work):
        each.mkdir()
    for each in (home, packages):
        make_read_only(each)
    prefix = UNPRIVILEGED if os.name == "posix" and os.geteuid() == 0 else []
    environment = {"HOME": str(home), "PATH": os.environ["PATH"]} if os.name == "posix" else None

    def run(*command: str | Path) -> None:
        subprocess.run([*prefix, *command], cwd=work, env=environment, check=True, stdout=subprocess.DEVNULL)

    if os.name == "posix":
        run(python, "-c", "import os, sys; assert not os.access(sys.prefix, os.W_OK), 'not read-only'")
    began = time.perf_counter()
    run(python.with_name("gustline"), "demo")
    seconds = time.perf_counter() - began
    run(python.with_name("gustline"), *SEARCHED.split())  # Numba has nowhere to keep what it compiles
    shown = [each for each in sorted(after) if each.partition("==")[0] in ("pandas", beside)]
    return ", ".join(shown), f"{seconds:.0f} s"


def main() -> None:
    names = sys.argv[1:] or ["wheel", "git"]
    if not set(names) <= {"wheel", "git"}:
        sys.exit("Name wheel, git or both.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        subprocess.run([sys.executable, "-m", "build", "-o", folder, ROOT], check=True, capture_output=True)
        routes = {
            "wheel": (str(next(folder.glob("*.whl"))), "mlforecast"),
            "git": (f"git+{ROOT.as_uri()}", None),
        }
        rows = [(name, *try_route(folder / name, *routes[name])) for name in names]
    print_table(("installed from", "with", "first `gustline demo`"), rows)


if __name__ == "__main__":
    main()
