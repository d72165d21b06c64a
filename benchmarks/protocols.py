"""The accuracy tests, as tables that any forecaster can be given. Power is a share of capacity.

With `develop`, each test moves to the farms or the period that `auto` is developed on.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import data_folder

HOUR = pd.Timedelta("1h")
DECILES = [level / 10 for level in range(1, 10)]


class Fit(NamedTuple):
    """One fit, and the forecasts that it makes. No forecast may use a reading after its issue time."""

    history: pd.DataFrame  # site, time, power
    weather: pd.DataFrame  # site, time, perhaps issue_time, and the weather
    until: pd.Timestamp  # the last reading that may be learnt from
    issues: pd.DatetimeIndex
    leads: range  # the hours that are scored
    levels: list[float]
    truth: pd.DataFrame  # site, time, power


def as_given(weather: pd.DataFrame) -> dict[str, object]:
    """Arguments of `read` for weather that a protocol hands over: each run when issued, or all at once."""
    if "issue_time" in weather:
        return {"weather": weather, "weather_delay": "0h"}
    return {"weather": weather, "known": list(weather.columns.drop(["site", "time"], errors="ignore"))}


def gefcom2014_table() -> pd.DataFrame:
    folder, keys = data_folder() / "gefcom2014", ["ZONEID", "TIMESTAMP"]
    history, last_month = (
        pd.concat(map(pd.read_csv, sorted(folder.glob(pattern))))
        for pattern in ("Task15_*", "TaskExpVars15_*")
    )
    table = pd.concat([history, last_month.merge(pd.read_csv(folder / "solution15_W.csv"), on=keys)])
    table["TIMESTAMP"] = pd.to_datetime(table["TIMESTAMP"], format="%Y%m%d %H:%M")
    table = table.sort_values(keys, ignore_index=True).astype({"ZONEID": str})
    return table.rename(columns={"ZONEID": "site", "TIMESTAMP": "time", "TARGETVAR": "power"})


def gefcom2014(develop: bool) -> Iterator[Fit]:
    """Each task is a month, from the power before it and the wind forecasts to its end."""
    table = gefcom2014_table()
    power, levels = table[["site", "time", "power"]], [level / 100 for level in range(1, 100)]
    for task in range(1, 4) if develop else range(4, 16):
        start, end = (pd.Timestamp("2012-10-01") + pd.DateOffset(months=task + shift) for shift in (-1, 0))
        past, weather = power[power["time"] <= start], table[table["time"] <= end].drop(columns="power")
        yield Fit(
            past,
            weather,
            start,
            pd.DatetimeIndex([start]),
            range(1, (end - start) // HOUR + 1),
            levels,
            power,
        )


def _gefcom2012(develop: bool) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, pd.DatetimeIndex]:
    def stamps(column: pd.Series) -> pd.Series:
        return pd.to_datetime(column.astype(str), format="%Y%m%d%H")

    def power(name: str) -> pd.DataFrame:
        wide = pd.read_csv(folder / name).drop(columns="id", errors="ignore")
        return wide.assign(time=stamps(wide.pop("date"))).melt("time", var_name="site", value_name="power")

    folder = data_folder() / "gefcom2012"
    runs = pd.concat(
        pd.read_csv(folder / f"windforecasts_wf{n}.csv.gz").assign(site=f"wp{n}") for n in range(1, 8)
    ).dropna()
    runs["issue_time"] = stamps(runs.pop("date"))
    runs["time"] = runs["issue_time"] + runs.pop("hors") * HOUR
    given = power("train.csv.gz")
    if develop:
        given, runs = given[given["time"] < "2011"], runs[runs["time"] < "2011"]
        return given, runs, given, pd.date_range("2010-07-01", "2010-12-29", freq="36h")
    return (
        given,
        runs,
        power("GEFC2012_solution.csv.gz"),
        pd.date_range("2011-01-01", periods=156, freq="84h"),
    )


def gefcom2012_as_entrants(develop: bool) -> Iterator[Fit]:
    """156 windows of 48 hours, from one fit on every reading between them, as the contest allowed."""
    if not develop:
        given, runs, truth, issues = _gefcom2012(develop)
        yield Fit(given, runs, given["time"].max(), issues, range(1, 49), DECILES, truth)


def gefcom2012_from_the_past(develop: bool) -> Iterator[Fit]:
    """The same windows in two halves, each from a fit on the readings before it."""
    given, runs, truth, issues = _gefcom2012(develop)
    for part in [issues] if develop else [issues[:78], issues[78:]]:
        yield Fit(given, runs, part[0], part, range(1, 49), DECILES, truth)


def _europe(develop: bool, first: str, last: str) -> Iterator[Fit]:
    paths = {int(p.name[2:].partition(".")[0]): p for p in (data_folder() / "europe-wind-farm").glob("wf*")}
    for number in sorted(number for number in paths if (number >= 22) == develop):
        table = pd.read_csv(paths[number]).rename(columns={"PowerGeneration": "power"})
        stamps = table.pop("Time")
        table["time"] = pd.to_datetime((stamps.str[:4].astype(int) + 2013).astype(str) + stamps.str[4:])
        table["issue_time"] = table["time"] - table.pop("ForecastingTime") * HOUR
        table = table[table["time"].between(first, last)].assign(site=f"wf{number}")
        power, until = table[["site", "time", "power"]], pd.Timestamp("2013-12-31")
        if (power["time"] < until).sum() >= 14 * 24:  # one farm has no readings in December 2013
            issues = pd.date_range(until, power["time"].max() - 24 * HOUR, freq="D")
            yield Fit(power, table.drop(columns="power"), until, issues, range(24, 48), DECILES, power)


def europe(develop: bool) -> Iterator[Fit]:
    """Each farm alone, fitted on 2013; each midnight through 2014, the day after the one that begins."""
    return _europe(develop, "2013-01-01", "2014-12-31 23:00")


def europe_from_a_month(develop: bool) -> Iterator[Fit]:
    """The same, fitted on December 2013 and scored on January and February."""
    return _europe(develop, "2013-12-02", "2014-02-28 23:00")


def scored(fit: Fit, forecasts: pd.DataFrame) -> pd.DataFrame:
    """Each scored row's `pinball` loss, `squared` error and whether it is `inside` the 80% band."""
    keys = pd.MultiIndex.from_product([fit.history["site"].unique(), fit.issues, fit.leads])
    rows = keys.to_frame(index=False, name=["site", "issue_time", "lead"])
    rows = rows.assign(time=rows["issue_time"] + rows["lead"] * HOUR).merge(
        fit.truth.dropna(), on=["site", "time"]
    )
    rows = rows.merge(forecasts, on=["site", "issue_time", "time"], how="left")
    if rows["forecast"].isna().any():
        raise SystemExit(f"{rows['forecast'].isna().sum()} rows of the test have no forecast")
    levels = np.array(fit.levels)
    misses = rows[["power"]].to_numpy() - rows[[f"q{level}" for level in fit.levels]].to_numpy()
    return rows[["site", "time"]].assign(
        pinball=np.maximum(levels * misses, (levels - 1) * misses).mean(axis=1),
        squared=(rows["forecast"] - rows["power"]) ** 2,
        inside=rows["power"].between(rows["q0.1"], rows["q0.9"]),
    )
