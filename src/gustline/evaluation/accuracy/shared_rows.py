"""The rows on which forecasts are compared: the same for all, and not shrunk by a sparse one."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from gustline.support.arrays import Mask
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.text import counted

SAME_ROWS = "same-rows"
LEAST_SHARE = 1 / 3
"""The gaps of other forecasts may shrink a test to this share. A forecast that takes more is scored apart."""


@dataclass(frozen=True)
class SharedRows:
    rows: Mask  # that every member has
    members: list[str]
    apart: list[str]  # those with too many gaps; some may have no row at all

    @classmethod
    def of(cls, covered: Mapping[str, Mask], baselines: Collection[str] = ()) -> SharedRows:
        """From the rows that each forecast has `covered`. The gaps of `baselines` cost the rest none."""
        counts = {name: np.count_nonzero(rows) for name, rows in covered.items()}
        fullest, *others = sorted(covered, key=lambda name: (name in baselines, -counts[name]))
        shared, apart = covered[fullest], []
        for name in others:
            least = np.count_nonzero(shared) if name in baselines else LEAST_SHARE * counts[fullest]
            if np.count_nonzero(shared & covered[name]) >= least:
                shared = shared & covered[name]
            else:
                apart.append(name)
        return cls(shared, [name for name in covered if name not in apart], apart)


def on_gaps(covered: Mapping[str, Mask], scores: str, noun: str) -> list[Diagnostic]:
    """How many rows these `scores` leave out, so as to be of those that all have `covered`; and for whom."""
    masks = list(covered.values())
    offered, shared = np.logical_or.reduce(masks), np.logical_and.reduce(masks)
    left_out = np.count_nonzero(offered & ~shared)
    if not left_out:
        return []
    gaps = {name: np.count_nonzero(offered & ~rows) for name, rows in covered.items()}
    whose = ", ".join(f"{name} lacks {count:,}" for name, count in gaps.items() if count)
    kept = counted(int(np.count_nonzero(shared)), noun)
    return [note(SAME_ROWS, f"{scores} are of the same {kept} for all, and leave out {left_out:,}: {whose}.")]
