"""Score forecasts that were read from files, all on the same periods and beside persistence."""

from __future__ import annotations

import math
from dataclasses import replace
from datetime import time

import numpy as np
import pandas as pd

from gustline.evaluation.accuracy.shared_rows import SharedRows, on_gaps
from gustline.evaluation.external.checks import check_size, check_timing
from gustline.evaluation.external.forecasts import ExternalForecast
from gustline.evaluation.external.periods import KEYS
from gustline.evaluation.outcomes import (
    Outcomes,
    Truth,
    last_readings,
    period_means,
    truths,
    with_total,
    without_noise,
)
from gustline.evaluation.result import Backtest, Context
from gustline.evaluation.scoring import PERSISTENCE, score_forecasts
from gustline.evaluation.settlement.costs import Prices
from gustline.evaluation.settlement.prices import check_rule_currency
from gustline.farm.farm import Farm
from gustline.forecasting.model.fitted import last_reading
from gustline.forecasting.products.columns import NOMINATION, TOTAL, quantile_column
from gustline.forecasting.products.product import Product
from gustline.forecasting.products.request import Request
from gustline.forecasting.products.timetable import Daily, time_of_day
from gustline.rules.formulas import Rule
from gustline.support.arrays import Floats, Ints, Mask
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import HOUR, Duration, describe
from gustline.support.errors import InputError
from gustline.support.text import counted, listed
from gustline.support.words import Option

_ASSUMED_GATE = time(12)  # for forecasts without issue times; most day-ahead markets close by then
_ADDITIVE_COLUMNS = ("forecast", NOMINATION)  # unlike quantiles, these can be averaged over periods
_PERIOD_KEYS = ["site", "start"]

Forecasts = dict[str, ExternalForecast]  # by name


def score_external(
    forecasts: Forecasts,
    farm: Farm,
    gate: str | None,
    period: Duration | None,
    energy: bool,
    prices: Prices | None,
    rule: Rule | None,
    notes: list[Diagnostic],
) -> Backtest:
    """Score the forecasts as a backtest does, over the periods that all but the sparse ones have."""
    check_rule_currency(rule, prices)
    gate_time = None if gate is None else time_of_day(gate)
    product = Product.parse(farm, Request(period=period or _default_period(forecasts, rule), energy=energy))
    truth = with_total(truths(farm, without_frozen=True), [site.name for site in farm.sites])

    # Bring the forecasts to the same periods, and line them up row by row.
    if gate_time:
        forecasts = {name: _last_by_gate(given, farm, gate_time, notes) for name, given in forecasts.items()}
    forecasts = {name: _resample(given, farm, product, notes) for name, given in forecasts.items()}
    full = {name: forecasts[name] for name in _full_enough(forecasts, farm, truth, product)}
    aligned = _align(forecasts, full, farm, truth, product, notes)
    levels = _shared_levels(full, notes) or _shared_levels(forecasts, notes)

    # Find the reading of each row.
    first = next(iter(aligned.values()))
    starts = first["start"].to_numpy()
    issued, has_leads = _issue_times(full, aligned, farm, gate_time or _ASSUMED_GATE, notes)
    key_columns = pd.DataFrame(
        {
            "site": first["site"].to_numpy(),
            "issue_time": farm.clock.times(issued),
            "time": farm.clock.times(starts),
        }
    )
    starts_at_issue = bool((starts == issued).any())
    is_rolling = has_leads and (starts_at_issue or any(forecast.is_rolling for forecast in full.values()))
    rows = Outcomes.of(farm, key_columns, truth, product, _rows_of_totals(full, aligned, farm))
    rows = replace(rows, has_leads=has_leads, is_rolling=is_rolling)
    _check_readings(farm, rows)

    # Give each forecast a table in the product's unit, and check that it fits the readings.
    factors = product.factors_over(farm, rows.ends - rows.starts)
    capacities = {name: truth[name].capacity for name in rows.names}
    smallest_capacity = min(capacities.values())
    tables = {}
    warnings = []
    for name, forecast in forecasts.items():
        table = key_columns.assign(issue_time=_stated_issue_times(forecast, aligned[name], farm))
        for column in _scored_columns(forecast, levels):
            table[column] = without_noise(aligned[name][column].to_numpy(), smallest_capacity) * factors
        warnings += check_size(forecast, table["forecast"].to_numpy(), rows)
        check_timing(forecast, farm, truth)
        tables[name] = table

    baselines = []
    persistence = _persistence(full, rows, farm) * factors
    if np.isfinite(persistence + rows.actual).any():
        baselines.append(PERSISTENCE)
        tables[PERSISTENCE] = key_columns.assign(forecast=persistence)
    else:
        message = "Persistence is not scored: there is no reading from before the forecasts were issued."
        notes.append(note("no-persistence", message))

    context = Context(
        farm=farm,
        product=replace(product, quantiles=levels, total=rows.has_total, rule=rule),
        seed=0,
        methods=list(forecasts),
        baselines=baselines,
        compared=[],
        every=product.period,
        fits=0,
        capacities=capacities,
        gate=gate_time,
        prices=prices,
        has_stated_period=period is not None,
        notes=notes,
        warnings=warnings,
    )
    result = score_forecasts(tables, rows, context)
    if any(forecast.dated for forecast in full.values()):
        return result
    # The issue times were only assumed, so the report must not state them.
    return replace(result, _context=replace(result._context, day_ahead=()))


