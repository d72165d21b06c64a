"""Runs a quick part of the tests on the oldest declared dependencies, and on the newest Python at hand.

    .venv/bin/python .ci/environments.py [floors] [newest]

Each gets a fresh environment with Gustline installed from a wheel. They run side by side.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = dict(PROJECT["optional-dependencies"])
LEFT_OUT = ("gustline", "build", "import-linter", "mypy", "playwright", "pytest-xdist", "ruff", "uv")
DOCS_TOOLS = ("furo", "myst-parser", "sphinx")
TEST_TOOLS = [name for name in EXTRAS.pop("dev") if not name.startswith(LEFT_OUT + DOCS_TOOLS)]
OLD_WHEELS = [(3, 11), (3, 12)]  # the Pythons for which every floor has a wheel
# Together these call every dependency.
TESTS = [
    "tests/cli/test_commands.py",
    "tests/forecasting/test_model_file.py",
    "tests/support/test_locks.py",
    "tests/reading",
    "tests/report/test_page.py",
    "tests/report/test_tables.py",
    "tests/service/test_api.py",
    "tests/support/test_workers.py::test_another_gustline_is_refused_and_a_lost_scheduler_is_said",
    "tests/tables",
    "tests/weather",
]


def pythons() -> dict[tuple[int, ...], str]:
    """The interpreters on PATH and in pyenv that can be run, by version."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    named = [shutil.which(f"python3.{minor}") for minor in range(11, 30)]
    found = {}
    for python in (*map(str, pyenv.glob("versions/3.1[1-9].*/bin/python")), *filter(None, named)):
        code = "import sys; print(*sys.version_info[:2]) if sys.version_info[3] == 'final' else None"
        if version := subprocess.run([python, "-c", code], capture_output=True, text=True).stdout.split():
            found[tuple(map(int, version))] = python
    return found | {tuple(sys.version_info[:2]): sys.executable}


def floors() -> list[str]:
    declared = [*PROJECT["dependencies"], *(each for extra in EXTRAS.values() for each in extra)]
    return [each.replace(">=", "==") for each in declared if ">=" in each]


def check(name: str) -> tuple[bool, str]:
    """Whether the environment `name` passed or was skipped, and what it printed."""
    at_hand = pythons()
    if name == "floors":
        version = next((each for each in OLD_WHEELS if each in at_hand), None)
        if version is None:
            return True, "floors: skipped, since they need Python 3.11 or 3.12 and neither is at hand.\n"
    elif (version := max(at_hand)) == sys.version_info[:2]:
        return True, "newest: skipped, since no Python at hand is newer than the one that ran every test.\n"
    wanted = [f"{ROOT}[{','.join(EXTRAS)}]", *TEST_TOOLS, *(floors() if name == "floors" else [])]
    printed = f"{name}: Python {version[0]}.{version[1]}\n"
    with tempfile.TemporaryDirectory() as folder:
        python, uv = f"{folder}/bin/python", [sys.executable, "-m", "uv", "--quiet"]
        # The tests must meet the installed package, and leave the slow ones on real data to the full run.
        environment = os.environ | {"PYTHONPATH": "", "GUSTLINE_DATA": folder}
        for command in (
            [*uv, "venv", "--python", at_hand[version], folder],
            [*uv, "pip", "install", "--python", python, "--reinstall-package", "gustline", *wanted],
            [python, "-m", "pytest", "-q", "-rfE", "--disable-warnings", "-p", "no:cacheprovider", *TESTS],
        ):
            run = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
            printed += run.stdout + run.stderr
            if run.returncode:
                return False, printed
    return True, printed


if __name__ == "__main__":
    names = sys.argv[1:] or ["floors", "newest"]
    if not set(names) <= {"floors", "newest"}:
        sys.exit("Name floors, newest or both.")
    with ThreadPoolExecutor() as pool:
        passed, outputs = zip(*pool.map(check, names), strict=True)
    print(*outputs, sep="\n", end="")
    sys.exit(not all(passed))
