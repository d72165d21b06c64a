"""The readings that a job has kept: which of the export's files add to them, and which series serves."""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import dropwhile
from pathlib import PurePath
from typing import Any

import numpy as np

from gustline.farm.clock import Clock
from gustline.farm.site import LONE_SITE
from gustline.operations.alerts import Alerts
from gustline.operations.farm_file import FarmFile
from gustline.operations.feeds import migrations
from gustline.operations.feeds.description import ZONE, Description, read_versioned, write_versioned
from gustline.operations.feeds.export import Export, fault_of, snapshot
from gustline.operations.feeds.plans import Plans
from gustline.operations.feeds.screening import Screen
from gustline.operations.feeds.series import DESCRIPTION, STATED, Series
from gustline.operations.run_warnings import CHANGED_EXPORT, NOT_KEPT, UNREADABLE_EXPORT, change_waits
from gustline.reading.capacity import in_target_unit, named_capacities
from gustline.support.diagnostics import Diagnostic
from gustline.support.errors import InputError, diagnosis
from gustline.support.words import Option, Words
from gustline.tables.columns.sites import Labels
from gustline.tables.columns.statements import as_remembered
from gustline.tables.columns.words import plain_words
from gustline.tables.formats.loading import Upload, expand
from gustline.tables.time_grid import DAY
from gustline.tables.weekly import remove_drafts

READINGS = "readings-archive"
_STATE = "gustline-readings.json"
_HOW_TO_READ = ("time", "target", "site", "tz", "day_first", "sheet", "decimal", "stamps", "encoding")
_READING_KEYS = (*_HOW_TO_READ, *STATED)
_GUESSED = ("time", "target", "site", "day_first", "decimal")  # a short export may not show these again
_SETTLING = 3 * DAY  # for which an unchanged file is still read, since newer ones may need its columns
_AMPLE_WEEKS = 52  # more history than a year is not asked of another kind of readings


@dataclass
class _State:
    series: str = ""  # the folder of the one in use
    keys: dict[str, Any] = field(default_factory=dict)  # the farm file's, when the export was last read
    # For each file: its `checksum`; when that `arrived`, as a count; the time `until` which it may have rows;
    # and whether it is `done` with.
    files: dict[str, dict[str, Any]] = field(default_factory=dict)


def read_export(
    file: FarmFile, alerts: Alerts, plans: Plans, remembered: Mapping[str, Any], *, accept: bool
) -> Readings:
    """The export as the farm file says, unless an edit would make another series of it and so must wait.

    `remembered` are the options by which the model's files were read. Only having no readings is an error.
    """
    readings = Readings(file, alerts, plans, accept=accept)
    if change := readings.read(remembered):
        alerts.add(
            change_waits(f"As the farm file now reads the export, {change} It is read as before.", "files")
        )
        readings = Readings(readings.file_as_before(), alerts, plans)
        readings.is_waiting = True
        readings.read(remembered)
    return readings


