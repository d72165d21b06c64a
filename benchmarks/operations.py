"""The unattended job on simulated farms: whether its cost grows, how fast it starts, and real kills.

    python benchmarks/operations.py           # the two ratios
    python benchmarks/operations.py --kills   # SIGKILL at random moments (not on Windows)

Commands run in processes of their own with compiled bytecode, as an installed Gustline does.
"""

from __future__ import annotations

import argparse
import os
import random
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from statistics import median

import pandas as pd
from common import ROOT, print_table
from peers import released_source

from gustline.farm.simulate import CAPACITY, simulate
from gustline.operations import farm_file, job

FILES = "scada.csv --weather weather.csv"
DAY = pd.Timedelta(days=1)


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


def start(folder: Path, method: str, refit: str) -> farm_file.FarmFile:
    gustline(folder, f"init {FILES} --capacity {CAPACITY} --method {method}")
    path = folder / "farm.toml"
    path.write_text(path.read_text().replace('refit = "7d"', f'refit = "{refit}"'))
    return farm_file.load(path)


def aged(folder: Path, days: int, method: str) -> list[tuple]:
    """A job that began `days` ago on 60 days of history and last refitted a week ago; and its next runs.

    The export grows, and the weather file holds the newest day's runs. Only the last week is really run,
    each morning. The record's other rows, for a run every 15 minutes, are copies of its own.
    """
    scada, weather = simulate(days=450)
    now = pd.Timestamp("2025-03-20T06:00")
    first = now - (60 + days) * DAY
    scada, weather = (
        scada[scada["time"].between(first, now)],
        weather[weather["issue_time"].between(first, now)],
    )
    export(folder, scada, weather)
    file = start(folder, method, "never")
    for ago in range(7, -1, -1):
        assert not job.run(file, str(now - ago * DAY), jobs=1).error
    export(folder, scada, weather[weather["issue_time"] > now - DAY])

    with closing(sqlite3.connect(folder / job.RECORD)) as record, record:
        copy = (
            "INSERT INTO forecasts SELECT NULL, date(day, ?), issued - ?, 0, ?, model, 0, csv FROM forecasts"
        )
        for ago in range(1, days - 6):
            record.execute(f"{copy} WHERE id = 1", (f"-{ago} days", ago * 86400, 1))
            record.execute(
                "INSERT INTO scores SELECT date(day, ?), site, n, nmae, nrmse, nbias, coverage_80, "
                "coverage_90 FROM scores WHERE day = ?",
                (f"-{ago} days", f"{now - 6 * DAY:%Y-%m-%d}"),
            )
        for _ in range(95):
            record.execute(f"{copy} WHERE id <= 16", ("0 days", 0, 0))
    return [
        (folder, f"run farm.toml --now {now + pd.Timedelta(minutes=15 * n):%Y-%m-%dT%H:%M}")
        for n in range(1, 20)
    ]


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
    """Each morning's run is killed twice, at moments within the time that the last whole one took."""
    scada, weather = simulate(days=40 + days, step="1h", run_every="24h")
    chance, killed, seconds = random.Random(0), 0, 10.0
    export(whole := folder / "whole", scada, weather)
    for number, now in enumerate(pd.date_range("2024-02-09T10:00", periods=days)):
        runs = weather["issue_time"].between(now - (DAY if number else 99 * DAY), now)
        export(folder, scada[scada["time"] <= now], weather[runs])
        file = farm_file.load(folder / "farm.toml") if number else start(folder, method, "2d")
        run = f"run farm.toml --jobs 1 --now {now:%Y-%m-%dT%H:%M}"
        for _ in range(2):
            try:
                gustline(folder, run, kill_after=seconds * chance.uniform(0.5, 1))
            except subprocess.TimeoutExpired:
                killed += 1
        seconds = timed(folder, run)
        asked = f"--model {folder}/models/current.gustline --day tomorrow --issue-time {now:%Y-%m-%dT%H:%M}"
        assert file.schedule(f"{now + DAY:%Y-%m-%d}").read_text() == gustline(
            whole, f"forecast {FILES} {asked}"
        )
    with closing(sqlite3.connect(folder / job.RECORD)) as record:
        assert record.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        for day, text in (final := record.execute("SELECT day, csv FROM forecasts WHERE final").fetchall()):
            assert file.schedule(day).read_text() == text
        fits = ", ".join(outcome for (outcome,) in record.execute("SELECT outcome FROM models"))
    print_table(
        ["days", "runs killed", "schedules recorded, equal to `forecast --day`", "fits"],
        [[days, killed, len(final), fits]],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, nargs="?", const=6, metavar="DAYS")
    parser.add_argument("--repeats", type=int, default=9, choices=range(1, 19), metavar="N")
    parser.add_argument("--against", default="19f1718", metavar="REVISION")
    parser.add_argument("--method", default="auto")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if given.kills:
            return kills(folder, given.kills, given.method)
        week, year = (aged(folder / str(days), days, given.method) for days in (7, 365))
        old, new = forecasts(folder / "forecast", given.against, given.method)
        rows = [
            ["`run` without a refit: a week in the store, then a year", *compare(week, year, given.repeats)],
            [f"`forecast --model`: at {given.against}, then now", *compare(old, new, given.repeats)],
        ]
        print_table(["command", "first, s", "second, s", "ratio"], rows)


if __name__ == "__main__":
    main()
