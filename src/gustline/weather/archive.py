"""The weather folder: every run that was fetched or seen, with when it became known.

This is version 1 of the format, which tests/fixtures/weather-1 guards:

    gustline-weather.json   `version`, and `locations`: each site's latitude and longitude
    open-meteo.json         the last fetch's `models`, `from` and `hours`; for each model and archive, the
                            runs still `wanted`, the `holes`, and `retry_at`, when those are next tried
    filled-with-key.txt     no key; it only marks that a fetch had one
    files.json              in the archive of `gustline run`: the source and the site of each user's file
    .lock                   nothing; the system's lock on it keeps writers apart
    SOURCE-HASH/source.json           `source`, `has_runs`, `zone`, `own_zone`, `delay`, `credit`, `units`,
                                      and `reach`, the longest lead
    SOURCE-HASH/runs-MONDAY.parquet   the runs issued in that week
    SOURCE-HASH/first-MONDAY.parquet  that week of the first copy of weather without issue times

A Parquet file has `_issued`, `_arrived` (-1 if unknown) and `_time` in seconds since 1970, perhaps `_site`,
and then the values, among them any `latitude`, `longitude` and `member`. Rows are sorted by `_issued`. Times
are UTC, or as written if `zone` is null. A run lies in one file. `tables.weekly` reads and writes the files.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from gustline.farm.units import to_standard
from gustline.support.arrays import Ints
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import DAY
from gustline.support.errors import InputError
from gustline.support.files import PathLike
from gustline.support.locks import locked
from gustline.tables.columns.sites import labels_of
from gustline.tables.columns.vocabulary import meaning
from gustline.tables.rows import Records
from gustline.tables.weekly import SITE, TIME, WeeklyStore, remove_drafts
from gustline.weather import archive_source as stored
from gustline.weather.archive_folder import archive_locations, is_archive, writing
from gustline.weather.archive_source import ARRIVED, ISSUED, PLACE_AND_TIME, UNKNOWN
from gustline.weather.batch import Batch

__all__ = ["ALWAYS", "add", "archive_locations", "is_archive", "read_archive", "read_column", "set_delay"]

ALWAYS = 0  # the issue time of the first copy of weather that has none

_Week = tuple[WeeklyStore, Path]


def read_archive(
    path: PathLike,
    notes: list[Diagnostic],
    *,
    since: int | None = None,
    until: int | None = None,
    damage: list[Diagnostic] | None = None,
) -> list[Batch]:
    """Each source's runs that reach past `since` and had arrived by `until` (epoch seconds).

    Weather that was added without issue times has none here either, until some of it changes. From then
    on its first copy is a run issued at `ALWAYS`. That copy is cut shortly before `since`. With a list
    for the `damage`, a week that cannot be read is named there and left out.
    """
    path = Path(path)
    archive_locations(path)
    first, last = -np.inf if since is None else since, np.inf if until is None else until
    batches = []
    with locked(path, write=False):
        for home in stored.homes(path):
            about = stored.read_description(home)
            if about is None:
                continue
            table = _read(about.source, _weeks(home, about, first, last), damage)
            if table is not None:
                name = f"{path} ({about.source})" if about.source else str(path)
                batches.append(_batch(name, about, table, first, last))
    batches = [batch for batch in batches if len(batch.records)]
    if not batches:
        period = "" if since is None and until is None else " for this time"
        notes.append(note("no-weather", f"holds no weather{period}.", file=str(path)))
    return batches


def read_column(
    path: Path, source: str, column: str, since: float = -np.inf, until: float = np.inf
) -> pd.DataFrame:
    """One column of the runs of `source` that were issued in a period, beside their rows' three times.

    A week that cannot be read counts as empty. Writing to it is what reports the damage.
    """
    columns = [ISSUED, ARRIVED, TIME, column]
    with locked(path, write=False):
        stores = [stored.runs_in(home) for home in _runs_of(path, source)]
        weeks = [(store, file) for store in stores for file in store.files(since, until)]
        table = _read(source, weeks, [], columns)
    rows = pd.DataFrame() if table is None else table.to_pandas(use_threads=False)
    rows = rows.reindex(columns=columns)
    return rows[rows[ISSUED].between(since, until)]


def set_delay(path: Path, source: str, delay: int) -> None:
    """Correct the delay that is assumed of the kept runs of `source`."""
    with writing(path):
        for home, about in _runs_of(path, source).items():
            stored.write_description(home, replace(about, delay=delay))


def _runs_of(path: Path, source: str) -> dict[Path, stored.Description]:
    described = {home: stored.read_description(home) for home in stored.homes(path)}
    return {
        home: about
        for home, about in described.items()
        if about and about.source == source and about.has_runs
    }


def _weeks(home: Path, about: stored.Description, since: float, until: float) -> list[_Week]:
    """The weeks that may hold a source's weather for the time after `since`, if it was issued by `until`."""
    first_copy, runs = stored.first_copy_in(home), stored.runs_in(home)
    weeks = [(first_copy, file) for file in first_copy.files(since - DAY)]
    weeks += [(runs, file) for file in runs.files(since - about.reach, until)]
    return weeks


