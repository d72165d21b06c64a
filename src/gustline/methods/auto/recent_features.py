"""The second layer's inputs: what the weather promises, beside what the site has lately done."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.barrier import AsOf, History, Input
from gustline.farm.power_curve import PowerCurve
from gustline.methods.auto.lead_regression import Kind
from gustline.methods.auto.level import WEEK_HOURS, NormalBehaviour, level_ahead
from gustline.methods.auto.past_week import PastWeek
from gustline.methods.auto.weather_features import day_angle
from gustline.methods.auto.weather_model import Expectation, FirstLayer
from gustline.support.arrays import Floats
from gustline.support.records import record

# Only a few close columns and neighbours are read: each costs two coefficients at every lead.
_MOST_COLUMNS = 4
_MOST_NEIGHBOURS = 3
_LEAST_CORRELATION = 0.6  # with the target: such a column explains over a third of its variance
_WEATHER_DISCOUNT = 0.7  # a forecast that misses a front errs for longer than its autocorrelation shows

_ICE_FREE = 6  # degrees Celsius at the ground, above which no ice forms at hub height
_LONG_OUTAGE_HOURS = 72  # longer than a spell of badly forecast weather lasts
_LARGE_CHANGE = 0.5  # of the level: more than a poor wind forecast explains for long
_SEASON_HOURS = 30 * 24  # long enough to average several weather systems
_SEASON_PRIOR_HOURS = 10 * 24  # for which the history's mean counts too, since months differ by chance
_MEAN_HOURS = (3, 12, 24)  # from the present weather to a whole daily cycle
_VOLATILITY_HOURS, _FEWEST_CHANGES = 2, 3  # recent, yet with enough changes to average

# The regression expects coefficients of one size, so a feature's scale sets how large its effect may be.
_LAST_SCALE = 4  # at short leads the last reading is nearly the whole forecast
_CONSTANT_SCALE = 0.3  # about a farm's mean output, like the base beside it
_DAILY_CYCLE_SCALE = 0.05  # a daily cycle is a few per cent of capacity
_ISSUE_HOUR_SCALE = 0.1  # the same for the hour of issue, whose prior is half as wide


@dataclass
class RecentFeatures:
    """Every array has one value per row to forecast, and none is NaN."""

    from_weather: Floats  # what the first layer expects in normal running, or else the history's mean
    base: Floats  # the weather's expectation at the present level, or else the mean
    persistent: dict[str, Floats]  # predictors of the departure from `base` that hold at any lead
    transient: dict[str, Floats]  # those that describe the present, and matter less as the lead grows
    context: dict[str, Floats]  # the rest, for trees
    members: dict[str, Floats]  # whole forecasts, for a blend
    error_features: dict[str, Floats]
    normal_running: Floats  # 1, falling to 0 as the level stays far from 1 for days
    quantiles: Floats | None = None  # the network's, (rows, SCORES)

    def linear(self) -> tuple[Floats, list[Kind]]:
        """The regression's features, and the kind of each."""
        kinds: list[Kind] = ["outside" if name.startswith(":") else "bias" for name in self.persistent]
        kinds.extend("transient" for _ in self.transient)
        return np.column_stack([*self.persistent.values(), *self.transient.values()]), kinds


