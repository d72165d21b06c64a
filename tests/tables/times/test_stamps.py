import numpy as np
import pandas as pd
import pytest
from forms import assert_readings, assert_same, hours, lines, noted, read_text, table, upload

from gustline.reading.assembly import read
from gustline.support.errors import InputError

FRAME = table(200, step="15min")
TIMES = FRAME.time
SECONDS = (TIMES - pd.Timestamp(0)) // pd.Timedelta("1s")


def with_times(**columns):
    return pd.concat([pd.DataFrame(columns), FRAME.drop(columns="time")], axis=1).to_csv(index=False)


@pytest.mark.parametrize(
    "form",
    [
        *(
            "%Y-%m-%dT%H:%M:%S.000",
            "%Y/%m/%d %H:%M",
            "%Y.%m.%d %H.%M.%S",
            "%Y-%m-%d_%H-%M-%S",
            "%Y-%m-%d %H%M",
        ),
        *("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%y %H:%M", "%m-%d-%y %I:%M%p", "%y/%m/%d %H:%M"),
        *("%d %m %Y %H:%M", "%d-%b-%Y %H:%M", "%d%b%Y:%H:%M:%S", "%B %d, %Y %I:%M %p", "%a, %d %b %Y %H:%M"),
        *("%d. März %Y %H:%M Uhr", "%d mars %Y %Hh%M", "%d de marzo de %Y %H:%M", "%a %b %d %H:%M:%S %Y"),
        *("%Y年%m月%d日 %H:%M", "%Y年%m月%d日%H时%M分", "%Y年%m月%d日(土) %H時%M分%S秒", "%H:%M %d/%m/%Y"),
        *("%Y%m%d %H:%M", "%Y%m%d%H%M", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%S", "%d/%m/%Y, %H:%M", "%Y-%b-%d %H:%M"),
    ],
)
def test_written_forms(form):
    assert_same(read_text(with_times(time=[time.strftime(form) for time in TIMES])), FRAME)


END = TIMES + pd.Timedelta("15min")
YESTERDAY = (TIMES - pd.Timedelta("1D")).dt.strftime("%Y-%m-%d 24:00")
DATE, CLOCK = TIMES.dt.strftime("%d.%m.%Y"), TIMES.dt.strftime("%H:%M")
MIDNIGHT = CLOCK == "00:00"
PARTS = [TIMES.dt.year, TIMES.dt.month, TIMES.dt.day, TIMES.dt.hour, TIMES.dt.minute]
OTHER_FORMS = {
    "unpadded": {"time": [f"{t.year}年{t.month}月{t.day}日 {t.hour}:{t.minute:02d}" for t in TIMES]},
    "afternoon": {"时间": [f"{t:%Y/%m/%d} {'下午' if t.hour > 11 else '上午'}{t:%I:%M}" for t in TIMES]},
    "24:00": {"time": TIMES.dt.strftime("%Y-%m-%d %H:%M").mask(MIDNIGHT, YESTERDAY)},
    "midnight as a date": {"time": (DATE + " " + CLOCK).mask(MIDNIGHT, DATE)},
    "serial": {"time": (SECONDS / 86400 + 25569).round(5)},
    "nameless serial": {"x": SECONDS / 86400 + 25569},
    **{f"epoch 1e{power}": {"timestamp": SECONDS * 10**power} for power in (0, 3, 6, 9)},
    "date and time": {"Datum": DATE, "Uhrzeit": CLOCK},
    "time and date": {"Hora": CLOCK, "Fecha": DATE},
    "date once a day": {"Date": DATE.where(MIDNIGHT), "Time": CLOCK},
    "date and number": {"Date": TIMES.dt.strftime("%Y%m%d"), "Time": TIMES.dt.hour * 100 + TIMES.dt.minute},
    "date and fraction": {"Date": SECONDS // 86400 + 25569, "Time": SECONDS % 86400 / 86400},
    "date, hour, minute": {"Date": DATE, "Hour": TIMES.dt.hour, "Minute": TIMES.dt.minute},
    "five columns": dict(zip(["Year", "Month", "Day", "Hour", "Minute"], PARTS, strict=True)),
    "five short names": dict(zip(["YY", "MM", "DD", "hh", "mm"], PARTS, strict=True)),
    "five in Chinese": dict(zip("年月日时分", PARTS, strict=True)),
    "interval": {"MTU": DATE + " " + CLOCK + END.dt.strftime(" - %d.%m.%Y %H:%M")},
    "ISO interval": {"time": TIMES.dt.strftime("%Y-%m-%dT%H:%M/") + END.dt.strftime("%Y-%m-%dT%H:%M")},
    "interval of clocks": {"Date": DATE, "Time": CLOCK + END.dt.strftime("-%H:%M")},
    "end and start": {"End time": END, "Start time": TIMES},
    "jitter": {"time": TIMES + pd.to_timedelta(np.random.default_rng(0).integers(-20, 20, 200), "s")},
    "a second late": {"time": TIMES + pd.Timedelta("1s")},
}


@pytest.mark.parametrize("form", OTHER_FORMS)
def test_other_forms(form):
    text = with_times(**OTHER_FORMS[form])
    farm = read_text(text)
    assert_same(farm, FRAME)
    assert len(farm.columns) == 1
    assert_same(read_text(text, **vars(farm.options)), FRAME)


def test_one_day_could_be_either_order():
    text = lines("time,power", ["03/04/2021 00:00", "03/04/2021 01:00"])
    with pytest.raises(InputError) as error:
        read_text(text)
    assert str(error.value) == (
        'scada.csv: the dates could be day-first or month-first (row 2 has "03/04/2021 00:00"). '
        "Set --day-first or --month-first."
    )
    for day_first, start in ((True, "2021-04-03"), (False, "2021-03-04")):
        farm = read_text(text, day_first=day_first)
        assert farm.clock.text(farm.start).startswith(start)


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_days_that_follow_each_other_settle_the_order(form):
    frame = table(72, "2021-03-04")
    assert_same(read_text(frame.to_csv(index=False, date_format=form)), frame)
    days = [upload(frame[i : i + 24].to_csv(index=False, date_format=form), f"{i}.csv") for i in (0, 24, 48)]
    assert_same(read(days), frame)


def test_a_flag_that_the_dates_contradict():
    text = FRAME.to_csv(index=False, date_format="%d/%m/%Y %H:%M")
    with pytest.raises(InputError, match=r'not month-first .row 2 has "13/03/2021'):
        read_text(text, day_first=False)
    assert_same(read_text(text, day_first=False, lenient=True), FRAME)
    assert_same(read_text(FRAME.to_csv(index=False), day_first=True), FRAME)


def test_dates_that_a_spreadsheet_swapped():
    frame = table(24 * 20, "2021-03-02")
    cells = [f"{t:%Y-%d-%m %H:%M}" if t.day <= 12 else f"{t:%d/%m/%Y %H:%M}" for t in frame.time]
    assert_same(read(frame.assign(time=cells)), frame)


def test_a_few_bad_times_are_left_out_and_many_refused():
    stamps = hours(20)
    stamps[3] = "2021-02-30 03:00"
    assert noted(read_text(lines("time,power", stamps)), 'row 5 has "2021-02-30 03:00"')
    with pytest.raises(InputError, match="7 rows without a valid time"):
        read_text(lines("time,power", stamps + ["2021-13-01 00:00"] * 6))


def test_no_time_column():
    with pytest.raises(InputError, match=r"no time column.*--time"):
        read_text("power,speed\n1,2\n3,4\n")
    with pytest.raises(InputError, match='"time" does not hold dates'):
        read_text(lines("time,power", ["00:10", "00:20"]))
    with pytest.raises(InputError, match=r'no column "tim". Did you mean "time"'):
        read(FRAME, time="tim")


def test_a_row_per_day_with_a_column_per_hour():
    header = ",".join(["Date", *(f"{hour}:00" for hour in range(1, 25)), "Total"])
    rows = [",".join(map(str, [*range(first, first + 24), 999])) for first in (0, 24)]
    farm = read_text(lines(header, ["2021-03-13", "2021-03-14"], rows))
    assert_readings(farm, range(48))
    assert (farm.clock.text(farm.start), farm.columns) == ("2021-03-13T01:00:00", ())


def test_numbered_periods_are_read_or_refused_but_not_taken_for_repeats():
    stamps = [f"2021-03-{day},{period}" for day in (13, 14) for period in range(1, 49)]
    farm = read_text(lines("date,Settlement Period,power", stamps))
    assert farm.step == 1800
    assert_readings(farm, range(1, 97))
    with pytest.raises(InputError, match="several different values"):
        read_text(lines("date,slot,power", stamps))


def test_a_short_year_on_one_day_could_come_first():
    with pytest.raises(InputError, match="day-first or year-first"):
        read_text(lines("time,power", ["21-03-14 00:00", "21-03-14 01:00"]))
