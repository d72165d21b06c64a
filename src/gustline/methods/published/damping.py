"""Letting a departure fade as the lead grows.

A model that is fed its own output settles on some level of its own, which need not be the site's mean.
Days ahead, the bare run can then be worse than climatology, so its departure from the mean is damped.
So is the last reading's departure from a forecast that knows only the weather.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.methods.leads import between, position
from gustline.support.arrays import Floats, Ints
from gustline.support.records import record

RUNS = 400
"""The runs over the training period that a damping should be fitted on."""


@record("damping")
@dataclass(frozen=True)
class Damping:
    """The share of a departure that is kept, at a few leads."""

    leads: Ints
    shares: Floats

    @classmethod
    def fit(cls, leads: Ints, forecast: Floats, actual: Floats) -> Damping:
        """By least squares, from departures (runs, leads); `actual` is NaN where it is unknown."""
        forecast = np.where(np.isnan(actual), 0, forecast)
        power = np.sum(forecast**2, axis=0)
        shares = np.nansum(forecast * actual, axis=0) / np.maximum(power, 1e-12)
        # Skill does not come back with lead, so a rise is chance.
        return cls(leads, np.minimum.accumulate(np.clip(shares, 0, 1)))

    def __call__(self, leads: Ints) -> Floats:
        return between(self.shares, position(leads, self.leads))
