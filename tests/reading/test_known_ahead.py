import numpy as np
import pytest
from forms import table

from gustline.reading.assembly import read
from gustline.support.errors import InputError


def ending_blank(rows, *columns, **extra):
    frame = table().assign(**extra)
    frame.loc[60 - rows :, list(columns)] = np.nan
    return frame


def known(farm):
    return {column.name for column in farm.columns if column.known}


def test_filled_after_the_measurements_stop():
    farm = read(ending_blank(4, "power", "wind_speed", ws_100m=5.0))
    assert known(farm) == {"ws_100m"}
    assert farm.options.known == ("ws_100m",)


def test_a_day_of_weather_rows_with_no_measurement_to_compare():
    assert known(read(ending_blank(24, "power"))) == {"wind_speed"}


def test_a_late_or_broken_meter_makes_nothing_known():
    assert known(read(ending_blank(3, "power"))) == set()
    assert known(read(ending_blank(24, "power", rotor_speed=12.0))) == set()


def test_a_sensor_that_died_long_ago_makes_nothing_known():
    frame = ending_blank(3, "power", temperature=8.0)
    frame.loc[20:, "temperature"] = np.nan
    assert known(read(frame)) == set()


def test_named_columns_may_hold_commas():
    frame = table().assign(**{"ROUND(A.WS,1)": 1.0, "a, b": 2.0})
    assert known(read(frame, known="round(a.ws,1), wind_speed")) == {"ROUND(A.WS,1)", "wind_speed"}
    assert known(read(frame, known=["a, b"])) == {"a, b"}


def test_wrong_names():
    with pytest.raises(InputError, match='no column "gone"'):
        read(table(), known="gone")
    with pytest.raises(InputError, match="is not known ahead"):
        read(table(), known="power")
    absent = {"time": "a", "site": "b", "known": "c,wind_speed", "availability": "d", "sheet": "e"}
    assert known(read(table(), lenient=True, **absent)) == {"wind_speed"}


def test_availability_and_outside_forecasts():
    frame = table().rename(columns={"power": "power_kw"})
    frame = frame.assign(availability=0.9, availability_kwh=0.0, vendor_mw=2.0, crew=3.0)

    def roles(**options):
        return {column.name: column.role for column in read(frame, target="power_kw", **options).columns}

    assert "availability" not in roles().values()
    planned = roles(known="availability_kwh,availability,vendor_mw")
    assert [planned[name] for name in frame.columns[3:6]] == ["availability", "other", "forecast"]
    assert roles(availability="crew")["crew"] == "availability"
    assert read(frame, target="power_kw", known="vendor_mw").sites[0].inputs["vendor_mw"][0] == 2000
