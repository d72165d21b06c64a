"""One series of kept readings: its description, a Parquet file for each week, and what is known ahead.

This is version 2 of the folder's format; `migrations` reads the earlier ones, and a newer one is refused.
`tables.weekly` reads, merges and writes the Parquet files.

    gustline-readings.json    the `series` in use, the farm file's `keys` that it was read by, and a
                              checksum and the order of arrival of each of the export's `files`
    series-N/series.json      `target`, `unit`, `step`, `tz`, `stamps` and `sites`; the options' `selection`
                              of the export; and each column's unit there
    series-N/week-DATE.parquet  the week from that Monday: `_time` in seconds, `_site` as the export had it
                              (empty for a lone site), the target in its own unit, and the inputs in
                              standard units. One that the options convert has that after its name, as
                              `ff=speed:km/h*1`
    series-N/ahead.parquet    the same for later times, with only the columns that are known ahead
"""

from __future__ import annotations

import re
import zlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gustline.farm.clock import Clock
from gustline.farm.options import ReadOptions
from gustline.farm.site import LONE_SITE
from gustline.farm.units import TOLD_BY_SIZE, power_factor, to_standard
from gustline.operations.feeds import migrations, screening
from gustline.operations.feeds.description import (
    HEADER,
    SELECTION,
    TARGET,
    UNIT,
    ZONE,
    Description,
)
from gustline.operations.feeds.export import Export
from gustline.operations.feeds.screening import Screen
from gustline.reading.options import read_options
from gustline.reading.scada import Scada
from gustline.support.arrays import Floats, Ints
from gustline.support.diagnostics import Diagnostic
from gustline.support.errors import InputError
from gustline.support.text import listed, natural_order
from gustline.tables.codes import blanked
from gustline.tables.columns.names import loose
from gustline.tables.columns.quantities import with_roles
from gustline.tables.columns.sites import Labels, site_key
from gustline.tables.columns.statements import Statement
from gustline.tables.columns.unit_in_name import split_unit
from gustline.tables.columns.vocabulary import meaning
from gustline.tables.joining import same_names
from gustline.tables.plans.roles import amount_named
from gustline.tables.rows import Records
from gustline.tables.time_grid import without_strays
from gustline.tables.times.zones import NO_TIME, to_utc, to_wall
from gustline.tables.weekly import SITE, TIME, WeeklyStore, monday_of, remove_drafts

DESCRIPTION = "series.json"
_CHOSEN = ("time", "target", "site", "day_first", "decimal", "stamps")  # the options that reading settles
STATED = ("column", "missing", "scale", "where", "step", "unit")  # the options that change what is read
_CONVERSION = r"=\w*:[^=:]*\*[-+.\de]+$"  # as `_kept_name` writes it
_SAME_READINGS = 0.005  # the share by which one reading may differ between two units, for its rounding


def _kept_name(name: str, said: Statement) -> str:
    """An input whose numbers the options change is kept apart from the same input as it was read before."""
    guess = meaning(name)
    is_converted = bool(guess.unit) or said.role in TOLD_BY_SIZE or guess.role in TOLD_BY_SIZE
    is_recast = said.role not in (None, guess.role) and is_converted
    if is_recast or said.unit not in ("", guess.unit) or said.scale != 1:
        return f"{name}={said.role or ''}:{said.unit}*{said.scale:.15g}"
    return name


