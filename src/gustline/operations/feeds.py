"""What a run knows: the export and the weather as of its time, or the best there is when they fail."""

from __future__ import annotations

import json
import time
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from gustline.farm.clock import Clock
from gustline.farm.farm import Farm
from gustline.farm.site import Site
from gustline.forecasting.farm_warnings import STRAY_READING
from gustline.forecasting.fitted import last_reading
from gustline.operations.alerts import Alerts
from gustline.operations.farm_file import FarmFile
from gustline.operations.run_warnings import (
    NOT_KEPT,
    PROVIDER_DOWN,
    UNREADABLE_EXPORT,
    UNREADABLE_WEATHER,
)
from gustline.operations.store import Store
from gustline.reading.assembly import Upload, read
from gustline.support.diagnostics import Diagnostic
from gustline.support.errors import InputError
from gustline.support.files import atomic
from gustline.support.progress import Progress
from gustline.support.words import Option
from gustline.tables.formats.loading import expand
from gustline.weather import keeping
from gustline.weather.archive import archive_locations, is_archive, read_archive
from gustline.weather.batch import Batch
from gustline.weather.files import contents, read_batches
from gustline.weather.locations import as_text, parse_locations
from gustline.weather.open_meteo.fetch import fetch

ARCHIVE, LAST_EXPORT = "weather-archive", "last-export.zip"
_DAY = 86400
_RECENT = 63 * _DAY  # a forecast looks back eight weeks, and at the runs that led up to them
_FETCHED_DAYS, _FETCHED_DAYS_FOR_A_FIT = 10, 365


