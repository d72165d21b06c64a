"""A long history with few past weather runs, or none."""

import numpy as np
import pandas as pd
import pytest
from farms import POWER, read, tables

import gustline as gl

DAY, WIND = pd.Timedelta("1D"), "wind_speed_100m"
SCADA, WEATHER = tables(days=70)
UNTIL = SCADA["time"].max() - 12 * DAY


def runs(days):
    return WEATHER[WEATHER["issue_time"] > UNTIL - days * DAY].copy()


def fit(farm, method="linear"):
    return gl.Forecaster(method, jobs=1).fit(farm, until=UNTIL)


def codes(table):
    return [each["code"] for each in table.attrs["warnings"]]


def daily(model, farm):
    days = pd.date_range(UNTIL + DAY, periods=10)
    return pd.concat(model.predict(farm, issue_time=day) for day in days).merge(SCADA, on="time")


def error(model, farm):
    rows = daily(model, farm)
    return (rows["forecast"] - rows[POWER]).abs().mean()


@pytest.mark.parametrize("columns", [SCADA.columns, ["time", POWER]])
def test_the_weather_serves_from_the_first_run(columns, tmp_path):
    farm, bare = read(SCADA[columns], runs(0), capacity=None), read(SCADA[columns], capacity=None)
    model = fit(farm)
    assert error(model, farm) < 0.8 * error(fit(bare), bare)
    rows = daily(model, farm)
    assert 0.7 < rows[POWER].between(rows["q0.1"], rows["q0.9"]).mean() < 0.97
    table = model.predict(farm)
    assert (model.warnings_, codes(table)) == ([], [])
    assert any("through a power curve" in each for each in table.attrs["notes"])
    model.save(tmp_path / "m.gustline")
    pd.testing.assert_frame_equal(gl.load(tmp_path / "m.gustline").predict(farm), table)


def test_the_curve_hands_over_as_runs_accumulate():
    curves = [fit(read(SCADA, runs(days))).fitted.sites["farm"].rough for days in (7, 15, 22, 30)]
    assert 1 == curves[0].weight > curves[1].weight > 0.5 > curves[2].weight > 0
    assert curves[3] is None


def test_missing_and_impossible_weather_are_done_without():
    weather = runs(2)
    model = fit(read(SCADA, weather))
    without = model.predict(read(SCADA))
    assert codes(without) == ["no-weather"]
    np.testing.assert_allclose(without["forecast"], fit(read(SCADA)).predict(read(SCADA))["forecast"])
    newest = weather["issue_time"] == weather["issue_time"].max()
    earlier = model.predict(read(SCADA, weather[~newest]))
    weather.loc[newest, WIND] = 0
    table = model.predict(read(SCADA, weather))
    assert codes(table) == ["impossible-run"]
    np.testing.assert_allclose(table["forecast"], earlier["forecast"])


def test_a_wind_that_is_not_in_metres_per_second_is_not_guessed_at():
    weather = runs(2)
    weather[WIND] /= 30
    assert [each["code"] for each in fit(read(SCADA, weather)).warnings_] == ["weather-unused"]
