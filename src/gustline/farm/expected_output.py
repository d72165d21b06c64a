"""The wind column that best explains a site's power, and the usual output by it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.farm.power_curve import IDLE, PowerCurve, share_explained
from gustline.farm.site import Layout, Site
from gustline.support.arrays import Floats

_BIN = 0.5  # m/s, as in IEC 61400-12
_CUT_OUT = 22.0  # m/s; above it a stop may be a storm shutdown
_BINS = int(_CUT_OUT / _BIN)
_FEWEST = 30  # readings with wind
_SAMPLE = 20_000  # readings; more do not move a median


@dataclass(frozen=True)
class ExpectedOutput:
    """A running farm's output by one wind column."""

    name: str
    speed: Floats  # m/s, per grid step
    curve: PowerCurve  # in shares of the largest reading
    explained: float  # share of the output's absolute deviation that the curve accounts for
    observed: bool

    def shares(self) -> Floats:
        """The usual output at every step; 0 in a storm or without a wind reading."""
        # fmin sends NaN to the storm bin as well.
        bins = np.fmin(np.abs(self.speed) * (1 / _BIN), _BINS).astype(np.intp)
        return np.append(self.curve.means, 0.0)[bins]


def expected_output(farm: Layout, site: Site, share: Floats) -> ExpectedOutput | None:
    """By the wind column that best explains `share`, the output over its largest value."""
    stride = len(share) // _SAMPLE + 1
    sample = share[::stride]
    curves = []
    for column in farm.columns:
        if column.role != "speed" or column.name not in site.inputs:
            continue
        speed = site.inputs[column.name]
        wind = speed[: len(share) : stride]
        running = (sample > IDLE) & (wind >= 0) & (wind < _CUT_OUT)  # outages would drag the curve down
        if np.count_nonzero(running) >= _FEWEST:
            bins, output = (wind[running] / _BIN).astype(np.intp), sample[running]
            curve = PowerCurve.fit_robust(bins, output, (np.arange(_BINS) + 0.5) * _BIN)
            explained = share_explained(output, output - curve.means[bins])
            coverage = np.count_nonzero(running) / np.count_nonzero(sample > IDLE)
            found = ExpectedOutput(column.name, speed, curve, explained, not column.known)
            curves.append((explained * coverage, found))
    return max(curves, key=lambda scored: scored[0])[1] if curves else None
