"""The second layer's inputs: what the weather promises, beside what the site has lately done."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gustline.barrier import AsOf, Covariates, History, Input
from gustline.farm.farm import Floats
from gustline.farm.power_curve import PowerCurve
from gustline.methods.auto.level import SAMPLES, NormalBehaviour, level_ahead, level_now
from gustline.methods.auto.weather_model import Expectation
from gustline.support.records import record

Expect = Callable[[Covariates], Expectation]
_NEIGHBOURS = 3
_ICE_FREE = 6  # degrees Celsius at the ground, above which no ice forms at hub height
_STRANGE_AFTER = 72  # hours
_WEATHER_TRUST = 0.7  # a forecast that misses a front errs for longer than its hour-to-hour memory shows
_ISSUES_AT_ONCE = 1000


@dataclass
class RecentFeatures:
    """Every array has one value per row to forecast, and none is NaN."""

    base: Floats  # the weather's expectation at the present level, or else the mean
    lasting: dict[str, Floats]  # departures from `base` that hold at any lead
    fading: dict[str, Floats]  # departures that describe the present
    context: dict[str, Floats]  # the rest, for trees
    members: dict[str, Floats]  # whole forecasts, for a blend
    error_features: dict[str, Floats]
    familiar: Floats  # 1 in normal running, falling to 0 as the level stays far from 1 for days
    quantiles: Floats | None = None  # the network's, (rows, SCORES)

    def linear(self) -> tuple[Floats, np.ndarray]:
        """The regression's features, and the kind of each: lasting, outside (a forecast) or fading."""
        kinds = ["outside" if name.startswith(":") else "lasting" for name in self.lasting]
        return np.column_stack([*self.lasting.values(), *self.fading.values()]), np.array(
            kinds + ["fading"] * len(self.fading)
        )


