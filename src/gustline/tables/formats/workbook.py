"""Excel and OpenDocument workbooks, and the choice of sheet."""

from __future__ import annotations

import io
import re
import zipfile
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError, did_you_mean
from gustline.support.text import listed, quoted
from gustline.support.words import Option
from gustline.tables import limits
from gustline.tables.columns.vocabulary import is_time_name, meaning
from gustline.tables.formats.layout import kind, read_rows
from gustline.tables.formats.table import Table, cell_text, is_text, sample

_FEWEST_ROWS = 3  # a sheet with fewer is a cover or a summary


@dataclass(frozen=True)
class SheetChoice:
    """Which sheet to read: the one named or numbered `name`, or else the one with a `role` column."""

    name: str | None = None
    required: bool = True
    role: str = "power"


def read_workbook(
    name: str, content: bytes, choice: SheetChoice, notes: list[Diagnostic], *, is_plan: bool = False
) -> list[Table]:
    """The chosen sheet, or every sheet of data if they all have the same columns. A plan's may differ."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        _check_size(name, content)
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            shown = [one.name for one in book.sheets_metadata if one.visible == SheetVisibleEnum.Visible]
            every = book.sheet_names
            titles = _chosen(name, every, shown or every, choice)
            if not titles:
                titles = shown or every
                if hidden := [title for title in every if title not in titles]:
                    message = f"left out {listed(hidden, 3)}, being hidden; see " + Option("sheet") + "."
                    notes.append(note("hidden-sheets", message, file=name))
            sheets = {title: _filled_rows(book.get_sheet_by_name(title)) for title in titles}
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in the Rust reader is not an Exception
        raise InputError(
            "the workbook is damaged or locked by a password. Save it again as xlsx or CSV.",
            code="unreadable-file",
            file=name,
        ) from None
    if len(sheets) == 1:
        return [_with_offsets(read_rows(name, sheets[titles[0]], is_plan=is_plan))]
    if is_plan:
        return _of_a_plan(name, sheets)

    tables = {}
    for title, rows in sheets.items():
        try:
            table = read_rows(f"{name}[{title}]", rows)
        except InputError:
            continue
        if len(table) >= _FEWEST_ROWS and _has_times(table):
            tables[title] = table
    if not _alike(tables):
        with_role = {
            title: table
            for title, table in tables.items()
            if any(meaning(c, table.units.get(c, "")).role == choice.role for c in table.columns)
        }
        if not _alike(with_role):
            fault = "several sheets hold data" if tables else "no sheet has times and readings"
            remedy = "Choose one with " + Option("sheet") + "."
            raise InputError(
                f"{fault} ({listed(tables or sheets)}). " + remedy, code="unclear-sheet", file=name
            )
        tables = with_role
    message = f"read {listed(tables)} of its {len(sheets)} sheets; " + Option("sheet") + " chooses one."
    notes.append(note("chosen-sheets", message, file=name))
    return [_with_offsets(table) for table in tables.values()]


def _of_a_plan(name: str, sheets: dict[str, list[list[Any]]]) -> list[Table]:
    """Every sheet that has a table of times, however short. The others are covers, keys or blank forms."""
    tables = []
    for title, rows in sheets.items():
        try:
            table = read_rows(f"{name}[{title}]", rows, is_plan=True)
        except InputError as error:
            if error.diagnostic.code not in ("only-header", "no-data"):
                raise
            continue
        cells = [cell for column in table.columns.values() for cell in sample(column)]
        if table.named and (_has_times(table) or "stamp" in (kind(cell_text(cell)) for cell in cells)):
            tables.append(_with_offsets(table))
    if not tables:
        raise InputError("has no sheet with rows of times.", code="only-header", file=name)
    return tables


def _with_offsets(table: Table) -> Table:
    """A worksheet's dates have no zone, so Gustline writes each column's offsets in another."""
    columns = dict(table.columns)
    for name, cells in table.columns.items():
        if f"{name}_offset" in columns and is_text(cells) and is_text(columns[f"{name}_offset"]):
            pairs = zip(cells.to_pylist(), columns.pop(f"{name}_offset").to_pylist(), strict=True)
            texts = [
                time and time + "T00:00:00" * (":" not in time) + (offset or "") for time, offset in pairs
            ]
            columns[name] = pa.chunked_array([texts], pa.string())
    return replace(table, columns=columns)


def _filled_rows(sheet: Any) -> list[list[Any]]:
    """A sheet's cells, with each merged cell of the data in every row that it covers."""
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top == bottom or top >= len(rows) or left >= len(rows[top]):
            continue
        # Titles and names stay single, or the rows under them would pass for headers.
        if any(kind(cell_text(cell)) in ("number", "stamp") for cell in rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return rows


def _chosen(name: str, titles: list[str], shown: list[str], choice: SheetChoice) -> list[str]:
    """The sheet that the user named, if any. A number counts the tabs that the user sees."""
    if choice.name is None:
        return []
    wanted = str(choice.name).strip()
    if found := [title for title in titles if title.strip().casefold() == wanted.casefold()]:
        return found[:1]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(shown):
        return [shown[int(wanted) - 1]]
    if choice.required:
        fault = f"has no sheet {quoted(wanted)}.{did_you_mean(wanted, titles)} "
        remedy = "Set " + Option("sheet") + f" to one of {listed(titles)}."
        raise InputError(fault + remedy, code="no-such-sheet", file=name)
    return []


def _alike(tables: dict[str, Table]) -> bool:
    return len({frozenset(table.columns) for table in tables.values()}) == 1


def _has_times(table: Table) -> bool:
    return any(
        is_time_name(column) or (is_text(cells) and [kind(c) for c in sample(cells, 6)].count("stamp") > 1)
        for column, cells in table.columns.items()
    )


def _check_size(name: str, content: bytes) -> None:
    """A sheet is laid out in full in memory, so one stray cell in a far corner must be caught first."""
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_unpacked(name, unpacked, limits.largest_unpacked(len(content)))
        for member in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                continue
            sheet = archive.read(member)
            far = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>]*(?<!/)>', sheet))
            last = re.match(rb'<c r="[A-Z]+(\d+)"', sheet[sheet.rfind(b'<c r="') :])
            rows, columns = int(last[1]) if last else 0, max(map(_column_number, far), default=26)
            if rows * columns > limits.SHEET_CELLS:
                raise InputError(
                    f"a sheet spans {rows:,} rows and {columns:,} columns, over the limit of "
                    f"{limits.SHEET_CELLS:,} cells. Delete the stray cells, or save the data as CSV.",
                    code="too-large",
                    file=name,
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
