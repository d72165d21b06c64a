import numpy as np
import pandas as pd
import pytest
from farms import POWER, QUANTILES, read, tables, width

import gustline as gl
from gustline.forecasting.products.request import parse_quantiles

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("small_fits_throughout")]

HOUR = pd.Timedelta(hours=1)


@pytest.fixture(scope="module")
def model():
    return gl.Forecaster("boosted", jobs=1).fit(read(*tables(days=60, runs=False)))


def assert_sound(forecast, capacity=50):
    values = forecast.filter(regex="^q").to_numpy()
    assert (np.diff(values) >= 0).all()
    assert values.min() >= 0 and values.max() <= capacity
    assert forecast["forecast"].between(0, capacity).all()


def test_the_table_has_the_documented_shape(model):
    scada, weather = tables(days=60, runs=False)
    forecast = model.predict(read(scada, weather))
    assert list(forecast.columns) == ["site", "issue_time", "time", "forecast", *QUANTILES]
    assert (forecast["issue_time"] == scada["time"].max()).all()
    assert (forecast["time"] - forecast["issue_time"]).tolist() == [lead * HOUR for lead in range(1, 25)]
    assert_sound(forecast)


def test_weather_that_stops_short_widens_the_band_and_is_reported(model):
    scada, weather = tables(days=60, runs=False)
    whole = model.predict(read(scada, weather))
    short = model.predict(read(scada, weather[weather["time"] <= whole["time"][11]]))
    assert width(short)[12:].mean() > 1.3 * width(whole)[12:].mean()
    assert "missing for 12 of 24 steps" in short.attrs["notes"][0]
    assert_sound(short)
    assert_sound(model.predict(read(scada)))


def test_missing_latest_readings_widen_the_band_and_are_reported():
    scada, _ = tables(days=60)
    model = gl.Forecaster("boosted", "2h", jobs=1).fit(read(scada))
    fresh, stale = [], []
    for issue in scada["time"].iloc[-200::20]:
        fresh.append(model.predict(read(scada), issue_time=issue))
        stale.append(model.predict(read(scada[scada["time"] <= issue - 10 * HOUR]), issue_time=issue))
    assert width(pd.concat(stale)).mean() > 1.5 * width(pd.concat(fresh)).mean()
    assert "The last valid reading is 9h old, so the bands are wider." in stale[0].attrs["notes"]


def test_a_few_recent_rows_are_enough_for_a_fitted_model(model):
    scada, weather = tables(days=60, runs=False)
    recent = model.predict(read(scada.tail(6), weather.tail(110)))
    assert np.abs(recent["forecast"] - model.predict(read(scada, weather))["forecast"]).mean() < 2


def test_a_shorter_horizon_and_other_levels_agree_with_the_full_forecast(model):
    farm = read(*tables(days=60, runs=False))
    short, whole = model.predict(farm, horizon="3h", quantiles=99), model.predict(farm)
    pd.testing.assert_frame_equal(short[whole.columns], whole.head(3))
    with pytest.raises(gl.InputError, match="Refit it with --horizon 2d"):
        model.predict(farm, horizon="2d")


@pytest.mark.parametrize(("horizon", "rows"), [("1h", 1), ("10d", 240), ("31d", 744)])
def test_horizons_from_a_step_to_a_month(horizon, rows):
    farm = read(*tables(days=100, runs=False, run_length="31d"))
    forecast = gl.Forecaster(horizon=horizon).fit(farm).predict(farm, ramp=0.3)
    assert len(forecast) == rows
    assert forecast.attrs["notes"] == []
    assert_sound(forecast)


def test_a_day_with_a_clock_change_keeps_its_steps():
    scada, _ = tables(days=20, step="15min", start="2024-03-11")
    scada["time"] = scada["time"].dt.tz_localize("UTC")
    farm = read(scada, tz="Europe/Berlin")
    times = gl.Forecaster("persistence").fit(farm).predict(farm, issue_time="2024-03-30T23:45")["time"]
    assert (times.dt.day == 31).sum() == 92
    assert times.iloc[-1].isoformat() == "2024-04-01T00:45:00+02:00"


