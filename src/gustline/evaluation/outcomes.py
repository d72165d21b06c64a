"""What happened, lined up with the rows that were forecast."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gustline.barrier.known_ahead import KnownAhead, take
from gustline.farm.farm import Farm, Floats, Ints
from gustline.farm.flags import Flag, assess
from gustline.forecasting.schedule import Product, covered_from
from gustline.support.errors import InputError

COVERED = 0.95
"""A period is scored if this share of it has valid readings: one gap should not cost a whole day."""


@dataclass(frozen=True)
class Truth:
    """One site's valid readings. Own consumption counts as zero."""

    actual: Floats
    unflagged: np.ndarray
    capacity: float


def truths(farm: Farm) -> dict[str, Truth]:
    judged = {site.name: assess(farm, site) for site in farm.sites}
    return {
        name: Truth(np.maximum(q.actual, 0), q.flags == Flag.OK, q.capacity) for name, q in judged.items()
    }


def summed(sites: Sequence[Truth]) -> Truth:
    """The total, known only when every site's reading is."""
    actual, unflagged = np.sum([s.actual for s in sites], axis=0), [s.unflagged for s in sites]
    return Truth(actual, np.all(unflagged, axis=0), sum(site.capacity for site in sites))


def period_means(begins: Ints, lengths: Ints | int, values: Floats, starts: Ints, ends: Ints) -> Floats:
    """The mean from each of `starts` to `ends` of `values`, which hold for `lengths` from their `begins`.

    NaN where too little of the period has a value.
    """
    held = np.where(np.isnan(values), 0, lengths)

    def integral(heights: Floats) -> Floats:
        before = np.append(0, np.cumsum(heights * held))
        totals = []
        for times in (starts, ends):
            at = np.maximum(np.searchsorted(begins, times, side="right") - 1, 0)
            totals.append(before[at] + heights[at] * np.clip(times - begins[at], 0, held[at]))
        return totals[1] - totals[0]

    covered = integral(np.ones(len(values)))
    return integral(np.nan_to_num(values)) / np.where(covered >= COVERED * (ends - starts), covered, np.nan)


def without_noise(values: Floats, capacity: float) -> Floats:
    """A reading at capacity must not leave a band that ends there, for the last digits of a sum."""
    return np.round(values, 8 - int(np.floor(np.log10(capacity))))


def seconds_of(times: pd.Series) -> Ints:
    return np.asarray(pd.DatetimeIndex(times).as_unit("s").asi8)


@dataclass(frozen=True)
class Outcomes:
    """A value per row. Times are in seconds, and amounts in the unit of the forecasts."""

    names: list[str]  # the sites; the total, if it stands beside them, is last
    has_total: bool
    site: Ints  # a place in `names`
    issued: Ints
    times: Ints  # as the table shows them
    starts: Ints  # of the period that the row covers
    ends: Ints
    actual: Floats
    unflagged: np.ndarray
    capacity: Floats
    has_leads: bool = True  # False if the forecasts do not share their issue times

    @classmethod
    def of(
        cls, farm: Farm, table: pd.DataFrame, truth: dict[str, Truth], product: Product | None
    ) -> Outcomes:
        """For the rows of a schedule of `product`, or else of a forecast table. A total's come last."""
        site, names = pd.factorize(table["site"])
        issued, times = seconds_of(table["issue_time"]), seconds_of(table["time"])
        steps, begins = (times - farm.start) // farm.step, covered_from(farm, np.arange(len(farm)))
        starts = times if product else covered_from(farm, steps)
        ends = product.ends(farm.clock, starts) if product else starts + farm.step
        actual, capacity, unflagged = np.zeros(len(site)), np.zeros(len(site)), np.zeros(len(site), bool)
        for number, rows in pd.Series(site).groupby(site).indices.items():
            own = truth[names[number]]
            capacity[rows] = own.capacity
            if product is None:
                actual[rows] = take(own.actual, steps[rows])
                unflagged[rows] = own.unflagged.take(steps[rows], mode="clip")
            else:
                flagged = np.where(np.isnan(own.actual), np.nan, ~own.unflagged)
                means = [
                    period_means(begins, farm.step, v, starts[rows], ends[rows])
                    for v in (own.actual, flagged)
                ]
                actual[rows], unflagged[rows] = without_noise(means[0], own.capacity), means[1] == 0
        factors = product.factors_over(farm, ends - starts) if product else 1.0
        has_total = len(names) > 1 and names[-1] not in {each.name for each in farm.sites}
        amounts = (actual * factors, unflagged, capacity * factors)
        return cls(list(names), has_total, site, issued, times, starts, ends, *amounts)

    @property
    def leads(self) -> Ints:
        return self.times - self.issued

    @cached_property
    def once_each(self) -> bool:
        """Whether no period is forecast twice."""
        return bool(pd.Index(self.times * len(self.names) + self.site).is_unique)

    @property
    def of_sites(self) -> np.ndarray:
        """The rows that are a site's own, not the total's."""
        return self.site < len(self.names) - self.has_total


def check_comparison(farm: Farm, column: str, truth: dict[str, Truth]) -> None:
    """Refuse a column that cannot be scored as a forecast of the target."""
    steps = np.arange(len(farm))
    theirs = np.concatenate(
        [_as_known(farm, number, column, steps, steps - 1) for number in range(len(farm.sites))]
    )
    ours = np.concatenate([truth[site.name].actual for site in farm.sites])
    both = np.isfinite(theirs) & np.isfinite(ours)
    sizes = [np.quantile(values[both], 0.9) for values in (theirs, ours)] if both.any() else [0, 0]
    if not sizes[1] / 3 < sizes[0] < sizes[1] * 3:
        raise InputError(
            f'{farm.source}: --compare "{column}" reaches about {sizes[0]:,.4g} where the target '
            f"reaches {sizes[1]:,.4g}. Give a forecast of the target, in the target's unit."
        )


def _as_known(farm: Farm, site: int, column: str, steps: Ints, issued: Ints) -> Floats:
    weather = KnownAhead(farm.start, farm.step, farm.sites[site].inputs, farm.sites[site].dated)
    return np.maximum(weather.values(column, steps, farm.seconds(issued)), 0)


def outside_forecast(farm: Farm, column: str, rows: Outcomes, product: Product | None) -> Floats:
    """Someone else's forecast for each row, from the newest run if it has issue times."""
    numbers = {site.name: number for number, site in enumerate(farm.sites)}
    sites, values = rows.names[: len(rows.names) - rows.has_total], np.zeros(len(rows.site))
    for place, name in enumerate(rows.names):
        own = rows.site == place
        starts, ends = rows.starts[own, None], rows.ends[own, None]
        first, last = ((times - covered_from(farm, 0)) // farm.step for times in (starts, ends - 1))
        steps = first + np.arange((last - first).max() + 1)  # (rows, the most steps that one touches)
        begins = covered_from(farm, steps)
        shares = (np.minimum(ends, begins + farm.step) - np.maximum(starts, begins)) / (ends - starts)
        issued = np.repeat((rows.issued[own] - farm.start) // farm.step, steps.shape[1])
        for part in [name] if name in sites else sites:
            known = _as_known(farm, numbers[part], column, steps.ravel(), issued).reshape(steps.shape)
            values[own] += np.where(shares > 0, shares * known, 0).sum(axis=1)
    return values * product.factors_over(farm, rows.ends - rows.starts) if product else values
