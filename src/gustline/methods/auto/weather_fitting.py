"""Fitting the first layer's members, with each unbroken quarter of the history held out in turn."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from gustline.barrier import AsOf, Covariates, History, Schema
from gustline.farm.farm import Floats, Ints
from gustline.methods.auto.blend import cautious_weights
from gustline.methods.auto.kernel import fit_kernels
from gustline.methods.auto.network import Network, Singles
from gustline.methods.auto.sequences import SequenceInputs
from gustline.methods.auto.weather_features import Features, all_features, main_input
from gustline.methods.auto.weather_model import (
    POOLED_SITES,
    START_SHARE,
    HeldOut,
    WeatherModel,
    pooled_inputs,
    with_start,
)
from gustline.methods.auto.wind_regression import WindRegression
from gustline.methods.leads import independent_cases
from gustline.methods.trees import Trees
from gustline.support.workers import on_a_spare_core

_FOLDS = 4
_EARLIER_RUNS = 2
_MOST_ROWS = 20_000
# An outside forecast was made with more history than ours, and has the benefit of the doubt.
_PRIOR = {"boosted": 0.35, "kelm": 0.3, "pooled": 0.15, "network": 0.45, "outside": 0.7}
_PLAIN_PRIOR = _PRIOR | {"linear": 0.15}  # beside the kernel machine and the network, it adds nothing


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
    masks = [folds != n for n in range(_FOLDS + 1)]
    regressions = [WindRegression.fit(features, outcomes, rows) for rows in masks]
    sequences, trainings = None, []
    if ensemble:
        sequences = SequenceInputs.fit(points, schema, features, regressions[-1].curve, neighbours)
        hours = points.steps // schema.hour
        trainings = _trainings(sequences(points, schema, features), outcomes, hours, masks[:-1], seed)
    with on_a_spare_core(trainings) as networks:
        models = [
            WeatherModel(neighbours, regression, _refine(regression, features, outcomes, rows, effort, seed))
            for regression, rows in zip(regressions, masks, strict=True)
        ]
        if ensemble:
            _add_kernels(models, features, outcomes, folds, effort)
            _add_pooled(models, history, points, edges, effort, seed)
            # Together the folds' networks are the last model's, which saves training more.
            models[-1].sequences, models[-1].networks = sequences, list(networks)
            for model, network in zip(models[:-1], models[-1].networks, strict=True):
                model.sequences, model.networks = sequences, [network]
    models[-1].earlier_runs = earlier
    cases = independent_cases(points.steps, 3 * schema.hour, schema.hour)
    held = [(model, points[folds == n], features[folds == n]) for n, model in enumerate(models[:-1])]
    parts = [model.members(own, model.quantiles(rows, schema, own)) for model, rows, own in held if len(rows)]
    models[-1].weights = _weigh_members(parts, outcomes, cases, _PRIOR if ensemble else _PLAIN_PRIOR)
    return models[-1], HeldOut(edges, models[:-1])


def _with_other_weather(points: Covariates, schema: Schema) -> list[str]:
    """The neighbours whose forecast wind is not the site's own."""
    wind, known = points.get(main_input(schema)), {n: s for n, s in schema.neighbours.items() if s.known}
    return [name for name in known if not np.allclose(points.at(name).get(main_input(known[name])), wind)]


def _refine(
    regression: WindRegression, features: Features, outcomes: Floats, rows: np.ndarray, effort: int, seed: int
) -> Trees:
    """The trees that refine the regression, from the mask `rows` over `outcomes` (points,)."""
    start = regression(features)
    return _grow(with_start(features, start)[rows], (outcomes - START_SHARE * start)[rows], 32, effort, seed)


def _add_kernels(
    models: list[WeatherModel], features: Features, outcomes: Floats, folds: Ints, effort: int
) -> None:
    """A kernel machine on what each model's regression leaves, which is (models, points)."""
    rest = outcomes - np.array([model.regression(features) for model in models])
    landmarks = int(np.clip(len(outcomes) // 20, 400, 800)) + 400 * (effort - 1)
    kernels = fit_kernels(features.matrix(), np.array([*features.weights.values()]), rest, folds, landmarks)
    for model, kernel in zip(models, kernels, strict=True):
        model.kernel = kernel


def _trainings(
    inputs: tuple[Singles, Singles], outcomes: Floats, hours: Ints, masks: list[np.ndarray], seed: int
) -> list[Callable[[], Network]]:
    """A call for each mask, which trains a network on its rows."""
    return [
        partial(Network.fit, *inputs, outcomes, np.flatnonzero(rows), len(np.unique(hours[rows])), seed + n)
        for n, rows in enumerate(masks)
    ]


def _weigh_members(
    parts: list[dict[str, Floats]], outcomes: Floats, cases: float, priors: dict[str, float]
) -> dict[str, float]:
    """From each fold's held-out forecasts. The `outcomes` are in time order, as the folds are."""
    names = [name for name in parts[0] if name in priors]
    misses = (
        np.vstack([np.column_stack([part[name] for name in names]) for part in parts]) - outcomes[:, None]
    )
    prior = np.array([priors[name] for name in names])
    found = cautious_weights(misses.T @ misses / len(misses), prior / prior.sum(), cases)
    return dict(zip(names, found.tolist(), strict=True))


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
    return other, points[:: len(points) * POOLED_SITES // _MOST_ROWS + 1]


def _add_pooled(
    models: list[WeatherModel], history: History, own: Covariates, edges: Floats, effort: int, seed: int
) -> None:
    """Trees on several sites' rows. A held-out stretch is held out at every site."""
    if not (others := [other for other in history.neighbours.values() if other.schema.known]):
        return
    pool = [(history, own), *map(_pool_points, others[:POOLED_SITES])]
    features = [all_features(points, site.schema, []) for site, points in pool]
    shared = [name for name in features[0].columns if all(name in each.columns for each in features)]
    matrix = np.vstack([pooled_inputs(each, shared, rank) for rank, each in enumerate(features)])
    outcomes = np.concatenate([site.outcome(points) for site, points in pool])
    folds = np.searchsorted(edges, np.concatenate([points.steps for _, points in pool]))
    for fold, model in enumerate(models):
        model.pooled = _grow(matrix[folds != fold], outcomes[folds != fold], 48, effort, seed)
        model.pooled_features = shared
