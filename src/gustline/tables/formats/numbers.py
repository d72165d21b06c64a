"""Cells to numbers: decimal commas, thousands marks, and the words that mean "no reading"."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gustline.farm.units import DEGREE_SIGNS, UNITS_OF, parse_unit
from gustline.support.arrays import Floats, Mask
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import counted, quoted
from gustline.support.words import Option
from gustline.tables.columns.vocabulary import meaning
from gustline.tables.formats.table import Cells, Table, is_number, is_text, sample

_BLANK = (
    r"(?i)^([-–—_.?*/\\ ]*|#.*|n[/.]?[ade]\.?|nan|nat|null|none|nil|missing|no data|bad|[-+]?inf(inity)?|<na>"
    r"|k\.? ?a\.?|s/d|无|缺测|缺失|空|欠測|なし)$"
)
_EXPONENT = r"([eE][-+]?\d+)?"
_WITH_POINT = rf"^[-+]?((\d+|[1-9]\d{{0,2}}(,\d\d\d?)*,\d{{3}})(\.\d*)?|\.\d+){_EXPONENT}$"
_WITH_COMMA = rf"^[-+]?((\d+|[1-9]\d{{0,2}}(\.\d{{3}})+)(,\d*)?|,\d+){_EXPONENT}$"
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_USUAL_BLANKS = ("-", "NA", "N/A", "n/a", "n/e", "null", "NULL")
_COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split()  # noqa: SIM905


@dataclass
class _Written:
    """A column of text whose cells may need a decimal mark chosen."""

    text: Cells
    by_point: Mask  # the cells that read as numbers with a decimal point
    by_comma: Mask
    marked: Mask  # those with either mark
    junk: Mask  # neither numbers nor known words for a missing one

    def votes(self) -> Counter[str]:
        only_point, only_comma = self.by_point & ~self.by_comma, self.by_comma & ~self.by_point
        return +Counter({".": int(only_point.sum()), ",": int(only_comma.sum())})


def read_numbers(
    table: Table, names: Iterable[str], rows: Mask | None, decimal: str | None, notes: list[Diagnostic]
) -> tuple[dict[str, Floats], str | None]:
    """The numeric columns among `names`, and the decimal mark if the text showed one.

    Only `rows` are data. A value such as 1.234 follows the rest of its column, then the rest of the table,
    then `decimal`. Units written in the cells are added to `table.units`.
    """
    columns: dict[str, Floats | _Written] = {}
    votes: Counter[str] = Counter()
    for name in names:
        cells = table.columns[name]
        if is_number(cells):
            columns[name] = _floats(cells)
        elif is_text(cells):
            if rows is not None:
                cells = pc.if_else(pa.array(rows), cells, None)
            if (plain := _plain(cells)) is not None:
                columns[name], marks = plain
                votes.update(marks)
            elif (written := _examine(table, name, cells)) is not None:
                columns[name] = written
                votes.update(list(written.votes()))
            elif (bearings := _bearings(cells)) is not None:
                columns[name], table.units[name] = bearings, "deg"
    shown = next(iter(+votes)) if len(+votes) == 1 else None

    numbers = {}
    for name, column in columns.items():
        if isinstance(column, _Written):
            if column.junk.any():
                _check_few_unread(table, name, column)
                message = (
                    f"{quoted(name)} has {counted(int(column.junk.sum()), 'cell')} of text, taken as "
                    f"missing ({table.example(name, int(column.junk.argmax()))})."
                )
                notes.append(note("text-among-numbers", message, file=table.name))
            column = _convert(column, _decimal_mark(table, name, column, shown or decimal, bool(shown)))
        numbers[name] = column if rows is None else column[rows]
    return numbers, shown if table.separator else None


def _check_few_unread(table: Table, name: str, column: _Written) -> None:
    """Refuse many numbers of power in a form that is not understood. They may be all the large ones."""
    if meaning(name, table.units.get(name, "")).role != "power":
        return
    unread = column.junk & _matches(column.text, r"^[-+<>~]? ?\d")
    count = int(unread.sum())
    if count > max(5, len(unread) // 50):
        raise InputError(
            f"{quoted(name)} has {counted(count, 'number')} that cannot be read "
            f"({table.example(name, int(unread.argmax()))}). Export plain numbers, or ignore the column in "
            + Option("column")
            + ".",
            code="bad-number",
            file=table.name,
        )


def _floats(cells: Cells) -> Floats:
    return np.asarray(cells.cast(pa.float64(), safe=False).to_numpy(), dtype=np.float64)


def _plain(cells: Cells) -> tuple[Floats, list[str]] | None:
    """The fast way, for numbers with one mark that is plainly the decimal one; with that mark, if any."""
    seen = [cell for cell in sample(cells) if cell not in _USUAL_BLANKS]
    marks = [mark for mark in ".," if any(mark in cell and not _EITHER.fullmatch(cell) for cell in seen)]
    try:
        pa.array([cell.replace(",", ".") for cell in seen], pa.string()).cast(pa.float64())
        if marks != ["."] and pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        if marks == [","]:
            cells = pc.replace_substring(cells, ",", ".")
        try:
            return _floats(cells), marks
        except pa.ArrowInvalid:
            return _floats(pc.if_else(pc.is_in(cells, pa.array(_USUAL_BLANKS)), None, cells)), marks
    except pa.ArrowInvalid:
        return None


def _examine(table: Table, name: str, cells: Cells) -> _Written | None:
    """None for a column that is mostly words."""
    if _mostly_words(cells):
        return None
    text = pc.utf8_trim_whitespace(cells)
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.utf8_normalize(pc.replace_substring_regex(text, DEGREE_SIGNS, "°"), "NFKC")
        text = pc.replace_substring_regex(text, "[−–]", "-")
    endings = Counter(m[1] for cell in sample(text) if (m := re.fullmatch(r".*\d ?([^\d.,)]{1,5})", cell)))
    if meaning(name).role == "power":  # there, "2.5k" is not in kelvin
        endings = Counter({mark: n for mark, n in endings.items() if parse_unit(mark) in UNITS_OF["power"]})
    if endings and (unit := parse_unit(ending := endings.most_common(1)[0][0])):
        text = pc.replace_substring_regex(text, rf"(\d) ?\Q{ending}\E$", r"\1")
        table.units[name] = unit
        if others := [other for other in endings if parse_unit(other) not in ("", unit)]:
            raise InputError(
                f"{quoted(name)} mixes {unit} and {others[0]}. Export it all in one unit.",
                code="bad-unit",
                file=table.name,
            )
    if _matches(text, r"[ '’(=]|-$").any():
        text = pc.replace_substring_regex(text, r"^([\d.,'’ ]*\d) ?-$", r"-\1")  # as SAP writes it
        text = pc.replace_substring_regex(text, r"(\d)[ '’](\d{3})", r"\1\2")
        text = pc.replace_substring_regex(text, r"(\d)[ '’](\d{3})", r"\1\2")  # matches cannot overlap
        text = pc.replace_substring_regex(text, r"^\(([\d.,]+)\)$", r"-\1")  # as accountants write it
        text = pc.replace_substring_regex(text, r"""^(?:'|=")([-\d.,]+)"?$""", r"\1")  # forced to text
    by_point, by_comma = _matches(text, _WITH_POINT), _matches(text, _WITH_COMMA)
    junk = ~(by_point | by_comma) & np.asarray(pc.is_valid(text))
    if junk.any():
        junk[junk] = ~_matches(text.filter(pa.array(junk)), _BLANK)
    if junk.sum() > 9 * (by_point | by_comma).sum():
        return None
    return _Written(text, by_point, by_comma, _matches(text, "[.,]"), junk)


def _mostly_words(cells: Cells) -> bool:
    """A quick look that spares long columns of names and times the full examination."""
    seen = [cell.strip() for cell in sample(cells, 90)]
    numbers = sum(bool(re.fullmatch(r"\W{0,3}\d[\d.,'’\s]*([eE][-+]?\d+)?\D{0,6}", cell)) for cell in seen)
    return not numbers and not all(re.match(_BLANK, cell) for cell in seen)


def _matches(text: Cells, pattern: str) -> Mask:
    return np.array(pc.fill_null(pc.match_substring_regex(text, pattern), False), dtype=bool)


def _decimal_mark(table: Table, name: str, column: _Written, fallback: str | None, shown: bool) -> str:
    doubtful = column.by_point & column.by_comma & column.marked
    if votes := column.votes():
        return votes.most_common(1)[0][0]
    if not doubtful.any():
        return "."
    row = int(doubtful.argmax())
    has_points = "." in column.text[row].as_py()
    if table.separator == "," and not shown and (has_points or not fallback):
        return "."
    if fallback:
        return fallback
    if has_points and not table.separator:
        return "."
    # A column with a decimal point shows it in nearly every cell; one with thousands marks often does not.
    if has_points and table.separator != ";" and doubtful.sum() > 0.9 * column.by_point.sum():
        return "."
    remedy = "Set " + Option("decimal") + " to point or comma."
    raise InputError(
        f"in {quoted(name)} the mark could be for decimals or for thousands "
        f"({table.example(name, row)}). " + remedy,
        code="unclear-number",
        file=table.name,
    )


def _convert(column: _Written, mark: str) -> Floats:
    values = np.full(len(column.by_point), np.nan)
    by_comma = column.by_comma if mark == "," else column.by_comma & ~column.by_point
    for rows, thousands in ((by_comma, "."), (column.by_point & ~by_comma, ",")):
        if rows.any():
            text = pc.replace_substring(column.text.filter(pa.array(rows)), thousands, "")
            values[rows] = _floats(pc.replace_substring(text, ",", "."))
    return values


def _bearings(cells: Cells) -> Floats | None:
    """Points of the compass as degrees."""
    seen = [cell.strip().upper() for cell in sample(cells)]
    if sum(cell in _COMPASS for cell in seen) <= 0.7 * len(seen) or all(len(cell) == 1 for cell in seen):
        return None
    points = pc.index_in(pc.utf8_upper(pc.utf8_trim_whitespace(cells)), pa.array(_COMPASS, cells.type))
    return _floats(points) * 22.5
