"""Tables to records: a time, a site and numbers for every row."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

import numpy as np

from gustline.farm.options import ReadOptions
from gustline.support.arrays import Floats, Ints, Mask
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import counted
from gustline.support.words import Option
from gustline.tables.codes import without_codes
from gustline.tables.columns.across import VALUE, with_times_down
from gustline.tables.columns.reshape import pivot, variable_column
from gustline.tables.columns.sites import Labels, find_site, labels_of
from gustline.tables.columns.statements import Statement, stated
from gustline.tables.columns.words import plain_words
from gustline.tables.formats.numbers import read_numbers
from gustline.tables.formats.table import Table
from gustline.tables.left_out import too_many, with_site, with_time
from gustline.tables.times.columns import find_timing
from gustline.tables.times.market_days import market_seconds
from gustline.tables.times.order import settle_orders
from gustline.tables.times.stamps import Stamps
from gustline.tables.times.timing import Timing
from gustline.tables.times.zones import NO_TIME, regional_zone, to_utc, zone_of_offsets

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
    # The name here of each column that the files had. Every turbine's wind, say, has become one column.
    headers: dict[str, str] = field(default_factory=dict)
    angles: dict[str, tuple[str, str]] = field(default_factory=dict)  # directions, by their sine and cosine

    def __len__(self) -> int:
        return len(self.seconds)

    def statement(self, name: str, options: ReadOptions, *, is_target: bool = False) -> Statement:
        """What the `options` say of a column, by its name here or in the files."""
        if not (options.column or options.missing or options.scale or options.unit):
            return Statement()
        in_files = [header for header, here in self.headers.items() if here == name]
        return stated(options, name, self.headers.get(name, name), *in_files, is_target=is_target)

    def column_or_blank(self, name: str | None) -> Floats:
        """Return a column's values, or NaN for every row if there is no such column."""
        if name in self.values:
            return self.values[name]
        return np.full(len(self), np.nan)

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
    tables: list[Table], options: ReadOptions, notes: list[Diagnostic], *, strict: bool, weather: bool = False
) -> list[Records]:
    """Interpret `tables`. Unless `strict`, the columns and the date order in `options` are only hints."""
    tables = [with_times_down(named_like(table, tables[0]), options.target, notes) for table in tables]
    timed = [(table, find_timing(table, options.time, required=strict, weather=weather)) for table in tables]
    orders = settle_orders(timed, options.day_first, notes, binding=strict)
    return [
        _records(table, timing, order, options, notes, strict)
        for (table, timing), order in zip(timed, orders, strict=True)
    ]


def named_like(table: Table, first: Table) -> Table:
    """The later parts of a file that was cut up have no header of their own."""
    if table.named or not first.named or len(table.columns) != len(first.columns):
        return table
    columns = dict(zip(first.columns, table.columns.values(), strict=True))
    return replace(table, columns=columns, units=dict(first.units), preamble=first.preamble, named=True)


