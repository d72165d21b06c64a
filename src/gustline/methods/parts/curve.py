"""A power curve by the method of bins."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.data.farm import Floats
from gustline.support.records import record

_BINS = 30
_ROWS_PER_BIN = 40


@record("curve")
@dataclass(frozen=True)
class Curve:
    """The mean outcome, and its standard deviation, in bins of equal count along one input."""

    knots: Floats
    means: Floats
    spreads: Floats

    @classmethod
    def fit(cls, inputs: Floats, outcomes: Floats) -> Curve:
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

    def __call__(self, inputs: Floats) -> Floats:
        """The mean outcome; NaN where the input is."""
        return np.where(np.isnan(inputs), np.nan, np.interp(inputs, self.knots, self.means))

    def spread(self, inputs: Floats) -> Floats:
        return np.interp(inputs, self.knots, self.spreads)
