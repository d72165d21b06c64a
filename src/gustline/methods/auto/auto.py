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
from gustline.support.diagnostics import note
from gustline.support.errors import InputError
from gustline.support.records import record

# The two layers already draw on every other member, so those must earn any weight of their own.
_PRIOR = {"boosted": 0.9, "linear": 0.1}
_PUBLISHED = {  # the published methods tried at each effort, on top of those of lower efforts
    1: (),
    2: (),
    3: (),
}
_PUBLISHED_PRIOR = 0.01  # small, but above zero, which the blend holds to more firmly
_LEAST_WEIGHT_KEPT = 0.05  # below this mean weight, a published method adds more time than skill


@record("auto")
@dataclass
class Auto(Boosted):
    blend: Blend | None = None
    published: dict[str, Method] = field(default_factory=dict, metadata={"stored_as": "guests"})

    starts_from_physics = True

    def fit(self, history: History, trial: AsOf) -> Prediction:
        recent, forecasts = self._fit_layers(history, trial, ensemble=True)
        forecasts |= recent.members
        # Weights are chosen only on rows that came after what their forecasts learnt from.
        first_cutoff, _ = forward_folds(trial)[0]
        outcomes = np.where(trial.steps > first_cutoff, history.outcome(trial), np.nan)
        tried = self._fit_published(history, trial)
        prior = _PRIOR | dict.fromkeys(tried, _PUBLISHED_PRIOR)
        if tried:
            self._drop_weak_published(Blend.fit(forecasts | tried, outcomes, trial, prior))
        forecasts |= {name: tried[name] for name in self.published}
        self.blend = Blend.fit(forecasts, outcomes, trial, prior)
        return self._mix(forecasts, trial, recent)

    def _fit_published(self, history: History, trial: AsOf) -> dict[str, Floats]:
        """The held-out forecasts of the published methods that can work on this data."""
        from gustline.methods.registry import create

        names = [name for effort in range(1, self.settings.effort + 1) for name in _PUBLISHED[effort]]
        forecasts = {}
        for name in names:
            member = create(name, {}, self.seed)
            try:
                if trial.covariates().has(member.needs(history.schema)).all():
                    forecasts[name] = member.fit(history, trial).mean
                    self.published[name] = member
            except InputError:
                self.notes.append(
                    note("member-not-tried", f"auto did not try {name}, which cannot work on this data.")
                )
        return forecasts

    def _drop_weak_published(self, blend: Blend) -> None:
        for name, weight in zip(blend.names, blend.weights.mean(axis=0), strict=True):
            if name in self.published and weight < _LEAST_WEIGHT_KEPT:
                del self.published[name]
                message = f"auto tried {name} and dropped it: it earned a weight of {weight:.0%}."
                self.notes.append(note("member-dropped", message))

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
        return Prediction(mean, recent.error_features, quantiles=quantiles)

    def explain(self) -> dict[str, Any]:
        assert self.blend is not None
        names = self.blend.names
        errors = np.round(self.blend.errors.T, 5).tolist()
        return {
            "leads": self.blend.knots.tolist(),
            "weights": dict(zip(names, np.round(self.blend.weights.T, 3).tolist(), strict=True)),
            "errors": dict(zip([*names, "auto"], errors, strict=True)),
        }
