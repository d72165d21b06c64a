"""CSV and its relatives: any usual separator, with titles, comments and ragged rows."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import counted, quoted
from gustline.tables import limits
from gustline.tables.formats.layout import HEAD_ROWS, find_layout, kind
from gustline.tables.formats.table import Cells, Table

_HEAD_BYTES = 2**22
_BLOCK_BYTES = 2**24
_HEAD_CELLS = 20_000
_SNIFFED_LINES = 12
_MOST_TABLES = 50
_SEPARATORS = ",;\t|"


def _spaced(gap: bytes) -> Callable[[bytes], bytes]:
    return lambda text: re.sub(gap, b"\t", re.sub(rb"(?m)^[ \t]+|[ \t]+(?=\r?$)", b"", text))


def _unwrapped(text: bytes) -> bytes:
    """Undo what a spreadsheet does when it saves a CSV file that it had opened as one column."""
    return re.sub(rb'(?m)^"(.*)"(?=\r?$)', lambda line: line[1].replace(b'""', b'"'), text)


# Tried only when no plain separator fits: each rewrites the text so that one does.
_REWRITES: tuple[tuple[str, Callable[[bytes], bytes]], ...] = (
    (",", _unwrapped),
    (";", _unwrapped),
    (",", lambda text: text.replace("，".encode(), b",")),
    ("\t", _spaced(rb"[ \t]{2,}|\t")),
    ("\t", _spaced(rb'[ \t]+(?=(?:[^"\n]*"[^"\n]*")*[^"\n]*(?:\n|\Z))(?!\d\d?:\d\d|[AP]M\b)')),
    ("\t", _spaced(rb"[ \t]+")),
)


def read_delimited(name: str, text: bytes, notes: list[Diagnostic], *, is_plan: bool = False) -> list[Table]:
    """The table in UTF-8 `text`, with every cell as text; several if another header follows further down."""
    separator = _separator_of_header(text) if is_plan else None
    if separator is None:
        separator, text = _find_separator(text)
    tables: list[Table] = []
    lines_above = 0
    while True:
        lines = _head(text)
        unquoted = (re.sub(rb'"[^"]*"', b"", line) for line in lines)
        limits.check_table(name, 0, max(line.count(separator.encode()) for line in unquoted) + 1)
        rows, ends = _split(lines, separator)
        if tables and not any(kind(cell) in ("stamp", "number") for row in rows for cell in row):
            return tables
        layout = find_layout(name, rows, is_plan=is_plan)
        skipped = ends[layout.start - 1] if layout.start else 0
        offset = sum(map(len, lines[:skipped]))
        end = _next_header(text, offset, layout.names[0], separator) if len(tables) < _MOST_TABLES else None
        first_row = lines_above + skipped + 1
        columns = _read_body(name, text[:end], offset, separator, len(layout.names), first_row, notes)
        limits.check_table(name, len(columns[0]), len(columns))
        tables.append(layout.table(name, columns, first_row, separator))
        tables[-1].preamble = tables[0].preamble
        if end is None:
            return tables
        lines_above, text = lines_above + text.count(b"\n", 0, end), text[end:]


def read_header(content: bytes) -> Table:
    """The first line that is no comment, as a table with no rows, however broken the rest may be."""
    lines = content[:_HEAD_BYTES].decode("utf-8-sig", errors="replace").splitlines()
    line = next((line for line in lines if line.strip() and not line.startswith("#")), "")
    names = max((_cells(line, separator) for separator in _SEPARATORS), key=len)
    return Table("", {name.strip(): pa.chunked_array([], pa.string()) for name in names})


def _next_header(text: bytes, offset: int, first_name: str, separator: str) -> int | None:
    """Where a line begins as the header does, but goes on differently."""
    # Rows of numbers mostly lack a letter of the name, and one letter is far quicker to seek.
    if not first_name or any(text.find(letter, offset) < 0 for letter in first_name.encode()):
        return None
    opening = rb"(\"?" + re.escape(first_name.encode()) + rb"\"?" + re.escape(separator.encode()) + rb".*)"
    if re.compile(opening).match(text, offset):  # so do the rows of data
        return None
    headers = {line.strip() for line in re.findall(rb"(?m)^" + opening, text[:offset])}
    later = re.compile(rb"\n" + opening).finditer(text, offset)
    return next((line.start(1) for line in later if line[1].strip() not in headers), None)


def _head(text: bytes) -> list[bytes]:
    return list(islice(io.BytesIO(text[:_HEAD_BYTES]), HEAD_ROWS))


def _split(lines: list[bytes], separator: str) -> tuple[list[list[str]], list[int]]:
    """The cells of the first rows, and how many lines have been used after each."""
    texts = [
        line.decode(errors="replace").replace("\0", "").rstrip("\r\n").replace("\r", " ") for line in lines
    ]
    rows: list[list[str]] = []
    ends, used, cells = [], 0, 0
    while used < len(texts) and (cells < _HEAD_CELLS or len(rows) < 30):
        line, taken = texts[used], 1
        # A quoted name may span a few lines, but a lone quote in a title must not swallow the file.
        if line.count('"') % 2 and re.search(f'(^|{re.escape(separator)})"', line):
            for more in range(2, 40):
                if (longer := " ".join(texts[used : used + more])).count('"') % 2 == 0:
                    line, taken = longer, more
                    break
        rows.append(_cells(line, separator))
        used, cells = used + taken, cells + len(rows[-1])
        ends.append(used)
    return rows, ends


def _cells(line: str, separator: str) -> list[str]:
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)


def _separator_of_header(text: bytes) -> str | None:
    """The separator that cuts a line of names and the last line alike. A plan's cells may all be words."""
    lines = [line.decode(errors="replace").strip("\r\n") for line in _head(text) if line.strip()]
    widths = {}
    for separator in _SEPARATORS:
        rows = [_cells(line, separator) for line in lines]
        headers = [row for row in rows[:-1] if all(kind(cell) in ("text", "empty") for cell in row)]
        if any(len(header) == len(rows[-1]) > 1 for header in headers) and f'{separator} "' not in lines[-1]:
            widths[separator] = len(rows[-1])
    return max(widths, key=widths.__getitem__, default=None)


