"""The search for KELM's c and g."""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import deepcopy

import numpy as np
from numpy.typing import ArrayLike

from gustline.learners.base import check_count, check_range, spread_rows
from gustline.learners.blas import one_thread
from gustline.learners.kelm import KELM
from gustline.learners.kelm_folds import cross_validated_rmse
from gustline.learners.problem import SearchProblem, as_points, contiguous_folds
from gustline.support.errors import InputError

_C_NODES_PER_DECADE = 3
_G_NODES_PER_DECADE = 3
_STENCIL = 6
_TOLERANCE = 4e-4
_REFINEMENTS = 5


def kelm_problem(
    model: KELM,
    X: ArrayLike,
    y: ArrayLike,
    *,
    c: tuple[float, float] = (1e-2, 1e6),
    g: tuple[float, float] = (1e-2, 1e3),
    folds: int = 10,
    max_rows: int = 1500,
    exact: bool = False,
) -> SearchProblem:
    """Search (c, g) on log scales; the cost is the scaled RMSE of contiguous cross-validation.

    Costs are read from an `ErrorSurface`, within 0.1%, unless `exact`.
    """
    check_count("max_rows", max_rows, 2)
    bounds = np.array([check_range("c", c), check_range("g", g)])
    inputs, target = model._begin_fit(X, y)
    sample = spread_rows(len(target), max_rows)
    sampled, wanted, held_out = inputs[sample], target[sample], contiguous_folds(len(sample), folds)

    def errors(width: float, penalties: np.ndarray) -> np.ndarray:
        return cross_validated_rmse(sampled, wanted, held_out, width, penalties)

    surface = ErrorSurface(errors, bounds)

    @one_thread()
    def objective(points: np.ndarray) -> np.ndarray:
        points = as_points(points, 2)
        if not (points > 0).all():
            raise InputError("KELM's c and g must be above 0.")
        costs = np.full(len(points), np.nan) if exact else surface(points)
        for at in np.flatnonzero(np.isnan(costs)):
            costs[at] = errors(points[at, 1], points[at, :1])[0]
        return costs

    def build(point: np.ndarray) -> KELM:
        return deepcopy(model).set_params(c=float(point[0]), g=float(point[1]))._fit_scaled(inputs, target)

    return SearchProblem(bounds, objective, build, "woa-mvo", population=50, iterations=30, log=[True, True])


class ErrorSurface:
    """The cross-validated error over a box of (c, g), interpolated between exact values.

    Its logarithm is smooth in log c and log g, and one factorisation serves every c. So exact columns are
    computed on a lattice of g, when first needed, and polynomials pass through the nearest nodes. Where
    leaving out the farthest node changes the answer, the lattice is halved.
    """

    def __init__(self, errors: Callable[[float, np.ndarray], np.ndarray], bounds: np.ndarray) -> None:
        self._errors = errors
        self._low, self._decades = np.log10(bounds[:, 0]), np.log10(bounds[:, 1] / bounds[:, 0])
        self._c_steps = max(math.ceil(self._decades[0] * _C_NODES_PER_DECADE), _STENCIL + 2)
        self._g_steps = max(math.ceil(self._decades[1] * _G_NODES_PER_DECADE), _STENCIL)
        self._penalties = np.geomspace(bounds[0, 0], bounds[0, 1], self._c_steps + 1)
        self._columns: dict[float, np.ndarray] = {}

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The error at each (c, g); NaN outside the box and where the lattice does not settle."""
        shares = (np.log10(points) - self._low) / self._decades
        logs = np.full(len(points), np.nan)
        pending = np.flatnonzero((np.abs(shares - 0.5) <= 0.5 + 1e-9).all(axis=1))
        for level in range(_REFINEMENTS + 1):
            if len(pending) == 0:
                break
            value, doubt = self._interpolate(shares[pending], self._g_steps << level)
            settled = doubt <= _TOLERANCE
            logs[pending[settled]] = value[settled]
            pending = pending[doubt > _TOLERANCE]
        return np.exp(logs)

    def _interpolate(self, shares: np.ndarray, g_steps: int) -> tuple[np.ndarray, np.ndarray]:
        c_nodes, c_weights = _lagrange(shares[:, 0] * self._c_steps, self._c_steps, _STENCIL + 2)
        g_nodes, g_weights = _lagrange(shares[:, 1] * g_steps, g_steps, _STENCIL)
        columns = np.array([[self._column(node / g_steps) for node in row] for row in g_nodes.tolist()])
        along_g = np.sum(np.take_along_axis(columns, c_nodes[:, None], 2) * c_weights[:, None], axis=2)
        value = np.sum(along_g * g_weights, axis=1)
        # The last two terms of Newton's form: either alone can vanish by chance.
        doubt = np.zeros(len(shares))
        for size in (_STENCIL - 1, _STENCIL - 2):
            nodes, weights = _lagrange(shares[:, 1] * g_steps, g_steps, size)
            rougher = np.sum(np.take_along_axis(along_g, nodes - g_nodes[:, :1], 1) * weights, axis=1)
            doubt = np.maximum(doubt, np.abs(value - rougher))
        return value, doubt

    def _column(self, share: float) -> np.ndarray:
        if share not in self._columns:
            errors = self._errors(10 ** (self._low[1] + share * self._decades[1]), self._penalties)
            self._columns[share] = np.log(np.maximum(errors, 1e-300))
        return self._columns[share]


def _lagrange(positions: np.ndarray, last: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The `size` nodes of 0..last nearest to each position, and their interpolation weights."""
    first = np.clip(np.floor(positions - size / 2 + 1), 0, last + 1 - size).astype(np.intp)
    offsets = np.arange(size)
    gaps = offsets[:, None] - offsets
    ratios = ((positions - first)[:, None, None] - offsets) / np.where(gaps == 0, 1, gaps)
    return first[:, None] + offsets, np.where(gaps == 0, 1.0, ratios).prod(axis=2)
