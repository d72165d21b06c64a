"""A farm with no history, and the handover as readings come, on GEFCom2014's ten farms.

    python benchmarks/physics.py [--develop]

The reported test is 2013; the generic curve's constants were checked on 2012, which --develop scores.
"""

import sys

import numpy as np
import pandas as pd
from common import print_table
from protocols import as_given, gefcom2014_table

import gustline as gl


def scores(table: pd.DataFrame, start: pd.Timestamp, days: int, length: str) -> tuple[float, float, float]:
    """From `days` of readings before `start`: the RMSE, that of the test's mean, and the 80% coverage."""
    end = start + pd.Timedelta(length)
    table = table[table["time"].between(start - pd.Timedelta(days=days), end)]
    past = table.loc[table["time"] <= start, ["time", "power"]] if days else None
    farm = gl.read(past, **as_given(table.drop(columns=["site", "power"])), capacity=1)
    model = gl.Forecaster(horizon="24h" if days else length, jobs=1).fit(farm, until=start)
    issues = pd.date_range(start, end - pd.Timedelta("24h"), freq="D") if days else [start]
    rows = (
        pd.concat(model.predict(farm, issue_time=issue) for issue in issues).merge(table, on="time").dropna()
    )
    inside = rows["power"].between(rows["q0.1"], rows["q0.9"]).mean()
    return np.sqrt(((rows["forecast"] - rows["power"]) ** 2).mean()), rows["power"].std(), inside


if __name__ == "__main__":
    year = 2012 if "--develop" in sys.argv else 2013
    farms = [table for _, table in gefcom2014_table().groupby("site", sort=False)]
    found = np.array([scores(table, pd.Timestamp(year, 1, 2), 0, "360D") for table in farms])
    rows = [
        (n, f"{ours:.3f}", f"{usual:.3f}", f"{inside:.0%}")
        for n, (ours, usual, inside) in enumerate(found, 1)
    ]
    mean = found.mean(axis=0)
    print_table(
        ("farm", "RMSE", "climatology", "in the 80% band"),
        [*rows, ("mean", *mean[:2].round(3), f"{mean[2]:.0%}")],
    )

    rows = []
    for days in (0, 1, 4, 6, 10, 15):
        ours, _, inside = np.mean(
            [scores(table, pd.Timestamp(year, 6, 1), days, "10D") for table in farms], axis=0
        )
        rows.append((days, f"{ours:.3f}", f"{inside:.0%}"))
    print_table(("days of readings", "RMSE", "in the 80% band"), rows)
