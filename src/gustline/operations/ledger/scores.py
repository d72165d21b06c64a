"""Scoring what the grid holds, day by day, under the sites and the rule that each version was made with.

1. Choose the days to look at: the last week, and any whose readings have changed.
2. For each, take a checksum of its schedules, its readings and its plan. Pass over a day that has the same
   one as when it was last scored. So a corrected reading rescores its day, however long after.
3. Read the day's periods from its schedules (`sent_schedules`), and set the readings beside them (`actuals`).
4. Record the errors of each site at each lead, and what the rule charges each version.
"""

from __future__ import annotations

import json
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gustline.evaluation.accuracy.metrics import row_losses, summarize
from gustline.evaluation.outcomes import Outcomes, last_readings
from gustline.evaluation.settlement.rule_scores import RuleScorer
from gustline.farm.farm import Farm
from gustline.forecasting.products.columns import TOTAL
from gustline.forecasting.products.required_facts import check_for_rule
from gustline.operations.feeds.feeds import Feeds
from gustline.operations.ledger.actuals import Actuals
from gustline.operations.ledger.ledger import Ledger
from gustline.operations.ledger.sent_schedules import SentSchedules, SentVersion
from gustline.operations.ledger.store import FINAL
from gustline.operations.ledger.tables import product_of, rule_of, submitted
from gustline.operations.ledger.version import ScheduleSpec
from gustline.report.sections.fan import levels_of
from gustline.support.arrays import Floats, Ints
from gustline.support.durations import DAY, HOUR
from gustline.support.errors import InputError

LAST_SCHEDULE = 0  # the lead under which each period's last schedule is scored
RECENT_DAYS = 7  # which are looked at in every run, since the plan may be put right after the event
_HINDSIGHT = 6 * HOUR  # after a day, in which its last readings may turn out to have been frozen
_SCORES = ("n", "nmae", "nrmse", "nbias", "coverage_80", "coverage_90", "persistence", "figure")
_INSERT_SCORES = (
    f"INSERT INTO scores (product, terms, rule, day, site, lead, {', '.join(_SCORES)}) "
    f"VALUES ({', '.join('?' * (6 + len(_SCORES)))})"
)

_Statement = tuple[Any, ...]  # SQL, followed by its values


