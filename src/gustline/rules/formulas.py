"""The formulas of grids' rules. docs/rules.md states each, and how it is known.

Every one has the same form: each period has a `loss` and a `weight`, and a day's `figure` comes from their
sums. With P the actual, F the submitted value and C the capacity, the error is e = P - F.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Generic, TypeVar

import numpy as np

from gustline.rules.bands import EDGE, Bands
from gustline.support.arrays import Floats, Mask

DAY_AHEAD = "day-ahead"
HOURS_AHEAD = ("first-hour", "second-hour", "third-hour", "fourth-hour")
_USUAL_RELATIVE_LOSS = 0.1  # that of an accuracy of 68%; the best of 0 to 0.25 on the development farms
_TINY = 1e-12  # keeps a divisor above zero


@dataclass(frozen=True)
class Periods:
    """Arrays that broadcast together. The amounts share a unit, which is MWh where a cost is wanted."""

    actual: Floats
    submitted: Floats
    capacity: Floats
    dates: np.ndarray  # local, as datetime64[D]

    @cached_property
    def miss(self) -> Floats:
        """abs(e)"""
        return np.abs(self.actual - self.submitted)

    @property
    def share_missed(self) -> Floats:
        """abs(e) / C; 0 where there is no capacity."""
        return self.miss * np.where(self.capacity > 0, 1 / np.maximum(self.capacity, _TINY), 0)


T = TypeVar("T")


@dataclass(frozen=True)
class Dated(Generic[T]):
    """A setting's values, by the ISO date from which each holds. The first also holds before."""

    values: Mapping[str, T] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.values)

    def apply(self, dates: np.ndarray, function: Callable[[T], Floats | float]) -> Floats:
        """`function` of the value that holds on each of the `dates`; 0 if the setting is not given."""
        firsts = sorted(self.values)
        begun = np.searchsorted(np.array(firsts, dtype="datetime64[D]"), dates, side="right")
        in_force = np.maximum(begun - 1, 0)
        result = np.zeros(np.shape(dates))
        for place in np.unique(in_force) if firsts else ():
            result = np.where(in_force == place, function(self.values[firsts[place]]), result)
        return result


@dataclass(frozen=True, kw_only=True)
class Rule(ABC):
    name: str
    text: str = field(default="", repr=False, compare=False)  # of its file, for the record
    period: int | None = None  # seconds, if the rule is meant for one length of period
    capacity: str = "available"  # or "installed"

    is_cost: ClassVar[bool] = False  # a day's figure is a cost, and not an accuracy
    wants_the_mean: ClassVar[bool] = False  # the nomination is the expected value

    def period_for(self, step: int) -> int:
        """Return the seconds in a period if the user states none, for readings `step` seconds apart.

        That is the rule's period, since errors within it cancel, unless the readings are too coarse for it.
        """
        return max(self.period or step, step)

    @abstractmethod
    def loss(self, periods: Periods) -> Floats: ...

    def at_stake(self, periods: Periods) -> Floats:
        """What a nomination makes small."""
        return self.loss(periods)

    @abstractmethod
    def weight(self, periods: Periods) -> Floats: ...

    @abstractmethod
    def figure(self, loss: Floats, weight: Floats) -> Floats:
        """Each day's score or cost, from its sums. NaN if none of its periods counts."""


@dataclass(frozen=True, kw_only=True)
class Accuracy(Rule):
    """A score of at most 1, from the weighted mean of the losses."""

    calm: float = 0.0  # a period does not count if P and F are both under this share of C
    goals: Mapping[str, float] = field(default_factory=dict)  # for `DAY_AHEAD` and the `HOURS_AHEAD`

    def counts(self, periods: Periods) -> Mask:
        least = self.calm * periods.capacity
        return ((periods.actual >= least) | (periods.submitted >= least)) & (periods.capacity > 0)

    def weight(self, periods: Periods) -> Floats:
        return self.counts(periods).astype(float)

    def figure(self, loss: Floats, weight: Floats) -> Floats:
        return np.maximum(1 - self._error(loss / np.where(weight > 0, weight, np.nan)), 0)

    def _error(self, mean_loss: Floats) -> Floats:
        return np.sqrt(mean_loss)


@dataclass(frozen=True, kw_only=True)
class Rmse(Accuracy):
    """1 - RMS(e / C)"""

    wants_the_mean: ClassVar[bool] = True

    def loss(self, periods: Periods) -> Floats:
        return self.counts(periods) * periods.share_missed**2


