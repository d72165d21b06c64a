"""What a schedule is: its days or its horizon, its periods, and whether it holds power or energy."""

from __future__ import annotations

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
from gustline.forecasting.products.request import Request
from gustline.reading.capacity import megawatts
from gustline.support.arrays import Floats, Ints
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import DAY, HOUR, Duration, describe, to_seconds
from gustline.support.errors import InputError
from gustline.support.words import Option, Words

MOST_DAYS = 10
_MOST_SLOTS = 60  # a minute each, in an hour
DAYS_AHEAD = {"today": 0, "tomorrow": 1}


@dataclass(frozen=True)
class Issue:
    """One schedule's times, in seconds."""

    moment: int  # when it is made
    shown: int  # its `issue_time`
    step: int  # the grid step of the last reading that it may see
    edges: Ints  # when its periods begin, and the last ends

    def steps_ahead(self, farm: Farm) -> int:
        """How many steps after its last reading it needs."""
        return int(-((farm.covered_from(self.step + 1) - self.edges[-1]) // farm.step))

    def horizon_needed(self, farm: Farm) -> int:
        """The same, from the step in which it is made. A model makes up for the readings not yet known."""
        return replace(self, step=(self.moment - farm.start) // farm.step).steps_ahead(farm)

    @property
    def as_one_period(self) -> Issue:
        return replace(self, edges=self.edges[[0, -1]])


@dataclass(frozen=True)
class Product:
    """What is delivered: `days` from a `day` on, or else a horizon, in periods of `period` seconds."""

    day: str | None  # "today", "tomorrow" or an ISO date
    period: int
    energy: bool
    days: int = 1
    lead: int | None = None  # of a rolling product: seconds from an issue to its first period

    @classmethod
    def parse(cls, farm: Farm, order: Request) -> Product | None:
        """None if a plain forecast is asked for."""
        day, period = order.day, order.period
        if check_days(order.days) > 1 and day is None:
            raise InputError(
                Option("days") + " needs a first day. Set " + Option("day") + ", such as tomorrow.",
                code="bad-option",
            )
        if day is None and period is None and not order.energy and order.lead is None:
            return None
        if order.energy and farm.quantity != "power":
            raise InputError(
                "a wind speed has no energy. Leave out " + Option("energy") + ".",
                code="bad-option",
                file=farm.source,
            )
        seconds = farm.step if period is None else part_of_a_day(period, Option("period"))
        return cls(None if day is None else _parse_day(day), seconds, order.energy, order.days, order.lead)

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

    def issues(self, farm: Farm, moments: Ints, steps: Ints, horizon: int = 0) -> list[Issue]:
        """The schedules that are made at `moments`, from the readings up to the grid `steps`.

        `horizon` is in seconds. Unless the product is rolling, a period is left out if it begins within
        the grid step of the moment, and the issue time is that step's.
        """
        clock, current = farm.clock, (moments - farm.start) // farm.step
        shown, begins = farm.seconds(current), farm.covered_from(current + 1)
        if self.lead is not None:
            shown, begins = moments, moments + self.lead
        ends = begins + horizon
        if self.day is not None:
            named = moments
            if self.day not in DAYS_AHEAD:
                named = np.full(len(moments), clock.parse(self.day, Option("day")))
            first_day = DAYS_AHEAD.get(self.day, 0)
            begins = np.maximum(begins, local_midnights(clock, named, first_day))
            ends = local_midnights(clock, named, first_day + self.days)
        grid = period_edges(clock, self.period, int(begins.min()), int(max(begins.max(), ends.max())) + DAY)
        firsts = np.searchsorted(grid, begins)
        if self.lead is not None:
            ends = grid[firsts] + horizon
        lasts = np.searchsorted(grid, ends, side="right")
        if (is_empty := lasts - firsts < 2).any():
            raise self._no_period(farm, int(shown[is_empty][0]))
        return [
            Issue(moment=int(moments[n]), shown=int(shown[n]), step=int(steps[n]), edges=grid[first:last])
            for n, (first, last) in enumerate(zip(firsts, lasts, strict=True))
        ]

    def _no_period(self, farm: Farm, issued: int) -> InputError:
        what = Option("day") + f" {self.day}" if self.day else "the horizon"
        remedy = "a later day" if self.day else "a longer " + Option("horizon")
        after = f"after the issue time, {farm.clock.text(issued)}"
        fault = f" holds no whole period of {describe(self.period)} {after}."
        return InputError(what + fault + " Give " + remedy + ".", code="bad-option", file=farm.source)

    def starts(self, clock: Clock, seconds: Ints) -> Ints:
        """When the periods begin that hold these times."""
        midnight, stride = local_midnights(clock, seconds), _stride(self.period)
        return midnight + (seconds - midnight) // stride * stride

    def ends(self, clock: Clock, starts: Ints) -> Ints:
        """When periods end. Those that count from midnight stop at the next, which a clock change moves."""
        cut = np.minimum(starts + _stride(self.period), local_midnights(clock, starts, 1))
        return np.where(self.starts(clock, starts) == starts, cut, starts + self.period)

    def edges(self, clock: Clock, starts: Ints) -> Ints:
        """Of periods that follow one another: their `starts`, and the end of the last."""
        return np.append(starts, self.ends(clock, starts[-1:]))

    def slots(self, farm: Farm) -> int:
        """Into how many parts a step is cut, so that a plan meets each period exactly."""
        parts = farm.step // gcd(farm.step, self.period)
        return parts if farm.has_plan and parts <= _MOST_SLOTS else 1

    def whole(self, farm: Farm) -> Product:
        """What the sum of all periods is given as."""
        return replace(self, energy=farm.quantity == "power")

    def unit(self, farm: Farm) -> str:
        """Empty if the data does not give its own."""
        return unit_of_schedule(farm.unit, energy=self.energy)

    def energy_of(self, values: Floats, starts: Ints, clock: Clock) -> float:
        """The energy of a schedule's values, whose periods begin at `starts`."""
        hours = 1.0 if self.energy else (self.ends(clock, starts) - starts) / HOUR
        return float(np.sum(values * hours))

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


def unit_of_schedule(of_readings: str, *, energy: bool) -> str:
    """The unit of a schedule's mean power or energy; empty if the readings have none."""
    power = of_readings.removesuffix("h") if of_readings in WATT_HOURS else of_readings
    if not energy:
        return power
    return f"{power}h" if power in WATTS else f"{power} x h" if power else ""


def to_mwh(farm: Farm, product: Product | None, seconds: Ints) -> Floats:
    """What turns the values of periods of these lengths into MWh.

    Where the unit is not known, only ratios of the results mean anything. `check_unit` refuses that.
    """
    factors = (megawatts(farm) or 1.0) * seconds / HOUR
    return factors / product.factors_over(farm, seconds) if product else factors


def reach_of_days(days: int) -> int:
    """The seconds to fit for, if a schedule ends with the day that is `days` after its issue.

    They do not depend on the hour, so one model serves any gate. A day may have 25 hours.
    """
    return (days + 1) * DAY + HOUR


def horizon_for(farm: Farm, issue: Issue) -> str:
    """The horizon to fit for a schedule of whole days."""
    days = round((issue.edges[-1] - farm.clock.midnight(issue.moment, 1)) / DAY)
    return in_whole_steps(reach_of_days(days), farm.step)


def in_whole_steps(seconds: int, step: int) -> str:
    """A horizon that is at least so long."""
    return describe(-(-seconds // step) * step)


def check_days(days: int) -> int:
    if not isinstance(days, int) or not 1 <= days <= MOST_DAYS:
        raise InputError(
            Option("days") + f" {days} cannot be used. Give 1 to {MOST_DAYS}.", code="bad-option"
        )
    return days


def part_of_a_day(length: Duration, option: Words) -> int:
    """The seconds in a length of time that divides a day."""
    seconds = to_seconds(length, option)
    if DAY % seconds or seconds < 60:
        raise InputError(
            option + f" {length} does not divide a day. Give 5min, 15min, 30min, 1h or 1d.", code="bad-option"
        )
    return seconds


def _parse_day(day: str | date) -> str:
    text = day.isoformat()[:10] if isinstance(day, date) else str(day).strip().lower()
    if text in DAYS_AHEAD:
        return text
    with suppress(ValueError):
        named = date.fromisoformat(text)
        if 1700 < named.year < 2200:  # beyond these, pandas knows no zones
            return named.isoformat()
    raise InputError(
        Option("day") + f' "{day}" is not a day. Give tomorrow, today, or 2024-05-01.', code="bad-option"
    )


def _stride(period: int) -> int:
    """A day that is one period stays one, though it has 25 hours."""
    return 2 * DAY if period == DAY else period


def period_edges(clock: Clock, period: int, first: int, last: int) -> Ints:
    """When periods begin, counted from each local midnight, on all the days from `first` to `last`."""
    # Three more: the day that has begun, the one that `last` lies in, and a short day.
    midnights = [clock.midnight(first, days) for days in range((last - first) // DAY + 3)]
    days = [np.arange(begin, end, _stride(period)) for begin, end in pairwise(midnights)]
    return np.concatenate([*days, midnights[-1:]])


def local_midnights(clock: Clock, seconds: Ints, days: int = 0) -> Ints:
    """`Clock.midnight` for many times."""
    _, first, places = np.unique(clock.dates(seconds), return_index=True, return_inverse=True)
    return np.array([clock.midnight(int(each), days) for each in seconds[first]], dtype=np.int64)[places]
