"""One run of the unattended job, from the feeds to the status page."""

from __future__ import annotations

from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from time import monotonic

import numpy as np
import pandas as pd

from gustline.farm.clock import Clock
from gustline.farm.farm import Farm
from gustline.forecasting.feed_warnings import STALE_READINGS
from gustline.forecasting.request import Order
from gustline.forecasting.schedule import DAY, HOUR
from gustline.operations import farm_file, schedules
from gustline.operations.alerts import Alerts
from gustline.operations.farm_file import FarmFile, as_key
from gustline.operations.feeds import ARCHIVE, Feeds
from gustline.operations.plans import LAST_PLAN
from gustline.operations.refit import MODELS, Models
from gustline.operations.run_warnings import (
    BAD_FARM_FILE,
    COMMAND_FAILED,
    LATE_SCHEDULE,
    NO_SCHEDULE,
    NOT_KEPT,
    SITE_FAILED,
)
from gustline.operations.store import Store
from gustline.report.page import write_page
from gustline.report.status import SCORED_DAYS, Status, status_page
from gustline.report.tables import to_csv
from gustline.support.diagnostics import Diagnostic, sentences
from gustline.support.durations import age, to_seconds
from gustline.support.errors import InputError, diagnosis
from gustline.support.progress import Progress, silent
from gustline.support.text import quoted
from gustline.support.words import Option, Words
from gustline.weather.archive_folder import locked
from gustline.weather.open_meteo.fetch import terms

RECORD = "record.sqlite"
_LATEST_STALE = DAY + 2 * HOUR  # a job must run daily, and a day may have 25 hours


@dataclass
class Outcome:
    done: list[str] = field(default_factory=list)  # what was done, in sentences
    notes: list[str] = field(default_factory=list)  # what was assumed
    warnings: list[dict[str, str]] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)  # by site
    error: str = ""  # why there is no forecast


def run_file(
    path: Path, now: str | None = None, *, jobs: int | None = None, progress: Progress = silent
) -> Outcome:
    """`run` the farm file at `path`, also if it is broken. Only what is no farm file at all is an error."""
    try:
        file = farm_file.load(path)
    except InputError as error:
        salvaged = farm_file.salvaged(path, has_record=_is_recorded(path))
        if salvaged is None:
            raise
        file = replace(salvaged, fault=error.diagnostic)
    return run(file, now, jobs=jobs, progress=progress)


def _is_recorded(path: Path) -> bool:
    """Whether the record in its folder is this farm file's."""
    if not (path.parent / RECORD).exists():
        return False
    with locked(path.parent, write=True), closing(Store(path.parent / RECORD)) as store:
        return bool(store.get("farm_file") == path.name)


def run(
    file: FarmFile,
    now: str | None = None,
    *,
    jobs: int | None = None,
    progress: Progress = silent,
    brief: bool = False,
) -> Outcome:
    """Do all that is due, as if at the time `now` if that is given. A second run waits for the first.

    If the farm file has been edited and now gives no schedule, the last one that gave one serves.
    A `brief` run ends with the schedule, and leaves the scores and the page to a later one.
    """
    given = None if (now or "").strip().lower() == "now" else now
    with locked(file.home, write=True), closing(Store(file.home / RECORD)) as store:
        job = _Run(file, store, given, jobs, progress)
        job.check()
        fault = job.attempt()
        if fault and (good := _last_good(file, store)):
            second = _Run(good, store, given, jobs, progress)
            second.clock, second.now = job.clock, job.now
            second.alerts.add(BAD_FARM_FILE(fault.words() + " The last good farm file serves meanwhile."))
            second_fault = second.attempt()
            if file.fault or not second_fault:  # otherwise the edit was not to blame
                job, fault = second, second_fault
        if fault:
            job.outcome.error = fault.spelt(as_key)
            job.alerts.add(NO_SCHEDULE(fault.words()))
        elif brief:
            return job.outcome
        else:
            job.forecast_ahead()
        job.report()
        return job.outcome


def _last_good(file: FarmFile, store: Store) -> FarmFile | None:
    """The farm file that last gave a schedule, unless it is this one."""
    text = store.get("farm_text")
    if text and text != file.text:
        with suppress(InputError):  # such as for a power curve that has gone since
            good = farm_file.parse(text, file.path)
            return replace(good, on_warning=file.on_warning or good.on_warning)
    return None


