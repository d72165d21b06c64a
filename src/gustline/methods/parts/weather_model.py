"""The first layer: power from the known-ahead weather alone, which holds at any lead."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from gustline.data.farm import Floats
from gustline.data.gate import AsOf, History, Outlook, Schema
from gustline.methods.parts.kernel import LandmarkKernel, fit_kernels
from gustline.methods.parts.trees import Trees
from gustline.methods.parts.weather_features import Features, add_neighbours, main_input, own_features
from gustline.support.records import record

_FOLDS = 4
_MOST_ROWS = 20_000
_POOLED_SITES = 4
_BLOCK = 50_000
_SMOOTHING = np.array([0.2, 0.6, 0.2])  # over the hour before, the hour itself and the hour after
_HINTS = ("wind within 1h", "wind spread", "wind trend", "east", "north", "day sine", "day cosine", "run age")


@dataclass(frozen=True)
class Expectation:
    """The first layer's results, one per row of an outlook."""

    members: dict[str, Floats]
    hints: dict[str, Floats]

    @property
    def mean(self) -> Floats:
        """The members count alike: weights fitted on a year of weather are noisier than equal ones."""
        return np.mean(list(self.members.values()), axis=0)

    def __getitem__(self, rows: np.ndarray | slice) -> Expectation:
        return Expectation(
            *({name: part[name][rows] for name in part} for part in (self.members, self.hints))
        )


@record("weather-model")
@dataclass
class WeatherModel:
    """Boosted trees and, if asked, a kernel machine and trees pooled over the most similar sites."""

    neighbours: list[str]  # those whose weather differs from the site's own
    members: dict[str, Trees | LandmarkKernel] = field(default_factory=dict)
    pooled_features: list[str] = field(default_factory=list)

    def _inputs(self, outlook: Outlook, schema: Schema) -> Features:
        features = own_features(outlook, schema)
        add_neighbours(features, outlook, schema, self.neighbours)
        return features

    def _pooled_inputs(self, features: Features, rank: int) -> Floats:
        columns = [features.columns[name] for name in self.pooled_features]
        site = np.broadcast_to(np.arange(_POOLED_SITES + 1) == rank, (len(columns[0]), _POOLED_SITES + 1))
        return np.column_stack([*columns, site]).astype(np.float32)

    def _run(self, points: Outlook, schema: Schema) -> Expectation:
        features = self._inputs(points, schema)
        matrix = features.matrix()
        members = {
            name: np.maximum(member(self._pooled_inputs(features, 0) if name == "pooled" else matrix), 0)
            for name, member in self.members.items()
        }
        return Expectation(
            members, {name: features.columns[name] for name in _HINTS if name in features.columns}
        )

    def __call__(self, outlook: Outlook, schema: Schema, folds: HeldOut | None = None) -> Expectation:
        """Expected power, NaN where the weather is unknown. With `folds`, from models that never saw it."""
        asked, place = outlook.distinct()
        shifts = np.array([-1, 0, 1]) * schema.hour
        points, around = asked.shifted(shifts).distinct()
        around = around.reshape(-1, len(shifts))
        known = points.has([main_input(schema)])
        fold = np.searchsorted(folds.edges, points.steps) if folds else np.zeros(len(points), dtype=int)
        found = self._run(points[:0], schema)
        found = Expectation(
            *({n: np.full(len(points), np.nan) for n in p} for p in (found.members, found.hints))
        )
        for number, model in enumerate(folds.models if folds else [self]):
            rows = np.flatnonzero(known & (fold == number))
            for first in range(0, len(rows), _BLOCK):
                block = rows[first : first + _BLOCK]
                part = model._run(points[block], schema)
                for name, values in (part.members | part.hints).items():
                    (found.members | found.hints)[name][block] = values

        def hours(values: Floats) -> Floats:
            return np.where(np.isnan(values[around]), values[around[:, 1:2]], values[around])

        members = {name: np.sum(hours(values) * _SMOOTHING, axis=1) for name, values in found.members.items()}
        hints = {name: values[around[:, 1]] for name, values in found.hints.items()}
        hints["change"] = np.ptp(hours(found.mean), axis=1)
        hints["disagreement"] = np.ptp(list(members.values()), axis=0)
        return Expectation(members, hints)[place]


