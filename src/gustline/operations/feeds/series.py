"""One series of kept readings: its description, a Parquet file for each week, and what is known ahead.

This is version 2 of the folder's format; tests/fixtures/readings-1 guards the first. A newer one is refused,
and every file is replaced atomically.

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
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as parquet

from gustline.farm.clock import Clock
from gustline.farm.options import ReadOptions
from gustline.farm.site import LONE_SITE
from gustline.farm.units import TOLD_BY_SIZE, power_factor, to_standard
from gustline.operations.feeds import screening
from gustline.operations.feeds.description import (
    HEADER,
    SELECTION,
    TARGET,
    UNIT,
    ZONE,
    Description,
    write_versioned,
)
from gustline.operations.feeds.export import Export
from gustline.operations.feeds.screening import Screen
from gustline.reading.options import read_options
from gustline.reading.scada import Scada
from gustline.support.arrays import Floats, Ints
from gustline.support.diagnostics import Diagnostic
from gustline.support.errors import InputError
from gustline.support.files import atomic
from gustline.support.text import listed, natural_order
from gustline.tables.codes import blanked
from gustline.tables.columns.names import loose
from gustline.tables.columns.quantities import with_roles
from gustline.tables.columns.sites import Labels, site_key
from gustline.tables.columns.statements import Statement
from gustline.tables.columns.vocabulary import meaning, split_unit
from gustline.tables.joining import same_names
from gustline.tables.plans.roles import amount_named
from gustline.tables.rows import Records
from gustline.tables.time_grid import DAY, without_strays
from gustline.tables.times.zones import NO_TIME, to_utc, to_wall

DESCRIPTION, _AHEAD = "series.json", "ahead.parquet"
_TIME, _SITE = "_time", "_site"
_WEEK, _MONDAY = 7 * DAY, 4 * DAY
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
        self.damage: list[Diagnostic] = []
        self._unsaved: dict[str, pd.DataFrame] = {}
        self._unreadable: set[str] = set()  # files that may be sound, and so must not be written over

    @classmethod
    def open(cls, home: Path) -> Series:
        return cls(home, Description.read(home / DESCRIPTION))

    @classmethod
    def recovered(cls, home: Path, export: Export) -> Series | None:
        """The weeks in `home`, whose description is lost, if they hold the export's target."""
        series = cls(home, Description.of(export))
        weeks = [series._rows(name) for name in series.weeks]
        if not any(series.about.target in week for week in weeks):
            return None
        series._add_sites({name for week in weeks for name in week[_SITE].unique() if name})
        return series

    @property
    def weeks(self) -> list[str]:
        """The names of the weeks' files, in order."""
        names = {*self._unsaved, *(path.name for path in self.home.glob("*.parquet"))}
        return sorted(name for name in names if re.fullmatch(r"week-\d{4}-\d\d-\d\d\.parquet", name))

    @property
    def start(self) -> int | None:
        """The time of the first row."""
        firsts = (rows[_TIME].min() for name in self.weeks if len(rows := self._rows(name)))
        return next(map(int, firsts), None)

    def fingerprints(self) -> dict[int, str]:
        """By the start of each week, something that changes whenever its file does."""
        files = {name: (self.home / name).stat() for name in self.weeks if (self.home / name).exists()}
        return {_monday(name): f"{file.st_size} {file.st_mtime_ns}" for name, file in files.items()}

    def add(self, export: Export, now: int, screen: Screen, *, whole: bool) -> None:
        """Take in the rows up to `now`, and of later ones only the columns that are known ahead.

        A value replaces the kept one if it passes the `screen`, and a blank leaves it. What is ahead follows
        the export, blanks too; unless that is `whole`, only as far as it reaches.
        """
        names = _kept_columns(export.scada)
        [records] = same_names([_renamed(export.scada.records, names)], list(self.about.units))
        spelling = dict(zip(names, records.values, strict=True))
        known = [spelling[name] for name in export.known if name in spelling]
        rows = pd.DataFrame({_TIME: records.seconds, _SITE: self._sites_of(records), **records.values})
        self._describe(export, records)

        # What was known ahead becomes history as its time passes. A plan may have been withdrawn by then.
        earlier = self._rows(_AHEAD)
        passed = earlier.loc[earlier[_TIME] <= now, [n for n in earlier if not amount_named(n)]]
        self._merge(_by_week(passed))
        self._add_exported(_by_week(rows[rows[_TIME] <= now]), screen)
        ahead = rows.loc[rows[_TIME] > now, [_TIME, _SITE, *known]]
        ahead = _overlaid([ahead] if whole else [_beyond(earlier[earlier[_TIME] > now], rows), ahead])
        if not ahead.equals(earlier) and (len(ahead) or len(earlier)):
            self._unsaved[_AHEAD] = ahead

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

    def _add_exported(self, weeks: dict[str, pd.DataFrame], screen: Screen) -> None:
        """An export's week that is as it was at the last run is passed over."""
        checksums, saved = (
            {name: _checksum(week) for name, week in weeks.items()},
            set(self.weeks) - set(self._unsaved),
        )
        changed = [
            name for name in weeks if name not in saved or self.about.merged.get(name) != checksums[name]
        ]
        if changed:
            rows = pd.concat([weeks[name] for name in changed], ignore_index=True)
            target = self.about.target
            kept = self._kept_beside(rows, [self._rows(name) for name in changed])
            readings = rows[target].to_numpy(float, copy=True)
            for site, own in rows.groupby(_SITE).indices.items():
                readings[own] = screen.passed(site or LONE_SITE, kept[own], readings[own])
            self._merge(_by_week(rows.assign(**{target: readings})))
        # What was refused is screened, and warned of, again.
        self.about.merged = {
            name: mark for name, mark in checksums.items() if not (screen.refused and name in changed)
        }

    def _kept_beside(self, rows: pd.DataFrame, weeks: Sequence[pd.DataFrame]) -> Floats:
        """For each of the `rows`, the reading that the `weeks` have of its time and site."""
        target = self.about.target
        weeks = [week[[_TIME, _SITE, target]] for week in weeks if target in week and len(week)]
        if not weeks:
            return np.full(len(rows), np.nan)
        keys = rows[[_TIME, _SITE]].astype({_SITE: object})
        return np.asarray(keys.merge(pd.concat(weeks), how="left")[target], dtype=float)

    def _merge(self, weeks: Mapping[str, pd.DataFrame]) -> None:
        for name, week in weeks.items():
            kept = self._rows(name)
            both = _overlaid([kept, week])
            if len(both) and not both.equals(kept):
                self._unsaved[name] = both

    def take_history(self, earlier: Series, export: Export, capacity: float | None) -> None:
        """Copy an `earlier` series, if the export gives the same readings in another unit or with a zone.

        `capacity` is the largest site's, in the export's unit.
        """
        old, new, differences = earlier.about, self.about, earlier.about.differences(export)
        factor = 1.0 if UNIT not in differences else power_factor(old.unit, new.unit, old.step)
        if factor is None or set(differences) - {TARGET, UNIT, HEADER, SELECTION, ZONE} or not earlier.weeks:
            return
        if ZONE in differences and old.tz:
            return
        rows = pd.concat([earlier._rows(name) for name in earlier.weeks], ignore_index=True)
        readings = rows.pop(old.target) * factor
        rows[new.target] = readings
        if new.zone and not old.zone:
            rows[_TIME] = to_utc(rows[_TIME].to_numpy(), new.zone, None)
            rows = rows[rows[_TIME] != NO_TIME]

        records = export.scada.records
        exported = pd.DataFrame({_TIME: records.seconds, _SITE: self._sites_of(records)})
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
            self._merge(_by_week(rows))

    def _rows(self, name: str) -> pd.DataFrame:
        """A file's rows. One that is damaged is set aside, so that the export can fill its place."""
        if name in self._unsaved:
            return self._unsaved[name]
        path = self.home / name
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            return _no_rows()
        except OSError as error:  # of the disk or the network, and not of the file
            self._unreadable.add(name)
            self._report(path, f"cannot be read just now ({error.strerror}), and is left as it is.")
            return _no_rows()
        try:
            with parquet.ParquetFile(pa.BufferReader(content), page_checksum_verification=True) as stored:
                rows = stored.read(use_threads=False).to_pandas(use_threads=False)
            return rows.astype({_TIME: np.int64, _SITE: object})
        except (pa.ArrowException, OSError, KeyError, ValueError):
            aside = path.replace(path.with_suffix(".damaged"))
            self._report(
                path, f"is damaged, and was renamed {aside.name}. Restore it, or export its days again."
            )
            return _no_rows()

    def _report(self, path: Path, message: str) -> None:
        self.damage.append(Diagnostic("error", "unreadable-file", message, file=str(path)))

    def save(self) -> None:
        """The description goes first and last: it must name every site, and count only what was written."""
        for draft in self.home.glob(".*.tmp"):  # left by a run that was killed
            draft.unlink()
        if self._unsaved:
            self._save_description()
        for name, rows in list(self._unsaved.items()):
            if name in self._unreadable:
                continue
            columns = {n: pa.array(rows[n].to_numpy(), pa.string() if n == _SITE else None) for n in rows}
            with atomic(self.home / name) as draft:
                parquet.write_table(pa.table(columns), draft, write_page_checksum=True)
            del self._unsaved[name]
        self._save_description()

    def _save_description(self) -> None:
        written = {name: mark for name, mark in self.about.merged.items() if name not in self._unsaved}
        write_versioned(self.home / DESCRIPTION, asdict(replace(self.about, merged=written)))

    def options(self, given: Mapping[str, Any]) -> ReadOptions:
        """The `given` data options, with those that the series was read by."""
        return read_options({**given, **self.about.options, "tz": self.about.tz})

    def _rows_of_sites(
        self, since: int, sites: Sequence[str], present_name: Callable[[str], str]
    ) -> tuple[pd.DataFrame, Ints]:
        """The rows from the week of `since`, and each one's place in `sites`."""
        weeks = self.weeks
        wanted = [name for name in weeks if _monday(name) > since - _WEEK] or weeks[-1:]
        # On the grid the last value given stands, so the weeks overrule what was once ahead.
        past = [self._rows(name) for name in wanted]
        ahead = self._rows(_AHEAD)
        rows = pd.concat([*(each for each in (ahead, *past) if len(each)), ahead[:0]], ignore_index=True)
        names = {label: present_name(label or LONE_SITE) for label in rows[_SITE].unique()}
        if len(set(names.values())) < len(names):  # a site has rows under two names, and the present one wins
            is_present = rows[_SITE].isin(sites)
            rows = rows.assign(**{_SITE: rows[_SITE].map(names)})
            rows, names = _overlaid([rows[~is_present], rows[is_present]]), {n: n for n in names.values()}
        places = pd.Index(sites).get_indexer(rows[_SITE].map(names)).astype(np.int64)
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
        records = Records(about.source, rows[_TIME].to_numpy(), about.zone, labels, {}, {}, headers=headers)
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


