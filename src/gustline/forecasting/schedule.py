"""Schedules: a local day in a market's periods, as mean power or as energy.

Expected values add up. Quantiles do not, so those of a period and of the day come from scenarios.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from math import gcd

import numpy as np
import pandas as pd

from gustline.farm.clock import Clock
from gustline.farm.farm import Farm
from gustline.farm.units import WATT_HOURS, WATTS
from gustline.forecasting.delivery import DRAWS, TOTAL, Delivery, rounded
from gustline.forecasting.planned import POTENTIAL
from gustline.forecasting.request import Request, quantile_column
from gustline.forecasting.scenarios import summed_paths
from gustline.support.arrays import Floats, Ints
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import Duration, describe, to_seconds
from gustline.support.errors import InputError
from gustline.support.words import Option

HOUR, DAY = 3600, 86400
_MOST_SLOTS = 60  # a minute each, in an hour
_DAYS_AHEAD = {"today": 0, "tomorrow": 1}


@dataclass(frozen=True)
class Product:
    """What is delivered: a `day` (or else the horizon) in periods of `period` seconds."""

    day: str | None  # "today", "tomorrow" or an ISO date
    period: int
    energy: bool

    @classmethod
    def parse(
        cls, farm: Farm, day: str | date | None, period: Duration | None, energy: bool
    ) -> Product | None:
        """None if a plain forecast is asked for."""
        if day is None and period is None and not energy:
            return None
        if energy and farm.quantity != "power":
            raise InputError(
                "a wind speed has no energy. Leave out " + Option("energy") + ".",
                code="bad-option",
                file=farm.source,
            )
        seconds = farm.step if period is None else to_seconds(period, Option("period"))
        if period is not None and (DAY % seconds or seconds < 60):
            raise InputError(
                Option("period") + f" {period} does not divide a day. Give 5min, 15min, 30min, 1h or 1d.",
                code="bad-option",
            )
        return cls(None if day is None else _parse_day(day), seconds, energy)

    @classmethod
    def of(cls, table: pd.DataFrame) -> Product | None:
        """What a schedule's values are, from its `attrs`; None for a plain forecast."""
        if "period" not in table.attrs:
            return None
        return cls(None, to_seconds(table.attrs["period"], Option("period")), table.attrs["energy"])

    @property
    def attrs(self) -> dict[str, str | bool]:
        """What `of` reads back."""
        return {"period": describe(self.period), "energy": self.energy}

    @property
    def _stride(self) -> int:
        """A day that is one period stays one, though it has 25 hours."""
        return 2 * DAY if self.period == DAY else self.period

    def dated(self, farm: Farm, now: int) -> Product:
        """With its day as a date. The grid step before `now` may lie in the day before."""
        if self.day not in _DAYS_AHEAD:
            return self
        return replace(self, day=farm.clock.text(farm.clock.midnight(now, _DAYS_AHEAD[self.day]))[:10])

    def edges(self, farm: Farm, issued: int, horizon: int = 0) -> Ints:
        """The seconds at which the periods begin, and the last ends. Those already begun are left out."""
        now, begin = int(farm.seconds(issued)), int(farm.covered_from(issued + 1))
        clock = farm.clock
        if self.day is None:
            end = begin + horizon * farm.step
            # Three more: the day that has begun, the one that the horizon ends in, and a short day.
            midnights = [clock.midnight(begin, days) for days in range((end - begin) // DAY + 3)]
        else:
            named = now if self.day in _DAYS_AHEAD else clock.parse(self.day, Option("day"))
            midnights = [clock.midnight(named, _DAYS_AHEAD.get(self.day, 0) + more) for more in (0, 1)]
            end = midnights[1]
        days = [np.arange(first, last, self._stride) for first, last in pairwise(midnights)]
        edges = np.concatenate([*days, midnights[-1:]])
        edges = edges[(edges >= begin) & (edges <= end)]
        if len(edges) < 2:
            what = Option("day") + f" {self.day}" if self.day else "the horizon"
            remedy = "a later day" if self.day else "a longer " + Option("horizon")
            fault = (
                f" holds no whole period of {describe(self.period)} after the issue time, {clock.text(now)}."
            )
            raise InputError(what + fault + " Give " + remedy + ".", code="bad-option", file=farm.source)
        return edges

    def starts(self, clock: Clock, seconds: Ints) -> Ints:
        """When the periods begin that hold these times."""
        midnight = local_midnights(clock, seconds)
        return midnight + (seconds - midnight) // self._stride * self._stride

    def ends(self, clock: Clock, starts: Ints) -> Ints:
        """When periods end. Those that count from midnight stop at the next, which a clock change moves."""
        cut = np.minimum(starts + self._stride, local_midnights(clock, starts, 1))
        return np.where(self.starts(clock, starts) == starts, cut, starts + self.period)

    def steps(self, farm: Farm, issued: int) -> int:
        """How many steps after `issued` the day needs."""
        return int(-((farm.covered_from(issued + 1) - self.edges(farm, issued)[-1]) // farm.step))

    def horizon(self, farm: Farm, issued: int) -> str:
        """The horizon to fit for the day. It does not depend on the hour, so one model serves any gate."""
        days = round((self.edges(farm, issued)[-1] - farm.clock.midnight(int(farm.seconds(issued)))) / DAY)
        return describe(-(-(days * DAY + HOUR) // farm.step) * farm.step)

    def slots(self, farm: Farm) -> int:
        """Into how many parts a step is cut, so that a plan meets each period exactly."""
        parts = farm.step // gcd(farm.step, self.period)
        return parts if farm.has_plan and parts <= _MOST_SLOTS else 1

    def whole(self, farm: Farm) -> Product:
        """What the sum of all periods is given as."""
        return replace(self, energy=farm.quantity == "power")

    def unit(self, farm: Farm) -> str:
        """Empty if the data does not give its own."""
        power = farm.unit.removesuffix("h") if farm.unit in WATT_HOURS else farm.unit
        if not self.energy:
            return power
        return f"{power}h" if power in WATTS else f"{power} x h" if power else ""

    def factors(self, farm: Farm, edges: Ints) -> Floats:
        """For each period, what turns the mean of the target's values into the schedule's unit."""
        return self.factors_over(farm, np.diff(edges))

    def factors_over(self, farm: Farm, seconds: Ints) -> Floats:
        """The same, for periods of these lengths."""
        to_power = HOUR / farm.step if farm.unit in WATT_HOURS else 1.0
        return to_power * (seconds / HOUR if self.energy else np.ones(len(seconds)))

    def describe(self, farm: Farm) -> Diagnostic:
        """What the values are, in a sentence."""
        if self.energy:
            what, unit = "energy", self.unit(farm) or "the target's unit times hours"
        else:
            what = "mean power" if farm.quantity == "power" else "mean wind speed"
            unit = self.unit(farm) or "the target's unit"
        length = "day" if self.period == DAY else describe(self.period)
        message = f"Values are the {what}, in {unit}, of the {length} from each time."
        if self.period < farm.step:
            message += f" The data's step is {describe(farm.step)}, so swings within it are not in the bands."
        return note("schedule-values", message)


def _parse_day(day: str | date) -> str:
    text = day.isoformat()[:10] if isinstance(day, date) else str(day).strip().lower()
    if text in _DAYS_AHEAD:
        return text
    with suppress(ValueError):
        named = date.fromisoformat(text)
        if 1700 < named.year < 2200:  # beyond these, pandas knows no zones
            return named.isoformat()
    raise InputError(
        Option("day") + f' "{day}" is not a day. Give tomorrow, today, or 2024-05-01.', code="bad-option"
    )


def local_midnights(clock: Clock, seconds: Ints, days: int = 0) -> Ints:
    """`Clock.midnight` for many times."""
    dates = clock.times(seconds).tz_localize(None).as_unit("s").asi8 // DAY
    _, first, places = np.unique(dates, return_index=True, return_inverse=True)
    return np.array([clock.midnight(int(each), days) for each in seconds[first]], dtype=np.int64)[places]


def overlaps(edges: Ints, begin: int, length: int, count: int) -> Floats:
    """(periods, count): the share of each period that each of `count` slots of this `length` covers."""
    begins = begin + length * np.arange(count)
    shared = np.minimum(edges[1:, None], begins + length) - np.maximum(edges[:-1, None], begins)
    return np.maximum(shared, 0) / np.diff(edges)[:, None]


def to_schedule(
    farm: Farm, sites: Sequence[Delivery], request: Request, product: Product
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of periods, and that of each day's whole energy (or mean wind), with the same columns.

    `sites` were delivered for the same issue times with `request.paths`. `request.total` adds their sum.
    """
    groups = {site.site: [site] for site in sites} | ({TOTAL: list(sites)} if request.total else {})
    periods, days = [], []
    for name, group in groups.items():
        draws = (
            paths for batch in summed_paths(group, request, request.scenarios or DRAWS) for paths in batch
        )
        for number, (issued, paths) in enumerate(zip(group[0].issued.tolist(), draws, strict=True)):
            rows = slice(number * len(paths), (number + 1) * len(paths))
            keys = [key for key in group[0].columns if len(group) == 1 or key in ("forecast", *POTENTIAL)]
            columns = {key: np.sum([site.columns[key][rows] for site in group], axis=0) for key in keys}
            forecast = _Forecast(farm, name, issued, sum(site.capacity for site in group), columns, paths)
            edges = product.edges(farm, issued, request.horizon)
            periods.append(forecast.over(edges, product, request))
            days.append(forecast.over(edges[[0, -1]], product.whole(farm), request))
    return pd.concat(periods, ignore_index=True), pd.concat(days, ignore_index=True)


@dataclass(frozen=True)
class _Forecast:
    """One site's forecast from one issue step: `columns` are (leads,), and `paths` (leads, draws)."""

    farm: Farm
    site: str
    issued: int
    capacity: float
    columns: dict[str, Floats]
    paths: Floats

    def over(self, edges: Ints, product: Product, request: Request) -> pd.DataFrame:
        begin, slot = int(self.farm.covered_from(self.issued + 1)), self.farm.step // request.slots
        shares = overlaps(edges, begin, slot, len(self.paths))
        draws, within_a_step = shares @ self.paths, shares.max(axis=1) == 1
        given = {name: shares @ np.nan_to_num(values) for name, values in self.columns.items()}
        found = {"forecast": given["forecast"]}
        for level, drawn in zip(
            request.quantiles, np.quantile(draws, request.quantiles, axis=1), strict=True
        ):
            name = quantile_column(level)
            found[name] = np.where(within_a_step, given.get(name, drawn), drawn)
        found |= {name: given[name] for name in POTENTIAL if name in given}
        found |= {f"s{number + 1}": draws[:, number] for number in range(request.scenarios)}
        factors, clock = product.factors(self.farm, edges), self.farm.clock
        values = {name: column * factors for name, column in found.items()}
        times = {"issue_time": clock.times(np.full(len(factors), self.farm.seconds(self.issued)))}
        head = {"site": self.site} | times | {"time": clock.times(edges[:-1])}
        return pd.DataFrame(head | rounded(values, self.capacity * factors.max()))
