"""The two kinds of backtest: when each issues forecasts, what tables they make, and what more it scores."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from datetime import time

import pandas as pd

from gustline.evaluation.compared_columns import outside_forecast
from gustline.evaluation.costs import ONE_FORECAST_EACH
from gustline.evaluation.folds import gate_steps, issue_steps, parse_gate, refit_folds
from gustline.evaluation.outcomes import Outcomes, Truth
from gustline.evaluation.ramp_scores import ramp_table
from gustline.evaluation.result import Backtest
from gustline.evaluation.scoring import Tables, with_days
from gustline.farm.clock import Moment
from gustline.farm.farm import Farm
from gustline.forecasting.delivery import TOTAL, Delivery, to_table, total
from gustline.forecasting.request import Request, horizon_steps
from gustline.forecasting.schedule import DAY, Product, to_schedule
from gustline.support.arrays import Ints
from gustline.support.durations import Duration
from gustline.support.errors import InputError
from gustline.support.words import Option

Cell = tuple[str, int]  # a site and the number of a fit
Deliveries = dict[Cell, Delivery]  # of one method, site by site


@dataclass(frozen=True)
class Lineup:
    """Every method's forecasts of the same rows, and what happened in those."""

    tables: Tables
    rows: Outcomes
    days: Lineup | None = None  # for schedules: the same, for each day's whole


@dataclass(frozen=True, kw_only=True)
class BacktestPlan(ABC):
    farm: Farm
    request: Request
    folds: list[Ints]  # the issue steps that each fit serves
    every: int  # seconds between issue times
    horizon: int  # steps to fit for
    first_lead: int = 1  # that is scored
    product: Product | None = None
    gate: time | None = None

    @abstractmethod
    def line_up(
        self, methods: dict[str, Deliveries], truth: dict[str, Truth], compared: dict[str, str]
    ) -> Lineup:
        """The methods' tables, and those of the `compared` columns, which are given by label."""

    @abstractmethod
    def with_own_scores(self, result: Backtest, lineup: Lineup, truth: dict[str, Truth]) -> Backtest:
        """Add what only this kind of test scores."""

    def _by_fit(self, deliveries: Deliveries) -> list[list[Delivery]]:
        fits: list[list[Delivery]] = [[] for _ in self.folds]
        for (_, fit), delivery in deliveries.items():
            fits[fit].append(delivery)
        return [fit for fit in fits if fit]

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
class RollingPlan(BacktestPlan):
    """The whole horizon, at regular issue times."""

    @classmethod
    def of(
        cls,
        farm: Farm,
        request: Request,
        *,
        test_from: Moment | None,
        refit: Duration | None,
        every: Duration | None,
        period: Duration | None,
        energy: bool,
        priced: bool,
    ) -> RollingPlan:
        if period is not None or energy:
            raise InputError(
                Option("period")
                + " and "
                + Option("energy")
                + " are for schedules. Set "
                + Option("gate")
                + " to the time they are due, such as 11:00.",
                code="bad-option",
            )
        issued = issue_steps(farm, test_from, every, request)
        folds = refit_folds(issued, refit, farm.step)
        stride = int(issued[1] - issued[0]) if len(issued) > 1 else 1
        covers_a_day = request.horizon * farm.step >= DAY
        if priced and stride < request.horizon and not covers_a_day:
            raise InputError(ONE_FORECAST_EACH, code="overlapping-forecasts")
        return cls(farm=farm, request=request, folds=folds, every=stride * farm.step, horizon=request.horizon)

    def line_up(
        self, methods: dict[str, Deliveries], truth: dict[str, Truth], compared: dict[str, str]
    ) -> Lineup:
        tables = {name: self._table(deliveries) for name, deliveries in methods.items()}
        return self._with_outcomes(tables, truth, compared, product=None)

    def with_own_scores(self, result: Backtest, lineup: Lineup, truth: dict[str, Truth]) -> Backtest:
        """The ramp probabilities, if they were asked for."""
        if self.request.ramp is None:
            return result
        ramps = ramp_table(self.farm, lineup.tables, lineup.rows, truth, self.request.ramp)
        return replace(result, ramps=ramps)

    def _table(self, deliveries: Deliveries) -> pd.DataFrame:
        """One method's forecasts site by site, then the total of each fit that has every site."""
        own = list(deliveries.values())
        totals = []
        if self.request.total:
            has_ramps = "ramp_up" in own[0].columns  # a baseline has none
            request = self.request if has_ramps else replace(self.request, ramp=None)
            sites = {delivery.site for delivery in own}
            totals = [total(fit, request) for fit in self._by_fit(deliveries) if len(fit) == len(sites)]
        return to_table(self.farm, own + totals, self.request.horizon)


