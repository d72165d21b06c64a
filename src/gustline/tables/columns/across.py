"""Tables whose times run across the columns: a day's hours or periods, or the days themselves."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gustline.support.arrays import Mask
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.words import Option, Words
from gustline.tables.columns.names import is_named_by
from gustline.tables.columns.sites import holds_words, names_site
from gustline.tables.columns.unit_in_name import split_unit
from gustline.tables.columns.vocabulary import is_time_name, meaning
from gustline.tables.columns.words import plain_words
from gustline.tables.formats.layout import holds_numbers, kind
from gustline.tables.formats.table import Cells, Table, cell_text, is_text, sample, to_cells
from gustline.tables.times.columns import find_timing
from gustline.tables.times.stamps import DAY
from gustline.tables.times.zones import NO_TIME, to_wall

VALUE = "value"  # the name of the readings, where the columns' names give only their times

_FEWEST_CLOCKS = 8  # a day in steps of three hours
_ROWS_JUDGED = 1000  # enough to show a time of day, without reading all of a long file twice
_HOURS_A_DAY = (24, 25)  # with the one more that autumn needs
_PERIODS_A_DAY = (48, 50, 96, 100, 144, 288)
_NUMBERED = re.compile(
    r"(?P<before>\D*)"
    r"(?P<time>(?P<number>\d{1,4})(?:\.0|(?P<minutes>[:.][0-5][05])+)?(?: ?[-–~] ?\d+(?:[:.]\d\d)*)?)"
    r"(?P<repeat> ?(?:dst|[abdrx*])(?![a-z]))?"
    r"(?P<after>\D*)",
    re.I,
)
_HOUR_WORDS = re.compile(
    r"\b(hours?|hrs?|he|stunde|heure|h?ora|uur|uhr|timme|tunti|godzina|saat)\b|\b(小?[时時](?!段)|시)"
)
# Beside any other word, a number may be a turbine's or an ensemble member's.
_TIME_WORDS = re.compile(
    rf"{_HOUR_WORDS.pattern}|\b(h[bh]?|ending|beginning|std|time|period[eo]?|interval|int|half|block|slot|point"
    r"|[st]?p|qh?|isp|ptu|mtu|v|val(ue)?|第)\b|\b(时段|点|コマ)"
)
_STATISTIC = re.compile("total|sum|mean|av|合计|合計|平均", re.I)


@dataclass(frozen=True)
class _Heading:
    """What a column's name says of its readings."""

    column: str
    time: str  # a clock, a date, or the number of an hour or a period
    quantity: str = ""
    unit: str = ""
    repeat: str = ""  # the letter that marks autumn's repeated hour
    words: str = ""  # all those beside the number


def with_times_down(table: Table, target: str | None, notes: list[Diagnostic]) -> Table:
    """The table with a row for each time. Columns that `target` names stay as they are."""
    dates = [name for name in table.columns if kind(name) == "stamp"]
    if dates and not is_named_by(target, dates):
        return _with_dates_down(table, [_Heading(name, name) for name in dates], notes)
    if len(table.columns) < _FEWEST_CLOCKS:
        return table
    series = defaultdict(list)
    for heading in filter(None, map(_heading, table.columns)):
        series[heading.quantity, heading.unit, heading.time.isdecimal()].append(heading)
    timed = (own for own in series.values() if _times_of_day(own)[1])
    longest = max(timed, key=len, default=[])
    name, labels = _times_of_day(longest)
    if not labels or is_named_by(target, [heading.column for heading in longest]):
        return table
    times = [heading.time for heading in longest]
    alike = [own for own in series.values() if [heading.time for heading in own] == times]
    beside = _beside(table, alike)
    head = replace(beside, columns={other: cells[:_ROWS_JUDGED] for other, cells in beside.columns.items()})
    days = _as_days(head) and _as_days(beside)
    if not days:
        return table
    message: Words = f"{len(labels)} of its columns were read as the times of each day."
    if name != "time of day":
        message += " If they are sites, name them with a pattern such as * in " + Option("target") + "."
    notes.append(note("times-by-column", message, file=table.name))
    return _stacked(table, days, alike, name, labels)


def _heading(column: str) -> _Heading | None:
    name, unit = split_unit(re.sub(r" \(2\)$", "", column))  # the second of two columns of one name
    if kind(name) == "clock":
        return _Heading(column, name, unit=unit)
    found = _NUMBERED.fullmatch(name)
    if found is None:
        return None
    words = plain_words(f"{found['before']} {found['after']}")
    quantity = " ".join(_TIME_WORDS.sub("", words).split())
    time = found["time"].replace(".", ":") if found["minutes"] else found["number"]
    return _Heading(column, time, quantity, unit, found["repeat"] or "", words)


