"""One series of kept readings: its description, a Parquet file for each week, and what is known ahead.

This is version 1 of the folder's format, which tests/fixtures/readings-1 guards. A newer one is refused, and
every file is replaced atomically.

    gustline-readings.json    the `series` in use, the farm file's `keys` that it was read by, and a
                              checksum of each of the export's `files`
    series-N/series.json      `target`, `unit`, `step`, `tz`, `stamps` and `sites`; the options' `selection`
                              of the export; and each column's unit there
    series-N/week-DATE.parquet  the week from that Monday: `_time` as in the store, `_site` (empty for a lone
                              site), the target in its own unit, and the inputs in standard units. One that
                              the options convert has that after its name, as `ff=speed:km/h*1`
    series-N/ahead.parquet    the same for later times, with only the columns that are known ahead
"""

from __future__ import annotations

import json
import re
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as parquet

from gustline.farm.clock import Clock
from gustline.farm.options import ReadOptions
from gustline.farm.units import TOLD_BY_SIZE, to_standard
from gustline.operations.export import Export
from gustline.reading.options import read_options
from gustline.reading.scada import Scada
from gustline.support.diagnostics import Diagnostic
from gustline.support.durations import describe
from gustline.support.errors import InputError
from gustline.support.files import atomic, write_text
from gustline.support.text import listed, natural_order, quoted
from gustline.tables.codes import blanked
from gustline.tables.columns.names import loose, match_column, split_names
from gustline.tables.columns.quantities import with_roles
from gustline.tables.columns.sites import Labels, site_key
from gustline.tables.columns.statements import Statement
from gustline.tables.columns.vocabulary import meaning
from gustline.tables.joining import same_names
from gustline.tables.plans.columns import amount_named
from gustline.tables.rows import Records
from gustline.tables.time_grid import DAY, without_strays
from gustline.tables.times.zones import to_wall

VERSION = 1
DESCRIPTION, _AHEAD = "series.json", "ahead.parquet"
_TIME, _SITE = "_time", "_site"
_WEEK, _MONDAY = 7 * DAY, 4 * DAY
_CHOSEN = ("time", "target", "site", "day_first", "decimal", "stamps")  # the options that reading settles
STATED = ("column", "missing", "scale", "where", "step")  # the options that change what is read
_CONVERSION = r"=\w*:[^=:]*\*[-+.\de]+$"  # as `_kept_name` writes it
_FEWEST_TIMES = 24  # among fewer, some missing readings look like a longer step


@dataclass
class Description:
    """What the readings are. Those of which any of the first six differs are never mixed."""

    target: str
    unit: str
    step: int
    tz: str | None  # as the farm file gave it
    stamps: str
    sites: list[str]  # none for a lone site
    quantity: Literal["power", "speed"]
    zone: str | None  # of the clock
    by_file: bool = False  # the sites are told apart only by their files
    dropped: list[str] = field(default_factory=list)  # sites that left with an edit of the farm file
    units: dict[str, str] = field(default_factory=dict)  # of every column, as the export had them
    options: dict[str, Any] = field(default_factory=dict)  # by which the export was last read
    source: str = ""  # how messages name the export
    merged: dict[str, int] = field(default_factory=dict)  # by week, a checksum of the rows last added
    selection: str = ""  # what the options said of the target's rows, scale and unit; this must agree too
    headers: dict[str, str] = field(default_factory=dict)  # as `Records` has them

    @classmethod
    def of(cls, export: Export) -> Description:
        scada = export.scada
        if export.step is None:
            message = "has only one time, which is too little history. Give more rows."
            raise InputError(message, code="too-little-history", file=export.name)
        return cls(
            target=scada.target,
            unit=scada.unit,
            step=export.step,
            tz=scada.options.tz,
            stamps=scada.options.stamps or "start",
            sites=list(export.sites),
            quantity=scada.quantity,
            zone=scada.clock.zone,
            by_file=export.is_by_file,
            selection=_selection(scada),
        )

    def difference(self, export: Export) -> str:
        """Why the export's readings are of another kind than these, or nothing."""
        scada, step = export.scada, export.step or self.step
        is_sparse = step % self.step == 0 and len(export.times_read) < _FEWEST_TIMES
        is_joinable = is_sparse or scada.options.step is not None
        facts = {
            "target is": (quoted(scada.target), quoted(self.target)),
            "unit is": (scada.unit or self.unit, self.unit or scada.unit),
            "step is": (describe(self.step if is_joinable else step), describe(self.step)),
            "zone is": (_zone(scada.options.tz, scada.clock.zone), _zone(self.tz, self.zone)),
            "stamps mark the": (scada.options.stamps or "start", self.stamps),
            "readings are": (_selection(scada) or "as written", self.selection or "as written"),
        }
        if bool(export.sites) != bool(self.sites):
            facts["sites are"] = (listed(export.sites, 3) or "unnamed", listed(self.sites, 3) or "unnamed")
        for what, (now, before) in facts.items():
            if (now != before) if what == "unit is" else (loose(now) != loose(before)):
                return f"its {what} {now}, and not {before} as before."
        return ""


