"""Which zone a plan's times are in, and their seconds on the farm's clock."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from gustline.support.arrays import Ints
from gustline.support.errors import InputError
from gustline.support.text import quoted
from gustline.support.words import Option
from gustline.tables.plans.cells import zone_in
from gustline.tables.plans.columns import PlanColumns
from gustline.tables.plans.roles import time_named, to_paste
from gustline.tables.plans.sheet import Sheet
from gustline.tables.times.zones import NO_TIME, declared_zone

_ABBREVIATION = re.compile(r"(?<![A-Za-z])(?:[A-Z]{1,3}[SDE]T|ME[S]?Z)(?![A-Za-z])")
_WORDS = ("LAST", "NET", "SET", "TEST", "EAST", "WEST", "POST", "LIST", "FIRST", "RESET", "ASSET")
_FARMS = ""  # the zone of a time that is on the readings' clock


def zones_of(
    sheet: Sheet, columns: PlanColumns, written_in: list[str], farm_zone: str | None, *, is_end: bool
) -> pd.Series:
    """Each row's zone, for the time that is `written_in` those columns. It is empty for the farm's own."""
    # A zone in the name of the start holds for the end too, and the reverse.
    names = [*written_in, *columns["start"], *columns["end"]]
    if any("local" in name.lower() for name in written_in):
        names = written_in
    in_header = next(filter(None, (_in_header(sheet, name, farm_zone) for name in names)), _FARMS)
    zones = pd.Series(in_header, index=sheet.cells.index, dtype=object)

    zone_columns = columns["zone"]
    if zone_columns[1:]:
        zone_columns = [
            name for name in zone_columns if (time_named(name) == "end") == is_end
        ] or zone_columns
    for column in zone_columns:
        by_cell = {cell: _in_cell(sheet, column, cell, farm_zone) for cell in sheet.values(column)}
        in_column = sheet[column].map(by_cell | {"": _FARMS})
        differ = (zones != _FARMS) & (in_column != _FARMS) & (zones != in_column)
        remedy = "If the times are not in that of this column, add " + to_paste(column, "ignore") + "."
        sheet.refuse(differ, f"has one zone in {quoted(column)}, and another elsewhere. " + remedy)
        zones = zones.where(in_column == _FARMS, in_column)
    return zones


def _in_header(sheet: Sheet, column: str, farm_zone: str | None) -> str | None:
    if zone := declared_zone(column, sheet.table.units.get(column, ""), sheet.table.preamble):
        return zone
    abbreviation = _ABBREVIATION.search(column)
    if abbreviation is None or abbreviation[0] in _WORDS:
        return None
    if zone := named_or_farms(abbreviation[0], farm_zone):
        return zone
    fault = f"{quoted(column)} names a zone that is not the readings', or is not known. "
    remedy = "Set " + Option("tz") + ' to theirs, or name it in the header as in "start (Asia/Kolkata)".'
    raise sheet.error(fault + remedy)


def _in_cell(sheet: Sheet, column: str, cell: str, farm_zone: str | None) -> str:
    if cell.lower() == "local":
        return _FARMS
    if zone := named_or_farms(cell, farm_zone):
        return zone
    fault = f"{quoted(cell)} in {quoted(column)} is no zone. Write it as UTC, +01:00 or Europe/Berlin."
    raise sheet.error(fault, int((sheet[column] == cell).argmax()))


def named_or_farms(text: str, farm_zone: str | None) -> str | None:
    """IST and CST each name several zones, so they are known only as the farm's own."""
    if zone := zone_in(text):
        return zone
    seasons = [pd.Timestamp(f"2025-{month}-01", tz=farm_zone) for month in ("01", "07")]
    return farm_zone if text in [day.tzname() for day in seasons] else None


def on_clock(
    sheet: Sheet, wall: Ints, offsets: Ints, zones: pd.Series | str, farm_zone: str | None, *, is_end: bool
) -> Ints:
    """Where the clocks go back, a start is the first of the two times and an end the second."""
    is_given = wall != NO_TIME
    has_offset = is_given & (offsets != NO_TIME)
    row_zones = np.broadcast_to(np.asarray(zones, dtype=object), wall.shape)
    if farm_zone is None:
        if has_offset.any() or (row_zones[is_given] != _FARMS).any():
            fault = "its times have a zone, but the readings have none. Set " + Option("tz") + " to theirs."
            raise InputError(fault, code="no-zone", file=sheet.table.name)
        return wall
    seconds = np.where(has_offset, wall - np.where(has_offset, offsets, 0), NO_TIME)
    for zone in pd.unique(row_zones):
        rows = is_given & ~has_offset & (row_zones == zone)
        local = pd.DatetimeIndex(wall[rows].astype("datetime64[s]")).tz_localize(
            zone or farm_zone, ambiguous=np.full(rows.sum(), not is_end), nonexistent="shift_forward"
        )
        seconds[rows] = local.as_unit("s").asi8
    return seconds
