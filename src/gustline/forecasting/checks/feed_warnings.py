"""Warnings about one site's feeds: each says that the forecast may be wrong, why, and what to check.

Each is a `WarningKind` and a function of the `Case`, which `site_warnings` calls.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gustline.barrier import AsOf, Feed, Input, Schema
from gustline.barrier.known_ahead import take
from gustline.barrier.screening import frozen_for, run_faults, source_winds, wind_fault
from gustline.farm.farm import Farm
from gustline.farm.site import Site
from gustline.forecasting.checks.plan_warnings import against_the_plant
from gustline.forecasting.fitting.site_model import SiteModel
from gustline.forecasting.predicting.known_past import known_pasts
from gustline.forecasting.predicting.site_forecast import SiteForecast
from gustline.reading.measurements import measured_but_known
from gustline.support.arrays import Floats, Ints
from gustline.support.diagnostics import Diagnostic, WarningKind, at_site
from gustline.support.durations import age
from gustline.support.text import quoted
from gustline.support.words import Option

_HOUR, _DAY = 3600, 86400


@dataclass(frozen=True)
class Case:
    """One site's forecast from one issue step, and all that it was made from."""

    model: SiteModel
    farm: Farm
    site: Site
    feed: Feed
    issue: int
    forecast: SiteForecast

    @property
    def schema(self) -> Schema:
        return self.model.inputs

    @property
    def leads(self) -> Ints:
        return 1 + np.arange(len(self.forecast.stale))

    def time(self, step: int) -> str:
        return self.farm.clock.text(self.farm.seconds(step))

    def ahead(self, column: str) -> Floats:
        """A known-ahead column over the horizon, as known at the issue time."""
        moments = np.full(len(self.leads), self.farm.seconds(self.issue))
        return self.feed.weather.values(column, self.issue + self.leads, moments)


def site_warnings(model: SiteModel, farm: Farm, forecast: SiteForecast) -> list[Diagnostic]:
    """What is wrong with the readings and the weather behind one forecast."""
    alone = farm.only([forecast.site])
    site, issue = alone.sites[0], int(forecast.issued[0])
    case = Case(model, farm, site, Feed(alone, site.name, model.schema), issue, forecast)
    # A low spell that the plan says is over is no longer a fault.
    past = next(known_pasts(model, alone, site.name, forecast.issued, len(case.leads)))
    current = case
    if len(site.plan):
        current = replace(case, feed=case.feed.with_past_of(past.farm_after_spell or past.farm))
    of_readings = list(against_the_plant(model, farm, site, issue))
    of_readings = of_readings or [*_late_readings(case), *_no_output(current), *_other_scale(case)]
    # Large errors are worth a warning only where no cause has been named.
    of_readings = of_readings or list(_large_errors(case))
    of_weather = [*_faulty_runs(case), *_missing_weather(case), *_unusual_wind(case)]
    used = {part.name for column in case.schema.known for part in column.parts}
    measured = [name for name in measured_but_known(alone, issue) if name in used]
    return at_site(forecast.site, [*_rough(case), *on_measured(measured), *of_readings, *of_weather])


MEASURED_AS_KNOWN = WarningKind(
    "measured-as-known",
    "A known-ahead column of the history [behaves as a measurement](data.md#observed-or-known-ahead)",
    "Uses it as a forecast, with bands that are too narrow",
)


def on_measured(columns: list[str]) -> Iterator[Diagnostic]:
    """A warning for each of the `columns` that `measured_but_known` gave."""
    for name in columns:
        yield MEASURED_AS_KNOWN(
            f"{quoted(name)} is taken as known ahead, but follows the readings from hour to hour as only a "
            "measurement does. If it is one, scores are too good and bands too narrow: take it from "
            + Option("known")
            + ", and fit anew."
        )


ROUGH = WarningKind(
    "rough",
    "There are no readings, or only some days of them",
    "Rests on an [assumed power curve](forecasting.md#storms-and-farms-with-little-history)",
)
_MOSTLY = 0.7  # the assumed curve's weight from which it, and not the site's own model, is the forecast
_FEW_DAYS = 7  # of readings; with fewer, past weather runs would not have helped


def _rough(case: Case) -> Iterator[Diagnostic]:
    rough = case.model.rough
    if rough is None or rough.weight < _MOSTLY:
        return
    if rough.days_of_runs is not None and case.schema.days >= _FEW_DAYS:  # a note says that runs are few
        return
    basis = "no readings, only on the weather and"
    if case.schema.days:
        basis = f"only {case.schema.days:.1f} days of readings, and mostly on"
    yield ROUGH(f"This forecast is rough: it rests on {basis} an assumed curve. Refit as readings come.")


