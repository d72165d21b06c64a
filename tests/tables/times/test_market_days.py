"""Numbered hours and periods, and stamps that end their period, across both clock changes."""

import numpy as np
import pandas as pd
import pytest
from forms import assert_readings, lines, noted, read_text, upload

from gustline.reading.assembly import read
from gustline.support.errors import InputError

CHANGES = {
    "Europe/London": ("2022-03-27", "2022-10-30"),
    "Europe/Madrid": ("2023-03-26", "2023-10-29"),
    "America/Chicago": ("2023-03-12", "2023-11-05"),
    "Australia/Sydney": ("2023-10-01", "2023-04-02"),
}


def market(zone, day, minutes=60, before=2, after=2):
    """Whole local days around `day`, with each period's start and the ways to number it."""
    first, last = (pd.Timestamp(day) + pd.Timedelta(days=n) for n in (-before, after + 1))
    starts = pd.date_range(first, last, freq=f"{minutes}min", tz=zone, inclusive="left")
    wall = starts.tz_localize(None)
    return pd.DataFrame(
        {
            "start": starts,
            "end": starts + pd.Timedelta(minutes=minutes),
            "wall": wall,
            "date": wall.strftime("%Y-%m-%d"),
            "counted": (starts - starts.normalize()) // pd.Timedelta(minutes=minutes) + 1,
            "hour": wall.hour + 1,
            "again": wall.duplicated(),
            "summer": [bool(start.dst()) for start in starts],
            "power": np.random.default_rng(0).uniform(0, 90, len(starts)).round(2),
        }
    )


def lettered(days, form, letter):
    return days.hour.map(form.format) + np.where(days.again, letter, "")


# The minutes in a period, the side that the stamps are on, whether rows may be shuffled, and the columns.
FORMS = {
    "half hours": (30, "start", True, lambda d: {"Date": d.date, "Settlement Period": d.counted}),
    "quarter hours": (15, "start", True, lambda d: {"Date": d.date, "Period": d.counted}),
    "hours from 1": (60, "end", True, lambda d: {"Fecha": d.date, "Hora": d.counted}),
    "hours from 0": (60, "start", True, lambda d: {"Date": d.date, "Hour": d.counted - 1}),
    "clock from 0": (60, "start", False, lambda d: {"Date": d.date, "Hour": d.hour - 1}),
    "clocks to 25:00": (60, "end", True, lambda d: {"Date": d.date, "Time": d.counted.map("{}:00".format)}),
    "repeat": (60, "end", False, lambda d: {"Date": d.date, "HE": d.hour}),
    "25 in place": (60, "end", False, lambda d: {"Date": d.date, "OPR_HR": d.hour.mask(d.again, 25)}),
    "flag": (
        *(60, "end", True),
        lambda d: {"Date": d.date, "Hour Ending": d.hour, "DSTFlag": np.where(d.again, "Y", "N")},
    ),
    "summer flag": (30, "start", True, lambda d: {"Time": d.wall, "is_dst": d.summer}),
    "D": (60, "end", False, lambda d: {"Date": d.date, "Hour Ending": lettered(d, "{:02d}00", "D")}),
    "X": (60, "end", True, lambda d: {"Date": d.date, "Hour Ending": lettered(d, "{:02d}", "X")}),
    "star": (60, "end", True, lambda d: {"Hour Ending": d.date + lettered(d, " {:02d}:00", "*")}),
    "clock at the end": (15, "end", False, lambda d: {"Interval End": d.end.dt.tz_localize(None)}),
    "hour and interval": (
        *(15, "end", True),
        lambda d: {
            "Delivery Date": d.date,
            "Delivery Hour": d.hour,
            "Delivery Interval": d.wall.dt.minute // 15 + 1,
            "Repeated Hour Flag": np.where(d.again, "Y", "N"),
        },
    ),
}


def written(form, days):
    return pd.DataFrame(FORMS[form][3](days)).assign(**{"Wind (MW)": days.power})


def assert_on_time(farm, days, side, site=0):
    assert list(farm.clock.times(farm.seconds(np.arange(len(farm))))) == list(days[side])
    assert_readings(farm, days.power, site)
    assert (farm.options.stamps or "start", farm.columns) == (side, ())


@pytest.mark.parametrize("season", [0, 1], ids=["spring", "autumn"])
@pytest.mark.parametrize("form", FORMS)
def test_any_market_export_reads_back_on_time(form, season):
    minutes, side, any_order, _ = FORMS[form]
    for seed, (zone, changes) in enumerate(CHANGES.items()):
        random = np.random.default_rng([seed, season, list(FORMS).index(form)])
        days = market(zone, changes[season], minutes, *map(int, random.integers((1, 0), 3)))
        cells = written(form, days)
        if any_order and random.random() < 0.5:
            cells = cells.sample(frac=1, random_state=seed)
        source = cells if random.random() < 0.3 else upload(cells.to_csv(index=False, sep=",;"[seed % 2]))
        farm = read(source, tz=zone)
        assert_on_time(farm, days, side)
        assert_on_time(read(source, **vars(farm.options)), days, side)


@pytest.mark.parametrize("day", CHANGES["Europe/London"])
@pytest.mark.parametrize("form", ["half hours", "hours from 1", "hours from 0"])
def test_a_counted_day_asks_for_its_zone(form, day):
    with pytest.raises(InputError, match=rf"counts 2[35] hours on {day}.*Set --tz"):
        read(written(form, market("Europe/London", day, FORMS[form][0])))


