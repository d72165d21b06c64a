"""A learner of the known-ahead inputs that correlate with the target, joined to the last reading."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone

from gustline.barrier import AsOf, History, Input, Schema
from gustline.barrier.known_ahead import take
from gustline.learners import from_state, to_state
from gustline.learners.base import check_positive, spread_rows
from gustline.methods.base import Prediction
from gustline.methods.leads import lead_knots
from gustline.methods.published.damping import Damping
from gustline.methods.published.features import Feature, correlated, correlations, matrix
from gustline.methods.published.searched import SearchedMethod, SearchSettings, State, search_summary
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.words import IfOffered, Option

_ISSUES = 2000  # that the last reading's share is fitted on


@dataclass(frozen=True)
class SelectionSettings(SearchSettings):
    rows: int = 8760
    threshold: float = 0.1  # an input is kept if its Pearson correlation is larger than this in size
    from_last: bool = True  # start from the last reading; otherwise the forecast is the same at every lead

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("threshold", self.threshold, zero=True, below=1)


@dataclass
class WeatherMethod(SearchedMethod):
    features: list[Feature] = field(default_factory=list)
    learner: State = field(default_factory=dict)
    damping: Damping | None = None  # of the last reading's departure from the learner's forecast

    holds_at_any_lead = True
    found: ClassVar[tuple[str, ...]] = ()  # the learner's settings that the search chooses, if it chooses any

    @property
    def uses_recent_readings(self) -> bool:
        return self.damping is not None

    def needs(self, schema: Schema) -> list[Input]:
        if not schema.known:
            raise InputError(
                f"{self.name} forecasts from weather alone, and no column is known ahead. Give "
                + Option("weather")
                + IfOffered(" or " + Option("known"))
                + " with forecasts that overlap the history"
                + IfOffered(", or set " + Option("method") + " to auto")
                + ".",
                code="needs-weather",
            )
        threshold = self.settings.threshold
        strong = [column for column in schema.known if abs(column.correlation) > threshold]
        if not strong:
            best = max(schema.known, key=lambda column: abs(column.correlation))
            raise InputError(
                f"{self.name} keeps the known-ahead columns whose correlation with the target exceeds "
                f'{threshold:g}, and the best, "{best.name}", has {best.correlation:.2f}. Check that the '
                "weather is for this site and these times"
                + IfOffered(", or lower the threshold with " + Option("settings"))
                + ".",
                code="needs-weather",
            )
        return [column for column in strong if column.essential] or strong[:1]

    def train(self, history: History, rows: AsOf, *, search: bool) -> None:
        covariates, _ = rows.covariates().distinct()
        outcomes = take(history.unflagged, covariates.steps)
        usable = np.flatnonzero(np.isfinite(outcomes))
        self.require(len(usable))
        sample = usable[spread_rows(len(usable), self.settings.rows)]
        covariates, outcomes = covariates[sample], outcomes[sample]

        strengths = correlations(history.schema, covariates, outcomes)
        if search or not self.found:
            chosen = correlated(strengths, self.settings.threshold)
        else:  # a reused result suits only the inputs that it was found for
            names = [each.name for each in self.features]
            chosen = [each for each in strengths if each.name in names]
        self.features = [each.within(covariates) for each in chosen]
        inputs = matrix(self.features, covariates)
        if search or not self.found:
            self.learner = to_state(self.settings.search(inputs, outcomes, self.seed))
        else:
            self.learner = to_state(clone(from_state(self.learner)).fit(inputs, outcomes))
        if self.settings.from_last:
            self.damping = self._fit_damping(history)

    def _fit_damping(self, history: History) -> Damping:
        issued, leads = history.steps[spread_rows(len(history.steps), _ISSUES)], lead_knots(self.reach, 2)
        rows = history.at(issued[:, None], leads)
        forecast = self._from_weather(rows)
        actual = np.where(rows.covariates().has(self.needs(history.schema)), history.outcome(rows), np.nan)
        last, actual = ((each - forecast).reshape(-1, len(leads)) for each in (rows.lags(1)[:, 0], actual))
        return Damping.fit(leads, last, actual)

    def _from_weather(self, rows: AsOf) -> Floats:
        covariates, place = rows.covariates().distinct()
        return from_state(self.learner).predict(matrix(self.features, covariates))[place]

    def predict(self, rows: AsOf) -> Prediction:
        forecast = self._from_weather(rows)
        if self.damping is not None:
            forecast = forecast + self.damping(rows.leads) * np.nan_to_num(rows.past(0) - forecast)
        return Prediction(forecast)

    def remarks(self, history: History) -> list[Diagnostic]:
        used = {each.column.name for each in self.features}
        kept = ", ".join(each.name for each in self.features)
        dropped = ", ".join(column.name for column in history.schema.known if column.name not in used)
        left_out = f" It left out {dropped}." if dropped else ""
        return [note("inputs-chosen", f"{self.name} chose its inputs by correlation: {kept}.{left_out}")]

    def explain(self) -> dict[str, Any]:
        search = search_summary(self.learner, *self.found)
        return {"inputs": [each.name for each in self.features], "searches": [search]}
