"""A plan's amounts as they are typed: 50%, 0.5, 40 MW, or 8 of 10 turbines."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from gustline.farm.options import ReadOptions
from gustline.farm.units import WATTS, parse_unit
from gustline.support.text import listed, quoted
from gustline.support.words import Option, Words
from gustline.tables.columns.unit_in_name import split_unit
from gustline.tables.columns.words import plain_words
from gustline.tables.plans.cells import unit_in
from gustline.tables.plans.columns import PlanColumns
from gustline.tables.plans.roles import COUNT, TURBINES, to_paste
from gustline.tables.plans.sheet import Sheet

# The units beside those of power. A count is held as the share of the site's turbines that it is.
SHARE, COUNTED, BARE = "share", "counted", "bare"

_OF_THE_PLANT = ("availability", "unavailable")
_NUMBER = re.compile(r"(\d[\d.,'’ ]*|[.,]\d+)([eE][-+]?\d+)?\s*(\D*)")
_SOME_OF = re.compile(r"(\d+)\s*(?:/|of|out of|von)\s*([1-9]\d*)\D*", re.I)
_NO_LIMIT = re.compile(r"unlimited|no limit|lifted|released|inf", re.I)
_NAMES_A_POWER = re.compile(r"\b(capacity|cap|power|output|av ?c|qty|quantity|puissance)\b|leistung|容量")
_EXAMPLES = {
    "availability": "50%, 40 MW or 8 of 10",
    "unavailable": "50%, 40 MW or 2 of 10",
    "limit": "40 MW or 50%",
    "capacity": "80 MW",
    "installed": "80 MW",
}


def read_amount(
    sheet: Sheet, columns: PlanColumns, amount: str, rows: pd.Series, options: ReadOptions
) -> pd.DataFrame:
    """Each row's `value` of an amount, its `unit` and its `column`. It is NaN outside `rows`, or if blank."""
    joined = pd.DataFrame({"value": np.nan, "unit": BARE, "column": ""}, index=sheet.cells.index)
    for column in columns[amount]:
        in_column = _read_column(sheet, columns, column, sheet[column].where(rows, ""), options)
        is_given = in_column["value"].notna()
        is_twice = is_given & joined["value"].notna()
        if is_twice.any():
            both = [joined["column"][is_twice.idxmax()], column]
            remedy = (
                "Set one aside, with " + to_paste(both[0], "ignore") + " or " + to_paste(column, "ignore")
            )
            sheet.refuse(is_twice, f"{listed(both)} both give its {amount}. " + remedy + ".")
        joined = in_column.assign(column=column).where(is_given, joined, axis=0)
    return joined


def _read_column(
    sheet: Sheet, columns: PlanColumns, column: str, cells: pd.Series, options: ReadOptions
) -> pd.DataFrame:
    role = columns.roles[column]
    in_header = role.unit or split_unit(column)[1] or parse_unit(sheet.table.units.get(column, ""))
    beside = sheet[columns["unit"][0]] if columns["unit"] and not in_header else pd.Series("", cells.index)
    # --decimal speaks of the readings, which need not come from the same program as the plan.
    decimal = {";": "comma", ",": "point"}.get(sheet.table.separator) or options.decimal

    written = list(zip(cells.tolist(), beside.tolist(), strict=True))
    parsed: dict[tuple[str, str], tuple[float, str]] = {}
    for row, (cell, unit_cell) in enumerate(written):
        if (cell, unit_cell) not in parsed:
            unit = in_header or unit_in(unit_cell) or unit_cell
            amount = _parse(cell, unit, role.name, decimal) if cell else (np.nan, BARE)
            if amount is None:
                fault = f"{quoted(cell)} in {quoted(column)} cannot be used."
                raise sheet.error(f"{fault} Write it as {_EXAMPLES[role.name]}.", row)
            parsed[cell, unit_cell] = amount
    amounts = pd.DataFrame([parsed[key] for key in written], columns=["value", "unit"])

    is_bare = (amounts["unit"] == BARE) & amounts["value"].notna()
    if is_bare.any() and role.name in _OF_THE_PLANT and not _NAMES_A_POWER.search(plain_words(column)):
        unit = _unit_of_bare(sheet, column, role.name, amounts["value"].where(is_bare), options.turbines)
        amounts.loc[is_bare, "value"] /= 100 if unit == "%" else 1
        amounts.loc[is_bare, "unit"] = TURBINES if unit == TURBINES else SHARE
    is_count = amounts["unit"] == TURBINES
    if not options.turbines:
        sheet.refuse(
            is_count,
            f"{quoted(column)} counts turbines. Set " + Option("turbines") + " to how many there are.",
        )
    amounts.loc[is_count, "value"] /= options.turbines or 1
    amounts.loc[is_count, "unit"] = COUNTED

    is_too_much = amounts["unit"].isin([SHARE, COUNTED]) & (amounts["value"] > 1)
    if is_too_much.any():
        fault = f"{quoted(cells[is_too_much.idxmax()])} in {quoted(column)} is more than the whole site."
        sheet.refuse(is_too_much, f"{fault} Correct it.")
    return amounts


