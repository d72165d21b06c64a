"""When a forecast is issued: at the time that the user gives, or else at the last reading."""

from __future__ import annotations

import time

import numpy as np

from gustline.farm.clock import Moment
from gustline.farm.farm import Farm
from gustline.forecasting.checks import farm_warnings
from gustline.forecasting.checks.plan_warnings import not_yet_announced
from gustline.forecasting.model.fitted import has_readings, last_reading
from gustline.forecasting.products.product import DAYS_AHEAD, Issue, Product
from gustline.forecasting.products.request import Request
from gustline.support.diagnostics import Diagnostic
from gustline.support.durations import DAY, HOUR
from gustline.support.errors import InputError
from gustline.support.words import Option

_FURTHEST_WEST = 10 * HOUR  # behind UTC: Hawaii


def issue_step(farm: Farm, issue_time: Moment | None) -> tuple[Farm, int, list[Diagnostic]]:
    """The farm to forecast from, the grid step at which that is done, and what is wrong with either.

    The farm has its plan as it stood at the issue time. For a live feed with no issue time, that is now.
    """
    farm, step, warnings = _step(farm, issue_time)
    moment = int(farm.seconds(step))
    if issue_time is not None:
        moment = farm.clock.parse(issue_time, Option("issue_time"))
    elif farm_warnings.is_live(farm, moment):
        # A row that is in the file is known, though its time of announcement may be on another clock.
        moment = max(moment, farm.clock.now()) + DAY
    if issue_time is None:
        warnings += not_yet_announced(farm, moment)
    return farm.planned_at(moment), step, warnings


def schedule_issue(farm: Farm, step: int, product: Product, order: Request, horizon: int = 0) -> Issue:
    """A schedule's times, for the grid `step` of its issue time and a `horizon` in seconds.

    An issue time that the user gives is one on the clock. A reading is known then if its interval has ended.
    Without one, today and tomorrow count from the present, unless the data is old.
    """
    moment = int(farm.seconds(step))
    if order.issue_time is not None:
        moment = farm.clock.parse(order.issue_time, Option("issue_time"))
        step = max(int(farm.last_ended(moment - order.export_delay)), 0)
    elif product.day in DAYS_AHEAD and farm_warnings.is_live(farm, moment):
        moment = _present(farm, moment, product.day)
        step = max(int(farm.last_ended(moment)), step)
    return product.issues(farm, np.array([moment]), np.array([step]), horizon)[0]


def _present(farm: Farm, last_read: int, day: str) -> int:
    """Now on the farm's clock. That may be ahead of this computer's, if the stamps have no zone."""
    now = max(farm.clock.now(), last_read)
    # A server's clock tells nothing of the farm's, where it may still be the day of the last reading.
    is_unplaced = farm.clock.zone is None and time.timezone == time.altzone == 0
    if is_unplaced and now - last_read < _FURTHEST_WEST and now // DAY > last_read // DAY:
        raise InputError(
            "its times have no zone, and this computer runs on UTC, so it is unclear which day "
            + Option("day")
            + f" {day} is. Set "
            + Option("tz")
            + ", or give the date.",
            code="no-zone",
            file=farm.source,
        )
    return now


def _step(farm: Farm, issue_time: Moment | None) -> tuple[Farm, int, list[Diagnostic]]:
    if issue_time is None and not has_readings(farm):
        return farm, _without_readings(farm), []
    if issue_time is None:
        farm, strays = farm_warnings.without_strays(farm)
        return farm, last_reading(farm), [*strays, *farm_warnings.stalled(farm)]
    step = (farm.clock.parse(issue_time, Option("issue_time")) - farm.start) // farm.step
    if step < 0:
        start = farm.clock.text(farm.start)
        fault = f" {issue_time} is before the data, which starts at {start}. Give a later time."
        raise InputError(Option("issue_time") + fault, code="bad-option", file=farm.source)
    return farm, step, []


def _without_readings(farm: Farm) -> int:
    """When the newest run arrived; for weather without issue times, now, or else just before it begins."""
    assumed = {source.name for source in farm.weather if source.is_delay_assumed}
    arrivals = [
        runs.issued if source in assumed else runs.usable
        for site in farm.sites
        for source, runs in site.runs.items()
        if len(runs.usable)
    ]
    if arrivals:
        newest = max(int(times[-1]) for times in arrivals)
        return max(-((farm.start - newest) // farm.step), 0)
    now = (farm.clock.now() - farm.start) // farm.step
    return now if 0 <= now < len(farm) - 1 else 0
