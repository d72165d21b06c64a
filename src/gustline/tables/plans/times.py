"""A plan's times, on the farm's clock. Every cell counts: one that cannot be read is an error."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from gustline.farm.plan import ALWAYS, NEVER
from gustline.support.arrays import Ints, Mask
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import DAY
from gustline.support.errors import InputError
from gustline.support.text import listed, quoted
from gustline.tables.columns.words import plain_words
from gustline.tables.plans.cells import UNTIL_FURTHER_NOTICE, content_of, is_time_of_day, split_range
from gustline.tables.plans.columns import PlanColumns
from gustline.tables.plans.lengths import block_length, read_durations
from gustline.tables.plans.roles import CLOCK, EXCLUSIVE, INCLUSIVE, to_paste
from gustline.tables.plans.sheet import Sheet
from gustline.tables.plans.zones import named_or_farms, on_clock, zones_of
from gustline.tables.times.order import EITHER_ORDER
from gustline.tables.times.stamps import FIXED, Stamps, read_clocks, read_stamps
from gustline.tables.times.zones import NO_TIME

_EARLIEST, _LATEST = 0, 7_258_118_400  # 1970 and 2200; an end beyond that means "until further notice"


@dataclass
class _Written:
    """One of each row's times, in the parts that the table gives. A cell is empty where it gives none."""

    columns: list[str]
    dates: pd.Series  # with or without a time of day
    clocks: pd.Series
    elapsed: Ints  # seconds after midnight, by a numbered block; NO_TIME where there is none

    @property
    def is_given(self) -> Mask:
        return ((self.dates != "") | (self.clocks != "")).to_numpy() | (self.elapsed != NO_TIME)


def read_times(
    sheet: Sheet, columns: PlanColumns, zone: str | None, day_first: bool | None, notes: list[Diagnostic]
) -> pd.DataFrame:
    """Each row's `start` (or NO_TIME), `end` (or NEVER) and `announced` (or ALWAYS), in seconds.

    `is_endless` marks the rows whose end is written as "open" or the like, as opposed to left blank.
    """
    start, end = _bounds(sheet, columns)
    is_endless = end.dates.str.fullmatch(UNTIL_FURTHER_NOTICE).to_numpy(bool)
    for column in columns["duration"]:
        is_endless = is_endless | sheet[column].str.fullmatch(UNTIL_FURTHER_NOTICE).to_numpy(bool)
    end.dates = end.dates.where(~is_endless, "")
    announcements = _announcements(sheet, columns)

    every = [start, end, *announcements]
    stamps = [_stamps(written.dates) for written in every]
    if start.dates.str.match(r"\d\d?\.\d\d?\.\d{4}").any():
        day_first = True  # nobody puts the month first with dots
    order = _date_order(sheet, stamps, day_first, notes)
    walls = [parsed.walls.get(order, parsed.any_order) for parsed in stamps]
    is_endless = is_endless | (walls[1] >= _LATEST)
    end.dates = end.dates.where(~is_endless, "")
    walls = [_with_clocks(sheet, written, wall) for written, wall in zip(every, walls, strict=True)]
    walls[1] = _ends(sheet, columns, start, end, walls[0], walls[1])

    seconds = []
    for written, parsed, wall in zip(every, stamps, walls, strict=True):
        is_end = written is end
        zones = zones_of(sheet, columns, written.columns, zone, is_end=is_end)
        offsets = _offsets(written, parsed)
        if is_end:  # a time of day alone is on its start's clock
            offsets = np.where((offsets == NO_TIME) & (end.dates == ""), _offsets(start, stamps[0]), offsets)
        in_cells = _zone_of_cells(sheet, written, parsed, zone) or (stamps[0].zone if is_end else None)
        moments = on_clock(sheet, wall, offsets, in_cells or zones, zone, is_end=is_end)
        seconds.append(np.where(written.elapsed == NO_TIME, moments, moments + written.elapsed))
    starts, ends = seconds[0], seconds[1]

    lengths = read_durations(sheet, columns, (ends == NO_TIME) & ~is_endless)
    ends = np.where((lengths == NO_TIME) | (starts == NO_TIME), ends, starts + lengths)
    # Of several times, such as of creation and of publication, the row was surely known by the last.
    announced = np.max([np.full(len(sheet), ALWAYS), *seconds[2:]], axis=0)
    ends = np.where(ends == NO_TIME, NEVER, ends)
    return pd.DataFrame({"start": starts, "end": ends, "announced": announced, "is_endless": is_endless})


