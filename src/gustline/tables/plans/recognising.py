"""Noticing a plan where readings or weather were expected, so that it is not read as a series."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import numpy as np

from gustline.farm.options import ReadOptions
from gustline.support.errors import InputError
from gustline.support.words import Option
from gustline.tables.columns.names import match_column
from gustline.tables.columns.vocabulary import is_time_name, meaning
from gustline.tables.formats.layout import holds_numbers
from gustline.tables.formats.table import Table
from gustline.tables.plans.roles import amount_named, role_named, time_named
from gustline.tables.times.stamps import read_stamps
from gustline.tables.times.zones import NO_TIME

_ROWS_JUDGED = 2000
_MOST_LENGTHS = 6  # months have four, and two more where the clocks change
_FEWEST_STEPS = 10  # fewer rows may lie on a grid by chance
_DESCRIBES_AN_EVENT = re.compile(r"(?i)code|\bid\b|_id|duration")


def without_plans(
    tables: Sequence[Table], given_as_plan: Collection[str], options: ReadOptions, *, keeps_records: bool
) -> list[Table]:
    """The tables less the plans. One that is not also `given_as_plan`, by its name, is an error.

    With `keeps_records`, a table of availability or limits at nearly every step is a column of the readings.
    """
    longest, others = max(map(len, tables), default=0), []
    for table in tables:
        is_record = keeps_records and 10 * len(table) >= longest and not has_ends(table) and bool(tables[1:])
        if not looks_like_plan(table, options) or (is_record and table.name not in given_as_plan):
            others.append(table)
        elif table.name not in given_as_plan:
            fault = "holds outages, limits or events, and not a series of readings or weather. Give it as "
            raise InputError(fault + Option("plan") + ".", code="misplaced-file", file=table.name)
    return others


def looks_like_plan(table: Table, options: ReadOptions) -> bool:
    """Whether a table holds only amounts of a plan, or intervals that are not the steps of a series."""
    if options.target and match_column(options.target, table.columns):
        return False
    times = [name for name in table.columns if time_named(name) or is_time_name(name)]
    amounts = [name for name in table.columns if _is_amount(name, options)]
    if not times:
        return False
    rest = [name for name in table.columns if name not in (*times, *amounts) and not role_named(name)]
    measured = [name for name in rest if meaning(name).role != "other" and _may_hold_numbers(table, name)]
    numbers = [
        name for name in rest if holds_numbers(table.columns[name]) and not _DESCRIBES_AN_EVENT.search(name)
    ]
    if has_ends(table):
        return (bool(amounts) and not measured) or not (measured or numbers) or _are_events(table)
    return bool(amounts) and not measured and not numbers


def _is_amount(name: str, options: ReadOptions) -> bool:
    return bool(amount_named(name) or (options.availability and match_column(options.availability, [name])))


def _may_hold_numbers(table: Table, name: str) -> bool:
    return (
        len(table) == 0 or holds_numbers(table.columns[name]) or table.columns[name].null_count == len(table)
    )


def _named(table: Table, role: str) -> list[str]:
    return [name for name in table.columns if role in (time_named(name), role_named(name))]


def heads_a_plan(header: Table) -> bool:
    """Whether a table's names are those that any plan needs."""
    has_time = any(time_named(name) or is_time_name(name) for name in header.columns)
    return has_ends(header) or (has_time and any(map(amount_named, header.columns)))


def has_ends(table: Table) -> bool:
    """Whether a table names a start, and an end or a duration."""
    starts, ends = (
        [name for name in _named(table, role) if meaning(name).of == "other"] for role in ("start", "end")
    )
    return bool(starts and (ends or _named(table, "duration")))


def _are_events(table: Table) -> bool:
    """A series' rows have a few lengths, and end where another starts or lie on a grid. Events' do not."""
    start_columns, end_columns = _named(table, "start"), _named(table, "end")
    if len(start_columns) != 1 or len(end_columns) != 1:
        return False
    start, end = (read_stamps(table.columns[name][:_ROWS_JUDGED]) for name in (*start_columns, *end_columns))
    if start is None or end is None:
        return False
    starts, ends = start.any_order, end.any_order
    both = (starts != NO_TIME) & (ends != NO_TIME)
    starts, ends = starts[both], ends[both]
    if not np.any(ends > starts):
        return False
    lengths, counts = np.unique(ends - starts, return_counts=True)
    if np.sort(counts)[-_MOST_LENGTHS:].sum() < 0.9 * len(starts):
        return True
    if len(starts) > _FEWEST_STEPS and len(lengths) == 1 and not np.any(np.diff(starts) % lengths[0]):
        return False
    # An end may be written as the last second or minute of its step.
    joined = np.isin(ends, starts) | np.isin(ends + 1, starts) | np.isin(ends + 60, starts)
    return bool(2 * np.count_nonzero(joined) < len(starts) - 1 or len(starts) == 1)
