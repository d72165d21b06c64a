"""Rows that fitted models are tested on, with the scores and figures that suit their kind of forecast."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gustline.barrier import AsOf, Input
from gustline.evaluation.accuracy.metrics import MAPE_FLOOR, interval_score
from gustline.learners import cwc, picp, pid, pinrw
from gustline.studies.experiments.metrics import (
    mape,
    mape_over_forecast,
    relative_entropy,
    relative_errors,
    rmse,
)
from gustline.studies.experiments.setup import View
from gustline.support.arrays import Floats
from gustline.support.document import Band, Figure, Line, Lines, Role
from gustline.support.durations import describe

Forecasts = Mapping[str, Floats]
"""By model. Each has a row for each time of the holdout, and a column for each of its `outputs`."""

PERSISTENCE, BOOSTED = "persistence", "boosted"
FLOORED_MAPE = f"MAPE above {MAPE_FLOOR:.0%}"
FORECAST_MAPE = "MAPE over the forecast"


def role(model: str) -> Role | None:
    return "reference" if model == PERSISTENCE else None


@dataclass(frozen=True, kw_only=True)
class Holdout:
    """The base of the holdouts. The first of `metrics` ranks the models; the lower, the better."""

    key: str  # names its files
    title: str
    view: View
    rows: AsOf
    forecast: Callable[..., Floats]  # takes the rows, then a model's estimators
    metrics: Sequence[str]
    quoted: Sequence[str] = ()  # the metrics that the verdict gives; none keeps the holdout out of it
    published: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # by model and metric
    note: str = ""

    @property
    def outputs(self) -> Sequence[str]:
        return [""]

    @property
    def levels(self) -> Sequence[float]:
        """The quantiles that `from_distribution` needs."""
        return []

    @cached_property
    def actual(self) -> Floats:
        return self.view.actual(self.rows)

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        return self.view.farm.clock.times(self.rows.seconds)

    @property
    def unit(self) -> str:
        return "Share of capacity" if self.view.schema.quantity == "power" else "Share of the fastest wind"

    def predict(self, estimators: Sequence[Any]) -> Floats:
        """A model's forecasts, held within the bounds that every Gustline forecast keeps."""
        return self.bounded(self.forecast(self.rows, *estimators))

    def bounded(self, values: Floats) -> Floats:
        return np.clip(
            values.reshape(len(self.rows), -1), 0, self.view.feed.ceiling(self.rows.issued)[:, None]
        )

    def persistence(self) -> Floats:
        return self.rows.lags(1)

    def from_distribution(self, mean: Floats, quantiles: Floats) -> Floats:
        """The same kind of forecast, from expected values and the quantiles at `levels`."""
        return mean[:, None]

    def score(self, forecast: Floats) -> dict[str, float]:
        raise NotImplementedError

    def figures(self, forecasts: Forecasts) -> list[Figure]:
        raise NotImplementedError

    def groups(self) -> dict[str, Sequence[str]]:
        """The metrics of each table, by the ending of its name."""
        return {"scores": self.metrics}

    def format(self, metric: str) -> str:
        percentages = ("MAPE", "PICP", "PINRW", "PID", "FICP")
        if any(word in metric for word in percentages):
            return ".1%"
        return ".3g" if metric in ("CWC", "best error") else "#.3g"  # those two span many decades

    def truth(self) -> pd.DataFrame:
        """The first columns of the table of forecasts."""
        issued = self.view.farm.clock.times(self.view.farm.seconds(self.rows.issued))
        return pd.DataFrame({"issue_time": issued, "time": self.times, "actual": self.actual})

    def along_time(self, values: Floats) -> tuple[pd.DatetimeIndex, Floats]:
        """Times and values to draw, with a NaN in each gap so that no line runs across it."""
        strides = np.diff(self.times.asi8)
        gaps = np.flatnonzero(strides > 1.5 * np.median(strides if len(strides) else 0)) + 1
        places = np.insert(np.arange(len(values)), gaps, gaps - 1)
        return self.times[places], np.insert(values.astype(float), gaps, np.nan)

    def line(self, name: str, values: Floats) -> Line:
        return Line(name, *self.along_time(values), role="truth" if name == "measured" else role(name))

    def band(self, name: str, lower: Floats, upper: Floats, of: str) -> Band:
        return Band(name, *self.along_time(lower), self.along_time(upper)[1], of=of)


