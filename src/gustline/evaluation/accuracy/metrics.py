"""Scores for point forecasts, quantiles and bands."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gustline.forecasting.products.columns import quantile_column
from gustline.support.arrays import Floats, Ints

MAPE_FLOOR = 0.05
"""MAPE leaves out readings below this share of capacity, zeros among them: they would swamp it."""

_MATCHED = "squared error where there is a reference"


def pinball(actual: Floats, quantiles: Floats, levels: Sequence[float]) -> Floats:
    """Each row's pinball loss, averaged over the levels; `quantiles` has a column per level."""
    total = np.zeros(len(actual))
    for column, level in zip(np.asarray(quantiles).T, levels, strict=True):
        miss = actual - column
        total += np.maximum(level * miss, (level - 1) * miss)
    return total / len(levels)


def interval_score(actual: Floats, low: Floats, high: Floats, promised: float) -> Floats:
    """The band's width, plus a penalty for how far outside it the outcome fell (Winkler's score)."""
    outside = np.maximum(low - actual, 0) + np.maximum(actual - high, 0)
    return high - low + 2 / (1 - promised) * outside


def central_bands(levels: Sequence[float]) -> dict[str, tuple[float, float]]:
    """The bands that `levels` bound, narrowest first, by percentage: {"80": (0.1, 0.9), ...}.

    Of many bands, only the round ones are kept.
    """
    pairs = [(low, round(1 - low, 6)) for low in sorted(levels, reverse=True) if low < 0.5]
    bands = {f"{100 * (high - low):.4g}": (low, high) for low, high in pairs if high in levels}
    usual = {name: band for name, band in bands.items() if name in ("20", "50", "80", "90", "95", "98")}
    return usual if len(bands) > 6 and usual else bands


def row_losses(
    table: pd.DataFrame, actual: Floats, capacity: Floats, reference: Floats, levels: Sequence[float]
) -> dict[str, Floats]:
    """What each row adds to each score; NaN where it does not count. `reference` is persistence."""
    error = table["forecast"].to_numpy() - actual
    counted = np.where(np.isnan(error), np.nan, 1.0)
    losses = {
        "mae": np.abs(error),
        "rmse": error**2,
        "nmae": np.abs(error) / capacity,
        "nrmse": (error / capacity) ** 2,
        "bias": error,
        "mape": np.abs(error) / np.where(actual >= MAPE_FLOOR * capacity, actual, np.nan),
        "skill": counted * ((reference - actual) / capacity) ** 2,
    }
    if (unmatched := np.isnan(reference)).any():  # skill compares the two on the same rows
        losses[_MATCHED] = np.where(unmatched, np.nan, losses["nrmse"])
    columns = [quantile_column(level) for level in levels]
    if columns and columns[0] in table:
        losses["pinball"] = pinball(actual, table[columns].to_numpy(), levels)
        losses["npinball"] = losses["pinball"] / capacity
        for name, band in central_bands(levels).items():
            low, high = (table[quantile_column(level)].to_numpy() for level in band)
            inside = (low <= actual) & (actual <= high)
            losses[f"coverage_{name}"] = counted * np.where(np.isnan(high - low), np.nan, inside)
            losses[f"width_{name}"] = counted * (high - low)
            losses[f"interval_score_{name}"] = interval_score(actual, low, high, band[1] - band[0])
    return losses


def summarize(losses: dict[str, Floats], groups: Ints, count: int) -> pd.DataFrame:
    """The scores of each of `count` groups of rows. Rows in group -1 are left out."""
    scores: dict[str, np.ndarray] = {}
    with np.errstate(invalid="ignore", divide="ignore"):
        for name, values in losses.items():
            rows = np.isfinite(values) & (groups >= 0)
            sizes = np.bincount(groups[rows], minlength=count)
            scores.setdefault("n", sizes)
            scores[name] = np.bincount(groups[rows], values[rows], count) / sizes
        own = scores.pop(_MATCHED, scores["nrmse"])
        scores["skill"] = 1 - np.sqrt(own / np.where(scores["skill"] > 0, scores["skill"], np.nan))
    return pd.DataFrame(scores | {name: np.sqrt(scores[name]) for name in ("rmse", "nrmse")})
