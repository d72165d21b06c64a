"""What happened, lined up with the rows that were forecast.

Backtests, `score`, the unattended run and its refits all take their outcomes from here.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from gustline.barrier.known_ahead import take
from gustline.barrier.screening import frozen
from gustline.farm.farm import Farm
from gustline.farm.flags import Flag, assess
from gustline.farm.plan import Kind
from gustline.farm.planned_past import PlannedPast
from gustline.forecasting.products.columns import TOTAL
from gustline.forecasting.products.product import Product
from gustline.support.arrays import Floats, Ints

COVERED = 0.95
"""A period is scored if this share of it has valid readings: one gap should not cost a whole day."""


@dataclass(frozen=True)
class Truth:
    """One site's valid readings. Own consumption counts as zero."""

    actual: Floats
    unflagged: np.ndarray
    capacity: float
    growth: Floats | float = 1.0  # of the capacity at each step, if the plan dates changes
    filled_from: Ints | int = 0  # as `Site` has it

    def scored(self, period: int = 0) -> Floats:
        """`actual`, less what was filled in from rows longer than a step, and than `period` seconds."""
        return np.where(self.filled_from > period, np.nan, self.actual)


def truths(farm: Farm, *, without_frozen: bool = False) -> dict[str, Truth]:
    """By site. What was delivered is scored `without_frozen` readings: no meter would charge by those."""
    truth = {}
    for site in farm.sites:
        quality = assess(farm, site)
        growth: Floats | float = 1.0
        if site.plan.has(Kind.CAPACITY):
            growth = PlannedPast.of(farm, site, quality.capacity).capacity / quality.capacity
        actual = np.maximum(quality.actual, 0)
        if without_frozen:
            # Output that is held at a planned limit is no fault.
            actual[frozen(farm, site, quality.capacity) & (quality.faults == quality.flags)] = np.nan
        truth[site.name] = Truth(
            actual=actual,
            unflagged=quality.faults == Flag.OK,
            capacity=quality.capacity,
            growth=growth,
            filled_from=0 if site.filled_from is None else site.filled_from,
        )
    return truth


def with_total(truth: dict[str, Truth], sites: Collection[str]) -> dict[str, Truth]:
    """Add the total of `sites`, which is known only when every one's reading is.

    Nothing is added if a site has the total's name, or if one of `sites` is not in `truth`.
    """
    if TOTAL in truth or not sites or not all(site in truth for site in sites):
        return truth
    return truth | {TOTAL: _sum_of(truth, sites)}


def _sum_of(truth: dict[str, Truth], sites: Collection[str]) -> Truth:
    parts = [truth[site] for site in sites]
    capacity = sum(part.capacity for part in parts)
    return Truth(
        actual=np.sum([part.actual for part in parts], axis=0),
        unflagged=np.all([part.unflagged for part in parts], axis=0),
        capacity=capacity,
        growth=sum(part.capacity * part.growth for part in parts) / capacity,
        filled_from=reduce(np.maximum, [part.filled_from for part in parts]),
    )


def _over_periods(
    farm: Farm, truth: Truth, period: int, starts: Ints, ends: Ints
) -> tuple[Floats, np.ndarray]:
    """Each period's mean reading, and whether none of its readings is flagged."""
    begins = farm.covered_from(np.arange(len(farm)))
    flagged = np.where(np.isnan(truth.actual), np.nan, ~truth.unflagged)
    means = period_means(begins, farm.step, truth.scored(period), starts, ends)
    share_flagged = period_means(begins, farm.step, flagged, starts, ends)
    return without_noise(means, truth.capacity), share_flagged == 0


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
class Subject:
    """Rows that forecast the same thing: one site, or the total of the same sites."""

    rows: Ints
    truth: Truth
    nameplates: dict[str, float]  # of the sites


