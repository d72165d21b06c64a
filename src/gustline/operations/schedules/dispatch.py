"""One run's work on all its products: making each version that is due, and sending it."""

from __future__ import annotations

from dataclasses import replace

from gustline.farm.farm import Farm
from gustline.forecasting.products.product import Product
from gustline.forecasting.products.required_facts import check_power, check_total
from gustline.forecasting.products.timetable import Turn
from gustline.operations.alerts import Alerts
from gustline.operations.farm_file import FarmFile
from gustline.operations.ledger.ledger import Ledger
from gustline.operations.ledger.version import Version
from gustline.operations.products import ProductEntry
from gustline.operations.run_warnings import NOT_KEPT, PRODUCT_FAILED, SCHEDULE_STANDS
from gustline.operations.schedules import plan_changes
from gustline.operations.schedules.issuing import Basis, Issuer
from gustline.operations.schedules.overdue import open_turns
from gustline.operations.schedules.preview import preview
from gustline.operations.schedules.sending import Sender
from gustline.operations.timekeeping import Timekeeper
from gustline.support.diagnostics import Diagnostic
from gustline.support.errors import InputError, diagnosis
from gustline.support.words import Option


def check_products(file: FarmFile, farm: Farm) -> None:
    """Refuse keys that the farm has no use for, before any product is made."""
    for product in file.products.values():
        Product.parse(farm, product.order)
        if product.total:
            check_total(farm)
        for key, what in (
            ("potential", "potential"),
            ("rule", "nomination"),
            ("template", "file for a grid"),
        ):
            if getattr(product, key):
                check_power(farm, key, what)


