"""The time of day that stands beside a date: a clock, an hour, or the number of a market's period."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from gustline.support.arrays import Floats
from gustline.support.diagnostics import note
from gustline.support.errors import InputError
from gustline.support.text import quoted
from gustline.tables.columns.words import plain_words
from gustline.tables.formats.table import Cells, Table, is_text, sample
from gustline.tables.times.repeated_hour import without_letters
from gustline.tables.times.shapes import is_clock, shape_of
from gustline.tables.times.stamps import (
    DAY,
    FIXED,
    Numbering,
    Stamps,
    as_numbers,
    ends_at_midnight,
    holds_stamps,
    read_clocks,
    read_stamps,
    whole_seconds,
)
from gustline.tables.times.zones import NO_TIME, without_zone

Clock = tuple[list[str], Stamps | None]  # the columns used, and their times on the first day of 1970

_HOUR = 3600
_PERIODS_A_DAY = (24, 48, 96, 144, 288)
_TIME_OF_DAY = re.compile(r"(start )?(time|(uhr)?zeit|hhmm(ss)?|time of day|时间|时刻|時刻|時間|시간|시각)")
_PERIOD = re.compile(
    r"((settlement|trading|delivery|time) ?)?(periodo?|interval|block)( ?id| no| number| of day)?|half hour"
    r"|时段|コマ|時刻コード"
)
# A letter marks the hour that autumn repeats. Nord Pool writes no-break spaces.
_RANGE_OF_HOURS = "(?i)^ *([0-9]{1,2})([ab]?)h?[ \xa0]*[-–~][ \xa0]*([0-9]{1,2})[ab]?(?: ?h)? *$"
_HALF_HOURS = re.compile(r"settlement ?period|half hour|コマ|時刻コード")
_OF_A_DAY = re.compile(r"block|of day")
_END = re.compile(r"\b(hour|period|interval)?end(ing|e|time)?\b|^he\b|\b(bis|fin)\b|结束|終了|종료")


def names_end(name: str) -> bool:
    """Whether a time column is named for the end of its period, as "Hour Ending" is."""
    return bool(_END.search(plain_words(name)))


def names_period(name: str) -> bool:
    """Whether a column is named for the number of a day's period, as "Block No" is."""
    return bool(_PERIOD.fullmatch(plain_words(name)))


def time_of_day(table: Table, names: list[str], parts: Mapping[str, str]) -> Clock:
    """The time of day that some of `names` give by their look. `parts` has the hour, minute and second."""
    if name := next((name for name in names if _holds_clocks(table.columns[name])), None):
        return [name], _clocks(name, table.columns[name])
    periods = [name for name in names if names_period(name)]
    hour = parts.get("hour") or next((n for n in names if _TIME_OF_DAY.fullmatch(without_zone(n))), None)
    if hour in names and (found := _hours(table, str(hour), parts, periods))[1]:
        return found
    read = (
        (name, _ranges_of_hours(name, table.columns[name]) or _periods(table, name, told=False))
        for name in periods
    )
    return next((([name], stamps) for name, stamps in read if stamps), ([], None))


def told_time_of_day(table: Table, names: list[str], parts: Mapping[str, str]) -> Clock:
    """The time of day in the columns that the user named for it, whatever they are called."""
    first = parts["hour"] if parts.get("hour") in names else names[0]
    rest = [name for name in names if name != first]
    if _holds_clocks(table.columns[first]):
        return [first], _clocks(first, table.columns[first])
    if not rest and names_period(first):
        if stamps := _ranges_of_hours(first, table.columns[first]) or _periods(table, first, told=True):
            return [first], stamps
    else:
        within = [name for name in rest if name != parts.get("minute") and _per_hour(table.columns[name])]
        finer = dict(zip(("minute", "second"), (name for name in rest if name not in within), strict=False))
        if (found := _hours(table, first, {"hour": first} | finer, within))[1]:
            return found
        if stamps := _periods(table, first, told=True):
            return [first], stamps
    raise InputError(
        f"{quoted(first)} cannot give the time of day ({table.example(first, 0)}). It must hold times such "
        "as 06:30, hours up to 25, or whole days of periods numbered up to 24, 48, 96, 144 or 288.",
        code="bad-time",
        file=table.name,
    )


def _holds_clocks(cells: Cells) -> bool:
    seen = sample(cells) if is_text(cells) else []
    return 2 * sum(is_clock(shape_of(cell)) for cell in seen) > len(seen)


def _clocks(name: str, cells: Cells) -> Stamps:
    cells, second = without_letters(cells)
    stamps = replace(read_clocks(cells), marked=second)
    if stamps.side != "end" and not (stamps.side is None and names_end(name)):
        return stamps
    gaps = np.diff(np.unique(stamps.any_order[stamps.any_order != NO_TIME]))
    return replace(stamps, numbering=Numbering(name, stamps.any_order, int(gaps.min(initial=_HOUR)), False))


