"""A market's days and periods. Periods count from each local midnight, so a day may have 23 or 25 hours."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from gustline.farm.clock import Clock
from gustline.support.arrays import Ints
from gustline.support.durations import DAY, Duration, to_seconds
from gustline.support.errors import InputError
from gustline.support.words import Words


def part_of_a_day(length: Duration, option: Words) -> int:
    """The seconds in a length of time that divides a day."""
    seconds = to_seconds(length, option)
    if DAY % seconds or seconds < 60:
        raise InputError(
            option + f" {length} does not divide a day. Give 5min, 15min, 30min, 1h or 1d.", code="bad-option"
        )
    return seconds


def local_midnights(clock: Clock, seconds: Ints, days: int = 0) -> Ints:
    """For each time, the midnight that begins its day, or the day that is `days` later."""
    _, first_of_date, date_of_time = np.unique(clock.dates(seconds), return_index=True, return_inverse=True)
    midnights = [clock.midnight(moment, days) for moment in seconds[first_of_date].tolist()]
    return np.array(midnights, dtype=np.int64)[date_of_time]


def period_edges(clock: Clock, period: int, first: int, last: int) -> Ints:
    """When periods begin, on all the days from the time `first` to the time `last`."""
    # Three more: the day that has begun, the one that `last` lies in, and a short day.
    midnights = [clock.midnight(first, days) for days in range((last - first) // DAY + 3)]
    days = [np.arange(begin, end, _stride(period)) for begin, end in pairwise(midnights)]
    return np.concatenate([*days, midnights[-1:]])


def period_starts(clock: Clock, period: int, seconds: Ints) -> Ints:
    """When the periods begin that hold these times."""
    midnight = local_midnights(clock, seconds)
    stride = _stride(period)
    return midnight + (seconds - midnight) // stride * stride


def period_ends(clock: Clock, period: int, starts: Ints) -> Ints:
    """When periods end. One that counts from midnight stops at the next, which a clock change moves."""
    counts_from_midnight = period_starts(clock, period, starts) == starts
    within_the_day = np.minimum(starts + _stride(period), local_midnights(clock, starts, 1))
    return np.where(counts_from_midnight, within_the_day, starts + period)


def _stride(period: int) -> int:
    """The seconds from one period to the next. A day that is one period stays one if it has 25 hours."""
    return 2 * DAY if period == DAY else period
