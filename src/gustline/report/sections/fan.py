"""Fan charts: the latest forecast, and a stretch of the backtest against what happened."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from gustline.evaluation.metrics import central_bands
from gustline.farm.farm import Farm
from gustline.farm.flags import Quality
from gustline.forecasting.delivery import TOTAL
from gustline.forecasting.request import quantile_column
from gustline.report.evidence import Evidence, role
from gustline.report.wording import moment, target_label
from gustline.support.document import Band, Block, Bullets, Choice, Line, Lines, Section, Table
from gustline.support.durations import describe

_FEWEST_SITES, _MOST_SITES = 4, 200
_MOST_POINTS = 12_000  # times in all the figures of one choice
_MOST_NOTES = 4
_MOST_STEPS = 2000
_DAY = 86400

Qualities = Mapping[str, Quality]


def levels_of(table: pd.DataFrame) -> tuple[float, ...]:
    """The quantile levels that a forecast table has columns for."""
    return tuple(float(name[1:]) for name in table.columns if re.fullmatch(r"q0\.\d+", name))


def has_total(table: pd.DataFrame, farm: Farm) -> bool:
    return all(site.name != TOTAL for site in farm.sites) and bool((table["site"] == TOTAL).any())


def latest_forecast(table: pd.DataFrame, method: str, farm: Farm, qualities: Qualities) -> Section:
    """The forecast after the readings that led up to it. A fleet has a choice of site, the total first."""
    names = list(dict.fromkeys(table["site"]))
    issue, horizon = table["issue_time"].iloc[0], len(table) // len(names)
    before = min(max(2 * horizon, 24) if horizon * farm.step <= 2 * _DAY else horizon // 2, _MOST_STEPS)
    issued, by_site = _step_of(issue, farm), table.groupby("site", sort=False, observed=True)
    shown = _offered(names, horizon, total=has_total(table, farm))
    fans, ramps = {}, {}
    for site in shown:
        rows, whose = by_site.get_group(site), f": {site}" if len(names) > 1 else ""
        measured = _measured(farm, qualities, site, names, issued - before, issued + horizon)
        fans[site] = _fan(f"Issued {moment(issue)}{whose}", rows, method, [measured], farm)
        if "ramp_up" in table:
            lines = [Line(f"ramp {way}", rows["time"], rows[f"ramp_{way}"]) for way in ("up", "down")]
            title = f"Chance that a ramp ends at each time{whose}"
            ramps[site] = Lines(title, lines, y_format=".0%", y_range=(0, 1))
    blocks = [_by_site(fans), *_left_out(shown, names)]
    if lacking := table.attrs.get("notes"):
        blocks.append(Bullets(lacking[:_MOST_NOTES]))
    if ramps:
        blocks.append(_by_site(ramps))
    first, whose = by_site.get_group(shown[0]), f": {shown[0]}" if len(names) > 1 else ""
    bounds = {quantile_column(level) for band in _bands(levels_of(table)).values() for level in band}
    if len(levels_of(table)) > 9:
        first = first[[name for name in first if name in bounds or not name.startswith("q0.")]]
    blocks.append(
        Table(
            "forecast", f"The forecast as a table{whose}", first.drop(columns="issue_time"), display="folded"
        )
    )
    return Section(f"The next {describe(horizon * farm.step)}", blocks)


def replay(evidence: Evidence, qualities: Qualities) -> Section:
    """The end of the test, whatever happened in it, so that no flattering stretch is picked."""
    forecasts, step = evidence.forecasts, evidence.farm.step
    names = list(forecasts["site"][forecasts["actual"].notna()].unique())
    points = evidence.horizon // step if evidence.horizon > 2 * _DAY else _replayed_steps(step)
    shown = _offered(names, points, total=evidence.context.request.total and TOTAL in names)
    by_site = evidence.result.forecasts.groupby("site", sort=False, observed=True)
    figures = {site: _replayed(evidence, qualities, site, by_site.get_group(site)) for site in shown}
    return Section("Against what happened", [_by_site(figures), *_left_out(shown, names)])


def _offered(names: list[str], points: int, *, total: bool) -> list[str]:
    """As many sites as keep the page small, at `points` times each."""
    ordered = sorted(names, key=lambda name: not (total and name == TOTAL))
    return ordered[: min(max(_MOST_POINTS // points, _FEWEST_SITES), _MOST_SITES)]


def _by_site(figures: Mapping[str, Lines]) -> Block:
    return Choice("Site", figures) if len(figures) > 1 else next(iter(figures.values()))


def _left_out(shown: list[str], names: list[str]) -> list[Block]:
    text = f"The first {len(shown)} of {len(names):,} sites can be chosen; the CSV table has them all."
    return [text] if len(shown) < len(names) else []


def _replayed_steps(step: int) -> int:
    return min(max(7 * _DAY // step, 14), _MOST_STEPS)


def _replayed(evidence: Evidence, qualities: Qualities, site: str, forecasts: pd.DataFrame) -> Lines:
    """From every method's `forecasts` for this site."""
    farm, context = evidence.farm, evidence.context
    rows = forecasts[forecasts["method"] == evidence.subject]
    end = rows["time"][rows["actual"].notna()].max()
    leads = (rows["time"] - rows["issue_time"]).dt.total_seconds()[rows["time"] <= end]
    longest = leads.max()
    if evidence.horizon > 2 * _DAY or longest < evidence.horizon:
        rows = rows.loc[leads.index]
        issue = rows["issue_time"][leads == longest].max()
        rows = rows[rows["issue_time"] == issue]
        title, note = f"The forecast issued {moment(issue)}", "The last forecast to be scored this far ahead."
    else:
        # The last leads of successive forecasts join up into one line.
        shortest = max(longest - context.every + farm.step, farm.step)
        start = end - pd.Timedelta(seconds=_replayed_steps(farm.step) * farm.step)
        rows = rows.loc[leads.index[leads >= shortest]]
        rows = (
            rows[rows["time"] > start] if (rows["time"] > start).any() else rows.tail(context.request.horizon)
        )
        ahead = " to ".join(dict.fromkeys(map(describe, (shortest, longest))))
        title, note = f"Forecasts made {ahead} ahead", "The last days of the test, not a chosen stretch."
    first, last = (_step_of(time, farm) for time in (rows["time"].iloc[0], rows["time"].iloc[-1]))
    beside = [_measured(farm, qualities, site, evidence.sites, first, last)]
    if len(rows) <= last - first:  # the forecasts leave gaps, and readings in those would look like misses
        beside = [Line("measured", rows["time"], rows["actual"], style="marked", role="truth")]
        note += " Only the times that were forecast are drawn."
    for column in context.compared:
        theirs = forecasts[forecasts["method"] == column]
        theirs = rows[["site", "issue_time", "time"]].merge(theirs)
        beside.append(Line(column, theirs["time"], theirs["forecast"], style="dashed"))
    title += f": {site}" if len(evidence.sites) > 1 else ""
    return _fan(title, rows, evidence.subject, beside, farm, note=note)


