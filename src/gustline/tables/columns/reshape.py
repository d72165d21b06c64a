"""Tables that do not have one row per time and one column per quantity."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gustline.support.arrays import Floats, Mask
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import listed, quoted
from gustline.tables import limits
from gustline.tables.columns.sites import Labels, labels_of
from gustline.tables.columns.vocabulary import meaning, plain_words
from gustline.tables.formats.table import Table, is_text, sample, to_cells
from gustline.tables.times.shapes import is_clock, shape_of

_VARIABLE = (
    r"(variable|parameter|signal|tag|channel|metric|measurement|quantity|field|sensor|测点|项目)"
    r"( ?(name|id))?"
)
_VALUE = r"val(ue|eur|or)?|wert|reading|数值|值|値|column \d+"


def melt_clock_columns(table: Table, notes: list[Diagnostic]) -> Table:
    """One row per time, from a table with a row per day and a column per time of day."""
    clocks = [name for name in table.columns if is_clock(shape_of(name))]
    if len(clocks) < 8:
        return table
    days = len(table)
    row, clock = np.divmod(np.arange(days * len(clocks)), len(clocks))
    columns = {name: cells.take(row) for name, cells in table.columns.items() if name not in clocks}
    columns = {name: cells for name, cells in columns.items() if not _is_daily_figure(name)}
    parts = [table.columns[name] for name in clocks]
    if len({cells.type for cells in parts}) > 1:
        parts = [to_cells([*cells.to_pylist(), "text"])[:-1] for cells in parts]
    columns["time of day"] = pa.chunked_array([clocks]).take(clock)
    columns["value"] = pa.chunked_array([c for cells in parts for c in cells.chunks]).take(clock * days + row)
    message = f"its {len(clocks)} columns were read as the times of each day."
    notes.append(note("times-by-column", message, file=table.name))
    return replace(table, columns=columns)


def _is_daily_figure(name: str) -> bool:
    """A sum over the day would tell each morning of the evening."""
    found = meaning(name)
    return (
        found.of != "other" or found.barred or bool(re.search("total|sum|mean|av|合计|合計|平均", name, re.I))
    )


def variable_column(table: Table, free: Sequence[str]) -> str | None:
    """The column that says what each row's value is, as a historian's list of tags has."""
    if not any(re.fullmatch(_VALUE, plain_words(name)) for name in free):
        return None
    for name in free:
        if is_text(cells := table.columns[name]):
            seen = {cell.strip() for cell in sample(cells)}
            if not seen or not all(re.search(r"[^\W\d]{2}|^[^\W\d]", cell) for cell in seen):
                continue
            if re.fullmatch(_VARIABLE, plain_words(name)):
                return name
            if pc.count_distinct(cells).as_py() <= 50:
                roles = {meaning(label).role for label in labels_of(cells).names if len(label) > 4}
                if len(roles) > 1 and not re.search("unit|site|turb|farm|name|status", plain_words(name)):
                    return name
    return None


def pivot(
    table: Table,
    column: str,
    variables: Labels,
    values: dict[str, Floats],
    kept: Mask | slice,
    notes: list[Diagnostic],
) -> tuple[dict[str, Floats], dict[str, str]]:
    """A column for each variable, blank in the rows of the others; and the units of those columns."""
    value = next((name for name in values if re.fullmatch(_VALUE, plain_words(name))), None)
    if value is None:
        raise InputError(
            f"has no numbers beside {quoted(column)}. Export it with its values.",
            code="no-data",
            file=table.name,
        )
    codes = variables.codes[kept]
    present = {variables.names[code]: code for code in np.unique(codes[codes >= 0])}
    limits.check_table(table.name, len(codes), len(present))
    units = {}
    if stated := next((name for name in table.columns if plain_words(name) in ("unit", "units")), None):
        for name, code in present.items():
            units[name] = str(table.columns[stated][int(np.argmax(variables.codes == code))].as_py() or "")
    message = f"{quoted(column)} names each row's quantity: {listed(present, 5)}."
    notes.append(note("quantities-by-row", message, file=table.name))
    return {name: np.where(codes == code, values[value], np.nan) for name, code in present.items()}, units