STALE_READINGS = WarningKind(
    "stale-readings",
    "No valid reading for over a day",
    "Does without recent readings. Without an issue time, it is for times that are past.",
)
FROZEN_READINGS = WarningKind("frozen-readings", "The readings have stopped changing", "Does without them")


def _late_readings(case: Case) -> Iterator[Diagnostic]:
    read = np.flatnonzero(np.isfinite(case.site.readings[: case.issue + 1]))
    held = int(frozen_for(case.site, case.schema)[read[-1]]) if len(read) else 0
    if held and not case.feed.explained[read[-1]]:
        yield FROZEN_READINGS(
            f"The readings have not changed since {case.time(read[-1] - held)}, so the forecast does "
            "without them. Check the logger and the export."
        )
    elif case.model.chain and case.model.method.uses_recent_readings:
        valid = np.flatnonzero((np.isfinite(case.feed.target) | case.feed.explained)[: case.issue + 1])
        late = (case.issue - valid.max(initial=-1)) * case.farm.step
        if len(read) == 0 or late > max(_DAY, 2 * case.farm.step):
            since = f"for {age(late)}" if len(read) else "at all"
            yield STALE_READINGS(f"There has been no valid reading {since}. Check that the export runs.")


NO_OUTPUT = WarningKind(
    "no-output",
    "Six hours of no output in good wind; 36 hours in moderate or unknown wind",
    "Takes it as an outage",
)
_IDLE = 0.005  # the share of the scale up to which a site gives nothing
_WINDY_HOURS, _LONG_HOURS = 6, 36
_GOOD_WIND, _MODERATE_WIND = 0.95, 0.7  # as shares of the site's mean wind, at which a farm runs well
_FORECAST_DISCOUNT = 0.85  # a forecast wind may not have come, so more of it is needed


def _no_output(case: Case) -> Iterator[Diagnostic]:
    schema, target = case.schema, case.feed.target[: case.issue + 1]
    last_output = np.flatnonzero(target > _IDLE).max(initial=-1)
    idle = np.flatnonzero(target <= _IDLE)
    idle = idle[idle > last_output]
    if schema.quantity != "power" or len(idle) == 0 or case.issue - idle[-1] > schema.steps(24):
        return
    winds = []
    if measured := schema.measured("speed"):
        winds.append(take(case.site.inputs.get(measured.name), idle) / measured.mean)
    if forecast := schema.ahead("speed"):
        winds.append(_FORECAST_DISCOUNT * case.feed.at(idle, 0).covariates().get(forecast) / forecast.mean)
    has_wind, is_long = bool(np.isfinite(winds).any()), len(idle) >= schema.steps(_LONG_HOURS)
    windy = np.any(np.array(winds) > (_MODERATE_WIND if is_long else _GOOD_WIND), axis=0)
    is_outage = windy.sum() >= schema.steps(_WINDY_HOURS) if has_wind else is_long
    if is_outage:
        in_wind = ", in good wind" if has_wind else ""
        yield NO_OUTPUT(
            f"There has been no output since {case.time(idle[0])}{in_wind}. The forecast takes that as an "
            "outage; if the site is running, check the meter."
        )


READINGS_SCALE = WarningKind(
    "readings-scale",
    "The readings are far larger or smaller than the model's",
    "Is wrong if the unit has changed",
)
_SMALLEST_SIZE, _LARGEST_SIZE = 0.002, 3  # as shares of the model's scale; kW for MW lies beyond either


def _other_scale(case: Case) -> Iterator[Diagnostic]:
    readings, scale = case.site.readings[: case.issue + 1], case.schema.scale
    readings = readings[~case.feed.explained[: case.issue + 1]]
    positive = readings[readings > 0]
    if len(positive) < 3:
        return
    size = float(np.quantile(positive, 0.9))
    if not _SMALLEST_SIZE < size / scale < _LARGEST_SIZE:
        yield READINGS_SCALE(
            f"The readings reach about {size:,.4g}, but the model's reached {scale:,.6g}. "
            "If the unit or the site has changed, this forecast is wrong: refit the model."
        )


_MANY_MISSES = 0.4  # a day's errors come together, so a far smaller share happens by chance
LARGE_ERRORS = WarningKind(
    "large-errors",
    f"{_MANY_MISSES:.0%} of the last day's checks fell outside their 99% band",
    "Is made as usual",
)


def _large_errors(case: Case) -> Iterator[Diagnostic]:
    missed = case.forecast.far_outside[0]
    if missed >= _MANY_MISSES:
        yield LARGE_ERRORS(
            f"{missed:.0%} of the last day's checks fell outside their 99% band. "
            "Check for curtailment, ice, a fault, or a changed feed."
        )


