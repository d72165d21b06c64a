"""The weather's clock is checked against the readings, whichever file names a zone."""

import numpy as np
import pandas as pd
import pytest
from farms import tables

import gustline as gl
from gustline.weather.lag import proven_lag


def later(scada, hours):
    return scada.assign(time=scada["time"] + pd.Timedelta(hours=hours))


def in_zone(table, zone):
    times = [name for name in ("time", "issue_time") if name in table]
    return table.assign(**{name: table[name].dt.tz_localize(zone) for name in times})


@pytest.mark.parametrize(
    ("of_readings", "of_weather", "given", "message", "remedy"),
    [
        (None, None, {}, "Set --tz .*, and --weather-tz", {"tz": "+08:00", "weather_tz": "UTC"}),
        (None, None, {"tz": "+08:00"}, "--weather-tz", {"weather_tz": "UTC"}),
        (None, None, {"weather_tz": "UTC"}, "Set --tz", {"tz": "+08:00"}),
        (None, "UTC", {}, "Set --tz", {"tz": "+08:00"}),
        (None, "UTC", {"tz": "UTC"}, "Set --tz", {"tz": "+08:00"}),
        ("+08:00", None, {}, "Set --weather-tz", {"weather_tz": "UTC"}),
        ("+08:00", None, {"weather_tz": "+08:00"}, "Set --weather-tz", {"weather_tz": "UTC"}),
    ],
)
def test_the_remedy_that_is_named_puts_the_clocks_right(of_readings, of_weather, given, message, remedy):
    scada, weather = tables(days=14)
    local, weather = in_zone(later(scada, 8), of_readings), in_zone(weather, of_weather)
    with pytest.raises(gl.InputError, match=f"about 8 hours later.*{message}"):
        gl.read(local, weather=weather, **given)
    gl.read(local, weather=weather, **given | remedy)


def test_one_of_two_zones_may_be_wrong():
    scada, weather = tables(days=14)
    with pytest.raises(gl.InputError, match=r"about 7 hours earlier.*Both files give a zone"):
        gl.read(in_zone(later(scada, -7), "UTC"), weather=in_zone(weather, "UTC"))
    gl.read(later(scada, -7), weather=in_zone(weather, "UTC"), tz="-07:00")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("settings", [{"step": "10min"}, {"step": "3h"}, {"sites": 3}, {"runs": False}])
def test_only_shifted_weather_is_refused(seed, settings):
    scada, weather = tables(days=30, seed=seed, **settings)
    gl.read(scada, weather=weather)
    with pytest.raises(gl.InputError, match="different clocks"):
        gl.read(later(scada, [9, -9, 12, 24][seed]), weather=weather)


def test_components_and_a_forecast_of_power_show_the_clock_too():
    scada, weather = tables(days=20, runs=False)
    speed = weather["wind_speed_100m"]
    for columns in ({"u100": 0.6 * speed, "v100": -0.8 * speed}, {"forecast_mw": speed**3 / 100}):
        with pytest.raises(gl.InputError, match="different clocks"):
            gl.read(later(scada, 6), weather=weather[["time"]].assign(**columns))


def test_a_live_forecast_keeps_its_weather_unless_a_month_says_otherwise():
    scada, weather = tables(days=40)
    assert gl.read(later(scada, 8)[-20 * 24 :], weather=weather, lenient=True).weather
    with pytest.raises(gl.InputError, match="different clocks"):
        gl.read(later(scada, 8), weather=weather, lenient=True)


def test_daily_cycles_and_chance_prove_nothing():
    random, hours = np.random.default_rng(0), np.arange(30 * 24)
    for _ in range(50):
        wind, power = random.normal(size=(2, len(hours))).cumsum(axis=1)
        cycle = 9 * np.sin(hours / 24 * 2 * np.pi)
        assert proven_lag([(wind + cycle, power - cycle)], 3600, 2, 72) is None
    assert proven_lag([(wind, np.zeros(len(hours)))], 3600, 2, 72) is None


def test_a_real_farm_on_summer_time_beside_weather_in_utc(real_data):
    scada = pd.read_csv(real_data / "gefcom2012/train.csv.gz", nrows=9000)
    scada = pd.DataFrame({"time": pd.to_datetime(scada["date"], format="%Y%m%d%H"), "power": scada["wp2"]})
    weather = real_data / "gefcom2012/windforecasts_wf2.csv.gz"
    gl.read(in_zone(scada, "UTC"), weather=weather)
    with pytest.raises(gl.InputError, match="different clocks"):
        gl.read(in_zone(later(scada, 2), "UTC"), weather=weather)
