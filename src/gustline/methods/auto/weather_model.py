"""The first layer: power from the known-ahead weather alone, which holds at any lead."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from gustline.barrier import Covariates, Schema
from gustline.farm.farm import Floats
from gustline.methods.auto.kernel import LandmarkKernel
from gustline.methods.auto.network import Network, mean_of
from gustline.methods.auto.sequences import SequenceInputs
from gustline.methods.auto.weather_features import Features, all_features, main_input
from gustline.methods.auto.wind_regression import ANGLES, WindRegression
from gustline.methods.base import SCORES
from gustline.methods.trees import Trees
from gustline.support.records import record

POOLED_SITES = 4
_BLOCK = 50_000
START_SHARE = 0.5  # of the regression, from which the trees start: a steady guide, but not the truth
_SMOOTHING = np.array([0.2, 0.6, 0.2])  # over the hour before, the hour itself and the hour after
_ERROR_FEATURES = ("wind within 1h", "wind spread", "wind trend", *ANGLES, "run age")


@dataclass(frozen=True)
class Expectation:
    """The first layer's results, one per row of the covariates."""

    mean: Floats
    members: dict[str, Floats]
    error_features: dict[str, Floats]
    quantiles: Floats | None = None  # the network's, (rows, SCORES)

    def __getitem__(self, rows: np.ndarray | slice) -> Expectation:
        members, error_features = (
            {name: part[name][rows] for name in part} for part in (self.members, self.error_features)
        )
        quantiles = None if self.quantiles is None else self.quantiles[rows]
        return Expectation(self.mean[rows], members, error_features, quantiles)


@record("weather-model")
@dataclass
class WeatherModel:
    """A regression refined by trees; and, if asked, a kernel machine, pooled trees and a network."""

    neighbours: list[str]  # those whose weather differs from the site's own
    regression: WindRegression
    trees: Trees
    kernel: LandmarkKernel | None = None
    pooled: Trees | None = None  # trained on the most similar sites too
    pooled_features: list[str] = field(default_factory=list)
    weights: dict[str, float] = field(default_factory=dict)
    sequences: SequenceInputs | None = None
    networks: list[Network] = field(default_factory=list)
    earlier_runs: int = 0  # how many are among the features

    def quantiles(self, covariates: Covariates, schema: Schema, features: Features) -> Floats | None:
        """The networks' mean quantiles, (rows, SCORES)."""
        if self.sequences is None:
            return None
        inputs = self.sequences(covariates, schema, features)
        return np.maximum(np.mean([network(*inputs) for network in self.networks], axis=0), 0)

    def members(self, features: Features, quantiles: Floats | None) -> dict[str, Floats]:
        """Each member's expected power."""
        start = self.regression(features)
        found = {"linear": start, "boosted": START_SHARE * start + self.trees(with_start(features, start))}
        if features.trusted:
            found["outside"] = np.mean([features.columns[name] for name in features.trusted], axis=0)
        if self.kernel is not None:
            found["kelm"] = start + self.kernel(features.matrix())
        if self.pooled is not None:
            found["pooled"] = self.pooled(pooled_inputs(features, self.pooled_features, 0))
        if quantiles is not None:
            found["network"] = mean_of(quantiles)
        return {name: np.maximum(values, 0) for name, values in found.items()}

    def __call__(self, covariates: Covariates, schema: Schema, folds: HeldOut | None = None) -> Expectation:
        """Expected power, NaN where the weather is unknown. With `folds`, from models that never saw it."""
        asked, place = covariates.distinct()
        shifts = np.array([-1, 0, 1]) * schema.hour
        points, around = asked.shifted(shifts).distinct()
        around = around.reshape(-1, len(shifts))
        known = points.has([main_input(schema)])
        fold = np.searchsorted(folds.edges, points.steps) if folds else np.zeros(len(points), dtype=int)
        telling = (*_ERROR_FEATURES, *["source disagreement"] * bool(schema.combined_wind))
        telling += ("ensemble spread",) * bool(schema.ahead("spread"))
        found = {name: np.full(len(points), np.nan) for name in (*self.weights, *telling)}
        quantiles = np.full((len(points), len(SCORES) if self.networks else 0), np.nan)
        for number, model in enumerate(folds.models if folds else [self]):
            rows = np.flatnonzero(known & (fold == number))
            for first in range(0, len(rows), _BLOCK):
                block = rows[first : first + _BLOCK]
                features = all_features(own := points[block], schema, self.neighbours, self.earlier_runs)
                if (given := model.quantiles(own, schema, features)) is not None:
                    quantiles[block] = given
                values = features.columns | model.members(features, given)
                for name, whole in found.items():
                    whole[block] = values.get(name, 0)

        hours = {name: found[name][around] for name in self.weights}
        hours = {name: np.where(np.isnan(values), values[:, 1:2], values) for name, values in hours.items()}
        mean = np.sum([weight * hours[name] for name, weight in self.weights.items()], axis=0)
        members = {name: np.sum(values * _SMOOTHING, axis=1) for name, values in hours.items()}
        error_features = {name: found[name][around[:, 1]] for name in telling}
        error_features |= {
            "change": np.ptp(mean, axis=1),
            "disagreement": np.ptp(list(members.values()), axis=0),
        }
        middle = quantiles[around[:, 1]] if self.networks else None
        if middle is not None:
            error_features["band"] = middle[:, -4] - middle[:, 3]
        return Expectation(np.sum(mean * _SMOOTHING, axis=1), members, error_features, middle)[place]


@dataclass(frozen=True)
class HeldOut:
    """Models that each left out one unbroken stretch of the history; `edges` divide the stretches."""

    edges: np.ndarray
    models: list[WeatherModel]


def with_start(features: Features, start: Floats) -> Floats:
    return np.column_stack([features.matrix(), start.astype(np.float32)])


def pooled_inputs(features: Features, names: list[str], rank: int) -> Floats:
    columns = [features.columns[name] for name in names]
    site = np.broadcast_to(np.arange(POOLED_SITES + 1) == rank, (len(columns[0]), POOLED_SITES + 1))
    return np.column_stack([*columns, site]).astype(np.float32)
