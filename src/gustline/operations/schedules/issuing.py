"""Making a product's versions: forecasting each issue, checking it, and putting it in the ledger."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from gustline.evaluation.outcomes import seconds_of
from gustline.farm.farm import Farm
from gustline.forecasting.forecaster import Forecaster
from gustline.forecasting.products.columns import POTENTIAL
from gustline.forecasting.products.required_facts import check_capacity, check_for_rule
from gustline.forecasting.products.timetable import Turn
from gustline.operations.alerts import Alerts
from gustline.operations.facts import Facts
from gustline.operations.farm_file import FarmFile, as_key
from gustline.operations.ledger.ledger import IssueRecord, Ledger
from gustline.operations.ledger.tables import energy_of, product_of, rule_of
from gustline.operations.ledger.version import File, Terms, Version, digest
from gustline.operations.products import ProductEntry
from gustline.operations.run_warnings import SHORT_MODEL, UNUSABLE_RULE, UNUSABLE_TEMPLATE
from gustline.operations.schedules import checks, plan_changes, revising
from gustline.operations.timekeeping import Timekeeper
from gustline.report.submission import Heading, Template, sites_with_a_file
from gustline.report.tables import to_csv
from gustline.rules.files import load_rule
from gustline.rules.formulas import Rule
from gustline.support.builtin import RULES
from gustline.support.diagnostics import WarningKind
from gustline.support.durations import describe, to_seconds
from gustline.support.errors import InputError
from gustline.support.text import listed
from gustline.support.words import Option, Words, spelt


@dataclass(frozen=True)
class Basis:
    """What schedules are made from."""

    model: Forecaster
    digest: str  # the model's
    farm: Farm
    announced: Farm  # with only what the operator has planned
    facts: Facts
    unread_plans: Sequence[
        str
    ] = ()  # files of the plan that would change the schedules, if they could be read


@dataclass(frozen=True)
class _Draft:
    """A version's content, under one revision number."""

    contents: dict[str, bytes]  # of the CSV and the template's files, by name
    files: list[File]  # those that are to go out
    hold: str  # why none is
    is_flawed: bool = False  # its values cannot be right


