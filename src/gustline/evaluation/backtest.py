"""Replaying a farm's history: fit on the past, forecast, move on, and score what would have been sent."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gustline.evaluation import ramp_scores
from gustline.evaluation.folds import issue_steps, refit_folds
from gustline.evaluation.grid_scores import DAY_AHEAD, FOURTH_HOUR, Thresholds, grid_table
from gustline.evaluation.metrics import row_losses
from gustline.evaluation.outcomes import Outcomes, check_comparison, outside_forecast, summed, truths
from gustline.evaluation.result import Backtest, Context
from gustline.evaluation.scores import score_table
from gustline.evaluation.significance import difference_table
from gustline.evaluation.tasks import Task, TaskResult, run_all
from gustline.farm.clock import Moment
from gustline.farm.farm import Farm, Ints
from gustline.forecasting import delivery
from gustline.forecasting.fitted import check_farm, last_reading
from gustline.forecasting.fleet import all_failed, failure, find_neighbours, merge_notes
from gustline.forecasting.request import (
    DEFAULT_QUANTILES,
    Quantiles,
    Ramp,
    Request,
    check_seed,
    horizon_steps,
    parse_quantiles,
    parse_share,
)
from gustline.gate import History
from gustline.methods.registry import create, method_class, share_settings
from gustline.support.durations import Duration
from gustline.support.errors import InputError
from gustline.support.files import PathLike
from gustline.support.progress import Progress, silent
from gustline.support.workers import Workers
from gustline.tables.columns.names import find_columns

Cell = tuple[str, int]  # a site and the number of a fit


def backtest(
    farm: Farm,
    methods: Sequence[str] | str = "auto",
    horizon: Duration = "24h",
    quantiles: Quantiles = DEFAULT_QUANTILES,
    *,
    test_from: Moment | None = None,
    every: Duration | None = None,
    refit: Duration | None = "30d",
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
        test_from: the first issue time; by default, the last quarter of the history is tested.
        every: the time between forecasts; by default an hour.
        refit: the time between fits; None or "never" fits once.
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
    steps, levels = horizon_steps(horizon, farm.step), parse_quantiles(quantiles)
    request = Request(steps, levels, check_seed(seed), total, Ramp.parse(ramp, ramp_window, farm.step))
    goals = {DAY_AHEAD: day_ahead_goal, FOURTH_HOUR: fourth_hour_goal}
    goals_met = {product: parse_share(goal, f"--{product}-goal") for product, goal in goals.items()}
    thresholds = Thresholds(parse_share(tolerance, "--tolerance"), goals_met)
    issued = issue_steps(farm, test_from, every, request)
    folds, truth = refit_folds(issued, refit, farm.step), truths(farm)
    if total:
        delivery.check_total(farm)
    for column in compared:
        check_comparison(farm, column, truth)
    ignore = tuple(each.name for each in farm.columns if each.name in compared and not each.named)
    chosen = dict(zip(asked, share_settings(asked, settings or {}), strict=True))
    _refuse_unworkable(farm, chosen, int(folds[-1][0]), ignore)

    has_wind = any(column.known and column.role == "speed" for column in farm.columns)
    baselines = [
        name for name in ("persistence", "climatology", "power-curve")[: 2 + has_wind] if name not in asked
    ]
    tasks = _plan(farm, chosen | {name: {} for name in baselines}, asked, folds, request, ignore)
    done, recalled = run_all(list(tasks.values()), Workers(jobs, scheduler), checkpoint, progress)
    parts = dict(zip(tasks, done, strict=True))

    cells, failures = _usable_cells(farm, parts, asked, folds)
    baselines = [name for name in baselines if all(parts[name, cell].delivery for cell in cells)]
    deliveries = {name: _deliveries(parts, name, cells, request) for name in asked + baselines}
    if total:
        truth[delivery.TOTAL] = summed([truth[site] for site in dict.fromkeys(site for site, _ in cells)])
    rows = Outcomes.of(
        deliveries[asked[0]], truth, steps, deliveries[asked[0]][-1].site == delivery.TOTAL and total
    )
    if np.isnan(rows.actual).all():
        raise InputError(f"{farm.source}: no valid reading falls in the test. Give an earlier --test-from.")
    tables = {name: delivery.to_table(farm, each, steps) for name, each in deliveries.items()}
    labels = [f"column {column}" if column in tables else column for column in compared]
    for label, column in zip(labels, compared, strict=True):
        tables[label] = tables[asked[0]].iloc[:, :3].assign(forecast=outside_forecast(farm, column, rows))

    reference = tables["persistence"]["forecast"].to_numpy()
    losses = {
        name: row_losses(table, rows.actual, rows.capacity, reference, levels)
        for name, table in tables.items()
    }
    within = rows.steps <= last_reading(farm)
    forecasts = [tables[name].assign(method=name, actual=rows.actual)[within] for name in asked + labels]
    last = {name: {site: parts[name, (site, fit)] for site, fit in dict(cells).items()} for name in asked}
    notes = merge_notes({site: [n for name in asked for n in last[name][site].notes] for site in dict(cells)})
    notes += _notes(deliveries[asked[0]], rows, compared, ignore)
    explanations = {name: {site: own.explanation for site, own in last[name].items()} for name in asked}
    stride = int(issued[1] - issued[0]) if len(issued) > 1 else 1
    capacities = {name: truth[name].capacity for name in rows.names}
    sources = [each for cell in cells for each in parts[asked[0], cell].sources]
    test = (asked, baselines, labels, stride * farm.step, len(folds), thresholds)
    return Backtest(
        forecasts=_joined(forecasts),
        scores=score_table(losses, rows, farm.step),
        differences=difference_table(losses, rows, farm.step, request.seed),
        grid_scores=grid_table(losses, rows, farm, thresholds),
        ramps=ramp_scores.ramp_table(tables, rows, truth, request.ramp)
        if request.ramp
        else pd.DataFrame(columns=ramp_scores.COLUMNS),
        notes=notes,
        failures=failures,
        _context=Context(farm, request, *test, capacities, explanations, recalled, sources),
    )


def _names(methods: Sequence[str] | str) -> list[str]:
    names = methods.split(",") if isinstance(methods, str) else methods
    return list(dict.fromkeys(name.strip() for name in names if name.strip()))


def _refuse_unworkable(
    farm: Farm, chosen: dict[str, dict[str, Any]], cutoff: int, ignore: tuple[str, ...]
) -> None:
    """Stop now, not after the other methods have run, if one cannot work at any site."""
    for name, settings in chosen.items():
        method, reasons = create(name, settings, 0), []
        for site in farm.sites:
            try:
                method.needs(History(farm, site.name, cutoff, (), ignore).schema)
                break
            except InputError as error:
                reasons.append(failure(farm, site.name, error, alone=True))
        else:
            raise all_failed(reasons)


def _plan(
    farm: Farm,
    methods: dict[str, dict[str, Any]],
    asked: list[str],
    folds: list[Ints],
    request: Request,
    ignore: tuple[str, ...],
) -> dict[tuple[str, Cell], Task]:
    """The tasks, with the quick baselines last so that no core idles at the end."""
    neighbours = [find_neighbours(farm, int(issued[0])) for issued in folds]
    cutoffs = [last_reading(farm, int(issued[0])) for issued in folds]
    tasks = {}
    for name, settings in methods.items():
        own = request if name in asked else replace(request, ramp=None)
        for site in (site.name for site in farm.sites):
            for fit, issued in enumerate(folds):
                nearby = neighbours[fit][site] if method_class(name).uses_neighbours else []
                data, several = farm.only([site, *nearby]), len(farm.sites) > 1
                tasks[name, (site, fit)] = Task(
                    data, name, settings, cutoffs[fit], issued, own, ignore, several
                )
    return tasks


def _usable_cells(
    farm: Farm, parts: dict[tuple[str, Cell], TaskResult], asked: list[str], folds: list[Ints]
) -> tuple[list[Cell], dict[str, str]]:
    """Where every method has forecasts, so that all are scored on the same rows; and why not elsewhere."""
    cells, failures = [], {}
    for site in (site.name for site in farm.sites):
        for fit, issued in enumerate(folds):
            own = [parts[name, (site, fit)] for name in (*asked, "persistence")]
            if (failed := next((part for part in own if part.delivery is None), None)) is None:
                cells.append((site, fit))
            elif site not in failures:
                reason = f"in the fit at {farm.clock.text(farm.seconds(issued[0]))}, {failed.notes[0]}"
                failures[site] = failure(farm, site, reason, alone=len(farm.sites) == 1)
    if not cells or (failures and len(farm.sites) == 1):
        raise all_failed(
            [f"{message} A later --test-from leaves more to learn from." for message in failures.values()]
        )
    return cells, failures


def _deliveries(
    parts: dict[tuple[str, Cell], TaskResult], method: str, cells: list[Cell], request: Request
) -> list[delivery.Delivery]:
    """A method's forecasts site by site, then the total for each fit that has every site."""
    found = {cell: each for cell in cells if (each := parts[method, cell].delivery) is not None}
    totals = []
    if request.total:
        sites = list(dict.fromkeys(site for site, _ in cells))
        own = request if "ramp_up" in found[cells[0]].columns else replace(request, ramp=None)
        for fit in sorted({fit for _, fit in cells}):
            if all((site, fit) in found for site in sites):
                totals.append(delivery.total([found[site, fit] for site in sites], own))
    return [*found.values(), *totals]


def _notes(
    deliveries: list[delivery.Delivery], rows: Outcomes, compared: list[str], ignore: tuple[str, ...]
) -> list[str]:
    uses = {column: "no input" if column in ignore else "an input too" for column in compared}
    notes = [f'"{column}" is scored as a forecast and is {use}.' for column, use in uses.items()]
    scored = np.isfinite(rows.actual)
    counts = np.bincount(rows.site[scored], minlength=len(rows.names))
    if unscored := [name for name, count in zip(rows.names, counts, strict=True) if count == 0]:
        why = " The total needs a reading from every site." if rows.has_total else ""
        notes.append(f"No scores for {', '.join(unscored)}: there is no valid reading in the test.{why}")
    stale = np.concatenate([each.stale > 0 for each in deliveries])[scored].mean()
    lacking = np.concatenate([each.without_weather for each in deliveries])[scored].mean()
    for share, cause in ((stale, "the latest readings"), (lacking, "weather")):
        if share >= 0.001:
            notes.append(f"{share:.1%} of the forecasts lacked {cause}, and have wider bands for it.")
    return notes


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(tables, ignore_index=True)
    return table[[*table.columns.drop(["method", "actual"]), "method", "actual"]]
