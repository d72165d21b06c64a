"""Where the header, the units and the data are among the first rows of a text file or a sheet."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, Literal

from gustline.farm.units import parse_unit
from gustline.support.errors import InputError
from gustline.tables import limits
from gustline.tables.columns.vocabulary import is_time_name, meaning
from gustline.tables.formats.table import Cells, Table, cell_text, name_columns, sample, to_cells
from gustline.tables.times.shapes import is_clock, is_stamp, shape_of

Kind = Literal["empty", "number", "stamp", "clock", "text"]
Row = Sequence[str]

HEAD_ROWS = 400  # the data must begin within this many rows
_HEADER_ROWS = 8  # how far above the data the names may stand
_NUMBER = re.compile(r"[-+−(]?[.,]?0[0.,'’\s]*([eE][-+]?0+)?[-)]?\s?(%|[°º˚]\w?|[kKMG]?Wh?|m/s)?")
_HEIGHT = re.compile(r"(?i)(heights?|h[öo]e?he|hauteur|altura|高度)( ?[(\[]m[)\]])?")


@dataclass(frozen=True)
class Layout:
    names: list[str]  # blank where the file gives none
    units: list[str]
    start: int  # the position of the first row of data
    preamble: str

    def table(self, name: str, columns: Sequence[Any], first_row: int, separator: str = "") -> Table:
        """The table that this layout makes of the columns below it."""
        named = name_columns(name, self.names, columns)
        unit_of = {id(cells): unit for cells, unit in zip(columns, self.units, strict=True) if unit}
        units = {column: unit_of[id(cells)] for column, cells in named.items() if id(cells) in unit_of}
        for column, unit in re.findall(r"(\w{1,60}) in ([^\s,;]+)", self.preamble[:20_000]):  # "power in kW"
            if column in named and parse_unit(unit):
                units.setdefault(column, unit)
        return Table(name, named, units, self.preamble, first_row, any(self.names), separator)


def kind(cell: str) -> Kind:
    return _kind_of_shape(shape_of(cell[:100].strip()))


def holds_numbers(cells: Cells) -> bool:
    return any(kind(cell_text(cell)) == "number" for cell in sample(cells))


@lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> Kind:
    if not shape:
        return "empty"
    if "\t" in shape:  # several cells, split at the wrong separator
        return "text"
    if not shape.isdigit() and is_stamp(shape):
        return "stamp"
    if _NUMBER.fullmatch(shape):
        return "number"
    return "clock" if is_clock(shape) else "text"


def read_rows(name: str, rows: Sequence[Sequence[Any]], *, is_plan: bool = False) -> Table:
    """The table in rows of typed cells."""
    limits.check_table(name, len(rows), max(map(len, rows), default=0))
    layout = find_layout(
        name, [[cell_text(cell) for cell in row] for row in rows[:HEAD_ROWS]], is_plan=is_plan
    )
    body = rows[layout.start :]
    columns = [to_cells([row[i] if i < len(row) else None for row in body]) for i in range(len(layout.names))]
    return layout.table(name, columns, layout.start + 1)


def find_layout(name: str, rows: Sequence[Row], *, is_plan: bool = False) -> Layout:
    """The layout of a table, from its first rows."""
    kinds = [[kind(cell) for cell in row] for row in rows]
    if is_plan and (layout := _of_a_plan(rows, kinds)):
        return layout
    key, key_kind = _key_column(name, kinds)
    if layout := _under_dates(rows, kinds):
        return layout
    start = _first_data_row(rows, kinds, key, key_kind)
    rows = _with_heights(rows, key, start)
    kinds[:start] = [[kind(cell) for cell in row] for row in rows[:start]]
    body = [row for row in kinds[start:] if row[key : key + 1] == [key_kind]]
    width = Counter(map(len, body)).most_common(1)[0][0]
    filled = {i for row in body[:50] for i, cell in enumerate(row) if cell != "empty"}

    above = [i for i in range(start) if set(kinds[i]) - {"empty"}][-_HEADER_ROWS:]
    scores = {i: score for i in above if (score := _header_score(rows[i], key, filled, width))}
    if not scores:
        width = max(map(len, body))
        return Layout([""] * width, [""] * width, start, _preamble(rows[:start]))
    fitting = [i for i in scores if _names_time(rows[i], key) and scores[i] > 0.7 * max(scores.values())]
    fitting = [i for i in fitting if not _is_unit_row(rows[i])]
    header = fitting[-1] if fitting else max(scores, key=lambda i: (scores[i], i))
    names = _uncommented(rows[header])
    if key > 0 and len(names) == width - 1 and is_time_name(names[key - 1]) and width - 1 in filled:
        names.insert(0, "")  # R writes no name above its row names
    if not any(i >= len(names) for i in filled):
        names += [""] * (width - len(names))  # the rows end with a separator
    while len(names) > width and not names[-1]:  # or the header does
        names.pop()
    units = [""] * len(names)

    for i in (i for i in above if i > header):
        cells = [*_uncommented(rows[i]), *units][: len(names)]
        if _is_unit_row(cells):
            units = [old or new for old, new in zip(units, cells, strict=True)]
        elif "number" in kinds[i]:
            start = min(start, i)  # a row of data with a bad stamp, which is reported as such later
        else:
            names = _joined(names, cells)
    top = header
    if header - 1 in above:
        upper = [*_uncommented(rows[header - 1]), *units][: len(names)]
        beside_times = upper[key + 1 :] or upper[:key]
        if _is_unit_row(upper) and not any(units):
            units = upper
        elif sum(map(bool, beside_times)) >= 2 and (joined := _joined(upper, names, names)) != names:
            names, top = joined, header - 1
    return Layout(names, units, start, _preamble(rows[:top]))


def _under_dates(rows: Sequence[Row], kinds: list[list[Kind]]) -> Layout | None:
    """The last row with dates is the header, if they stand above the readings and no other header follows."""
    header = next((i for i in reversed(range(len(rows))) if "stamp" in kinds[i]), None)
    if header is None or "number" in kinds[header]:
        return None
    first = kinds[header].index("stamp")
    width = max(i for i, name in enumerate(rows[header]) if name.strip()) + 1
    below = [i for i in range(header + 1, len(rows)) if i > header + 1 or not _is_unit_row(rows[i])]
    has_readings = any("number" in kinds[i][first:] for i in below)
    is_metadata = any(
        "number" in kinds[i][width:] or ("number" not in kinds[i] and any(map(is_time_name, rows[i])))
        for i in below
    )
    if not has_readings or is_metadata or "stamp" not in kinds[header][1:]:
        return None
    return _with_header(rows, kinds, header)


def _of_a_plan(rows: Sequence[Row], kinds: list[list[Kind]]) -> Layout | None:
    """Every row under a plan's header is one of its rows, however little it looks like data."""
    filled = [len(row) - row.count("empty") for row in kinds]
    with_times = [i for i, row in enumerate(kinds) if "stamp" in row]
    widest = max((len(rows[i]) for i in with_times), default=max(map(len, rows), default=0))
    # The header is the fullest row of words that is no comment with commas in it.
    words = [i for i, row in enumerate(kinds[:-1]) if set(row) <= {"text", "empty"} and filled[i] >= 2]
    words = [i for i in words if not rows[i][0].startswith("#") or len(rows[i]) == widest]
    words = [
        i
        for i in words
        if not (_is_unit_row(rows[i]) and i - 1 in words)
        and not any(filled[j] >= filled[i] for j in with_times if j < i)
    ]
    if not words:
        return None
    header = max(words, key=filled.__getitem__)
    layout = _with_header(rows, kinds, header)
    if header - 1 in words and len(rows[header - 1]) == len(layout.names):  # "Start" above "Date" and "Time"
        names = _joined(_uncommented(rows[header - 1]), layout.names, layout.names)
        return replace(layout, names=names)
    return layout


