"""Replaying a farm's history: fit on the past, forecast, move on, and score what would have been sent."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import time
from typing import Any

import numpy as np
import pandas as pd

from gustline.barrier.known_ahead import take
from gustline.evaluation.compared_columns import check_comparison, outside_forecast
from gustline.evaluation.costs import ONE_FORECAST_EACH
from gustline.evaluation.folds import parse_gate
from gustline.evaluation.grid_scores import Thresholds
from gustline.evaluation.outcomes import Outcomes, Truth, truths, with_total
from gustline.evaluation.plan import Cell, Plan, refuse_unworkable, usable_cells
from gustline.evaluation.prices import Penalties, read_tariff
from gustline.evaluation.ramp_scores import ramp_table
from gustline.evaluation.result import Backtest, Context
from gustline.evaluation.scoring import score_forecasts, with_days
from gustline.evaluation.tasks import run_all
from gustline.farm.clock import Moment
from gustline.farm.farm import Farm
from gustline.forecasting import delivery
from gustline.forecasting.fitted import check_farm
from gustline.forecasting.fleet import merge_notes
from gustline.forecasting.request import (
    DEFAULT_QUANTILES,
    Quantiles,
    Ramp,
    Request,
    check_seed,
    horizon_steps,
    parse_quantiles,
)
from gustline.forecasting.schedule import DAY, Product, to_schedule
from gustline.methods.registry import share_settings
from gustline.support.durations import Duration
from gustline.support.errors import InputError
from gustline.support.files import PathLike
from gustline.support.progress import Progress, silent
from gustline.support.workers import Workers
from gustline.tables.columns.names import find_columns
from gustline.tables.formats.loading import Sources


def backtest(
    farm: Farm,
    methods: Sequence[str] | str = "auto",
    horizon: Duration | None = None,
    quantiles: Quantiles = DEFAULT_QUANTILES,
    *,
    test_from: Moment | None = None,
    every: Duration | None = None,
    refit: Duration | None = "30d",
    gate: str | time | None = None,
    period: Duration | None = None,
    energy: bool = False,
    prices: Sequence[str] | str | None = None,
    price_file: Sources | None = None,
    penalties: Penalties | None = None,
    compare: Sequence[str] | str = (),
    total: bool = False,
    ramp: float | str | None = None,
    ramp_window: Duration = "4h",
    tolerance: float | str = 0.25,
    day_ahead_goal: float | str = 0.8,
    fourth_hour_goal: float | str = 0.85,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress = silent,
) -> Backtest:
    """Score methods on the farm's own history, beside the baselines.

    Args:
        horizon: 24 hours by default, or with a gate, what the next day needs.
        test_from: the first issue time; by default, the last quarter of the history is tested.
        every: the time between forecasts; by default an hour.
        refit: the time between fits; None or "never" fits once.
        gate: issue once a day at this local time, such as "11:00", and score the next day's schedule.
        period: the length of that schedule's periods; by default the readings' step.
        energy: score each period's energy in place of its mean power.
        prices: the columns of the day-ahead and the imbalance price, per MWh. With three, the second is
            paid for a shortfall and the third received for a surplus. They are no inputs.
        price_file: the file or DataFrame that holds them, if the readings' does not.
        penalties: a rate per MWh of the error beyond each share of capacity, as `{0.1: 5, 0.2: 12}`.
        compare: columns to score as forecasts. One is an input too only if `known` names it.
        total: also score the sites' sum.
        ramp: also score the chances of a change of this share of capacity within `ramp_window`.
        tolerance: a point qualifies if its error is within this share of capacity.
        day_ahead_goal: the accuracy (1 - RMSE/capacity) asked of each day.
        fourth_hour_goal: the same, for forecasts four hours ahead.
        settings: a name goes to every method that has it, and "method.name" to that method.
        checkpoint: a folder for finished parts. Those made with the same data and settings are reused.

    The other arguments are `Forecaster`'s.
    """
    check_farm(farm)
    asked = _names(methods)
    compared = find_columns(compare or (), [each.name for each in farm.columns], "--compare", farm.source)
    if not asked:
        raise InputError("--method is empty. Name one or more, such as auto,persistence.")
    steps, levels = horizon_steps(horizon or "24h", farm.step), parse_quantiles(quantiles)
    request = Request(steps, levels, check_seed(seed), total, Ramp.parse(ramp, ramp_window, farm.step))
    thresholds = Thresholds.parse(tolerance, day_ahead_goal, fourth_hour_goal)
    farm, tariff = read_tariff(farm, prices, price_file, penalties)
    closes = None if gate is None else parse_gate(gate)
    product = Product.parse(farm, "tomorrow" if closes else None, period, energy)
    if closes and product:
        if every or ramp:
            raise InputError(
                f"--gate issues one schedule a day. Leave out {'--every' if every else '--ramp'}."
            )
        plan = Plan.daily(farm, request, test_from, closes, refit, product, horizon)
    elif product:
        raise InputError(
            "--period and --energy are for schedules. Add the time they are due, as --gate 11:00."
        )
    else:
        plan = Plan.rolling(farm, request, test_from, every, refit)
        if tariff and steps * farm.step < DAY and plan.every < steps * farm.step:
            raise InputError(ONE_FORECAST_EACH)
    truth = truths(farm)
    if total:
        delivery.check_total(farm)
    for column in compared:
        check_comparison(farm, column, truth)
    ignore = tuple(each.name for each in farm.columns if each.name in compared and not each.named)
    chosen = dict(zip(asked, share_settings(asked, settings or {}), strict=True))
    refuse_unworkable(farm, chosen, int(plan.folds[-1][0]), ignore)

    has_wind = any(column.known and column.role == "speed" for column in farm.columns)
    baselines = [
        name for name in ("persistence", "climatology", "power-curve")[: 2 + has_wind] if name not in asked
    ]
    tasks = plan.tasks(farm, chosen | {name: {} for name in baselines}, asked, ignore)
    done, recalled = run_all(list(tasks.values()), Workers(jobs, scheduler), checkpoint, progress)
    parts = dict(zip(tasks, done, strict=True))

    cells, failures = usable_cells(farm, parts, asked, plan.folds)
    baselines = [name for name in baselines if all(parts[name, cell].delivery for cell in cells)]
    found = {
        name: {c: each for c in cells if (each := parts[name, c].delivery)} for name in asked + baselines
    }
    made = {name: _tables(farm, each, plan) for name, each in found.items()}
    if total:
        truth = with_total(truth, dict(cells))
    labels = [f"column {column}" if column in made else column for column in compared]

    def lined_up(place: int, product: Product | None) -> tuple[dict[str, pd.DataFrame], Outcomes]:
        tables = {name: own[place] for name, own in made.items()}
        rows, head = Outcomes.of(farm, tables[asked[0]], truth, product), tables[asked[0]].iloc[:, :3]
        for label, column in zip(labels, compared, strict=True):
            tables[label] = head.assign(forecast=outside_forecast(farm, column, rows, product))
        return tables, rows

    tables, rows = lined_up(0, product)
    if np.isnan(rows.actual).all():
        raise InputError(f"{farm.source}: no valid reading falls in the test. Give an earlier --test-from.")
    last = {name: {site: parts[name, (site, fit)] for site, fit in dict(cells).items()} for name in asked}
    notes = merge_notes({site: [n for name in asked for n in last[name][site].notes] for site in dict(cells)})
    notes += _notes(list(found[asked[0]].values()), truth, plan, compared, ignore)
    explanations = {name: {site: own.explanation for site, own in last[name].items()} for name in asked}
    capacities = {name: truth[name].capacity for name in rows.names}
    sources = [each for cell in cells for each in parts[asked[0], cell].sources]
    test = (asked, baselines, labels, plan.every, len(plan.folds), thresholds, capacities, explanations)
    context = Context(farm, plan.request, *test, recalled, sources, product, closes, tariff)
    result = score_forecasts(tables, rows, context, notes, failures)
    if request.ramp:
        return replace(result, ramps=ramp_table(farm, tables, rows, truth, request.ramp))
    return with_days(result, *lined_up(1, replace(product.whole(farm), period=DAY))) if product else result


def _names(methods: Sequence[str] | str) -> list[str]:
    names = methods.split(",") if isinstance(methods, str) else methods
    return list(dict.fromkeys(name.strip() for name in names if name.strip()))


def _tables(farm: Farm, found: dict[Cell, delivery.Delivery], plan: Plan) -> tuple[pd.DataFrame, ...]:
    """A method's forecasts site by site, then the total for each fit that has every site.

    For schedules, a second table has each day's whole.
    """
    sites, request = list(dict.fromkeys(site for site, _ in found)), plan.request
    fits = [[found[site, fit] for site in sites if (site, fit) in found] for fit in range(len(plan.folds))]
    if plan.product is None:
        own = request if "ramp_up" in next(iter(found.values())).columns else replace(request, ramp=None)
        totals = [delivery.total(each, own) for each in fits if request.total and len(each) == len(sites)]
        return (delivery.to_table(farm, [*found.values(), *totals], request.horizon),)
    schedules = [
        to_schedule(
            farm, each, replace(request, total=request.total and len(each) == len(sites)), plan.product
        )
        for each in fits
        if each
    ]
    order = {site: place for place, site in enumerate(dict.fromkeys([*sites, delivery.TOTAL]))}
    return tuple(
        pd.concat(tables).sort_values(
            "site", key=lambda site: site.map(order), kind="stable", ignore_index=True
        )
        for tables in zip(*schedules, strict=True)
    )


def _notes(
    deliveries: list[delivery.Delivery],
    truth: dict[str, Truth],
    plan: Plan,
    compared: list[str],
    ignore: tuple[str, ...],
) -> list[str]:
    uses = {column: "no input" if column in ignore else "an input too" for column in compared}
    notes = [f'"{column}" is scored as a forecast and is {use}.' for column, use in uses.items()]
    leads = np.arange(1, plan.request.horizon + 1)
    read = [np.isfinite(take(truth[each.site].actual, each.issued[:, None] + leads)) for each in deliveries]
    scored = (np.vstack(read) & (leads >= plan.first_lead)).ravel()
    stale = np.concatenate([each.stale > 0 for each in deliveries])[scored].mean()
    lacking = np.concatenate([each.without_weather for each in deliveries])[scored].mean()
    for share, cause in ((stale, "the latest readings"), (lacking, "weather")):
        if share >= 0.001:
            notes.append(f"{share:.1%} of the forecasts lacked {cause}, and have wider bands for it.")
    return notes
