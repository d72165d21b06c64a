import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gustline.learners import IntervalFLN, interval_objective, picp, pid, pinrw, search_problem, tune


@pytest.mark.parametrize("box", ["centred", "plain"])
def test_the_population_cost_is_equation_21_of_each_model(box, curve):
    X, y = curve
    problem = search_problem(IntervalFLN(0.8, box=box), X, y)
    points = np.random.default_rng(1).uniform(-1, 1, (7, len(problem.bounds)))
    bands = [(y, *problem.build(point).predict_interval(X).T) for point in points]
    expected = [interval_objective(picp(*band), pinrw(*band), pid(*band), 0.8) for band in bands]
    assert_allclose(problem.objective(points), expected, rtol=1e-5)


def test_the_bounds_are_equation_15(unit_curve):
    X, y = unit_curve
    model = IntervalFLN(iterations=3).fit(X, y)
    hidden = 1 / (1 + np.exp(-((2 * X - 1) @ model.hidden_layer_[:-1] + model.hidden_layer_[-1])))
    outputs = hidden @ model.coef_[:, :10].T + X @ model.coef_[:, 10:13].T + model.coef_[:, 13]
    assert_allclose(model.predict_interval(X), np.sort(np.maximum(outputs, 0), axis=1), atol=1e-8)


@pytest.mark.parametrize("confidence", [0.8, 0.9])
def test_bands_cover_new_rows_and_follow_the_noise(confidence):
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 1, (6000, 2))
    y = X[:, 0] + (0.02 + 0.1 * X[:, 1]) * rng.normal(size=6000)
    lower, upper = IntervalFLN(confidence).fit(X[:3000], y[:3000]).predict_interval(X[3000:]).T
    assert picp(y[3000:], lower, upper) == pytest.approx(confidence, abs=0.025)
    assert np.corrcoef(upper - lower, X[3000:, 1])[0, 1] > 0.8


def test_fit_is_tune_with_the_estimators_own_settings(curve):
    model = IntervalFLN(optimizer="pso", population=8, iterations=20, random_state=3)
    assert_array_equal(tune(model, *curve, seed=3).coef_, model.fit(*curve).coef_)
    assert model.search_.nfev == 160
    assert model.search_.fun < model.search_.history[0]
