import json

import numpy as np
import pandas as pd
import pytest
from forms import hours, lines, noted, table, upload

from gustline.farm.simulate import simulate
from gustline.reading.assembly import read
from gustline.support.errors import InputError

NAN = np.nan
HISTORY = table(4, step="30min")


def weather(count=3, **columns):
    return pd.DataFrame({"time": pd.to_datetime(hours(count)), **columns})


def assert_input(farm, name, expected, site=0):
    np.testing.assert_allclose(farm.sites[site].inputs[name], expected, atol=1e-9)


def test_coarser_weather_is_interpolated_and_extends_the_grid():
    farm = read(HISTORY, weather=weather(ws=[2, 4, 8], direction=[350, 10, 90]))
    assert_input(farm, "ws", [2, 3, 4, 6, 8])
    assert_input(farm, "direction", [350, 0, 10, 50, 90])
    assert {column.name for column in farm.columns if column.known} == {"ws", "direction"}


def test_finer_weather_is_sampled():
    fine = table(10, step="10min")[["time"]].assign(ws=range(10))
    assert_input(read(HISTORY, weather=fine), "ws", [0, 3, 6, 9])


def test_long_gaps_are_not_bridged():
    values = np.arange(20.0)
    values[[1, *range(5, 15)]] = NAN
    assert_input(
        read(table(20), weather=weather(20, ws=values)), "ws", [*range(5), *[NAN] * 10, *range(15, 20)]
    )


def test_a_column_in_both_is_one_series():
    farm = read(HISTORY, weather=weather(WIND_SPEED=[NAN, 4, 8]))
    assert_input(farm, "wind_speed", [*HISTORY.wind_speed[:2], 4, 6, 8])
    assert [(column.name, column.known) for column in farm.columns] == [("wind_speed", True)]


def test_the_target_cannot_slip_in_as_weather():
    assert [column.name for column in read(HISTORY, weather=HISTORY).columns] == ["wind_speed"]


ISSUED = pd.to_datetime(["2021-03-13 00:00"] * 3 + ["2021-03-13 01:00"] * 2)
LEAD = np.array([0, 1, 2, 0, 1])
VALID = ISSUED + pd.to_timedelta(LEAD, "h")


@pytest.mark.parametrize(
    "times",
    [
        {"issue_time": ISSUED, "time": VALID},
        {"valid_time": VALID, "reference_time": ISSUED},
        {"time": ISSUED, "valid_time": VALID},
        {"起报时间": ISSUED, "预报时间": VALID},
        {"forecast_time": ISSUED, "time": VALID},
        {"time": VALID, "forecast_time": ISSUED},
        {"init": ISSUED.strftime("%Y%m%d%H"), "lead_hours": LEAD},
        {"valid_time": VALID, "lead": LEAD},
        {"run_time": ISSUED, "time": VALID, "step": LEAD},
    ],
)
def test_runs(times):
    given = pd.DataFrame(times).assign(wind_speed=[2, 4, 8, 5, 7])[::-1]
    farm = read(HISTORY, weather=given, weather_delay="2h")
    (runs,) = farm.sites[0].runs.values()
    assert (runs.usable - farm.start).tolist() == [7200, 10800]
    assert (runs.first.tolist(), runs.length.tolist(), runs.offset.tolist()) == ([0, 2], [5, 3], [0, 5])
    assert {name: values.tolist() for name, values in runs.values.items()} == {
        "wind_speed": [2, 3, 4, 6, 8, 5, 6, 7]
    }
    assert_input(farm, "wind_speed", [*HISTORY.wind_speed, NAN])


def test_runs_without_issue_times_are_refused():
    runs = simulate(days=3)[1].drop(columns="issue_time")
    with pytest.raises(InputError, match="issue_time"):
        read(table(start="2024-01-01"), weather=runs)


def test_weather_by_site_or_for_all():
    fleet = pd.concat([HISTORY.assign(site=name) for name in ("01", "02", "03")])
    own = pd.concat([weather(ws=2.0, site=2), weather(ws=1.0, site=1)])
    farm = read(fleet, weather=[own, weather(temperature=9.0)])
    np.testing.assert_equal([site.inputs["ws"][0] for site in farm.sites], [1, 2, NAN])
    assert [site.inputs["temperature"][0] for site in farm.sites] == [9, 9, 9]
    assert noted(farm, 'no weather for "03"')
    with pytest.raises(InputError, match="not those of the history"):
        read(HISTORY, weather=own)


OPEN_METEO_CSV = lines(
    "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    "52.5,13.4,38.0,3600,Europe/Berlin,GMT+1\n\ntime,wind_speed_100m (km/h)",
    ["2021-03-13T01:00", "2021-03-13T02:00", "2021-03-13T03:00"],
    [7.2, 14.4, 28.8],
)
OPEN_METEO = {
    "latitude": 52.5,
    "utc_offset_seconds": 3600,
    "timezone": "Europe/Berlin",
    "hourly_units": {"time": "iso8601", "wind_speed_100m": "km/h"},
    "hourly": {"time": hours(3, "2021-03-13 01:00"), "wind_speed_100m": [7.2, 14.4, 28.8]},
    "daily": {"time": ["2021-03-13"], "sunrise": ["2021-03-13T06:24"]},
}
DAILY_BLOCK = "\ntime,sunrise (iso8601)\n2021-03-13,2021-03-13T06:24\n"


@pytest.mark.parametrize(
    "text", [OPEN_METEO_CSV, OPEN_METEO_CSV + DAILY_BLOCK, json.dumps(OPEN_METEO), json.dumps([OPEN_METEO])]
)
def test_open_meteo(text):
    farm = read(HISTORY, weather=upload(text, "open-meteo"), tz="UTC")
    (column,) = (column for column in farm.columns if column.known)
    assert_input(farm, column.name, [2, 3, 4, 6, 8])


def test_a_clock_that_is_assumed_is_said():
    bare = weather(ws=[2, 4, 8])
    zoned = HISTORY.assign(time=HISTORY.time.dt.tz_localize("+01:00"))
    assert noted(read(zoned, weather=bare), "taken to be in +01:00")
    assert_input(read(zoned, weather=bare, weather_tz="UTC"), "ws", [NAN, NAN, 2, 3, 4, 6, 8])
    assert noted(read(HISTORY, weather=bare.rename(columns={"time": "time_utc"})), "set --tz")


def test_weather_for_another_period():
    with pytest.raises(InputError, match="same period"):
        read(table(start="2022-01-01"), weather=weather(ws=1.0))
    stray = pd.concat([weather(ws=1.0), pd.DataFrame({"time": [pd.Timestamp("2099-01-01")], "ws": 1.0})])
    assert len(read(HISTORY, weather=stray)) == 5


def test_an_issue_time_that_cannot_be_read_is_not_ignored():
    with pytest.raises(InputError, match='"issue_time" does not hold dates'):
        read(HISTORY, weather=weather(ws=1.0, issue_time="06Z"))
