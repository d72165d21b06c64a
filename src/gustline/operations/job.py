"""One run of the unattended job, from the feeds to the status page."""

from __future__ import annotations

from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from time import monotonic

import pandas as pd

from gustline.farm.clock import Clock
from gustline.farm.farm import Farm
from gustline.forecasting.request import Order
from gustline.operations import schedules
from gustline.operations.alerts import Alerts
from gustline.operations.farm_file import FarmFile, as_key
from gustline.operations.feeds import ARCHIVE, LAST_EXPORT, Feeds
from gustline.operations.refit import MODELS, Models
from gustline.operations.run_warnings import (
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
from gustline.support.diagnostics import sentences
from gustline.support.durations import to_seconds
from gustline.support.errors import InputError, diagnosis
from gustline.support.progress import Progress, silent
from gustline.support.words import Option
from gustline.weather.archive_folder import locked
from gustline.weather.open_meteo.fetch import terms

RECORD = "record.sqlite"


@dataclass
class Outcome:
    done: list[str] = field(default_factory=list)  # what was done, in sentences
    notes: list[str] = field(default_factory=list)  # what was assumed
    warnings: list[dict[str, str]] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)  # by site
    error: str = ""  # why there is no forecast


def run(
    file: FarmFile,
    now: str | None = None,
    *,
    jobs: int | None = None,
    progress: Progress = silent,
    brief: bool = False,
) -> Outcome:
    """Do all that is due, as if at the time `now` if that is given. A second run waits for the first.

    A `brief` run ends with the schedule, and leaves the scores and the page to a later one.
    """
    with locked(file.home, write=True), closing(Store(file.home / RECORD)) as store:
        job = _Run(file, store, None if (now or "").strip().lower() == "now" else now, jobs, progress)
        job.check()
        try:
            job.deliver()
            if brief:
                return job.outcome
            job.forecast_ahead()
        except (InputError, OSError) as error:
            job.outcome.error = diagnosis(error).spelt(as_key)
            job.alerts.add(NO_SCHEDULE(diagnosis(error).words()))
        job.report()
        return job.outcome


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
            f".{LAST_EXPORT}.*",
        ):
            for draft in file.home.glob(f"{pattern}.tmp"):  # left by a run that was killed
                with suppress(OSError):
                    draft.unlink()

    def deliver(self) -> None:
        file, store, alerts, outcome = self.file, self.store, self.alerts, self.outcome
        feeds, began = Feeds.open(file, alerts, self.given, store.get("last_reading")), monotonic()
        self.clock, self.now = feeds.bare.clock, feeds.now
        models = Models(file, store, alerts)
        schedules.adopt(file, store, self.clock, models.digest)
        store.set(
            farm_file=file.path.name, zone=self.clock.zone, last_run=self.now, last_reading=feeds.last_reading
        )
        feeds.check_clock()
        feeds.keep_weather(store)
        if file.models:
            outcome.done += sentences(terms(file.home / ARCHIVE, file.url), spelling=as_key)
            feeds.fetch(self.progress, for_a_fit=models.is_due(self.now))
        if models.is_due(self.now):
            outcome.done.append(models.refit(feeds, self.jobs, self.progress))
        model = models.model
        assert model is not None
        model.jobs = self.jobs

        self.farm = farm = feeds.farm(models.reading_options)
        day = schedules.day_of(self.clock, self.now, 1)
        self.order = Order(issue_time=self.clock.text(self.now), quantiles=file.quantiles, total=file.total)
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
        alerts.add(*models.warnings, *forecast.warnings)
        for site, reason in forecast.failures.items():
            alerts.add(SITE_FAILED(reason.message, file=reason.file, site=site))

        # A fetch and a fit take minutes, in which the gate may close.
        written = self.now if self.given else self.now + int(monotonic() - began)
        outcome.done.append(schedules.deliver(file, store, table, self.clock, day, written, models.digest))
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
            warnings=self.alerts.entries,
            recent=recent,
            scores=table("SELECT * FROM scores WHERE day >= ? ORDER BY day", first),
            past_warnings=table("SELECT * FROM warnings ORDER BY id DESC LIMIT 30"),
            fits=table("SELECT * FROM models ORDER BY id DESC LIMIT 10"),
        )
