from dataclasses import replace

import numpy as np
import pandas as pd

from gustline.farm.flags import Flag, assess, largest_plausible, measured_speed
from gustline.farm.simulate import CAPACITY, simulate
from gustline.reading.assembly import read


def judged(values, name="power", capacity=None, step="1h", **inputs):
    times = pd.date_range("2021-01-01", periods=len(values), freq=step)
    farm = read(pd.DataFrame({name: values, **inputs}, index=times), capacity=capacity)
    return assess(farm, farm.sites[0])


def rows(quality, flag):
    return np.flatnonzero(quality.flags == flag).tolist()


def test_missing_and_impossible():
    quality = judged([50, np.nan, -2, 104, 400, -60], capacity=100)
    assert (rows(quality, Flag.MISSING), rows(quality, Flag.IMPOSSIBLE)) == ([1], [4, 5])
    np.testing.assert_equal(quality.actual, [50, np.nan, -2, 104, np.nan, np.nan])
    assert quality.capacity == 100


def test_capacity_is_estimated_without_the_spikes():
    values = np.random.default_rng(0).uniform(0, 100, 3000)
    values[[5, 900]] = 450, 3e7
    quality = judged(values)
    assert rows(quality, Flag.IMPOSSIBLE) == [5, 900]
    assert quality.capacity == np.nanmax(quality.actual) < 100


def test_a_short_windy_spell_after_a_calm_is_no_spike():
    assert largest_plausible(np.r_[np.full(900, 0.5), np.linspace(800, 1000, 40)]) == 1000
    assert judged([0.0] * 9).capacity > 0


def test_stuck_but_not_calm_or_rated():
    moving = list(np.linspace(5, 95, 40))
    quality = judged([0] * 8 + [100] * 8 + [37.5] * 5 + moving + [60] * 2)
    assert np.flatnonzero(quality.flags).tolist() == rows(quality, Flag.STUCK) == [16, 17, 18, 19, 20]


def test_coarse_readings_may_repeat():
    scada, _ = simulate(days=30, step="1h")
    assert len(rows(judged((scada.power_mw / 10).round().to_numpy()), Flag.STUCK)) == 0


def test_wind_speed_is_judged_in_its_own_unit():
    assert rows(judged([5, 90, -1, 7], "wind speed"), Flag.IMPOSSIBLE) == [1, 2]
    assert judged([5, 90, 7], "wind speed (km/h)").capacity == 90


def turbine():
    speed = 8 + 7 * np.sin(np.arange(2000) / 30)
    power = 100 * np.clip((speed - 3) / 9, 0, 1) ** 2
    power[235:240] = 0
    power[420:435] = 40 + np.arange(15) % 2 * 0.5
    return speed, power


def test_stopped_and_curtailed_by_measured_wind():
    speed, power = turbine()
    quality = judged(power, step="10min", wind_speed=speed)
    assert rows(quality, Flag.STOPPED) == list(range(235, 240))
    assert rows(quality, Flag.CURTAILED) == list(range(420, 435))
    assert np.count_nonzero(quality.flags) == 20


def test_forecast_wind_does_not_condemn_short_spells():
    speed, power = turbine()
    times = pd.date_range("2021-01-01", periods=2000, freq="10min")
    farm = read(pd.DataFrame({"power": power, "ws": speed}, index=times), known="ws")
    assert not assess(farm, farm.sites[0]).flags.any()


def test_the_measured_wind_explains_power_best_and_a_truncated_copy_stands_alone():
    scada, weather = simulate(days=30, runs=False)
    farm = read(scada, weather=weather, capacity=CAPACITY)
    (site,) = farm.sites
    assert measured_speed(farm, site)[0] == "wind_speed"
    early = replace(site, readings=site.readings[:999], inputs={n: v[:999] for n, v in site.inputs.items()})
    assert len(assess(farm, early).flags) == 999
