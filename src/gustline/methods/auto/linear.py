"""`linear`: a regression, per lead, on recent readings and the forecast wind's power curve.

It is quick and hard to upset, so it also stands in for other methods where their inputs are missing.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from gustline.barrier import AsOf, Covariates, History, Input, Schema
from gustline.farm.power_curve import PowerCurve
from gustline.methods.auto.lead_regression import LeadRegression
from gustline.methods.auto.recent_features import FeatureBuilder
from gustline.methods.auto.weather_features import main_input
from gustline.methods.auto.weather_model import Expectation, FirstLayer
from gustline.methods.base import Method, Prediction, covering_folds
from gustline.support.records import record


@record("linear-settings")
@dataclass(frozen=True)
class LinearSettings:
    weather: bool = True


@record("linear")
@dataclass
class Linear(Method):
    settings: LinearSettings = field(default_factory=LinearSettings)
    curve: PowerCurve | None = None
    builder: FeatureBuilder | None = None
    regression: LeadRegression | None = None

    heeds_ceilings = True
    holds_at_any_lead = True

    @property
    def makes_up_for_runs(self) -> bool:
        return self.settings.weather

    def needs(self, schema: Schema) -> list[Input]:
        return [main_input(schema)] if self.settings.weather and schema.known else []

    def _first_layer(self, schema: Schema) -> FirstLayer | None:
        """The power curve, averaged over the hour before, the hour itself and the hour after."""

        def expect(points: Covariates) -> Expectation:
            assert self.curve is not None
            around = self.curve(points.get(main_input(schema), np.array([-1, 0, 1]) * schema.hour))
            around = np.where(np.isnan(around), around[:, 1:2], around)
            error_features = {"change": np.ptp(around, axis=1)}
            return Expectation(around.mean(axis=1), members={}, error_features=error_features)

        return None if self.curve is None else expect

    def fit(self, history: History, trial: AsOf) -> Prediction:
        schema = history.schema
        for column in self.needs(schema):
            self.curve = PowerCurve.fit(trial.covariates().get(column), history.outcome(trial, clean=True))
        self.builder, recent = FeatureBuilder.fit(history, trial, self._first_layer(schema), outside=[])
        features, kinds = recent.linear()
        leads, steps = trial.leads, trial.steps
        departures = history.outcome(trial) - recent.base

        def regress(rows: np.ndarray) -> LeadRegression:
            return LeadRegression.fit(
                features[rows], departures[rows], leads[rows], steps[rows], kinds, schema.hour
            )

        mean = np.full(len(trial), np.nan)
        for training, held in covering_folds(trial):
            mean[held] = regress(training)(features[held], leads[held])
        self.regression = regress(np.ones(len(trial), dtype=bool))
        return Prediction(mean + recent.base, recent.error_features)

    def predict(self, rows: AsOf) -> Prediction:
        assert self.builder is not None and self.regression is not None
        recent = self.builder(rows, self._first_layer(rows.schema))
        features, _ = recent.linear()
        mean = recent.base + self.regression(features, rows.leads)
        return Prediction(mean, recent.error_features, from_weather=recent.from_weather)
