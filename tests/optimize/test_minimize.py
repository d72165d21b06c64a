import itertools
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds

from gustline.optimize import OPTIMIZERS, minimize
from gustline.support.errors import InputError

pytestmark = [pytest.mark.filterwarnings("error::RuntimeWarning"), pytest.mark.slow]

BOX = [(-5, 5), (-5, 5)]
every_method = pytest.mark.parametrize("method", OPTIMIZERS)


def bowl(x):
    return (x[..., 0] - 1.5) ** 2 + (x[..., 1] + 2) ** 2


def watched(f, bounds=BOX, method="iwoa", **arguments):
    """The result, and every point that `f` was given."""
    batches = []

    def objective(points):
        batches.append(points.copy())
        return f(points)

    return minimize(objective, bounds, method, vectorized=True, **arguments), np.concatenate(batches)


@every_method
def test_finds_an_optimum_off_the_origin(method):
    result = minimize(bowl, BOX, method, vectorized=True, max_evaluations=3000)
    assert result.success
    assert result.x == pytest.approx([1.5, -2], abs=0.15)


@every_method
def test_the_seed_alone_decides_and_plain_objectives_give_the_same(method):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first = minimize(bowl, BOX, method, iterations=8, seed=4, vectorized=True)
    again = minimize(bowl, BOX, method, iterations=8, seed=4)
    other = minimize(bowl, BOX, method, iterations=8, seed=5)
    assert first.x.tolist() == again.x.tolist()
    assert first.history == pytest.approx(again.history)
    assert (first.fun != other.fun) or method == "grid"
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


@every_method
@pytest.mark.parametrize("budget", [1, 7, 30, 31, 404])
def test_the_budget_is_spent_and_never_exceeded(method, budget):
    progress = []
    result, seen = watched(
        bowl, method=method, max_evaluations=budget, callback=lambda state: progress.append(state.progress)
    )
    assert result.nfev == len(seen) <= budget
    assert result.nfev == budget or method == "grid"
    assert progress == sorted(progress)
    assert (len(progress), progress[-1]) == (result.nit, 1)


@pytest.mark.parametrize("method", ["woa", "iwoa", "mvo", "gwo", "pso", "ga", "mfo", "goa", "de"])
def test_a_budget_compresses_the_schedule_rather_than_cutting_it_short(method):
    _, by_iterations = watched(bowl, method=method, iterations=20)
    _, by_budget = watched(bowl, method=method, iterations=500, max_evaluations=600)
    np.testing.assert_array_equal(by_budget, by_iterations)


def test_whichever_limit_comes_first_ends_the_run():
    assert minimize(bowl, BOX, "random", vectorized=True).nit == 500
    assert minimize(bowl, BOX, "random", vectorized=True, max_evaluations=18e3).nit == 600
    assert minimize(bowl, BOX, "random", iterations=3, max_evaluations=1000).nfev == 90


def test_woa_mvo_counts_its_whales_and_holds_them_to_their_share():
    assert minimize(bowl, BOX, "woa-mvo", population=50, iterations=30).nfev == 50 * 3 * 4 + 50 * 29
    assert minimize(bowl, BOX, "woa-mvo", population=50, max_evaluations=1500).history_nfev[0] == 50 * 3 * 3


@every_method
def test_stops_at_the_target(method):
    result, seen = watched(bowl, method=method, target=0.05)
    assert (result.success, result.message) == (True, "Reached the target.")
    assert result.history[-1] == result.fun <= 0.05
    assert result.nfev - np.argmax(bowl(seen) <= 0.05) <= 30


def test_a_missed_target_is_no_success():
    result = minimize(bowl, BOX, iterations=3, target=-1)
    assert (result.success, result.message) == (False, "Ran to the end without reaching the target.")


@every_method
def test_the_callback_can_stop_the_run(method):
    def raising(state):
        assert bowl(state.x) == pytest.approx(state.fun)
        if state.nit == 3:
            raise StopIteration

    for callback in (raising, lambda state: state.nit == 3):
        result = minimize(bowl, BOX, method, callback=callback)
        assert (result.nit, result.success, result.message) == (3, False, "Stopped by the callback.")


@every_method
def test_nan_ranks_worst(method):
    result, seen = watched(lambda x: np.where(x[:, 0] > 1, np.nan, bowl(x)), method=method, iterations=40)
    assert np.isfinite(seen).all()
    assert result.fun == bowl(seen[seen[:, 0] <= 1]).min()


@every_method
def test_nothing_but_nan_is_reported_as_failure(method):
    result = minimize(lambda x: np.nan, BOX, method, iterations=4)
    assert (result.success, result.fun, result.nit) == (False, np.inf, 4)
    assert (np.abs(result.x) <= 5).all()


@every_method
@pytest.mark.parametrize("costs", [[1.0], [1.7e308, -1.7e308, 0], [-np.inf, np.inf, np.nan, 1]])
def test_flat_or_extreme_costs_keep_the_points_in_the_box(method, costs):
    result, seen = watched(lambda x: np.resize(costs, len(x)), method=method, iterations=5)
    assert (np.abs(seen) <= 5).all()
    assert result.nit == 5


@every_method
def test_the_objective_may_overwrite_its_input_and_reuse_its_output(method):
    buffer = np.empty(30)

    def careless(points):
        buffer[: len(points)] = bowl(points)
        points[:] = 0
        return buffer[: len(points)]

    expected = minimize(bowl, BOX, method, iterations=6, vectorized=True)
    assert minimize(careless, BOX, method, iterations=6, vectorized=True).fun == expected.fun