class Dispatch:
    """Without `may_send`, no `on_delivery` is called. `revise` names a product to send after its gate."""

    def __init__(
        self,
        file: FarmFile,
        ledger: Ledger,
        time: Timekeeper,
        alerts: Alerts,
        *,
        may_send: bool,
        revise: str | None,
    ) -> None:
        self.file, self.ledger, self.time, self.may_send, self.revise = file, ledger, time, may_send, revise
        self.sender = Sender(file, ledger, alerts)
        self.made: dict[tuple[str, str], Version] = {}  # in this run, by product and label
        self._went: dict[tuple[str, str], Version | None] = {}  # what had gone out for each before
        self._turns = {name: open_turns(each, time.clock, time.now) for name, each in file.products.items()}
        # The most urgent first.
        self._products = sorted(file.products.values(), key=lambda each: self._turns[each.name][-1].deadline)

    def deliver(self, basis: Basis, alerts: Alerts, *, is_early: bool = False) -> None:
        """Make and send what is due. It is an error only if every product fails.

        An early call comes before a fetch or a fit, and leaves to the next one what is late already.
        """
        faults: dict[str, Diagnostic] = {}
        try:
            for product in self._products:
                try:
                    self._deliver(product, basis, alerts, is_early=is_early)
                except (InputError, OSError) as error:
                    faults[product.name] = diagnosis(error)
                except Exception as error:  # even a fault of our own in one product costs the others nothing
                    faults[product.name] = diagnosis(OSError(repr(error)))
        finally:
            self.sender.wait()
        if len(faults) == len(self.file.products):
            raise InputError.of(next(iter(faults.values())))
        for name, fault in faults.items():
            alerts.add(PRODUCT_FAILED(f"For {name}: " + fault.words(), product=name))

    def _deliver(self, product: ProductEntry, basis: Basis, alerts: Alerts, *, is_early: bool) -> None:
        issuer, turns = (
            Issuer(self.file, product, self.ledger, self.time, basis, alerts),
            self._turns[product.name],
        )
        revised = self._to_revise(product, turns, basis) if product.name == self.revise else []
        if turns[-1] not in revised:
            self._make(issuer, turns[-1], may_be_late=not is_early)
            self._send_if_open(product, turns[-1])
        for turn in revised:
            try:
                version = self._make(issuer, turn, is_revision=True)
            except InputError as error:
                message = f"The {product.title(turn.label)} was not revised: " + error.diagnostic.words()
                alerts.add(PRODUCT_FAILED(message, product=product.name, day=turn.label))
            else:
                assert version is not None
                self._send(product, version)
        if not is_early:
            issuer.check_template()

    def _make(self, issuer: Issuer, turn: Turn, **how: bool) -> Version | None:
        product, key = issuer.product, (issuer.product.name, turn.label)
        went = self.ledger.issue(*key).in_force
        if went is None and product.is_rolling:
            went = self.ledger.issue(
                product.name, product.timetable.turn_at(self.time.clock, turn.due - 1).label
            ).in_force
        if version := issuer.make(turn, **how):
            self.made[key], self._went[key] = version, went
        return version

    def previews(self) -> list[str]:
        """For a dry run: what would go of each product, or why nothing would."""
        previews = []
        for product in self._products:
            made = [key for key in self.made if key[0] == product.name]
            previews += [
                preview(product, self.made[key], self.ledger, self._went[key], self.time.clock)
                for key in made
            ]
            if not made:
                previews.append(self._why_not_made(product, self._turns[product.name][-1]))
        return previews

    def _to_revise(self, product: ProductEntry, turns: list[Turn], basis: Basis) -> list[Turn]:
        """The last issue whose gate has closed; and the one under way, if the grid lacks anything of it."""
        if product.is_rolling:
            return turns
        closed = [turn for turn in turns if max(self.time.now, self.time.reached) > turn.deadline]
        revised = []
        for turn in closed:
            issue = self.ledger.issue(product.name, turn.label)
            if issue.newest is None:
                is_wanted = turn == turns[-1] or self.ledger.is_missed(product.name, turn.label)
            else:
                lacks_something = not issue.newest.is_delivered or self._lacks_a_change(issue.newest, basis)
                is_wanted = turn == closed[-1] or lacks_something
            if is_wanted:
                revised.append(turn)
        return revised

    def _lacks_a_change(self, version: Version, basis: Basis) -> bool:
        return plan_changes.has_changed(version, basis.announced, self.time.now, basis.facts.present_name)

    def _send_if_open(self, product: ProductEntry, turn: Turn) -> None:
        """After its deadline, a version goes only to a folder that has none."""
        issue, now = self.ledger.issue(product.name, turn.label), self.time.time()
        if issue.newest is None:
            return
        is_in_time = now <= turn.deadline and (self.time.reached <= turn.deadline or not issue.in_force)
        # One that was made just before the gate is not stopped by the seconds that writing it took.
        is_fresh = (product.name, turn.label) in self.made and (
            not issue.newest.is_late or not product.is_sent
        )
        if is_in_time or is_fresh:
            self._send(product, issue.newest)

    def _send(self, product: ProductEntry, version: Version) -> None:
        if self.may_send or not product.is_sent:
            self.sender.send(product, version, self.time.clock.text(self.time.time()))

    def send_what_waits(self, alerts: Alerts) -> None:
        """After a run that failed: an earlier one may have made what has yet to be sent."""
        for product in self._products:
            with alerts.catching(NOT_KEPT):
                self._send_if_open(product, self._turns[product.name][-1])
        self.sender.wait()

    def finish(self, basis: Basis | None, alerts: Alerts) -> list[str]:
        """Bring the folders into line with the ledger, warn of what stands, and say what was done."""
        done = []
        for product in self._products:
            turns = self._turns[product.name]
            # A rolling issue whose delivery failed, or was killed, is over by the next run.
            last = product.timetable.turn_at(self.time.clock, self.time.last_run or self.time.now)
            for turn in dict.fromkeys([last, *turns]):
                issue = self.ledger.issue(product.name, turn.label)
                with alerts.catching(NOT_KEPT):
                    self.sender.show(issue)
                if basis and turn in turns and issue.in_force and not product.is_rolling:
                    self._check_plan(product, turn, issue.in_force, basis, alerts)
                if (product.name, turn.label) in self.made and issue.newest:
                    done.append(self._what_became_of(product, issue.newest))
                elif basis and turn == turns[-1] and not product.is_rolling:
                    done.append(self._why_not_made(product, turn))
        return done

    def _check_plan(
        self, product: ProductEntry, turn: Turn, version: Version, basis: Basis, alerts: Alerts
    ) -> None:
        clock = self.time.clock
        if version.plan is None:  # an earlier release made it
            start, end = clock.read(version.start), clock.read(version.end)
            self.ledger.update(
                replace(version, plan=plan_changes.summary(basis.announced, start, end, self.time.now))
            )
        elif self.time.has_passed(turn.deadline) and self._lacks_a_change(version, basis):
            title = product.title(turn.label)
            fault = f"The plan has changed since the gate closed, and the {title} does not have the change. "
            remedy = "To send a new version, run with " + Option("revise") + f" {product.name}."
            alerts.add(SCHEDULE_STANDS(fault + remedy, product=product.name, day=turn.label))

    def _what_became_of(self, product: ProductEntry, version: Version) -> str:
        path = self.file.schedule(version.label, product.name)
        what = f"revision {version.revision} of the {product.title(version.label)}"
        if version.state == "written":
            return f"Wrote {path}, late" if version.is_late else f"Wrote {path}"
        if version.state == "sent":
            is_new = self.time.clock.read(version.sent_at or version.made_at) >= self.time.now
            return f"Sent {what}: {path}" if is_new else f"Nothing has changed since {what} was sent."
        is_replay = version.state == "unsent" and not self.may_send
        why = ", since " + Option("now") + " sends only with " + Option("send") if is_replay else ""
        return f"Did not send {what}{why}. It is in {version.folder(self.file.folder)}"

    def _why_not_made(self, product: ProductEntry, turn: Turn) -> str:
        title, stands = (
            product.title(turn.label),
            self.ledger.issue(product.name, turn.label).in_force is not None,
        )
        if self.time.now < turn.opens:
            return f"The {title} is not due before {self.time.clock.times(turn.opens)[0]:%H:%M}."
        if self.time.has_passed(turn.deadline):
            return f"The gate has closed, so the {title} {'stands' if stands else 'is not sent'}."
        return f"The {title} {'stands' if stands else 'could not be made'}."
