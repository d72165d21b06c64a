"""The searches for an ESN's reservoir and for its readout."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy, deepcopy

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from gustline.learners.base import check_choice, check_count, check_positive, check_range, spread_rows
from gustline.learners.esn import ESN, in_stretches, link_count, mean_products, ridge_readout
from gustline.learners.problem import SearchProblem, as_points, box, holdout_start, remembered
from gustline.learners.reservoir import Reservoir, design_matrix
from gustline.learners.simd import LANES
from gustline.support.blas import one_thread
from gustline.support.errors import InputError

_PAPER = ("icsa", 50, 100, 1e-5)  # optimiser, crows, iterations, the cost at which to stop
_FREE_RUNS = 2 * LANES

Scorer = Callable[[ESN], float]


def esn_problem(
    model: ESN,
    X: ArrayLike,
    y: ArrayLike,
    *,
    search: str = "reservoir",
    units: tuple[int, int] = (50, 400),
    spectral_radius: tuple[float, float] = (0.1, 0.95),
    density: tuple[float, float] = (0.01, 0.05),
    units_step: int = 25,
    radius_step: float = 0.05,
    holdout: float = 0.2,
    horizon: int = 1,
    max_rows: int = 6000,
) -> SearchProblem:
    """Search size, radius and density, or with `search="readout"` the readout of the given reservoir.

    A reservoir's cost is the scaled MSE (eq. 14) of its ridge readout on the last `holdout` share of the
    latest `max_rows` usable rows: one step ahead, or over free runs of `horizon` steps. Size and radius are
    rounded to their steps, and each distinct reservoir is scored once.
    """
    check_choice("search", search, ("reservoir", "readout"))
    check_count("units_step", units_step)
    check_positive("radius_step", radius_step)
    check_positive("holdout", holdout, below=1)
    check_count("horizon", horizon)
    check_count("max_rows", max_rows, 2)
    ranges = {"units": units, "spectral_radius": spectral_radius, "density": density}
    bounds = np.array([check_range(name, ends) for name, ends in ranges.items()])
    if model.random_state is None:  # the reservoir that is scored must be the one that is built
        model.random_state = int(np.random.default_rng().integers(2**32))
    steps = model._training_steps(X, y)
    if search == "readout":
        return _readout_problem(model, steps)

    usable = np.flatnonzero(steps[:, -1])[-max_rows:]
    split, stop = int(usable[holdout_start(len(usable), holdout)]), int(usable[-1]) + 1
    training = list(in_stretches(steps, int(usable[0]), split, model.washout))
    score = _one_step(model, steps, split, stop) if horizon == 1 else _free_runs(model, steps, split, horizon)
    links: dict[tuple[int, float], tuple[np.ndarray, np.ndarray]] = {}

    def snap(point: np.ndarray) -> tuple[int, float, float]:
        size = round(np.clip(round(point[0] / units_step) * units_step, *bounds[0]))
        radius = float(np.clip(round(round(point[1] / radius_step) * radius_step, 12), *bounds[1]))
        return size, radius, link_count(size, point[2]) / size

    def cost(setting: tuple[int, float, float]) -> float:
        trial = copy(model)
        trial.units, trial.spectral_radius, trial.density = setting
        if (shape := (trial.units, trial.density)) not in links:
            links[shape] = trial._draw_links()
        moments = mean_products(trial._draw_reservoir(links[shape]), training, model.washout, model.ridge)
        trial.readout_ = ridge_readout(moments, model.ridge)
        return score(trial)

    def build(point: np.ndarray) -> ESN:
        return deepcopy(model).set_params(**dict(zip(ranges, snap(point), strict=True)))._fit_steps(steps)

    return SearchProblem(bounds, remembered(snap, cost, 3), build, *_PAPER, integer=[True, False, False])


def _one_step(model: ESN, steps: np.ndarray, start: int, stop: int) -> Scorer:
    stretches = list(in_stretches(steps, start, stop, model.washout))
    rows = steps[start:stop, -1].sum()

    def score(trial: ESN) -> float:
        reservoir = Reservoir(trial.sources_, trial.weights_, trial.drive_)
        less_target = np.append(trial.readout_, -1).astype(np.float32)
        errors = [less_target @ design_matrix(reservoir, lanes, model.washout) for lanes in stretches]
        return float(np.sum(np.concatenate(errors) ** 2, dtype=np.float64) / rows)

    return score


def _free_runs(model: ESN, steps: np.ndarray, start: int, horizon: int) -> Scorer:
    if model.n_features_in_ != 1:
        raise InputError("A horizon above 1 needs X and y from one_step_pairs(series).", code="bad-setting")
    width = min(max(model.washout, 1), start + 1)
    origins = start + np.flatnonzero(steps[start : max(len(steps) - horizon + 1, 0), -1])
    if len(origins) == 0:
        raise InputError(
            f"The held-out rows are fewer than the horizon, {horizon}. Raise holdout.",
            code="too-little-history",
        )
    origins = origins[spread_rows(len(origins), _FREE_RUNS)]
    signals = np.full((len(origins), width + horizon - 1, 2), np.nan, np.float32)
    signals[:, :width] = steps[origins[:, None] + np.arange(1 - width, 1), :2]
    actual, counts = sliding_window_view(steps[:, 2:], horizon, axis=0)[origins].transpose(1, 0, 2)

    def score(trial: ESN) -> float:
        outputs = trial._run(signals, tuple(model.output_range_))[:, width - 1 :]
        return float(np.average((outputs - actual) ** 2, weights=counts))

    return score


def _readout_problem(model: ESN, steps: np.ndarray) -> SearchProblem:
    """Search W_out for the training MSE (eq. 14), in whitened offsets from the ridge solution."""
    stretches = in_stretches(steps, 0, len(steps), model.washout)
    moments = mean_products(model._draw_reservoir(), stretches, model.washout, ridge=0)
    centre = ridge_readout(moments, model.ridge)

    def errors(readouts: np.ndarray) -> np.ndarray:
        less_target = np.column_stack([readouts, -np.ones(len(readouts))])
        return np.maximum(np.sum(less_target @ moments * less_target, axis=1), 0)

    # At a corner of the box the output moves by about the ridge solution's RMSE.
    power, directions = np.linalg.eigh(moments[:-1, :-1])
    reach = np.sqrt(errors(centre[None])[0] / len(centre) / (np.maximum(power, 0) + model.ridge + 1e-12))
    axes = (directions * reach).T

    @one_thread()
    def objective(points: np.ndarray) -> np.ndarray:
        return errors(centre + as_points(points, len(centre)) @ axes)

    @one_thread()
    def build(point: np.ndarray) -> ESN:
        fitted = deepcopy(model)
        fitted.readout_ = centre + point @ axes
        return fitted

    return SearchProblem(box(len(centre), 1), objective, build, *_PAPER, x0=np.zeros(len(centre)))
