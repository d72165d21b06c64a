import numpy as np
import pandas as pd
import pytest
from forms import assert_readings, hours, lines, noted, read_text, upload

from gustline.reading.assembly import read
from gustline.support.errors import InputError

AUTUMN = pd.date_range("2023-10-28 22:00", periods=24, freq="15min", tz="UTC").tz_convert("Europe/Berlin")
LOCAL = pd.DataFrame({"time": AUTUMN.tz_localize(None), "power": np.arange(24.0)})


def start(farm):
    return farm.clock.text(farm.start)


@pytest.mark.parametrize("frame", [LOCAL, LOCAL[::-1], LOCAL.sort_values("time", kind="stable")])
def test_the_autumn_hour_is_two_hours(frame):
    farm = read(frame, tz="Europe/Berlin")
    assert_readings(farm, range(24))
    assert farm.notes == ()


def test_the_autumn_hour_for_several_sites_and_with_gaps():
    fleet = pd.concat([LOCAL.assign(site="a"), LOCAL.assign(site="b").drop(index=9)]).sort_index()
    farm = read(fleet, tz="europe/berlin")
    assert_readings(farm, range(24))
    assert_readings(farm, np.where(np.arange(24) == 9, np.nan, np.arange(24)), site=1)


def test_the_autumn_hour_without_a_zone_is_explained():
    farm = read(LOCAL)
    assert_readings(farm, [*range(8), *range(12, 24)])
    assert noted(farm, "the hour from 2023-10-29T02:00:00 comes twice")


def test_readings_in_the_hour_that_spring_skips():
    farm = read_text(lines("time,power", hours(5, "2023-03-26")), tz="Europe/Berlin")
    assert_readings(farm, [1, 2, 4, 5])
    assert noted(farm, "1 row stamped in the hour that Europe/Berlin skips")


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%S%z", "%d.%m.%Y %H:%M %Z", "%Y-%m-%d %H:%M (CET/CEST)"])
def test_offsets_that_change_give_a_clock_that_changes(form):
    farm = read_text(lines("time,power", AUTUMN.strftime(form), range(24)))
    assert_readings(farm, range(24))
    assert start(farm) == "2023-10-29T00:00:00+02:00"
    assert farm.clock.text(farm.seconds(23)) == "2023-10-29T04:45:00+01:00"


@pytest.mark.parametrize(
    ("header", "ending", "offset"),
    [
        ("time,power", "Z", "+00:00"),
        ("time,power", "-05:00", "-05:00"),
        ("time,power", " +0530", "+05:30"),
        ("time,power", " UTC+8", "+08:00"),
        ("time_utc,power", "", "+00:00"),
        ("Time (UTC+08:00),power", "", "+08:00"),
        ("# Time zone: Asia/Tokyo\ntime,power", "", "+09:00"),
        ("Date/Time,power", "", ""),
    ],
)
def test_zones_that_a_file_gives(header, ending, offset):
    farm = read_text(lines(header, [stamp + ending for stamp in hours(5)]))
    assert start(farm) == "2021-03-13T00:00:00" + offset


def test_tz_only_shows_stamps_that_have_a_zone():
    assert start(read_text(lines("time_utc,power", hours(3)), tz="+08:00")) == "2021-03-13T08:00:00+08:00"
    assert read(LOCAL.assign(time=AUTUMN)).clock.zone == "Europe/Berlin"
    assert start(read(LOCAL.assign(time=AUTUMN.tz_convert("-03:00")))) == "2023-10-28T19:00:00-03:00"


def test_zoned_and_bare_stamps_do_not_mix():
    first, second, third, fourth = hours(4)
    with pytest.raises(InputError, match=r"row 3.*--tz"):
        read_text(lines("time,power", [first + "Z", second]))
    files = [upload(lines("time_utc,power", [first, second])), upload(lines("time,power", [third, fourth]))]
    with pytest.raises(InputError, match="--tz"):
        read(files)
    assert_readings(read(files, tz="UTC"), [1, 2, 1, 2])


def test_an_unknown_zone():
    with pytest.raises(InputError, match='Did you mean "Europe/Berlin"'):
        read(LOCAL, tz="Europe/Berln")


@pytest.mark.parametrize(
    ("name", "hour"),
    [
        *((name, "02") for name in ("HourUTC", "TIMEUTC", "utctime", "DateTimeGmt", "Minutes5UTC")),
        *(("TimeUTC+1", "01"), ("timeGMT-3", "05"), ("HourCET", "00"), ("time_eet", "23")),
        *(("HourDK", "00"), ("OutcomeTime", "00"), ("Time West", "00")),
    ],
)
def test_a_zone_that_is_glued_to_the_name(name, hour):
    farm = read_text(lines(f"{name},power", hours(5, "2025-05-20")), tz="Europe/Copenhagen")
    assert start(farm)[11:] == f"{hour}:00:00+02:00"


@pytest.mark.parametrize(
    ("tz", "first"), [("UTC", "19T22:00:00+00:00"), ("+01:00", "20T00:00:00+01:00"), (None, "20T00:00:00")]
)
def test_cet_in_a_name_has_summer_time_unless_the_user_says_otherwise(tz, first):
    assert start(read_text(lines("Time (CET),power", hours(5, "2025-05-20")), tz=tz)) == f"2025-05-{first}"


def test_a_column_of_hours_may_name_the_zone():
    stamps = [f"2025-05-20,{hour}" for hour in range(24)]
    assert start(read_text(lines("Date,HOURUTC,power", stamps), tz="CET")) == "2025-05-20T02:00:00+02:00"


@pytest.mark.parametrize("name", ["Hours", "Time", "Period"])
@pytest.mark.parametrize("form", ["{:02} - {:02}", "{}-{}", "{:02}\xa0-\xa0{:02}", "{}h-{}h"])
@pytest.mark.parametrize("last", [0, 24])
def test_hours_that_are_written_with_both_ends(name, form, last):
    spans = [form.format(hour, hour + 1 if hour < 23 else last) for hour in range(24)]
    stamps = [f"2025-05-{day},{span}" for day in (20, 21) for span in spans]
    farm = read_text(lines(f"Date,{name},power", stamps))
    assert (start(farm), farm.options.stamps) == ("2025-05-20T00:00:00", None)
    assert_readings(farm, range(1, 49))


def test_a_range_of_hours_comes_twice_in_autumn():
    stamps = [f"2025-10-26,{hour:02} - {(hour + 1) % 24:02}" for hour in (0, 1, 2, *range(2, 24))]
    assert_readings(read_text(lines("Date,Hours,power", stamps), tz="Europe/Oslo"), range(1, 26))
