"""Tables to records: a time, a site and numbers for every row."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

import numpy as np

from gustline.farm.farm import Floats, Ints, ReadOptions
from gustline.farm.units import parse_unit
from gustline.support.errors import InputError
from gustline.support.text import counted, listed, quoted
from gustline.tables.columns.names import loose
from gustline.tables.columns.reshape import melt_clock_columns, pivot, variable_column
from gustline.tables.columns.sites import TOTAL, Labels, find_site, labels_of
from gustline.tables.columns.vocabulary import is_time_name, meaning, plain_words
from gustline.tables.formats.numbers import Mask, read_numbers, without_codes
from gustline.tables.formats.table import Table
from gustline.tables.times.columns import find_timing
from gustline.tables.times.order import settle_orders
from gustline.tables.times.stamps import Stamps
from gustline.tables.times.timing import Timing
from gustline.tables.times.zones import NO_TIME, to_utc, zone_of_offsets

_ROW_NUMBER = re.compile(r"unnamed \d+|index|record|row|no|nr|id|序号|番号|column 1|")


@dataclass(frozen=True)
class Records:
    """The rows of one table, or of several joined."""

    name: str
    seconds: Ints  # UTC if there is a zone, else the stamps as written
    zone: str | None
    sites: Labels | None
    values: dict[str, Floats]
    units: dict[str, str]
    issued: Ints | None = None
    origin: Ints | None = None  # which of the joined tables each row came from
    own_zone: bool = False  # the table gave its zone, and none was assumed
    preamble: str = ""
    chosen: ReadOptions = field(default_factory=ReadOptions)  # how the table was read

    def __len__(self) -> int:
        return len(self.seconds)

    def take(self, rows: Mask | Ints) -> Records:
        return replace(
            self,
            seconds=self.seconds[rows],
            sites=self.sites and Labels(self.sites.names, self.sites.codes[rows]),
            values={name: values[rows] for name, values in self.values.items()},
            issued=None if self.issued is None else self.issued[rows],
            origin=None if self.origin is None else self.origin[rows],
        )


def to_records(
    tables: list[Table], options: ReadOptions, notes: list[str], *, strict: bool, weather: bool = False
) -> list[Records]:
    """Interpret `tables`. Unless `strict`, the columns and the date order in `options` are only hints."""
    tables = [melt_clock_columns(_named_like(table, tables[0]), notes) for table in tables]
    timed = [(table, find_timing(table, options.time, required=strict, weather=weather)) for table in tables]
    orders = settle_orders(timed, options.day_first, notes, binding=strict)
    return [
        _records(table, timing, order, options, notes, strict)
        for (table, timing), order in zip(timed, orders, strict=True)
    ]


def _named_like(table: Table, first: Table) -> Table:
    """The later parts of a file that was cut up have no header of their own."""
    if table.named or not first.named or len(table.columns) != len(first.columns):
        return table
    columns = dict(zip(first.columns, table.columns.values(), strict=True))
    return replace(table, columns=columns, units=dict(first.units), preamble=first.preamble, named=True)


def _records(
    table: Table, timing: Timing, order: str, options: ReadOptions, notes: list[str], strict: bool
) -> Records:
    notes += [f"{table.name}: {remark}." for remark in timing.time.remarks]
    wall = timing.time.walls.get(order, timing.time.any_order)
    issue_wall = timing.issue.walls.get(order, timing.issue.any_order) if timing.issue else None
    issue_walls = [] if issue_wall is None else [issue_wall]
    keep = _with_time(table, timing.names, wall, notes)
    if issue_wall is not None and timing.issue_name:
        keep &= _with_time(table, (timing.issue_name,), np.where(keep, issue_wall, 0), notes)

    free = [name for name in table.columns if name not in timing.spent]
    variable = variable_column(table, [name for name in free if name != options.site])
    variables = labels_of(table.columns[variable]) if variable else None
    free = [name for name in free if name != variable]
    series = issue_walls + ([variables.codes] if variables else [])
    site_names, sites = find_site(table, free, options.site, [wall, *series], required=strict)
    if set(site_names) & {*timing.names, options.target}:
        raise InputError(f"{table.name}: --site names the time or the target. Name the column of sites.")
    if sites:
        keep &= _with_site(table, site_names[0], sites, keep, notes)
        series.append(sites.codes)

    seconds, zone = _on_clock(table, timing.time, wall, options.tz, series)
    issued = None
    if timing.issue and issue_wall is not None:
        issued, issue_zone = _on_clock(table, timing.issue, issue_wall, zone, None)
        if zone is None and issue_zone:  # the valid times are on the same clock as the issue times
            seconds, zone = _on_clock(table, timing.time, wall, issue_zone, series)
        keep &= issued != NO_TIME

    rows = None if keep.all() else keep
    marks = {"point": ".", "comma": ","}
    names = [name for name in free if name not in site_names]
    values, mark = read_numbers(table, names, rows, marks.get(options.decimal or ""), notes)
    values = _without_codes(table.name, {n: v for n, v in values.items() if not _counts_rows(n, v)}, notes)
    kept = slice(None) if rows is None else rows
    units = table.units
    if variable and variables:
        values, units = pivot(table, variable, variables, values, kept, notes)
    records = Records(
        table.name,
        seconds[kept],
        zone,
        sites and Labels(sites.names, sites.codes[kept]),
        values,
        units,
        None if issued is None else issued[kept],
        own_zone=any(s and (s.zone or s.offsets is not None) for s in (timing.time, timing.issue)),
        preamble=table.preamble,
        chosen=ReadOptions(
            time=",".join(timing.names),
            site=",".join(site_names) or None,
            day_first={"day": True, "month": False}.get(order),
            decimal=next((word for word in marks if marks[word] == mark), None),
        ),
    )
    return _without_skipped_hour(records, notes)


def _with_time(table: Table, names: tuple[str, ...], wall: Ints, notes: list[str]) -> Mask:
    """The rows that have a time. A few without one are totals or remarks; many are a misreading."""
    keep = wall != NO_TIME
    if keep.all():
        return keep
    filled = np.logical_or.reduce([np.asarray(cells.is_valid()) for cells in table.columns.values()])
    lost = np.flatnonzero(filled & ~keep)
    if len(lost) == 0:
        return keep
    _check_headers(table, lost[:1000])
    written = [str(cell or "") for cell in table.columns[names[0]].take(lost[:5000]).to_pylist()]
    like_dates = [bool(re.search(r"^(?!\s*#).*\d.*\d", text)) for text in written]
    row = int(lost[np.argmax(like_dates)])
    example = " and ".join(dict.fromkeys(table.example(name, row) for name in names[:2]))
    fault = f"{counted(len(lost), 'row')} without a valid time in {listed(names)} ({example})"
    if np.mean(like_dates) * len(lost) > max(5, len(keep) // 50) or len(lost) > 3 * np.count_nonzero(keep):
        raise InputError(
            f"{table.name}: has {fault}. Write all times in one form, such as 2024-05-01 06:00, "
            "or name another column with --time."
        )
    notes.append(f"{table.name}: left out {fault}.")
    return keep


def _check_headers(table: Table, rows: Ints) -> None:
    """Below a header with other names, or the same in another order, cells would be in wrong columns."""
    names = [loose(name) for name in table.columns]
    columns = [cells.take(rows).to_pylist() for cells in table.columns.values()]
    for row, cells in zip(rows, zip(*columns, strict=True), strict=True):
        words = [cell.lstrip("# \ufeff") if isinstance(cell, str) else "" for cell in cells]
        if not any(map(is_time_name, words)):
            continue
        for word, name in zip(words, names, strict=True):
            if loose(word) not in name and not parse_unit(word) and meaning(word).role != "other":
                raise InputError(
                    f"{table.name}: another table with other columns begins at row {table.first_row + row}. "
                    "Save each table in a file or a sheet of its own."
                )


def _with_site(table: Table, column: str, sites: Labels, timed: Mask, notes: list[str]) -> Mask:
    keep = sites.codes >= 0
    if blank := int(np.count_nonzero(timed & ~keep)):
        row = table.first_row + int(np.argmax(timed & ~keep))
        fault = f"{counted(blank, 'row')} without a site in {quoted(column)} (the first is row {row})"
        if blank > max(5, len(keep) // 50):
            raise InputError(f"{table.name}: has {fault}. Fill them in, or name another column with --site.")
        notes.append(f"{table.name}: left out {fault}.")
    for code, name in enumerate(sites.names):
        if TOTAL.fullmatch(name) and len(sites.names) > 2 and np.any(timed & (sites.codes == code)):
            notes.append(f"{table.name}: left out the rows of {quoted(name)}, which add up the other sites.")
            keep &= sites.codes != code
    return keep


def _on_clock(
    table: Table, stamps: Stamps, wall: Ints, tz: str | None, series: list[Ints] | None
) -> tuple[Ints, str | None]:
    """UTC and the zone to show it in; or the stamps as written, if nothing gives a zone."""
    zone = stamps.zone or tz
    if stamps.absolute:
        return wall, zone
    if stamps.offsets is None:
        return (to_utc(wall, zone, series) if zone else wall), zone
    given = (stamps.offsets != NO_TIME) & (wall != NO_TIME)
    if not given.any():
        return (to_utc(wall, zone, series) if zone else wall), zone
    seconds = np.where(given, wall - stamps.offsets, NO_TIME)
    bare = ~given & (wall != NO_TIME)
    if bare.any():
        if zone is None:
            raise InputError(
                f"{table.name}: some times give their offset from UTC and some do not (the first is in row "
                f"{table.first_row + int(bare.argmax())}). Pass --tz for those that do not."
            )
        seconds[bare] = to_utc(wall[bare], zone, series and [labels[bare] for labels in series])
    return seconds, stamps.zone or zone_of_offsets(seconds[given], stamps.offsets[given])


def _without_skipped_hour(records: Records, notes: list[str]) -> Records:
    skipped = records.seconds == NO_TIME
    if not skipped.any():
        return records
    filled = np.logical_or.reduce([~np.isnan(values[skipped]) for values in records.values.values()])
    if count := int(np.count_nonzero(filled)):
        notes.append(
            f"{records.name}: left out {counted(count, 'row')} stamped in the hour that {records.zone} skips "
            "in spring. If the file's clock ignores summer time, give its zone as UTC or as an offset such "
            "as +01:00."
        )
    if skipped.all():
        raise InputError(f"{records.name}: none of its times exists in {records.zone}. Check --tz.")
    return records.take(~skipped)


def _counts_rows(name: str, values: Floats) -> bool:
    if not _ROW_NUMBER.fullmatch(plain_words(name)) or len(values) < 2:
        return False
    is_whole = np.array_equal(values, np.rint(values), equal_nan=True)
    return bool(is_whole and (name != "column 1" or np.mean(values[1:] == values[:-1] + 1) > 0.5))


def _without_codes(source: str, columns: dict[str, Floats], notes: list[str]) -> dict[str, Floats]:
    cleaned = {name: without_codes(values) for name, values in columns.items()}
    if coded := [name for name, (_, count) in cleaned.items() if count]:
        before, after = columns[coded[0]], cleaned[coded[0]][0]
        example = before[np.isnan(after) & ~np.isnan(before)][0]
        total = sum(count for _, count in cleaned.values())
        notes.append(
            f"{source}: took {counted(total, 'value')} such as {example:g} in {listed(coded, 4)} "
            "as codes for a missing reading."
        )
    return {name: values for name, (values, _) in cleaned.items()}
