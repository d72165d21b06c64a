import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import svm
from sklearn.model_selection import cross_val_predict

from gustline.learners import SVR, search_problem


@pytest.mark.parametrize(
    ("c", "g", "epsilon"), [(0.01, 0.01, 0.01), (1, 1, 0), (30, 0.3, 0.01), (100, 100, 0.1)]
)
def test_equals_libsvm(c, g, epsilon, unit_curve):
    X, y = unit_curve
    ours = SVR(c, g, epsilon=epsilon, tol=1e-5).fit(X, y)
    libsvm = svm.SVR(C=c, gamma=g, epsilon=epsilon, tol=1e-5).fit(X, y)
    assert_allclose(ours.predict(0.9 * X), libsvm.predict(0.9 * X), atol=5e-4)
    assert abs(ours.dual_coef_.sum()) < 1e-9
    assert np.abs(ours.dual_coef_).max() <= c


def test_repeated_inputs_with_different_targets():
    X, y = np.repeat([[0.0], [1.0]], 5, axis=0), np.array([0, 1, 2, 3, 4, 6, 7, 8, 9, 10.0])
    assert_allclose(SVR(100, epsilon=0).fit(X, y).predict([[0], [1]]), [2, 8], atol=0.02)  # the medians


def test_a_tube_that_holds_every_row_leaves_a_constant(curve):
    X, y = curve
    assert_allclose(SVR(epsilon=1).fit(X, y).predict(X), (y.min() + y.max()) / 2, rtol=1e-5)


def test_long_data_is_thinned(curve):
    X, y = curve
    assert_allclose(
        SVR(max_rows=102, scale=False).fit(X, y).predict(X), SVR(scale=False).fit(X[::2], y[::2]).predict(X)
    )


def test_the_search_cost_equals_refitting_libsvm(unit_curve):
    X, y = unit_curve
    points = np.array([[0.05, 3.0], [7.68, 0.4], [50.0, 20.0]])
    refitted = [cross_val_predict(svm.SVR(C=c, gamma=g, epsilon=0.01), X, y, cv=5) for c, g in points]
    costs = search_problem(SVR(), X, y, steps_per_decade=None).objective(points)
    assert_allclose(costs, np.mean((refitted - y) ** 2, axis=1), rtol=0.01)


def test_the_model_gets_the_rounded_point_that_was_scored(curve):
    problem = search_problem(SVR(), *curve)
    model = problem.build(np.array([10.3, 0.98]))
    assert (model.c, model.g) == (10, 1)
    assert np.ptp(problem.objective(np.array([[10.3, 0.98], [10, 1]]))) == 0