def _step_of(time: pd.Timestamp, farm: Farm) -> int:
    return (int(time.timestamp()) - farm.start) // farm.step


def _measured(farm: Farm, qualities: Qualities, site: str, sites: list[str], first: int, last: int) -> Line:
    steps = np.arange(max(first, 0), min(last + 1, len(farm)))
    parts = [site] if site in qualities else [name for name in sites if name in qualities]
    values = np.sum([np.maximum(qualities[name].actual[steps], 0) for name in parts], axis=0)
    return Line("measured", farm.clock.times(farm.seconds(steps)), values, role="truth")


def _bands(levels: tuple[float, ...]) -> dict[str, tuple[float, float]]:
    """At most three bands, since more shades than that cannot be told apart."""
    bands = central_bands(levels)
    if len(bands) <= 3:
        return bands
    usual = [name for name in bands if name in ("50", "80", "90")]
    return {name: bands[name] for name in (usual if len(usual) > 1 else list(bands)[-3:])}


def _fan(
    title: str,
    rows: pd.DataFrame,
    method: str,
    beside: list[Line],
    farm: Farm,
    *,
    note: str = "",
) -> Lines:
    levels, time = levels_of(rows), rows["time"]
    bands = [
        Band(f"{name}% band", time, rows[quantile_column(low)], rows[quantile_column(high)], of=method)
        for name, (low, high) in reversed(_bands(levels).items())
    ]
    lines = [Line(method, time, rows["forecast"], role=role(method)), *beside]
    if not bands:
        columns = dict.fromkeys(map(quantile_column, (levels[0], levels[-1])))
        lines += [Line(name, time, rows[name], style="dashed") for name in columns]
    return Lines(title, lines, bands, y_label=target_label(farm), note=note)
