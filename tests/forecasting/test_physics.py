"""Storms beyond the history, farms with little of it, and readings above the nameplate."""

import numpy as np
import pandas as pd
import pytest
from farms import POWER, read, tables

import gustline as gl

TIMES = pd.date_range("2024-01-01", periods=6, freq="h")


def rough(winds, column="wind_speed_100m", **options):
    farm = gl.read(weather=pd.DataFrame({"time": TIMES, column: winds}), capacity="50MW", **options)
    model = gl.Forecaster(horizon="6h").fit(farm)
    return model, farm, model.predict(farm)


def test_no_history_follows_cut_in_rated_power_and_cut_out(tmp_path):
    model, farm, table = rough([1, 5, 8, 15, 18, 33])
    assert table["time"].tolist() == TIMES.tolist()
    calm, light, fresh, strong, gale, storm = table["forecast"]
    assert calm < 1 < light < 12 < fresh < 30 < 42 < strong < gale <= 50
    assert table["q0.5"][5] == 0 < storm < 7
    assert table["q0.9"][2] - table["q0.1"][2] > 25
    assert ([each["code"] for each in table.attrs["warnings"]], table.attrs["unit"]) == (["rough"], "MW")
    model.save(tmp_path / "new.gustline")
    pd.testing.assert_frame_equal(gl.load(tmp_path / "new.gustline").predict(farm), table)


def test_hub_height_and_an_own_curve(tmp_path):
    usual = rough([7] * 6)[2]["forecast"][0]
    assert rough([7] * 6, hub_height=160)[2]["forecast"][0] > 1.1 * usual
    assert rough([7] * 6, column="wind_speed_10m")[2]["forecast"][0] > 1.5 * usual
    (tmp_path / "curve.csv").write_text("speed,kW\n4,0\n10,900\n15,3000\n25,3000\n")
    from_file = rough([7] * 6, power_curve=tmp_path / "curve.csv")[2]
    pd.testing.assert_frame_equal(from_file, rough([7] * 6, power_curve="4:0,10:900,15:3000,25:3000")[2])
    assert from_file["forecast"][0] < 0.7 * usual


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give --weather and --capacity"),
        ({"capacity": 5, "power_curve": "9:1,3:0"}, "not a curve"),
        ({"capacity": 5, "hub_height": "tall"}, "Give metres"),
    ],
)
def test_what_a_rough_forecast_cannot_use(options, message):
    with pytest.raises(gl.InputError, match=message):
        gl.read(weather=pd.DataFrame({"time": TIMES, "wind_speed": 7.0}), **options)


def test_the_first_readings_correct_the_curve_and_the_model_takes_over_smoothly():
    scada, weather = tables(days=14, runs=False)
    weather["wind_speed_100m"] *= 0.7  # a site far windier than its forecast
    issue, forecasts = scada["time"].iloc[-25], {}
    for hours in (1, 48, 115, 130):
        farm = read(
            scada[scada["time"].between(issue - pd.Timedelta(hours=hours - 1), issue + pd.Timedelta("1D"))],
            weather,
        )
        forecasts[hours] = (
            gl.Forecaster(jobs=1).fit(farm, until=issue).predict(farm, issue_time=issue)["forecast"]
        )
    errors = {hours: np.abs(each - scada[POWER].to_numpy()[-24:]).mean() for hours, each in forecasts.items()}
    assert errors[48] < 0.7 * errors[1]
    assert np.abs(forecasts[130] - forecasts[115])[8:].max() < 2.5


@pytest.mark.parametrize("scale", [1, 0.03])
def test_a_storm_beyond_the_history_shuts_the_farm_down(scale):
    scada, weather = tables(days=40, runs=False)
    issue = scada["time"].max()
    weather.loc[weather["time"] > issue + pd.Timedelta("6h"), "wind_speed_100m"] = 32
    weather["wind_speed_100m"] *= scale
    farm = read(scada, weather)
    table = gl.Forecaster("linear", "12h").fit(farm).predict(farm)
    assert (table["forecast"][6:] < 8).all()
    assert (table["q0.5"][6:] == 0).all()
    assert "unusual-weather" in [each["code"] for each in table.attrs["warnings"]]


def storm_forecast(wind, stops_at=None):
    """From a farm whose anemometer, with `stops_at`, once showed a storm that no forecast did."""
    scada, weather = tables(days=40, runs=False)
    if stops_at:
        storm = np.append(np.linspace(20, 35, 60), np.linspace(35, 20, 60))
        measured = next(name for name in scada.columns if "speed" in name)
        scada.loc[300:419, measured] = storm
        scada.loc[300:419, POWER] = np.where(storm < stops_at, 48 + np.sin(storm), 0)
    weather.loc[weather["time"] > scada["time"].max(), "wind_speed_100m"] = wind
    farm = read(scada, weather)
    return gl.Forecaster("linear", "12h").fit(farm).predict(farm)[6:]


@pytest.mark.parametrize("wind", [28, 34, 40])
def test_the_generic_curve_never_claims_a_certain_stop(wind):
    for table in (storm_forecast(wind), rough([wind] * 6)[2]):
        assert (table["q0.1"] == 0).all()
        assert (table["q0.9"] > 5).all()


def test_the_cut_out_is_learnt_from_the_measured_wind():
    assert storm_forecast(27)["q0.5"].max() == 0
    assert storm_forecast(27, stops_at=31)["q0.5"].min() > 30
    assert storm_forecast(39, stops_at=31)["q0.9"].max() == 0


def test_a_farm_seen_to_run_in_storms_is_believed():
    scada, weather = tables(days=40, runs=False)
    windiest = scada.loc[scada[POWER] > 49, "time"]
    weather.loc[
        weather["time"].isin(windiest) | (weather["time"] > scada["time"].max()), "wind_speed_100m"
    ] = 29
    farm = read(scada, weather)
    assert gl.Forecaster("power-curve", "6h").fit(farm).predict(farm)["forecast"].min() > 40


def test_the_true_nameplate_does_not_break_the_bands():
    scada, weather = tables(days=90)
    scada[POWER] = np.minimum(1.5 * scada[POWER], 50.2 + 0.05 * np.random.default_rng(0).random(len(scada)))
    result = gl.backtest(read(scada, weather), "linear", "6h", every="3h", refit=None, jobs=1)
    assert result.summary.set_index("method")["coverage_90"]["linear"] == pytest.approx(0.9, abs=0.035)
    assert result.forecasts["forecast"].max() <= 50 < result.forecasts["q0.95"].max() < 50.3
