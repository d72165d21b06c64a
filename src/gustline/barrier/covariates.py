"""Known-ahead columns, as they were known at a given moment."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gustline.barrier.known_ahead import NEVER, KnownAhead, Located
from gustline.barrier.schema import Input
from gustline.support.arrays import Floats, Ints
from gustline.support.durations import DAY

_STALE_HOURS = 24  # a source this long overdue keeps 1/e of its weight: its forecasts are a day older
_MOST_OVERDUE_HOURS = 240  # the weight stays above zero, so that a silent source can still serve alone


@dataclass(frozen=True)
class Covariates:
    """The known-ahead data around some grid steps, each as it was known at its own moment."""

    _weather: KnownAhead
    steps: Ints
    _moments: Ints
    _last_known: Ints  # the grid step up to which each row knows the weather that has no issue times
    _located: dict[bytes, Located] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, weather: KnownAhead, steps: Ints, issued: Ints) -> Covariates:
        """For `steps`, as known at the grid steps `issued`.

        The moment is moved back to the arrival of the run that applies, so that the many issue times
        between two runs share their rows.
        """
        steps, issued = (array.ravel() for array in np.broadcast_arrays(steps, issued))
        last_known = np.zeros_like(steps)
        if weather.undated:
            # No method looks a day past its step, so the rows that know more than that can share a limit.
            day = DAY // weather.step
            last_known = np.minimum(issued + weather.lead, (steps // day + 2) * day)
        if not weather.dated:
            return cls(weather, steps, np.zeros_like(steps), last_known)
        arrival = weather.arrival(steps, weather.start + issued * weather.step)
        before_any = weather.start + np.minimum(steps, issued) * weather.step
        return cls(weather, steps, np.where(arrival > NEVER, arrival, before_any), last_known)

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, rows: ArrayLike | slice) -> Covariates:
        chosen: Any = rows
        return Covariates(self._weather, self.steps[chosen], self._moments[chosen], self._last_known[chosen])

    def get(self, column: Input, shifts: ArrayLike = 0, *, bounded: bool = True) -> Floats:
        """The column at each step, NaN where unknown; with several `shifts` (in steps), one column each.

        If `bounded`, it is held near the range that it had in training.
        """
        low, high = (column.low, column.high) if bounded else (-np.inf, np.inf)
        if (consensus := column.consensus) is not None:
            parts = np.array([self.get(part, shifts, bounded=bounded) for part in consensus.parts])
            return np.clip(consensus(parts, self.freshness(column)), low, high)
        shifts = np.asarray(shifts, dtype=np.int64)
        steps = np.add.outer(self.steps, shifts)
        moments = np.broadcast_to(self._moments.reshape((-1,) + (1,) * shifts.ndim), steps.shape)
        located = self._located.setdefault(shifts.tobytes(), {})
        values = self._weather.values(column.name, steps, moments, located)
        if column.name in self._weather.undated:
            values[steps > self._last_known.reshape((-1,) + (1,) * shifts.ndim)] = np.nan
        return np.clip(values, low, high)

    def freshness(self, column: Input) -> Floats:
        """(sources, rows) of a consensus: 1 while a source's runs come on time, less as it falls silent."""
        assert column.consensus is not None
        pairs = zip(column.consensus.parts, column.consensus.intervals, strict=True)
        hours = np.array([self._weather.overdue(part.name, self._moments, each) for part, each in pairs])
        return np.exp(-np.minimum(hours, _MOST_OVERDUE_HOURS) / _STALE_HOURS)

    def shares(self, column: Input) -> Floats:
        """(sources, rows) of a consensus: how much of its usual weight each source brings; 0 if absent."""
        assert column.consensus is not None
        present = np.isfinite([self.get(part) for part in column.consensus.parts])
        return column.consensus.weights[:, None] * self.freshness(column) * present

    def filled(self, column: Input) -> Floats:
        """The column at each step, with its training mean where it is unknown."""
        return np.nan_to_num(self.get(column), nan=column.mean)

    def has(self, columns: list[Input]) -> np.ndarray:
        """Where all of `columns` are known."""
        known = np.ones(len(self), bool)
        for column in columns:
            known &= np.isfinite(self.get(column))
        return known

    def at(self, neighbour: str) -> Covariates:
        """The same steps and moments at another site."""
        return replace(self, _weather=self._weather.neighbours[neighbour])

    def earlier(self) -> Covariates:
        """The same steps, as they were known before the run that applies arrived."""
        return replace(self, _moments=self._weather.arrival(self.steps, self._moments - 1).clip(min=0))

    def shifted(self, shifts: ArrayLike) -> Covariates:
        """Each row repeated at each of `shifts` (in steps), row by row."""
        steps = np.add.outer(self.steps, np.asarray(shifts, dtype=np.int64))
        return replace(self[np.repeat(np.arange(len(self)), steps.shape[1])], steps=steps.ravel())

    def moved(self, shifts: Ints) -> Covariates:
        """Each row moved by its own number of steps, as known at the same moment."""
        return replace(self, steps=self.steps + shifts)

    def joined(self, other: Covariates) -> Covariates:
        """These rows, then the other's."""
        moments = np.concatenate([self._moments, other._moments])
        last_known = np.concatenate([self._last_known, other._last_known])
        return Covariates(self._weather, np.concatenate([self.steps, other.steps]), moments, last_known)

    def distinct(self) -> tuple[Covariates, Ints]:
        """The different rows in time order, and where each row stands among them."""
        moments, moment = np.unique(self._moments, return_inverse=True)
        keys = self.steps * len(moments) + moment
        if self._weather.undated:
            limits, limit = np.unique(self._last_known, return_inverse=True)
            keys = keys * len(limits) + limit
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        return self[first], inverse

    @property
    def seconds(self) -> Ints:
        """The time of each step, in seconds since 1970."""
        return self._weather.start + self.steps * self._weather.step

    @property
    def age(self) -> Floats:
        """Hours from the run's arrival to each step; 0 if the weather has no issue times."""
        if not self._weather.dated:
            return np.zeros(len(self))
        always_known = self._moments == 0
        return np.where(always_known, 0, np.maximum(self.seconds - self._moments, 0)) / 3600