@dataclass(frozen=True, kw_only=True)
class PointHoldout(Holdout):
    errors: str = "plain"  # how they are drawn: "plain", "relative" or "by lead"

    def score(self, forecast: Floats) -> dict[str, float]:
        actual, forecast = self.actual, forecast[:, 0]
        sizes = np.abs(forecast - actual)
        return {
            "RMSE": rmse(actual, forecast),
            "mean error": float(sizes.mean()),
            "best error": float(sizes.min()),
            "worst error": float(sizes.max()),
            "MAPE": mape(actual, forecast),
            FLOORED_MAPE: mape(actual, forecast, MAPE_FLOOR),
            FORECAST_MAPE: mape_over_forecast(actual, forecast),
            "relative entropy": relative_entropy(actual, forecast),
        }

    def figures(self, forecasts: Forecasts) -> list[Figure]:
        points = {name: values[:, 0] for name, values in forecasts.items()}
        if self.errors == "by lead":
            return [self._by_lead(points)]
        lines = [self.line(name, values) for name, values in ({"measured": self.actual} | points).items()]
        prediction = Lines("Forecasts and measurements", lines, y_label=self.unit)
        if self.errors == "relative":
            drawn = [name for name in points if name != PERSISTENCE]
            lines = [
                self.line(name, relative_errors(self.actual, points[name], MAPE_FLOOR)) for name in drawn
            ]
            note = f"Readings below {MAPE_FLOOR:.0%} of the scale are left out."
            error = Lines("Relative errors", lines, y_label="Error over reading", y_format=".0%", note=note)
        else:
            # Persistence's errors would flatten the others' where the wind itself is given.
            drawn = [name for name in points if name != PERSISTENCE or not self.view.hindsight]
            lines = [self.line(name, points[name] - self.actual) for name in drawn]
            error = Lines("Errors: forecast less measurement", lines, y_label=self.unit)
        return [prediction, error]

    def _by_lead(self, points: Forecasts) -> Lines:
        leads, place, counts = np.unique(
            self.rows.steps - self.rows.issued, return_inverse=True, return_counts=True
        )
        hours = leads * self.view.schema.step / 3600
        squares = {name: np.bincount(place, (values - self.actual) ** 2) for name, values in points.items()}
        lines = [Line(name, hours, np.sqrt(sums / counts), role=role(name)) for name, sums in squares.items()]
        return Lines("RMSE by lead", lines, x_label="Hours ahead", y_label=self.unit)


@dataclass(frozen=True, kw_only=True)
class BandHoldout(Holdout):
    confidence: float
    changes: Floats  # from one training reading to the next, which give persistence its band

    @property
    def outputs(self) -> Sequence[str]:
        return ["lower", "upper"]

    @property
    def levels(self) -> Sequence[float]:
        return [(1 - self.confidence) / 2, (1 + self.confidence) / 2]

    def persistence(self) -> Floats:
        return self.bounded(self.rows.lags(1) + np.quantile(self.changes, self.levels))

    def from_distribution(self, mean: Floats, quantiles: Floats) -> Floats:
        return quantiles

    def score(self, forecast: Floats) -> dict[str, float]:
        band, span = (self.actual, forecast[:, 0], forecast[:, 1]), float(np.ptp(self.actual)) or 1.0
        return {
            "interval score": float(interval_score(*band, self.confidence).mean()),
            "PICP": picp(*band),
            "PINRW": pinrw(*band, span),
            "PID": pid(*band, span),
            "CWC": cwc(*band, self.confidence, span),
        }

    def figures(self, forecasts: Forecasts) -> list[Figure]:
        def figure(name: str, lower: Floats, upper: Floats, half: bool) -> Lines:
            missed = (self.actual < lower) | (self.actual > upper)
            misses = Line("outside", self.times[missed], self.actual[missed], style="points", role="warning")
            band = self.band(f"{self.confidence:.0%} band", lower, upper, of=name)
            lines = [self.line("measured", self.actual), misses]
            return Lines(name, lines, [band], y_label=self.unit, half=half)

        (name, bounds), *others = forecasts.items()
        middle, reach = bounds.mean(axis=1), (bounds[:, 1] - bounds[:, 0]) / 2
        error = Lines(
            f"{name}: band and measurements, less the band's midpoint",
            [self.line("measured", self.actual - middle)],
            [self.band(f"{self.confidence:.0%} band", -reach, reach, of=name)],
            y_label=self.unit,
        )
        rest = [figure(other, own[:, 0], own[:, 1], half=True) for other, own in others]
        return [figure(name, bounds[:, 0], bounds[:, 1], half=False), error, *rest]


def further_holdouts(holdout: PointHoldout, label: str, needs: Sequence[Input] = ()) -> list[PointHoldout]:
    """`holdout` over the horizons that follow too, with the same models; none if the file ends first."""
    if (rows := holdout.view.further_rows(needs)) is None:
        return []
    length = describe(holdout.view.horizon * holdout.view.schema.step)
    title = f"{label}, {len(np.unique(rows.issued))} periods of {length}"
    metrics = ("RMSE", "mean error", FLOORED_MAPE)
    further = replace(holdout, key=f"{holdout.key}-further", title=title, rows=rows, metrics=metrics)
    return [replace(further, published={}, errors="by lead")]
