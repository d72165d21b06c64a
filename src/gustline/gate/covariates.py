"""Known-ahead columns, as they were known at a given moment."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from gustline.farm.farm import Floats, Ints, Runs
from gustline.gate.schema import Input


def take(values: Floats | None, steps: Ints) -> Floats:
    """`values` at grid steps; NaN off the grid's ends, or if there are no values."""
    if values is None or len(values) == 0:
        return np.full(steps.shape, np.nan)
    inside = (steps >= 0) & (steps < len(values))
    return np.where(inside, values.take(steps, mode="clip"), np.nan)


@dataclass(frozen=True)
class KnownAhead:
    """One site's known-ahead data. Only the gate holds one."""

    start: int
    step: int
    series: Mapping[str, Floats]
    runs: Runs | None
    hindsight: frozenset[str] = frozenset()  # for training: measurements stand in where no run exists
    neighbours: Mapping[str, KnownAhead] = field(default_factory=dict)

    def newest_run(self, steps: Ints, moments: Ints) -> Ints:
        """The newest run usable at `moments` that begins by `steps`; -1 if there is none."""
        assert self.runs is not None
        usable = np.searchsorted(self.runs.usable, moments, side="right")
        earliest = np.minimum.accumulate(self.runs.first[::-1])[::-1]  # of each run and all after it
        run = np.minimum(usable, np.searchsorted(earliest, steps, side="right")) - 1
        first, rows = np.append(self.runs.first, np.iinfo(np.int64).min), np.arange(len(run))
        while len(rows := rows[first[run[rows]] > steps[rows]]):
            run[rows] -= 1
        return run

    def values(self, name: str, steps: Ints, moments: Ints) -> Floats:
        """Column `name` at `steps`, as known at `moments` (seconds; the same shape)."""
        runs = self.runs
        if runs is None or name not in runs.values:
            return take(self.series.get(name), steps)
        shape, steps, moments = steps.shape, steps.ravel(), moments.ravel()
        found = np.full(len(steps), np.nan)
        reached = np.append(np.maximum.accumulate(runs.first + runs.length), np.iinfo(np.int64).min)
        rows, run = np.arange(len(steps)), self.newest_run(steps, moments)
        while len(rows):  # an older run fills what a newer one lacks
            possible = steps[rows] < reached[run]
            rows, run = rows[possible], run[possible]
            within = steps[rows] - runs.first[run]
            covered = (within >= 0) & (within < runs.length[run])
            found[rows[covered]] = runs.values[name][(runs.offset[run] + within)[covered]]
            missing = np.isnan(found[rows])
            rows, run = rows[missing], run[missing] - 1
        if name in self.series:  # measurements of the same series: usable once their time has passed
            passed = (name in self.hindsight) | (self.start + steps * self.step <= moments)
            found = np.where(np.isnan(found) & passed, take(self.series[name], steps), found)
        return found.reshape(shape)


@dataclass(frozen=True)
class Covariates:
    """The known-ahead data around some grid steps, each as it was known at its own moment."""

    _weather: KnownAhead
    steps: Ints
    _moments: Ints

    @classmethod
    def of(cls, weather: KnownAhead, steps: Ints, issued: Ints) -> Covariates:
        """For `steps`, as known at the grid steps `issued`.

        The moment is moved back to the arrival of the run that applies, so that the many issue times
        between two runs share their rows.
        """
        steps, issued = (array.ravel() for array in np.broadcast_arrays(steps, issued))
        if weather.runs is None:
            return cls(weather, steps, np.zeros_like(steps))
        run = weather.newest_run(steps, weather.start + issued * weather.step)
        before_any = weather.start + np.minimum(steps, issued) * weather.step
        arrival = np.append(weather.runs.usable, 0)[run]
        return cls(weather, steps, np.where(run >= 0, arrival, before_any))

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, rows: ArrayLike | slice) -> Covariates:
        return replace(self, steps=self.steps[rows], _moments=self._moments[rows])  # type: ignore[index]

    def get(self, column: Input, shifts: ArrayLike = 0) -> Floats:
        """The column at each step, NaN where unknown; with several `shifts` (in steps), one column each."""
        shifts = np.asarray(shifts, dtype=np.int64)
        steps = np.add.outer(self.steps, shifts)
        moments = np.broadcast_to(self._moments.reshape((-1,) + (1,) * shifts.ndim), steps.shape)
        return np.clip(self._weather.values(column.name, steps, moments), column.low, column.high)

    def filled(self, column: Input) -> Floats:
        """The column at each step, with its training mean where it is unknown."""
        return np.nan_to_num(self.get(column), nan=column.mean)

    def has(self, columns: list[Input]) -> np.ndarray:
        """Where all of `columns` are known."""
        return np.all([np.ones(len(self), bool), *(np.isfinite(self.get(each)) for each in columns)], axis=0)

    def at(self, neighbour: str) -> Covariates:
        """The same steps and moments at another site."""
        return replace(self, _weather=self._weather.neighbours[neighbour])

    def shifted(self, shifts: ArrayLike) -> Covariates:
        """Each row repeated at each of `shifts` (in steps), row by row."""
        steps = np.add.outer(self.steps, np.asarray(shifts, dtype=np.int64))
        return replace(self, steps=steps.ravel(), _moments=np.repeat(self._moments, steps.shape[1]))

    def joined(self, other: Covariates) -> Covariates:
        """These rows, then the other's."""
        moments = np.concatenate([self._moments, other._moments])
        return replace(self, steps=np.concatenate([self.steps, other.steps]), _moments=moments)

    def distinct(self) -> tuple[Covariates, Ints]:
        """The different rows in time order, and where each row stands among them."""
        moments, moment = np.unique(self._moments, return_inverse=True)
        keys, inverse = np.unique(self.steps * max(1, len(moments)) + moment, return_inverse=True)
        steps, moment = np.divmod(keys, max(1, len(moments)))
        return replace(self, steps=steps, _moments=moments[moment]), inverse

    @property
    def seconds(self) -> Ints:
        """The time of each step, in seconds since 1970."""
        return self._weather.start + self.steps * self._weather.step

    @property
    def age(self) -> Floats:
        """Hours from the run's arrival to each step; 0 if the weather has no issue times."""
        if self._weather.runs is None:
            return np.zeros(len(self))
        return np.maximum(self.seconds - self._moments, 0) / 3600
