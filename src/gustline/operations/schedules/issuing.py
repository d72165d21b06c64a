"""Making a product's versions: forecasting each issue, checking it, and putting it in the ledger."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from gustline.evaluation.outcomes import seconds_of
from gustline.farm.farm import Farm
from gustline.forecasting.forecaster import Forecaster
from gustline.forecasting.products.columns import POTENTIAL
from gustline.forecasting.products.required_facts import check_capacity, check_for_rule
from gustline.forecasting.products.timetable import IssueWindow
from gustline.operations.alerts import Alerts
from gustline.operations.facts import Facts
from gustline.operations.farm_file import FarmFile, as_key
from gustline.operations.ledger.ledger import IssueRecord, Ledger
from gustline.operations.ledger.tables import energy_of, product_of, rule_of
from gustline.operations.ledger.version import File, ScheduleSpec, Version, digest
from gustline.operations.products import ProductEntry
from gustline.operations.run_warnings import SHORT_MODEL, UNUSABLE_RULE, UNUSABLE_TEMPLATE
from gustline.operations.schedules import checks, plan_changes, revising
from gustline.operations.timekeeping import RunClock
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
class ForecastInputs:
    """The model and the data that a run makes its schedules from."""

    model: Forecaster
    model_digest: str  # of the model's file
    farm: Farm
    announced: Farm  # the same farm, with only what the operator has planned
    facts: Facts
    # The plan's files that would change the schedules, if they could be read.
    unread_plans: Sequence[str] = ()


@dataclass(frozen=True)
class _Schedule:
    """The forecast for one issue, before it has a revision number."""

    table: pd.DataFrame
    spec: ScheduleSpec
    text: str  # the table as CSV, with every column that a template is given
    csv: bytes  # the CSV file for the product's folder, which may have fewer columns
    flaw: str  # why its values cannot be right, or nothing

    @cached_property
    def checksum(self) -> str:
        return digest(self.text.encode())


@dataclass(frozen=True)
class _Draft:
    """A schedule's files under one revision number, which a template may print in them."""

    revision: int
    contents: dict[str, bytes]  # of the CSV and the template's files, by name
    files: list[File]  # those that are to go out
    reason_to_hold: str = ""


