"""`auto` on farms that it was not developed on, beside the last release, CatBoost and OpenSTEF.

    python benchmarks/accuracy.py [TEST...] [--develop] [--only SIDE...]

The sides are auto, catboost and openstef unless --only names others: effort-2, effort-3 or release.
With --develop, the same tests run on the farms and periods that `auto` is developed on. OpenSTEF needs
Python 3.12 or later, which PEER_PYTHON names if this one is older.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import protocols
from common import ROOT, print_table
from peers import RELEASE, python_for, released_source

from gustline.evaluation.accuracy.significance import day_weights, difference

EFFORTS = {"auto": 1, "effort-2": 2, "effort-3": 3}
GUSTLINES, PEERS = (*EFFORTS, "release"), ("catboost", "openstef")
# The test, its score, the contest's winner, and who takes part.
TESTS = {
    "europe": (protocols.europe, "pinball", None, GUSTLINES + PEERS),
    "europe-month": (protocols.europe_from_a_month, "pinball", None, GUSTLINES + PEERS),
    "gefcom2012": (protocols.gefcom2012_as_entrants, "squared", 0.14567, GUSTLINES),
    "gefcom2012-past": (protocols.gefcom2012_from_the_past, "squared", None, GUSTLINES),
    "gefcom2014": (protocols.gefcom2014, "pinball", 0.03742, GUSTLINES),
}
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def command(side: str) -> tuple[list[str], dict[str, str]]:
    """How to start a side, and what its environment needs."""
    script = Path("benchmarks", "accuracy_sides.py")
    if side in GUSTLINES:
        source = ROOT / "src" if side in EFFORTS else released_source(RELEASE)
        environment = {"PYTHONPATH": str(source), "EFFORT": str(EFFORTS.get(side, 1))}
        # The script reaches into the library, so each revision runs the script that came with it.
        return [sys.executable, str(source.parent / script), "gustline"], environment
    wanted = ["openstef-models[lgbm]==4.7.0", "xgboost-cpu", "catboost==1.2.10", "pyarrow"]
    return [str(python_for("openstef", wanted, os.environ.get("PEER_PYTHON"))), str(ROOT / script), side], {}


def run(start: tuple[list[str], dict[str, str]], fit: protocols.Fit) -> tuple[pd.DataFrame, float]:
    """The scored rows of one fit, and the CPU seconds of fitting and forecasting."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fit.history.to_parquet(folder / "history.parquet")
        fit.weather.to_parquet(folder / "weather.parquet")
        order = {"until": str(fit.until), "issues": list(map(str, fit.issues)), "leads": list(fit.leads)}
        (folder / "order.json").write_text(json.dumps(order | {"levels": fit.levels}))
        done = subprocess.run([*start[0], name], env=os.environ | ONE_THREAD | start[1], capture_output=True)
        if done.returncode:
            sys.exit(done.stderr.decode(errors="replace"))
        forecasts = pd.read_parquet(folder / "forecasts.parquet")
        return protocols.scored(fit, forecasts), float((folder / "seconds").read_text())


def weighted(parts: list[pd.DataFrame], score: str) -> np.ndarray:
    """Each row's loss. Pinball is a mean over the tasks or farms, each counting alike."""
    usual = np.mean([len(part) for part in parts])
    return np.concatenate([part[score] * (usual / len(part) if score == "pinball" else 1) for part in parts])


def compare(test: str, sides: list[str], develop: bool) -> list[tuple[str, ...]]:
    protocol, score, winner, _ = TESTS[test]
    if not (fits := list(protocol(develop))):
        return []
    starts = {side: command(side) for side in sides}
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        jobs = {side: [pool.submit(run, starts[side], fit) for fit in fits] for side in sides}
        results = {side: list(zip(*(job.result() for job in own), strict=True)) for side, own in jobs.items()}
    losses = {side: weighted(parts, score) for side, (parts, _) in results.items()}
    days, day = np.unique(pd.concat(results[sides[0]][0])["time"].dt.floor("D"), return_inverse=True)
    draws, root = day_weights(len(days), 3, 0), score == "squared"
    label, rows = f"{test}, {'RMSE' if root else 'pinball'}", []
    for side, (parts, seconds) in results.items():
        value, low, high = difference(losses[side], 0 * losses[side], day, draws, root=root)
        gap = np.array(difference(losses[sides[0]], losses[side], day, draws, root=root)) / value
        against = "{:+.1%} ({:+.1%} to {:+.1%})".format(*gap) if side != sides[0] else ""
        inside, scores = pd.concat(parts)["inside"].mean(), f"{value:.5f} ({low:.4f} to {high:.4f})"
        rows.append((label, side, scores, against, f"{inside:.1%}", f"{sum(seconds):,.0f} s"))
    if winner and not develop:
        ours = np.mean(losses[sides[0]]) ** (0.5 if root else 1)
        rows.append((label, "the winner", f"{winner:.5f}", f"{ours / winner - 1:+.1%}", "", ""))
    print(*rows, sep="\n", file=sys.stderr, flush=True)
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tests", nargs="*", metavar="TEST", help=f"of {', '.join(TESTS)}; by default all")
    parser.add_argument("--develop", action="store_true")
    parser.add_argument("--only", nargs="+", choices=GUSTLINES + PEERS, default=("auto", *PEERS))
    given = parser.parse_args()
    if unknown := set(given.tests) - set(TESTS):
        parser.error(f"there is no test {unknown.pop()}; choose from {', '.join(TESTS)}")
    table = [
        row
        for test in given.tests or TESTS
        if (sides := [side for side in TESTS[test][3] if side in given.only])
        for row in compare(test, sides, given.develop)
    ]
    print_table(("test", "forecaster", "score (95% interval)", "auto against it", "80% band", "CPU"), table)
