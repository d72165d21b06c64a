"""Rows to forecast, each with only what was known at its issue time."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gustline.barrier.bridges import with_bridges
from gustline.barrier.covariates import Covariates
from gustline.barrier.known_ahead import KnownAhead, take
from gustline.barrier.schema import Input, Schema
from gustline.barrier.screening import frozen_for, without_faulty_runs
from gustline.farm.farm import Farm
from gustline.farm.flags import OVER_NAMEPLATE, OWN_CONSUMPTION
from gustline.farm.plan import Kind
from gustline.farm.planned_past import PlannedPast
from gustline.farm.site import Site
from gustline.support.arrays import Floats, Ints, Mask

_SPIKE = 1.4  # a lone reading this many times an estimated capacity is no reading
_MOST_GROWTH = 20.0  # beyond this multiple of the training scale, readings are junk or in another unit
_FASTEST = 1.5  # the bound on wind speed, as a multiple of the largest in training
_MEAN_DECIMALS = 8  # saved models were fitted on means that are rounded so
_SUM_UNITS = 2**40  # to the site's scale


def _stated_limit(site: Site, schema: Schema) -> float | None:
    """The stated capacity as a multiple of the scale. One stated with newer data overrides the model's."""
    if site.capacity:
        return site.capacity / schema.scale
    return 1.0 if schema.stated else None


def _site_or_blank(farm: Farm, name: str) -> Site:
    """A neighbour that the data lacks counts as one with no readings."""
    for site in farm.sites:
        if site.name == name:
            return site
    return Site(name, np.full(len(farm), np.nan), {})


