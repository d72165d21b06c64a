"""The ledger: a row for each version of each issue. Revisions, warnings, the page and costs come from it."""

from __future__ import annotations

import csv
import io
import json
import shutil
import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from gustline.operations.ledger.store import Store
from gustline.operations.ledger.version import (
    TABLE,
    File,
    ScheduleSpec,
    Version,
    digest,
    folders,
    product_lock,
)
from gustline.report.submission import write_files
from gustline.tables.columns.names import unprotected

_COLUMNS = (
    *("product", "day", "revision", "made_at", "starts", "ends", "terms", "state", "files", "digest"),
    *("model", "energy", "reason", "sent_at", "late", "flawed", "plan"),
)
_UPSERT = (
    f"INSERT INTO forecasts ({', '.join(_COLUMNS)}) VALUES ({', '.join('?' * len(_COLUMNS))}) "
    "ON CONFLICT (product, day, revision) DO UPDATE SET "
    + ", ".join(f"{name} = excluded.{name}" for name in _COLUMNS[3:])
)
_ONE_VERSION = "FROM forecasts WHERE product = ? AND day = ? AND revision = ?"
_ID = f"SELECT id {_ONE_VERSION}"


@dataclass(frozen=True)
class IssueRecord:
    """The versions of one issue, oldest first."""

    versions: Sequence[Version]

    @property
    def newest(self) -> Version | None:
        return self.versions[-1] if self.versions else None

    @property
    def in_force(self) -> Version | None:
        """The last that went out whole, which is what the grid holds."""
        return next((each for each in reversed(self.versions) if each.is_delivered), None)

    @property
    def newest_sound(self) -> Version | None:
        """The last whose values passed the checks, whether it went out or not."""
        return next((each for each in reversed(self.versions) if not each.is_flawed), None)

    @property
    def with_the_grid(self) -> list[tuple[Version, set[str]]]:
        """Each version of which the grid holds something, with the sites that it holds; none for all."""
        found, taken = [], set[str]()
        for version in reversed(self.versions):
            if version.is_delivered and not taken:
                return [(version, set())]
            sites = (set(version.spec.capacities) if version.is_delivered else version.sites_taken) - taken
            if sites:
                found.append((version, sites))
                taken |= sites
            if version.is_delivered:
                break
        return found[::-1]

    def state_of(self, version: Version) -> str:
        """Its own, or `replaced` if it went out and the grid now holds a later one."""
        is_held = any(version is each for each, _ in self.with_the_grid)
        return "replaced" if version.is_delivered and not is_held else version.state


