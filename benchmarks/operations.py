"""The unattended job on simulated farms: what its products cost, whether that grows, and real kills.

    python benchmarks/operations.py           # the ratios
    python benchmarks/operations.py --kills   # three days at 15 minutes, with SIGKILL (not on Windows)

Commands run in processes of their own with compiled bytecode, as an installed Gustline does.
"""

from __future__ import annotations

import argparse
import os
import random
import re
import sqlite3
import subprocess
import sys
import tempfile
import time
import zlib
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median

import pandas as pd
from common import ROOT, print_table
from peers import released_source

from gustline.farm.simulate import CAPACITY, simulate
from gustline.operations import farm_file, job
from gustline.operations.ledger.log import log_table
from gustline.operations.ledger.store import RECORD

FILES = "scada.csv --weather weather.csv"
DAY, QUARTER = pd.Timedelta(days=1), pd.Timedelta(minutes=15)
RUNS_BEFORE_THE_GATE = 44  # each of which may add a version of a daily schedule
PRODUCTS = """
rule = "india"
{delivery}
[products.intraday]
every = "15min"
horizon = "4h"
period = "15min"
rule = "china-south"
template = "heilongjiang"
{delivery}
[products.outlook]
gate = "10:45"
days = 10
period = "15min"
rule = "china-south"
template = "heilongjiang"
{delivery}
"""
# Fails while there is a file called "down", and otherwise notes the file that it took.
SEND = "on_delivery = 'test ! -e down && cksum \"$GUSTLINE_FILE\" >> sent'"


def gustline(folder: Path, command: str, source: Path = ROOT / "src", kill_after: float | None = None) -> str:
    """The command's output. Raises `TimeoutExpired` once it has been killed."""
    environment = os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": ""}
    words = [sys.executable, "-m", "gustline", *command.split()]
    done = subprocess.run(
        words, cwd=folder, env=environment, capture_output=True, text=True, timeout=kill_after
    )
    if done.returncode not in (0, 3):
        sys.exit(f"gustline {command}: {done.stderr}")
    return done.stdout


def timed(*arguments) -> float:
    began = time.perf_counter()
    gustline(*arguments)
    return time.perf_counter() - began


def export(folder: Path, scada: pd.DataFrame, weather: pd.DataFrame) -> None:
    folder.mkdir(exist_ok=True)
    scada.to_csv(folder / "scada.csv", index=False)
    weather.to_csv(folder / "weather.csv", index=False)


def start(folder: Path, method: str, keys: str, source: Path = ROOT / "src") -> None:
    gustline(folder, f"init {FILES} --capacity {CAPACITY} --tz UTC --method {method} --period 15min", source)
    path = folder / "farm.toml"
    path.write_text(path.read_text().replace('refit = "7d"', 'refit = "never"') + keys)


def run_at(now: pd.Timestamp) -> str:
    return f"run farm.toml --jobs 1 --now {now:%Y-%m-%dT%H:%M}"


def aged(folder: Path, days: int, method: str, keys: str, source: Path = ROOT / "src") -> list[tuple]:
    """A job that began `days` ago on 90 days of history, and its next runs, in which every gate is open.

    Only the last week is really run, each morning. The other rows and files of a run every 15 minutes are
    copies of its own. Jobs of any age get the same model, and in the end the same export of 97 days, so that
    they differ only in what they have stored. With no `days`, nothing is copied.
    """
    scada, weather = simulate(days=480, step="15min")
    now = pd.Timestamp("2025-04-20T06:00")
    first = now - (90 + max(days, 7)) * DAY
    scada = scada[scada["time"].between(first, now + DAY / 4)]
    weather = weather[weather["issue_time"].between(first, now)]
    recent = now - 97 * DAY
    export(folder, scada[scada["time"] >= recent], weather[weather["issue_time"] >= recent])
    start(folder, method, keys, source)
    gustline(folder, run_at(now - 7 * DAY), source)
    export(folder, scada, weather)
    for ago in range(6, -1, -1):
        gustline(folder, run_at(now - ago * DAY), source)
    export(folder, scada[scada["time"] >= recent], weather[weather["issue_time"] > now - DAY])
    if days:
        with closing(sqlite3.connect(folder / RECORD)) as record, record:
            fill_record(record, folder, now, days)
    return [(folder, run_at(now + n * QUARTER), source) for n in range(1, 20)]


