"""WOA, GWO, PSO and MVO against mealpy: Rastrigin, 30 dimensions, 30 agents, 500 iterations, one core.

    python benchmarks/optimizers.py [woa] [gwo] [pso] [mvo] [--runs 5]

Each side runs in a process of its own with the same NumPy function. Gustline hands it a whole population at
once; mealpy's interface hands it one point. So the like-for-like ratio, shown first, holds Gustline to
one point a call. The larger one needs an objective that can be vectorised. No data is read.
"""

from __future__ import annotations

import argparse
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import print_table
from peers import python_for

METHODS = ("woa", "gwo", "pso", "mvo")
DIMENSIONS, POPULATION, ITERATIONS, LIMIT = 30, 30, 500, 5.12


def rastrigin(x):
    return (x * x - 10 * np.cos(2 * np.pi * x) + 10).sum(axis=-1)


def run_gustline(method, seed, iterations=ITERATIONS, vectorized=True):
    from gustline.optimize import minimize

    size = {"population": POPULATION, "iterations": iterations}
    bounds = [(-LIMIT, LIMIT)] * DIMENSIONS
    return minimize(rastrigin, bounds, method, seed=seed, vectorized=vectorized, **size).fun


def run_one_point(method, seed, iterations=ITERATIONS):
    return run_gustline(method, seed, iterations, vectorized=False)


def run_mealpy(method, seed, iterations=ITERATIONS):
    import mealpy

    kind = getattr(getattr(mealpy, method.upper()), f"Original{method.upper()}")
    bounds = mealpy.FloatVar(lb=[-LIMIT] * DIMENSIONS, ub=[LIMIT] * DIMENSIONS)
    problem = {"obj_func": rastrigin, "bounds": bounds, "minmax": "min", "log_to": None}
    # mealpy evaluates a first population before its epochs; Gustline counts that one as an iteration.
    return kind(epoch=iterations - 1, pop_size=POPULATION).solve(problem, seed=seed).target.fitness


SIDES = {"gustline": run_gustline, "one-point": run_one_point, "mealpy": run_mealpy}


def timed(run, *arguments):
    """CPU seconds, which other work on the machine hardly disturbs, and the result."""
    start = time.process_time()
    result = run(*arguments)
    return time.process_time() - start, float(result)


def measure(side, runs, methods):
    """Runs in the side's own process. A short first call takes the imports and any compiling."""
    figures = {"first call": sum(timed(SIDES[side], method, 0, 3)[0] for method in methods)}
    for method in methods if runs else ():
        seconds, costs = zip(*(timed(SIDES[side], method, seed) for seed in range(runs)), strict=True)
        figures[method] = {"seconds": statistics.median(seconds), "cost": statistics.median(costs)}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return figures | {"megabytes": peak / (2**20 if sys.platform == "darwin" else 2**10)}


def in_own_process(python, side, runs, methods, **environment):
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    command = [str(python), str(Path(__file__).resolve()), *methods, "--side", side, "--runs", str(runs)]
    return json.loads(subprocess.check_output(command, env=os.environ | one_thread | environment))


def compare(runs, methods):
    with tempfile.TemporaryDirectory() as cache:
        cold = in_own_process(sys.executable, "gustline", 0, methods, NUMBA_CACHE_DIR=cache)
        ours = in_own_process(sys.executable, "gustline", runs, methods, NUMBA_CACHE_DIR=cache)
        one_point = in_own_process(sys.executable, "one-point", runs, methods, NUMBA_CACHE_DIR=cache)
    peer = in_own_process(python_for("mealpy", ["mealpy", "scikit-learn"]), "mealpy", runs, methods)

    rows = []
    for method in methods:
        theirs, single, whole = (side[method]["seconds"] for side in (peer, one_point, ours))
        rows.append(
            [
                method,
                f"{theirs:.2f}",
                f"{single:.3f}",
                f"{theirs / single:.1f}x",
                f"{whole:.4f}",
                f"{theirs / whole:.0f}x",
                *(f"{side[method]['cost']:.3g}" for side in (ours, peer)),
            ]
        )
    print(
        f"Rastrigin, {POPULATION} x {ITERATIONS}, {DIMENSIONS} dimensions; medians of {runs} runs, CPU time\n"
    )
    header = ["optimiser", "mealpy, s", "one point a call, s", "ratio", "vectorised, s", "ratio, vectorised"]
    print_table([*header, "Gustline's cost", "mealpy's cost"], rows)
    sides = {"Gustline, compiling (once per install)": cold, "Gustline": ours, "mealpy": peer}
    print_table(
        ["process", "imports and first calls, s", "peak memory, MB"],
        [[name, f"{side['first call']:.1f}", f"{side['megabytes']:.0f}"] for name, side in sides.items()],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("methods", nargs="*", metavar="NAME", help=f"of {', '.join(METHODS)}; by default all")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--side", choices=SIDES, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if unknown := [name for name in given.methods if name not in METHODS]:
        parser.error(f"there is no row {unknown[0]}; choose from {', '.join(METHODS)}")
    if given.side:
        print(json.dumps(measure(given.side, given.runs, given.methods)))
    else:
        compare(max(given.runs, 1), given.methods or METHODS)
