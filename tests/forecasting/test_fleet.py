import numpy as np
import pandas as pd
import pytest
from farms import POWER, read, tables, width

import gustline as gl
from gustline.forecasting.products.request import Ramp
from gustline.forecasting.uncertainty.ramps import ramps

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("small_fits_throughout")]


def twins(correlation):
    """Two sites of hourly normal noise, with this correlation between them."""
    first, other = np.random.default_rng(0).standard_normal((2, 3000))
    noises = {"a": first, "b": correlation * first + np.sqrt(1 - correlation**2) * other}
    times = pd.date_range("2024-01-01", periods=3000, freq="h")
    return read(
        pd.concat(pd.DataFrame({"site": s, "time": times, POWER: 25 + 4 * z}) for s, z in noises.items())
    )


@pytest.mark.parametrize("correlation", [-0.6, 0, 0.9])
def test_the_total_s_band_respects_the_sites_correlation(correlation):
    farm = twins(correlation)
    forecast = gl.Forecaster("climatology", jobs=1).fit(farm).predict(farm, total=True)
    a, b, total = (forecast[forecast["site"] == site] for site in ("a", "b", "total"))
    np.testing.assert_allclose(
        total["forecast"], a["forecast"].to_numpy() + b["forecast"].to_numpy(), atol=1e-3
    )
    assert width(total).mean() / width(a).mean() == pytest.approx(np.sqrt(2 + 2 * correlation), rel=0.08)


def test_scenarios_match_the_quantiles_and_move_as_smoothly_as_real_output():
    scada, _ = tables(days=120)
    farm = read(scada)
    model = gl.Forecaster("climatology", "10d").fit(farm)
    paths = model.scenarios(farm, 500).filter(regex=r"^s\d").to_numpy()
    below = (paths < model.predict(farm)[["q0.5"]].to_numpy()).mean()
    assert below == pytest.approx(0.5, abs=0.03)
    for stretch in (paths[:100], paths[200:]):  # within the stored paths, and past their end
        assert np.abs(np.diff(stretch, axis=0)).mean() == pytest.approx(
            scada[POWER].diff().abs().mean(), rel=0.35
        )


def test_sites_scenarios_add_up_to_the_total_s():
    farm = twins(0.5)
    paths = (
        gl.Forecaster("climatology", "4h", jobs=1).fit(farm).scenarios(farm, 5, total=True).set_index("site")
    )
    a, b, total = (paths.loc[site].filter(regex=r"^s\d").to_numpy() for site in ("a", "b", "total"))
    np.testing.assert_allclose(a + b, total, atol=1e-3)


@pytest.mark.parametrize("window", [1, 2, 3, 20])
def test_ramps_are_found_as_defined(window):
    random = np.random.default_rng(window)
    whole = np.where(random.random((30, 13)) < 0.1, np.nan, random.integers(0, 10, (30, 13)))
    found = ramps(whole[:, 0], whole[:, 1:, None], Ramp(0.45, window), capacity=10)
    for lead in range(1, 13):
        changes = whole[:, [lead]] - whole[:, max(0, lead - window) : lead]
        np.testing.assert_array_equal(found["ramp_up"][:, lead - 1, 0], (changes >= 4.5).any(axis=1))
        np.testing.assert_array_equal(found["ramp_down"][:, lead - 1, 0], (changes <= -4.5).any(axis=1))


def test_a_late_site_keeps_the_total_s_ramp_chances_and_an_ended_one_is_named():
    scada, _ = tables(sites=2)
    end, second = scada["time"].max(), scada["site"] == "farm-2"
    farm = read(scada[~second | (scada["time"] < end)])
    forecast = gl.Forecaster("linear", "2h", jobs=1).fit(farm).predict(farm, total=True, ramp=0.005)
    assert forecast.query("site == 'total'")[["ramp_up", "ramp_down"]].iloc[0].sum() > 0.3
    ended = read(scada[~second | (scada["time"] < "2024-01-20")])
    notes = gl.backtest(ended, "persistence", "2h", total=True, jobs=1).notes
    assert any(note.startswith("No scores for farm-2, total") for note in notes)


def test_one_site_s_bad_data_costs_the_others_nothing():
    scada, _ = tables(sites=3)
    scada = scada[(scada["site"] != "farm-2") | (scada["time"] < "2024-01-02")]
    farm = read(scada)
    model = gl.Forecaster("boosted", "3h", jobs=1).fit(farm)
    forecast = model.predict(farm, total=True)
    assert forecast["site"].unique().tolist() == ["farm-1", "farm-3"]
    assert 'site "farm-2": too little history' in forecast.attrs["failures"]["farm-2"]
    assert 'There is no total, since it would lack "farm-2".' in forecast.attrs["notes"]


def test_a_site_is_forecast_without_the_neighbours_that_it_was_fitted_with():
    scada, weather = tables(sites=2, runs=False)
    model = gl.Forecaster(horizon="6h", jobs=1).fit(read(scada, weather))
    together = model.predict(read(scada, weather)).head(6)
    alone = model.predict(read(*(table[table["site"] == "farm-1"] for table in (scada, weather))))
    assert np.abs(alone["forecast"] - together["forecast"]).mean() < 5
    assert "neighbours farm-2" in alone.attrs["notes"][0]
