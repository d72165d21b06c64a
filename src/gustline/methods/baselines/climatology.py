"""`climatology`: the mean of the history, whatever the weather."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.barrier import AsOf, History
from gustline.methods.base import Method, Prediction
from gustline.support.records import record


@record("climatology")
@dataclass
class Climatology(Method):
    mean: float = 0.0

    holds_at_any_lead = True
    uses_recent_readings = False

    def fit(self, history: History, trial: AsOf) -> Prediction:
        # The bands of a constant are the readings' own quantiles, so there is nothing to hold out.
        self.mean = float(np.nanmean(history.actual))
        return self.predict(trial)

    def predict(self, rows: AsOf) -> Prediction:
        return Prediction(np.full(len(rows), self.mean))