def _selection(scada: Scada) -> str:
    """What the options say that makes the target another series. A choice among its sites does not."""
    options = scada.options
    said = scada.records.statement(scada.target, options, is_target=True)
    of_sites = split_names(options.site)
    parts = sorted(entry for entry in options.where if not match_column(entry.partition("=")[0], of_sites))
    if said.scale != 1:
        parts.append(f"times {said.scale:.15g}")
    if said.unit not in ("", meaning(scada.target).unit):
        parts.append(f"in {said.unit}")
    if said.role not in (None, "power") and meaning(scada.target).role != said.role:
        parts.append(f"as {said.role}")
    return ", ".join(parts)


def _kept_name(name: str, said: Statement) -> str:
    """An input whose numbers the options change is kept apart from the same input as it was read before."""
    guess = meaning(name)
    is_converted = bool(guess.unit) or said.role in TOLD_BY_SIZE or guess.role in TOLD_BY_SIZE
    is_recast = said.role not in (None, guess.role) and is_converted
    if is_recast or said.unit not in ("", guess.unit) or said.scale != 1:
        return f"{name}={said.role or ''}:{said.unit}*{said.scale:.15g}"
    return name


def _zone(given: str | None, found: str | None) -> str:
    """Offsets in a file show another zone in each season, and stand for the same times."""
    return given or ("the file's own" if found else "none")