def _default_period(forecasts: Forecasts, rule: Rule | None) -> str:
    """Return the rule's period if the forecasts fill it, or else the shortest that they all fill."""
    shortest = math.lcm(*(forecast.period for forecast in forecasts.values()))
    if rule and rule.period and rule.period % shortest == 0:
        return describe(rule.period)
    return describe(shortest)


def _last_by_gate(
    forecast: ExternalForecast, farm: Farm, gate: time, notes: list[Diagnostic]
) -> ExternalForecast:
    """Keep each period's last forecast that was issued by the gate on the day before."""
    if not forecast.dated:
        return forecast
    rows = forecast.rows
    gate_closure = Daily(gate).closed(farm.clock, rows["start"].to_numpy())
    in_time = rows[rows["issued"] <= gate_closure]
    kept = in_time.sort_values("issued").drop_duplicates(_PERIOD_KEYS, keep="last")
    if kept.empty:
        raise InputError(
            f"nothing was issued by {gate:%H:%M} on the day before. Check " + Option("gate") + ".",
            code="nothing-to-score",
            file=forecast.source,
        )
    missed = len(rows.drop_duplicates(_PERIOD_KEYS)) - len(kept)
    if missed:
        message = f"left out {counted(missed, 'period')} with no forecast by the gate."
        notes.append(note("rows-left-out", message, file=forecast.source))
    return replace(forecast, rows=kept)


def _resample(
    forecast: ExternalForecast, farm: Farm, product: Product, notes: list[Diagnostic]
) -> ExternalForecast:
    """Average a forecast over the product's longer periods, and keep those that it fills."""
    if forecast.period == product.period:
        return forecast
    rows = forecast.rows
    starts = rows["start"].to_numpy()
    ends = replace(product, period=forecast.period).ends(farm.clock, starts)
    long_starts = product.starts(farm.clock, starts)
    long_ends = product.ends(farm.clock, long_starts)

    # A row weighs as much as its share of the long period. One that crosses the period's end does not count.
    share = np.where(ends <= long_ends, (ends - starts) / (long_ends - long_starts), 0)
    weighted = {column: rows[column] * share for column in _ADDITIVE_COLUMNS if column in rows}
    sums = rows[KEYS].assign(start=long_starts, share=share, **weighted).groupby(KEYS).sum()
    filled = sums[np.isclose(sums["share"], 1)]
    if filled.empty:
        raise InputError(
            f"its periods of {describe(forecast.period)} fill none of "
            f"{describe(product.period)}. Set " + Option("period") + " to a multiple of them.",
            code="bad-option",
            file=forecast.source,
        )

    message = f"averaged over periods of {describe(product.period)}."
    if forecast.levels:
        message += " Quantiles do not add, so its own are not scored."
    notes.append(note("averaged-periods", message, file=forecast.source))
    means = filled.drop(columns="share").reset_index()
    return replace(forecast, rows=means, period=product.period, levels=())


