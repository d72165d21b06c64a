"""How long a plan's rows last, where that is given as a duration or by numbered blocks."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from gustline.support.arrays import Ints, Mask
from gustline.support.durations import HOUR, to_seconds
from gustline.support.errors import InputError
from gustline.support.text import quoted
from gustline.support.words import Words
from gustline.tables.columns.words import plain_words
from gustline.tables.plans.columns import PlanColumns
from gustline.tables.plans.roles import CLOCK, Role, to_paste
from gustline.tables.plans.sheet import Sheet
from gustline.tables.times.zones import NO_TIME

_UNIT_WORDS = {
    "1s": "s sec secs seconds sekunden 秒",
    "1min": "min mins minutes minuten 分钟",
    "1h": "h hr hrs hour hours std stunden heures horas 小时",
    "1d": "d day days tage 天",
}
_BLOCKS = {r"\bblock\b": "15min", r"\bsettlement period\b|\bsp\b": "30min"}  # as in India and in Britain
_LONGEST = 100 * 366 * 86400


def stated_length(role: Role) -> int | None:
    """The seconds that the user gave as a column's unit, if any."""
    return to_seconds(role.unit, "") if role.unit[:1].isdigit() else None


def block_length(sheet: Sheet, column: str, role: Role) -> int:
    """The seconds in each of the blocks that a column numbers."""
    if length := stated_length(role):
        return length
    words = plain_words(column)
    for pattern, usual in _BLOCKS.items():
        if re.search(pattern, words) and "efa" not in words:
            return to_seconds(usual, "")
    question: Words = (
        f"it is not clear what the numbers in {quoted(column)} count ({sheet.example(column)}). "
    )
    question += "If they are times of day, add " + to_paste(column, f"{role.name}:{CLOCK}")
    question += ". If they number the day's periods from 1, give their length: "
    question += to_paste(column, f"{role.name}:15min") + ", " + to_paste(column, f"{role.name}:30min")
    raise sheet.error(question + " or " + to_paste(column, f"{role.name}:1h") + ".")


def read_durations(sheet: Sheet, columns: PlanColumns, rows: Mask) -> Ints:
    """The seconds that each of the `rows` lasts; NO_TIME for the others, and where none is given."""
    lengths = np.full(len(sheet), NO_TIME)
    for column in columns["duration"]:
        cells = sheet[column].where(rows, "")
        seconds = {cell: _seconds(sheet, column, columns.roles[column], cell) for cell in cells.unique()}
        in_column = cells.map(seconds).to_numpy(np.int64)
        differ = (lengths != NO_TIME) & (in_column != NO_TIME) & (abs(lengths - in_column) > 60)
        sheet.refuse(differ, "has two durations. Set one aside, as with " + to_paste(column, "ignore") + ".")
        lengths = np.where(lengths == NO_TIME, in_column, lengths)
    return lengths


def _seconds(sheet: Sheet, column: str, role: Role, cell: str) -> int:
    """From "4h", "01:30", "PT4H", "0 days 06:00:00", or a number in the column's unit."""
    if not cell:
        return NO_TIME
    if clock := re.fullmatch(r"(\d{1,5}):(\d\d)(?::(\d\d))?(?:\.\d+)?", cell):
        return HOUR * int(clock[1]) + 60 * int(clock[2]) + int(clock[3] or 0)
    # 1,440 minutes are a day, or a minute and a half.
    if re.fullmatch(r"\d{1,9}([.,]\d+)?([eE][-+]?0?\d)?", cell) and not re.fullmatch(
        r"[1-9]\d{0,2}[.,]\d{3}", cell
    ):
        return min(round(_unit_of(sheet, column, role) * float(cell.replace(",", "."))), _LONGEST)
    with suppress(InputError):
        return to_seconds(re.sub(r"(?<=\d),(?=\d\d?\D)", ".", cell), "", allow_zero=True)
    if re.fullmatch(r"\d+ days?,? [\d:.]+|P(\d+D)?(T[\d.HMS]+)?", cell):
        with suppress(ValueError):
            return round(pd.Timedelta(cell).total_seconds())
    fault = f"{quoted(cell)} in {quoted(column)} is not a length of time. Write it as 90min, 4h or 2d."
    raise sheet.error(fault, int((sheet[column] == cell).argmax()))


def _unit_of(sheet: Sheet, column: str, role: Role) -> int:
    if length := stated_length(role):
        return length
    words = set(plain_words(f"{column} {sheet.table.units.get(column, '')}").split())
    for length_text, spellings in _UNIT_WORDS.items():
        if words.intersection(spellings.split()):
            return to_seconds(length_text, "")
    question: Words = f"{quoted(column)} gives no unit ({sheet.example(column)}). Add "
    for unit in ("h", "min", "s"):
        question += to_paste(column, f"duration:{unit}") + ", "
    raise sheet.error(question + "or " + to_paste(column, "duration:d") + ".")
