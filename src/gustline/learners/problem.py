"""A learner's search, stated so that any optimiser can run it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.model_selection import KFold
from sklearn.utils import Bunch

from gustline.learners.base import check_count
from gustline.optimize import minimize
from gustline.support.blas import one_thread
from gustline.support.errors import InputError

Objective = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class SearchProblem:
    """A box, a cost for each point in it, and the fitted estimator that a point stands for.

    A problem keeps what it has computed, so solving one problem many times is cheaper than calling
    `tune` many times. The cost of a point never depends on what was evaluated before.

    Args:
        bounds: the box, (dimensions, 2).
        objective: maps points, (points, dimensions), to their costs.
        build: maps a point to its fitted estimator.
        method: the default optimiser.
        population: its default number of agents.
        iterations: its default number of iterations.
        target: the default cost at which to stop.
        log: which dimensions are searched by their logarithm.
        integer: which dimensions are whole numbers.
        x0: points for the first population.

    Example:
        >>> import numpy as np
        >>> from gustline.learners import KELM, search_problem
        >>> X = np.random.default_rng(0).uniform(0, 6, (200, 1))
        >>> problem = search_problem(KELM(), X, np.sin(X[:, 0]))
        >>> problem.solve("random", population=5, iterations=2).search_.nfev
        10
    """

    bounds: np.ndarray
    """(dimensions, 2): the lower and upper end of each dimension."""
    objective: Objective
    """Maps points (population, dimensions) to costs (population,)."""
    build: Callable[[np.ndarray], Any]
    """Returns a new estimator for one point, fitted on all the rows."""
    method: str
    """The paper's optimiser; `population`, `iterations` and `target` are its settings."""
    population: int
    iterations: int
    target: float | None = None
    log: Sequence[bool] | None = None
    integer: Sequence[bool] | None = None
    x0: np.ndarray | None = None

    @one_thread()
    def solve(
        self,
        method: str | None = None,
        *,
        population: int | None = None,
        iterations: int | None = None,
        seed: Any = 0,
        max_evaluations: int | None = None,
        target: float | None = None,
        callback: Callable[..., Any] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Any:
        """Run one search. An argument that is None takes the paper's setting.

        Args:
            method: the optimiser's name.
            population: its number of agents.
            iterations: its number of iterations.
            seed: the same seed gives the same result.
            max_evaluations: the most points to evaluate.
            target: stop at a cost this low.
            callback: as for `gustline.optimize.minimize`.
            options: the optimiser's own settings, by name.

        Returns:
            The best point's fitted estimator, with the search's record as `search_`.

        Raises:
            InputError: an argument cannot be used.
        """
        method = self.method if method is None else method
        arguments: dict[str, Any] = {
            "population": self.population if population is None else population,
            "iterations": self.iterations if iterations is None else iterations,
            "target": self.target if target is None else target,
            "seed": seed,
            "max_evaluations": max_evaluations,
            "callback": callback,
            "options": options,
            "log": self.log,
            "integer": self.integer,
            "x0": self.x0,
        }
        result = minimize(self.objective, self.bounds, method, vectorized=True, **arguments)
        estimator = self.build(result.x)
        estimator.search_ = Bunch(
            method=method,
            x=np.array(result.x),
            fun=float(result.fun),
            nfev=int(result.nfev),
            nit=int(result.nit),
            history=np.array(result.history),
            history_nfev=np.array(result.history_nfev),
        )
        return estimator


def box(dimensions: int, half_width: float) -> np.ndarray:
    """Bounds of a cube around the origin."""
    return np.tile([-half_width, half_width], (dimensions, 1)).astype(np.float64)


def as_points(points: np.ndarray, dimensions: int) -> np.ndarray:
    """Check a population's shape before it reaches a kernel that checks nothing."""
    points = np.asarray(points, dtype=np.float64)
    if points.ndim != 2 or points.shape[1] != dimensions:
        raise InputError(
            f"The objective takes an array (population, {dimensions}), not {points.shape}.", code="bad-shape"
        )
    return points


def remembered(snap: Callable[[np.ndarray], Hashable], cost: Callable[[Any], float], width: int) -> Objective:
    """An objective that snaps each point to a lattice and computes each lattice point's cost once."""
    known: dict[Hashable, float] = {}

    @one_thread()
    def objective(points: np.ndarray) -> np.ndarray:
        keys = [snap(point) for point in as_points(points, width)]
        for key in keys:
            if key not in known:
                known[key] = cost(key)
        return np.array([known[key] for key in keys])

    return objective


def contiguous_folds(rows: int, folds: int) -> list[slice]:
    """Return the held-out rows of each unshuffled fold, as slices, which index without copying."""
    check_count("folds", folds, 2)
    if rows < folds:
        raise InputError(
            f"{folds} folds need at least {folds} rows, and there are {rows}. Use fewer folds.",
            code="too-little-history",
        )
    splits = KFold(folds).split(np.arange(rows))
    return [slice(int(held_out[0]), int(held_out[-1]) + 1) for _, held_out in splits]


def holdout_start(rows: int, holdout: float) -> int:
    """The first of the last `holdout` share of the rows."""
    start = rows - round(rows * holdout)
    if not 0 < start < rows:
        raise InputError(
            f"{rows} rows are too few to hold out a share of {holdout:g}. Give more rows.",
            code="too-little-history",
        )
    return start