class Ledger:
    """`job` is the folder that holds the record, the versions and the schedules."""

    def __init__(self, store: Store, job: Path) -> None:
        self.store, self.job = store, job
        self._specs: dict[str, ScheduleSpec] = {}

    def issue(self, product: str, label: str) -> IssueRecord:
        rows = self.store.run(
            "SELECT * FROM forecasts WHERE product = ? AND day = ? ORDER BY revision", product, label
        )
        return IssueRecord([self._version(row) for row in rows])

    def issues(self, product: str, first_day: str, last_day: str) -> list[IssueRecord]:
        """Those that start on these days, in order. Days are ISO dates."""
        labels = "SELECT day FROM forecasts WHERE product = ?1 AND starts BETWEEN ?2 AND ?3"
        sql = f"SELECT * FROM forecasts WHERE product = ?1 AND day IN ({labels}) ORDER BY day, revision"
        rows = self.store.run(sql, product, first_day, f"{last_day}U")  # U sorts after a time's T
        by_label = groupby(map(self._version, rows), key=lambda version: version.label)
        return [IssueRecord(list(versions)) for _, versions in by_label]

    @property
    def products(self) -> list[str]:
        """All that it has rows of, also those that the farm file no longer has."""
        found: list[str] = []
        next_one = "SELECT min(product) FROM forecasts WHERE product > ?"  # a step in the index
        while name := self.store.run(next_one, found[-1] if found else "")[0][0]:
            found.append(name)
        return found

    def spec(self, key: str) -> ScheduleSpec | None:
        if key not in self._specs and (row := self.store.one("SELECT json FROM terms WHERE id = ?", key)):
            self._specs[key] = ScheduleSpec(**json.loads(row["json"]))
        return self._specs.get(key)

    def last_spec(self, product: str) -> ScheduleSpec | None:
        """That of the product's last version."""
        sql = "SELECT terms FROM forecasts WHERE product = ? ORDER BY day DESC, revision DESC"
        return self.spec(row["terms"]) if (row := self.store.one(sql, product)) else None

    def add_missed(self, product: str, due: Mapping[str, int]) -> None:
        """Issues that had no version by their deadline: when each was `due`, by its label."""
        self.store.change(
            [("INSERT OR IGNORE INTO missed VALUES (?, ?, ?)", product, *pair) for pair in due.items()]
        )

    def is_missed(self, product: str, label: str) -> bool:
        return (
            self.store.one("SELECT 1 FROM missed WHERE product = ? AND day = ?", product, label) is not None
        )

    def _version(self, row: Any) -> Version:
        spec = self.spec(row["terms"])
        assert spec is not None
        return Version(
            product=row["product"],
            label=row["day"],
            revision=row["revision"],
            made_at=row["made_at"],
            start=row["starts"],
            end=row["ends"],
            spec=spec,
            state=row["state"],
            files=[File(**each) for each in json.loads(row["files"])],
            table=row["digest"],
            model=row["model"],
            energy=row["energy"],
            reason=row["reason"],
            sent_at=row["sent_at"],
            is_late=bool(row["late"]),
            is_flawed=bool(row["flawed"]),
            plan=json.loads(row["plan"]),
            id=row["id"],
        )

    def table(self, version: Version) -> str:
        """Its schedule as CSV text; nothing, if the record has let that go and its file is not as it was."""
        if row := self.store.one("SELECT csv FROM tables WHERE version = ?", version.id):
            return zlib.decompress(row["csv"]).decode()
        with suppress(OSError):
            content = (self.job / "schedules" / version.product / version.csv_name).read_bytes()
            if digest(content) in (version.table, *(file.digest for file in version.files)):
                return content.decode()
        return ""

    def table_with_the_grid(self, issue: IssueRecord) -> str:
        """What the grid holds of an issue, as CSV text; nothing if it holds none."""
        parts = [(self.table(version), sites) for version, sites in issue.with_the_grid]
        return parts[0][0] if len(parts) == 1 and not parts[0][1] else with_sites_from(parts)

    def published(self, version: Version) -> str:
        """Its CSV file, which may have fewer columns than its table; nothing if its folder has gone."""
        with suppress(OSError):
            return (version.folder(self.job) / version.csv_name).read_bytes().decode()
        return ""

    def add(self, version: Version, table: str, contents: Mapping[str, bytes]) -> None:
        """Put a version in its folder and in the ledger. `contents` are those of its files, by name."""
        write_files({**contents, TABLE: table.encode()}, version.folder(self.job))
        version.save(self.job)
        self.store.change(statements(version, table))
        version.id = self.store.one(_ID, version.product, version.label, version.revision)[0]

    def update(self, version: Version) -> None:
        """Note a change of a version's fields."""
        if version.folder(self.job).is_dir():
            version.save(self.job)
        self.store.change(statements(version, None))

    def wait_for_deliveries(self) -> None:
        """A run that was killed may have left one at work."""
        for product in sorted({folder.parent.name for folder in folders(self.job)}):
            with product_lock(self.job, product):
                pass

    def catch_up(self) -> None:
        """Take in what the versions' folders know and the record does not."""
        changes = []
        for folder in folders(self.job):
            if (version := Version.load(folder)) is None:
                continue
            row = self.store.one(f"SELECT * {_ONE_VERSION}", version.product, version.label, version.revision)
            recorded = self._version(row) if row else None
            if recorded != version:
                table = None
                if recorded is None or recorded.table != version.table:
                    with suppress(OSError):
                        table = (folder / TABLE).read_bytes().decode(errors="replace")
                changes += statements(version, table)
        self.store.change(changes)

    def clear_folders(self, before: str) -> None:
        """Remove the folders that the record makes needless.

        Those are of versions that are neither the newest nor with the grid, and of issues that began `before`
        a time in ISO 8601.
        """
        for folder in () if self.store.fault else folders(self.job):
            version = Version.load(folder)
            if version and version.start >= before:
                issue = self.issue(version.product, version.label)
                needed = [issue.versions[-1], *(each for each, _ in issue.with_the_grid)]
                if version.revision in [each.revision for each in needed]:
                    continue
            shutil.rmtree(folder, ignore_errors=True)


def statements(version: Version, table: str | None) -> list[tuple[Any, ...]]:
    """Those that put a version in the record; with its `table`, unless that is None."""
    key = (version.product, version.label, version.revision)
    files = json.dumps([asdict(file) for file in version.files])
    times = (version.made_at, version.start, version.end)
    outcome = (version.reason, version.sent_at, version.is_late, version.is_flawed, json.dumps(version.plan))
    row = (
        *key,
        *times,
        version.spec.id,
        version.state,
        files,
        version.table,
        version.model,
        version.energy,
        *outcome,
    )
    changes: list[tuple[Any, ...]] = [
        ("INSERT OR IGNORE INTO terms VALUES (?, ?)", version.spec.id, version.spec.text),
        (_UPSERT, *row),
    ]
    if table:
        changes.append(
            (f"INSERT OR REPLACE INTO tables VALUES (({_ID}), ?)", *key, zlib.compress(table.encode()))
        )
    return changes


def with_sites_from(texts: Iterable[tuple[str, set[str]]]) -> str:
    """One CSV text with the first one's columns, from several that each give the rows of some sites."""
    joined, header = io.StringIO(), None
    for text, sites in texts:
        reader = csv.DictReader(io.StringIO(text))
        if header is None:
            header = reader.fieldnames or []
            writer = csv.DictWriter(joined, header, extrasaction="ignore", lineterminator="\n")
            writer.writeheader()
        writer.writerows(row for row in reader if unprotected(row["site"]) in sites)
    return joined.getvalue()
