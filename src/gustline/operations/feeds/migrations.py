"""What earlier releases kept of a job's readings, brought to the present format before it is decoded.

`series` describes the present format. tests/fixtures/readings-1 and job-*-whole guard the earlier ones:

    last-export.zip   A copy of the last export that could be read, from before there was an archive.
    version 1         `series.json` listed the sites that were `dropped`, and its `selection` named the unit.
    version 2, without `units_follow_scale`   A factor in `scale` left the unit of its column as it was.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gustline.operations.feeds.copies import COPIES, unpacked
from gustline.operations.feeds.description import Description, damaged, read_versioned, write_versioned
from gustline.operations.feeds.export import Export
from gustline.support.errors import InputError
from gustline.tables.columns.statements import with_same_units

LAST_EXPORT = "last-export.zip"
_UNITS_FOLLOW_SCALE = "units_follow_scale"


def read_description(path: Path) -> Description:
    """Read a `series.json` of any release."""
    fields = read_versioned(path)
    try:
        _from_version_1(fields)
        _from_unscaled_units(fields)
        return Description(**fields)
    except (TypeError, KeyError, AttributeError):
        raise damaged(path) from None


def write_description(path: Path, description: Description) -> None:
    """Write a `series.json`, marked so that it is not migrated again."""
    write_versioned(path, asdict(description) | {_UNITS_FOLLOW_SCALE: True})


def _from_version_1(fields: dict[str, Any]) -> None:
    fields.pop("dropped", None)
    stated_unit = f"in {fields['unit']}"
    parts = fields.get("selection", "").split(", ")
    fields["selection"] = ", ".join(part for part in parts if part != stated_unit)


def _from_unscaled_units(fields: dict[str, Any]) -> None:
    is_present = fields.pop(_UNITS_FOLLOW_SCALE, False)
    scale = fields.get("options", {}).get("scale")
    if scale and not is_present:
        fields["options"]["scale"] = with_same_units(scale)


def with_last_export(
    job: Path, exports: list[Export], options: Mapping[str, Any], plans: Collection[str]
) -> list[Export]:
    """The `exports` of a job that has no archive yet, after the one in its `last-export.zip`.

    That copy is left out if it cannot be read, or if its readings are of another kind.
    """
    files = unpacked(job / LAST_EXPORT)
    if not files:
        return exports
    try:
        copy = Export.read(files, options, plans, strict=False)
        if exports and Description.of(copy).difference(exports[0]):
            return exports
    except InputError:
        return exports
    return [copy, *exports]


def remove_last_export(job: Path) -> None:
    """Delete the copy, once the archive is saved. A user's file that has its name stays."""
    if COPIES.is_in(job / LAST_EXPORT):
        (job / LAST_EXPORT).unlink(missing_ok=True)
