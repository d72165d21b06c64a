"""Files that are read beside the readings, and put on their clock: forecasts and prices."""

from __future__ import annotations

import re

from gustline.farm.farm import Farm
from gustline.farm.options import ReadOptions
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.words import Option
from gustline.tables.columns.vocabulary import plain_words
from gustline.tables.formats.loading import Sources, load
from gustline.tables.formats.table import Table
from gustline.tables.formats.workbook import SheetChoice
from gustline.tables.joining import join
from gustline.tables.rows import Records

_START = re.compile(r"\b(from|start(ing)?|begin(n|ning)?|von|debut|inicio)\b|开始|開始")


def names_start(name: str) -> bool:
    """Whether a time column is named for the start of its period."""
    return bool(_START.search(plain_words(name)))


def read_tables(sources: Sources, options: ReadOptions, notes: list[Diagnostic], label: str) -> list[Table]:
    sheet = SheetChoice(options.sheet, required=False, role="forecast")
    return load(sources, sheet, notes, label=label, encoding=options.encoding)


def on_the_farms_clock(
    parts: list[Records], farm: Farm, zone: str | None, notes: list[Diagnostic]
) -> Records:
    """The parts as one. `zone` is what the user said that they are in."""
    records = join(parts)
    if records.zone and not farm.clock.zone:
        raise InputError(
            f"its times have a zone, but those of {farm.source} do not. Set " + Option("tz") + ".",
            code="no-zone",
            file=records.name,
        )
    if records.zone and not zone and not all(part.own_zone for part in parts):
        message = f"its times give no zone, and were taken to be in {records.zone}."
        notes.append(note("assumed-zone", message, file=records.name))
    return records
