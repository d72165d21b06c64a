from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from farms import read, tables

import gustline as gl
from gustline.barrier import Feed
from gustline.farm.simulate import simulate
from gustline.methods.auto.weather_features import Features
from gustline.methods.auto.wind_regression import WindRegression

pytestmark = pytest.mark.usefixtures("small_fits")


def test_quarter_hours_lie_between_the_hours_and_are_blank_only_without_weather():
    scada, weather = simulate(days=30, runs=False)
    weather = weather[weather["time"] <= scada["time"].max() + pd.Timedelta("6h")]
    farm = gl.read(scada, weather=weather, capacity="50MW")
    (model,) = gl.Forecaster(horizon="12h", jobs=1).fit(farm).fitted.sites.values()
    covariates = Feed(farm, model.name, model.schema).at(len(scada) - 1, np.arange(1, 49)).covariates()
    layer = model.method.weather
    assert layer.hourly
    found = layer(covariates, model.schema).mean
    exact = replace(layer, hourly=False)(covariates, model.schema).mean
    np.testing.assert_array_equal(np.isnan(found), np.isnan(exact))
    known = np.isfinite(exact)
    assert 0 < known.sum() < len(known)
    on_hour = known & (covariates.seconds % 3600 == 0)
    inside = covariates.seconds <= covariates.seconds[on_hour][-1]
    line = np.interp(covariates.seconds[inside], covariates.seconds[on_hour], exact[on_hour])
    np.testing.assert_allclose(found[inside], line, atol=1e-12)


def test_a_wind_that_varies_within_the_hour_is_read_at_every_step():
    scada, _ = simulate(days=30, runs=False)
    farm = gl.read(scada, known="wind_speed", capacity="50MW")
    (model,) = gl.Forecaster("boosted", "1h", jobs=1).fit(farm).fitted.sites.values()
    assert not model.method.weather.hourly


def test_members_are_put_through_the_curve():
    """At the same mean wind, a split ensemble gives more near cut-in and less near rated output."""
    random = np.random.default_rng(0)
    wind, spread = random.uniform(2, 16, 4000), random.choice([0.0, 4.0], 4000)
    departures = np.outer([-1, 1], spread)
    outcomes = np.interp(wind + departures, [6, 12], [0, 1]).mean(axis=0)
    features = Features()
    for name in ("wind within 1h", "wind", "wind -2h", "wind +2h", "wind -3h to +3h", "wind -6h to +6h"):
        features.add(name, wind)
    for name, values in zip(("low", "high"), departures, strict=True):
        features.add(name, values)
        features.members.append(name)
    forecast = WindRegression.fit(features, outcomes, np.arange(4000))(features)

    def gain_of_a_split(near):
        rows = np.abs(wind - near) < 0.5
        return forecast[rows & (spread > 0)].mean() - forecast[rows & (spread == 0)].mean()

    assert gain_of_a_split(near=6) > 0.03
    assert gain_of_a_split(near=12) < -0.03


@pytest.mark.parametrize(("effort", "networks", "forests"), [(1, 4, 0), (2, 4, 4), (3, 12, 4)])
def test_more_effort_adds_members_that_the_model_file_keeps(effort, networks, forests, tmp_path):
    farm = read(*tables())
    model = gl.Forecaster(horizon="6h", settings={"effort": effort}, jobs=1).fit(farm)
    (site,) = model.fitted.sites.values()
    assert (len(site.method.weather.networks), len(site.method.weather.forests)) == (networks, forests)
    model.save(tmp_path / "model.gustline")
    pd.testing.assert_frame_equal(gl.load(tmp_path / "model.gustline").predict(farm), model.predict(farm))
