"""A ridge regression whose coefficients change smoothly with the lead."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.data.farm import Floats, Ints
from gustline.methods.parts.leads import between, lead_knots, nearness, position
from gustline.support.records import record


@record("lead-regression")
@dataclass(frozen=True)
class LeadRegression:
    knots: Ints
    coefficients: Floats  # a row per knot

    @classmethod
    def fit(
        cls, features: Floats, outcomes: Floats, leads: Ints, steps: Ints, fading: np.ndarray, hour: int
    ) -> LeadRegression:
        """Shrink toward zero by as much as the number of independent cases calls for.

        Rows close in time share their weather, the more so the longer the lead, so a year holds
        thousands of cases at 15 minutes and a few hundred at a day. The `fading` features describe
        the present, and are expected to matter less and less after a day.
        """
        knots = lead_knots(int(leads.max()))
        places, span = position(leads, knots), np.ptp(steps) + 1
        coefficients = np.zeros((len(knots), features.shape[1]))
        for number, knot in enumerate(knots):
            rows, weights = nearness(places, number)
            inputs, shares = features[rows], weights / weights.sum()
            gram = (inputs.T * shares) @ inputs
            moment = (inputs.T * shares) @ outcomes[rows]
            plain = np.linalg.solve(gram + 1e-6 * np.eye(len(gram)), moment)
            noise = np.sum(shares * (outcomes[rows] - inputs @ plain) ** 2)
            cases = min(weights.sum(), span / (2 * min(knot, 12 * hour)))
            expected_size = np.where(fading, 0.15 / (1 + (knot / (24 * hour)) ** 3), 0.3)
            penalty = noise / cases / expected_size**2 + 1e-8
            coefficients[number] = np.linalg.solve(gram + np.diag(penalty), moment)
        return cls(knots, coefficients)

    def __call__(self, features: Floats, leads: Ints) -> Floats:
        return np.sum(features * between(self.coefficients, position(leads, self.knots)), axis=1)
