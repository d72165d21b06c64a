"""`persistence`: the last reading, repeated."""

from __future__ import annotations

from dataclasses import dataclass

from gustline.barrier import AsOf, History
from gustline.methods.base import Method, Prediction
from gustline.support.records import record


@record("persistence")
@dataclass
class Persistence(Method):
    holds_at_any_lead = True

    def fit(self, history: History, trial: AsOf) -> Prediction:
        return self.predict(trial)

    def predict(self, rows: AsOf) -> Prediction:
        return Prediction(rows.lags(1)[:, 0])
