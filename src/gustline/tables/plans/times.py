"""A plan's times, on the farm's clock. Every cell counts: one that cannot be read is an error."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from gustline.support.arrays import Ints
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import to_seconds
from gustline.support.errors import InputError
from gustline.support.text import quoted
from gustline.support.words import Option, Words
from gustline.tables.columns.vocabulary import plain_words
from gustline.tables.formats.table import Table, cell_text
from gustline.tables.plans.columns import PlanColumns
from gustline.tables.times.order import EITHER_ORDER
from gustline.tables.times.stamps import FIXED, Stamps, read_stamps
from gustline.tables.times.zones import NO_TIME, declared_zone

_BLANK = re.compile(r"|-+|–|n/?a|na[nt]|none|null|open|ongoing|ufn|until further notice", re.I)
_EARLIEST, _LATEST = 0, 7_258_118_400  # 1970 and 2200; an end beyond that means "until further notice"
_SECONDS_IN = {
    "s": 1,
    "sec": 1,
    "seconds": 1,
    "min": 60,
    "minutes": 60,
    "h": 3600,
    "hours": 3600,
    "days": 86400,
}


def texts(table: Table, name: str) -> list[str]:
    """A column's cells as they were typed; empty where they say nothing."""
    cells = [cell_text(cell).strip() for cell in table.columns[name].to_pylist()]
    return ["" if _BLANK.fullmatch(cell) else cell for cell in cells]


def bad_row(table: Table, row: int, fault: Words) -> InputError:
    return InputError(fault, code="bad-plan", file=f"{table.name}, row {table.first_row + row}")


def read_times(
    table: Table, columns: PlanColumns, zone: str | None, day_first: bool | None, notes: list[Diagnostic]
) -> dict[str, Ints]:
    """The seconds of `start`, `end` and `announced`; NO_TIME where a row gives none."""
    written: dict[str, list[str]] = {
        part: _joined(table, columns.parts[part])
        for part in ("start", "end", "announced")
        if part in columns.parts
    }
    stamps: dict[str, Stamps] = {part: _stamps(cells) for part, cells in written.items()}
    if any(re.match(r"\d\d?\.\d\d?\.\d{4}", cell) for cell in written["start"]):
        day_first = True  # nobody puts the month first with dots
    order = _date_order(table, stamps, day_first, notes)
    times = {part: np.full(len(table), NO_TIME) for part in ("start", "end", "announced")}
    for part, own in stamps.items():
        name, wall = columns.parts[part][0], own.walls.get(order, own.any_order)
        is_open = (wall >= _LATEST) & (part == "end")
        unread = (
            np.array([bool(cell) for cell in written[part]])
            & ((wall < _EARLIEST) | (wall >= _LATEST))
            & ~is_open
        )
        if unread.any():
            row = int(unread.argmax())
            fault = (
                f"{quoted(written[part][row])} in {quoted(name)} is not a time. Write it as 2026-03-02 06:00."
            )
            raise bad_row(table, row, fault)
        wall = np.where(is_open, NO_TIME, wall)
        times[part] = _on_clock(table, name, own, wall, zone, is_end=part == "end")
    if "end" not in written and "duration" in columns.parts:
        lengths = _durations(table, columns.parts["duration"][0])
        times["end"] = np.where(
            (lengths == NO_TIME) | (times["start"] == NO_TIME), NO_TIME, times["start"] + lengths
        )
    return times


def _joined(table: Table, names: list[str]) -> list[str]:
    """A date's column with that of its time of day, if there are two."""
    cells = [texts(table, name) for name in names[:2]]
    if len(cells) == 2:
        dates, clocks = sorted(cells, key=lambda column: -max(map(len, column)))
        if all(re.fullmatch(r"(\d\d?[:.]\d\d.*)?", clock) for clock in clocks):
            dates = [re.sub(r"[T ]00:00(:00)?$", "", date) for date in dates]  # as a workbook gives a date
            return [f"{date} {clock}".strip() for date, clock in zip(dates, clocks, strict=True)]
    return cells[0]


def _stamps(cells: list[str]) -> Stamps:
    found = (
        read_stamps(pa.chunked_array([[cell or None for cell in cells]], pa.string())) if any(cells) else None
    )
    return found or Stamps({FIXED: np.full(len(cells), NO_TIME)})


def _date_order(
    table: Table, stamps: Mapping[str, Stamps], day_first: bool | None, notes: list[Diagnostic]
) -> str:
    """The order in which the most dates exist. A plan is too short to show it by its sequence."""
    orders = list(dict.fromkeys(order for own in stamps.values() for order in own.walls if order != FIXED))
    walls = {
        order: np.concatenate([own.walls.get(order, own.any_order) for own in stamps.values()])
        for order in orders
    }
    counts = {order: np.count_nonzero(wall != NO_TIME) for order, wall in walls.items()}
    possible = [order for order in orders if counts[order] == max(counts.values())]
    if not possible or (
        len(possible) > 1 and all(np.array_equal(walls[each], walls[possible[0]]) for each in possible)
    ):
        return possible[0] if possible else FIXED
    if day_first is not None and ("day" if day_first else "month") in possible:
        possible = ["day" if day_first else "month"]
    if len(possible) > 1:
        raise InputError(
            "its dates could be day-first or month-first. Write them as 2026-03-02, or set "
            + EITHER_ORDER
            + ".",
            code="unclear-time",
            file=table.name,
        )
    notes.append(note("date-order", f"the dates were read as {possible[0]}-first.", file=table.name))
    return possible[0]


def _on_clock(table: Table, name: str, stamps: Stamps, wall: Ints, zone: str | None, *, is_end: bool) -> Ints:
    """Where the clocks go back, a start is the first of the two times and an end the second."""
    own_zone = stamps.zone or declared_zone(name, table.units.get(name, ""), table.preamble)
    offsets = np.full(len(wall), NO_TIME) if stamps.offsets is None else stamps.offsets
    has_offset = (offsets != NO_TIME) & (wall != NO_TIME)
    if zone is None and (own_zone or has_offset.any()):
        raise InputError(
            f"{quoted(name)} has a time zone, but the readings have none. Set "
            + Option("tz")
            + " to theirs.",
            code="no-zone",
            file=table.name,
        )
    if zone is None or stamps.absolute:
        return wall
    local = pd.DatetimeIndex(wall.astype("datetime64[s]")).tz_localize(
        own_zone or zone, ambiguous=np.full(len(wall), not is_end), nonexistent="shift_forward"
    )
    seconds = local.tz_convert(None).to_numpy().astype("datetime64[s]").astype(np.int64)
    return np.where(has_offset, wall - np.where(has_offset, offsets, 0), seconds)


def _durations(table: Table, name: str) -> Ints:
    """From "4h", "01:30", or a number under a name that gives its unit."""
    unit = _SECONDS_IN.get(plain_words(name).split()[-1])
    lengths = np.full(len(table), NO_TIME)
    for row, cell in enumerate(texts(table, name)):
        if clock := re.fullmatch(r"(\d{1,6}):(\d\d)(?::(\d\d))?", cell):
            lengths[row] = 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3] or 0)
        elif unit and re.fullmatch(r"\d{1,9}([.,]\d+)?", cell):
            lengths[row] = round(unit * float(cell.replace(",", ".")))
        elif cell:
            try:
                lengths[row] = to_seconds(cell, quoted(name), allow_zero=True)
            except InputError as error:
                raise bad_row(table, row, error.diagnostic.message) from None
    return lengths
