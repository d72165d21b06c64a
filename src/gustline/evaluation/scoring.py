"""Forecasts and what happened, to a `Backtest`: the one path of `backtest` and `score`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from gustline.evaluation import ramp_scores
from gustline.evaluation.costs import ONE_FORECAST_EACH, cost_table
from gustline.evaluation.grid_scores import FOURTH_HOUR, day_ahead_rows, grid_table, rows_under_a_rule
from gustline.evaluation.metrics import row_losses
from gustline.evaluation.outcomes import Outcomes
from gustline.evaluation.result import Backtest, Context
from gustline.evaluation.rule_scores import Judge, rule_tables
from gustline.evaluation.scores import ALL, score_table
from gustline.evaluation.significance import difference_table
from gustline.forecasting.fitted import last_reading
from gustline.forecasting.remarks import ESTIMATED_CAPACITY, on_estimated_capacity, on_rule
from gustline.rules.formulas import DAY_AHEAD
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic, note, sentences
from gustline.support.durations import DAY, HOUR
from gustline.support.errors import InputError

PERSISTENCE = "persistence"
Tables = dict[str, pd.DataFrame]  # by method, each with the rows of one `Outcomes`


def score_forecasts(tables: Tables, rows: Outcomes, context: Context) -> Backtest:
    farm, product = context.farm, context.product
    losses = _losses(tables, rows, context)
    is_daily = context.gate is not None
    scheduled = product is not None and (is_daily or rows.once_each)
    day_ahead, issued = day_ahead_rows(rows, farm.clock, scheduled=scheduled)
    counted = {DAY_AHEAD: day_ahead}
    if rows.has_leads and not is_daily:
        counted[FOURTH_HOUR] = np.flatnonzero(rows.leads == 4 * HOUR)
    if len(issued):
        context = replace(context, day_ahead=(int(issued.min()), int(issued.max())))
    notes = [*_with_capacity_scored(context), *_unscored(rows)]
    if product:
        notes.append(product.describe(farm))
    costs = pd.DataFrame()
    if context.tariff:
        sent = rows.latest if rows.once_each or rows.is_rolling else day_ahead
        if not len(sent):
            raise InputError(ONE_FORECAST_EACH, code="overlapping-forecasts")
        costs = cost_table(tables, context.baselines, rows, sent, farm, product, context.tariff)
        notes += context.tariff.notes
    rule_scores = savings = pd.DataFrame()
    if context.rule:
        judge = Judge.of(context.rule, farm, product, rows)
        products = rows_under_a_rule(rows, day_ahead, farm.clock, daily=is_daily)
        rule_scores, savings = rule_tables(judge, tables, context.methods, products, context.request.seed)
        notes += on_rule(context.rule, product.period if product else farm.step)
    return Backtest(
        forecasts=_joined(tables, rows, context),
        scores=score_table(losses, rows, product.period if product else farm.step),
        differences=difference_table(losses, rows, context.request.seed),
        grid_scores=grid_table(losses, rows, farm, counted, context.thresholds),
        ramps=pd.DataFrame(columns=ramp_scores.COLUMNS),
        notes=sentences(notes, context.sites),
        failures={site: str(reason) for site, reason in context.failures.items()},
        _context=replace(context, notes=notes),
        costs=costs,
        rule_scores=rule_scores,
        savings=savings,
    )


def with_days(result: Backtest, tables: Tables, rows: Outcomes) -> Backtest:
    """Add the forecasts of each day's whole, and their scores."""
    scores = score_table(_losses(tables, rows, result._context), replace(rows, has_leads=False), DAY)
    scores = scores[scores["readings"] == ALL].drop(columns=["lead", "lead_hours", "readings"])
    return replace(
        result, days=_joined(tables, rows, result._context), day_scores=scores.reset_index(drop=True)
    )


def _losses(tables: Tables, rows: Outcomes, context: Context) -> dict[str, dict[str, Floats]]:
    reference = np.full(len(rows.site), np.nan)
    if PERSISTENCE in tables:
        reference = tables[PERSISTENCE]["forecast"].to_numpy()
    return {
        name: row_losses(table, rows.actual, rows.capacity, reference, context.request.quantiles)
        for name, table in tables.items()
    }


def _joined(tables: Tables, rows: Outcomes, context: Context) -> pd.DataFrame:
    """The forecasts that were asked for. A forecast table stops with the readings; a schedule stays whole."""
    kept = (rows.starts <= context.farm.covered_from(last_reading(context.farm))) | bool(context.product)
    names = [*context.methods, *context.compared]
    table = pd.concat(
        [tables[n].assign(method=n, actual=rows.actual)[kept] for n in names], ignore_index=True
    )
    return table[[*table.columns.drop(["method", "actual"]), "method", "actual"]]


def _with_capacity_scored(context: Context) -> list[Diagnostic]:
    """The notes, with the capacity that errors are divided by in place of each fit's own estimate."""
    farm = context.farm
    notes = [each for each in context.notes if each.code != ESTIMATED_CAPACITY]
    estimated = [
        site.name for site in farm.sites if site.capacity is None and site.name in context.capacities
    ]
    if farm.quantity != "power" or not estimated:
        return notes
    size = context.capacities[estimated[0]] if len(farm.sites) == 1 else None
    return [*notes, on_estimated_capacity(size, farm.unit)]


def _unscored(rows: Outcomes) -> list[Diagnostic]:
    counts = np.bincount(rows.site[np.isfinite(rows.actual)], minlength=len(rows.names))
    names = ", ".join(name for name, count in zip(rows.names, counts, strict=True) if count == 0)
    if not names:
        return []
    why = " The total needs a reading from every site." if rows.has_total else ""
    return [note("nothing-to-score", f"No scores for {names}: there is no valid reading in the test.{why}")]