@record("feature-builder")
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
        cls, history: History, trial: AsOf, first_layer: FirstLayer | None, outside: list[Input]
    ) -> tuple[FeatureBuilder, RecentFeatures]:
        """Also gives the features of the `trial` rows, from the same pass of the first layer."""
        schema = history.schema
        week, expected = _past_week(trial, first_layer)
        issues = week.issues
        outcome = history.outcome(issues, clean=True)
        close = [
            each
            for each in schema.observed
            if each.role != "direction" and each.correlation > _LEAST_CORRELATION
        ]
        curves = {each.name: PowerCurve.fit(issues.past(0, each), outcome) for each in close[:_MOST_COLUMNS]}
        builder = cls(curves, wind_curve=None, outside=outside)
        speed = schema.ahead("speed")
        if first_layer is not None and speed is not None:
            builder.wind_curve = PowerCurve.fit(
                trial.covariates().get(speed), history.outcome(trial, clean=True)
            )
        if schema.quantity == "power":
            unflagged = np.isfinite(outcome)[:, None]
            now_and_hour_ago = np.array([0, schema.hour])
            if first_layer is not None:
                on_hour = np.where(unflagged, week.readings[week.hour_of_issue, :2], np.nan)
                promised = week.expected[week.hour_of_issue, :2]
                builder.by_weather = NormalBehaviour.fit(promised, on_hour, _WEATHER_DISCOUNT)
            if (wind := schema.anemometer) is not None:
                outcomes = np.where(unflagged, issues.past(now_and_hour_ago), np.nan)
                builder.by_anemometer = NormalBehaviour.fit(issues.past(now_and_hour_ago, wind), outcomes)
        return builder, builder._features(trial, week, expected)

    def __call__(self, rows: AsOf, first_layer: FirstLayer | None) -> RecentFeatures:
        return self._features(rows, *_past_week(rows, first_layer))

    def _features(self, rows: AsOf, week: PastWeek, expected: Expectation | None) -> RecentFeatures:
        with_weather = expected is not None
        if expected is None:
            expected = Expectation(np.full(len(rows), rows.schema.mean), members={}, error_features={})
        week.filter_level(self.by_weather, self.by_anemometer)
        lead_hours = rows.leads / rows.schema.hour
        level = level_ahead(week.by_row(week.level), week.by_row(week.duration), lead_hours)

        features = self._base_features(rows, week, expected, level, with_weather=with_weather)
        changes = self._changes(week)
        if with_weather:
            changes |= week.mean_residuals()
        for name, values in changes.items():
            features.transient[name] = np.nan_to_num(values)[week.issue_of_row]
        features.transient["last"] = _LAST_SCALE * (week.last[week.issue_of_row] - features.base)
        self._add_outside_forecasts(features, rows, week, level)
        if with_weather:
            _add_weather_terms(features, week)
        else:
            _add_season(features, rows, week)
        return features

    def _base_features(
        self, rows: AsOf, week: PastWeek, expected: Expectation, level: Floats, *, with_weather: bool
    ) -> RecentFeatures:
        """The base forecast, the members and the time of day; `level` is (rows,), at the time forecast."""
        schema = rows.schema
        last = week.last[week.issue_of_row]
        normal_running = _normal_running(week)
        base = expected.mean * level
        if not with_weather:  # the last month tells the season, unless the level already explains it
            season = week.issues.mean(schema.steps(_SEASON_HOURS), usual=schema.steps(_SEASON_PRIOR_HOURS))
            base += (season[week.issue_of_row] - schema.mean) * normal_running * level

        members = {"persistence": last, "climatology": schema.mean * level}
        members |= {f"{name} weather": values * level for name, values in expected.members.items()}
        speed = schema.ahead("speed")
        if self.wind_curve is not None and speed is not None:
            members["power-curve"] = self.wind_curve(rows.covariates().filled(speed)) * level

        angle = day_angle(rows.seconds)
        time_of_day = {"sine": np.sin(angle), "cosine": np.cos(angle)}
        persistent = {"constant": level * _CONSTANT_SCALE, "base": base}
        persistent |= {name: values * _DAILY_CYCLE_SCALE for name, values in time_of_day.items()}
        context = {"last": last, "volatility": _volatility(week), "level": level} | time_of_day
        error_features = dict(expected.error_features)
        temperature = schema.ahead("temperature")
        if with_weather and temperature is not None:
            frost = np.clip(1 - rows.covariates().filled(temperature) / _ICE_FREE, 0, 1)
            context["frost"] = error_features["frost"] = frost
        error_features |= {"level": level, "base": base} | time_of_day

        quantiles = expected.quantiles
        if quantiles is not None:
            quantiles = quantiles * _level_for_quantiles(week, level, normal_running)[:, None]
        return RecentFeatures(
            from_weather=expected.mean,
            base=base,
            persistent=persistent,
            transient={},
            context=context,
            members=members,
            error_features=error_features,
            normal_running=normal_running,
            quantiles=quantiles,
        )

    def _changes(self, week: PastWeek) -> dict[str, Floats]:
        """How the target, the observed columns and the neighbours differ from the last reading: (issues,)."""
        issues, lags = week.issues, week.lags
        schema = issues.schema
        found = {f"change {back}": lags[:, back - 1] - lags[:, back] for back in range(1, lags.shape[1])}
        found |= {f"mean {hours}h": issues.mean(schema.steps(hours)) - week.last for hours in _MEAN_HOURS}
        close = [column for column in schema.observed if column.name in self.curves]
        others = {f":{each.name}": self.curves[each.name](issues.past([0, 1], each)) for each in close}
        for rank, name in enumerate(list(schema.neighbours)[:_MOST_NEIGHBOURS]):
            others[f"neighbour {rank}"] = issues.at(name).past([0, schema.hour])
        for name, pair in others.items():
            now, before = pair.T
            found[name] = now - week.last
            found[f"{name} change"] = now - before
        return found

    def _add_outside_forecasts(
        self, features: RecentFeatures, rows: AsOf, week: PastWeek, level: Floats
    ) -> None:
        for column in self.outside:
            rescale = rows.schema.mean / column.mean
            theirs = rows.covariates().get(column) * rescale * level
            theirs = np.where(np.isnan(theirs), features.base, theirs)
            features.members[f"column {column.name}"] = theirs
            features.persistent[f":{column.name}"] = theirs - features.base
            theirs_now = week.issues.covariates().get(column) * rescale * week.level[week.hour_of_issue]
            features.transient[f":{column.name}"] = np.nan_to_num(week.last - theirs_now)[week.issue_of_row]


