"""Score forecasts against the readings. `backtest` and `score` both make their result here."""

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
from gustline.evaluation.settlement.rule_scores import RuleScorer, rule_tables
from gustline.evaluation.settlement.submissions import day_ahead_rows, rows_by_product
from gustline.forecasting.checks.remarks import ESTIMATED_CAPACITY, on_estimated_capacity, on_rule
from gustline.forecasting.model.fitted import last_reading
from gustline.forecasting.products.columns import quantile_column
from gustline.support.arrays import Floats, Mask
from gustline.support.diagnostics import Diagnostic, note, sentences
from gustline.support.durations import DAY
from gustline.support.errors import InputError

PERSISTENCE = "persistence"
Tables = dict[str, pd.DataFrame]  # by method, each with the rows of one `Outcomes`


def score_forecasts(tables: Tables, rows: Outcomes, context: Context) -> Backtest:
    """Score each method's table for accuracy, and for its cost if there are prices or a rule."""
    farm, product, seed = context.farm, context.product, context.seed
    forecasts = _forecast_table(tables, rows, context)
    notes = [*_with_capacity_note(context), *_on_unscored_sites(rows)]

    # Methods compare fairly only on the rows that all of them have.
    persistence = tables.get(PERSISTENCE)
    tables, sparse_tables, rows = _keep_shared_rows(tables, rows, context, notes, "The scores", "point")
    losses = _losses(tables, rows, persistence, context, notes)
    scores = score_table(losses, rows, product.period)
    differences = difference_table(losses, rows, _overall_rows(rows), seed)

    # A forecast with many gaps would shrink the test for all, so it is compared on its own rows.
    for name, table in sparse_tables.items():
        its_rows = replace(rows, actual=np.where(table["forecast"].isna(), np.nan, rows.actual))
        if np.isnan(its_rows.actual).all():
            continue
        its_losses = _losses(tables | {name: table}, its_rows, persistence, context, notes=[])
        overall = _overall_rows(its_rows)
        scores = _append(scores, scores_apart(its_losses, its_rows, overall, name))
        pairs = difference_table(its_losses, its_rows, overall, seed)
        is_its_pair = (pairs["method"] == name) | (pairs["against"] == name)
        differences = _append(differences, pairs[is_its_pair])
        context = replace(context, apart=[*context.apart, name])
    if not product.is_plain:
        notes.append(product.describe(farm))

    result = Backtest(
        forecasts=forecasts,
        scores=scores,
        differences=differences,
        ramps=pd.DataFrame(columns=ramp_scores.COLUMNS),
        notes=sentences(notes, context.sites),
        failures={site: str(reason) for site, reason in context.failures.items()},
        _context=replace(context, notes=notes),
    )
    if context.prices or product.rule:
        return _with_settlement(result, tables, rows)
    return result


def _with_settlement(result: Backtest, tables: Tables, rows: Outcomes) -> Backtest:
    """Add what the submitted forecasts cost at the market's prices, and how they fare under the rule."""
    context = result._context
    farm, product = context.farm, context.product
    notes = list(context.notes)

    is_daily = context.gate is not None
    scheduled = not product.is_plain and (is_daily or rows.once_each)
    day_ahead, issue_offsets = day_ahead_rows(rows, farm.clock, scheduled=scheduled)
    if len(issue_offsets):
        context = replace(context, day_ahead=(int(issue_offsets.min()), int(issue_offsets.max())))

    if context.prices:
        submitted = rows.latest if rows.once_each or rows.is_rolling else day_ahead
        if not len(submitted):
            raise InputError(ONE_FORECAST_EACH, code="overlapping-forecasts")
        notes += context.prices.notes
        as_scheduled = context.has_stated_period
        costs = cost_table(
            tables, rows, submitted, farm, product, context.prices, notes, as_scheduled=as_scheduled
        )
        result = replace(result, costs=costs)

    if product.rule:
        scorer = RuleScorer.of(product.rule, farm, product, rows)
        products = rows_by_product(rows, day_ahead, farm.clock, daily=is_daily)
        rule_scores, savings = rule_tables(scorer, tables, products, context.seed)
        notes += on_rule(product.rule, product.period)
        result = replace(result, rule_scores=rule_scores, savings=savings)

    return replace(result, notes=sentences(notes, context.sites), _context=replace(context, notes=notes))


def with_days(result: Backtest, tables: Tables, rows: Outcomes) -> Backtest:
    """Add the forecasts of each day's total, and their scores."""
    context = result._context
    notes = list(context.notes)
    days = _forecast_table(tables, rows, context)

    ranked = set(result.summary["method"])
    ranked_tables = {name: table for name, table in tables.items() if name in ranked}
    full_tables, sparse_tables, rows = _keep_shared_rows(
        ranked_tables, rows, context, notes, "The days' scores", "day"
    )
    if sparse_tables:
        message = f"The days' scores leave out {', '.join(sparse_tables)}, for too few whole days."
        notes.append(note(SAME_ROWS, message))

    losses = _losses(full_tables, rows, tables.get(PERSISTENCE), context, notes)
    scores = score_table(losses, replace(rows, has_leads=False), DAY)
    scores = scores[scores["readings"] == ALL].drop(columns=["lead", "lead_hours", "readings"])
    return replace(
        result,
        days=days,
        day_scores=scores.reset_index(drop=True),
        notes=sentences(notes, context.sites),
        _context=replace(context, notes=notes),
    )


