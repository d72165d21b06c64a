"""Backtests of rolling and daily products, and their scores under a rule."""

import re

import numpy as np
import pandas as pd
import pytest
from farms import POWER, read, tables, width

import gustline as gl
from gustline.report.backtest import backtest_page
from gustline.report.page import render_page
from gustline.report.scorecard import Scorecard
from gustline.report.verdict import findings

ONCE = {"refit": None, "jobs": 1}
ROLLING = {"every": "15min", "horizon": "4h", "period": "15min", "test_from": "2024-01-12T18:00", **ONCE}


@pytest.fixture(scope="module")
def quarters():
    return tables(days=12, step="15min")[0][["time", POWER]]


@pytest.mark.parametrize(
    ("delay", "stamps", "age"), [(None, "start", 15), ("5min", "start", 30), ("20min", "end", 30)]
)
def test_an_issue_sees_the_last_reading_that_has_ended_and_been_exported(quarters, delay, stamps, age):
    table = gl.backtest(read(quarters, stamps=stamps), "persistence", export_delay=delay, **ROLLING).forecasts
    seen = quarters.set_index("time")[POWER].clip(0, 50)[table["issue_time"] - pd.Timedelta(minutes=age)]
    np.testing.assert_allclose(table["forecast"], seen, atol=1e-4)
    assert table.groupby("issue_time").size().eq(16).all()


@pytest.mark.parametrize(
    "timing", [ROLLING | {"export_delay": "10min"}, {"gate": "20:00", "test_from": "2024-01-11"} | ONCE]
)
def test_no_later_reading_changes_an_issue(small_fits, quarters, timing):
    moment = pd.Timestamp("2024-01-11T20:00" if "gate" in timing else "2024-01-12T20:00")
    unseen = quarters["time"] + pd.Timedelta("15min") > moment - pd.Timedelta(timing.get("export_delay", 0))
    changed = quarters.assign(**{POWER: quarters[POWER].mask(unseen, 50 - quarters[POWER].clip(0, 50))})
    first, second = (
        gl.backtest(read(each), "linear", rule="korea", **timing).forecasts.drop(columns="actual")
        for each in (quarters, changed)
    )
    is_early = first["issue_time"] <= moment
    assert is_early.any() and first[is_early].equals(second[is_early])
    assert is_early.all() or not first.equals(second)


def test_a_lead_moves_the_issue_and_scores_count_to_each_periods_end(quarters):
    result = gl.backtest(read(quarters), "persistence", **ROLLING | {"every": "1h", "lead": "8min"})
    first = result.forecasts.iloc[0]
    assert (f"{first['issue_time']:%H:%M}", f"{first['time']:%H:%M}") == ("18:52", "19:00")
    leads = result.scores.query("method == 'persistence' and lead != 'all'")["lead"].tolist()
    assert (leads[0], leads[-1], len(leads)) == ("23min", "4h8min", 16)


def test_issues_within_one_step_know_the_weather_and_the_plan_of_their_own_minute():
    scada, weather = tables(days=30, run_every="12h")
    plan = pd.DataFrame(
        [{"start": "2024-01-29 13:00", "availability": "0%", "announced": "2024-01-29 10:20"}]
    )
    farm = read(scada, weather, plan=plan, weather_delay="10h40min")
    timing = {"every": "15min", "horizon": "4h", "period": "1h", "test_from": "2024-01-29T10:00", **ONCE}
    table = gl.backtest(farm, "power-curve", **timing).forecasts.query("issue_time < '2024-01-29 11:00'")
    at = table.pivot(index="issue_time", columns="time", values="forecast")
    assert (at[pd.Timestamp("2024-01-29 13:00")] > 0).tolist() == [True, True, False, False]
    has_changed = at[pd.Timestamp("2024-01-29 12:00")].diff().iloc[1:] != 0
    assert has_changed.tolist() == [False, False, True]  # midnight's run arrives at 10:40


@pytest.fixture(scope="module")
def ruled():
    plan = pd.DataFrame([{"start": "2024-01-28", "end": "2024-01-29", "availability": "50%"}])
    farm = read(*tables(), plan=plan)
    return gl.backtest(farm, "linear", gate="08:30", days=3, rule="india", test_from="2024-01-24", **ONCE)


