"""Scoring what the grid holds, day by day, under the sites and the rule that each version was made with.

A day is scored again whenever its readings, its plan or its versions change, however long after.
"""

from __future__ import annotations

import json
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gustline.evaluation.accuracy.metrics import row_losses, summarize
from gustline.evaluation.outcomes import Outcomes, Truth, last_readings, seconds_of, truths, with_total
from gustline.evaluation.settlement.rule_scores import RuleScorer
from gustline.farm.farm import Farm
from gustline.farm.units import WATTS
from gustline.forecasting.products.columns import TOTAL
from gustline.forecasting.products.product import MOST_DAYS, Product, unit_of_schedule
from gustline.forecasting.products.required_facts import check_for_rule
from gustline.operations.feeds.feeds import Feeds
from gustline.operations.ledger.ledger import IssueRecord, Ledger
from gustline.operations.ledger.tables import parse, product_of, rule_of, submitted
from gustline.operations.ledger.version import Terms, Version
from gustline.reading.capacity import parse_capacity
from gustline.report.sections.fan import levels_of
from gustline.support.durations import DAY, HOUR
from gustline.support.errors import InputError

LAST_WORD = 0  # the lead under which each period's last schedule is scored
RECENT_DAYS = 7  # which are looked at in every run, since the plan may be put right after the event
_HINDSIGHT = 6 * HOUR  # after a day, in which its last readings may turn out to have been frozen
_SCORES = ("n", "nmae", "nrmse", "nbias", "coverage_80", "coverage_90", "persistence", "figure")
_INSERT = (
    f"INSERT INTO scores (product, terms, rule, day, site, lead, {', '.join(_SCORES)}) "
    f"VALUES ({', '.join('?' * (6 + len(_SCORES)))})"
)


@dataclass(frozen=True)
class _Held:
    """A version of which the grid holds something."""

    version: Version
    sites: set[str]  # that it holds of it; none for all
    replaced_from: int  # when the next issue that went out whole begins


@dataclass(frozen=True)
class _Plant:
    """The readings of a version's sites, under its capacities."""

    farm: Farm
    truth: dict[str, Truth]


