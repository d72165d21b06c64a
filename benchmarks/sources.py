"""Several weather sources: what they gain on real wind, and what they cost in a fit.

python benchmarks/sources.py [accuracy] [cost]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import data_folder, print_table
from scaling import measure

import gustline as gl
from gustline.farm.simulate import CAPACITY, simulate

TEST_FROM = pd.Timestamp("2013-01-01")


def blurred(zone: int) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """A GEFCom2014 farm, and two copies of its 100 m wind with independent errors of 2 m/s."""
    table = pd.read_csv(next((data_folder() / "gefcom2014").glob(f"Task15_W_Zone{zone}.csv*")))
    time, wind = pd.to_datetime(table["TIMESTAMP"]), np.hypot(table["U100"], table["V100"])
    random, sources = np.random.default_rng(zone), {}
    for name in "ab":
        # Errors that last for hours, as a forecast's do; hourly noise would simply be averaged away.
        error = pd.Series(random.standard_normal(len(wind))).ewm(alpha=0.15).mean()
        sources[name] = pd.DataFrame(
            {"time": time, "wind_speed": (wind + 2 * error / error.std()).clip(lower=0)}
        )
    return pd.DataFrame({"time": time, "power": table["TARGETVAR"]}), sources


def accuracy(zone: int = 1) -> None:
    history, both = blurred(zone)
    stopped = {name: table[table["time"] < TEST_FROM] for name, table in both.items()}
    cases = {
        "a alone": {"a": both["a"]},
        "b alone": {"b": both["b"]},
        "both": both,
        "both, b stopped": both | {"b": stopped["b"]},
        "both, a stopped": both | {"a": stopped["a"]},
    }
    rows = []
    for label, weather in cases.items():
        farm = gl.read(history, weather=weather, weather_lead="10d", capacity=1)
        scores = gl.backtest(farm, test_from=TEST_FROM, every="12h", refit=None).summary.set_index("method")
        own = scores.loc["auto"]
        rows.append((label, f"{own['nrmse']:.4f}", f"{own['coverage_80']:.1%}", f"{own['coverage_90']:.1%}"))
    print_table(("sources", "RMSE", "80% band", "90% band"), rows)


def cost() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, random = Path(name), np.random.default_rng(0)
        for provider in range(3):
            scada, runs = simulate(days=365, run_every="6h", provider=provider)
            wind = runs["wind_speed_100m"]
            points = [
                runs.assign(latitude=54 + north / 4, longitude=2 + east / 4).assign(
                    wind_speed_100m=(wind + bool(north or east) * random.normal(0, 0.5, len(wind)))
                    .abs()
                    .round(2)
                )
                for north in (-1, 0, 1)
                for east in (-1, 0, 1)
            ]
            pd.concat(points).to_parquet(folder / f"provider-{provider}.parquet")
        scada.to_csv(folder / "scada.csv", index=False)
        runs.to_parquet(folder / "one.parquet")
        fit = [f"{folder}/scada.csv", "--capacity", CAPACITY, "--out", f"{folder}/forecast.csv"]
        three = [word for n in range(3) for word in ("--weather", f"p{n}={folder}/provider-{n}.parquet")]
        three += ["--location", "54,2", "--weather-delay", "p0=4h,p1=6h,p2=7h"]
        one, many = measure(*fit, "--weather", f"{folder}/one.parquet"), measure(*fit, *three)
    labels = {"1 source, 1 point": one, "3 sources, 9 points": many}
    rows = [(label, f"{s:.1f} s", f"{s / one[0]:.2f}x", f"{mb:,.0f} MB") for label, (s, mb) in labels.items()]
    print_table(("a year of 4 runs a day", "time", "over the first row", "peak memory"), rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("accuracy", "cost"):
        {"accuracy": accuracy, "cost": cost}[part]()