@record("observer")
@dataclass
class FeatureBuilder:
    """Turns rows into `RecentFeatures`, with the curves that it needs for that."""

    curves: dict[str, PowerCurve]  # the target against each observed column that follows it closely
    wind_curve: PowerCurve | None  # against the forecast wind speed
    outside: list[Input]  # other people's forecasts
    by_weather: NormalBehaviour | None = None
    by_anemometer: NormalBehaviour | None = None

    @classmethod
    def fit(
        cls, history: History, trial: AsOf, expect: Expect | None, outside: list[Input]
    ) -> FeatureBuilder:
        schema, (issues, _) = history.schema, trial.issues
        outcome = history.outcome(issues, clean=True)
        close = [each for each in schema.observed if each.role != "direction" and each.correlation > 0.6]
        curves = {each.name: PowerCurve.fit(issues.past(0, each), outcome) for each in close[:4]}
        builder = cls(curves, None, outside)
        if expect is not None and (speed := schema.ahead("speed")) is not None:
            builder.wind_curve = PowerCurve.fit(
                trial.covariates().get(speed), history.outcome(trial, clean=True)
            )
        if schema.quantity == "power":
            pair = np.array([0, schema.hour])
            outcomes = np.where(np.isnan(outcome)[:, None], np.nan, issues.past(pair))
            if expect is not None:
                expected = expect(issues.past_covariates(pair)).mean.reshape(-1, 2)
                builder.by_weather = NormalBehaviour.fit(expected, outcomes, _WEATHER_TRUST)
            if (wind := schema.measured("speed")) is not None and wind.correlation > 0.7:
                builder.by_anemometer = NormalBehaviour.fit(issues.past(pair, wind), outcomes)
        return builder

    def __call__(self, rows: AsOf, expect: Expect | None) -> RecentFeatures:
        week = _Week(rows)
        expected = Expectation(np.full(len(rows), rows.schema.mean), {}, {})
        if expect is not None:
            expected = week.explain(rows, expect)
        self._estimate_level(week)
        level = level_ahead(
            week.by_row(week.level), week.by_row(week.duration), rows.leads / rows.schema.hour
        )
        features = self._start(rows, week, expected, level, with_weather=expect is not None)
        changes = self._changes(week) | ({} if expect is None else week.mean_misses())
        features.fading |= {name: np.nan_to_num(values)[week.issue] for name, values in changes.items()}
        # Scaled up, which lets it take the large coefficient that short leads need.
        features.fading["last"] = 4 * (week.last[week.issue] - features.base)
        self._add_outside_forecasts(features, rows, week, level)
        if expect is None:
            _add_season(features, rows, week)
        else:
            _add_weather_terms(features, week)
        return features

    def _estimate_level(self, week: _Week) -> None:
        estimates = [] if self.by_weather is None else [(self.by_weather, week.expected)]
        if self.by_anemometer is not None:
            wind = week.hourly.past(week.back, week.hourly.schema.measured("speed"))
            estimates.append((self.by_anemometer, wind))
        for first in range(0, len(week.hourly) if estimates else 0, _ISSUES_AT_ONCE):
            block = slice(first, first + _ISSUES_AT_ONCE)
            own = [(normal, inputs[block]) for normal, inputs in estimates]
            week.level[block], week.duration[block] = level_now(week.readings[block], own)

    def _start(
        self, rows: AsOf, week: _Week, expected: Expectation, level: Floats, *, with_weather: bool
    ) -> RecentFeatures:
        """The base forecast, the members and the time of day; `level` is (rows,), at the time forecast."""
        schema, last = rows.schema, week.last[week.issue]
        strange = np.minimum(2 * np.abs(week.level - 1), 1) * np.minimum(week.duration / _STRANGE_AFTER, 1)
        familiar, base = 1 - week.by_row(strange), expected.mean * level
        if not with_weather:  # the last month tells the season, unless the level already explains it
            season = week.issues.mean(schema.steps(30 * 24), usual=schema.steps(10 * 24))[week.issue]
            base += (season - schema.mean) * familiar * level
        members = {"persistence": last, "climatology": schema.mean * level}
        members |= {f"{name} weather": values * level for name, values in expected.members.items()}
        if self.wind_curve is not None and (speed := schema.ahead("speed")) is not None:
            members["power-curve"] = self.wind_curve(rows.covariates().filled(speed)) * level
        angle = 2 * np.pi * (rows.seconds % 86400) / 86400
        day = {"sine": np.sin(angle), "cosine": np.cos(angle)}
        lasting = {"constant": level * 0.3, "base": base} | {name: day[name] * 0.05 for name in day}
        unrest = np.nan_to_num(week.issues.mean(max(3, schema.steps(2)), of_changes=True))[week.issue]
        context = {"last": last, "unrest": unrest, "level": level} | day
        errors = dict(expected.error_features)
        if with_weather and (temperature := schema.ahead("temperature")) is not None:
            frost = np.clip(1 - rows.covariates().filled(temperature) / _ICE_FREE, 0, 1)
            context["frost"] = errors["frost"] = frost
        errors |= {"level": level, "base": base} | day
        quantiles = expected.quantiles
        if quantiles is not None:
            # They follow the level only once it is beyond doubt, and so hedge the mean against a false alarm.
            stopped = week.by_row(np.clip(2.5 - 5 * week.level, 0, 1))
            quantiles = quantiles * (1 + (level - 1) * np.maximum((1 - familiar) / 2, stopped))[:, None]
        return RecentFeatures(base, lasting, {}, context, members, errors, familiar, quantiles)

    def _changes(self, week: _Week) -> dict[str, Floats]:
        """How the target, the observed columns and the neighbours differ from the last reading: (issues,)."""
        issues, schema, lags, last = week.issues, week.issues.schema, week.lags, week.last
        found = {f"change {count}": lags[:, count - 1] - lags[:, count] for count in range(1, 5)}
        found |= {f"mean {hours}h": issues.mean(schema.steps(hours)) - last for hours in (3, 12, 24)}
        close = [column for column in schema.observed if column.name in self.curves]
        others = {f":{each.name}": self.curves[each.name](issues.past([0, 1], each)) for each in close}
        for rank, name in enumerate(list(schema.neighbours)[:_NEIGHBOURS]):
            others[f"neighbour {rank}"] = issues.at(name).past([0, schema.hour])
        for name, pair in others.items():
            found[name], found[f"{name} change"] = pair[:, 0] - last, pair[:, 0] - pair[:, 1]
        return found

    def _add_outside_forecasts(
        self, features: RecentFeatures, rows: AsOf, week: _Week, level: Floats
    ) -> None:
        for column in self.outside:
            rescale, base = rows.schema.mean / column.mean, features.base
            theirs = rows.covariates().get(column) * rescale * level
            features.members[f"column {column.name}"] = theirs = np.where(np.isnan(theirs), base, theirs)
            features.lasting[f":{column.name}"] = theirs - base
            miss = week.last - week.issues.covariates().get(column) * rescale * week.level[week.hour]
            features.fading[f":{column.name}"] = np.nan_to_num(miss)[week.issue]


