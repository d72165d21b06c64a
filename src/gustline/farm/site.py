"""One site's data, and what describes it: the parts of a `Farm`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np

from gustline.farm.plan import NO_PLAN, Plan
from gustline.support.arrays import Floats, Ints, Mask

LONE_SITE = "farm"

Role = Literal[
    "power",  # another measured power or energy
    "forecast",  # someone else's forecast of the target
    "availability",  # planned availability: a share, a percentage, a power or a turbine count
    "limit",  # a limit or a set-point of the output, planned or recorded
    "speed",  # m/s
    "direction",  # degrees
    "u",  # m/s
    "v",  # m/s
    "temperature",  # degrees Celsius
    "humidity",  # percent
    "pressure",  # hPa
    "density",  # kg/m3
    "cloud",
    "nearby",  # m/s: the forecast wind at points around the farm
    "spread",  # m/s: the standard deviation of an ensemble's winds
    "member",  # m/s: a quantile of an ensemble's winds, less their mean
    "other",
]
BESIDE_THE_WIND: tuple[Role, ...] = ("nearby", "spread", "member")  # these only qualify a source's wind
OF_THE_PLAN: tuple[Role, ...] = ("availability", "limit")  # these become the plan, and are no method's input


@dataclass(frozen=True)
class Column:
    """One numeric input. `unit` is the file's; values are held in the unit noted in `Role`."""

    name: str
    role: Role
    known: bool  # known ahead, or else observed: usable up to the issue time only
    unit: str = ""
    named: bool = False  # the user said that it is known ahead; it was not inferred
    source: str = ""  # of weather; empty for a column of the history
    is_in_history: bool = False  # a column of weather may continue one of the same name there


@dataclass(frozen=True)
class Source:
    """One provider's weather."""

    name: str
    columns: Mapping[str, str]  # from the names in its files to those in the farm
    delay: int = 0  # seconds from a run's issue to its arrival
    credit: str = ""
    is_delay_assumed: bool = False  # nobody stated it, and no run was seen to arrive


@dataclass(frozen=True)
class Runs:
    """One source's runs, interpolated to the grid within each run, oldest first.

    Run `r` holds grid steps `first[r]` to `first[r] + length[r] - 1` (which may lie off the grid's
    ends), at `values[name][offset[r]:offset[r] + length[r]]`.
    """

    usable: Ints  # issue time plus the delay, in the seconds of `Farm.start`; sorted
    first: Ints
    length: Ints
    offset: Ints
    values: Mapping[str, Floats]
    issued: Ints

    def newest(self, name: str, size: int) -> Floats:
        """A column on a grid of `size` steps, from the latest run that covers each, however late."""
        steps = np.repeat(self.first - self.offset, self.length) + np.arange(self.length.sum())
        placed, filled = np.full(size, np.nan), ~np.isnan(self.values[name])
        placed[steps[filled]] = self.values[name][filled]  # NumPy assigns in order
        return placed


@dataclass(frozen=True)
class Site:
    """One farm, turbine or mast. Every array has one value per grid step, NaN where there is none.

    Nothing here may depend on statistics of later rows: judging a reading against the others is the
    job of `flags`, which is run again on whatever part of the history a forecast may see.
    """

    name: str
    readings: Floats  # the target as read, in its own unit; missing-value codes are NaN
    inputs: Mapping[str, Floats]  # by column name; one that is only in `runs` is absent
    runs: Mapping[str, Runs] = field(default_factory=dict)  # by source
    capacity: float | None = None  # as stated by the user, in the target's unit
    plan: Plan = NO_PLAN
    # Where a reading was filled in from a longer row, that row's seconds; elsewhere 0. None if none was.
    filled_from: Ints | None = None

    def is_filled(self, period: int = 0) -> Mask:
        """The readings that were filled in from rows longer than a step, and than `period` seconds."""
        if self.filled_from is None:
            return np.zeros(len(self.readings), dtype=bool)
        return self.filled_from[: len(self.readings)] > period

    def undated_until(self, name: str) -> int:
        """The grid step before which a column has values with no issue time."""
        if name not in self.dated:
            return len(self.inputs.get(name, ()))
        # The job keeps its first copy of such weather as a run of time 0, and each change as a later run.
        runs = self.dated[name]
        return int((runs.first + runs.length)[runs.issued == 0].max(initial=0))

    @property
    def dated(self) -> dict[str, Runs]:
        """The runs that hold each column with issue times."""
        return {name: runs for runs in self.runs.values() for name in runs.values}

    def newest(self, name: str) -> Floats:
        """A column at every step: its own values, or else the newest run's, however late that came."""
        size = len(self.readings)
        values = self.inputs[name] if name in self.inputs else np.full(size, np.nan)
        if name not in self.dated:
            return values
        return np.where(np.isnan(values), self.dated[name].newest(name, size), values)


class Layout(Protocol):
    """What a site's arrays mean. A `Farm` says this for all of its sites."""

    @property
    def step(self) -> int: ...
    @property
    def quantity(self) -> str: ...
    @property
    def unit(self) -> str: ...
    @property
    def columns(self) -> tuple[Column, ...]: ...
    def covered_from(self, steps: Ints | int) -> Ints: ...
