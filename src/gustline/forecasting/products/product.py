"""A product: what is forecast, over which days or horizon, and in which periods."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from math import gcd

import numpy as np
import pandas as pd

from gustline.farm.clock import Clock
from gustline.farm.farm import Farm
from gustline.farm.units import WATT_HOURS, WATTS
from gustline.forecasting.products.calendar import part_of_a_day, period_ends, period_starts
from gustline.forecasting.products.request import (
    DEFAULT_QUANTILES,
    Ramp,
    Request,
    horizon_steps,
    parse_quantiles,
)
from gustline.forecasting.products.required_facts import check_capacity, check_power, check_total
from gustline.reading.capacity import megawatts
from gustline.rules.formulas import Rule
from gustline.support.arrays import Floats, Ints
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import DAY, HOUR, describe, to_seconds
from gustline.support.errors import InputError
from gustline.support.words import Option

MOST_DAYS = 10
DAYS_AHEAD = {"today": 0, "tomorrow": 1}
_MOST_SLOTS = 60  # a minute each, in an hour


@dataclass(frozen=True)
class Product:
    """What each issue of a forecast holds. Lengths of time are in seconds.

    It covers `days` from a `day` on, or else a `horizon`. A plain forecast is the product whose periods are
    the readings' own steps, with their stamps and their unit. Any other is a schedule.
    """

    period: int
    energy: bool = False  # each period's energy, in place of its mean power
    day: str | None = None  # "today", "tomorrow" or an ISO date
    days: int = 1
    horizon: int = 0
    lead: int | None = None  # of a rolling product: from an issue to its first period
    is_plain: bool = False
    quantiles: tuple[float, ...] = DEFAULT_QUANTILES
    total: bool = False
    potential: bool = False
    ramp: Ramp | None = None
    scenarios: int = 0
    rule: Rule | None = None
    slots: int = 1  # the parts that a step is cut into, so that a plan meets each period exactly

    @classmethod
    def parse(cls, farm: Farm, request: Request) -> Product:
        """Check the request against the farm."""
        is_plain = (
            request.day is None and request.period is None and request.lead is None and not request.energy
        )
        _check_request(farm, request, is_plain=is_plain)
        period = farm.step
        if request.period is not None:
            period = part_of_a_day(request.period, Option("period"))
        elif request.rule and not is_plain:
            period = request.rule.period_for(farm.step)
        horizon = 0
        if request.horizon is not None and is_plain:
            horizon = horizon_steps(request.horizon, farm.step) * farm.step
        elif request.horizon is not None:
            horizon = to_seconds(request.horizon, Option("horizon"))
        slots = farm.step // gcd(farm.step, period)
        return cls(
            day=None if request.day is None else _parse_day(request.day),
            period=period,
            energy=request.energy,
            days=request.days,
            horizon=horizon,
            lead=request.lead,
            is_plain=is_plain,
            quantiles=DEFAULT_QUANTILES if request.quantiles is None else parse_quantiles(request.quantiles),
            total=request.total,
            potential=request.potential,
            ramp=Ramp.parse(request.ramp, request.ramp_window, farm.step),
            scenarios=request.scenarios,
            rule=request.rule,
            slots=slots if farm.has_plan and slots <= _MOST_SLOTS else 1,
        )

    @classmethod
    def plain(cls, farm: Farm, steps: int, quantiles: tuple[float, ...] = DEFAULT_QUANTILES) -> Product:
        """A plain forecast of so many steps."""
        return cls(farm.step, horizon=steps * farm.step, is_plain=True, quantiles=quantiles)

    @classmethod
    def of(cls, table: pd.DataFrame) -> Product | None:
        """What a schedule's values are, from its `attrs`; None for a plain forecast."""
        if "period" not in table.attrs:
            return None
        return cls(to_seconds(table.attrs["period"], Option("period")), table.attrs["energy"])

    @property
    def needs_scenarios(self) -> bool:
        """Whether its table may take more than each site's own quantiles, step by step."""
        return not self.is_plain or self.total or bool(self.ramp or self.scenarios or self.rule)

    @property
    def before_nominating(self) -> Product:
        """A schedule's forecast is the same under any rule, so a backtest can reuse it under another."""
        return self if self.is_plain else replace(self, rule=None)

    @property
    def attrs(self) -> dict[str, str | bool]:
        """What `of` reads back."""
        if self.is_plain:
            return {}
        return {"period": describe(self.period), "energy": self.energy}

    def starts(self, clock: Clock, seconds: Ints) -> Ints:
        """When the periods of a schedule begin that hold these times."""
        return period_starts(clock, self.period, seconds)

    def ends(self, clock: Clock, starts: Ints) -> Ints:
        """When the periods end that begin at `starts`."""
        if self.is_plain:
            return starts + self.period
        return period_ends(clock, self.period, starts)

    def stamp_offset(self, farm: Farm) -> int:
        """The seconds from a period's start to its `time`. A plain forecast is stamped as the readings."""
        return int(farm.seconds(0) - farm.covered_from(0)) if self.is_plain else 0

    def edges(self, clock: Clock, starts: Ints) -> Ints:
        """Of periods that follow one another: their `starts`, and the end of the last."""
        return np.append(starts, self.ends(clock, starts[-1:]))

    def whole(self, farm: Farm) -> Product:
        """The product for the sum of a schedule's periods: their energy, or the mean of a wind speed."""
        return replace(self, energy=farm.quantity == "power", rule=None)

    def unit(self, farm: Farm) -> str:
        """Empty if the data does not give its own."""
        return farm.unit if self.is_plain else unit_of_schedule(farm.unit, energy=self.energy)

    def energy_of(self, values: Floats, starts: Ints, clock: Clock) -> float:
        """The energy of a schedule's values, whose periods begin at `starts`."""
        hours = 1.0 if self.energy else (self.ends(clock, starts) - starts) / HOUR
        return float(np.sum(values * hours))

    def factors(self, farm: Farm, edges: Ints) -> Floats:
        """For each period, what turns the mean of the target's values into the schedule's unit."""
        return self.factors_over(farm, np.diff(edges))

    def factors_over(self, farm: Farm, seconds: Ints) -> Floats:
        """The same, for periods of these lengths."""
        to_power = HOUR / farm.step if farm.unit in WATT_HOURS and not self.is_plain else 1.0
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


