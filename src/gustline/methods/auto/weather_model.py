"""The first layer: power from the known-ahead weather alone, which holds at any lead."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from gustline.farm.farm import Floats, Ints
from gustline.gate import AsOf, Covariates, History, Schema
from gustline.methods.auto.blend import cautious_weights
from gustline.methods.auto.distributions import Distributions
from gustline.methods.auto.kernel import LandmarkKernel, fit_kernels
from gustline.methods.auto.network import mean_of
from gustline.methods.auto.sequences import SequenceInputs
from gustline.methods.auto.weather_features import Features, all_features, main_input
from gustline.methods.auto.wind_regression import ANGLES, WindRegression
from gustline.methods.base import SCORES
from gustline.methods.leads import independent_cases
from gustline.methods.trees import Trees
from gustline.support.records import record

_FOLDS = 4
_EARLIER_RUNS = 2
_MOST_ROWS = 20_000
_POOLED_SITES = 4
_BLOCK = 50_000
_START_SHARE = 0.5  # of the regression, from which the trees start: a steady guide, but not the truth
# An outside forecast was made with more history than ours, and has the benefit of the doubt.
_PRIOR = {
    "linear": 0.15,
    "boosted": 0.35,
    "kelm": 0.35,
    "pooled": 0.15,
    "outside": 0.7,
    "network": 0.35,
    "quantile trees": 0.2,
}
_SMOOTHING = np.array([0.2, 0.6, 0.2])  # over the hour before, the hour itself and the hour after
_ERROR_FEATURES = ("wind within 1h", "wind spread", "wind trend", *ANGLES, "run age")


@dataclass(frozen=True)
class Expectation:
    """The first layer's results, one per row of the covariates."""

    mean: Floats
    members: dict[str, Floats]
    error_features: dict[str, Floats]
    quantiles: Floats | None = None  # of the members that learn them, (rows, SCORES)

    def __getitem__(self, rows: np.ndarray | slice) -> Expectation:
        members, error_features = (
            {name: part[name][rows] for name in part} for part in (self.members, self.error_features)
        )
        quantiles = None if self.quantiles is None else self.quantiles[rows]
        return Expectation(self.mean[rows], members, error_features, quantiles)


@record("weather-model")
@dataclass
class WeatherModel:
    """A regression, refined by boosted trees and, if asked, by a kernel machine and by pooled trees."""

    neighbours: list[str]  # those whose weather differs from the site's own
    regression: WindRegression
    trees: Trees
    kernel: LandmarkKernel | None = None
    pooled: Trees | None = None  # trained on the most similar sites too
    pooled_features: list[str] = field(default_factory=list)
    weights: dict[str, float] = field(default_factory=dict)
    distributions: Distributions | None = None
    earlier_runs: int = 0  # how many are among the features

    def quantiles(self, covariates: Covariates, schema: Schema, features: Features) -> dict[str, Floats]:
        """Those of each member that learns them, (rows, SCORES)."""
        return {} if self.distributions is None else self.distributions(covariates, schema, features)

    def members(self, features: Features, quantiles: dict[str, Floats]) -> dict[str, Floats]:
        """Each member's expected power."""
        start = self.regression(features)
        found = {"linear": start, "boosted": _START_SHARE * start + self.trees(_with_start(features, start))}
        if features.trusted:
            found["outside"] = np.mean([features.columns[name] for name in features.trusted], axis=0)
        if self.kernel is not None:
            found["kelm"] = start + self.kernel(features.matrix())
        if self.pooled is not None:
            found["pooled"] = self.pooled(_pooled_inputs(features, self.pooled_features, 0))
        found |= {name: mean_of(values) for name, values in quantiles.items()}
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
        quantiles = np.full((len(points), len(SCORES) if self.distributions else 0), np.nan)
        for number, model in enumerate(folds.models if folds else [self]):
            rows = np.flatnonzero(known & (fold == number))
            for first in range(0, len(rows), _BLOCK):
                block = rows[first : first + _BLOCK]
                features = all_features(own := points[block], schema, self.neighbours, self.earlier_runs)
                if given := model.quantiles(own, schema, features):
                    quantiles[block] = np.mean(list(given.values()), axis=0)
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
        middle = quantiles[around[:, 1]] if self.distributions else None
        if middle is not None:
            error_features["band"] = middle[:, -4] - middle[:, 3]
        return Expectation(np.sum(mean * _SMOOTHING, axis=1), members, error_features, middle)[place]


@dataclass(frozen=True)
class HeldOut:
    """Models that each left out one unbroken stretch of the history; `edges` divide the stretches."""

    edges: np.ndarray
    models: list[WeatherModel]


def _with_start(features: Features, start: Floats) -> Floats:
    return np.column_stack([features.matrix(), start.astype(np.float32)])


def _pooled_inputs(features: Features, names: list[str], rank: int) -> Floats:
    columns = [features.columns[name] for name in names]
    site = np.broadcast_to(np.arange(_POOLED_SITES + 1) == rank, (len(columns[0]), _POOLED_SITES + 1))
    return np.column_stack([*columns, site]).astype(np.float32)


