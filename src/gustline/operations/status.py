"""What the status page shows, from the ledger and the rest of the record."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from gustline.farm.clock import Clock
from gustline.forecasting.products.product import unit_of_schedule
from gustline.forecasting.products.timetable import IssueWindow
from gustline.operations.facts import Facts
from gustline.operations.farm_file import FarmFile
from gustline.operations.ledger.ledger import IssueRecord, Ledger
from gustline.operations.ledger.scores import LAST_SCHEDULE, Scorer
from gustline.operations.ledger.store import Store
from gustline.operations.ledger.tables import parse, rule_of
from gustline.operations.ledger.version import Version
from gustline.operations.products import ProductEntry
from gustline.operations.schedules.issuing import ForecastInputs
from gustline.operations.schedules.overdue import open_windows
from gustline.report.sections.rule import heading_of
from gustline.report.status.facts import IssueStatus, ProductStatus, Shown, Status, VersionStatus
from gustline.support.durations import DAY, HOUR

_LATEST_STALE = DAY + 2 * HOUR  # a job must run daily, and a day may have 25 hours
_MONTHS = 12  # before the present one, of which the page counts the issues
_MONTHS_SCORED = 60_000  # rows of days and sites, beyond which earlier months are left out
# Each issue of the months from a day on: whether something went out, and whether its last version did.
_ISSUES = """
SELECT month, sum(went) AS went, sum(late AND went) AS late, sum(went AND NOT last_went) AS outdated,
    sum(NOT went AND NOT is_open) AS unsent
FROM (
    SELECT substr(min(starts), 1, 7) AS month, max(state IN ('sent', 'written')) AS went, min(late) AS late,
        max(revision) = max(revision * (state IN ('sent', 'written'))) AS last_went, day = ?3 AS is_open
    FROM forecasts WHERE product = ?1 AND starts >= ?2 GROUP BY day
) GROUP BY month
"""
_MISSED = """
SELECT substr(day, 1, 7) AS month, count(*) AS missed FROM missed
WHERE product = ?1 AND day >= ?2 AND due <= ?3
    AND NOT EXISTS (SELECT 1 FROM forecasts WHERE product = ?1 AND day = missed.day) GROUP BY month
