"""The second layer's inputs: what the weather promises, beside what the site has lately done."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gustline.data.farm import Floats
from gustline.data.gate import AsOf, History, Input, Outlook
from gustline.methods.parts.curve import Curve
from gustline.methods.parts.level import SAMPLES, Yardstick, level_ahead, level_now
from gustline.methods.parts.weather_model import Expectation
from gustline.support.records import record

Expect = Callable[[Outlook], Expectation]
_NEIGHBOURS = 3
_ICE_FREE = 6  # degrees Celsius at the ground, above which no ice forms at hub height
_STRANGE_AFTER = 72  # hours
_ISSUES_AT_ONCE = 1000


@dataclass(frozen=True)
class Situation:
    """Every array has one value per row to forecast, and none is NaN."""

    base: Floats  # the weather's expectation at the present level, or else the mean
    lasting: dict[str, Floats]  # departures from `base` that hold at any lead
    fading: dict[str, Floats]  # departures that describe the present
    context: dict[str, Floats]  # the rest, for trees
    rivals: dict[str, Floats]  # whole forecasts, for a blend
    hints: dict[str, Floats]
    familiar: Floats  # 1 in normal running, falling to 0 as the level stays far from 1 for days

    def linear(self) -> tuple[Floats, np.ndarray]:
        """The regression's features, and which of them fade."""
        fades = np.arange(len(self.lasting) + len(self.fading)) >= len(self.lasting)
        return np.column_stack([*self.lasting.values(), *self.fading.values()]), fades