def _hours(table: Table, name: str, parts: Mapping[str, str], periods: list[str]) -> Clock:
    """Hours, or clocks written as numbers; with the minutes, or the `periods` within each hour."""
    cells = table.columns[name]
    if holds_stamps(cells) and (stamps := read_stamps(cells)):
        wall = stamps.any_order  # a spreadsheet keeps a time of day on a day of its own
        days = wall[wall != NO_TIME] // DAY
        if len(days) == 0 or np.ptp(days) > 1:
            return [], None
        return [name], Stamps({FIXED: np.where(wall == NO_TIME, wall, wall - days.min() * DAY)})
    if ranges := _ranges_of_hours(name, cells):
        return [name], ranges
    cells, second = without_letters(cells)
    numbers = as_numbers(
        pc.replace_substring_regex(cells, "^HE? ?|[時时시]$", "") if is_text(cells) else cells
    )
    seconds = _numeric_clock(numbers, is_hour="hour" in parts)
    if seconds is None:
        return [], None
    if finer := {parts[part]: length for part, length in (("minute", 60), ("second", 1)) if part in parts}:
        total = whole_seconds(seconds + sum(n * as_numbers(table.columns[c]) for c, n in finer.items()))
        return [name, *finer], Stamps({FIXED: total}, side="end" if ends_at_midnight(total) else None)
    if np.any(seconds % _HOUR > 0):
        total = whole_seconds(seconds)
        return [name], Stamps({FIXED: total}, side="end" if ends_at_midnight(total) else None, marked=second)

    seconds = _with_25th_in_place(seconds)
    ends = ends_at_midnight(whole_seconds(seconds)) or names_end(name)
    used, length = [name], _HOUR
    if within := next((period for period in periods if _per_hour(table.columns[period])), None):
        used, length = [name, within], _HOUR // _per_hour(table.columns[within])
        seconds = seconds + length * as_numbers(table.columns[within]) - (_HOUR if ends else length)
    total = whole_seconds(seconds)
    # Where most days have both hour 0 and hour 24, the 24th is only the next midnight.
    doubled = not ends and 2 * np.count_nonzero(total == DAY) > np.count_nonzero(total == 0) > 1
    numbering = None if doubled else Numbering(name, total, length, periods=False)
    return used, Stamps({FIXED: total}, side="end" if ends else None, numbering=numbering, marked=second)


def _ranges_of_hours(name: str, cells: Cells) -> Stamps | None:
    """Hours that are written with both their ends, as "00 - 01"; None for anything else."""
    if not is_text(cells):
        return None
    seen = sample(cells)
    if 2 * sum(bool(re.match(_RANGE_OF_HOURS, cell)) for cell in seen) <= len(seen):
        return None
    return _clocks(name, pc.replace_substring_regex(cells, _RANGE_OF_HOURS, r"\1\2:00 - \3:00"))


def _with_25th_in_place(seconds: Floats) -> Floats:
    """Some markets list the repeated hour where it falls, but call it 25: 1, 2, 25, 3."""
    starts = np.flatnonzero(np.diff(seconds, prepend=np.nan) != 0)
    hours = seconds[starts] / _HOUR
    for run in np.flatnonzero(hours[1:-1] == 25) + 1:
        if hours[run - 1] <= 3 and hours[run + 1] == hours[run - 1] + 1:
            seconds[starts[run] : starts[run + 1]] = hours[run - 1] * _HOUR
    return seconds


def _per_hour(cells: Cells) -> int:
    """How many periods an hour has, if the column numbers them from 1; else 0."""
    numbers = as_numbers(cells)
    seen = np.unique(numbers[~np.isnan(numbers)])
    return len(seen) if len(seen) in (2, 4, 6, 12) and np.array_equal(seen, range(1, len(seen) + 1)) else 0


def _periods(table: Table, name: str, *, told: bool) -> Stamps | None:
    """The periods of a market's day. Only whole days show how long one is, unless the name does."""
    numbers = as_numbers(table.columns[name])
    present = numbers[~np.isnan(numbers)]
    if len(present) == 0 or np.any(present % 1):
        return None
    first = min(1, present.min())
    most = present.max() - first + 1
    may_count_rows = not told and not _OF_A_DAY.search(plain_words(name))
    whole_days = present.min() == first and (len(present) > most if may_count_rows else len(present) >= most)
    hours = (23, 24, 25) if told else (24, 25)
    count = next((n for n in _PERIODS_A_DAY if whole_days and most * 24 / n in hours), None)
    restarts = np.any(np.diff(present) == 1 - most) and len(present) > most
    if _HALF_HOURS.search(plain_words(name)) and most <= 50 and not (count and restarts):
        count = 48
    if count is None:
        return None
    seconds = whole_seconds((numbers - first) * DAY / count)
    message = f"{quoted(name)} was read as {count} periods a day, each stamped with its start."
    remark = note("numbered-periods", message)
    numbering = Numbering(name, seconds, DAY // count, periods=True)
    return Stamps({FIXED: seconds}, remarks=(remark,), side="start", numbering=numbering)


def _numeric_clock(numbers: Floats, *, is_hour: bool) -> Floats | None:
    """Seconds from a share of the day, from hours, or from a number such as 1530."""
    present = numbers[~np.isnan(numbers)]
    if len(present) == 0:
        return None
    largest, whole = present.max(), not np.any(present % 1)
    if largest <= 1 and not (is_hour and whole):
        return numbers * DAY
    if largest <= 25:
        decimals = set(np.unique(np.rint(present % 1 * 100)))
        if decimals <= set(range(0, 60, 5)) and not decimals <= {0, 25, 50}:
            return numbers // 1 * 3600 + np.rint(numbers % 1 * 100) * 60  # 10.15 for 10:15
        return numbers * 3600
    if np.mean(present > 25) < 0.05:  # hours and a stray number, not clocks
        return _numeric_clock(np.where(numbers > 25, np.nan, numbers), is_hour=is_hour) if is_hour else None
    if whole and 100 <= largest <= 2500 and np.all(present % 100 < 60):
        return numbers // 100 * 3600 + numbers % 100 * 60
    if whole and 2500 < largest <= 240000 and np.all(present // 100 % 100 < 60):
        return numbers // 10000 * 3600 + numbers // 100 % 100 * 60 + numbers % 100
    return None
