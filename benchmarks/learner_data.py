"""Each paper's training table at the paper's size, cut from the public data sets or else simulated."""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from common import data_folder
from numpy.lib.stride_tricks import sliding_window_view

from gustline.farm.simulate import simulate
from gustline.learners import granulate, split_windows

Table = tuple[np.ndarray, np.ndarray]

ABSENT: set[str] = set()
"""The files for which simulated data has stood in."""


def unit_range(values: np.ndarray) -> np.ndarray:
    """Each column mapped to [0, 1], so that both sides of a comparison see the same numbers."""
    return (values - values.min(axis=0)) / np.ptp(values, axis=0)


def _public(name: str) -> Path | None:
    try:
        if (path := data_folder() / name).is_file():
            return path
    except SystemExit:  # there is no such folder
        pass
    ABSENT.add(name)
    return None


@cache
def _simulated(step: str) -> pd.DataFrame:
    return simulate(days=90, step=step, runs=False)[0].dropna()


def turbine(rows: int = 4500) -> Table:
    """Four power lags and the wind speed at the target time, from one turbine's running rows."""
    if path := _public("exports/turbine-t1.csv"):
        table = pd.read_csv(path).iloc[:, 1:3].to_numpy()
    else:
        table = _simulated("10min")[["power_mw", "wind_speed"]].to_numpy()
    power, speed = table[table[:, 0] > 0][: rows + 4].T
    return np.column_stack([sliding_window_view(power[:-1], 4), speed[4:]]), power[4:]


def _farm() -> pd.DataFrame:
    if path := _public("longyuan/12.csv"):
        return pd.read_csv(path).drop(columns="DATATIME").dropna()
    names = {"wind_speed": "WINDSPEED", "wind_direction": "WINDDIRECTION", "temperature": "TEMPERATURE"}
    farm = _simulated("15min").rename(columns=names | {"power_mw": "YD15"})
    # The simulator has neither of these, so they only drift.
    humidity, pressure = np.random.default_rng(0).normal(size=(2, len(farm))).cumsum(axis=1)
    return farm.assign(HUMIDITY=humidity, PRESSURE=pressure)


def farm_weather(rows: int = 1464) -> Table:
    """A farm's hourly power, with forecast speed, temperature, humidity and pressure."""
    hourly = _farm().iloc[: 4 * rows : 4]
    weather = hourly[["WINDSPEED", "TEMPERATURE", "HUMIDITY", "PRESSURE"]]
    return weather.to_numpy(float), hourly["YD15"].to_numpy()


def farm_quarter_hours(rows: int = 2880) -> Table:
    """Speed, cosine of direction, temperature, humidity and the previous power."""
    farm = _farm().iloc[: rows + 1]
    weather = farm[["WINDSPEED", "WINDDIRECTION", "TEMPERATURE", "HUMIDITY"]].to_numpy(float, copy=True)[1:]
    weather[:, 1] = np.cos(np.radians(weather[:, 1]))
    power = farm["YD15"].to_numpy()
    return np.column_stack([weather, power[:-1]]), power[1:]


def wind_granules(rows: int = 300, lags: int = 4) -> Table:
    """The mean wind speed of half hours in July, after its own lags."""
    if path := _public("exports/wind-toolkit-5min.csv"):
        speed = pd.read_csv(path, skiprows=3).query("Month == 7").iloc[:, -1]
    else:
        speed = _simulated("5min")["wind_speed"]
    means = granulate(split_windows(speed.iloc[: 6 * (rows + lags)], 6))[:, 1]
    return sliding_window_view(means[:-1], lags), means[lags:]


def national_power(rows: int = 5760) -> np.ndarray:
    """Ireland's quarter-hourly wind power from January 2016, as a share of 2,446 MW."""
    if path := _public("eirgrid/roi-2016.csv"):
        return pd.read_csv(path, header=None, nrows=rows)[3].ffill().to_numpy() / 2446
    return unit_range(_simulated("15min")["power_mw"].to_numpy()[:rows])
