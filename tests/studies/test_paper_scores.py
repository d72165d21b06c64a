"""The papers' scores, and the rule that judges an optimiser, on figures that can be checked by eye."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from gustline.studies.experiments.comparisons import Run
from gustline.studies.experiments.metrics import (
    mape,
    mape_over_forecast,
    narrowed,
    range_scores,
    relative_entropy,
)
from gustline.studies.experiments.results import Scores, best_run


def test_mape_leaves_out_zeros_and_readings_below_its_floor():
    actual, forecast = np.array([0, 0.01, 0.5]), np.array([0.3, 0.02, 0.4])
    assert mape(actual, forecast) == pytest.approx(0.6)
    assert mape(actual, forecast, floor=0.05) == pytest.approx(0.2)
    assert np.isnan(mape(actual[:1], forecast[:1]))


def test_the_mape_of_equation_15_divides_by_the_forecast():
    actual, forecast = np.array([0.1, 0.0, 0.3]), np.array([0.4, 0.2, 0.0])
    assert mape_over_forecast(actual, forecast) == pytest.approx((0.75 + 1) / 2)


def test_relative_entropy_is_the_sum_of_equation_16():
    each = 0.5 * np.log(0.5 / 0.25) + 0.5 * np.log(0.5 / 0.75)
    assert relative_entropy(np.array([0.5, 0.5, 0]), np.array([0.25, 0.25, 0])) == pytest.approx(
        2 * each, 1e-4
    )


def test_ranges_narrow_toward_r():
    granules, readings = np.array([[2.0, 4.0, 8.0]]), np.array([[2.0, 4.0, 5.0, 8.0]])
    assert np.ravel(narrowed(granules, 0.5)).tolist() == [3, 6]
    assert range_scores(readings, granules, 1.0) == pytest.approx((1, (3 + 1.5 + 1.2 + 0.75) / 4))
    assert range_scores(readings, granules, 0.5) == pytest.approx((0.5, (3 + 1.5 + 1.2 + 0.75) / 8))


def run_of(*history):
    search = SimpleNamespace(fun=history[-1], history=history, history_nfev=[10, 20])
    return Run({"": SimpleNamespace(search_=search)})


def test_a_runs_curve_and_rank_come_from_its_search():
    np.testing.assert_array_equal(run_of(5, 3).curve(np.array([9, 10, 19, 20, 99])), [np.nan, 5, 5, 3, 3])
    assert best_run([run_of(5, 3), run_of(9, 2), run_of(4, 4)]) == 1
    assert best_run([Run({"": object()})] * 2) == 0


@pytest.mark.parametrize(
    ("own", "control", "finding"),
    [
        ([0.9, 0.91], [1.0, 1.01], "better"),
        ([0.6, 1.2], [1.0, 1.01], "level"),
        ([0.995], [1.0], "level"),
        ([1.05], [1.0], "worse"),
    ],
)
def test_a_gain_counts_only_beyond_the_spread_of_the_runs(own, control, finding):
    runs = pd.DataFrame({"model": ["own"] * len(own) + ["control"] * len(control), "RMSE": own + control})
    assert Scores(SimpleNamespace(metrics=["RMSE"]), runs, runs, {}).against("own", "control") == finding