class Scorer:
    def __init__(self, ledger: Ledger, feeds: Feeds, farm: Farm) -> None:
        """`farm` is the run's own, which serves for recent days under the present facts."""
        self.ledger, self.feeds, self.farm, self.clock = ledger, feeds, farm, farm.clock
        self.today = self.clock.dates(feeds.now)[0]
        self._since = self.clock.midnight(feeds.now, -RECENT_DAYS - 1)
        self._farms: dict[str, Farm | None] = {}
        self._plants: dict[str, _Plant] = {}

    def score(self) -> None:
        """Bring the scores and the costs of every product up to date."""
        store, products = self.ledger.store, self.ledger.products
        weeks = {str(start): mark for start, mark in self.feeds.readings.series.fingerprints().items()}
        before = json.loads(store.get("weeks_scored") or "{}")
        days = set(np.arange(self.today - RECENT_DAYS, self.today + 1))
        for start in (int(start) for start, mark in weeks.items() if before.get(start) != mark):
            days |= set(self.clock.dates(np.arange(start - DAY, start + 8 * DAY, DAY)))
        first = store.one("SELECT min(substr(starts, 1, 10)) FROM forecasts")[0] if weeks != before else None
        wanted = sorted(
            day for day in days if np.datetime64(first or self.today - RECENT_DAYS) <= day <= self.today
        )
        if wanted:
            self._since = min(self._since, self.clock.parse(str(wanted[0] - 1), "day"))
        for product in products if wanted else ():
            self._score_product(product, [str(day) for day in wanted])
        store.set(weeks_scored=json.dumps(weeks))

    def _score_product(self, product: str, days: list[str]) -> None:
        store = self.ledger.store
        scored = store.run("SELECT day, mark FROM scored WHERE product = ? AND day >= ?", product, days[0])
        marks = {row["day"]: row["mark"] for row in scored}
        by_day = self._held_by_day(product, days[0], days[-1])
        for day in days:
            held = by_day.get(day, [])
            if any(each.version.terms.rule and not each.version.terms.rule_text for each in held):
                continue  # an earlier release scored it under a rule that is not known
            mark = self._mark(day, held)
            if mark is None or mark == marks.get(day):
                continue
            changes: list[tuple[Any, ...]] = [
                *(
                    (f"DELETE FROM {table} WHERE product = ? AND day = ?", product, day)
                    for table in ("scores", "costs")
                ),
                ("INSERT OR REPLACE INTO scored VALUES (?, ?, ?)", product, day, mark),
            ]
            groups = list(self._tables(day, held))
            if held and not groups:  # their schedules are gone, so the scores that they had stay
                continue
            for terms, table in groups:
                changes += self._scores(product, day, terms, table)
            store.change(changes)

    def _held_by_day(self, product: str, first: str, last: str) -> dict[str, list[_Held]]:
        issues = self.ledger.issues(product, str(np.datetime64(first) - MOST_DAYS), last)
        by_day = defaultdict(list)
        for each in self._held(issues):
            start, end = (np.datetime64(text[:19]) for text in (each.version.start, each.version.end))
            for day in np.arange(start.astype("datetime64[D]"), (end - 1).astype("datetime64[D]") + 1):
                by_day[str(day)].append(each)
        return by_day

    def _held(self, issues: Sequence[IssueRecord]) -> list[_Held]:
        """In the order of their issue."""
        held, replaced_from = [], np.iinfo(np.int64).max
        timed = [(self.clock.read(each.versions[0].start), each) for each in issues]
        for _, issue in sorted(timed, key=lambda pair: pair[0], reverse=True):
            held += [_Held(version, sites, replaced_from) for version, sites in reversed(issue.with_the_grid)]
            if issue.in_force:
                replaced_from = self.clock.read(issue.in_force.start)
        return held[::-1]

    def _mark(self, day: str, held: list[_Held]) -> str | None:
        """A checksum of all that a day's scores depend on; None if it has no readings to score by."""
        start = self.clock.parse(day, "day")
        end = self.clock.midnight(start, 1)
        mark = zlib.crc32(
            repr([(h.version.table, h.version.terms.id, sorted(h.sites)) for h in held]).encode()
        )
        has_readings = not held
        for terms in {each.version.terms.id: each.version.terms for each in held}.values():
            if (farm := self._farm(terms)) is None:
                return None
            first, last = np.maximum(farm.last_ended(np.array([start, end + _HINDSIGHT])) + 1, 0)
            mark = zlib.crc32(f"{farm.unit} {farm.options.tz}".encode(), mark)
            for site in farm.sites:
                readings, plan = site.readings[first:last], site.plan.between(start, end)
                steps = np.flatnonzero(np.isfinite(readings))
                has_readings |= bool(len(steps))
                for values in (
                    farm.seconds(first + steps),
                    readings[steps],
                    plan.start,
                    plan.end,
                    plan.amount,
                ):
                    mark = zlib.crc32(np.ascontiguousarray(values).tobytes(), mark)
        return f"{mark:08x}" if has_readings else None

    def _factor(self, terms: Terms) -> float | None:
        """What turns a version's values into the readings' present unit, if anything does."""
        then, now = (unit_of_schedule(unit, energy=False) for unit in (terms.unit, self.farm.unit))
        if then == now or not (then and now):
            return 1.0
        return WATTS[then] / WATTS[now] if then in WATTS and now in WATTS else None

    def _capacities(self, terms: Terms) -> dict[str, str | None]:
        """By the sites' present names. A capacity that was not stated then is taken as it is now."""
        facts, capacities = self.feeds.facts, {}
        for name, amount in terms.capacities.items():
            site = facts.present_name(name)
            if (
                amount
                and not parse_capacity(amount)[1]
                and terms.unit in WATTS
                and terms.unit != self.farm.unit
            ):
                amount += terms.unit  # a bare number was in the unit of its time
            capacities[site] = amount or facts.capacities.get(site)
        return capacities

    def _farm(self, terms: Terms) -> Farm | None:
        """None if the readings cannot score such a version."""
        capacities, facts = self._capacities(terms), self.feeds.facts
        if not capacities or self._factor(terms) is None:
            return None
        key = json.dumps(capacities)
        if key not in self._farms:
            is_present = capacities == {site: facts.capacities.get(site) for site in facts.sites}
            reaches_back = self.farm.start <= max(self._since, self.feeds.readings.series.start or 0)
            try:
                self._farms[key] = (
                    self.farm if is_present and reaches_back else self.feeds.measured(self._since, capacities)
                )
            except InputError:  # these sites have no readings
                self._farms[key] = None
        return self._farms[key]

    def _plant(self, terms: Terms) -> _Plant:
        key, farm = json.dumps(self._capacities(terms)), self._farm(terms)
        assert farm is not None
        if key not in self._plants:
            truth = with_total(truths(farm, without_frozen=True), [site.name for site in farm.sites])
            self._plants[key] = _Plant(farm, truth)
        return self._plants[key]

    def _tables(self, day: str, held: list[_Held]) -> Iterator[tuple[Terms, pd.DataFrame]]:
        """A day's rows by their terms, with each one's `version`, its `lead` and whether it `is_last`."""
        alike = defaultdict(list)
        for each in held:
            if text := self.ledger.table(each.version):
                alike[each.version.terms.id, text.partition("\n")[0]].append((each, text))
        tables = [self._rows_of(day, pairs) for pairs in alike.values()]
        if not tables:
            return
        rows = pd.concat(tables, ignore_index=True).sort_values("issue_start", kind="stable")
        rows["is_last"] &= ~rows.duplicated(["site", "time"], keep="last")
        terms = {each.version.terms.id: each.version.terms for each in held}
        for key, own in rows.groupby("terms", sort=False):
            yield terms[key], own.dropna(axis=1, how="all").reset_index(drop=True)

    def _rows_of(self, day: str, pairs: list[tuple[_Held, str]]) -> pd.DataFrame:
        held, terms = [each for each, _ in pairs], pairs[0][0].version.terms
        table, places = parse([text for _, text in pairs], self.clock, day)
        is_held = np.ones(len(table), bool)
        for place, each in enumerate(held):
            if each.sites:
                is_held &= (places != place) | table["site"].isin(each.sites)
        values = table.columns.difference(["site", "issue_time", "time"])
        table[values] *= self._factor(terms)
        names = {name: self.feeds.facts.present_name_or_total(name) for name in table["site"].unique()}

        def of_each_row(values: list[Any]) -> np.ndarray:
            return np.array(values)[places]

        starts = seconds_of(table["time"])
        labels = [pd.Timestamp(each.version.label).isoformat() for each in held]
        if (
            "T" in held[0].version.label
        ):  # a rolling product's leads count from its issue to each period's end
            ends = product_of(terms).ends(self.clock, starts)
            leads = ends - of_each_row([self.clock.read(label) for label in labels])
        else:
            first_days = of_each_row([np.datetime64(each.version.label) for each in held])
            leads = DAY * ((np.datetime64(day) - first_days).astype(int) + 1)
        return table.assign(
            site=table["site"].map(names),
            terms=terms.id,
            version=of_each_row([each.version.id for each in held]),
            issue_start=of_each_row([self.clock.read(each.version.start) for each in held]),
            lead=leads,
            is_last=starts < of_each_row([each.replaced_from for each in held]),
        )[is_held]

    def outcomes(self, terms: Terms, table: pd.DataFrame) -> Outcomes:
        plant = self._plant(terms)
        return Outcomes.of(plant.farm, table, plant.truth, product_of(terms))

    def _scores(self, product: str, day: str, terms: Terms, table: pd.DataFrame) -> list[tuple[Any, ...]]:
        """The statements that record the scores and the costs of a day's rows under one set of terms."""
        farm, kind = self._plant(terms).farm, product_of(terms)
        rows, leads, is_last = (
            self.outcomes(terms, table),
            table["lead"].to_numpy(),
            table["is_last"].to_numpy(),
        )
        last = last_readings(rows, farm.last_ended(rows.issued - self.feeds.file.export_delay))
        last *= kind.factors_over(farm, rows.ends - rows.starts)
        losses = row_losses(table, rows.actual, rows.capacity, last, levels_of(table))
        losses |= {"nbias": losses["bias"] / rows.capacity, "persistence": losses["skill"]}
        judge, values = self._judge(terms, farm, kind, rows), submitted(table).to_numpy()
        is_read = np.isfinite(rows.actual)

        changes = []
        for lead, is_scored in ((leads, is_read), (np.full(len(table), LAST_WORD), is_read & is_last)):
            groups, keys = pd.MultiIndex.from_arrays([rows.site, lead]).factorize()
            scores = summarize(losses, np.where(is_scored, groups, -1), len(keys)).set_index(keys)
            scores["persistence"] **= 0.5
            if judge and is_scored.any():
                days = judge.days(values, np.flatnonzero(is_scored), lead=lead)
                scores["figure"] = days.set_index(["site", "lead"])["figure"].reindex(keys)
            for (site, own_lead), row in zip(
                keys, scores.reindex(columns=_SCORES).to_numpy().tolist(), strict=True
            ):
                if row[0]:
                    changes.append(
                        (_INSERT, product, terms.id, terms.rule, day, rows.names[site], int(own_lead), *row)
                    )
        if judge and judge.rule.is_cost:
            # The grid charges the total if there is one, and otherwise each site.
            is_total = (table["site"] == TOTAL).groupby(table["version"])
            is_charged = (
                is_read & is_last & ((table["site"] == TOTAL) | ~is_total.transform("any")).to_numpy()
            )
            charged = np.flatnonzero(is_charged)
            costs = (
                pd.Series(judge.rule.loss(judge.periods(values, charged)))
                .groupby(table["version"].to_numpy()[charged])
                .sum()
            )
            changes += [
                ("INSERT INTO costs VALUES (?, ?, ?, ?)", product, day, int(version), cost)
                for version, cost in costs.items()
            ]
        return changes

    def _judge(self, terms: Terms, farm: Farm, kind: Product, rows: Outcomes) -> RuleScorer | None:
        """None without a rule, or without the facts that it needs."""
        rule = rule_of(terms)
        if rule is None or farm.quantity != "power":
            return None
        try:
            check_for_rule(farm, rule)
        except InputError:
            return None
        return RuleScorer.of(rule, farm, kind, rows)

    def recent(self, product: str) -> list[pd.DataFrame]:
        """The last schedule of each period of the last days, with its `actual`."""
        days = [str(day) for day in np.arange(self.today - RECENT_DAYS, self.today + 1)]
        by_day, tables = self._held_by_day(product, days[0], days[-1]), []
        for day in days:
            held = [each for each in by_day.get(day, []) if self._farm(each.version.terms)]
            start = self.clock.parse(day, "day")
            for terms, table in self._tables(day, [each for each in held if each.replaced_from > start]):
                table = table[table["is_last"]].reset_index(drop=True)
                if len(table):
                    tables.append(table.assign(actual=self.outcomes(terms, table).actual))
        return tables
