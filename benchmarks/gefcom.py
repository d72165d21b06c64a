"""GEFCom2014's wind track under the contest's rules, through the public interface with default settings.

    python benchmarks/gefcom.py            the scored tasks, 4 to 15
    python benchmarks/gefcom.py --trial    tasks 1 to 3, the only ones to develop on

Each task's forecaster is handed the power before its month and the wind forecasts to the month's end.
"""

from __future__ import annotations

import argparse
import time

import numpy as np
import pandas as pd
from common import data_folder, print_table

import gustline as gl
from gustline.evaluation.metrics import pinball

LEVELS = np.arange(1, 100) / 100
KEYS = ["ZONEID", "TIMESTAMP"]
# The contest's score sheet, tasks 4 to 15: its best team (kPower), and its climatology benchmark.
WINNER = (3562, 4080, 3888, 3069, 3889, 3190, 3635, 3710, 3879, 4168, 3917, 3915)
BENCHMARK = (7536, 7389, 8195, 7897, 8425, 7694, 9949, 11871, 9958, 9583, 7614, 7936)


def load() -> pd.DataFrame:
    folder = data_folder() / "gefcom2014"
    history, last_month = (
        pd.concat(map(pd.read_csv, sorted(folder.glob(pattern))))
        for pattern in ("Task15_*", "TaskExpVars15_*")
    )
    table = pd.concat([history, last_month.merge(pd.read_csv(folder / "solution15_W.csv"), on=KEYS)])
    table["TIMESTAMP"] = pd.to_datetime(table["TIMESTAMP"], format="%Y%m%d %H:%M")
    return table.sort_values(KEYS, ignore_index=True)


def score(month: pd.DataFrame, quantiles: np.ndarray) -> float:
    return float(np.nanmean(pinball(month["TARGETVAR"].to_numpy(), quantiles, LEVELS)))


def run_task(table: pd.DataFrame, task: int, method: str, jobs: int | None) -> tuple[float, float, float]:
    """Our pinball loss, our 90% band's coverage, and the loss of the contest's climatology benchmark."""
    start, end = (pd.Timestamp("2012-10-01") + pd.DateOffset(months=task + shift) for shift in (-1, 0))
    past = table[table["TIMESTAMP"] <= start]
    month = table[(table["TIMESTAMP"] > start) & (table["TIMESTAMP"] <= end)]

    farm = gl.read(past, weather=month.drop(columns="TARGETVAR"), capacity=1)
    model = gl.Forecaster(method, horizon=end - start, quantiles=99, jobs=jobs).fit(farm)
    forecast = model.predict(farm, issue_time=start)
    forecast = forecast.assign(ZONEID=forecast["site"].astype(int), TIMESTAMP=forecast["time"])
    ours = month[KEYS].merge(forecast, on=KEYS, how="left").filter(regex="^q").to_numpy()
    if np.isnan(ours).any():
        raise SystemExit(f"task {task}: some hours have no forecast")

    actual = month["TARGETVAR"].to_numpy()
    covered = ((ours[:, 4] <= actual) & (actual <= ours[:, 94]))[np.isfinite(actual)].mean()
    climate = past.groupby("ZONEID")["TARGETVAR"].quantile(LEVELS).unstack().loc[month["ZONEID"]]
    return score(month, ours), covered, score(month, climate.to_numpy())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trial", action="store_true")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    table, began = load(), time.perf_counter()
    tasks, rows = range(1, 4) if arguments.trial else range(4, 16), []
    for task in tasks:
        ours, covered, climate = run_task(table, task, arguments.method, arguments.jobs)
        winner, benchmark = (np.nan if task < 4 else sheet[task - 4] / 1e5 for sheet in (WINNER, BENCHMARK))
        rows.append((ours, winner, covered, climate, benchmark))
        print(f"task {task}: {ours:.5f}", flush=True)
    print_table(
        (
            "task",
            arguments.method,
            "winner",
            "in 90% band",
            "climatology, our scorer",
            "climatology, score sheet",
        ),
        [
            (name, f"{row[0]:.5f}", f"{row[1]:.5f}", f"{row[2]:.1%}", f"{row[3]:.5f}", f"{row[4]:.5f}")
            for name, row in zip([*tasks, "mean"], [*rows, np.mean(rows, axis=0)], strict=True)
        ],
    )
    print(f"{(time.perf_counter() - began) / 60:.1f} minutes")


if __name__ == "__main__":
    main()
