"""What the cells of a plan's column look like, whatever its name."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

from gustline.farm.units import WATTS, parse_unit
from gustline.tables.times.shapes import is_stamp, parse_clock, shape_of
from gustline.tables.times.zones import ABBREVIATIONS, fixed_zone, named_zone

Content = Literal["dates", "clocks", "ranges", "lengths", "amounts", "numbers", "text"]

UNTIL_FURTHER_NOTICE = re.compile(r"open|ongoing|ufn|until further notice|indefinite(ly)?", re.I)
_BETWEEN = re.compile(r"\s+(?:to|bis|until|à)\s+|\s*[-–~～/至]\s*")
_ZONE_AFTER = re.compile(r"\s*\([A-Z/]{3,9}\)$")
_NUMBER = re.compile(r"[-+]?(\d+([.,' ]\d+){0,4}|[.,]\d+)([eE][-+]?\d+)?")
_AMOUNT = re.compile(r"[-+]?[\d.,' ]+ ?(%|[kmg]?w|turbines?)|\d+ ?(/|of) ?\d+", re.I)
_LENGTH = re.compile(r"([\d.]+ ?(d|days?,?|h|hrs?|hours?|m|mins?|minutes?) ?)+[\d:.]*|P[\dTDHMS.]+", re.I)
_CELLS_JUDGED = 200


def content_of(values: Sequence[str]) -> Content:
    """The kind that most of a column's different cells have."""
    kinds = Counter(
        _kind(cell) for cell in values[:_CELLS_JUDGED] if not UNTIL_FURTHER_NOTICE.fullmatch(cell)
    )
    # On a tie, the words are more likely slips among times or numbers than the reverse.
    return max(kinds, key=lambda kind: (kinds[kind], kind != "text"), default="dates")


def _kind(cell: str) -> Content:
    if is_time_of_day(cell):
        return "clocks"
    if split_range(cell):
        return "ranges"
    if is_date(cell):
        return "dates"
    if _NUMBER.fullmatch(cell):
        return "numbers"
    if _AMOUNT.fullmatch(cell):
        return "amounts"
    return "lengths" if _LENGTH.fullmatch(cell) else "text"


def is_date(cell: str) -> bool:
    """Whether a cell is a written date, with or without its time of day."""
    return not cell.isdigit() and is_stamp(shape_of(cell))


def is_time_of_day(cell: str) -> bool:
    """As 06:30 or 6 PM. "6h" is more often a length."""
    shape = shape_of(cell)
    clock = None if is_stamp(shape) else parse_clock(shape)
    return bool(clock and not clock.interval and not re.fullmatch(r"0+ ?h(rs?)?|.*0 ?[-–] ?0.*", shape))


def split_range(cell: str) -> tuple[str, str] | None:
    """The two ends of "2026-03-02 06:00 - 18:00" and the like; None if the cell is one time, or none."""
    zone = _ZONE_AFTER.search(cell)
    cut = _cut_of_range(shape_of(cell[: zone.start()] if zone else cell))
    if cut is None:
        return None
    return cell[: cut[0]] + (zone[0] if zone else ""), cell[cut[1] :]


@lru_cache(maxsize=4096)
def _cut_of_range(shape: str) -> tuple[int, int] | None:
    for between in _BETWEEN.finditer(shape[:100]):
        start, end = shape[: between.start()], shape[between.end() :]
        # In 2026-03-02T06:00-05:00 and 2026-03-02 06:00:00-05:00, the last part is an offset.
        is_offset = between[0] == "-" and is_stamp(start) and is_time_of_day(end)
        if not is_offset and all(is_date(side) or is_time_of_day(side) for side in (start, end)):
            return between.span()
    return None


def zone_in(cell: str) -> str | None:
    """The zone that a cell names, as "UTC", "Europe/Berlin", "CEST" or "+01:00"."""
    if cell.lstrip("+-").isdigit() and len(cell) < 4:  # a small number is more often something else
        return None
    if zone := named_zone(cell[:60]):
        return zone
    return fixed_zone(ABBREVIATIONS[cell.upper()]) if cell.upper() in ABBREVIATIONS else None


def unit_in(cell: str) -> str:
    """The unit of an amount that a cell names. MAW is the code for megawatts in market documents."""
    unit = "MW" if cell == "MAW" else parse_unit(cell)
    return unit if unit in (*WATTS, "%") else ""
