"""What a series of kept readings is. Readings of different kinds are never mixed.

The folder's JSON files are read and written here. `series` gives the folder's format.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from gustline.operations.feeds.export import Export
from gustline.reading.scada import Scada
from gustline.support.durations import describe
from gustline.support.errors import InputError
from gustline.support.files import write_text
from gustline.support.text import quoted
from gustline.tables.columns.names import loose, match_column, split_names
from gustline.tables.columns.vocabulary import meaning

VERSION = 2
TARGET, UNIT, HEADER, ZONE, SELECTION = "target is", "unit is", "header says", "zone is", "readings are"
_FEWEST_TIMES = 24  # among fewer, some missing readings look like a longer step


@dataclass
class Description:
    """What the readings are. `differences` says which of these make the kind."""

    target: str
    unit: str
    step: int
    tz: str | None  # as the farm file gave it
    stamps: str
    sites: list[str]  # every name that its rows have; none for a lone site
    quantity: Literal["power", "speed"]
    zone: str | None  # of the clock
    by_file: bool = False  # the sites are told apart only by their files
    units: dict[str, str] = field(default_factory=dict)  # of every column, as the export had them
    options: dict[str, Any] = field(default_factory=dict)  # by which the export was last read
    source: str = ""  # how messages name the export
    merged: dict[str, int] = field(default_factory=dict)  # by week, a checksum of the rows last added
    selection: str = ""  # what the options said of the target's rows and scale
    headers: dict[str, str] = field(default_factory=dict)  # as `Records` has them
    header_unit: str = ""  # the target's, as the export's header gave it

    @classmethod
    def of(cls, export: Export) -> Description:
        scada = export.scada
        if export.step is None:
            message = "has only one time, which is too little history. Give more rows."
            raise InputError(message, code="too-little-history", file=export.name)
        return cls(
            target=scada.target,
            unit=scada.unit,
            step=export.step,
            tz=scada.options.tz,
            stamps=scada.options.stamps or "start",
            sites=list(export.sites),
            quantity=scada.quantity,
            zone=scada.clock.zone,
            by_file=export.is_by_file,
            selection=_selection(scada),
            header_unit=scada.header_unit,
        )

    def differences(self, export: Export) -> dict[str, str]:
        """Each way in which the export's readings are of another kind than these, with a sentence on it."""
        scada, step = export.scada, export.step or self.step
        is_sparse = step % self.step == 0 and len(export.times_read) < _FEWEST_TIMES
        is_joinable = is_sparse or scada.options.step is not None
        # A unit that was worked out from this header and scale stands, though a calm export cannot show it.
        is_scaled_alike = _is_scaled(scada) and _selection(scada) == self.selection
        unit = self.unit if is_scaled_alike else scada.unit
        facts = {
            TARGET: (quoted(scada.target), quoted(self.target)),
            UNIT: (unit or self.unit, self.unit or unit),
            HEADER: (scada.header_unit or self.header_unit, self.header_unit or scada.header_unit),
            "step is": (describe(self.step if is_joinable else step), describe(self.step)),
            ZONE: (_zone(scada.options.tz, scada.clock.zone), _zone(self.tz, self.zone)),
            "stamps mark the": (scada.options.stamps or "start", self.stamps),
            SELECTION: (_selection(scada) or "as written", self.selection or "as written"),
        }
        return {
            what: f"its {what} {now}, and not {before} as before."
            for what, (now, before) in facts.items()
            if (now != before if what in (UNIT, HEADER) else loose(now) != loose(before))
        }

    def difference(self, export: Export) -> str:
        """The first of the `differences`, or nothing."""
        return next(iter(self.differences(export).values()), "")


def _is_scaled(scada: Scada) -> bool:
    return scada.records.statement(scada.target, scada.options, is_target=True).changes_unit


def _selection(scada: Scada) -> str:
    """What the options say that makes the target another series. A choice among its sites does not."""
    options = scada.options
    said = scada.records.statement(scada.target, options, is_target=True)
    of_sites = split_names(options.site)
    parts = sorted(entry for entry in options.where if not match_column(entry.partition("=")[0], of_sites))
    if said.scale != 1:
        parts.append(f"times {said.scale:.15g}")
    if said.role not in (None, "power") and not options.unit and meaning(scada.target).role != said.role:
        parts.append(f"as {said.role}")
    return ", ".join(parts)


def _zone(given: str | None, found: str | None) -> str:
    """Offsets in a file show another zone in each season, and stand for the same times."""
    return given or ("the file's own" if found else "none")


def read_versioned(path: Path) -> dict[str, Any]:
    try:
        fields = dict(json.loads(path.read_bytes()))
        version = int(fields.pop("version"))
    except (OSError, ValueError, TypeError, KeyError):
        raise damaged(path) from None
    if version > VERSION:
        reach = f"this Gustline reads up to version {VERSION}"
        raise InputError(
            f"is of version {version}, and {reach}. Upgrade Gustline.", code="newer-format", file=str(path)
        )
    return fields


def write_versioned(path: Path, fields: Mapping[str, Any]) -> None:
    text = json.dumps({"version": VERSION, **fields}, indent=1) + "\n"
    if not path.exists() or path.read_text(encoding="utf-8", errors="replace") != text:
        write_text(path, text)


def damaged(path: Path) -> InputError:
    return InputError(
        "is damaged or cannot be read. Restore it, or move it away.", code="unreadable-file", file=str(path)
    )
