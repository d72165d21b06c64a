"""One side of one learner benchmark, which learners.py runs in a process of its own.

    python learner_sides.py FUNCTION ARGUMENTS.npz

Peers run this file in their own environments, so each function imports what it needs. Each returns its CPU
seconds and the quality that it reached. Gustline's first make one small call, which compiles the kernels.
"""

from __future__ import annotations

import json
import resource
import statistics
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

CONFIDENCE = 0.9
EPOCHS = 10_000
TEST_STEPS = 960


def timed(work, repeats=1):
    """The median CPU seconds, which other work on the machine hardly disturbs, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return statistics.median(seconds), result


def rmse(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def mealpy_search(optimizer, cost, bounds, population, iterations, start=None):
    from mealpy import FloatVar

    problem = {"obj_func": cost, "bounds": FloatVar(*np.transpose(bounds)), "minmax": "min", "log_to": None}
    # mealpy evaluates a first population before its epochs; Gustline counts that one as an iteration.
    search = optimizer(epoch=iterations - 1, pop_size=population)
    return float(search.solve(problem, seed=0, starting_solutions=start).target.fitness)


def sampled_search(state_problem, **size):
    """A search's seconds and candidates, and (c, g, cost) for every 50th candidate and for the best."""
    seen = []

    def search():
        problem = state_problem()

        def recorded(points):
            seen.append(np.column_stack([points, problem.objective(points)]))
            return seen[-1][:, 2]

        return replace(problem, objective=recorded).solve(**size).search_

    seconds, record = timed(search)
    sample = np.vstack([np.vstack(seen)[25::50], [*record.x, record.fun]])
    return {"seconds": seconds, "candidates": record.nfev, "sample": sample.tolist()}


def kelm_gustline(X, y):
    from gustline.learners import KELM, search_problem, tune

    compiling, _ = timed(lambda: tune(KELM(), X[:20], y[:20], iterations=2))
    return sampled_search(lambda: search_problem(KELM(), X, y), max_evaluations=1500) | {
        "compiling": compiling
    }


def kelm_exact(X, y, points):
    from gustline.learners import KELM, search_problem, tune

    compiling, _ = timed(lambda: tune(KELM(), X[:20], y[:20], iterations=2, exact=True))
    objective = search_problem(KELM(), X, y, exact=True).objective
    seconds, scores = timed(lambda: objective(points))
    return {"seconds": seconds, "compiling": compiling, "scores": scores.tolist()}


def kelm_peer(X, y, points):
    from sklearn.kernel_ridge import KernelRidge
    from sklearn.model_selection import cross_val_predict

    def score(c, g):
        return rmse(cross_val_predict(KernelRidge(alpha=1 / c, kernel="rbf", gamma=1 / g), X, y, cv=10) - y)

    seconds, scores = timed(lambda: [score(c, g) for c, g in points])
    return {"seconds": seconds, "scores": scores}


def fln_gustline(X, y):
    from gustline.learners import IntervalFLN

    compiling, _ = timed(lambda: IntervalFLN(iterations=2).fit(X, y))
    seconds, model = timed(lambda: IntervalFLN(CONFIDENCE).fit(X, y), 9)
    return {"seconds": seconds, "compiling": compiling, "cost": model.search_.fun}


def fln_peer(features, y, centre, axes):
    from mealpy.swarm_based.WOA import OriginalWOA

    columns = np.ascontiguousarray(features.T)

    def cost(point):
        one, other = np.maximum((centre + point @ axes).reshape(2, -1) @ columns, 0)
        width = one - other
        shortfall = CONFIDENCE - np.count_nonzero((one - y) * (other - y) <= 0) / len(y)
        penalty = np.logaddexp(0, 100 * shortfall) if shortfall > 0 else 0
        deviation = np.abs((one + other) / 2 - y).mean()
        return penalty + np.log1p(np.sqrt(width @ width / len(y))) + np.log1p(0.2 * deviation)

    start = np.random.default_rng(0).uniform(-1, 1, (50, len(axes)))
    start[0] = 0
    seconds, best = timed(lambda: mealpy_search(OriginalWOA, cost, [(-1, 1)] * len(axes), 50, 300, start), 3)
    return {"seconds": seconds, "cost": best}


def svr_gustline(X, y):
    from gustline.learners import SVR, tune

    compiling, _ = timed(lambda: tune(SVR(), X[:20], y[:20], iterations=2))
    seconds, model = timed(lambda: tune(SVR(), X, y), 3)
    return {"seconds": seconds, "compiling": compiling, "best": [model.c, model.g]}