@pytest.mark.parametrize("day", CHANGES["America/Chicago"])
def test_a_day_that_follows_the_clock_suggests_its_zone(day):
    assert noted(read(written("flag", market("America/Chicago", day))), "--tz")


def test_a_long_day_in_the_wrong_zone_is_refused():
    with pytest.raises(InputError, match="Those of America/Chicago do not"):
        read(written("half hours", market("Europe/London", "2022-10-30", 30)), tz="America/Chicago")


def test_an_unfinished_long_day_counts_its_periods():
    days = market("Europe/London", "2022-10-30", 30, after=0)[:-30]
    assert_on_time(read(written("half hours", days), tz="Europe/London"), days, "start")
    today = days[days.date == "2022-10-30"]
    assert_on_time(read(written("half hours", today), tz="Europe/London"), today, "start")


def test_blank_hours_that_pad_every_day_to_25_are_no_readings():
    days = market("Europe/Madrid", "2023-03-26")
    padded = written("hours from 1", days).set_index(["Fecha", "Hora"])
    every = pd.MultiIndex.from_product([days.date.unique(), range(1, 26)], names=padded.index.names)
    assert_on_time(read(padded.reindex(every).reset_index(), tz="Europe/Madrid"), days, "end")


def test_each_site_has_its_own_repeated_hour():
    days = market("America/Chicago", "2023-11-05")
    both = pd.concat([written("repeat", days).assign(site=site) for site in "ab"]).sort_index(kind="stable")
    assert_on_time(read(both, tz="America/Chicago"), days, "end", site=1)


def test_stamps_are_said_but_never_shifted():
    days = market("UTC", "2023-06-01")
    shown = read(written("hours from 1", days))
    said = read(written("hours from 1", days), stamps="start")
    assert noted(shown, "end of its period") and not noted(said, "end of its period")
    assert (said.start, said.options.stamps) == (shown.start, "start")
    assert noted(read(written("half hours", market("UTC", "2023-06-01", 30)), stamps="end"), "a period early")


def test_files_that_stamp_opposite_sides_are_not_joined_unasked():
    later = written("hours from 1", market("UTC", "2023-06-06"))
    with pytest.raises(InputError, match="end their periods, but those of"):
        read([later.rename(columns={"Hora": "Period"}), later])


@pytest.mark.parametrize(("count", "step", "first"), [(24, 3600, "01:00"), (48, 1800, "00:00")])
def test_a_named_column_gives_the_time_whatever_it_is_called(count, step, first):
    stamps = [f"2021-03-{day},{slot}" for day in (12, 13) for slot in range(1, count + 1)]
    farm = read_text(lines("date,slot,power", stamps), time="date,slot")
    assert (farm.step, farm.clock.text(farm.start)) == (step, f"2021-03-12T{first}:00")
    assert_readings(farm, range(1, 2 * count + 1))


@pytest.mark.parametrize(
    ("header", "time"), [("", None), ("", "1,2,3,4,5"), ("a,b,c,d,e,power", "a,b,c,d,e")]
)
def test_five_columns_without_telling_names(header, time):
    stamps = [f"2021,3,13,{hour},{minute}" for hour in (6, 7) for minute in (0, 30)]
    if time and not header:
        time = ",".join(f"column {number}" for number in time.split(","))
    farm = read_text(lines(header, stamps).lstrip(), time=time)
    assert (farm.step, farm.clock.text(farm.start), farm.columns) == (1800, "2021-03-13T06:00:00", ())


@pytest.mark.parametrize(
    ("stamp", "why"),
    [("2021-03-13,77{}", "cannot give the time of day"), ("2021-03-13 0{0}:00,{0}", "in full")],
)
def test_a_named_column_that_cannot_be_used_is_blamed(stamp, why):
    with pytest.raises(InputError, match=f'"slot" .*{why}'):
        read_text(lines("date,slot,power", [stamp.format(n) for n in range(3)]), time="date,slot")


def test_no_message_advises_what_was_done():
    stamps = [f"2021-03-13,{hour},A" for hour in range(24) for _ in range(3)]
    with pytest.raises(InputError, match='add it, as in --site "farm,COLUMN"') as error:
        read_text(lines("date,hour,farm,power", stamps), time="date,hour", site="farm")
    assert "--time" not in str(error.value)


@pytest.mark.parametrize(
    ("header", "year", "start"), [("Day", "", "2001-02-01"), ("Year,DOY", "2020,", "2020-02-01")]
)
def test_day_numbers(header, year, start):
    stamps = [f"{year}{day},{hour:02d}:00" for day in (32, 33) for hour in range(24)]
    farm = read_text(lines(f"{header},Clock,power", stamps))
    assert (farm.clock.text(farm.start)[:10], noted(farm, "nominal date 2001-01-01")) == (start, not year)
    assert_readings(farm, range(1, 49))


@pytest.mark.parametrize("label", ["Total", ""])
def test_neither_hour_24_nor_a_sum_of_the_hours_misleads(label):
    stamps = [f"06/0{day}/2021,{hour}" for day in (2, 3, 4) for hour in range(1, 25)]
    farm = read_text(lines("Date,Hour,power", [*stamps, f"{label},900"]))
    assert (farm.step, farm.clock.text(farm.start)) == (3600, "2021-06-02T01:00:00")
    assert_readings(farm, range(1, 73))