@every_method
def test_the_objectives_own_errors_pass_through(method):
    calls = itertools.count()

    def failing(x):
        if next(calls) == 45:
            raise ValueError("singular")
        return 0.0

    with pytest.raises(ValueError, match=r"^singular$"):
        minimize(failing, BOX, method)


@every_method
def test_starting_points_come_first(method):
    result, seen = watched(bowl, method=method, iterations=3, x0=[[4, 4], [1.5, -2]])
    assert seen[:2].tolist() == [[4, 4], [1.5, -2]]
    assert (result.x.tolist(), result.fun) == ([1.5, -2], 0)


def test_log_dimensions_are_even_in_decades_and_integers_in_values():
    flags = {"log": [True, False], "integer": [False, True]}
    _, seen = watched(bowl, [(1e-2, 1e2), (0.5, 4.2)], "random", iterations=200, **flags)
    np.testing.assert_allclose(np.histogram(seen[:, 0], [1e-2, 1e-1, 1, 10, 100])[0], 1500, rtol=0.1)
    values, counts = np.unique(seen[:, 1], return_counts=True)
    assert values.tolist() == [1, 2, 3, 4]
    np.testing.assert_allclose(counts, 1500, rtol=0.1)


def test_finds_a_log_scaled_and_a_whole_number():
    def f(x):
        return (np.log10(x[0]) + 4) ** 2 + (x[1] - 37) ** 2

    result = minimize(f, Bounds([1e-8, 1], [1e3, 500]), "pso", iterations=80, log=True, integer=[False, True])
    assert result.x.tolist() == [pytest.approx(1e-4, rel=0.01), 37]


def test_the_grid_is_the_finest_that_fits_and_repeats_no_integer():
    flags = {"log": [True, False], "integer": [False, True]}
    _, seen = watched(bowl, [(0.01, 100), (1, 3)], "grid", population=4, max_evaluations=17, **flags)
    expected = list(itertools.product([0.01, 0.1, 1, 10, 100], [1, 2, 3]))
    np.testing.assert_allclose(sorted(seen.tolist()), expected)


@st.composite
def dimensions(draw):
    log, integer = draw(st.booleans()), draw(st.booleans())
    low = draw(st.floats(1e-6 if log else -1e6, 1e6))
    return (low, low + draw(st.floats(0, 1e6)) + 2 * integer), log, integer


@settings(max_examples=250, deadline=None, derandomize=True)
@given(
    method=st.sampled_from(OPTIMIZERS),
    axes=st.lists(dimensions(), min_size=1, max_size=4),
    population=st.integers(5, 9),
    iterations=st.integers(1, 8),
    budget=st.none() | st.integers(1, 90),
    seed=st.integers(0, 2**64),
)
def test_any_run_keeps_its_promises(method, axes, population, iterations, budget, seed):
    def f(x):
        return np.cos(x).sum(axis=-1)

    bounds, log, integer = map(np.array, zip(*axes, strict=True))
    limits = {"population": population, "iterations": iterations, "max_evaluations": budget}
    result, seen = watched(f, bounds, method, seed=seed, log=log, integer=integer, **limits)
    assert ((bounds[:, 0] <= seen) & (seen <= bounds[:, 1])).all()
    assert (seen[:, integer] % 1 == 0).all()
    assert result.nfev == len(seen) == result.history_nfev[-1] <= (budget or np.inf)
    assert result.nit == len(result.history) <= iterations
    assert result.x.tolist() == seen[f(seen).argmin()].tolist()
    assert result.fun == result.history[-1]
    np.testing.assert_allclose(result.history, np.minimum.accumulate(f(seen))[result.history_nfev - 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": []}, "one (low, high) pair per dimension"),
        ({"bounds": (0, 1)}, "one (low, high) pair per dimension"),
        ({"bounds": [(0, 1), (2,)]}, "one (low, high) pair per dimension"),
        ({"bounds": [(0, 1), (3, 2)]}, "bounds[1] is (3, 2): the low bound is above"),
        ({"bounds": [(0, np.inf)]}, "finite box"),
        ({"bounds": [(None, 1)]}, "finite box"),
        ({"log": True}, "a log scale needs bounds above 0"),
        ({"log": [True]}, "each of 2 dimensions"),
        ({"bounds": [(0.2, 0.8)], "integer": True}, "no whole number"),
        ({"method": "gwoo"}, 'Did you mean "gwo"?'),
        ({"method": "gwo", "population": 2}, "at least 3"),
        ({"iterations": 0}, "iterations must be a whole number"),
        ({"max_evaluations": 2.5}, "max_evaluations must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"target": np.nan}, "target must be a number"),
        ({"callback": "print"}, "callback must be a function"),
        ({"x0": [1, 2, 3]}, "one point of 2 numbers"),
        ({"x0": [1, 9]}, "9 in dimension 1, outside its bounds"),
        ({"x0": np.zeros((31, 2))}, "Raise population"),
        ({"options": {"spiral": 1}}, 'Did you mean "spiral_shape"?'),
        ({"options": {"keep_chaos": "no"}}, "True or False"),
        ({"method": "csa", "options": {"awareness": 2}}, "a number from 0 to 1"),
        ({"method": "woa-mvo", "options": {"whales": 1.5}}, "a whole number of at least 1"),
        ({"method": "grid", "options": {"step": 1}}, "It takes none."),
        ({"f": np.sum, "vectorized": True}, "1 value(s) for 30 point(s)"),
        ({"f": lambda x: x}, "60 value(s) for 30 point(s)"),
        ({"f": lambda x: "low"}, "one number for each point"),
    ],
)
def test_bad_input_is_refused_with_the_cause(arguments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        minimize(**({"f": bowl, "bounds": BOX} | arguments))
