"""`power-curve`: the forecast wind speed through the curve that the site's history shows."""

from __future__ import annotations

from dataclasses import dataclass

from gustline.barrier import AsOf, History, Input, Schema
from gustline.farm.power_curve import PowerCurve
from gustline.methods.base import Prediction, TrainedMethod
from gustline.support.errors import InputError
from gustline.support.records import record
from gustline.support.words import IfOffered, Option


@record("power-curve")
@dataclass
class PowerCurveMethod(TrainedMethod):
    curve: PowerCurve | None = None

    holds_at_any_lead = True
    uses_recent_readings = False

    def needs(self, schema: Schema) -> list[Input]:
        if (speed := schema.ahead("speed")) is None:
            raise InputError(
                "power-curve needs a forecast of wind speed that overlaps the history. "
                "Give "
                + Option("weather")
                + IfOffered(" or " + Option("known"))
                + IfOffered(", or set " + Option("method") + " to auto")
                + ".",
                code="needs-weather",
            )
        return [speed]

    def train(self, history: History, rows: AsOf) -> None:
        (speed,) = self.needs(history.schema)
        self.curve = PowerCurve.fit(rows.covariates().get(speed), history.outcome(rows, clean=True))

    def predict(self, rows: AsOf) -> Prediction:
        assert self.curve is not None
        return Prediction(self.curve(rows.covariates().get(self.needs(rows.schema)[0])))
