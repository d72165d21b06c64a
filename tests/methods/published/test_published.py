"""The published methods as forecasters, on small farms whose right forecasts are known."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import gustline as gl
from gustline.barrier import History
from gustline.learners import BP, from_state
from gustline.methods.published.damping import Damping
from gustline.methods.published.fig_gwo_svm import Svm
from gustline.methods.published.searched import SearchSettings
from gustline.methods.registry import LEARNERS, create, method_class
from gustline.optimize import OPTIMIZERS
from gustline.support.diagnostics import sentences

PUBLISHED = ["iwoa-fln", "woa-mvo-kelm", "ibas-bp", "fig-gwo-svm", "icsa-esn"]
SMALL = {
    "fln": {"rows": 400},
    "kelm": {"rows": 300, "search_rows": 150},
    "bp": {"rows": 300, "epochs": 5000},
    "svm": {"rows": 300, "search_rows": 100},
    "esn": {"units_min": 25, "units_max": 50},
    "elm": {"rows": 300},
}
HOURS = 1200


def small(name, **more):
    return create(name, {"population": 6, "iterations": 5} | SMALL[name.split("-")[-1]] | more, seed=0)


def curve(speed):
    return 1 / (1 + np.exp(8 - speed))


def farm_of(power, **known):
    table = pd.DataFrame({"power": power, **known}, pd.date_range("2024-01-01", periods=len(power), freq="h"))
    return gl.read(table, target="power", capacity=1, known=list(known))


@cache
def windy():
    """Power is the curve of a known wind that has no memory; the temperature is noise."""
    random = np.random.default_rng(1)
    speed = random.uniform(3, 13, HOURS)
    return farm_of(curve(speed), wind_speed=speed, temperature=random.normal(10, 3, HOURS))


def wave(steps):
    return 0.5 + 0.4 * np.sin(np.asarray(steps) / 9)


@cache
def waving():
    return farm_of(wave(np.arange(HOURS)))


def fit(method, farm, horizon):
    """Fit up to step 1000. Gives the held-out forecasts, and later rows with their readings."""
    name = farm.sites[0].name
    history = History(farm, name, 1000)
    trial = history.at(history.steps[::3, None], np.unique([1, 2, horizon // 2, horizon]))
    trial = trial[np.isfinite(history.outcome(trial))]
    method.needs(history.schema)
    held = method.fit(history, trial)
    whole = History(farm, name, HOURS - 1)
    rows = whole.at(np.arange(1000, 1100, 7)[:, None], np.arange(1, horizon + 1))
    return held, rows, whole.outcome(rows)


@pytest.mark.parametrize(
    ("name", "error"), [("iwoa-fln", 0.03), ("woa-mvo-kelm", 0.01), ("ibas-bp", 0.07), ("pso-elm", 0.03)]
)
def test_the_weather_methods_find_the_power_curve(name, error):
    method = small(name)
    _, rows, actual = fit(method, windy(), 6)
    assert np.sqrt(np.mean((method.predict(rows).mean - actual) ** 2)) < error


@pytest.mark.parametrize(("name", "error"), [("iwoa-fln", 0.05), ("icsa-esn", 0.05), ("fig-gwo-svm", 0.08)])
def test_the_lag_methods_continue_a_wave(name, error):
    method = small(name)
    _, rows, actual = fit(method, waving(), 12)
    assert np.sqrt(np.mean((rows.past(0) - actual) ** 2)) > 0.18
    assert np.sqrt(np.mean((method.predict(rows).mean - actual) ** 2)) < error


def test_granules_are_those_of_the_window_that_holds_the_lead():
    method = small("fig-gwo-svm", coverage=0)
    _, rows, _ = fit(method, waving(), 12)
    extras = method.predict(rows).extras
    first = rows.issued + (rows.leads - 1) // 6 * 6
    windows = wave(first[:, None] + np.arange(1, 7))
    for name, expected in (("LOW", windows.min(1)), ("R", windows.mean(1)), ("UP", windows.max(1))):
        assert np.abs(extras[name] - expected).mean() < 0.04
    assert (extras["LOW"] <= extras["R"]).all() and (extras["R"] <= extras["UP"]).all()


def drifting(seed, size=HOURS):
    """Departures that keep 95% of themselves from one step to the next, with a deviation of about 0.1."""
    return lfilter([1], [1, -0.95], np.random.default_rng(seed).normal(0, 0.03, size))


def fit_and_forecast_long(method, power, horizon):
    """Fit on the first half. Gives the forecasts of the second half, their rows and their readings."""
    farm, half = farm_of(power), len(power) // 2
    history, whole = (History(farm, farm.sites[0].name, cutoff) for cutoff in (half, len(power) - 1))
    leads = np.arange(1, horizon + 1)
    method.fit(history, history.at(history.steps[30:-horizon:3, None], leads))
    rows = whole.at(np.arange(half, len(power) - horizon)[:, None], leads)
    return method.predict(rows), rows, whole.outcome(rows)


@pytest.mark.parametrize("coverage", [0.7, 0.9])
def test_the_range_holds_as_asked_and_widens_when_the_wind_turns_gustier(coverage):
    power = 0.5 + drifting(4, 4000) * np.repeat([0.5, 0.5, 0.5, 1.0], 1000)
    forecast, rows, actual = fit_and_forecast_long(small("fig-gwo-svm", coverage=coverage), power, 6)
    inside = (forecast.extras["LOW"] <= actual) & (actual <= forecast.extras["UP"])
    width, steady = forecast.extras["UP"] - forecast.extras["LOW"], rows.issued < 3000
    assert inside[steady].mean() == pytest.approx(coverage, abs=0.04)
    assert width[~steady].mean() > 1.3 * width[steady].mean()


def test_granules_from_the_last_reading_beat_the_papers():
    errors = []
    for from_last in (True, False):
        method = small("fig-gwo-svm", from_last=from_last)
        forecast, _, actual = fit_and_forecast_long(method, 0.5 + drifting(5, 4000), 6)
        errors.append(np.linalg.norm(forecast.mean - actual))
    assert errors[0] < 0.92 * errors[1]


@pytest.mark.parametrize("name", ["woa-mvo-kelm", "pso-elm"])
def test_the_last_reading_counts_at_short_leads_only(name):
    speed = 8 + 2 * np.sin(np.arange(HOURS) / 30)
    farm = farm_of(0.3 + 0.4 * curve(speed) + drifting(6), wind_speed=speed)
    ours, papers = small(name), small(name, from_last=False)
    _, rows, actual = fit(ours, farm, 96)
    fit(papers, farm, 96)
    joined, plain = ours.predict(rows).mean, papers.predict(rows).mean
    first, last = rows.leads == 1, rows.leads == 96
    assert np.linalg.norm((joined - actual)[first]) < 0.6 * np.linalg.norm((plain - actual)[first])
    np.testing.assert_allclose(joined[last], plain[last], atol=0.02)
    assert pd.Series(plain).groupby(rows.steps).std().max() < 1e-9
    assert ours.uses_recent_readings and not papers.uses_recent_readings


@pytest.mark.parametrize("confidence", [0.6, 0.9])
def test_the_networks_bounds_cover_as_asked(confidence):
    random = np.random.default_rng(2)
    speed = random.uniform(6, 10, HOURS)
    farm = farm_of(0.1 * speed - 0.3 + random.normal(0, 0.05, HOURS), wind_speed=speed)
    method = small("iwoa-fln", confidence=confidence, rows=1000)
    _, rows, actual = fit(method, farm, 14)
    bounds = method.predict(rows).extras
    covered = np.mean((bounds["lower"] <= actual) & (actual <= bounds["upper"]))
    assert covered == pytest.approx(confidence, abs=0.1)


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_held_out_forecast_ignores_what_came_later(name):
    speed = 8 + 3 * np.sin(np.arange(HOURS) / 9) + np.random.default_rng(3).normal(0, 0.5, HOURS)
    power = curve(speed)
    changed = np.where(np.arange(HOURS) > 850, 0.8 * power, power)
    first, second = (
        fit(small(name), farm_of(each, wind_speed=speed), 4)[0].mean for each in (power, changed)
    )
    early = slice(int(0.8 * len(first)))
    assert np.isfinite(first[early]).sum() > 300
    np.testing.assert_array_equal(first[early], second[early])


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_row_does_not_depend_on_its_company_even_after_an_idle_start(name):
    speed = 8 + 3 * np.sin(np.arange(HOURS) / 9)
    method = small(name)
    _, rows, _ = fit(method, farm_of(np.where(np.arange(HOURS) < 500, 0, curve(speed)), wind_speed=speed), 30)
    together = method.predict(rows).mean
    assert np.isfinite(together).all()
    np.testing.assert_allclose(method.predict(rows[5::37]).mean, together[5::37], atol=1e-9)


def test_kelm_keeps_only_what_correlates_and_refuses_without_weather():
    method = small("woa-mvo-kelm")
    fit(method, windy(), 4)
    assert sentences(method.notes) == [
        "woa-mvo-kelm chose its inputs by correlation: wind_speed. It left out temperature."
    ]
    with pytest.raises(gl.InputError, match=r"no column is known ahead. Give --weather"):
        fit(small("pso-kelm"), waving(), 4)
    noise = farm_of(wave(np.arange(HOURS)), temperature=np.random.default_rng(0).normal(10, 3, HOURS))
    with pytest.raises(gl.InputError, match=r'exceeds 0.1, and the best, "temperature"'):
        fit(small("pso-kelm"), noise, 4)


def test_a_lacking_input_is_named_and_shrinks_the_network():
    method = small("gwo-bp")
    fit(method, windy(), 4)
    assert sentences(method.notes) == [
        "gwo-bp has no forecast of wind direction or humidity, and does without."
    ]
    network = from_state(method.networks[0])
    assert network.search_.method == "gwo"
    assert len(network.weights_) == 7 * (3 + 1) + 7 + 1  # three inputs, so 2n + 1 = 7 hidden units


def test_damping_keeps_the_share_of_a_run_that_came_true():
    forecast = np.random.default_rng(0).normal(size=(50, 4))
    actual = forecast * [1.3, 0.5, 0.7, -0.2]
    actual[:10] = np.nan
    damping = Damping.fit(np.array([1, 4, 16, 64]), forecast, actual)
    np.testing.assert_allclose(damping(np.array([1, 2, 4, 16, 64, 500])), [1, 0.75, 0.5, 0.5, 0, 0])


def test_every_optimiser_pairs_with_every_learner():
    for learner in LEARNERS:
        for optimizer in OPTIMIZERS:
            assert create(f"{optimizer}-{learner}", {}, 0).settings.optimizer == optimizer
    assert method_class("fig-gwo-svm") is method_class("pso-svm") is Svm
    for name in ("fig-pso-kelm", "fig-pso-svm", "pso-svr"):
        with pytest.raises(gl.InputError, match="no method"):
            method_class(name)


def test_the_optimisers_own_settings_reach_it():
    assert SearchSettings("icsa", optimizer_options="awareness=0.2, flight-length=1").options() == {
        "awareness": 0.2,
        "flight_length": 1,
    }
    method = small("woa-mvo-kelm", optimizer_options="whales=2,whale_iterations=1")
    fit(method, windy(), 2)
    assert method.explain()["searches"][0]["evaluations"] == 6 * 2 + 6 * (5 - 1)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("iwoa-fln", {"confidence": "90"}, "confidence must be a number above 0 and below 1"),
        ("iwoa-fln", {"optimizer": "whale"}, 'no optimiser "whale"'),
        ("de-bp", {"population": "2"}, "population of de"),
        ("ibas-bp", {"optimizer_options": "step"}, "Write NAME=NUMBER"),
        ("icsa-esn", {"optimizer_options": "awarenes=0.1"}, 'Did you mean "awareness"'),
        ("woa-mvo-kelm", {"g_min": "2000"}, r"\(g_min, g_max\) must be"),
        ("fig-gwo-svm", {"coverage": "90"}, "coverage must be a number .* below 1"),
        ("fig-gwo-svm", {"granule": "pedrych"}, 'Did you mean "pedrycz"'),
    ],
)
def test_bad_settings_are_refused_before_any_work(name, settings, message):
    with pytest.raises(gl.InputError, match=message):
        create(name, settings, 0)


def test_own_outputs_stand_beside_the_quantiles_in_the_targets_unit():
    times = pd.date_range("2024-01-01", periods=HOURS, freq="h")
    farm = gl.read(pd.DataFrame({"wind_speed": 20 * wave(np.arange(HOURS))}, times))
    settings = {"population": 6, "iterations": 5} | SMALL["svm"]
    table = gl.Forecaster("fig-gwo-svm", "6h", settings=settings).fit(farm).predict(farm)
    coming = 20 * wave(HOURS + np.arange(6))
    assert list(table.columns[-4:]) == ["q0.95", "LOW", "R", "UP"]
    np.testing.assert_allclose(
        table.iloc[0, -3:].tolist(), [coming.min(), coming.mean(), coming.max()], atol=1
    )


def test_bp_can_choose_its_hidden_size_on_the_last_rows():
    inputs = np.random.default_rng(0).uniform(3, 13, (200, 2))
    outcomes = curve(inputs[:, 0])
    errors = {}
    for size in range(1, 13):  # eq. 13 gives 1, eq. 12 gives 2 to 12, and eq. 14 gives 5
        network = BP(size, epochs=300).fit(inputs[:160], outcomes[:160])
        errors[size] = np.linalg.norm(network.predict(inputs[160:]) - outcomes[160:])
    chosen = small("ibas-bp", epochs=300, choose_hidden=True).settings.search(inputs, outcomes, 0)
    assert chosen.hidden == min(errors, key=errors.get) != 5
    with pytest.raises(gl.InputError, match="only one of them"):
        small("ibas-bp", hidden=3, choose_hidden=True)
