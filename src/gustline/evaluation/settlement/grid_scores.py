"""Scores of the kind that grid operators set, by day and month. No standard's exact rules are claimed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gustline.evaluation.outcomes import Outcomes
from gustline.farm.clock import Clock
from gustline.farm.farm import Farm
from gustline.forecasting.products.request import parse_share
from gustline.rules.formulas import DAY_AHEAD, HOURS_AHEAD
from gustline.support.arrays import Floats, Ints
from gustline.support.durations import DAY, HOUR
from gustline.support.words import Option

FOURTH_HOUR, LATEST = HOURS_AHEAD[-1], "latest"
COLUMNS = ("method", "site", "product", "period", "date", "n", "accuracy", "qualified", "goal_met")
NOON = -DAY // 2  # of the day before, by when most day-ahead markets have closed


@dataclass(frozen=True)
class Thresholds:
    tolerance: float  # a point qualifies if its error is within this share of capacity
    goals: dict[str, float]  # the accuracy asked of a day, by product

    @classmethod
    def parse(cls, tolerance: float | str, day_ahead: float | str, fourth_hour: float | str) -> Thresholds:
        goals = {
            DAY_AHEAD: parse_share(day_ahead, Option("day_ahead_goal")),
            FOURTH_HOUR: parse_share(fourth_hour, Option("fourth_hour_goal")),
        }
        return cls(parse_share(tolerance, Option("tolerance")), goals)


def _wall(clock: Clock, seconds: Ints) -> Ints:
    codes, distinct = pd.factorize(seconds)
    return np.asarray(clock.times(distinct).tz_localize(None).as_unit("s").asi8[codes])


def day_ahead_rows(rows: Outcomes, clock: Clock, *, scheduled: bool) -> tuple[Ints, Ints]:
    """The rows that count as day-ahead; and for each, the seconds from its day's start to its issue.

    Of `scheduled` rows, each period's last counts, on the days that had not begun. Otherwise a day has the
    first forecast from noon the day before that covers all of it: noon's own with a horizon of 36 hours,
    and midnight's with 24.
    """
    day = _wall(clock, rows.times) // DAY * DAY
    issued = _wall(clock, rows.issued) - day
    if scheduled:
        chosen = np.flatnonzero(pd.Series(issued).groupby([rows.site, day]).transform("max") <= 0)
        chosen = np.intersect1d(chosen, rows.latest)
        return chosen, issued[chosen]
    chosen = np.flatnonzero((issued >= NOON) & (issued <= 0))
    reach = pd.Series(_wall(clock, (rows.times + rows.ends - rows.starts)[chosen]) - day[chosen])
    chosen = chosen[reach.groupby([rows.site[chosen], day[chosen], issued[chosen]]).transform("max") >= DAY]
    earliest = pd.Series(rows.issued[chosen]).groupby([rows.site[chosen], day[chosen]]).transform("min")
    chosen = chosen[rows.issued[chosen] == earliest.to_numpy()]
    return chosen, issued[chosen]


def rows_under_a_rule(rows: Outcomes, day_ahead: Ints, clock: Clock, *, daily: bool) -> dict[str, Ints]:
    """The rows that a rule judges together, by the name of their product; the main one first."""
    if daily:
        days = (clock.dates(rows.starts) - clock.dates(rows.issued)).astype(int)
        further = {f"day-{day}": np.flatnonzero(days == day) for day in np.unique(days[days > 1])}
        return {DAY_AHEAD: day_ahead} | ({} if rows.once_each else further)
    latest = rows.latest
    if len(day_ahead) == len(latest) and rows.once_each:
        return {DAY_AHEAD: day_ahead}
    products = {DAY_AHEAD: day_ahead, LATEST: latest}
    if rows.once_each or rows.is_rolling:  # the grid holds the last, also of a day that was revised
        products = {LATEST: latest, DAY_AHEAD: day_ahead}
    if rows.has_leads:
        products |= {
            name: np.flatnonzero(rows.leads == hour * HOUR) for hour, name in enumerate(HOURS_AHEAD, 1)
        }
    return products


def grid_table(
    losses: dict[str, dict[str, Floats]],
    rows: Outcomes,
    farm: Farm,
    products: dict[str, Ints],
    limits: Thresholds,
) -> pd.DataFrame:
    """`accuracy` is 1 - RMSE/capacity and `qualified` the share of points within the tolerance.

    `products` holds the rows that count for each. A month's figures are the means of its days',
    and its `goal_met` the share of days that met the goal.
    """
    tables = []
    for product, chosen in products.items():
        days_of = {"site": rows.site[chosen], "date": farm.clock.dates(rows.times[chosen])}
        for method, own in losses.items():
            errors = own["nmae"][chosen]
            points = days_of | {"squared": errors**2, "within": errors <= limits.tolerance}
            by_day = pd.DataFrame(points).dropna().groupby(["site", "date"])
            days = by_day.agg(
                n=("squared", "size"), accuracy=("squared", "mean"), qualified=("within", "mean")
            )
            if days.empty:
                continue
            days = days.reset_index().assign(accuracy=lambda day: 1 - np.sqrt(day["accuracy"]))
            days["goal_met"] = (days["accuracy"] >= limits.goals[product]).astype(float)
            days["date"] = days["date"].dt.strftime("%Y-%m-%d")
            means = dict.fromkeys(("accuracy", "qualified", "goal_met"), "mean")
            months = days.groupby(["site", days["date"].str[:7]]).agg({"n": "sum"} | means).reset_index()
            for period, table in (("month", months), ("day", days)):
                names = np.array(rows.names)[table["site"]]
                tables.append(table.assign(method=method, site=names, product=product, period=period))
    if not tables or farm.quantity != "power":
        return pd.DataFrame(columns=COLUMNS)
    return pd.concat(tables, ignore_index=True)[list(COLUMNS)]