class _Week:
    """The week before each issue time, sampled on the hour so that issue times share the work.

    `issue` (rows,) indexes `issues`, and `hour` (issues,) indexes `hourly`. `back`, `readings` and `expected`
    are (hours, SAMPLES), newest first; `level` and `duration` are (hours,).
    """

    def __init__(self, rows: AsOf) -> None:
        schema, (self.issues, self.issue) = rows.schema, rows.issues
        self.since_hour = (self.issues.seconds // schema.step) % schema.hour
        on_hour = self.issues.anchors - self.since_hour
        _, first, self.hour = np.unique(on_hour, return_index=True, return_inverse=True)
        self.hourly = self.issues[first]
        self.back = self.since_hour[first, None] + np.arange(SAMPLES) * schema.hour
        self.readings, self.lags = self.hourly.past(self.back), self.issues.lags(5)
        self.last = self.lags[:, 0]
        self.expected, self.expected_now = np.full(self.back.shape, np.nan), np.full(len(self.last), np.nan)
        self.level, self.duration = np.ones(len(first)), np.zeros(len(first))

    def by_row(self, hourly: Floats) -> Floats:
        return hourly[self.hour][self.issue]

    def explain(self, rows: AsOf, expect: Expect) -> Expectation:
        """Note what the weather promised for the week, and give what it promises for `rows`, in one pass."""
        present = self.issues.past_covariates(np.zeros(1, dtype=int))
        found = expect(rows.covariates().joined(present).joined(self.hourly.past_covariates(self.back)))
        self.expected_now, before = np.split(found.mean[len(rows) :], [len(self.issues)])
        self.expected = before.reshape(self.back.shape)
        return found[: len(rows)]

    @property
    def misses(self) -> Floats:
        return self.readings - self.expected * self.level[:, None]

    def mean_misses(self) -> dict[str, Floats]:
        """How far the readings have been above the weather's expectation: (issues,)."""
        found, misses = {"miss": self.last - self.expected_now * self.level[self.hour]}, self.misses
        for hours in (6, 24, SAMPLES):
            seen = np.maximum(np.isfinite(misses[:, :hours]).sum(axis=1), hours / 2)
            found[f"miss {hours}h"] = (np.nansum(misses[:, :hours], axis=1) / seen)[self.hour]
        return found


def _add_weather_terms(features: RecentFeatures, week: _Week) -> None:
    # The first layer learns from normal running only, so losses to ice are learnt here.
    if (frost := features.context.get("frost")) is not None:
        features.lasting["frost"] = frost * features.base
        features.fading["frost"] = frost * features.fading["miss"]
    errors = features.error_features
    errors["recent misses"] = week.by_row(np.nan_to_num(np.abs(week.misses[:, :24])).mean(axis=1))
    features.context |= {n: errors[n] for n in ("wind within 1h", "wind trend", "change") if n in errors}


def _add_season(features: RecentFeatures, rows: AsOf, week: _Week) -> None:
    """Without weather, the recent past is the best guide to the season and the day."""
    schema, issue = rows.schema, week.issue
    features.lasting["week"] = np.nan_to_num(week.issues.mean(schema.steps(SAMPLES))[issue] - features.base)
    angle = (2 * np.pi * (week.issues.seconds % 86400) / 86400)[issue]
    features.fading |= {"sine now": np.sin(angle) * 0.1, "cosine now": np.cos(angle) * 0.1}
    features.fading["day shape"] = np.zeros(len(rows))
    if abs(schema.hour * schema.step - 3600) <= 60:  # the hour forecast against the present hour
        days = week.readings[week.hour].reshape(len(week.issues), -1, 24)
        by_hour = np.nansum(days, axis=1) / np.maximum(np.isfinite(days).sum(axis=1), 1)
        later = -np.round((rows.leads + week.since_hour[issue]) / schema.hour).astype(int) % 24
        features.fading["day shape"] = by_hour[issue, later] - by_hour[issue, 0]