@record("observer")
@dataclass
class Observer:
    """Turns rows into a `Situation`, with the curves that it needs for that."""

    curves: dict[str, Curve]  # the target against each observed column that follows it closely
    wind_curve: Curve | None  # against the forecast wind speed
    outside: list[Input]  # other people's forecasts
    by_weather: Yardstick | None = None
    by_anemometer: Yardstick | None = None

    @classmethod
    def fit(cls, history: History, trial: AsOf, expect: Expect | None, outside: list[Input]) -> Observer:
        schema, (issues, _) = history.schema, trial.issues
        outcome = history.outcome(issues, clean=True)
        close = [each for each in schema.observed if each.role != "direction" and each.correlation > 0.6]
        curves = {each.name: Curve.fit(issues.past(0, each), outcome) for each in close[:4]}
        observer = cls(curves, None, outside)
        if expect is not None and (speed := schema.ahead("speed")) is not None:
            observer.wind_curve = Curve.fit(trial.outlook().get(speed), history.outcome(trial, clean=True))
        if schema.quantity == "power":
            pair = np.array([0, schema.hour])
            outcomes = np.where(np.isnan(outcome)[:, None], np.nan, issues.past(pair))
            if expect is not None:
                expected = expect(issues.past_outlook(pair)).mean.reshape(-1, 2)
                observer.by_weather = Yardstick.fit(expected, outcomes)
            if (wind := schema.measured("speed")) is not None and wind.correlation > 0.7:
                observer.by_anemometer = Yardstick.fit(issues.past(pair, wind), outcomes)
        return observer

    def __call__(self, rows: AsOf, expect: Expect | None) -> Situation:
        schema, (issues, issue) = rows.schema, rows.issues
        # Samples on the hour are shared by all issue times, and so is the work of explaining them.
        since_hour = (issues.seconds // schema.step) % schema.hour
        _, first, hour = np.unique(issues.anchors - since_hour, return_index=True, return_inverse=True)
        hourly, back = issues[first], since_hour[first, None] + np.arange(SAMPLES) * schema.hour
        readings, lags = hourly.past(back), issues.lags(5)
        last = lags[:, 0]

        outlook, usual = rows.outlook(), np.full(len(rows), schema.mean)
        expected, then, now = (
            Expectation(usual, {}, {}),
            np.full(back.shape, np.nan),
            np.full(len(last), np.nan),
        )
        if expect is not None:
            present = issues.past_outlook(np.zeros(1, dtype=int))
            found = expect(outlook.joined(present).joined(hourly.past_outlook(back)))
            expected = found[: len(rows)]
            now, then = np.split(found.mean[len(rows) :], [len(issues)])
            then = then.reshape(back.shape)
        level, duration = self._level(hourly, back, readings, then)
        level_then = level_ahead(level[hour][issue], duration[hour][issue], rows.leads / schema.hour)
        strange = np.minimum(2 * np.abs(level - 1), 1) * np.minimum(duration / _STRANGE_AFTER, 1)
        familiar, base = 1 - strange[hour][issue], expected.mean * level_then
        if expect is None:  # the last month tells the season, unless the level already explains it
            season = issues.mean(schema.steps(30 * 24), usual=schema.steps(10 * 24))[issue]
            base += (season - usual) * familiar * level_then

        day = 2 * np.pi * (rows.seconds % 86400) / 86400
        sine, cosine = np.sin(day), np.cos(day)
        lasting = {"constant": level_then * 0.3, "base": base, "sine": sine * 0.05, "cosine": cosine * 0.05}
        rivals = {"persistence": last[issue], "climatology": usual * level_then}
        rivals |= {f"{name} weather": values * level_then for name, values in expected.members.items()}
        if self.wind_curve is not None and (speed := schema.ahead("speed")) is not None:
            rivals["power-curve"] = self.wind_curve(outlook.filled(speed)) * level_then

        recent = {f"change {count}": lags[:, count - 1] - lags[:, count] for count in range(1, 5)}
        for hours in (3, 12, 24):
            recent[f"mean {hours}h"] = issues.mean(schema.steps(hours)) - last
        for column in schema.observed:
            if column.name in self.curves:
                implied = self.curves[column.name](issues.past([0, 1], column))
                recent[f":{column.name}"] = implied[:, 0] - last
                recent[f":{column.name} change"] = implied[:, 0] - implied[:, 1]
        for rank, name in enumerate(list(schema.neighbours)[:_NEIGHBOURS]):
            theirs = issues.at(name).past([0, schema.hour])
            recent[f"neighbour {rank}"] = theirs[:, 0] - last
            recent[f"neighbour {rank} change"] = theirs[:, 0] - theirs[:, 1]
        if expect is not None:
            misses = readings - then * level[:, None]
            recent["miss"] = last - now * level[hour]
            for hours in (6, 24, SAMPLES):
                seen = np.maximum(np.isfinite(misses[:, :hours]).sum(axis=1), hours / 2)
                recent[f"miss {hours}h"] = (np.nansum(misses[:, :hours], axis=1) / seen)[hour]
        fading = {name: np.nan_to_num(values)[issue] for name, values in recent.items()}
        # Scaled up, which lets it take the large coefficient that short leads need.
        fading["last"] = 4 * (last[issue] - base)
        for column in self.outside:
            rescale = schema.mean / column.mean
            theirs = outlook.get(column) * rescale * level_then
            rivals[f"column {column.name}"] = theirs = np.where(np.isnan(theirs), base, theirs)
            lasting[f":{column.name}"] = theirs - base
            their_miss = last - issues.outlook().get(column) * rescale * level[hour]
            fading[f":{column.name}"] = np.nan_to_num(their_miss)[issue]
        frost = {}
        if expect is not None and (temperature := schema.ahead("temperature")) is not None:
            # The first layer learns from normal running only, so losses to ice are learnt here.
            frost["frost"] = np.clip(1 - outlook.filled(temperature) / _ICE_FREE, 0, 1)
            lasting["frost"], fading["frost"] = frost["frost"] * base, frost["frost"] * fading["miss"]
        if expect is None:  # without weather, the recent past is the best guide to the season and the day
            lasting["week"] = np.nan_to_num(issues.mean(schema.steps(SAMPLES))[issue] - base)
            now_angle = (2 * np.pi * (issues.seconds % 86400) / 86400)[issue]
            fading |= {"sine now": np.sin(now_angle) * 0.1, "cosine now": np.cos(now_angle) * 0.1}
            fading["day shape"] = _day_shape(readings[hour], since_hour, rows, issue)

        unrest = np.nan_to_num(issues.mean(max(3, schema.steps(2)), of_changes=True))[issue]
        context = {"last": last[issue], "unrest": unrest, "level": level_then, "sine": sine, "cosine": cosine}
        context |= frost
        hints = expected.hints | frost | {"level": level_then, "base": base, "sine": sine, "cosine": cosine}
        if expect is not None:
            hints["recent misses"] = np.nan_to_num(np.abs(misses[:, :24])).mean(axis=1)[hour][issue]
            context |= {
                name: hints[name] for name in ("wind within 1h", "wind trend", "change") if name in hints
            }
        return Situation(base, lasting, fading, context, rivals, hints, familiar)

    def _level(
        self, hourly: AsOf, back: np.ndarray, readings: Floats, expected: Floats
    ) -> tuple[Floats, Floats]:
        estimates = [] if self.by_weather is None else [(self.by_weather, expected)]
        if self.by_anemometer is not None:
            estimates.append((self.by_anemometer, hourly.past(back, hourly.schema.measured("speed"))))
        if not estimates:
            return np.ones(len(hourly)), np.zeros(len(hourly))
        blocks = [slice(first, first + _ISSUES_AT_ONCE) for first in range(0, len(hourly), _ISSUES_AT_ONCE)]
        found = [level_now(readings[b], [(stick, inputs[b]) for stick, inputs in estimates]) for b in blocks]
        level, duration = np.concatenate(found, axis=1)
        return level, duration


def _day_shape(readings: Floats, since_hour: np.ndarray, rows: AsOf, issue: np.ndarray) -> Floats:
    """How the hour forecast has compared with the present hour over the last week."""
    if abs(rows.schema.hour * rows.schema.step - 3600) > 60:
        return np.zeros(len(rows))
    days = readings.reshape(len(readings), -1, 24)
    by_hour = np.nansum(days, axis=1) / np.maximum(np.isfinite(days).sum(axis=1), 1)
    later = -np.round((rows.leads + since_hour[issue]) / rows.schema.hour).astype(int) % 24
    return by_hour[issue, later] - by_hour[issue, 0]
