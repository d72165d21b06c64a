"""What a plan does to forecasts, schedules, scenarios and backtests."""

import numpy as np
import pandas as pd
import pytest
from farms import POWER, QUANTILES, read, tables

import gustline as gl
from gustline.report.scorecard import Scorecard
from gustline.report.verdict import findings

VALUES = ["forecast", *QUANTILES]
HOUR = pd.Timedelta("1h")


NOW = pd.Timestamp("2024-03-01 10:00")


def steady(sites=1):
    """Sixty days that end in a week of good wind, in which each site gives about 38 of its 50 MW."""
    times, random = pd.date_range("2024-01-01", periods=24 * 63, freq="h"), np.random.default_rng(0)
    hours = np.arange(len(times))
    wind = np.where(
        hours < 24 * 53, 8 + 3 * np.sin(hours / 17) + 2 * np.sin(hours / 5.3), 10 + np.sin(hours / 4) / 2
    )
    scada = pd.concat(
        pd.DataFrame(
            {
                "time": times,
                "site": site,
                POWER: 50 / (1 + np.exp(8.8 - wind - random.normal(0, 0.4, len(wind)))),
            }
        )
        for site in "AB"[:sites]
    )
    scada = scada[scada["time"] <= NOW].reset_index(drop=True)
    return scada, pd.DataFrame({"time": times, "wind_speed_100m": wind})


def rows(start, end, **amounts):
    """One row, in hours from now."""
    times = {"start": NOW + start * HOUR, "end": None if end is None else NOW + end * HOUR}
    return pd.DataFrame([times | amounts])


@pytest.fixture(scope="module")
def model():
    return gl.Forecaster("linear", "49h", jobs=1).fit(read(*steady()), until="2024-02-20")


@pytest.fixture(scope="module")
def fleet():
    return gl.Forecaster("linear", "49h", jobs=1).fit(read(*steady(2)))


def forecast(model, plan=None, scada=None, **asked):
    usual, weather = steady(len(model.fitted.sites))
    return model.predict(read(usual if scada is None else scada, weather, plan=plan), **asked)


def codes(table):
    return [each["code"] for each in table.attrs["warnings"]]


def test_an_outage_scales_its_hours_and_no_others(model):
    whole, planned = forecast(model), forecast(model, rows(3, 6, availability="40%"))
    shares = np.where(whole["time"].between(NOW + 3 * HOUR, NOW + 5 * HOUR), 0.4, 1)
    np.testing.assert_allclose(planned[VALUES], whole[VALUES].mul(shares, axis=0), atol=1e-4)


@pytest.mark.parametrize("limit", [0, 10, 35, 38, 50])
def test_a_limit_caps_each_quantile_and_scenario_and_the_mean_follows(model, limit):
    plan = rows(1, None, limit=limit)
    whole, planned = forecast(model), forecast(model, plan, potential=True)
    np.testing.assert_allclose(planned[QUANTILES], whole[QUANTILES].clip(upper=limit), atol=1e-4)
    np.testing.assert_allclose(planned[["theoretical", "available"]].T, [whole["forecast"]] * 2, atol=1e-4)
    paths = model.scenarios(read(*steady(), plan=plan), 2000).filter(regex=r"^s\d")
    assert paths.max().max() <= limit and planned["forecast"].max() <= limit
    np.testing.assert_allclose(planned["forecast"], paths.mean(axis=1), atol=0.6 if limit > 10 else 0.02)


def test_a_schedule_finer_than_the_readings_meets_the_plan_exactly(model):
    plan = pd.concat([rows(20.25, 20.75, availability="0%"), rows(21.5, 22, limit=10)])
    table = forecast(model, plan, day="tomorrow", period="15min", energy=True, potential=True).iloc[24:32]
    assert (table["forecast"] == 0).tolist() == [False, True, True] + [False] * 5
    np.testing.assert_allclose(table[VALUES].iloc[6:], 2.5, atol=0.01)
    assert (table["forecast"].iloc[[0, 3, 4, 5]] > 7).all() and (table["theoretical"] > 7).all()
    assert table["available_capacity"].tolist() == [12.5, 0, 0] + [12.5] * 5


