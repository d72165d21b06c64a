"""The export's files as one run finds them: whatever in them can be read and believed."""

from __future__ import annotations

import codecs
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from gustline.farm.clock import Clock
from gustline.reading.capacity import with_possible_unit
from gustline.reading.known_ahead import filled_ahead
from gustline.reading.options import read_options
from gustline.reading.resampling import on_grid
from gustline.reading.scada import Scada, read_scada
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.words import Option
from gustline.tables.columns.names import find_columns, match_column
from gustline.tables.formats.documents import is_json
from gustline.tables.formats.e_text import is_e_text
from gustline.tables.formats.loading import Upload, load
from gustline.tables.formats.schedule_document import is_schedule_document
from gustline.tables.formats.workbook import SheetChoice
from gustline.tables.plans.recognising import without_plans
from gustline.tables.plans.roles import amount_named
from gustline.tables.rows import to_records
from gustline.tables.selection import selected
from gustline.tables.time_grid import find_grid

_PACKED = (b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"BZh", b"\xfd7zXZ")
_LINES_COMPARED = 30  # so many numbers do not all have the same decimals by chance


@dataclass(frozen=True)
class Export:
    """Files that were read together."""

    scada: Scada
    step: int | None  # of its rows, before any averaging; None if all rows are of one time
    known: tuple[str, ...]  # the columns that are known ahead
    notes: list[Diagnostic] = field(default_factory=list)
    other_steps: tuple[int, ...] = ()  # if it changes its step

    @classmethod
    def read(
        cls, files: Sequence[Upload], options: Mapping[str, Any], plans: Collection[str], *, strict: bool
    ) -> Export:
        """`plans` names the tables among the files that are the plan's."""
        notes: list[Diagnostic] = []
        whole = [without_cut_value(file, notes) for file in files]
        scada = read_scada(whole, None, read_options(options), notes, plans, strict=strict)
        scada = with_possible_unit(scada, notes)
        records = scada.records
        named = [*scada.options.known, scada.options.availability or ""]
        said = {name: records.statement(name, scada.options) for name in scada.roles}
        may_be_known = [name for name in said if not said[name].is_observed]
        named += [name for name in said if said[name].role in ("forecast", "availability")]
        known = find_columns(named, may_be_known, Option("known"), records.name, required=False)
        if np.ptp(records.seconds) == 0:
            return cls(scada, None, tuple(known), notes)
        found = find_grid(records, ~np.isnan(records.values[scada.target]), notes)
        placed = on_grid(scada, found, notes)
        readings, inputs = placed.columns[scada.target], {name: placed.columns[name] for name in may_be_known}
        known += filled_ahead(records.name, readings, inputs, scada.roles, placed.grid.step, known, notes)
        return cls(scada, found.step, tuple(known), notes, found.other_steps)

    @property
    def name(self) -> str:
        return self.scada.records.name

    @property
    def clock(self) -> Clock:
        return self.scada.clock

    @property
    def sites(self) -> tuple[str, ...]:
        """None for a lone site."""
        sites = self.scada.records.sites
        return sites.names if sites else ()

    @property
    def is_by_file(self) -> bool:
        """Whether its sites are told apart only by their files."""
        return any(each.code == "sites-by-file" for each in self.notes)

    @property
    def times_read(self) -> np.ndarray:
        """The times that have a reading, in order."""
        records = self.scada.records
        return np.unique(records.seconds[~np.isnan(records.values[self.scada.target])])

    @property
    def weather_until(self) -> int | None:
        """The last time with a value in a column that is known ahead, or None if there is none.

        A plan's columns do not count, since they may be filled for months ahead.
        """
        records = self.scada.records
        has_weather = np.zeros(len(records), bool)
        for name in self.known:
            if name in records.values and not self._is_of_a_plan(name):
                has_weather |= ~np.isnan(records.values[name])
        return int(records.seconds[has_weather].max()) if has_weather.any() else None

    def _is_of_a_plan(self, column: str) -> bool:
        if self.scada.roles.get(column) in ("availability", "limit") or amount_named(column):
            return True
        named = self.scada.options.availability
        return bool(named and match_column(named, [column]))


def snapshot(path: Path) -> Upload:
    """Read once, so that the whole run sees the same bytes while the export goes on."""
    try:
        return Upload(str(path), path.read_bytes())
    except OSError as error:
        raise InputError(
            f"cannot be opened ({error.strerror}). Check the path.", code="missing-file", file=str(path)
        ) from None


def fault_of(file: Upload, options: Mapping[str, Any], plans: Collection[str]) -> Diagnostic | None:
    """Why a file gives no rows at all, whichever others it is read with."""
    chosen = read_options(options)
    try:
        sheet = SheetChoice(chosen.sheet, False)
        tables = load(without_cut_value(file, []), sheet, [], label=file.name, encoding=chosen.encoding)
        tables = without_plans(tables, plans, chosen, keeps_records=True)
        tables = selected(tables, chosen, [], strict=False)
        to_records(tables, replace(chosen, day_first=bool(chosen.day_first)), [], strict=False)
    except InputError as error:
        return error.diagnostic
    return None


def without_cut_value(file: Upload, notes: list[Diagnostic]) -> Upload:
    """A text that does not end its last line may have been cut within it, so that 75.3 reads as 7."""
    content = file.content
    if content.endswith((b"\n", b"\r")) or content.startswith(_PACKED):
        return file
    if (
        is_json(content) or is_e_text(content) or is_schedule_document(content)
    ):  # these show a cut by themselves
        return file
    codec = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}.get(content[:2], "latin-1")
    text = content.decode(codec, errors="ignore")
    earlier, newline, last = text.rpartition("\n")
    if not newline or not last.strip():
        return file
    separator = next((mark for mark in "\t;|," if mark in last), None)
    head = last[: last.rfind(separator) + 1] if separator else ""
    if last.count('"') % 2:
        head = ""
    elif last.endswith('"') or (separator and _is_whole(last[len(head) :], earlier, separator)):
        return file
    message = "its last line has no line end, so the last value in it was left out."
    notes.append(note("cut-short-row", message, file=file.name))
    return replace(file, content=f"{earlier}\n{head}".encode(codec))


def _is_whole(cell: str, earlier: str, separator: str) -> bool:
    """Whether the last cell is blank, or has the decimals that all before it have."""
    if not cell:
        return True
    lines = earlier.rsplit("\n", _LINES_COMPARED)[1:]
    cells = [cell, *(line.rpartition(separator)[2] for line in lines)]
    fractions = [re.fullmatch(r"-?\d+[.,](\d+)", each.strip()) for each in cells]
    decimals = {len(found[1]) if found else 0 for found in fractions}
    return len(decimals) == 1 and 0 not in decimals