IMPOSSIBLE_RUN = WarningKind(
    "impossible-run",
    "A run's wind cannot be right, as when it is all zeros or in km/h",
    "Uses the run before, if there is one",
)
STALE_WEATHER = WarningKind("stale-weather", "A source's next run is overdue", "Uses its older runs")
MISSING_SOURCE = WarningKind("missing-source", "One of several sources gives nothing", "Uses the others")
_RECENT_RUNS = 40  # by which a source's usual interval is judged
_LEAST_GRACE = 12 * _HOUR  # one missed run of a model that runs twice a day is no alarm


def _faulty_runs(case: Case) -> Iterator[Diagnostic]:
    winds, now = source_winds(case.schema), int(case.farm.seconds(case.issue))
    for wind in winds.values():
        runs = case.site.dated.get(wind.name)
        arrived = np.zeros(0) if runs is None else runs.usable[runs.usable <= now]
        yield from _impossible_run(case, wind, len(arrived))
        others_serve = len(winds) > 1 and not case.forecast.without_weather.all()
        if _is_overdue(arrived, now):
            yield STALE_WEATHER(
                f"The newest run in {_label(wind)} arrived {age(now - arrived[-1])} before the issue time. "
                "Check that the runs still arrive.",
                source=wind.source,
            )
        elif others_serve and np.isnan(case.ahead(wind.name)).all():
            message = f"There is nothing from {_label(wind)}; the others serve. Check its feed."
            yield MISSING_SOURCE(message, source=wind.source)


def _label(wind: Input) -> str:
    return f'the weather "{wind.source or wind.name}"'


def _is_overdue(arrived: np.ndarray, now: int) -> bool:
    if len(arrived) == 0 or arrived[-1] == 0:  # a run of time 0 has always been known
        return False
    usual = np.quantile(np.diff(arrived[-_RECENT_RUNS:]), 0.8) if len(arrived) > 4 else _DAY
    return bool(now - arrived[-1] > usual + max(usual / 2, _LEAST_GRACE))


def _impossible_run(case: Case, wind: Input, arrived: int) -> Iterator[Diagnostic]:
    """Of the newest of the `arrived` runs; or, of weather that has none, its values over the horizon."""
    remedy = "Check the provider's file."
    if arrived == 0:
        ahead = case.ahead(wind.name)
        if fault := wind_fault(ahead, np.full(len(ahead), np.nan), wind, case.schema):
            yield IMPOSSIBLE_RUN(f"In {_label(wind)}, {fault}. {remedy}", source=wind.source)
        return
    runs = case.site.dated[wind.name]
    if fault := run_faults(runs, wind, case.schema).get(arrived - 1, ""):
        run = case.farm.clock.text(runs.issued[arrived - 1])
        message = f"The run of {run} in {_label(wind)} was left out, since {fault}. {remedy}"
        yield IMPOSSIBLE_RUN(message, source=wind.source)


NO_WEATHER = WarningKind(
    "no-weather",
    "Weather is missing for part of the horizon, or the model has none and looks beyond a day",
    "Rests on the readings there. A job that never had weather says so on its page, and does not warn.",
)


def _missing_weather(case: Case) -> Iterator[Diagnostic]:
    lacking, schema = case.forecast.without_weather, case.schema
    if lacking.all() or lacking.sum() > schema.hour:
        yield NO_WEATHER(
            f"Weather is missing for {lacking.sum()} of {len(lacking)} steps, first at "
            f"{case.time(case.issue + 1 + int(lacking.argmax()))}. Check its feed and its reach."
        )
    elif not schema.known and (len(lacking) - 1) * schema.step > _DAY:  # the first step may be under way
        yield NO_WEATHER(
            "The model has no weather, and beyond a day the readings alone say little. Give it a weather "
            "file, or fetch forecasts for the farm's coordinates, and refit."
        )


UNUSUAL_WEATHER = WarningKind(
    "unusual-weather", "The forecast wind is beyond anything in training", "Is made as usual"
)
_LIKELY_RUNNING = 0.9  # below this chance, a storm shutdown is worth a warning


def _unusual_wind(case: Case) -> Iterator[Diagnostic]:
    storm: Callable[[AsOf], tuple[Floats, Floats]] | None = case.model.storm
    if storm is None and case.model.rough is not None and case.model.assumed_curve is not None:
        storm = case.model.rough.storm
    may_stop = False
    if storm is not None:
        chance, _ = storm(case.feed.at(case.issue, case.leads))
        may_stop = chance.min() < _LIKELY_RUNNING
    for wind in source_winds(case.schema).values():
        peak = np.fmax.reduce(case.ahead(wind.name), initial=0.0)
        if may_stop or peak > wind.high:
            yield UNUSUAL_WEATHER(
                f'The forecast wind ("{wind.name}") reaches {peak:.3g}, beyond anything in training, and '
                "turbines may shut down. If no storm is coming, check its unit."
            )
            return
