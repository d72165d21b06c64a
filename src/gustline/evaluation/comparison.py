"""Scoring forecasts that were delivered: the same rows of each, beside persistence."""

from __future__ import annotations

import math
from dataclasses import replace
from datetime import time

import numpy as np
import pandas as pd

from gustline.evaluation.costs import Tariff
from gustline.evaluation.delivered import Delivered
from gustline.evaluation.forecast_periods import KEYS
from gustline.evaluation.grid_scores import Thresholds
from gustline.evaluation.outcomes import Outcomes, last_readings, truths, with_total, without_noise
from gustline.evaluation.result import Backtest, Context
from gustline.evaluation.scoring import PERSISTENCE, score_forecasts
from gustline.farm.farm import Farm
from gustline.forecasting.delivery import TOTAL
from gustline.forecasting.fitted import last_reading
from gustline.forecasting.product import Product
from gustline.forecasting.request import Order, Request, quantile_column
from gustline.forecasting.schedule import NOMINATION
from gustline.forecasting.timetable import Daily, time_of_day
from gustline.rules.formulas import Rule
from gustline.support.arrays import Ints
from gustline.support.diagnostics import Diagnostic, WarningKind, note
from gustline.support.durations import Duration, describe
from gustline.support.errors import InputError
from gustline.support.text import counted, listed
from gustline.support.words import Option

_ASSUMED_GATE = time(12)
_VALUES = ("forecast", NOMINATION)  # which add up over periods
_ODD_RATIO = 1.7  # energy per half hour, taken for power, is out by 2
_UNITS = (
    "If its unit is not the readings', set "
    + Option("forecast_unit")
    + ", or "
    + Option("energy")
    + " for schedules of energy."
)

FORECAST_SIZE = WarningKind(
    "forecast-size",
    cause="A forecast given to `score` is on average far above or below the readings",
    effect="Is scored as it is",
)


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
    """The backtest's scores, over the periods that every forecast has."""
    closes = None if gate is None else time_of_day(gate)
    common = math.lcm(*(each.period for each in forecasts.values()))
    product = Product.parse(farm, Order(period=period or describe(common), energy=energy))
    assert product is not None
    if closes:
        forecasts = {name: _by_the_gate(each, farm, closes, notes) for name, each in forecasts.items()}
    forecasts = {name: _in_periods(each, farm, product, notes) for name, each in forecasts.items()}
    frames, levels = _shared_rows(forecasts, farm, notes), _shared_levels(forecasts, notes)

    first, dated = next(iter(frames.values())), [name for name in frames if forecasts[name].dated]
    sites, starts = first["site"].to_numpy(), first["start"].to_numpy()
    issues = np.array([frames[name]["issued"] for name in dated])
    issued = issues.max(axis=0) if dated else Daily(closes or _ASSUMED_GATE).closed(farm.clock, starts)
    has_leads = len(dated) == len(frames) and bool((issues == issued).all())
    if not has_leads:
        notes.append(note("no-leads", _on_issue_times(frames, dated, closes or _ASSUMED_GATE)))
    truth = with_total(truths(farm, without_frozen=True), [site.name for site in farm.sites])
    head = pd.DataFrame(
        {"site": sites, "issue_time": farm.clock.times(issued), "time": farm.clock.times(starts)}
    )
    is_rolling = has_leads and (
        bool((starts == issued).any()) or any(f.is_rolling for f in forecasts.values())
    )
    rows = Outcomes.of(farm, head, truth, product, _totals(forecasts, frames, farm))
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
        own = pd.Series(farm.clock.times(frame["issued"])).where(np.full(len(frame), name in dated))
        tables[name] = head.assign(issue_time=own, **values)
    warnings = [w for name in frames for w in _check_size(forecasts[name].source, tables[name], rows)]
    known = farm.last_ended(issued)
    if any(each.from_a_reading for each in forecasts.values()):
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
        request=Request(horizon=horizon, quantiles=levels, seed=0, total=rows.has_total),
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


def _shared_rows(
    forecasts: dict[str, Delivered], farm: Farm, notes: list[Diagnostic]
) -> dict[str, pd.DataFrame]:
    """The same periods of each, in the same order; and the same issue times, if any has several for one."""
    repeating = [each.source for each in forecasts.values() if each.rows.duplicated(["site", "start"]).any()]
    keys = KEYS if repeating else ["site", "start"]
    shared, *others = (each.rows[keys] for each in forecasts.values())
    for other in others:
        shared = shared.merge(other)
    if shared.empty and repeating:
        raise InputError(
            "has several forecasts for a period, from other issue times than the rest. "
            "Set "
            + Option("gate")
            + ", such as 11:00, to compare the last of each by then on the day before.",
            code="overlapping-forecasts",
            file=repeating[0],
        )
    if shared.empty:
        raise InputError(
            f"{listed(forecasts)} have no site and period in common. If they are parts of one forecast, put "
            "them in a folder, or give each the same name, as in vendor=may.csv.",
            code="nothing-to-score",
        )
    order = {name: place for place, name in enumerate(dict.fromkeys([*(s.name for s in farm.sites), TOTAL]))}
    shared = shared.sort_values(keys, key=lambda key: key.map(order) if key.name == "site" else key)
    for name, each in forecasts.items():
        if extra := len(each.rows) - len(shared):
            message = f"left out {extra:,} of its {len(each.rows):,} rows, which another lacks."
            notes.append(note("rows-left-out", message, file=name))
    return {name: shared.merge(each.rows, how="left") for name, each in forecasts.items()}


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


def _check_size(source: str, table: pd.DataFrame, rows: Outcomes) -> list[Diagnostic]:
    """Refuse a forecast that must be in another unit, and warn of one that may be."""
    read = np.isfinite(rows.actual)
    theirs, ours = (
        values[read] / rows.capacity[read] for values in (table["forecast"].to_numpy(), rows.actual)
    )
    if ours.mean() <= 0 or 1 / _ODD_RATIO < (ratio := theirs.mean() / ours.mean()) < _ODD_RATIO:
        return []
    message = f"averages {ratio:.3g} times the readings. " + _UNITS
    if theirs.max() > 100 or 0 < 100 * theirs.max() < ours.max():
        raise InputError(message, code="bad-unit", file=source)
    return [FORECAST_SIZE(message, file=source)]
