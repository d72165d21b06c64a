"""`boosted`: LightGBM on known-ahead weather, then LightGBM on what recent readings add to that.

The second layer starts from a linear regression, since trees are poor at repeating the last reading.
Without weather it works alone.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from gustline.barrier import AsOf, History, Input, Schema
from gustline.farm.farm import Floats
from gustline.methods.auto.lead_regression import LeadRegression
from gustline.methods.auto.recent_features import FeatureBuilder, RecentFeatures
from gustline.methods.auto.weather_fitting import fit_weather_model
from gustline.methods.auto.weather_model import WeatherModel
from gustline.methods.base import Method, Prediction, whole_folds
from gustline.methods.trees import Trees
from gustline.support.errors import InputError
from gustline.support.records import record
from gustline.support.words import Option

_MEMORY_HOURS, _MEMORY_HOURS_WITH_WEATHER = (
    72,
    24,
)  # beyond this, recent readings leave trees nothing to learn
_MOST_ROWS = 30_000


@record("effort")
@dataclass(frozen=True)
class Effort:
    effort: int = 1

    def __post_init__(self) -> None:
        if self.effort not in (1, 2, 3):
            raise InputError(
                Option("effort") + f" {self.effort} is not offered. Give 1, 2 or 3.", code="bad-setting"
            )


@record("second-layer")
@dataclass(frozen=True)
class SecondLayer:
    regression: LeadRegression
    trees: Trees | None


@record("boosted")
@dataclass
class Boosted(Method):
    settings: Effort = field(default_factory=Effort)
    weather: WeatherModel | None = None
    builder: FeatureBuilder | None = field(default=None, metadata={"stored_as": "observer"})
    second: SecondLayer | None = None
    memory_hours: int = _MEMORY_HOURS

    uses_neighbours = True

    def needs(self, schema: Schema) -> list[Input]:
        return [column for column in schema.known if column.essential]

    def fit(self, history: History, trial: AsOf) -> Prediction:
        recent, forecasts = self._fit_layers(history, trial, ensemble=False)
        return Prediction(forecasts["boosted"], recent.error_features)

    def predict(self, rows: AsOf) -> Prediction:
        recent, forecasts = self._predict_layers(rows)
        return Prediction(forecasts["boosted"], recent.error_features)

    def _fit_layers(
        self, history: History, trial: AsOf, *, ensemble: bool
    ) -> tuple[RecentFeatures, dict[str, Floats]]:
        """Fit both layers, and give the held-out forecasts of the regression and of the whole."""
        schema, expect = history.schema, None
        if schema.known:
            effort, self.memory_hours = self.settings.effort, _MEMORY_HOURS_WITH_WEATHER
            self.weather, folds = fit_weather_model(
                history, trial, ensemble=ensemble, effort=effort, seed=self.seed
            )
            expect = partial(self.weather, schema=schema, folds=folds)
        outside = [each for each in schema.known if each.role == "forecast" and each.mean > 0]
        self.builder = FeatureBuilder.fit(history, trial, expect, outside)
        recent = self.builder(trial, expect)
        layer = _Inputs(recent, trial, self.memory_hours)
        outcomes = history.outcome(trial)

        forecasts = {name: np.full(len(trial), np.nan) for name in ("linear", "boosted")}
        for learnt, held in whole_folds(trial):
            second = layer.fit(learnt, outcomes, self.settings.effort, self.seed)
            for name, values in layer.predict(second, held).items():
                forecasts[name][held] = values
        self.second = layer.fit(np.ones(len(trial), dtype=bool), outcomes, self.settings.effort, self.seed)
        return recent, forecasts

    def _predict_layers(self, rows: AsOf) -> tuple[RecentFeatures, dict[str, Floats]]:
        assert self.builder is not None and self.second is not None
        expect = None if self.weather is None else partial(self.weather, schema=rows.schema)
        recent = self.builder(rows, expect)
        return recent, _Inputs(recent, rows, self.memory_hours).predict(
            self.second, np.ones(len(rows), dtype=bool)
        )


class _Inputs:
    """The features as matrices, from which any subset of rows can be learnt or forecast."""

    def __init__(self, recent: RecentFeatures, rows: AsOf, memory_hours: int) -> None:
        self.base, self.hour = recent.base, rows.schema.hour
        self.leads, self.steps = rows.leads, rows.steps
        self.linear, self.kinds = recent.linear()
        self.context = np.column_stack([self.leads, *recent.context.values()])
        memory = max(2, rows.schema.steps(memory_hours))
        self.near = self.leads < memory
        # Trees have seen short outages end, and would go on expecting that of a lasting change.
        self.trust = np.minimum(3 - 3 * self.leads / memory, 1) * recent.familiar

    def _start(self, regression: LeadRegression, rows: np.ndarray) -> Floats:
        return self.base[rows] + regression(self.linear[rows], self.leads[rows])

    def _for_trees(self, start: Floats, rows: np.ndarray) -> Floats:
        context = self.context[rows]
        return np.column_stack([start, start - context[:, 1], context, self.linear[rows, 1:]]).astype(
            np.float32
        )

    def fit(self, chosen: np.ndarray, outcomes: Floats, effort: int, seed: int) -> SecondLayer:
        known = (self.linear[chosen], (outcomes - self.base)[chosen], self.leads[chosen], self.steps[chosen])
        regression = LeadRegression.fit(*known, self.kinds, self.hour)
        rows = np.flatnonzero(chosen & self.near)
        if len(rows) < 200:
            return SecondLayer(regression, None)
        rows = np.sort(np.random.default_rng(seed).permutation(rows)[: _MOST_ROWS * effort])
        start = self._start(regression, rows)
        trees = Trees.fit(
            self._for_trees(start, rows),
            (outcomes[rows] - start) / self._typical(rows),
            rounds=80 * effort,
            learning_rate=0.05 / effort**0.75,
            num_leaves=20,
            min_data_in_leaf=max(100, len(rows) // 200),
            feature_fraction=0.5,
            extra_trees=True,
            seed=seed,
        )
        return SecondLayer(regression, trees)

    def _typical(self, rows: np.ndarray) -> Floats:
        """Errors grow about as the root of the lead at first; in these units all leads count alike."""
        return np.sqrt(np.minimum(self.leads[rows] / (6 * self.hour), 1))

    def predict(self, second: SecondLayer, chosen: np.ndarray) -> dict[str, Floats]:
        rows = np.flatnonzero(chosen)
        linear = self._start(second.regression, rows)
        boosted, near = linear.copy(), self.near[rows]
        if second.trees is not None:
            correction = second.trees(self._for_trees(linear[near], rows[near]))
            boosted[near] += correction * self._typical(rows[near]) * self.trust[rows[near]]
        return {"linear": linear, "boosted": boosted}
