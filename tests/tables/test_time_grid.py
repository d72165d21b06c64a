import numpy as np
import pandas as pd
import pytest
from forms import assert_readings, assert_same, hours, lines, noted, read_text, table

from gustline.reading.assembly import read
from gustline.support.errors import InputError
from gustline.tables import limits

NAN = np.nan


def at_minutes(minutes):
    times = pd.Timestamp("2021-03-13") + pd.to_timedelta(minutes, "min")
    return read(pd.DataFrame({"time": times, "power": np.arange(len(times))}))


def test_gaps_stay_gaps():
    farm = at_minutes([0, 10, 20, 50, 60])
    assert farm.step == 600
    assert_readings(farm, [0, 1, 2, NAN, NAN, 3, 4])


def test_the_step_survives_heavy_loss():
    assert read(table(2000, step="10min").sample(frac=0.3, random_state=0)).step == 600


def test_a_change_of_step_takes_the_finer():
    assert at_minutes([*range(0, 600, 60), *range(600, 660, 15)]).step == 900


def test_steps_need_not_be_at_round_times():
    farm = at_minutes([30, 90, 150])
    assert (farm.clock.text(farm.start), farm.notes) == ("2021-03-13T00:30:00", ())


def test_a_row_between_steps_never_counts_earlier_nor_overrules():
    farm = at_minutes([*range(0, 200, 10), 35, 204])
    assert_readings(farm, [*range(20), NAN, 21])
    assert noted(farm, "2 rows fell between")


def test_repeats_are_counted_and_the_last_filled_value_stands():
    stamps = hours(4)
    farm = read_text(lines("time,power", stamps + stamps[:3], [1, 2, 3, 4, 1, 9, ""]))
    assert_readings(farm, [1, 9, 3, 4])
    assert noted(
        farm, "2 rows repeated a stamp, the first at 2021-03-13T00:00:00. Values conflict at 1 stamp"
    )


@pytest.mark.parametrize("stray", ["2099-01-01", "1970-01-01", "9999-12-31", "0001-01-01", "2022-03-13"])
@pytest.mark.parametrize("tz", [None, "Europe/Berlin"])
def test_a_stray_stamp_builds_no_giant_grid(stray, tz):
    frame = table()
    farm = read_text(frame.to_csv(index=False) + f"{stray} 00:00:00,5,5\n", tz=tz)
    assert_same(farm, frame)
    assert noted(farm, "left out 1 row")


def test_a_long_pause_is_kept():
    assert len(read(pd.concat([table(), table(start="2022-03-13")]))) == 365 * 24 + 60


def test_an_implausible_year_is_said():
    assert noted(read_text(lines("time,power", [s.replace("2021", "3912") for s in hours(3)])), "year 3912")


def test_grids_past_the_limits_are_refused(monkeypatch):
    with pytest.raises(InputError, match="only 120 rows to fill them"):
        read(pd.concat([table(step="1s"), table(start="2090-01-01", step="1s")]))
    monkeypatch.setattr(limits, "GRID_STEPS", 50)
    with pytest.raises(InputError, match="the limits are 50 steps"):
        read(table())


def test_ten_years_of_a_hundred_turbines_are_within_the_limits():
    steps = 3653 * 144
    limits.check_table("fleet", 100 * steps, 30)
    assert steps < limits.GRID_STEPS and 100 * steps * 200 < limits.FILE_BYTES


def test_too_little_to_make_a_grid():
    with pytest.raises(InputError, match="only one time"):
        read(table(1))
    with pytest.raises(InputError, match="7d apart"):
        read(table(step="7D"))


def test_a_running_total_is_not_taken_for_energy_per_step():
    frame = table(400)
    with pytest.raises(InputError, match="running total"):
        read(frame[["time"]].assign(energy_kwh=frame.power.cumsum()))


def test_days_keep_their_dates_across_summer_time():
    farm = read(table(400, step="1D"), tz="Europe/Berlin")
    assert list(farm.clock.times(farm.seconds(np.arange(400))).date) == list(
        table(400, step="1D").time.dt.date
    )


@pytest.mark.parametrize("near", [49.5, 50.5])
def test_an_exact_stamp_beats_a_near_one(near):
    assert_readings(at_minutes([*range(0, 200, 10), near]), range(20))
