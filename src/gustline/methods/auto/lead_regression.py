"""A ridge regression whose coefficients change smoothly with the lead."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gustline.methods.leads import between, independent_cases, lead_knots, nearness, position
from gustline.support.arrays import Floats, Ints
from gustline.support.records import record

Kind = Literal["bias", "outside", "transient"]
"""What a feature is: a standing bias, an outside forecast, or a sign of present conditions, which pass."""

_HALF_LIFE_HOURS = 24 * 120  # sites and seasons change, so old cases count for less
# The coefficients' prior standard deviations. They are small, since the base forecast is already good.
_BIAS_PRIOR_SD = 0.2
_TRANSIENT_PRIOR_SD = 0.1
_TRANSIENT_HOURS = 24  # the lead at which that has halved; it then falls as the cube, to a ninth at two days
_LEAST_HISTORY_SHARE = 0.25  # a history under a month counts as a month, so that some bias can be learnt
_JITTER = 1e-6  # lets collinear features be solved for
_LEAST_PENALTY = 1e-8  # likewise, where the fit is exact


@record("lead-regression")
@dataclass(frozen=True)
class LeadRegression:
    knots: Ints
    coefficients: Floats  # a row per knot

    @classmethod
    def fit(
        cls, features: Floats, outcomes: Floats, leads: Ints, steps: Ints, kinds: list[Kind], hour: int
    ) -> LeadRegression:
        """Shrink toward zero by as much as the number of independent cases calls for.

        Each ridge penalty is the Bayesian one: the noise's variance, over the cases and the prior variance.
        """
        knots = lead_knots(int(leads.max()))
        places = position(leads, knots)
        half_life = _HALF_LIFE_HOURS * hour
        recency = 0.5 ** ((steps.max() - steps) / half_life)
        history_share = np.clip(np.ptp(steps) / half_life, _LEAST_HISTORY_SHARE, 1)
        coefficients = np.zeros((len(knots), features.shape[1]))
        for number, knot in enumerate(knots):
            rows, weights = nearness(places, number)
            inputs = features[rows]
            shares = weights * recency[rows] / np.sum(weights * recency[rows])
            gram = (inputs.T * shares) @ inputs
            moment = (inputs.T * shares) @ outcomes[rows]
            least_squares = np.linalg.solve(gram + _JITTER * np.eye(len(gram)), moment)
            noise_variance = np.sum(shares * (outcomes[rows] - inputs @ least_squares) ** 2)
            cases = min(weights.sum(), independent_cases(steps, knot, hour) * recency.mean())
            prior_sd = {
                "bias": _BIAS_PRIOR_SD * history_share,  # a few weeks' bias is mostly those weeks' weather
                "outside": _BIAS_PRIOR_SD,
                "transient": _TRANSIENT_PRIOR_SD / (1 + (knot / (_TRANSIENT_HOURS * hour)) ** 3),
            }
            prior_variance = np.array([prior_sd[kind] for kind in kinds]) ** 2
            penalty = noise_variance / cases / prior_variance + _LEAST_PENALTY
            coefficients[number] = np.linalg.solve(gram + np.diag(penalty), moment)
        return cls(knots, coefficients)

    def __call__(self, features: Floats, leads: Ints) -> Floats:
        return np.sum(features * between(self.coefficients, position(leads, self.knots)), axis=1)
