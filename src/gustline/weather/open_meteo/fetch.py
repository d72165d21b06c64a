"""Filling a weather folder with the runs that it lacks.

Every model's newest run comes first. Then the previous-runs archive gives the whole period in a few
requests, but only leads of a day and more. Last, single runs replace those one by one, newest first.
So the folder is of use wherever the work stops.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import numpy as np

from gustline.farm.clock import Clock, Moment
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.files import PathLike
from gustline.support.progress import Progress, silent
from gustline.support.text import counted
from gustline.support.words import Option, Words
from gustline.tables.rows import Records
from gustline.weather import archive
from gustline.weather.archive_folder import claim
from gustline.weather.batch import Batch
from gustline.weather.locations import Location
from gustline.weather.open_meteo.client import KEY_VARIABLE, Client, Failure, NoSuchRun, NotInPlan, Stopped
from gustline.weather.open_meteo.ledger import Ledger
from gustline.weather.open_meteo.models import DAY, HOUR, Model, choose, credit, default_models
from gustline.weather.open_meteo.runs import PREVIOUS_DAYS, Requests, stamp

__all__ = ["default_models", "fetch", "terms"]

_FREE_SINGLE_RUNS = 4400  # a year of three models at one place, inside the free limit of 5,000 an hour
_SETTLING = 600  # seconds for a new run to reach all the service's servers
_FINAL = 2 * DAY  # the archives trail the live service; a run still absent after this is a hole
_EARLIEST = 1451606400  # 2016-01-01; the service refuses earlier dates
_MOST_PLACES = 200  # more would make one request weigh over the limit
_SPAN = 91 * DAY  # of one request for previous runs
_RUNS_A_WRITE = 28
_FAILURES_IN_A_ROW = 3


def terms(folder: PathLike, url: str | None = None) -> list[Diagnostic]:
    """What to say before the first fetch into `folder`."""
    if Ledger(Path(folder)).exists or Client(url).has_key:
        return []
    conditions = (
        "Open-Meteo's free service is for non-commercial use only (https://open-meteo.com/en/terms). "
        f"For a farm in business, buy a plan and set {KEY_VARIABLE}. Wherever the data is shown, credit it."
    )
    return [note("provider-terms", conditions)]


def fetch(
    folder: PathLike,
    locations: Mapping[str, Location],
    *,
    models: str | Sequence[str] | None = None,
    start: Moment | int | None = None,
    url: str | None = None,
    now: int | None = None,
    progress: Progress = silent,
) -> list[Diagnostic]:
    """Add the runs since `start` (a date in UTC, or an epoch second) to `folder`, and return notes.

    What is not given is as at the folder's last fetch; at the first, a year of `default_models`.
    If the service fails, all that was got is kept and the other models are tried before the error.
    """
    folder, client = Path(folder), Client(url)
    now = int(time.time() if now is None else now)
    chosen = choose(models.split(",") if isinstance(models, str) else models or [])
    first = None if start is None else _start(start, now)
    if len(set(locations.values())) > _MOST_PLACES:
        raise InputError(
            Option("location") + f" gives over {_MOST_PLACES} places. Give one for each farm.",
            code="bad-option",
        )
    places = list(dict.fromkeys(claim(folder, locations).values()))
    notes, ledger = terms(folder, url), Ledger(folder)
    chosen = chosen or choose(ledger.models or _common_models(places))
    if first is None:
        first = now // DAY * DAY - 365 * DAY if ledger.start is None else ledger.start
    ledger.remember([model.name for model in chosen], first)

    runs_a_day = len(places) * sum(DAY // model.spacing for model in chosen)
    whole_from = first if client.has_key else max(first, now - _FREE_SINGLE_RUNS * DAY // runs_a_day)
    jobs = [
        _Job(Requests(client, model, places), folder, ledger, first, whole_from, now, progress)
        for model in chosen
    ]
    failures = _work(jobs, notes)
    for job in jobs:
        notes += job.summary()
    if failures:
        raise _failed(folder, failures)
    return notes


def _failed(folder: Path, failures: Mapping[str, Failure]) -> InputError:
    """One error for all the models that failed. It has a `source` if only one did."""
    message: Words = ""
    opening = "Open-Meteo failed for"
    for model, failure in failures.items():
        message += f"{opening} {model}: " + failure.words + " "
        opening = "Also for"
    return InputError(
        message + "What was fetched is kept; run the command again later for the rest.",
        code="provider-error",
        file=str(folder),
        source=next(iter(failures)) if len(failures) == 1 else "",
    )


def _start(start: Moment | int, now: int) -> int:
    first = int(start) if isinstance(start, int | np.integer) else Clock("UTC").parse(start, Option("from"))
    if not _EARLIEST <= first <= now:
        raise InputError(
            Option("from") + f" {stamp(first)} must lie between 2016 and now. The archives begin in 2024.",
            code="bad-option",
        )
    return first


def _common_models(places: list[Location]) -> list[str]:
    choices = {tuple(default_models(place)) for place in places}
    return list(choices.pop()) if len(choices) == 1 else default_models(Location(0, 0))  # the global ones


def _work(jobs: list[_Job], notes: list[Diagnostic]) -> dict[str, Failure]:
    """Each stage for all models in turn. Returns each model's first failure."""
    failures: dict[str, Failure] = {}
    for stage in (_Job.newest, _Job.in_part, _Job.whole):
        for job in jobs:
            try:
                stage(job)
            except Failure as failure:
                if isinstance(failure, NotInPlan) and stage is not _Job.newest:
                    message = (
                        "Past runs are not in this key's plan (" + failure.words + ") Live ones are kept."
                    )
                    notes.append(note("not-in-plan", message))
                    return failures
                if isinstance(failure, Stopped):
                    return failures | {job.model.name: failure}
                failures.setdefault(job.model.name, failure)
    return failures


