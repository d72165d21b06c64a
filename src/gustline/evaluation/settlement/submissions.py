"""Which forecast of a period counts as submitted: the day-ahead one, the latest, or one some hours ahead.

A test may forecast one period many times, and a grid settles it only once for each of its products.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from gustline.evaluation.outcomes import Outcomes
from gustline.farm.clock import Clock
from gustline.rules.formulas import DAY_AHEAD, HOURS_AHEAD
from gustline.support.arrays import Ints
from gustline.support.durations import DAY, HOUR

LATEST = "latest"
NOON = -DAY // 2  # of the day before, by when most day-ahead markets have closed


def day_ahead_rows(rows: Outcomes, clock: Clock, *, scheduled: bool) -> tuple[Ints, Ints]:
    """Return the rows that count as day-ahead, and for each the seconds from its day's start to its issue.

    If the rows are `scheduled`, the last forecast of each period counts, unless part of its day was forecast
    after that day began. Otherwise a day takes the first forecast from noon the day before that covers all of
    it. That is the one from noon with a horizon of 36 hours, and the one from midnight with 24.
    """
    day_start = _wall_clock(clock, rows.starts) // DAY * DAY
    issue_offset = _wall_clock(clock, rows.issued) - day_start
    if scheduled:
        last_issue = pd.Series(issue_offset).groupby([rows.site, day_start]).transform("max")
        chosen = np.intersect1d(np.flatnonzero(last_issue <= 0), rows.latest)
        return chosen, issue_offset[chosen]

    # Start with the forecasts that were issued between noon and the midnight at which their day begins.
    chosen = np.flatnonzero((issue_offset >= NOON) & (issue_offset <= 0))

    # Keep the issues that reach the end of that day.
    reach = pd.Series(_wall_clock(clock, rows.ends[chosen]) - day_start[chosen])
    same_issue = [rows.site[chosen], day_start[chosen], issue_offset[chosen]]
    chosen = chosen[reach.groupby(same_issue).transform("max") >= DAY]

    # Of those, keep each day's first.
    issued = pd.Series(rows.issued[chosen])
    first_issue = issued.groupby([rows.site[chosen], day_start[chosen]]).transform("min")
    chosen = chosen[issued == first_issue]
    return chosen, issue_offset[chosen]


def rows_by_product(rows: Outcomes, day_ahead: Ints, clock: Clock, *, daily: bool) -> dict[str, Ints]:
    """Group the rows that a rule scores together, by the name of their product. The main one comes first."""
    if daily:
        products = {DAY_AHEAD: day_ahead}
        if not rows.once_each:
            days_ahead = (clock.dates(rows.starts) - clock.dates(rows.issued)).astype(int)
            for day in np.unique(days_ahead[days_ahead > 1]):
                products[f"day-{day}"] = np.flatnonzero(days_ahead == day)
        return products

    latest = rows.latest
    if rows.once_each and len(day_ahead) == len(latest):
        return {DAY_AHEAD: day_ahead}
    if rows.once_each or rows.is_rolling:
        # The grid holds the last forecast, also of a day that was revised.
        products = {LATEST: latest, DAY_AHEAD: day_ahead}
    else:
        products = {DAY_AHEAD: day_ahead, LATEST: latest}
    if rows.has_leads:
        leads = rows.leads
        for hours, name in enumerate(HOURS_AHEAD, 1):
            products[name] = np.flatnonzero(leads == hours * HOUR)
    return products


def _wall_clock(clock: Clock, seconds: Ints) -> Ints:
    """Convert times to seconds on the local wall clock, on which every day has 24 hours."""
    codes, distinct = pd.factorize(seconds)
    local_times = clock.times(distinct).tz_localize(None)
    return np.asarray(local_times.as_unit("s").asi8[codes])
