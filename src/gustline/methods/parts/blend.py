"""Weights for several forecasts, chosen at each lead from their held-out errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from gustline.data.farm import Floats, Ints
from gustline.methods.parts.leads import between, lead_knots, nearness, position
from gustline.support.records import record

_CAUTION = 0.01  # pull toward the prior weights, as a share of the squared error


@record("blend")
@dataclass(frozen=True)
class Blend:
    names: list[str]
    knots: Ints
    weights: Floats  # a row per knot; never negative, and summing to one
    errors: Floats  # each forecast's held-out RMSE, in the same layout; last the blend's own

    @classmethod
    def fit(
        cls, forecasts: dict[str, Floats], outcomes: Floats, leads: Ints, prior: dict[str, float]
    ) -> Blend:
        """Least squares on the simplex. Forecasts that cannot be told apart keep their `prior` weights."""
        misses = np.column_stack(list(forecasts.values())) - outcomes[:, None]
        held = np.isfinite(misses).all(axis=1)
        misses, knots = misses[held], lead_knots(int(leads[held].max()), ratio=2)
        places = position(leads[held], knots)
        start = np.array([prior.get(name, 0.0) for name in forecasts])
        weights, errors = [], []
        for number in range(len(knots)):
            rows, nearby = nearness(places, number)
            gram = (misses[rows].T * nearby) @ misses[rows] / nearby.sum()
            scaled = gram / max(np.diag(gram).min(), 1e-12) + _CAUTION * np.eye(len(start))
            root = np.linalg.cholesky(scaled).T
            wanted = np.linalg.solve(root.T, _CAUTION * start)
            # One heavy row holds the sum at one.
            found, _ = nnls(np.vstack([root, np.full(len(start), 1e3)]), np.append(wanted, 1e3), maxiter=1000)
            weights.append(found / found.sum())
            errors.append(np.sqrt(np.append(np.diag(gram), max(weights[-1] @ gram @ weights[-1], 0))))
        return cls(list(forecasts), knots, np.array(weights), np.array(errors))

    def __call__(self, forecasts: dict[str, Floats], leads: Ints) -> Floats:
        weights = between(self.weights, position(leads, self.knots))
        return np.sum(weights * np.column_stack([forecasts[name] for name in self.names]), axis=1)