def test_a_limit_with_no_site_caps_the_sum(fleet):
    plan, whole = rows(15, 20, limit=60), forecast(fleet, total=True)
    for asked in ({}, {"day": "tomorrow", "period": "30min"}):
        table = forecast(fleet, plan, total=True, **asked)
        limited = table[table["time"].between(NOW + 15 * HOUR, NOW + 19 * HOUR)].set_index(["site", "time"])
        assert limited.loc["total", VALUES].max().max() <= 60 and limited.loc["total", "forecast"].min() > 59
        np.testing.assert_allclose(limited.loc[["A", "B"], "forecast"], 30, atol=1.5)
    alone = forecast(fleet, plan).groupby("time")["forecast"].sum()
    assert alone.iloc[14:19].max() <= 60.0001
    np.testing.assert_allclose(alone.iloc[:14], whole.query("site == 'total'")["forecast"][:14], atol=1e-3)
    paths = (
        fleet.scenarios(read(*steady(2), plan=plan), 20, total=True).set_index(["site", "time"]).iloc[:, 1:]
    )
    np.testing.assert_allclose(paths.loc["A"] + paths.loc["B"], paths.loc["total"], atol=1e-3)
    assert paths.loc["total"].iloc[14:19].max().max() <= 60


def lowered(change, start, end=1):
    scada, _ = steady()
    spell = (scada["time"] >= NOW + start * HOUR) & (scada["time"] < NOW + end * HOUR)
    scada.loc[spell, POWER] = change(scada.loc[spell, POWER])
    return scada


@pytest.mark.parametrize(
    ("change", "amounts"),
    [
        (lambda p: p * 0, {"availability": 0}),
        (lambda p: p / 2, {"availability": 0.5}),
        (lambda p: 14.5 + p / 100, {"limit": 15}),
    ],
)
def test_what_was_planned_and_has_ended_does_not_linger(model, change, amounts):
    scada, whole = lowered(change, -96), forecast(model)[12:]
    planned = forecast(model, rows(-96, 1, **amounts), scada)
    assert codes(planned) == [] and forecast(model, None, scada)["forecast"][12:].mean() < 28
    np.testing.assert_allclose(planned[VALUES][12:].mean(), whole[VALUES].mean(), rtol=0.07)


def test_a_row_can_say_that_the_farm_is_returns_to_service(model):
    scada, whole = lowered(lambda p: p / 10, -72), forecast(model)["forecast"]
    assert forecast(model, None, scada)["forecast"].mean() < 12
    now = forecast(model, rows(0.5, None, availability="100%"), scada)
    np.testing.assert_allclose(now["forecast"], whole, rtol=0.1)
    later = forecast(model, rows(13, None, availability="100%"), scada)["forecast"]
    assert later[:12].max() < 12
    np.testing.assert_allclose(later[12:], whole[12:], rtol=0.1)
    # Said before the trouble, it hides nothing.
    assert forecast(model, rows(-80, None, availability="100%"), scada)["forecast"].mean() < 12


def test_an_extension_is_named_and_a_dated_capacity_mends_it(model):
    scada = lowered(lambda p: p * 2, -12)
    table = forecast(model, None, scada)
    assert codes(table) == ["above-capacity"] and "capacity is 50 MW" in table.attrs["warnings"][0]["message"]
    grown = forecast(model, rows(-12, None, capacity="100 MW"), scada)
    assert codes(grown) == []
    np.testing.assert_allclose(grown[VALUES], 2 * forecast(model)[VALUES], rtol=0.01)


def test_a_site_that_runs_against_its_plan_is_warned_of(model):
    table = forecast(model, rows(-5, None, availability="0%"))
    assert codes(table) == ["above-plan"] and table["forecast"].max() == 0


