"""The record's tables, as steps from nothing to each version. `store` describes the present one.

Each step runs in the transaction of the whole upgrade, and changes no file but the record.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Callable
from pathlib import Path

APPLICATION = int.from_bytes(b"Gust")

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
PRAGMA application_id = {APPLICATION};
"""
_TO_VERSION_2 = """
ALTER TABLE forecasts ADD product TEXT NOT NULL DEFAULT 'day-ahead';
ALTER TABLE forecasts ADD period INTEGER;
ALTER TABLE forecasts ADD files TEXT;
ALTER TABLE forecasts ADD tries INTEGER NOT NULL DEFAULT 0;
ALTER TABLE forecasts ADD sent INTEGER;
CREATE TABLE missed (product TEXT, day TEXT, due INTEGER NOT NULL, PRIMARY KEY (product, day));
ALTER TABLE scores RENAME TO old_scores;
CREATE TABLE scores (
    day TEXT, site TEXT, n INTEGER NOT NULL, nmae REAL, nrmse REAL, nbias REAL,
    coverage_80 REAL, coverage_90 REAL, product TEXT NOT NULL, lead INTEGER NOT NULL,
    persistence REAL, rule TEXT, figure REAL, PRIMARY KEY (product, day, site, lead)
);
INSERT INTO scores SELECT *, 'day-ahead', 86400, NULL, NULL, NULL FROM old_scores;
DROP TABLE old_scores;
"""
_TABLES_OF_VERSION_3 = """
ALTER TABLE forecasts RENAME TO old_forecasts;
ALTER TABLE scores RENAME TO old_scores;
CREATE TABLE forecasts (
    id INTEGER PRIMARY KEY, product TEXT NOT NULL, day TEXT NOT NULL, revision INTEGER NOT NULL,
    made_at TEXT NOT NULL, starts TEXT NOT NULL, ends TEXT NOT NULL, terms TEXT NOT NULL, state TEXT NOT NULL,
    files TEXT NOT NULL, digest TEXT NOT NULL, model TEXT NOT NULL, energy REAL, reason TEXT NOT NULL,
    sent_at TEXT, late INTEGER NOT NULL, flawed INTEGER NOT NULL, plan TEXT NOT NULL,
    UNIQUE (product, day, revision)
);
CREATE INDEX forecasts_by_start ON forecasts (product, starts);
CREATE TABLE terms (id TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE tables (version INTEGER PRIMARY KEY, csv BLOB NOT NULL);
CREATE TABLE latest (issued INTEGER NOT NULL, model TEXT NOT NULL, csv TEXT NOT NULL);
CREATE INDEX latest_by_age ON latest (issued);
CREATE TABLE scores (
    product TEXT NOT NULL, lead INTEGER NOT NULL, day TEXT NOT NULL, site TEXT NOT NULL, terms TEXT NOT NULL,
    n INTEGER NOT NULL, nmae REAL, nrmse REAL, nbias REAL, coverage_80 REAL, coverage_90 REAL,
    persistence REAL, rule TEXT, figure REAL, PRIMARY KEY (product, day, site, lead, terms)
);
CREATE INDEX scores_by_lead ON scores (product, lead, day);
CREATE TABLE costs (
    product TEXT NOT NULL, day TEXT NOT NULL, version INTEGER NOT NULL, cost REAL NOT NULL,
    PRIMARY KEY (product, day, version)
);
CREATE TABLE scored (product TEXT, day TEXT, mark TEXT NOT NULL, PRIMARY KEY (product, day));
INSERT INTO latest SELECT issued, model, csv FROM old_forecasts WHERE day IS NULL;
"""
# The text of the farm file, and a message that quoted a mistyped command, may each hold a password.
_CLEARING_UP_FOR_VERSION_3 = """
DROP TABLE old_forecasts;
DROP TABLE old_scores;
DELETE FROM state WHERE name IN ('farm_text', 'scheduled_plan') OR name LIKE 'plan of %';
UPDATE warnings SET message = 'A command in the farm file could not be used.'
    WHERE message GLOB '*on_delivery cannot be*' OR message GLOB '*on_warning cannot be*'
    OR message GLOB '*cannot be started*';
"""


def _execute(script: str) -> Callable[[sqlite3.Connection, Path], None]:
    """A step of plain SQL. `executescript` would end the transaction."""

    def step(base: sqlite3.Connection, job: Path) -> None:
        for statement in script.split(";"):
            base.execute(statement)

    return step


def _to_version_3(base: sqlite3.Connection, job: Path) -> None:
    _execute(_TABLES_OF_VERSION_3)(base, job)
    state = {row["name"]: row["value"] for row in base.execute("SELECT * FROM state")}
    if state:
        from gustline.operations.ledger.version_2 import OldJob  # needed once in a folder's life

        OldJob(base, job, state).convert()
    _execute(_CLEARING_UP_FOR_VERSION_3)(base, job)


STEPS = (_execute(_VERSION_1), _execute(_TO_VERSION_2), _to_version_3)