def _no_rows() -> pd.DataFrame:
    return pd.DataFrame({_TIME: np.zeros(0, np.int64), _SITE: pd.Series(dtype=object)})


def _by_week(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """By the names of the weeks' files."""
    seconds = rows[_TIME].to_numpy()
    weeks = rows.groupby(seconds - (seconds - _MONDAY) % _WEEK)
    return {f"week-{np.datetime64(int(monday) // DAY, 'D')}.parquet": week for monday, week in weeks}


def _kept_columns(scada: Scada) -> dict[str, str]:
    """The name under which each column is kept. A direction is worked out anew from its sine and cosine."""
    records = scada.records
    own = [name for name in records.values if name not in records.angles]
    names = {name: _kept_name(name, records.statement(name, scada.options)) for name in own}
    return names | {scada.target: scada.target}


def _renamed(records: Records, names: Mapping[str, str]) -> Records:
    values = {kept: records.values[name] for name, kept in names.items()}
    return replace(records, values=values, units={names[name]: records.units.get(name, "") for name in names})


def _overlaid(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """A row for each time and site that has any value, with the last one given in each column."""
    rows = pd.concat([each for each in frames if len(each)] or frames[-1:], ignore_index=True)
    rows = rows.groupby([_TIME, _SITE]).last().dropna(how="all").reset_index()
    return rows.astype({_SITE: object})


def _beyond(earlier: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The `earlier` values that `rows` do not reach: those of other columns, other sites or later times."""
    is_reached = (earlier[_TIME] <= rows[_TIME].max()) & earlier[_SITE].isin(rows[_SITE].unique())
    shared = [name for name in earlier if name in rows and name not in (_TIME, _SITE)]
    return earlier.assign(**{name: earlier[name].mask(is_reached) for name in shared})


def _checksum(rows: pd.DataFrame) -> int:
    cells = pd.util.hash_pandas_object(rows, index=False).to_numpy()
    return zlib.crc32(cells.tobytes(), zlib.crc32(repr(list(rows)).encode()))


def _monday(name: str) -> int:
    return int(np.datetime64(name.removeprefix("week-")[:10], "s").astype(np.int64))
