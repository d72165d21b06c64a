"""The two kinds of backtest: when each issues forecasts, what tables they make, and what more it scores."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import time
from itertools import chain

import numpy as np
import pandas as pd

from gustline.evaluation.accuracy.ramp_scores import ramp_table
from gustline.evaluation.backtesting.compared_columns import outside_forecast
from gustline.evaluation.backtesting.folds import (
    check_size,
    issue_moments,
    issue_steps,
    refit_places,
    start_of_test,
)
from gustline.evaluation.outcomes import Outcomes, Truth
from gustline.evaluation.result import Backtest
from gustline.evaluation.scoring import Tables, with_days
from gustline.evaluation.settlement.costs import ONE_FORECAST_EACH
from gustline.farm.clock import Moment
from gustline.farm.farm import Farm
from gustline.forecasting.predicting.table import to_forecast, to_schedule
from gustline.forecasting.products.product import Issue, Product
from gustline.forecasting.products.request import Request, SiteRequest, horizon_steps
from gustline.forecasting.products.timetable import Daily, Rolling, Timetable
from gustline.forecasting.products.columns import TOTAL
from gustline.forecasting.predicting.site_forecast import SiteForecast
from gustline.forecasting.fitting.history_length import learnable_reach
from gustline.rules.formulas import Rule
from gustline.support.arrays import Ints
from gustline.support.durations import DAY, Duration
from gustline.support.errors import InputError
from gustline.support.words import Option

Cell = tuple[str, int]  # a site and the number of a fit
Deliveries = dict[Cell, SiteForecast]  # of one method, site by site


@dataclass(frozen=True)
class Lineup:
    """Every method's forecasts of the same rows, and what happened in those."""

    tables: Tables
    rows: Outcomes
    days: Lineup | None = None  # for schedules: the same, for each day's whole


@dataclass(frozen=True)
class Fold:
    """The issues that one fit serves."""

    fitted_at: int  # the grid step up to which it learns
    steps: Ints  # of the last reading that each issue sees
    moments: Ints  # when each is made, in seconds


@dataclass(frozen=True, kw_only=True)
class BacktestPlan(ABC):
    farm: Farm
    request: SiteRequest
    folds: list[Fold]
    every: int  # seconds between issue times
    horizon: int  # steps to fit for
    first_lead: int = 1  # that is scored
    product: Product | None = None
    gate: time | None = None
    rule: Rule | None = None

    @abstractmethod
    def line_up(
        self,
        methods: dict[str, Deliveries],
        asked: list[str],
        truth: dict[str, Truth],
        compared: dict[str, str],
    ) -> Lineup:
        """The methods' tables, and those of the `compared` columns, which are given by label.

        Only the methods that were `asked` for nominate.
        """

    @abstractmethod
    def with_own_scores(self, result: Backtest, lineup: Lineup, truth: dict[str, Truth]) -> Backtest:
        """Add what only this kind of test scores."""

    def _by_fit(self, deliveries: Deliveries) -> Iterator[tuple[int, list[SiteForecast], SiteRequest]]:
        """Each fit's number, deliveries and request. A fit has a total only if it has every site."""
        sites, fits = {site for site, _ in deliveries}, defaultdict(list)
        for (_, fit), delivery in deliveries.items():
            fits[fit].append(delivery)
        for fit, own in sorted(fits.items()):
            yield fit, own, replace(self.request, total=self.request.total and len(own) == len(sites))

    def _with_outcomes(
        self, tables: Tables, truth: dict[str, Truth], compared: dict[str, str], product: Product | None
    ) -> Lineup:
        first = next(iter(tables.values()))
        rows = Outcomes.of(self.farm, first, truth, product)
        head = first[["site", "issue_time", "time"]]
        theirs = {
            label: head.assign(forecast=outside_forecast(self.farm, column, rows, product))
            for label, column in compared.items()
        }
        return Lineup(tables | theirs, rows)


@dataclass(frozen=True, kw_only=True)
class ForecastPlan(BacktestPlan):
    """Plain forecast tables of the whole horizon, each from a reading."""

    @classmethod
    def of(
        cls,
        farm: Farm,
        request: SiteRequest,
        *,
        test_from: Moment | None,
        refit: Duration | None,
        every: Duration | None,
        rule: Rule | None,
        priced: bool,
    ) -> ForecastPlan:
        issued = issue_steps(farm, test_from, every, request)
        places = refit_places((issued - issued[0]) * farm.step, refit, farm.step)
        stride = int(issued[1] - issued[0]) if len(issued) > 1 else 1
        covers_a_day = request.horizon * farm.step >= DAY
        if priced and stride < request.horizon and not covers_a_day:
            raise InputError(ONE_FORECAST_EACH, code="overlapping-forecasts")
        return cls(
            farm=farm,
            request=replace(request, paths=rule is not None),
            folds=[Fold(int(steps[0]), steps, farm.seconds(steps)) for steps in np.split(issued, places)],
            every=stride * farm.step,
            horizon=request.horizon,
            rule=rule,
        )

    def line_up(
        self,
        methods: dict[str, Deliveries],
        asked: list[str],
        truth: dict[str, Truth],
        compared: dict[str, str],
    ) -> Lineup:
        tables = {
            name: self._table(own, self.rule if name in asked else None) for name, own in methods.items()
        }
        return self._with_outcomes(tables, truth, compared, product=None)

    def with_own_scores(self, result: Backtest, lineup: Lineup, truth: dict[str, Truth]) -> Backtest:
        """The ramp probabilities, if they were asked for."""
        if self.request.ramp is None:
            return result
        ramps = ramp_table(self.farm, lineup.tables, lineup.rows, truth, self.request.ramp)
        return replace(result, ramps=ramps)

    def _table(self, deliveries: Deliveries, rule: Rule | None) -> pd.DataFrame:
        tables = []
        for _, own, request in self._by_fit(deliveries):
            has_ramps = "ramp_up" in own[0].columns  # a baseline has none
            tables.append(
                to_forecast(self.farm, own, request if has_ramps else replace(request, ramp=None), rule)
            )
        return _site_by_site(tables, deliveries)