def _keep_shared_rows(
    tables: Tables, rows: Outcomes, context: Context, notes: list[Diagnostic], title: str, row_noun: str
) -> tuple[Tables, Tables, Outcomes]:
    """Split the tables into full and sparse ones, and blank each reading that a full one does not forecast.

    A note counts the rows that are lost. It calls the scores by their `title`, and a row a `row_noun`.
    """
    has_reading = np.isfinite(rows.actual)
    covered = {}
    for name, table in tables.items():
        covered[name] = has_reading & np.isfinite(table["forecast"].to_numpy())
    shared = SharedRows.of(covered, context.baselines)

    overall = _overall_rows(rows)
    notes += on_gaps({name: covered[name] & overall for name in shared.members}, title, row_noun)

    full_tables = {name: tables[name] for name in shared.members}
    sparse_tables = {name: tables[name] for name in shared.apart}
    shared_actual = np.where(shared.rows, rows.actual, np.nan)
    return full_tables, sparse_tables, replace(rows, actual=shared_actual)


def _overall_rows(rows: Outcomes) -> Mask:
    """Mark the rows of an overall score: the sites' rows with a reading, or the total's if there are none."""
    has_reading = np.isfinite(rows.actual)
    of_sites = has_reading & rows.of_sites
    return of_sites if of_sites.any() else has_reading


def _losses(
    tables: Tables,
    rows: Outcomes,
    persistence: pd.DataFrame | None,
    context: Context,
    notes: list[Diagnostic],
) -> dict[str, dict[str, Floats]]:
    """Return each method's losses in every row, by the name of the score."""
    tables = _keep_shared_quantiles(tables, rows, context, notes)
    reference = np.full(len(rows.site), np.nan)
    if persistence is not None:
        reference = persistence["forecast"].to_numpy()

    losses = {}
    for name, table in tables.items():
        losses[name] = row_losses(table, rows.actual, rows.capacity, reference, context.product.quantiles)
    return losses


def _keep_shared_quantiles(
    tables: Tables, rows: Outcomes, context: Context, notes: list[Diagnostic]
) -> Tables:
    """Blank the quantiles in the rows where another method has none. They may have gaps of their own."""
    columns = [quantile_column(level) for level in context.product.quantiles]
    has_reading = np.isfinite(rows.actual)
    covered = {}
    for name, table in tables.items():
        if columns and columns[0] in table:
            covered[name] = has_reading & table[columns].notna().all(axis=1).to_numpy()
    if all(np.array_equal(mask, has_reading) for mask in covered.values()):
        return tables

    shared = SharedRows.of(covered, context.baselines)
    notes += on_gaps({name: covered[name] for name in shared.members}, "The quantiles' scores", "point")
    tables = dict(tables)
    for name in shared.members:
        blanked = {column: tables[name][column].where(shared.rows) for column in columns}
        tables[name] = tables[name].assign(**blanked)
    for name in shared.apart:
        tables[name] = tables[name].drop(columns=columns)
        notes.append(note(SAME_ROWS, f"The quantiles of {name} have too many gaps to be scored."))
    return tables


def _forecast_table(tables: Tables, rows: Outcomes, context: Context) -> pd.DataFrame:
    """Stack the forecasts that were asked for, with `method` and `actual` as the last columns."""
    # A plain forecast stops with the readings, and a schedule stays whole.
    last_start = context.farm.covered_from(last_reading(context.farm))
    kept = (rows.starts <= last_start) | (not context.product.is_plain)

    parts = []
    for name in (*context.methods, *context.compared):
        part = tables[name].assign(method=name, actual=rows.actual)
        parts.append(part[kept])
    table = pd.concat(parts, ignore_index=True)
    return table[[*table.columns.drop(["method", "actual"]), "method", "actual"]]


def _append(table: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    """Add rows to a table. An empty one is dropped, since its columns have no types to go by."""
    return pd.concat([table, more], ignore_index=True) if len(table) else more


def _with_capacity_note(context: Context) -> list[Diagnostic]:
    """Return the notes, with one on the capacity that the scores use in place of each fit's estimate."""
    farm = context.farm
    notes = [diagnostic for diagnostic in context.notes if diagnostic.code != ESTIMATED_CAPACITY]
    scored_sites = [site for site in farm.sites if site.name in context.capacities]
    estimated = [site.name for site in scored_sites if site.capacity is None]
    if farm.quantity == "power" and estimated:
        capacity = context.capacities[estimated[0]] if len(farm.sites) == 1 else None
        notes.append(on_estimated_capacity(capacity, farm.unit))
    return notes


def _on_unscored_sites(rows: Outcomes) -> list[Diagnostic]:
    """Name the sites that have no valid reading in the test."""
    readings_by_site = np.bincount(rows.site[np.isfinite(rows.actual)], minlength=len(rows.names))
    unscored = [rows.names[site] for site in np.flatnonzero(readings_by_site == 0)]
    if not unscored:
        return []
    message = f"No scores for {', '.join(unscored)}: there is no valid reading in the test."
    if rows.has_total:
        message += " The total needs a reading from every site."
    return [note("nothing-to-score", message)]
