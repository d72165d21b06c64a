"""Tables that do not have one row per time and one column per quantity."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from gustline.support.arrays import Floats, Mask
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import listed, quoted
from gustline.tables import limits
from gustline.tables.columns.names import is_named_by
from gustline.tables.columns.sites import Labels, holds_words, labels_of, names_site
from gustline.tables.columns.vocabulary import is_time_name, meaning, names_fuel, target_rank
from gustline.tables.columns.words import plain_words
from gustline.tables.formats.layout import holds_numbers
from gustline.tables.formats.table import Table, is_text, sample

_VARIABLE = (
    r"(variable|parameter|signal|tag|channel|metric|measurement|quantity|field|sensor|测点|项目)"
    r"( ?(name|id))?"
)
_VALUE = r"val(ue|eur|or)?|wert|reading|数值|值|値|column \d+"
_FUEL = re.compile(r"fuel|type|technolog|source|filiere|energietrager|燃料|电源|電源")
_RUNNING_NUMBER = r" ?[(\[](\d{1,4})[)\]]$"
_DECORATION = re.compile(rf"^(?:fields|properties|attributes|_source)\.|{_RUNNING_NUMBER}")


def with_plain_names(table: Table, target: str | None) -> Table:
    """The columns without a running number after their names, or a wrapper's name before them.

    If the `target` is named as the file has it, as a saved model's may be, all names stay so.
    """
    plain = {name: _DECORATION.sub("", name) for name in table.columns}
    changed = [name for name in plain if plain[name] != name]
    if len(changed) < 2 or len(set(plain.values())) < len(plain):
        return table
    if is_named_by(target, changed) and not is_named_by(target, plain.values()):
        return table
    numbers = [int(found[1]) for name in changed if (found := re.search(_RUNNING_NUMBER, name))]
    if numbers != sorted(set(numbers)):
        return table
    others = [table.columns[name] for name in plain.keys() - changed if not is_time_name(name)]
    if any(map(holds_numbers, others)):  # where only some are numbered, the number says something
        return table
    columns = {plain[name]: cells for name, cells in table.columns.items()}
    return replace(table, columns=columns, units={plain.get(n, n): unit for n, unit in table.units.items()})


def variable_column(table: Table, free: Sequence[str]) -> str | None:
    """The column that says what each row's value is, as a historian's list of tags has."""
    if not any(re.fullmatch(_VALUE, plain_words(name)) for name in free):
        return _fuel_column(table, free)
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
    return _fuel_column(table, free)


def _fuel_column(table: Table, free: Sequence[str]) -> str | None:
    """The column that says which rows are of wind and which of other fuels, if nothing else parts them."""
    named = (name for name in free if _FUEL.search(plain_words(name)) and is_text(table.columns[name]))
    column = next(named, None)
    if column is None or _value_column(free) is None:
        return None
    labels = labels_of(table.columns[column]).names
    if not any(map(names_fuel, labels)) or not any(target_rank(label, "")[0] for label in labels):
        return None
    others = (
        name for name in free if name != column and (holds_words(table.columns[name]) or names_site(name))
    )
    return None if any(pc.count_distinct(table.columns[name]).as_py() > 1 for name in others) else column


def _value_column(names: Collection[str]) -> str | None:
    """The column that is named as a bare value, or else the only one of power."""
    values = [name for name in names if re.fullmatch(_VALUE, plain_words(name))]
    powers = [name for name in names if meaning(name).role == "power" and not _FUEL.search(plain_words(name))]
    return next(iter(values), powers[0] if len(powers) == 1 else None)


def pivot(
    table: Table,
    column: str,
    variables: Labels,
    values: dict[str, Floats],
    kept: Mask | slice,
    notes: list[Diagnostic],
) -> tuple[dict[str, Floats], dict[str, str]]:
    """A column for each variable, blank in the rows of the others; and the units of those columns."""
    value = _value_column(values)
    if value is None:
        raise InputError(
            f"has no numbers beside {quoted(column)}. Export it with its values.",
            code="no-data",
            file=table.name,
        )
    codes = variables.codes[kept]
    present = {variables.names[code]: code for code in np.unique(codes[codes >= 0])}
    limits.check_table(table.name, len(codes), len(present))
    unit = meaning(value, table.units.get(value, "")).unit
    units = {name: unit for name in present if unit and meaning(name).of in ("power", "other")}
    if stated := next((name for name in table.columns if plain_words(name) in ("unit", "units")), None):
        for name, code in present.items():
            units[name] = str(table.columns[stated][int(np.argmax(variables.codes == code))].as_py() or "")
    message = f"{quoted(column)} names each row's quantity: {listed(present, 5)}."
    notes.append(note("quantities-by-row", message, file=table.name))
    return {name: np.where(codes == code, values[value], np.nan) for name, code in present.items()}, units