def _read(
    source: str, weeks: list[_Week], damage: list[Diagnostic] | None, columns: list[str] | None = None
) -> pa.Table | None:
    """The weeks as one table, or None if there are none. A column that some lack is null there."""
    tables = []
    for store, file in weeks:
        try:
            table = store.read_saved(file, columns)
        except InputError as error:
            fault = replace(error.diagnostic, source=source)
            if damage is None:
                raise InputError.of(fault) from None
            damage.append(fault)
            continue
        if table is not None:
            tables.append(table)
    return pa.concat_tables(tables, promote_options="default") if tables else None


def _run_starts(issued: Ints) -> Ints:
    return np.flatnonzero(np.append(True, issued[1:] != issued[:-1]))


def _batch(name: str, about: stored.Description, table: pa.Table, since: float, until: float) -> Batch:
    def numbers(column: str) -> np.ndarray:
        return np.require(table[column].to_numpy(), requirements="W")  # Arrow may lend it read-only

    issued, seconds = numbers(ISSUED), numbers(TIME)
    starts = _run_starts(issued)
    runs, arrived = issued[starts], table[ARRIVED].to_numpy()[starts]
    usable = np.where(arrived == UNKNOWN, runs + about.delay, arrived)
    wanted = (np.maximum.reduceat(seconds, starts) > since) & (usable <= until)
    known = wanted & (arrived != UNKNOWN)
    has_runs = about.has_runs or bool(np.any(runs[wanted] != ALWAYS))
    names = [column for column in table.column_names if column not in (ISSUED, ARRIVED, TIME, SITE)]
    records = Records(
        name,
        seconds,
        about.zone,
        labels_of(table[SITE]) if SITE in table.column_names else None,
        {column: numbers(column) for column in names},
        about.units,
        issued if has_runs else None,
        own_zone=about.own_zone,
    )
    if not wanted.all():
        records = records.take(np.repeat(wanted, np.diff(starts, append=len(issued))))
    arrivals = dict(zip(runs[known].tolist(), arrived[known].tolist(), strict=True)) if has_runs else {}
    return Batch(records, about.source, about.delay, arrivals, about.credit)


def add(path: PathLike, batch: Batch, *alike: Batch, seen: int, whole: bool = True) -> None:
    """Keep `batch` and others of its source and kind, making the folder if need be, and only what is new.

    A `whole` run replaces the kept one of the same source, issue time and site; another replaces only the
    values that it gives. Without issue times, the first copy counts as always known, and later changes as
    a run issued at `seen`, on the batch's own clock.
    """
    path, records = Path(path), batch.records
    with writing(path):
        if len(records) == 0:
            return
        home = stored.home_of(path, batch)
        remove_drafts(home)
        kept = stored.read_description(home)
        about = kept or stored.Description(
            batch.source, records.issued is not None, records.zone, records.own_zone
        )
        units = {name: unit for each in (*alike, batch) for name, unit in each.records.units.items()}
        about = replace(about, delay=batch.delay, credit=batch.credit, units=units | about.units)
        rows = pd.concat([_frame(each, about.units) for each in (batch, *alike)], ignore_index=True)
        if not about.has_runs and kept is None:
            _add_first_copy(home, about, rows)
            return
        if not about.has_runs:
            rows = _changes(home, about, rows, seen)
        if len(rows):
            # The description goes first: a reach that is too long only costs a reader time.
            about.reach = max(about.reach, int((rows[TIME] - rows[ISSUED]).max()))
            stored.write_description(home, about)
            _add_runs(stored.runs_in(home), rows, whole=about.has_runs and whole)