def _blank(sheet: Sheet, columns: list[str]) -> _Written:
    nothing = pd.Series("", index=sheet.cells.index, dtype=object)
    return _Written(list(columns), nothing, nothing, np.full(len(sheet), NO_TIME))


def _bounds(sheet: Sheet, columns: PlanColumns) -> tuple[_Written, _Written]:
    """The start and the end. One cell may hold both, and a lone block is both."""
    start, end = _blank(sheet, columns["start"]), _blank(sheet, columns["end"] or columns["start"])
    for column in columns["start"]:
        cells = sheet[column]
        if _counts_blocks(sheet, columns, column):
            length = block_length(sheet, column, columns.roles[column])
            start.elapsed = _elapsed(sheet, column, length, is_end=False)
            if not columns.has_ends:
                end.elapsed = _elapsed(sheet, column, length, is_end=True)
            continue
        if not columns.has_ends:
            may_be_range = cells.str.fullmatch(r"[^T]* \d\d?:\d\d-\d\d:\d\d")
            sheet.refuse(may_be_range, "may give its end or its offset. Write 06:00 - 18:00, or add an end.")
        sides = {cell: split_range(cell) or (cell, "") for cell in cells.unique()}
        _add(sheet, columns, start, column, cells.map({cell: pair[0] for cell, pair in sides.items()}))
        _add(sheet, columns, end, column, cells.map({cell: pair[1] for cell, pair in sides.items()}))
    for column in columns["end"]:
        if _counts_blocks(sheet, columns, column):
            length = block_length(sheet, column, columns.roles[column])
            end.elapsed = _elapsed(sheet, column, length, is_end=True)
        else:
            _add(sheet, columns, end, column, sheet[column])
    return start, end


def _announcements(sheet: Sheet, columns: PlanColumns) -> list[_Written]:
    """One for each column of dates. A column of times of day belongs to the date before it."""
    announcements: list[_Written] = []
    for column in columns["announced"]:
        if not announcements or content_of(sheet.values(column)) != "clocks":
            announcements.append(_blank(sheet, [column]))
        _add(sheet, columns, announcements[-1], column, sheet[column])
    return announcements


def _counts_blocks(sheet: Sheet, columns: PlanColumns, column: str) -> bool:
    """Whether a column holds numbers that are too small for dates, and are not written as clocks."""
    values = sheet.values(column)
    if content_of(values) != "numbers" or columns.roles[column].unit == CLOCK:
        return False
    is_small = all(re.fullmatch(r"\d{1,4}([.,]\d+)?", cell) for cell in values)
    return is_small and not (_are_clocks(values) and "block" not in plain_words(column))


def _are_clocks(numbers: list[str]) -> bool:
    """As 0630 or 06.30, which the zero in front of one of them shows."""
    is_shaped = all(re.fullmatch(r"[012]\d\.?[0-5]\d", cell) for cell in numbers)
    return is_shaped and any(cell.startswith("0") for cell in numbers)


def _elapsed(sheet: Sheet, column: str, length: int, *, is_end: bool) -> Ints:
    """The seconds from midnight to each block's start, or to its end. Blocks count from 1."""
    numbers = pd.to_numeric(sheet[column], errors="coerce").to_numpy(float)
    most = (DAY + 3600) // length  # on the day when the clocks go back
    is_block = (numbers >= 1) & (numbers <= most) & (numbers % 1 == 0)
    sheet.refuse(
        (sheet[column] != "") & ~is_block, f"{quoted(column)} is no block from 1 to {DAY // length}."
    )
    blocks = np.where(is_block, numbers, 1).astype(np.int64)
    return np.where(is_block, (blocks if is_end else blocks - 1) * length, NO_TIME)


def _add(sheet: Sheet, columns: PlanColumns, written: _Written, column: str, cells: pd.Series) -> None:
    """Add a column's cells to a time's dates or clocks. Two that give the same part must agree."""
    values = [cell for cell in cells.unique() if cell]
    if not values:
        return
    if columns.roles[column].unit == CLOCK or _are_clocks(values):
        cells = cells.map(_as_clock)
    is_clock = cells.map({cell: is_time_of_day(cell) for cell in cells.unique()}).astype(bool)
    for part, new in (("dates", cells.where(~is_clock, "")), ("clocks", cells.where(is_clock, ""))):
        old = getattr(written, part)
        if ((old != "") & (new != "") & (old != new)).any():
            raise _two_columns(sheet, list(dict.fromkeys([*written.columns, column])))
        setattr(written, part, old.where(old != "", new))


