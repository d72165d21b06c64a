import numpy as np
import pandas as pd
import pytest
from farms import POWER, read, tables, width
from scipy.special import ndtr

import gustline as gl
from gustline.barrier import History
from gustline.forecasting.fitting.history_length import check_length
from gustline.forecasting.uncertainty.distribution import (
    BAND_EDGES,
    HALF_WIDTHS,
    Distribution,
    Z,
    covering_widths,
    places_on_grid,
)


def noisy_farm(spread, middle=25.0, seed=0):
    """Independent hourly readings with the given standard deviation at each hour."""
    power = np.clip(middle + spread * np.random.default_rng(seed).standard_normal(len(spread)), 0, 50)
    return read(
        pd.DataFrame({"time": pd.date_range("2024-01-01", periods=len(power), freq="h"), POWER: power})
    )


def test_quantiles_of_known_noise_are_recovered():
    farm = noisy_farm(np.full(6000, 4.0))
    forecast = gl.Forecaster("linear", "12h", [0.1, 0.5, 0.9]).fit(farm).predict(farm)
    means = forecast[["forecast", "q0.1", "q0.5", "q0.9"]].mean()
    np.testing.assert_allclose(means, [25, 25 - 1.28 * 4, 25, 25 + 1.28 * 4], atol=0.5)


@pytest.mark.parametrize(("before", "after"), [(2.0, 4.0), (6.0, 2.0)])
def test_a_saved_model_s_bands_follow_newer_errors(before, after, tmp_path):
    farm = noisy_farm(np.repeat([before, after], [2000, 600]))
    gl.Forecaster("climatology", "4h").fit(farm, until="2024-03-23").save(tmp_path / "m")
    model = gl.load(tmp_path / "m")
    assert width(model.predict(farm, issue_time="2024-03-23")).mean() == pytest.approx(
        3.29 * before, rel=0.15
    )
    # The training period keeps some weight, so the band goes most of the way.
    moved = (width(model.predict(farm)).mean() / 3.29 - before) / (after - before)
    assert 0.7 < moved < 1.3


def test_bands_hold_as_promised_where_many_readings_are_zero():
    summary = gl.backtest(
        noisy_farm(np.full(8000, 8.0), middle=4.0), "linear", "2h", refit=None, jobs=1
    ).summary
    assert summary["coverage_80"][0] == pytest.approx(0.8, abs=0.025)
    assert summary["coverage_90"][0] == pytest.approx(0.9, abs=0.025)


def test_well_calibrated_bands_are_left_alone():
    shares = np.diff(2 * ndtr(BAND_EDGES) - 1, prepend=0)
    np.testing.assert_allclose(covering_widths(shares[None])[0], HALF_WIDTHS, atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_scores_and_quantiles_are_inverses(seed):
    random = np.random.default_rng(seed)
    distribution = Distribution(np.sort(random.random((200, len(Z)))), np.ones(200))
    z = random.uniform(-4, 4, 200)
    np.testing.assert_allclose(distribution.score(distribution.at(z[:, None])[:, 0]), z, atol=1e-6)


def test_places_on_the_grid_are_those_of_interpolation():
    scores = np.concatenate([Z, np.random.default_rng(0).uniform(-6, 6, 1000)])
    np.testing.assert_allclose(places_on_grid(scores), np.interp(scores, Z, np.arange(len(Z))), atol=1e-9)


def test_too_little_history_offers_a_shorter_horizon_only_to_those_who_can_set_one():
    history = History(read(*tables(days=10)), "farm", 200)
    with pytest.raises(gl.InputError) as raised:
        check_length(history, horizon=100)
    found = raised.value.diagnostic
    assert found.code == "too-little-history"
    assert "Give a longer history, or a shorter --horizon. With --weather and --capacity" in str(found)
    assert found.spelt(lambda keyword: None).endswith("Give a longer history.")
