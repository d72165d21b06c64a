"""Converting the rows that version 2 of the record held into the ledger."""

from __future__ import annotations

import json
import sqlite3
import tomllib
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gustline.evaluation.outcomes import seconds_of
from gustline.farm.clock import Clock
from gustline.forecasting.forecaster import load
from gustline.forecasting.products.columns import TOTAL
from gustline.forecasting.products.product import Product
from gustline.operations.facts import Facts
from gustline.operations.last_good import without_commands
from gustline.operations.ledger.ledger import statements
from gustline.operations.ledger.migrations import RECEIPTS
from gustline.operations.ledger.tables import energy_of, parse
from gustline.operations.ledger.version import File, ScheduleSpec, Version, digest
from gustline.reading.capacity import capacities_by_site
from gustline.rules.files import load_rule
from gustline.rules.formulas import Rule

# A day's cost is the total's, or else the sum of the sites'.
_COSTS = """
INSERT INTO costs
SELECT product, day, (SELECT max(id) FROM forecasts WHERE product = scores.product AND day = scores.day),
    coalesce(max(CASE site WHEN 'total' THEN figure END), sum(figure))
FROM scores WHERE product = ? AND rule = ? AND lead = 0 AND figure IS NOT NULL GROUP BY day
"""


class OldJob:
    """A job as version 2 left it. That kept no schedule's capacities or rule, so the last ones are taken."""

    def __init__(self, base: sqlite3.Connection, job: Path, state: dict[str, Any]) -> None:
        self.base, self.job, self.state, self.clock = base, job, state, Clock(state.get("zone"))
        self.keys: dict[str, Any] = {}
        with suppress(OSError, ValueError, KeyError):
            self.keys = tomllib.loads(
                state.get("farm_text") or (job / state["farm_file"]).read_text("utf-8-sig")
            )
        self.fitted = None
        with suppress(ValueError):
            self.fitted = load(job / "models" / "current.gustline").fitted

    def convert(self) -> None:
        self._convert_state()
        rows = self.base.execute("SELECT * FROM old_forecasts WHERE day IS NOT NULL ORDER BY issued, id")
        by_product = defaultdict(list)
        for row in rows.fetchall():
            by_product[row["product"]].append(row)
        for product, own in by_product.items():
            self._convert_product(product, own)
        self._convert_scores()
        for product in by_product:
            if (rule := self._rule(product)) and rule.is_cost:
                self.base.execute(_COSTS, [product, rule.name])

    def _convert_state(self) -> None:
        values: dict[str, Any] = {
            "reached": self.state.get("last_run"),
            "on_computers_clock": not self.clock.zone,
        }
        if self.state.get("farm_text"):
            values["farm_keys"] = without_commands(self.keys)
        if self.fitted:
            facts, dropped = Facts.of_model(self.fitted), self._dropped_sites()
            values["facts"] = replace(
                facts, sites=tuple(s for s in facts.sites if s not in dropped)
            ).to_json()
        self.base.executemany("INSERT OR REPLACE INTO state VALUES (?, ?)", values.items())

    def _dropped_sites(self) -> list[str]:
        """Those that had left with an edit of the farm file, which the model may still have."""
        archive = self.job / "readings-archive"
        with suppress(OSError, ValueError, KeyError, TypeError):
            series = json.loads((archive / "gustline-readings.json").read_bytes())["series"]
            return list(json.loads((archive / series / "series.json").read_bytes())["dropped"])
        return []

    def _rule(self, product: str) -> Rule | None:
        keys = self.keys if product == "day-ahead" else self.keys.get("products", {}).get(product, {})
        with suppress(ValueError, KeyError, TypeError):
            return load_rule(keys["rule"], self.job)
        return None

    def _convert_product(self, product: str, rows: list[Any]) -> None:
        receipts: dict[str, str] = {}
        with suppress(OSError, ValueError, TypeError):
            receipts = dict(json.loads((self.job / RECEIPTS / f"{product}.json").read_bytes()))
        scored_under = "SELECT day, rule FROM old_scores WHERE product = ? AND rule IS NOT NULL"
        earlier_rules = {row["day"]: row["rule"] for row in self.base.execute(scored_under, [product])}
        rule, revisions, has_command = self._rule(product), Counter[str](), False
        for row in rows:
            revisions[row["day"]] += 1
            has_command |= row["tries"] > 0
            # A day that was scored under a rule of another name keeps those scores.
            name = earlier_rules.get(row["day"][:10], rule and rule.name)
            rule_text = rule.text if rule and rule.name == name else None
            version, text = self._version(row, revisions[row["day"]], (name, rule_text))
            self._set_state(version, row, receipts, has_command=has_command)
            for sql, *values in statements(version, text):
                self.base.execute(sql, values)

    def _version(self, row: Any, revision: int, rule: tuple[str | None, str | None]) -> tuple[Version, str]:
        """A row as a version, and its CSV text. Of a further product's older issues, only the file has it."""
        clock, label, text = self.clock, row["day"], row["csv"]
        if not text and row["final"]:
            with suppress(OSError, ValueError):
                text = (self.job / "schedules" / row["product"] / f"{label}.csv").read_bytes().decode()
        target = self.fitted.target if self.fitted else None
        start = end = clock.read(pd.Timestamp(label).isoformat())
        sites, energy, period = [], None, row["period"] or (target.step if target else 3600)
        try:
            table = parse([text], clock)[0]
            starts = np.unique(seconds_of(table["time"]))
            period = row["period"] or (int(np.diff(starts).min()) if len(starts) > 1 else period)
            kind = Product(period, bool(row["energy"]))
            start, end = int(starts[0]), int(kind.ends(clock, starts)[-1])
            sites = [site for site in table["site"].unique() if site != TOTAL]
            energy = energy_of(table, kind, clock)
        except (ValueError, LookupError):
            text = ""
        stated = capacities_by_site(target.options.capacity if target else self.keys.get("capacity"), sites)
        unit = target.unit if target else ""
        version = Version(
            product=row["product"],
            label=label,
            revision=revision,
            made_at=clock.text(row["issued"]),
            start=clock.text(start),
            end=clock.text(end),
            spec=ScheduleSpec(
                {site: stated.get(site) for site in sites}, unit, period, bool(row["energy"]), *rule
            ),
            state="written",
            files=[File(name, own) for name, own in json.loads(row["files"] or "{}").items()],
            table=digest(text.encode()),
            model=row["model"],
            energy=energy,
            is_late=bool(row["late"]),
        )
        return version, text

    def _set_state(self, version: Version, row: Any, receipts: dict[str, str], *, has_command: bool) -> None:
        """The receipts count too, since a run may have been killed before the record had them."""
        if not has_command:
            return
        for file in version.files:
            file.is_taken = bool(row["sent"]) or (row["tries"] > 0 and receipts.get(file.name) == file.digest)
        if version.files and all(file.is_taken for file in version.files):
            version.state, version.sent_at = "sent", self.clock.text(row["sent"] or row["issued"])
        elif not version.files:
            version.state, version.reason = "held", "Its template had a fault."
        elif row["tries"]:
            version.state, version.reason = "failed", "failed"
        else:
            version.state = "unsent"

    def _convert_scores(self) -> None:
        """They stay until a run scores their days again. A day's last version counts only if it went out."""
        columns = "n, nmae, nrmse, nbias, coverage_80, coverage_90, persistence, rule, figure"
        self.base.execute(
            f"INSERT INTO scores SELECT product, lead, day, site, '', {columns} FROM old_scores"
        )
        self.base.execute(
            f"INSERT INTO scores SELECT s.product, 0, s.day, site, terms, {columns} FROM old_scores s "
            "JOIN forecasts f ON f.product = s.product AND f.day = s.day "
            "WHERE lead = 86400 AND state IN ('sent', 'written') "
            "AND revision = (SELECT max(revision) FROM forecasts WHERE product = f.product AND day = f.day)"
        )
