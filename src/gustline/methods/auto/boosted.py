"""`boosted`: LightGBM on known-ahead weather, then LightGBM on what recent readings add to that.

The second layer starts from a linear regression, since trees are poor at repeating the last reading.
Without weather it works alone.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from gustline.barrier import AsOf, History, Input, Schema
from gustline.methods.auto.lead_regression import LeadRegression
from gustline.methods.auto.recent_features import FeatureBuilder, RecentFeatures
from gustline.methods.auto.weather_fitting import fit_weather_model
from gustline.methods.auto.weather_model import WeatherModel
from gustline.methods.base import Method, Prediction, covering_folds
from gustline.methods.trees import Trees, slowed_rate
from gustline.support.arrays import Floats
from gustline.support.errors import InputError
from gustline.support.records import record

# Beyond these leads, recent readings leave trees nothing to learn. A weather forecast takes over sooner.
_MEMORY_HOURS = 72
_MEMORY_HOURS_WITH_WEATHER = 24
_TAPER_SLOPE = 3  # the trees' correction falls to zero over the last third of those leads
_ERROR_GROWTH_HOURS = 6  # errors grow about as the root of the lead until then, and slowly after

# The regression leaves mostly noise, so the trees are few, small and randomised, with large leaves.
_ROUNDS = 40  # for each unit of effort
_LEARNING_RATE = 0.1
_LEAVES = 20
_FEATURE_FRACTION = 0.5
_FEWEST_IN_A_LEAF = 100
_ROWS_PER_LEAF_ROW = 200  # a leaf also holds at least one in this many of all rows
_FEWEST_ROWS = 2 * _FEWEST_IN_A_LEAF  # fewer allow no split
_MOST_ROWS = 20_000  # for each unit of effort; bounds the time of a fit


@record("effort")
@dataclass(frozen=True)
class Effort:
    effort: int = 1

    def __post_init__(self) -> None:
        if self.effort not in (1, 2, 3):
            raise InputError(
                f"An effort of {self.effort} is not offered. Give 1, 2 or 3.", code="bad-setting"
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
    builder: FeatureBuilder | None = None
    second: SecondLayer | None = None
    memory_hours: int = _MEMORY_HOURS

    heeds_ceilings = True
    uses_neighbours = True

    @property
    def effort(self) -> int:
        return self.settings.effort

    @property
    def makes_up_for_runs(self) -> bool:
        return True

    def needs(self, schema: Schema) -> list[Input]:
        return [column for column in schema.known if column.essential]

    def fit(self, history: History, trial: AsOf) -> Prediction:
        recent, forecasts = self._fit_layers(history, trial, ensemble=False)
        return Prediction(forecasts["boosted"], recent.error_features)

    def predict(self, rows: AsOf) -> Prediction:
        recent, forecasts = self._predict_layers(rows)
        return Prediction(forecasts["boosted"], recent.error_features, from_weather=recent.from_weather)

    def _fit_layers(
        self, history: History, trial: AsOf, *, ensemble: bool
    ) -> tuple[RecentFeatures, dict[str, Floats]]:
        """Fit both layers, and give the held-out forecasts of the regression and of the whole."""
        schema, effort = history.schema, self.effort
        first_layer = None
        if schema.known:
            self.memory_hours = _MEMORY_HOURS_WITH_WEATHER
            self.weather, folds = fit_weather_model(
                history, trial, ensemble=ensemble, effort=effort, seed=self.seed
            )
            first_layer = partial(self.weather, schema=schema, folds=folds)
        outside = [each for each in schema.known if each.role == "forecast" and each.mean > 0]
        self.builder, recent = FeatureBuilder.fit(history, trial, first_layer, outside)
        inputs = _SecondLayerInputs(recent, trial, self.memory_hours)
        outcomes = history.outcome(trial)

        forecasts = {name: np.full(len(trial), np.nan) for name in ("linear", "boosted")}
        for training, held in covering_folds(trial):
            second = inputs.fit(training, outcomes, effort, self.seed)
            for name, values in inputs.predict(second, held).items():
                forecasts[name][held] = values
        every_row = np.ones(len(trial), dtype=bool)
        self.second = inputs.fit(every_row, outcomes, effort, self.seed)
        return recent, forecasts

    def _predict_layers(self, rows: AsOf) -> tuple[RecentFeatures, dict[str, Floats]]:
        assert self.builder is not None and self.second is not None
        first_layer = None if self.weather is None else partial(self.weather, schema=rows.schema)
        recent = self.builder(rows, first_layer)
        inputs = _SecondLayerInputs(recent, rows, self.memory_hours)
        every_row = np.ones(len(rows), dtype=bool)
        return recent, inputs.predict(self.second, every_row)


class _SecondLayerInputs:
    """The features as matrices, from which any subset of rows can be learnt or forecast."""

    def __init__(self, recent: RecentFeatures, rows: AsOf, memory_hours: int) -> None:
        self.base = recent.base
        self.last_reading = recent.context["last"]
        self.hour = rows.schema.hour
        self.leads = rows.leads
        self.steps = rows.steps
        self.linear, self.kinds = recent.linear()
        self.context = np.column_stack([self.leads, *recent.context.values()])
        memory = max(2, rows.schema.steps(memory_hours))  # the first lead is always within it
        self.within_memory = self.leads < memory
        taper = np.minimum(_TAPER_SLOPE - _TAPER_SLOPE * self.leads / memory, 1)
        # Trees have seen short outages end, and would go on expecting that of a lasting change.
        self.tree_weight = taper * recent.normal_running

    def fit(self, chosen: np.ndarray, outcomes: Floats, effort: int, seed: int) -> SecondLayer:
        """Fit the regression to departures from the base, and the trees to its residuals."""
        departures = outcomes - self.base
        regression = LeadRegression.fit(
            self.linear[chosen],
            departures[chosen],
            self.leads[chosen],
            self.steps[chosen],
            self.kinds,
            self.hour,
        )
        rows = np.flatnonzero(chosen & self.within_memory)
        if len(rows) < _FEWEST_ROWS:
            return SecondLayer(regression, None)
        shuffled = np.random.default_rng(seed).permutation(rows)
        rows = np.sort(shuffled[: _MOST_ROWS * effort])
        linear = self._linear_forecast(regression, rows)
        trees = Trees.fit(
            self._tree_inputs(linear, rows),
            (outcomes[rows] - linear) / self._error_scale(rows),
            rounds=_ROUNDS * effort,
            learning_rate=slowed_rate(_LEARNING_RATE, effort),
            num_leaves=_LEAVES,
            min_data_in_leaf=max(_FEWEST_IN_A_LEAF, len(rows) // _ROWS_PER_LEAF_ROW),
            feature_fraction=_FEATURE_FRACTION,
            extra_trees=True,
            seed=seed,
        )
        return SecondLayer(regression, trees)

    def predict(self, second: SecondLayer, chosen: np.ndarray) -> dict[str, Floats]:
        """The forecast of the regression alone, and as the trees correct it."""
        rows = np.flatnonzero(chosen)
        linear = self._linear_forecast(second.regression, rows)
        boosted = linear.copy()
        if second.trees is not None:
            near = self.within_memory[rows]
            correction = second.trees(self._tree_inputs(linear[near], rows[near]))
            boosted[near] += correction * self._error_scale(rows[near]) * self.tree_weight[rows[near]]
        return {"linear": linear, "boosted": boosted}

    def _linear_forecast(self, regression: LeadRegression, rows: np.ndarray) -> Floats:
        return self.base[rows] + regression(self.linear[rows], self.leads[rows])

    def _tree_inputs(self, linear: Floats, rows: np.ndarray) -> Floats:
        expected_change = linear - self.last_reading[rows]
        without_constant = self.linear[rows, 1:]
        columns = [linear, expected_change, self.context[rows], without_constant]
        return np.column_stack(columns).astype(np.float32)

    def _error_scale(self, rows: np.ndarray) -> Floats:
        """The relative size of errors at each lead. In these units all leads count alike."""
        return np.sqrt(np.minimum(self.leads[rows] / (_ERROR_GROWTH_HOURS * self.hour), 1))
