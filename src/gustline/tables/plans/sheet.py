"""A plan's table as text, with a row for each step of a notice's profile."""

from __future__ import annotations

import ast
import json
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from gustline.support.arrays import Ints, Mask
from gustline.support.errors import InputError
from gustline.support.text import quoted
from gustline.support.words import Words
from gustline.tables import limits
from gustline.tables.formats.table import Cells, Table, cell_text
from gustline.tables.plans.roles import AMOUNTS, role_named, time_named

_BLANK = re.compile(r"-+|–|n/?a|na[nt]|none|null|\[\]|\{\}", re.I)
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}")
_DEEPEST = 4  # lists within lists; a market's message has units, and each of those has periods
_LONGEST_LIST = 2**24  # characters


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank. Each cell is text as it was typed, and empty if it says nothing."""

    table: Table
    cells: pd.DataFrame
    numbers: Ints  # by which the user knows each row

    @classmethod
    def of(cls, table: Table) -> Sheet:
        cells = pd.DataFrame({name: _texts(column) for name, column in table.columns.items()}, dtype=object)
        cells = _with_profiles(table.name, cells[(cells != "").any(axis=1)])
        return cls(table, cells.reset_index(drop=True), cells.index.to_numpy() + table.first_row)

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, column: str) -> pd.Series:
        return self.cells[column]

    def values(self, column: str) -> list[str]:
        """The different cells of a column, less the blank one."""
        return [cell for cell in self.cells[column].unique() if cell]

    def example(self, column: str) -> str:
        """The first cell that is not blank, as 'row 2 has "5"'."""
        row = int((self.cells[column] != "").argmax())
        return f"row {self.numbers[row]} has {quoted(self.cells[column][row])}"

    def error(self, fault: Words, row: int | None = None) -> InputError:
        place = self.table.name if row is None else f"{self.table.name}, row {self.numbers[row]}"
        return InputError(fault, code="bad-plan", file=place)

    def refuse(self, rows: Mask | pd.Series, fault: Words) -> None:
        """Raise an error that names the first of the `rows`, if there is any."""
        if rows.any():
            raise self.error(fault, int(np.argmax(rows)))


def _texts(column: Cells) -> list[str]:
    @cache
    def tidy(text: str) -> str:
        text = unicodedata.normalize("NFKC", text).strip()  # wide digits, and spaces that do not break
        return "" if _BLANK.fullmatch(text) else text

    return [tidy(cell_text(cell)) for cell in column.to_pylist()]


def _with_profiles(source: str, cells: pd.DataFrame) -> pd.DataFrame:
    """Give each record in a cell's list a row of its own, if the records hold times."""
    if not any(cells[name].str.startswith(("[", "{")).any() for name in cells if len(cells)):
        return cells
    rows, places = [], []
    for place, record in zip(cells.index, cells.to_dict("records"), strict=True):
        for row in _rows_of({name: _decoded(cell) for name, cell in record.items()}, 0):
            rows.append(row)
            places.append(place)
        limits.check_table(source, len(rows), len(rows[-1]))
    limits.check_table(source, len(rows), len({name for row in rows for name in row}))
    return pd.DataFrame(rows, index=places, dtype=object).fillna("")


def _decoded(cell: str) -> Any:
    """The list or the record in a cell, as JSON or as Python writes it; otherwise the cell itself."""
    if cell.startswith(("[", "{")) and len(cell) < _LONGEST_LIST:
        for decode in (json.loads, ast.literal_eval):
            with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                return decode(cell)
    return cell


def _rows_of(record: dict[str, Any], depth: int) -> Iterator[dict[str, str]]:
    profiles = {name: value for name, value in record.items() if _is_profile(value) and depth < _DEEPEST}
    rest = {str(name): value for name, value in record.items() if name not in profiles}
    if not profiles:
        yield {name: _as_text(value) for name, value in rest.items()}
    for name, steps in profiles.items():
        # Within a list of units, "name" is the unit's.
        steps = [{f"{name} name" if key == "name" else key: step[key] for key in step} for step in steps]
        for step in [*steps, *_uncovered(rest, steps)]:
            yield from _rows_of(_in_place_of(rest, step), depth + 1)


def _is_profile(value: Any) -> bool:
    is_records = isinstance(value, list) and all(isinstance(step, dict) for step in value)
    return is_records and bool(_DATE.search(str(value)))


def _as_text(value: Any) -> str:
    if isinstance(value, dict):
        return " ".join(map(_as_text, value.values()))
    if isinstance(value, list):
        return ", ".join(map(_as_text, value))
    return cell_text(value).strip()


def _by_role(record: dict[str, Any]) -> dict[str, str]:
    """The name that a record has for each role."""
    roles = {role_named(str(name)) or time_named(str(name)): str(name) for name in record}
    return {role: name for role, name in roles.items() if role}


def _in_place_of(notice: dict[str, Any], step: dict[str, Any]) -> dict[str, Any]:
    """A notice's fields, with a step's times and amounts in place of its own."""
    names, step_names = _by_role(notice), _by_role(step)
    row = dict(notice)
    if "availability" in names and "capacity" in step_names:  # a profile's capacity is what is available
        step_names["availability"] = step_names.pop("capacity")
    if any(amount in step_names for amount in AMOUNTS):
        row |= {names[amount]: "" for amount in ("availability", "unavailable", "limit") if amount in names}
    renamed = {name: names[role] for role, name in step_names.items() if role in names}
    return row | {renamed.get(name, name): value for name, value in step.items()}


def _uncovered(notice: dict[str, Any], steps: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The parts of a notice's period that its profile leaves out. The notice's own amounts hold in them."""
    names, step_names = _by_role(notice), _by_role(steps[0])
    if not all(role in roles for role in ("start", "end") for roles in (names, step_names)):
        return []
    try:
        starts = sorted(pd.Timestamp(step[step_names["start"]]) for step in steps)
        ends = sorted(pd.Timestamp(step[step_names["end"]]) for step in steps)
        first, last = pd.Timestamp(notice[names["start"]]), pd.Timestamp(notice[names["end"]])
        gaps = [
            (start, end) for start, end in zip([first, *ends], [*starts, last], strict=True) if start < end
        ]
    except (KeyError, TypeError, ValueError):  # the reader of times will name the cell
        return []
    return [{names["start"]: start, names["end"]: end} for start, end in gaps]