"""


def read_status(
    file: FarmFile,
    ledger: Ledger,
    clock: Clock,
    now: int,
    inputs: ForecastInputs | None,
    scorer: Scorer | None,
    warnings: Sequence[Mapping[str, str]],
) -> Status:
    store = ledger.store
    reader = _ProductReader(ledger, clock, now, Facts.recorded(store) or Facts(()))
    return Status(
        name=file.name,
        clock=clock,
        now=now,
        farm=inputs.farm if inputs else None,
        products=[reader.read(product) for product in file.products.values()],
        stale_after=_stale_after(store, now),
        warnings=warnings,
        recent=scorer.recent(next(iter(file.products))) if scorer else [],
        past_warnings=_table(store, "SELECT * FROM warnings ORDER BY id DESC LIMIT 30"),
        fits=_table(store, "SELECT * FROM models ORDER BY id DESC LIMIT 10"),
    )


def _table(store: Store, sql: str, *values: object) -> pd.DataFrame:
    rows = store.run(sql, *values)
    return pd.DataFrame(map(tuple, rows), columns=rows[0].keys() if rows else None)


class _ProductReader:
    def __init__(self, ledger: Ledger, clock: Clock, now: int, facts: Facts) -> None:
        self.ledger, self.store, self.clock, self.now = ledger, ledger.store, clock, now
        self.facts = facts
        self.month = clock.dates(now)[0].astype("datetime64[M]")

    def read(self, product: ProductEntry) -> ProductStatus:
        windows = open_windows(product, self.clock, self.now)
        issues = {window: self.ledger.issue(product.name, window.label) for window in windows}
        current = windows[-1]
        upcoming = (
            current
            if self.now <= current.due
            else product.timetable.window_at(self.clock, self._next(product, current))
        )
        return ProductStatus(
            name=product.name,
            timetable=product.timetable,
            is_sent=product.is_sent,
            issues=[self._issue(product, window, issue) for window, issue in issues.items()],
            upcoming=upcoming,
            shown=self._shown(product, list(issues.values())),
            counts=self._counts(product, current),
            daily=self._scores(
                product, "lead = ?2 ORDER BY day DESC LIMIT ?3", LAST_SCHEDULE, _MONTHS_SCORED
            ),
            by_lead=self._scores_by_lead(product),
        )

    def _next(self, product: ProductEntry, current: IssueWindow) -> int:
        """A time in the window after the `current` one."""
        return current.over if product.is_rolling else self.clock.midnight(self.now, 1)

    def _version(self, version: Version) -> VersionStatus:
        return VersionStatus(
            revision=version.revision,
            state=version.state,
            made_at=self.clock.read(version.made_at),
            is_late=version.is_late,
            energy=version.energy,
            energy_unit=unit_of_schedule(version.spec.unit, energy=True),
        )

    def _issue(self, product: ProductEntry, window: IssueWindow, issue: IssueRecord) -> IssueStatus:
        in_force, newest = issue.in_force, issue.newest
        return IssueStatus(
            title=product.title(window.label),
            window=window,
            in_force=self._version(in_force) if in_force else None,
            waiting=self._version(newest) if newest and newest is not in_force else None,
            sites_taken=sorted(newest.sites_taken) if newest else [],
            is_missed=self.ledger.is_missed(product.name, window.label),
        )

    def _shown(self, product: ProductEntry, issues: list[IssueRecord]) -> Shown | None:
        """Of the last issue that has a sound version: the one in force, or else the newest."""
        if product.is_rolling and not issues[-1].in_force:
            days = (self.clock.text(self.now + days * DAY)[:10] for days in (-1, 1))
            earlier = [each for each in self.ledger.issues(product.name, *days) if each.in_force]
            issues += [each for each in earlier if self.clock.read(each.versions[-1].end) > self.now][-1:]
        for issue in reversed(issues):
            version = issue.in_force or issue.newest_sound
            if version and (text := self.ledger.table(version)):
                return Shown(
                    title=product.title(version.label),
                    version=self._version(version),
                    table=parse([text], self.clock)[0],
                    period=version.spec.period,
                    is_energy=version.spec.energy,
                    unit=unit_of_schedule(version.spec.unit, energy=version.spec.energy),
                    file_name=version.csv_name,
                    csv=self.ledger.published(version) or text,
                )
        return None

    def _counts(self, product: ProductEntry, current: IssueWindow) -> pd.DataFrame:
        since, open_label = str(self.month - _MONTHS), current.label if self.now <= current.deadline else ""
        issues = _table(self.store, _ISSUES, product.name, since, open_label)
        missed = _table(self.store, _MISSED, product.name, since, self.now)
        parts = [part.set_index("month") for part in (issues, missed) if len(part)]
        counts = pd.concat(parts, axis=1) if parts else pd.DataFrame()
        return (
            counts.reindex(columns=["went", "late", "outdated", "unsent", "missed"])
            .fillna(0)
            .astype(int)
            .sort_index()
        )

    def _scores_by_lead(self, product: ProductEntry) -> pd.DataFrame:
        """Those of the last month that has any."""
        last = self.store.one("SELECT max(day) FROM scores WHERE product = ?", product.name)[0]
        return self._scores(product, "+lead > ?2 AND day >= ?3", LAST_SCHEDULE, (last or "")[:7])

    def _scores(self, product: ProductEntry, condition: str, *values: object) -> pd.DataFrame:
        """With each site's present name, and a `heading` for each rule's `figure`."""
        scores = _table(
            self.store, f"SELECT * FROM scores WHERE product = ?1 AND {condition}", product.name, *values
        )
        if scores.empty:
            return scores
        if len(scores) == _MONTHS_SCORED:  # the first month is not whole
            scores = scores[scores["day"].str[:7] > scores["day"].min()[:7]]
        headings, is_cost = {}, {}
        for key in scores["terms"].unique():
            spec = self.ledger.spec(key)
            if rule := spec and rule_of(spec):
                headings[key], is_cost[key] = f"{heading_of(rule)[0]} under {rule.name}", rule.is_cost
        names = {name: self.facts.present_name_or_total(name) for name in scores["site"].unique()}
        return scores.assign(
            site=scores["site"].map(names),
            heading=scores["terms"].map(headings),
            is_cost=scores["terms"].map(is_cost),
        ).sort_values("day", kind="stable")


def _stale_after(store: Store, now: int) -> int:
    """For how many seconds the page is current, judged by the longest pause in the last days' runs."""
    sql = "SELECT issued FROM latest WHERE issued BETWEEN ? AND ? ORDER BY issued"
    times = [row["issued"] for row in store.run(sql, now - 3 * DAY, now)]
    if not times or times[-1] - times[0] < DAY:
        return _LATEST_STALE
    return min(int(np.diff(times).max()) + HOUR, _LATEST_STALE)
