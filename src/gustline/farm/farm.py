"""A farm's data on one regular time grid: what reading produces and everything else consumes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from gustline.farm.clock import Clock
from gustline.farm.display import facts_html
from gustline.farm.flags import FLAG_NAMES, assess
from gustline.farm.options import ReadOptions
from gustline.farm.plan import NO_PLAN
from gustline.farm.site import Column, Runs, Site, Source
from gustline.support.arrays import Ints
from gustline.support.diagnostics import Diagnostic, sentences
from gustline.support.durations import describe
from gustline.support.text import listed
from gustline.support.words import Spelling, as_flag

_MOST_NOTES = 40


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
    # What a direction's sine and cosine would be as columns of their own. Only saved models ask for these.
    superseded: tuple[Column, ...] = ()
    weather_lead: int | None = None  # seconds before its time from which a value with no issue time is known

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

    def to_frame(self, *, potential: bool = False) -> pd.DataFrame:
        """The readings and the inputs as one table, as `gustline inspect --out` writes it.

        A column of weather runs shows the newest run for each step, which a forecast could not always use.

        Args:
            potential: add `theoretical`, which is what every turbine would have given with no limit, if
                known.

        Returns:
            A table of `site`, `time`, `actual` in the target's unit, `flag`, and the inputs in standard
            units.

        Example:
            >>> import gustline as gl
            >>> farm = gl.read("scada.csv", weather="weather.csv", capacity="50MW")
            >>> list(farm.to_frame().columns[:4])
            ['site', 'time', 'actual', 'flag']
        """
        qualities = [assess(self, site) for site in self.sites]
        table: dict[str, Any] = {
            "site": pd.Index([site.name for site in self.sites]).repeat(len(self)),
            "time": self.clock.times(np.tile(self.seconds(np.arange(len(self))), len(self.sites))),
            "actual": np.concatenate([quality.actual for quality in qualities]),
            "flag": pd.Index(FLAG_NAMES).take(np.concatenate([quality.flags for quality in qualities])),
        }
        if potential:
            table["theoretical"] = np.concatenate([quality.theoretical for quality in qualities])
        for column in self.columns:
            name = f"{column.name} (input)" if column.name in table else column.name
            table[name] = np.concatenate([site.newest(column.name) for site in self.sites])
        return pd.DataFrame(table, copy=False)

    def seconds(self, steps: Ints | int) -> Ints:
        """The time of grid steps, which may lie off the grid's ends."""
        return self.start + np.asarray(steps, dtype=np.int64) * self.step

    def covered_from(self, steps: Ints | int) -> Ints:
        """When the intervals begin that the readings at grid `steps` cover."""
        return self.seconds(steps) - (self.step if self.options.stamps == "end" else 0)

    def first_whole_step(self, seconds: Ints) -> Ints:
        """The first grid steps whose readings cover nothing before these times."""
        return -((self.covered_from(0) - seconds) // self.step)

    def last_ended(self, seconds: Ints | int) -> Ints:
        """The last grid steps whose readings' intervals have ended by these times."""
        return (seconds - self.covered_from(1)) // self.step

    def foreseen(self, lag: int) -> Farm:
        """The same farm with its weather runs and its plan's rows known `lag` seconds sooner.

        A schedule is made that long after the stamp of its last reading, and knows what came in between.
        """
        if not lag:
            return self
        # A run of time 0 has always been known.
        farm = self.with_runs(lambda _, runs: replace(runs, usable=np.maximum(runs.usable - lag, 0)))
        sites = tuple(replace(site, plan=site.plan.foreseen(lag)) for site in farm.sites)
        lead = None if self.weather_lead is None else self.weather_lead + lag
        return replace(self, sites=sites, weather_lead=lead)

    def with_runs(self, change: Callable[[str, Runs], Runs]) -> Farm:
        """The same farm with `change` applied to each site's runs. It is also given their source's name."""
        sites = []
        for site in self.sites:
            runs = {source: change(source, runs) for source, runs in site.runs.items()}
            sites.append(replace(site, runs=runs))
        return replace(self, sites=tuple(sites))

    def undated(self, site: Site) -> list[str]:
        """The columns of a site that are known ahead, and have values with no issue time."""
        return [column.name for column in self.columns if column.known and site.undated_until(column.name)]

    @property
    def has_plan(self) -> bool:
        return any(len(site.plan) for site in self.sites)

    def planned_at(self, moment: int) -> Farm:
        """The same farm with its plan as it stood then."""
        sites = [
            replace(site, plan=site.plan.known_at(moment)) if len(site.plan) else site for site in self.sites
        ]
        return replace(self, sites=tuple(sites))

    def without_plan(self) -> Farm:
        return replace(self, sites=tuple(replace(site, plan=NO_PLAN) for site in self.sites))

    def site(self, name: str) -> Site:
        return {site.name: site for site in self.sites}[name]

    def only(self, names: list[str]) -> Farm:
        """The same farm with just these sites."""
        by_name = {site.name: site for site in self.sites}
        return replace(self, sites=tuple(by_name[name] for name in names))