@dataclass(frozen=True, kw_only=True)
class SchedulePlan(BacktestPlan):
    """A product's schedules, each from what `run` would have known when it was due."""

    product: Product
    issues: list[list[Issue]]  # by fold
    first_known: int  # the grid step of the last reading that is known as the test starts

    @classmethod
    def of(
        cls,
        farm: Farm,
        request: SiteRequest,
        timetable: Timetable,
        *,
        test_from: Moment | None,
        refit: Duration | None,
        period: Duration | None,
        energy: bool,
        export_delay: int,
        rule: Rule | None,
    ) -> SchedulePlan:
        if request.ramp:
            raise InputError(
                "A schedule has no ramp probabilities. Leave out " + Option("ramp") + ".", code="bad-option"
            )
        start = start_of_test(farm, test_from)
        moments = issue_moments(farm, start, timetable)
        steps = np.maximum(farm.last_ended(moments - export_delay), 0)
        order, every = timetable.order(Request(period=period, energy=energy)), timetable.every
        product = Product.parse(farm, order)
        assert product is not None
        issues = product.issues(
            farm, moments, steps, timetable.horizon if isinstance(timetable, Rolling) else 0
        )
        check_size(farm, sum(len(issue.edges) - 1 for issue in issues) * len(farm.sites), every, request)
        places = refit_places(every * np.arange(len(issues)), refit, farm.step)  # a day may have 23 hours
        folds = np.split(np.arange(len(issues)), places)
        reach = timetable.reach(export_delay + farm.step)
        return cls(
            farm=farm,
            request=replace(
                request,
                horizon=max(issue.steps_ahead(farm) for issue in issues),
                paths=True,
                slots=product.slots(farm),
            ),
            folds=[Fold(int(steps[own[0]]), steps[own], moments[own]) for own in folds],
            issues=[issues[own[0] : own[-1] + 1] for own in folds],
            first_known=max(int(farm.last_ended(start - export_delay)), 0),
            every=every,
            horizon=-(-reach // farm.step),
            first_lead=max(int(issues[0].edges[0] - farm.covered_from(steps[0])) // farm.step, 1),
            product=product,
            gate=timetable.gate if isinstance(timetable, Daily) else None,
            rule=rule,
        )

    def fitted_for(self, horizon: Duration) -> SchedulePlan:
        """With a horizon of the user's."""
        steps = horizon_steps(horizon, self.farm.step)
        for issue in chain(*self.issues):
            if issue.horizon_needed(self.farm) > steps:
                fault = Option("horizon") + f" {horizon} ends before the schedule does. "
                raise InputError(fault + "Leave it out: " + Option("gate") + " sets it.", code="bad-option")
        return replace(self, horizon=steps)

    def fitted_as_run(self, reach: int) -> SchedulePlan:
        """As by a job that starts with the test, and whose furthest product needs `reach` seconds."""
        first, *later = self.folds
        seconds = learnable_reach(self.farm, self.first_known, reach)
        folds = [replace(first, fitted_at=self.first_known), *later]
        return replace(self, folds=folds, horizon=-(-seconds // self.farm.step))

    def line_up(
        self,
        methods: dict[str, Deliveries],
        asked: list[str],
        truth: dict[str, Truth],
        compared: dict[str, str],
    ) -> Lineup:
        periods = {
            name: self._table(own, self.product, self.issues, self.rule if name in asked else None)
            for name, own in methods.items()
        }
        lineup = self._with_outcomes(periods, truth, compared, self.product)
        if self.gate is None:
            return lineup
        next_day = replace(self.product.whole(self.farm), period=DAY, days=1)
        issues = [next_day.issues(self.farm, fold.moments, fold.steps) for fold in self.folds]
        days = {name: self._table(own, next_day, issues, None) for name, own in methods.items()}
        return replace(lineup, days=self._with_outcomes(days, truth, compared, next_day))

    def with_own_scores(self, result: Backtest, lineup: Lineup, truth: dict[str, Truth]) -> Backtest:
        """The whole of each next day, for a daily product."""
        return with_days(result, lineup.days.tables, lineup.days.rows) if lineup.days else result

    def _table(
        self, deliveries: Deliveries, product: Product, issues: list[list[Issue]], rule: Rule | None
    ) -> pd.DataFrame:
        tables = [
            to_schedule(self.farm, own, request, product, issues[fit], rule)
            for fit, own, request in self._by_fit(deliveries)
        ]
        return _site_by_site(tables, deliveries)


def _site_by_site(tables: list[pd.DataFrame], deliveries: Deliveries) -> pd.DataFrame:
    """The fits' tables as one, in the order of the sites and with the total last."""
    sites = [site for site, _ in deliveries]
    places = {site: place for place, site in enumerate(dict.fromkeys([*sites, TOTAL]))}
    joined = pd.concat(tables)
    return joined.sort_values("site", key=lambda site: site.map(places), kind="stable", ignore_index=True)
