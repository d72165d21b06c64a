"""What holds for every registered method."""

from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from farms import POWER, QUANTILES, read, tables, with_another_future

import gustline as gl
from gustline.methods.registry import METHODS, method_class

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("small_fits")]

ISSUE = pd.Timestamp("2024-01-22 06:00")
LATE_METER = pd.Timedelta("13h")


def small(method):
    """Settings that shrink a search."""
    offered = {field.name for field in fields(method_class(method)().settings)}
    return {name: value for name, value in {"population": 5, "iterations": 3}.items() if name in offered}


def forecaster(method):
    return gl.Forecaster(method, horizon="6h", settings=small(method), jobs=1)


@pytest.mark.parametrize("method", METHODS)
def test_nothing_after_the_issue_time_changes_the_forecast(method, tmp_path):
    scada, weather = tables(days=30)
    # With stamps at their end, a reading has ended at the issue time that bears its stamp.
    farm = read(scada, weather, capacity=None, stamps="end")
    model = forecaster(method).fit(farm, until=ISSUE)
    forecast = model.predict(farm, issue_time=ISSUE)

    scada, weather = with_another_future(scada, weather, ISSUE, np.random.default_rng(0))
    last_wind = scada.dropna(subset="wind_speed")["time"].max()
    scada.loc[scada["time"] > last_wind - LATE_METER, POWER] = np.nan
    changed = read(scada, weather, capacity=None, stamps="end")

    # The backtest fits anew on the changed data, so this covers scaling, tuning and calibration too.
    tested = gl.backtest(changed, method, "6h", test_from=ISSUE, every="2d", settings=small(method), jobs=1)
    first = tested.forecasts[tested.forecasts["issue_time"] == ISSUE]
    pd.testing.assert_frame_equal(first[forecast.columns], forecast, check_exact=True)

    model.save(tmp_path / "model.gustline")
    reopened = gl.load(tmp_path / "model.gustline")
    pd.testing.assert_frame_equal(reopened.predict(changed, issue_time=ISSUE), forecast, check_exact=True)

    # With stamps at their start it has not. The method itself still forecasts the whole horizon.
    unseen = scada.assign(**{POWER: scada[POWER].mask(scada["time"] == ISSUE, 49.0)})
    first, second = (
        reopened.predict(read(table, weather, capacity=None), issue_time=ISSUE) for table in (scada, unseen)
    )
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert len(first) == 6 and first.notna().all(axis=None)

    quantiles = forecast[QUANTILES].to_numpy()
    assert (np.diff(quantiles) >= 0).all()
    assert 0 <= quantiles.min() < quantiles.max() <= 50


def test_neighbours_later_readings_change_nothing():
    scada, weather = tables(days=30, sites=2)
    forecasts = []
    for factor in (1, 0.3):
        scada.loc[scada["time"] > ISSUE, POWER] *= factor
        farm = read(scada, weather)
        forecasts.append(
            forecaster("auto").fit(farm, until=ISSUE).predict(farm, issue_time=ISSUE, total=True)
        )
    pd.testing.assert_frame_equal(*forecasts, check_exact=True)


def test_the_last_reading_that_has_ended_does_change_it():
    scada, _ = tables(days=30)
    scada.loc[scada["time"] == ISSUE - pd.Timedelta("1h"), POWER] = 12.5
    farm = read(scada)
    forecast = forecaster("persistence").fit(farm, until=ISSUE).predict(farm, issue_time=ISSUE)
    assert forecast["forecast"].tolist() == [12.5] * 6


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        ("bosted", {}, 'Did you mean "boosted"'),
        ("auto", {"colour": 1}, 'no setting "colour": auto has effort'),
        ("auto", {"effort": "lots"}, "Give a whole number"),
        ("auto", {"effort": 9}, "Give 1, 2 or 3"),
    ],
)
def test_bad_names_and_settings_are_refused(method, settings, message):
    with pytest.raises(gl.InputError, match=message):
        gl.Forecaster(method, settings=settings)
