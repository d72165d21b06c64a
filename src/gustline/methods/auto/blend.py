"""Weights for several forecasts, chosen at each lead from their held-out errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.barrier import AsOf
from gustline.farm.farm import Floats, Ints
from gustline.methods.leads import between, independent_cases, lead_knots, nearness, position
from gustline.support.records import record

_CAUTION = 30  # the pull toward the prior weights, in independent cases
_DOUBT = 10  # how many times the evidence a forecast needs if it starts with no weight


def cautious_weights(gram: Floats, prior: Floats, cases: float) -> Floats:
    """Least-squares weights that are never negative and sum to one.

    `gram` holds the mean products of the forecasts' errors. The fewer the independent `cases` behind
    it, the nearer the weights stay to the `prior`.
    """
    from scipy.optimize import nnls  # slow to import

    pull = _CAUTION * np.where(prior > 0, 1, _DOUBT) / max(cases, 1)
    root = np.linalg.cholesky(gram / max(np.diag(gram).min(), 1e-9) + np.diag(pull)).T
    wanted = np.linalg.solve(root.T, pull * prior)
    # One heavy row holds the sum at one.
    found, _ = nnls(np.vstack([root, np.full(len(prior), 1e3)]), np.append(wanted, 1e3), maxiter=1000)
    return found / found.sum()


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
        misses = np.column_stack(list(forecasts.values())) - outcomes[:, None]
        held = np.flatnonzero(np.isfinite(misses).all(axis=1))
        misses, rows = misses[held], rows[held]
        knots = lead_knots(int(rows.leads.max()), ratio=2)
        places = position(rows.leads, knots)
        start = np.array([prior.get(name, 0.0) for name in forecasts])
        weights, errors = [], []
        for number, knot in enumerate(knots):
            own, nearby = nearness(places, number)
            gram = (misses[own].T * nearby) @ misses[own] / nearby.sum()
            cases = min(nearby.sum(), independent_cases(rows.steps, knot, rows.schema.hour))
            weights.append(cautious_weights(gram, start, cases))
            errors.append(np.sqrt(np.append(np.diag(gram), max(weights[-1] @ gram @ weights[-1], 0))))
        return cls(list(forecasts), knots, np.array(weights), np.array(errors))

    def __call__(self, forecasts: dict[str, Floats], leads: Ints) -> Floats:
        weights = between(self.weights, position(leads, self.knots))
        return np.sum(weights * np.column_stack([forecasts[name] for name in self.names]), axis=1)
