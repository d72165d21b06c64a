import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_pinball_loss

from gustline.evaluation.accuracy.metrics import central_bands, pinball, row_losses, summarize
from gustline.evaluation.accuracy.significance import day_weights, difference


def test_every_score_on_a_case_worked_by_hand():
    table = pd.DataFrame({"forecast": [1.0, 5, 4, 9], "q0.1": [0.0, 3, 1, 0], "q0.9": [2.0, 6, 6, 9]})
    actual, persistence = np.array([0, 4, 8, np.nan]), np.array([2.0, 6, 0, 0])
    losses = row_losses(table, actual, np.full(4, 10), persistence, [0.1, 0.9])
    expected = {
        "n": 3,
        "mae": 2,
        "rmse": np.sqrt(6),
        "nmae": 0.2,
        "nrmse": np.sqrt(6) / 10,
        "bias": -2 / 3,
        "mape": (1 / 4 + 4 / 8) / 2,  # the zero is left out
        "skill": 0.5,
        "pinball": (0 + 0.2 + 0.1 + 0.2 + 0.7 + 1.8) / 6,
        "npinball": 0.05,
        "coverage_80": 2 / 3,
        "width_80": 10 / 3,
        "interval_score_80": (10 + 2 * 10) / 3,
    }
    assert summarize(losses, np.zeros(4, dtype=int), 1).iloc[0].to_dict() == pytest.approx(expected)


def test_pinball_agrees_with_scikit_learn():
    actual, quantile = np.random.default_rng(0).random((2, 50))
    assert pinball(actual, quantile[:, None], [0.3]).mean() == pytest.approx(
        mean_pinball_loss(actual, quantile, alpha=0.3)
    )


def test_bands_are_found_among_the_levels():
    assert central_bands([0.025, 0.1, 0.3, 0.9, 0.975]) == {"80": (0.1, 0.9), "95": (0.025, 0.975)}
    assert list(central_bands([n / 100 for n in range(1, 100)])) == ["20", "50", "80", "90", "98"]


def test_the_bootstrap_is_not_fooled_by_errors_that_last_for_days():
    random, day = np.random.default_rng(0), np.repeat(np.arange(90), 24)
    weights = day_weights(90, 3, seed=0)
    assert (weights.sum(axis=1) == 90).all()

    def share_told_apart(gap):
        intervals = [
            difference(*(random.normal(mean, 1, 90)[day] for mean in (gap, 0)), day, weights, root=False)[1:]
            for _ in range(200)
        ]
        return np.mean([low > 0 or high < 0 for low, high in intervals])

    assert share_told_apart(0) < 0.11
    assert share_told_apart(0.7) > 0.95
