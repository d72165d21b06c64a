import numpy as np
import pandas as pd
import pytest
from farms import POWER, read, tables

import gustline as gl
from gustline.methods.auto.blend import shrunk_weights

pytestmark = pytest.mark.slow

DAY = pd.Timedelta(days=1)


@pytest.fixture(scope="module")
def fitted():
    """A model of the first 60 days, and the tables of 80."""
    scada, weather = tables(days=80, runs=False)
    end = scada["time"][0] + 60 * DAY
    return gl.Forecaster(jobs=1).fit(read(scada, weather), until=end), scada, weather, end


def output_ratio(model, changed, unchanged, weather, issues):
    """The forecasts' energy after a change, over what it would have been."""
    farms = [read(scada, weather) for scada in (changed, unchanged)]
    energy = [
        sum(model.predict(farm, issue_time=time)["forecast"].sum() for time in issues) for farm in farms
    ]
    return energy[0] / energy[1]


@pytest.mark.parametrize("share", [0, 0.5])
@pytest.mark.parametrize("anemometer", [True, False])
def test_a_saved_model_follows_a_lasting_change_within_days(fitted, share, anemometer):
    model, scada, weather, end = fitted
    scada = scada if anemometer else scada.drop(columns="wind_speed")
    changed = scada.assign(**{POWER: scada[POWER] * np.where(scada["time"] > end + 5 * DAY, share, 1)})
    issues = [end + day * DAY for day in (9, 10, 11, 12)]
    assert output_ratio(model, changed, scada, weather, issues) == pytest.approx(share, abs=0.13)


def test_it_recovers_once_an_outage_ends(fitted):
    model, scada, weather, end = fitted
    changed = scada.assign(**{POWER: scada[POWER].mask(scada["time"].between(end + DAY, end + 6 * DAY), 0)})
    issues = [end + day * DAY for day in (7, 8, 9)]
    assert output_ratio(model, changed, scada, weather, issues) == pytest.approx(1, abs=0.1)


def test_planned_availability_scales_the_forecast():
    scada, weather = tables(runs=False)
    weather["availability"] = 100.0
    model = gl.Forecaster(horizon="12h", jobs=1).fit(read(scada, weather))
    whole = model.predict(read(scada, weather))
    weather.loc[weather["time"] > whole["time"][5], "availability"] = 40.0
    planned = model.predict(read(scada, weather))
    for column in ("forecast", "q0.95"):
        np.testing.assert_allclose(planned[column], whole[column] * np.repeat([1, 0.4], 6), atol=1e-4)


@pytest.mark.parametrize(
    ("name", "hours", "values", "shares"),
    [
        ("availability (%)", [2], [20], [1, 0.2, 0.2, 0.2]),
        ("availability", [-500, 2, 72], [100, 0, 100], [1, 0, 0, 0]),
        ("availability", [1, 3], [0.5, 0.25], [0.5, 0.5, 0.25, 0.25]),
        ("availability (kW)", [1], [10_000], [0.2] * 4),
        ("availability", [-2000, 3], [20, 5], [1, 1, 0.25, 0.25]),
    ],
)
def test_a_sparse_plan_holds_until_its_next_value(name, hours, values, shares):
    scada, _ = tables()
    plan = pd.DataFrame({"time": scada["time"].max() + pd.to_timedelta(hours, "h"), name: values})
    scada.loc[scada.index[-1], POWER] = 30
    farm = read(scada, plan=plan, plan_column=["time=start:open"], turbines=20)
    forecast = gl.Forecaster("persistence", "4h").fit(farm).predict(farm)
    np.testing.assert_allclose(forecast["forecast"], 30 * np.array(shares))


def test_a_plan_that_never_shows_its_whole_is_refused():
    scada, _ = tables()
    plan = pd.DataFrame({"time": [scada["time"].max()], "availability": [7]})
    with pytest.raises(gl.InputError, match="not clear what 7"):
        gl.Forecaster("persistence").fit(read(scada, plan=plan))


def test_a_good_outside_forecast_is_used_but_a_compared_one_is_not():
    scada, _ = tables(days=50)
    scada["vendor forecast"] = scada[POWER] + np.random.default_rng(0).normal(0, 1.5, len(scada))
    errors = {}
    for known in ([], ["vendor forecast"]):
        result = gl.backtest(read(scada, known=known), compare="vendor forecast", every="6h", jobs=1)
        errors[bool(known)] = result.summary.set_index("method")["nrmse"]
    assert errors[True]["auto"] < 1.1 * errors[True]["vendor forecast"]
    assert errors[False]["auto"] > 4 * errors[False]["vendor forecast"]


def test_a_neighbour_s_weather_helps_a_site_whose_own_is_poor():
    scada, weather = tables(days=60, sites=2, runs=False)
    own = weather["site"] == "farm-1"
    weather.loc[own, "wind_speed_100m"] = np.random.default_rng(0).weibull(2, own.sum()) * 8
    errors = []
    for sites in (["farm-1"], ["farm-1", "farm-2"]):
        farm = read(*(table[table["site"].isin(sites)] for table in (scada, weather)), weather_lead="48h")
        scores = gl.backtest(farm, every="6h", jobs=1).scores
        errors.append(scores.query("method == 'auto' and site == 'farm-1'")["nrmse"].iloc[0])
    assert errors[1] < 0.96 * errors[0]


def test_weights_follow_the_evidence_as_it_grows():
    gram, prior = np.diag([1.0, 4.0]), np.array([0.0, 1.0])
    np.testing.assert_allclose(shrunk_weights(gram, prior, 1e9), [0.8, 0.2], atol=1e-4)
    assert shrunk_weights(gram, prior, 1)[1] > 0.9
