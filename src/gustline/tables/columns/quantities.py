"""Columns as physical quantities: in standard units, within what is possible, and in order of use."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import get_args

import numpy as np

from gustline.farm.options import ReadOptions
from gustline.farm.site import BESIDE_THE_WIND, Column, Role, Source
from gustline.farm.units import (
    METRES_PER_SECOND,
    TOLD_BY_SIZE,
    UNITS_OF,
    impossible,
    infer_unit,
    scaled_unit,
    to_standard,
)
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import counted, listed, quoted
from gustline.support.words import Option
from gustline.tables.codes import blanked
from gustline.tables.columns.angles import angle_of, named_pairs
from gustline.tables.columns.unit_in_name import split_unit
from gustline.tables.columns.vocabulary import Meaning, meaning
from gustline.tables.columns.words import plain_words, whole_words
from gustline.tables.plans.roles import amount_named
from gustline.tables.rows import Records

_HUB_HEIGHT = 100  # metres; of two winds, the one nearer this explains power better
_ALOFT = 300  # metres; a pressure level ranks after the winds at stated heights
_NOT_TOLD_BY_SIZE = (*UNITS_OF["power"], *METRES_PER_SECOND, "rad")
_AVAILABILITY = r"\bavail\b|availab|verfugbar|disponib|online|in service|可用|开机|稼働|利用可能"


def in_standard_units(
    records: Records, targets: Collection[str], options: ReadOptions, notes: list[Diagnostic]
) -> Records:
    """Convert each column and note its unit. Tables may differ in units, so this precedes joining.

    The `targets` keep their unit. The columns that are ignored go.
    """
    values, units = {}, {}
    for name, column in records.values.items():
        said = records.statement(name, options, is_target=name in targets)
        if said.is_ignored:
            continue
        found = said.meaning(name, records.units.get(name, ""))
        unit = found.unit
        column = blanked(column, said.codes)
        if said.scale != 1:
            column = column * said.scale + 0.0  # adding zero makes -0 plain 0
        if said.changes_unit:
            unit = _unit_after_scale(records.name, name, found, said.scale, is_target=name in targets)
        if name not in targets:
            unstated = not said.unit and unit in ("", "%")
            if unstated and (inferred := infer_unit(found.role, column)):
                unit = inferred
                shown = "a fraction" if unit == "p.u." else unit
                message = f"{quoted(name)} was read as {shown}, by the size of its values; see "
                notes.append(note("inferred-unit", message + Option("column") + ".", file=records.name))
            column = to_standard(found.role, unit, column)
        values[name], units[name] = column, unit
    headers = {name: name for name in records.values} | records.headers
    return replace(records, values=values, units=units, headers=headers)


def _unit_after_scale(source: str, name: str, header: Meaning, factor: float, *, is_target: bool) -> str:
    """The unit that the `factor` leads to. If it leads to none, something else must tell the unit."""
    if unit := scaled_unit(header.unit, factor):
        return unit
    if header.unit in ("m/s", "deg"):  # a column without a unit is taken to be in these too
        return header.unit
    if header.unit not in _NOT_TOLD_BY_SIZE or header.role in TOLD_BY_SIZE:
        return ""
    if is_target and header.unit not in METRES_PER_SECOND:  # the capacity may show it
        return ""
    role = "power" if header.role == "other" else header.role
    remedy = (
        Option("unit") if is_target else Option("column") + f", as {quoted(f'{name}={role}:{header.unit}')}"
    )
    raise InputError(
        f"{quoted(name)} is in {header.unit}, and " + Option("scale") + f" {factor:g} turns that into no "
        "known unit. Give its unit after the factor in " + remedy + ".",
        code="bad-unit",
        file=source,
    )


def with_roles(
    records: Records, target: str | None, options: ReadOptions, notes: list[Diagnostic]
) -> tuple[Records, dict[str, Role]]:
    """The role of each input, and the records without the values that their role rules out."""
    said = {name: records.statement(name, options) for name in records.values if name != target}
    roles = {name: said[name].meaning(name, records.units.get(name, "")).role for name in said}
    records = _with_angles(records, {name: roles[name] for name in roles if not said[name].role}, notes)
    roles |= dict.fromkeys(records.angles, "direction")
    values = dict(records.values)
    cleared: dict[str, int] = {}
    for name, role in roles.items():
        column = values[name]
        wrong = impossible(role, column)
        if count := int(np.count_nonzero(wrong)):
            if said[name].role or count <= 0.8 * np.count_nonzero(~np.isnan(column)):
                column, cleared[name] = np.where(wrong, np.nan, column), count
            else:
                message = f"{quoted(name)} is named like a {role}, but its values are not. Give its unit in "
                notes.append(note("misnamed-column", message + Option("column") + ".", file=records.name))
                roles[name] = "other"
        if roles[name] == "direction" and np.any((column < 0) | (column >= 360)):
            column = column % 360
        values[name] = column
    if cleared:
        message = f"took {counted(sum(cleared.values()), 'impossible value')} in {listed(cleared, 4)} as "
        remedy = "missing. If they are in another unit, set " + Option("column") + "."
        notes.append(note("impossible-values", message + remedy, file=records.name))
    return replace(records, values=values), roles


def _with_angles(records: Records, roles: Mapping[str, Role], notes: list[Diagnostic]) -> Records:
    """Add the direction that each sine and cosine give. Named as u and v, only their values show them."""
    named = list(named_pairs([name for name, role in roles.items() if role == "direction"]))
    values, units, angles = dict(records.values), dict(records.units), {}
    for sine, cosine in [*named, *wind_pairs(roles)]:
        degrees = angle_of(values, sine, cosine, is_named=(sine, cosine) in named)
        if degrees is not None:
            name = f"direction from {sine}/{cosine}"
            values[name], units[name], angles[name] = degrees, "deg", (sine, cosine)
            message = f"{listed(angles[name])} were read as the sine and cosine of a direction; see "
            notes.append(note("sine-and-cosine", message + Option("column") + ".", file=records.name))
    return replace(records, values=values, units=units, angles=angles)


def wind_pairs(roles: Mapping[str, Role]) -> list[tuple[str, str]]:
    """The u and v columns that belong together. Those whose names do not say so pair by their numbers."""

    def level(name: str) -> str:
        words = plain_words(split_unit(name)[0])
        if meaning(name.rpartition(": ")[2]).role not in ("u", "v"):
            return " ".join(["stated", *re.findall(r"\d+", words)])
        return re.sub(r"\b[uv](?=\b|wind|grd|comp)|eastward|northward|zonal|meridional", "", words)

    northward = {level(name): name for name, role in roles.items() if role == "v"}
    return [
        (name, northward[level(name)]) for name in roles if roles[name] == "u" and level(name) in northward
    ]


def derived_names(u: str, v: str) -> tuple[str, str]:
    return f"speed of {u}/{v}", f"direction of {u}/{v}"


def is_derived(column: Column) -> bool:
    """Whether it was worked out from other columns, and so stands in no file."""
    return column.role in BESIDE_THE_WIND or bool(
        re.search(r"(^|: )(speed|direction) (of|from) .+/", column.name)
    )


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
    sources: Iterable[Source],
    settled: Collection[str],
) -> tuple[Column, ...]:
    """The inputs and the winds derived from them, by role, with the likeliest to matter first in each.

    The roles of the `settled` ones are as the user gave them.
    """
    columns, heights = {}, {}
    origins = {name: (source.name, given) for source in sources for given, name in source.columns.items()}
    for name, role in roles.items():
        unit = units.get(name, "")
        is_open = name not in settled
        planned = is_open and role in ("other", "power") and re.search(_AVAILABILITY, whole_words(name))
        if name == availability or (availability is None and name in known and planned and "Wh" not in unit):
            role, availability = "availability", name
        elif is_open and amount_named(name) == "limit":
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
