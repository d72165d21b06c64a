import numpy as np
import pandas as pd

from gustline.farm.flags import Flag, assess
from gustline.farm.simulate import CAPACITY, simulate
from gustline.reading.assembly import read


def test_the_seed_decides():
    one, again, other = (simulate(days=3, seed=seed) for seed in (1, 1, 2))
    assert one[0].equals(again[0]) and one[1].equals(again[1])
    assert not one[0].equals(other[0])


def test_a_plausible_farm_with_its_faults():
    scada, weather = simulate()
    farm = read(scada, weather=weather, capacity=CAPACITY)
    counts = np.bincount(assess(farm, farm.sites[0]).flags[: 120 * 96], minlength=len(Flag))
    assert (counts[Flag.MISSING], counts[Flag.STOPPED], counts[Flag.CURTAILED]) == (8, 72, 48)
    assert 0.25 < scada.power_mw.mean() / 50 < 0.5
    assert scada.power_mw.autocorr(1) > 0.95 > 0.6 > scada.power_mw.autocorr(96)
    assert weather.time.max() - scada.time.max() > pd.Timedelta("3D")
    assert weather.issue_time.max() <= scada.time.max()


def test_weather_error_grows_with_lead():
    scada, weather = simulate()
    both = weather.merge(scada, on="time")
    error = (both.wind_speed_100m - both.wind_speed).groupby((both.time - both.issue_time).dt.days).std()
    assert error[:4].is_monotonic_increasing and error[3] > 1.5 * error[0]


def test_neighbours_are_correlated():
    scada, weather = simulate(sites=2, step="1h", runs=False)
    assert 0.4 < scada.pivot(index="time", columns="site", values="power_mw").corr().iloc[0, 1] < 0.95
    assert not weather.duplicated(["site", "time"]).any()
