from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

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


def scattered(cut_out=25.0, error=0.1):
    """A 100 kW turbine, rated at 12 m/s, in a wind that peaks at 15 m/s at steps 50, 250, 450 and so on.

    Four storms peak at 29 m/s, at steps 2050, 2250, 2450 and 2650. The anemometer errs by `error` m/s.
    """
    steps = np.arange(3000)
    swing = np.sin(2 * np.pi * steps / 200)
    wind = 8 + np.where((steps >= 2000) & (steps < 2800) & (swing > 0), 21, 7) * swing
    power = np.where(wind < cut_out, 100 * np.clip((wind - 3) / 9, 0, 1) ** 2, 0)
    return np.abs(wind + np.random.default_rng(0).normal(0, error, len(wind))), power


def theoretical(farm, site):
    return assess(farm, site).theoretical


def farm_of(power, speed, **options):
    times = pd.date_range("2021-01-01", periods=len(power), freq="10min")
    farm = read(pd.DataFrame({"power": power, "wind_speed": speed}, index=times), capacity=100, **options)
    return farm, farm.sites[0]


def flagged(power, speed, **options):
    return np.flatnonzero(assess(*farm_of(power, speed, **options)).flags).tolist()


def test_a_limit_that_moves_is_curtailment_but_not_by_a_forecast_wind():
    speed, power = scattered()
    power[245:251] = 70, 30, 55, 80, 20, 60
    assert rows(assess(*farm_of(power, speed)), Flag.CURTAILED) == list(range(245, 251))
    assert flagged(power, speed) == list(range(245, 251))
    assert flagged(power, speed, known="wind_speed") == []


@pytest.mark.parametrize(("error", "expected"), [(0.1, [215]), (0.5, [])])
def test_a_shortfall_is_judged_against_the_scatter(error, expected):
    speed, power = scattered(error=error)
    power[215] -= 20  # of 83
    assert flagged(power, speed) == expected


def test_a_limit_is_followed_down_to_the_curve():
    speed, power = scattered(error=0.02)
    whole = power.copy()
    power[200:300] = np.minimum(power[200:300], 77 + np.arange(100) % 2 * 0.1)
    assert flagged(power, speed) == np.flatnonzero(whole - power > 3).tolist()


def test_the_envelope_holds_when_most_strong_wind_is_limited():
    speed, whole = (values[:2000] for values in scattered())
    limits = np.random.default_rng(1).uniform(30, 70, 2000)
    power = np.where(np.arange(2000) % 600 < 400, np.minimum(whole, limits), whole)
    assert power.sum() < 0.75 * whole.sum()
    assert np.nansum(theoretical(*farm_of(power, speed))) == pytest.approx(whole.sum(), rel=0.02)


def test_a_faulty_anemometer_condemns_no_readings():
    speed, power = scattered()
    speed[:400] *= 0.7  # reads low
    speed[1050:1150] = speed[1050]  # freezes in a strong wind
    power[1050:1150] = np.linspace(10, 90, 100) + np.arange(100) % 2 * 5
    assert flagged(power, speed) == []


def test_a_storm_stop_is_no_outage_until_the_wind_has_eased():
    speed, power = scattered(cut_out=25)
    assert speed[2078] > 20 > speed[2085]
    power[2050:2079] = 0  # waits for the wind to fall
    assert flagged(power, speed) == []
    power[2079:2090] = 0
    assert flagged(power, speed)[-5:] == list(range(2085, 2090))


def test_a_site_that_rides_through_storms_is_expected_to():
    speed, power = scattered(cut_out=35)
    power[2030:2034] = 0  # in 25 to 26 m/s
    assert rows(assess(*farm_of(power, speed)), Flag.STOPPED) == list(range(2030, 2034))
    np.testing.assert_allclose(theoretical(*farm_of(power, speed))[2030:2034], 100, atol=1)


def test_an_outage_through_the_only_storm_teaches_no_cut_out():
    speed, power = (values[:2200] for values in scattered())
    power[2000:2100] = 0
    assert flagged(power, speed) == list(range(2000, 2100))
    assert np.isnan(theoretical(*farm_of(power, speed))[2050])


def test_theoretical_fills_what_is_flagged_or_missing_where_wind_is_measured():
    speed, whole = scattered()
    power = whole.copy()
    power[[50, 51, 52, 53, 2050]] = 0, 40, np.nan, np.nan, np.nan
    speed[53] = np.nan
    filled = theoretical(*farm_of(power, speed))
    np.testing.assert_allclose(filled[[50, 51, 52, 53, 2050]], [100, 100, 100, np.nan, 0], atol=1)
    np.testing.assert_equal(filled[54:2050], whole[54:2050])
    np.testing.assert_equal(theoretical(*farm_of(power, speed, known="wind_speed")), power)


@pytest.fixture
def eday(real_data):
    """The farm of power and wind alone, and the turbine's own record of what the wind would have given."""
    log = pd.read_csv(real_data / "eday/eday-winter-2018-2019.csv.gz")
    minutes = pd.to_timedelta(60 * log["Hour"] + log["Minute"], unit="min")
    log.index = pd.to_datetime(log["Date"], format="%m/%d/%Y") + minutes
    log = log[~log.index.duplicated()].asfreq("10min")
    inputs = pd.DataFrame({"power": log["Power Mean (Kw)"], "wind_speed": log["Wind Mean (M/S)"]})
    return read(inputs, capacity=900), log.iloc[:, 22].to_numpy()


def test_most_of_edays_losses_are_flagged(eday):
    farm, record = eday
    quality = assess(farm, farm.sites[0])
    is_flagged = np.isin(quality.flags, (Flag.STOPPED, Flag.CURTAILED))
    lost = record - quality.actual
    assert is_flagged[lost >= 90].mean() >= 0.93
    assert is_flagged[lost < 90].mean() <= 0.02


def test_theoretical_sums_to_edays_own_record(eday):
    farm, record = eday
    filled = theoretical(farm, farm.sites[0])
    both = np.isfinite(filled) & np.isfinite(record)
    assert both.sum() > 0.99 * np.isfinite(record).sum()
    assert filled[both].sum() == pytest.approx(record[both].sum(), rel=0.03)


def test_healthy_turbines_are_seldom_flagged(real_data):
    farm = read(real_data / "la-haute-borne/turbines.csv")
    for site in farm.sites:
        assert np.mean(assess(farm, site).flags >= Flag.STOPPED) < 0.005
