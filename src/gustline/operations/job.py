"""One run of the unattended job, from the feeds to the status page."""

from __future__ import annotations

from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from gustline.farm.clock import Clock
from gustline.operations.alerts import Alerts, call_on_warning
from gustline.operations.farm_file import FarmFile, as_key
from gustline.operations.feeds.feeds import Feeds
from gustline.operations.feeds.weather import ARCHIVE
from gustline.operations.folder import FolderLocks, remove_drafts, scratch_copy
from gustline.operations.last_good import farm_file_or_salvaged, last_good, without_commands
from gustline.operations.latest import forecast_ahead
from gustline.operations.ledger.ledger import Ledger
from gustline.operations.ledger.scores import Scorer
from gustline.operations.ledger.store import RECORD, Store
from gustline.operations.refit import Models
from gustline.operations.run_warnings import (
    BAD_FARM_FILE,
    COMMAND_FAILED,
    NO_SCHEDULE,
    NOT_KEPT,
    OF_A_FETCH,
    SITE_FAILED,
    WRONG_CLOCK,
)
from gustline.operations.schedules.dispatch import Dispatch, check_products
from gustline.operations.schedules.issuing import Basis
from gustline.operations.schedules.overdue import warn_of_overdue
from gustline.operations.site_models import with_stand_ins
from gustline.operations.status import read_status
from gustline.operations.user_files import check_inputs, is_free
from gustline.report.outputs import PAGE
from gustline.report.page import write_page
from gustline.report.status.page import status_page
from gustline.support.diagnostics import Diagnostic, sentences
from gustline.support.durations import DAY, to_seconds
from gustline.support.errors import InputError, diagnosis
from gustline.support.progress import Progress, silent
from gustline.support.words import Option
from gustline.weather.open_meteo.fetch import terms


@dataclass(frozen=True)
class RunOptions:
    now: str | None = None  # the time of a replay
    send: bool = False  # a replay sends too
    accept: bool = False  # no change waits
    revise: str | None = None  # a product
    refit: bool = False
    dry_run: bool = False
    jobs: int | None = None
    progress: Progress = silent
    brief: bool = False  # end once the schedules are sent, and leave the scores and the page to a later run

    @property
    def replayed(self) -> str | None:
        return None if (self.now or "").strip().lower() == "now" else self.now

    @property
    def may_send(self) -> bool:
        return not self.dry_run and (self.replayed is None or self.send)


@dataclass
class Outcome:
    done: list[str] = field(default_factory=list)  # what was done, in sentences
    previews: list[str] = field(default_factory=list)  # of a dry run: what would go
    notes: list[str] = field(default_factory=list)  # what was assumed
    warnings: list[dict[str, str]] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)  # by site
    error: str = ""  # why there is no forecast


def run_file(path: Path, options: RunOptions) -> Outcome:
    """`run` the farm file at `path`, also if it is broken."""
    return run(farm_file_or_salvaged(path), options)


def run(file: FarmFile, options: RunOptions) -> Outcome:
    """Do all that is due. A second run waits for the first, but not for its fetch or its fit."""
    if options.replayed:
        Clock("UTC").parse(options.replayed, Option("now"))
    if options.revise and not file.fault:
        file.product(options.revise)
    if options.dry_run:
        with scratch_copy(file) as copy:
            return _run_in_the_folder(copy, options)
    try:
        return _run_in_the_folder(file, options)
    except (InputError, OSError) as error:
        # The folder or the record cannot be used at all, so nothing can note what was told before.
        fault = diagnosis(error)
        if fault.code != "bad-option":
            call_on_warning(file, [f"appeared warning[{NO_SCHEDULE.code}]: {fault.spelt(as_key)}"])
        raise InputError.of(fault) from None


def _run_in_the_folder(file: FarmFile, options: RunOptions) -> Outcome:
    """If the farm file has been edited and now gives no schedule, the last one that gave one serves."""
    with closing(FolderLocks(file.folder)) as locks, closing(Store(file.folder / RECORD)) as store:
        _check_owner(file, store)
        _check_replay(file, store, options)
        ledger = Ledger(store, file.folder)
        ledger.wait_for_deliveries()
        ledger.catch_up()

        job = _Run(file, ledger, locks, options)
        fault = job.attempt()
        if fault and not job.is_overtaken and (good := last_good(file, store.get("farm_keys"))):
            second = _Run(good, ledger, locks, replace(options, accept=False))
            second.alerts.add(BAD_FARM_FILE(fault.words() + " The last good farm file serves meanwhile."))
            second_fault = second.attempt()
            if file.fault or not second_fault:  # otherwise the edit was not to blame
                job, fault = second, second_fault
        return job.finish(fault)


def _check_owner(file: FarmFile, store: Store) -> None:
    owner = store.get("farm_file")
    if owner not in (None, file.path.name) and (file.home / owner).exists():
        message = f"its folder holds the record of {owner}. Give each farm a folder."
        raise InputError(message, code="bad-farm-file", file=str(file.path))


