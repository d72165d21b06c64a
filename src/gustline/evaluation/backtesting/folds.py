"""When a backtest issues forecasts, and when it refits."""

from __future__ import annotations

import numpy as np

from gustline.farm.clock import Moment
from gustline.farm.farm import Farm
from gustline.forecasting.model.fitted import last_reading
from gustline.forecasting.products.calendar import local_midnights
from gustline.forecasting.products.product import Product
from gustline.forecasting.products.request import whole_steps
from gustline.forecasting.products.timetable import Daily, Timetable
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


def issue_steps(farm: Farm, test_from: Moment | None, every: Duration | None, product: Product) -> Ints:
    """By default, hourly through the test; less often if that would be huge."""
    first, end = _test_span(farm, test_from)
    rows = (end - first) * (product.horizon // farm.step) * len(farm.sites)
    if every is None:
        strides = [max(1, hours * 3600 // farm.step) for hours in _EVERY_HOURS]
        stride = next((each for each in strides if rows / each <= _USUAL_ROWS), strides[-1])
    else:
        stride = whole_steps(every, farm.step, Option("every"))
    check_size(farm, rows // stride, stride * farm.step, product)
    return np.arange(first, end, stride)


def check_size(farm: Farm, rows: int, every: int, product: Product) -> None:
    if rows * (len(product.quantiles) + 8) > _MOST_VALUES:
        raise InputError(
            f"a forecast every {describe(every)} makes {rows:,} rows for each method. Give a shorter "
            + Option("horizon")
            + IfOffered(", a longer " + Option("every") + " or a later " + Option("test_from"))
            + ".",
            code="too-large",
            file=farm.source,
        )


def start_of_test(farm: Farm, test_from: Moment | None) -> int:
    """In seconds."""
    first, _ = _test_span(farm, test_from)
    return int(farm.seconds(first)) if test_from is None else farm.clock.parse(test_from, Option("test_from"))


def issue_moments(farm: Farm, start: int, timetable: Timetable) -> Ints:
    """When a product is due from `start` on, for as long as its first period begins within the readings."""
    end = last_reading(farm)
    last = int(farm.covered_from(end))
    moments = np.array([window.due for window in timetable.windows(farm.clock, start, last)], dtype=np.int64)
    if isinstance(timetable, Daily):
        moments = moments[local_midnights(farm.clock, moments, 1) <= last]
        first = f"any day whose gate at {timetable.gate:%H:%M} is"
    else:
        moments = moments[moments + timetable.lead <= last]
        first = "any issue's first period"
    if not len(moments):
        raise InputError(
            f"the readings end at {farm.clock.text(farm.seconds(end))}, before {first} in the test."
            + IfOffered(" Give an earlier " + Option("test_from") + "."),
            code="too-little-history",
            file=farm.source,
        )
    return moments


def refit_places(elapsed: Ints, refit: Duration | None, step: int) -> Ints:
    """Among issues that lie `elapsed` seconds after the first, those at which a new fit takes over."""
    if refit is None or refit == "never":
        return np.zeros(0, dtype=np.int64)
    return np.flatnonzero(np.diff(elapsed // (whole_steps(refit, step, Option("refit")) * step))) + 1