def test_a_days_cost_follows_the_available_capacity_and_months_add_up(ruled):
    day = ruled.forecasts.set_index("time").loc[lambda rows: rows["issue_time"] == "2024-01-27 08:00"][:24]
    scores = ruled.rule_scores.query("method == 'linear' and product == 'day-ahead'")
    for column in ("forecast", "nomination"):
        miss = (day[column] - day["actual"]).abs()
        cost = (0.1 * (miss - 2.5).clip(0, 1.25) + (miss - 3.75).clip(0)).sum()  # of 25 MW
        own = scores[scores["submitted"] == column].set_index("date")
        assert cost > 0 and own.at["2024-01-28", "cost"] == pytest.approx(cost, abs=1e-5)
        sums = own.groupby("period")["cost"].sum()
        assert sums["day"] == pytest.approx(sums["month"]) == own.at["all", "cost"]
    assert ruled.savings["product"].tolist() == ["day-ahead", "day-2", "day-3"]
    saving = ruled.savings.iloc[0]
    assert (
        saving["low"] < saving["saving"] == pytest.approx(saving["forecast"] - saving["nomination"], abs=1e-5)
    )
    assert saving["high"] > saving["saving"] and saving["nomination"] == pytest.approx(own.at["all", "cost"])


def test_the_report_gives_the_saving_its_currency_and_the_bias(ruled):
    said = " ".join(findings(Scorecard(ruled)))
    assert "Under india (day-ahead), the nomination cost" in said and "MWh at the contract rate" in said
    assert re.search(r"by [\d.,]+ \(95% confidence interval of the gain: −?[\d.,]+ to −?[\d.,]+\)", said)
    assert "bias was" in said
    assert "forbid a biased forecast" in render_page(backtest_page(ruled))


def test_a_rolling_product_is_judged_at_each_hour_against_the_rules_goals(quarters):
    result = gl.backtest(read(quarters), "linear", rule="china-central", **ROLLING)
    last = result.forecasts.groupby("issue_time").tail(1).dropna()
    days = result.rule_scores.query("method == 'linear' and period == 'day' and submitted == 'forecast'")
    accuracy = 1 - np.sqrt(np.mean((last["forecast"] - last["actual"]) ** 2)) / 50
    fourth = days.set_index("product").loc["fourth-hour"]
    assert fourth["accuracy"] == pytest.approx(accuracy, abs=1e-6) and fourth["goal_met"] == (
        accuracy >= 0.87
    )
    page = render_page(backtest_page(result))
    assert "Days that met the goal" in page and "Nomination was" not in page


def test_weather_that_reaches_further_than_any_past_run_does_not_narrow_the_bands():
    scada, weather = tables(days=100, run_length="264h", run_every="24h")
    is_short = weather["time"] - weather["issue_time"] <= pd.Timedelta("60h")
    asked = {"gate": "08:00", "days": 10, "test_from": "2024-03-25", **ONCE}
    short, longer = (
        gl.backtest(read(scada, runs), "linear", **asked).forecasts
        for runs in (weather[is_short], weather[is_short | (weather["issue_time"] >= "2024-03-25")])
    )
    is_far = longer["time"] - longer["issue_time"] > pd.Timedelta("4D")
    assert width(longer[is_far]).mean() == pytest.approx(width(short[is_far]).mean(), rel=0.05)


def test_prices_name_their_currency(quarters):
    priced = quarters.assign(**{"Day-ahead (EUR/MWh)": 50.0, "Imbalance (EUR/MWh)": 80.0})
    asked = {"prices": "Day-ahead (EUR/MWh),Imbalance (EUR/MWh)", **ROLLING}
    assert " EUR for persistence" in " ".join(
        findings(Scorecard(gl.backtest(read(priced), "persistence", **asked)))
    )
    unnamed = read(quarters.assign(spot=50.0, imbalance=80.0))
    result = gl.backtest(unnamed, "persistence", prices="spot,imbalance", currency="NOK", **ROLLING)
    assert " NOK for persistence" in " ".join(findings(Scorecard(result)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"days": 3}, "--days is for daily schedules"),
        ({"gate": "08:30", "days": 11}, "Give 1 to 10"),
        ({"gate": "08:30", "lead": "1h"}, "Leave out --lead"),
        ({"export_delay": "5min"}, "or --every for rolling ones"),
        ({"every": "7min", "period": "15min"}, "--every 7min does not divide a day"),
        ({"every": "1h", "period": "1h", "horizon": "30min"}, "holds no whole period"),
    ],
)
def test_bad_requests_name_the_remedy(quarters, options, message):
    with pytest.raises(gl.InputError, match=message):
        gl.backtest(read(quarters), "persistence", **options)