class _Run:
    def __init__(
        self, file: FarmFile, store: Store, now: str | None, jobs: int | None, progress: Progress
    ) -> None:
        self.file, self.store, self.given, self.jobs, self.progress = file, store, now, jobs, progress
        self.alerts, self.outcome = Alerts(), Outcome()
        # Until the export has been read, its clock is taken to be that of the last run.
        self.clock = Clock(store.get("zone"))
        self.now = self.clock.now()
        self.farm: Farm | None = None

    def check(self) -> None:
        """Refuse a run that would mix two farms, or use a model and a record from its own future."""
        file, owner, last = self.file, self.store.get("farm_file"), self.store.get("last_run")
        if owner not in (None, file.path.name) and (file.home / owner).exists():
            raise InputError(
                f"its folder holds the record of {owner}. Give each farm a folder.",
                code="bad-farm-file",
                file=str(file.path),
            )
        if self.given and last is None:
            Clock("UTC").parse(self.given, Option("now"))
        elif self.given:
            self.now = self.clock.parse(self.given, Option("now"))
            if self.now < last:
                raise InputError(
                    Option("now") + f" {self.given} is before its last run, at {self.clock.text(last)}. To "
                    "replay earlier days, write another farm file in a folder of its own.",
                    code="bad-option",
                    file=str(file.path),
                )
        for pattern in (
            "schedules/**/.*",
            f"{MODELS}/.*",
            f".{file.status_page.name}.*",
            f".{LAST_PLAN}.*",
        ):
            for draft in file.home.glob(f"{pattern}.tmp"):  # left by a run that was killed
                with suppress(OSError):
                    draft.unlink()

    def attempt(self) -> Diagnostic | None:
        """Deliver the schedule, or say why not."""
        try:
            if not self.file.fault:
                self._deliver()
        except (InputError, OSError) as error:
            return diagnosis(error)
        return self.file.fault

    def _deliver(self) -> None:
        file, store, alerts, outcome = self.file, self.store, self.alerts, self.outcome
        models = Models(file, store, alerts)
        sites = list(models.model.fitted.sites) if models.model else []
        feeds = Feeds(file, alerts, self.given, store.get("last_reading"), models.reading_options, sites)
        self.clock, self.now = feeds.bare.clock, feeds.now
        began = monotonic()
        models.check(feeds.bare)
        schedules.adopt(file, store, self.clock, models.digest)
        store.set(
            farm_file=file.path.name, zone=self.clock.zone, last_run=self.now, last_reading=feeds.last_reading
        )
        feeds.check_clock()
        feeds.keep_weather(store)
        if file.models:
            outcome.done += sentences(terms(file.home / ARCHIVE, file.url), spelling=as_key)
            feeds.fetch(self.progress, for_a_fit=models.is_due(self.now))
        if models.is_due(self.now) and not (models.model and feeds.readings.is_behind):
            outcome.done.append(models.refit(feeds, self.jobs, self.progress))
        model = models.model
        assert model is not None
        model.jobs = self.jobs

        self.farm = farm = feeds.farm(models.reading_options)
        feeds.plans.keep()
        day, left_out = schedules.day_of(self.clock, self.now, 1), feeds.readings.left_out
        self.order = Order(
            issue_time=self.clock.text(self.now),
            quantiles=file.quantiles,
            total=file.total,
            potential=file.potential,
        )
        self.issue, self.digest = partial(model.issue, farm), models.digest
        forecast = self.issue(replace(self.order, day=day, period=file.period, energy=file.energy))
        table = forecast.table(as_key)
        outcome.notes = [
            *sentences(feeds.notes, spelling=as_key),
            *farm.notes_for(as_key),
            *sentences(model.fitted.notes, model.fitted.sites, as_key),
            *table.attrs["notes"],
        ]
        outcome.failures, alerts.sites = table.attrs["failures"], forecast.sites
        alerts.add(*models.warnings, *_with_silent_sites(forecast.warnings, farm, self.now))
        for site in feeds.readings.series.about.dropped:
            outcome.notes.append(
                f"{quoted(site)} is no longer forecast, since it left with an edit of `files`."
            )
        for site, reason in forecast.failures.items():
            alerts.add(SITE_FAILED(reason.message, file=reason.file, site=site))

        # A fetch and a fit take minutes, in which the gate may close.
        written = self.now if self.given else self.now + int(monotonic() - began)
        plan = schedules.plan_digest(feeds.announced or farm, day, self.now)
        draft = schedules.Draft(day, table, models.digest, plan, left_out)
        outcome.done.append(schedules.deliver(file, store, alerts, draft, self.clock, written))
        if not feeds.readings.is_behind:
            store.set(farm_text=file.text)
        if (row := store.schedule(day)) and row["late"]:
            message = f"The schedule for {day} was first written after its gate, {file.gate}."
            alerts.add(LATE_SCHEDULE(f"{message} Check that the job runs before then.", day=day))

    def forecast_ahead(self) -> None:
        """The next 24 hours, which no gate holds still."""
        with self.alerts.catching(NOT_KEPT):
            latest = to_csv(self.issue(replace(self.order, horizon="24h")).values)
            schedules.write_csv(latest, self.file.latest)
            self.store.add_forecast(None, self.now, latest, self.digest)

    def report(self) -> None:
        """Score, write the page, and tell the user's command; also after a run that failed."""
        store, alerts, farm = self.store, self.alerts, self.farm
        recent = schedules.score(store, farm, self.now) if farm else []
        if not self.file.fault:  # a broken farm file does not say for how long
            store.prune(self.now, to_seconds(self.file.keep, "keep"))
        with alerts.catching(NOT_KEPT):
            self._record()
            write_page(status_page(self._status(recent)), self.file.status_page)
        self._record()
        alerts.tell(store, self.file)
        if alerts.has(COMMAND_FAILED):
            with alerts.catching(NOT_KEPT):
                write_page(status_page(self._status(recent)), self.file.status_page)
        self.outcome.warnings = alerts.entries

    def _record(self) -> None:
        if self.store.fault:
            self.alerts.add(self.store.fault)
        self.alerts.record(self.store, self.now, complete=not self.outcome.error)

    def _stale_after(self) -> int:
        """For how many seconds the page is current, judged by the longest pause in the last days' runs."""
        sql = "SELECT issued FROM forecasts WHERE final = 0 AND issued > ? AND day IS NULL ORDER BY issued"
        times = [row["issued"] for row in self.store.run(sql, self.now - 3 * DAY)]
        if not times or times[-1] - times[0] < DAY:
            return _LATEST_STALE
        return min(int(np.diff(times).max()) + HOUR, _LATEST_STALE)

    def _status(self, recent: list[pd.DataFrame]) -> Status:
        file, store, clock = self.file, self.store, self.clock
        first, day = (schedules.day_of(clock, self.now, days) for days in (-SCORED_DAYS, 1))

        def table(sql: str, *values: object) -> pd.DataFrame:
            return pd.DataFrame([dict(row) for row in store.run(sql, *values)])

        row = store.schedule(day)
        return Status(
            name=file.name,
            clock=clock,
            now=self.now,
            farm=self.farm,
            day=day,
            gate=schedules.gate_of(file, clock, day),
            schedule=row and schedules.parse(row["csv"], clock),
            issued=row["issued"] if row else 0,
            energy=bool(row["energy"]) if row else file.energy,
            csv=row["csv"] if row else "",
            stale_after=self._stale_after(),
            warnings=self.alerts.entries,
            recent=recent,
            scores=table("SELECT * FROM scores WHERE day >= ? ORDER BY day", first),
            past_warnings=table("SELECT * FROM warnings ORDER BY id DESC LIMIT 30"),
            fits=table("SELECT * FROM models ORDER BY id DESC LIMIT 10"),
        )


def _with_silent_sites(warnings: list[Diagnostic], farm: Farm, now: int) -> list[Diagnostic]:
    """Whatever the method, name each site that has given nothing for a day, and say how to drop one."""
    ends = {site.name: np.flatnonzero(np.isfinite(site.readings)).max(initial=-1) for site in farm.sites}
    waits = {name: now - int(farm.seconds(end)) for name, end in ends.items()}
    silent = [
        name for name, wait in waits.items() if wait > max(DAY, 2 * farm.step) + farm.step or ends[name] < 0
    ]
    remedy: Words = "Check that the export runs."
    if len(silent) < len(farm.sites):
        remedy = "The site is still scheduled. Check the export; if it is gone for good, name it in "
        remedy += Option("retired") + "."
    others = [each for each in warnings if each.code != STALE_READINGS.code or each.site not in silent]
    spans = {name: f"for {age(waits[name])}" if ends[name] >= 0 else "in recent weeks" for name in silent}
    return others + [
        STALE_READINGS(f"There has been no valid reading {span}. " + remedy, site=name)
        for name, span in spans.items()
    ]
