"""When a backtest issues forecasts, and when it refits."""

from __future__ import annotations

import numpy as np

from gustline.farm.clock import Moment
from gustline.farm.farm import Farm, Ints
from gustline.forecasting.fitted import last_reading
from gustline.forecasting.request import Request, whole_steps
from gustline.support.durations import Duration, describe
from gustline.support.errors import InputError

_TEST_SHARE = 0.25
_EVERY_HOURS = (1, 3, 6, 24, 168)
_USUAL_ROWS = 2_000_000
_MOST_VALUES = 300_000_000


def issue_steps(farm: Farm, test_from: Moment | None, every: Duration | None, request: Request) -> Ints:
    """By default, hourly through the last quarter of the history; less often if that would be huge."""
    end = last_reading(farm)
    if test_from is None:
        begin = min(int(np.isfinite(site.readings).argmax()) for site in farm.sites)
        first = end - max(1, int(_TEST_SHARE * (end - begin)))
        midnight = farm.clock.parse(farm.clock.text(farm.seconds(first))[:10], "--test-from")
        if (end - first) * farm.step > 4 * 86400:
            first = -((farm.start - midnight) // farm.step)
    else:
        first = -((farm.start - farm.clock.parse(test_from, "--test-from")) // farm.step)
    if not 0 < first < end:
        span = " to ".join(farm.clock.text(farm.seconds(step)) for step in (0, end))
        raise InputError(
            f"{farm.source}: the readings run from {span}, which leaves nothing to "
            f"{'learn from before' if first <= 0 else 'test after'} {test_from or 'the test starts'}. "
            "Give a --test-from within a longer history."
        )
    rows = (end - first) * request.horizon * len(farm.sites)
    if every is None:
        strides = [max(1, hours * 3600 // farm.step) for hours in _EVERY_HOURS]
        stride = next((each for each in strides if rows / each <= _USUAL_ROWS), strides[-1])
    else:
        stride = whole_steps(every, farm.step, "--every")
    if rows / stride * (len(request.quantiles) + 8) > _MOST_VALUES:
        raise InputError(
            f"{farm.source}: a forecast every {describe(stride * farm.step)} makes {rows // stride:,} "
            "rows for each method. Give a longer --every, a shorter --horizon or a later --test-from."
        )
    return np.arange(first, end, stride)


def refit_folds(issued: Ints, refit: Duration | None, step: int) -> list[Ints]:
    """The issue steps that each fit serves. A fit sees what was known at the first of them."""
    if refit is None or refit == "never":
        return [issued]
    period = (issued - issued[0]) // whole_steps(refit, step, "--refit")
    return np.split(issued, np.flatnonzero(np.diff(period)) + 1)
