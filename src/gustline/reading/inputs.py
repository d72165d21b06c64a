"""Every input of a farm, from its history and its weather: its role, and whether it is known ahead."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from gustline.farm.options import ReadOptions
from gustline.farm.site import Column, Role, Source
from gustline.reading.known_ahead import filled_ahead
from gustline.reading.scada import Scada
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import listed, quoted
from gustline.support.words import Option
from gustline.tables.columns.names import find_columns, match_column, split_names
from gustline.tables.columns.quantities import derived_names, describe_columns, wind_pairs
from gustline.tables.columns.statements import Statement, check_names, stated
from gustline.weather.sources import Weather


def input_columns(
    history: Scada,
    weathers: list[Weather],
    sources: tuple[Source, ...],
    readings: Floats,
    inputs: Mapping[str, Floats],
    step: int,
    notes: list[Diagnostic],
    strict: bool,
) -> tuple[tuple[Column, ...], ReadOptions]:
    """Every input with its role and whether it is known ahead; and the options that say so again."""
    source, options = history.records.name, history.options
    outside: dict[str, Role] = {name: role for weather in weathers for name, role in weather.roles.items()}
    roles = history.roles | outside
    units = {
        n: u for one in (history.records, *(w.records for w in weathers)) for n, u in one.units.items() if u
    }
    if strict:
        _check_statements(history, weathers)
    said = {name: history.records.statement(name, options) for name in history.roles}
    said |= {name: stated(options, given) for each in sources for given, name in each.columns.items()}
    observed = _observed(said, history, weathers)

    named, availability = _named_as_known(history, roles, strict)
    named += [name for name in said if said[name].role in ("forecast", "availability")]
    named = [name for name in named if name not in observed]
    by_user = set(named)
    undecided = {name: values for name, values in inputs.items() if name not in observed}
    decided = [*named, *outside]
    named += filled_ahead(
        source, readings, undecided, history.roles, step, decided, notes, plan_only=not strict
    )
    if both := [name for name in outside if name in history.roles and name not in (*named, *observed)]:
        message = (
            f"{listed(both, 4)}: in both the history and the weather, and so read as one series, known "
            "ahead. If the history's values are measurements, give the weather's columns other names."
        )
        notes.append(note("one-series", message))
    known = {*named, *outside} - observed
    known |= {name for name, pair in history.records.angles.items() if known.issuperset(pair)}
    settled = [name for name in said if said[name].role]
    columns = describe_columns(roles, units, known, availability, sources, settled)
    columns = tuple(
        replace(column, named=column.name in by_user, is_in_history=column.name in history.roles)
        for column in columns
    )
    return columns, replace(options, known=tuple(dict.fromkeys(named)), availability=availability)


def _named_as_known(history: Scada, roles: Mapping[str, Role], strict: bool) -> tuple[list[str], str | None]:
    """The columns that the options name as known ahead, and among them that of availability."""
    source, options = history.records.name, history.options
    components = {name: pair for pair in wind_pairs(history.roles) for name in derived_names(*pair)}
    components |= history.records.angles
    named = find_columns(
        options.known, [*roles, *components, history.target], Option("known"), source, required=strict
    )
    if history.target in named:
        raise InputError(
            f"the target {quoted(history.target)} is not known ahead. Take it from " + Option("known") + ".",
            code="bad-option",
            file=source,
        )
    named = [column for name in named for column in components.get(name, (name,))]
    planned = find_columns(options.availability or (), roles, Option("availability"), source, required=strict)
    return named + planned[:1], next(iter(planned), None)


def _check_statements(history: Scada, weathers: list[Weather]) -> None:
    source, options = history.records.name, history.options
    headers = dict(history.records.headers)
    for weather in weathers:
        headers |= weather.records.headers
    names = list(dict.fromkeys([*headers, *headers.values()]))
    check_names(options, names, source)
    for wanted in (*options.known, *split_names(options.known)):
        name = match_column(wanted, names)
        said = history.records.statement(name, options) if name else Statement()
        if said.is_observed or said.is_ignored:
            fault = f" says that {quoted(name)} is {'ignored' if said.is_ignored else 'only observed'}. "
            remedy = "Take it from there, or from " + Option("known") + "."
            raise InputError(Option("column") + fault + remedy, code="bad-option", file=source)


def _observed(said: Mapping[str, Statement], history: Scada, weathers: list[Weather]) -> set[str]:
    """The columns that are said to be only observed, and those that were worked out from them."""
    observed = {name for name in said if said[name].is_observed}
    observed |= {name for name, pair in history.records.angles.items() if observed.intersection(pair)}
    for weather in weathers:
        own = {name: name.removeprefix(f"{weather.source}: ") for name in weather.roles}
        measured = [given for name, given in own.items() if name in observed]
        if measured and weather.records.issued is not None:
            raise InputError(
                f"has issue times, so {quoted(measured[0])} is a forecast and not observed. Take it from "
                + Option("column")
                + ", or ignore it there.",
                code="bad-option",
                file=weather.records.name,
                source=weather.source,
            )
        derived = [name for name, given in own.items() if given not in weather.records.headers]
        observed |= {name for name in derived if any(given in name for given in measured)}
    return observed


def superseded_names(history: Scada, weathers: list[Weather], sources: tuple[Source, ...]) -> set[str]:
    """Each direction's sine and cosine, and the wind that they would give as u and v."""
    names = {name for pair in history.records.angles.values() for name in (*pair, *derived_names(*pair))}
    in_farm = {source.name: source.columns for source in sources}
    for weather in weathers:
        for pair in weather.records.angles.values():
            names |= {in_farm[weather.source].get(name, "") for name in (*pair, *derived_names(*pair))}
    return names