def to_mwh(farm: Farm, product: Product, seconds: Ints) -> Floats:
    """What turns the values of periods of these lengths into MWh.

    Where the unit is not known, only ratios of the results mean anything. `check_unit` refuses that.
    """
    factors = (megawatts(farm) or 1.0) * seconds / HOUR
    return factors / product.factors_over(farm, seconds)


def reach_of_days(days: int) -> int:
    """The seconds to fit for, if a schedule ends with the day that is `days` after its issue.

    They do not depend on the hour, so one model serves any gate. A day may have 25 hours.
    """
    return (days + 1) * DAY + HOUR


def in_whole_steps(seconds: int, step: int) -> str:
    """A horizon that is at least so long."""
    return describe(-(-seconds // step) * step)


def check_days(days: int) -> int:
    if not isinstance(days, int) or not 1 <= days <= MOST_DAYS:
        raise InputError(
            Option("days") + f" {days} cannot be used. Give 1 to {MOST_DAYS}.", code="bad-option"
        )
    return days


def _check_request(farm: Farm, request: Request, *, is_plain: bool) -> None:
    """Refuse options that contradict each other, or that mean nothing for this farm."""
    if check_days(request.days) > 1 and request.day is None:
        remedy = "Set " + Option("day") + ", such as tomorrow."
        raise InputError(Option("days") + " needs a first day. " + remedy, code="bad-option")
    if request.ramp is not None and not is_plain:
        remedy = "Leave out " + Option("ramp") + ", or ask for a plain forecast."
        raise InputError("A schedule has no ramp probabilities. " + remedy, code="bad-option")
    if request.energy:
        check_power(farm, "energy", "energy")
    if request.total:
        check_total(farm)
    if request.potential:
        check_power(farm, "potential", "potential")
    if request.rule:
        check_power(farm, "rule", "nomination")
        check_capacity(farm, "A nomination", past_too=False)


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
