"""Rows without a time or a site: a few are left out with a note, and many are an error."""

from __future__ import annotations

import re

import numpy as np

from gustline.farm.units import parse_unit
from gustline.support.arrays import Ints, Mask
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import counted, listed, quoted
from gustline.support.words import Option
from gustline.tables.columns.names import loose
from gustline.tables.columns.sites import TOTAL, Labels
from gustline.tables.columns.vocabulary import is_time_name, meaning
from gustline.tables.formats.layout import kind
from gustline.tables.formats.table import Table, cell_text
from gustline.tables.times.zones import NO_TIME

_SUMMARY = re.compile(
    r"(?i)\s*(# |(\S+ )?((sub)?totals?|sum|summe|gesamt|mean|average|avg|mittel\w*|m(in|ax)(imum)?)\b"
    r"|.*([合总小]计|[合小]計|平均|最大|最小|합계|소계|평균))"
)


def too_many(lost: float, rows: int) -> bool:
    """Whether so many of a table's rows are lost that it must have been misread."""
    return lost > max(5, rows // 50)


def with_time(table: Table, names: tuple[str, ...], wall: Ints, notes: list[Diagnostic]) -> Mask:
    """The rows that have a time. A few without one are totals or remarks; many are a misreading."""
    keep = wall != NO_TIME
    if keep.all():
        return keep
    filled = np.logical_or.reduce([np.asarray(cells.is_valid()) for cells in table.columns.values()])
    lost = np.flatnonzero(filled & ~keep)
    if len(lost) == 0:
        return keep
    _check_headers(table, lost[:1000])
    some = lost[:: len(lost) // 1000 + 1]
    columns = [map(cell_text, cells.take(some).to_pylist()) for cells in table.columns.values()]
    rows = (dict(zip(table.columns, cells, strict=True)) for cells in zip(*columns, strict=True))
    are_data = [_is_data(cells, names) for cells in rows]
    row = int(some[np.argmax(are_data)])
    example = " and ".join(dict.fromkeys(table.example(name, row) for name in names[:2]))
    fault = f"{counted(len(lost), 'row')} without a valid time in {listed(names)} ({example})"
    if too_many(float(np.mean(are_data)) * len(lost), len(keep)) or len(lost) > 3 * np.count_nonzero(keep):
        one_form = "Give every row a time, all in one form such as 2024-05-01 06:00"
        remedy = one_form + ", or name another column with " + Option("time") + "."
        raise InputError(f"has {fault}. " + remedy, code="bad-time", file=table.name)
    notes.append(note("rows-without-time", f"left out {fault}.", file=table.name))
    return keep


def _is_data(cells: dict[str, str], times: tuple[str, ...]) -> bool:
    """As opposed to a total, a remark or the header again."""
    written = [cells[name] for name in times]
    if any(map(_SUMMARY.match, written if all(written) else cells.values())):
        return False
    return any(kind(cell) in ("number", "stamp") for cell in cells.values())


def _check_headers(table: Table, rows: Ints) -> None:
    """Below a header with other names, or the same in another order, cells would be in wrong columns."""
    names = [loose(name) for name in table.columns]
    columns = [cells.take(rows).to_pylist() for cells in table.columns.values()]
    for row, cells in zip(rows, zip(*columns, strict=True), strict=True):
        words = [cell.lstrip("# \ufeff") if isinstance(cell, str) else "" for cell in cells]
        if not any(map(is_time_name, words)):
            continue
        for word, name in zip(words, names, strict=True):
            if loose(word) not in name and not parse_unit(word) and meaning(word).role != "other":
                raise InputError(
                    f"another table with other columns begins at row {table.first_row + row}. "
                    "Save each table in a file or a sheet of its own.",
                    code="unreadable-file",
                    file=table.name,
                )


def with_site(table: Table, column: str, sites: Labels, timed: Mask, notes: list[Diagnostic]) -> Mask:
    keep = sites.codes >= 0
    if blank := int(np.count_nonzero(timed & ~keep)):
        row = table.first_row + int(np.argmax(timed & ~keep))
        fault = f"{counted(blank, 'row')} without a site in {quoted(column)} (the first is row {row})"
        if too_many(blank, len(keep)):
            remedy = "Fill them in, or name another column with " + Option("site") + "."
            raise InputError(f"has {fault}. " + remedy, code="bad-site", file=table.name)
        notes.append(note("rows-without-site", f"left out {fault}.", file=table.name))
    for code, name in enumerate(sites.names):
        if TOTAL.fullmatch(name) and len(sites.names) > 2 and np.any(timed & (sites.codes == code)):
            message = f"left out the rows of {quoted(name)}, which add up the other sites."
            notes.append(note("total-rows", message, file=table.name))
            keep &= sites.codes != code
    return keep
