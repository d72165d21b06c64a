import numpy as np
import pytest
from numpy.testing import assert_allclose

from gustline.learners import ELM, FLN, OSELM, search_problem


def hidden_outputs(model, X):
    return 1 / (1 + np.exp(-((2 * X - 1) @ model.hidden_layer_[:-1] + model.hidden_layer_[-1])))


@pytest.mark.parametrize("kind", [ELM, FLN])
def test_output_weights_are_least_squares(kind, unit_curve):
    X, y = unit_curve
    model = kind(6, ridge=0).fit(X, y)
    design = np.column_stack([hidden_outputs(model, X), *([X] if kind is FLN else []), np.ones(len(X))])
    assert_allclose(model.predict(X), design @ np.linalg.lstsq(design, y)[0], atol=1e-6)


def test_direct_links_extrapolate_a_line(curve):
    X, _ = curve
    assert_allclose(
        FLN(ridge=1e-10).fit(X, X @ [2, -1, 0.5]).predict(X + 20), (X + 20) @ [2, -1, 0.5], rtol=1e-4
    )


@pytest.mark.parametrize("batch", [1, 50])
def test_online_learning_equals_one_batch(batch, unit_curve):
    X, y = unit_curve
    online = OSELM(scale=False)
    for start in range(0, len(y), batch):
        online.partial_fit(X[start : start + batch], y[start : start + batch])
    assert_allclose(online.predict(X), ELM(scale=False).fit(X, y).predict(X), atol=1e-6)


def test_online_learning_equals_recursive_least_squares(unit_curve):
    X, y = unit_curve
    model = OSELM(8, ridge=1e-3, scale=False).fit(X[:20], y[:20])
    H = np.column_stack([hidden_outputs(model, X), np.ones(len(X))])
    P, beta = np.linalg.inv(H[:20].T @ H[:20] + 1e-3 * np.eye(9)), model.coef_
    for h, target in zip(H[20:], y[20:], strict=True):
        P = P - np.outer(P @ h, h @ P) / (1 + h @ P @ h)
        beta = beta + P @ h * (target - h @ beta)
    assert_allclose(model.partial_fit(X[20:], y[20:]).coef_, beta, atol=1e-6)


def test_the_search_cost_is_the_held_out_error(unit_curve):
    X, y = unit_curve
    early = ELM(5, scale=False).fit(X[:152], y[:152])
    problem = search_problem(ELM(5), X, y)
    point = early.hidden_layer_.ravel()
    assert_allclose(problem.objective(point[None]), np.sqrt(np.mean((early.predict(X[152:]) - y[152:]) ** 2)))
    assert_allclose(problem.build(point).predict(X), ELM(5).fit(X, y).predict(X))
