"""One run of the unattended job, from the feeds to the status page.

`_Run.deliver` gives the steps up to the schedules' going out, and `_Run.finish` those after it.
"""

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
from gustline.operations.ledger.migrations import fill_in_plans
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
from gustline.operations.schedules.issuing import ForecastInputs
from gustline.operations.schedules.overdue import warn_of_overdue
from gustline.operations.schedules.scheduler import Scheduler, check_products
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
    """What the user asks of one run. Most are the options of `gustline run`."""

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
        """The time to replay, or None for a run in the present."""
        if self.now and self.now.strip().lower() == "now":
            return None
        return self.now

    @property
    def may_send(self) -> bool:
        return not self.dry_run and (self.replayed is None or self.send)


@dataclass
class RunResult:
    """What a run has to tell the user."""

    done: list[str] = field(default_factory=list)  # what was done, in sentences
    previews: list[str] = field(default_factory=list)  # of a dry run: what would go
    notes: list[str] = field(default_factory=list)  # what was assumed
    warnings: list[dict[str, str]] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)  # by site
    error: str = ""  # why there is no forecast


def run_file(path: Path, options: RunOptions) -> RunResult:
    """`run` the farm file at `path`, also if it is broken."""
    return run(farm_file_or_salvaged(path), options)


def run(file: FarmFile, options: RunOptions) -> RunResult:
    """Do all that is due. A second run waits for the first, but not for its fetch or its fit."""
    # Refuse a mistyped option before anything is locked or written.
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


def _run_in_the_folder(file: FarmFile, options: RunOptions) -> RunResult:
    """Lock the folder and run. If an edited farm file gives no schedule, try the last that gave one."""
    with closing(FolderLocks(file.folder)) as locks, closing(Store(file.folder / RECORD)) as store:
        _check_owner(file, store)
        _check_replay(file, store, options)
        ledger = Ledger(store, file.folder)
        # A run that was killed may have left a delivery at work, or one that the record does not know of.
        ledger.wait_for_deliveries()
        ledger.catch_up()

        attempt = _Run(file, ledger, locks, options)
        fault = attempt.try_to_deliver()
        if fault is None or attempt.is_overtaken:
            return attempt.finish(fault)

        good_file = last_good(file, store.get("farm_keys"))
        if good_file is None:
            return attempt.finish(fault)
        retry = _Run(good_file, ledger, locks, replace(options, accept=False))
        retry.alerts.add(BAD_FARM_FILE(fault.words() + " The last good farm file serves meanwhile."))
        retry_fault = retry.try_to_deliver()
        if retry_fault and not file.fault:  # the edit was not to blame
            return attempt.finish(fault)
        return retry.finish(retry_fault)


