"""The search for KELM's c and g.

It does not refit. One factorisation of the kernel gives every fold's errors at every c. These are computed on
a lattice of g and interpolated, on a finer lattice wherever an error estimate asks for it. Small g is the
costly end when there are three inputs or more.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import deepcopy

import numpy as np
from numpy.typing import ArrayLike

from gustline.learners.base import check_count, check_range, spread_rows
from gustline.learners.kelm import KELM
from gustline.learners.kelm_folds import held_out_errors
from gustline.learners.problem import SearchProblem, as_points, contiguous_folds
from gustline.learners.rbf import pivoted_cholesky
from gustline.support.blas import one_thread
from gustline.support.errors import InputError

_C_NODES_PER_DECADE, _C_STENCIL = 4, 8
_G_NODES_PER_DECADE, _G_STENCIL = 6, 6
_REFINEMENTS = 3
_LOW_RANK = 150
_TOLERANCE = 4e-4


def kelm_problem(
    model: KELM,
    X: ArrayLike,
    y: ArrayLike,
    *,
    c: tuple[float, float] = (0.1, 1000.0),
    g: tuple[float, float] = (0.1, 1000.0),
    folds: int = 10,
    max_rows: int = 1500,
    exact: bool = False,
) -> SearchProblem:
    """Search (c, g) on log scales; the cost is the scaled RMSE of contiguous cross-validation.

    Costs are read from an `ErrorSurface`, within about 0.1%, unless `exact`.
    """
    check_count("max_rows", max_rows, 2)
    bounds = np.array([check_range("c", c), check_range("g", g)])
    inputs, target = model._begin_fit(X, y)
    sample = spread_rows(len(target), max_rows)
    sampled, wanted, held_out = inputs[sample], target[sample], contiguous_folds(len(sample), folds)

    def errors(width: float, penalties: np.ndarray) -> np.ndarray:
        return held_out_errors(sampled, wanted, held_out, width, penalties)

    # With one or two inputs the errors change fastest with g, and a finer lattice costs little.
    rank = len(pivoted_cholesky(sampled, 1 / bounds[1, 0], 1e-9, _LOW_RANK)[0])
    surface = ErrorSurface(errors, bounds, fineness=3 if rank < _LOW_RANK else 1)

    @one_thread()
    def objective(points: np.ndarray) -> np.ndarray:
        points = as_points(points, 2)
        if not (points > 0).all():
            raise InputError("KELM's c and g must be above 0.", code="bad-setting")
        costs = np.full(len(points), np.nan) if exact else surface(points)
        for at in np.flatnonzero(np.isnan(costs)):
            costs[at] = np.sqrt(np.mean(errors(points[at, 1], points[at, :1]) ** 2))
        return costs

    def build(point: np.ndarray) -> KELM:
        return deepcopy(model).set_params(c=float(point[0]), g=float(point[1]))._fit_scaled(inputs, target)

    return SearchProblem(bounds, objective, build, "woa-mvo", population=50, iterations=30, log=[True, True])


class ErrorSurface:
    """The cross-validated RMSE over a box of (c, g), interpolated between exact values.

    Each row's held-out error is smooth in log c and log g (their RMS, with its sharp dips, is not), and one
    factorisation serves every c. So exact errors are computed on a lattice, one g at a time when first
    needed, and polynomials pass through the nearest nodes. Where dropping the farthest node along g changes
    the errors, the lattice is halved; along c, the point is left to the exact calculation.
    """

    def __init__(
        self, errors: Callable[[float, np.ndarray], np.ndarray], bounds: np.ndarray, fineness: int
    ) -> None:
        self._errors = errors
        self._low, self._decades = np.log10(bounds[:, 0]), np.log10(bounds[:, 1] / bounds[:, 0])
        self._c_steps = max(math.ceil(self._decades[0] * _C_NODES_PER_DECADE * fineness), _C_STENCIL)
        self._g_steps = max(math.ceil(self._decades[1] * _G_NODES_PER_DECADE * fineness), _G_STENCIL)
        self._penalties = np.geomspace(bounds[0, 0], bounds[0, 1], self._c_steps + 1)
        self._columns: dict[float, np.ndarray] = {}

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The RMSE at each (c, g); NaN outside the box and where the lattice does not settle."""
        shares = (np.log10(points) - self._low) / self._decades
        c_first, c_weights = _stencils(shares[:, 0], self._c_steps, _C_STENCIL)
        rmse = np.full(len(points), np.nan)
        pending = np.flatnonzero((np.abs(shares - 0.5) <= 0.5 + 1e-9).all(axis=1)).tolist()
        for g_steps in self._g_steps << np.arange(_REFINEMENTS + 1):
            if not pending:
                break
            unsettled = []
            for at, first, weights in zip(
                pending, *_stencils(shares[pending, 1], g_steps, _G_STENCIL), strict=True
            ):
                nodes = slice(c_first[at], c_first[at] + _C_STENCIL)
                columns = (self._column(node / g_steps) for node in range(first, first + _G_STENCIL))
                along_g = np.array([c_weights[at] @ column[nodes] for column in columns])
                errors, *g_changes = weights @ along_g[:, 0]
                c_changes = np.tensordot(weights[0], along_g[:, 1:], 1)
                if any(_matters(change, errors) for change in g_changes):
                    unsettled.append(at)
                elif not any(_matters(change, errors) for change in c_changes):
                    rmse[at] = math.sqrt(errors @ errors / len(errors))
            pending = unsettled
        return rmse

    def _column(self, share: float) -> np.ndarray:
        if share not in self._columns:
            self._columns[share] = self._errors(
                10 ** (self._low[1] + share * self._decades[1]), self._penalties
            )
        return self._columns[share]


def _matters(change: np.ndarray, errors: np.ndarray) -> bool:
    """Whether a change moves the RMSE, or is too large to trust that it cancels out."""
    allowed = _TOLERANCE * (errors @ errors)
    return bool(abs(change @ errors) > allowed or change @ change > 100 * _TOLERANCE * allowed)


def _stencils(shares: np.ndarray, steps: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """For points at `shares` of a lattice 0..steps: the first of the `size` nearest nodes, and weights.

    The weights are (points, 3, size): Lagrange's, then the last two terms of Newton's form, which are what
    the two farthest nodes add. Either term can vanish by chance; the earlier, larger one is scaled down.
    """
    first = np.clip(np.floor(shares * steps - size / 2 + 1), 0, steps + 1 - size).astype(np.intp)
    nodes = np.arange(size)
    offsets = (shares * steps - first)[:, None] - nodes
    gaps = nodes[:, None] - nodes
    orders = [np.where(gaps == 0, 1.0, offsets[:, None] / np.where(gaps == 0, 1, gaps)).prod(axis=2)]
    for far in np.argsort(-np.abs(offsets), axis=1).T[:2, :, None]:
        orders.append(orders[-1] * (nodes - far) / np.take_along_axis(offsets, far, axis=1))
    return first, np.stack([orders[0], orders[0] - orders[1], (orders[1] - orders[2]) / 4], axis=1)
