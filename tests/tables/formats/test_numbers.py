import numpy as np
import pytest
from forms import assert_readings, hours, lines, noted, read_text

from gustline.support.errors import InputError

NAN = np.nan


def column(cells, separator=";", **options):
    text = lines(f"time{separator}power", hours(len(cells)), [f'"{cell}"' for cell in cells], separator)
    return read_text(text, **options)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "1.234,5", "1.234"], [1.5, 1234.5, 1234]),
        (["1.5", "1,234.5", "1,234"], [1.5, 1234.5, 1234]),
        (["0,125", "1,234", "12"], [0.125, 1.234, 12]),
        (["1.234.567", "1.234", "12"], [1234567, 1234, 12]),
        (["1 234,5", "1\u202f234\xa0567", "1'234"], [1234.5, 1234567, 1234]),
        (["−3,5", "(2,5)", "+1,5E3"], [-3.5, -2.5, 1500]),
        (["1,23,456.5", "１２", " 7 "], [123456.5, 12, 7]),
        (["12.5 kW", "13 kW", "14kW"], [12.5, 13, 14]),
    ],
)
def test_marks(cells, expected):
    assert_readings(column(cells), expected)


@pytest.mark.parametrize(
    ("cells", "point"), [(["1.234", "950", "2.345"], 1.234), (["1,234", "2,345", "9"], 1234)]
)
def test_a_mark_that_could_be_either_is_asked_about(cells, point):
    with pytest.raises(InputError, match=r'row 2 has "1.234".*--decimal'):
        column(cells)
    assert column(cells, decimal="point").sites[0].readings[0] == point
    assert column(cells, decimal="comma").sites[0].readings[0] == {1234: 1.234, 1.234: 1234}[point]
    assert column(cells, ",").sites[0].readings[0] == point


def test_other_columns_settle_the_mark():
    farm = read_text(lines("time;power;wind_speed", hours(2), ["1.234;5,5", "950;6,1"], ";"))
    assert_readings(farm, [1234, 950])
    assert farm.options.decimal == "comma"


@pytest.mark.parametrize(
    "cell",
    ["", "-", "n/e", "N/A", "NaN", "null", "#N/A", "inf", "-9999", "-999.0", "-5.7e38", "9999", "欠測"],
)
def test_missing_values(cell):
    farm = column(["1.5", cell, "3"])
    assert_readings(farm, [1.5, NAN, 3])
    assert not noted(farm, "of text")


def test_a_code_among_real_readings_is_a_reading():
    assert_readings(column(["9500", "9999", "-999", "-1020"]), [9500, 9999, -999, -1020])


def test_stray_text_is_missing_and_counted():
    farm = column(["1", "fault", "3", "4"])
    assert_readings(farm, [1, NAN, 3, 4])
    assert noted(farm, '1 cell of text, taken as missing (row 3 has "fault")')


def test_points_of_the_compass():
    farm = read_text(lines("time,power,direction", hours(3), ["1,N", "2,SSW", "3,E"]))
    assert list(farm.sites[0].inputs["direction"]) == [0, 202.5, 90]


def test_mixed_units_are_refused():
    with pytest.raises(InputError, match="mixes kW and MW"):
        column(["900 kW", "950 kW", "1.2 MW"])


@pytest.mark.parametrize("cells", [["0.8-", "2.5", "1,200.5-"], ["0,8-", "2,5", "1.200,5-"]])
def test_a_minus_sign_after_the_number(cells):
    assert_readings(read_text(lines("time;power", hours(3), cells, ";")), [-0.8, 2.5, -1200.5])
