"""The record in SQLite: the ledger with its scores and costs, the warnings, and the model's changes.

This is version 4 of the format (`PRAGMA user_version`). `migrations` converts the earlier ones, which
tests/fixtures/job-* guard. A time is ISO text on the farm's clock, or else seconds since 1970: UTC if the
data has a zone, else as written. `keep` is the farm file's.

forecasts: the ledger. It has a row for each version of each issue, with the fields of `Version`; `day` is the
    issue's label. A version that the grid holds stays for ever, and any other for `keep`.
terms: each `ScheduleSpec` as JSON, with the sites, capacities, unit, period and rule of some versions.
tables: a version's schedule as CSV, packed by zlib. It stays for `keep` if the grid holds it, and otherwise
    for 7 days; or only until it is replaced, if it covers several days.
missed: each issue of which no version was made by its deadline, with its `product`, `day` and `due`.
latest: the forecasts of the next 24 hours, for 7 days.
scores: each product, day, site and `lead` in seconds, with `n` periods; `nmae`, `nrmse`, `nbias` and the RMSE
    of `persistence` as shares of capacity; `coverage_80`, `coverage_90`; and the `rule` and its `figure`.
    A lead of 0 stands for each period's last schedule. Those rows stay for ever, and the others for `keep`.
costs: what each version cost on each day.
scored: for each product and day, a checksum of what it was scored from; or `final` if its scores stay.
warnings: each spell of a warning, with its `code`, `subject`, `message`, `appeared`, `cleared` and `told`. It
    is kept for `keep` after it cleared.
models: each refit, for ever, with its `time`, `outcome` (replaced, kept, postponed, failed or interrupted),
    `reason`, `model` (the start of its file's SHA-256), `recipe`, `provisional` and `warnings`.
state: each fact that the next run needs, as a `name` and a `value`. None holds a command of the farm file.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from gustline.operations.ledger.migrations import APPLICATION, VERSION, upgrade
from gustline.operations.run_warnings import NOT_KEPT
from gustline.support.diagnostics import Diagnostic
from gustline.support.durations import DAY
from gustline.support.errors import InputError

RECORD = "record.sqlite"
FINAL = "final"  # in `scored`, marks a day that is never scored again
_DRAFT_SECONDS = 7 * DAY  # for which forecasts that the grid does not hold are kept
_WAIT_SECONDS = 5  # for another program's lock; a schedule is waiting too
# A value that stays the same is not written, which spares the run a wait for the disk.
_SET = (
    "INSERT INTO state VALUES (?, ?) "
    "ON CONFLICT (name) DO UPDATE SET value = excluded.value WHERE value IS NOT excluded.value"
)
_SUPERSEDED = (
    "EXISTS (SELECT 1 FROM forecasts later "
    "WHERE (later.product, later.day) = (forecasts.product, forecasts.day) "
    "AND later.revision > forecasts.revision AND later.state IN ('sent', 'written'))"
)


class Store:
    """Each change is a transaction of its own.

    A record that is damaged, or a disk that is full, must not cost the day's schedule. The work then goes
    on with a copy in memory, the file stays as it was, and `fault` says what happened.
    """

    def __init__(self, path: Path, *, read_only: bool = False) -> None:
        """With `read_only`, all work is on a copy in memory."""
        self.path = path
        self.fault: Diagnostic | None = None
        self._base = _connect(":memory:")
        try:
            if not read_only:
                self._base, unused = _connect(path), self._base
                unused.close()
            elif path.exists() and path.stat().st_size:
                with closing(_connect(f"{path.absolute().as_uri()}?mode=ro")) as stored:
                    self._base.deserialize(stored.serialize())
            self._open()
        except sqlite3.Error as error:
            self._fall_back(error)

    def _open(self) -> None:
        (version,), (application,), (tables,) = (
            self._base.execute(f"PRAGMA {name}").fetchone()
            for name in ("user_version", "application_id", "schema_version")
        )
        if tables and application != APPLICATION:
            self.close()
            raise InputError(
                "is not Gustline's record. Move it to another folder.",
                code="unreadable-file",
                file=str(self.path),
            )
        if version > VERSION:
            self.close()
            raise InputError(
                f"is a record of version {version}, and this Gustline reads up to version "
                f"{VERSION}. Upgrade Gustline.",
                code="newer-format",
                file=str(self.path),
            )
        upgrade(self._base, self.path.parent)

    def _fall_back(self, error: sqlite3.Error) -> None:
        self.fault = self.fault or NOT_KEPT(
            f"nothing is being recorded ({error}). Close any program that has it open, and free some space "
            "on the disk; if the file is damaged, restore it or move it away.",
            file=str(self.path),
        )
        copy = _connect(":memory:")
        try:
            self._base.rollback()
            # A backup would wait for ever on another program's lock, and this does not.
            copy.deserialize(self._base.serialize())
            copy.executescript(";".join(f"SELECT max(rowid) FROM {name}" for name in ("state", "forecasts")))
            is_sound = copy.execute("PRAGMA quick_check").fetchone()[0] == "ok"
            upgrade(copy, self.path.parent)
        except (sqlite3.Error, MemoryError):  # the latter is how an empty file is refused
            is_sound = False
        if not is_sound:
            copy.close()
            copy = _connect(":memory:")
            upgrade(copy, self.path.parent)
        self._base.close()
        self._base = copy

    def close(self) -> None:
        self._base.close()

    def change(self, statements: Sequence[tuple[Any, ...]]) -> list[sqlite3.Row]:
        """Run statements, each with its values, all or none. Gives the last one's rows."""
        try:
            return self._transact(statements)
        except sqlite3.Error as error:
            self._fall_back(error)
            return self._transact(statements)

    def _transact(self, statements: Sequence[tuple[Any, ...]]) -> list[sqlite3.Row]:
        rows = []
        with self._base:
            for sql, *values in statements:
                rows = self._base.execute(sql, values).fetchall()
        return rows

    def run(self, sql: str, *values: Any) -> list[sqlite3.Row]:
        return self.change([(sql, *values)])

    def one(self, sql: str, *values: Any) -> Any:
        """The first row, or None."""
        return next(iter(self.run(f"{sql} LIMIT 1", *values)), None)

    def get(self, name: str) -> Any:
        return row["value"] if (row := self.one("SELECT value FROM state WHERE name = ?", name)) else None

    def set(self, **values: Any) -> None:
        self.change([(_SET, name, value) for name, value in values.items()])

    def prune(self, now: int, keep: int) -> None:
        """Forget what is older than its retention. `now` must be a time that the readings bear out."""
        ids = "SELECT id FROM forecasts JOIN tables ON version = id WHERE"
        older = "starts < date(?, 'unixepoch')"
        is_long = "julianday(ends) - julianday(starts) > 1.1"
        drafts, kept = now - min(keep, _DRAFT_SECONDS), now - max(keep, _DRAFT_SECONDS)
        self.change(
            [
                (
                    f"DELETE FROM tables WHERE version IN ({ids} ({older} OR {is_long}) AND {_SUPERSEDED})",
                    drafts,
                ),
                (f"DELETE FROM tables WHERE version IN ({ids} {older})", kept),
                (f"DELETE FROM forecasts WHERE {older} AND {_SUPERSEDED}", kept),
                ("DELETE FROM latest WHERE issued < ?", drafts),
                ("DELETE FROM scores WHERE lead > 0 AND day < date(?, 'unixepoch')", kept),
                ("DELETE FROM missed WHERE due < ?", now - keep),
                ("DELETE FROM warnings WHERE cleared < ? AND told = 2", now - keep),
            ]
        )


def _connect(path: Path | str) -> sqlite3.Connection:
    base = sqlite3.connect(path, timeout=_WAIT_SECONDS, uri=isinstance(path, str))
    base.row_factory = sqlite3.Row
    return base