class Readings:
    """Made in two steps, since the time of a run is on the export's clock: `read`, and then `keep`."""

    def __init__(self, file: FarmFile, alerts: Alerts, plans: Plans, *, accept: bool = False) -> None:
        self.file, self.alerts, self.plans, self.accept = file, alerts, plans, accept
        self.folder = file.folder / READINGS
        self.is_waiting = False  # `file` has earlier keys in place of an edit
        self.notes: list[Diagnostic] = []
        self.exports: list[Export] = []  # that add to the series in use
        self._others: list[Export] = []
        self._has_refused = False  # some readings, for their scale
        self._files: list[Upload] = []
        self._faults: list[Diagnostic] = []
        self._state, self._all = self._open()
        self._series = next((each for each in self._all if each.home.name == self._state.series), None)
        self._keys = {name: file.data[name] for name in _READING_KEYS if name in file.data}
        self._keys["files"] = [file.relative(pattern) for pattern in file.files]
        self._is_edited = self._series is None or self._keys != self._state.keys
        if self._is_edited:
            self._read_all_again()

    def _read_all_again(self) -> None:
        for seen in self._state.files.values():
            seen["done"] = False

    def file_as_before(self) -> FarmFile:
        """The farm file with the keys by which the export was last read."""
        keys = dict(self._state.keys)
        files = [str(self.file.home / pattern) for pattern in keys.pop("files")]
        others = {name: value for name, value in self.file.data.items() if name not in _READING_KEYS}
        return replace(self.file, files=files, data=others | keys)

    def _open(self) -> tuple[_State, list[Series]]:
        state, every = _State(), []
        for path in [*self.folder.glob(_STATE), *sorted(self.folder.glob(f"*/{DESCRIPTION}"))]:
            try:
                if path.name == DESCRIPTION:
                    every.append(Series.open(path.parent))
                else:
                    with suppress(TypeError):
                        state = _State(**read_versioned(path))
            except InputError as error:
                if error.diagnostic.code == "newer-format":
                    raise
                self.alerts.add(NOT_KEPT(error.diagnostic.words()))
        return state, every

    @property
    def series(self) -> Series:
        assert self._series is not None
        return self._series

    @property
    def clock(self) -> Clock:
        return Clock(self.series.about.zone)

    @property
    def is_behind(self) -> bool:
        """Whether the farm file was edited, and the export has not yet been read as it now says."""
        return self._is_edited and not self.exports

    @cached_property
    def rows_by_site(self) -> Counter[str]:
        """How many rows the export has under each name, once it is `read`."""
        counts: Counter[str] = Counter()
        for export in self.exports:
            records = export.scada.records
            if records.sites is None:
                counts[LONE_SITE] += len(records)
            else:
                counts.update(
                    dict(zip(records.sites.names, np.bincount(records.sites.codes).tolist(), strict=False))
                )
        return counts

    def report_damage(self) -> None:
        """Warn of the weeks that could not be read, and have the export fill them again."""
        if self.series.store.damage:
            self.alerts.add(*(NOT_KEPT(fault.words()) for fault in self.series.store.damage))
            self.series.store.damage = []
            self._read_all_again()
            self._save()

    def set_unit(self, unit: str) -> None:
        """For a series that had none."""
        self.series.about.unit = unit
        self._save()

    def read(self, remembered: Mapping[str, Any]) -> str:
        """Read the export, and choose the series. If an edit must wait, stop and say what it changes."""
        self._files = self._new_files()
        if self._series:
            remembered = {**remembered, **self._series.about.options}
        guessed = {name: remembered.get(name) for name in _GUESSED if name not in self._state.keys}
        options = guessed | self.file.data | {"known": remembered.get("known") or self.file.data.get("known")}
        options["scale"] = as_remembered(options.get("scale", ()), remembered.get("scale", ()))
        exports = self._read_files(options)
        if self._series is None:
            exports = migrations.with_last_export(self.file.folder, exports, options, self.plans.table_names)
        if exports and (change := self._choose(max(exports, key=lambda export: len(export.times_read)))):
            return change
        if self._series is None:
            nothing = "The export holds only plans. Name a file of readings in " + Option("files") + "."
            raise InputError.of(self._faults[0]) if self._faults else InputError(nothing, code="no-readings")
        for export in exports:
            (self._others if self.series.about.difference(export) else self.exports).append(export)
            self.notes += export.notes
        for fault in self._faults:
            self.alerts.add(UNREADABLE_EXPORT(fault.words() + " The readings kept so far serve."))
        return ""

    def _new_files(self) -> list[Upload]:
        """Those of the export that may hold something which is not kept yet. Of two, the later one wins.

        They are in the order of `files`, and those of one pattern in the order in which they came.
        """
        arrival = 1 + max((each.get("arrived", 0) for each in self._state.files.values()), default=0)
        files: list[Upload] = []
        seen: dict[str, dict[str, Any]] = {}
        for pattern in self.file.files:
            matches = []
            for path in self.plans.others_among(expand(pattern)):
                try:
                    file, modified = snapshot(path), path.stat().st_mtime_ns
                except (InputError, OSError) as error:
                    self._faults.append(diagnosis(error))
                    continue
                name, checksum = self.file.relative(path), zlib.crc32(file.content)
                before = self._state.files.get(name, {})
                is_unchanged = before.get("checksum") == checksum
                seen[name] = before if is_unchanged else {"checksum": checksum, "arrived": arrival}
                matches.append((seen[name].get("arrived", 0), modified, file))
            files += [file for *_, file in sorted(matches, key=lambda match: match[:2])]
        self._state.files = seen
        # A file that is done with is read again after an earlier one, or that one would undo its corrections.
        return list(dropwhile(lambda file: seen[self.file.relative(file.name)].get("done"), files))

    def _read_files(self, options: Mapping[str, Any]) -> list[Export]:
        """Together, as `read` does; or else without the unreadable ones; or else each by itself."""
        files, faults = self._files, list[Diagnostic]()
        while files:
            try:
                export = self._export(files, options)
                if len(files) == 1 or not self._is_split_wrongly(export):
                    self._faults += faults
                    return [self._with_site_by_file(export)]
            except InputError as error:
                if len(files) == 1:
                    self._faults += [*faults, error.diagnostic]
                    return []
                found = [] if faults else [fault_of(file, options, self.plans.table_names) for file in files]
                if any(found):
                    faults = list(filter(None, found))
                    files = [file for file, fault in zip(files, found, strict=True) if not fault]
                    continue
                if self._is_edited:
                    self._faults += [*faults, error.diagnostic]
                    return []
            break
        exports = []
        for file in files:
            try:
                exports.append(self._with_site_by_file(self._export([file], options)))
            except InputError as error:
                faults.append(error.diagnostic)
        self._faults += faults
        return exports

    def _export(self, files: Sequence[Upload], options: Mapping[str, Any]) -> Export:
        """An edit must be borne out by the files, and what was guessed before it only settles a doubt."""
        if not self._is_edited:
            return Export.read(files, options, self.plans.table_names, strict=False)
        stated = self.file.data | {"known": options["known"], "scale": options["scale"]}
        for hints in (["target"], ["target", "day_first"]):
            with suppress(InputError):
                return Export.read(
                    files,
                    {name: options.get(name) for name in hints} | stated,
                    self.plans.table_names,
                    strict=True,
                )
        return Export.read(files, stated, self.plans.table_names, strict=True)

    def _is_split_wrongly(self, export: Export) -> bool:
        """Files that disagree pass for sites, though one corrects another; and calm sites pass for one."""
        if not set(export.sites).isdisjoint(self.file.sites):
            return False
        if self._series is None:
            return export.is_by_file and len(self.file.sites) == 1
        about = self._series.about
        if export.is_by_file:
            return not about.by_file or not set(export.sites) & set(about.sites)
        return about.by_file and not export.sites

    def _with_site_by_file(self, export: Export) -> Export:
        """Where each site has its own files, one that comes alone is still that site's."""
        if self._series is None or export.sites or not self._series.about.by_file:
            return export
        records = export.scada.records
        words = f" {plain_words(PurePath(records.name).name)} {plain_words(records.preamble)} "
        named = [site for site in self._series.about.sites if f" {plain_words(site)} " in words]
        if not named:
            return export
        sites = Labels((max(named, key=len),), np.zeros(len(records), dtype=np.int64))
        return replace(export, scada=replace(export.scada, records=replace(records, sites=sites)))

    def _choose(self, export: Export) -> str:
        """Readings of another kind take over only once accepted. Gives the change that an edit would make."""
        in_use = self._series
        if in_use is None:
            self._series = self._series_for(export)
            return ""
        differences = in_use.about.differences(export)
        if not differences:
            in_use.about.by_file |= export.is_by_file
            return ""
        states_the_zone = list(differences) == [ZONE] and in_use.about.tz is None and self._is_edited
        if not (self.accept or states_the_zone or (self._is_edited and self.file.is_last_good)):
            return in_use.about.difference(export) if self._is_edited else ""
        series = self._series_for(export)
        series.take_history(in_use, export, self._largest_capacity(series.about))
        # An export that has changed by itself needs some history too, or no model could be fitted to it.
        weeks = max(len(series.store.files()), int(np.ptp(export.times_read)) // (7 * DAY))
        if self._is_edited or 2 * weeks >= min(len(in_use.store.files()), _AMPLE_WEEKS):
            self._series = series
        return ""

    def _largest_capacity(self, about: Description) -> float | None:
        if not (given := self.file.data.get("capacity")):
            return None
        amounts = named_capacities(given).values() or [given]
        return max(in_target_unit(amount, about.unit, about.step) for amount in amounts)

    def _series_for(self, export: Export) -> Series:
        """One of the export's kind; or else one whose description is lost; or else a new one."""
        for series in self._all:
            if not series.about.difference(export):
                return series
        described = {series.home for series in self._all}
        for home in sorted(set(self.folder.glob("series-*")) - described) if self._series is None else ():
            if recovered := Series.recovered(home, export):
                self._all.append(recovered)
                return recovered
        taken = {path.name for path in self.folder.glob("*")} | {each.home.name for each in self._all}
        number = next(n for n in range(1, len(taken) + 2) if f"series-{n}" not in taken)
        self._all.append(Series(self.folder / f"series-{number}", Description.of(export)))
        return self._all[-1]

    def keep(self, now: int, reached: int | None, capacity_of: Callable[[str], float | None]) -> None:
        """Add what was read, up to `now`. `reached` is the last reading's time at the run before."""
        if not self._is_edited:
            self._check_end(now, reached)
        is_whole = not self._faults and not self._others and not self.alerts.has(UNREADABLE_EXPORT)
        for export in self.exports:
            screen = Screen(capacity_of, self.accept)
            self.series.add(export, now, screen, whole=is_whole and len(self.exports) == 1)
            self.alerts.add(*screen.warnings(export.name))
            self._has_refused |= bool(screen.refused)
        for export in self._others:
            self._keep_apart(export, now)
        if self.exports:
            self._state.series, self._state.keys = self.series.home.name, self._keys
            self._settle(now)
            self._save()

    def _check_end(self, now: int, reached: int | None) -> None:
        if not self.exports or reached is None or self._faults or self._others:
            return
        end = max(int(export.times_read[-1]) for export in self.exports)
        done = [each["until"] for each in self._state.files.values() if each.get("done")]
        longest = max([self.series.about.step, *(step for each in self.exports for step in each.other_steps)])
        if max([end + longest - 1, *done]) < reached <= now:
            message = f"now ends at {self.clock.text(end)}, earlier than it did before. "
            remedy = "The readings kept so far serve. Check the export."
            self.alerts.add(UNREADABLE_EXPORT(message + remedy, file=self.exports[0].name))

    def _keep_apart(self, export: Export, now: int) -> None:
        remedy: Words = (
            " Its readings are kept apart. Undo the change; or, if it is meant, export the history the same "
            "way and run once with " + Option("accept") + "."
        )
        if export.step not in (None, self.series.about.step) and "step" not in self.file.data:
            remedy += " To join both steps into one history, set " + Option("step") + "."
        self.alerts.add(CHANGED_EXPORT(self.series.about.difference(export) + remedy, file=export.name))
        with self.alerts.catching(NOT_KEPT):
            series = self._series_for(export)
            series.add(export, now, Screen(lambda site: None), whole=True)
            series.save()

    def _settle(self, now: int) -> None:
        """A file is done with some days after all its rows are kept. One that gave trouble never is."""
        if self._others or self._has_refused:
            return
        last = max(int(export.scada.records.seconds.max()) for export in self.exports)
        needed = [each.file for each in self._faults]
        for file in self._files:
            seen = self._state.files[self.file.relative(file.name)]
            if not any(name.startswith(file.name) for name in needed):
                seen["done"] = now > seen.setdefault("until", max(now, last)) + _SETTLING

    def _save(self) -> None:
        with self.alerts.catching(NOT_KEPT):
            self.series.save()
            remove_drafts(self.folder)
            write_versioned(self.folder / _STATE, asdict(self._state))
            migrations.remove_last_export(self.file.folder)