class Series:
    """Changes are made in memory and written by `save`, so a full disk costs a run none of its readings."""

    def __init__(self, home: Path, about: Description) -> None:
        self.home, self.about = home, about
        self.store = WeeklyStore(home, "week", keys=(TIME, SITE), required=(TIME, SITE))
        self._ahead = home / "ahead.parquet"

    @classmethod
    def open(cls, home: Path) -> Series:
        return cls(home, migrations.read_description(home / DESCRIPTION))

    @classmethod
    def recovered(cls, home: Path, export: Export) -> Series | None:
        """The weeks in `home`, whose description is lost, if they hold the export's target."""
        series = cls(home, Description.of(export))
        weeks = [series.store.read(file) for file in series.store.files()]
        if not any(series.about.target in week for week in weeks):
            return None
        series._add_sites({name for week in weeks for name in week[SITE].unique() if name})
        return series

    @property
    def start(self) -> int | None:
        """The time of the first row."""
        for file in self.store.files():
            rows = self.store.read(file)
            if len(rows):
                return int(rows[TIME].min())
        return None

    def fingerprints(self) -> dict[int, str]:
        """By the start of each week, something that changes whenever its file does."""
        fingerprints = {}
        for file in self.store.files():
            if file.exists():
                status = file.stat()
                fingerprints[monday_of(file)] = f"{status.st_size} {status.st_mtime_ns}"
        return fingerprints

    def add(self, export: Export, now: int, screen: Screen, *, whole: bool) -> None:
        """Take in the rows up to `now`, and of later ones only the columns that are known ahead.

        A value replaces the kept one if it passes the `screen`, and a blank leaves it. What is ahead follows
        the export, blanks too; unless that is `whole`, only as far as it reaches.
        """
        names = _kept_columns(export.scada)
        [records] = same_names([_renamed(export.scada.records, names)], list(self.about.units))
        spelling = dict(zip(names, records.values, strict=True))
        known = [spelling[name] for name in export.known if name in spelling]
        rows = pd.DataFrame({TIME: records.seconds, SITE: self._sites_of(records), **records.values})
        self._describe(export, records)

        # What was known ahead becomes history as its time passes. A plan may have been withdrawn by then.
        earlier = self.store.read(self._ahead)
        passed = earlier.loc[earlier[TIME] <= now, [n for n in earlier if not amount_named(n)]]
        self._merge(passed)
        self._add_exported(rows[rows[TIME] <= now], screen)
        ahead = rows.loc[rows[TIME] > now, [TIME, SITE, *known]]
        if whole:
            ahead = self.store.overlay(ahead)
        else:
            ahead = self.store.overlay(_beyond(earlier[earlier[TIME] > now], rows), ahead)
        if not ahead.equals(earlier) and (len(ahead) or len(earlier)):
            self.store.put(self._ahead, ahead)

    def _add_sites(self, names: Collection[str]) -> None:
        keys = set(map(site_key, self.about.sites))
        self.about.sites = sorted(
            [*self.about.sites, *(n for n in names if site_key(n) not in keys)], key=natural_order
        )

    def _sites_of(self, records: Records) -> Any:
        """Each row's site, spelt as it was first."""
        if records.sites is None:
            return ""
        self._add_sites(records.sites.names)
        by_key = {site_key(name): name for name in self.about.sites}
        names = [name if name in self.about.sites else by_key[site_key(name)] for name in records.sites.names]
        return np.array(names, dtype=object)[records.sites.codes]

    def _describe(self, export: Export, records: Records) -> None:
        about, some = self.about, records.seconds[:: len(records) // 100 + 1]
        about.units |= {n: records.units.get(n) or about.units.get(n, "") for n in records.values}
        about.options = {name: getattr(export.scada.options, name) for name in (*_CHOSEN, *STATED)}
        about.headers |= records.headers
        about.source, about.unit = export.name, about.unit or export.scada.unit
        about.header_unit = about.header_unit or export.scada.header_unit
        zone = export.clock.zone
        if zone and about.zone and not np.array_equal(to_wall(some, zone), to_wall(some, about.zone)):
            about.zone = zone

    def _add_exported(self, exported: pd.DataFrame, screen: Screen) -> None:
        """Screen and merge an export's rows. A week that is as it was at the last run is passed over."""
        weeks = self.store.split(exported)
        checksums = {file: _checksum(week) for file, week in weeks.items()}
        saved = set(self.store.files()) - set(self.store.unsaved)
        changed = []
        for file in weeks:
            if file not in saved or self.about.merged.get(file.name) != checksums[file]:
                changed.append(file)

        if changed:
            rows = pd.concat([weeks[file] for file in changed], ignore_index=True)
            target = self.about.target
            kept = self._kept_beside(rows, [self.store.read(file) for file in changed])
            readings = rows[target].to_numpy(float, copy=True)
            for site, places in rows.groupby(SITE).indices.items():
                readings[places] = screen.passed(site or LONE_SITE, kept[places], readings[places])
            self._merge(rows.assign(**{target: readings}))

        # What was refused is screened, and warned of, again.
        unsettled = changed if screen.refused else []
        self.about.merged = {file.name: checksums[file] for file in weeks if file not in unsettled}

    def _kept_beside(self, rows: pd.DataFrame, weeks: Sequence[pd.DataFrame]) -> Floats:
        """For each of the `rows`, the reading that the `weeks` have of its time and site."""
        target = self.about.target
        weeks = [week[[TIME, SITE, target]] for week in weeks if target in week and len(week)]
        if not weeks:
            return np.full(len(rows), np.nan)
        keys = rows[[TIME, SITE]].astype({SITE: object})
        return np.asarray(keys.merge(pd.concat(weeks), how="left")[target], dtype=float)

    def _merge(self, rows: pd.DataFrame) -> None:
        for file, week in self.store.split(rows).items():
            self.store.merge(file, week)

    def take_history(self, earlier: Series, export: Export, capacity: float | None) -> None:
        """Copy an `earlier` series, if the export gives the same readings in another unit or with a zone.

        `capacity` is the largest site's, in the export's unit.
        """
        old, new, differences = earlier.about, self.about, earlier.about.differences(export)
        factor = 1.0 if UNIT not in differences else power_factor(old.unit, new.unit, old.step)
        files = earlier.store.files()
        if factor is None or set(differences) - {TARGET, UNIT, HEADER, SELECTION, ZONE} or not files:
            return
        if ZONE in differences and old.tz:
            return
        rows = pd.concat([earlier.store.read(file) for file in files], ignore_index=True)
        readings = rows.pop(old.target) * factor
        rows[new.target] = readings
        if new.zone and not old.zone:
            rows[TIME] = to_utc(rows[TIME].to_numpy(), new.zone, None)
            rows = rows[rows[TIME] != NO_TIME]

        records = export.scada.records
        exported = pd.DataFrame({TIME: records.seconds, SITE: self._sites_of(records)})
        kept, given = self._kept_beside(exported, [rows]), records.values[export.scada.target]
        is_compared = screening.is_sound(kept, capacity) & np.isfinite(given)
        if is_compared.any():
            agrees = np.abs(given - kept)[is_compared] <= _SAME_READINGS * kept[is_compared]
            is_the_same = bool(agrees.mean() > 0.5)
        else:
            is_the_same = loose(split_unit(old.target)[0]) == loose(split_unit(new.target)[0])
        if is_the_same:
            new.units = {name: unit for name, unit in old.units.items() if name != old.target} | new.units
            new.headers = old.headers | new.headers
            self._add_sites(old.sites)
            self._merge(rows)

    def save(self) -> None:
        """The description goes first and last: it must name every site, and count only what was written."""
        remove_drafts(self.home)
        if self.store.unsaved:
            self._save_description()
        self.store.save()
        self._save_description()

    def _save_description(self) -> None:
        unsaved = {file.name for file in self.store.unsaved}
        written = {name: checksum for name, checksum in self.about.merged.items() if name not in unsaved}
        migrations.write_description(self.home / DESCRIPTION, replace(self.about, merged=written))

    def options(self, given: Mapping[str, Any]) -> ReadOptions:
        """The `given` data options, with those that the series was read by."""
        return read_options({**given, **self.about.options, "tz": self.about.tz})

    def _rows_of_sites(
        self, since: int, sites: Sequence[str], present_name: Callable[[str], str]
    ) -> tuple[pd.DataFrame, Ints]:
        """The rows from the week of `since`, and each one's place in `sites`."""
        files = self.store.files(since) or self.store.files()[-1:]
        # On the grid the last value given stands, so the weeks overrule what was once ahead.
        past = [self.store.read(file) for file in files]
        ahead = self.store.read(self._ahead)
        rows = pd.concat([*(part for part in (ahead, *past) if len(part)), ahead[:0]], ignore_index=True)
        names = {label: present_name(label or LONE_SITE) for label in rows[SITE].unique()}
        if len(set(names.values())) < len(names):  # a site has rows under two names, and the present one wins
            is_present = rows[SITE].isin(sites)
            rows = rows.assign(**{SITE: rows[SITE].map(names)})
            rows = self.store.overlay(rows[~is_present], rows[is_present])
            names = {name: name for name in names.values()}
        places = pd.Index(sites).get_indexer(rows[SITE].map(names)).astype(np.int64)
        return rows[places >= 0], places[places >= 0]

    def readings(self, since: int, site: str, present_name: Callable[[str], str]) -> Floats:
        """One site's, from the week of `since`."""
        rows = self._rows_of_sites(since, [site], present_name)[0]
        return np.asarray(rows.get(self.about.target, ()), dtype=float)

    def history(
        self,
        since: int,
        sites: Sequence[str],
        present_name: Callable[[str], str],
        options: Mapping[str, Any],
        notes: list[Diagnostic],
    ) -> Scada:
        """The rows of these `sites` from the week of `since`, as reading one export of them would give."""
        about = self.about
        rows, places = self._rows_of_sites(since, sites, present_name)
        labels = None if list(sites) == [LONE_SITE] else Labels(tuple(sites), places)
        if about.target not in rows or rows[about.target].isna().all():
            whose = f" of {listed(sites, 4)}" if labels or about.sites else ""
            raise InputError(f"has given no readings{whose} so far.", code="no-readings", file=about.source)
        chosen = self.options(options)
        records = self._as_stated(rows, labels, chosen)
        clock = Clock(about.zone)
        records, roles = with_roles(without_strays(records, clock, notes), about.target, chosen, notes)
        return Scada(records, about.target, about.quantity, about.unit, roles, clock, chosen, about.step)

    def _as_stated(self, rows: pd.DataFrame, labels: Labels | None, options: ReadOptions) -> Records:
        """The columns that were read as the `options` now say, without codes that were named only later."""
        about = self.about
        names = {kept: re.sub(_CONVERSION, "", kept) for kept in about.units}
        headers = {name: name for name in names.values()} | about.headers
        records = Records(about.source, rows[TIME].to_numpy(), about.zone, labels, {}, {}, headers=headers)
        values, units = {}, {}
        for kept, name in names.items():
            unit, is_target = about.units[kept], name == about.target
            said = records.statement(name, options, is_target=is_target)
            if kept in rows and (is_target or (kept == _kept_name(name, said) and not said.is_ignored)):
                codes = np.array(said.codes) * said.scale
                if not is_target:
                    codes = to_standard(said.meaning(name, unit).role, unit, codes)
                values[name], units[name] = blanked(rows[kept].to_numpy(float, copy=True), codes), unit
        return replace(records, values=values, units=units)


def _kept_columns(scada: Scada) -> dict[str, str]:
    """The name under which each column is kept. A direction is worked out anew from its sine and cosine."""
    records = scada.records
    own = [name for name in records.values if name not in records.angles]
    names = {name: _kept_name(name, records.statement(name, scada.options)) for name in own}
    return names | {scada.target: scada.target}


def _renamed(records: Records, names: Mapping[str, str]) -> Records:
    values = {kept: records.values[name] for name, kept in names.items()}
    return replace(records, values=values, units={names[name]: records.units.get(name, "") for name in names})


def _beyond(earlier: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The `earlier` values that `rows` do not reach: those of other columns, other sites or later times."""
    is_reached = (earlier[TIME] <= rows[TIME].max()) & earlier[SITE].isin(rows[SITE].unique())
    shared = [name for name in earlier if name in rows and name not in (TIME, SITE)]
    return earlier.assign(**{name: earlier[name].mask(is_reached) for name in shared})


def _checksum(rows: pd.DataFrame) -> int:
    cells = pd.util.hash_pandas_object(rows, index=False).to_numpy()
    return zlib.crc32(cells.tobytes(), zlib.crc32(repr(list(rows)).encode()))
