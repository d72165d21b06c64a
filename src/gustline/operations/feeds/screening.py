"""Readings that cannot be right, as when an export has changed its unit under the same header.

They replace no kept reading, and no forecast, fit or score uses them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gustline.farm.farm import Farm
from gustline.farm.flags import OVER_NAMEPLATE, OWN_CONSUMPTION
from gustline.farm.planned_past import PlannedPast
from gustline.farm.site import Site
from gustline.operations.run_warnings import IMPOSSIBLE_READINGS
from gustline.support.arrays import Floats, Mask
from gustline.support.diagnostics import Diagnostic
from gustline.support.durations import DAY, HOUR
from gustline.support.words import Option

_ANOTHER_SCALE = 3  # no correction is as large; energy per quarter-hour, taken for power, is out by 4
_A_THOUSANDTH = OVER_NAMEPLATE / 1000  # of capacity: the most that MW can come to, taken for kW
_SAME_FACTOR = 0.1  # values that one factor has changed agree on it to within this share
_FEWEST_COMPARED = 4  # readings
_UNREPEATED = 24  # readings, within which moving output seldom takes the same value twice
_NEIGHBOURHOOD = 6 * HOUR  # on either side of a reading, by which it is judged

_REMEDY = (
    "Mend the export; or state its "
    + Option("unit")
    + " or "
    + Option("scale")
    + ", and run with "
    + Option("accept")
    + "."
)


@dataclass
class Screen:
    """Decides which of an export's readings may replace the kept ones."""

    capacity_of: Callable[[str], float | None]  # by a site's name in the export
    accept: bool = False  # another scale is meant, as long as it is possible
    refused: dict[str, float] = field(default_factory=dict)  # by site, the factor of its other scale

    def passed(self, site: str, kept: Floats, new: Floats) -> Floats:
        """A site's `new` readings, blank where the `kept` ones of the same times are to stay."""
        capacity = self.capacity_of(site)
        is_changed = new != kept
        is_impossible = np.isfinite(new) & ~_is_possible(new, capacity)
        factor = _other_scale(kept[is_changed], new[is_changed], capacity)
        if factor is not None and (is_impossible.any() or not self.accept):
            self.refused[site] = factor
            return np.where(is_changed, np.nan, new)
        return np.where(is_impossible & _is_possible(kept, capacity), np.nan, new)

    def warnings(self, export: str) -> list[Diagnostic]:
        return [
            IMPOSSIBLE_READINGS(
                f"its readings are {factor:,.4g} times the kept ones of the same times, and were not taken. "
                + _REMEDY,
                file=export,
                site=site,
            )
            for site, factor in self.refused.items()
        ]


def _is_possible(readings: Floats, capacity: float | None) -> Mask:
    """Without a capacity, any number is."""
    size = capacity or np.inf
    return (readings >= -OWN_CONSUMPTION * size) & (readings <= OVER_NAMEPLATE * size)


def is_sound(readings: Floats, capacity: float | None) -> Mask:
    """The readings that are possible, and large enough to show their scale."""
    return _is_possible(readings, capacity) & (readings > _A_THOUSANDTH * (capacity or 0))


def _other_scale(kept: Floats, new: Floats, capacity: float | None) -> float | None:
    """The factor by which most `new` readings differ from sound `kept` ones, if no correction is as large."""
    both = (kept != 0) & (new != 0) & np.isfinite(kept) & np.isfinite(new)
    is_compared = both & is_sound(kept, capacity)
    ratios = new[is_compared] / kept[is_compared]
    if len(ratios) < _FEWEST_COMPARED:
        return None
    factor = float(np.median(ratios))
    agreeing = np.count_nonzero(np.abs(ratios - factor) < _SAME_FACTOR * abs(factor))
    is_common = 2 * agreeing > np.count_nonzero(both)
    return factor if is_common and not 1 / _ANOTHER_SCALE < factor < _ANOTHER_SCALE else None


def without_impossible(farm: Farm, warnings: list[Diagnostic]) -> Farm:
    """`farm` without the spells of readings that are in another unit. A recent one is warned of."""
    sites = []
    for site in farm.sites:
        is_wrong = _in_another_unit(farm, site) if site.capacity else np.zeros(0, bool)
        if is_wrong.any():
            wrong_steps = np.flatnonzero(is_wrong)
            last_step = np.flatnonzero(np.isfinite(site.readings))[-1]
            if (last_step - wrong_steps[-1]) * farm.step < DAY:
                warnings.append(_warning(farm, site, wrong_steps))
            site = replace(site, readings=np.where(is_wrong, np.nan, site.readings))
        sites.append(site)
    return replace(farm, sites=tuple(sites))


def _in_another_unit(farm: Farm, site: Site) -> Mask:
    """In a calm, kW pass for MW, so each reading is judged with those around it. A spike is no spell."""
    assert site.capacity is not None
    capacity = PlannedPast.of(farm, site, site.capacity).capacity if len(site.plan) else site.capacity
    shares = site.readings / capacity
    is_positive = shares > 0
    is_huge, is_tiny = shares > _ANOTHER_SCALE, is_positive & (shares <= _A_THOUSANDTH)
    reach = max(_NEIGHBOURHOOD // farm.step, _FEWEST_COMPARED)
    if is_huge.sum() < _FEWEST_COMPARED and is_tiny.sum() < reach:
        return np.zeros(len(shares), bool)

    def count_around(mask: Mask) -> np.ndarray:
        return np.asarray(pd.Series(mask).rolling(2 * reach + 1, center=True, min_periods=1).sum())

    positive, huge = count_around(is_positive), count_around(is_huge)
    too_large = (huge >= _FEWEST_COMPARED) & ((2 * huge > positive) | is_huge)
    # A farm in a calm shows its meter's few lowest values, where a thousandth of its output keeps moving.
    steps_since_the_same = pd.Series(np.arange(len(shares))).groupby(shares).diff().to_numpy()
    moving = count_around(is_tiny & ~(steps_since_the_same <= _UNREPEATED))
    is_amid_tiny = (moving > 1.5 * reach) & (count_around(is_tiny) == count_around(np.isfinite(shares)))
    too_small = is_tiny & (count_around(is_amid_tiny) > 0)
    return np.asarray((too_large | too_small) & np.isfinite(shares) & (shares != 0))


def _warning(farm: Farm, site: Site, steps: np.ndarray) -> Diagnostic:
    recent = steps[(steps[-1] - steps) * farm.step < DAY]
    peak, capacity = (
        f"{value:,.6g} {farm.unit}".strip() for value in (site.readings[recent].max(), site.capacity)
    )
    fault = f"The last readings reach {peak}, where the capacity is {capacity}, so they are left out. "
    return IMPOSSIBLE_READINGS(fault + _REMEDY, site=site.name)
