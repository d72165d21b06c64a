"""The record in SQLite: forecasts as issued, their scores, warnings and model changes.

This is version 2 of the format (`PRAGMA user_version`), which tests/fixtures/job-1 and job-2 guard. Times are
seconds since 1970: UTC if the data has a zone, else as written. `keep` is the farm file's.

forecasts: a row for each forecast as issued, with its `product`, `day` (its file's name; null for the next 24
    hours), `issued`, `late`, `final` (the last version), `model`, `energy`, `period` and `csv`; and for
    `on_delivery` its `files`, its `tries` and when they were `sent`. A final one is kept for `keep`, and any
    other for 7 days. Of a further product, only the last version has its `csv`, and only for 18 days.
missed: each issue that was never written, with its `product`, `day` and `due`. It is kept for `keep`.
scores: each product, day, site and `lead` in seconds, with `n` periods; `nmae`, `nrmse`, `nbias` and the RMSE
    of `persistence` as shares of capacity; `coverage_80`, `coverage_90`; and the `rule` and its `figure`.
    Those of `day-ahead` are kept for ever, and the others for `keep`.
warnings: each spell of a warning, with its `code`, `subject`, `message`, `appeared`, `cleared` and `told`. It
    is kept for `keep` after it cleared.
models: each refit, for ever, with its `time`, `outcome` (replaced, kept, postponed, failed or interrupted),
    `reason`, `model` (the start of its file's SHA-256), `recipe`, `provisional` and `warnings`.
state: each fact that the next run needs, as a `name` and a `value`.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gustline.operations.run_warnings import NOT_KEPT
from gustline.rules.formulas import DAY_AHEAD
from gustline.support.diagnostics import Diagnostic
from gustline.support.errors import InputError

VERSION = 2
_APPLICATION = int.from_bytes(b"Gust")
_DRAFT_SECONDS = 7 * 86400  # for which forecasts other than a day's last schedule are kept
_TEXT_SECONDS = 18 * 86400  # for which other products' texts are kept: ten days to pass, and a week to score
_WITHOUT_TEXT = "NULL, day, issued, late, final, model, energy, '', product, period, files, tries, sent"
_VERSION_1 = f"""
CREATE TABLE state (name TEXT PRIMARY KEY, value);
CREATE TABLE forecasts (
    id INTEGER PRIMARY KEY, day TEXT, issued INTEGER NOT NULL, late INTEGER NOT NULL, final INTEGER NOT NULL,
    model TEXT NOT NULL, energy INTEGER NOT NULL, csv TEXT NOT NULL
);
CREATE INDEX forecasts_by_day ON forecasts (day, final);
CREATE INDEX forecasts_by_age ON forecasts (final, issued);
CREATE TABLE scores (
    day TEXT, site TEXT, n INTEGER NOT NULL, nmae REAL, nrmse REAL, nbias REAL,
    coverage_80 REAL, coverage_90 REAL, PRIMARY KEY (day, site)
);
CREATE TABLE warnings (
    id INTEGER PRIMARY KEY, code TEXT NOT NULL, subject TEXT NOT NULL, message TEXT NOT NULL,
    appeared INTEGER NOT NULL, cleared INTEGER, told INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE models (
    id INTEGER PRIMARY KEY, time INTEGER NOT NULL, outcome TEXT NOT NULL, reason TEXT NOT NULL,
    model TEXT, recipe TEXT NOT NULL, provisional INTEGER NOT NULL, warnings TEXT NOT NULL DEFAULT '[]'
);
PRAGMA application_id = {_APPLICATION};
"""
_TO_VERSION_2 = f"""
ALTER TABLE forecasts ADD product TEXT NOT NULL DEFAULT '{DAY_AHEAD}';
ALTER TABLE forecasts ADD period INTEGER;
ALTER TABLE forecasts ADD files TEXT;
ALTER TABLE forecasts ADD tries INTEGER NOT NULL DEFAULT 0;
ALTER TABLE forecasts ADD sent INTEGER;
DROP INDEX forecasts_by_day;
CREATE INDEX forecasts_by_day ON forecasts (product, day, final);
CREATE INDEX forecasts_with_text ON forecasts (issued) WHERE product != '{DAY_AHEAD}' AND csv != '';
CREATE TABLE missed (product TEXT, day TEXT, due INTEGER NOT NULL, PRIMARY KEY (product, day));
ALTER TABLE scores RENAME TO old_scores;
CREATE TABLE scores (
    day TEXT, site TEXT, n INTEGER NOT NULL, nmae REAL, nrmse REAL, nbias REAL,
    coverage_80 REAL, coverage_90 REAL, product TEXT NOT NULL, lead INTEGER NOT NULL,
    persistence REAL, rule TEXT, figure REAL, PRIMARY KEY (product, day, site, lead)
);
INSERT INTO scores SELECT *, '{DAY_AHEAD}', 86400, NULL, NULL, NULL FROM old_scores;
DROP TABLE old_scores;
UPDATE state SET name = 'plan of {DAY_AHEAD}' WHERE name = 'scheduled_plan';
"""
_STEPS = (_VERSION_1, _TO_VERSION_2)  # from nothing to each version


class Store:
    """Each change is a transaction of its own.

    A record that is damaged, or a disk that is full, must not cost the day's schedule. The work then goes
    on with a copy in memory, the file stays as it was, and `fault` says what happened.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.fault: Diagnostic | None = None
        self._base = _connect(":memory:")
        try:
            self._base, unused = _connect(path), self._base
            unused.close()
            self._open()
        except sqlite3.Error as error:
            self._fall_back(error)

    def _open(self) -> None:
        (version,), (application,), (tables,) = (
            self._base.execute(f"PRAGMA {name}").fetchone()
            for name in ("user_version", "application_id", "schema_version")
        )
        if tables and application != _APPLICATION:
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
        _upgrade(self._base)

    def _fall_back(self, error: sqlite3.Error) -> None:
        self.fault = self.fault or NOT_KEPT(
            f"nothing is being recorded ({error}). Free some space on the disk; if the file is "
            "damaged, restore it or move it away.",
            file=str(self.path),
        )
        copy = _connect(":memory:")
        try:
            self._base.rollback()
            # A backup would wait for ever on another program's lock, and this does not.
            copy.deserialize(self._base.serialize())
            copy.executescript(";".join(f"SELECT max(rowid) FROM {name}" for name in ("state", "forecasts")))
            is_sound = copy.execute("PRAGMA quick_check").fetchone()[0] == "ok"
            _upgrade(copy)
        except (sqlite3.Error, MemoryError):  # the latter is how an empty file is refused
            is_sound = False
        if not is_sound:
            copy.close()
            copy = _connect(":memory:")
            _upgrade(copy)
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
        self.change([("INSERT OR REPLACE INTO state VALUES (?, ?)", *pair) for pair in values.items()])

    def schedule(self, day: str, product: str = DAY_AHEAD) -> Any:
        """The last schedule that was issued under this label, or None."""
        return self.one("SELECT * FROM forecasts WHERE product = ? AND day = ? AND final = 1", product, day)

    def revisions(self, day: str, product: str) -> int:
        """How many schedules were issued under this label."""
        return int(self.one("SELECT count(*) FROM forecasts WHERE product = ? AND day = ?", product, day)[0])

    def add_forecast(
        self,
        day: str | None,
        issued: int,
        csv: str,
        model: str,
        *,
        late: bool = False,
        energy: bool = False,
        product: str = DAY_AHEAD,
        period: int | None = None,
        files: str | None = None,
    ) -> None:
        """A schedule under the label `day`, or else a forecast of the next hours."""
        values = (day, issued, late, day is not None, model, energy, csv, product, period, files)
        # Ten days, rewritten every quarter of an hour, would outweigh all the rest.
        superseded = "final = 0" if product == DAY_AHEAD else "final = 0, csv = ''"
        self.change(
            [
                (
                    f"UPDATE forecasts SET {superseded} WHERE product = ? AND day = ? AND final = 1",
                    product,
                    day,
                ),
                ("INSERT INTO forecasts VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 0, NULL)", *values),
            ]
        )

    def add_missed(self, product: str, due: Mapping[str, int]) -> None:
        """Issues that were never written: when each was `due`, by its label."""
        self.change(
            [("INSERT OR IGNORE INTO missed VALUES (?, ?, ?)", product, *pair) for pair in due.items()]
        )

    def prune(self, now: int, keep: int) -> None:
        """Forget what is older than its retention. Model changes and tomorrow's scores stay."""
        others = f"product != '{DAY_AHEAD}'"
        aged = f"{others} AND csv != '' AND issued < ?"
        self.change(
            [
                ("DELETE FROM forecasts WHERE final = 0 AND issued < ?", now - min(keep, _DRAFT_SECONDS)),
                ("DELETE FROM forecasts WHERE final = 1 AND issued < ?", now - max(keep, _DRAFT_SECONDS)),
                # SQLite gives back the room of a row that is deleted, but not of one that is shortened.
                (
                    f"INSERT INTO forecasts SELECT {_WITHOUT_TEXT} FROM forecasts WHERE {aged}",
                    now - _TEXT_SECONDS,
                ),
                (f"DELETE FROM forecasts WHERE {aged}", now - _TEXT_SECONDS),
                (f"DELETE FROM scores WHERE {others} AND day < date(?, 'unixepoch')", now - keep),
                ("DELETE FROM missed WHERE due < ?", now - keep),
                ("DELETE FROM warnings WHERE cleared < ? AND told = 2", now - keep),
            ]
        )


def _upgrade(base: sqlite3.Connection) -> None:
    """Bring an empty or older record to this version, whole or not at all."""
    (version,) = base.execute("PRAGMA user_version").fetchone()
    if version < VERSION:
        base.executescript(f"BEGIN; {''.join(_STEPS[version:])} PRAGMA user_version = {VERSION}; COMMIT;")


def _connect(path: Path | str) -> sqlite3.Connection:
    base = sqlite3.connect(path, timeout=30)
    base.row_factory = sqlite3.Row
    return base
