"""`minimize`: checks the arguments, runs one optimiser and reports the outcome."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from gustline.optimize.registry import find
from gustline.optimize.search import Search, Stop
from gustline.optimize.settings import read_count, read_settings
from gustline.optimize.space import Array, Space
from gustline.support.errors import InputError

DEFAULT_ITERATIONS = 500


def minimize(
    f: Callable[[Array], Any],
    bounds: ArrayLike | Bounds,
    method: str = "iwoa",
    *,
    population: int = 30,
    iterations: int | None = None,
    seed: int | np.random.SeedSequence | np.random.Generator | None = 0,
    vectorized: bool = False,
    max_evaluations: int | None = None,
    target: float | None = None,
    callback: Callable[[OptimizeResult], Any] | None = None,
    log: ArrayLike | None = None,
    integer: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Search a box for the lowest value of `f`.

    Args:
        f: maps one point, (dimensions,), to its cost. NaN ranks worst, level with infinity. Its exceptions
            pass through.
        bounds: one finite (low, high) pair for each dimension, or SciPy's `Bounds`. Equal ends fix a
            dimension.
        method: one of `OPTIMIZERS`.
        population: the number of agents; at least 2 for `ga` and `goa`, 3 for `gwo` and 5 for `de`.
        iterations: 500 by default, or as many as `max_evaluations` pays for. The first population is the
            first iteration.
        seed: an integer, `SeedSequence` or `Generator`. No global random state is touched.
        vectorized: `f` maps (points, dimensions) to (points,). The number of points may vary between calls.
        max_evaluations: never exceeded, since the last batch is cut to fit. Schedules, such as the
            convergence factor, run their whole course within it.
        target: stop after the first batch with a cost this low.
        callback: called after each iteration with the `x`, `fun`, `nit` and `nfev` so far, and `progress`
            from 0 to 1. It stops the search by returning True or raising StopIteration.
        log: which dimensions are searched by their logarithm: one bool, or one each.
        integer: which dimensions are rounded before `f` sees them, given likewise.
        x0: a point, or several, to put in the first population.
        options: the method's own settings, by name.

    Returns:
        SciPy's `OptimizeResult`. `x` and `fun` are the best point evaluated and its cost, which is infinite
        if every cost was NaN. `nfev` and `nit` count the points and the iterations. `history` and
        `history_nfev` hold the best cost and the evaluations after each iteration. `success` is false if no
        cost was finite, the target was missed, or the callback stopped the run, and `message` says which.

    Raises:
        InputError: an argument or a setting cannot be used.

    Example:
        >>> from gustline.optimize import minimize
        >>> result = minimize(lambda x: ((x - 3) ** 2).sum(axis=1), [(-10, 10)] * 2, "pso", vectorized=True)
        >>> result.x.round(6).tolist(), result.nfev
        ([3.0, 3.0], 15000)
    """
    optimizer = find(method)
    settings = read_settings(optimizer.settings, options, method)
    for name, function in (("f", f), ("callback", callback or f)):
        if not callable(function):
            raise InputError(f"{name} must be a function, not {function!r}.", code="bad-option")
    if target is not None and not (isinstance(target, Real) and not math.isnan(target)):
        raise InputError(f"target must be a number, not {target!r}.", code="bad-option")
    population = read_count(population, f"The population of {method}", optimizer.least_population)
    budget = None if max_evaluations is None else read_count(max_evaluations, "max_evaluations")
    if iterations is None:
        iterations = budget or DEFAULT_ITERATIONS
    space = Space(bounds, log, integer)
    given = space.read_points(x0)
    if len(given) > population:
        raise InputError(
            f"x0 has {len(given)} points for a population of {population}. Raise population.",
            code="bad-option",
        )

    search = Search(
        objective=f if vectorized else lambda points: [f(point) for point in points],
        space=space,
        rng=_generator(seed),
        population=population,
        iterations=read_count(iterations, "iterations"),
        budget=budget,
        target=target,
        callback=callback,
        given=given,
    )
    interrupted = False
    try:
        optimizer.run(search, settings)
    except Stop:
        interrupted = True
    success, message = _outcome(search, interrupted)
    return search.state(
        success=success,
        message=message,
        history=np.array(search.history),
        history_nfev=np.array(search.history_evaluations),
    )


def _generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be a whole number of at least 0, not {seed!r}.", code="bad-option"
        ) from None


def _outcome(search: Search, interrupted: bool) -> tuple[bool, str]:
    if search.best_cost == np.inf:
        return False, "Every cost was NaN or infinite."
    if search.target is not None and search.best_cost <= search.target:
        return True, "Reached the target."
    if interrupted:
        return False, "Stopped by the callback."
    ending = "Spent the evaluation budget" if search.evaluations == search.budget else "Ran to the end"
    if search.target is not None:
        return False, f"{ending} without reaching the target."
    return True, f"{ending}."
