"""Files that are read beside the readings, and put on their clock: forecasts and prices."""

from __future__ import annotations

import re

import numpy as np

from gustline.farm.clock import Clock
from gustline.farm.farm import Farm
from gustline.farm.options import ReadOptions
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import DAY
from gustline.support.errors import InputError
from gustline.support.text import quoted
from gustline.support.words import Option
from gustline.tables.columns.words import plain_words
from gustline.tables.formats.loading import Sources, load
from gustline.tables.formats.table import Table
from gustline.tables.formats.workbook import SheetChoice
from gustline.tables.joining import join
from gustline.tables.rows import Records
from gustline.tables.times.zones import ABBREVIATIONS, fixed_zone, to_wall

_IN_ENGLISH = {"MEZ": "CET", "MESZ": "CEST"}
_START = re.compile(r"\b(from|start(ing)?|begin(n|ning)?|von|debut|inicio)\b|开始|開始")


def names_start(name: str) -> bool:
    """Whether a time column is named for the start of its period."""
    return bool(_START.search(plain_words(name)))


def read_tables(sources: Sources, options: ReadOptions, notes: list[Diagnostic], label: str) -> list[Table]:
    sheet = SheetChoice(options.sheet, required=False, role="forecast")
    return load(sources, sheet, notes, label=label, encoding=options.encoding)


def _check_named_zone(records: Records) -> None:
    """Refuse to assume a zone that the time column's name contradicts, as "time (EET)" does Berlin's."""
    if records.own_zone or records.zone is None:
        return
    seasons = records.seconds[0] + np.array([0, 91, 182, 273]) * DAY
    times = Clock(records.zone).times(seasons)
    names = {time.tzname() for time in times}
    offsets = set(to_wall(seasons, records.zone) - seasons)
    for word in plain_words(records.chosen.time or "").upper().split():
        if len(word) == 1 or word not in ABBREVIATIONS:
            continue
        if _IN_ENGLISH.get(word, word) not in names and offsets != {ABBREVIATIONS[word]}:
            example = "UTC" + fixed_zone(ABBREVIATIONS[word]).removeprefix("UTC")
            raise InputError(
                f"{quoted(records.chosen.time)} names a zone other than {records.zone}. Write it in full, as "
                f'"time ({example})", or with summer time as in "time (Europe/Berlin)".',
                code="no-zone",
                file=records.name,
            )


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
        for part in parts:
            _check_named_zone(part)
        message = f"its times give no zone, and were taken to be in {records.zone}."
        notes.append(note("assumed-zone", message, file=records.name))
    return records
