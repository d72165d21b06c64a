"""`auto` with default settings on real farms: coverage, errors beside the operator's, and mlforecast.

python benchmarks/farms.py [coverage] [operator] [mlforecast]
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from common import data_folder, print_table
from peers import python_for

import gustline as gl
from gustline.evaluation.accuracy.metrics import pinball

KNOWN = "WINDSPEED,PREPOWER,WINDDIRECTION,TEMPERATURE,HUMIDITY,PRESSURE"
LONGYUAN = {"longyuan/12.csv": "2022-05-01", "longyuan/01.csv": "2021-08-01"}
TESTS = LONGYUAN | {"eirgrid/roi-2016.csv": "2016-09-01"}
LEVELS = (0.05, 0.1, 0.5, 0.9, 0.95)
COLUMNS = [f"q{level}" for level in LEVELS]


@cache
def read(file: str) -> gl.Farm:
    return gl.read(data_folder() / file, **({"target": "YD15", "known": KNOWN} if file in LONGYUAN else {}))


@cache
def run(file: str, horizon: str) -> tuple[gl.Backtest, float]:
    """The backtest, and its CPU seconds on one core."""
    farm, began = read(file), time.process_time()
    compare = ["PREPOWER"] if file in LONGYUAN else []
    result = gl.backtest(farm, horizon=horizon, every="1h", test_from=TESTS[file], compare=compare, jobs=1)
    return result, time.process_time() - began


def by_lead(file: str, horizon: str, method: str) -> pd.DataFrame:
    scores = run(file, horizon)[0].scores
    return scores[(scores["method"] == method) & (scores["readings"] == "all")].set_index("lead")


def coverage() -> None:
    rows = []
    for file in TESTS:
        ours, persistence = (by_lead(file, "4h", method) for method in ("auto", "persistence"))
        bands = [
            f"{ours[band]['all']:.1%} ({ours[band].min():.1%} to {ours[band].max():.1%})"
            for band in ("coverage_80", "coverage_90")
        ]
        rows.append(
            (file, TESTS[file], *bands, f"{ours['nrmse']['4h']:.4f}", f"{persistence['nrmse']['4h']:.4f}")
        )
    print_table(
        ("file", "test from", "80% band (by lead)", "90% band (by lead)", "RMSE at 4 h", "persistence"), rows
    )


def operator() -> None:
    rows = []
    for file in LONGYUAN:
        for label, horizon, (first, last), others in (
            ("15 min", "4h", (0.25, 0.25), ["persistence"]),
            ("4 h", "4h", (4, 4), ["persistence", "PREPOWER"]),
            ("24 to 48 h", "48h", (24, 48), ["PREPOWER"]),
        ):
            errors = {}
            for method in ("auto", "persistence", "PREPOWER"):
                leads = by_lead(file, horizon, method)
                leads = leads[leads["lead_hours"].between(first, last)]
                errors[method] = np.sqrt(np.average(leads["nrmse"] ** 2, weights=leads["n"]))
            saved = 1 - errors["auto"] / min(errors[peer] for peer in others)
            figures = [f"{error:.4f}" for error in errors.values()]
            rows.append((file, label, *figures, f"{saved:.1%}"))
    print_table(("file", "lead", "auto", "persistence", "PREPOWER", "saved"), rows)


def mlforecast() -> None:
    python = python_for("mlforecast", ["mlforecast>=1.1", "lightgbm", "pyarrow"])
    rows = []
    for file in LONGYUAN:
        result, seconds = run(file, "4h")
        ours = result.forecasts.query("method == 'auto'").dropna(subset="actual")
        sides = {"Gustline `auto`": (ours, seconds)}
        table = read(file).to_frame().drop(columns=["site", "flag"])
        with tempfile.TemporaryDirectory() as folder:
            given, answer = Path(folder, "given.parquet"), Path(folder, "answer.parquet")
            table.to_parquet(given)
            script = Path(__file__).with_name("mlforecast_side.py")
            printed = subprocess.check_output([python, script, given, answer, KNOWN, TESTS[file]])
            theirs = pd.read_parquet(answer).astype(ours[["issue_time", "time"]].dtypes.to_dict())
        theirs = ours[["issue_time", "time", "actual"]].merge(theirs, how="left")
        sides["mlforecast"] = (theirs, float(printed.split()[-1]))
        shared = np.all([side[COLUMNS[0]].notna().to_numpy() for side, _ in sides.values()], axis=0)
        largest = table["actual"].max()
        for name, (side, seconds) in sides.items():
            side = side[shared]
            loss = pinball(side["actual"].to_numpy(), side[COLUMNS].to_numpy(), LEVELS) / largest
            last = (side["time"] - side["issue_time"] == pd.Timedelta("4h")).to_numpy()
            held = [side["actual"].between(side[COLUMNS[n]], side[COLUMNS[-1 - n]]).mean() for n in (1, 0)]
            losses = (f"{loss.mean():.5f}", f"{loss[last].mean():.5f}")
            rows.append((file, name, *losses, *(f"{share:.1%}" for share in held), f"{seconds:.0f} s"))
    print_table(
        ("file", "forecaster", "pinball, all leads", "at 4 h", "80% band", "90% band", "CPU time"), rows
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (coverage, operator, mlforecast)}
    for name in sys.argv[1:] or parts:
        parts[name]()