def _coverage(
    forecasts: Forecasts, keys: list[str], farm: Farm, truth: dict[str, Truth], product: Product
) -> dict[str, Mask]:
    """Mark which rows each forecast has, among all those with a reading. `keys` tell the rows apart."""
    all_rows = pd.concat([forecast.rows[keys] for forecast in forecasts.values()]).drop_duplicates()
    starts = all_rows["start"].to_numpy()
    ends = product.ends(farm.clock, starts)
    reading_starts = farm.covered_from(np.arange(len(farm)))
    actual = np.full(len(all_rows), np.nan)
    for site, places in all_rows.groupby("site").indices.items():
        readings = truth[str(site)].actual
        actual[places] = period_means(reading_starts, farm.step, readings, starts[places], ends[places])

    measured = pd.MultiIndex.from_frame(all_rows[np.isfinite(actual)])
    coverage = {}
    for name, forecast in forecasts.items():
        coverage[name] = measured.isin(pd.MultiIndex.from_frame(forecast.rows[keys]))
    return coverage


def _full_enough(forecasts: Forecasts, farm: Farm, truth: dict[str, Truth], product: Product) -> list[str]:
    """Name the forecasts that are not sparse. Only their gaps may shrink the test."""
    if len(forecasts) == 1:
        return list(forecasts)
    # A forecast of the fleet's total alone is not sparse, so all are then measured by their totals.
    if any((forecast.rows["site"] == TOTAL).all() for forecast in forecasts.values()):
        totals = {}
        for name, forecast in forecasts.items():
            totals[name] = replace(forecast, rows=forecast.rows[forecast.rows["site"] == TOTAL])
        forecasts = totals
    coverage = _coverage(forecasts, _PERIOD_KEYS, farm, truth, product)
    return SharedRows.of(coverage).members


def _align(
    forecasts: Forecasts,
    full: Forecasts,
    farm: Farm,
    truth: dict[str, Truth],
    product: Product,
    notes: list[Diagnostic],
) -> dict[str, pd.DataFrame]:
    """Return each forecast's rows for the periods that all the `full` ones have, in the same order.

    If one has several forecasts for a period, the rows are matched by their issue times too.
    """
    overlapping = []
    for forecast in forecasts.values():
        if forecast.rows.duplicated(_PERIOD_KEYS).any():
            overlapping.append(forecast.source)
    keys = KEYS if overlapping else _PERIOD_KEYS
    shared, *others = (forecast.rows[keys] for forecast in full.values())
    for other in others:
        shared = shared.merge(other)

    # The sites keep the farm's order, and the total comes last.
    site_names = dict.fromkeys([*(site.name for site in farm.sites), TOTAL])
    site_order = {name: place for place, name in enumerate(site_names)}
    shared = shared.sort_values(keys, key=lambda key: key.map(site_order) if key.name == "site" else key)
    aligned = {name: shared.merge(forecast.rows, how="left") for name, forecast in forecasts.items()}

    unmatched = [name for name, frame in aligned.items() if frame["forecast"].isna().all()]
    if unmatched and overlapping:
        fault = "has several forecasts for a period, from other issue times than the rest. "
        purpose = "to compare the last of each by then on the day before."
        remedy = "Set " + Option("gate") + ", such as 11:00, " + purpose
        raise InputError(fault + remedy, code="overlapping-forecasts", file=overlapping[0])
    if unmatched:
        raise InputError(
            f"{listed(dict.fromkeys([*full, *unmatched]))} have no site and period in common. If they are "
            "parts of one forecast, put them in a folder, or give each the same name, as in vendor=may.csv.",
            code="nothing-to-score",
        )
    if len(full) > 1:
        notes += on_gaps(_coverage(full, keys, farm, truth, product), "The scores", "point")
    return aligned


def _shared_levels(forecasts: Forecasts, notes: list[Diagnostic]) -> tuple[float, ...]:
    """Return the quantile levels to score. Pinball losses compare only over the same levels."""
    level_sets = [set(forecast.levels) for forecast in forecasts.values() if forecast.levels]
    if not level_sets:
        return ()
    shared = set.intersection(*level_sets) or level_sets[0]
    levels = tuple(sorted(shared))
    if any(level_set != shared for level_set in level_sets):
        message = f"The forecasts have different quantiles; only {', '.join(map(str, levels))} are scored."
        notes.append(note("shared-quantiles", message))
    return levels