def shifted(text: str, by: timedelta) -> str:
    """`text` with each of its times moved."""
    return re.sub(
        r"[\d-]{10}T[\d:]{8}", lambda found: (datetime.fromisoformat(found[0]) + by).isoformat(), text
    )


def fill_record(record: sqlite3.Connection, folder: Path, now: pd.Timestamp, days: int) -> None:
    """Give each product the rows of a run every 15 minutes, as copies of its version of three days ago."""
    record.row_factory = sqlite3.Row
    original = now - 3 * DAY

    def insert(table: str, row: dict) -> int:
        sql = f"INSERT OR REPLACE INTO {table} VALUES ({', '.join('?' * len(row))})"
        return record.execute(sql, list(row.values())).lastrowid

    def copy(product: str, moments: pd.DatetimeIndex, label: str, revisions: int) -> None:
        sql = "SELECT * FROM forecasts WHERE product = ? AND made_at LIKE ?"
        version = dict(record.execute(sql, [product, f"{original:%Y-%m-%d}%"]).fetchone())
        (packed,) = record.execute("SELECT csv FROM tables WHERE version = ?", [version["id"]]).fetchone()
        for moment in moments:
            times = {
                name: shifted(version[name], moment - original) for name in ("made_at", "starts", "ends")
            }
            day = pd.Timestamp(times["starts"]).strftime(label)
            if (path := folder / "schedules" / product / f"{day}.csv").exists():
                continue
            for revision in range(1, revisions + 1):
                number = insert("forecasts", version | times | {"id": None, "day": day, "revision": revision})
            text = shifted(zlib.decompress(packed).decode(), moment - original).encode()
            insert("tables", {"version": number, "csv": zlib.compress(text)})
            path.touch()
            path.with_suffix(".WPD").touch()

    mornings = pd.date_range(now - days * DAY, now - 8 * DAY)
    for product in ("day-ahead", "outlook"):
        copy(product, mornings, "%Y-%m-%d", RUNS_BEFORE_THE_GATE)
    copy("intraday", pd.date_range(now - days * DAY, now - QUARTER, freq=QUARTER), "%Y-%m-%dT%H%M%z", 1)
    for row in record.execute("SELECT * FROM scores WHERE day = ?", [f"{original:%Y-%m-%d}"]).fetchall():
        for morning in mornings:
            insert("scores", dict(row) | {"day": f"{morning:%Y-%m-%d}"})
    record.execute("DELETE FROM missed")


def forecasts(folder: Path, revision: str, method: str) -> list[list[tuple]]:
    """`forecast --model` on the demo farm by that revision and by this, each with a model of its own."""
    export(folder, *simulate(days=180))
    sides = []
    for name, source in (("old", released_source(revision)), ("new", ROOT / "src")):
        gustline(folder, f"fit {FILES} --capacity {CAPACITY} --method {method} --out {name}.gustline", source)
        sides.append([(folder, f"forecast {FILES} --model {name}.gustline", source)] * 19)
    return sides


def compare(before: list[tuple], after: list[tuple], repeats: int) -> list[str]:
    """Medians of runs in turn, after one of each to warm up."""
    pairs = [(timed(*before[n]), timed(*after[n])) for n in range(repeats + 1)][1:]
    first, second = map(median, zip(*pairs, strict=True))
    return [f"{first:.2f}", f"{second:.2f}", f"{second / first:.2f}"]


