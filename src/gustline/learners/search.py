"""Tune any learner with any optimiser."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import clone

from gustline.learners.bp import BP, starting_weights_problem
from gustline.learners.elm import ELM, FLN, OSELM, hidden_layer_problem
from gustline.learners.esn import ESN
from gustline.learners.esn_search import esn_problem
from gustline.learners.interval_fln import IntervalFLN, bounds_problem
from gustline.learners.kelm import KELM
from gustline.learners.kelm_search import kelm_problem
from gustline.learners.problem import SearchProblem
from gustline.learners.svr import SVR, svr_problem
from gustline.support.blas import one_thread
from gustline.support.errors import InputError, did_you_mean

_PROBLEMS: dict[type, Callable[..., SearchProblem]] = {
    BP: starting_weights_problem,
    ELM: hidden_layer_problem,
    ESN: esn_problem,
    FLN: hidden_layer_problem,
    IntervalFLN: bounds_problem,
    KELM: kelm_problem,
    OSELM: hidden_layer_problem,
    SVR: svr_problem,
}
_SOLVER_SETTINGS = [
    name
    for name, parameter in inspect.signature(SearchProblem.solve).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY
]


@one_thread()
def search_problem(estimator: Any, X: ArrayLike, y: ArrayLike, **settings: Any) -> SearchProblem:
    """State the search that tunes `estimator` on these rows.

    Args:
        estimator: one of the learners.
        X: inputs, (n_samples, n_features), in time order.
        y: the target, (n_samples,).
        **settings: the ranges, folds and sample size. The manual's page on the learners lists them.

    Returns:
        A `SearchProblem`, which can be solved many times.

    Raises:
        InputError: the estimator has no search, or a setting is unknown.

    Example:
        >>> import numpy as np
        >>> from gustline.learners import KELM, search_problem
        >>> X = np.random.default_rng(0).uniform(0, 6, (200, 1))
        >>> search_problem(KELM(), X, np.sin(X[:, 0]), folds=5).bounds.shape  # c and g
        (2, 2)
    """
    name = type(estimator).__name__
    state_problem = next((_PROBLEMS[kind] for kind in type(estimator).__mro__ if kind in _PROBLEMS), None)
    if state_problem is None:
        raise InputError(
            f"{name} has no search. Use one of {', '.join(k.__name__ for k in _PROBLEMS)}.", code="bad-option"
        )
    known = list(inspect.signature(state_problem).parameters)[3:]
    for setting in settings:
        if setting not in known:
            hint = did_you_mean(setting, known + _SOLVER_SETTINGS)
            offer = f" Its settings are {', '.join(known)}." if known else ""
            raise InputError(
                f'The {name} search has no setting "{setting}".{hint}{offer}', code="bad-setting"
            )
    return state_problem(clone(estimator), X, y, **settings)


def tune(estimator: Any, X: ArrayLike, y: ArrayLike, method: str | None = None, **settings: Any) -> Any:
    """Search for an estimator's best settings or weights, and fit it with them.

    Args:
        estimator: one of the learners.
        X: inputs, (n_samples, n_features), in time order.
        y: the target, (n_samples,).
        method: the optimiser's name; by default that of the estimator's paper.
        **settings: those of `SearchProblem.solve` and of `search_problem`.

    Returns:
        A fitted copy. Its `search_` holds `method`, `x`, `fun`, `nfev`, `nit`, `history` and `history_nfev`.

    Raises:
        InputError: the estimator has no search, or a setting is unknown.

    Example:
        >>> import numpy as np
        >>> from gustline.learners import KELM, tune
        >>> X = np.random.default_rng(0).uniform(0, 6, (200, 1))
        >>> model = tune(KELM(), X, np.sin(X[:, 0]), "pso", population=10, iterations=10)
        >>> model.search_.fun < 0.001
        True
    """
    solver = {name: settings.pop(name) for name in _SOLVER_SETTINGS if name in settings}
    return search_problem(estimator, X, y, **settings).solve(method, **solver)
