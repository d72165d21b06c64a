"""A long history with few past weather runs: `auto` with the weather hidden until some days before the fit.

    python benchmarks/missing_runs.py [--develop]

Each farm is fitted at several dates, and then forecasts 36 hours ahead on each of the next 14 days.
The reported test is GEFCom2014 in 2013, the Taiwanese farm 2 and Longyuan 01; --develop takes other data.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import protocols
from common import data_folder, print_table

import gustline as gl
from gustline.evaluation.accuracy.metrics import pinball

DAYS_OF_RUNS = (0, 3, 7, 14, 21, 28)
DAY = pd.Timedelta("1D")
COLUMNS = [f"q{level}" for level in protocols.DECILES]


@dataclass(frozen=True)
class Trial:
    group: str
    history: pd.DataFrame  # time, power, and perhaps a measured wind
    weather: pd.DataFrame
    until: pd.Timestamp

    def scores(self, weather: pd.DataFrame | None) -> tuple[float, float]:
        """The pinball loss as a share of the largest reading, and the share of readings in the 80% band."""
        history = self.history[self.history["time"].between(self.until - 180 * DAY, self.until + 16 * DAY)]
        farm = gl.read(history, target="power", **({} if weather is None else protocols.as_given(weather)))
        model = gl.Forecaster(horizon="36h", quantiles=protocols.DECILES, jobs=1).fit(farm, until=self.until)
        tables = [model.predict(farm, issue_time=day) for day in pd.date_range(self.until, periods=14)]
        rows = pd.concat(tables).merge(history[["time", "power"]].dropna(), on="time")
        loss = pinball(rows["power"].to_numpy(), rows[COLUMNS].to_numpy(), protocols.DECILES).mean()
        return loss / history["power"].max(), rows["power"].between(rows["q0.1"], rows["q0.9"]).mean()

    def with_runs(self, days: int) -> pd.DataFrame:
        return self.weather[self.weather["time"].between(self.until - days * DAY, self.until + 16 * DAY)]


def longyuan(number: str, until: str) -> Trial:
    """Hourly, with the measured wind and without the operator's forecast."""
    table = gl.read(data_folder() / f"longyuan/{number}.csv", target="YD15").to_frame().set_index("time")
    names = {"actual": "power", "ROUND(A.WS,1)": "nacelle_wind_speed", "WINDSPEED": "wind_speed_forecast"}
    table = table[list(names)].rename(columns=names).clip(lower=0).resample("1h").mean().reset_index()
    history, weather = table.drop(columns="wind_speed_forecast"), table[["time", "wind_speed_forecast"]]
    return Trial("Longyuan", history, weather, pd.Timestamp(until))


def trials(develop: bool) -> Iterator[Trial]:
    table = protocols.gefcom2014_table()
    for zone in range(1, 11, 2) if develop else range(1, 11):
        own = table[table["site"] == str(zone)]
        until = pd.Timestamp("2012-07-01" if develop else "2013-01-01") + 15 * zone * DAY
        yield Trial("GEFCom2014", own[["time", "power"]], own.drop(columns=["site", "power"]), until)
    folder, number = data_folder() / "taiwan", 1 if develop else 2
    power = pd.read_csv(folder / f"farm{number}_power.csv.gz", parse_dates=["time"])
    runs = pd.read_csv(folder / f"farm{number}_single.csv.gz", parse_dates=["issue_time", "time"])
    for until in ("2017-02-15 14:00", "2017-04-15 14:00"):
        yield Trial("Taiwan", power, runs, pd.Timestamp(until))
    for until in ("2022-03-01", "2022-05-01") if develop else ("2021-05-01", "2021-08-01"):
        yield longyuan("12" if develop else "01", until)


if __name__ == "__main__":
    found: dict[str, list[list[tuple[float, float]]]] = {}
    for trial in trials("--develop" in sys.argv):
        weathers = [None, *(trial.with_runs(days) for days in (*DAYS_OF_RUNS, 180))]
        found.setdefault(trial.group, []).append([trial.scores(weather) for weather in weathers])
    rows = [
        (group, len(scores), *(f"{loss:.4f} ({inside:.0%})" for loss, inside in np.mean(scores, axis=0)))
        for group, scores in found.items()
    ]
    print_table(("farms", "fits", "no weather", *(f"{days} days" for days in DAYS_OF_RUNS), "all"), rows)
