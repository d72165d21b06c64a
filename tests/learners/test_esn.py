import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

from gustline.learners import ESN, from_state, one_step_pairs, search_problem, to_state, tune
from gustline.support.errors import InputError

pytestmark = pytest.mark.usefixtures("one_blas_thread")


def dense(model):
    matrix = np.zeros((model.units, model.units))
    np.put_along_axis(matrix, model.sources_.astype(int), model.weights_, axis=1)
    return matrix


class Literal:
    """Eq. 12 and 13, one step at a time in double precision."""

    def __init__(self, model):
        self.model, self.matrix, self.state = model, dense(model), np.zeros(model.units)

    def features(self, inputs, previous):
        drive = self.model.drive_
        self.state = np.tanh(drive[:, :-1] @ inputs + self.matrix @ self.state + drive[:, -1] * previous)
        return np.concatenate([inputs, [previous], self.state, [1]])

    def output(self, inputs, previous):
        return self.features(inputs, previous) @ self.model.readout_


@pytest.mark.parametrize(("units", "density"), [(50, 0.01), (100, 0.02), (250, 0.03), (400, 0.05)])
def test_spectral_radius_and_density(units, density, series):
    for seed in range(3):
        matrix = dense(ESN(units, density=density, random_state=seed).fit(*one_step_pairs(series[:50])))
        assert np.abs(np.linalg.eigvals(matrix)).max() == pytest.approx(0.6, rel=0.01)
        assert np.count_nonzero(matrix) == units * max(1, round(units * density))


@pytest.mark.parametrize("ridge", [1e-6, 1e-4], ids=["double precision", "single"])
def test_fit_and_predict_equal_one_long_literal_run(ridge):
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 1, (8550, 2))  # more than one chunk
    y = 0.5 * X[:, 0] * np.roll(X[:, 1], 1) + 0.3 * np.roll(X[:, 0], 2)
    model = ESN(20, density=0.2, ridge=ridge, scale=False).fit(X[:8500], y[:8500])
    literal = Literal(model)
    design = np.array([literal.features(X[n], y[n - 1] if n else 0) for n in range(8500)])[100:]
    readout = np.linalg.solve(design.T @ design / 8400 + ridge * np.eye(24), design.T @ y[100:8500] / 8400)
    assert_allclose(design @ model.readout_, design @ readout, atol=1e-4)

    state, free = literal.state, [y[8499]]
    for inputs in X[8500:]:
        free.append(literal.output(inputs, free[-1]))
    assert_allclose(model.predict(X[8500:]), free[1:], atol=1e-5)
    literal.state = state
    forced = [literal.output(X[n], y[n - 1]) for n in range(8500, 8550)]
    assert_allclose(model.predict(X[8500:], y[8500:]), forced, atol=1e-5)


def test_free_running_equals_the_literal_recursion(series):
    values = series / 100
    model = ESN(40, scale=False).fit(*one_step_pairs(values[:1000]))
    literal = Literal(model)
    outputs = [literal.output([value], value) for value in values[1000:1100]][-1:]
    for _ in range(11):
        outputs.append(literal.output(outputs[-1:], outputs[-1]))
    assert_allclose(model.forecast(values[None, 1000:1100], 12, limits=(-9, 9))[0], outputs, atol=1e-4)


def test_windows_are_forecast_well_and_independently(series):
    model = ESN().fit(*one_step_pairs(series[:1000]))
    windows = sliding_window_view(series[900:], 105)
    together = model.forecast(windows[:, :100], 5)
    persistence = np.abs(windows[:, 99:100] - windows[:, 100:]).mean()
    assert np.abs(together - windows[:, 100:]).mean() < persistence / 4
    assert_array_equal(model.forecast(windows[[70, 3], :100], 5), together[[70, 3]])
    assert_allclose(np.unique(model.forecast(windows[:, :100], 5, limits=(45, 55)))[[0, -1]], [45, 55])


def test_gaps(series):
    holed = series.copy()
    holed[300:340] = holed[700] = holed[1090:1093] = np.nan
    model = ESN().fit(*one_step_pairs(holed[:1000]))
    forecasts = model.forecast([holed[1000:1100], np.full(100, np.nan)], 3)
    assert_allclose(forecasts[0], series[1100:1103], atol=2)
    assert np.isnan(forecasts[1]).all()


@pytest.mark.parametrize("horizon", [1, 6])
def test_the_search_cost_is_the_held_out_error(horizon, series):
    values, settings = series[:446] / 100, {"ridge": 1e-3, "washout": 50, "scale": False}
    problem = search_problem(ESN(**settings), *one_step_pairs(values), horizon=horizon, holdout=45 / 395)
    early = ESN(75, spectral_radius=0.5, density=0.04, **settings).fit(*one_step_pairs(values[:401]))
    windows = sliding_window_view(values[351:], 50 + horizon)
    errors = early.forecast(windows[:, :50], horizon) - windows[:, 50:]
    point = np.array([80, 0.51, 0.038])
    assert_allclose(problem.objective(point[None]), np.mean(errors**2), rtol=0.01)
    assert problem.build(point).get_params() == early.get_params()


def test_the_readout_search_scores_the_training_error(series):
    X, y = one_step_pairs(series / 100)
    problem = search_problem(ESN(20, scale=False), X, y, search="readout")
    point = np.random.default_rng(0).uniform(-1, 1, 23)
    literal = Literal(problem.build(point))
    errors = np.array([literal.output(inputs, inputs[0]) for inputs in X]) - y
    assert_allclose(problem.objective(point[None]), np.mean(errors[100:] ** 2), rtol=1e-3)
    assert problem.solve(iterations=3).search_.fun <= problem.objective(np.zeros((1, 23)))[0] * (1 + 1e-6)


def test_refusals(series, curve):
    with pytest.raises(InputError, match="one_step_pairs"):
        ESN(20).fit(*curve).forecast(series[None], 3)
    with pytest.raises(InputError, match="no two complete steps"):
        ESN(20).fit(*one_step_pairs([1, np.nan, 2, np.nan, 3]))
    with pytest.raises(InputError, match="fewer than the horizon"):
        tune(ESN(), *one_step_pairs(series), horizon=1000)


@pytest.mark.parametrize("array", ["sources_", "weights_", "drive_", "readout_"])
def test_a_damaged_state_never_reaches_the_kernel(array, series):
    state = to_state(ESN(20).fit(*one_step_pairs(series)))
    state["learnt"][array] = state["learnt"][array][:-1]
    with pytest.raises(InputError, match="Fit the model again"):
        from_state(state).forecast(series[None], 3)
