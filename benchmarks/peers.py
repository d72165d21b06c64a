"""Peers run in virtual environments of their own, because they pin versions that Gustline does not use."""

from __future__ import annotations

import os
import subprocess
import sys
import venv
from pathlib import Path

from common import ROOT


def python_for(name: str, requirements: list[str]) -> Path:
    """The interpreter of `.peers/NAME`, which is created and given `requirements` on first use."""
    home = ROOT / ".peers" / name
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    # Written last, so that an interrupted install is taken up again.
    receipt = home / "installed.txt"
    installed = set(receipt.read_text().splitlines()) if receipt.exists() else set()
    if python.exists() and installed >= set(requirements):
        return python
    print(f"Installing {', '.join(requirements)} into .peers/{name}", file=sys.stderr, flush=True)
    if not installed or not python.exists():
        venv.create(home, with_pip=True, symlinks=os.name != "nt")
    command = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *requirements]
    if subprocess.run(command, stdout=sys.stderr).returncode:
        sys.exit(f"pip could not install the peer {name}. Check the network and run the benchmark again.")
    receipt.write_text("\n".join(sorted(installed | set(requirements))))
    return python