def fit_weather_model(
    history: History, trial: AsOf, *, ensemble: bool, effort: int, seed: int
) -> tuple[WeatherModel, HeldOut]:
    """The model of the whole history, and those that each hold out a part of it."""
    schema, points = history.schema, _training_points(history, trial, effort, seed)
    outcomes = history.outcome(points)
    edges = np.quantile(points.steps, np.arange(1, _FOLDS) / _FOLDS)
    folds = np.searchsorted(edges, points.steps)
    neighbours = _with_other_weather(points, schema)
    earlier = _EARLIER_RUNS * bool(points.age.any())
    features = all_features(points, schema, neighbours, earlier)
    # The last model holds nothing out.
    models = [_fit_trees(features, outcomes, folds != n, neighbours, effort, seed) for n in range(_FOLDS + 1)]
    if ensemble:
        _add_kernels(models, features, outcomes, folds, effort)
        _add_pooled(models, history, points, edges, effort, seed)
        sequences = SequenceInputs.fit(points, schema, features, models[-1].regression.curve, neighbours)
        starts = [model.regression for model in models[:-1]]
        whole = Distributions.fit(sequences, points, schema, features, outcomes, folds, starts, seed)
        for fold, model in enumerate(models):
            model.distributions = whole.without(fold) if fold < _FOLDS else whole
    models[-1].earlier_runs = earlier
    cases = independent_cases(points.steps, 3 * schema.hour, schema.hour)
    held = [(model, points[folds == n], features[folds == n]) for n, model in enumerate(models[:-1])]
    parts = [model.members(own, model.quantiles(rows, schema, own)) for model, rows, own in held if len(rows)]
    models[-1].weights = _weigh_members(parts, outcomes, cases)
    return models[-1], HeldOut(edges, models[:-1])


def _with_other_weather(points: Covariates, schema: Schema) -> list[str]:
    """The neighbours whose forecast wind is not the site's own."""
    wind, known = points.get(main_input(schema)), {n: s for n, s in schema.neighbours.items() if s.known}
    return [name for name in known if not np.allclose(points.at(name).get(main_input(known[name])), wind)]


def _fit_trees(
    features: Features, outcomes: Floats, rows: np.ndarray, neighbours: list[str], effort: int, seed: int
) -> WeatherModel:
    """The regression and the trees that refine it, from the mask `rows` over `outcomes` (points,)."""
    regression = WindRegression.fit(features, outcomes, rows)
    start = regression(features)
    matrix, rest = _with_start(features, start)[rows], (outcomes - _START_SHARE * start)[rows]
    return WeatherModel(neighbours, regression, _grow(matrix, rest, 32, effort, seed))


def _add_kernels(
    models: list[WeatherModel], features: Features, outcomes: Floats, folds: Ints, effort: int
) -> None:
    """A kernel machine on what each model's regression leaves, which is (models, points)."""
    rest = outcomes - np.array([model.regression(features) for model in models])
    landmarks = int(np.clip(len(outcomes) // 20, 400, 800)) + 400 * (effort - 1)
    kernels = fit_kernels(features.matrix(), np.array([*features.weights.values()]), rest, folds, landmarks)
    for model, kernel in zip(models, kernels, strict=True):
        model.kernel = kernel


def _weigh_members(parts: list[dict[str, Floats]], outcomes: Floats, cases: float) -> dict[str, float]:
    """From each fold's held-out forecasts. The `outcomes` are in time order, as the folds are."""
    misses = np.vstack([np.column_stack(list(part.values())) for part in parts]) - outcomes[:, None]
    prior = np.array([_PRIOR[name] for name in parts[0]])
    found = cautious_weights(misses.T @ misses / len(misses), prior / prior.sum(), cases)
    return dict(zip(parts[0], found.tolist(), strict=True))


def _training_points(history: History, trial: AsOf, effort: int, seed: int) -> Covariates:
    """Each unflagged time once, in time order, from a run of an age at which it will be asked for."""
    schema = history.schema
    leads = np.random.default_rng(seed).choice(np.unique(trial.leads), len(history.steps))
    points = history.at(history.steps - leads, leads).covariates()
    points = points[points.has([column for column in schema.known if column.essential])]
    flagged = np.isnan(history.outcome(points, clean=True))
    points = points if flagged.mean() > 0.5 else points[~flagged]
    # Rows minutes apart say much the same; two an hour are kept once there are plenty.
    count = min(max(2 * len(points) // schema.hour, 3000), _MOST_ROWS * effort, len(points))
    return points[np.linspace(0, len(points) - 1, count).astype(int)]


def _grow(matrix: Floats, outcomes: Floats, leaves: int, effort: int, seed: int) -> Trees:
    return Trees.fit(
        matrix,
        outcomes,
        rounds=int(np.clip(len(matrix) // 60, 130, 220)) * effort,
        learning_rate=0.065 / effort**0.75,
        num_leaves=int(np.clip(len(matrix) // 400, 6, leaves)),
        min_data_in_leaf=int(np.clip(len(matrix) // 20, 5, 30)),
        feature_fraction=0.35,
        extra_trees=True,
        seed=seed,
    )


def _pool_points(other: History) -> tuple[History, Covariates]:
    points = other.at(other.steps - 1, 1).covariates()
    points = points[points.has([main_input(other.schema)]) & np.isfinite(other.outcome(points, clean=True))]
    return other, points[:: len(points) * _POOLED_SITES // _MOST_ROWS + 1]


def _add_pooled(
    models: list[WeatherModel], history: History, own: Covariates, edges: Floats, effort: int, seed: int
) -> None:
    """Trees on several sites' rows. A held-out stretch is held out at every site."""
    if not (others := [other for other in history.neighbours.values() if other.schema.known]):
        return
    pool = [(history, own), *map(_pool_points, others[:_POOLED_SITES])]
    features = [all_features(points, site.schema, []) for site, points in pool]
    shared = [name for name in features[0].columns if all(name in each.columns for each in features)]
    matrix = np.vstack([_pooled_inputs(each, shared, rank) for rank, each in enumerate(features)])
    outcomes = np.concatenate([site.outcome(points) for site, points in pool])
    folds = np.searchsorted(edges, np.concatenate([points.steps for _, points in pool]))
    for fold, model in enumerate(models):
        model.pooled = _grow(matrix[folds != fold], outcomes[folds != fold], 48, effort, seed)
        model.pooled_features = shared
