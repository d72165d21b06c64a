"""Every method's forecast table in a backtest, beside what happened in its rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import pandas as pd

from gustline.evaluation.backtesting.compared_columns import outside_forecast
from gustline.evaluation.backtesting.design import Design
from gustline.evaluation.backtesting.replay import Replay
from gustline.evaluation.outcomes import Outcomes, Truth
from gustline.forecasting.predicting.fleet_forecast import FleetForecast
from gustline.forecasting.predicting.table import make_tables
from gustline.forecasting.products.columns import TOTAL
from gustline.forecasting.products.issues import Issues
from gustline.forecasting.products.product import Product
from gustline.support.durations import DAY


@dataclass(frozen=True)
class Tables:
    """Forecasts of the same rows, by the name of the method or the compared column."""

    forecasts: dict[str, pd.DataFrame]
    outcomes: Outcomes


def backtest_tables(
    design: Design, replay: Replay, readings: dict[str, Truth], compared: dict[str, str], seed: int
) -> list[Tables]:
    """The tables of the product, and with a gate also those of each next day as a whole.

    `compared` gives the farm's columns that are scored as forecasts, by their names in the scores.
    """
    farm = design.farm
    by_method = {name: _of_method(design, replay, name, seed) for name in replay.methods + replay.baselines}
    results = []
    for place, product in enumerate(_products(design, design.product)):
        forecasts = {name: tables[place] for name, tables in by_method.items()}
        first = forecasts[replay.methods[0]]
        outcomes = Outcomes.of(farm, first, readings, product)
        for name, column in compared.items():
            values = outside_forecast(farm, column, outcomes, product)
            forecasts[name] = first[["site", "issue_time", "time"]].assign(forecast=values)
        results.append(Tables(forecasts, outcomes))
    return results


def _products(design: Design, product: Product) -> list[Product]:
    if design.gate is None:
        return [product]
    return [product, replace(product.whole(design.farm), period=DAY, days=1)]


def _of_method(design: Design, replay: Replay, method: str, seed: int) -> list[pd.DataFrame]:
    """One table for each of `_products`, site by site and with the total last."""
    farm = design.farm.without_plan() if method == replay.unplanned else design.farm
    product = design.product
    if method in replay.baselines:
        product = replace(product, rule=None, ramp=None)

    by_fold = []
    for number, fold in enumerate(design.folds):
        sites = replay.forecasts(method, number)
        if not sites:
            continue
        fleet = FleetForecast.of(farm, sites, fold.issues, product.quantiles, seed)
        has_total = product.total and len(sites) == len(replay.sites)
        wanted = []
        for of_table in _products(design, replace(product, total=has_total)):
            issues = Issues.of(farm, of_table, fold.issues.moments, fold.issues.steps)
            wanted.append((of_table, issues.periods(farm, of_table)))
        by_fold.append(make_tables(farm, fleet, wanted))

    places = {site: place for place, site in enumerate(dict.fromkeys([*replay.sites, TOTAL]))}
    return [
        pd.concat(tables).sort_values(
            "site", key=lambda site: site.map(places), kind="stable", ignore_index=True
        )
        for tables in zip(*by_fold, strict=True)
    ]
