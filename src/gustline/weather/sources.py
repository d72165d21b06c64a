"""Weather sources: each provider's rows, on the history's clock, at its sites, under names of their own."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from gustline.farm.options import ReadOptions
from gustline.farm.site import LONE_SITE, Role, Source
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import Duration, describe, to_seconds
from gustline.support.errors import InputError
from gustline.support.text import listed, quoted
from gustline.support.words import Option
from gustline.tables.columns.names import loose
from gustline.tables.columns.quantities import (
    in_standard_units,
    with_roles,
)
from gustline.tables.columns.vocabulary import meaning
from gustline.tables.columns.words import plain_words
from gustline.tables.joining import join, same_names
from gustline.tables.rows import Records
from gustline.weather.batch import LATITUDE, LONGITUDE, MEMBER, Batch
from gustline.weather.clocks import WeatherClock, on_clock
from gustline.weather.delays import assumed_delay, table_delay
from gustline.weather.files import WeatherFiles, read_batches
from gustline.weather.grouping import group
from gustline.weather.locations import Location
from gustline.weather.points import at_sites, by_location_id, over_members, with_speeds

Delays = Duration | Mapping[str, Duration]
"""One for every source, or "NAME=6h,...", or a mapping from names to delays."""


@dataclass(frozen=True)
class Weather:
    """One source's rows, ready for the grid: on the history's clock, at its sites, in standard units.

    Grid points and ensemble members have become columns. The rows all have issue times or all lack them,
    and are all by site or all not; a source with several of these kinds has a `Weather` for each.
    """

    source: str
    records: Records
    roles: dict[str, Role]
    clock: WeatherClock
    delay: int  # seconds from a run's issue to its arrival, for the runs not in `arrivals`
    arrivals: Mapping[int, int]  # when runs did arrive, by their issue time
    is_delay_assumed: bool = False


def parse_delays(given: Delays | None) -> dict[str, int]:
    """Seconds by source. One that holds for the sources not named has the name ""."""
    if isinstance(given, str):
        given = {
            name.strip(): delay for name, _, delay in (each.rpartition("=") for each in given.split(","))
        }
    pairs = given.items() if isinstance(given, Mapping) else [] if given is None else [("", given)]
    return {str(name): to_seconds(delay, Option("weather_delay"), allow_zero=True) for name, delay in pairs}


def delays_text(given: Delays | None) -> str | None:
    """What `parse_delays` reads back."""
    pairs = parse_delays(given).items()
    return ",".join(f"{name}={describe(seconds)}".removeprefix("=") for name, seconds in pairs) or None


def read_weather(
    weather: WeatherFiles,
    history: Records,
    target: str,
    options: ReadOptions,
    notes: list[Diagnostic],
    plans: Collection[str],
    *,
    strict: bool,
) -> tuple[list[Weather], tuple[Source, ...]]:
    """Every source's rows. A column that several sources have is called "SOURCE: column" in each."""
    given, locations = read_batches(weather, history.zone, options, notes, plans)
    sites = history.sites.names if history.sites else (LONE_SITE,)
    spelled = same_names([batch.records for batch in given], list(history.values))
    clocks: dict[str, WeatherClock] = {}  # by file
    usable = []
    for batch, part in zip(given, spelled, strict=True):
        part = in_standard_units(_without_target(batch.source, part, target, notes), (), options, notes)
        if len(part) and part.values.keys() - {LATITUDE, LONGITUDE, MEMBER}:
            batch, clocks[part.name] = on_clock(replace(batch, records=part), history, options, notes)
            usable.append(batch)
    if given and not usable:
        raise InputError(
            "has no columns of weather. Give a file with wind speeds.",
            code="no-such-column",
            file=given[0].records.name,
            source=given[0].source,
        )
    sources = group(usable, sites, notes)
    delays = _delays_by_source(options.weather_delay, list(sources), strict)
    weathers = [
        _weather(name, alike, delays.get(name), clocks, sites, locations, options, notes)
        for name, batches in sources.items()
        for alike in _by_kind(name, batches)
    ]
    if any(delays.values()) and all(each.records.issued is None for each in weathers):
        notes.append(
            note(
                "no-effect", Option("weather_delay") + " has no effect, since the weather has no issue times."
            )
        )
    credits = {
        name: " ".join(dict.fromkeys(b.credit for b in own if b.credit)) for name, own in sources.items()
    }
    return _named_apart(weathers, credits)


