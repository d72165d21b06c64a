"""What the benchmarks share: where the data is, and how results are printed."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def data_folder() -> Path:
    """The public data sets, which the repository does not hold."""
    folder = Path(os.environ.get("GUSTLINE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        sys.exit("The public data sets are absent. Set GUSTLINE_DATA to their folder (docs/benchmarks.md).")
    return folder


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, ready for the docs."""
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print(flush=True)
