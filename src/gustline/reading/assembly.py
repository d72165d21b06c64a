"""Files to a `Farm`: the one way in. docs/data.md gives every rule."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.options import DATA_OPTIONS, ReadOptions
from gustline.farm.site import LONE_SITE, Column, Site, Source
from gustline.farm.units import power_factor
from gustline.reading.capacity import checked_capacities, with_capacities, with_unit
from gustline.reading.inputs import input_columns, superseded_names
from gustline.reading.no_history import blank_scada
from gustline.reading.options import read_options
from gustline.reading.plan_columns import with_plan_columns
from gustline.reading.plan_files import check_stated_columns, load_plans, read_plan_tables, with_plans
from gustline.reading.resampling import on_grid
from gustline.reading.scada import Scada, read_scada
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import to_seconds
from gustline.support.words import Option
from gustline.tables.columns.names import loose, split_names
from gustline.tables.columns.quantities import derived_winds, wind_pairs
from gustline.tables.formats.loading import Sources, Upload
from gustline.tables.formats.table import Table
from gustline.tables.time_grid import Grid, check_size, find_grid
from gustline.weather.clocks import check_alignment
from gustline.weather.files import WeatherFiles
from gustline.weather.runs import by_site, extend
from gustline.weather.sources import Weather, read_weather

__all__ = ["Sources", "Upload", "read"]


def read(
    source: Sources | None = None,
    *,
    weather: WeatherFiles = None,
    plan: Sources | None = None,
    lenient: bool = False,
    **options: Any,
) -> Farm:
    """Read a farm's history, and any weather, onto one regular time grid.

    Each data option is guessed where that is safe, and `Farm.notes` says what was assumed, dropped or
    repaired.

    Args:
        source: a path, a DataFrame, an `Upload` or a list of those. Without it, `weather` and `capacity`
            make a farm that has no history yet.
        weather: the same; also a folder, an xarray Dataset, or a mapping from the names of sources to these.
        plan: tables of outages, limits and dated capacities, given as `source` is. See docs/plan.md.
        lenient: treat the options as remembered from an older file. The columns and the sheet that they name
            may then be absent, apart from the target. The date order only breaks a tie. No further column is
            taken as known ahead, other than a plan's.
        DATA_OPTIONS

    Returns:
        The farm. Its target keeps the file's unit, and its other columns are in standard units, such as m/s.

    Raises:
        InputError: a file cannot be read, or can be read in two ways. The message names the option that
            settles it.

    Example:
        >>> import pandas as pd
        >>> import gustline as gl
        >>> times = pd.date_range("2024-05-01", periods=3, freq="10min")
        >>> farm = gl.read(pd.DataFrame({"Power (kW)": [410, 395, 520]}, index=times), capacity="2MW")
        >>> farm.to_frame()["actual"].tolist()
        [410.0, 395.0, 520.0]
    """
    chosen = read_options(options)
    notes: list[Diagnostic] = []
    plans = load_plans(plan, chosen, notes)
    plan_names = {table.name for table in plans}
    if source is None or (isinstance(source, list | tuple) and not source):
        history = blank_scada(weather, chosen)
    else:
        history = with_unit(read_scada(source, weather, chosen, notes, plan_names, strict=not lenient), notes)
    weathers, sources = read_weather(
        weather, history.records, history.target, history.options, notes, plan_names, strict=not lenient
    )
    # A workbook or an archive that is also given as the readings is a plan only in part.
    plans = [table for table in plans if table.name not in history.tables] or plans
    if not lenient:
        check_stated_columns(plans, chosen)
    farm = assemble(history, weathers, sources, _GivenPlan(plans), notes, strict=not lenient)
    remembered = replace(farm.options, column=(*history.inferred, *farm.options.column))
    return replace(farm, options=remembered)


class PlanSource(Protocol):
    """Where `assemble` gets the plan. `read` refuses a faulty one, and a job goes by its last good copy."""

    @property
    def tables(self) -> list[Table]:
        """The plan's tables. An option may name one of their columns, which is then no input."""

    def add_rows(self, farm: Farm, notes: list[Diagnostic]) -> Farm:
        """Give each site the outages, limits and dated capacities in the plan's tables."""

    def add_columns(self, farm: Farm, notes: list[Diagnostic]) -> Farm:
        """Add what the farm's own columns of availability and limits say."""


@dataclass(frozen=True)
class _GivenPlan:
    """The plan that was given to `read`. Any fault in it is an error."""

    tables: list[Table]

    def add_rows(self, farm: Farm, notes: list[Diagnostic]) -> Farm:
        return with_plans(farm, read_plan_tables(farm, self.tables, notes))

    def add_columns(self, farm: Farm, notes: list[Diagnostic]) -> Farm:
        return with_plan_columns(farm, notes)


def _check_stated_capacities(farm: Farm, notes: list[Diagnostic]) -> Farm:
    return checked_capacities(farm, farm.options.capacity, notes)


