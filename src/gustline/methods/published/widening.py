"""Widening a forecast range until it holds a stated share of the readings.

LOW and UP forecast where a window's extremes will lie on average. They allow nothing for the error in the
window's level, so on their own they hold about half of the readings. This is conformalised quantile
regression (Romano, Patterson and Candès, 2019), with a margin that follows how gusty it has lately been.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.barrier import AsOf
from gustline.methods.leads import between, lead_knots, nearness, position
from gustline.support.arrays import Floats, Ints
from gustline.support.records import record

_RECENT = 24  # steps whose changes say how gusty it is
_LEAST_CHANGE = 1e-6  # keeps the unit of the margins above zero on a site that never varies


@record("widening")
@dataclass(frozen=True)
class Widening:
    """The margin on each side at a few leads, as a multiple of the gustiness."""

    leads: Ints
    margins: Floats
    usual_change: float  # from one reading to the next

    @classmethod
    def fit(cls, granules: Floats, rows: AsOf, actual: Floats, coverage: float) -> Widening:
        """From held-out forecasts of LOW, R and UP, (rows, 3), and the readings that came."""
        low, _, high = granules.T
        usual_change = max(float(np.mean(_recent_change(rows))), _LEAST_CHANGE)
        misses = np.maximum(low - actual, actual - high) / _gustiness(rows, usual_change)
        knots = lead_knots(int(rows.leads.max()))
        places = position(rows.leads, knots)
        near = (nearness(places, number) for number in range(len(knots)))
        margins = [_weighted_quantile(misses[chosen], weights, coverage) for chosen, weights in near]
        return cls(knots, np.array(margins), usual_change)

    def __call__(self, granules: Floats, rows: AsOf) -> Floats:
        """`granules` with LOW and UP moved. A low coverage may move them inward, but never past R."""
        low, middle, high = granules.T
        margin = between(self.margins, position(rows.leads, self.leads)) * _gustiness(rows, self.usual_change)
        return np.column_stack([np.minimum(low - margin, middle), middle, np.maximum(high + margin, middle)])


def _recent_change(rows: AsOf) -> Floats:
    issues, place = rows.issues
    return np.abs(np.diff(issues.lags(_RECENT + 1))).mean(axis=1)[place]


def _gustiness(rows: AsOf, usual_change: float) -> Floats:
    """The change to expect from one reading to the next. The longer the lead, the more the usual counts."""
    usual_share = rows.leads / (rows.leads + _RECENT)
    return (1 - usual_share) * _recent_change(rows) + usual_share * usual_change


def _weighted_quantile(values: Floats, weights: Floats, level: float) -> float:
    order = np.argsort(values)
    return float(np.interp(level, np.cumsum(weights[order]) / weights.sum(), values[order]))
