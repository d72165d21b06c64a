"""Several weather sources, any of which may be late or absent."""

import numpy as np
import pandas as pd
import pytest
from farms import read, tables

import gustline as gl

pytestmark = pytest.mark.slow

ISSUE, WIND = pd.Timestamp("2024-02-20 06:00"), "wind_speed_100m"


def providers(days=60):
    return tables(days=days)[0], {name: tables(days=days, provider=n)[1] for n, name in enumerate("ab")}


@pytest.fixture(scope="module")
def model():
    return gl.Forecaster(jobs=1).fit(read(*providers(), weather_delay="a=2h,b=9h"), until=ISSUE)


def test_runs_that_have_not_arrived_change_nothing(model):
    scada, weather = providers()
    forecast = model.predict(model.read(scada, weather=weather), issue_time=ISSUE)
    for name, delay in (("a", "2h"), ("b", "9h")):
        weather[name].loc[weather[name]["issue_time"] + pd.Timedelta(delay) > ISSUE, WIND] *= 0.7
    farm = model.read(scada, weather=weather)
    again = gl.Forecaster(jobs=1).fit(farm, until=ISSUE).predict(farm, issue_time=ISSUE)
    pd.testing.assert_frame_equal(again, forecast, check_exact=True)

    # The midnight run of `a` has arrived, though that of `b` has not.
    weather["a"].loc[weather["a"]["issue_time"] == ISSUE.floor("D"), WIND] *= 0.8
    changed = model.predict(model.read(scada, weather=weather), issue_time=ISSUE)
    assert changed["forecast"].mean() < forecast["forecast"].mean()


def test_one_source_carries_on_alone(model, tmp_path):
    scada, weather = providers()
    model.save(tmp_path / "two.gustline")
    model = gl.load(tmp_path / "two.gustline")
    both, alone, none = (
        model.predict(model.read(scada, weather=given)) for given in (weather, {"b": weather["b"]}, None)
    )
    assert [each["code"] for each in alone.attrs["warnings"]] == ["missing-source"]
    gaps = [np.abs(each["forecast"] - both["forecast"]).mean() for each in (alone, none)]
    assert 0 < gaps[0] < gaps[1] / 2
    with pytest.raises(gl.InputError, match="not clear which of the model's sources"):
        model.predict(model.read(scada, weather=weather["b"]))


def test_two_sources_beat_one_and_a_poor_one_gets_little_weight():
    scada, weather = providers(days=120)
    noise = np.random.default_rng(0).normal(0, 4, len(weather["a"]))
    weather["poor"] = weather["a"].assign(**{WIND: (weather["a"][WIND] + noise).abs()})
    one, three = (
        gl.backtest(read(scada, given), "power-curve", every="12h", refit=None, jobs=1)
        for given in (weather["a"], weather)
    )
    assert three.summary["nrmse"][0] < 0.92 * one.summary["nrmse"][0]
    weights = {each["source"]: each["weight"] / each["rows"] for each in three._context.sources}
    assert weights["poor"] < 0.1 < 0.3 < min(weights["a"], weights["b"])
