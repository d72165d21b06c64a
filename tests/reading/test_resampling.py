"""Files that change their step, and averaging to a longer one."""

import numpy as np
import pandas as pd
import pytest
from forms import assert_readings, noted, table

import gustline as gl
from gustline.reading.assembly import read

NAN = np.nan


@pytest.mark.parametrize("seed", range(24))
def test_both_parts_of_a_file_are_right_as_power_and_as_energy(seed):
    random = np.random.default_rng(seed)
    steps = random.choice([10, 15, 30, 60], 2, replace=False)
    hours, stamps = random.choice([14, 40, 400], 2), ["start", "end"][seed % 2]
    minutes = np.repeat(steps, hours * 60 // steps)
    power, ends = random.uniform(1, 20, len(minutes)), np.cumsum(minutes)
    times = pd.Timestamp("2025-09-01") + pd.to_timedelta(ends if stamps == "end" else ends - minutes, "min")
    for name, values in (("power_mw", power), ("energy_mwh", power * minutes / 60)):
        for step in (None, "1h"):
            farm = read(pd.DataFrame({"time": times, name: values}), stamps=stamps, step=step)
            expected = np.repeat(power, minutes).reshape(-1, farm.step // 60).mean(axis=1)
            assert_readings(farm, expected * (farm.step / 3600 if "mwh" in name else 1))
            assert farm.clock.text(farm.covered_from(0)) == "2025-09-01T00:00:00"


def test_a_change_shows_in_stamps_that_are_seconds_off():
    frame = pd.concat([table(48), table(96, "2021-03-15", "15min")]).assign(power=4.0)
    frame["time"] += pd.to_timedelta(np.random.default_rng(0).integers(0, 9, len(frame)), "s")
    assert_readings(read(frame), [4] * 288)


def test_missing_readings_are_no_longer_step():
    frame = table(3000, step="15min").sample(frac=0.6, random_state=0)
    assert np.isfinite(read(frame).sites[0].readings).sum() == len(frame)


def test_a_gap_in_either_part_stays_a_gap():
    frame = pd.concat([table(48), table(96, "2021-03-15", "15min")], ignore_index=True).drop([20, 70, 71, 72])
    farm = read(frame)
    assert np.flatnonzero(np.isnan(farm.sites[0].readings)).tolist() == [80, 81, 82, 83, 214, 215, 216]
    assert noted(farm, "To use them all, set --step 1h")


def test_only_steps_that_have_ended_and_are_half_filled_count():
    frame = table(26, "2021-03-13 00:40", "10min").assign(power=1.0).drop([9, 10, 11, 12, 15, 25])
    farm = read(frame, step="1h")
    assert farm.clock.text(farm.start) == "2021-03-13T01:00:00"
    assert_readings(farm, [1, NAN, 1])


def test_directions_are_averaged_around_the_compass_for_each_site():
    frame = table(4, step="30min").assign(direction=[350, 20, 80, 100])
    farm = read(pd.concat([frame.assign(site="A"), frame.assign(site="B", direction=5)]), step="1h")
    np.testing.assert_allclose([site.inputs["direction"] for site in farm.sites], [[5, 90], [5, 5]])


@pytest.mark.parametrize(("tz", "step"), [("Asia/Kolkata", "1h"), ("Europe/Berlin", "24h")])
def test_steps_begin_on_the_local_clock(tz, step):
    farm = read(table(400, step="15min"), tz=tz, step=step)
    assert farm.clock.text(farm.start).startswith("2021-03-13T00:00:00")


def test_too_many_steps_ahead_name_the_option():
    with pytest.raises(gl.InputError, match="Set --step") as refusal:
        gl.Forecaster("linear").fit(read(table(600, step="1s")))
    assert "--horizon" not in str(refusal.value)
