"""Peers run in virtual environments of their own, because they pin versions that Gustline does not use."""

from __future__ import annotations

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

from common import ROOT

RELEASE = "cc7ba61"  # the last release, which some benchmarks run beside this code


def python_for(name: str, requirements: list[str], base: str | None = None) -> Path:
    """The interpreter of `.peers/NAME`, which is made from `base` and given `requirements` on first use."""
    home = ROOT / ".peers" / name
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    # Written last, so that an interrupted install is taken up again.
    receipt = home / "installed.txt"
    installed = set(receipt.read_text().splitlines()) if receipt.exists() else set()
    if python.exists() and installed >= set(requirements):
        return python
    print(f"Installing {', '.join(requirements)} into .peers/{name}", file=sys.stderr, flush=True)
    if not installed or not python.exists():
        subprocess.run([base or sys.executable, "-m", "venv", home], check=True)
    command = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *requirements]
    if subprocess.run(command, stdout=sys.stderr).returncode:
        sys.exit(f"pip could not install the peer {name}. Check the network and run the benchmark again.")
    receipt.write_text("\n".join(sorted(installed | set(requirements))))
    return python


def released_source(revision: str) -> Path:
    """The source of an earlier revision, to put on PYTHONPATH. Its `benchmarks` folder stands beside it."""
    home = ROOT / ".peers" / revision
    if not (home / "benchmarks").is_dir():
        packed = subprocess.check_output(["git", "archive", revision, "src", "benchmarks"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(home, filter="data")
    return home / "src"
