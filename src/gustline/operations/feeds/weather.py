"""A run's weather: the user's files, whose runs it keeps; folders that it reads in place; and fetches."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gustline.farm.clock import Clock
from gustline.farm.options import ReadOptions
from gustline.operations.alerts import Alerts
from gustline.operations.farm_file import FarmFile
from gustline.operations.feeds.plans import Plans
from gustline.operations.ledger.store import Store
from gustline.operations.run_warnings import NOT_KEPT, PROVIDER_DOWN, UNREADABLE_WEATHER
from gustline.support.arrays import Ints
from gustline.support.diagnostics import Diagnostic
from gustline.support.durations import DAY, HOUR
from gustline.support.errors import InputError
from gustline.support.progress import Progress
from gustline.tables.columns.names import match_column
from gustline.tables.formats.loading import expand
from gustline.tables.plans.roles import amount_named
from gustline.tables.times.zones import NO_TIME, to_utc, to_wall
from gustline.weather import keeping
from gustline.weather.archive import ALWAYS, archive_locations, is_archive, read_archive
from gustline.weather.archive_source import home_of, read_description
from gustline.weather.batch import Batch
from gustline.weather.files import contents, read_batches
from gustline.weather.locations import as_text, parse_locations
from gustline.weather.open_meteo.fetch import fetch

ARCHIVE = "weather-archive"
_AGE_OF_A_RUN = DAY  # at most, of the newest long run: it comes twice a day, and takes hours
_FETCHED_DAYS, _FETCHED_DAYS_FOR_A_FIT = 10, 365


class WeatherFeed:
    """Making one reads the user's files. Nothing is written before `keep` or `fetch`."""

    def __init__(
        self, file: FarmFile, alerts: Alerts, plans: Plans, options: ReadOptions, clock: Clock, now: int
    ) -> None:
        self.file, self.alerts, self.plans = file, alerts, plans
        self.options, self.clock, self.now = options, clock, now
        self.folder = file.folder / ARCHIVE
        self.notes: list[Diagnostic] = []
        self._sources: set[str] | None = None  # those of the archive that are in use; None for all
        self._plan_columns: set[str] = set()  # that weather files have given, beside their weather
        self._unkept: list[Batch] = []

        things = []
        for name, pattern in file.weather:
            for given in plans.others_among(expand(pattern)):
                with alerts.catching(UNREADABLE_WEATHER):
                    things += [(name, path) for path in plans.others_among(contents(given))]
        self._folders = [thing for thing in things if is_archive(thing[1])]
        self._given = self._read_files([thing for thing in things if thing not in self._folders])

    def _read_files(self, things: Sequence[tuple[str, Path]]) -> list[Batch]:
        """Together, as `read` does; or else in halves, so that a bad file costs only itself."""
        try:
            weather = [{name: path} for name, path in things]
            return read_batches(weather, self.clock.zone, self.options, self.notes, self.plans.table_names)[0]
        except InputError as error:
            if half := len(things) // 2:
                return self._read_files(things[:half]) + self._read_files(things[half:])
            message = error.diagnostic.words() + " The runs kept so far serve."
            self.alerts.add(UNREADABLE_WEATHER(message, source=things[0][0]))
            return []

    def newest_run(self) -> int | None:
        """The last issue time in any file or folder, which tells the time apart from the clock."""
        kept = [batch for each in self.batches(self.now - 30 * DAY, {}, str) for batch in each.values()]
        issued = [batch.records.issued for batch in (*self._given, *kept)]
        return max((int(times.max()) for times in issued if times is not None and len(times)), default=None)

    def fetch(self, since: int, progress: Progress, *, for_a_fit: bool) -> None:
        """Ask the provider for new runs of the farm file's models. The readings begin at `since`."""
        if self.clock.zone is None:
            raise InputError(
                'fetched weather needs the zone. Add tz = "Europe/Berlin".',
                code="no-zone",
                file=str(self.file.path),
            )
        now = min(self.now, int(time.time()))
        days = _FETCHED_DAYS_FOR_A_FIT if for_a_fit else _FETCHED_DAYS
        with self.alerts.catching(PROVIDER_DOWN):
            said = fetch(
                self.folder,
                parse_locations(self.file.data["location"]),
                models=self.file.models,
                start=max(since // DAY, now // DAY - days) * DAY,
                hours=(self.file.reach + _AGE_OF_A_RUN) / HOUR,
                url=self.file.url,
                key_file=self.file.key_file,
                now=now,
                progress=progress,
            )
            self.notes += [each for each in said if each.severity == "note"]
            self.alerts.add(*(each for each in said if each.severity == "warning"))

    def keep(self, store: Store, sites: Sequence[str], seen: int, *, is_replay: bool) -> None:
        """Add the runs in the user's own files to the archive, as having been `seen` then.

        A source stays in use while its file is absent, until the farm file's weather is edited.
        """
        batches = self._keep_files(sites, seen, is_replay=is_replay) if self._given else []
        names = {*(batch.source for batch in batches), *self.file.models}
        self._plan_columns = {n for batch in batches for n in batch.records.values if self._is_of_a_plan(n)}
        is_edited = store.get("providers") != self.file.providers
        if not is_edited or self.alerts.has(UNREADABLE_WEATHER):
            self._plan_columns |= set(json.loads(store.get("plan_columns") or "[]"))
        if not is_edited:
            names |= set(json.loads(store.get("sources")))
        elif self.alerts.has(UNREADABLE_WEATHER):
            return
        store.set(
            providers=self.file.providers,
            sources=json.dumps(sorted(names)),
            plan_columns=json.dumps(sorted(self._plan_columns)),
        )
        self._sources = names

    def _is_of_a_plan(self, column: str) -> bool:
        named = self.file.data.get("availability")
        return bool(amount_named(column) or (named and match_column(named, [column])))

    def _keep_files(self, sites: Sequence[str], seen: int, *, is_replay: bool) -> list[Batch]:
        batches: list[Batch] = []
        with self.alerts.catching(UNREADABLE_WEATHER):
            batches, names = keeping.identify(self.folder, self.file.home, self._given, sites, self.notes)
            self._unkept = batches = self._issued_by_now(batches) if is_replay else batches
            with self.alerts.catching(NOT_KEPT):
                for zone in dict.fromkeys(batch.records.zone for batch in batches):
                    alike = [self._as_kept(batch) for batch in batches if batch.records.zone == zone]
                    keeping.keep(self.folder, alike, names, seen=self._on_clock(seen, zone))
                self._unkept = []
        return batches

    def _on_clock(self, seconds: int, zone: str | None) -> int:
        """A history without a zone is taken to be in the weather's."""
        return seconds if self.clock.zone else Clock(zone).read(self.clock.text(seconds))

    def _issued_by_now(self, batches: list[Batch]) -> list[Batch]:
        """Whether a run had also arrived is for the barrier to say."""
        cut = []
        for batch in batches:
            rows, now = batch.records, self._on_clock(self.now, batch.records.zone)
            cut.append(
                batch if rows.issued is None else replace(batch, records=rows.take(rows.issued <= now))
            )
        return [batch for batch in cut if len(batch.records)]

    def batches(
        self, since: int, options: dict[str, Any], present_name: Callable[[str], str]
    ) -> list[dict[str, Batch]]:
        """The runs that are kept. A folder's places go into the `options`, unless those have their own."""
        weather = [("", batch) for batch in self._unkept]
        damage: list[Diagnostic] = []
        folders = [("", self.folder), *self._folders] if is_archive(self.folder) else self._folders
        for name, folder in folders:
            with self.alerts.catching(UNREADABLE_WEATHER):
                batches = read_archive(
                    folder, self.notes, since=since, until=self.now + 2 * DAY, damage=damage
                )
                if folder == self.folder:
                    batches = [self._on_the_farms_clock(batch) for batch in self._in_use(batches)]
                weather += [(name, batch) for batch in self._issued_by_now(batches)]
                options["location"] = options.get("location") or as_text(archive_locations(folder))
        self.alerts.add(*(UNREADABLE_WEATHER(each.words()) for each in damage))
        return [{name: _renamed(batch, present_name)} for name, batch in weather]

    def _in_use(self, batches: list[Batch]) -> list[Batch]:
        """Without the sources that were dropped, and the columns that came from a plan's own file."""
        used = []
        for batch in batches:
            values = {
                name: column
                for name, column in batch.records.values.items()
                if name in self._plan_columns or not self._is_of_a_plan(name)
            }
            if values and (self._sources is None or batch.source in self._sources):
                used.append(replace(batch, records=replace(batch.records, values=values)))
        return used

    def _on_the_farms_clock(self, batch: Batch) -> Batch:
        """Stamps that gave no zone are in the farm's, though it had another or none when they were kept."""
        is_assumed = not (batch.records.own_zone or self.options.weather_tz)
        if self.clock.zone and (is_assumed or batch.records.zone is None):
            return _with_zone(batch, self.options.weather_tz or self.clock.zone)
        return batch

    def _as_kept(self, batch: Batch) -> Batch:
        """The reverse: all that is kept of a source is in the zone that was first assumed for it."""
        kept = read_description(home_of(self.folder, batch))
        is_assumed = kept and not (kept.own_zone or batch.records.own_zone or self.options.weather_tz)
        return _with_zone(batch, kept.zone) if kept and kept.zone and is_assumed else batch


def _with_zone(batch: Batch, zone: str) -> Batch:
    """The same stamps on the wall clock, taken to be in another zone."""
    rows = batch.records
    if rows.zone == zone:
        return batch

    def moved(seconds: Ints) -> Ints:
        wall = to_wall(seconds, rows.zone) if rows.zone else seconds
        return np.where(seconds == ALWAYS, ALWAYS, to_utc(wall, zone, None))

    seconds, issued = moved(rows.seconds), None if rows.issued is None else moved(rows.issued)
    exists = (seconds != NO_TIME) & (issued != NO_TIME)
    arrivals = moved(np.array(list(batch.arrivals.items()), dtype=np.int64).ravel()).reshape(-1, 2)
    records = replace(rows, seconds=seconds, issued=issued, zone=zone).take(exists)
    return replace(batch, records=records, arrivals={int(run): int(time) for run, time in arrivals})


def _renamed(batch: Batch, present_name: Callable[[str], str]) -> Batch:
    sites = batch.records.sites
    return replace(batch, records=replace(batch.records, sites=sites and sites.renamed(present_name)))
