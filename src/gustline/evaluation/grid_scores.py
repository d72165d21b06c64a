"""Scores of the kind that grid operators set, by day and month. No standard's exact rules are claimed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gustline.evaluation.outcomes import Outcomes
from gustline.farm.farm import Farm, Floats

DAY_AHEAD, FOURTH_HOUR = "day-ahead", "fourth-hour"
COLUMNS = ("method", "site", "product", "period", "date", "n", "accuracy", "qualified", "goal_met")
_GATE_HOURS = 12  # the day-ahead forecast is due at noon


@dataclass(frozen=True)
class Thresholds:
    tolerance: float  # a point qualifies if its error is within this share of capacity
    goals: dict[str, float]  # the accuracy asked of a day, by product


def day_ahead_rows(rows: Outcomes, farm: Farm) -> np.ndarray:
    """For each day, the rows of the first forecast from noon the day before that covers all of it.

    With a horizon of 36 hours that is noon's own; with 24 hours, midnight's.
    """
    first, last = int(rows.issued.min()), int(rows.steps.max()) + 1
    local = farm.clock.times(farm.seconds(np.arange(first, last + 1))).tz_localize(None).as_unit("s").asi8
    issued, steps, horizon = rows.issued - first, rows.steps - first, int(rows.leads.max())
    day_start = local[steps] // 86400 * 86400
    in_time = (local[issued] >= day_start - _GATE_HOURS * 3600) & (local[issued] <= day_start)
    candidates = np.flatnonzero(in_time & (local[issued + horizon + 1] >= day_start + 86400))
    earliest = (
        pd.Series(issued[candidates]).groupby([rows.site[candidates], day_start[candidates]]).transform("min")
    )
    return candidates[issued[candidates] == earliest.to_numpy()]


def grid_table(
    losses: dict[str, dict[str, Floats]], rows: Outcomes, farm: Farm, limits: Thresholds
) -> pd.DataFrame:
    """`accuracy` is 1 - RMSE/capacity and `qualified` the share of points within the tolerance.

    A month's figures are the means of its days', and its `goal_met` the share of days that met the goal.
    """
    products = {
        DAY_AHEAD: day_ahead_rows(rows, farm),
        FOURTH_HOUR: np.flatnonzero(rows.leads * farm.step == 4 * 3600),
    }
    tables = []
    for product, chosen in products.items():
        times = farm.clock.times(farm.seconds(rows.steps[chosen])).tz_localize(None)
        days_of = {"site": rows.site[chosen], "date": times.to_numpy().astype("datetime64[D]")}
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