def _with_header(rows: Sequence[Row], kinds: list[list[Kind]], header: int) -> Layout:
    """Every row below `header` is data, except for a row of units."""
    names, below = _uncommented(rows[header]), _uncommented(rows[header + 1])
    has_units = _is_unit_row(below) and "stamp" not in kinds[header + 1]
    units = [*(below if has_units else ()), *[""] * len(names)][: len(names)]
    return Layout(names, units, header + (2 if has_units else 1), _preamble(rows[:header]))


def _key_column(name: str, kinds: list[list[Kind]]) -> tuple[int, Kind]:
    """The column that marks a row as data: the one with the most stamps, or else with the most numbers."""
    with_numbers = sum("number" in row for row in kinds)
    wanted: Kind
    for wanted in ("stamp", "clock", "number"):
        counts = Counter(i for row in kinds for i, cell in enumerate(row) if cell == wanted)
        most = max(counts.values(), default=0)
        if most and (wanted == "number" or 3 * most >= with_numbers):
            return min(i for i, count in counts.items() if count >= 0.8 * most), wanted
    raise InputError(
        f"has no rows of data: no times or numbers were found in its first {HEAD_ROWS} rows. "
        "It needs a column of times and a column of readings.",
        code="only-header" if sum("text" in row for row in kinds) == 1 else "no-data",
        file=name,
    )