def test_a_row_counts_from_its_announcement(model):
    plan = rows(5, None, availability="0%", announced=NOW + 0.5 * HOUR)
    early = forecast(model, plan)
    assert early["forecast"].min() > 20 and codes(early) == ["not-announced"]
    assert forecast(model, plan, issue_time=NOW + 0.75 * HOUR)["forecast"][4:].max() == 0


@pytest.mark.usefixtures("small_fits")
def test_a_backtest_knows_each_row_only_from_its_announcement_and_says_what_the_plan_was_worth():
    scada, weather = steady()
    scada.loc[scada["time"].between(NOW - 100 * HOUR, NOW - 41 * HOUR), POWER] *= 0.2
    plan = rows(-100, -40, availability="20%", announced=NOW - 80 * HOUR)
    asked = {"horizon": "12h", "test_from": NOW - 140 * HOUR, "every": "4h", "refit": None, "jobs": 1}

    def tested(plan):
        return gl.backtest(
            read(scada, weather, plan=plan, weather_lead="12h", stamps="end"), "linear", **asked
        )

    result, without = tested(plan), tested(None)
    early = result.forecasts["issue_time"] < NOW - 80 * HOUR
    np.testing.assert_allclose(result.forecasts[early][VALUES], without.forecasts[early][VALUES], atol=1e-4)

    errors = result.summary.set_index("method")["nrmse"]
    assert errors["linear without the plan"] == without.summary.set_index("method")["nrmse"]["linear"]
    assert errors["linear"] < 0.8 * errors["linear without the plan"]
    assert "With the plan" in " ".join(findings(Scorecard(result)))
    # A row that gives no announcement is known from its start.
    unannounced, from_its_start = (
        tested(plan.drop(columns="announced")),
        tested(plan.assign(announced=plan["start"])),
    )
    pd.testing.assert_frame_equal(unannounced.forecasts, from_its_start.forecasts)

    farm = read(scada, weather, plan=plan, weather_lead="12h", stamps="end")
    model = gl.Forecaster("linear", "12h").fit(farm, until=asked["test_from"])
    for issued in (NOW - 84 * HOUR, NOW - 48 * HOUR, NOW - 20 * HOUR):
        replayed = result.forecasts[result.forecasts["issue_time"] == issued]
        np.testing.assert_allclose(
            model.predict(farm, issue_time=issued)[VALUES], replayed[VALUES], atol=1e-4
        )


def test_methods_learn_the_unlimited_farm():
    scada, weather = tables(days=90)
    days = pd.date_range("2024-01-01", "2024-03-10")
    days = days[days.day_of_year % 10 < 3]
    plan = pd.DataFrame({"start": days, "end": days + 24 * HOUR, "limit": 10})
    limited = scada.assign(
        **{POWER: scada[POWER].mask(scada["time"].dt.normalize().isin(days), scada[POWER].clip(upper=10))}
    )

    def loss(readings, plan=None):
        farm = read(readings, weather, plan=plan)
        result = gl.backtest(farm, "power-curve", test_from="2024-03-15", every="12h", refit=None, jobs=1)
        return result.summary.set_index("method")["npinball"]["power-curve"]

    clean = loss(scada)
    assert abs(loss(limited, plan) - clean) < (loss(limited) - clean) / 4


def test_a_forecast_says_what_the_plan_holds_for_it_even_if_nothing(model):
    notes = forecast(model, rows(3, 6, limit=10)).attrs["notes"]
    assert any(
        "in 3 of 49 steps, between 2024-03-01T13:00:00 and 2024-03-01T16:00:00" in each for each in notes
    )
    a_year_late = forecast(model, rows(8763, 8766, limit=10)).attrs["notes"]
    assert "The plan has no outage or limit in the time forecast." in a_year_late


def test_a_plan_that_hides_the_history_is_named_as_the_reason():
    with pytest.raises(gl.InputError, match="during a planned stop or limit do not count"):
        gl.Forecaster("linear", "4h", jobs=1).fit(read(*steady(), plan=rows(-2000, -10, availability=0)))
