"""The learners and their searches against the usual tools, at the papers' sizes.

    python benchmarks/learners.py [kelm] [kelm-exact] [fln] [svr] [svr-exact] [bp] [esn]

Each side runs in a process of its own, on one core and the same scaled data, and is timed in CPU seconds.
Gustline's times include its set-up and, for a search, the final fit. It starts with an empty Numba cache;
compiling is timed apart and counts toward its peak memory.

By default the KELM search interpolates its scores and the SVR search rounds c and g, which the peers do not.
The exact rows switch that off. Without the public data sets, a simulated farm stands in.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import learner_data as data
import numpy as np
from common import print_table
from learner_sides import CONFIDENCE, TEST_STEPS
from peers import python_for

from gustline.learners import IntervalFLN, one_step_pairs, search_problem
from gustline.learners.elm import network_features


class Row(NamedTuple):
    work: str
    peer_name: str
    ours: dict
    peer: dict
    quality: str


def run(side, python=sys.executable, **arrays):
    """The figures of one function in learner_sides.py."""
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    with tempfile.TemporaryDirectory() as folder:
        arguments = Path(folder) / "arguments.npz"
        np.savez(arguments, **arrays)
        command = [str(python), str(Path(__file__).with_name("learner_sides.py")), side, str(arguments)]
        output = subprocess.check_output(command, env=os.environ | one_thread | {"NUMBA_CACHE_DIR": folder})
    return json.loads(output.splitlines()[-1])


def mealpy():
    return python_for("mealpy", ["mealpy", "scikit-learn"])


def on_sample(side, search, X, y):
    """A side's figures on the sample of a `search`'s candidates, with its time scaled up to all of them."""
    sample = np.array(search["sample"])
    figures = run(side, X=X, y=y, points=sample[:, :2])
    return figures | {"seconds": figures["seconds"] * search["candidates"] / len(sample)}


def agreement(name, scores, peer):
    gap = np.abs(np.divide(scores, peer["scores"]) - 1).max()
    return f"best {name} {scores[-1]:.5f} / {peer['scores'][-1]:.5f}; scores within {gap:.3%}"


@cache
def kelm_search():
    X, y = map(data.unit_range, data.farm_weather(1464))
    search = run("kelm_gustline", X=X, y=y)
    return X, y, search, on_sample("kelm_peer", search, X, y)


def kelm():
    *_, ours, peer = kelm_search()
    return Row(
        f"KELM search, 1,464 rows of 4 inputs, 10 folds, {ours['candidates']:,} candidates, interpolated",
        f"KernelRidge, timed on {len(ours['sample'])}: every 50th and the best",
        ours,
        peer,
        agreement("RMSE", np.array(ours["sample"])[:, 2], peer),
    )


def kelm_exact():
    X, y, search, peer = kelm_search()
    ours = on_sample("kelm_exact", search, X, y)
    return Row(
        "KELM search, every candidate scored exactly",
        f"KernelRidge; both sides timed on the same {len(search['sample'])}",
        ours,
        peer,
        agreement("RMSE", ours["scores"], peer),
    )


def fln():
    X, y = map(data.unit_range, data.turbine(4500))
    ours = run("fln_gustline", X=X, y=y)
    # The peer is given the same features and the same box, as a map from points to weights.
    problem = search_problem(IntervalFLN(CONFIDENCE), X, y)
    corners = np.eye(len(problem.bounds))
    centre = problem.build(0 * corners[0])
    axes = np.array([(problem.build(corner).coef_ - centre.coef_).ravel() for corner in corners])
    features = network_features(X, centre.hidden_layer_, direct=True)
    peer = run("fln_peer", mealpy(), features=features, y=y, centre=centre.coef_.ravel(), axes=axes)
    quality = f"eq. 21 cost {ours['cost']:.4f} / {peer['cost']:.4f}"
    return Row(
        "FLN interval search, 4,500 rows, IWOA 50 x 300", "mealpy's WOA, NumPy cost", ours, peer, quality
    )


def svr():
    X, y = map(data.unit_range, data.wind_granules(300))
    ours = run("svr_gustline", X=X, y=y)
    peer = run("svr_peer", mealpy(), X=X, y=y, rival=ours["best"])
    our_cost = peer["rival's cost"]
    gap = our_cost / peer["cost"] - 1
    quality = f"best MSE, both by libsvm, {our_cost:.6f} / {peer['cost']:.6f}: {gap:+.2%}"
    work = "SVR search, 300 granules, 5 folds, GWO 20 x 200, c and g rounded"
    return Row(work, "mealpy's GWO with SVR", ours, peer, quality)


def svr_exact():
    X, y = map(data.unit_range, data.wind_granules(300))
    ours = run("svr_exact", X=X, y=y)
    peer = on_sample("svr_sample_peer", ours, X, y)
    return Row(
        f"SVR search, {ours['candidates']:,} candidates, not rounded",
        f"scikit-learn's SVR, timed on {len(ours['sample'])}: every 50th and the best",
        ours,
        peer,
        agreement("MSE", np.array(ours["sample"])[:, 2], peer),
    )


def bp():
    X, y = map(data.unit_range, data.farm_quarter_hours(2880))
    arrays = {"X": 2 * X - 1, "y": y, "start": np.random.default_rng(0).uniform(-0.5, 0.5, 78)}
    ours, peer = run("bp_gustline", **arrays), run("bp_peer", **arrays)
    quality = f"training RMSE from the same weights {ours['rmse']:.5f} / {peer['rmse']:.5f}"
    return Row("BP, 5-11-1, 2,880 rows, 10,000 epochs", "MLPRegressor", ours, peer, quality)


def esn():
    X, y = one_step_pairs(data.national_power(5761 + TEST_STEPS))
    ours = run("esn_gustline", X=X, y=y)
    peer = run("esn_peer", python_for("reservoirpy", ["reservoirpy"]), X=X, y=y)
    quality = f"one-step RMSE on the next {TEST_STEPS} steps {ours['rmse']:.5f} / {peer['rmse']:.5f}"
    return Row("ESN fit, 250 units, 5,760 steps", "reservoirpy", ours, peer, quality)


ROWS = {row.__name__.replace("_", "-"): row for row in (kelm, kelm_exact, fln, svr, svr_exact, bp, esn)}


def cells(row):
    ratio = row.peer["seconds"] / row.ours["seconds"]
    return [
        row.work,
        row.peer_name,
        f"{row.ours['seconds']:.3g}",
        f"{row.peer['seconds']:.4g}",
        f"{ratio:.{int(ratio < 10)}f}x",
        row.quality,
        f"{row.ours['compiling']:.1f}",
        f"{row.ours['megabytes']:.0f} / {row.peer['megabytes']:.0f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(ROWS)}; by default all")
    names = parser.parse_args().rows or list(ROWS)
    if unknown := [name for name in names if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]}; choose from {', '.join(ROWS)}")
    header = ["work", "peer", "Gustline, s", "peer, s", "ratio", "quality, Gustline / peer"]
    print_table(
        [*header, "compiling, s", "peak MB, Gustline / peer"], [cells(ROWS[name]()) for name in names]
    )
    if data.ABSENT:
        print(
            f"Simulated data stood in for {', '.join(sorted(data.ABSENT))}, so these figures will differ from"
        )
        print("those in docs/benchmarks.md. It says where to get the data; GUSTLINE_DATA names its folder.")
