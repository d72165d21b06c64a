"""A ridge regression on the power curve of the forecast wind: the plain start that others refine."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.farm.power_curve import PowerCurve
from gustline.methods.auto.weather_features import Features
from gustline.support.arrays import Floats
from gustline.support.records import record

_PENALTY = 0.03  # as a share of the outcomes' variance: light, but enough to steady winds that are so alike
_ANGLE_SCALE = 0.1  # sines swing far wider than power does; scaled down, they are penalised more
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
        curve = PowerCurve.fit(columns["wind within 1h"][rows], outcomes)
        nearby = PowerCurve.fit(columns[_NEARBY][rows], outcomes) if _NEARBY in columns else None
        outside = {name: outcomes.std() / (columns[name][rows].std() or 1.0) for name in features.outside}
        unfitted = cls(curve, nearby, outside, coefficients=np.zeros(0), constant=0.0)
        design = unfitted._design(features)[rows]
        centre = design.mean(axis=0)
        design -= centre
        penalty = _PENALTY * outcomes.var() + 1e-9  # above zero even if the output never varies
        gram = design.T @ design / len(design) + penalty * np.eye(len(centre))
        coefficients = np.linalg.solve(gram, design.T @ outcomes / len(design))
        return cls(curve, nearby, outside, coefficients, float(outcomes.mean() - centre @ coefficients))

    def _design(self, features: Features) -> Floats:
        columns = features.columns
        power = {name: self.curve(columns[name]) for name in _WINDS}
        terms = list(power.values())
        if self.nearby is not None:
            terms.append(self.nearby(columns[_NEARBY]))
        for name in features.departures:  # how much more power that other wind would give
            terms.append(self.curve(columns["wind"] + columns[name]) - power["wind"])
        if features.members:  # the curve bends, so the members' mean power is not that of their mean wind
            each_member = [self.curve(columns["wind within 1h"] + columns[name]) for name in features.members]
            terms.append(np.mean(each_member, axis=0))
        terms += [columns[name] * scale for name, scale in self.outside.items()]
        for name in ANGLES:  # direction and time of day each shift the curve, and scale it
            if name in columns:
                terms.append(columns[name] * _ANGLE_SCALE)
                terms.append(columns[name] * (power["wind within 1h"] / 2))  # halved, so also penalised more
        return np.column_stack(terms)

    def __call__(self, features: Features) -> Floats:
        return np.sum(self._design(features) * self.coefficients, axis=1) + self.constant
