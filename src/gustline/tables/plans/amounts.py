"""A plan's amounts as they are typed: 50%, 0.5, 40 MW, or 8 of 10 turbines."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from gustline.farm.options import ReadOptions
from gustline.farm.units import WATTS, parse_unit
from gustline.support.arrays import Floats, Mask
from gustline.support.text import quoted
from gustline.support.words import Option
from gustline.tables.columns.vocabulary import plain_words, split_unit
from gustline.tables.formats.table import Table
from gustline.tables.plans.columns import COUNT, Amount
from gustline.tables.plans.times import bad_row, texts

SHARE, TARGETS = "share", ""  # the units beside those of power: of the capacity, and the target's own
_COUNT, _BARE = "count", "bare"

_NUMBER = re.compile(r"(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?\s*(\D*)")
_SOME_OF = re.compile(r"(\d+)\s*(?:/|of|out of|von)\s*([1-9]\d*)\D*", re.I)
_NO_LIMIT = re.compile(r"unlimited|no limit|lifted|released|inf", re.I)
_EXAMPLES: dict[Amount, str] = {
    "availability": "50%, 40 MW or 8 of 10",
    "unavailable": "50%, 40 MW or 2 of 10",
    "limit": "40 MW or 50%",
    "capacity": "80 MW",
}


@dataclass(frozen=True)
class Amounts:
    """A value per row, NaN where the cell is blank, and each one's unit."""

    values: Floats
    units: np.ndarray


def read_amounts(table: Table, name: str, amount: Amount, is_open: Mask, options: ReadOptions) -> Amounts:
    """`is_open` marks the rows that hold until further notice, among which is the site's usual state."""
    cells = texts(table, name)
    in_header = split_unit(name)[1] or parse_unit(table.units.get(name, ""))
    parsed: dict[str, tuple[float, str]] = {"": (np.nan, TARGETS)}
    for row, cell in enumerate(cells):
        if cell not in parsed:
            found = _parse(cell, in_header, amount, options.decimal or _decimal_mark(table))
            if found is None:
                fault = f"{quoted(cell)} in {quoted(name)} cannot be used. Write it as {_EXAMPLES[amount]}."
                raise bad_row(table, row, fault)
            parsed[cell] = found
    values = np.array([parsed[cell][0] for cell in cells])
    units = np.array([parsed[cell][1] for cell in cells], dtype=object)

    words = plain_words(name)
    if amount in ("limit", "capacity") or re.search("capacity|power|avc|leistung|容量", words):
        units[units == _BARE] = TARGETS
    elif COUNT.search(words):
        units[units == _BARE] = _COUNT
    for unit in (_BARE, _COUNT):
        rows = units == unit
        if rows.any():
            usual = is_open[rows] & (amount == "availability")
            whole = whole_of(values[rows], usual, options.turbines, is_count=unit == _COUNT)
            if whole is None:
                row = int(np.argmax(np.where(rows, values, -1)))
                fault = f"{quoted(name)} does not show which value means all. Write it as {_EXAMPLES[amount]}"
                raise bad_row(table, row, f"{fault}, or set " + Option("turbines") + " if it counts them.")
            values[rows], units[rows] = values[rows] / whole, SHARE
    if (too_much := (units == SHARE) & (values > 1)).any():
        row = int(too_much.argmax())
        raise bad_row(
            table, row, f"{quoted(cells[row])} in {quoted(name)} is more than the whole site. Correct it."
        )
    return Amounts(values, units)


def whole_of(values: Floats, usual: Mask, turbines: int | None, *, is_count: bool) -> float | None:
    """The bare number that means all of the site, if it can be told. `usual` marks those that may."""
    largest = float(values.max())
    if largest <= 1 and not is_count:
        return 1.0
    if turbines and (is_count or largest <= turbines):
        return float(turbines)
    if largest == 100 and not is_count:
        return 100.0
    is_shown = values.min() < largest and largest in values[usual]
    return largest if is_shown else None


def _decimal_mark(table: Table) -> str | None:
    return {";": "comma", ",": "point"}.get(table.separator)


def _parse(cell: str, in_header: str, amount: Amount, decimal: str | None) -> tuple[float, str] | None:
    if amount == "limit" and _NO_LIMIT.fullmatch(cell):
        return np.inf, TARGETS
    some = _SOME_OF.fullmatch(cell)
    if some and amount in ("availability", "unavailable"):
        return int(some[1]) / int(some[2]), SHARE
    found = _NUMBER.fullmatch(cell)
    value = _number(found[1], found[2] or "", decimal) if found else None
    if not found or value is None or (amount == "capacity" and value == 0):
        return None
    written = found[3].strip()
    unit = parse_unit(written) if written else in_header
    if unit in WATTS:
        return value, unit
    if unit in ("%", "p.u.") and amount != "capacity":
        return value / (100 if unit == "%" else 1), SHARE
    if COUNT.fullmatch(written.lower()) and amount in ("availability", "unavailable"):
        return value, _COUNT
    return None if written or unit else (value, _BARE)


def _number(digits: str, exponent: str, decimal: str | None) -> float | None:
    """A mark before groups of three digits parts thousands, unless it is the file's decimal mark."""
    digits = re.sub(r"[' ]", "", digits)
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", digits) and (decimal != "comma" or "." in digits):
        digits = digits.replace(",", "")
    elif re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?", digits) and (decimal == "comma" or "," in digits):
        digits = digits.replace(".", "")
    try:
        value = float(digits.replace(",", ".") + exponent)
    except ValueError:
        return None
    return value if np.isfinite(value) else None