class Scorer:
    """Keeps the record's scores and costs up to date. `farm` is the one that the run forecast from."""

    def __init__(self, ledger: Ledger, feeds: Feeds, farm: Farm) -> None:
        self.ledger = ledger
        self.store = ledger.store
        self.feeds = feeds
        self.clock = farm.clock
        self.today = self.clock.dates(feeds.now)[0]
        self.actuals = Actuals(feeds, farm, since=self.clock.midnight(feeds.now, -RECENT_DAYS - 1))
        self.schedules = SentSchedules(ledger, feeds.facts, farm)

    @property
    def _recent_days(self) -> np.ndarray:
        return np.arange(self.today - RECENT_DAYS, self.today + 1)

    def score(self) -> None:
        """Score each day of each product that has changed since it was last scored."""
        fingerprints = self.feeds.readings.series.fingerprints()
        weeks = {str(monday): fingerprint for monday, fingerprint in fingerprints.items()}
        days = self._days_to_look_at(weeks)
        if days:
            # Persistence needs the readings of the day before.
            day_before = np.datetime64(days[0]) - 1
            self.actuals.reach_back_to(self.clock.parse(str(day_before), "day"))
            for product in self.ledger.products:
                self._score_product(product, days)
        self.store.set(weeks_scored=json.dumps(weeks))

    def _days_to_look_at(self, weeks: dict[str, str]) -> list[str]:
        """The recent days, and those of the `weeks` of readings that have changed since the last run."""
        weeks_before = json.loads(self.store.get("weeks_scored") or "{}")
        days = set(self._recent_days)
        for monday, fingerprint in weeks.items():
            if weeks_before.get(monday) != fingerprint:
                # A week of the archive is in UTC, so it may touch a local day on either side.
                midnights = int(monday) + DAY * np.arange(-1, 8)
                days.update(self.clock.dates(midnights))

        first_day = self._recent_days[0]
        if weeks != weeks_before:
            first_scheduled = self.store.one("SELECT min(substr(starts, 1, 10)) FROM forecasts")[0]
            first_day = np.datetime64(first_scheduled or first_day)
        return [str(day) for day in sorted(days) if first_day <= day <= self.today]

    def _score_product(self, product: str, days: list[str]) -> None:
        rows = self.store.run("SELECT day, mark FROM scored WHERE product = ? AND day >= ?", product, days[0])
        last_checksums = {row["day"]: row["mark"] for row in rows}
        sent = self.schedules.versions_by_day(product, days)

        checksums = {}
        for day in days:
            if last_checksums.get(day) == FINAL:
                continue
            checksum = self._checksum(day, sent[day])
            if checksum is not None and checksum != last_checksums.get(day):
                checksums[day] = checksum

        for day, tables in self.schedules.tables({day: sent[day] for day in checksums}):
            if sent[day] and not tables:  # the schedules are gone, so the scores that they had stay
                continue
            statements: list[_Statement] = [
                ("DELETE FROM scores WHERE product = ? AND day = ?", product, day),
                ("DELETE FROM costs WHERE product = ? AND day = ?", product, day),
                ("INSERT OR REPLACE INTO scored VALUES (?, ?, ?)", product, day, checksums[day]),
            ]
            for spec, table in tables:
                statements += self._score_table(product, day, spec, table)
            self.store.change(statements)

    def _checksum(self, day: str, versions: list[SentVersion]) -> str | None:
        """A checksum of all that a day's scores depend on, or None if there are no readings to score by."""
        start = self.clock.parse(day, "day")
        end = self.clock.midnight(start, 1)
        schedules = [(sent.version.table, sent.version.spec.id, sorted(sent.sites)) for sent in versions]
        checksum = zlib.crc32(repr(schedules).encode())

        has_readings = False
        specs = {sent.version.spec.id: sent.version.spec for sent in versions}
        for spec in specs.values():
            farm = self.actuals.farm_of(spec)
            if farm is None:
                return None
            checksum = zlib.crc32(f"{farm.unit} {farm.options.tz}".encode(), checksum)
            first, last = np.maximum(farm.last_ended(np.array([start, end + _HINDSIGHT])) + 1, 0)
            for site in farm.sites:
                readings = site.readings[first:last]
                steps = np.flatnonzero(np.isfinite(readings))
                has_readings |= len(steps) > 0
                times = farm.seconds(first + steps)
                plan = site.plan.between(start, end)
                for values in (times, readings[steps], plan.start, plan.end, plan.amount):
                    checksum = zlib.crc32(np.ascontiguousarray(values).tobytes(), checksum)

        if versions and not has_readings:
            return None
        return f"{checksum:08x}"

    def _score_table(
        self, product: str, day: str, spec: ScheduleSpec, table: pd.DataFrame
    ) -> list[_Statement]:
        """The statements that record the scores and the costs of a day's rows that share one `spec`."""
        farm = self.actuals.farm_of(spec)
        assert farm is not None
        outcomes = self.actuals.beside(table, spec)
        comparison = _Comparison(
            table=table,
            outcomes=outcomes,
            losses=self._losses(table, outcomes, farm, spec),
            rule_scorer=_rule_scorer(spec, farm, outcomes),
        )
        has_reading = np.isfinite(outcomes.actual)
        is_last = has_reading & table["is_last"].to_numpy()

        # Every row counts at its own lead, and each period's last schedule counts once more.
        by_lead = comparison.scores(table["lead"].to_numpy(), has_reading)
        of_last_schedules = comparison.scores(np.full(len(table), LAST_SCHEDULE), is_last)
        statements: list[_Statement] = []
        for scores in (by_lead, of_last_schedules):
            for (site, lead), values in zip(scores.index, scores.to_numpy().tolist(), strict=True):
                key = (product, spec.id, spec.rule, day, outcomes.names[site], int(lead))
                statements.append((_INSERT_SCORES, *key, *values))
        for version, cost in comparison.costs(is_last).items():
            statements.append(("INSERT INTO costs VALUES (?, ?, ?, ?)", product, day, int(version), cost))
        return statements

    def _losses(
        self, table: pd.DataFrame, outcomes: Outcomes, farm: Farm, spec: ScheduleSpec
    ) -> dict[str, Floats]:
        """What each row adds to each score. Persistence is the last reading that its run could see."""
        last_seen = farm.last_ended(outcomes.issued - self.feeds.file.export_delay)
        to_schedule_unit = product_of(spec).factors_over(farm, outcomes.ends - outcomes.starts)
        persistence = last_readings(outcomes, last_seen) * to_schedule_unit
        losses = row_losses(table, outcomes.actual, outcomes.capacity, persistence, levels_of(table))
        losses["nbias"] = losses["bias"] / outcomes.capacity
        losses["persistence"] = losses["skill"]  # its squared error, as a share of capacity
        return losses

    def recent(self, product: str) -> list[pd.DataFrame]:
        """For the status page, the last schedule of each period of the last days, with its `actual`."""
        days = [str(day) for day in self._recent_days]
        shown = {}
        for day, versions in self.schedules.versions_by_day(product, days).items():
            midnight = self.clock.parse(day, "day")
            standing = [sent for sent in versions if sent.replaced_from > midnight]
            shown[day] = [sent for sent in standing if self.actuals.farm_of(sent.version.spec)]

        recent = []
        for _, tables in self.schedules.tables(shown):
            for spec, table in tables:
                last = table[table["is_last"]].reset_index(drop=True)
                if len(last):
                    recent.append(last.assign(actual=self.actuals.beside(last, spec).actual))
        return recent


