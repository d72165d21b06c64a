"""What the grid holds of each day: the versions that went out, and their rows for that day."""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

from gustline.evaluation.outcomes import seconds_of
from gustline.farm.farm import Farm
from gustline.forecasting.products.product import MOST_DAYS
from gustline.operations.facts import Facts
from gustline.operations.ledger.ledger import IssueRecord, Ledger
from gustline.operations.ledger.tables import parse, product_of, split_by_day, unit_factor
from gustline.operations.ledger.version import ScheduleSpec, Version
from gustline.support.arrays import Ints
from gustline.support.durations import DAY

# A day of a ten-day product that is issued every 15 minutes lies in 960 schedules. Each is unpacked once for
# so many days, and only those days' rows are held in memory.
_DAYS_AT_ONCE = 4


@dataclass(frozen=True)
class SentVersion:
    """A version of which the grid holds something."""

    version: Version
    sites: set[str]  # whose files the grid holds; empty if it holds them all
    replaced_from: int  # when the next issue that went out whole begins


DayTables = list[tuple[ScheduleSpec, pd.DataFrame]]
"""A day's rows, in a table for each spec. They have the schedules' columns, and these:

    version   the id of the row's version
    lead      in seconds
    is_last   whether the row is the last that the grid got for its site and period
"""


class SentSchedules:
    """Reads schedules from the ledger, under the sites' present names and in the unit of the `farm`."""

    def __init__(self, ledger: Ledger, facts: Facts, farm: Farm) -> None:
        self.ledger = ledger
        self.facts = facts
        self.clock = farm.clock
        self.unit = farm.unit

    def versions_by_day(self, product: str, days: Sequence[str]) -> dict[str, list[SentVersion]]:
        """The versions that cover each of the `days`, oldest first. Days are ISO dates, in order."""
        earliest_start = date.fromisoformat(days[0]) - timedelta(MOST_DAYS)
        issues = self.ledger.issues(product, earliest_start.isoformat(), days[-1])
        by_day: dict[str, list[SentVersion]] = {day: [] for day in days}
        for sent in self._sent_versions(issues):
            for day in _days_covered(sent.version):
                if day in by_day:
                    by_day[day].append(sent)
        return by_day

    def _sent_versions(self, issues: Sequence[IssueRecord]) -> list[SentVersion]:
        """What the grid holds of the `issues`, oldest first."""
        newest_first = sorted(
            issues, key=lambda issue: self.clock.read(issue.versions[0].start), reverse=True
        )
        sent = []
        replaced_from = sys.maxsize
        for issue in newest_first:
            for version, sites in reversed(issue.with_the_grid):
                sent.append(SentVersion(version, sites, replaced_from))
            if issue.in_force:
                replaced_from = self.clock.read(issue.in_force.start)
        return sent[::-1]

    def tables(self, versions: Mapping[str, list[SentVersion]]) -> Iterator[tuple[str, DayTables]]:
        """Give each day with its rows in these `versions`. A version whose values are gone has none."""
        days = list(versions)
        for first in range(0, len(days), _DAYS_AT_ONCE):
            batch = days[first : first + _DAYS_AT_ONCE]
            texts = self._texts({day: versions[day] for day in batch})
            for day in batch:
                yield day, self._day_tables(day, versions[day], texts.pop(day))

    def _texts(self, versions: Mapping[str, list[SentVersion]]) -> dict[str, dict[int, str]]:
        """By day and by version's id, the CSV text of that version's periods on that day."""
        by_id = {}
        days_wanted = defaultdict(list)
        for day in versions:
            for sent in versions[day]:
                by_id[sent.version.id] = sent.version
                days_wanted[sent.version.id].append(day)

        texts: dict[str, dict[int, str]] = {day: {} for day in versions}
        for number, version in by_id.items():
            if schedule := self.ledger.table(version):
                for day, text in split_by_day(schedule, days_wanted[number]).items():
                    texts[day][number] = text
        return texts

    def _day_tables(self, day: str, versions: list[SentVersion], texts: Mapping[int, str]) -> DayTables:
        # Schedules that share their spec and their columns are parsed together, which is far quicker.
        alike = defaultdict(list)
        for sent in versions:
            if text := texts.get(sent.version.id):
                header = text[: text.index("\n")]
                alike[sent.version.spec.id, header].append(sent)
        if not alike:
            return []
        rows = pd.concat([self._rows(day, group, texts) for group in alike.values()], ignore_index=True)

        # Of several rows for one site and period, only that of the latest issue is the last.
        rows = rows.sort_values("issue_start", kind="stable")
        rows["is_last"] &= ~rows.duplicated(["site", "time"], keep="last")

        specs = {sent.version.spec.id: sent.version.spec for sent in versions}
        tables = []
        for spec_id, table in rows.groupby("spec", sort=False):
            # A column that only another spec's schedules have is blank here.
            table = table.dropna(axis=1, how="all").reset_index(drop=True)
            tables.append((specs[spec_id], table))
        return tables

    def _rows(self, day: str, group: list[SentVersion], texts: Mapping[int, str]) -> pd.DataFrame:
        """A day's rows of versions that share their spec and their columns."""
        versions = [sent.version for sent in group]
        spec = versions[0].spec
        # `source` gives each row's place in `versions`.
        table, source = parse([texts[version.id] for version in versions], self.clock)

        # Where each site has its own file, the grid may hold only some sites of a version.
        is_with_the_grid = np.ones(len(table), bool)
        for place, sent in enumerate(group):
            if sent.sites:
                is_with_the_grid &= (source != place) | table["site"].isin(sent.sites)

        amounts = table.columns.difference(["site", "issue_time", "time"])
        table[amounts] *= unit_factor(spec, self.unit)
        present_names = {name: self.facts.present_name_or_total(name) for name in table["site"].unique()}

        starts = seconds_of(table["time"])
        ids = np.array([version.id for version in versions])
        issue_starts = np.array([self.clock.read(version.start) for version in versions])
        replaced_from = np.array([sent.replaced_from for sent in group])
        table = table.assign(
            site=table["site"].map(present_names),
            spec=spec.id,
            version=ids[source],
            issue_start=issue_starts[source],
            lead=self._leads(day, versions, source, starts),
            is_last=starts < replaced_from[source],
        )
        return table[is_with_the_grid]

    def _leads(self, day: str, versions: list[Version], source: Ints, starts: Ints) -> Ints:
        """Each row's lead in seconds.

        A rolling product's counts from the issue time to the period's end. A daily product's is in whole
        days, and is one day for the first day of its schedule.
        """
        if versions[0].is_rolling:
            issue_times = np.array([self.clock.read(version.label) for version in versions])
            ends = product_of(versions[0].spec).ends(self.clock, starts)
            return ends - issue_times[source]
        first_days = np.array([version.label for version in versions], dtype="datetime64[D]")
        days_ahead = (np.datetime64(day) - first_days).astype(np.int64) + 1
        return DAY * days_ahead[source]


def _days_covered(version: Version) -> list[str]:
    """The days on the farm's clock that a version's periods touch, as ISO dates."""
    first = datetime.fromisoformat(version.start).date()
    last = (datetime.fromisoformat(version.end) - timedelta(seconds=1)).date()
    count = (last - first).days + 1
    return [(first + timedelta(days)).isoformat() for days in range(count)]
