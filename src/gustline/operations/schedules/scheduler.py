"""One run's work on all its products: making each schedule that is due, and sending it."""

from __future__ import annotations

from gustline.farm.farm import Farm
from gustline.forecasting.products.product import Product
from gustline.forecasting.products.required_facts import check_power
from gustline.forecasting.products.timetable import IssueWindow
from gustline.operations.alerts import Alerts
from gustline.operations.farm_file import FarmFile
from gustline.operations.ledger.ledger import IssueRecord, Ledger
from gustline.operations.ledger.version import Version
from gustline.operations.products import ProductEntry
from gustline.operations.run_warnings import NOT_KEPT, PRODUCT_FAILED, SCHEDULE_STANDS
from gustline.operations.schedules import plan_changes
from gustline.operations.schedules.issuing import ForecastInputs, ScheduleMaker
from gustline.operations.schedules.overdue import open_windows
from gustline.operations.schedules.preview import preview
from gustline.operations.schedules.sending import Sender
from gustline.operations.timekeeping import RunClock
from gustline.support.diagnostics import Diagnostic
from gustline.support.errors import InputError, diagnosis
from gustline.support.words import Option, Words


def check_products(file: FarmFile, farm: Farm) -> None:
    """Refuse keys that the farm has no use for, before any product is made."""
    for product in file.products.values():
        Product.parse(farm, product.request)
        if product.rule:
            check_power(farm, "rule", "nomination")
        if product.template:
            check_power(farm, "template", "file for a grid")


