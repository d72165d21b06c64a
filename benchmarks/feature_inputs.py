"""The seeded, simulated inputs of features.py. Each kind is made once for each size, in a folder of its own.

Models and job folders are made by the checkout that is timed, since another may not read them.
"""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from threading import Lock

import numpy as np
import pandas as pd
from checkout import Checkout, Unfinished

from gustline.farm.simulate import CAPACITY, simulate

FILES = "scada.csv --weather weather.csv"
FACTS = f"--capacity {CAPACITY} --tz UTC"
SET_UP_SECONDS = 1800  # the limit for a step that is not timed

START = pd.Timestamp("2024-01-01")
HORIZON = "25h"  # of saved models: the readings end just before midnight, so this covers tomorrow
RECENT_DAYS = 56  # the history that the manual asks for with a saved model
FLEET_DAYS = 21  # enough to fit `linear`, and little enough to fit hundreds of sites
JOB_DAYS = 70  # a model's horizon is at most a sixth of its history, and one product needs ten days
JOB_MIDNIGHT = START + pd.Timedelta(days=JOB_DAYS - 1)

RULE = 'currency = "EUR"\nshortfall = 45\nsurplus = 15\n'
FARM_FILE = """\
version = 1
files = ["scada.csv"]
weather = ["weather.csv"]
capacity = "{capacity}"
tz = "UTC"
method = "linear"
refit = "never"
period = "15min"
rule = "rule.toml"
"""
TEN_DAY_PRODUCT = """
[products.outlook]
every = "15min"
horizon = "10d"
period = "15min"
"""
# Runs `gustline run` at each time that is given. One interpreter does all, which saves their imports.
REPLAY = """
import runpy, sys
for now in sys.argv[1:]:
    sys.argv = ["gustline", "run", "farm.toml", "--jobs", "1", "--now", now]
    try:
        runpy.run_module("gustline", run_name="__main__")
    except SystemExit as end:
        if end.code not in (None, 0, 3):
            raise
"""


class Inputs:
    def __init__(self, root: Path, checkout: Checkout) -> None:
        self.root = root
        self.checkout = checkout
        self.locks: dict[Path, Lock] = {}

    def make(self, wanted: Iterable[tuple[Kind, int]]) -> None:
        """Fill the folders of these kinds and sizes, several at once, which is quicker than on first use."""

        def make_one(kind_and_size: tuple[Kind, int]) -> None:
            with suppress(Unfinished):  # the cells that need it try again, and show the failure
                self.folder(*kind_and_size)

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            list(pool.map(make_one, dict.fromkeys(wanted)))

    def folder(self, kind: Kind, size: int) -> Path:
        """The folder that holds the inputs of this kind and size. It is filled on first use."""
        folder = self.root / f"{kind.__name__}-{size}"
        with self.locks.setdefault(folder, Lock()):
            if not folder.exists():
                # It is filled under another name, so that a failed set-up is never taken for a whole one.
                draft = folder.with_suffix(".draft")
                shutil.rmtree(draft, ignore_errors=True)
                draft.mkdir(parents=True)
                kind(self, draft, size)
                draft.rename(folder)
        return folder

    def copy(self, kind: Kind, size: int, folder: Path) -> None:
        shutil.copytree(self.folder(kind, size), folder, dirs_exist_ok=True)

    def fit(self, folder: Path) -> None:
        arguments = f"fit {FILES} {FACTS} --method linear --horizon {HORIZON} --out model.gustline"
        self.checkout.command(arguments, folder, SET_UP_SECONDS)

    def replay(self, folder: Path, times: pd.DatetimeIndex) -> None:
        stamps = times.strftime("%Y-%m-%dT%H:%M")
        self.checkout.python(["-c", REPLAY, *stamps], folder, SET_UP_SECONDS)


Kind = Callable[[Inputs, Path, int], None]
"""Fills a folder with inputs of a size."""


def write_farm(folder: Path, **simulation) -> pd.DataFrame:
    """Write a simulated farm's readings at 15 minutes, its weather runs and a rule. Give the readings."""
    scada, weather = simulate(**simulation)
    scada.to_csv(folder / "scada.csv", index=False)
    weather.to_csv(folder / "weather.csv", index=False)
    (folder / "rule.toml").write_text(RULE)
    return scada


def spread_over(days: int, rows: int) -> pd.DatetimeIndex:
    """Evenly spaced starts for a plan's rows, from the second day of a history to its last."""
    day = pd.Timedelta(days=1)
    return pd.date_range(START + day, START + (days - 1) * day, periods=rows).floor("min")


