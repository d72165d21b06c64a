"""A product's issues: when each is made, which readings it sees, and which periods it covers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.spans import expanded
from gustline.forecasting.products.calendar import local_midnights, period_edges
from gustline.forecasting.products.product import DAYS_AHEAD, Product, in_whole_steps, reach_of_days
from gustline.support.arrays import Ints, Mask
from gustline.support.durations import DAY, describe
from gustline.support.errors import InputError
from gustline.support.words import Option


@dataclass(frozen=True)
class Periods:
    """The rows of one site's table, issue by issue. Times are in seconds."""

    issue: Ints  # the number of the issue that each belongs to
    starts: Ints
    ends: Ints

    def of_issue(self, number: int) -> slice:
        first, end = np.searchsorted(self.issue, [number, number + 1])
        return slice(first, end)

    def edges(self, rows: slice) -> Ints:
        """The starts of one issue's `rows`, and the end of the last."""
        return np.append(self.starts[rows], self.ends[rows][-1])


@dataclass(frozen=True)
class Issues:
    """One value for each issue. A live forecast has one, and a backtest many. Times are in seconds."""

    moments: Ints  # when it is made
    issue_times: Ints  # as its table shows that
    steps: Ints  # the grid step of the last reading that it may see
    begins: Ints  # when its first period begins
    ends: Ints  # when its last period ends

    @classmethod
    def of(cls, farm: Farm, product: Product, moments: Ints, steps: Ints) -> Issues:
        """The issues that are made at `moments`, from the readings up to the grid `steps`.

        A rolling product begins its `lead` after the moment. Any other leaves out the step that is under way.
        """
        if product.lead is None:
            under_way = (moments - farm.start) // farm.step
            issue_times = farm.seconds(under_way)
            earliest = farm.covered_from(under_way + 1)
        else:
            issue_times = moments
            earliest = moments + product.lead
        latest = earliest + product.horizon
        if product.day is not None:
            first_midnight, latest = _days_covered(farm, product, moments)
            earliest = np.maximum(earliest, first_midnight)

        # Only whole periods are delivered.
        edges = _edges(farm, product, int(earliest.min()), int(max(earliest.max(), latest.max())) + DAY)
        begins = edges[np.searchsorted(edges, earliest)]
        if product.lead is not None:
            latest = begins + product.horizon
        ends = edges[np.maximum(np.searchsorted(edges, latest, side="right") - 1, 0)]
        is_empty = ends <= begins
        if is_empty.any():
            raise _no_period(farm, product, int(issue_times[is_empty][0]))
        return cls(moments=moments, issue_times=issue_times, steps=steps, begins=begins, ends=ends)

    @classmethod
    def from_readings(cls, farm: Farm, product: Product, steps: Ints) -> Issues:
        """The issues that follow the readings at these grid `steps`, and bear their stamps."""
        return cls.of(farm, product, farm.seconds(steps), steps)

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, chosen: Ints | Mask | slice) -> Issues:
        return Issues(**{name: values[chosen] for name, values in vars(self).items()})

    def periods(self, farm: Farm, product: Product) -> Periods:
        edges = _edges(farm, product, int(self.begins.min()), int(self.ends.max()))
        first = np.searchsorted(edges, self.begins)
        counts = np.searchsorted(edges, self.ends) - first
        issue, place = expanded(first, counts)
        return Periods(issue, starts=edges[place], ends=edges[place + 1])

    def as_single_periods(self) -> Periods:
        """One period for each issue, which covers all of it."""
        return Periods(np.arange(len(self)), starts=self.begins, ends=self.ends)

    def steps_ahead(self, farm: Farm) -> int:
        """How many steps must be forecast after the last reading, for the issue that needs most."""
        return _steps_until(farm, self.steps, self.ends)

    def horizon_needed(self, farm: Farm) -> int:
        """The same, from the step in which it is made. A model makes up for the readings not yet known."""
        return _steps_until(farm, (self.moments - farm.start) // farm.step, self.ends)

    def horizon_of_days(self, farm: Farm) -> str:
        """The horizon to fit for the first issue, which is of whole days."""
        tomorrow = farm.clock.midnight(int(self.moments[0]), 1)
        days = round((self.ends[0] - tomorrow) / DAY)
        return in_whole_steps(reach_of_days(days), farm.step)


def _steps_until(farm: Farm, steps: Ints, ends: Ints) -> int:
    seconds = int(np.max(ends - farm.covered_from(steps + 1)))
    return -(-seconds // farm.step)


def _edges(farm: Farm, product: Product, first: int, last: int) -> Ints:
    """When the product's periods begin, from before the time `first` until after the time `last`."""
    if product.is_plain:
        return farm.covered_from(np.arange(int(farm.last_ended(first)), int(farm.last_ended(last)) + 3))
    return period_edges(farm.clock, product.period, first, last)


def _days_covered(farm: Farm, product: Product, moments: Ints) -> tuple[Ints, Ints]:
    """The midnights at which the product's days begin and end, for each issue."""
    assert product.day is not None
    if product.day in DAYS_AHEAD:
        counted_from, days_ahead = moments, DAYS_AHEAD[product.day]
    else:
        counted_from, days_ahead = np.full(len(moments), farm.clock.parse(product.day, Option("day"))), 0
    begins = local_midnights(farm.clock, counted_from, days_ahead)
    ends = local_midnights(farm.clock, counted_from, days_ahead + product.days)
    return begins, ends


def _no_period(farm: Farm, product: Product, issue_time: int) -> InputError:
    what = Option("day") + f" {product.day}" if product.day else "the horizon"
    remedy = "a later day" if product.day else "a longer " + Option("horizon")
    after = f"after the issue time, {farm.clock.text(issue_time)}"
    fault = f" holds no whole period of {describe(product.period)} {after}."
    return InputError(what + fault + " Give " + remedy + ".", code="bad-option", file=farm.source)