class Issuer:
    """One product in one run."""

    def __init__(
        self,
        file: FarmFile,
        product: ProductEntry,
        ledger: Ledger,
        time: Timekeeper,
        basis: Basis,
        alerts: Alerts,
    ) -> None:
        self.file, self.product, self.ledger, self.time = file, product, ledger, time
        self.basis, self.alerts, self.clock = basis, alerts, time.clock
        self._rule = self._usable_rule()
        self._has_rendered = False
        self._check_reach()

    def make(self, turn: Turn, *, is_revision: bool = False, may_be_late: bool = True) -> Version | None:
        """The version that an issue has now, if it may have a new one. That may be the one that it had."""
        issue = self.ledger.issue(self.product.name, turn.label)
        if not (is_revision or self._is_open(turn, issue, may_be_late)):
            return None
        table, terms = self._forecast(turn, issue, is_revision=is_revision)
        flaw = checks.flaw_of(table, self.basis.farm, self.basis.facts.sites, self.time.now)
        text = to_csv(table)
        checksum, own_file = digest(text.encode()), self._own_file(table, text, turn)

        # The same files under the same revision are no new version.
        newest = issue.newest
        revision = newest.revision if newest else 1
        draft = self._draft(table, own_file, turn, revision, flaw)
        if newest and not self._is_the_same(newest, draft, checksum):
            revision += 1
            draft = self._draft(table, own_file, turn, revision, flaw)
        if not (is_revision or self._is_open(turn, issue, may_be_late)):  # the gate closed meanwhile
            return None
        version = self._version(turn, revision, table, checksum, terms, draft, is_revision=is_revision)
        if newest and newest.revision == revision:
            kept = {
                name: getattr(newest, name) for name in ("made_at", "state", "reason", "sent_at", "files")
            }
            version = replace(version, **kept, is_late=newest.is_late and not is_revision)
            if version == newest and version.folder(self.ledger.job).is_dir():
                return newest
        elif newest:
            taken = {(file.name, file.digest) for file in newest.files if file.is_taken}
            for file in version.files:
                file.is_taken = (file.name, file.digest) in taken
        self.ledger.add(version, text, draft.contents)
        return version

    def _is_open(self, turn: Turn, issue: IssueRecord, may_be_late: bool) -> bool:
        """Whether the issue may get a version now, without `--revise`."""
        now, in_force = self.time.time(), issue.in_force
        if now < turn.opens:
            return False
        if now > turn.deadline:  # one is still made for the folder, and for the operator to look at
            return may_be_late and not (issue.versions if self.product.is_sent else in_force)
        if in_force is None:
            return True
        if self.time.reached > turn.deadline:  # the clock has gone back
            return False
        if self.product.is_rolling:  # it is kept as issued, unless a clock that was ahead made it early
            return in_force.id <= (self.ledger.store.get("made_before_the_clock_went_back") or 0)
        return True

    def _forecast(self, turn: Turn, issue: IssueRecord, *, is_revision: bool) -> tuple[pd.DataFrame, Terms]:
        product, basis, now = self.product, self.basis, self.time.now
        order = replace(
            product.order,
            issue_time=self.clock.text(turn.due if product.is_rolling else now),
            quantiles=self.file.quantiles,
            potential=product.potential or product.template is not None,
            rule=self._rule,
            export_delay=self.file.export_delay,
            bare=True,
        )
        earlier = issue.in_force or issue.newest_sound
        if is_revision and (earlier or not product.is_rolling):
            order = revising.remaining(order, turn.label, earlier, self.clock, now)
        table = basis.model.issue(basis.farm, order).table()
        terms = Terms(
            capacities={site: basis.facts.capacities.get(site) for site in basis.facts.sites},
            unit=basis.farm.unit,
            period=to_seconds(table.attrs["period"], "period"),
            energy=product.energy,
            rule=self._rule.name if self._rule else None,
            rule_text=self._rule.text if self._rule else None,
        )
        if is_revision and earlier:
            text = self.ledger.table(earlier)
            table = revising.joined(table, terms, earlier, text, self.clock, basis.facts)
        return table, terms

    def _own_file(self, table: pd.DataFrame, text: str, turn: Turn) -> dict[str, bytes]:
        """The schedule's CSV, by its name. It lacks the columns of `text` that only a template needs."""
        hidden = [] if self.product.potential else table.columns.intersection(POTENTIAL)
        shown = to_csv(table.drop(columns=hidden)) if len(hidden) else text
        return {f"{turn.label}.csv": shown.encode()}

    def _draft(
        self, table: pd.DataFrame, contents: dict[str, bytes], turn: Turn, revision: int, flaw: str
    ) -> _Draft:
        """`contents` holds the schedule's own CSV."""
        product, farm = self.product, self.basis.farm
        hold: Words = flaw or (checks.missing_fact(farm) if product.is_sent else "")
        if product.is_sent and self.basis.unread_plans and not hold:
            hold = (
                f"It lacks the plan in {listed(self.basis.unread_plans)}. Mend that, or take it from "
                + Option("plan")
                + "."
            )
        if product.has_lost_command and not hold:
            hold = "The farm file is broken where it gives " + Option("on_delivery") + "."
        if hold:
            return _Draft(contents, [], spelt(hold, as_key), is_flawed=bool(flaw))
        if product.template is None:
            return _Draft(contents, [File(name, digest(content)) for name, content in contents.items()], "")

        self._has_rendered = True
        heading = Heading(self.file.name, product.is_rolling, turn.due, revision, product.name)
        try:
            own = Template(product.template, self.file.home).files(table, farm, heading)
        except InputError as error:
            self._warn(UNUSABLE_TEMPLATE, error.diagnostic.words())
            return _Draft(contents, [], error.diagnostic.spelt(as_key))
        sites = sites_with_a_file(table, farm) if len(own) > 1 else [""]
        files = [File(name, digest(own[name]), site) for name, site in zip(own, sites, strict=True)]
        return _Draft(own | contents, files, "")

    def _is_the_same(self, newest: Version, draft: _Draft, checksum: str) -> bool:
        if draft.hold or newest.state == "held":
            return newest.reason == draft.hold and newest.table == checksum
        return newest.has_files(draft.files)

    def _version(
        self,
        turn: Turn,
        revision: int,
        table: pd.DataFrame,
        checksum: str,
        terms: Terms,
        draft: _Draft,
        *,
        is_revision: bool,
    ) -> Version:
        kind, now = product_of(terms), self.time.time()
        starts = seconds_of(table["time"])
        start, end = int(starts.min()), int(kind.ends(self.clock, starts[-1:])[0])
        return Version(
            product=self.product.name,
            label=turn.label,
            revision=revision,
            made_at=self.clock.text(now),
            start=self.clock.text(start),
            end=self.clock.text(end),
            terms=terms,
            state="held" if draft.hold else "unsent",
            files=draft.files,
            table=checksum,
            model=self.basis.digest,
            energy=energy_of(table, kind, self.clock) if self.basis.farm.quantity == "power" else None,
            reason=draft.hold,
            is_late=now > turn.deadline and not is_revision,
            is_flawed=draft.is_flawed,
            plan=None
            if self.product.is_rolling
            else plan_changes.summary(self.basis.announced, start, end, self.time.now),
        )

    def check_template(self) -> None:
        """Warn of a broken template before its next issue is due."""
        try:
            if self.product.template and not self._has_rendered:
                Template(self.product.template, self.file.home).check()
        except InputError as error:
            self._warn(UNUSABLE_TEMPLATE, error.diagnostic.words())

    def _usable_rule(self) -> Rule | None:
        """The product's rule. While its file is broken, the one that the last version was made under."""
        if self.product.rule is None:
            return None
        rule: Rule | None
        try:
            rule = load_rule(self.product.rule, self.file.home)
        except InputError as error:
            rule = self._last_rule()
            instead = "Its last good copy serves." if rule else "The expected value is submitted meanwhile."
            self._warn(UNUSABLE_RULE, error.diagnostic.words() + f" {instead}")
        if rule is None:
            return None
        try:
            check_capacity(self.basis.farm, f"The rule {rule.name}", past_too=False)
        except InputError as error:
            self._warn(
                UNUSABLE_RULE, error.diagnostic.words() + " The expected value is submitted meanwhile."
            )
            return None
        try:
            check_for_rule(self.basis.farm, rule)
        except InputError as error:
            self._warn(UNUSABLE_RULE, error.diagnostic.words() + " Nothing is scored under it meanwhile.")
        return rule

    def _last_rule(self) -> Rule | None:
        assert self.product.rule is not None
        terms, path = self.ledger.last_terms(self.product.name), RULES.path(self.product.rule, Path())
        return rule_of(terms) if terms and terms.rule == path.stem else None

    def _check_reach(self) -> None:
        fitted = to_seconds(self.basis.model.horizon, "horizon")
        if fitted < self.product.timetable.reach(0):
            message = (
                f"The model was fitted for {describe(fitted)} ahead, and {self.product.name} reaches "
                "further, where its bands may be too narrow. A refit mends that once the history is six "
                "times as long as the product."
            )
            self.alerts.add(SHORT_MODEL(message, product=self.product.name))

    def _warn(self, kind: WarningKind, message: Words) -> None:
        self.alerts.add(kind(f"For {self.product.name}: " + message, product=self.product.name))
