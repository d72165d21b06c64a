"""Installs the committed project in fresh environments, from a wheel and from a git URL, and runs the demo.

python benchmarks/installs.py
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

from common import ROOT, print_table


def demo_seconds(home: Path, requirement: str) -> float:
    venv.create(home, with_pip=True)
    scripts = home / ("Scripts" if os.name == "nt" else "bin")
    subprocess.run([scripts / "python", "-m", "pip", "install", "--quiet", requirement], check=True)
    began = time.perf_counter()
    subprocess.run([scripts / "gustline", "demo"], cwd=home, check=True, capture_output=True)
    if not (home / "gustline-demo" / "report.html").is_file():
        sys.exit(f"{requirement}: the demo wrote no report")
    return time.perf_counter() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        subprocess.run([sys.executable, "-m", "build", "-o", folder, ROOT], check=True, capture_output=True)
        routes = {"wheel": str(next(folder.glob("*.whl"))), "git URL": f"git+{ROOT.as_uri()}"}
        rows = [(name, f"{demo_seconds(folder / name[:3], route):.0f} s") for name, route in routes.items()]
    print_table(("installed from", "first `gustline demo`"), rows)


if __name__ == "__main__":
    main()
