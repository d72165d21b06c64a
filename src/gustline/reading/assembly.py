"""Files to a `Farm`: the one way in. docs/data.md gives every rule."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gustline.farm.farm import LONE_SITE, Column, Farm, Floats, ReadOptions, Role, Site, Source
from gustline.farm.units import power_factor
from gustline.reading.capacity import Capacity, site_capacities
from gustline.reading.known_ahead import filled_ahead
from gustline.reading.no_history import blank_scada, check_hub_height, curve_text
from gustline.reading.placing import place
from gustline.reading.scada import Scada, read_scada
from gustline.support.errors import InputError
from gustline.support.text import listed, quoted
from gustline.tables.columns.names import find_columns
from gustline.tables.columns.quantities import derived_names, derived_winds, describe_columns, wind_pairs
from gustline.tables.formats.loading import Sources, Upload
from gustline.tables.time_grid import Grid, check_size, find_grid
from gustline.tables.times.zones import option_zone
from gustline.weather.clocks import check_alignment
from gustline.weather.files import WeatherFiles
from gustline.weather.locations import Locations, as_text, parse_locations
from gustline.weather.runs import by_site, extend
from gustline.weather.sources import Delays, Weather, delays_text, read_weather

__all__ = ["Sources", "Upload", "read"]

_DECIMALS = {"point": "point", ".": "point", "comma": "comma", ",": "comma"}
_MOST_NOTES = 40


def read(
    source: Sources | None = None,
    *,
    weather: WeatherFiles = None,
    time: str | None = None,
    target: str | None = None,
    site: str | None = None,
    capacity: Capacity | None = None,
    tz: str | None = None,
    day_first: bool | None = None,
    known: str | Iterable[str] | None = (),
    weather_delay: Delays | None = None,
    availability: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    weather_tz: str | None = None,
    location: Locations | None = None,
    stamps: str | None = None,
    encoding: str | None = None,
    hub_height: float | str | None = None,
    power_curve: Any = None,
    lenient: bool = False,
) -> Farm:
    """Read a farm's history, and any weather, onto one regular time grid.

    `source` and `weather` are each a path, a DataFrame, an `Upload` or a list of those; `weather` may also
    be a folder, an xarray Dataset, or a mapping from the names of sources to any of these. The options are
    those of the command line, and each is guessed where that is safe; `Farm.notes` says what was assumed,
    dropped or repaired. Without `source`, `weather` and `capacity` make a farm that has no history yet.

    With `lenient`, as for options remembered from an older file, the names of the time,
    site, known and availability columns and of the sheet may be absent, and the date order only breaks a tie.

    >>> import pandas as pd
    >>> times = pd.date_range("2024-05-01", periods=3, freq="10min")
    >>> farm = read(pd.DataFrame({"Power (kW)": [410, 395, 520]}, index=times), capacity="2MW")
    >>> farm.step, farm.unit, farm.sites[0].capacity
    (600, 'kW', 2000.0)
    """
    if decimal is not None and decimal not in _DECIMALS:
        raise InputError(f"--decimal {quoted(decimal)} is not a decimal mark. Pass point or comma.")
    if stamps not in (None, "start", "end"):
        raise InputError(f"--stamps {quoted(stamps)} cannot be used. Pass start or end.")
    options = ReadOptions(
        time=time,
        target=None if target is None else str(target),
        site=site,
        capacity=capacity if capacity is None or isinstance(capacity, str) else float(capacity),
        tz=option_zone(tz, "--tz") if tz else None,
        day_first=day_first,
        known=(known,) if isinstance(known, str) else tuple(() if known is None else known),
        weather_delay=delays_text(weather_delay),
        availability=availability,
        sheet=sheet,
        decimal=_DECIMALS.get(decimal or ""),
        weather_tz=option_zone(weather_tz, "--weather-tz") if weather_tz else None,
        location=None if location is None else as_text(parse_locations(location)),
        stamps=stamps,
        encoding=encoding,
        hub_height=check_hub_height(hub_height),
        power_curve=curve_text(power_curve),
    )
    notes: list[str] = []
    if source is None or (isinstance(source, list | tuple) and not source):
        history = blank_scada(weather, options)
    else:
        history = read_scada(source, weather, options, notes, strict=not lenient)
    weathers, sources = read_weather(
        weather, history.records, history.target, history.options, notes, strict=not lenient
    )
    farm = _assemble(history, weathers, sources, notes, strict=not lenient)
    return replace(farm, notes=_condensed(notes))


def _assemble(
    history: Scada, weathers: list[Weather], sources: tuple[Source, ...], notes: list[str], *, strict: bool
) -> Farm:
    records, clock = history.records, history.clock
    names = records.sites.names if records.sites else (LONE_SITE,)
    grid = find_grid(records, ~np.isnan(records.values[history.target]), notes)
    grid = extend(grid, weathers, clock, notes, strict=strict)
    rows = len(records) + sum(len(weather.records) for weather in weathers)
    width = len(records.values) + sum(len(weather.roles) for weather in weathers)
    check_size(records.name, grid, clock, len(names), width, rows)
    inputs = place(records, grid, clock, history.target, notes)
    readings = inputs.pop(history.target)

    columns, options = _columns(history, weathers, sources, readings, inputs, grid.step, notes, strict)
    inputs |= derived_winds(inputs, wind_pairs(history.roles))
    inputs = _in_target_unit(inputs, records.units, columns, history.unit, grid.step)
    sites = [
        Site(name, readings[i], {column: values[i] for column, values in inputs.items()})
        for i, name in enumerate(names)
    ]
    for weather in weathers:
        sites = _with_weather(sites, weather, columns, history.unit, grid, notes)

    if options.capacity is not None and history.quantity == "speed":
        notes.append("--capacity has no effect, since the target is a wind speed.")
    elif options.capacity is not None:
        by_name = {site.name: site.readings for site in sites}
        stated, kept = site_capacities(
            records.name, options.capacity, by_name, history.unit, grid.step, notes
        )
        sites = [replace(site, capacity=stated.get(site.name)) for site in sites]
        options = replace(options, capacity=kept)
    return Farm(
        sites=tuple(sites),
        start=grid.start,
        step=grid.step,
        clock=clock,
        target=history.target,
        quantity=history.quantity,
        unit=history.unit,
        columns=columns,
        source=records.name,
        options=options,
        weather=sources,
    )


def _columns(
    history: Scada,
    weathers: list[Weather],
    sources: tuple[Source, ...],
    readings: Floats,
    inputs: Mapping[str, Floats],
    step: int,
    notes: list[str],
    strict: bool,
) -> tuple[tuple[Column, ...], ReadOptions]:
    """Every input with its role and whether it is known ahead; and the options that say so again."""
    source, options = history.records.name, history.options
    outside: dict[str, Role] = {name: role for weather in weathers for name, role in weather.roles.items()}
    roles = history.roles | outside
    units = {
        n: u for one in (history.records, *(w.records for w in weathers)) for n, u in one.units.items() if u
    }
    components = {name: pair for pair in wind_pairs(history.roles) for name in derived_names(*pair)}

    named = find_columns(
        options.known, [*roles, *components, history.target], "--known", source, required=strict
    )
    if history.target in named:
        raise InputError(
            f"{source}: the target {quoted(history.target)} is not known ahead. Take it from --known."
        )
    named = [column for name in named for column in components.get(name, (name,))]
    planned = find_columns(options.availability or (), roles, "--availability", source, required=strict)[:1]
    named += planned
    said = set(named)
    named += filled_ahead(source, readings, inputs, history.roles, step, [*named, *outside], notes)
    if both := [name for name in outside if name in history.roles and name not in named]:
        notes.append(
            f"{listed(both, 4)}: in both the history and the weather, and so read as one series, known "
            "ahead. If the history's values are measurements, give the weather's columns other names."
        )
    availability = planned[0] if planned else None
    columns = describe_columns(roles, units, {*named, *outside}, availability, sources)
    columns = tuple(replace(column, named=column.name in said) for column in columns)
    return columns, replace(options, known=tuple(dict.fromkeys(named)), availability=availability)


def _in_target_unit(
    values: Mapping[str, Floats], units: Mapping[str, str], columns: Iterable[Column], unit: str, step: int
) -> dict[str, Floats]:
    """Outside forecasts, and availability that is a power, are compared with the target as they stand."""
    converted = dict(values)
    for column in columns:
        if column.role in ("forecast", "availability") and column.name in values:
            factor = power_factor(units.get(column.name, ""), unit, step)
            if factor not in (None, 1):
                converted[column.name] = values[column.name] * factor
    return converted


def _with_weather(
    sites: list[Site],
    weather: Weather,
    columns: tuple[Column, ...],
    unit: str,
    grid: Grid,
    notes: list[str],
) -> list[Site]:
    roles = {column.name: column.role for column in columns}
    own = _in_target_unit(weather.records.values, weather.records.units, columns, unit, grid.step)
    weather = replace(weather, records=replace(weather.records, values=own))
    every = list(by_site(weather, roles, [site.name for site in sites], grid, notes))
    if wind := next(
        (name for name, role in roles.items() if role == "speed" and name in every[0].values), None
    ):
        check_alignment(
            weather.records.name,
            weather.clock_remedy,
            every[0].newest(wind, grid.size),
            sites[0].readings,
            grid.step,
            weather.source,
        )
    if weather.records.issued is not None:
        return [
            replace(site, runs={**site.runs, weather.source: runs})
            for site, runs in zip(sites, every, strict=True)
        ]

    series: dict[int, dict[str, Floats]] = {}  # sites that share their weather share its arrays
    merged = []
    for site, runs in zip(sites, every, strict=True):
        if id(runs) not in series:
            series[id(runs)] = {name: runs.newest(name, grid.size) for name in runs.values}
        inputs = dict(site.inputs)
        for name, values in series[id(runs)].items():
            inputs[name] = np.where(np.isnan(values), inputs[name], values) if name in inputs else values
        merged.append(replace(site, inputs=inputs))
    return merged


def _condensed(notes: list[str]) -> tuple[str, ...]:
    """Say once what holds for many files."""
    sources: dict[str, list[str]] = {}
    for note in dict.fromkeys(map(str, notes)):
        source, colon, fact = note.partition(": ")
        sources.setdefault(fact if colon else note, []).append(source if colon else "")
    told = [
        f"{names[0]}{f' and {len(names) - 1} more' if len(names) > 1 else ''}: {fact}" if names[0] else fact
        for fact, names in sources.items()
    ]
    if len(told) > _MOST_NOTES:  # the last ones are about the joined whole, and matter most
        half = _MOST_NOTES // 2
        told[half:-half] = [f"{len(told) - _MOST_NOTES:,} more notes on single files are not shown."]
    return tuple(told)
