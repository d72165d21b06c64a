"""A ridge regression whose coefficients change smoothly with the lead."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.farm.farm import Floats, Ints
from gustline.methods.leads import between, independent_cases, lead_knots, nearness, position
from gustline.support.records import record

_HALF_LIFE_HOURS = 24 * 120  # sites and seasons change, so old cases count for less
_FADING_SIZE, _LASTING_SIZE = 0.1, 0.2  # how large the coefficients are expected to be


@record("lead-regression")
@dataclass(frozen=True)
class LeadRegression:
    knots: Ints
    coefficients: Floats  # a row per knot

    @classmethod
    def fit(
        cls, features: Floats, outcomes: Floats, leads: Ints, steps: Ints, kinds: np.ndarray, hour: int
    ) -> LeadRegression:
        """Shrink toward zero by as much as the number of independent cases calls for.

        Features of the kind "fading" describe the present, and should matter ever less after a day.
        """
        knots = lead_knots(int(leads.max()))
        places = position(leads, knots)
        recency = 0.5 ** ((steps.max() - steps) / (_HALF_LIFE_HOURS * hour))
        # What looks lasting in a few weeks is mostly those weeks' weather.
        trust = np.clip(np.ptp(steps) / (_HALF_LIFE_HOURS * hour), 0.25, 1)
        lasting = _LASTING_SIZE * np.where(kinds == "outside", 1, trust)
        coefficients = np.zeros((len(knots), features.shape[1]))
        for number, knot in enumerate(knots):
            rows, weights = nearness(places, number)
            inputs, shares = features[rows], weights * recency[rows] / np.sum(weights * recency[rows])
            gram = (inputs.T * shares) @ inputs
            moment = (inputs.T * shares) @ outcomes[rows]
            plain = np.linalg.solve(gram + 1e-6 * np.eye(len(gram)), moment)
            noise = np.sum(shares * (outcomes[rows] - inputs @ plain) ** 2)
            cases = min(weights.sum(), independent_cases(steps, knot, hour) * recency.mean())
            expected_size = np.where(
                kinds == "fading", _FADING_SIZE / (1 + (knot / (24 * hour)) ** 3), lasting
            )
            penalty = noise / cases / expected_size**2 + 1e-8
            coefficients[number] = np.linalg.solve(gram + np.diag(penalty), moment)
        return cls(knots, coefficients)

    def __call__(self, features: Floats, leads: Ints) -> Floats:
        return np.sum(features * between(self.coefficients, position(leads, self.knots)), axis=1)
