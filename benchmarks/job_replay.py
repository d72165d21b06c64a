"""The unattended job on real farms: how many of its days are held, and how many have a warning.

    python benchmarks/job_replay.py [--days 90] [--verbose] [FARM ...]

Each job starts on the history before its first day. Then it runs once a day on an export of the last three
days, sends a template's file under a rule, and refits weekly. Where the data names no capacity, a round
number above its readings is stated.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import pandas as pd
import protocols
from common import data_folder, print_table
from farms import KNOWN

from gustline.operations import job
from gustline.operations.ledger.log import log_table
from gustline.support.progress import silent
from gustline.support.workers import Workers

DAY, HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)
FIRST_HISTORY = 28 * DAY  # at the least; a short data set is replayed for fewer days
DELIVERY = """
rule = "india"
template = "blocks"
on_delivery = ["true"]
"""


@dataclass
class Feeds:
    export: pd.DataFrame  # its cells as the farm wrote them
    times: pd.Series  # of its rows, on the farm's clock
    options: str  # of `init`
    known: list[str] = field(default_factory=list)  # columns that go on into the future, with the stamps
    weather: pd.DataFrame | None = None
    hour: int = 10  # of the daily run, which is an hour before the gate

    def write(self, path: Path, now: pd.Timestamp, since: pd.Timestamp) -> None:
        rows = self.export[self.times.between(since, now + 2 * DAY if self.known else now)].copy()
        rows.loc[self.times[rows.index] > now, rows.columns.difference(self.known)] = None
        rows.to_csv(path, index=False, header=isinstance(rows.columns[0], str))


def cells(name: str, **options) -> pd.DataFrame:
    return pd.read_csv(data_folder() / name, dtype=str, **options)


def longyuan(name: str, capacity: str, stamps: str) -> Feeds:
    table = cells(f"longyuan/{name}")
    if name == "10.csv.gz":  # its last four months have weather, and no readings
        table = table.loc[: table["YD15"].last_valid_index()]
    options = f"--target YD15 --known {KNOWN} --capacity {capacity} --unit kW --tz Asia/Shanghai"
    times = pd.to_datetime(table["DATATIME"], format=stamps)
    return Feeds(table, times, options, ["DATATIME", *KNOWN.split(",")])


def eirgrid() -> Feeds:
    table = cells("eirgrid/roi-2016.csv", header=None)
    return Feeds(table, pd.to_datetime(table[0]), "--capacity 2500MW --tz Europe/Dublin")


def turkish_turbine() -> Feeds:
    table = cells("exports/turbine-t1.csv")
    times = pd.to_datetime(table["Date/Time"], format="%d %m %Y %H:%M")
    return Feeds(table, times, "--capacity 3.6MW --tz Europe/Istanbul")


def la_haute_borne() -> Feeds:
    table = cells("la-haute-borne/plant.csv")
    times = pd.to_datetime(table["time_utc"]).dt.tz_convert("Europe/Paris").dt.tz_localize(None)
    return Feeds(table, times, "--target net_energy_kwh --capacity 8.2MW --tz Europe/Paris")


def gefcom2014() -> Feeds:
    table, known = cells("gefcom2014/Task15_W_Zone1.csv"), "U10,V10,U100,V100"
    times = pd.to_datetime(table["TIMESTAMP"], format="%Y%m%d %H:%M")
    options = f"--known {known} --capacity 1MW --tz Australia/Brisbane"
    return Feeds(table, times, options, ["ZONEID", "TIMESTAMP", *known.split(",")])


def taiwan(number: int, capacity: str) -> Feeds:
    table, weather = (cells(f"taiwan/farm{number}_{kind}.csv.gz") for kind in ("power", "single"))
    options = f"--capacity {capacity} --unit kW --tz Asia/Taipei"
    return Feeds(table, pd.to_datetime(table["time"]), options, weather=weather, hour=14)


def gefcom2012() -> Feeds:
    """All seven farms and their total, in the part that has no gaps."""
    fit = next(protocols.gefcom2012_from_the_past(develop=True))
    table = fit.history[fit.history["time"] < "2011"]
    return Feeds(table, table["time"], "--capacity 1MW --tz UTC --total", weather=fit.weather)


def european(number: int) -> Feeds:
    fits = (fit for develop in (False, True) for fit in protocols.europe(develop))
    fit = next(fit for fit in fits if fit.history["site"].iloc[0] == f"wf{number}")
    return Feeds(fit.history, fit.history["time"], "--capacity 1MW --unit p.u. --tz UTC", weather=fit.weather)


def eday() -> Feeds:
    """Its stamps, its wind and its power. Most of its other columns have no name."""
    columns = ["Date", "Hour", "Minute", "Second", "Wind Mean (M/S)", "Power Mean (Kw)"]
    table = cells("eday/eday-winter-2018-2019.csv.gz", usecols=columns)
    times = pd.to_datetime(
        table["Date"] + " " + table["Hour"] + ":" + table["Minute"], format="%m/%d/%Y %H:%M"
    )
    return Feeds(table, times, "--capacity 900kW --tz Europe/London")


FARMS: dict[str, Callable[[], Feeds]] = {
    "gefcom2012": gefcom2012,
    "longyuan-12": partial(longyuan, "12.csv", "150MW", "%Y-%m-%d %H:%M:%S"),
    "longyuan-01": partial(longyuan, "01.csv", "100MW", "%d/%m/%Y %H:%M:%S"),
    "longyuan-10": partial(longyuan, "10.csv.gz", "85MW", "%Y-%m-%d %H:%M:%S"),
    "longyuan-20": partial(longyuan, "20.csv.gz", "50MW", "%Y-%m-%d %H:%M:%S"),
    "eirgrid": eirgrid,
    "turbine-t1": turkish_turbine,
    "la-haute-borne": la_haute_borne,
    "gefcom2014-1": gefcom2014,
    "taiwan-1": partial(taiwan, 1, "6MW"),
    "taiwan-2": partial(taiwan, 2, "31MW"),
    "eday": eday,
    **{f"europe-{number}": partial(european, number) for number in range(1, 44, 3)},
}


def replay(name: str, days: int) -> tuple[int, dict[str, list[dict]]]:
    """The number of days whose schedule was sent, and each day's warnings."""
    feeds = FARMS[name]()
    times = pd.date_range(end=feeds.times.max().floor("D") - 3 * DAY + feeds.hour * HOUR, periods=days)
    times = times[times > feeds.times.min() + FIRST_HISTORY]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        feeds.write(folder / "scada.csv", times[0], feeds.times.min())
        command = f"-m gustline init scada.csv --period 15min --gate {feeds.hour + 1}:00 {feeds.options}"
        if feeds.weather is not None:
            feeds.weather.to_csv(folder / "weather.csv", index=False)
            command += " --weather weather.csv --weather-delay 0h"
        made = subprocess.run([sys.executable, *command.split()], cwd=folder, capture_output=True, text=True)
        assert made.returncode == 0, made.stderr
        file = folder / "farm.toml"
        file.write_text(file.read_text() + DELIVERY)
        warnings = {}
        for now in times:
            if now > times[0]:
                feeds.write(folder / "scada.csv", now, now - 3 * DAY)
            outcome = job.run_file(file, job.RunOptions(now.isoformat(), send=True, jobs=1))
            warnings[f"{now:%Y-%m-%d}"] = outcome.warnings
        ledger = log_table(folder, [], None, None, None)
    return ledger.query("state == 'sent'")["start"].nunique(), warnings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("farms", nargs="*", default=list(FARMS), metavar="FARM")
    parser.add_argument("--days", type=int, default=90)
    parser.add_argument("--verbose", action="store_true")
    given, rows = parser.parse_args(), []
    results = Workers().map([partial(replay, name, given.days) for name in given.farms], "", silent)
    for name, (sent, by_day) in zip(given.farms, results, strict=True):
        codes = Counter(code for warnings in by_day.values() for code in {each["code"] for each in warnings})
        named = ", ".join(f"`{code}` {count}" for code, count in codes.most_common())
        rows.append((name, len(by_day), sent, sum(map(bool, by_day.values())), named))
        for day, warnings in by_day.items() if given.verbose else ():
            for each in warnings:
                print(name, day, f"{each['code']}: {each['message']}", file=sys.stderr)
    print_table(("farm", "days", "sent", "with a warning", "days by code"), rows)


if __name__ == "__main__":
    main()
