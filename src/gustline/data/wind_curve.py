"""A binned power curve, just good enough to tell what the wind would have given."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.data.farm import Farm, Floats, Site

_BIN = 0.5  # m/s, as in IEC 61400-12
_CUT_OUT = 22.0  # m/s; above it a stop may be a storm shutdown
_BINS = int(_CUT_OUT / _BIN)
_LEVELS = 100
_FEWEST = 30  # readings with wind
_SAMPLE = 20_000  # readings; more do not move a median


@dataclass(frozen=True)
class WindCurve:
    """Median output of a running farm against one wind column."""

    name: str
    speed: Floats  # m/s, per grid step
    medians: Floats  # per bin, as a share of the largest reading
    explained: float  # share of the output's absolute deviation that the curve accounts for
    observed: bool

    @property
    def trusted(self) -> bool:
        """Whether one reading can be judged by this wind: it is measured, and power follows it closely."""
        return self.observed and self.explained >= 0.6

    def expected(self) -> Floats:
        """The usual output at every step; 0 in a storm or without a wind reading."""
        # fmin sends NaN to the storm bin as well.
        bins = np.fmin(np.abs(self.speed) * (1 / _BIN), _BINS).astype(np.intp)
        return np.append(self.medians, 0.0)[bins]


def best_curve(farm: Farm, site: Site, share: Floats) -> WindCurve | None:
    """The curve of the wind column that best explains `share`, the output over its largest value."""
    stride = len(share) // _SAMPLE + 1
    sample = share[::stride]
    curves = []
    for column in farm.columns:
        if column.role != "speed" or column.name not in site.inputs:
            continue
        speed = site.inputs[column.name]
        wind = speed[: len(share) : stride]
        running = (sample > 0.01) & (wind >= 0) & (wind < _CUT_OUT)  # outages would drag the curve down
        if np.count_nonzero(running) >= _FEWEST:
            medians, explained = _fit(wind[running], sample[running])
            coverage = np.count_nonzero(running) / np.count_nonzero(sample > 0.01)
            curve = WindCurve(column.name, speed, medians, explained, not column.known)
            curves.append((explained * coverage, curve))
    return max(curves, key=lambda scored: scored[0])[1] if curves else None


def _fit(wind: Floats, share: Floats) -> tuple[Floats, float]:
    bins = (wind / _BIN).astype(np.intp)
    levels = np.minimum(share * _LEVELS, _LEVELS - 1).astype(np.intp)
    counts = np.bincount(bins * _LEVELS + levels, minlength=_BINS * _LEVELS).reshape(_BINS, _LEVELS)
    below = counts.cumsum(axis=1)
    medians = ((2 * below < below[:, -1:]).sum(axis=1) + 0.5) / _LEVELS
    medians[below[:, -1] < 5] = np.nan
    # A dead anemometer fills the calm bins with ordinary output, so none may stand above a later bin.
    ceiling = np.fmin.accumulate(medians[::-1])[::-1]
    calm = np.arange(_BINS) * _BIN < 4
    medians = np.where(calm & ~np.isnan(medians), ceiling, medians)
    medians = np.maximum.accumulate(np.nan_to_num(medians))  # curtailment dents the top of the curve
    spread = np.abs(share - np.median(share)).mean()
    return medians, float(1 - np.abs(share - medians[bins]).mean() / spread) if spread > 0 else 0.0
