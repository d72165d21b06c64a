"""`auto`: the best mix, at each lead, of the forecasts that the site's data allows."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gustline.barrier import AsOf, History
from gustline.methods.auto.blend import Blend
from gustline.methods.auto.boosted import Boosted
from gustline.methods.auto.network import mean_of
from gustline.methods.auto.recent_features import RecentFeatures
from gustline.methods.base import Method, Prediction, forward_folds
from gustline.support.arrays import Floats
from gustline.support.records import record

# The two layers already draw on every other member, so those must earn any weight of their own.
_PRIOR = {"boosted": 0.9, "linear": 0.1}


@record("auto")
@dataclass
class Auto(Boosted):
    blend: Blend | None = None
    # A saved model may hold published methods as further members.
    published: dict[str, Method] = field(default_factory=dict)

    starts_from_physics = True

    def fit(self, history: History, trial: AsOf) -> Prediction:
        recent, forecasts = self._fit_layers(history, trial, ensemble=True)
        forecasts |= recent.members
        # Weights are chosen only on rows that came after what their forecasts learnt from.
        first_cutoff, _ = forward_folds(trial)[0]
        outcomes = np.where(trial.steps > first_cutoff, history.outcome(trial), np.nan)
        self.blend = Blend.fit(forecasts, outcomes, trial, _PRIOR)
        return self._mix(forecasts, trial, recent)

    def predict(self, rows: AsOf) -> Prediction:
        recent, forecasts = self._predict_layers(rows)
        forecasts |= recent.members
        for name, member in self.published.items():
            has_inputs = rows.covariates().has(member.needs(rows.schema))
            forecasts[name] = forecasts["boosted"].copy()
            if has_inputs.any():
                forecasts[name][has_inputs] = member.predict(rows[has_inputs]).mean
        return self._mix(forecasts, rows, recent)

    def _mix(self, forecasts: dict[str, Floats], rows: AsOf, recent: RecentFeatures) -> Prediction:
        assert self.blend is not None
        mean = self.blend(forecasts, rows.leads)
        quantiles = recent.quantiles
        if quantiles is not None:  # they know the weather alone, and go half the way to what the readings add
            shift = mean - mean_of(quantiles)
            quantiles = quantiles + shift[:, None] / 2
        return Prediction(mean, recent.error_features, quantiles=quantiles, from_weather=recent.from_weather)

    def explain(self) -> dict[str, Any]:
        assert self.blend is not None
        names = self.blend.names
        errors = np.round(self.blend.errors.T, 5).tolist()
        return {
            "leads": self.blend.knots.tolist(),
            "weights": dict(zip(names, np.round(self.blend.weights.T, 3).tolist(), strict=True)),
            "errors": dict(zip([*names, "auto"], errors, strict=True)),
        }