def _check_replay(file: FarmFile, store: Store, options: RunOptions) -> None:
    """Refuse a replay that would use a model and a record from its own future."""
    clock, reached = Clock(store.get("zone")), store.get("reached")
    if options.replayed is None or reached is None:
        return
    # The time may have an offset, if the farm file has stated its zone since.
    if clock.read(options.replayed.strip()) < reached:
        fault = Option("now") + f" {options.replayed} is before its last run, at {clock.text(reached)}. "
        remedy = "To replay earlier days, write another farm file in a folder of its own."
        raise InputError(fault + remedy, code="bad-option", file=str(file.path))


class _Run:
    """One attempt, by one farm file. What starts as None is set once the run has come that far."""

    def __init__(self, file: FarmFile, ledger: Ledger, locks: FolderLocks, options: RunOptions) -> None:
        self.file, self.ledger, self.store, self.locks, self.options = (
            file,
            ledger,
            ledger.store,
            locks,
            options,
        )
        self.alerts, self.outcome = Alerts(), Outcome()
        self.feeds: Feeds | None = None  # once their clock has been believed
        self.dispatch: Dispatch | None = None
        self.models: Models | None = None
        self.basis: Basis | None = None
        self.is_overtaken = False  # a later run has come and gone during this one's upkeep

    def attempt(self) -> Diagnostic | None:
        """Deliver the schedules, or say why not."""
        try:
            if not self.file.fault:
                self._deliver()
        except (InputError, OSError) as error:
            return diagnosis(error)
        return self.file.fault

    def _deliver(self) -> None:
        options, alerts = self.options, self.alerts
        is_new_or_edited = self.store.get("farm_keys") != without_commands(self.file.keys)
        if is_new_or_edited and not self.file.is_last_good:
            check_inputs(self.file)
        self.models = models = Models(self.file, self.store, alerts, is_busy=not self.locks.has_upkeep)
        feeds = self._read_feeds(models)
        self.dispatch = Dispatch(
            self.file, self.ledger, feeds.time, alerts, may_send=options.may_send, revise=options.revise
        )
        feeds.keep()
        feeds.time.note_run(feeds.last_reading)
        self.store.set(farm_file=self.file.path.name)
        check_products(self.file, feeds.bare)
        models.check(feeds)

        if not self.locks.has_upkeep:
            alerts.carry_over(self.store, *OF_A_FETCH)
            if options.refit:
                self.outcome.done.append("Another run is fetching or fitting, so this one does not refit.")
        elif self.file.models or options.refit or models.is_due(feeds.now):
            # What is due goes out first, unless the operator is there and waits for the new model.
            if models.serves and not (options.accept or options.refit or options.revise or options.dry_run):
                with suppress(InputError, OSError):  # it may work with a new model, and is told then if not
                    self.dispatch.deliver(self._basis(models, feeds), Alerts(), is_early=True)
            self._upkeep(models, feeds)
            if self.is_overtaken:
                return
        basis = self._basis(models, feeds)
        self.dispatch.deliver(basis, alerts)
        self.basis = basis
        self.store.set(facts=feeds.facts.to_json())
        if not (feeds.readings.is_behind or feeds.readings.is_waiting or self.file.is_last_good):
            self.store.set(farm_keys=without_commands(self.file.keys))

    def _read_feeds(self, models: Models) -> Feeds:
        """Read the files, and refuse a clock that they contradict."""
        options, fitted = self.options, models.model.fitted if models.model else None
        feeds = Feeds(self.file, self.store, self.alerts, fitted, options.replayed, accept=options.accept)

        def newest_run() -> int | None:
            if self.file.models and self.locks.has_upkeep and not options.dry_run:
                feeds.weather.fetch(feeds.now - DAY, options.progress, for_a_fit=False)
            return feeds.weather.newest_run()

        feeds.time.check(feeds.readings.exports, newest_run, accept=options.accept)
        self.alerts.add(*feeds.time.warnings)
        if feeds.time.has_gone_back:
            self.store.set(made_before_the_clock_went_back=self.store.one("SELECT max(id) FROM forecasts")[0])
        remove_drafts(self.file, has_upkeep=self.locks.has_upkeep, everywhere=self._is_new_day(feeds))
        self.feeds = feeds
        return feeds

    @staticmethod
    def _is_new_day(feeds: Feeds) -> bool:
        last_run = feeds.time.last_run
        return last_run is None or feeds.clock.midnight(last_run) != feeds.clock.midnight(feeds.now)

    def _upkeep(self, models: Models, feeds: Feeds) -> None:
        """Fetch and refit, while later runs may deliver."""
        file, options = self.file, self.options
        try:
            with self.locks.for_upkeep():
                is_due = options.refit or models.is_due(feeds.now)
                if file.models and not options.dry_run:
                    self.outcome.done += sentences(
                        terms(file.folder / ARCHIVE, file.url, file.key_file), spelling=as_key
                    )
                    since = feeds.readings.series.start or feeds.bare.start
                    feeds.weather.fetch(since, options.progress, for_a_fit=is_due)
                is_due = options.refit or models.is_due(feeds.now)  # the weather may have come back
                if is_due and not (models.model and feeds.readings.is_behind):
                    self.outcome.done.append(
                        models.refit(feeds, options.jobs, options.progress, is_asked=options.refit)
                    )
        finally:
            self.is_overtaken = self.store.get("last_run") != feeds.now and not options.revise
            self.ledger.wait_for_deliveries()
            self.ledger.catch_up()

    def _basis(self, models: Models, feeds: Feeds) -> Basis:
        if models.model is None:
            raise InputError(
                "another run is still fitting the first model.", code="in-use", file=str(self.file.path)
            )
        farm = feeds.farm(models.reading_options)
        feeds.plans.keep()
        model = with_stand_ins(models.model, farm, feeds.known(farm))
        model.jobs = self.options.jobs
        return Basis(model, models.digest, farm, feeds.announced or farm, feeds.facts, feeds.plans.unanswered)

    def finish(self, fault: Diagnostic | None) -> Outcome:
        """All that follows the schedules; also after an attempt that failed with this `fault`."""
        alerts, outcome, dispatch = self.alerts, self.outcome, self.dispatch
        if fault:
            outcome.error = fault.spelt(as_key)
            kind = WRONG_CLOCK if fault.code == WRONG_CLOCK.code else NO_SCHEDULE
            alerts.add(kind(fault.words()))
        if self.is_overtaken and self.feeds:  # the schedules and the page are the later run's
            if fault is None and self.feeds.accept:
                self.store.set(facts=self.feeds.facts.to_json())
            alerts.record(self.store, self.feeds.now, complete=False, checked=OF_A_FETCH)
            outcome.warnings = alerts.entries
            return outcome
        if dispatch:
            if fault:
                dispatch.send_what_waits(alerts)
            done = dispatch.finish(self.basis, alerts)
            if self.options.dry_run:
                outcome.previews = dispatch.previews()
            else:
                outcome.done += done
            warn_of_overdue(self.file, self.ledger, dispatch.time, alerts, may_send=self.options.may_send)
        if self.options.brief and not fault:
            return outcome
        if self.basis:
            self._forecast_ahead(self.basis)
        if not self.options.dry_run:
            self._report()
        outcome.warnings = alerts.entries
        return outcome

    def _forecast_ahead(self, basis: Basis) -> None:
        """The next 24 hours; and the notes and warnings of that forecast, which stand for every product's."""
        assert self.feeds is not None and self.models is not None
        feeds, outcome, alerts, fitted = self.feeds, self.outcome, self.alerts, basis.model.fitted
        alerts.sites = list(basis.facts.sites)
        alerts.add(*self.models.warnings)
        outcome.notes = [
            *sentences(feeds.notes, spelling=as_key),
            *basis.farm.notes_for(as_key),
            *sentences(fitted.notes, fitted.sites, as_key),
        ]
        with alerts.catching(NOT_KEPT):
            forecast = forecast_ahead(self.file, basis, feeds.now, self.store, alerts)
            said = forecast.table(as_key).attrs
            outcome.notes += said["notes"]
            outcome.failures = said["failures"]
            for site, reason in forecast.failures.items():
                alerts.add(SITE_FAILED(reason.message, file=reason.file, site=site))

    def _report(self) -> None:
        """Score, write the page, and tell the user's command."""
        store, alerts, feeds, basis = self.store, self.alerts, self.feeds, self.basis
        # Without a clock that was believed, the page is as of the last run that had one.
        clock = feeds.clock if feeds else Clock(store.get("zone"))
        now = feeds.now if feeds else store.get("last_run") or clock.now()
        scorer = None
        if feeds and basis:
            scorer = Scorer(self.ledger, feeds, basis.farm)
            with alerts.catching(NOT_KEPT):
                scorer.score()
            self._tidy(feeds)

        has_page = is_free(self.file.status_page, PAGE, alerts)

        def write_status() -> None:
            if not has_page:
                return
            status = read_status(self.file, self.ledger, clock, now, basis, scorer, alerts.entries)
            write_page(status_page(status), self.file.status_page)

        with alerts.catching(NOT_KEPT):
            self._record(now)
            write_status()
        self._record(now)
        alerts.tell(store, self.file)
        if alerts.has(COMMAND_FAILED):
            with alerts.catching(NOT_KEPT):
                write_status()

    def _tidy(self, feeds: Feeds) -> None:
        """Ages count from the last reading, so that no clock can make anything old."""
        certain = min(feeds.now, feeds.last_reading)
        self.ledger.clear_folders(before=feeds.clock.text(certain - 2 * DAY))
        if self._is_new_day(feeds):
            self.store.prune(certain, to_seconds(self.file.keep, "keep"))

    def _record(self, now: int) -> None:
        if self.store.fault:
            self.alerts.add(self.store.fault)
        self.alerts.record(self.store, now, complete=not self.outcome.error)
