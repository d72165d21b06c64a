"""A backtest's design: the product, when it is issued, and when the methods are refitted."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import time

import numpy as np

from gustline.evaluation.backtesting.folds import (
    check_size,
    issue_moments,
    issue_steps,
    refit_places,
    start_of_test,
)
from gustline.farm.clock import Moment
from gustline.farm.farm import Farm
from gustline.forecasting.fitting.history_length import learnable_reach
from gustline.forecasting.products.issues import Issues
from gustline.forecasting.products.product import Product
from gustline.forecasting.products.request import horizon_steps
from gustline.forecasting.products.timetable import Daily, Timetable
from gustline.support.durations import Duration
from gustline.support.errors import InputError
from gustline.support.words import Option


@dataclass(frozen=True)
class Fold:
    """The issues that one fit serves."""

    fitted_at: int  # the grid step up to which it learns
    issues: Issues


@dataclass(frozen=True)
class Design:
    farm: Farm
    product: Product
    folds: list[Fold]
    every: int  # seconds between issues
    horizon: int  # steps to fit for
    first_known: int  # the grid step of the last reading that is known as the test starts
    gate: time | None = None

    @classmethod
    def from_readings(
        cls,
        farm: Farm,
        product: Product,
        *,
        test_from: Moment | None,
        every: Duration | None,
        refit: Duration | None,
    ) -> Design:
        """Each issue follows a reading, as a forecast without an issue time does."""
        steps = issue_steps(farm, test_from, every, product)
        stride = int(steps[1] - steps[0]) if len(steps) > 1 else 1
        issues = Issues.from_readings(farm, product, steps)
        return cls(
            farm=farm,
            product=product,
            folds=_folds(farm, issues, stride * farm.step, refit),
            every=stride * farm.step,
            horizon=product.horizon // farm.step,
            first_known=int(steps[0]),
        )

    @classmethod
    def by_timetable(
        cls,
        farm: Farm,
        product: Product,
        timetable: Timetable,
        *,
        test_from: Moment | None,
        export_delay: int,
        refit: Duration | None,
    ) -> Design:
        """Each issue is made when it is due, from what `gustline run` would have known then."""
        start = start_of_test(farm, test_from)
        moments = issue_moments(farm, start, timetable)
        steps = np.maximum(farm.last_ended(moments - export_delay), 0)
        issues = Issues.of(farm, product, moments, steps)
        periods = int(np.sum(issues.ends - issues.begins)) // product.period
        check_size(farm, periods * len(farm.sites), timetable.every, product)
        reach = timetable.reach(export_delay + farm.step)
        return cls(
            farm=farm,
            product=product,
            folds=_folds(farm, issues, timetable.every, refit),
            every=timetable.every,
            horizon=-(-reach // farm.step),
            first_known=max(int(farm.last_ended(start - export_delay)), 0),
            gate=timetable.gate if isinstance(timetable, Daily) else None,
        )

    @property
    def steps_ahead(self) -> int:
        """The most steps that an issue forecasts after its last reading."""
        return max(fold.issues.steps_ahead(self.farm) for fold in self.folds)

    @property
    def first_lead(self) -> int:
        """The first of those steps that is scored."""
        first = self.folds[0].issues
        seconds = first.begins[0] - self.farm.covered_from(first.steps[0])
        return max(int(seconds) // self.farm.step, 1)

    def fitted_for(self, horizon: Duration) -> Design:
        """With the horizon that the user gave, in place of the one that the gate needs."""
        steps = horizon_steps(horizon, self.farm.step)
        if any(fold.issues.horizon_needed(self.farm) > steps for fold in self.folds):
            fault = Option("horizon") + f" {horizon} ends before the schedule does. "
            raise InputError(fault + "Leave it out: " + Option("gate") + " sets it.", code="bad-option")
        return replace(self, horizon=steps)

    def fitted_as_run(self, reach: int) -> Design:
        """As by a job that starts with the test, and whose furthest product needs `reach` seconds."""
        first, *later = self.folds
        seconds = learnable_reach(self.farm, self.first_known, reach)
        folds = [replace(first, fitted_at=self.first_known), *later]
        return replace(self, folds=folds, horizon=-(-seconds // self.farm.step))


def _folds(farm: Farm, issues: Issues, every: int, refit: Duration | None) -> list[Fold]:
    numbers = np.arange(len(issues))
    # Counted in issues and not by the clock, since a day may have 23 hours.
    groups = np.split(numbers, refit_places(every * numbers, refit, farm.step))
    return [Fold(int(issues.steps[group[0]]), issues[group]) for group in groups]
