"""Scoring forecasts that were delivered: the same rows of each, beside persistence."""

from __future__ import annotations

import math
from dataclasses import replace
from datetime import time

import numpy as np
import pandas as pd

from gustline.evaluation.accuracy.shared_rows import SharedRows, on_gaps
from gustline.evaluation.external.checks import check_size, check_timing
from gustline.evaluation.external.forecasts import Delivered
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
from gustline.evaluation.settlement.costs import Tariff
from gustline.evaluation.settlement.grid_scores import Thresholds
from gustline.evaluation.settlement.prices import check_rule_currency
from gustline.farm.farm import Farm
from gustline.forecasting.model.fitted import last_reading
from gustline.forecasting.products.columns import NOMINATION
from gustline.forecasting.products.product import Product
from gustline.forecasting.products.request import Request
from gustline.forecasting.products.request import SiteRequest
from gustline.forecasting.products.columns import quantile_column
from gustline.forecasting.products.timetable import Daily, time_of_day
from gustline.forecasting.products.columns import TOTAL
from gustline.rules.formulas import Rule
from gustline.support.arrays import Ints, Mask
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import Duration, describe
from gustline.support.errors import InputError
from gustline.support.text import counted, listed
from gustline.support.words import Option

_ASSUMED_GATE = time(12)
_VALUES = ("forecast", NOMINATION)  # which add up over periods


def score_delivered(
    forecasts: dict[str, Delivered],
    farm: Farm,
    gate: str | None,
    period: Duration | None,
    energy: bool,
    thresholds: Thresholds,
    tariff: Tariff | None,
    rule: Rule | None,
    notes: list[Diagnostic],
) -> Backtest:
    """The backtest's scores, over the periods that every forecast has but for the sparse ones."""
    check_rule_currency(rule, tariff)
    closes = None if gate is None else time_of_day(gate)
    common = math.lcm(*(each.period for each in forecasts.values()))
    product = Product.parse(farm, Request(period=period or describe(common), energy=energy))
    assert product is not None
    if closes:
        forecasts = {name: _by_the_gate(each, farm, closes, notes) for name, each in forecasts.items()}
    forecasts = {name: _in_periods(each, farm, product, notes) for name, each in forecasts.items()}
    truth = with_total(truths(farm, without_frozen=True), [site.name for site in farm.sites])
    members = {name: forecasts[name] for name in _full_enough(forecasts, farm, truth, product)}
    frames = _shared_rows(forecasts, members, farm, truth, product, notes)
    levels = _shared_levels(members, notes) or _shared_levels(forecasts, notes)

    first, dated = next(iter(frames.values())), [name for name in members if forecasts[name].dated]
    sites, starts = first["site"].to_numpy(), first["start"].to_numpy()
    issues = np.array([frames[name]["issued"] for name in dated])
    issued = issues.max(axis=0) if dated else Daily(closes or _ASSUMED_GATE).closed(farm.clock, starts)
    has_leads = len(dated) == len(members) and bool((issues == issued).all())
    if not has_leads:
        notes.append(
            note(
                "no-leads",
                _on_issue_times({name: frames[name] for name in members}, dated, closes or _ASSUMED_GATE),
            )
        )
    head = pd.DataFrame(
        {"site": sites, "issue_time": farm.clock.times(issued), "time": farm.clock.times(starts)}
    )
    is_rolling = has_leads and (bool((starts == issued).any()) or any(f.is_rolling for f in members.values()))
    rows = Outcomes.of(farm, head, truth, product, _totals(members, frames, farm))
    rows = replace(rows, has_leads=has_leads, is_rolling=is_rolling)
    if np.isnan(rows.actual).all():
        forecast_span = f"{farm.clock.text(starts.min())} to {farm.clock.text(starts.max())}"
        read_span = f"{farm.clock.text(farm.start)} to {farm.clock.text(farm.seconds(last_reading(farm)))}"
        raise InputError(
            f"no valid reading covers the forecasts, which run from {forecast_span}; "
            f"it runs from {read_span}. Give " + Option("actual") + " the readings of those days.",
            code="nothing-to-score",
            file=farm.source,
        )

    factors = product.factors_over(farm, rows.ends - rows.starts)
    capacities = {name: truth[name].capacity for name in rows.names}
    tables = {}
    for name, frame in frames.items():
        columns = [column for column in _VALUES if column in frame]
        if set(levels) <= set(forecasts[name].levels):
            columns += map(quantile_column, levels)
        values = {c: without_noise(frame[c].to_numpy(), min(capacities.values())) * factors for c in columns}
        issue_times = pd.Series(farm.clock.times(frame["issued"].fillna(0).to_numpy(np.int64)))
        has_issue = frame["issued"].notna() & forecasts[name].dated
        tables[name] = head.assign(issue_time=issue_times.where(has_issue), **values)
    warnings = []
    for name, table in tables.items():
        warnings += check_size(forecasts[name], table["forecast"].to_numpy(), rows)
        check_timing(forecasts[name], farm, truth)
    known = farm.last_ended(issued)
    if any(each.from_a_reading for each in members.values()):
        known = (issued - farm.start) // farm.step
    last = last_readings(rows, known) * factors
    baselines = []
    if np.isfinite(last + rows.actual).any():
        baselines.append(PERSISTENCE)
        tables[PERSISTENCE] = head.assign(forecast=last)
    else:
        message = "Persistence is not scored: there is no reading from before the forecasts were issued."
        notes.append(note("no-persistence", message))
    horizon = int(rows.leads.max()) // farm.step + 1
    context = Context(
        farm=farm,
        request=SiteRequest(horizon=horizon, quantiles=levels, seed=0, total=rows.has_total),
        methods=list(frames),
        baselines=baselines,
        compared=[],
        every=product.period,
        fits=0,
        thresholds=thresholds,
        capacities=capacities,
        product=product,
        gate=closes,
        tariff=tariff,
        has_stated_period=period is not None,
        rule=rule,
        notes=notes,
        warnings=warnings,
    )
    result = score_forecasts(tables, rows, context)
    return result if dated else replace(result, _context=replace(result._context, day_ahead=()))


