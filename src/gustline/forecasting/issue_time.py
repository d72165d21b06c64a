"""When a live forecast is made, and what is known then.

A stated time is one on the farm's clock, and only the readings that have ended by then are known. Without
one, a forecast follows the last reading, and bears its stamp.
"""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from gustline.farm.clock import Moment
from gustline.farm.farm import Farm
from gustline.forecasting.checks import farm_warnings
from gustline.forecasting.checks.feed_warnings import STALE_READINGS
from gustline.forecasting.checks.plan_warnings import not_yet_announced
from gustline.forecasting.model.arrivals import is_live, with_what_has_arrived
from gustline.forecasting.model.fitted import has_readings, last_reading
from gustline.forecasting.products.issues import Issues
from gustline.forecasting.products.product import DAYS_AHEAD, Product
from gustline.forecasting.products.request import Request
from gustline.support.diagnostics import Diagnostic
from gustline.support.durations import DAY, HOUR
from gustline.support.errors import InputError
from gustline.support.words import Option

_FURTHEST_WEST = 10 * HOUR  # behind UTC: Hawaii


@dataclass(frozen=True)
class Known:
    """What is known at one moment."""

    farm: Farm  # with its plan as it stands then
    moment: int  # in seconds
    step: int  # the grid step of the last reading that may be seen
    warnings: list[Diagnostic]


def known_at(farm: Farm, issue_time: Moment | None, export_delay: int = 0) -> Known:
    """What is known at the `issue_time`, where readings take `export_delay` seconds to come."""
    if issue_time is None:
        return _known_at_last_reading(farm)
    moment = farm.clock.parse(issue_time, Option("issue_time"))
    if moment < farm.start:
        start = farm.clock.text(farm.start)
        fault = f" {issue_time} is before the data, which starts at {start}. Give a later time."
        raise InputError(Option("issue_time") + fault, code="bad-option", file=farm.source)
    step = max(int(farm.last_ended(moment - export_delay)), 0)
    return Known(farm.planned_at(moment), moment, step, warnings=[])


def live_issue(farm: Farm, product: Product, request: Request) -> tuple[Farm, Issues, list[Diagnostic]]:
    """The one issue that is asked for, the farm as it is known then, and what is wrong with either."""
    known = known_at(farm, request.issue_time, request.export_delay)
    farm, moment, step, warnings = known.farm, known.moment, known.step, known.warnings

    # Today and tomorrow count from the present, unless the data is old.
    if request.issue_time is None and product.day in DAYS_AHEAD and is_live(farm, moment):
        moment = _present(farm, moment, product.day)
        step = max(int(farm.last_ended(moment)), step)
    if step > known.step:
        # This forecast is not for times that are past. Each site tells of its own stale readings.
        warnings = [warning for warning in warnings if warning.code != STALE_READINGS.code]

    issue = Issues.of(farm, product, np.array([moment]), np.array([step]))
    stated_time = None if request.issue_time is None else moment
    return with_what_has_arrived(farm, moment, stated_time), issue, warnings


def _known_at_last_reading(farm: Farm) -> Known:
    warnings: list[Diagnostic] = []
    if has_readings(farm):
        farm, warnings = farm_warnings.without_strays(farm)
        warnings += farm_warnings.stalled(farm)
        step = last_reading(farm)
    else:
        step = _without_readings(farm)

    moment = plan_moment = int(farm.seconds(step))
    if is_live(farm, moment):
        # A row that is in the file is known, though its time of announcement may be on another clock.
        plan_moment = max(moment, farm.clock.now()) + DAY
    warnings += not_yet_announced(farm, plan_moment)
    return Known(farm.planned_at(plan_moment), moment, step, warnings)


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
