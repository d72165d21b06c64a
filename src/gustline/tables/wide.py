"""Turning a wide table, which has columns for each turbine, into a long one, which has rows for each."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import counted, listed, quoted
from gustline.support.words import Option
from gustline.tables import limits
from gustline.tables.columns.sites import Labels
from gustline.tables.columns.target import Target, without
from gustline.tables.rows import Records


def by_turbine(columns: Collection[str], target: Target) -> dict[str, dict[str, str]]:
    """Find the quantities that most turbines have a column of, and those columns by turbine.

    An entry is, for example, `"wind": {"T1": "T1 wind", "T2": "T2 wind"}`. The target's comes first.
    """
    turbines = _turbines(target)
    # "T1" must not be found in "T10", nor "80" in "80 m", which is a height.
    longest_first = sorted(turbines, key=len, reverse=True)
    any_turbine = "|".join(map(re.escape, longest_first))
    turbine_in_name = re.compile(rf"(?<!\d)({any_turbine})(?!\d| ?m\b)")

    quantities = {target.name: {turbine: column for column, turbine in target.sites.items()}}
    for column in columns:
        turbine = turbine_in_name.search(column)
        if column in target.sites or not turbine:
            continue
        # The turbine's place is marked, since its name may also be a part of another word.
        marked = column[: turbine.start()] + "\0" + column[turbine.end() :]
        quantity = without(marked, "\0")
        if quantity in columns:  # the whole farm has a column of that name too
            quantity = f"each {quantity}"
        quantities.setdefault(quantity, {})[turbine[1]] = column

    common = {}
    for quantity, turbine_columns in quantities.items():
        if quantity and len(turbine_columns) > len(turbines) / 2:
            common[quantity] = turbine_columns
    return common


def to_long(records: Records, target: Target, notes: list[Diagnostic]) -> Records:
    """Repeat the rows for each turbine, with that turbine's values. Other columns hold for all of them."""
    if records.sites and len(records.sites.names) > 1:
        remedy = "Choose one column with " + Option("target") + "."
        raise InputError(
            "has sites both in rows and in columns. " + remedy, code="unclear-column", file=records.name
        )
    turbines = _turbines(target)
    count = len(turbines)
    quantities = by_turbine(records.values, target)
    turbine_columns = {column for columns in quantities.values() for column in columns.values()}
    shared_columns = [name for name in records.values if name not in turbine_columns]
    limits.check_table(records.name, len(records) * count, len(quantities) + len(shared_columns))

    values = {}
    units = dict(records.units)
    for quantity, columns in quantities.items():
        pieces = [records.column_or_blank(columns.get(turbine)) for turbine in turbines]
        values[quantity] = np.concatenate(pieces)
        first_column = next(iter(columns.values()))
        units[quantity] = records.units.get(first_column, "")
    for name in shared_columns:
        values[name] = np.tile(records.values[name], count)

    message = (
        f"each of {counted(count, 'site')} has its own column of {quoted(target.name)}: "
        f"{listed(turbines, 4)}."
    )
    notes.append(note("sites-by-column", message, file=records.name))
    return replace(
        records,
        seconds=np.tile(records.seconds, count),
        sites=Labels(tuple(turbines), np.repeat(np.arange(count), len(records))),
        values=values,
        units=units,
        origin=None if records.origin is None else np.tile(records.origin, count),
    )


def _turbines(target: Target) -> list[str]:
    return list(dict.fromkeys(target.sites.values()))
