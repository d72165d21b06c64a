"""Warnings about a farm's data as a whole, and the form in which all warnings are delivered."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gustline.farm.farm import Farm
from gustline.forecasting.feed_warnings import Finding, age
from gustline.forecasting.fitted import Fitted, last_reading
from gustline.forecasting.fleet import merge_notes
from gustline.support.durations import describe
from gustline.support.text import listed, quoted
from gustline.weather.sources import parse_delays

_DAY = 86400
_MOST_STRAYS = 3
_LIVE_DAYS = 30  # an older file is taken for a study of the past, not for a feed that has stalled


def as_entries(of_farm: Iterable[Finding], by_site: Mapping[str, Sequence[Finding]]) -> list[dict[str, str]]:
    """Each warning once, as its `code` and `message`, which names the sites unless it is about all."""
    found = list(of_farm)
    for code in dict.fromkeys(code for findings in by_site.values() for code, _ in findings):
        own = {site: [text for kind, text in findings if kind == code] for site, findings in by_site.items()}
        found += [(code, message) for message in merge_notes(own)]
    return [{"code": code, "message": message} for code, message in dict.fromkeys(found)]


def _arrivals(farm: Farm) -> np.ndarray:
    return np.concatenate([np.zeros(0), *(runs.usable for site in farm.sites for runs in site.runs.values())])


def without_strays(farm: Farm) -> tuple[Farm, list[Finding]]:
    """`farm` without a few last readings far after the rest, which would move the forecast there.

    A feed that has just come back looks the same, unless the weather or the calendar says otherwise.
    """
    read = np.flatnonzero(np.any([np.isfinite(site.readings) for site in farm.sites], axis=0))
    tail = read[-_MOST_STRAYS - 1 :]
    gaps = np.flatnonzero(np.diff(tail) * farm.step > max(2 * _DAY, 10 * farm.step))
    if len(gaps) == 0 or len(read) < 20:
        return farm, []
    last, first = int(tail[gaps[0]]), int(tail[gaps[0] + 1])
    stamp, arrivals = int(farm.seconds(first)), _arrivals(farm)
    is_stray = arrivals.max() < stamp - 1.5 * _DAY if len(arrivals) else (first - last) * farm.step > 7 * _DAY
    if not is_stray and stamp < farm.clock.now() + _DAY:
        return farm, []
    kept = np.arange(len(farm)) <= last
    sites = tuple(replace(site, readings=np.where(kept, site.readings, np.nan)) for site in farm.sites)
    message = (
        f"{farm.source}: the reading at {farm.clock.text(stamp)} is {age((first - last) * farm.step)} "
        "after the others, and was left out. Correct its date, or pass it as --issue-time."
    )
    return replace(farm, sites=sites), [("stray-reading", message)]


def stalled(farm: Farm) -> Iterator[Finding]:
    """For a forecast from the last reading: whether the weather or the calendar shows that time moved on."""
    last, now = int(farm.seconds(last_reading(farm))), farm.clock.now()
    present = max(_arrivals(farm).max(initial=last), now if now - last < _LIVE_DAYS * _DAY else last)
    if present - last > max(_DAY, 2 * farm.step):
        yield (
            "stale-readings",
            f"{farm.source}: the readings end at {farm.clock.text(last)}, {age(present - last)} or more ago, "
            "so this forecast is for times that are past. Check the export, or pass --issue-time now.",
        )


def missing_sites(fitted: Fitted, served: Iterable[str]) -> Iterator[Finding]:
    if absent := [name for name in fitted.sites if name not in set(served)]:
        yield "missing-site", f"The data lacks {listed(absent, 5)}, and so does any total. Check the export."


def read_otherwise(fitted: Fitted, farm: Farm) -> Iterator[Finding]:
    """Where the data was not read as the model's was. Its sources have the model's names by now."""
    target, delays = fitted.target, {source.name: source.delay for source in fitted.target.weather}
    then, now = target.options, farm.options
    pairs: dict[str, tuple[object, object]] = {
        "the target": (target.name, farm.target),
        "--stamps": (then.stamps or "start", now.stamps or "start"),
    }
    pairs |= {"--tz": (then.tz, farm.clock.zone)} if then.tz else {}
    pairs |= {"--location": (then.location, now.location)} if then.location and now.location else {}
    for source in farm.weather:
        if any(source.name in site.runs for site in farm.sites):
            if source.name in delays:
                pairs[f"the delay of {quoted(source.name)}"] = (
                    describe(delays[source.name]),
                    describe(source.delay),
                )
            elif not delays:  # a model from before sources had names
                pairs["--weather-delay"] = _delay(then.weather_delay), _delay(now.weather_delay)
    observed = {column.name for column in farm.columns if not column.known}
    if lost := [name for name in then.known if name in observed]:
        pairs[listed(lost)] = "known ahead", "measured"
    for what, (trained, given) in pairs.items():
        if trained != given:
            yield (
                "read-differently",
                f"{farm.source}: {what} is {given}, but was {trained} when the model was fitted. Read the "
                "files with model.read(...), or refit.",
            )


def _delay(text: str | None) -> str:
    return describe(parse_delays(text).get("", 0))


def unused_weather(fitted: Fitted, farm: Farm) -> Iterator[Finding]:
    """For a fit: whether winds were given that a site's model could not learn from."""
    given = {column.name for column in farm.columns if column.known and column.role == "speed"}
    without = [name for name, site in fitted.sites.items() if not site.schema.ahead("speed")]
    if given and without:
        where = f" at {listed(without, 5)}" if len(fitted.sites) > 1 else ""
        yield (
            "weather-unused",
            f"The model ignores the weather{where}, which overlaps the history too little. Give the past "
            "runs too; `gustline run` keeps every run that it sees.",
        )