def _as_clock(cell: str) -> str:
    """From an hour such as 6, from 0630 or 6.30, or from a spreadsheet's fraction of a day."""
    if re.fullmatch(r"\d\d?", cell):
        return f"{cell}:00"
    if parts := re.fullmatch(r"(\d\d?)(\d\d)|([1-9]|\d\d)\.(\d\d)", cell):
        return f"{parts[1] or parts[3]}:{parts[2] or parts[4]}"
    if re.fullmatch(r"0[.,]\d+", cell):
        hours, minutes = divmod(round(float(cell.replace(",", ".")) * 1440), 60)
        return f"{hours}:{minutes:02}"
    return cell


def _two_columns(sheet: Sheet, columns: list[str]) -> InputError:
    message = (
        f"{listed(columns)} give the same time differently. Set aside the one that does not count, with "
    )
    choices = to_paste(columns[0], "ignore")
    for column in columns[1:]:
        choices += " or " + to_paste(column, "ignore")
    return sheet.error(message + choices + ".")


def _as_column(cells: pd.Series) -> pa.ChunkedArray:
    return pa.chunked_array([[cell or None for cell in cells]], pa.string())


def _stamps(dates: pd.Series) -> Stamps:
    parsed = read_stamps(_as_column(dates)) if (dates != "").any() else None
    return parsed or Stamps({FIXED: np.full(len(dates), NO_TIME)})


def _zone_of_cells(sheet: Sheet, written: _Written, dates: Stamps, farm_zone: str | None) -> str | None:
    """The zone that stands after the times. One that is ambiguous, as IST is, must be the farm's."""
    if any(remark.code == "intervals" for remark in dates.remarks):
        raise sheet.error(
            f"{quoted(written.columns[0])} holds periods where one time belongs. Give one in each."
        )
    if not any(remark.code == "ignored-zone" for remark in dates.remarks):
        return dates.zone
    names = written.dates.str.extract(r"([A-Za-z]{3,5})[)\]]?$")[0]
    is_unknown = names.notna() & names.map(lambda name: not named_or_farms(str(name), farm_zone))
    sheet.refuse(is_unknown, "names a zone that is not the readings', or is not known. Write it as +05:30.")
    return farm_zone


def _offsets(written: _Written, dates: Stamps) -> Ints:
    """Seconds east of Greenwich, as the date's cell or the clock's gives them; otherwise NO_TIME."""
    offsets = np.full(len(written.dates), NO_TIME)
    parts = [dates, read_clocks(_as_column(written.clocks))] if (written.clocks != "").any() else [dates]
    for part in parts:
        if part.offsets is not None:
            offsets = np.where(part.offsets == NO_TIME, offsets, part.offsets)
    return offsets


def _seconds_of_day(sheet: Sheet, written: _Written) -> Ints:
    has_clock = (written.clocks != "").to_numpy()
    if not has_clock.any():
        return np.zeros(len(sheet), np.int64)
    seconds = read_clocks(_as_column(written.clocks)).any_order
    _refuse_unread(sheet, written, written.clocks, has_clock & (seconds == NO_TIME))
    return np.where(has_clock, seconds, 0)


def _with_clocks(sheet: Sheet, written: _Written, dates: Ints) -> Ints:
    """Each date's seconds on the wall clock, plus its time of day. NO_TIME where there is no date."""
    has_date = (written.dates != "").to_numpy()
    _refuse_unread(sheet, written, written.dates, has_date & ((dates < _EARLIEST) | (dates >= _LATEST)))
    seconds = _seconds_of_day(sheet, written)
    has_part = (written.clocks != "").to_numpy() | (written.elapsed != NO_TIME)
    if (has_date & has_part & (dates % DAY != 0) & (dates % DAY != seconds)).any():
        raise _two_columns(sheet, written.columns)
    return np.where(has_date, np.where(has_part, dates - dates % DAY + seconds, dates), NO_TIME)