def _delays_by_source(text: str | None, sources: list[str], strict: bool) -> dict[str, int]:
    """A delay's name may be a part of its source's, as "gfs" is of "NCEP_GFS"."""
    given = parse_delays(text)
    delays = dict.fromkeys(sources, given.pop("")) if "" in given else {}
    for name, seconds in given.items():
        exact = [source for source in sources if loose(source) == loose(name)]
        meant = exact or [
            source for source in sources if f" {plain_words(name)} " in f" {plain_words(source)} "
        ]
        if len(meant) == 1:
            delays[meant[0]] = seconds
        elif strict and sources:
            raise InputError(
                Option("weather_delay")
                + f" names {quoted(name)}, but the sources are {listed(sources)}. Use one of those, or name "
                "the file in " + Option("weather") + f", such as {name}=a.csv.",
                code="bad-option",
            )
    return delays


def _by_kind(source: str, batches: list[Batch]) -> list[list[Batch]]:
    """Alike batches together, in the order in which later ones overrule earlier ones."""
    kinds: dict[tuple[bool, bool], list[Batch]] = {}
    for batch in batches:
        kinds.setdefault((batch.records.issued is not None, batch.records.sites is not None), []).append(
            batch
        )
    if (True, True) in kinds and (True, False) in kinds:
        raise InputError(
            "has no site column, but other weather runs do. Give it one, or make it a source of its own "
            "by naming it in " + Option("weather") + ", such as gfs=a.csv.",
            code="no-such-column",
            file=kinds[True, False][0].records.name,
            source=source,
        )
    return [kinds[kind] for kind in sorted(kinds)]


def _weather(
    name: str,
    batches: list[Batch],
    delay: int | None,
    clocks: Mapping[str, WeatherClock],
    sites: Sequence[str],
    locations: Mapping[str, Location],
    options: ReadOptions,
    notes: list[Diagnostic],
) -> Weather:
    records, roles = with_roles(join([batch.records for batch in batches]), None, options, notes)
    roles = {
        column: "spread" if role == "speed" and re.search(r"\bspread\b", plain_words(column)) else role
        for column, role in roles.items()
        if column not in (LATITUDE, LONGITUDE, MEMBER)
    }
    records = with_speeds(records, roles)
    if not locations and batches[0].credit:
        locations = by_location_id(name, records, sites, notes)
    records = over_members(name, records, roles, notes)
    records = at_sites(name, records, roles, sites, locations, notes)
    arrivals = {run: at for batch in batches for run, at in batch.arrivals.items()}
    is_assumed = delay is None and records.issued is not None and not arrivals
    if delay is None:
        delay = max(batch.delay for batch in batches)
        if is_assumed:
            delay = delay or table_delay(name, records)
            notes.append(assumed_delay(records.name, name, delay))
    else:
        arrivals = {run: max(at, run + delay) for run, at in arrivals.items()}
    clock = max((clocks[batch.records.name] for batch in batches), key=lambda clock: clock.is_assumed)
    return Weather(name, records, roles, clock, delay, arrivals, is_assumed)


def _named_apart(
    weathers: list[Weather], credits: Mapping[str, str]
) -> tuple[list[Weather], tuple[Source, ...]]:
    own = {
        name: [column for each in weathers if each.source == name for column in each.roles]
        for name in credits
    }
    uses = Counter(column for columns in own.values() for column in set(columns))
    names = {
        name: {c: c if uses[c] == 1 else f"{name}: {c}" for c in columns} for name, columns in own.items()
    }
    renamed = []
    for each in weathers:
        new, records = names[each.source], each.records
        values = {new[column]: records.values[column] for column in each.roles}
        records = replace(
            records, values=values, units={new[c]: records.units.get(c, "m/s") for c in each.roles}
        )
        renamed.append(replace(each, records=records, roles={new[c]: role for c, role in each.roles.items()}))
    delays = {each.source: each.delay for each in weathers if each.records.issued is not None}
    assumed = {weather.source for weather in weathers if weather.is_delay_assumed}
    return renamed, tuple(
        Source(name, names[name], delays.get(name, 0), credits[name], name in assumed) for name in names
    )


def _without_target(source: str, part: Records, target: str, notes: list[Diagnostic]) -> Records:
    """Were the target's own name let through, its future readings could pass for a forecast."""
    if target not in part.values:
        return part
    values, units = dict(part.values), dict(part.units)
    column = values.pop(target)
    if meaning(target).role == "speed" or part.issued is not None:
        values[f"forecast {target}"], units[f"forecast {target}"] = column, units.get(target, "")
        notes.append(
            note(
                "target-in-weather",
                f"its {quoted(target)} was taken as a forecast of the target.",
                file=part.name,
                source=source,
            )
        )
    else:
        notes.append(
            note(
                "left-out-column",
                f"left out {quoted(target)}, which is the target; rename it if it is a forecast.",
                file=part.name,
                source=source,
            )
        )
    return replace(part, values=values, units=units)
