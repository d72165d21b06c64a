"""Fan charts: the latest forecast or schedule, after the readings that led up to it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from gustline.evaluation.accuracy.metrics import central_bands
from gustline.evaluation.outcomes import period_means, seconds_of
from gustline.farm.farm import Farm
from gustline.farm.flags import Quality
from gustline.forecasting.products.columns import NOMINATION, TOTAL, quantile_column
from gustline.forecasting.products.product import Product
from gustline.report.scorecard import role
from gustline.report.sections.plan import plan_lines
from gustline.report.wording import moment, value_label, with_unit
from gustline.support.document import Band, Block, Bullets, Choice, Line, Lines, Section, Table
from gustline.support.durations import DAY, HOUR, describe

_FEWEST_SITES, _MOST_SITES = 4, 200
_MOST_POINTS = 12_000  # times in all the figures of one choice
_MOST_NOTES = 4
MOST_STEPS = 2000

Qualities = Mapping[str, Quality]


def levels_of(table: pd.DataFrame) -> tuple[float, ...]:
    """The quantile levels that a forecast table has columns for."""
    return tuple(float(name[1:]) for name in table.columns if re.fullmatch(r"q0\.\d+", name))


def has_total(table: pd.DataFrame, farm: Farm) -> bool:
    return all(site.name != TOTAL for site in farm.sites) and bool((table["site"] == TOTAL).any())


def is_one_day(table: pd.DataFrame) -> bool:
    return bool(table["time"].min().date() == table["time"].max().date())


def latest_forecast(table: pd.DataFrame, method: str, farm: Farm, qualities: Qualities) -> Section:
    """The forecast after the readings that led up to it. A fleet has a choice of site, the total first."""
    names, product = list(dict.fromkeys(table["site"])), Product.of(table)
    fans, by_site = (
        site_fans(table, method, farm, qualities),
        table.groupby("site", sort=False, observed=True),
    )
    ramps, shown = {}, list(fans)
    for site in shown if "ramp_up" in table else ():
        rows, whose = by_site.get_group(site), f": {site}" if len(names) > 1 else ""
        lines = [Line(f"ramp {way}", rows["time"], rows[f"ramp_{way}"]) for way in ("up", "down")]
        ramps[site] = Lines(
            f"Chance that a ramp ends at each time{whose}", lines, y_format=".0%", y_range=(0, 1)
        )
    blocks = [by_choice(fans), *left_out(shown, names)]
    if lacking := table.attrs.get("notes"):
        blocks.append(Bullets(lacking[:_MOST_NOTES]))
    if ramps:
        blocks.append(by_choice(ramps))
    if totals := table.attrs.get("totals"):
        sums = pd.DataFrame([{"site": site} | totals[site] for site in shown])
        what = "Energy" if farm.quantity == "power" else "Mean wind speed"
        title = with_unit(f"{what} over all periods", table.attrs.get("totals_unit", ""))
        note = "Quantiles do not add, so these come from scenarios, and not from the periods' own."
        blocks.append(
            Table(
                "totals", title, _few_quantiles(sums), note=note, display="folded" if shown[12:] else "open"
            )
        )
    first, whose = by_site.get_group(shown[0]), f": {shown[0]}" if len(names) > 1 else ""
    title = f"The {'schedule' if product else 'forecast'} as a table{whose}"
    blocks.append(
        Table("forecast", title, _few_quantiles(first.drop(columns="issue_time")), display="folded")
    )
    if product is None:
        return Section(f"The next {describe(len(first) * farm.step)}", blocks)
    days = " to ".join(dict.fromkeys(f"{time:%Y-%m-%d}" for time in first["time"].iloc[[0, -1]]))
    return Section(f"The schedule for {days}", blocks)


def site_fans(table: pd.DataFrame, method: str, farm: Farm | None, qualities: Qualities) -> dict[str, Lines]:
    """A chart for each site that can be chosen. Given the farm, its readings stand beside the forecast."""
    names, product = list(dict.fromkeys(table["site"])), Product.of(table)
    by_site, fans = table.groupby("site", sort=False, observed=True), {}
    label = value_label(farm, product, table.attrs.get("unit", ""))
    for site in offered(names, len(table) // len(names), total=has_total(table, farm) if farm else True):
        rows, whose = by_site.get_group(site), f": {site}" if len(names) > 1 else ""
        beside = [_lead_up(farm, qualities, site, names, rows, product)] if farm else []
        beside = [line for line in beside if np.isfinite(line.y).any()]
        if farm and product:
            edges = product.edges(farm.clock, seconds_of(rows["time"]))
            beside += plan_lines(farm, site, edges, int(seconds_of(rows["issue_time"])[0]), product)
        if NOMINATION in rows:
            beside.insert(0, Line(NOMINATION, rows["time"], rows[NOMINATION]))
        fans[site] = fan(f"Issued {moment(rows['issue_time'].iloc[0])}{whose}", rows, method, beside, label)
    return fans


def _lead_up(
    farm: Farm, qualities: Qualities, site: str, names: list[str], rows: pd.DataFrame, product: Product | None
) -> Line:
    """The readings before a forecast and during it; for a schedule, in its periods and its unit."""
    issued, last = step_of(rows["issue_time"].iloc[0], farm), step_of(rows["time"].iloc[-1], farm)
    horizon = last - issued
    before = min(max(2 * horizon, 24) if horizon * farm.step <= 2 * DAY else horizon // 2, MOST_STEPS)
    if product is None:
        return measured(farm, qualities, site, names, issued - before, last)
    span = max(min(before, horizon) * farm.step, 7 * product.period)
    times = np.arange(
        int(farm.seconds(issued)) - span, seconds_of(rows["time"])[-1] + 1, min(product.period, HOUR // 2)
    )
    starts = np.unique(product.starts(farm.clock, times))
    ends, every = product.ends(farm.clock, starts), measured(farm, qualities, site, names, 0, len(farm))
    means = period_means(farm.covered_from(np.arange(len(farm))), farm.step, every.y, starts, ends)
    return replace(every, x=farm.clock.times(starts), y=means * product.factors_over(farm, ends - starts))


def _few_quantiles(table: pd.DataFrame) -> pd.DataFrame:
    if len(levels_of(table)) <= 9:
        return table
    bounds = {quantile_column(level) for band in _bands(levels_of(table)).values() for level in band}
    return table[[name for name in table if name in bounds or not name.startswith("q0.")]]


def offered(names: list[str], points: int, *, total: bool) -> list[str]:
    """As many sites as keep the page small, at `points` times each."""
    ordered = sorted(names, key=lambda name: not (total and name == TOTAL))
    return ordered[: min(max(_MOST_POINTS // points, _FEWEST_SITES), _MOST_SITES)]


def by_choice(figures: Mapping[str, Lines]) -> Block:
    return Choice("Site", figures) if len(figures) > 1 else next(iter(figures.values()))


def left_out(shown: list[str], names: list[str]) -> list[Block]:
    text = f"The first {len(shown)} of {len(names):,} sites can be chosen; the CSV table has them all."
    return [text] if len(shown) < len(names) else []


def step_of(time: pd.Timestamp, farm: Farm) -> int:
    return (int(time.timestamp()) - farm.start) // farm.step


def measured(farm: Farm, qualities: Qualities, site: str, sites: list[str], first: int, last: int) -> Line:
    steps = np.arange(max(first, 0), min(last + 1, len(farm)))
    parts = [site] if site in qualities else [name for name in sites if name in qualities]
    parts = parts or list(qualities)[: len(qualities) == 1]  # one site needs no name
    values = np.zeros(len(steps)) if parts else np.full(len(steps), np.nan)
    values += np.sum([np.maximum(qualities[name].actual[steps], 0) for name in parts], axis=0)
    return Line("measured", farm.clock.times(farm.seconds(steps)), values, role="truth")


def _bands(levels: tuple[float, ...]) -> dict[str, tuple[float, float]]:
    """At most three bands, since more shades than that cannot be told apart."""
    bands = central_bands(levels)
    if len(bands) <= 3:
        return bands
    usual = [name for name in bands if name in ("50", "80", "90")]
    return {name: bands[name] for name in (usual if len(usual) > 1 else list(bands)[-3:])}


def fan(
    title: str,
    rows: pd.DataFrame,
    method: str,
    beside: list[Line],
    y_label: str,
    *,
    note: str = "",
) -> Lines:
    levels, time = levels_of(rows.dropna(axis=1, how="all")), rows["time"]
    bands = [
        Band(f"{name}% band", time, rows[quantile_column(low)], rows[quantile_column(high)], of=method)
        for name, (low, high) in reversed(_bands(levels).items())
    ]
    lines = [Line(method, time, rows["forecast"], role=role(method)), *beside]
    if levels and not bands:
        columns = dict.fromkeys(map(quantile_column, (levels[0], levels[-1])))
        lines += [Line(name, time, rows[name], style="dashed") for name in columns]
    return Lines(title, lines, bands, y_label=y_label, note=note)