@dataclass(frozen=True)
class HeldOut:
    """Models that each left out one unbroken stretch of the history; `edges` divide the stretches."""

    edges: np.ndarray
    models: list[WeatherModel]


def fit_weather_model(
    history: History, trial: AsOf, *, ensemble: bool, effort: int, seed: int
) -> tuple[WeatherModel, HeldOut]:
    """The model of the whole history, and those that each hold out a part of it."""
    schema, random = history.schema, np.random.default_rng(seed)
    # Each time is learnt once, from a run of an age at which it will be asked for.
    leads = random.choice(np.unique(trial.steps - trial.issued), len(history.steps))
    points = history.at(history.steps - leads, leads).outlook()
    points = points[points.has([column for column in schema.known if column.essential])]
    flagged = np.isnan(history.outcome(points, clean=True))
    points = _thinned(points if flagged.mean() > 0.8 else points[~flagged], schema.hour, effort)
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
    models = [WeatherModel(different) for _ in range(_FOLDS + 1)]
    features = models[0]._inputs(points, schema)

    def add_trees(name: str, matrix: Floats, outcomes: Floats, folds: np.ndarray, leaves: int) -> None:
        for fold, model in enumerate(models):
            rows = folds != fold
            model.members[name] = Trees.fit(
                matrix[rows],
                outcomes[rows],
                rounds=150 * effort,
                learning_rate=0.08 / effort**0.75,
                num_leaves=int(np.clip(rows.sum() // 400, 6, leaves)),
                min_data_in_leaf=int(np.clip(rows.sum() // 20, 5, 30)),
                feature_fraction=0.35,
                extra_trees=True,
                seed=seed,
            )

    add_trees("boosted", features.matrix(), outcomes, folds, leaves=32)
    if not ensemble:
        return models[-1], HeldOut(edges, models[:-1])

    weights = np.array(list(features.weights.values()))
    kernels = fit_kernels(features.matrix(), weights, outcomes, folds, _FOLDS, 300 + 300 * effort)
    for model, kernel in zip(models, kernels, strict=True):
        model.members["kelm"] = kernel

    pool = [(own_features(points, schema), outcomes, folds)]
    for name in with_weather[:_POOLED_SITES]:
        other = history.neighbours[name]
        there = other.at(other.steps - 1, 1).outlook()
        there = there[there.has([main_input(other.schema)]) & np.isfinite(other.outcome(there, clean=True))]
        there = there[:: len(there) * _POOLED_SITES // _MOST_ROWS + 1]
        theirs = own_features(there, other.schema)
        pool.append((theirs, other.outcome(there), np.searchsorted(edges, there.steps)))
    if len(pool) > 1:
        shared = [name for name in pool[0][0].columns if all(name in each.columns for each, *_ in pool)]
        for model in models:
            model.pooled_features = shared
        matrix = np.vstack([models[0]._pooled_inputs(each, rank) for rank, (each, *_) in enumerate(pool)])
        _, all_outcomes, all_folds = zip(*pool, strict=True)
        add_trees("pooled", matrix, np.concatenate(all_outcomes), np.concatenate(all_folds), leaves=48)
    return models[-1], HeldOut(edges, models[:-1])


def _thinned(points: Outlook, hour: int, effort: int) -> Outlook:
    """Rows minutes apart say much the same; keep two an hour once there are plenty, up to a limit."""
    count = min(max(2 * len(points) // hour, 3000), _MOST_ROWS * effort, len(points))
    return points[np.linspace(0, len(points) - 1, count).astype(int)]