def _find_separator(text: bytes) -> tuple[str, bytes]:
    """The separator that cuts rows into the most times and numbers, and the text that it applies to."""
    lines = [line[: 2**14] for line in _head(text) if line.strip()]
    scores = {separator: _fit(lines, separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    if scores[best] > 0:
        padded = (best + ' "').encode()  # the parser takes a quote after a space for text
        return best, text.replace(padded, padded.replace(b" ", b"")) if padded in lines[-1] else text
    head = b"\n".join(line[:2000].rstrip() for line in lines)
    fits = [_fit(rewrite(head).splitlines(), separator, headed=True) for separator, rewrite in _REWRITES]
    separator, rewrite = _REWRITES[int(np.argmax(fits))]
    return (separator, rewrite(text)) if max(fits) > 0 else (best, text)


def _fit(lines: list[bytes], separator: str, *, headed: bool = False) -> float:
    """Cells per row that read as times or numbers, less those that still hold several."""

    def cells(line: bytes) -> list[str]:
        return _cells(line.decode(errors="replace").strip("\r\n"), separator)

    later = lines[len(lines) // 2 :] if len(lines) > 2 * _SNIFFED_LINES else lines
    rows = [row for line in later[:: len(later) // _SNIFFED_LINES + 1] if len(row := cells(line)) > 1]
    if not rows:
        return 0
    typed = sum(kind(cell) in ("number", "stamp", "clock") for row in rows for cell in row)
    uncut = sum(
        bool(re.search(r"\d[;\t|]|[;\t|]\d|:\d\d +-?\d", cell)) and kind(cell) == "text"
        for row in rows
        for cell in row
    )
    score = float(typed - uncut)
    if headed and score > 0:
        width = Counter(map(len, rows)).most_common(1)[0][0]
        heads = (cells(line) for line in lines[:50])
        if any(len(row) == width and all(kind(cell) == "text" for cell in row) for row in heads):
            return 10 * score
    return score


def _read_body(
    name: str, text: bytes, offset: int, separator: str, width: int, first_row: int, notes: list[Diagnostic]
) -> list[Cells]:
    names = [str(i) for i in range(width)]
    ragged: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    has_quotes = text.find(b'"', offset) >= 0
    body = pa.py_buffer(text).slice(offset)
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            # Rows are numbered only on one thread.
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
            arrow_csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=has_quotes,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowException:
        raise InputError(
            "a row never ends, as after a quote that is not closed. Repair it, or export it again.",
            code="unreadable-file",
            file=name,
        ) from None
    if ragged:
        table = _restore(name, table, ragged, separator, first_row, text.endswith(b"\n"), notes)
    if has_quotes and text.count(b"\n", offset) > len(table):
        _check_quotes(name, table, ragged, separator, first_row)
    return list(table.columns)


def _restore(
    name: str,
    table: pa.Table,
    ragged: dict[int, str],
    separator: str,
    first_row: int,
    finished: bool,
    notes: list[Diagnostic],
) -> pa.Table:
    """Put ragged rows back in their places: short ones padded, long or cut-off ones blank."""
    width, total = table.num_columns, len(table) + len(ragged)
    rows, overlong = [], []
    for position, line in ragged.items():
        cells = [] if line.lstrip().startswith("#") else _cells(line.replace("\n", " "), separator)
        if any(cell.strip() for cell in cells[width:]):
            overlong.append(position)
            cells = []
        elif position == total - 1 and not finished and len(ragged) == 1 and 0 < len(cells) < width:
            message = f"left out the last row, {quoted(line)}, which is cut short."
            notes.append(note("cut-short-row", message, file=name))
            cells = []
        rows.append([cell or None for cell in cells[:width]] + [None] * (width - len(cells)))
    if overlong:
        example = f"row {first_row + overlong[0]} is {quoted(ragged[overlong[0]])}"
        fault = f"{counted(len(overlong), 'row')} with more than the header's {width} cells ({example})"
        if len(overlong) > max(1, total // 200):
            raise InputError(
                f"has {fault}. Quote values that hold the separator, or export with another one.",
                code="unreadable-file",
                file=name,
            )
        notes.append(note("overlong-rows", f"left out {fault}.", file=name))
    padded = pa.table(
        [pa.array(column, pa.string()) for column in zip(*rows, strict=True)], table.schema.names
    )
    is_ragged = np.zeros(total, dtype=bool)
    is_ragged[list(ragged)] = True
    order = np.where(is_ragged, len(table) + np.cumsum(is_ragged), np.cumsum(~is_ragged)) - 1
    whole = pa.concat_tables([table, padded])
    if min(ragged) == len(table):
        return whole
    return whole.cast(pa.schema([(column, pa.large_string()) for column in whole.schema.names])).take(order)


def _check_quotes(name: str, table: pa.Table, ragged: dict[int, str], separator: str, first_row: int) -> None:
    """Refuse a cell that has swallowed rows of data, as opposed to a remark of several lines."""
    mark = re.escape(separator).replace("\\\t", "\t")
    swallowed = rf"\n[^\n]*(\d{mark}|{mark}\d)"
    found = [position for position, line in ragged.items() if re.search(swallowed, line)]
    found += [pc.index(pc.match_substring_regex(cells, swallowed), True).as_py() for cells in table.columns]
    if rows := [row for row in found if row >= 0]:
        raise InputError(
            f"a quote in row {first_row + min(rows)} is not closed. Close or remove it.",
            code="unreadable-file",
            file=name,
        )