def _totals(
    forecasts: dict[str, Delivered], frames: dict[str, pd.DataFrame], farm: Farm
) -> dict[tuple[str, ...], Ints]:
    """The total's rows, by the sites that stood beside it when it was issued. Only our own files tell."""
    name = next((name for name, each in forecasts.items() if each.is_ours), None)
    if name is None or any(site.name == TOTAL for site in farm.sites):
        return {}
    rows, frame = forecasts[name].rows, frames[name]
    issues = rows.loc[rows["site"] != TOTAL, ["issued", "site"]].drop_duplicates()
    sites_by_issue = issues.groupby("issued")["site"].agg(tuple)
    sites = frame["issued"].map(sites_by_issue).where(frame["site"] == TOTAL)
    codes, distinct = pd.factorize(sites)
    return {each: np.flatnonzero(codes == code) for code, each in enumerate(distinct)}


def _by_the_gate(forecast: Delivered, farm: Farm, gate: time, notes: list[Diagnostic]) -> Delivered:
    """For each period, the last forecast issued by the gate on the day before."""
    if not forecast.dated:
        return forecast
    rows = forecast.rows
    kept = rows[rows["issued"] <= Daily(gate).closed(farm.clock, rows["start"].to_numpy())]
    kept = kept.sort_values("issued").drop_duplicates(["site", "start"], keep="last")
    if kept.empty:
        raise InputError(
            f"nothing was issued by {gate:%H:%M} on the day before. Check " + Option("gate") + ".",
            code="nothing-to-score",
            file=forecast.source,
        )
    if missed := len(rows.drop_duplicates(["site", "start"])) - len(kept):
        message = f"left out {counted(missed, 'period')} with no forecast by the gate."
        notes.append(note("rows-left-out", message, file=forecast.source))
    return replace(forecast, rows=kept)


def _in_periods(forecast: Delivered, farm: Farm, product: Product, notes: list[Diagnostic]) -> Delivered:
    """Means over longer periods, where the forecast fills them."""
    if forecast.period == product.period:
        return forecast
    rows, own = forecast.rows, replace(product, period=forecast.period)
    starts = rows["start"].to_numpy()
    ends, outer = own.ends(farm.clock, starts), product.starts(farm.clock, starts)
    outer_ends = product.ends(farm.clock, outer)
    share = np.where(ends <= outer_ends, (ends - starts) / (outer_ends - outer), 0)
    parts = {column: rows[column] * share for column in _VALUES if column in rows}
    sums = rows[KEYS].assign(start=outer, share=share, **parts).groupby(KEYS).sum()
    if (whole := sums[np.isclose(sums["share"], 1)]).empty:
        raise InputError(
            f"its periods of {describe(forecast.period)} fill none of "
            f"{describe(product.period)}. Set " + Option("period") + " to a multiple of them.",
            code="bad-option",
            file=forecast.source,
        )
    lost = " Quantiles do not add, so its own are not scored." if forecast.levels else ""
    message = f"averaged over periods of {describe(product.period)}.{lost}"
    notes.append(note("averaged-periods", message, file=forecast.source))
    return replace(forecast, rows=whole.drop(columns="share").reset_index(), period=product.period, levels=())


