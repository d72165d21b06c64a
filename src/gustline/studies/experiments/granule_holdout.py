"""The holdout of forecasts that give LOW, R and UP for each window of readings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gustline.learners import granulate
from gustline.methods.published.fig_gwo_svm import SERIES, SvmSettings
from gustline.studies.experiments.holdouts import Forecasts, Holdout
from gustline.studies.experiments.metrics import mape, narrowed, range_scores, rmse
from gustline.support.arrays import Floats
from gustline.support.document import Figure, Lines

WIDTHS = {1.0: "", 0.9: " at 90%", 0.7: " at 70%"}  # each with what it adds to the name of a score
_ERRORS = [f"{score} of {series}" for score in ("RMSE", "MAE", "MAPE") for series in SERIES]
_RANGES = [f"{score}{ending}" for ending in WIDTHS.values() for score in ("FICP", "FIAW")]


@dataclass(frozen=True, kw_only=True)
class GranuleHoldout(Holdout):
    """`rows` are whole windows, one after another. Each has its window's granule, in the target's unit."""

    settings: SvmSettings
    metrics: Sequence[str] = ("RMSE of R", *(name for name in _ERRORS + _RANGES if name != "RMSE of R"))

    @property
    def outputs(self) -> Sequence[str]:
        return SERIES

    @property
    def levels(self) -> Sequence[float]:
        return [0.05, 0.95]

    @property
    def unit(self) -> str:
        return self.view.farm.unit or self.view.farm.target

    @cached_property
    def actual(self) -> Floats:
        return self.view.actual(self.rows) * self.view.schema.scale

    @cached_property
    def readings(self) -> Floats:
        """(windows, readings in a window)."""
        return self.actual.reshape(-1, self.settings.window)

    @cached_property
    def granules(self) -> Floats:
        """(windows, 3), as measured."""
        return granulate(self.readings, self.settings.granule)

    def predict(self, estimators: Sequence[Any]) -> Floats:
        return super().predict(estimators) * self.view.schema.scale

    def persistence(self) -> Floats:
        return self.settings.past_granules(self.rows)[:, 0] * self.view.schema.scale

    def from_distribution(self, mean: Floats, quantiles: Floats) -> Floats:
        by_row = np.column_stack([quantiles[:, 0], mean, quantiles[:, 1]]) * self.view.schema.scale
        by_window = by_row.reshape(-1, self.settings.window, len(SERIES)).mean(axis=1)
        return np.repeat(np.sort(by_window, axis=1), self.settings.window, axis=0)

    def score(self, forecast: Floats) -> dict[str, float]:
        forecast, scores = forecast[:: self.settings.window], {}
        for series, actual, own in zip(SERIES, self.granules.T, forecast.T, strict=True):
            scores[f"RMSE of {series}"] = rmse(actual, own)
            scores[f"MAE of {series}"] = float(np.abs(own - actual).mean())
            scores[f"MAPE of {series}"] = mape(actual, own)
        for width, ending in WIDTHS.items():
            scores[f"FICP{ending}"], scores[f"FIAW{ending}"] = range_scores(self.readings, forecast, width)
        return scores

    def groups(self) -> dict[str, Sequence[str]]:
        return {"scores": _ERRORS[:6], "percentage-errors": _ERRORS[6:], "ranges": _RANGES}

    def truth(self) -> pd.DataFrame:
        granules = np.repeat(self.granules, self.settings.window, axis=0)
        return super().truth().assign(**{f"actual {name}": granules[:, at] for at, name in enumerate(SERIES)})

    def figures(self, forecasts: Forecasts) -> list[Figure]:
        name, own = next(iter(forecasts.items()))
        bands = [self.band(f"{width:.0%} width", *narrowed(own, width), of=name) for width in WIDTHS]
        readings = [self.line("measured", self.actual)]
        figures: list[Figure] = [Lines(f"{name}: the range forecast", readings, bands, y_label=self.unit)]
        measured = np.repeat(self.granules, self.settings.window, axis=0)
        for place, series in enumerate(SERIES):
            lines = [self.line("measured", measured[:, place]), self.line(name, own[:, place])]
            figures.append(Lines(f"{series} of each window", lines, y_label=self.unit, half=True))
        errors = [self.line(name, own[:, 1] - measured[:, 1])]
        return [*figures, Lines("Error of R", errors, y_label=self.unit, half=True)]
