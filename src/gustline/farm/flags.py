"""Quality flags: which readings are missing, impossible, stuck, stopped in good wind or curtailed."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from gustline.farm.expected_output import ExpectedOutput, expected_output
from gustline.farm.site import Layout, Site
from gustline.farm.units import METRES_PER_SECOND
from gustline.support.arrays import Floats, Ints

Mask = NDArray[np.bool_]

HIGHEST_SPEED = 75.0  # m/s; no mean wind over a logging interval is faster
OVER_NAMEPLATE = 1.15  # the largest valid reading, as a share of a stated capacity
OWN_CONSUMPTION = 0.1  # the most negative valid reading, as a share of capacity
_IDLE = 0.01  # share of capacity up to which a farm is not producing
_CALM = 1.0  # m/s up to which an anemometer may rest on its offset
_RATED = 0.95  # share of the largest reading from which power is flat by design
_SPIKE_GAPS = ((1000, 1.5), (300, 2.5), (100, 4), (0, 30))  # by the number of positive readings
_HOUR = 3600


class Flag(IntEnum):
    OK = 0
    MISSING = 1
    IMPOSSIBLE = 2
    STUCK = 3
    STOPPED = 4
    CURTAILED = 5


FLAG_NAMES = tuple(flag.name.lower() for flag in Flag)


@dataclass(frozen=True)
class Quality:
    """The verdict on one site's readings."""

    flags: NDArray[np.uint8]  # a `Flag` per grid step
    actual: Floats  # the target as read; NaN where missing or impossible
    capacity: float  # as stated, else the largest valid reading; always above zero


def assess(farm: Layout, site: Site) -> Quality:
    """Flag every reading of `site`, from its own arrays alone, so a truncated copy sees no later data."""
    readings = site.readings
    if farm.quantity == "speed":
        lowest, highest = 0.0, HIGHEST_SPEED / METRES_PER_SECOND.get(farm.unit, 1)
    else:
        scale = site.capacity or largest_plausible(readings)
        lowest, highest = -OWN_CONSUMPTION * scale, OVER_NAMEPLATE * scale
        if scale == 0:  # nothing was produced, so there is no scale to judge own consumption by
            lowest = -np.finfo(float).max
    valid = (readings >= lowest) & (readings <= highest)
    actual = np.where(valid, readings, np.nan)
    largest = float(np.fmax.reduce(actual, initial=0.0))
    capacity = site.capacity or largest or 1.0

    flags = np.zeros(len(readings), dtype=np.uint8)
    flags[~valid] = Flag.IMPOSSIBLE
    flags[np.isnan(readings)] = Flag.MISSING
    if farm.quantity == "speed":
        flags[stuck(actual, farm.step, _CALM * highest / HIGHEST_SPEED, np.inf)] = Flag.STUCK
    elif largest > 0:
        flags[stuck(actual, farm.step, _IDLE * capacity, _RATED * largest)] = Flag.STUCK
        share = actual / largest
        if (wind := expected_output(farm, site, share)) is not None:
            expected = wind.shares()
            flags[stopped(share, expected, farm.step, wind)] = Flag.STOPPED
            flags[curtailed(share, expected, farm.step, wind)] = Flag.CURTAILED
    return Quality(flags, actual, capacity)


def measured_speed(farm: Layout, site: Site) -> tuple[str, Floats] | None:
    """The name and values (m/s) of the wind column that best explains the site's power, if any does."""
    largest = site.capacity or largest_plausible(site.readings)
    if farm.quantity != "power" or largest == 0:
        return None
    share = site.readings / largest
    share[(share < -OWN_CONSUMPTION) | (share > OVER_NAMEPLATE)] = np.nan
    wind = expected_output(farm, site, share)
    return None if wind is None else (wind.name, wind.speed)


def largest_plausible(readings: Floats) -> float:
    """The largest reading that is not a spike; 0 if none is positive.

    Real output fills the range up to its maximum, so a spike is what lies beyond a wide gap among the top
    hundredth of the sorted readings. The fewer the readings, the wider the gap must be.
    """
    positive = readings[(readings > 0) & (readings < np.inf)]
    if len(positive) == 0:
        return 0.0
    tenth = len(positive) * 9 // 10
    top = np.sort(np.partition(positive, tenth)[tenth:])
    top = top[top <= 1e5 * top[0]]  # corrupt numbers may be more than a hundredth
    top = top[-max(4, len(positive) // 100 + 1) :]
    widest = next(gap for fewest, gap in _SPIKE_GAPS if len(positive) >= fewest)
    gaps = np.flatnonzero(top[1:] > widest * top[:-1])
    return float(top[gaps[0] if len(gaps) else -1])


def stuck(actual: Floats, step: int, low: float, high: float) -> Mask:
    """Readings between `low` and `high` that repeat exactly for two hours and at least four steps.

    Coarsely rounded readings repeat by chance, so they must repeat for longer.
    """
    between = (actual[1:] > low) & (actual[1:] < high)
    repeats = between & (actual[1:] == actual[:-1])
    first, end = _spans(repeats)
    needed = max(4, 2 * _HOUR // step)
    chance = len(first) / max(1, int(np.count_nonzero(between & ~repeats)))
    if chance > 0.1:
        needed = max(needed, round(np.log(1e-8) / np.log(min(chance, 0.8))))
    long = end - first + 1 >= needed
    return _cover(first[long], end[long] + 1, len(actual))


def stopped(share: Floats, expected: Floats, step: int, wind: ExpectedOutput) -> Mask:
    """No output although the wind would give some. Both arrays are shares of the largest reading."""
    good_wind, seconds = (0.1, 0) if wind.trusted else (0.4, 3 * _HOUR)
    first, end = _spans((share <= _IDLE) & (expected >= good_wind))
    long = (end - first) * step >= seconds
    return _cover(first[long], end[long], len(share))


def curtailed(share: Floats, expected: Floats, step: int, wind: ExpectedOutput) -> Mask:
    """Output held level, well below what the wind would give."""
    shortfall, seconds, spread = (0.12, _HOUR, 0.04) if wind.trusted else (0.25, 3 * _HOUR, 0.02)
    short = (share > _IDLE) & (expected - share >= shortfall)
    first, end = _spans(short[1:] & short[:-1] & (np.abs(np.diff(share)) <= spread / 2))
    long = end - first + 1 >= max(3, seconds // step)
    first, end = first[long], end[long] + 1
    level = np.array([np.ptp(share[a:b]) <= spread for a, b in zip(first, end, strict=True)], dtype=bool)
    return _cover(first[level], end[level], len(share))


def _spans(mask: Mask) -> tuple[Ints, Ints]:
    """Where each unbroken run of True begins, and one past where it ends."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _cover(first: Ints, end: Ints, size: int) -> Mask:
    mask = np.zeros(size, dtype=bool)
    lengths = end - first
    mask[np.repeat(end - np.cumsum(lengths), lengths) + np.arange(lengths.sum())] = True
    return mask