def _frame(batch: Batch, units: dict[str, str]) -> pd.DataFrame:
    """The batch's rows, in the units of those already kept."""
    records = batch.records
    rows = pd.DataFrame({ISSUED: ALWAYS, ARRIVED: ALWAYS, TIME: records.seconds}, dtype=np.int64)
    if records.issued is not None:
        runs, run = np.unique(records.issued, return_inverse=True)
        rows[ISSUED] = records.issued.astype(np.int64)
        rows[ARRIVED] = np.array([batch.arrivals.get(each, UNKNOWN) for each in runs.tolist()], np.int64)[run]
    if records.sites:
        rows[SITE] = np.array([*records.sites.names, ""])[records.sites.codes]
    values = {}
    for name, column in records.values.items():
        given, kept = meaning(name, records.units.get(name, "")), meaning(name, units.get(name, ""))
        if given.unit and kept.unit and given.unit != kept.unit:
            zero, one = to_standard(kept.role, kept.unit, np.array([0.0, 1.0]))
            column = (to_standard(given.role, given.unit, column) - zero) / (one - zero)
        values[name] = np.asarray(column, dtype=float)
    return pd.concat([rows, pd.DataFrame(values, index=rows.index)], axis=1)


def _add_first_copy(home: Path, about: stored.Description, rows: pd.DataFrame) -> None:
    """The description goes last, so that a copy which was broken off does not count as the first."""
    store = stored.first_copy_in(home)
    for file in store.files():
        file.unlink()
    for file, week in store.split(rows).items():
        store.put(file, store.sort(week))
    store.save()
    stored.write_description(home, about)


def _changes(home: Path, about: stored.Description, rows: pd.DataFrame, seen: int) -> pd.DataFrame:
    """The rows at the times where something is new, as a run issued at `seen`."""
    keys = [key for key in PLACE_AND_TIME if key in rows]
    new = rows.drop(columns=[ISSUED, ARRIVED]).groupby(keys, dropna=False).last()
    differs = new.notna()
    kept = _read(about.source, _weeks(home, about, rows[TIME].min() - 1, np.inf), None)
    if kept is not None:
        old = kept.to_pandas().reindex(columns=[*keys, *new.columns])
        differs &= new != old.groupby(keys, dropna=False).last().reindex(new.index)
    changed = np.unique(new.index.get_level_values(TIME)[differs.any(axis=1).to_numpy()])
    times = np.unique(rows[TIME])
    # A run is interpolated within itself. So it also needs the times on either side of a change, and the
    # unchanged ones between two changes that are near each other.
    bounds = np.concatenate([[-np.inf], changed, [np.inf]])
    gap = bounds[np.searchsorted(bounds, times)] - bounds[np.searchsorted(bounds, times, side="right") - 1]
    wanted = np.convolve(gap <= 2 * DAY, [1, 1, 1])[1:-1] > 0
    return rows[rows[TIME].isin(times[wanted])].assign(**{ISSUED: int(seen), ARRIVED: int(seen)})


def _add_runs(store: WeeklyStore, rows: pd.DataFrame, *, whole: bool) -> None:
    """Merge and save one week after another. A `whole` run replaces the kept one of its time and site."""
    run_keys = [key for key in (ISSUED, SITE) if key in rows]
    for file, week in store.split(rows).items():
        store.merge(file, week, replacing=run_keys if whole else (), amend=_with_latest_arrivals)
        store.save()


def _with_latest_arrivals(merged: pd.DataFrame, kept: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """A new copy may make a run's arrival later, but never earlier or unknown."""
    copies = pd.concat([kept[[ISSUED, ARRIVED]], new[[ISSUED, ARRIVED]]])
    arrivals = copies[copies[ARRIVED] != UNKNOWN].groupby(ISSUED)[ARRIVED].max()
    merged[ARRIVED] = arrivals.reindex(merged[ISSUED], fill_value=UNKNOWN).to_numpy(np.int64)
    return merged
