"""Warnings from the ledger. What is due and has not gone out is one, until it has or its time is over."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import astuple

from gustline.farm.clock import Clock
from gustline.forecasting.products.timetable import IssueWindow
from gustline.operations.alerts import Alerts
from gustline.operations.farm_file import FarmFile
from gustline.operations.ledger.ledger import IssueRecord, Ledger
from gustline.operations.products import ProductEntry
from gustline.operations.run_warnings import DELIVERY_FAILED, LATE_SCHEDULE, MISSED_ISSUE, SCHEDULE_HELD
from gustline.operations.timekeeping import RunClock
from gustline.support.diagnostics import Diagnostic, WarningKind
from gustline.support.durations import DAY, to_seconds
from gustline.support.text import counted
from gustline.support.words import Option, Words


def open_windows(product: ProductEntry, clock: Clock, now: int) -> list[IssueWindow]:
    """The windows whose time is not over, with the current one last."""
    current = product.timetable.window_at(clock, now)
    earlier = [] if product.is_rolling else product.timetable.windows(clock, now - 2 * DAY, current.due - 1)
    return [*(window for window in earlier if window.over > now), current]


def warn_of_overdue(
    file: FarmFile, ledger: Ledger, run_clock: RunClock, alerts: Alerts, *, may_send: bool
) -> None:
    """Record the issues that have no version by their deadline, and warn of each that has not gone out."""
    before, reached = json.loads(ledger.store.get("turns") or "{}"), {}
    # To skip days in a replay of one daily product that is not sent is the user's own choice.
    skips_freely = bool(run_clock.given) and len(file.products) == 1 and not file.day_ahead.is_sent
    for product in file.products.values():
        # A product counts from its first run, and anew when its times are edited.
        timetable = " ".join(map(str, astuple(product.timetable)))
        since = run_clock.recalled(before.get(product.name, {}).get(timetable))
        check = _Check(product, ledger, run_clock, may_send=may_send, skips_freely=skips_freely)
        alerts.add(*check.warnings(since, to_seconds(file.keep, "keep")))
        reached[product.name] = {timetable: check.windows[-1].due}
    ledger.store.set(turns=json.dumps(reached))


class _Check:
    def __init__(
        self,
        product: ProductEntry,
        ledger: Ledger,
        run_clock: RunClock,
        *,
        may_send: bool,
        skips_freely: bool,
    ) -> None:
        self.product = product
        self.ledger = ledger
        self.run_clock = run_clock
        self.skips_freely = skips_freely
        self.is_rehearsal = product.is_sent and not may_send
        self.windows = open_windows(product, run_clock.clock, run_clock.now)
        self.now = run_clock.present()

    def warnings(self, since: int | None, keep: int) -> list[Diagnostic]:
        """`since` is when the window of the last run was due; None for a new product."""
        product, current = self.product, self.windows[-1]
        first = current.due if since is None else max(since, self.now - keep)
        passed = [
            window
            for window in product.timetable.windows(self.run_clock.clock, first, current.due)
            if window.deadline < self.now
        ]
        issues = {
            window: self.ledger.issue(product.name, window.label) for window in (*passed, *self.windows)
        }
        self.ledger.add_missed(
            product.name, {window.label: window.due for window in passed if not issues[window].versions}
        )

        # Those that ended since the last run, which saw them before their deadline, are named once.
        ended = [
            window
            for window in passed
            if window not in self.windows and window.deadline >= (self.run_clock.last_run or 0)
        ]
        never_written = [window for window in ended if not issues[window].versions and not self.skips_freely]
        never_sent = [
            window for window in ended if issues[window].versions and self._is_overdue(issues[window])
        ]
        warnings = []
        if never_written:
            remedy = "Check that the job runs often enough, and its earlier warnings."
            warnings.append(
                MISSED_ISSUE(f"{self._some(never_written)} never written. {remedy}", product=product.name)
            )
        if never_sent:
            fault = f"{self._some(never_sent)} written, but the last version never went out."
            warnings.append(MISSED_ISSUE(fault, product=product.name))
        for window in self.windows:
            if found := self._of_open_issue(window, issues[window]):
                kind, message = found
                warnings.append(
                    kind(message, day="" if product.is_rolling else window.label, product=product.name)
                )
        return warnings

    def _is_overdue(self, issue: IssueRecord) -> bool:
        assert issue.newest is not None
        return not issue.newest.is_delivered and not (self.is_rehearsal and issue.newest.state == "unsent")

    def _of_open_issue(self, window: IssueWindow, issue: IssueRecord) -> tuple[WarningKind, Words] | None:
        title, newest = self.product.title(window.label), issue.newest
        has_closed = self.now > window.deadline
        revise = " To send it now, run with " + Option("revise") + f" {self.product.name}."
        if newest is None:
            is_missed = (
                has_closed
                and self.ledger.is_missed(self.product.name, window.label)
                and not self.skips_freely
            )
            return (MISSED_ISSUE, f"The {title} was never written." + revise) if is_missed else None
        if not self._is_overdue(issue):
            if newest.is_late and window == self.windows[-1]:
                return (
                    LATE_SCHEDULE,
                    f"The {title} was first written after its deadline. Check that the job runs before then.",
                )
            return None

        stands = ""
        if in_force := issue.in_force:
            stands = f" Revision {in_force.revision}, of {in_force.made_at[:16].replace('T', ' ')}, stands."
        next_step = (
            " Its deadline has passed." + revise
            if has_closed
            else " Each run tries again until the deadline."
        )
        what = f"Revision {newest.revision} of the {title}"
        if newest.state == "held":
            return SCHEDULE_HELD, f"{what} is held. {newest.reason}{stands}" + next_step
        if newest.state == "failed":
            fault = f"{what} has not been delivered: " + Option("on_delivery") + f" {newest.reason}."
            return DELIVERY_FAILED, fault + stands + next_step
        why = "was made after its deadline, and was not sent" if newest.is_late else "has not gone out"
        return MISSED_ISSUE, f"{what} {why}.{stands}" + (revise if newest.is_late else next_step)

    def _some(self, windows: Sequence[IssueWindow]) -> str:
        first = f"The {self.product.title(windows[0].label)}"
        return f"{first} and {counted(len(windows) - 1, 'later one')} were" if windows[1:] else f"{first} was"
