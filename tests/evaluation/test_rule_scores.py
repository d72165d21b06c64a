"""A rule's figures in a backtest and in `score`, on readings that can be checked by eye."""

import numpy as np
import pandas as pd
import pytest
from farms import POWER, read

import gustline as gl
from gustline.report.scorecard import Scorecard
from gustline.report.verdict import findings

BANDS = 'shortfall = { "10%" = 5, "20%" = 12 }\nsurplus = { "10%" = 5, "20%" = 12 }\n'
ONCE = {"test_from": "2024-01-19", "refit": None, "jobs": 1}
GATE = {"gate": "11:00", **ONCE}


def readings(errors, step="1h"):
    """Twenty days of a 50 MW farm, and a vendor whose `errors` in MW repeat."""
    times = pd.date_range("2024-01-01", "2024-01-21", freq=step, inclusive="left")
    power = (25 + 5 * np.sin(np.arange(len(times)) / 7)).round(2)
    return pd.DataFrame({"time": times, POWER: power, "vendor": power + np.resize(errors, len(times))})


@pytest.fixture
def rule(tmp_path):
    def write(text):
        path = tmp_path / "mine.toml"
        path.write_text(text)
        return path

    return write


def vendors_last_day(result, product="day-ahead"):
    scores = result.rule_scores.set_index(["method", "product", "date"]).sort_index()
    return scores.loc[[("vendor", product, "2024-01-20")]].iloc[0]


def test_each_band_charges_the_part_of_the_error_that_lies_in_it(rule):
    farm = read(readings([4, -8, 15, 0]))
    result = gl.backtest(farm, "persistence", compare="vendor", rule=rule(BANDS), **GATE)
    # The bands begin at 5 and 10 MW, and the four hours repeat six times.
    assert vendors_last_day(result)["cost"] == pytest.approx(6 * (0 + 3 * 5 + (5 * 5 + 5 * 12) + 0))


@pytest.mark.parametrize(("capacity", "hourly_cost"), [("installed", 0), ("available", 5 * (4.5 - 4))])
def test_an_outage_narrows_the_bands_only_of_the_available_capacity(rule, capacity, hourly_cost):
    plan = pd.DataFrame({"start": ["2024-01-20 00:00"], "end": ["2024-01-21 00:00"], "unavailable (MW)": 10})
    farm = read(readings([4.5]), plan=plan)
    path = rule(f'capacity = "{capacity}"\n{BANDS}')
    result = gl.backtest(farm, "persistence", compare="vendor", rule=path, **GATE)
    assert vendors_last_day(result)["cost"] == pytest.approx(24 * hourly_cost)


def test_accuracy_meets_each_products_own_goal(rule):
    path = rule('formula = "rmse"\ngoals = { day-ahead = "80%", fourth-hour = "85%" }')
    result = gl.backtest(read(readings([16, 0, 0, 0])), "persistence", compare="vendor", rule=path, **ONCE)
    # The RMSE is 8 MW, which is 16% of capacity.
    for product, goal_met in (("day-ahead", 1), ("fourth-hour", 0)):
        day = vendors_last_day(result, product)
        assert [day["accuracy"], day["goal_met"]] == pytest.approx([0.84, goal_met])


def test_a_point_qualifies_within_the_tolerance(rule):
    path = rule('formula = "qualified"\ntolerance = "25%"')
    farm = read(readings([12, -13, 12.5, 0]))
    result = gl.backtest(farm, "persistence", compare="vendor", rule=path, **GATE)
    assert vendors_last_day(result)["accuracy"] == pytest.approx(3 / 4)


@pytest.fixture
def quarters():
    """The vendor is 3 MW too high over each hour, and 8 MW off in its average quarter."""
    return readings([11, -5, 11, -5], step="15min")


def test_a_schedule_takes_the_rules_period_unless_one_is_stated(rule, quarters):
    asked = {"compare": "vendor", "rule": rule('period = "1h"\nshortfall = 1\nsurplus = 1'), **GATE}
    hourly = gl.backtest(read(quarters), "persistence", **asked)
    assert vendors_last_day(hourly)["cost"] == pytest.approx(24 * 3)
    assert "is meant for" not in " ".join(findings(Scorecard(hourly)))
    stated = gl.backtest(read(quarters), "persistence", period="15min", **asked)
    assert vendors_last_day(stated)["cost"] == pytest.approx(24 * 8)
    assert "is meant for periods of 1h" in " ".join(findings(Scorecard(stated)))


def test_plain_forecasts_are_not_scored_by_a_rule_of_longer_periods(quarters):
    with pytest.raises(gl.InputError, match=r"korea scores periods of 1h, not steps of 15min\. Set --gate"):
        gl.backtest(read(quarters), "persistence", rule="korea", **ONCE)


def test_score_takes_the_rules_period(rule, quarters, command_line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rule('period = "1h"\nshortfall = 1\nsurplus = 1')
    quarters[["time", POWER]].to_csv("scada.csv", index=False)
    forecast = quarters.tail(96).set_index("time")["vendor"].rename("forecast (MW)")
    forecast.to_csv("vendor.csv")
    assert (
        command_line("score vendor.csv --actual scada.csv --capacity 50MW --rule mine.toml --out o")[0] == 0
    )
    scores = pd.read_csv("o/rule_scores.csv").query("method == 'vendor' and period == 'all'")
    assert scores["cost"].item() == pytest.approx(24 * 3)


def test_a_backtest_of_schedules_resumes_under_another_rule(tmp_path):
    farm = read(readings([0]))
    asked = {"checkpoint": tmp_path, **GATE}
    gl.backtest(farm, "persistence", rule="india", **asked)
    parts = set(tmp_path.iterdir())
    resumed = gl.backtest(farm, "persistence", rule="china-south", **asked)
    assert parts and set(tmp_path.iterdir()) == parts
    anew = gl.backtest(farm, "persistence", rule="china-south", **GATE)
    pd.testing.assert_frame_equal(resumed.forecasts, anew.forecasts)
