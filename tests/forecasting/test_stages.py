"""The stages of a forecast, and backtests under a plan whose rows come late."""

import numpy as np
import pandas as pd
import pytest
from farms import POWER, QUANTILES, read, tables

import gustline as gl
from gustline.forecasting.products.request import Request
from gustline.forecasting.stages.sequence import STAGES
from gustline.methods.auto.linear import Linear

HOUR = pd.Timedelta("1h")
VALUES = ["forecast", *QUANTILES]


def effects(model, farm, **asked):
    (site, *_) = model.issue(farm, Request(**asked)).fleet.sites
    assert list(site.effects) == [stage.name for stage in STAGES]
    np.testing.assert_allclose(sum(site.effects.values()), site.columns["forecast"], atol=1e-4)
    return pd.DataFrame(site.effects)


@pytest.mark.parametrize("method", ["auto", "linear", "persistence", "power-curve"])
def test_the_effects_add_up_to_the_forecast(method, small_fits):
    scada, weather = tables(sites=2)
    end = scada["time"].max()
    plan = pd.DataFrame(
        {"start": [end + 2.5 * HOUR, end], "site": ["farm-1", None], "availability": ["50%", None]}
    ).assign(end=end + 9 * HOUR, limit=[None, "3 MW"])
    farm = read(scada, weather, plan=plan)
    model = gl.Forecaster(method, "12h", jobs=1).fit(farm)
    for asked in ({}, {"period": "15min"}):
        table = effects(model, farm, **asked)
        assert table["plan"].min() < 0 == table["plan"].iloc[-1]
        assert table["weather"].max() > 0
        assert table["recent readings"].any() == (method != "power-curve")


def test_an_outage_that_nobody_announced_is_put_down_to_the_recent_readings():
    scada, weather = tables()
    model = gl.Forecaster("linear", "6h").fit(read(scada, weather))
    usual = effects(model, read(scada, weather))
    scada.loc[scada.index[-72:], POWER] = 0
    stopped = effects(model, read(scada, weather))
    pd.testing.assert_series_equal(stopped["weather"], usual["weather"])
    assert stopped["recent readings"].sum() < -0.8 * stopped["weather"].sum()


@pytest.mark.parametrize("seed", range(3))
def test_a_backtest_under_late_rows_equals_forecasts_that_are_made_one_by_one(seed):
    random = np.random.default_rng(seed)
    scada, weather = tables(days=30)
    first = scada["time"].max() - 72 * HOUR
    starts = first + pd.to_timedelta(random.integers(-600, 4000, 12), "min")
    plan = pd.DataFrame({"start": starts, "unavailable": "30%"})
    plan["end"] = starts + pd.to_timedelta(random.integers(30, 700, 12), "min")
    plan["announced"] = starts + pd.to_timedelta(random.integers(-300, 900, 12), "min")
    farm = read(scada, weather, plan=plan, stamps="end")
    tested = gl.backtest(farm, "linear", "6h", test_from=first, every="5h", refit=None, jobs=1).forecasts
    model = gl.Forecaster("linear", "6h").fit(farm, until=first)
    for issue_time, rows in tested.groupby("issue_time"):
        alone = model.predict(farm, issue_time=issue_time).head(len(rows))
        np.testing.assert_allclose(rows[VALUES], alone[VALUES], atol=2e-5)


def test_late_rows_do_not_make_a_backtest_replay_its_checks_for_each_issue(monkeypatch):
    scada, weather = tables(days=40)
    starts = pd.date_range(end=scada["time"].max(), periods=120, freq="2h")
    rows_forecast, predict = [], Linear.predict

    def counting(self, rows):
        rows_forecast.append(len(rows))
        return predict(self, rows)

    monkeypatch.setattr(Linear, "predict", counting)
    totals = []
    for lag in (-48 * HOUR, HOUR / 2):
        plan = pd.DataFrame({"start": starts, "end": starts + HOUR, "announced": starts + lag})
        farm = read(scada, weather, plan=plan.assign(unavailable="10%"))
        rows_forecast.clear()
        gl.backtest(farm, "linear", "4h", refit=None, jobs=1)
        totals.append(sum(rows_forecast))
    assert totals[1] < 1.5 * totals[0]
