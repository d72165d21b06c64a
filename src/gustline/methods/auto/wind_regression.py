"""A ridge regression on the power curve of the forecast wind: the plain start that others refine."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.farm.farm import Floats
from gustline.farm.power_curve import PowerCurve
from gustline.methods.auto.weather_features import Features
from gustline.support.records import record

_PENALTY = 0.03  # as a share of the outcomes' variance
_WINDS = ("wind within 1h", "wind", "wind -2h", "wind +2h", "wind -3h to +3h", "wind -6h to +6h")
_NEARBY = "nearest neighbours"
ANGLES = ("east", "north", "day sine", "day cosine")


@record("wind-regression")
@dataclass(frozen=True)
class WindRegression:
    curve: PowerCurve
    nearby: PowerCurve | None  # against the neighbours' wind
    outside: dict[str, float]  # features that are someone's forecast, and what brings each to our scale
    coefficients: Floats
    constant: float

    @classmethod
    def fit(cls, features: Features, outcomes: Floats, rows: np.ndarray) -> WindRegression:
        """Learn from the chosen `rows`."""
        outcomes, columns = outcomes[rows], features.columns
        curve = PowerCurve.fit(columns[_WINDS[0]][rows], outcomes)
        nearby = PowerCurve.fit(columns[_NEARBY][rows], outcomes) if _NEARBY in columns else None
        outside = {name: outcomes.std() / (columns[name][rows].std() or 1.0) for name in features.outside}
        design = cls(curve, nearby, outside, np.zeros(0), 0.0)._design(features)[rows]
        centre = design.mean(axis=0)
        design -= centre
        gram = design.T @ design / len(design) + (_PENALTY * outcomes.var() + 1e-9) * np.eye(len(centre))
        coefficients = np.linalg.solve(gram, design.T @ outcomes / len(design))
        return cls(curve, nearby, outside, coefficients, float(outcomes.mean() - centre @ coefficients))

    def _design(self, features: Features) -> Floats:
        columns = features.columns
        powers = [self.curve(columns[name]) for name in _WINDS]
        powers += [] if self.nearby is None else [self.nearby(columns[_NEARBY])]
        angles = [columns[name] for name in ANGLES if name in columns]
        others = [columns[name] * scale for name, scale in self.outside.items()]
        powers += [self.curve(columns["wind"] + columns[name]) - powers[1] for name in features.departures]
        return np.column_stack([*powers, *others, *(a * b for a in angles for b in (0.1, powers[0] / 2))])

    def __call__(self, features: Features) -> Floats:
        return np.sum(self._design(features) * self.coefficients, axis=1) + self.constant
