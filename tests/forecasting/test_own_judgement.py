"""Ceilings that nobody announced, and the warning when Gustline cuts a forecast by itself."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gustline as gl
from gustline.barrier import Feed
from gustline.forecasting.physics.ceiling import Ceilings
from gustline.forecasting.uncertainty.distribution import MASSES, Z, interpolate_rows

TIMES = pd.date_range("2024-01-01", "2024-03-04", freq="h")
WINDY_FROM, NOW = pd.Timestamp("2024-02-27"), pd.Timestamp("2024-03-01 10:00")
HOURS = np.arange(len(TIMES))
WIND = pd.Series(8 + 3 * np.sin(HOURS / 17) + 2 * np.sin(HOURS / 5.3), TIMES)
WIND[WINDY_FROM:] = 10 + 0.7 * np.sin(HOURS[TIMES >= WINDY_FROM] / 4)  # about 75 MW
POWER = 100 / (1 + np.exp(8.8 - WIND - np.random.default_rng(0).normal(0, 0.4, len(TIMES))))
WEATHER = pd.DataFrame({"time": TIMES, "wind_speed_100m": WIND.to_numpy()})


def farm(share=1.0, limit=np.inf, since=WINDY_FROM, plan=None, weather=WEATHER):
    power = POWER[:NOW].copy()
    wobble = 0.2 * np.sin(np.arange(len(power[since:])))
    power[since:] = np.minimum(share * power[since:], limit + wobble)
    scada = pd.DataFrame({"time": power.index, "power_mw": power.to_numpy()})
    return gl.read(scada, weather=weather, capacity="100MW", plan=plan and pd.DataFrame([plan]))


@pytest.fixture(scope="module")
def model():
    return gl.Forecaster("linear", "48h").fit(farm(), until=WINDY_FROM)


def codes(table):
    return [each["code"] for each in table.attrs["warnings"]]


def figures(table):
    (warning,) = table.attrs["warnings"]
    return [float(each) for each in re.findall(r"([\d.]+) MW", warning["message"])]


def test_quantiles_and_mean_under_a_ceiling_are_those_of_draws():
    ceilings, curve = Ceilings(share=np.array([0.4]), chance=np.array([0.6])), 0.5 + 0.1 * Z[None]
    random = np.random.default_rng(0)
    draws = random.normal(0.5, 0.1, 200_000)
    draws = np.where(random.random(len(draws)) < 0.6, np.minimum(draws, 0.4), draws)
    z = np.array([[-1.645, 0, 0.842, 1.645]])
    lifted = interpolate_rows(ceilings.scores_if_lifted(z), Z, curve)
    expected = np.quantile(draws, [0.05, 0.5, 0.8, 0.95])
    np.testing.assert_allclose(ceilings.quantiles(0.5 + 0.1 * z, lifted)[0], expected, atol=0.002)
    assert ceilings.expected(curve @ MASSES, curve)[0] == pytest.approx(draws.mean(), abs=0.002)


def test_a_ceiling_is_expected_and_scenarios_agree(model, tmp_path):
    limited = farm(limit=40)
    table = model.predict(limited, quantiles=[0.5, 0.7, 0.99])
    assert table["q0.7"][:12].max() < 40.5 < table["q0.99"][12:].max()
    assert table["q0.5"].min() > 30
    paths = model.scenarios(limited, 2000).filter(regex=r"^s\d")
    np.testing.assert_allclose(paths.mean(axis=1), table["forecast"], atol=1.5)
    model.save(tmp_path / "m.gustline")
    saved = gl.load(tmp_path / "m.gustline").predict(limited, quantiles=[0.5, 0.7, 0.99])
    pd.testing.assert_frame_equal(saved, table)


def test_its_chance_grows_with_the_evidence_and_fades_with_the_lead(model):
    def chance(hours):
        limited = farm(limit=40, since=NOW - pd.Timedelta(hours=hours))
        site = model.fitted.sites["farm"]
        rows = Feed(limited, "farm", site.schema).at(len(POWER[:NOW]) - 1, np.arange(1, 49))
        return site.ceiling(rows, np.zeros(48, int)).chance

    young, old = chance(8), chance(72)
    assert (young < old).all()
    assert (np.diff(old) < 0).all()


def test_a_backtest_lifts_no_ceiling_for_a_return_that_is_announced_later():
    returns_to_service = {
        "start": NOW - pd.Timedelta("2h"),
        "availability": "100%",
        "announced": NOW - pd.Timedelta("3h"),
    }
    asked = {"test_from": NOW - pd.Timedelta("12h"), "refit": None, "jobs": 1}
    told, untold = (
        gl.backtest(
            replace(farm(limit=40, plan=plan), weather_lead=86400), "linear", "12h", **asked
        ).forecasts
        for plan in (returns_to_service, None)
    )
    before = told["issue_time"] < returns_to_service["announced"]
    np.testing.assert_allclose(told["forecast"][before], untold["forecast"][before], atol=1e-3)
    assert told["forecast"].iloc[-1] > untold["forecast"].iloc[-1] + 1


def test_a_baseline_stays_plain():
    table = gl.Forecaster("power-curve").fit(farm(), until=WINDY_FROM).predict(farm(limit=40))
    assert table["forecast"].min() > 55
    assert "forecast-cut" not in codes(table)


@pytest.mark.parametrize("fault", [{"share": 0.1}, {"limit": 40}])
def test_a_large_cut_gives_both_figures_and_the_plan_lifts_it(model, fault):
    usual = model.predict(farm(), day="tomorrow")
    table = model.predict(farm(**fault), day="tomorrow")
    assert (codes(usual), codes(table)) == ([], ["forecast-cut"])
    cut, uncut = figures(table)
    assert cut == pytest.approx(table["forecast"].mean(), abs=0.06)
    assert uncut == pytest.approx(usual["forecast"].mean(), rel=0.05)
    for start in (NOW + pd.Timedelta("1h"), "2024-03-02 00:00"):
        whole = model.predict(farm(**fault, plan={"start": start, "availability": "100%"}), day="tomorrow")
        assert codes(whole) == []
        assert whole["forecast"].mean() == pytest.approx(usual["forecast"].mean(), rel=0.1)


def test_the_figures_are_after_the_plan(model):
    tomorrow = {"start": "2024-03-02", "end": "2024-03-03"}
    whole = figures(model.predict(farm(0.1), day="tomorrow"))
    halved = figures(model.predict(farm(0.1, plan=tomorrow | {"availability": "50%"}), day="tomorrow"))
    np.testing.assert_allclose(halved, np.array(whole) / 2, atol=0.1)
    assert codes(model.predict(farm(0.1, plan=tomorrow | {"limit": "5 MW"}), day="tomorrow")) == []
    assert codes(model.predict(farm(plan=tomorrow | {"availability": "10%"}), day="tomorrow")) == []


def test_no_output_gives_the_figures_itself(model):
    table = model.predict(farm(0), day="tomorrow")
    assert codes(table) == ["no-output"]
    assert figures(table)[0] < 10 < 70 < figures(table)[1]


def test_a_stop_is_followed_before_there_are_past_runs():
    recent = WEATHER[WEATHER["time"] > WINDY_FROM]
    model = gl.Forecaster("linear").fit(farm(weather=recent), until=WINDY_FROM)
    assert model.predict(farm(weather=recent))["forecast"].min() > 50
    stopped = model.predict(farm(0, weather=recent))
    assert (stopped["q0.5"].max(), codes(stopped)) == (0, ["no-output"])
    assert figures(stopped)[1] > 40


def test_forecast_frost_is_named():
    is_frosty = (HOURS // 72 % 3 == 0) & (TIMES < WINDY_FROM) | (TIMES > NOW)
    power = POWER.where(~is_frosty, 0.2 * POWER)[:NOW]
    scada = pd.DataFrame({"time": power.index, "power_mw": power.to_numpy()})
    weather = WEATHER.assign(temperature=np.where(is_frosty, -4, 8) + np.sin(HOURS))
    iced = gl.read(scada.assign(wind_speed=WIND[:NOW].to_numpy()), weather=weather, capacity="100MW")
    table = gl.Forecaster("linear", "48h").fit(iced).predict(iced, day="tomorrow")
    assert codes(table) == ["forecast-cut"]
    assert "frost" in table.attrs["warnings"][0]["message"]
