"""Which columns of a table tell the time: one, a date and a time of day, or year to minute."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from gustline.farm.farm import Floats
from gustline.support.errors import InputError
from gustline.support.text import listed, quoted
from gustline.tables.columns.names import find_columns
from gustline.tables.columns.vocabulary import is_time_name, plain_words
from gustline.tables.formats.table import Cells, Table, is_text, sample
from gustline.tables.times.shapes import is_clock, shape_of
from gustline.tables.times.stamps import (
    DAY,
    FIXED,
    Stamps,
    as_numbers,
    holds_stamps,
    midnights,
    read_clocks,
    read_stamps,
    whole_seconds,
)
from gustline.tables.times.timing import ISSUE, VALID, Timing, with_issue
from gustline.tables.times.zones import NO_TIME, declared_zone, named_zone

_PARTS = {
    "year": "year|yr|yyyy|yy|jahr|annee|an|ano|年|年份",
    "month": "month|mon|mo|mm|monat|mois|mes|月|月份",
    "day": "day|dd|dy|day of month|tag|jour|dia|日",
    "hour": "hours?|hr|hh|he|hour ending|hour of day|stunde|heure|hora|时|時|小时",
    "minute": r"minutes?|min|mi|mn|mm( 2)?|minuto|分|分钟",
    "second": "seconds?|sec|ss|sekunde|seconde|segundo|秒",
}
_EPOCH = re.compile(r"epoch|unix|stamp|^(date ?)?time$")
_TIME_OF_DAY = re.compile(
    r"(start )?(time|(uhr)?zeit|hhmm(ss)?|time of day|时间|时刻|時刻|時間)( utc| local)?"
)
_PERIOD = re.compile(r"(settlement |trading )?(period|interval)( id| no| number)?|时段|コマ|時刻コード")
_SECONDARY = re.compile(r"\bend|\bto\b|\bbis\b|\bfin\b|结束|終了|updat|modif|insert|export|receiv")


def find_timing(table: Table, wanted: str | None, *, required: bool, weather: bool) -> Timing:
    """The time of each row, from the `wanted` columns or else from the likeliest ones."""
    dated = [name for name, cells in table.columns.items() if holds_stamps(cells)]
    parts = _parts(table, list(table.columns))
    spent = {*dated, *(parts.values() if {"year", "month", "day"} <= set(parts) else ())}
    names = find_columns(wanted, table.columns, "--time", table.name, required=required) if wanted else []
    if not names:
        dated += [name for name in _numbered(table, bool(dated or spent)) if name not in spent]
        names = [min(dated, key=lambda name: _rank(table, name))] if dated else list(parts.values())
    names, time = _read(table, names)
    timing = Timing(tuple(names), time, frozenset({*spent, *dated, *names}))
    return with_issue(table, timing, [name for name in dated if name not in names]) if weather else timing


def _rank(table: Table, name: str) -> tuple[bool, ...]:
    """Lower is likelier. A stamp that says its zone cannot be misread at a clock change."""
    words = plain_words(name)
    seen = {str(cell) for cell in sample(table.columns[name])}
    has_clock = any(re.search(r"\d[:时時h]\d|^\d{9}|\.\d+$", cell.replace(" 00:00:00", "")) for cell in seen)
    zoned = "utc" in words or any(re.search(r":\d\d(\.\d+)? ?(Z|[-+]\d\d:?\d\d)$", cell) for cell in seen)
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


def _parts(table: Table, names: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for name in names:
        words = re.sub(r" (utc|gmt|local)$", "", plain_words(name))
        if part := next(
            (p for p, known in _PARTS.items() if p not in found and re.fullmatch(known, words)), None
        ):
            found[part] = name
    if not table.named and len(names) > 4:
        columns = [as_numbers(table.columns[name].slice(0, 200)) for name in names[:5]]
        ranges = ((1900, 2100), (1, 12), (1, 31), (0, 24), (0, 59))
        fits = [
            np.isin(c, range(low, high + 1)).all() for c, (low, high) in zip(columns, ranges, strict=True)
        ]
        if all(fits[:4]):
            return dict(zip(_PARTS, names[: 4 + (fits[4] and len(table.columns) > 5)], strict=False))
    return found


def _read(table: Table, names: list[str]) -> tuple[list[str], Stamps]:
    """The stamps of `names`. A date without a time of day takes one from the other columns."""
    parts = _parts(table, names)
    if {"year", "month", "day"} <= set(parts):
        names = [parts[part] for part in ("year", "month", "day")]
        year, month, day = (as_numbers(table.columns[name]) for name in names)
        stamps = Stamps({FIXED: midnights(np.where(year < 70, year + 2000, year), month, day)})
        others = [name for name in table.columns if name not in names]
    else:
        read = ((name, read_stamps(table.columns[name])) for name in names)
        date, found = next(((name, stamps) for name, stamps in read if stamps), (None, None))
        if date is None or found is None:
            raise _no_time(table, names)
        others = [name for name in (names if len(names) > 1 else table.columns) if name != date]
        if len(names) == 1 and not ISSUE.search(plain_words(date)):  # a run's hour is not the row's
            others = [name for name in others if not ISSUE.search(plain_words(name))]
        names, stamps = [date], found
    wall = stamps.any_order
    if not stamps.absolute and not np.any(wall[wall != NO_TIME] % DAY):
        clock_names, clock = _time_of_day(table, others)
        if clock is not None:
            stamps = _filled_down(stamps, table.columns[names[0]]).plus(clock.any_order)
            stamps = replace(stamps, offsets=clock.offsets, zone=clock.zone, remarks=clock.remarks)
            names += clock_names
    if stamps.zone is None or (stamps.absolute and stamps.remarks):
        zones = (declared_zone(name, table.units.get(name, ""), table.preamble) for name in names)
        stamps = replace(stamps, zone=next(filter(None, zones), stamps.zone or _zone_column(table)))
    return names, stamps


def _zone_column(table: Table) -> str | None:
    for name, cells in table.columns.items():
        if plain_words(name) in ("timezone", "time zone", "tz") and is_text(cells):
            zones = cells.drop_null().unique().to_pylist()
            return named_zone(zones[0]) if len(zones) == 1 else None
    return None


def _no_time(table: Table, names: list[str]) -> InputError:
    suspects = names or [name for name in table.columns if is_time_name(name)]
    if suspects:
        return InputError(
            f"{table.name}: {quoted(suspects[0])} does not hold dates ({table.example(suspects[0], 0)}). "
            "Write them as 2024-05-01 06:00, or name another column with --time."
        )
    return InputError(
        f"{table.name}: no time column was found among {listed(table.columns)}. "
        "Add one with times such as 2024-05-01 06:00, or name it with --time."
    )


def _time_of_day(table: Table, names: list[str]) -> tuple[list[str], Stamps | None]:
    for column in names:
        cells = table.columns[column]
        seen = sample(cells) if is_text(cells) else []
        if 2 * sum(is_clock(shape_of(cell)) for cell in seen) > len(seen):
            return [column], read_clocks(cells)
    parts = _parts(table, names)
    if "minute" not in parts and "month" in parts and plain_words(parts["month"]).startswith("mm"):
        parts["minute"] = parts["month"]  # "MM" was the month, so "mm" is the minute
    name = parts.get("hour") or next((n for n in names if _TIME_OF_DAY.fullmatch(plain_words(n))), None)
    if name is None:
        return _numbered_periods(table, names)
    if holds_stamps(table.columns[name]) and (stamps := read_stamps(table.columns[name])):
        wall = stamps.any_order  # a spreadsheet keeps a time of day on a day of its own
        days = wall[wall != NO_TIME] // DAY
        if len(days) == 0 or np.ptp(days) > 1:
            return [], None
        return [name], Stamps({FIXED: np.where(wall == NO_TIME, wall, wall - days.min() * DAY)})
    seconds = _numeric_clock(as_numbers(table.columns[name]), is_hour="hour" in parts)
    if seconds is None:
        return [], None
    used = [name]
    for part, length in (("minute", 60), ("second", 1)):
        if part in parts:
            seconds = seconds + length * as_numbers(table.columns[parts[part]])
            used.append(parts[part])
    return used, Stamps({FIXED: whole_seconds(seconds)})


def _numbered_periods(table: Table, names: list[str]) -> tuple[list[str], Stamps | None]:
    """The periods of a market's day, numbered from 1. Only whole days show how long one is."""
    for name in names:
        if _PERIOD.fullmatch(plain_words(name)):
            numbers = as_numbers(table.columns[name])
            count = np.fmax.reduce(numbers, initial=0)
            if count in (24, 48, 96, 144, 288) and len(numbers) > count and np.nanmin(numbers) == 1:
                remark = f"{quoted(name)} was read as {count:.0f} periods a day, each stamped with its start"
                return [name], Stamps({FIXED: whole_seconds((numbers - 1) * DAY / count)}, remarks=(remark,))
    return [], None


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
    if whole and 100 <= largest <= 2400 and np.all(present % 100 < 60):
        return numbers // 100 * 3600 + numbers % 100 * 60
    if whole and 2400 < largest <= 240000 and np.all(present // 100 % 100 < 60):
        return numbers // 10000 * 3600 + numbers // 100 % 100 * 60 + numbers % 100
    return None


def _filled_down(stamps: Stamps, cells: Cells) -> Stamps:
    """A date that is written once for all the rows of its day."""
    if not cells.null_count:
        return stamps
    source = np.maximum.accumulate(np.where(np.asarray(cells.is_valid()), np.arange(len(cells)), 0))
    return replace(stamps, walls={order: wall[source] for order, wall in stamps.walls.items()})