def _check_owner(file: FarmFile, store: Store) -> None:
    """Refuse a folder whose record belongs to another farm file that is still there."""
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
    """One attempt at a run, by one farm file. What starts as None is set once the run has come that far."""

    def __init__(self, file: FarmFile, ledger: Ledger, locks: FolderLocks, options: RunOptions) -> None:
        self.file = file
        self.ledger = ledger
        self.store = ledger.store
        self.locks = locks
        self.options = options
        self.alerts = Alerts()
        self.result = RunResult()
        self.models: Models | None = None
        self.feeds: Feeds | None = None  # once the clock has been believed
        self.scheduler: Scheduler | None = None
        self.inputs: ForecastInputs | None = None  # once the schedules have been made
        self.is_overtaken = False  # a later run has come and gone while this one fetched or fitted

    def try_to_deliver(self) -> Diagnostic | None:
        """Deliver the schedules. Returns the fault that prevented it, if any."""
        if self.file.fault:
            return self.file.fault
        try:
            self.deliver()
        except (InputError, OSError) as error:
            return diagnosis(error)
        return None

    def deliver(self) -> None:
        """Read the feeds, bring the weather and the model up to date, and send the schedules that are due."""
        file, options, alerts = self.file, self.options, self.alerts
        is_new_or_edited = self.store.get("farm_keys") != without_commands(file.keys)
        if is_new_or_edited and not file.is_last_good:
            check_inputs(file)

        # Load the model and read the files. Nothing of them is kept until the clock is believed.
        self.models = models = Models(file, self.store, alerts, is_busy=not self.locks.has_upkeep)
        self.feeds = feeds = self._read_feeds(models)
        self.scheduler = scheduler = Scheduler(
            file, self.ledger, feeds.run_clock, alerts, may_send=options.may_send, revise=options.revise
        )

        # Add the new readings and weather to the archives, and see that the products and the model suit them.
        feeds.keep()
        feeds.run_clock.note_run(feeds.last_reading)
        self.store.set(farm_file=file.path.name)
        check_products(file, feeds.bare)
        models.check(feeds)

        # Fetch and refit, unless another run is at it.
        if not self.locks.has_upkeep:
            alerts.carry_over(self.store, *OF_A_FETCH)
            if options.refit:
                self.result.done.append("Another run is fetching or fitting, so this one does not refit.")
        elif file.models or self._is_refit_due(models, feeds):
            self._deliver_early(scheduler, models, feeds)
            self._fetch_and_refit(models, feeds)
            if self.is_overtaken:
                return

        inputs = self._forecast_inputs(models, feeds)
        scheduler.deliver(inputs, alerts)
        self.inputs = inputs
        self._remember_as_good(feeds)

    def _read_feeds(self, models: Models) -> Feeds:
        """Read the files, and refuse a clock that they contradict."""
        options = self.options
        fitted = models.model.fitted if models.model else None
        feeds = Feeds(self.file, self.store, self.alerts, fitted, options.replayed, accept=options.accept)

        def newest_weather_run() -> int | None:
            """This is asked only of a doubtful clock, since it may take a fetch."""
            if self.file.models and self.locks.has_upkeep and not options.dry_run:
                feeds.weather.fetch(feeds.now - DAY, options.progress, for_a_fit=False)
            return feeds.weather.newest_run()

        feeds.run_clock.check(feeds.readings.exports, newest_weather_run, accept=options.accept)
        self.alerts.add(*feeds.run_clock.warnings)
        if feeds.run_clock.has_gone_back:
            last_version = self.store.one("SELECT max(id) FROM forecasts")[0]
            self.store.set(made_before_the_clock_went_back=last_version)
        remove_drafts(self.file, has_upkeep=self.locks.has_upkeep, everywhere=feeds.run_clock.is_new_day)
        return feeds

    def _is_refit_due(self, models: Models, feeds: Feeds) -> bool:
        return self.options.refit or models.is_due(feeds.now)

    def _deliver_early(self, scheduler: Scheduler, models: Models, feeds: Feeds) -> None:
        """Send what is due with the model in use, since a gate may close during a fetch or a fit."""
        options = self.options
        operator_waits = options.accept or options.refit or options.revise or options.dry_run
        if operator_waits or not models.serves:
            return
        # A fault may pass with the new model. If it does not, the delivery after the fit reports it.
        with suppress(InputError, OSError):
            scheduler.deliver(self._forecast_inputs(models, feeds), Alerts(), is_early=True)

    def _fetch_and_refit(self, models: Models, feeds: Feeds) -> None:
        """Fetch new weather, and refit if that is due. The folder is unlocked, so later runs may deliver."""
        options = self.options
        try:
            with self.locks.for_upkeep():
                if self.file.models and not options.dry_run:
                    self._fetch(feeds, for_a_fit=self._is_refit_due(models, feeds))
                # Ask again, since a model that was fitted without weather is due once the weather is back.
                waits_for_export = models.model is not None and feeds.readings.is_behind
                if self._is_refit_due(models, feeds) and not waits_for_export:
                    sentence = models.refit(feeds, options.jobs, options.progress, is_asked=options.refit)
                    self.result.done.append(sentence)
        finally:
            self.is_overtaken = self.store.get("last_run") != feeds.now and not options.revise
            self.ledger.wait_for_deliveries()
            self.ledger.catch_up()

    def _fetch(self, feeds: Feeds, *, for_a_fit: bool) -> None:
        terms_of_use = terms(self.file.folder / ARCHIVE, self.file.url, self.file.key_file)
        self.result.done += sentences(terms_of_use, spelling=as_key)
        first_reading = feeds.readings.series.start or feeds.bare.start
        feeds.weather.fetch(first_reading, self.options.progress, for_a_fit=for_a_fit)

    def _forecast_inputs(self, models: Models, feeds: Feeds) -> ForecastInputs:
        """Assemble the farm as of now, and give it a model for each of its sites."""
        if models.model is None:
            message = "another run is still fitting the first model."
            raise InputError(message, code="in-use", file=str(self.file.path))
        farm = feeds.farm(models.reading_options)
        announced = feeds.announced or farm
        feeds.plans.keep()
        fill_in_plans(self.ledger, announced, feeds.now)
        model = with_stand_ins(models.model, farm, feeds.known(farm))
        model.jobs = self.options.jobs
        return ForecastInputs(model, models.digest, farm, announced, feeds.facts, feeds.plans.unanswered)

    def _remember_as_good(self, feeds: Feeds) -> None:
        """Record the facts and the farm file that gave schedules, to go back to after a bad edit."""
        self.store.set(facts=feeds.facts.to_json())
        is_edit_untried = feeds.readings.is_behind or feeds.readings.is_waiting
        if not is_edit_untried and not self.file.is_last_good:
            self.store.set(farm_keys=without_commands(self.file.keys))

    def finish(self, fault: Diagnostic | None) -> RunResult:
        """Do all that follows the schedules, also if they failed with this `fault`."""
        if fault:
            self.result.error = fault.spelt(as_key)
            kind = WRONG_CLOCK if fault.code == WRONG_CLOCK.code else NO_SCHEDULE
            self.alerts.add(kind(fault.words()))
        if self.is_overtaken and self.feeds:
            return self._finish_overtaken(self.feeds, fault)

        if self.scheduler:
            self._close_deliveries(self.scheduler, has_failed=fault is not None)
        if self.options.brief and not fault:
            return self.result
        if self.inputs:
            self._forecast_ahead(self.inputs)
        if not self.options.dry_run:
            scorer = self._score()
            self._report(scorer)
        self.result.warnings = self.alerts.entries
        return self.result

    def _finish_overtaken(self, feeds: Feeds, fault: Diagnostic | None) -> RunResult:
        """Record only what the later run could not know. The schedules and the page are that run's."""
        if fault is None and feeds.accept:
            self.store.set(facts=feeds.facts.to_json())
        self.alerts.record(self.store, feeds.now, complete=False, checked=OF_A_FETCH)
        self.result.warnings = self.alerts.entries
        return self.result

    def _close_deliveries(self, scheduler: Scheduler, *, has_failed: bool) -> None:
        """Say what went out, and warn of what is due and has not."""
        if has_failed:
            scheduler.send_what_waits(self.alerts)
        done = scheduler.finish(self.inputs, self.alerts)
        if self.options.dry_run:
            self.result.previews = scheduler.previews()
        else:
            self.result.done += done
        may_send = self.options.may_send
        warn_of_overdue(self.file, self.ledger, scheduler.run_clock, self.alerts, may_send=may_send)

    def _forecast_ahead(self, inputs: ForecastInputs) -> None:
        """Forecast the next 24 hours. That forecast's notes and warnings stand for every product's."""
        assert self.feeds is not None and self.models is not None
        feeds, result, alerts = self.feeds, self.result, self.alerts
        fitted = inputs.model.fitted
        alerts.sites = list(inputs.facts.sites)
        alerts.add(*self.models.warnings)
        result.notes = [
            *sentences(feeds.notes, spelling=as_key),
            *inputs.farm.notes_for(as_key),
            *sentences(fitted.notes, fitted.sites, as_key),
        ]
        with alerts.catching(NOT_KEPT):
            forecast = forecast_ahead(self.file, inputs, feeds.now, self.store, alerts)
            messages = forecast.table(as_key).attrs
            result.notes += messages["notes"]
            result.failures = messages["failures"]
            for site, reason in forecast.failures.items():
                alerts.add(SITE_FAILED(reason.message, file=reason.file, site=site))

    def _score(self) -> Scorer | None:
        """Score the past schedules, and then forget what is old. A run that made no forecast does neither."""
        feeds = self.feeds
        if feeds is None or self.inputs is None:
            return None
        scorer = Scorer(self.ledger, feeds, self.inputs.farm)
        with self.alerts.catching(NOT_KEPT):
            scorer.score()

        # Ages count from the last reading, so that no wrong clock can make anything old.
        certain_time = min(feeds.now, feeds.last_reading)
        self.ledger.clear_folders(before=feeds.clock.text(certain_time - 2 * DAY))
        if feeds.run_clock.is_new_day:
            self.store.prune(certain_time, to_seconds(self.file.keep, "keep"))
        return scorer

    def _report(self, scorer: Scorer | None) -> None:
        """Record the warnings, write the status page, and tell `on_warning`."""
        store, alerts = self.store, self.alerts
        if self.feeds:
            clock = self.feeds.clock
            now = self.feeds.now
        else:
            # Without a clock that was believed, the page is as of the last run that had one.
            clock = Clock(store.get("zone"))
            now = store.get("last_run") or clock.now()
        may_write_page = is_free(self.file.status_page, PAGE, alerts)

        def write_status() -> None:
            if may_write_page:
                status = read_status(self.file, self.ledger, clock, now, self.inputs, scorer, alerts.entries)
                write_page(status_page(status), self.file.status_page)

        with alerts.catching(NOT_KEPT):
            self._record_warnings(now)
            write_status()
        # Writing the page may have failed, which is a warning too.
        self._record_warnings(now)
        alerts.tell(store, self.file)
        # If the command failed, the page is the only place left to say so.
        if alerts.has(COMMAND_FAILED):
            with alerts.catching(NOT_KEPT):
                write_status()

    def _record_warnings(self, now: int) -> None:
        if self.store.fault:
            self.alerts.add(self.store.fault)
        self.alerts.record(self.store, now, complete=not self.result.error)
