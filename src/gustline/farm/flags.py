"""Quality flags: which readings are missing, impossible, stuck, stopped in good wind or curtailed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from gustline.farm.expected_output import expected_output
from gustline.farm.losses import find_losses
from gustline.farm.plan import Kind
from gustline.farm.planned_past import PlannedPast
from gustline.farm.power_curve import IDLE
from gustline.farm.site import Layout, Site
from gustline.farm.stuck import CALM, stuck
from gustline.farm.units import METRES_PER_SECOND
from gustline.support.arrays import Floats, Mask

HIGHEST_SPEED = 75.0  # m/s; no mean wind over a logging interval is faster
OVER_NAMEPLATE = 1.15  # the largest valid reading, as a share of a stated capacity
OWN_CONSUMPTION = 0.1  # the most negative valid reading, as a share of capacity
_RATED = 0.95  # share of the largest reading from which power is flat by design
_NEARLY_WHOLE = 0.9  # a large site usually has a turbine or two out, which is not worth a flag
_SPIKE_GAPS = ((1000, 1.5), (300, 2.5), (100, 4), (0, 30))  # by the number of positive readings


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
    faults: NDArray[np.uint8]  # the flags of what the plan does not explain
    theoretical: Floats  # what every turbine would have given with no limit; NaN where that is not known


def assess(farm: Layout, site: Site) -> Quality:
    """Flag every reading of `site`, from its own arrays alone, so a truncated copy sees no later data."""
    if not len(site.plan):
        return _by_readings(farm, site)
    nameplate = _nameplate(farm, site)
    past = PlannedPast.of(farm, site, nameplate)
    growth = past.capacity / nameplate
    valid = _possible(farm, replace(site, readings=site.readings / growth))
    actual = np.where(valid, site.readings, np.nan)

    # What is left once the plan is taken out is judged like any readings.
    whole = np.where(past.at_limit, np.nan, past.whole_site(actual / growth))
    unexplained = _by_readings(farm, replace(site, readings=whole))
    faults = np.where(np.isnan(unexplained.actual), _validity(site.readings, valid), unexplained.flags)
    flags = faults.copy()
    flags[valid & (past.at_limit | (past.availability < _NEARLY_WHOLE))] = Flag.CURTAILED
    flags[valid & past.stood_still] = Flag.STOPPED
    theoretical = unexplained.theoretical * growth
    theoretical = np.where(past.at_limit, np.maximum(theoretical, actual), theoretical)
    return Quality(flags, actual, nameplate, faults, theoretical)


def _nameplate(farm: Layout, site: Site) -> float:
    """The capacity where the plan dates none: as stated, or else the largest reading of those times."""
    if site.capacity:
        return site.capacity
    dated = site.plan[site.plan.kind == Kind.CAPACITY]
    is_undated = np.isnan(PlannedPast.of(farm, replace(site, plan=dated), np.nan).capacity)
    return largest_plausible(site.readings[is_undated]) or min(dated.amount.tolist(), default=1.0)


def _validity(readings: Floats, valid: Mask) -> NDArray[np.uint8]:
    flags = np.zeros(len(readings), dtype=np.uint8)
    flags[~valid] = Flag.IMPOSSIBLE
    flags[np.isnan(readings)] = Flag.MISSING
    return flags


def _by_readings(farm: Layout, site: Site) -> Quality:
    valid = _possible(farm, site)
    actual = np.where(valid, site.readings, np.nan)
    largest = float(np.fmax.reduce(actual, initial=0.0))
    capacity = site.capacity or largest or 1.0

    flags = _validity(site.readings, valid)
    normal = np.full(len(actual), np.nan)
    if farm.quantity == "speed":
        calm = CALM / METRES_PER_SECOND.get(farm.unit, 1)
        flags[stuck(actual, farm.step, calm, np.inf)] = Flag.STUCK
    elif largest > 0:
        is_stuck = stuck(actual, farm.step, IDLE * capacity, _RATED * largest)
        flags[is_stuck] = Flag.STUCK
        if losses := find_losses(farm, site, actual / largest, is_stuck):
            flags[losses.stopped] = Flag.STOPPED
            flags[losses.curtailed] = Flag.CURTAILED
            normal = normal if losses.normal is None else losses.normal * largest
    return Quality(
        flags, actual, capacity, faults=flags, theoretical=np.where(flags == Flag.OK, actual, normal)
    )


def _possible(farm: Layout, site: Site) -> Mask:
    """The readings that lie within what the site can give."""
    if farm.quantity == "speed":
        lowest, highest = 0.0, HIGHEST_SPEED / METRES_PER_SECOND.get(farm.unit, 1)
    else:
        scale = site.capacity or largest_plausible(site.readings)
        lowest, highest = -OWN_CONSUMPTION * scale, OVER_NAMEPLATE * scale
        if scale == 0:  # nothing was produced, so there is no scale to judge own consumption by
            lowest = -np.finfo(float).max
    return (site.readings >= lowest) & (site.readings <= highest)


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
