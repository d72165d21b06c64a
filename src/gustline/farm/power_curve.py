"""A power curve by the method of bins."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.support.arrays import Floats, Ints
from gustline.support.records import record

IDLE = 0.01  # share of capacity up to which a farm is not producing
ENVELOPE_QUANTILE = 0.9  # is normal output even in a bin where most readings are limited
LIGHT_WIND = 4.0  # m/s under which turbines give next to nothing
_BINS = 30
_ROWS_PER_BIN = 40
_LEVELS = 100
_APART = 10.0  # more than any two shares differ by


@record("curve")
@dataclass(frozen=True)
class PowerCurve:
    """The usual outcome, and its standard deviation, in bins along one input."""

    knots: Floats
    means: Floats
    spreads: Floats

    @classmethod
    def fit(cls, inputs: Floats, outcomes: Floats) -> PowerCurve:
        """Means in bins of equal count, from readings that have been flagged."""
        both = np.isfinite(inputs) & np.isfinite(outcomes)
        if not both.any():
            return cls(np.zeros(1), np.zeros(1), np.ones(1))
        inputs, outcomes = inputs[both], outcomes[both]
        count = int(np.clip(len(inputs) // _ROWS_PER_BIN, 2, _BINS))
        edges = np.quantile(inputs, np.linspace(0, 1, count + 1)[1:-1])
        _, bins, sizes = np.unique(np.searchsorted(edges, inputs), return_inverse=True, return_counts=True)
        means = np.bincount(bins, outcomes) / sizes
        spreads = np.sqrt(np.bincount(bins, (outcomes - means[bins]) ** 2) / sizes)
        return cls(np.bincount(bins, inputs) / sizes, means, spreads)

    @classmethod
    def fit_robust(cls, bins: Ints, shares: Floats, knots: Floats) -> PowerCurve:
        """Medians that never fall, from readings with faults among them. `bins` index the wind `knots`."""
        levels = np.minimum(shares * _LEVELS, _LEVELS - 1).astype(np.intp)
        counts = np.bincount(bins * _LEVELS + levels, minlength=len(knots) * _LEVELS)
        below = counts.reshape(-1, _LEVELS).cumsum(axis=1)
        medians = ((2 * below < below[:, -1:]).sum(axis=1) + 0.5) / _LEVELS
        medians[below[:, -1] < 5] = np.nan
        # A dead anemometer fills the calm bins with ordinary output, so none may stand above a later bin.
        ceiling = np.fmin.accumulate(medians[::-1])[::-1]
        medians = np.where((knots < LIGHT_WIND) & ~np.isnan(medians), ceiling, medians)
        # Curtailment dents the top of the curve.
        return cls(knots, np.maximum.accumulate(np.nan_to_num(medians)), np.zeros(len(knots)))

    def __call__(self, inputs: Floats) -> Floats:
        """The mean outcome; NaN where the input is."""
        return np.where(np.isnan(inputs), np.nan, np.interp(inputs, self.knots, self.means))

    def spread(self, inputs: Floats) -> Floats:
        return np.interp(inputs, self.knots, self.spreads)


def bin_quantiles(bins: Ints, values: Floats, count: int, levels: Floats | float) -> Floats:
    """A quantile of the `values` in each of `count` bins; NaN for an empty bin.

    With a column of `levels`, there is a row for each. The values are shares, well within -5 to 5.
    """
    sizes = np.bincount(bins, minlength=count)
    # Setting the bins apart lets one sort order them all.
    ordered = np.append(np.sort(bins * _APART + values), np.nan)
    places = np.cumsum(sizes) - sizes + np.rint(levels * (sizes - 1)).astype(np.intp)
    return np.where(sizes > 0, ordered[places] - np.arange(count) * _APART, np.nan)


def share_explained(outcomes: Floats, residuals: Floats) -> float:
    """The share of the outcomes' absolute deviation from their median that a curve accounts for."""
    deviation = np.abs(outcomes - np.median(outcomes)).mean() if len(outcomes) else 0.0
    return float(1 - np.abs(residuals).mean() / deviation) if deviation > 0 else 0.0
