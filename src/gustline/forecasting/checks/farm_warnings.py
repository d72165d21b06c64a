"""Warnings about a farm's data as a whole, and about a fit."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from gustline.farm.farm import Farm
from gustline.forecasting.checks.feed_warnings import STALE_READINGS
from gustline.forecasting.checks.plan_warnings import NOT_ANNOUNCED
from gustline.forecasting.model.arrivals import is_live
from gustline.forecasting.model.fitted import Fitted, last_reading
from gustline.support.diagnostics import Diagnostic, WarningKind
from gustline.support.durations import age, describe
from gustline.support.text import listed, quoted
from gustline.support.words import IfOffered, Option, Words
from gustline.weather.sources import parse_delays

_DAY = 86400
_MOST_STRAYS = 3  # more readings than this together are a feed that has come back
_FEWEST_READINGS = 20  # among fewer, none can be called a stray
_STRAY_GAP = 2 * _DAY  # a shorter gap is an ordinary break in the export
_STRAY_GAP_WITHOUT_WEATHER = 7 * _DAY
_RUNS_AT_MOST_APART = 1.5 * _DAY  # a live source gives a run at least daily


def _issue_times(farm: Farm) -> np.ndarray:
    return np.concatenate([np.zeros(0), *(runs.issued for site in farm.sites for runs in site.runs.values())])


STRAY_READING = WarningKind(
    "stray-reading", "A reading is dated long after the others, or in the future", "Does without it"
)


def without_strays(farm: Farm) -> tuple[Farm, list[Diagnostic]]:
    """`farm` without a few last readings far after the rest, which would move the forecast there.

    A feed that has just come back looks the same, unless the weather or the calendar says otherwise.
    """
    read = np.flatnonzero(np.any([np.isfinite(site.readings) for site in farm.sites], axis=0))
    tail = read[-_MOST_STRAYS - 1 :]
    gaps = np.flatnonzero(np.diff(tail) * farm.step > max(_STRAY_GAP, 10 * farm.step))
    if len(gaps) == 0 or len(read) < _FEWEST_READINGS:
        return farm, []
    last_sound, first_stray = int(tail[gaps[0]]), int(tail[gaps[0] + 1])
    stamp, gap = int(farm.seconds(first_stray)), (first_stray - last_sound) * farm.step
    issued = _issue_times(farm)
    is_stray = issued.max() < stamp - _RUNS_AT_MOST_APART if len(issued) else gap > _STRAY_GAP_WITHOUT_WEATHER
    if not is_stray and stamp < farm.clock.now() + _DAY:
        return farm, []
    kept = np.arange(len(farm)) <= last_sound
    sites = tuple(replace(site, readings=np.where(kept, site.readings, np.nan)) for site in farm.sites)
    fault = f"the reading at {farm.clock.text(stamp)} is {age(gap)} after the others, and was left out. "
    remedy = "Correct its date" + IfOffered(", or give it as " + Option("issue_time")) + "."
    return replace(farm, sites=sites), [STRAY_READING(fault + remedy, file=farm.source)]


def stalled(farm: Farm) -> Iterator[Diagnostic]:
    """For a forecast from the last reading: whether the weather or the calendar shows that time moved on."""
    last, now = int(farm.seconds(last_reading(farm))), farm.clock.now()
    present = max(_issue_times(farm).max(initial=last), now if is_live(farm, last) else last)
    if present - last > max(_DAY, 2 * farm.step):
        fault = (
            f"the readings end at {farm.clock.text(last)}, {age(present - last)} or more ago, so this "
            "forecast is for times that are past. "
        )
        remedy = "Check the export" + IfOffered(", or set " + Option("issue_time") + " now") + "."
        yield STALE_READINGS(fault + remedy, file=farm.source)


MISSING_SITE = WarningKind(
    "missing-site", "The data lacks one of the model's sites", "Lacks it. A total is refused."
)


def missing_sites(fitted: Fitted, served: Collection[str]) -> Iterator[Diagnostic]:
    for name in fitted.sites:
        if name not in served:
            yield MISSING_SITE(
                "The data lacks this site, and so does any total. Check the export.", site=name
            )


READ_DIFFERENTLY = WarningKind(
    "read-differently",
    "The target, zone, stamps, place, hub height, power curve or a delay differs from the model's",
    "Is made as usual",
)


def read_otherwise(fitted: Fitted, farm: Farm) -> Iterator[Diagnostic]:
    """Where the data was not read as the model's was. Its sources have the model's names by now."""
    for what, trained, given in _then_and_now(fitted, farm):
        if trained != given:
            message = what + (
                f" is {given}, but was {trained or 'not given'} when the model was fitted. Read the files "
                "with the model's own options, as model.read(...) does, or refit."
            )
            yield READ_DIFFERENTLY(message, file=farm.source)


def _then_and_now(fitted: Fitted, farm: Farm) -> Iterator[tuple[Words, object, object]]:
    """Each thing that a model depends on: its name, its value in the fit, and its value in `farm`."""
    target, then, now = fitted.target, fitted.target.options, farm.options
    yield "the target", target.name, farm.target
    yield Option("stamps"), then.stamps or "start", now.stamps or "start"
    if then.tz:
        yield Option("tz"), then.tz, farm.clock.zone
    if then.location and now.location:
        yield Option("location"), then.location, now.location
    for keyword in ("scale", "where"):
        yield (
            Option(keyword),
            listed(getattr(then, keyword)) or "not given",
            listed(getattr(now, keyword)) or "not given",
        )
    if not set(then.column) <= set(now.column):
        yield Option("column"), listed(then.column), listed(now.column) or "not given"
    if now.hub_height:
        yield Option("hub_height"), then.hub_height, now.hub_height
    if now.power_curve:
        yield Option("power_curve"), then.power_curve, now.power_curve
    delays = {source.name: source.delay for source in target.weather}
    # A delay that was only assumed may be corrected by a later release, which is no change of the user's.
    for source in farm.weather if then.weather_delay or now.weather_delay else ():
        if not any(source.name in site.runs for site in farm.sites):
            continue
        if source.name in delays:
            yield f"the delay of {quoted(source.name)}", describe(delays[source.name]), describe(source.delay)
        elif not delays:  # the model names no sources
            yield Option("weather_delay"), _delay(then.weather_delay), _delay(now.weather_delay)
    observed = {column.name for column in farm.columns if not column.known}
    if lost := [name for name in then.known if name in observed]:
        yield listed(lost), "known ahead", "measured"


def _delay(text: str | None) -> str:
    return describe(parse_delays(text).get("", 0))


WEATHER_UNUSED = WarningKind(
    "weather-unused",
    "A fit could not learn from the weather, or has none where the model that it replaces had",
    "Ignores the weather. A strict `fit` leaves the old model.",
)


def unused_weather(fitted: Fitted, farm: Farm) -> Iterator[Diagnostic]:
    """For a fit: whether winds were given that a site's model could not learn from."""
    if not any(column.known and column.role == "speed" for column in farm.columns):
        return
    for name, site in fitted.sites.items():
        if not site.inputs.ahead("speed"):
            yield WEATHER_UNUSED(
                "The model ignores the weather, which overlaps the history too little. Give the past "
                "runs too; `gustline run` keeps every run that it sees.",
                site=name,
            )


def lasting(fitted: Fitted) -> list[Diagnostic]:
    """The fit's warnings that hold for every forecast. The others were about its files at the time."""
    passing = (STALE_READINGS.code, STRAY_READING.code, NOT_ANNOUNCED.code)
    return [each for each in fitted.warnings if each.code not in passing]