def _subjects(
    farm: Farm, names: pd.Series, truth: dict[str, Truth], totals: Mapping[tuple[str, ...], Ints]
) -> list[Subject]:
    def subject(rows: Ints, own: Truth, sites: Sequence[str]) -> Subject:
        return Subject(rows, own, {site: truth[site].capacity for site in sites})

    subjects = [subject(rows, _sum_of(truth, sites), sites) for sites, rows in totals.items()]
    taken = np.concatenate([np.zeros(0, int), *totals.values()])
    rows_by_name = names.groupby(names.to_numpy(), sort=False).indices
    sites = [site.name for site in farm.sites]
    in_the_total = [name for name in rows_by_name if name in sites] or sites
    for name, rows in rows_by_name.items():
        if name in sites:
            subjects.append(subject(rows, truth[name], [name]))
        elif len(others := np.setdiff1d(rows, taken)):
            subjects.append(subject(others, truth[name], in_the_total))
    return subjects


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
    subjects: list[Subject]
    has_leads: bool = True  # False if the forecasts do not share their issue times
    is_rolling: bool = False  # a rolling product's leads count to each period's end

    @classmethod
    def of(
        cls,
        farm: Farm,
        table: pd.DataFrame,
        truth: dict[str, Truth],
        product: Product,
        totals: Mapping[tuple[str, ...], Ints] | None = None,
    ) -> Outcomes:
        """For the rows of a table of the `product`, in which a total's come last.

        `totals` gives the rows of a total by the sites that it sums, where those may change over time.
        """
        site, names = pd.factorize(table["site"])
        times = seconds_of(table["time"])
        steps = (times - farm.start) // farm.step
        starts = times - product.stamp_offset(farm)
        ends = product.ends(farm.clock, starts)
        actual = np.zeros(len(site))
        capacity = np.zeros(len(site))
        unflagged = np.zeros(len(site), bool)
        subjects = _subjects(farm, table["site"], truth, totals or {})
        for subject in subjects:
            rows, own = subject.rows, subject.truth
            capacity[rows] = own.capacity * np.take(own.growth, steps[rows], mode="clip")
            if product.is_plain:
                actual[rows] = take(own.scored(), steps[rows])
                unflagged[rows] = own.unflagged.take(steps[rows], mode="clip")
            else:
                actual[rows], unflagged[rows] = _over_periods(
                    farm, own, product.period, starts[rows], ends[rows]
                )
        factors = product.factors_over(farm, ends - starts)
        sites = [each.name for each in farm.sites]
        has_total = len(names) > 1 and names[-1] not in sites
        return cls(
            names=list(names),
            has_total=has_total,
            site=site,
            issued=seconds_of(table["issue_time"]),
            times=times,
            starts=starts,
            ends=ends,
            actual=actual * factors,
            unflagged=unflagged,
            capacity=capacity * factors,
            subjects=subjects,
            is_rolling=product.lead is not None,
        )

    @property
    def leads(self) -> Ints:
        return (self.ends if self.is_rolling else self.times) - self.issued

    @property
    def latest(self) -> Ints:
        """For each site and period, the row that was issued last."""
        newest = pd.Series(self.issued).groupby([self.site, self.times]).transform("max")
        return np.flatnonzero(self.issued == newest.to_numpy())

    @cached_property
    def once_each(self) -> bool:
        """Whether no period is forecast twice."""
        return bool(pd.Index(self.times * len(self.names) + self.site).is_unique)

    @property
    def of_sites(self) -> np.ndarray:
        """The rows that are a site's own, not the total's."""
        return self.site < len(self.names) - self.has_total


def last_readings(rows: Outcomes, steps: Ints) -> Floats:
    """Persistence: for each row, its site's last valid reading up to its one of the grid `steps`."""
    values = np.zeros(len(rows.site))
    for subject in rows.subjects:
        held = np.append(np.nan, pd.Series(subject.truth.actual).ffill())
        values[subject.rows] = held.take(steps[subject.rows] + 1, mode="clip")
    return values