class Series:
    """Changes are made in memory and written by `save`, so a full disk costs a run none of its readings."""

    def __init__(self, home: Path, about: Description) -> None:
        self.home, self.about = home, about
        self.damage: list[Diagnostic] = []
        self._unsaved: dict[str, pd.DataFrame] = {}

    @classmethod
    def open(cls, home: Path) -> Series:
        fields = read_versioned(home / DESCRIPTION)
        try:
            return cls(home, Description(**fields))
        except TypeError:
            raise _damaged(home / DESCRIPTION) from None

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

    def add(self, export: Export, now: int, *, whole: bool) -> None:
        """Take in the rows up to `now`, and of later ones only the columns that are known ahead.

        A value replaces the kept one, and a blank leaves it. What is ahead follows the export, blanks
        too; unless that is `whole`, only as far as it reaches.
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
        self._add_past(passed, is_export=False)
        self._add_past(rows[rows[_TIME] <= now], is_export=True)
        ahead = rows.loc[rows[_TIME] > now, [_TIME, _SITE, *known]]
        ahead = _overlaid([ahead] if whole else [_beyond(earlier[earlier[_TIME] > now], rows), ahead])
        if not ahead.equals(earlier) and (len(ahead) or len(earlier)):
            self._unsaved[_AHEAD] = ahead

    def add_sites(self, names: Collection[str]) -> None:
        keys = set(map(site_key, self.about.sites))
        self.about.sites = sorted(
            [*self.about.sites, *(n for n in names if site_key(n) not in keys)], key=natural_order
        )

    def _sites_of(self, records: Records) -> Any:
        """Each row's site, spelt as it was first."""
        if records.sites is None:
            return ""
        self.add_sites(records.sites.names)
        by_key = {site_key(name): name for name in self.about.sites}
        names = [name if name in self.about.sites else by_key[site_key(name)] for name in records.sites.names]
        self.about.dropped = [name for name in self.about.dropped if name not in names]
        return np.array(names, dtype=object)[records.sites.codes]

    def _describe(self, export: Export, records: Records) -> None:
        about, some = self.about, records.seconds[:: len(records) // 100 + 1]
        about.units |= {n: records.units.get(n) or about.units.get(n, "") for n in records.values}
        about.options = {name: getattr(export.scada.options, name) for name in (*_CHOSEN, *STATED)}
        about.headers |= records.headers
        about.source, about.unit = export.name, about.unit or export.scada.unit
        zone = export.clock.zone
        if zone and about.zone and not np.array_equal(to_wall(some, zone), to_wall(some, about.zone)):
            about.zone = zone

    def _add_past(self, rows: pd.DataFrame, *, is_export: bool) -> None:
        """An export's week that is as it was at the last run is passed over."""
        seconds, weeks, merged = rows[_TIME].to_numpy(), set(self.weeks), {}
        for monday, week in rows.groupby(seconds - (seconds - _MONDAY) % _WEEK):
            name = f"week-{np.datetime64(int(monday) // DAY, 'D')}.parquet"
            merged[name] = _checksum(week)
            if (
                is_export
                and name in weeks - self._unsaved.keys()
                and self.about.merged.get(name) == merged[name]
            ):
                continue
            kept = self._rows(name)
            both = _overlaid([kept, week])
            if len(both) and not both.equals(kept):
                self._unsaved[name] = both
        if is_export:
            self.about.merged = merged

    def _rows(self, name: str) -> pd.DataFrame:
        """A file's rows. One that is damaged is set aside, so that the export can fill its place."""
        path = self.home / name
        if name in self._unsaved:
            return self._unsaved[name]
        if path.exists():
            try:
                with parquet.ParquetFile(path, page_checksum_verification=True) as stored:
                    rows = stored.read(use_threads=False).to_pandas(use_threads=False)
                return rows.astype({_TIME: np.int64, _SITE: object})
            except (pa.ArrowException, OSError, KeyError, ValueError) as error:
                self._set_aside(path, error)
        return pd.DataFrame({_TIME: np.zeros(0, np.int64), _SITE: pd.Series(dtype=object)})

    def _set_aside(self, path: Path, error: Exception) -> None:
        if isinstance(error, PermissionError):
            raise InputError(f"cannot be opened ({error.strerror}).", code="unreadable-file", file=str(path))
        aside = path.replace(path.with_suffix(".damaged"))
        message = f"is damaged, and was renamed {aside.name}. Restore it, or export its days again."
        self.damage.append(Diagnostic("error", "unreadable-file", message, file=str(path)))

    def save(self) -> None:
        """The description goes first and last: it must name every site, and count only what was written."""
        for draft in self.home.glob(".*.tmp"):  # left by a run that was killed
            draft.unlink()
        if self._unsaved:
            unchanged = {name: mark for name, mark in self.about.merged.items() if name not in self._unsaved}
            write_versioned(self.home / DESCRIPTION, asdict(replace(self.about, merged=unchanged)))
        for name, rows in list(self._unsaved.items()):
            columns = {n: pa.array(rows[n].to_numpy(), pa.string() if n == _SITE else None) for n in rows}
            with atomic(self.home / name) as draft:
                parquet.write_table(pa.table(columns), draft, write_page_checksum=True)
            del self._unsaved[name]
        write_versioned(self.home / DESCRIPTION, asdict(self.about))

    def history(
        self, since: int, sites: Sequence[str], options: Mapping[str, Any], notes: list[Diagnostic]
    ) -> Scada:
        """The rows of these `sites` from the week of `since`, as reading one export of them would give."""
        about = self.about
        weeks = self.weeks
        wanted = [name for name in weeks if _monday(name) > since - _WEEK] or weeks[-1:]
        # On the grid the last value given stands, so the weeks overrule what was once ahead.
        past = [self._rows(name) for name in wanted]
        ahead = self._rows(_AHEAD)
        rows = pd.concat([*(each for each in (ahead, *past) if len(each)), ahead[:0]], ignore_index=True)
        labels = None
        if about.sites:
            rows = rows[rows[_SITE].isin(sites)]
            labels = Labels(tuple(sites), pd.Index(sites).get_indexer(rows[_SITE]).astype(np.int64))
        if about.target not in rows or rows[about.target].isna().all():
            raise InputError("has given no readings so far.", code="no-readings", file=about.source)
        chosen = read_options({**options, **about.options, "tz": about.tz})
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


def read_versioned(path: Path) -> dict[str, Any]:
    try:
        fields = dict(json.loads(path.read_bytes()))
        version = int(fields.pop("version"))
    except (OSError, ValueError, TypeError, KeyError):
        raise _damaged(path) from None
    if version > VERSION:
        reach = f"this Gustline reads up to version {VERSION}"
        raise InputError(
            f"is of version {version}, and {reach}. Upgrade Gustline.", code="newer-format", file=str(path)
        )
    return fields


def write_versioned(path: Path, fields: Mapping[str, Any]) -> None:
    text = json.dumps({"version": VERSION, **fields}, indent=1) + "\n"
    if not path.exists() or path.read_text(encoding="utf-8", errors="replace") != text:
        write_text(path, text)


def _damaged(path: Path) -> InputError:
    return InputError(
        "is damaged or cannot be read. Restore it, or move it away.", code="unreadable-file", file=str(path)
    )
