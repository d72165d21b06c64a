import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

from gustline.learners import BP, ELM, ESN, FLN, KELM, OSELM, SVR, IntervalFLN, search_problem, tune
from gustline.optimize import OPTIMIZERS
from gustline.support.errors import InputError

SEARCHABLE = [ELM(4), OSELM(4), FLN(4), IntervalFLN(), KELM(), SVR(), BP(epochs=5), ESN(washout=5)]


@pytest.mark.parametrize("estimator", SEARCHABLE, ids=repr)
def test_every_optimiser_tunes_every_learner(estimator, curve):
    X, y = curve[0][:60], curve[1][:60]
    problem = search_problem(estimator, X, y)
    for method in OPTIMIZERS:
        model = problem.solve(method, population=6, max_evaluations=24)
        record = model.search_
        assert record.method == method
        assert record.history_nfev[-1] == record.nfev <= 24
        assert record.history[-1] == record.fun == pytest.approx(problem.objective(record.x[None])[0])
        assert np.isfinite(model.predict(X)).all()
    assert not hasattr(estimator, "n_features_in_")


@pytest.mark.parametrize("estimator", SEARCHABLE, ids=repr)
def test_a_cost_depends_on_its_point_alone(estimator, curve):
    forward, backward = (search_problem(estimator, *curve) for _ in range(2))
    points = np.random.default_rng(0).uniform(*forward.bounds.T, (5, len(forward.bounds)))
    singly = [backward.objective(point[None])[0] for point in points[::-1]][::-1]
    assert_allclose(forward.objective(points), singly, rtol=1e-12)


@pytest.mark.parametrize("estimator", [KELM(1, 100), SVR(0.1, 0.1), ELM(3)], ids=repr)
def test_tuning_improves_on_new_rows(estimator, curve):
    X, y = curve
    tuned = tune(estimator, X[:150], y[:150], "pso", population=10, iterations=20)
    assert tuned.score(X[150:], y[150:]) > max(0.9, estimator.fit(X[:150], y[:150]).score(X[150:], y[150:]))


def test_defaults_are_the_papers(curve):
    problems = [search_problem(kind(), *curve) for kind in (IntervalFLN, KELM, SVR, ESN)]
    settings = [(problem.method, problem.population, problem.iterations) for problem in problems]
    assert settings == [("iwoa", 50, 300), ("woa-mvo", 50, 30), ("gwo", 20, 200), ("icsa", 50, 100)]


def test_refitting_forgets_the_search(curve):
    assert not hasattr(tune(SVR(), *curve, iterations=1).fit(*curve), "search_")


@pytest.mark.parametrize(
    ("estimator", "settings", "message"),
    [
        (Ridge(), {}, "Ridge has no search"),
        (KELM(), {"iteration": 3}, 'Did you mean "iterations"'),
        (KELM(), {"folds": 500}, "500 folds need at least 500 rows"),
        (SVR(), {"c": (5, 1)}, "0 < low < high"),
    ],
)
def test_bad_searches_are_named(estimator, settings, message, curve):
    with pytest.raises(InputError, match=message):
        tune(estimator, *curve, **settings)
