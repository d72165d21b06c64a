"""The days of 23 and 25 hours, for numbered hours and periods and for stamps that end their period.

Markets write such a day in one of three ways. For Chicago's hours, each named by its end:

    way                     spring              autumn
    counted from midnight   1, 2, 3 ... 23      1, 2, 3 ... 25
    the clock at the start  1, 2, 4 ... 24      1, 2, 2, 3 ... 24
    the clock at the stamp  1, 3, 4 ... 24      1, 1, 2, 3 ... 24

Each day is read in the way that gives the most readings a time of their own within it.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from gustline.support.arrays import Ints, Mask
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import quoted
from gustline.support.words import Option
from gustline.tables.times.stamps import DAY, Numbering, Stamps
from gustline.tables.times.zones import AUTUMN, NO_TIME, SPRING, may_change, to_utc

_HOUR = 3600
_SET_THE_ZONE = "Set " + Option("tz") + " to its zone, such as Europe/London."


@dataclass(frozen=True)
class _Days:
    """Each row's day, and the seconds from its midnight to the stamp."""

    midnight: Ints  # on the wall clock; NO_TIME for a row without a time
    since: Ints
    back: int  # the seconds from a stamp back into its own period: 1 if it is the end, else 0
    numbering: Numbering | None


def market_seconds(
    source: str,
    stamps: Stamps,
    wall: Ints,
    zone: str | None,
    series: list[Ints],
    filled: Mask,
    notes: list[Diagnostic],
) -> Ints:
    """`wall` as UTC, or as written if there is no `zone`. Only the `filled` rows hold readings."""
    days = _days(stamps, wall)
    filled = filled & (wall != NO_TIME)
    seconds = wall.copy() if zone is None else to_utc(wall, zone, series, stamps.marked).copy()
    beyond = (wall != NO_TIME) & (days.since - days.back >= DAY)
    if zone is None:
        _check_short_days(source, days, filled, notes)
    else:
        changes = _changes(np.unique(days.midnight[wall != NO_TIME]), zone)
        rows = {day: np.flatnonzero(days.midnight == day) for day in changes}
        ways = {day: _ways(days, rows[day], changes[day], zone, series, stamps.marked) for day in changes}
        for day, way in _best_ways(days, ways, {day: filled[rows[day]] for day in changes}).items():
            seconds[rows[day]] = ways[day][way]
            if changes[day][1] - changes[day][0] > DAY:
                beyond[rows[day]] = False
    if days.numbering and not days.numbering.periods and not days.back:
        beyond &= may_change(days.midnight, AUTUMN)  # elsewhere, hour 24 is the next midnight
    if days.numbering and np.any(beyond & filled):
        date = _date(days.midnight[beyond & filled][0])
        fault = f"{quoted(days.numbering.column)} counts 25 hours on {date}, as when the clocks go back. "
        remedy = f"Those of {zone} do not on that day; check the zone." if zone else _SET_THE_ZONE
        raise InputError(fault + remedy, code="bad-time" if zone else "no-zone", file=source)
    seconds[beyond] = NO_TIME  # the blank 25th hour that some tables give every day
    return seconds


def _days(stamps: Stamps, wall: Ints) -> _Days:
    back, numbering = int(stamps.side == "end"), stamps.numbering
    if numbering and back and np.any(numbering.since_midnight == 0):
        numbering = None  # 00:00 ends the day before
    timed = wall != NO_TIME
    since = numbering.since_midnight if numbering else (np.where(timed, wall, 0) - back) % DAY + back
    since = np.where(timed, since, 0)
    return _Days(wall - since, since, back, numbering)


def _changes(midnights: Ints, zone: str) -> dict[int, tuple[int, int]]:
    """The days on which the clocks change, each with its start and end in UTC."""
    # The second before midnight exists even where the clocks skip midnight itself.
    starts, ends = (to_utc(midnights + later - 1, zone, None) + 1 for later in (0, DAY))
    changed = (ends - starts != DAY) & (np.minimum(starts, ends) > NO_TIME + 1)
    return {int(midnights[i]): (int(starts[i]), int(ends[i])) for i in np.flatnonzero(changed)}


def _ways(
    days: _Days, rows: Ints, span: tuple[int, int], zone: str, series: list[Ints], marked: Mask | None
) -> dict[str, Ints]:
    """One day's rows in UTC, in each way that they could be meant; NO_TIME for those that it cannot place."""
    wall, labels = days.midnight[rows] + days.since[rows], [one[rows] for one in series]
    marks = None if marked is None else marked[rows]
    ways = {
        "start": to_utc(wall - days.back, zone, labels, marks) + days.back,
        "stamp": to_utc(wall, zone, labels, marks),
    }
    if days.numbering:
        ways["counted"] = span[0] + days.since[rows]
    first, end = (second + days.back for second in span)
    return {way: np.where((utc >= first) & (utc < end), utc, NO_TIME) for way, utc in ways.items()}


def _best_ways(days: _Days, ways: dict[int, dict[str, Ints]], filled: dict[int, Mask]) -> dict[int, str]:
    """Where a day fits several ways, as an unfinished one does, it follows the others or else the custom."""
    fitting = {}
    for day, own in ways.items():
        placed = {way: len(np.unique(utc[filled[day] & (utc != NO_TIME)])) for way, utc in own.items()}
        fitting[day] = [way for way, count in placed.items() if count == max(placed.values())]
    votes = Counter(way for fits in fitting.values() for way in fits)
    custom = "stamp" if days.numbering is None else "counted" if days.numbering.periods else "start"
    return {day: max(fits, key=lambda way: (votes[way], way == custom)) for day, fits in fitting.items()}


def _check_short_days(source: str, days: _Days, filled: Mask, notes: list[Diagnostic]) -> None:
    """Without a zone, nothing tells which hour a day of 23 lacks."""
    if days.numbering is None:
        return
    length, midnights = days.numbering.length, np.unique(days.midnight[filled])[:-1]  # the last may go on
    for day in midnights[may_change(midnights, SPRING)]:
        starts = np.unique(days.since[filled & (days.midnight == day)]) - days.back * length
        if len(starts) * length != DAY - _HOUR:
            continue
        column = quoted(days.numbering.column)
        fault = f"{column} counts 23 hours on {_date(day)}, as when the clocks go forward. "
        if starts[-1] + length == DAY - _HOUR:
            raise InputError(fault + _SET_THE_ZONE, code="no-zone", file=source)
        if np.count_nonzero(starts < 4 * _HOUR) * length == 3 * _HOUR:  # the rest of the day is on time
            notes.append(note("short-day", fault + _SET_THE_ZONE, file=source))


def _date(midnight: int) -> str:
    return str(np.datetime64(int(midnight) // DAY, "D"))
