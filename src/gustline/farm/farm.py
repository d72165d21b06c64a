"""A farm's data on one regular time grid: what reading produces and everything else consumes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gustline.farm.clock import Clock
from gustline.farm.display import facts_html
from gustline.farm.options import ReadOptions
from gustline.support.diagnostics import Diagnostic, sentences
from gustline.support.durations import describe
from gustline.support.text import listed
from gustline.support.words import Spelling, as_flag

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
LONE_SITE = "farm"
_MOST_NOTES = 40

Role = Literal[
    "power",  # another measured power or energy
    "forecast",  # someone else's forecast of the target
    "availability",  # planned availability: a share, a percentage, a power or a turbine count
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
    "other",
]


@dataclass(frozen=True)
class Column:
    """One numeric input. `unit` is the file's; values are held in the unit noted in `Role`."""

    name: str
    role: Role
    known: bool  # known ahead, or else observed: usable up to the issue time only
    unit: str = ""
    named: bool = False  # the user said that it is known ahead; it was not inferred
    source: str = ""  # of weather; empty for a column of the history


@dataclass(frozen=True)
class Source:
    """One provider's weather."""

    name: str
    columns: Mapping[str, str]  # from the names in its files to those in the farm
    delay: int = 0  # seconds from a run's issue to its arrival
    credit: str = ""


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

    @property
    def dated(self) -> dict[str, Runs]:
        """The runs that hold each column with issue times."""
        return {name: runs for runs in self.runs.values() for name in runs.values}


@dataclass(frozen=True, repr=False)
class Farm:
    """One or more sites on a shared time grid. Made by `gustline.read`.

    The grid runs from the first row of the history to the last row of history or weather.
    """

    sites: tuple[Site, ...]
    start: int  # seconds since 1970: UTC if the clock is zoned, else the stamps as written
    step: int  # seconds
    clock: Clock
    target: str
    quantity: Literal["power", "speed"]
    unit: str  # of the target, such as "kW" or "kWh"; empty if the file does not say
    columns: tuple[Column, ...]  # within a role, the likeliest to matter comes first
    source: str = "the data"  # how messages name the file
    options: ReadOptions = field(default_factory=ReadOptions)  # as given, plus the target chosen
    diagnostics: tuple[Diagnostic, ...] = ()  # what reading assumed, dropped or repaired
    weather: tuple[Source, ...] = ()

    def __len__(self) -> int:
        return len(self.sites[0].readings)

    @property
    def notes(self) -> tuple[str, ...]:
        """What reading assumed, dropped or repaired, in whole sentences."""
        return self.notes_for(as_flag)

    def notes_for(self, spelling: Spelling) -> tuple[str, ...]:
        """The notes as one reader sees them. Of very many, the last are about the joined whole, and stay."""
        told = sentences(self.diagnostics, spelling=spelling)
        if len(told) > _MOST_NOTES:
            half = _MOST_NOTES // 2
            told[half:-half] = [f"{len(told) - _MOST_NOTES:,} more notes on single files are not shown."]
        return tuple(told)

    def __repr__(self) -> str:
        return f"<Farm {self.target!r}: {len(self.sites)} site(s), {len(self)} steps of {self.step} s>"

    def _repr_html_(self) -> str:
        ends = [self.clock.text(self.seconds(step)) for step in (0, len(self) - 1)]
        facts = {
            "Target": f"{self.target} ({self.unit or self.quantity})",
            "Span": f"{' to '.join(ends)}, every {describe(self.step)}",
            "Sites": listed(site.name for site in self.sites),
            "Weather": listed(source.name for source in self.weather) or "none",
            "Known ahead": listed(column.name for column in self.columns if column.known) or "none",
            "Observed": listed(column.name for column in self.columns if not column.known) or "none",
        }
        return facts_html(f"Farm: {self.source}", facts, self.notes)

    def to_frame(self) -> pd.DataFrame:
        """`site, time, actual, flag` and the inputs in standard units, as `gustline inspect --out` writes."""
        from gustline.farm.frame import clean_table

        return clean_table(self)

    def seconds(self, steps: Ints | int) -> Ints:
        """The time of grid steps, which may lie off the grid's ends."""
        return self.start + np.asarray(steps, dtype=np.int64) * self.step

    def only(self, names: list[str]) -> Farm:
        """The same farm with just these sites."""
        by_name = {site.name: site for site in self.sites}
        return replace(self, sites=tuple(by_name[name] for name in names))