@dataclass(frozen=True, kw_only=True)
class GatedPlan(BacktestPlan):
    """Tomorrow's schedule, at each day's gate."""

    product: Product

    @classmethod
    def of(
        cls,
        farm: Farm,
        request: Request,
        *,
        test_from: Moment | None,
        refit: Duration | None,
        every: Duration | None,
        period: Duration | None,
        energy: bool,
        gate: str | time,
        horizon: Duration | None,
    ) -> GatedPlan:
        closes = parse_gate(gate)
        product = Product.parse(farm, "tomorrow", period, energy)
        assert product is not None
        if every or request.ramp:
            needless = Option("every") if every else Option("ramp")
            raise InputError(
                Option("gate") + " issues one schedule a day. Leave out " + needless + ".", code="bad-option"
            )
        issued = gate_steps(farm, test_from, closes)
        first = int(issued[0])
        needed = max(product.steps(farm, step) for step in issued.tolist())
        fitted = horizon_steps(horizon or product.horizon(farm, first), farm.step)
        if fitted < needed:
            raise InputError(
                Option("horizon")
                + f" {horizon} ends before the next day does. Leave it out: "
                + Option("gate")
                + " sets it.",
                code="bad-option",
            )
        until_midnight = int(product.edges(farm, first)[0] - farm.covered_from(first))
        return cls(
            farm=farm,
            request=replace(request, horizon=needed, paths=True, slots=product.slots(farm)),
            folds=refit_folds(issued, refit, farm.step, daily=True),
            every=DAY,
            horizon=fitted,
            first_lead=until_midnight // farm.step,
            product=product,
            gate=closes,
        )

    def line_up(
        self, methods: dict[str, Deliveries], truth: dict[str, Truth], compared: dict[str, str]
    ) -> Lineup:
        periods, days = {}, {}
        for name, deliveries in methods.items():
            periods[name], days[name] = self._schedules(deliveries)
        whole_day = replace(self.product.whole(self.farm), period=DAY)
        lineup = self._with_outcomes(periods, truth, compared, self.product)
        return replace(lineup, days=self._with_outcomes(days, truth, compared, whole_day))

    def with_own_scores(self, result: Backtest, lineup: Lineup, truth: dict[str, Truth]) -> Backtest:
        """Each day's whole."""
        assert lineup.days is not None
        return with_days(result, lineup.days.tables, lineup.days.rows)

    def _schedules(self, deliveries: Deliveries) -> tuple[pd.DataFrame, pd.DataFrame]:
        """One method's periods and its whole days. A fit has a total only if it has every site."""
        sites = list(dict.fromkeys(site for site, _ in deliveries))
        periods, days = [], []
        for fit in self._by_fit(deliveries):
            request = replace(self.request, total=self.request.total and len(fit) == len(sites))
            own_periods, own_days = to_schedule(self.farm, fit, request, self.product)
            periods.append(own_periods)
            days.append(own_days)
        return _site_by_site(periods, sites), _site_by_site(days, sites)


def _site_by_site(tables: list[pd.DataFrame], sites: list[str]) -> pd.DataFrame:
    """The fits' tables as one, in the order of `sites` and with the total last."""
    places = {site: place for place, site in enumerate(dict.fromkeys([*sites, TOTAL]))}
    joined = pd.concat(tables)
    return joined.sort_values("site", key=lambda site: site.map(places), kind="stable", ignore_index=True)