def _issue_times(
    forecasts: Forecasts, aligned: dict[str, pd.DataFrame], farm: Farm, gate: time, notes: list[Diagnostic]
) -> tuple[Ints, bool]:
    """Return one issue time for each row, and whether all the forecasts state that same time.

    It is the latest that any of them states, or else the `gate` on the day before.
    """
    starts = next(iter(aligned.values()))["start"].to_numpy()
    stated = np.array([aligned[name]["issued"] for name, forecast in forecasts.items() if forecast.dated])
    if len(stated):
        issued = stated.max(axis=0)
        when = "the latest issue time"
    else:
        issued = Daily(gate).closed(farm.clock, starts)
        when = f"{gate:%H:%M} on the day before"
    if len(stated) == len(forecasts) and (stated == issued).all():
        return issued, True

    reasons = []
    for name, forecast in forecasts.items():
        if forecast.dated:
            hours_ahead = (starts - aligned[name]["issued"]).mean() / HOUR
            reasons.append(f"{name} was issued {hours_ahead:.1f} hours ahead on average")
        else:
            reasons.append(f"{name} has no issue times")
    message = f"There are no scores by lead: {'; '.join(reasons)}. Persistence is the reading at {when}."
    notes.append(note("no-leads", message))
    return issued, False


def _rows_of_totals(
    forecasts: Forecasts, aligned: dict[str, pd.DataFrame], farm: Farm
) -> dict[tuple[str, ...], Ints]:
    """Group the total's rows by the sites that it summed when it was issued. Only Gustline's files tell."""
    ours = [name for name, forecast in forecasts.items() if forecast.is_ours]
    if not ours or any(site.name == TOTAL for site in farm.sites):
        return {}
    file_rows, scored_rows = forecasts[ours[0]].rows, aligned[ours[0]]
    site_issues = file_rows.loc[file_rows["site"] != TOTAL, ["issued", "site"]].drop_duplicates()
    sites_by_issue = site_issues.groupby("issued")["site"].agg(tuple)
    summed_sites = scored_rows["issued"].map(sites_by_issue).where(scored_rows["site"] == TOTAL)
    codes, groups = pd.factorize(summed_sites)
    return {sites: np.flatnonzero(codes == code) for code, sites in enumerate(groups)}


def _check_readings(farm: Farm, rows: Outcomes) -> None:
    """Refuse forecasts of which no period has a valid reading."""
    if np.isnan(rows.actual).all():
        text = farm.clock.text
        forecast_span = f"{text(rows.starts.min())} to {text(rows.starts.max())}"
        reading_span = f"{text(farm.start)} to {text(farm.seconds(last_reading(farm)))}"
        raise InputError(
            f"no valid reading covers the forecasts, which run from {forecast_span}; "
            f"it runs from {reading_span}. Give " + Option("actual") + " the readings of those days.",
            code="nothing-to-score",
            file=farm.source,
        )


def _stated_issue_times(forecast: ExternalForecast, aligned_rows: pd.DataFrame, farm: Farm) -> pd.Series:
    """Return the issue time that the forecast's own file gives each row, or NaT where it gives none."""
    seconds = aligned_rows["issued"]
    times = pd.Series(farm.clock.times(seconds.fillna(0).to_numpy(np.int64)))
    return times.where(seconds.notna() & forecast.dated)


def _scored_columns(forecast: ExternalForecast, levels: tuple[float, ...]) -> list[str]:
    """Name the forecast's columns to score. Its quantiles count only if it has all the `levels`."""
    columns = [column for column in _ADDITIVE_COLUMNS if column in forecast.rows]
    if set(levels) <= set(forecast.levels):
        columns += map(quantile_column, levels)
    return columns


def _persistence(forecasts: Forecasts, rows: Outcomes, farm: Farm) -> Floats:
    """Return for each row the last reading that was known when it was issued."""
    last_known = farm.last_ended(rows.issued)
    if any(forecast.from_a_reading for forecast in forecasts.values()):
        last_known = (rows.issued - farm.start) // farm.step
    return last_readings(rows, last_known)
