import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import cross_val_predict

from gustline.learners import KELM, search_problem, tune
from gustline.learners.kelm_folds import held_out_errors
from gustline.learners.problem import contiguous_folds

pytestmark = pytest.mark.usefixtures("one_blas_thread")


def kernel_ridge(c, g):
    return KernelRidge(alpha=1 / c, kernel="rbf", gamma=1 / g)


@pytest.mark.parametrize(("c", "g"), [(476, 29.2), (1, 0.1)])
def test_equals_kernel_ridge(c, g, unit_curve):
    X, y = unit_curve
    assert_allclose(
        KELM(c, g).fit(X, y).predict(X / 2), kernel_ridge(c, g).fit(X, y).predict(X / 2), atol=1e-9
    )


def test_nystroem_is_exact_when_the_landmarks_span_the_kernel(curve):
    X, y = curve
    approximate = KELM(100, 5, max_rows=50).fit(X, y)
    assert len(approximate.centres_) < len(X)
    assert_allclose(approximate.predict(X), KELM(100, 5).fit(X, y).predict(X), atol=0.01)


def test_years_of_rows_take_little_memory():
    X = np.random.default_rng(0).uniform(0, 1, (100_000, 2))
    y = np.sin(4 * X[:, 0]) * X[:, 1]
    tracemalloc.start()
    errors = KELM(g=0.3).fit(X, y).predict(X) - y
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    assert np.abs(errors).max() < 0.01


@pytest.mark.parametrize("penalties", [[30.0], [0.1, 1000.0]], ids=["one c", "many"])
@pytest.mark.parametrize(("inputs", "g"), [(1, 1.0), (2, 100.0), (3, 3.0), (3, 0.02)])  # by rising rank
def test_fast_folds_equal_refitting(inputs, g, penalties, unit_curve):
    X, y = unit_curve[0][:, :inputs], unit_curve[1]
    refitted = [y - cross_val_predict(kernel_ridge(c, g), X, y, cv=10) for c in penalties]
    fast = held_out_errors(X, y, contiguous_folds(len(y), 10), g, np.array(penalties))
    assert_allclose(fast, refitted, atol=1e-5)


@pytest.mark.parametrize("inputs", [1, 3])
def test_interpolated_scores_are_within_a_thousandth(inputs, curve):
    X, y = curve[0][:, :inputs], curve[1]
    points = 10 ** np.random.default_rng(0).uniform(-1, 3, (100, 2))
    points = np.vstack([points, [[0.1, 0.1], [1000, 1000], [1e5, 0.01]]])  # corners, and outside the box
    exact = search_problem(KELM(), X, y, exact=True).objective(points)
    assert_allclose(search_problem(KELM(), X, y).objective(points), exact, rtol=1e-3)


def test_reaches_the_published_error_on_simulated_power(real_data):
    table = pd.read_csv(real_data / "exports" / "ninja.csv", skiprows=3)
    speed, power = table[["wind_speed"]], table["electricity"]
    model = tune(KELM(), speed[:1464], power[:1464])
    assert np.sqrt(np.mean((model.predict(speed[1464:]) - power[1464:]) ** 2)) < 0.0032
