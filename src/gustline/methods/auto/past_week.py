"""The week before each issue time: the readings, and what the first layer expected of them."""

from __future__ import annotations

import numpy as np

from gustline.barrier import AsOf
from gustline.methods.auto.level import WEEK_HOURS, NormalBehaviour, level_now
from gustline.methods.auto.weather_model import Expectation, FirstLayer
from gustline.support.arrays import Floats

_LAGS = 5  # the last reading and four changes; means over some hours stand for older ones
_RESIDUAL_HOURS = (6, 24, WEEK_HOURS)  # a mistimed front, a poor day's forecast, a standing bias
_ISSUES_AT_ONCE = 1000  # bounds the level filter's memory


class PastWeek:
    """Sampled on the hour, so that the issue times within an hour share the work.

    Rows share `issues`, and issues share `hourly`. `back`, `readings` and `expected` are
    (hourly, WEEK_HOURS), newest first; `level` and `duration` are (hourly,).
    """

    def __init__(self, rows: AsOf) -> None:
        schema = rows.schema
        self.issues, self.issue_of_row = rows.issues
        self.steps_since_hour = (self.issues.seconds // schema.step) % schema.hour
        on_hour = self.issues.anchors - self.steps_since_hour
        _, first, self.hour_of_issue = np.unique(on_hour, return_index=True, return_inverse=True)
        self.hourly = self.issues[first]
        self.back = self.steps_since_hour[first, None] + np.arange(WEEK_HOURS) * schema.hour
        self.readings = self.hourly.past(self.back)
        self.lags = self.issues.lags(_LAGS)
        self.last = self.lags[:, 0]
        # Until `run_first_layer` and `filter_level` say otherwise, nothing is expected and all is normal.
        self.expected = np.full(self.back.shape, np.nan)
        self.expected_now = np.full(len(self.last), np.nan)
        self.level = np.ones(len(first))
        self.duration = np.zeros(len(first))

    def by_row(self, hourly: Floats) -> Floats:
        return hourly[self.hour_of_issue][self.issue_of_row]

    def run_first_layer(self, rows: AsOf, first_layer: FirstLayer) -> Expectation:
        """Keep what it expected of the week, and give what it expects of `rows`, in one pass."""
        present = self.issues.past_covariates(np.zeros(1, dtype=int))
        past = self.hourly.past_covariates(self.back)
        points, place = rows.covariates().joined(present).joined(past).distinct()
        found = first_layer(points)
        ahead, now, before = np.split(place, [len(rows), len(rows) + len(self.issues)])
        self.expected_now = found.mean[now]
        self.expected = found.mean[before].reshape(self.back.shape)
        return found[ahead]

    def filter_level(self, by_weather: NormalBehaviour | None, by_anemometer: NormalBehaviour | None) -> None:
        """Set `level` and `duration`, from whichever estimates of normal output there are."""
        estimates = []
        if by_weather is not None:
            estimates.append((by_weather, self.expected))
        if by_anemometer is not None:
            wind = self.hourly.past(self.back, self.hourly.schema.measured("speed"))
            estimates.append((by_anemometer, wind))
        if not estimates:
            return
        for first in range(0, len(self.hourly), _ISSUES_AT_ONCE):
            block = slice(first, first + _ISSUES_AT_ONCE)
            of_block = [(normal, inputs[block]) for normal, inputs in estimates]
            self.level[block], self.duration[block] = level_now(self.readings[block], of_block)

    @property
    def residuals(self) -> Floats:
        """How far each reading was above the first layer's expectation, at the present level."""
        return self.readings - self.expected * self.level[:, None]

    def mean_residuals(self) -> dict[str, Floats]:
        """The latest residual, and the means over several periods: (issues,)."""
        found = {"residual": self.last - self.expected_now * self.level[self.hour_of_issue]}
        residuals = self.residuals
        for hours in _RESIDUAL_HOURS:
            period = residuals[:, :hours]
            # With under half of its readings, a period's mean shrinks toward zero.
            count = np.maximum(np.isfinite(period).sum(axis=1), hours / 2)
            found[f"residual {hours}h"] = (np.nansum(period, axis=1) / count)[self.hour_of_issue]
        return found