def _unit_of_bare(sheet: Sheet, column: str, amount: str, values: pd.Series, turbines: int | None) -> str:
    """Whether numbers with no unit are shares, percentages or counts of turbines."""
    largest, is_whole = values.max(), (values.dropna() % 1 == 0).all()
    if COUNT.search(plain_words(column)):
        return TURBINES
    # With only ones, what is out could be the site, a turbine or a megawatt.
    if largest <= 1 and not (amount == "unavailable" and is_whole and largest == 1):
        return SHARE
    if turbines and is_whole and 1 < largest <= turbines:
        return TURBINES
    if largest == 100 and amount == "availability":
        return "%"
    question: Words = f"it is not clear what {largest:g} in {quoted(column)} means. Add "
    for unit in ("%", "MW", "kW", "p.u.")[: 4 if largest <= 1 else 3]:
        question += to_paste(column, f"{amount}:{unit}") + ", "
    question += "or " + to_paste(column, f"{amount}:{TURBINES}") + " with " + Option("turbines") + "."
    raise sheet.error(question, int(values.argmax()))


def _parse(cell: str, in_header: str, amount: str, decimal: str | None) -> tuple[float, str] | None:
    if amount == "limit" and _NO_LIMIT.fullmatch(cell):
        return np.inf, BARE
    some = _SOME_OF.fullmatch(cell)
    if some and amount in _OF_THE_PLANT:
        return int(some[1]) / int(some[2]), COUNTED
    number = _NUMBER.fullmatch(cell)
    value = _number(number[1], number[2] or "", decimal) if number else None
    if not number or value is None or (amount in ("capacity", "installed") and value == 0):
        return None
    written = number[3].strip()
    unit = parse_unit(written) if written else in_header
    if unit in WATTS:
        return value, unit
    if unit in ("%", "p.u.") and amount not in ("capacity", "installed"):
        return value / (100 if unit == "%" else 1), SHARE
    if (unit == TURBINES or COUNT.fullmatch(written.lower())) and amount in _OF_THE_PLANT:
        return value, TURBINES
    return None if written or unit else (value, BARE)


def _number(digits: str, exponent: str, decimal: str | None) -> float | None:
    """A mark before groups of three digits parts thousands, unless it is the file's decimal mark."""
    digits = re.sub(r"['’ ]", "", digits)
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", digits) and (decimal != "comma" or "." in digits):
        digits = digits.replace(",", "")
    elif re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?", digits) and (decimal == "comma" or "," in digits):
        digits = digits.replace(".", "")
    try:
        value = float(digits.replace(",", ".") + exponent)
    except ValueError:
        return None
    return value if np.isfinite(value) else None
