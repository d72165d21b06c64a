"""The flags and letters by which a file marks the hour that autumn repeats."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gustline.support.arrays import Mask
from gustline.tables.columns.words import plain_words
from gustline.tables.formats.table import Cells, Table, cell_text, is_text
from gustline.tables.times.stamps import Stamps, read_stamps
from gustline.tables.times.zones import NO_TIME

_FLAG = re.compile(
    r"(is )?(dst|repeated hour|duplicate hour|daylight savings?( time)?|summer ?time) ?(flag)?"
)
_SET = {"y", "yes", "t", "true", "1"}
_UNSET = {"n", "no", "f", "false", "0", ""}
# "02X", "0200D", "02:00*" and "2B:00".
_LETTER = r"(?i)(\d) ?(?:[abdrx*]|dst)(:\d\d.*)?\s*$"
# D may stand for daylight or for duplicate, so there the order of the rows decides.
_SECOND = r"(?i)\d ?[brx*](:\d\d.*)?\s*$"


def names_flag(name: str) -> bool:
    return bool(_FLAG.fullmatch(plain_words(name)))


def repeat_flag(table: Table) -> tuple[str | None, Mask | None]:
    """The column that flags the repeated hour, or summer time; and the rows in which it is set."""
    for name in filter(names_flag, table.columns):
        cells = table.columns[name]
        words = {value: cell_text(value).strip().lower() for value in cells.unique().to_pylist()}
        if set(words.values()) - {name.lower()} <= _SET | _UNSET:
            chosen = pa.array([value for value, word in words.items() if word in _SET], cells.type)
            return name, np.asarray(pc.is_in(cells, chosen))
    return None, None


def without_letters(cells: Cells) -> tuple[Cells, Mask | None]:
    """Hours without the letters that mark a repeat, and the rows that those show to be the second."""
    if not is_text(cells) or not pc.any(pc.match_substring_regex(cells, _LETTER)).as_py():
        return cells, None
    second = np.asarray(pc.fill_null(pc.match_substring_regex(cells, _SECOND), False))
    return pc.replace_substring_regex(cells, _LETTER, r"\1\2"), second


def with_letters(cells: Cells, stamps: Stamps) -> Stamps:
    """The `stamps` of `cells`, read again if such letters kept some from being read."""
    unread = np.logical_and.reduce([wall == NO_TIME for wall in stamps.walls.values()])
    if not unread.any() or without_letters(cells.filter(pa.array(unread)))[1] is None:
        return stamps
    plain, second = without_letters(cells)
    return replace(read_stamps(plain) or stamps, marked=second)