class Feed:
    """One site's data, read the way its model was trained to read it.

    Readings are judged against the training scale and earlier readings alone, so no later
    reading can change an earlier one. With a plan, everything is what the whole, unlimited site of
    the model's size would have given.

    Attributes:
        target: what methods see of the past, as a share of the scale.
        outcomes: the targets that forecasts may be learnt from and checked against.
        explained: the readings that are no target because of the plan.
    """

    def __init__(
        self,
        farm: Farm,
        name: str,
        schema: Schema,
        hindsight: frozenset[str] = frozenset(),
        withheld: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        site = without_faulty_runs(_site_or_blank(farm, name), schema)
        if schema.bridges_runs:
            site = with_bridges(site, farm)
        self.name = name
        self.schema = schema
        self.start = farm.start
        self.neighbours = {
            other: Feed(farm, other, theirs, hindsight, withheld)
            for other, theirs in schema.neighbours.items()
        }
        known = {column.name for column in farm.columns if column.known}
        ahead = {name: values for name, values in site.inputs.items() if name in known}
        nearby = {other: feed.weather for other, feed in self.neighbours.items()}
        self.weather: KnownAhead = KnownAhead(
            start=farm.start,
            step=farm.step,
            series=ahead,
            dated=site.dated,
            hindsight=hindsight,
            withheld=withheld or {},
            neighbours=nearby,
            undated=() if farm.weather_lead is None else farm.undated(site),
            lead=(farm.weather_lead or 0) // farm.step,
        )
        self.inputs = site.inputs
        self._read_target(farm, site)

    def with_past_of(self, farm: Farm) -> Feed:
        """The feed of a farm with the same weather, whose plan or readings differ. The weather is shared."""
        feed = copy(self)
        vars(feed).pop("latest", None)  # cached for the other readings
        feed.neighbours = {name: other.with_past_of(farm) for name, other in self.neighbours.items()}
        feed._read_target(farm, _site_or_blank(farm, self.name))
        return feed

    def _read_target(self, farm: Farm, site: Site) -> None:
        self._limit = _stated_limit(site, self.schema)
        self.explained: Mask = np.zeros(len(site.readings), dtype=bool)
        if len(site.plan):
            self._take_out_plan(farm, site)
        else:
            self._share = self.target = self.outcomes = self._valid_shares(site)
        if site.filled_from is not None:  # such readings are smoother than real ones
            self.outcomes = np.where(site.is_filled(), np.nan, self.outcomes)

    def _take_out_plan(self, farm: Farm, site: Site) -> None:
        schema = self.schema
        past = PlannedPast.of(farm, site, site.capacity or schema.scale)
        if site.plan.has(Kind.CAPACITY):
            site = replace(site, readings=site.readings * schema.scale / past.capacity)
            self._limit = None if self._limit is None else 1.0
        self._share = self._valid_shares(site)

        is_limited = past.limit < schema.usual_limit
        # Each site's part in a limit on the sum is not known.
        is_held = (is_limited & past.at_limit) | (past.shared_limit < schema.usual_shared_limit)
        self.target = np.where(is_held, np.nan, past.whole_site(self._share))
        if self._limit is not None:
            self.target = np.minimum(self.target, OVER_NAMEPLATE * self._limit)
        # Readings that stayed under a limit are true, but to learn from them would favour low ones.
        self.outcomes = np.where(is_limited, np.nan, self.target)
        self.explained = np.isfinite(site.readings) & (is_held | np.isnan(past.whole_site(past.capacity)))

    def _valid_shares(self, site: Site) -> Floats:
        """The readings as shares of the scale; NaN where they are frozen or out of range."""
        is_frozen = frozen_for(site, self.schema) > 0
        share = np.where(is_frozen, np.nan, site.readings / self.schema.scale)
        lowest = -OWN_CONSUMPTION if self.schema.quantity == "power" else 0
        in_range = (share >= lowest) & (share <= self._highest(share))
        return np.where(in_range, np.maximum(share, 0), np.nan)

    def _highest(self, share: Floats) -> Floats | float:
        """The largest valid reading at each step. Unless it was stated, a site's capacity may grow:
        a level counts once three readings in a row, after the training period, have reached it.
        """
        if self._limit is not None:
            return OVER_NAMEPLATE * self._limit
        if self.schema.quantity == "speed":
            return _MOST_GROWTH
        newer = self.start + np.arange(len(share)) * self.schema.step > self.schema.until
        padded = np.append([0, 0], np.where(newer & (share <= _MOST_GROWTH), share, 0))
        sustained = np.minimum(np.minimum(padded[2:], padded[1:-1]), padded[:-2])
        return _SPIKE * np.maximum.accumulate(np.maximum(sustained, 1))

    def ceiling(self, issued: Ints) -> Floats:
        """The most that can be forecast at each issue step. An estimated capacity grows with records."""
        if self._limit is not None:
            return np.full(len(issued), self._limit * self.schema.overshoot)
        least = _FASTEST if self.schema.quantity == "speed" else 1.0
        return np.fmax(np.fmax.accumulate(self._share).take(issued, mode="clip"), least)

    def first_difference(self, other: Feed) -> int:
        """The first step whose reading, here or at a neighbour, means something else in the `other` feed.

        The two are of the same data, under the plan as it stood at different times.
        """
        if self._limit != other._limit:
            return 0
        ours = np.stack([self.target, self.outcomes, self._share])
        theirs = np.stack([other.target, other.outcomes, other._share])
        is_same = (ours == theirs) | (np.isnan(ours) & np.isnan(theirs))
        first = int(np.flatnonzero(~is_same.all(axis=0)).min(initial=len(self.target)))
        at_neighbours = [
            feed.first_difference(other.neighbours[name]) for name, feed in self.neighbours.items()
        ]
        return min([first, *at_neighbours])

    @cached_property
    def latest(self) -> Ints:
        """For each step, the last one up to it that has a reading; -1 if none has."""
        return np.maximum.accumulate(np.where(np.isnan(self.target), -1, np.arange(len(self.target))))

    def at(self, issued: ArrayLike, leads: ArrayLike) -> AsOf:
        """One row for each pair of issue step and lead (in steps), which are broadcast together."""
        issued, leads = (np.ravel(array).astype(np.int64) for array in np.broadcast_arrays(issued, leads))
        last_read = np.where(issued >= 0, self.latest.take(issued, mode="clip"), -1)
        anchors = np.where(last_read >= 0, last_read, np.minimum(issued, -1))  # off the grid, if none
        return AsOf(self, issued=issued, anchors=anchors, steps=issued + leads)


@dataclass(frozen=True)
class AsOf:
    """Rows to forecast. Observations end at each row's anchor: the last reading up to its issue step.

    The anchor is the issue step itself unless the latest readings are missing; then `leads` counts
    from the anchor, and a method needs no special case. The target is a share of `schema.scale`.
    """

    _feed: Feed
    issued: Ints
    anchors: Ints
    steps: Ints  # the grid steps to forecast

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, rows: np.ndarray | slice) -> AsOf:
        return replace(self, issued=self.issued[rows], anchors=self.anchors[rows], steps=self.steps[rows])

    def joined(self, other: AsOf) -> AsOf:
        """These rows, then the other's."""
        return replace(
            self,
            issued=np.concatenate([self.issued, other.issued]),
            anchors=np.concatenate([self.anchors, other.anchors]),
            steps=np.concatenate([self.steps, other.steps]),
        )

    @property
    def schema(self) -> Schema:
        return self._feed.schema

    @property
    def leads(self) -> Ints:
        """Steps from the last reading to the time forecast."""
        return self.steps - self.anchors

    @property
    def seconds(self) -> Ints:
        """The time forecast, in seconds since 1970."""
        return self._feed.start + self.steps * self.schema.step

    @cached_property
    def issues(self) -> tuple[AsOf, Ints]:
        """One row per issue time, at its anchor, and each row's place among them.

        Whatever depends on the past alone is best computed on these few and then spread.
        """
        _, first, inverse = np.unique(self.issued, return_index=True, return_inverse=True)
        return replace(self[first], steps=self.anchors[first]), inverse

    def past(self, back: ArrayLike = 0, column: Input | None = None) -> Floats:
        """The target, or an observed column, `back` steps before the anchor; NaN where missing.

        `back` is a number, a list (one column of the result each), or a matrix with a row per row.
        """
        back = np.asarray(back, dtype=np.int64)
        if (back < 0).any():
            raise ValueError("observations after the issue time are not known")
        steps = (self.anchors[:, None] if back.ndim else self.anchors) - back
        if column is None:
            return take(self._feed.target, steps)
        return np.clip(take(self._feed.inputs.get(column.name), steps), column.low, column.high)

    def lags(self, count: int) -> Floats:
        """The last `count` values of the target, newest first. A gap takes the next newer value."""
        values = self.past(np.arange(count))
        values[:, 0] = np.nan_to_num(values[:, 0], nan=self.schema.mean)
        newer = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(count)), axis=1)
        return np.take_along_axis(values, newer, axis=1)

    def mean(self, count: int, *, of_changes: bool = False, usual: int = 0) -> Floats:
        """The mean of the target, or of its absolute changes, over the last `count` steps.

        The training period's mean is counted in as `usual` further readings.
        """
        values = self._feed.target
        if of_changes:
            values = np.abs(np.diff(values, prepend=np.nan))
        end = np.maximum(self.anchors + 1, 0)
        begin = np.maximum(end - count, 0)
        # Sums of whole numbers are exact, so the result does not depend on how much older history there is.
        sums = np.cumsum(np.append(0, np.rint(np.nan_to_num(values) * _SUM_UNITS).astype(np.int64)))
        counts = np.cumsum(np.append(0, ~np.isnan(values)))
        seen = counts[end] - counts[begin] + usual
        total = (sums[end] - sums[begin]) / _SUM_UNITS + usual * self.schema.mean
        return np.round(total / np.where(seen > 0, seen, np.nan), _MEAN_DECIMALS)

    def covariates(self) -> Covariates:
        """The known-ahead data for the times forecast."""
        return Covariates.of(self._feed.weather, self.steps, self.issued)

    def past_covariates(self, back: np.ndarray) -> Covariates:
        """The known-ahead data at `back` steps before each anchor, row by row."""
        return Covariates.of(self._feed.weather, self.anchors[:, None] - back, self.issued[:, None])

    def at(self, neighbour: str) -> AsOf:
        """The same rows at another site. Its reading at this site's anchor may be missing."""
        return replace(self, _feed=self._feed.neighbours[neighbour])