def svr_exact(X, y):
    from gustline.learners import SVR, search_problem, tune

    compiling, _ = timed(lambda: tune(SVR(), X[:20], y[:20], iterations=2))
    return sampled_search(lambda: search_problem(SVR(), X, y, steps_per_decade=None)) | {
        "compiling": compiling
    }


def libsvm_cost(X, y):
    """The cross-validated MSE as a function of log c and log g."""
    from sklearn.svm import SVR

    folds = [(np.delete(X, at, 0), np.delete(y, at), X[at]) for at in np.array_split(np.arange(len(y)), 5)]

    def cost(logs):
        model = SVR(C=10 ** logs[0], gamma=10 ** logs[1], epsilon=0.01)
        predicted = [model.fit(inputs, target).predict(held_out) for inputs, target, held_out in folds]
        return rmse(np.concatenate(predicted) - y) ** 2

    return cost


def svr_peer(X, y, rival):
    from mealpy.swarm_based.GWO import OriginalGWO

    cost = libsvm_cost(X, y)
    seconds, best = timed(lambda: mealpy_search(OriginalGWO, cost, [(-2, 2)] * 2, 20, 200))
    return {"seconds": seconds, "cost": best, "rival's cost": cost(np.log10(rival))}


def svr_sample_peer(X, y, points):
    cost = libsvm_cost(X, y)
    seconds, scores = timed(lambda: [cost(logs) for logs in np.log10(points)])
    return {"seconds": seconds, "scores": scores}


def bp_gustline(X, y, start):
    from gustline.learners import BP

    compiling, _ = timed(lambda: BP(epochs=1).fit(X, y))
    seconds, model = timed(lambda: BP(epochs=EPOCHS, goal=0, initial_weights=start, scale=False).fit(X, y), 3)
    return {"seconds": seconds, "compiling": compiling, "rmse": rmse(model.predict(X) - y)}


def bp_peer(X, y, start):
    from sklearn.neural_network import MLPRegressor

    warnings.simplefilter("ignore")  # it says that it ran all its epochs
    descent = {"solver": "sgd", "momentum": 0, "alpha": 0, "batch_size": len(y), "shuffle": False}
    # Its loss is half the mean squared error, so twice the rate takes the same steps.
    model = MLPRegressor(hidden_layer_sizes=11, activation="tanh", learning_rate_init=0.1, **descent)
    model.set_params(max_iter=1, warm_start=True, n_iter_no_change=2 * EPOCHS).fit(X, y)
    layer = start[:66].reshape(11, 6)
    model.coefs_ = [layer[:, :5].T.copy(), start[66:77, None].copy()]
    model.intercepts_ = [layer[:, 5].copy(), start[77:].copy()]
    seconds, _ = timed(lambda: model.set_params(max_iter=EPOCHS).fit(X, y))
    return {"seconds": seconds, "rmse": rmse(model.predict(X) - y)}


def esn_gustline(X, y):
    from gustline.learners import ESN

    train, test = slice(-TEST_STEPS), slice(-TEST_STEPS, None)
    compiling, _ = timed(lambda: ESN().fit(X[:200], y[:200]))
    seconds, model = timed(lambda: ESN(scale=False).fit(X[train], y[train]), 15)
    errors = model.predict(X[test], y[test]) - y[test]
    return {"seconds": seconds, "compiling": compiling, "rmse": rmse(errors)}


def esn_peer(X, y):
    from reservoirpy.nodes import Reservoir, Ridge

    train, test = slice(-TEST_STEPS), slice(-TEST_STEPS, None)

    def fit():
        # The input is the last output, so a feedback link would add nothing but time.
        settings = {"sr": 0.6, "rc_connectivity": 0.03, "input_scaling": 0.5, "input_connectivity": 1.0}
        model = Reservoir(250, seed=0, **settings) >> Ridge(ridge=1e-5 * len(y[train]))
        return model.fit(X[train], y[train, None], warmup=100)

    seconds, model = timed(fit, 7)
    return {"seconds": seconds, "rmse": rmse(model.run(X[test])[:, 0] - y[test])}


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts from the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


if __name__ == "__main__":
    figures = globals()[sys.argv[1]](**np.load(sys.argv[2]))
    print(json.dumps(figures | {"megabytes": peak_megabytes()}))
