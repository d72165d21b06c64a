"""One site's known-ahead data, looked up as it was known at a moment."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from gustline.farm.site import Runs
from gustline.support.arrays import Floats, Ints

NEVER = np.iinfo(np.int64).min  # earlier than any time or step; appended to an array, it is what run -1 finds


def take(values: Floats | None, steps: Ints) -> Floats:
    """`values` at grid steps; NaN off the grid's ends, or if there are no values."""
    if values is None or len(values) == 0:
        return np.full(steps.shape, np.nan)
    inside = (steps >= 0) & (steps < len(values))
    return np.where(inside, values.take(steps, mode="clip"), np.nan)


def newest_run(runs: Runs, steps: Ints, moments: Ints) -> Ints:
    """The newest run usable at `moments` that begins by `steps`; -1 if there is none."""
    usable = np.searchsorted(runs.usable, moments, side="right")
    earliest = np.minimum.accumulate(runs.first[::-1])[::-1]  # of each run and all after it
    run = np.minimum(usable, np.searchsorted(earliest, steps, side="right")) - 1
    first = np.append(runs.first, NEVER)
    too_late = np.flatnonzero(first[run] > steps)
    while len(too_late):
        run[too_late] -= 1
        too_late = too_late[first[run[too_late]] > steps[too_late]]
    return run


def _covering(runs: Runs, steps: Ints, run: Ints) -> tuple[Ints, Ints]:
    """The newest run up to `run` that holds each step, and the step's place in the values (or -1)."""
    reached = np.append(np.maximum.accumulate(runs.first + runs.length), NEVER)
    run = run.copy()
    place = np.full(len(steps), -1)
    rows = np.flatnonzero(steps < reached[run])  # those that some run may yet hold
    while len(rows):
        within = steps[rows] - runs.first[run[rows]]
        covered = (within >= 0) & (within < runs.length[run[rows]])
        place[rows[covered]] = (runs.offset[run[rows]] + within)[covered]
        rows = rows[~covered]
        run[rows] -= 1
        rows = rows[steps[rows] < reached[run[rows]]]
    return run, place


Located = dict[int, tuple[Ints, Ints]]
"""Where some steps lie in each source's runs, kept so that its other columns need no search."""


@dataclass(frozen=True)
class KnownAhead:
    """Only the barrier holds one."""

    start: int
    step: int
    series: Mapping[str, Floats]
    dated: Mapping[str, Runs]  # by column
    hindsight: frozenset[str] = frozenset()  # for training: measurements serve where no run exists
    withheld: Mapping[str, np.ndarray] = field(default_factory=dict)  # for training: steps to hide, by column
    neighbours: Mapping[str, KnownAhead] = field(default_factory=dict)
    undated: Collection[str] = ()  # the columns that are known only `lead` steps ahead
    lead: int = 0

    def arrival(self, steps: Ints, moments: Ints) -> Ints:
        """When the newest run of any source that applies to each step arrived; `NEVER` if none."""
        sources = {id(runs): runs for runs in self.dated.values()}.values()
        times = [np.append(runs.usable, NEVER)[newest_run(runs, steps, moments)] for runs in sources]
        return np.max(times, axis=0)

    def overdue(self, name: str, moments: Ints, interval: int) -> Floats:
        """For how many hours column `name` has awaited its next run, if one is due each `interval`."""
        if (runs := self.dated.get(name)) is None or not interval or len(runs.usable) == 0:
            return np.zeros(moments.shape)
        last = runs.usable[np.maximum(np.searchsorted(runs.usable, moments, side="right") - 1, 0)]
        return np.maximum(moments - last - interval, 0) / 3600

    def values(self, name: str, steps: Ints, moments: Ints, located: Located | None = None) -> Floats:
        """Column `name` at `steps`, as known at `moments` (seconds; the same shape)."""
        if name in self.dated:
            found = self._from_runs(name, steps.ravel(), moments.ravel(), {} if located is None else located)
            found = found.reshape(steps.shape)
        else:
            found = take(self.series.get(name), steps)
        if name in self.withheld:
            found[self.withheld[name].take(steps, mode="clip")] = np.nan
        return found

    def _from_runs(self, name: str, steps: Ints, moments: Ints, located: Located) -> Floats:
        runs = self.dated[name]
        if id(runs) not in located:
            located[id(runs)] = _covering(runs, steps, newest_run(runs, steps, moments))
        run, place = located[id(runs)]
        found = take(runs.values[name], place)
        rows = np.flatnonzero(np.isnan(found) & (place >= 0))
        run = run[rows]
        while len(rows):  # an older run fills what a newer one lacks
            run, place = _covering(runs, steps[rows], run - 1)
            found[rows] = take(runs.values[name], place)
            still = np.isnan(found[rows]) & (place >= 0)
            rows, run = rows[still], run[still]
        if name in self.series:  # measurements of the same series: usable once their time has passed
            passed = (name in self.hindsight) | (self.start + steps * self.step <= moments)
            found = np.where(np.isnan(found) & passed, take(self.series[name], steps), found)
        return found