def _past_week(rows: AsOf, first_layer: FirstLayer | None) -> tuple[PastWeek, Expectation | None]:
    """The week before each issue, and what the first layer expects of the rows."""
    week = PastWeek(rows)
    return week, None if first_layer is None else week.run_first_layer(rows, first_layer)


def _normal_running(week: PastWeek) -> Floats:
    """1 for each row, falling to 0 as a change of level grows both large and long."""
    size = np.minimum(np.abs(week.level - 1) / _LARGE_CHANGE, 1)
    length = np.minimum(week.duration / _LONG_OUTAGE_HOURS, 1)
    return 1 - week.by_row(size * length)


def _volatility(week: PastWeek) -> Floats:
    """The mean absolute change between the latest readings, for each row."""
    steps = max(_FEWEST_CHANGES, week.issues.schema.steps(_VOLATILITY_HOURS))
    return np.nan_to_num(week.issues.mean(steps, of_changes=True))[week.issue_of_row]


def _level_for_quantiles(week: PastWeek, level: Floats, normal_running: Floats) -> Floats:
    """The network's quantiles follow only a clear change, and so hedge the mean against a false alarm."""
    stopped = week.by_row(np.clip(2.5 - 5 * week.level, 0, 1))  # 0 above a level of 0.5, and 1 below 0.3
    long_change = (1 - normal_running) / 2  # which they follow half the way at most
    return 1 + (level - 1) * np.maximum(long_change, stopped)


def _add_weather_terms(features: RecentFeatures, week: PastWeek) -> None:
    # The first layer learns from normal running only, so losses to ice are learnt here.
    frost = features.context.get("frost")
    if frost is not None:
        features.persistent["frost"] = frost * features.base
        features.transient["frost"] = frost * features.transient["residual"]
    last_day = np.nan_to_num(np.abs(week.residuals[:, :24]))
    features.error_features["recent misses"] = week.by_row(last_day.mean(axis=1))
    for name in ("wind within 1h", "wind trend", "change"):
        if name in features.error_features:
            features.context[name] = features.error_features[name]


def _add_season(features: RecentFeatures, rows: AsOf, week: PastWeek) -> None:
    """Without weather, the recent past is the best guide to the season and the day."""
    week_mean = week.issues.mean(rows.schema.steps(WEEK_HOURS))[week.issue_of_row]
    features.persistent["week"] = np.nan_to_num(week_mean - features.base)
    angle = day_angle(week.issues.seconds)[week.issue_of_row]
    features.transient["sine now"] = np.sin(angle) * _ISSUE_HOUR_SCALE
    features.transient["cosine now"] = np.cos(angle) * _ISSUE_HOUR_SCALE
    features.transient["daily cycle"] = _daily_cycle(rows, week)


def _daily_cycle(rows: AsOf, week: PastWeek) -> Floats:
    """The week's mean at the hour of day forecast, less its mean at the hour of issue."""
    schema, issue = rows.schema, week.issue_of_row
    sample_seconds = schema.hour * schema.step
    if abs(sample_seconds - 3600) > 60:  # 24 samples would not make a day
        return np.zeros(len(rows))
    days = week.readings[week.hour_of_issue].reshape(len(week.issues), -1, 24)
    by_hours_back = np.nansum(days, axis=1) / np.maximum(np.isfinite(days).sum(axis=1), 1)
    hours_ahead = np.round((rows.leads + week.steps_since_hour[issue]) / schema.hour).astype(int)
    return by_hours_back[issue, -hours_ahead % 24] - by_hours_back[issue, 0]
