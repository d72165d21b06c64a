"""Weights for several forecasts, chosen at each lead from their held-out errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.barrier import AsOf
from gustline.methods.leads import between, independent_cases, lead_knots, nearness, position
from gustline.support.arrays import Floats, Ints
from gustline.support.records import record

_PRIOR_CASES = 30  # the prior counts as this many independent cases: a month's, at a lead of a day
_ZERO_PRIOR_FACTOR = 10  # members that start at zero are many, and one of them may look good by chance
_SUM_PENALTY = 1e3  # far above the scaled errors, which are near one
_KNOT_RATIO = 2  # weights are noisy, so their knots are few and each has more rows


def shrunk_weights(gram: Floats, prior: Floats, cases: float) -> Floats:
    """Least-squares weights that are never negative and sum to one, shrunk toward `prior`.

    They minimise w' gram w + sum(shrinkage (w - prior)^2). `gram` holds the mean products of the forecasts'
    errors. The fewer the independent `cases` behind it, the stronger the shrinkage.
    """
    from scipy.optimize import nnls  # slow to import

    shrinkage = _PRIOR_CASES * np.where(prior > 0, 1, _ZERO_PRIOR_FACTOR) / max(cases, 1)
    best_mse = max(np.diag(gram).min(), 1e-9)  # never zero, since it divides
    # The same problem as |matrix w - target|^2, which is the form that nnls solves.
    matrix = np.linalg.cholesky(gram / best_mse + np.diag(shrinkage)).T
    target = np.linalg.solve(matrix.T, shrinkage * prior)
    # One heavy row holds the sum at one.
    matrix = np.vstack([matrix, np.full(len(prior), _SUM_PENALTY)])
    target = np.append(target, _SUM_PENALTY)
    weights, _ = nnls(matrix, target, maxiter=1000)
    return weights / weights.sum()


@record("blend")
@dataclass(frozen=True)
class Blend:
    names: list[str]
    knots: Ints
    weights: Floats  # a row per knot; never negative, and summing to one
    errors: Floats  # each forecast's held-out RMSE, in the same layout; last the blend's own

    @classmethod
    def fit(
        cls, forecasts: dict[str, Floats], outcomes: Floats, rows: AsOf, prior: dict[str, float]
    ) -> Blend:
        """Learn from the rows that every forecast held out."""
        errors = np.column_stack(list(forecasts.values())) - outcomes[:, None]
        complete = np.flatnonzero(np.isfinite(errors).all(axis=1))
        errors, rows = errors[complete], rows[complete]
        knots = lead_knots(int(rows.leads.max()), ratio=_KNOT_RATIO)
        places = position(rows.leads, knots)
        prior_weights = np.array([prior.get(name, 0.0) for name in forecasts])
        weights_by_knot, rmse_by_knot = [], []
        for number, knot in enumerate(knots):
            near, row_weights = nearness(places, number)
            gram = (errors[near].T * row_weights) @ errors[near] / row_weights.sum()
            cases = min(row_weights.sum(), independent_cases(rows.steps, knot, rows.schema.hour))
            weights = shrunk_weights(gram, prior_weights, cases)
            blend_mse = max(weights @ gram @ weights, 0)
            weights_by_knot.append(weights)
            rmse_by_knot.append(np.sqrt(np.append(np.diag(gram), blend_mse)))
        return cls(list(forecasts), knots, np.array(weights_by_knot), np.array(rmse_by_knot))

    def __call__(self, forecasts: dict[str, Floats], leads: Ints) -> Floats:
        weights = between(self.weights, position(leads, self.knots))
        return np.sum(weights * np.column_stack([forecasts[name] for name in self.names]), axis=1)
