"""Forecasts and what happened, to a `Backtest`: the one path of `backtest` and `score`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from gustline.evaluation.accuracy import ramp_scores
from gustline.evaluation.accuracy.metrics import row_losses
from gustline.evaluation.accuracy.scores import ALL, score_table, scores_apart
from gustline.evaluation.accuracy.shared_rows import SAME_ROWS, SharedRows, on_gaps
from gustline.evaluation.accuracy.significance import difference_table
from gustline.evaluation.outcomes import Outcomes
from gustline.evaluation.result import Backtest, Context
from gustline.evaluation.settlement.costs import ONE_FORECAST_EACH, cost_table
from gustline.evaluation.settlement.grid_scores import (
    FOURTH_HOUR,
    day_ahead_rows,
    grid_table,
    rows_under_a_rule,
)
from gustline.evaluation.settlement.rule_scores import RuleScorer, rule_tables
from gustline.forecasting.checks.remarks import ESTIMATED_CAPACITY, on_estimated_capacity, on_rule
from gustline.forecasting.model.fitted import last_reading
from gustline.forecasting.products.columns import quantile_column
from gustline.rules.formulas import DAY_AHEAD
from gustline.support.arrays import Floats, Mask
from gustline.support.diagnostics import Diagnostic, note, sentences
from gustline.support.durations import DAY, HOUR
from gustline.support.errors import InputError

PERSISTENCE = "persistence"
Tables = dict[str, pd.DataFrame]  # by method, each with the rows of one `Outcomes`


def score_forecasts(tables: Tables, rows: Outcomes, context: Context) -> Backtest:
    farm, product = context.farm, context.product
    forecasts = _joined(tables, rows, context)
    notes = [*_with_capacity_scored(context), *_unscored(rows)]
    tables, sparse, rows = _on_shared_rows(tables, rows, context, notes, "The scores", "point")
    reference = (tables | sparse).get(PERSISTENCE)
    losses = _losses(tables, rows, reference, context, notes)
    scores = score_table(losses, rows, product.period if product else farm.step)
    differences = difference_table(losses, rows, _overall(rows), context.request.seed)
    for name, table in sparse.items():
        theirs = replace(rows, actual=np.where(table["forecast"].isna(), np.nan, rows.actual))
        if np.isfinite(theirs.actual).any():
            beside = _losses(tables | {name: table}, theirs, reference, context, [])
            pairs = difference_table(beside, theirs, _overall(theirs), context.request.seed)
            pairs = pairs[(pairs["method"] == name) | (pairs["against"] == name)]
            differences = pd.concat([differences, pairs], ignore_index=True) if len(differences) else pairs
            scores = pd.concat(
                [scores, scores_apart(beside, theirs, _overall(theirs), name)], ignore_index=True
            )
            context = replace(context, apart=[*context.apart, name])

    is_daily = context.gate is not None
    scheduled = product is not None and (is_daily or rows.once_each)
    day_ahead, issued = day_ahead_rows(rows, farm.clock, scheduled=scheduled)
    counted = {DAY_AHEAD: day_ahead}
    if rows.has_leads and not is_daily:
        counted[FOURTH_HOUR] = np.flatnonzero(rows.leads == 4 * HOUR)
    if len(issued):
        context = replace(context, day_ahead=(int(issued.min()), int(issued.max())))
    if product:
        notes.append(product.describe(farm))
    costs = pd.DataFrame()
    if context.tariff:
        sent = rows.latest if rows.once_each or rows.is_rolling else day_ahead
        if not len(sent):
            raise InputError(ONE_FORECAST_EACH, code="overlapping-forecasts")
        notes += context.tariff.notes
        costs = cost_table(
            tables, rows, sent, farm, product, context.tariff, notes, as_scheduled=context.has_stated_period
        )
    rule_scores = savings = pd.DataFrame()
    if context.rule:
        judge = RuleScorer.of(context.rule, farm, product, rows)
        products = rows_under_a_rule(rows, day_ahead, farm.clock, daily=is_daily)
        rule_scores, savings = rule_tables(judge, tables, products, context.request.seed)
        notes += on_rule(context.rule, product.period if product else farm.step)
    return Backtest(
        forecasts=forecasts,
        scores=scores,
        differences=differences,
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
    context = result._context
    days = _joined(tables, rows, context)
    notes = list(context.notes)
    scored = {name: table for name, table in tables.items() if name in set(result.summary["method"])}
    members, sparse, rows = _on_shared_rows(scored, rows, context, notes, "The days' scores", "day")
    if sparse:
        notes.append(
            note(SAME_ROWS, f"The days' scores leave out {', '.join(sparse)}, for too few whole days.")
        )
    losses = _losses(members, rows, tables.get(PERSISTENCE), context, notes)
    scores = score_table(losses, replace(rows, has_leads=False), DAY)
    scores = scores[scores["readings"] == ALL].drop(columns=["lead", "lead_hours", "readings"])
    return replace(
        result,
        days=days,
        day_scores=scores.reset_index(drop=True),
        notes=sentences(notes, context.sites),
        _context=replace(context, notes=notes),
    )


def _on_shared_rows(
    tables: Tables, rows: Outcomes, context: Context, notes: list[Diagnostic], scores: str, noun: str
) -> tuple[Tables, Tables, Outcomes]:
    """The forecasts that stand side by side; the sparse ones; and the readings that the former all cover."""
    covered = {
        name: np.isfinite(table["forecast"].to_numpy() + rows.actual) for name, table in tables.items()
    }
    shared = SharedRows.of(covered, context.baselines)
    counted = {name: covered[name] & _overall(rows) for name in shared.members}
    notes += on_gaps(counted, scores, noun)
    return (
        {name: tables[name] for name in shared.members},
        {name: tables[name] for name in shared.apart},
        replace(rows, actual=np.where(shared.rows, rows.actual, np.nan)),
    )


def _overall(rows: Outcomes) -> Mask:
    """The rows of an overall score: the sites' that have a reading, or else the total's."""
    read = np.isfinite(rows.actual)
    return read & rows.of_sites if (read & rows.of_sites).any() else read


def _losses(
    tables: Tables,
    rows: Outcomes,
    persistence: pd.DataFrame | None,
    context: Context,
    notes: list[Diagnostic],
) -> dict[str, dict[str, Floats]]:
    """Each forecast's `row_losses`. Quantiles may have more gaps, and are scored on shared rows too."""
    levels = context.request.quantiles
    columns = [quantile_column(level) for level in levels]
    banded = {
        name: table[columns].notna().all(axis=1).to_numpy() & np.isfinite(rows.actual)
        for name, table in tables.items()
        if columns and columns[0] in table
    }
    if any(not np.array_equal(covered, np.isfinite(rows.actual)) for covered in banded.values()):
        shared = SharedRows.of(banded, context.baselines)
        notes += on_gaps({name: banded[name] for name in shared.members}, "The quantiles' scores", "point")
        tables = dict(tables)
        for name in shared.members:
            tables[name] = tables[name].assign(**{q: tables[name][q].where(shared.rows) for q in columns})
        for name in shared.apart:
            tables[name] = tables[name].drop(columns=columns)
            notes.append(note(SAME_ROWS, f"The quantiles of {name} have too many gaps to be scored."))
    reference = np.full(len(rows.site), np.nan) if persistence is None else persistence["forecast"].to_numpy()
    return {
        name: row_losses(table, rows.actual, rows.capacity, reference, levels)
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
