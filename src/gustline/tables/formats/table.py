"""What every format is read into: named columns of cells that have not been interpreted yet."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from gustline.support.errors import InputError
from gustline.support.text import quoted

Cells: TypeAlias = pa.ChunkedArray

_LONGEST_NAME = 300


@dataclass
class Table:
    """One file, sheet or DataFrame. Text formats give text cells; the others keep their types."""

    name: str
    columns: dict[str, Cells]
    units: dict[str, str] = field(default_factory=dict)  # from a unit row or metadata
    preamble: str = ""  # what stands above the header
    first_row: int = 1  # the number by which the user knows the first row of data
    named: bool = True  # False if there was no header
    separator: str = ""  # of a text file
    rows_per_line: int = 1  # more where each of the file's rows held several times
    forecast: str = ""  # the column that the format itself makes the forecast

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def example(self, column: str, row: int) -> str:
        """A cell for a message, such as 'row 2 has "03/04/2021"'."""
        cell = self.columns[column][int(row)].as_py()
        return f"row {self.first_row + row // self.rows_per_line} has {quoted('' if cell is None else cell)}"


def is_text(cells: Cells) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def is_number(cells: Cells) -> bool:
    return bool(pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type))


def sample(cells: Cells, size: int = 40) -> list[Any]:
    """Up to `size` filled cells from the start, middle and end of a column."""
    filled = pc.drop_null(cells) if cells.null_count else cells
    if len(filled) > size:
        part = size // 3
        starts = (0, len(filled) // 2, len(filled) - part)
        return [cell for start in starts for cell in filled.slice(start, part).to_pylist()]
    return list(filled.to_pylist())


def name_columns(source: str, names: Sequence[str], columns: Sequence[Cells]) -> dict[str, Cells]:
    """Trim the names, number the blank and the repeated ones, and drop exact copies and nameless blanks."""
    named: dict[str, Cells] = {}
    for position, (given, cells) in enumerate(zip(names, columns, strict=True), start=1):
        name = " ".join(given.splitlines()).replace("\ufeff", "").strip()[:_LONGEST_NAME]
        if not name and cells.null_count == len(cells):
            continue
        name = name or f"column {position}"
        if name in named and named[name].equals(cells):
            continue
        unique, copy = name, 1
        while unique in named:
            copy += 1
            unique = f"{name} ({copy})"
        named[unique] = cells
    if not named or not len(columns[0]):
        raise InputError(
            "has no rows of data. Export it again with its readings.", code="only-header", file=source
        )
    return named


def cell_text(cell: object) -> str:
    """A typed cell as text that reads back to the same value."""
    if cell is None or (isinstance(cell, float) and cell != cell):
        return ""
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e18:
            return str(int(cell))
        text = repr(float(cell))
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 could mean 1234
    if isinstance(cell, datetime | date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    return str(cell).encode(errors="replace").decode()


def to_cells(values: Sequence[Any]) -> Cells:
    """A column of Python values: numbers if all are, else text."""
    kinds = set(map(type, values)) - {type(None)}
    if str in kinds and kinds <= {int, float, str} and "" in values:
        return to_cells([None if value == "" else value for value in values])
    if kinds <= {int, float}:
        # Integers too long for a float, such as nanoseconds, survive as text.
        with suppress(pa.ArrowException, OverflowError):
            return pa.chunked_array([values], pa.float64())
    if kinds == {str}:
        with suppress(UnicodeError):
            return pa.chunked_array([values], pa.string())
    return pa.chunked_array([[cell_text(value) or None for value in values]], pa.string())