def assemble(
    history: Scada,
    weathers: list[Weather],
    sources: tuple[Source, ...],
    plan: PlanSource,
    notes: list[Diagnostic],
    *,
    strict: bool,
    check_capacities: Callable[[Farm, list[Diagnostic]], Farm] = _check_stated_capacities,
) -> Farm:
    """Make a `Farm` from rows of readings, weather and a plan. `read` and the unattended job both call this.

    Args:
        history: the readings, from the user's files or from a job's archive.
        weathers: each weather source's rows, as `read_weather` gives them.
        sources: those sources' names and columns.
        plan: gives the outages, limits and dated capacities.
        notes: gains what was assumed. The farm carries all of them as its diagnostics.
        strict: refuse options that the data does not bear out.
        check_capacities: settles a conflict between the readings and the capacities. By default the
            capacities give way, and in a job the readings do.
    """
    # The options may name a plan's column, which is no input. The farm still remembers that of availability.
    inputs = _without_names_of(plan.tables, history, weathers)
    farm = on_one_grid(inputs, weathers, sources, notes, strict=strict)
    availability = farm.options.availability or history.options.availability
    farm = replace(farm, options=replace(farm.options, availability=availability))

    # A plan's shares need the capacities, and the readings are checked against the plan's dated ones.
    farm = with_capacities(farm, notes)
    farm = plan.add_rows(farm, notes)
    farm = check_capacities(farm, notes)
    farm = plan.add_columns(farm, notes)
    return replace(farm, diagnostics=tuple(dict.fromkeys(notes)))


def _without_names_of(plans: list[Table], history: Scada, weathers: list[Weather]) -> Scada:
    """The options may name a column that only a plan's table has, which is then no input to look for."""
    inputs = [*history.roles, *(name for weather in weathers for name in weather.roles)]
    gone = {loose(name) for table in plans for name in table.columns} - set(map(loose, inputs))
    if not gone:
        return history
    options = history.options
    known = tuple(name for name in split_names(options.known) if loose(name) not in gone)
    availability = None if loose(options.availability or "") in gone else options.availability
    return replace(history, options=replace(options, known=known, availability=availability))


def _show_data_options(function: Any) -> None:
    """Put each data option in the signature and the docstring, where `help` and notebooks look."""
    signature = inspect.signature(function)
    *named, _ = signature.parameters.values()
    keywords = [
        inspect.Parameter(keyword, inspect.Parameter.KEYWORD_ONLY, default=getattr(ReadOptions, keyword))
        for keyword in DATA_OPTIONS
    ]
    function.__signature__ = signature.replace(parameters=[*named, *keywords])
    lines = "\n        ".join(f"{keyword}: {option.says}" for keyword, option in DATA_OPTIONS.items())
    function.__doc__ = (function.__doc__ or "").replace("DATA_OPTIONS", lines)


_show_data_options(read)


def on_one_grid(
    history: Scada,
    weathers: list[Weather],
    sources: tuple[Source, ...],
    notes: list[Diagnostic],
    *,
    strict: bool,
) -> Farm:
    """Put the readings and the weather on one time grid. The farm has no capacities and no plan yet."""
    records, clock = history.records, history.clock
    names = records.sites.names if records.sites else (LONE_SITE,)
    spacing = find_grid(records, ~np.isnan(records.values[history.target]), notes)
    placed = on_grid(history, spacing, notes)
    read_grid, inputs = placed.grid, placed.columns
    grid = extend(read_grid, weathers, clock, notes, strict=strict)
    rows = len(records) + sum(len(weather.records) for weather in weathers)
    width = len(records.values) + sum(len(weather.roles) for weather in weathers)
    check_size(records.name, grid, clock, len(names), width, rows)
    if ahead := grid.size - read_grid.size:
        for name, values in inputs.items():
            inputs[name] = np.pad(values, ((0, 0), (0, ahead)), constant_values=np.nan)
    readings = inputs.pop(history.target)

    columns, options = input_columns(history, weathers, sources, readings, inputs, grid.step, notes, strict)
    inputs |= derived_winds(inputs, wind_pairs(history.roles))
    inputs = _in_target_unit(inputs, records.units, columns, history.unit, grid.step)
    sites = [
        Site(name, readings[i], {column: values[i] for column, values in inputs.items()})
        for i, name in enumerate(names)
    ]
    if placed.filled_from is not None:
        filled_from = np.pad(placed.filled_from, ((0, 0), (0, ahead)))
        sites = [replace(site, filled_from=filled_from[i]) for i, site in enumerate(sites)]
    for weather in weathers:
        sites = _with_weather(sites, weather, columns, history.unit, grid, notes, strict=strict)

    lead = None
    if options.weather_lead:
        lead = to_seconds(options.weather_lead, Option("weather_lead"), allow_zero=True)
        if not any(column.known and sites[0].undated_until(column.name) for column in columns):
            message = Option("weather_lead") + " has no effect, since no weather lacks issue times."
            notes.append(note("no-effect", message))
    superseded = superseded_names(history, weathers, sources)
    return Farm(
        sites=tuple(sites),
        start=grid.start,
        step=grid.step,
        clock=clock,
        target=history.target,
        quantity=history.quantity,
        unit=history.unit,
        columns=tuple(column for column in columns if column.name not in superseded),
        source=records.name,
        options=options,
        weather=sources,
        superseded=tuple(column for column in columns if column.name in superseded),
        weather_lead=lead,
    )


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
    notes: list[Diagnostic],
    *,
    strict: bool,
) -> list[Site]:
    roles = {column.name: column.role for column in columns}
    converted = _in_target_unit(weather.records.values, weather.records.units, columns, unit, grid.step)
    weather = replace(weather, records=replace(weather.records, values=converted))
    every = list(by_site(weather, roles, [site.name for site in sites], grid, notes))
    # A vendor's file may have only its forecast of the power, which shows the clock as well as a wind does.
    winds = [name for role in ("speed", "forecast") for name in roles if roles[name] == role]
    if wind := next((name for name in winds if name in weather.roles), None):
        pairs = (
            (runs.newest(wind, grid.size), site.readings) for site, runs in zip(sites, every, strict=True)
        )
        check_alignment(weather.records.name, weather.source, weather.clock, pairs, grid.step, strict=strict)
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