def _refuse_unread(sheet: Sheet, written: _Written, cells: pd.Series, is_unread: Mask) -> None:
    if is_unread.any():
        row = int(is_unread.argmax())
        column = next(
            (name for name in written.columns if cells[row] in sheet[name][row]), written.columns[0]
        )
        fault = f"{quoted(cells[row])} in {quoted(column)} is not a time. Write it as 2026-03-02 06:00."
        raise sheet.error(fault, row)


def _ends(
    sheet: Sheet, columns: PlanColumns, start: _Written, end: _Written, starts: Ints, ends: Ints
) -> Ints:
    """The ends on the wall clock. One with no date is on its start's day, or on the next if it is earlier."""
    sheet.refuse(start.is_given & (starts == NO_TIME), "has no date. Give one, as 2026-03-02 06:00.")
    if (end.clocks != "").any() and end.columns[1:]:
        is_bare = (end.dates != "") & (end.clocks == "") & ~end.dates.str.contains(":")
        sheet.refuse(is_bare, "has the date of its end, but no time of day. Give one, such as 24:00.")
    has_no_date = end.is_given & (ends == NO_TIME) & (starts != NO_TIME)
    same_day = starts - starts % DAY + _seconds_of_day(sheet, end)
    is_overnight = np.where(end.elapsed == NO_TIME, same_day < starts, end.elapsed <= start.elapsed)
    ends = np.where(has_no_date, same_day + DAY * is_overnight, ends)

    is_a_day = (
        (ends != NO_TIME) & (ends % DAY == 0) & (end.clocks == "").to_numpy() & (end.elapsed == NO_TIME)
    )
    is_a_day &= ~end.dates.str.contains(r":|\d{9}").to_numpy(bool)
    if is_a_day.any() and _includes_last_day(sheet, columns, end.columns[0], starts, ends, is_a_day):
        return np.where(is_a_day, ends + DAY, ends)
    return ends


def _includes_last_day(
    sheet: Sheet, columns: PlanColumns, column: str, starts: Ints, ends: Ints, is_a_day: Mask
) -> bool:
    """Whether an end that is only a date takes in that day. Under our own name, "end", it does not."""
    role = columns.roles[column]
    if role.unit in (INCLUSIVE, EXCLUSIVE):
        return role.unit == INCLUSIVE
    # A workbook shows midnight as a date. Among other times, that is what it is.
    has_times = ((ends != NO_TIME) & ~is_a_day).any() or (starts[starts != NO_TIME] % DAY != 0).any()
    if plain_words(column) == "end" or has_times:
        return False
    fault = f"{quoted(column)} gives a day with no time. "
    if role.name != "end":
        raise sheet.error(
            fault + "Give the times, as 2026-03-02 00:00 - 2026-03-05 00:00.", int(is_a_day.argmax())
        )
    remedy = "If the row takes in that day, add " + to_paste(column, f"end:{INCLUSIVE}")
    remedy += ". If it ends as that day begins, add " + to_paste(column, f"end:{EXCLUSIVE}") + "."
    raise sheet.error(fault + remedy, int(is_a_day.argmax()))


def _date_order(
    sheet: Sheet, stamps: Collection[Stamps], day_first: bool | None, notes: list[Diagnostic]
) -> str:
    """The order in which the most dates exist. A plan is too short to show it by its sequence."""
    orders = list(dict.fromkeys(order for parsed in stamps for order in parsed.walls if order != FIXED))
    if not orders:
        return FIXED
    walls = {
        order: np.concatenate([parsed.walls.get(order, parsed.any_order) for parsed in stamps])
        for order in orders
    }
    counts = {order: np.count_nonzero(wall != NO_TIME) for order, wall in walls.items()}
    possible = [order for order in orders if counts[order] == max(counts.values())]
    if len(possible) > 1 and all(np.array_equal(walls[order], walls[possible[0]]) for order in possible):
        return possible[0]
    if day_first is not None and ("day" if day_first else "month") in possible:
        possible = ["day" if day_first else "month"]
    if len(possible) > 1:
        remedy = "Write them as 2026-03-02, or set " + EITHER_ORDER + "."
        fault = "its dates could be day-first or month-first. "
        raise InputError(fault + remedy, code="unclear-time", file=sheet.table.name)
    notes.append(note("date-order", f"the dates were read as {possible[0]}-first.", file=sheet.table.name))
    return possible[0]
