"""By how many hours the readings follow the forecast wind, and whether chance could explain that.

Wind and power stay correlated over many hours, so their levels hardly tell one lag from the next. Their
changes do. The best lag is set against the best one that is tolerated, by the ratio of their likelihoods.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from gustline.support.arrays import Floats
from gustline.support.durations import HOUR

_LONGEST_LAG = 26  # hours: any two zones, or a date that is off by one
_LAGS = np.arange(10 - 10 * _LONGEST_LAG, 10 * _LONGEST_LAG - 9) / 10
_CHANGE_OVER = 3  # hours; a forecast knows little of faster changes, and slower ones blur the lag
_MEMORY = 12  # hours, after which one change says nothing of another
_LONGEST_STEP = 6 * HOUR
_MOST_HOURS = 40_000  # over all sites; more would only cost time
# Twice the log of the likelihood ratio: five standard deviations. The real farms of the benchmarks stay
# under it in every window from a week up.
_LEAST_EVIDENCE = 25
# A spell's forecasts can all be early or late. So a fortnight is allowed an hour more, and a month half that.
_SPELL = 14 * 24


def proven_lag(
    sites: Iterable[tuple[Floats, Floats]], step: int, tolerance: float, least_hours: int
) -> float | None:
    """The hours by which the readings come after the wind, if that is plainly more than the tolerance.

    Args:
        sites: each site's forecast wind and readings, on the grid.
        step: the grid's, in seconds.
        tolerance: the lag or lead in hours that proves nothing.
        least_hours: with fewer hours that have both wind and readings, nothing is proven.
    """
    if step > _LONGEST_STEP or not (changes := _changes_by_site(sites, step)):
        return None
    # A fleet's sites share their weather, so an hour counts once however many of them have it.
    hours = np.count_nonzero(np.any([wind * power != 0 for wind, power in changes], axis=0))
    if hours < least_hours:
        return None
    tolerance += _SPELL / hours
    if step > HOUR:  # a stamp may mark either end of its period
        tolerance += step / HOUR / 2

    # The padding keeps one site's last hours from meeting the next site's first.
    wind, power = np.hstack([np.pad(pair, ((0, 0), (0, _LONGEST_LAG))) for pair in changes])
    fits = np.clip(_correlations(wind, power), 0, 0.999)
    best_tolerated = fits[np.abs(_LAGS) <= tolerance].max()
    independent_hours = hours / _hours_per_observation(wind, power)
    evidence = independent_hours * np.log((1 - best_tolerated**2) / (1 - fits.max() ** 2))
    return float(_LAGS[fits.argmax()]) if evidence > _LEAST_EVIDENCE else None


def _correlations(wind: Floats, power: Floats) -> Floats:
    """The correlation at each of `_LAGS`. Between whole hours it follows a parabola."""

    def sums(later: Floats, earlier: Floats) -> Floats:
        return np.correlate(np.pad(later, _LONGEST_LAG), earlier)

    # Gaps leave each lag its own pairs of hours.
    spread = sums(power**2, np.sign(wind) ** 2) * sums(np.sign(power) ** 2, wind**2)
    by_hour = sums(power, wind) / np.sqrt(np.where(spread > 0, spread, np.inf))
    nearest = np.rint(_LAGS).astype(int)
    before, at, after = (by_hour[nearest + _LONGEST_LAG + offset] for offset in (-1, 0, 1))
    fraction = _LAGS - nearest
    return np.asarray(at + fraction * (after - before) / 2 + fraction**2 * (after + before - 2 * at) / 2)


def _hours_per_observation(wind: Floats, power: Floats) -> float:
    """How many successive hours are worth one independent pair, by Bartlett's formula."""
    of_wind, of_power = (np.correlate(np.pad(values, (0, _MEMORY)), values) for values in (wind, power))
    products = of_wind * of_power / (of_wind[0] * of_power[0])
    return max(1.0, float(1 + 2 * products[1:].sum()))


def _changes_by_site(sites: Iterable[tuple[Floats, Floats]], step: int) -> list[Floats]:
    """The changes of wind and of power, as two rows of hours, for as many sites as are needed."""
    changes, hours = [], 0
    for wind, power in sites:
        shared = int(np.count_nonzero(np.isfinite(wind + power))) * step // HOUR
        if shared > _CHANGE_OVER:
            changes.append(np.array([_changes(_hourly(values, step)) for values in (wind, power)]))
            hours += shared
        if hours >= _MOST_HOURS:
            break
    return changes


def _hourly(values: Floats, step: int) -> Floats:
    """Each hour's mean. A longer step's value holds for all its hours."""
    if step >= HOUR:
        return values[np.arange(len(values) * step // HOUR) * HOUR // step]
    hours = np.arange(len(values)) * step // HOUR
    filled = np.isfinite(values)
    counts = np.bincount(hours, filled)
    return np.bincount(hours, np.where(filled, values, 0)) / np.where(counts > 0, counts, np.nan)


def _changes(hourly: Floats) -> Floats:
    """The changes in rank, less the usual one at that hour of the day; 0 where there is none.

    Ranks straighten the power curve and tame wild readings. The daily cycle must go, because the wind near
    the ground peaks in the afternoon, and that at a hub often at night.
    """
    changes = pd.Series(hourly).rank(pct=True).diff(_CHANGE_OVER).to_numpy()
    filled = np.isfinite(changes)
    hour_of_day = np.arange(len(changes)) % 24
    days = np.bincount(hour_of_day, filled)
    usual = np.bincount(hour_of_day, np.where(filled, changes, 0)) / np.maximum(days, 1)
    return np.where(filled, changes - usual[hour_of_day], 0)