@dataclass(frozen=True, kw_only=True)
class ErrorWeighted(Accuracy):
    """An accuracy in which each period weighs as much as its error."""

    def weight(self, periods: Periods) -> Floats:
        # The tiny part gives a day without any error the full score.
        return self.counts(periods) * (periods.share_missed + _TINY)


@dataclass(frozen=True, kw_only=True)
class WeightedRmse(ErrorWeighted):
    """1 - sqrt(sum(abs(e)^3) / sum(abs(e))) / C"""

    # A day's errors are alike, and then this is nearly their mean size. On the development farms, making
    # either the cubes or the plain errors small scored no better than the expected value.
    wants_the_mean: ClassVar[bool] = True

    def loss(self, periods: Periods) -> Floats:
        missed = periods.share_missed
        return self.counts(periods) * missed * missed * missed


@dataclass(frozen=True, kw_only=True)
class Harmonic(ErrorWeighted):
    """1 - 2 sum(abs(P / (P + F) - 0.5) abs(e)) / sum(abs(e))"""

    def loss(self, periods: Periods) -> Floats:
        # 2 abs(P / (P + F) - 0.5) is abs(e) / (P + F).
        relative = periods.miss / np.maximum(periods.actual + periods.submitted, _TINY)
        return self.counts(periods) * relative * periods.share_missed

    def _error(self, mean_loss: Floats) -> Floats:
        return mean_loss


@dataclass(frozen=True, kw_only=True)
class RelativeRmse(Accuracy):
    """1 - RMS(e / max(P, floor C))"""

    floor: float = 0.2

    def loss(self, periods: Periods) -> Floats:
        divisor = np.maximum(np.maximum(periods.actual, self.floor * periods.capacity), _TINY)
        return self.counts(periods) * (periods.miss / divisor) ** 2

    def at_stake(self, periods: Periods) -> Floats:
        """A period that does not count is not free: it leaves the day's mean to the others."""
        return np.where(self.counts(periods), self.loss(periods), _USUAL_RELATIVE_LOSS)


@dataclass(frozen=True, kw_only=True)
class Qualified(Accuracy):
    """The share of periods in which abs(e) is within `tolerance` of C."""

    tolerance: float = 0.25

    def loss(self, periods: Periods) -> Floats:
        return (self.counts(periods) & (periods.share_missed > EDGE * self.tolerance)).astype(float)

    def _error(self, mean_loss: Floats) -> Floats:
        return mean_loss


@dataclass(frozen=True, kw_only=True)
class Charges(Rule):
    """A cost. Its bands are shares of X C + (1 - X) F, where X is the `capacity_weight`."""

    shortfall: Dated[Bands] = field(default_factory=Dated)  # per MWh by which P is below F
    surplus: Dated[Bands] = field(default_factory=Dated)  # per MWh by which it is above
    steps: Dated[Bands] = field(default_factory=Dated)  # per MWh of P
    least_output: float = 0.0  # a period costs nothing if P is under this share of C
    price: float = 1.0  # multiplies every rate
    currency: str = ""
    capacity_weight: Dated[float] = field(default_factory=Dated)

    is_cost: ClassVar[bool] = True

    def loss(self, periods: Periods) -> Floats:
        base, dates = self._base(periods), periods.dates
        error = periods.actual - periods.submitted
        cost = self.shortfall.apply(dates, lambda bands: bands.on_excess(-error, base))
        cost = cost + self.surplus.apply(dates, lambda bands: bands.on_excess(error, base))
        cost = cost + periods.actual * self.steps.apply(
            dates, lambda bands: bands.reached(periods.miss, base)
        )
        return np.where(EDGE * periods.actual >= self.least_output * periods.capacity, self.price * cost, 0)

    def _base(self, periods: Periods) -> Floats:
        if not self.capacity_weight:
            return periods.capacity
        weight = self.capacity_weight.apply(periods.dates, float)
        return weight * periods.capacity + (1 - weight) * periods.submitted

    def weight(self, periods: Periods) -> Floats:
        return np.ones(np.shape(periods.miss))

    def figure(self, loss: Floats, weight: Floats) -> Floats:
        return np.where(weight > 0, loss, np.nan)


FORMULAS: dict[str, type[Rule]] = {
    "charges": Charges,
    "rmse": Rmse,
    "weighted-rmse": WeightedRmse,
    "harmonic": Harmonic,
    "relative-rmse": RelativeRmse,
    "qualified": Qualified,
}
