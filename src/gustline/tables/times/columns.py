"""Which columns of a table tell the time: one, a date and a time of day, or year to minute."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gustline.support.arrays import Floats
from gustline.support.diagnostics import note
from gustline.support.errors import InputError
from gustline.support.text import listed, quoted
from gustline.support.words import Option
from gustline.tables.columns.names import find_columns
from gustline.tables.columns.vocabulary import is_time_name, meaning
from gustline.tables.columns.words import plain_words
from gustline.tables.formats.table import Cells, Table, is_text, sample
from gustline.tables.times.repeated_hour import names_flag, repeat_flag, with_letters
from gustline.tables.times.stamps import (
    DAY,
    FIXED,
    Stamps,
    as_numbers,
    holds_stamps,
    midnights,
    read_stamps,
    whole_seconds,
)
from gustline.tables.times.time_of_day import names_end, time_of_day, told_time_of_day
from gustline.tables.times.timing import ISSUE, VALID, Timing, with_issue
from gustline.tables.times.zones import NO_TIME, declared_zone, named_zone, without_zone

_PARTS = {
    "year": "year|yr|yyyy|yy|jahr|annee|an|ano|年|年份|년|연도",
    "month": "month|mon|mo|mm|monat|mois|mes|月|月份|월",
    "day": "day( (no|number|index|of month|of year))?|doy|julian day|dd|dy|tag|jour|dia|日|일",
    "hour": (
        "((trading|trade|delivery|operating|opr|market|settlement) ?)?(hours?|hr)"
        "( ?(end|begin|start)(n?ing)?)?|hh|he|hour of day|stunde|heure|hora|时|時|小时|시|거래 ?시간"
    ),
    "minute": r"minutes?|min|mi|mn|mm( 2)?|minuto|分|分钟|분",
    "second": "seconds?|sec|ss|sekunde|seconde|segundo|秒",
}
_RANGES = ((1900, 2100), (1, 12), (1, 31), (0, 25), (0, 59), (0, 59))
_NOMINAL_YEAR = 2001  # has no leap day, so days of the year fall on their usual dates
_EPOCH = re.compile(r"epoch|unix|stamp|^(date ?)?time$")
_ZONE = re.compile(r"time ?zone|tz")
_STATED_END = re.compile(r"(?i)time ?stamps? \w+( \w+)? the end of")
_SECONDARY = re.compile(r"\bend|\bto\b|\bbis\b|\bfin\b|结束|終了|updat|modif|insert|export|receiv|chang")


def find_timing(table: Table, wanted: str | None, *, required: bool, weather: bool) -> Timing:
    """The time of each row, from the `wanted` columns or else from the likeliest ones."""
    dated = [name for name, cells in table.columns.items() if holds_stamps(cells)]
    parts = _parts(table, list(table.columns))
    spent = {*dated, *(parts.values() if {"year", "month", "day"} <= set(parts) else ())}
    names = (
        find_columns(wanted, table.columns, Option("time"), table.name, required=required) if wanted else []
    )
    told = bool(names)
    if not names:
        dated += [name for name in _numbered(table, bool(dated or spent)) if name not in spent]
        names = [min(dated, key=lambda name: _rank(table, name))] if dated else list(parts.values())
    names, time = _read(table, names, told=told, strict=required)
    flags = [name for name in table.columns if time.marked is not None and names_flag(name)]
    timing = Timing(tuple(names), time, frozenset({*spent, *dated, *names, *flags}))
    if not weather:
        return timing
    return with_issue(table, timing, [name for name in dated if name not in names], told=told and required)


def _rank(table: Table, name: str) -> tuple[bool, ...]:
    """Lower is likelier. A stamp that says its zone cannot be misread at a clock change."""
    words = plain_words(name)
    seen = {str(cell) for cell in sample(table.columns[name])}
    has_clock = any(re.search(r"\d[:时時h]\d|^\d{9}|\.\d+$", cell.replace(" 00:00:00", "")) for cell in seen)
    zoned = declared_zone(name, "", "") is not None
    zoned |= any(re.search(r":\d\d(\.\d+)? ?(Z|[-+]\d\d:?\d\d)$", cell) for cell in seen)
    issued, secondary = bool(ISSUE.search(words)), bool(_SECONDARY.search(words))
    return (
        issued,
        not VALID.search(words),
        len(seen) == 1,
        not has_clock,
        secondary,
        not zoned,
        "local" in words,
    )


def _numbered(table: Table, has_others: bool) -> list[str]:
    """Columns of numbers that are times: by their name, or as the first column of a table without others."""
    names = [name for name in table.columns if is_time_name(name) or ISSUE.match(plain_words(name))]
    # Kilowatts can look like serial day numbers, and "Base power" and "Real-time power" are named like times.
    names = [name for name in names if meaning(name, table.units.get(name, "")).of == "other"]
    if has_others:  # an hour counter can look like a serial day number
        names = [name for name in names if any(p.search(plain_words(name)) for p in (ISSUE, VALID, _EPOCH))]
    elif not names:
        first = next(iter(table.columns))
        head = np.diff(as_numbers(table.columns[first].slice(0, 200)))
        names = [first] if max((head >= 0).sum(), (head <= 0).sum()) > 0.9 * len(head) else []
    return [
        name
        for name in names
        if not holds_stamps(cells := table.columns[name]) and read_stamps(cells.slice(0, 1000)) is not None
    ]


def _parts(table: Table, names: list[str], *, in_order: bool = False) -> dict[str, str]:
    """The columns for the year to the second: by name, or if nameless or `in_order`, by their values."""
    found: dict[str, str] = {}
    for name in names:
        words = without_zone(name)
        if part := next(
            (p for p, known in _PARTS.items() if p not in found and re.fullmatch(known, words)), None
        ):
            found[part] = name
    if "minute" not in found and "year" not in found and plain_words(found.get("month", "")).startswith("mm"):
        found["minute"] = found["month"]  # "MM" was the month, so "mm" is the minute
    if {"year", "month", "day"} <= set(found) or (table.named and not in_order):
        return found
    fitting = []
    for name, (low, high) in zip(names if in_order else names[:-1][:5], _RANGES, strict=False):
        if not np.isin(as_numbers(table.columns[name].slice(0, 200)), range(low, high + 1)).all():
            break
        fitting.append(name)
    return dict(zip(_PARTS, fitting, strict=False)) if len(fitting) >= (3 if in_order else 4) else found


def _read(table: Table, names: list[str], *, told: bool, strict: bool) -> tuple[list[str], Stamps]:
    """The stamps of `names`. A date without a time of day takes one from the other columns.

    If the user `told` several names, each is used whatever it is called, or the error says why not.
    """
    told = told and len(names) > 1
    parts = _parts(table, names, in_order=told)
    used, stamps = _dates(table, names, parts)
    flag, marked = repeat_flag(table)
    left = [name for name in names if name not in (*used, flag) and not _ZONE.fullmatch(plain_words(name))]
    wall = stamps.any_order
    if not stamps.absolute and not np.any(wall[wall != NO_TIME] % DAY):
        days = _filled_down(stamps, table.columns[used[0]])
        dated = _blank_where_undated(table, days)
        if told and left:
            clock_names, clock = told_time_of_day(dated, left, parts)
        else:
            others = [name for name in table.columns if name not in used]
            if not ISSUE.search(plain_words(used[0])):  # a run's hour is not the row's
                others = [name for name in others if not ISSUE.search(plain_words(name))]
            found = _parts(table, others) | _parts(table, list(table.columns) if len(used) > 1 else [])
            clock_names, clock = time_of_day(dated, others, found)
        if clock is not None:
            walls = days.plus(clock.any_order).walls
            stamps = replace(clock, walls=walls, remarks=stamps.remarks + clock.remarks)
            used += clock_names
    if told and strict and (unused := [name for name in left if name not in used]):
        remedy = "Take it out of " + Option("time") + "."
        raise InputError(
            f"{quoted(unused[0])} cannot be added to the time, since {listed(used)} gives it in "
            f"full ({table.example(used[-1], 0)}). " + remedy,
            code="bad-option",
            file=table.name,
        )
    if stamps.zone is None or (stamps.absolute and stamps.remarks):
        zones = (declared_zone(name, table.units.get(name, ""), table.preamble) for name in used)
        stamps = replace(stamps, zone=next(filter(None, zones), stamps.zone or _zone_column(table)))
    if stamps.side is None and (names_end(used[-1]) or _STATED_END.search(table.preamble[:20_000])):
        stamps = replace(stamps, side="end")
    return used, stamps if marked is None else replace(stamps, marked=marked)


def _dates(table: Table, names: list[str], parts: dict[str, str]) -> tuple[list[str], Stamps]:
    """The first of `names` that holds dates; else the year, month and day; else day numbers."""

    def numbers(part: str) -> Floats:
        values = as_numbers(table.columns[parts[part]])
        return np.where(values < 70, values + 2000, values) if part == "year" else values

    if {"year", "month", "day"} <= set(parts):
        days = midnights(numbers("year"), numbers("month"), numbers("day"))
        return [parts["year"], parts["month"], parts["day"]], Stamps({FIXED: days})
    for name in names:
        if stamps := read_stamps(table.columns[name]):
            return [name], with_letters(table.columns[name], stamps)
    if "day" in parts and "month" not in parts:
        day = numbers("day")
        if 2 * np.count_nonzero((day % 1 == 0) & (day < 10_000)) > np.count_nonzero(~np.isnan(day)):
            year = numbers("year") if "year" in parts else np.full(len(day), _NOMINAL_YEAR)
            ones = np.ones(len(day), dtype=np.int64)
            stamps = Stamps({FIXED: midnights(year, ones, ones)}).plus(whole_seconds((day - 1) * DAY))
            if "year" in parts:
                return [parts["year"], parts["day"]], stamps
            message = (
                f"{quoted(parts['day'])} numbers the days without a date, so day 1 was given the nominal "
                f"date {_NOMINAL_YEAR}-01-01."
            )
            return [parts["day"]], replace(stamps, remarks=(note("nominal-dates", message),))
    raise _no_time(table, names)


def _zone_column(table: Table) -> str | None:
    for name, cells in table.columns.items():
        if _ZONE.fullmatch(plain_words(name)) and is_text(cells):
            zones = cells.drop_null().unique().to_pylist()
            return named_zone(zones[0]) if len(zones) == 1 else None
    return None


def _no_time(table: Table, names: list[str]) -> InputError:
    suspects = names or [name for name in table.columns if is_time_name(name)]
    if suspects:
        remedy = "Write them as 2024-05-01 06:00, or name another column with " + Option("time") + "."
        return InputError(
            f"{quoted(suspects[0])} does not hold dates ({table.example(suspects[0], 0)}). " + remedy,
            code="bad-time",
            file=table.name,
        )
    remedy = "Add one with times such as 2024-05-01 06:00, or name it with " + Option("time") + "."
    return InputError(
        f"no time column was found among {listed(table.columns)}. " + remedy,
        code="no-such-column",
        file=table.name,
    )


def _blank_where_undated(table: Table, days: Stamps) -> Table:
    """A row of totals may add up the hours too, and their sum would pass for a clock such as 1530."""
    dated = np.logical_or.reduce([wall != NO_TIME for wall in days.walls.values()])
    if dated.all():
        return table
    mask = pa.array(dated)
    return replace(table, columns={n: pc.if_else(mask, cells, None) for n, cells in table.columns.items()})


def _filled_down(stamps: Stamps, cells: Cells) -> Stamps:
    """A date that is written once for all the rows of its day."""
    if not cells.null_count:
        return stamps
    source = np.maximum.accumulate(np.where(np.asarray(cells.is_valid()), np.arange(len(cells)), 0))
    return replace(stamps, walls={order: wall[source] for order, wall in stamps.walls.items()})