def kills(folder: Path, days: int, method: str) -> None:
    """Runs every 15 minutes. One in eight is first killed at a random moment; in one the command fails."""
    export(folder, *simulate(days=91 + days + 1, step="15min"))
    start(folder, method, PRODUCTS.format(delivery=SEND))
    moments = pd.date_range("2024-04-01", periods=96 * days, freq=QUARTER)
    file, chance = farm_file.load(folder / "farm.toml"), random.Random(0)
    gustline(folder, f"{run_at(moments[0])} --send")
    seconds, killed, failed = timed(folder, f"{run_at(moments[1])} --send"), 0, 0
    for now in moments[2:]:
        options = job.RunOptions(str(now), send=True, jobs=1)
        if (lot := chance.randrange(8)) == 0:
            try:
                gustline(folder, f"{run_at(now)} --send", kill_after=seconds * chance.uniform(0.5, 1))
            except subprocess.TimeoutExpired:
                killed += 1
        elif lot == 1:
            (folder / "down").touch()
            failed += "delivery-failed" in [each["code"] for each in job.run(file, options).warnings]
            (folder / "down").unlink()
        outcome = job.run(file, options)
        assert not outcome.error and not {"missed-issue", "delivery-failed"} & {
            w["code"] for w in outcome.warnings
        }

    sent = (folder / "sent").read_text().splitlines()
    assert len(sent) == len(set(sent)), "a file was sent twice"
    rows = []
    for name in file.products:
        gustline(
            folder, f"backtest farm.toml --product {name} --test-from {moments[0]:%Y-%m-%d} --out {name}"
        )
        tested = pd.read_csv(folder / name / "forecasts.csv").drop(columns=["method", "actual"])
        own = folder / "schedules" / name
        issues = [pd.read_csv(path) for path in sorted(own.glob("*.csv"))]
        by_issue = dict(list(tested.groupby("issue_time")))
        equal = sum(each.equals(by_issue[each["issue_time"][0]].reset_index(drop=True)) for each in issues)
        last = subprocess.check_output(
            ["cksum", *(own.glob("*.WPD") if file.products[name].template else own.glob("*.csv"))], text=True
        )
        in_the_ledger = (log_table(folder, [], name, None, None)["state"] == "sent").sum()
        rows.append((name, len(issues), len(set(last.splitlines()) & set(sent)), in_the_ledger, equal))
    with closing(sqlite3.connect(folder / RECORD)) as record:
        assert record.execute("PRAGMA integrity_check").fetchone() == ("ok",)
    print(f"{len(moments)} moments; {killed} runs were killed, and in {failed} the command failed.")
    print_table(
        ["product", "issues", "taken by the command", "sent by the ledger", "equal to the backtest's"], rows
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, nargs="?", const=3, metavar="DAYS")
    parser.add_argument("--repeats", type=int, default=8, choices=range(1, 9), metavar="N")
    parser.add_argument("--against", default="cc7ba61", metavar="REVISION")
    parser.add_argument("--method", default="auto")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, method, repeats = Path(name), given.method, given.repeats
        if given.kills:
            return kills(folder, given.kills, method)
        products = PRODUCTS.format(delivery="")
        before = aged(folder / "before", 0, method, products, released_source(given.against))
        now, week, year = (aged(folder / str(days), days, method, products) for days in (0, 7, 365))
        old, new = forecasts(folder / "forecast", given.against, method)
        rows = [
            [f"`run`: at {given.against}, then now", *compare(before, now, repeats)],
            ["`run`: a week in the record, then a year", *compare(week, year, repeats)],
            [f"`forecast --model`: at {given.against}, then now", *compare(old, new, repeats)],
        ]
        for name, command in (
            ("`run --dry-run`", f"{week[repeats + 1][1]} --dry-run"),
            ("`log` of a day", "log farm.toml --from 2025-04-18 --to 2025-04-18"),
        ):
            sides = ([(each[0][0], command)] * 19 for each in (week, year))
            rows.append([f"{name}: a week in the record, then a year", *compare(*sides, repeats)])
        print_table(["command", "first, s", "second, s", "ratio"], rows)
        print(f"The record of a year takes {(folder / '365' / RECORD).stat().st_size / 1e6:.0f} MB.")


if __name__ == "__main__":
    main()
