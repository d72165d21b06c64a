"""Warnings about one site's feeds: each says that the forecast may be wrong, why, and what to check.

docs/operations.md lists the codes, which are stable.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gustline.barrier import Feed
from gustline.barrier.known_ahead import take
from gustline.barrier.screening import frozen_for, run_faults, source_winds, wind_fault
from gustline.farm.farm import Farm, Floats, Site
from gustline.forecasting.delivery import Delivery
from gustline.forecasting.site_model import SiteModel
from gustline.support.durations import describe

Finding = tuple[str, str]  # a code and a message

_HOUR, _DAY = 3600, 86400
_IDLE = 0.005  # of the scale
_USUAL_SIZES = (0.002, 3)  # of readings, as shares of the model's scale


def age(seconds: float) -> str:
    """To the hour."""
    return describe(round(seconds / _HOUR) * _HOUR if seconds > _HOUR else seconds)


def site_warnings(model: SiteModel, farm: Farm, delivery: Delivery) -> list[Finding]:
    """What is wrong with the readings and the weather behind one forecast."""
    site = farm.only([delivery.site]).sites[0]
    feed = Feed(farm.only([site.name]), site.name, model.schema)
    case = _Case(model, farm, site, feed, int(delivery.issued[0]), delivery)
    readings = [*case.readings(), *case.no_output(), *case.scale()]
    if not readings and delivery.surprise is not None and delivery.surprise[0] >= 0.4:
        message = f"{delivery.surprise[0]:.0%} of the last day's checks fell outside their 99% band."
        readings = [("large-errors", f"{message} Check for curtailment, ice, a fault, or a changed feed.")]
    return [*case.rough(), *readings, *case.runs(), *case.missing_weather(), *case.unusual_wind()]


@dataclass(frozen=True)
class _Case:
    model: SiteModel
    farm: Farm
    site: Site
    feed: Feed
    issue: int
    delivery: Delivery

    def _time(self, step: int) -> str:
        return self.farm.clock.text(self.farm.seconds(step))

    def rough(self) -> Iterator[Finding]:
        if (rough := self.model.rough) is not None and rough.weight >= 0.7:
            days = self.model.schema.days
            basis = (
                f"only {days:.1f} days of readings, and mostly on"
                if days
                else "no readings, only on the weather and"
            )
            yield (
                "rough",
                f"This forecast is rough: it rests on {basis} an assumed curve. Refit as readings come.",
            )

    def readings(self) -> Iterator[Finding]:
        read = np.flatnonzero(np.isfinite(self.site.readings[: self.issue + 1]))
        if len(read) and (held := int(frozen_for(self.site, self.model.schema)[read[-1]])):
            yield (
                "frozen-readings",
                f"The readings have not changed since {self._time(read[-1] - held)}, so the forecast does "
                "without them. Check the logger and the export.",
            )
        elif self.model.chain and self.model.method.uses_recent_readings:
            # A site that is planned to stand still has readings, but none to learn from.
            planned = self.feed.available(read[-1:], read[-1:]).min(initial=1) < 0.5
            late = (self.issue - read[-1] if planned else int(self.delivery.stale[0])) * self.farm.step
            if len(read) == 0 or late > max(_DAY, 2 * self.farm.step):
                since = f"for {age(late)}" if len(read) else "at all"
                yield (
                    "stale-readings",
                    f"There has been no valid reading {since}. Check that the export runs.",
                )

    def no_output(self) -> Iterator[Finding]:
        schema, target = self.model.schema, self.feed.target[: self.issue + 1]
        idle = np.flatnonzero(target <= _IDLE)
        idle = idle[idle > np.flatnonzero(target > _IDLE).max(initial=-1)]
        if schema.quantity != "power" or len(idle) == 0 or self.issue - idle[-1] > schema.steps(24):
            return
        winds = []  # as shares of their usual speed, at which a farm runs well
        if (measured := schema.measured("speed")) is not None:
            winds.append(take(self.site.inputs.get(measured.name), idle) / measured.mean)
        if (forecast := schema.ahead("speed")) is not None:
            winds.append(0.85 * self.feed.at(idle, 0).covariates().get(forecast) / forecast.mean)
        has_wind, is_long = bool(np.isfinite(winds).any()), len(idle) >= schema.steps(36)
        good = np.any(np.array(winds) > (0.7 if is_long else 0.95), axis=0)
        if good.sum() >= schema.steps(6) if has_wind else is_long:
            yield (
                "no-output",
                f"There has been no output since {self._time(idle[0])}{', in good wind' * has_wind}. The "
                "forecast takes that as an outage; if the site is running, check the meter.",
            )

    def scale(self) -> Iterator[Finding]:
        readings, scale = self.site.readings[: self.issue + 1], self.model.schema.scale
        if len(positive := readings[readings > 0]) >= 3:
            size = float(np.quantile(positive, 0.9))
            if not _USUAL_SIZES[0] < size / scale < _USUAL_SIZES[1]:
                yield (
                    "readings-scale",
                    f"The readings reach about {size:,.4g}, but the model's reached {scale:,.6g}. "
                    "If the unit or the site has changed, this forecast is wrong: refit the model.",
                )

    def _ahead(self, name: str) -> Floats:
        steps = self.issue + 1 + np.arange(len(self.delivery.stale))
        return self.feed.weather.values(name, steps, np.full(len(steps), self.farm.seconds(self.issue)))

    def runs(self) -> Iterator[Finding]:
        schema, now = self.model.schema, int(self.farm.seconds(self.issue))
        winds = source_winds(schema)
        for name, wind in winds.items():
            label, ahead = f'the weather "{wind.source or name}"', self._ahead(name)
            runs = self.site.dated.get(name)
            arrived = np.zeros(0) if runs is None else runs.usable[runs.usable <= now]
            if runs is None or len(arrived) == 0:
                if fault := wind_fault(ahead, np.full(len(ahead), np.nan), wind, schema):
                    yield "impossible-run", f"In {label}, {fault}. Check the provider's file."
            elif fault := run_faults(runs, wind, schema).get(len(arrived) - 1, ""):
                run = self.farm.clock.text(runs.issued[len(arrived) - 1])
                yield (
                    "impossible-run",
                    f"The run of {run} in {label} was left out, since {fault}. Check the provider's file.",
                )
            if len(arrived) and arrived[-1] != 0:
                usual = np.quantile(np.diff(arrived[-40:]), 0.8) if len(arrived) > 4 else _DAY
                if now - arrived[-1] > usual + max(usual / 2, 12 * _HOUR):
                    message = (
                        f"The newest run in {label} arrived {age(now - arrived[-1])} before the issue time."
                    )
                    yield "stale-weather", f"{message} Check that the runs still arrive."
                    continue
            if np.isnan(ahead).all() and not self.delivery.without_weather.all() and len(winds) > 1:
                yield "missing-source", f"There is nothing from {label}; the others serve. Check its feed."

    def missing_weather(self) -> Iterator[Finding]:
        lacking, schema = self.delivery.without_weather, self.model.schema
        if lacking.any() and lacking.sum() >= min(len(lacking), schema.steps(1) + 1):
            yield (
                "no-weather",
                f"Weather is missing for {lacking.sum()} of {len(lacking)} steps, first at "
                f"{self._time(self.issue + 1 + int(lacking.argmax()))}. Check its feed and its reach.",
            )
        elif not schema.known and len(lacking) * schema.step > _DAY:
            yield (
                "no-weather",
                "The model has no weather, and beyond a day the readings alone say little. Fetch some with "
                "`gustline weather`, and refit.",
            )

    def unusual_wind(self) -> Iterator[Finding]:
        winds = source_winds(self.model.schema)
        peaks = {name: np.fmax.reduce(self._ahead(name), initial=0.0) for name in winds}
        storm = self.model.storm
        rows = self.feed.at(self.issue, 1 + np.arange(len(self.delivery.stale)))
        stops = storm is not None and storm.chance(rows).min() < 0.9
        if name := next((name for name in winds if stops or peaks[name] > winds[name].high), None):
            yield (
                "unusual-weather",
                f'The forecast wind ("{name}") reaches {peaks[name]:.3g}, beyond anything in training, and '
                "turbines may shut down. If no storm is coming, check its unit.",
            )
