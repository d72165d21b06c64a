"""Rows that are left out, and the forms that only weather tables have."""

import numpy as np
import pandas as pd
import pytest
from forms import assert_same, hours, lines, read_text, table, upload

from gustline.farm.options import ReadOptions
from gustline.reading.assembly import read
from gustline.support.errors import InputError
from gustline.tables.formats.loading import load
from gustline.tables.formats.workbook import SheetChoice
from gustline.tables.rows import to_records


def weather_records(text):
    tables = load(upload(text), SheetChoice(), [], label="the weather")
    return to_records(tables, ReadOptions(), [], strict=False, weather=True)[0]


@pytest.mark.parametrize("stamp", ["", "n/a", "########", "1970-01-01 00:00:00"])
def test_losing_over_one_row_in_fifty_is_an_error(stamp):
    def with_lost(count):
        return lines("time,statistic,power", [f"{one},avg" for one in hours(400) + [stamp] * count])

    if stamp:  # beside a blank time, such a word marks a summary
        with pytest.raises(InputError, match="has 9 rows"):
            read_text(with_lost(9))
    with pytest.raises(InputError, match="has 9 rows"):
        read_text(with_lost(9).replace("avg", "ok"))
    assert len(read_text(with_lost(8))) == 400


def test_losing_as_many_to_the_skipped_hour_is_an_error():
    with pytest.raises(InputError, match="has 6 rows stamped in the hour that Europe/Berlin skips"):
        read(table(144, "2021-03-28", "10min"), tz="Europe/Berlin")


def test_daily_totals_are_not_lost_rows():
    frame = table(240)
    days = [
        frame[i : i + 24].to_csv(index=False, header=not i) + "Daily total,9,9\n" for i in range(0, 240, 24)
    ]
    assert_same(read_text("".join(days)), frame)


def test_a_valid_time_of_small_numbers_is_the_lead():
    stamps = [f"2021-03-{day}T06:00Z,{lead}" for day in (13, 14) for lead in (0, 1, 30)]
    records = weather_records(lines("ref_datetime,valid_datetime,WindSpeed:100", stamps))
    assert list((records.seconds - records.issued) // 3600) == [0, 1, 30] * 2
    assert (records.issued[0], list(records.values)) == (
        pd.Timestamp("2021-03-13T06:00Z").timestamp(),
        ["WindSpeed:100"],
    )


@pytest.mark.parametrize("labels", [("variable_name", "height"), ("", "")])
def test_a_row_of_heights_joins_the_names(labels):
    header = "{},pressure,wind_speed,wind_speed\n{},0,10,80".format(*labels)
    records = weather_records(lines(header, hours(3), ["990,5,7"] * 3))
    firsts = {name: values[0] for name, values in records.values.items()}
    assert (firsts, len(records)) == ({"pressure 0m": 990, "wind_speed 10m": 5, "wind_speed 80m": 7}, 3)


@pytest.mark.parametrize("name", ["latitude", "longitude", "lat", "Lon", "member", "number"])
def test_coordinates_are_numbers_and_no_sites(name):
    points = [-99, 8] if "on" in name else [1, 2]
    stamps = [f"{stamp},{point}" for stamp in hours(6) for point in points]
    records = weather_records(lines(f"time,{name},wind_speed", stamps))
    assert records.sites is None
    np.testing.assert_array_equal(records.values[name], points * 6)
