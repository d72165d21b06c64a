"""Columns as physical quantities: in standard units, within what is possible, and in order of use."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import get_args

import numpy as np

from gustline.farm.site import Column, Role, Source
from gustline.farm.units import impossible, infer_unit, to_standard
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.text import counted, listed, quoted
from gustline.tables.columns.vocabulary import meaning, plain_words, split_unit
from gustline.tables.plans.columns import amount_named
from gustline.tables.rows import Records

_HUB_HEIGHT = 100  # metres; of two winds, the one nearer this explains power better
_ALOFT = 300  # metres; a pressure level ranks after the winds at stated heights
_AVAILABILITY = r"avail|verfugbar|disponib|online|in service|可用|开机|稼働|利用可能"


def in_standard_units(records: Records, untouched: Collection[str], notes: list[Diagnostic]) -> Records:
    """Convert each column and note its unit. Tables may differ in units, so this precedes joining."""
    values, units = {}, {}
    for name, column in records.values.items():
        found = meaning(name, records.units.get(name, ""))
        unit = found.unit
        if name not in untouched:
            unstated = not unit or unit == "%"
            if unstated and (inferred := infer_unit(found.role, column)):
                unit = inferred
                shown = "a fraction" if unit == "p.u." else unit
                message = f"{quoted(name)} was read as {shown}, by the size of its values."
                notes.append(note("inferred-unit", message, file=records.name))
            column = to_standard(found.role, unit, column)
        values[name], units[name] = column, unit
    return replace(records, values=values, units=units)


def with_roles(
    records: Records, target: str | None, notes: list[Diagnostic]
) -> tuple[Records, dict[str, Role]]:
    """The role of each input, and the records without the values that their role rules out."""
    values, roles = dict(records.values), {}
    cleared: dict[str, int] = {}
    for name, column in records.values.items():
        if name == target:
            continue
        role = meaning(name, records.units.get(name, "")).role
        wrong = impossible(role, column)
        if count := int(np.count_nonzero(wrong)):
            if count > 0.8 * np.count_nonzero(~np.isnan(column)):
                message = f"{quoted(name)} is named like a {role}, but its values are not."
                notes.append(note("misnamed-column", message, file=records.name))
                role = "other"
            else:
                column, cleared[name] = np.where(wrong, np.nan, column), count
        if role == "direction" and np.any((column < 0) | (column >= 360)):
            column = column % 360
        values[name], roles[name] = column, role
    if cleared:
        message = (
            f"took {counted(sum(cleared.values()), 'impossible value')} in {listed(cleared, 4)} as missing."
        )
        notes.append(note("impossible-values", message, file=records.name))
    return replace(records, values=values), roles


def wind_pairs(roles: Mapping[str, Role]) -> list[tuple[str, str]]:
    """The u and v columns that belong together."""

    def level(name: str) -> str:
        words = plain_words(split_unit(name)[0])
        return re.sub(r"\b[uv](?=\b|wind|grd|comp)|eastward|northward|zonal|meridional", "", words)

    northward = {level(name): name for name, role in roles.items() if role == "v"}
    return [
        (name, northward[level(name)]) for name in roles if roles[name] == "u" and level(name) in northward
    ]


def derived_names(u: str, v: str) -> tuple[str, str]:
    return f"speed of {u}/{v}", f"direction of {u}/{v}"


def derived_winds(values: Mapping[str, Floats], pairs: Iterable[tuple[str, str]]) -> dict[str, Floats]:
    """Speed, and the direction that the wind comes from, for each pair of components."""
    derived = {}
    for u, v in pairs:
        speed, direction = derived_names(u, v)
        derived[speed] = np.hypot(values[u], values[v])
        derived[direction] = np.degrees(np.arctan2(-values[u], -values[v])) % 360
    return derived


def describe_columns(
    roles: Mapping[str, Role],
    units: Mapping[str, str],
    known: Collection[str],
    availability: str | None,
    sources: Iterable[Source] = (),
) -> tuple[Column, ...]:
    """The inputs and the winds derived from them, by role, with the likeliest to matter first in each."""
    columns, heights = {}, {}
    origins = {name: (source.name, given) for source in sources for given, name in source.columns.items()}
    for name, role in roles.items():
        unit = units.get(name, "")
        planned = role in ("other", "power") and re.search(_AVAILABILITY, plain_words(name))
        if name == availability or (availability is None and name in known and planned and "Wh" not in unit):
            role, availability = "availability", name
        elif amount_named(name) == "limit":
            role = "limit"
        elif role == "power" and name in known:
            role = "forecast"  # power that is known ahead can only be someone's forecast
        source, given = origins.get(name, ("", name))
        columns[name] = Column(name, role, name in known, unit, source=source)
        heights[name] = _ALOFT if re.search(r"\d ?hPa", given) else meaning(given, unit).height
    for u, v in wind_pairs({name: role for name, role in roles.items() if name not in origins}):
        speed, direction = derived_names(u, v)
        ahead = u in known and v in known
        columns[speed] = Column(speed, "speed", ahead, "m/s")
        columns[direction] = Column(direction, "direction", ahead, "deg")
        heights[speed] = heights[direction] = heights[u]

    def usefulness(column: Column) -> tuple[int, float]:
        height = heights[column.name] if column.role in ("speed", "direction", "u", "v") else _HUB_HEIGHT
        # A wind without a height is usually the nacelle's.
        return get_args(Role).index(column.role), 25 if height is None else abs(height - _HUB_HEIGHT)

    return tuple(sorted(columns.values(), key=usefulness))