def _records(
    table: Table, timing: Timing, order: str, options: ReadOptions, notes: list[Diagnostic], strict: bool
) -> Records:
    notes += [replace(remark, file=table.name) for remark in timing.time.remarks]
    if timing.time.zone is None and timing.time.offsets is None:
        timing = replace(timing, time=replace(timing.time, zone=regional_zone(timing.names, options.tz)))
    wall = timing.time.walls.get(order, timing.time.any_order)
    issue_wall = timing.issue.walls.get(order, timing.issue.any_order) if timing.issue else None
    issue_walls = [] if issue_wall is None else [issue_wall]
    keep = with_time(table, timing.names, wall, notes)
    if issue_wall is not None and timing.issue_name:
        keep &= with_time(table, (timing.issue_name,), np.where(keep, issue_wall, 0), notes)

    free = [name for name in table.columns if name not in timing.spent]
    variable = variable_column(table, [name for name in free if name != options.site])
    variables = labels_of(table.columns[variable]) if variable else None
    free = [name for name in free if name != variable]
    series = issue_walls + ([variables.codes] if variables else [])
    site_names, sites = find_site(table, free, options.site, [wall, *series], required=strict)
    if set(site_names) & {*timing.names, options.target}:
        raise InputError(
            Option("site") + " names the time or the target. Name the column of sites.",
            code="bad-option",
            file=table.name,
        )
    if sites:
        keep &= with_site(table, site_names[0], sites, keep, notes)
        series.append(sites.codes)

    names = [name for name in free if name not in site_names]
    time = (
        replace(timing.time, side="end") if options.stamps == "end" and not timing.time.side else timing.time
    )
    zone = time.zone or options.tz
    if (
        (time.numbering or time.side == "end")
        and not (time.absolute or timing.issue)
        and time.offsets is None
    ):
        readings = [VALUE] if VALUE in names else names
        filled = keep & np.logical_or.reduce([np.asarray(table.columns[n].is_valid()) for n in readings])
        seconds = market_seconds(table.name, time, wall, zone, series, filled, notes)
    else:
        seconds, zone = _on_clock(table, time, wall, options.tz, series)
    issued = None
    if timing.issue and issue_wall is not None:
        issued, issue_zone = _on_clock(table, timing.issue, issue_wall, zone, None)
        if zone is None and issue_zone:  # the valid times are on the same clock as the issue times
            seconds, zone = _on_clock(table, timing.time, wall, issue_zone, series)
        keep &= issued != NO_TIME

    rows = None if keep.all() else keep
    marks = {"point": ".", "comma": ","}
    values, mark = read_numbers(table, names, rows, marks.get(options.decimal or ""), notes)
    values = {name: column for name, column in values.items() if not _counts_rows(name, column)}
    kept = slice(None) if rows is None else rows
    units = table.units
    if variable and variables:
        values, units = pivot(table, variable, variables, values, kept, notes)
    records = Records(
        table.name,
        seconds[kept],
        zone,
        sites and Labels(sites.names, sites.codes[kept]),
        without_codes(table.name, values, options, notes),
        units,
        None if issued is None else issued[kept],
        own_zone=any(s and (s.zone or s.offsets is not None) for s in (timing.time, timing.issue)),
        preamble=table.preamble,
        chosen=ReadOptions(
            time=",".join(timing.names),
            site=",".join(site_names) or None,
            day_first={"day": True, "month": False}.get(order),
            stamps=timing.time.side,
            decimal=next((word for word in marks if marks[word] == mark), None),
        ),
    )
    return _without_skipped_hour(records, notes)


def _on_clock(
    table: Table, stamps: Stamps, wall: Ints, tz: str | None, series: list[Ints] | None
) -> tuple[Ints, str | None]:
    """UTC and the zone to show it in; or the stamps as written, if nothing gives a zone."""
    zone = stamps.zone or tz
    if stamps.absolute:
        return wall, zone
    if stamps.offsets is None:
        return (to_utc(wall, zone, series, stamps.marked) if zone else wall), zone
    given = (stamps.offsets != NO_TIME) & (wall != NO_TIME)
    if not given.any():
        return (to_utc(wall, zone, series) if zone else wall), zone
    seconds = np.where(given, wall - stamps.offsets, NO_TIME)
    bare = ~given & (wall != NO_TIME)
    if bare.any():
        if zone is None:
            remedy = "Set " + Option("tz") + " for those that do not."
            raise InputError(
                "some times give their offset from UTC and some do not (the first is in row "
                f"{table.first_row + int(bare.argmax())}). " + remedy,
                code="no-zone",
                file=table.name,
            )
        seconds[bare] = to_utc(wall[bare], zone, series and [labels[bare] for labels in series])
    return seconds, stamps.zone or zone_of_offsets(seconds[given], stamps.offsets[given])


def _without_skipped_hour(records: Records, notes: list[Diagnostic]) -> Records:
    skipped = records.seconds == NO_TIME
    if not skipped.any():
        return records
    filled = np.logical_or.reduce([~np.isnan(values[skipped]) for values in records.values.values()])
    if count := int(np.count_nonzero(filled)):
        fault = (
            f"{counted(count, 'row')} stamped in the hour that {records.zone} skips in spring. If the file's "
            "clock ignores summer time, give its zone as UTC or as an offset such as +01:00."
        )
        if too_many(count, len(records)):
            raise InputError(f"has {fault}", code="bad-time", file=records.name)
        notes.append(note("skipped-hour", f"left out {fault}", file=records.name))
    if skipped.all():
        remedy = "Check " + Option("tz") + "."
        raise InputError(
            f"none of its times exists in {records.zone}. " + remedy, code="bad-time", file=records.name
        )
    return records.take(~skipped)


def _counts_rows(name: str, values: Floats) -> bool:
    if not _ROW_NUMBER.fullmatch(plain_words(name)) or len(values) < 2:
        return False
    is_whole = np.array_equal(values, np.rint(values), equal_nan=True)
    return bool(is_whole and (name != "column 1" or np.mean(values[1:] == values[:-1] + 1) > 0.5))
