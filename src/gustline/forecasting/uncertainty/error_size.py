"""Small trees that predict how large a forecast's error will be."""

from __future__ import annotations

import numpy as np

from gustline.barrier import AsOf
from gustline.methods.base import Prediction
from gustline.methods.trees import Trees
from gustline.support.arrays import Floats, Ints

_VARIABILITY_HOURS = (1, 6, 72)  # the gusts just now, the passing weather system, and the spell of weather
_UNKNOWN_VARIABILITY = 1.0  # the whole scale at each step: without readings, assume the worst
_SMALLEST_ERROR = 0.002  # of the scale; added to each size, since errors are later divided by it
_MOST_ROWS = 20_000  # bounds the time to fit; such small trees need no more
_ROUNDS = 40
_STRETCHES = 8  # of the history, held out alternately: each is long, yet both halves span the seasons


def error_features(rows: AsOf, mean: Floats, prediction: Prediction) -> dict[str, Floats]:
    """What is known at the issue time that may tell how large the error will be.

    Saved models look their features up by these names:

        lead, mean       the lead in steps, and the expected value
        last, move       the last reading, and the expected value's distance from it
        unrest 6h        variability: the mean absolute change from step to step, over that many hours
        sources present  the share of the weather sources' usual weight that is at hand
        hint NAME        the method's own error feature NAME
    """
    issues, issue = rows.issues
    last = issues.lags(1)[issue, 0]
    features = {"lead": rows.leads.astype(float), "mean": mean, "last": last, "move": np.abs(mean - last)}
    for hours in _VARIABILITY_HOURS:
        variability = issues.mean(max(2, rows.schema.steps(hours)), of_changes=True)
        features[f"unrest {hours}h"] = np.nan_to_num(variability, nan=_UNKNOWN_VARIABILITY)[issue]
    if (wind := rows.schema.combined_wind) is not None:
        features["sources present"] = rows.covariates().shares(wind).sum(axis=0)
    return features | {f"hint {name}": values for name, values in prediction.error_features.items()}


def fit_error_size(features: Floats, sizes: Floats, hours: Ints, seed: int) -> tuple[Trees, Floats]:
    """Trees for the size of an error, and their predictions for stretches that they did not see."""
    sampled = np.random.default_rng(seed).random(len(sizes)) < _MOST_ROWS / len(sizes)

    def fit(rows: np.ndarray) -> Trees:
        return _fit_trees(features[rows & sampled], sizes[rows & sampled], seed)

    boundaries = np.quantile(hours, np.arange(1, _STRETCHES) / _STRETCHES)
    in_odd_stretch = np.searchsorted(boundaries, hours) % 2 == 1
    predicted = np.zeros(len(sizes))
    for held_out in (in_odd_stretch, ~in_odd_stretch):
        training = held_out if held_out.all() else ~held_out
        predicted[held_out] = fit(training)(features[held_out])
    return fit(np.ones(len(sizes), dtype=bool)), predicted


def _fit_trees(features: Floats, sizes: Floats, seed: int) -> Trees:
    """One error says little about the usual size, so the trees are few, small and randomised."""
    return Trees.fit(
        features,
        sizes + _SMALLEST_ERROR,
        rounds=_ROUNDS,
        objective="tweedie",  # its predictions are positive
        tweedie_variance_power=1.7,  # near the gamma's 2: sizes scatter about in proportion to their mean
        learning_rate=0.2,
        num_leaves=8,
        min_data_in_leaf=max(30, len(sizes) // 100),  # 1% of the rows, so that no leaf is one storm
        feature_fraction=0.6,
        extra_trees=True,
        seed=seed,
    )