@dataclass(frozen=True)
class _Comparison:
    """Rows of schedules, with what happened in their periods."""

    table: pd.DataFrame
    outcomes: Outcomes
    losses: dict[str, Floats]
    rule_scorer: RuleScorer | None

    def scores(self, leads: Ints, counts: np.ndarray) -> pd.DataFrame:
        """The scores by site and lead, over the rows where `counts` is true."""
        groups, sites_and_leads = pd.MultiIndex.from_arrays([self.outcomes.site, leads]).factorize()
        scores = summarize(self.losses, np.where(counts, groups, -1), len(sites_and_leads))
        scores = scores.set_index(sites_and_leads)
        scores["persistence"] = np.sqrt(scores["persistence"])
        if self.rule_scorer and counts.any():
            figures = self.rule_scorer.days(self._submitted, np.flatnonzero(counts), lead=leads)
            scores["figure"] = figures.set_index(["site", "lead"])["figure"].reindex(sites_and_leads)
        return scores[scores["n"] > 0].reindex(columns=_SCORES)

    def costs(self, counts: np.ndarray) -> pd.Series:
        """What the rule charges each version, by its id, over the rows where `counts` is true."""
        if self.rule_scorer is None or not self.rule_scorer.rule.is_cost:
            return pd.Series(dtype=float)

        # The grid charges the total if a version has one, and otherwise each site.
        versions = self.table["version"].to_numpy()
        is_total = (self.table["site"] == TOTAL).to_numpy()
        has_total = np.isin(versions, versions[is_total])
        charged = np.flatnonzero(counts & (is_total | ~has_total))

        periods = self.rule_scorer.periods(self._submitted, charged)
        charges = pd.Series(self.rule_scorer.rule.loss(periods))
        return charges.groupby(versions[charged]).sum()

    @property
    def _submitted(self) -> Floats:
        return submitted(self.table).to_numpy()


def _rule_scorer(spec: ScheduleSpec, farm: Farm, outcomes: Outcomes) -> RuleScorer | None:
    """What scores under the version's rule. None if it has no rule, or the farm lacks a fact for it."""
    rule = rule_of(spec)
    if rule is None or farm.quantity != "power":
        return None
    try:
        check_for_rule(farm, rule)
    except InputError:
        return None
    return RuleScorer.of(rule, farm, product_of(spec), outcomes)
