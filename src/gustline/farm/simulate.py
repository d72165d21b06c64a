"""A simulated wind farm with weather forecasts, for the demo, the tests and the benchmarks."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gustline.support.arrays import Floats
from gustline.support.durations import Duration, to_seconds
from gustline.support.errors import InputError

CAPACITY = "50MW"
"""The nameplate of every simulated site."""

_RATED_MW = float(CAPACITY.removesuffix("MW"))
_HOUR = 3600
_DAY = 86400
_SHARED_VARIANCE = 0.75  # of the large-scale wind, between any two sites


def simulate(
    days: float = 120,
    sites: int = 1,
    step: Duration = "15min",
    seed: int = 0,
    runs: bool = True,
    *,
    start: str = "2024-01-01",
    run_every: Duration = "12h",
    run_length: Duration = "96h",
    provider: int = 0,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """SCADA and hourly weather forecasts for `sites` neighbouring farms, in long format.

    Each farm has an outage, a curtailment and a short gap. A weather run is issued every `run_every` and
    reaches `run_length` ahead, with an error that grows with lead. With `runs=False` the weather is one
    series of day-ahead quality, to `run_length` past the last reading. One site has no site column.
    Each `provider` forecasts the same weather, with errors of its own.

    >>> scada, weather = simulate(days=10)
    >>> list(scada.columns)
    ['time', 'power_mw', 'wind_speed', 'wind_direction', 'temperature']
    """
    seconds = to_seconds(step, "step")
    if days < 1 or sites < 1:
        raise InputError("A simulated farm needs at least one day and one site.", code="bad-option")
    every = max(1, to_seconds(run_every, "run_every") // _HOUR)
    reach = max(1, to_seconds(run_length, "run_length") // _HOUR)
    offsets = np.arange(max(2, int(days * _DAY) // seconds), dtype=np.int64) * seconds
    last_hour = int(offsets[-1]) // _HOUR
    hours = last_hour + reach + 2
    origin = np.datetime64(pd.Timestamp(start), "s")

    region, *streams = np.random.default_rng(seed).spawn(sites + 1)
    shared = _drift(region, (5, hours), memory=30)
    scada, weather = [], []
    for number, random in enumerate(streams, start=1):
        truth = _atmosphere(random, shared)
        measured = _measurements(random, truth, offsets, seconds)
        measured.insert(0, "time", origin + offsets[measured.index].astype("timedelta64[s]"))
        if provider:
            random = random.spawn(provider)[-1]
        if runs:
            issued = np.arange(0, last_hour + 1, every)[:, None]
            lead = np.arange(reach + 1)[None, :]
            forecast = _forecasts(random, truth, issued + lead, lead)
            clock = {"issue_time": issued + 0 * lead, "time": issued + lead}
        else:
            clock = {"time": np.arange(hours)[None, :]}
            forecast = _forecasts(random, truth, clock["time"], np.array(24))
        for position, (name, hour) in enumerate(clock.items()):
            forecast.insert(position, name, origin + hour.ravel().astype("timedelta64[h]"))
        if sites > 1:
            for table in (measured, forecast):
                table.insert(0, "site", f"farm-{number:0{len(str(sites))}d}")
        scada.append(measured)
        weather.append(forecast)
    return pd.concat(scada, ignore_index=True), pd.concat(weather, ignore_index=True)


def _drift(random: np.random.Generator, shape: tuple[int, ...], memory: float) -> Floats:
    """Unit-variance AR(1) noise along the last axis, which forgets in `memory` steps."""
    keep = np.exp(-1 / memory)
    # The filter is circular, so the padding keeps the end from remembering the start.
    size = 1 << int(shape[-1] + 5 * memory).bit_length()
    response = np.sqrt(1 - keep**2) / (1 - keep * np.exp(-2j * np.pi * np.fft.rfftfreq(size)))
    shocks = np.fft.rfft(random.standard_normal((*shape[:-1], size)))
    return np.fft.irfft(shocks * response, size)[..., : shape[-1]]


def _atmosphere(random: np.random.Generator, shared: Floats) -> dict[str, Floats]:
    """The true hourly weather. Two Gaussian wind components give Weibull-like speeds."""
    hour = np.arange(shared.shape[1])
    own = _drift(random, shared.shape, memory=20)
    mixed = np.sqrt(_SHARED_VARIANCE) * shared + np.sqrt(1 - _SHARED_VARIANCE) * own
    east, north, warmth, moisture, highs = mixed
    afternoon = np.cos(2 * np.pi * (hour % 24 - 15) / 24)
    winter = np.cos(2 * np.pi * (hour / 24 - 15) / 365.25)
    strength = random.uniform(0.93, 1.07) * (1 + 0.1 * afternoon) * (1 + 0.1 * winter)
    return {
        "u": strength * (3.0 + 5.0 * east),
        "v": strength * (1.5 + 5.0 * north),
        "temperature": 11 - 8 * winter + 3.5 * afternoon + 3 * warmth,
        "humidity": 74 - 10 * afternoon + 10 * moisture,
        "pressure": 1008 + 8 * highs,
    }


def _direction(u: Floats, v: Floats) -> Floats:
    return np.degrees(np.arctan2(-u, -v)) % 360


def _power_curve(speed: Floats) -> Floats:
    """A whole farm's share of rated power: smoother than one turbine's, with a storm cut-out."""
    rising = 1 / (1 + np.exp(-(speed - 8.3) / 1.25))
    return np.clip(1.035 * rising - 0.02, 0, 1) * np.clip((27 - speed) / 3, 0, 1)


def _measurements(
    random: np.random.Generator, truth: dict[str, Floats], offsets: np.ndarray, step: int
) -> pd.DataFrame:
    count = len(offsets)
    u, v, temperature, pressure = (
        np.interp(offsets / _HOUR, np.arange(len(truth[name])), truth[name])
        for name in ("u", "v", "temperature", "pressure")
    )
    direction = _direction(u, v)
    speed = np.hypot(u, v) * np.exp(0.06 * _drift(random, (count,), memory=max(0.5, _HOUR / step)))
    density = 100 * pressure / (287.05 * (temperature + 273.15))
    wake = 1 - 0.06 * np.exp(-((((direction + 180) % 360 - 180) / 30) ** 2))  # the rows run north-south
    share = _power_curve(speed * wake * np.cbrt(density / 1.225))
    share = np.clip(share + 0.04 * np.sqrt(share * (1 - share)) * random.standard_normal(count), 0, 1)

    outage = _windiest(share, 0.15, 0.35, max(1, 18 * _HOUR // step))
    curtailed = _windiest(share, 0.40, 0.60, max(1, 12 * _HOUR // step))
    share[outage] = 0
    share[curtailed] = np.minimum(share[curtailed], 0.4 + 0.002 * random.standard_normal(count)[curtailed])
    table = pd.DataFrame(
        {
            "power_mw": (_RATED_MW * share).round(3),
            "wind_speed": np.abs(speed + 0.15 * random.standard_normal(count)).round(2),
            "wind_direction": (direction + 4 * random.standard_normal(count)).round(1) % 360,
            "temperature": (temperature + 0.2 * random.standard_normal(count)).round(1),
        }
    )
    gap = int(count * random.uniform(0.62, 0.68))
    return table.drop(index=range(gap, gap + min(max(1, 2 * _HOUR // step), count // 20)))


def _windiest(share: Floats, begin: float, end: float, length: int) -> slice:
    """The windiest `length` steps between two fractions of the history, where an event will show."""
    first, last = int(begin * len(share)), int(end * len(share))
    length = min(length, (last - first) // 4)
    if length == 0:
        return slice(0, 0)
    total = np.cumsum(share[first:last])
    best = first + 1 + int(np.argmax(total[length:] - total[:-length]))
    return slice(best, best + length)


def _forecasts(
    random: np.random.Generator, truth: dict[str, Floats], hour: np.ndarray, lead: np.ndarray
) -> pd.DataFrame:
    """The truth at `hour` (runs by leads), with a low bias and an error that grows with `lead`."""
    growth = 1 + lead / 40

    def erring(name: str, error: float) -> Floats:
        return (truth[name][hour] + error * growth * _drift(random, hour.shape, memory=8)).ravel()

    u, v = erring("u", 0.8), erring("v", 0.8)
    return pd.DataFrame(
        {
            "wind_speed_100m": (0.94 * np.hypot(u, v)).round(2),
            "wind_direction_100m": _direction(u, v).round() % 360,
            "temperature_2m": erring("temperature", 0.7).round(1),
            "relative_humidity_2m": erring("humidity", 4).clip(15, 100).round(),
            "surface_pressure": erring("pressure", 0.8).round(1),
        }
    )