def test_wind_speed_is_forecast_in_its_own_unit():
    scada, weather = tables()
    farm = gl.read(scada, weather=weather, target="wind_speed")
    summary = gl.backtest(farm, horizon="6h", every="3h", jobs=1).summary.set_index("method")
    assert summary["rmse"]["auto"] < 0.8 * summary["rmse"]["persistence"] < 4


def test_a_capacity_stated_with_newer_data_bounds_the_forecast(model):
    scada, weather = tables(days=60, runs=False)
    scada[POWER] = scada[POWER].clip(upper=10)
    forecast = model.predict(read(scada, weather.assign(wind_speed_100m=12.0), capacity="10MW"))
    assert forecast["q0.95"].max() == 10


def test_a_lone_spike_is_no_reading_but_lasting_growth_is():
    scada, _ = tables()
    model = gl.Forecaster("persistence", "2h").fit(read(scada[:-10], capacity=None))
    scada.loc[scada.index[-10:], POWER] = [20, 21, 22, 140, 200, 210, 205, 1e5, 1e5, 1e5]
    forecasts = [model.predict(read(scada[:end], capacity=None)) for end in (-6, -3, None)]
    assert [forecast["forecast"][0] for forecast in forecasts] == [22, 205, 205]
    assert forecasts[0]["q0.95"].max() <= 50


def test_readings_in_another_unit_are_warned_of_and_those_of_another_site_are_refused():
    scada, _ = tables()
    model = gl.Forecaster("persistence", "2h").fit(read(scada.assign(site="T01"), capacity=None))
    other = scada.assign(site="T07", **{POWER: scada[POWER] / 1000})
    with pytest.raises(gl.InputError, match='of the site "T07", but the model is of "T01"'):
        model.predict(model.read(other))
    attrs = model.predict(model.read(other, column="site=ignore")).attrs
    assert "readings-scale" in [each["code"] for each in attrs["warnings"]]


def test_data_of_another_step_is_refused(model):
    with pytest.raises(gl.InputError, match="its step is 15min, but the model's is 1h"):
        model.predict(read(*tables(days=5, step="15min")))


@pytest.mark.parametrize("seed", range(6))
def test_ragged_histories_give_a_sound_forecast(seed):
    random = np.random.default_rng(seed)
    scada, weather = tables(days=20, runs=bool(seed % 2), seed=seed)
    for table in (scada, weather):
        for column in table.select_dtypes("float"):
            start = random.integers(len(table))
            table.loc[start : start + len(table) // 4, column] = random.choice([np.nan, 0])
            table.loc[random.random(len(table)) < 0.1, column] = np.nan
    farm = read(scada, weather)
    assert_sound(gl.Forecaster(horizon=f"{random.integers(1, 60)}h", seed=seed).fit(farm).predict(farm))


def test_histories_that_teach_nothing_are_refused():
    scada, _ = tables()
    with pytest.raises(gl.InputError, match=r"too little history: 50 valid readings.*needs 120"):
        gl.Forecaster().fit(read(scada.head(50)))
    with pytest.raises(gl.InputError, match="never changes"):
        gl.Forecaster().fit(read(scada.assign(**{POWER: 0.0}), capacity=None))


def test_quantiles_are_parsed():
    assert parse_quantiles("0.9, 0.1,0.1") == (0.1, 0.9)
    assert parse_quantiles("99") == parse_quantiles(99) == tuple(n / 100 for n in range(1, 100))
    for bad in ("0", "1", "10,90", "a", "", "nan", [0.5, 1.0], 100000):
        with pytest.raises(gl.InputError, match="between 0 and 1"):
            parse_quantiles(bad)


def test_an_unknown_parameter_is_refused_by_name():
    with pytest.raises(gl.InputError, match=r'no parameter "horizn".*horizon'):
        gl.Forecaster().set_params(horizn="4h")
