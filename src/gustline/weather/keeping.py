"""Keeping the runs of the user's own files, which may be overwritten, under names that last.

Which files are one source, and which site each is for, is judged from the files that are read together.
That would change with a file that is late, so the folder remembers each file's first answer.
"""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from gustline.support.diagnostics import Diagnostic
from gustline.tables.joining import same_names
from gustline.weather import archive
from gustline.weather.archive_folder import read_json, write_json, writing
from gustline.weather.archive_source import home_of
from gustline.weather.batch import Batch
from gustline.weather.grouping import group, undated

_NAMES = "files.json"

Names = dict[str, dict[str, str]]
"""For each file, its `source` (empty if it holds several) and its `site` (empty if all, or a column's)."""


def identify(
    folder: Path, home: Path, given: Sequence[Batch], sites: Sequence[str], notes: list[Diagnostic]
) -> tuple[list[Batch], Names]:
    """The batches with their sources and sites, as `read` would give them; and what `keep` remembers.

    Files are known by their paths from `home`, so that the whole may be moved.
    """
    known: Names = read_json(folder / _NAMES) if (folder / _NAMES).exists() else {}
    given = [each for each in given if len(each.records)]
    keys = [_key(home, each) for each in given]
    present = set(keys)
    said = [_recalled(known, key, present) for key in keys]
    spelled = same_names([each.records for each in given])
    placed = [
        replace(batch, records=spelled[n], label=batch.label or said[n].get("site", ""), number=n)
        for n, batch in enumerate(given)
    ]
    sources = group(placed, sites, notes)
    parts = Counter(batch.number for batches in sources.values() for batch in batches)
    found = []
    for name, batches in sources.items():
        usual = next(filter(None, (said[batch.number].get("source") for batch in batches)), name)
        for batch in batches:
            n, labels = batch.number, batch.records.sites
            source = said[n].get("source") or usual
            site = labels.names[0] if labels and not spelled[n].sites else ""
            known[keys[n]] = {"source": source if parts[n] == 1 else "", "site": site}
            found.append(replace(batch, source=source))
    return found, known


def _key(home: Path, batch: Batch) -> str:
    path = batch.records.name.removeprefix(f"{home}{os.sep}").replace(os.sep, "/")
    return "|".join(filter(None, (batch.label, undated(path), batch.source)))


def _recalled(known: Names, key: str, present: set[str]) -> dict[str, str]:
    """What was said of this file; or of those that it follows, if their names differ by a counter."""
    if key in known:
        return known[key]
    shape = re.sub(r"\d+", "", key)
    earlier = [said for old, said in known.items() if old not in present and re.sub(r"\d+", "", old) == shape]
    return earlier[0] if earlier and all(said == earlier[0] and not said["site"] for said in earlier) else {}


def keep(folder: Path, batches: Sequence[Batch], names: Names, *, seen: int) -> None:
    """Add what `identify` gave. A file may be cut short, so it takes nothing away from a kept run."""
    with writing(folder):
        if not (folder / _NAMES).exists() or read_json(folder / _NAMES) != names:
            write_json(folder / _NAMES, names)
    alike: dict[Path, list[Batch]] = {}
    for batch in batches:
        alike.setdefault(home_of(folder, batch), []).append(batch)
    for each in alike.values():
        archive.add(folder, *each, seen=seen, whole=False)
