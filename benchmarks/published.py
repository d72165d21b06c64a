"""The five published methods as forecasters, each against persistence at its paper's horizon.

    python benchmarks/published.py [METHOD...] [--develop] [--without]

With --develop, the tests move to the series on which Gustline's additions were chosen. With --without, the
additions that a forecaster can do without are turned off.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
import protocols
from ceilings import TAIWAN_SPLIT, taiwan
from common import data_folder, print_table
from losses import read_eday

import gustline as gl
from gustline.evaluation.accuracy.significance import Resamples
from gustline.support.durations import describe

WEATHER = "WINDSPEED,WINDDIRECTION,TEMPERATURE,HUMIDITY,PRESSURE"
ANEMOMETER = "ROUND(A.WS,1)"
# In steps of the series, or as a duration. The KELM's paper gives none, and has hourly rows.
HORIZONS: dict[str, int | str] = {
    "iwoa-fln": 1,
    "woa-mvo-kelm": "1h",
    "ibas-bp": "24h",
    "fig-gwo-svm": 6,
    "icsa-esn": "24h",
}
ADDITIONS_OFF = {
    "iwoa-fln": {"box": "plain", "candidates": 0},
    "woa-mvo-kelm": {"from_last": False},
    "ibas-bp": {},
    "fig-gwo-svm": {"from_last": False, "coverage": 0, "damping": False},
    "icsa-esn": {"damping": False},
}


class Series(NamedTuple):
    name: str
    farm: gl.Farm
    test_from: str


def longyuan(file: str, target: str, test_from: str) -> Series:
    farm = gl.read(data_folder() / "longyuan" / file, target=target, known=WEATHER)
    return Series(f"Longyuan {file[:2]}", farm, test_from)


def gefcom2014(site: str, end: str, test_from: str) -> Series:
    table = protocols.gefcom2014_table().query("site == @site and time < @end").drop(columns="site")
    farm = gl.read(table[["time", "power"]], **protocols.as_given(table.drop(columns="power")), capacity=1)
    return Series(f"GEFCom2014 {site}", farm, test_from)


def power(develop: bool) -> Iterator[Series]:
    if develop:
        yield longyuan("20.csv.gz", "YD15", "2021-07-01")
        yield gefcom2014("2", "2013-01-01", "2012-07-01")
        return
    yield longyuan("12.csv", "YD15", "2022-05-01")
    yield gefcom2014("1", "2014-01-01", "2013-07-01")
    yield Series("Taiwan 2", taiwan(2, "single"), TAIWAN_SPLIT)


def wind_speed(develop: bool) -> Iterator[Series]:
    if develop:
        yield longyuan("01.csv", ANEMOMETER, "2021-04-01")
        yield longyuan("10.csv.gz", ANEMOMETER, "2022-01-01")
        yield longyuan("20.csv.gz", ANEMOMETER, "2021-07-01")
        return
    yield longyuan("12.csv", ANEMOMETER, "2022-05-01")
    turbine = gl.read(data_folder() / "exports/turbine-t1.csv", target="Wind Speed (m/s)")
    yield Series("The Turkish turbine", turbine, "2018-07-01")
    yield Series("Eday", gl.read(read_eday()[["wind_speed"]]), "2019-02-01")


def compare(method: str, series: Series, without: bool) -> tuple[str, ...]:
    """Forecasts are issued every hour, from earlier readings alone, and refitted every 90 days."""
    horizon = HORIZONS[method]
    horizon = horizon if isinstance(horizon, str) else describe(horizon * series.farm.step)
    timing = {"test_from": series.test_from, "every": "1h", "refit": "90d"}
    settings = ADDITIONS_OFF[method] if without else {}
    table = gl.backtest(series.farm, [method, "persistence"], horizon, **timing, settings=settings, jobs=1)
    rows = table.forecasts.dropna(subset="actual").set_index(["issue_time", "time"])
    ours, last = (rows[rows["method"] == name] for name in (method, "persistence"))
    own_errors, last_errors = (((each["forecast"] - each["actual"]) ** 2) for each in (ours, last))
    days = ours.index.get_level_values("time").normalize().to_numpy()
    errors = own_errors.to_numpy(), last_errors.reindex(ours.index).to_numpy()
    gap = np.array(Resamples.of(days, 0, 0).compare(*errors, root=True)[:3]) / np.sqrt(errors[1].mean())
    return method, series.name, horizon, "{:+.1%} ({:+.1%} to {:+.1%})".format(*gap), range_held(ours)


def range_held(rows) -> str:
    """The share of the readings from LOW to UP, where the method gave them."""
    if "LOW" not in rows:
        return ""
    rows = rows.dropna(subset="LOW")
    return f"{rows['actual'].between(rows['LOW'], rows['UP']).mean():.1%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("methods", nargs="*", metavar="METHOD", help="by default all five")
    parser.add_argument("--develop", action="store_true")
    parser.add_argument("--without", action="store_true")
    given = parser.parse_args()
    if unknown := set(given.methods) - set(HORIZONS):
        parser.error(f"there is no method {unknown.pop()}; choose from {', '.join(HORIZONS)}")
    with ProcessPoolExecutor() as pool:
        jobs = [
            pool.submit(compare, method, series, given.without)
            for method in given.methods or HORIZONS
            for series in (wind_speed if method == "fig-gwo-svm" else power)(given.develop)
        ]
        header = ("method", "series", "up to", "RMSE against persistence (95% interval)", "from LOW to UP")
        print_table(header, [job.result() for job in jobs])
