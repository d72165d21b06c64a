"""The record's tables, as steps from nothing to each version. `store` describes the present one.

Each step runs in the transaction of the whole upgrade, and changes no file but the record. `upgrade` runs
them as the record is opened. Only `fill_in_plans` comes later, since it needs the farm's plan.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gustline.farm.farm import Farm
    from gustline.operations.ledger.ledger import Ledger

APPLICATION = int.from_bytes(b"Gust")
RECEIPTS = "receipts"  # the folder in which version 2 noted each file that was sent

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
# Three things that version 3 left to its readers:
# - The subject of a warning about a product named the product, unless that was day-ahead.
# - A schedule from version 2 may have been scored under a rule that is lost. Its days keep their scores.
# - A schedule from version 2 does not say what the plan was. See `fill_in_plans`.
_TO_VERSION_4 = """
UPDATE warnings SET subject = rtrim('day-ahead, ' || subject, ', ')
WHERE (subject = '' OR subject GLOB '[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]') AND code IN (
    'missed-issue', 'late-schedule', 'schedule-held', 'schedule-stands', 'delivery-failed', 'product-failed',
    'unusable-rule', 'unusable-template', 'short-model'
);
WITH RECURSIVE covered (product, day, ends) AS (
    SELECT product, substr(starts, 1, 10), substr(ends, 1, 19)
    FROM forecasts JOIN terms ON terms.id = forecasts.terms
    WHERE json_extract(terms.json, '$.rule') IS NOT NULL AND json_extract(terms.json, '$.rule_text') IS NULL
        AND state IN ('sent', 'written')
        AND NOT EXISTS (
            SELECT 1 FROM forecasts later
            WHERE later.product = forecasts.product AND later.day = forecasts.day
                AND later.revision > forecasts.revision AND later.state IN ('sent', 'written')
        )
    UNION
    SELECT product, date(day, '+1 day'), ends FROM covered WHERE date(day, '+1 day') || 'T00:00:00' < ends
)
INSERT OR REPLACE INTO scored SELECT product, day, 'final' FROM covered;
INSERT OR REPLACE INTO state
SELECT 'lacks_plans', 1 FROM forecasts WHERE plan = 'null' AND day NOT LIKE '%T%' LIMIT 1;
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
        from gustline.operations.ledger.migrations.version_2 import OldJob  # needed once in a folder's life

        OldJob(base, job, state).convert()
    _execute(_CLEARING_UP_FOR_VERSION_3)(base, job)


_STEPS = (_execute(_VERSION_1), _execute(_TO_VERSION_2), _to_version_3, _execute(_TO_VERSION_4))
VERSION = len(_STEPS)


def upgrade(base: sqlite3.Connection, job: Path) -> None:
    """Bring an empty or older record to the present version, whole or not at all."""
    (version,) = base.execute("PRAGMA user_version").fetchone()
    if version >= VERSION:
        return
    with base:
        base.execute("BEGIN")
        for step in _STEPS[version:]:
            step(base, job)
        base.execute(f"PRAGMA user_version = {VERSION}")
    if version in (1, 2):
        base.execute("VACUUM")  # so that the file keeps no password that was deleted


def fill_in_plans(ledger: Ledger, announced: Farm, now: int) -> None:
    """Take the daily schedules that do not say what the plan was to have been made under the present one.

    A later change of the plan is then warned of, as for any other schedule. This is done once.
    """
    if not ledger.store.get("lacks_plans"):
        return
    from gustline.operations.schedules.plan_changes import summary  # needed once in a folder's life

    clock = announced.clock
    today = clock.text(now)[:10]
    sql = "SELECT DISTINCT product, day FROM forecasts WHERE plan = 'null' AND ends >= ?"
    for product, label in ledger.store.run(sql, today):
        for version in ledger.issue(product, label).versions:
            if version.plan is None and not version.is_rolling:
                version.plan = summary(announced, clock.read(version.start), clock.read(version.end), now)
                ledger.update(version)
    ledger.store.run("DELETE FROM state WHERE name = 'lacks_plans'")
