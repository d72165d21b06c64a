"""When a backtest issues forecasts, and when it refits."""

from __future__ import annotations

import re
from datetime import datetime, time, timedelta

import numpy as np
import pandas as pd

from gustline.farm.clock import Clock, Moment
from gustline.farm.farm import Farm
from gustline.forecasting.fitted import last_reading
from gustline.forecasting.request import Request, whole_steps
from gustline.forecasting.schedule import DAY, HOUR, local_midnights
from gustline.support.arrays import Ints
from gustline.support.durations import Duration, describe
from gustline.support.errors import InputError
from gustline.support.words import IfOffered, Option

_TEST_SHARE = 0.25
_EVERY_HOURS = (1, 3, 6, 24, 168)
_USUAL_ROWS = 2_000_000
_MOST_VALUES = 300_000_000


def _test_span(farm: Farm, test_from: Moment | None) -> tuple[int, int]:
    """The first step of the test, by default of the history's last quarter; and the last reading's."""
    end = last_reading(farm)
    if test_from is None:
        begin = min(int(np.isfinite(site.readings).argmax()) for site in farm.sites)
        first = end - max(1, int(_TEST_SHARE * (end - begin)))
        midnight = farm.clock.parse(farm.clock.text(farm.seconds(first))[:10], Option("test_from"))
        if (end - first) * farm.step > 4 * 86400:
            first = -((farm.start - midnight) // farm.step)
    else:
        first = -((farm.start - farm.clock.parse(test_from, Option("test_from"))) // farm.step)
    if not 0 < first < end:
        span = " to ".join(farm.clock.text(farm.seconds(step)) for step in (0, end))
        lacking = "learn from before" if first <= 0 else "test after"
        raise InputError(
            f"the readings run from {span}, which leaves nothing to {lacking} "
            f"{test_from or 'the test starts'}. Give a longer history"
            + IfOffered(", or another " + Option("test_from"))
            + ".",
            code="too-little-history",
            file=farm.source,
        )
    return first, end


def issue_steps(farm: Farm, test_from: Moment | None, every: Duration | None, request: Request) -> Ints:
    """By default, hourly through the test; less often if that would be huge."""
    first, end = _test_span(farm, test_from)
    rows = (end - first) * request.horizon * len(farm.sites)
    if every is None:
        strides = [max(1, hours * 3600 // farm.step) for hours in _EVERY_HOURS]
        stride = next((each for each in strides if rows / each <= _USUAL_ROWS), strides[-1])
    else:
        stride = whole_steps(every, farm.step, Option("every"))
    if rows / stride * (len(request.quantiles) + 8) > _MOST_VALUES:
        raise InputError(
            f"a forecast every {describe(stride * farm.step)} makes {rows // stride:,} rows for each method. "
            "Give a shorter "
            + Option("horizon")
            + IfOffered(", a longer " + Option("every") + " or a later " + Option("test_from"))
            + ".",
            code="too-large",
            file=farm.source,
        )
    return np.arange(first, end, stride)


def parse_gate(gate: str | time) -> time:
    found = re.fullmatch(r"([01]?\d|2[0-3])(?::([0-5]\d)(?::00)?)?", str(gate).strip())
    if not found:
        raise InputError(
            Option("gate") + f' "{gate}" is not a time of day. Write it as 11:00.', code="bad-option"
        )
    return time(int(found[1]), int(found[2] or 0))


def gate_before(clock: Clock, gate: time, seconds: Ints) -> Ints:
    """When the gate closed for the day that holds each of `seconds`: at `gate` on the day before."""
    places, days = pd.factorize(clock.times(seconds).tz_localize(None).normalize())
    closed = [clock.parse(datetime.combine(day.date() - timedelta(1), gate), Option("gate")) for day in days]
    return np.array(closed, dtype=np.int64)[places]


def gate_steps(farm: Farm, test_from: Moment | None, gate: time) -> Ints:
    """The last step by the gate, on each day of the test whose next day has begun by the last reading."""
    first, end = _test_span(farm, test_from)
    last = int(farm.covered_from(end))
    hours = np.append(np.arange(int(farm.seconds(first)), last, HOUR), last)
    gates = np.unique(gate_before(farm.clock, gate, hours))
    gates = gates[gates > farm.seconds(first - 1)]
    if not len(gates):
        raise InputError(
            f"the readings end at {farm.clock.text(farm.seconds(end))}, before any day whose gate at "
            f"{gate:%H:%M} is in the test." + IfOffered(" Give an earlier " + Option("test_from") + "."),
            code="too-little-history",
            file=farm.source,
        )
    steps = (gates - farm.start) // farm.step
    if np.any(local_midnights(farm.clock, farm.seconds(steps)) != local_midnights(farm.clock, gates)):
        raise InputError(
            Option("gate") + f" {gate:%H:%M} is before a day's first reading. Give a later one.",
            code="bad-option",
            file=farm.source,
        )
    return steps


def refit_folds(issued: Ints, refit: Duration | None, step: int, *, daily: bool = False) -> list[Ints]:
    """The issue steps that each fit serves. A fit sees what was known at the first of them."""
    if refit is None or refit == "never":
        return [issued]
    elapsed = np.arange(len(issued)) * DAY // step if daily else issued - issued[0]  # a day may have 23 hours
    period = elapsed // whole_steps(refit, step, Option("refit"))
    return np.split(issued, np.flatnonzero(np.diff(period)) + 1)