@dataclass
class Feeds:
    """Made by `open`. Faults go to `alerts`, and only a lack of any readings is an error."""

    file: FarmFile
    alerts: Alerts
    export: list[Upload]
    bare: Farm  # the export without weather, and uncut
    now: int
    is_replay: bool
    notes: list[Diagnostic] = field(default_factory=list)
    sources: set[str] | None = None  # those of the archive that are in use; None for all
    _unkept: list[Batch] = field(default_factory=list)
    _folders: list[tuple[str, Path]] = field(default_factory=list)

    @classmethod
    def open(cls, file: FarmFile, alerts: Alerts, now: str | None, reached: int | None) -> Feeds:
        """`reached` is the time of the last reading that an earlier run saw."""

        def of(export: list[Upload]) -> Feeds:
            bare = read(export, **file.data, lenient=True)
            return cls(
                file, alerts, export, bare, bare.clock.parse(now or "now", Option("now")), now is not None
            )

        feeds, copy = None, file.home / LAST_EXPORT
        try:
            feeds = of(_snapshot(file.files))
            if reached is not None and feeds.last_reading < reached <= feeds.now:
                ends = feeds.bare.clock.text(feeds.last_reading)
                raise InputError(
                    f"now ends at {ends}, earlier than it did before.",
                    code="shorter-export",
                    file=feeds.bare.source,
                )
        except InputError as error:
            if kept := _unpacked(copy):
                feeds = of(kept)
                alerts.add(
                    UNREADABLE_EXPORT(
                        error.diagnostic.words() + " The last good copy was used. Check the export."
                    )
                )
            elif feeds is None:
                raise
            return feeds
        with alerts.catching(NOT_KEPT):
            _pack(feeds.export, copy)
        return feeds

    @property
    def issued(self) -> int:
        """The grid step of the run."""
        if self.now < self.bare.start:
            raise InputError(
                f"starts at {self.bare.clock.text(self.bare.start)}, after the time of "
                f"this run ({self.bare.clock.text(self.now)}). Check "
                + Option("now")
                + " and "
                + Option("tz")
                + ".",
                code="no-readings",
                file=self.bare.source,
            )
        return (self.now - self.bare.start) // self.bare.step

    @property
    def last_reading(self) -> int:
        return int(self.bare.seconds(last_reading(self.bare, self.issued)))

    def check_clock(self) -> None:
        latest = int(self.bare.seconds(last_reading(self.bare)))
        if not self.is_replay and latest > self.now + self.bare.step + 3600:
            fault = (
                f"has a reading at {self.bare.clock.text(latest)}, which is still to come and was left out."
            )
            self.alerts.add(
                STRAY_READING(fault + " Check its date, and " + Option("tz") + ".", file=self.bare.source)
            )

    def fetch(self, progress: Progress, *, for_a_fit: bool) -> None:
        """Ask the provider for new runs of the farm file's models."""
        if self.bare.clock.zone is None:
            raise InputError(
                'fetched weather needs the zone. Add tz = "Europe/Berlin".',
                code="no-zone",
                file=str(self.file.path),
            )
        folder, now = self.file.home / ARCHIVE, min(self.now, int(time.time()))
        days = _FETCHED_DAYS_FOR_A_FIT if for_a_fit else _FETCHED_DAYS
        asked: dict[str, Any] = {"models": self.file.models, "url": self.file.url, "progress": progress}
        with self.alerts.catching(PROVIDER_DOWN):
            start = max(self.bare.start // _DAY, now // _DAY - days) * _DAY
            self.notes += fetch(
                folder, parse_locations(self.file.data["location"]), start=start, now=now, **asked
            )

    def keep_weather(self, store: Store) -> None:
        """Add the runs in the user's own files to the archive. A weather folder is read where it is.

        A source stays in use while its file is absent, until the farm file's weather is edited.
        """
        names = {*self._keep_files(), *self.file.models}
        if store.get("providers") == self.file.providers:
            names |= set(json.loads(store.get("sources")))
        elif self.alerts.has(UNREADABLE_WEATHER):
            return
        store.set(providers=self.file.providers, sources=json.dumps(sorted(names)))
        self.sources = names

    def _keep_files(self) -> list[str]:
        folder, things = self.file.home / ARCHIVE, []
        for name, pattern in self.file.weather:
            with self.alerts.catching(UNREADABLE_WEATHER):
                things += [(name, path) for path in contents(pattern)]
        self._folders = [thing for thing in things if is_archive(thing[1])]
        given = self._read_files([thing for thing in things if thing not in self._folders])
        if not given:
            return []
        batches: list[Batch] = []
        with self.alerts.catching(UNREADABLE_WEATHER):
            sites = [site.name for site in self.bare.sites]
            batches, names = keeping.identify(folder, given, sites, self.notes)
            self._unkept = batches = self._issued_by_now(batches) if self.is_replay else batches
            with self.alerts.catching(NOT_KEPT):
                for zone in dict.fromkeys(batch.records.zone for batch in batches):
                    # At the issue time, which may be a little before now, or this run could not use them.
                    seen = self._on_clock(int(self.bare.seconds(self.issued)), zone)
                    keeping.keep(folder, [b for b in batches if b.records.zone == zone], names, seen=seen)
                self._unkept = []
        return [batch.source for batch in batches]

    def _read_files(self, things: Sequence[tuple[str, Path]]) -> list[Batch]:
        """Together, as `read` does; or else in halves, so that a bad file costs only itself."""
        try:
            weather = [{name: path} for name, path in things]
            return read_batches(weather, self.bare.clock.zone, self.bare.options, self.notes)[0]
        except InputError as error:
            if half := len(things) // 2:
                return self._read_files(things[:half]) + self._read_files(things[half:])
            message = error.diagnostic.words() + " The runs kept so far serve."
            self.alerts.add(UNREADABLE_WEATHER(message, source=things[0][0]))
            return []

    def _on_clock(self, seconds: int, zone: str | None) -> int:
        """A history without a zone is taken to be in the weather's."""
        return seconds if self.bare.clock.zone else Clock(zone).parse(Clock().text(seconds), Option("now"))

    def _issued_by_now(self, batches: list[Batch]) -> list[Batch]:
        """Whether a run had also arrived is for the barrier to say."""
        cut = []
        for batch in batches:
            rows, now = batch.records, self._on_clock(self.now, batch.records.zone)
            cut.append(
                batch if rows.issued is None else replace(batch, records=rows.take(rows.issued <= now))
            )
        return [batch for batch in cut if len(batch.records)]

    def farm(self, options: Mapping[str, Any], *, whole: bool = False) -> Farm:
        """The farm as of now, with the weather that a forecast needs or the `whole` of it."""
        own = self.file.home / ARCHIVE
        since = self.bare.start - _DAY if whole else self.now - _RECENT
        weather, options = [{"": batch} for batch in self._unkept], dict(options)
        damage: list[Diagnostic] = []
        folders = [("", own), *self._folders] if is_archive(own) else self._folders
        for name, folder in folders:
            with self.alerts.catching(UNREADABLE_WEATHER):
                batches = read_archive(
                    folder, self.notes, since=since, until=self.now + 2 * _DAY, damage=damage
                )
                if folder == own and self.sources is not None:
                    batches = [batch for batch in batches if batch.source in self.sources]
                weather += [{name: batch} for batch in self._issued_by_now(batches)]
                options["location"] = options.get("location") or as_text(archive_locations(folder))
        self.alerts.add(*(UNREADABLE_WEATHER(each.words()) for each in damage))
        farm = None
        if weather:
            with self.alerts.catching(UNREADABLE_WEATHER):
                farm = read(self.export, weather=weather, **options)
        return self._as_of_now(farm or read(self.export, **options))

    def _as_of_now(self, farm: Farm) -> Farm:
        is_past = farm.seconds(np.arange(len(farm))) <= self.now
        known = {column.name for column in farm.columns if column.known}

        def cut(site: Site) -> Site:
            ahead = known - set(site.dated)
            inputs = {n: v if n in ahead else np.where(is_past, v, np.nan) for n, v in site.inputs.items()}
            return replace(site, readings=np.where(is_past, site.readings, np.nan), inputs=inputs)

        return replace(farm, sites=tuple(map(cut, farm.sites)))


def _snapshot(patterns: Sequence[str]) -> list[Upload]:
    """Read once, so that the whole run sees the same bytes while the export goes on."""
    export = []
    for path in (path for pattern in patterns for path in expand(pattern)):
        try:
            export.append(Upload(str(path), path.read_bytes()))
        except OSError as error:
            raise InputError(
                f"cannot be opened ({error.strerror}). Check the path.", code="missing-file", file=str(path)
            ) from None
    return export


def _pack(export: Sequence[Upload], path: Path) -> None:
    wanted = [(each.name.encode(errors="replace"), zlib.crc32(each.content)) for each in export]
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as kept:
        if [(member.comment, member.CRC) for member in kept.infolist()] == wanted:
            return
    with atomic(path) as draft, zipfile.ZipFile(draft, "w") as kept:
        for number, each in enumerate(export):
            member = zipfile.ZipInfo(str(number))
            member.comment = wanted[number][0]
            kept.writestr(member, each.content)


def _unpacked(path: Path) -> list[Upload]:
    try:
        with zipfile.ZipFile(path) as kept:
            return [Upload(member.comment.decode(), kept.read(member)) for member in kept.infolist()]
    except (OSError, zipfile.BadZipFile):
        return []