@dataclass
class _Job:
    """One model's share of a fetch."""

    requests: Requests
    folder: Path
    ledger: Ledger
    first: int
    whole_from: int
    now: int
    progress: Progress

    def __post_init__(self) -> None:
        self.model: Model = self.requests.model
        self.last = self.now - self.model.delay  # no later run is asked of the archives
        # By each run's first lead, since one from the previous-runs archive has no early hours.
        leads = archive.first_leads(self.folder, self.model.name, self.first - PREVIOUS_DAYS * DAY)
        self.is_whole = {run: lead < 12 * HOUR for run, lead in leads.items()}
        self.added: set[int] = set()

    def newest(self) -> None:
        """No reply names its run, so the service is asked for it before and after."""
        self.progress(f"{self.model.name}, newest run", 0, 1)
        before = run, arrival, is_complete = self.requests.published()
        if arrival > self.now:
            self.last = min(self.last, run - 1)
            return
        self.last = run - 1
        if self.now < arrival + _SETTLING or self.is_whole.get(run):
            return
        self.last = run
        if is_complete:
            rows = self.requests.live(run)
            if self.requests.published() == before:
                self._keep([rows], whole=True, arrivals={run: arrival})

    def in_part(self) -> None:
        # The days before the start hold the only forecasts of its first hours.
        missing = self._missing("previous", self.first - PREVIOUS_DAYS * DAY, self.is_whole.__contains__)
        spans = [list(runs) for _, runs in groupby(missing, lambda run: run // _SPAN)]
        for done, runs in enumerate(reversed(spans)):
            self.progress(f"{self.model.name}, previous runs", done, len(spans))
            try:
                rows = self.requests.in_part(runs)
            except NoSuchRun:
                pass
            else:
                self._keep([rows], whole=False)
            self._note_holes("previous", [run for run in runs if run not in self.is_whole])

    def whole(self) -> None:
        opens = Clock("UTC").parse(self.model.whole_from, "")
        missing = self._missing("single", max(self.whole_from, opens), self.is_whole.get)
        got: list[Records] = []
        holes: list[int] = []
        failure, in_a_row = None, 0
        try:
            for done, run in enumerate(reversed(missing)):
                self.progress(f"{self.model.name}, single runs", done, len(missing))
                try:
                    got.append(self.requests.whole(run))
                    in_a_row = 0
                except NoSuchRun:
                    holes.append(run)
                except Failure as error:  # one bad run must not bar the way to all the older ones
                    failure, in_a_row = error, in_a_row + 1
                    if in_a_row == _FAILURES_IN_A_ROW or isinstance(error, Stopped | NotInPlan):
                        break
                if len(got) == _RUNS_A_WRITE:
                    self._keep(got, whole=True)
                    got = []
        finally:  # also when the user interrupts
            self._keep(got, whole=True)
            self._note_holes("single", holes)
        if failure:
            raise failure

    def summary(self) -> list[Diagnostic]:
        name, kept = self.model.name, self.is_whole
        if not kept:
            return [
                note("no-runs", f"{name}: the service has no runs for this place and period.", source=name)
            ]
        fetched = (
            f"{name}: {counted(len(self.added), 'run')} fetched; the folder has {len(kept):,} "
            f"from {stamp(min(kept))} to {stamp(max(kept))} UTC."
        )
        notes = [note("fetched-runs", fetched, source=name)]
        if self.added and (partial := sum(not whole for run, whole in kept.items() if run >= self.first)):
            caveat = (
                f"{name}: {counted(partial, 'run')} could be had only from a day ahead on, so for those days "
                "a backtest understates the skill of the first hours."
            )
            notes.append(note("partial-runs", caveat, source=name))
        return notes

    def _missing(self, api: str, first: int, is_kept: Callable[[int], object]) -> list[int]:
        spacing, holes = self.model.spacing, self.ledger.holes(self.model.name, api)
        runs = range(-(-max(first, _EARLIEST) // spacing) * spacing, self.last + 1, spacing)
        return [run for run in runs if not is_kept(run) and run not in holes]

    def _note_holes(self, api: str, runs: list[int]) -> None:
        self.ledger.add_holes(self.model.name, api, [run for run in runs if run < self.now - _FINAL])

    def _keep(self, parts: list[Records], *, whole: bool, arrivals: Mapping[int, int] | None = None) -> None:
        if not sum(map(len, parts)):
            return
        names = dict.fromkeys(name for part in parts for name in part.values)
        issued = np.concatenate([part.issued for part in parts if part.issued is not None])
        rows = replace(
            parts[0],
            seconds=np.concatenate([part.seconds for part in parts]),
            issued=issued,
            values={
                name: np.concatenate([part.values.get(name, np.full(len(part), np.nan)) for part in parts])
                for name in names
            },
            units={name: unit for part in parts for name, unit in part.units.items()},
        )
        batch = Batch(rows, self.model.name, self.model.delay, arrivals or {}, credit(self.model.name))
        archive.add(self.folder, batch, seen=self.now)
        runs = np.unique(issued).tolist()
        self.is_whole |= dict.fromkeys(runs, whole)
        self.added.update(runs)
