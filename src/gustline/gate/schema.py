"""Which columns a site's model reads, and their scales, all chosen from the training period."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from gustline.farm.farm import Column, Floats, Role
from gustline.support.records import record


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

    @classmethod
    def measure(cls, column: Column, values: Floats, target: Floats) -> Input | None:
        """Describe `values` on the rows that have a target; None if they never vary."""
        both = np.isfinite(values) & np.isfinite(target)
        low, high = np.quantile(values[both], [0.001, 0.999]) if both.any() else (0.0, 0.0)
        if low == high:
            return None
        margin = (high - low) / 4
        held = np.clip(values[both], low - margin, high + margin)
        strength = correlation(held, target[both])
        return cls(column.name, column.role, float(held.mean()), low - margin, high + margin, strength)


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
    availability: str | None = None
    full_availability: float = 1.0
    neighbours: dict[str, Schema] = field(default_factory=dict)  # most alike first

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

    def measured(self, role: Role) -> Input | None:
        """The observed input with this role that best explains the target."""
        return next((column for column in self.observed if column.role == role), None)


def correlation(first: Floats, second: Floats) -> float:
    """Pearson's correlation over the rows where both have values; 0 if either is constant."""
    both = np.isfinite(first) & np.isfinite(second)
    if both.sum() < 3:
        return 0.0
    first, second = first[both] - first[both].mean(), second[both] - second[both].mean()
    norm = np.sqrt(np.sum(first**2) * np.sum(second**2))
    return float(np.sum(first * second) / norm) if norm > 0 else 0.0
