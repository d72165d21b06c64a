"""Joining several tables into one, once their columns have the same names and units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gustline.farm.options import ReadOptions
from gustline.farm.units import WATT_HOURS, WATTS
from gustline.support.arrays import Ints
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import quoted
from gustline.support.words import IfOffered, Option
from gustline.tables import limits
from gustline.tables.columns.names import loose
from gustline.tables.columns.sites import Labels, site_key
from gustline.tables.columns.statements import stated
from gustline.tables.columns.unit_in_name import split_unit
from gustline.tables.rows import Records
from gustline.tables.times.zones import to_wall, zone_of_offsets

_NO_OPTIONS = ReadOptions()
_ZONE_SAMPLES = 100  # times from each table; enough to meet both summer and winter time


def joint_name(parts: Sequence[Records]) -> str:
    """Name several tables for a message, as "january.csv and 2 more"."""
    if len(parts) == 1:
        return parts[0].name
    return f"{parts[0].name} and {len(parts) - 1} more"


def same_names(parts: list[Records], like: Sequence[str] = ()) -> list[Records]:
    """Give one spelling to columns whose names differ only in case, width or spacing.

    The spelling is that in `like`, or else that of the first table to have the column.
    """
    spellings: dict[str, str] = {}
    for name in like:
        spellings.setdefault(loose(name), name)

    renamed = []
    for part in parts:
        new_names = {}
        for name in part.values:
            spelling = spellings.setdefault(loose(name), name)
            # Two columns of one table, such as "P" and "p", stay two.
            new_names[name] = name if spelling in part.values else spelling
        values = {new_names[name]: column for name, column in part.values.items()}
        units = {new_names.get(name, name): unit for name, unit in part.units.items()}
        renamed.append(replace(part, values=values, units=units))
    return renamed


def same_units(
    parts: list[Records], notes: list[Diagnostic], options: ReadOptions = _NO_OPTIONS
) -> list[Records]:
    """Convert a power or an energy that a later table gives in another unit.

    If "P (MW)" follows "P (kW)", it is multiplied by 1,000 and takes the earlier name.
    """
    first_columns: dict[str, tuple[str, str]] = {}  # the first name and unit, by the name without its unit
    converted = []
    for part in parts:
        values = dict(part.values)
        units = dict(part.units)
        for name in part.values:
            unit = stated(options, name).meaning(name, units.get(name, "")).unit
            sizes = WATTS if unit in WATTS else WATT_HOURS
            if unit not in sizes:
                continue

            bare_name, _ = split_unit(name)
            first_name, first_unit = first_columns.setdefault(loose(bare_name), (name, unit))
            # A power is not converted to an energy, and a table that gives both units keeps both.
            is_convertible = first_unit in sizes and first_unit != unit
            has_both = first_name != name and first_name in values
            if not is_convertible or has_both:
                continue

            factor = sizes[unit] / sizes[first_unit]
            values[first_name] = values.pop(name) * factor
            units[first_name] = first_unit
            message = f"converted {quoted(name)} from {unit} to {first_unit}."
            notes.append(note("converted-unit", message, file=part.name))
        converted.append(replace(part, values=values, units=units))
    return converted


def join(parts: list[Records]) -> Records:
    """Stack the tables' rows in the order given. A column that a table lacks is blank in its rows."""
    if len(parts) == 1:
        return parts[0]
    lengths = [len(part) for part in parts]
    names = dict.fromkeys(name for part in parts for name in part.values)
    limits.check_table(joint_name(parts), sum(lengths), len(names))
    zone = _joint_zone(parts)
    sites = _joint_sites(parts)

    values = {}
    for name in names:
        values[name] = np.concatenate([part.column_or_blank(name) for part in parts])

    # The first table to give a column's unit has the say.
    units = {}
    for part in reversed(parts):
        units.update({name: unit for name, unit in part.units.items() if unit})

    headers = {}
    for part in parts:
        headers.update(part.headers)

    issue_times = [part.issued for part in parts if part.issued is not None]
    return Records(
        name=joint_name(parts),
        seconds=np.concatenate([part.seconds for part in parts]),
        zone=zone,
        sites=sites,
        values=values,
        units=units,
        issued=np.concatenate(issue_times) if issue_times else None,
        origin=np.repeat(np.arange(len(parts)), lengths),
        own_zone=all(part.own_zone for part in parts),
        chosen=parts[0].chosen,
        headers=headers,
    )


def _joint_zone(parts: list[Records]) -> str | None:
    """Return the time zone of the joined table. Either all the tables have a zone, or none may."""
    with_zone = [part for part in parts if part.zone]
    without_zone = [part for part in parts if not part.zone]
    if with_zone and without_zone:
        fault = f"its times have no zone, but those of {with_zone[0].name} do. "
        raise InputError(fault + "Set " + Option("tz") + ".", code="no-zone", file=without_zone[0].name)
    if len({part.zone for part in parts}) == 1:
        return parts[0].zone

    # A winter's file may be at +01:00 and a summer's at +02:00. Seek a zone that explains them all.
    times = []
    offsets = []
    for part in parts:
        stride = len(part) // _ZONE_SAMPLES + 1
        utc = part.seconds[::stride]
        times.append(utc)
        offsets.append(to_wall(utc, part.zone or "") - utc)
    return zone_of_offsets(np.concatenate(times), np.concatenate(offsets))


def _joint_sites(parts: list[Records]) -> Labels | None:
    """Return the site of every row of the joined table, or None if no table names sites."""
    labels = [part.sites for part in parts if part.sites]
    if not labels:
        return None
    site_names, code_of_name = _number_sites(labels)

    codes: list[Ints] = []
    for part in parts:
        if part.sites:
            joint_codes = np.array([code_of_name[name] for name in part.sites.names])
            codes.append(joint_codes[part.sites.codes])
        elif len(site_names) == 1:
            codes.append(np.zeros(len(part), dtype=np.int64))
        else:
            fault = f"has no site column, but the other files name {len(site_names)} sites. "
            as_weather = IfOffered(", or give it as " + Option("weather") + " if it holds for them all")
            raise InputError(fault + "Add one" + as_weather + ".", code="no-such-column", file=part.name)
    return Labels(tuple(site_names), np.concatenate(codes))


def _number_sites(labels: list[Labels]) -> tuple[list[str], dict[str, int]]:
    """Return the sites as they are first spelt, and the place in that list of every spelling.

    "007" in one table and "7" in another are the same site, unless some table has two such names itself.
    """
    spelling_matters = False
    for sites in labels:
        keys = {site_key(name) for name in sites.names}
        spelling_matters |= len(keys) < len(sites.names)

    site_names: list[str] = []
    code_of_key: dict[str, int] = {}
    code_of_name: dict[str, int] = {}
    for name in dict.fromkeys(name for sites in labels for name in sites.names):
        key = name if spelling_matters else site_key(name)
        if key not in code_of_key:
            code_of_key[key] = len(site_names)
            site_names.append(name)
        code_of_name[name] = code_of_key[key]
    return site_names, code_of_name
