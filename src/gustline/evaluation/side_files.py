"""Files that are read beside the readings, and put on their clock: forecasts and prices."""

from __future__ import annotations

from dataclasses import replace

import pyarrow as pa

from gustline.farm.farm import Farm, ReadOptions
from gustline.support.errors import InputError
from gustline.tables.formats.loading import Sources, load
from gustline.tables.formats.table import Table, is_text
from gustline.tables.formats.workbook import SheetChoice
from gustline.tables.joining import join
from gustline.tables.rows import Records


def read_tables(sources: Sources, options: ReadOptions, notes: list[str], label: str) -> list[Table]:
    sheet = SheetChoice(options.sheet, required=False, role="forecast")
    return [
        _with_offsets(each) for each in load(sources, sheet, notes, label=label, encoding=options.encoding)
    ]


def _with_offsets(table: Table) -> Table:
    """A worksheet's dates have no zone, so `write_table` keeps each column's offsets in another."""
    columns = dict(table.columns)
    for name, cells in table.columns.items():
        if f"{name}_offset" in columns and is_text(cells) and is_text(columns[f"{name}_offset"]):
            pairs = zip(cells.to_pylist(), columns.pop(f"{name}_offset").to_pylist(), strict=True)
            texts = [
                time and time + "T00:00:00" * (":" not in time) + (offset or "") for time, offset in pairs
            ]
            columns[name] = pa.chunked_array([texts], pa.string())
    return replace(table, columns=columns)


def on_the_farms_clock(parts: list[Records], farm: Farm, zone: str | None, notes: list[str]) -> Records:
    """The parts as one. `zone` is what the user said that they are in."""
    records = join(parts)
    if records.zone and not farm.clock.zone:
        raise InputError(
            f"{records.name}: its times have a zone, but those of {farm.source} do not. Pass --tz."
        )
    if records.zone and not zone and not all(part.own_zone for part in parts):
        notes.append(f"{records.name}: its times give no zone, and were taken to be in {records.zone}.")
    return records
