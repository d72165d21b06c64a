"""Which columns a site's model reads, and their scales, all chosen from the training period."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from gustline.farm.power_curve import PowerCurve
from gustline.farm.site import Column, Role
from gustline.support.arrays import Floats
from gustline.support.records import record

_RANGE_QUANTILES = (0.001, 0.999)  # an input's range in training, without its lone spikes
_RANGE_MARGIN = 0.25  # of that range, on either side: room for new weather, but not for a broken sensor
_LEAST_ANEMOMETER_CORRELATION = 0.7  # with the target; a poorer one would suggest false outages
_SLOPE_BOUNDS = (0.3, 1.1)  # on regressing fewer sources, lest a noisy covariance erase or inflate the wind


@record("input")
@dataclass(frozen=True)
class Input:
    """One input column as it was in training."""

    name: str
    role: Role
    mean: float
    low: float  # later values are held within `low` and `high`
    high: float
    correlation: float  # with the target
    essential: bool = False  # without it, the method hands over to a fallback
    source: str = ""  # of weather
    consensus: Consensus | None = None  # if it is no column, but several sources' columns combined

    @property
    def parts(self) -> tuple[Input, ...]:
        """The columns behind it."""
        return self.consensus.parts if self.consensus else (self,)

    @classmethod
    def measure(cls, column: Column, values: Floats, target: Floats) -> Input | None:
        """Describe `values` on the rows that have a target; None if they never vary."""
        both = np.isfinite(values) & np.isfinite(target)
        low, high = np.quantile(values[both], _RANGE_QUANTILES) if both.any() else (0.0, 0.0)
        if low == high:
            return None
        margin = (high - low) * _RANGE_MARGIN
        held = np.clip(values[both], low - margin, high + margin)
        return cls(
            name=column.name,
            role=column.role,
            mean=float(held.mean()),
            low=low - margin,
            high=high + margin,
            correlation=correlation(held, target[both]),
            source=column.source,
        )


@record("consensus")
@dataclass(frozen=True, eq=False)
class Consensus:
    """One quantity from whichever sources have it, each put on the best one's scale and weighed by skill."""

    parts: tuple[Input, ...]  # a column of each source
    weights: Floats
    offsets: Floats
    slopes: Floats
    intervals: tuple[int, ...]  # the usual seconds between each source's runs; 0 if it has none
    covariance: Floats | None = None  # of wind speeds, on the common scale
    curve: PowerCurve | None = None  # the target against that wind

    def __call__(self, values: Floats, trust: Floats) -> Floats:
        """From `values` (sources, rows, ...), NaN where absent, and factors (sources, rows) on weights."""
        by_source = (-1,) + (1,) * (values.ndim - 1)
        trust = trust.reshape(trust.shape + (1,) * (values.ndim - 2))
        weights = self.weights.reshape(by_source) * trust * ~np.isnan(values)  # an absent source has none
        total = weights.sum(axis=0)
        weights /= np.where(total > 0, total, np.nan)
        values = np.nan_to_num(values) * self.slopes.reshape(by_source) + self.offsets.reshape(by_source)
        if self.parts[0].role == "direction":
            east = np.sum(weights * np.sin(np.radians(values)), axis=0)
            north = np.sum(weights * np.cos(np.radians(values)), axis=0)
            return np.degrees(np.arctan2(east, north)) % 360
        mean = np.sum(weights * values, axis=0)
        if self.covariance is None:
            return mean
        # Fewer sources scatter more, so they are regressed on what all together would have said.
        shared = np.einsum("ij,j...->i...", self.covariance, weights)
        slope = np.einsum("i,i...->...", self.weights, shared) / np.sum(weights * shared, axis=0)
        usual = self.parts[0].mean
        return np.maximum(usual + np.clip(slope, *_SLOPE_BOUNDS) * (mean - usual), 0)


@record("schema")
@dataclass(frozen=True)
class Schema:
    """What a site's model reads. Methods see the target as a share of `scale`."""

    step: int  # seconds
    quantity: str  # "power" or "speed"
    scale: float  # the capacity, or the largest wind speed
    stated: bool  # the user gave the capacity, so it is a hard bound
    mean: float  # of the target, as a share of `scale`
    until: int = 0  # the end of the training period, in seconds since 1970
    days: float = 0.0  # how much history has readings
    observed: tuple[Input, ...] = ()  # most strongly correlated first
    known: tuple[Input, ...] = ()
    neighbours: dict[str, Schema] = field(default_factory=dict)  # most alike first
    overshoot: float = 1.0  # the multiple of a stated capacity up to which bands may go
    # Limits in force for most of the history, in the target's unit. The site was learnt with them in place.
    usual_limit: float = np.inf
    usual_shared_limit: float = np.inf
    bridges_runs: bool = True  # short gaps between weather runs are filled

    @property
    def hour(self) -> int:
        """Steps in an hour; one if the steps are longer."""
        return self.steps(1)

    def steps(self, hours: float) -> int:
        """The number of steps nearest to `hours`, at least one."""
        return max(1, round(hours * 3600 / self.step))

    def ahead(self, role: Role) -> Input | None:
        """The known-ahead input with this role that best explains the target."""
        return next((column for column in self.known if column.role == role), None)

    @property
    def combined_wind(self) -> Input | None:
        """The forecast wind, if it comes from several sources."""
        return next((each for each in self.known if each.role == "speed" and each.consensus), None)

    def measured(self, role: Role) -> Input | None:
        """The observed input with this role that best explains the target."""
        return next((column for column in self.observed if column.role == role), None)

    @property
    def anemometer(self) -> Input | None:
        """The measured wind, if it follows the output well enough to tell what the site should give."""
        wind = self.measured("speed")
        return wind if wind is not None and wind.correlation > _LEAST_ANEMOMETER_CORRELATION else None


def correlation(first: Floats, second: Floats) -> float:
    """Pearson's correlation over the rows where both have values; 0 if either is constant."""
    both = np.isfinite(first) & np.isfinite(second)
    if both.sum() < 3:  # any two points lie on a line
        return 0.0
    first, second = first[both] - first[both].mean(), second[both] - second[both].mean()
    norm = np.sqrt(np.sum(first**2) * np.sum(second**2))
    return float(np.sum(first * second) / norm) if norm > 0 else 0.0
