"""The first layer: power from the known-ahead weather alone, which holds at any lead."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from gustline.data.farm import Floats
from gustline.data.gate import AsOf, History, Outlook, Schema
from gustline.methods.parts.blend import cautious_weights
from gustline.methods.parts.kernel import LandmarkKernel, fit_kernels
from gustline.methods.parts.leads import independent_cases
from gustline.methods.parts.trees import Trees
from gustline.methods.parts.weather_features import Features, all_features, main_input
from gustline.methods.parts.wind_regression import WindRegression
from gustline.support.records import record

_FOLDS = 4
_MOST_ROWS = 20_000
_POOLED_SITES = 4
_BLOCK = 50_000
_START_SHARE = 0.5  # of the regression, from which the trees start: a steady guide, but not the truth
# An outside forecast was made with more history than ours, and has the benefit of the doubt.
_PRIOR = {"linear": 0.15, "boosted": 0.35, "kelm": 0.35, "pooled": 0.15, "outside": 0.7}
_SMOOTHING = np.array([0.2, 0.6, 0.2])  # over the hour before, the hour itself and the hour after
_HINTS = ("wind within 1h", "wind spread", "wind trend", "east", "north", "day sine", "day cosine", "run age")


@dataclass(frozen=True)
class Expectation:
    """The first layer's results, one per row of an outlook."""

    mean: Floats
    members: dict[str, Floats]
    hints: dict[str, Floats]

    def __getitem__(self, rows: np.ndarray | slice) -> Expectation:
        members, hints = ({name: part[name][rows] for name in part} for part in (self.members, self.hints))
        return Expectation(self.mean[rows], members, hints)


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

    def members(self, features: Features) -> dict[str, Floats]:
        """Each member's expected power."""
        start = self.regression(features)
        found = {"linear": start, "boosted": _START_SHARE * start + self.trees(_with_start(features, start))}
        if features.trusted:
            found["outside"] = np.mean([features.columns[name] for name in features.trusted], axis=0)
        if self.kernel is not None:
            found["kelm"] = start + self.kernel(features.matrix())
        if self.pooled is not None:
            found["pooled"] = self.pooled(_pooled_inputs(features, self.pooled_features, 0))
        return {name: np.maximum(values, 0) for name, values in found.items()}

    def __call__(self, outlook: Outlook, schema: Schema, folds: HeldOut | None = None) -> Expectation:
        """Expected power, NaN where the weather is unknown. With `folds`, from models that never saw it."""
        asked, place = outlook.distinct()
        shifts = np.array([-1, 0, 1]) * schema.hour
        points, around = asked.shifted(shifts).distinct()
        around = around.reshape(-1, len(shifts))
        known = points.has([main_input(schema)])
        fold = np.searchsorted(folds.edges, points.steps) if folds else np.zeros(len(points), dtype=int)
        found = {name: np.full(len(points), np.nan) for name in (*self.weights, *_HINTS)}
        for number, model in enumerate(folds.models if folds else [self]):
            rows = np.flatnonzero(known & (fold == number))
            for first in range(0, len(rows), _BLOCK):
                block = rows[first : first + _BLOCK]
                features = all_features(points[block], schema, self.neighbours)
                values = features.columns | model.members(features)
                for name, whole in found.items():
                    whole[block] = values.get(name, 0)

        hours = {name: found[name][around] for name in self.weights}
        hours = {name: np.where(np.isnan(values), values[:, 1:2], values) for name, values in hours.items()}
        mean = np.sum([weight * hours[name] for name, weight in self.weights.items()], axis=0)
        members = {name: np.sum(values * _SMOOTHING, axis=1) for name, values in hours.items()}
        hints = {name: found[name][around[:, 1]] for name in _HINTS}
        hints |= {"change": np.ptp(mean, axis=1), "disagreement": np.ptp(list(members.values()), axis=0)}
        return Expectation(np.sum(mean * _SMOOTHING, axis=1), members, hints)[place]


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

    wind = points.get(main_input(schema))
    with_weather = [name for name, theirs in schema.neighbours.items() if theirs.known]
    different = [
        name
        for name in with_weather
        if not np.allclose(points.at(name).get(main_input(schema.neighbours[name])), wind)
    ]
    features = all_features(points, schema, different)
    models, starts = [], []
    for fold in range(_FOLDS + 1):  # the last holds nothing out
        rows = folds != fold
        regression = WindRegression.fit(features, outcomes, rows)
        starts.append(start := regression(features))
        trees = _grow(
            _with_start(features, start)[rows], (outcomes - _START_SHARE * start)[rows], 32, effort, seed
        )
        models.append(WeatherModel(different, regression, trees))

    if ensemble:
        weights, rest = np.array(list(features.weights.values())), outcomes - np.array(starts)
        kernels = fit_kernels(
            features.matrix(),
            weights,
            rest,
            folds,
            int(np.clip(len(points) // 20, 400, 800)) + 400 * (effort - 1),
        )
        for model, kernel in zip(models, kernels, strict=True):
            model.kernel = kernel
        if with_weather:
            pool = [
                (history, points),
                *(_pool_points(history.neighbours[n]) for n in with_weather[:_POOLED_SITES]),
            ]
            _add_pooled(models, pool, edges, effort, seed)

    parts = [model.members(features[folds == fold]) for fold, model in enumerate(models[:-1])]
    misses = np.vstack([np.column_stack(list(part.values())) for part in parts]) - outcomes[:, None]
    prior = np.array([_PRIOR[name] for name in parts[0]])
    cases = independent_cases(points.steps, 3 * schema.hour, schema.hour)
    found = cautious_weights(misses.T @ misses / len(misses), prior / prior.sum(), cases)
    models[-1].weights = dict(zip(parts[0], found.tolist(), strict=True))
    return models[-1], HeldOut(edges, models[:-1])


def _training_points(history: History, trial: AsOf, effort: int, seed: int) -> Outlook:
    """Each unflagged time once, in time order, from a run of an age at which it will be asked for."""
    schema = history.schema
    leads = np.random.default_rng(seed).choice(np.unique(trial.leads), len(history.steps))
    points = history.at(history.steps - leads, leads).outlook()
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


def _pool_points(other: History) -> tuple[History, Outlook]:
    points = other.at(other.steps - 1, 1).outlook()
    points = points[points.has([main_input(other.schema)]) & np.isfinite(other.outcome(points, clean=True))]
    return other, points[:: len(points) * _POOLED_SITES // _MOST_ROWS + 1]


def _add_pooled(
    models: list[WeatherModel], pool: list[tuple[History, Outlook]], edges: np.ndarray, effort: int, seed: int
) -> None:
    """Trees on several sites' rows. A held-out stretch is held out at every site."""
    features = [all_features(points, site.schema, []) for site, points in pool]
    shared = [name for name in features[0].columns if all(name in each.columns for each in features)]
    matrix = np.vstack([_pooled_inputs(each, shared, rank) for rank, each in enumerate(features)])
    outcomes = np.concatenate([site.outcome(points) for site, points in pool])
    folds = np.searchsorted(edges, np.concatenate([points.steps for _, points in pool]))
    for fold, model in enumerate(models):
        model.pooled = _grow(matrix[folds != fold], outcomes[folds != fold], 48, effort, seed)
        model.pooled_features = shared