class Scheduler:
    """Makes and sends the schedules of every product, the one with the nearest deadline first.

    Args:
        may_send: whether `on_delivery` may be called. A replay or a dry run only writes.
        revise: the name of a product whose schedules are to be sent again after their gate.
    """

    def __init__(
        self,
        file: FarmFile,
        ledger: Ledger,
        run_clock: RunClock,
        alerts: Alerts,
        *,
        may_send: bool,
        revise: str | None,
    ) -> None:
        self.file = file
        self.ledger = ledger
        self.run_clock = run_clock
        self.clock = run_clock.clock
        self.may_send = may_send
        self.revise = revise
        self.sender = Sender(file, ledger, alerts)
        # By product and issue: the version that this run made, and the one that had gone out before it.
        self._made: dict[tuple[str, str], Version] = {}
        self._sent_before: dict[tuple[str, str], Version | None] = {}
        self._open_windows = {
            name: open_windows(product, self.clock, run_clock.now) for name, product in file.products.items()
        }
        self._products = sorted(file.products.values(), key=lambda product: self._current(product).deadline)

    def _current(self, product: ProductEntry) -> IssueWindow:
        """Today's window of a daily product, or the last that was due of a rolling one."""
        return self._open_windows[product.name][-1]

    def deliver(self, inputs: ForecastInputs, alerts: Alerts, *, is_early: bool = False) -> None:
        """Make and send what is due. A product that fails is a warning, unless they all do.

        An early call comes before a fetch or a fit. It leaves what is late already to the call after them.
        """
        faults: dict[str, Diagnostic] = {}
        try:
            for product in self._products:
                try:
                    self._deliver_product(product, inputs, alerts, is_early=is_early)
                except (InputError, OSError) as error:
                    faults[product.name] = diagnosis(error)
                except Exception as error:  # even a fault of our own in one product costs the others nothing
                    faults[product.name] = diagnosis(OSError(repr(error)))
        finally:
            self.sender.wait()

        if len(faults) == len(self._products):
            raise InputError.of(faults[self._products[0].name])
        for name, fault in faults.items():
            alerts.add(PRODUCT_FAILED(f"For {name}: " + fault.words(), product=name))

    def _deliver_product(
        self, product: ProductEntry, inputs: ForecastInputs, alerts: Alerts, *, is_early: bool
    ) -> None:
        maker = ScheduleMaker(self.file, product, self.ledger, self.run_clock, inputs, alerts)
        current = self._current(product)
        to_revise = self._windows_to_revise(product, inputs)

        if current not in to_revise:
            self._make(maker, current, may_be_late=not is_early)
            self._send_if_in_time(product, current)

        for window in to_revise:
            try:
                version = self._make(maker, window, is_revision=True)
            except InputError as error:
                message = f"The {product.title(window.label)} was not revised: " + error.diagnostic.words()
                alerts.add(PRODUCT_FAILED(message, product=product.name, day=window.label))
            else:
                assert version is not None
                self._send(product, version)

        if not is_early:
            maker.check_template()

    def _make(
        self,
        maker: ScheduleMaker,
        window: IssueWindow,
        *,
        is_revision: bool = False,
        may_be_late: bool = True,
    ) -> Version | None:
        """Have a version made, and remember it with what had gone out, for the run's report."""
        product = maker.product
        sent_before = self._last_sent(product, window)
        version = maker.make(window, is_revision=is_revision, may_be_late=may_be_late)
        if version:
            self._made[product.name, window.label] = version
            self._sent_before[product.name, window.label] = sent_before
        return version

    def _last_sent(self, product: ProductEntry, window: IssueWindow) -> Version | None:
        """The version in force of this issue; or, if a rolling issue has none, that of the issue before."""
        in_force = self.ledger.issue(product.name, window.label).in_force
        if in_force or not product.is_rolling:
            return in_force
        previous = product.timetable.window_at(self.clock, window.due - 1)
        return self.ledger.issue(product.name, previous.label).in_force

    def _windows_to_revise(self, product: ProductEntry, inputs: ForecastInputs) -> list[IssueWindow]:
        """The issues that `--revise` sends again.

        Those are the last one whose gate has closed, and the one under way if the grid lacks anything of it.
        """
        if product.name != self.revise:
            return []
        windows = self._open_windows[product.name]
        if product.is_rolling:
            return windows

        latest_time = max(self.run_clock.now, self.run_clock.reached)
        closed = [window for window in windows if window.deadline < latest_time]
        to_revise = []
        for window in closed:
            newest = self.ledger.issue(product.name, window.label).newest
            if newest is None:
                is_wanted = window == windows[-1] or self.ledger.is_missed(product.name, window.label)
            else:
                is_outdated = not newest.is_delivered or self._has_plan_changed(newest, inputs)
                is_wanted = window == closed[-1] or is_outdated
            if is_wanted:
                to_revise.append(window)
        return to_revise

    def _has_plan_changed(self, version: Version, inputs: ForecastInputs) -> bool:
        now = self.run_clock.now
        return plan_changes.has_changed(version, inputs.announced, now, inputs.facts.present_name)

    def _send_if_in_time(self, product: ProductEntry, window: IssueWindow) -> None:
        """Send an issue's newest version. After the deadline, one goes only to a folder that has none."""
        issue = self.ledger.issue(product.name, window.label)
        if issue.newest is None:
            return

        gate_is_open = self.run_clock.present() <= window.deadline
        # If the clock has gone back to before a gate that a run saw closed, what went out stands.
        is_final = self.run_clock.reached > window.deadline and issue.in_force is not None
        # A version that was made just before the gate is not stopped by the seconds that writing it took.
        is_new = (product.name, window.label) in self._made
        is_too_late = issue.newest.is_late and product.is_sent
        if (gate_is_open and not is_final) or (is_new and not is_too_late):
            self._send(product, issue.newest)

    def _send(self, product: ProductEntry, version: Version) -> None:
        if self.may_send or not product.is_sent:
            self.sender.send(product, version, self.clock.text(self.run_clock.present()))

    def send_what_waits(self, alerts: Alerts) -> None:
        """Send what an earlier run made and could not send. This is for a run that could make nothing."""
        for product in self._products:
            with alerts.catching(NOT_KEPT):
                self._send_if_in_time(product, self._current(product))
        self.sender.wait()

    def finish(self, inputs: ForecastInputs | None, alerts: Alerts) -> list[str]:
        """Bring the folders into line with the ledger, warn of changed plans, and say what was done.

        `inputs` is None if the run could not forecast.
        """
        sentences = []
        for product in self._products:
            windows = self._open_windows[product.name]
            # A rolling issue whose delivery failed, or was killed, is over by the next run.
            at_last_run = product.timetable.window_at(
                self.clock, self.run_clock.last_run or self.run_clock.now
            )
            for window in dict.fromkeys([at_last_run, *windows]):
                issue = self.ledger.issue(product.name, window.label)
                with alerts.catching(NOT_KEPT):
                    self.sender.restore_folder(issue)

                if inputs and window in windows and not product.is_rolling:
                    self._warn_of_changed_plan(product, window, issue, inputs, alerts)

                if (product.name, window.label) in self._made and issue.newest:
                    sentences.append(self._what_became_of(product, issue.newest))
                elif inputs and window == windows[-1] and not product.is_rolling:
                    sentences.append(self._why_not_made(product, window))
        return sentences

    def _warn_of_changed_plan(
        self,
        product: ProductEntry,
        window: IssueWindow,
        issue: IssueRecord,
        inputs: ForecastInputs,
        alerts: Alerts,
    ) -> None:
        """Warn if the plan has changed since the gate closed on the version that the grid holds."""
        if issue.in_force is None or not self.run_clock.has_passed(window.deadline):
            return
        if self._has_plan_changed(issue.in_force, inputs):
            title = product.title(window.label)
            fault = f"The plan has changed since the gate closed, and the {title} does not have the change. "
            remedy = "To send a new version, run with " + Option("revise") + f" {product.name}."
            alerts.add(SCHEDULE_STANDS(fault + remedy, product=product.name, day=window.label))

    def previews(self) -> list[str]:
        """For a dry run, say what would go of each product, or why nothing would."""
        previews = []
        for product in self._products:
            versions = [version for version in self._made.values() if version.product == product.name]
            for version in versions:
                sent_before = self._sent_before[product.name, version.label]
                previews.append(preview(product, version, self.ledger, sent_before, self.clock))
            if not versions:
                previews.append(self._why_not_made(product, self._current(product)))
        return previews

    def _what_became_of(self, product: ProductEntry, version: Version) -> str:
        path = self.file.schedule(version.label, product.name)
        name = f"revision {version.revision} of the {product.title(version.label)}"
        if version.state == "written":
            return f"Wrote {path}, late" if version.is_late else f"Wrote {path}"
        if version.state == "sent":
            sent_at = self.clock.read(version.sent_at or version.made_at)
            if sent_at >= self.run_clock.now:
                return f"Sent {name}: {path}"
            return f"Nothing has changed since {name} was sent."
        reason: Words = ""
        if version.state == "unsent" and not self.may_send:
            reason = ", since " + Option("now") + " sends only with " + Option("send")
        return f"Did not send {name}{reason}. It is in {version.folder(self.file.folder)}"

    def _why_not_made(self, product: ProductEntry, window: IssueWindow) -> str:
        title = product.title(window.label)
        if self.run_clock.now < window.opens:
            return f"The {title} is not due before {self.clock.times(window.opens)[0]:%H:%M}."
        stands = self.ledger.issue(product.name, window.label).in_force is not None
        if self.run_clock.has_passed(window.deadline):
            return f"The gate has closed, so the {title} {'stands' if stands else 'is not sent'}."
        return f"The {title} {'stands' if stands else 'could not be made'}."