def _coverage(
    forecasts: dict[str, Delivered], keys: list[str], farm: Farm, truth: dict[str, Truth], product: Product
) -> dict[str, Mask]:
    """Of all the rows that have a reading, told apart by `keys`, those that each forecast has."""
    every = pd.concat([forecast.rows[keys] for forecast in forecasts.values()]).drop_duplicates()
    starts = every["start"].to_numpy()
    ends, begins = product.ends(farm.clock, starts), farm.covered_from(np.arange(len(farm)))
    means = np.full(len(every), np.nan)
    for site, places in every.groupby("site").indices.items():
        means[places] = period_means(begins, farm.step, truth[str(site)].actual, starts[places], ends[places])
    read = pd.MultiIndex.from_frame(every[np.isfinite(means)])
    return {name: read.isin(pd.MultiIndex.from_frame(f.rows[keys])) for name, f in forecasts.items()}


def _full_enough(
    forecasts: dict[str, Delivered], farm: Farm, truth: dict[str, Truth], product: Product
) -> list[str]:
    """The forecasts whose gaps may shrink the test."""
    if len(forecasts) == 1:
        return list(forecasts)
    # A forecast of the fleet's total alone is not sparse, so all are then judged by their totals.
    if any((forecast.rows["site"] == TOTAL).all() for forecast in forecasts.values()):
        forecasts = {n: replace(f, rows=f.rows[f.rows["site"] == TOTAL]) for n, f in forecasts.items()}
    return SharedRows.of(_coverage(forecasts, ["site", "start"], farm, truth, product)).members


def _shared_rows(
    forecasts: dict[str, Delivered],
    members: dict[str, Delivered],
    farm: Farm,
    truth: dict[str, Truth],
    product: Product,
    notes: list[Diagnostic],
) -> dict[str, pd.DataFrame]:
    """Each forecast's rows for the periods that all the `members` have, in the same order.

    If one has several forecasts for a period, the issue times must be the same too.
    """
    repeating = [f.source for f in forecasts.values() if f.rows.duplicated(["site", "start"]).any()]
    keys = KEYS if repeating else ["site", "start"]
    shared, *others = (forecast.rows[keys] for forecast in members.values())
    for other in others:
        shared = shared.merge(other)
    order = {name: place for place, name in enumerate(dict.fromkeys([*(s.name for s in farm.sites), TOTAL]))}
    shared = shared.sort_values(keys, key=lambda key: key.map(order) if key.name == "site" else key)
    frames = {name: shared.merge(forecast.rows, how="left") for name, forecast in forecasts.items()}
    strangers = [name for name, frame in frames.items() if frame["forecast"].isna().all()]
    if strangers and repeating:
        raise InputError(
            "has several forecasts for a period, from other issue times than the rest. "
            "Set "
            + Option("gate")
            + ", such as 11:00, to compare the last of each by then on the day before.",
            code="overlapping-forecasts",
            file=repeating[0],
        )
    if strangers:
        raise InputError(
            f"{listed(dict.fromkeys([*members, *strangers]))} have no site and period in common. If they are "
            "parts of one forecast, put them in a folder, or give each the same name, as in vendor=may.csv.",
            code="nothing-to-score",
        )
    if len(members) > 1:
        notes += on_gaps(_coverage(members, keys, farm, truth, product), "The scores", "point")
    return frames


def _shared_levels(forecasts: dict[str, Delivered], notes: list[Diagnostic]) -> tuple[float, ...]:
    """Pinball losses compare only over the same levels."""
    every = [set(each.levels) for each in forecasts.values() if each.levels]
    levels = tuple(sorted(set.intersection(*every) or every[0])) if every else ()
    if any(own != set(levels) for own in every):
        message = f"The forecasts have different quantiles; only {', '.join(map(str, levels))} are scored."
        notes.append(note("shared-quantiles", message))
    return levels


def _on_issue_times(frames: dict[str, pd.DataFrame], dated: list[str], gate: time) -> str:
    ahead = {name: (frames[name]["start"] - frames[name]["issued"]).mean() / 3600 for name in dated}
    each = [
        f"{n} was issued {ahead[n]:.1f} hours ahead on average" if n in ahead else f"{n} has no issue times"
        for n in frames
    ]
    when = "the latest issue time" if dated else f"{gate:%H:%M} on the day before"
    return f"There are no scores by lead: {'; '.join(each)}. Persistence is the reading at {when}."