def history(inputs: Inputs, folder: Path, days: int) -> None:
    """One site with a history of so many days."""
    write_farm(folder, days=days)


def saved_model(inputs: Inputs, folder: Path, sites: int) -> None:
    """Eight weeks of so many sites, and a model of them."""
    write_farm(folder, days=RECENT_DAYS, sites=sites)
    inputs.fit(folder)


def fleet(inputs: Inputs, folder: Path, sites: int) -> None:
    """Three weeks of so many sites, a model of them, and a plan that limits their sum to 40% tomorrow."""
    write_farm(folder, days=FLEET_DAYS, sites=sites, run_every="24h", run_length="72h")
    inputs.fit(folder)
    tomorrow = START + pd.Timedelta(days=FLEET_DAYS)
    limit = {"start": tomorrow, "end": tomorrow + pd.Timedelta(days=1), "limit": f"{20 * sites} MW"}
    pd.DataFrame([limit]).to_csv(folder / "plan.csv", index=False)


def one_site(inputs: Inputs, folder: Path, scenarios: int) -> None:
    """One site and its model, whatever the number of scenarios."""
    inputs.copy(saved_model, 1, folder)


def outages(inputs: Inputs, folder: Path, rows: int) -> None:
    """One site, its model, and a plan of short outages that goes on for two days after the readings."""
    inputs.copy(saved_model, 1, folder)
    starts = spread_over(RECENT_DAYS + 3, rows)
    plan = {"start": starts, "end": starts + pd.Timedelta("1h"), "unavailable": "10%"}
    pd.DataFrame(plan).to_csv(folder / "plan.csv", index=False)


def late_notices(inputs: Inputs, folder: Path, rows: int) -> None:
    """A quarter of a year, and a plan whose rows were each announced half an hour after their start."""
    inputs.copy(history, 91, folder)
    starts = spread_over(91, rows)
    plan = {
        "start": starts,
        "end": starts + pd.Timedelta("90min"),
        "unavailable": "10%",
        "announced": starts + pd.Timedelta("30min"),
    }
    pd.DataFrame(plan).to_csv(folder / "plan.csv", index=False)


def overlapping_limits(inputs: Inputs, folder: Path, rows: int) -> None:
    """A year, and a plan whose limits start one after another and all end half a year after it."""
    inputs.copy(history, 365, folder)
    plan = {"start": spread_over(365, rows), "end": "2025-06-30", "limit": "49 MW"}
    pd.DataFrame(plan).to_csv(folder / "plan.csv", index=False)


def vendor_and_prices(inputs: Inputs, folder: Path, days: int) -> None:
    """So many days of readings, a vendor's day-ahead forecasts of them, and prices."""
    inputs.copy(history, days, folder)
    scada = pd.read_csv(folder / "scada.csv", parse_dates=["time"])
    random = np.random.default_rng(0)
    forecast = scada["power_mw"] + random.normal(0, 5, len(scada))
    vendor = {
        "issue_time": scada["time"].dt.normalize() - pd.Timedelta("13h"),
        "time": scada["time"],
        "forecast_mw": forecast.clip(0, 50).round(2),
    }
    pd.DataFrame(vendor).to_csv(folder / "vendor.csv", index=False)
    day_ahead = random.normal(60, 15, len(scada))
    imbalance = day_ahead + random.normal(0, 25, len(scada))
    prices = {"time": scada["time"], "day_ahead": day_ahead.round(2), "imbalance": imbalance.round(2)}
    pd.DataFrame(prices).to_csv(folder / "prices.csv", index=False)


def daily_job(inputs: Inputs, folder: Path, sites: int) -> None:
    """A job of so many sites that delivered on each of the two mornings before `JOB_MIDNIGHT`."""
    write_farm(folder, days=JOB_DAYS, sites=sites)
    (folder / "farm.toml").write_text(FARM_FILE.format(capacity=CAPACITY))
    inputs.replay(folder, pd.date_range(end=JOB_MIDNIGHT - pd.Timedelta("14h"), periods=2, freq="D"))


def rolling_job(inputs: Inputs, folder: Path, issues: int) -> None:
    """A job that made so many issues of a ten-day product, one every 15 minutes, up to `JOB_MIDNIGHT`."""
    write_farm(folder, days=JOB_DAYS)
    (folder / "farm.toml").write_text(FARM_FILE.format(capacity=CAPACITY) + TEN_DAY_PRODUCT)
    last_issue = JOB_MIDNIGHT - pd.Timedelta("15min")
    inputs.replay(folder, pd.date_range(end=last_issue, periods=issues, freq="15min"))
