"""With recent data, today and tomorrow go by the clock."""

import pandas as pd
import pytest
from farms import read, tables

import gustline as gl
from gustline.farm.clock import Clock

pytestmark = pytest.mark.usefixtures("small_fits")
SCADA = tables(days=16)[0]  # to 2024-01-16 23:00


@pytest.fixture
def set_clock(monkeypatch):
    def set_to(utc, hours_east=0):
        now = int(pd.Timestamp(utc).timestamp())
        monkeypatch.setattr(Clock, "now", lambda clock: now if clock.zone else now + 3600 * hours_east)
        for name in ("timezone", "altzone"):
            monkeypatch.setattr(f"time.{name}", -3600 * hours_east)

    return set_to


def schedule(day="tomorrow", horizon="49h", issue_time=None, **options):
    farm = read(SCADA, **options)
    model = gl.Forecaster("persistence", horizon, jobs=1).fit(farm)
    return model.predict(farm, day=day, issue_time=issue_time)


def span(table):
    return f"{table['time'].iloc[0]:%m-%d %H}", len(table)


@pytest.mark.parametrize(
    ("now", "tz", "first", "stale"),
    [
        ("2024-01-16 23:30", "UTC", "01-17 00", 0),
        ("2024-01-17 09:00", "Europe/London", "01-18 00", 0),
        ("2024-01-16 17:00", "Asia/Shanghai", "01-18 00", 0),
        ("2024-01-18 03:00", "America/Chicago", "01-18 00", 0),
        ("2024-01-19 09:00", "UTC", "01-20 00", 1),
        ("2024-01-22 00:30", "UTC", "01-23 00", 1),
        ("2024-06-01 09:00", "UTC", "01-17 00", 0),
        ("2024-01-16 15:30", None, "01-17 00", 0),  # the farm's clock is ahead of the computer's
        ("2024-01-17 14:00", None, "01-18 00", 0),
    ],
)
def test_tomorrow_is_tomorrow_unless_the_data_is_old(set_clock, now, tz, first, stale):
    set_clock(now)
    table = schedule(tz=tz)
    assert span(table) == (first, 24) and table["forecast"].notna().all()
    assert [warning["code"] for warning in table.attrs["warnings"]].count("stale-readings") == stale
    assert "that are past" not in str(table.attrs["warnings"])


def test_today_is_what_is_left_of_it_and_an_issue_time_overrules_the_clock(set_clock):
    set_clock("2024-01-17 09:20")
    assert span(schedule("today", tz="UTC")) == ("01-17 10", 14)
    assert span(schedule(issue_time="2024-01-15 11:00", tz="UTC")) == ("01-16 00", 24)


def test_without_a_zone_a_server_cannot_tell_the_farms_day(set_clock):
    set_clock("2024-01-17 06:00")
    with pytest.raises(gl.InputError, match="Set --tz, or give the date"):
        schedule()
    set_clock("2024-01-17 06:00", hours_east=1)
    assert span(schedule()) == ("01-18 00", 24)


def test_a_model_that_does_not_reach_says_so(set_clock):
    set_clock("2024-01-17 09:00")
    with pytest.raises(gl.InputError, match=r"beyond the model's 24h. Refit it with --horizon 49h"):
        schedule(horizon="24h", tz="UTC")


def test_the_command_fits_far_enough(set_clock, command_line, tmp_path):
    set_clock("2024-01-21 09:00")
    SCADA.to_csv(tmp_path / "s.csv", index=False)
    status, table, _ = command_line(f"forecast {tmp_path}/s.csv --method linear --day tomorrow --tz UTC")
    assert status == 0 and table.splitlines()[1].split(",")[2] == "2024-01-22T00:00:00+00:00"
