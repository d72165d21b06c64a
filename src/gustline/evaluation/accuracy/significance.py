"""Whether one method really beat another: a block bootstrap over days.

Errors on neighbouring days share their weather, so whole runs of days are drawn, not single rows.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd

from gustline.evaluation.outcomes import Outcomes
from gustline.support.arrays import Floats, Ints, Mask
from gustline.support.durations import DAY

CONFIDENCE = 0.95
_DRAWS = 2000
_SHORTEST_BLOCK = 3  # days
_FEWEST_BLOCKS = 4
COLUMNS = ("method", "against", "score", "difference", "low", "high", "verdict")


def day_weights(days: int, block: int, seed: int) -> Floats:
    """How often each day occurs in each circular block resample: (draws, days)."""
    starts = np.random.default_rng(seed).integers(days, size=(_DRAWS, -(-days // block), 1))
    drawn = ((starts + np.arange(block)) % days).reshape(_DRAWS, -1)[:, :days]
    offsets = days * np.arange(_DRAWS)[:, None]
    return np.bincount((drawn + offsets).ravel(), minlength=_DRAWS * days).reshape(_DRAWS, days).astype(float)


def difference(first: Floats, second: Floats, day: Ints, weights: Floats, *, root: bool) -> tuple[float, ...]:
    """The first mean loss less the second (or their roots), with its confidence interval."""
    both = np.isfinite(first) & np.isfinite(second)
    sizes = np.bincount(day[both], minlength=weights.shape[1])
    weights = np.vstack([np.ones(len(sizes)), weights])
    weights = weights[weights @ sizes > 0]
    if len(weights) < 2:
        return np.nan, np.nan, np.nan
    means = [
        weights @ np.bincount(day[both], loss[both], len(sizes)) / (weights @ sizes)
        for loss in (first, second)
    ]
    gaps = np.sqrt(means[0]) - np.sqrt(means[1]) if root else means[0] - means[1]
    return float(gaps[0]), *np.quantile(gaps[1:], [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])


@dataclass(frozen=True)
class Resamples:
    """Draws of the days that some losses fall on."""

    day: Ints  # each loss's
    weights: Floats  # as `day_weights` gives them
    is_enough: bool

    @classmethod
    def of(cls, dates: np.ndarray, longest_lead: int, seed: int) -> Resamples:
        days, day = np.unique(dates, return_inverse=True)
        block = max(_SHORTEST_BLOCK, longest_lead // DAY + 1)
        return cls(day, day_weights(len(days), block, seed), len(days) >= _FEWEST_BLOCKS * block)

    def compare(self, ours: Floats, theirs: Floats, *, root: bool = False) -> tuple[float, float, float, str]:
        """The `difference` and a verdict: `better`, `worse`, `indistinguishable` or `too short`."""
        gap, low, high = difference(ours, theirs, self.day, self.weights, root=root)
        if not self.is_enough:
            return gap, np.nan, np.nan, "too short"
        return gap, low, high, "better" if high < 0 else "worse" if low > 0 else "indistinguishable"


def difference_table(
    losses: dict[str, dict[str, Floats]], rows: Outcomes, scored: Mask, seed: int
) -> pd.DataFrame:
    """Every method against every other, in `nrmse` and `npinball` over the rows that are `scored`."""
    resamples = Resamples.of(rows.times[scored] // DAY, int(rows.leads.max()), seed)
    table = []
    for method, against in permutations(losses, 2):
        for score in ("nrmse", "npinball"):
            if score in losses[method] and score in losses[against]:
                ours, theirs = (losses[name][score][scored] for name in (method, against))
                table.append(
                    (method, against, score, *resamples.compare(ours, theirs, root=score == "nrmse"))
                )
    return pd.DataFrame(table, columns=COLUMNS).round(7)