def _times_of_day(headings: Sequence[_Heading]) -> tuple[str, list[str]]:
    """The name and the cells of a column that tells these times; no cells unless they make up a day."""
    if len(headings) < _FEWEST_CLOCKS:
        return "", []
    labels = [heading.time + heading.repeat for heading in headings]
    if not headings[0].time.isdecimal():
        return "time of day", _ending_at_24(labels)
    numbers = sorted({int(heading.time) for heading in headings})
    words = headings[0].words
    names_times = not words or _TIME_WORDS.search(words) or (words == "t" and len(numbers) == 96)
    if not names_times and (numbers[0] > 0 or names_site(words)):
        return "", []
    if len(numbers) >= 24 and 2300 <= numbers[-1] <= 2400 and all(n % 100 < 60 for n in numbers):
        return "time of day", _ending_at_24([f"{h.time[:-2]:0>2}:{h.time[-2:]:0>2}" for h in headings])
    from_the_first = numbers[0] <= 1 and numbers[-1] - numbers[0] < len(numbers)
    are_hours = bool(_HOUR_WORDS.search(words)) and "half" not in words
    if from_the_first and len(numbers) in _PERIODS_A_DAY and not are_hours and words != "h":  # or else leads
        return "period of day", labels
    if (from_the_first and len(numbers) in _HOURS_A_DAY) or (are_hours and numbers[-1] <= 25):
        return "hour ending" if numbers[0] == 1 else "hour", labels
    return "", []


def _ending_at_24(clocks: list[str]) -> list[str]:
    """A midnight that follows the evening's last hours is the one that ends the day."""
    ends_the_day = re.fullmatch(r"0?0:00(:00)?", clocks[-1]) and re.match(r"2\d:", clocks[-2])
    return [*clocks[:-1], "24:00"] if ends_the_day else clocks


def _as_days(table: Table) -> Table | None:
    """The table, if each row has a date and no time of day. Dates with a zone become the local ones."""
    try:
        timing = find_timing(table, None, required=False, weather=False)
    except InputError:
        return None
    stamps, column = timing.time, timing.names[0]
    wall = to_wall(stamps.any_order, stamps.zone) if stamps.absolute and stamps.zone else stamps.any_order
    if np.any(wall[wall != NO_TIME] % DAY):
        return None
    if not stamps.absolute:
        return table
    dates = pa.chunked_array([wall.astype("datetime64[s]")])
    return replace(table, columns=table.columns | {column: dates}, units={column: stamps.zone or ""})


def _with_dates_down(table: Table, dates: list[_Heading], notes: list[Diagnostic]) -> Table:
    beside = _beside(table, [dates])
    if any(
        kind(cell_text(cell)) == "stamp" for cells in beside.columns.values() for cell in sample(cells, 3)
    ):
        return table  # the rows have dates of their own
    columns = {}
    for name, cells in beside.columns.items():
        # The corner of a table that was turned on its side names the header, and not the labels below it.
        is_corner = is_time_name(name) and holds_words(cells)
        columns["series" if is_corner else name] = cells
    message = (
        f"{len(dates):,} of its columns are named by dates, which were read as the times of their cells."
    )
    notes.append(note("times-by-column", message, file=table.name))
    return _stacked(table, replace(beside, columns=columns), [dates], "date", [date.time for date in dates])


def _beside(table: Table, series: Sequence[Sequence[_Heading]]) -> Table:
    """The other columns, which hold for every time in their row."""
    timed = {heading.column for headings in series for heading in headings}
    columns = {
        name: cells
        for name, cells in table.columns.items()
        if name not in timed and cells.null_count < len(cells) and not _sums_up(name, cells)
    }
    return replace(table, columns=columns)


def _sums_up(name: str, cells: Cells) -> bool:
    """A sum over the day would tell each morning of the evening."""
    found = meaning(name)
    is_figure = found.of != "other" or found.barred or _STATISTIC.search(name)
    return bool(is_figure) and holds_numbers(cells)


def _has_digits(table: Table) -> Mask:
    """The rows in which some cell begins as a number, a date or a clock does."""
    found = [
        pc.fill_null(pc.match_substring_regex(cells, r"^\W*\d"), False)
        if is_text(cells)
        else cells.is_valid()
        for cells in table.columns.values()
    ]
    return np.asarray(np.logical_or.reduce([np.asarray(each) for each in found]))


def _stacked(
    table: Table, beside: Table, series: Sequence[Sequence[_Heading]], name: str, labels: list[str]
) -> Table:
    """Each row once for each of the `labels`, which make the column `name`; and a column for each series."""
    row, place = np.divmod(np.arange(len(table) * len(labels)), len(labels))
    is_remark = ~_has_digits(table)[row]  # or an empty row; it gets no time, and so is passed over
    rows, places = (pa.array(numbers, mask=is_remark) for numbers in (row, place))
    columns = {other: cells.take(rows) for other, cells in beside.columns.items()}
    columns[name] = pa.chunked_array([labels]).take(places)
    units = dict(beside.units)
    for headings in series:
        parts = [table.columns[heading.column] for heading in headings]
        if len({cells.type for cells in parts}) > 1:
            parts = [to_cells([*cells.to_pylist(), "text"])[:-1] for cells in parts]
        first = headings[0]
        quantity = first.quantity if len(first.quantity) > 1 else VALUE
        if quantity in columns:
            quantity += f" ({first.unit})"
        whole = pa.chunked_array([chunk for cells in parts for chunk in cells.chunks])
        columns[quantity] = whole.take(pa.array(place * len(table) + row, mask=is_remark))
        if unit := first.unit or table.units.get(first.column):
            units[quantity] = unit
    return replace(table, columns=columns, units=units, rows_per_line=len(labels))