def _first_data_row(rows: Sequence[Row], kinds: list[list[Kind]], key: int, key_kind: Kind) -> int:
    """Metadata can look like data, but then a header follows it within a few rows."""
    keyed = [i for i, row in enumerate(kinds) if row[key : key + 1] == [key_kind]]
    start = keyed[0]
    for this, following in pairwise(keyed[: min(9, len(keyed) // 2 + 1)]):
        for between in range(this + 1, following):
            words = kinds[between].count("text")
            is_header = words >= 2 and "number" not in kinds[between]
            if is_header and rows[between] not in rows[:start] and _names_time(rows[between], key):
                start = following
    return start


def _with_heights(rows: Sequence[Row], key: int, start: int) -> Sequence[Row]:
    """The rows, with a row of heights in metres put into the names above it."""
    for i in range(max(1, start - 3), start):
        names, heights = ([cell.strip() for cell in row] for row in rows[i - 1 : i + 1])
        if not key < len(names) == len(heights):
            continue
        label, heights[key] = heights[key], ""
        given = [(name, height) for name, height in zip(names, heights, strict=True) if height]
        fits = given and all(kind(name) == "text" and re.fullmatch(r"\d+(\.0)? ?m?", h) for name, h in given)
        if fits and (_HEIGHT.fullmatch(label) or (not label and len(dict(given)) < len(given))):
            metres = [height.rstrip(" m").removesuffix(".0") for height in heights]
            names = [f"{name} {m}m" if m else name for name, m in zip(names, metres, strict=True)]
            names[key] = names[key] if is_time_name(names[key]) else "time"
            return [*rows[: i - 1], names, [], *rows[i + 1 :]]
    return rows


def _names_time(row: Row, key: int) -> bool:
    return key < len(row) and is_time_name(row[key])


def _header_score(row: Row, key: int, filled: set[int], width: int) -> float:
    """How much a row looks like the names of the `filled` columns; 0 if it cannot be them."""
    cells = _uncommented(row)
    names = {cell for cell in cells if kind(cell) in ("text", "clock")}
    if _numbers_a_day(cells):
        names = set(filter(None, cells))
    timed = any(is_time_name(cell) for cell in names)
    present = sum(map(bool, cells))
    # A blank above the times is as good as their name, so the others may repeat, as in two header rows.
    all_named = all(cell in names for cell in cells if cell)
    may_repeat = all_named and key < len(cells) and not cells[key] and present >= 2
    if present < min(2, len(filled) - 1) or not names:
        return 0
    if not timed and ((len(names) < present and not may_repeat) or present < (len(filled) - 1) / 2):
        return 0
    if len(cells) == 1 or (_is_unit_row(cells) and not timed and len(filled) > 2):
        return 0
    over_data = [cell for i, cell in enumerate(cells) if cell and i in filled]
    known = sum(meaning(name).role != "other" for name in names & set(over_data) if not parse_unit(name))
    score = 2 * len(over_data) + len(names & set(over_data)) + known + 2 * _names_time(cells, key)
    return score if abs(len(cells) - width) <= 1 else score / 2


def _numbers_a_day(cells: Row) -> bool:
    """Whether a row counts up through 24 numbers or more, as readings never do."""
    numbers = [float(cell) for cell in cells if re.fullmatch(r"\d{1,4}(\.00?)?", cell)]
    return len(numbers) >= 24 and all(one < other for one, other in pairwise(numbers))


def _uncommented(row: Row) -> list[str]:
    cells = [cell.strip() for cell in row]
    if cells and cells[0] != "#":
        cells[0] = cells[0].lstrip("#").strip().strip('"')
    return cells


def _is_unit_row(cells: Row) -> bool:
    units = sum(bool(parse_unit(cell)) for cell in cells)
    kinds = [kind(cell) for cell in cells]
    named = sum(meaning(cell).role != "other" for cell in cells if cell and not parse_unit(cell))
    return units > named and kinds.count("number") < units


def _joined(upper: Row, lower: Row, otherwise: Row | None = None) -> list[str]:
    """Two header rows as one, if one alone repeats names. A merged cell covers the blanks after it."""
    alone = list(upper if otherwise is None else otherwise)
    group, names = "", []
    for top, bottom in zip(upper, lower, strict=True):
        group = top or group
        names.append(f"{group} {bottom}".strip() if bottom and bottom != top else top)
        if is_time_name(top):
            group = ""
    return names if _distinct(names) > _distinct(alone) else alone


def _distinct(names: Row) -> int:
    return len(set(filter(None, names)))


def _preamble(rows: Sequence[Row]) -> str:
    return "\n".join(",".join(row).rstrip(",") for row in rows)
