"""`auto`: the best mix, at each lead, of the forecasts that the site's data allows."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gustline.data.farm import Floats
from gustline.data.gate import AsOf, History
from gustline.methods.base import Method, Prediction, forward_folds
from gustline.methods.boosted import Boosted
from gustline.methods.parts.blend import Blend
from gustline.support.errors import InputError
from gustline.support.records import record

_PRIOR = {"boosted": 0.9, "linear": 0.1}
_GUESTS = {  # the published methods tried at each effort, on top of those of lower efforts
    1: (),
    2: ("woa-mvo-kelm", "ibas-bp"),
    3: ("iwoa-fln", "icsa-esn", "fig-gwo-svm"),
}
_GUEST_PRIOR = 0.01
_EARNS_ITS_COST = 0.05  # the least mean weight for which a published method is kept


@record("auto")
@dataclass
class Auto(Boosted):
    blend: Blend | None = None
    guests: dict[str, Method] = field(default_factory=dict)

    def fit(self, history: History, trial: AsOf) -> Prediction:
        situation, forecasts = self._fit_layers(history, trial, ensemble=True)
        forecasts |= situation.rivals
        # Weights are chosen only on rows that came after what their forecasts learnt from.
        outcomes = np.where(trial.steps > forward_folds(trial)[0][0], history.outcome(trial), np.nan)
        invited = self._fit_guests(history, trial)
        prior = _PRIOR | dict.fromkeys(invited, _GUEST_PRIOR)
        if invited:
            blend = Blend.fit(forecasts | invited, outcomes, trial, prior)
            for name, weight in zip(blend.names, blend.weights.mean(axis=0), strict=True):
                if name in invited and weight < _EARNS_ITS_COST:
                    self.notes.append(
                        f"auto tried {name} and dropped it: it earned a weight of {weight:.0%}."
                    )
                    del self.guests[name], invited[name]
        forecasts |= invited
        self.blend = Blend.fit(forecasts, outcomes, trial, prior)
        return self._mix(forecasts, trial, situation.hints)

    def _fit_guests(self, history: History, trial: AsOf) -> dict[str, Floats]:
        """The held-out forecasts of the published methods that can work on this data."""
        from gustline.methods.registry import create

        forecasts = {}
        for name in (name for effort in range(1, self.settings.effort + 1) for name in _GUESTS[effort]):
            guest = create(name, {}, self.seed)
            try:
                if trial.outlook().has(guest.needs(history.schema)).all():
                    forecasts[name], self.guests[name] = guest.fit(history, trial).mean, guest
            except InputError:
                self.notes.append(f"auto did not try {name}, which cannot work on this data.")
        return forecasts

    def predict(self, rows: AsOf) -> Prediction:
        situation, forecasts = self._predict_layers(rows)
        forecasts |= situation.rivals
        for name, guest in self.guests.items():
            able = rows.outlook().has(guest.needs(rows.schema))
            forecasts[name] = forecasts["boosted"].copy()
            if able.any():
                forecasts[name][able] = guest.predict(rows[able]).mean
        return self._mix(forecasts, rows, situation.hints)

    def _mix(self, forecasts: dict[str, Floats], rows: AsOf, hints: dict[str, Floats]) -> Prediction:
        assert self.blend is not None
        return Prediction(self.blend(forecasts, rows.leads), hints)

    def explain(self) -> dict[str, Any]:
        assert self.blend is not None
        names, errors = self.blend.names, np.round(self.blend.errors.T, 5).tolist()
        return {
            "leads": self.blend.knots.tolist(),
            "weights": dict(zip(names, np.round(self.blend.weights.T, 3).tolist(), strict=True)),
            "errors": dict(zip([*names, "auto"], errors, strict=True)),
        }