class ScheduleMaker:
    """Makes one product's versions in one run."""

    def __init__(
        self,
        file: FarmFile,
        product: ProductEntry,
        ledger: Ledger,
        run_clock: RunClock,
        inputs: ForecastInputs,
        alerts: Alerts,
    ) -> None:
        self.file = file
        self.product = product
        self.ledger = ledger
        self.run_clock = run_clock
        self.clock = run_clock.clock
        self.inputs = inputs
        self.alerts = alerts
        self._rule = self._usable_rule()
        self._has_tried_template = False
        self._check_reach()

    def make(
        self, window: IssueWindow, *, is_revision: bool = False, may_be_late: bool = True
    ) -> Version | None:
        """Forecast an issue, check it, and put it in the ledger.

        Args:
            window: the issue.
            is_revision: the operator has asked for it, so its gate does not count.
            may_be_late: an issue that has nothing yet gets a version even after its deadline.

        Returns:
            The issue's newest version, which is the one that it had if nothing has changed. None if it may
            not have a new version now.
        """
        issue = self.ledger.issue(self.product.name, window.label)
        if not is_revision and not self._is_open(window, issue, may_be_late):
            return None
        table, spec = self._forecast(window, issue, is_revision=is_revision)
        schedule = self._checked(table, spec)

        # The revision number goes up only if the files would differ under the present one.
        previous = issue.newest
        draft = self._draft(schedule, window, previous.revision if previous else 1)
        if previous and not _is_unchanged(previous, schedule, draft):
            draft = self._draft(schedule, window, previous.revision + 1)

        if not is_revision and not self._is_open(window, issue, may_be_late):  # the gate closed meanwhile
            return None
        version = self._version(window, schedule, draft, is_revision=is_revision)
        if previous and previous.revision == version.revision:
            version = _with_history_of(previous, version, is_revision=is_revision)
            if version == previous and version.folder(self.ledger.job).is_dir():
                return previous
        elif previous:
            _mark_files_already_taken(version, previous)
        self.ledger.add(version, schedule.text, draft.contents)
        return version

    def _is_open(self, window: IssueWindow, issue: IssueRecord, may_be_late: bool) -> bool:
        """Whether the issue may get a version now, without `--revise`."""
        now = self.run_clock.present()
        if now < window.opens:
            return False
        if now > window.deadline:
            # One late version is still made, for the folder or for the operator to look at.
            has_one = bool(issue.versions) if self.product.is_sent else issue.in_force is not None
            return may_be_late and not has_one
        if issue.in_force is None:
            return True
        if self.run_clock.reached > window.deadline:  # the clock has gone back
            return False
        if self.product.is_rolling:
            # It is kept as issued, unless a clock that was ahead made it early.
            last_made_early = self.ledger.store.get("made_before_the_clock_went_back") or 0
            return issue.in_force.id <= last_made_early
        return True

    def _forecast(
        self, window: IssueWindow, issue: IssueRecord, *, is_revision: bool
    ) -> tuple[pd.DataFrame, ScheduleSpec]:
        """Forecast an issue's periods. In a revision, those that have begun keep their values."""
        product, inputs, now = self.product, self.inputs, self.run_clock.now
        issue_time = window.due if product.is_rolling else now
        request = replace(
            product.request,
            issue_time=self.clock.text(issue_time),
            quantiles=self.file.quantiles,
            potential=product.potential or product.template is not None,
            rule=self._rule,
            export_delay=self.file.export_delay,
            bare=True,
        )
        earlier = issue.in_force or issue.newest_sound
        if is_revision and (earlier or not product.is_rolling):
            request = revising.remaining(request, window.label, earlier, self.clock, now)

        table = inputs.model.issue(inputs.farm, request).table()
        spec = ScheduleSpec(
            capacities={site: inputs.facts.capacities.get(site) for site in inputs.facts.sites},
            unit=inputs.farm.unit,
            period=to_seconds(table.attrs["period"], "period"),
            energy=product.energy,
            rule=self._rule.name if self._rule else None,
            rule_text=self._rule.text if self._rule else None,
        )
        if is_revision and earlier:
            earlier_text = self.ledger.table(earlier)
            table = revising.joined(table, spec, earlier, earlier_text, self.clock, inputs.facts)
        return table, spec

    def _checked(self, table: pd.DataFrame, spec: ScheduleSpec) -> _Schedule:
        """Check a forecast's values, and write it as CSV."""
        flaw = checks.flaw_of(table, self.inputs.farm, self.inputs.facts.sites, self.run_clock.now)
        text = to_csv(table)

        # A template is always given the columns of the potential. The CSV file has them only on request.
        csv = text
        potential_columns = table.columns.intersection(POTENTIAL)
        if len(potential_columns) and not self.product.potential:
            csv = to_csv(table.drop(columns=potential_columns))
        return _Schedule(table, spec, text, csv.encode(), flaw)

    def _draft(self, schedule: _Schedule, window: IssueWindow, revision: int) -> _Draft:
        """Make the files that are to go out: the template's if there is one, and otherwise the CSV."""
        product, farm = self.product, self.inputs.farm
        csv_name = f"{window.label}.csv"
        csv_file = {csv_name: schedule.csv}
        if reason := self._reason_to_hold(schedule):
            return _Draft(revision, csv_file, [], spelt(reason, as_key))
        if product.template is None:
            return _Draft(revision, csv_file, [File(csv_name, digest(schedule.csv))])

        self._has_tried_template = True
        heading = Heading(self.file.name, product.is_rolling, window.due, revision, product.name)
        try:
            rendered = Template(product.template, self.file.home).files(schedule.table, farm, heading)
        except InputError as error:
            self._warn(UNUSABLE_TEMPLATE, error.diagnostic.words())
            return _Draft(revision, csv_file, [], error.diagnostic.spelt(as_key))
        sites = sites_with_a_file(schedule.table, farm) if len(rendered) > 1 else [""]
        files = [File(name, digest(rendered[name]), site) for name, site in zip(rendered, sites, strict=True)]
        return _Draft(revision, rendered | csv_file, files)

    def _reason_to_hold(self, schedule: _Schedule) -> Words:
        """Why a schedule must not go out, or nothing."""
        if schedule.flaw:
            return schedule.flaw
        if not self.product.is_sent:
            return ""
        if missing := checks.missing_fact(self.inputs.farm):
            return missing
        if self.inputs.unread_plans:
            fault = f"It lacks the plan in {listed(self.inputs.unread_plans)}. "
            return fault + "Mend that, or take it from " + Option("plan") + "."
        if self.product.has_lost_command:
            return "The farm file is broken where it gives " + Option("on_delivery") + "."
        return ""

    def _version(
        self, window: IssueWindow, schedule: _Schedule, draft: _Draft, *, is_revision: bool
    ) -> Version:
        """The ledger's row for a draft."""
        now = self.run_clock.present()
        periods = product_of(schedule.spec)
        starts = seconds_of(schedule.table["time"])
        start = int(starts.min())
        end = int(periods.ends(self.clock, starts[-1:])[0])

        energy = None
        if self.inputs.farm.quantity == "power":
            energy = energy_of(schedule.table, periods, self.clock)
        # A daily schedule stands for hours after its gate, so a later change of the plan must be noticed.
        plan = None
        if not self.product.is_rolling:
            plan = plan_changes.summary(self.inputs.announced, start, end, self.run_clock.now)

        return Version(
            product=self.product.name,
            label=window.label,
            revision=draft.revision,
            made_at=self.clock.text(now),
            start=self.clock.text(start),
            end=self.clock.text(end),
            spec=schedule.spec,
            state="held" if draft.reason_to_hold else "unsent",
            files=draft.files,
            table=schedule.checksum,
            model=self.inputs.model_digest,
            energy=energy,
            reason=draft.reason_to_hold,
            is_late=now > window.deadline and not is_revision,
            is_flawed=bool(schedule.flaw),
            plan=plan,
        )

    def check_template(self) -> None:
        """Warn of a broken template before its next issue is due."""
        try:
            if self.product.template and not self._has_tried_template:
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
            check_capacity(self.inputs.farm, f"The rule {rule.name}", past_too=False)
        except InputError as error:
            self._warn(
                UNUSABLE_RULE, error.diagnostic.words() + " The expected value is submitted meanwhile."
            )
            return None
        try:
            check_for_rule(self.inputs.farm, rule)
        except InputError as error:
            self._warn(UNUSABLE_RULE, error.diagnostic.words() + " Nothing is scored under it meanwhile.")
        return rule

    def _last_rule(self) -> Rule | None:
        """The rule that the product's last version was made under, if it has the name that is stated now."""
        assert self.product.rule is not None
        name = RULES.path(self.product.rule, Path()).stem
        spec = self.ledger.last_spec(self.product.name)
        if spec is None or spec.rule != name:
            return None
        return rule_of(spec)

    def _check_reach(self) -> None:
        """Warn if the product reaches further ahead than the model was fitted for."""
        fitted = to_seconds(self.inputs.model.horizon, "horizon")
        if fitted < self.product.timetable.reach(0):
            message = (
                f"The model was fitted for {describe(fitted)} ahead, and {self.product.name} reaches "
                "further, where its bands may be too narrow. A refit mends that once the history is six "
                "times as long as the product."
            )
            self.alerts.add(SHORT_MODEL(message, product=self.product.name))

    def _warn(self, kind: WarningKind, message: Words) -> None:
        self.alerts.add(kind(f"For {self.product.name}: " + message, product=self.product.name))


def _is_unchanged(previous: Version, schedule: _Schedule, draft: _Draft) -> bool:
    """Whether a draft has the files of the `previous` version, or is held with the same values and reason."""
    if draft.reason_to_hold or previous.state == "held":
        return previous.reason == draft.reason_to_hold and previous.table == schedule.checksum
    return previous.has_files(draft.files)


def _with_history_of(previous: Version, version: Version, *, is_revision: bool) -> Version:
    """A version that was made again with the same files keeps the record of when it was made and sent."""
    return replace(
        version,
        made_at=previous.made_at,
        state=previous.state,
        reason=previous.reason,
        sent_at=previous.sent_at,
        files=previous.files,
        is_late=previous.is_late and not is_revision,
    )


def _mark_files_already_taken(version: Version, previous: Version) -> None:
    """A file that has gone out, and is the same in the new version, is not sent again."""
    taken = {(file.name, file.digest) for file in previous.files if file.is_taken}
    for file in version.files:
        file.is_taken = (file.name, file.digest) in taken
