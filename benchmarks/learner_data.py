"""Each paper's training table at the paper's size, cut from the public data sets."""

from __future__ import annotations

import numpy as np
import pandas as pd
from common import data_folder
from numpy.lib.stride_tricks import sliding_window_view

from gustline.learners import granulate, split_windows

Table = tuple[np.ndarray, np.ndarray]


def unit_range(values: np.ndarray) -> np.ndarray:
    """Each column mapped to [0, 1], so that both sides of a comparison see the same numbers."""
    return (values - values.min(axis=0)) / np.ptp(values, axis=0)


def turbine(rows: int = 4500, skip: int = 0) -> Table:
    """Four power lags and the wind speed at the target time, from one turbine's running rows."""
    table = pd.read_csv(data_folder() / "exports" / "turbine-t1.csv").iloc[:, 1:3].to_numpy()
    power, speed = table[table[:, 0] > 0][skip : skip + rows + 4].T
    return np.column_stack([sliding_window_view(power[:-1], 4), speed[4:]]), power[4:]


def _farm() -> pd.DataFrame:
    return pd.read_csv(data_folder() / "longyuan" / "12.csv").drop(columns="DATATIME").dropna()


def farm_weather(rows: int = 1464) -> Table:
    """A farm's hourly power, with forecast speed, temperature, humidity and pressure."""
    hourly = _farm().iloc[: 4 * rows : 4]
    return hourly[["WINDSPEED", "TEMPERATURE", "HUMIDITY", "PRESSURE"]].to_numpy(float), hourly[
        "YD15"
    ].to_numpy()


def simulated_power(rows: int = 1464) -> Table:
    """Renewables.ninja's hourly power, a function of that hour's wind speed."""
    table = pd.read_csv(data_folder() / "exports" / "ninja.csv", skiprows=3, nrows=rows)
    return table[["wind_speed"]].to_numpy(), table["electricity"].to_numpy()


def farm_quarter_hours(rows: int = 2880) -> Table:
    """Speed, cosine of direction, temperature, humidity and the previous power."""
    farm = _farm().iloc[: rows + 1]
    weather = farm[["WINDSPEED", "WINDDIRECTION", "TEMPERATURE", "HUMIDITY"]].to_numpy(float, copy=True)[1:]
    weather[:, 1] = np.cos(np.radians(weather[:, 1]))
    power = farm["YD15"].to_numpy()
    return np.column_stack([weather, power[:-1]]), power[1:]


def wind_granules(rows: int = 300, lags: int = 4) -> Table:
    """The mean wind speed of half hours in July, after its own lags."""
    table = pd.read_csv(data_folder() / "exports" / "wind-toolkit-5min.csv", skiprows=3)
    speed = table[table["Month"] == 7].iloc[: 6 * (rows + lags), -1]
    means = granulate(split_windows(speed, 6))[:, 1]
    return sliding_window_view(means[:-1], lags), means[lags:]


def national_power(rows: int = 5760) -> np.ndarray:
    """Ireland's quarter-hourly wind power from January 2016, as a share of 2,446 MW."""
    power = pd.read_csv(data_folder() / "eirgrid" / "roi-2016.csv", header=None, nrows=rows)[3]
    return power.ffill().to_numpy() / 2446
