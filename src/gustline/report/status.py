"""The unattended job's status page: tomorrow, the warnings, the feeds and the record so far."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gustline.evaluation.metrics import central_bands
from gustline.farm.clock import Clock
from gustline.farm.farm import Farm
from gustline.farm.flags import largest_plausible
from gustline.forecasting.delivery import TOTAL
from gustline.forecasting.request import quantile_column
from gustline.forecasting.schedule import Product
from gustline.report.sections.fan import by_choice, levels_of
from gustline.support.arrays import Floats
from gustline.support.document import Band, Block, Document, Download, Expiry, Line, Lines, Section, Table
from gustline.support.durations import age
from gustline.support.text import counted

SCORED_DAYS = 28
_MOST_CHARTED, _MOST_FEEDS = 30, 10  # sites
_MOST_WARNINGS = 6
_SCORES = {
    "nmae": "MAE",
    "coverage_80": "in 80% band",
    "coverage_90": "in 90% band",
    "nrmse": "RMSE",
    "nbias": "bias",
}


@dataclass(frozen=True)
class Status:
    """Times are seconds on `clock`. The last three tables are rows of the job's record."""

    name: str
    clock: Clock
    now: int
    farm: Farm | None  # None if the run could not read it
    day: str
    gate: int
    schedule: pd.DataFrame | None
    issued: int
    energy: bool
    csv: str  # the schedule's file
    stale_after: int  # seconds from the writing of the page
    warnings: Sequence[Mapping[str, str]]
    recent: Sequence[pd.DataFrame]  # the last days' schedules, with `actual`
    scores: pd.DataFrame
    past_warnings: pd.DataFrame
    fits: pd.DataFrame

    def when(self, seconds: float) -> str:
        return "" if pd.isna(seconds) else f"{self.clock.times(int(seconds))[0]:%Y-%m-%d %H:%M}"

    def unit(self, *, energy: bool) -> str:
        return Product(None, self.farm.step, energy).unit(self.farm) if self.farm else ""


def status_page(status: Status) -> Document:
    """The page as plain data."""
    overall = _overall(status.scores)
    sections = [
        Section("Tomorrow", _tomorrow(status)),
        Section("Feeds", _feeds(status)),
        Section("How it did", _record(status, overall)),
        Section("History", _history(status)),
    ]
    zone = f" ({status.clock.zone})" if status.clock.zone else ""
    return Document(
        status.name,
        "\n".join(_verdict(status)),
        sections,
        subtitle=f"As of {status.when(status.now)}{zone}",
        warnings=_warnings(status),
        expiry=Expiry(
            int(time.time()) + status.stale_after,
            f"This page was written over {age(status.stale_after // 3600 * 3600)} ago. Reload it; if this "
            "stays, the job has stopped and no schedules are being delivered.",
        ),
        headlines=_headlines(status, overall),
    )


def _verdict(status: Status) -> list[str]:
    issued, gate = status.when(status.issued)[-5:], status.when(status.gate)[-5:]
    if status.schedule is None:
        state = f"There is no schedule for {status.day}; its gate is at {gate}."
    elif status.issued > status.gate:
        state = f"The schedule for {status.day} was late: issued at {issued}, after the gate at {gate}."
    else:
        after = "is final" if status.now > status.gate else f"may change until {gate}"
        state = f"The schedule for {status.day} was issued at {issued}, and {after}."
    if not status.warnings:
        return ["No warnings.", state]
    return [state]


def _warnings(status: Status) -> list[str]:
    lines = [f"{each['message']} [{each['code']}]" for each in status.warnings[:_MOST_WARNINGS]]
    if (others := len(status.warnings) - _MOST_WARNINGS) > 0:
        lines.append(f"See History for {counted(others, 'more warning')}.")
    return lines


def _headlines(status: Status, overall: pd.DataFrame) -> dict[str, str]:
    found, table, farm = {}, status.schedule, status.farm
    if table is not None and farm is not None and farm.quantity == "power":
        parts = table[table["site"] != TOTAL] if table["site"].nunique() > 1 else table
        values = parts.groupby("time")["forecast"].sum()
        starts = pd.DatetimeIndex(values.index).as_unit("s").asi8
        hours = np.diff(starts, append=status.clock.midnight(int(starts[0]), 1)) / 3600
        energy = values.sum() if status.energy else values @ hours
        found["Energy expected tomorrow"] = (
            f"{energy:,.{0 if energy >= 100 else 2}f} {status.unit(energy=True)}"
        )
    if len(overall):
        is_whole = len(overall) == 1 or TOTAL in overall.index
        scores, whose = (overall.iloc[0], "") if is_whole else (overall.mean(), ", mean of sites")
        found[f"MAE of capacity, {counted(round(scores['days']), 'day')}{whose}"] = f"{scores['nmae']:.1%}"
        for band in ("80", "90"):
            if pd.notna(covered := scores[f"coverage_{band}"]):
                found[f"Periods in the {band}% band"] = f"{covered:.0%}"
    return found


def _total_first(sites: pd.Series) -> list[str]:
    return sorted(dict.fromkeys(sites), key=lambda name: name != TOTAL)


def _plan_lines(status: Status, site: str, starts: pd.Series) -> list[Line]:
    """What the plan now allows a site or the total in tomorrow's periods, where it restricts anything."""
    farm = status.farm
    if farm is None or not farm.has_plan:
        return []
    sites = [each for each in farm.sites if site in (each.name, TOTAL)]
    if not sites:
        return []
    seconds = pd.DatetimeIndex(starts).as_unit("s").asi8
    edges = np.append(seconds, status.clock.midnight(int(seconds[0]), 1))
    capacity, available, allowed = np.zeros((3, len(seconds)))
    for each in sites:
        size = each.capacity or largest_plausible(each.readings)
        pieces = each.plan.known_at(status.now).pieces(edges, size)
        capacity += pieces.mean(pieces.capacity)
        available += pieces.mean(pieces.available)
        allowed += pieces.mean(np.minimum(pieces.available, pieces.limit))
    allowed = np.minimum(allowed, pieces.mean(np.minimum(pieces.shared_limit, available[pieces.period])))

    factors = Product(None, farm.step, status.energy).factors(farm, edges)
    times, lines = status.clock.times(edges), []
    if not np.allclose(available, capacity):
        values = _held(available * factors)
        lines.append(Line("available", times, values, role="reference", steps=True))
    is_limited = ~np.isclose(allowed, available)
    if is_limited.any():
        values = _held(np.where(is_limited, allowed * factors, np.nan))
        lines.append(Line("limit", times, values, style="dashed", role="warning", steps=True))
    return lines


def _held(values: Floats) -> Floats:
    """For a line of steps: a value for each edge, so that a stretch reaches the end of its last period."""
    at_start, at_end = np.append(values, np.nan), np.append(np.nan, values)
    return np.where(np.isnan(at_start), at_end, at_start)


def _as_steps(rows: pd.DataFrame, end: pd.DatetimeIndex) -> pd.DataFrame:
    """Each period's row at its start, and again a second before its end."""
    ends = pd.DatetimeIndex(rows["time"]).append(end)[1:] - pd.Timedelta(seconds=1)
    return pd.concat([rows, rows.assign(time=ends)]).sort_values("time", kind="stable")


def _fans(status: Status, table: pd.DataFrame, title: str, *, with_plan: bool = False) -> Block:
    what = "Energy" if status.energy else "Mean"
    unit, bands = status.unit(energy=status.energy), central_bands(levels_of(table))
    shown = [name for name in bands if name in ("80", "90")] or list(bands)[-2:]
    figures = {}
    for site in _total_first(table["site"])[:_MOST_CHARTED]:
        rows = table[table["site"] == site]
        # A day without a schedule is a gap, not a line across it.
        breaks = rows.loc[rows["time"].map(pd.Timestamp.toordinal).diff(-1) < -1, ["time"]]
        rows = pd.concat([rows, breaks]).sort_values("time", kind="stable")
        if with_plan:  # as steps, which is how the plan's are drawn, to the end of the day
            end = status.clock.times(status.clock.midnight(int(rows["time"].iloc[0].timestamp()), 1))
            starts, rows = rows["time"], _as_steps(rows, end)
        lines = [Line("schedule", rows["time"], rows["forecast"])]
        lines += [Line("measured", rows["time"], rows["actual"], role="truth")] if "actual" in rows else []
        if with_plan:
            lines += _plan_lines(status, site, starts)
        if with_plan and "theoretical" in rows:
            above = rows["theoretical"].where(rows["theoretical"] > rows["forecast"])
            if above.notna().any():
                lines.append(Line("theoretical", rows["time"], above, style="dashed"))
        shades = [
            Band(f"{name}% band", rows["time"], *(rows[quantile_column(level)] for level in bands[name]))
            for name in reversed(shown)
        ]
        figures[site] = Lines(title, lines, shades, y_label=f"{what} per period" + f" ({unit})" * bool(unit))
    return by_choice(figures)


def _tomorrow(status: Status) -> list[Block]:
    if (table := status.schedule) is None:
        return []
    order = _total_first(table["site"])
    rows = table[table["site"] == order[0]].drop(columns=["site", "issue_time"])
    rows["time"] = rows["time"].dt.strftime("%H:%M")
    title = "The schedule as a table" + f": {order[0]}" * (len(order) > 1)
    return [
        _fans(status, table, f"Schedule for {status.day}", with_plan=True),
        Download(f"Download {status.day}.csv", f"{status.day}.csv", status.csv),
        Table("schedule", title, rows, display="folded"),
    ]


def _age(seconds: float) -> str:
    return "unknown" if pd.isna(seconds) else age(seconds // 60 * 60) if seconds >= 60 else "new"


def _feeds(status: Status) -> list[Block]:
    if (farm := status.farm) is None:
        return []
    newest: dict[str, float] = {}
    for source in farm.weather:
        arrivals = [site.runs[source.name].usable for site in farm.sites if source.name in site.runs]
        last = [each[(each > 0) & (each <= status.now)].max(initial=0) for each in arrivals]
        newest[f"Weather: {source.name}"] = min(last, default=0) or np.nan
    read = {site.name: np.flatnonzero(np.isfinite(site.readings)).max(initial=-1) for site in farm.sites}
    for name in sorted(read, key=read.__getitem__)[:_MOST_FEEDS]:
        title = f"Readings: {name}" if len(read) > 1 else "Readings"
        newest[title] = int(farm.seconds(read[name])) if read[name] >= 0 else np.nan
    others = f"The other {len(read) - _MOST_FEEDS} sites' readings are no older. " * (len(read) > _MOST_FEEDS)
    rows = [(name, _age(status.now - last), status.when(last)) for name, last in newest.items()]
    credits = " ".join(dict.fromkeys(source.credit for source in farm.weather if source.credit))
    table = pd.DataFrame(rows, columns=["feed", "age", "newest"])
    return [Table("feeds", "The last reading, and the last run to arrive", table, note=others + credits)]


def _overall(scores: pd.DataFrame) -> pd.DataFrame:
    """Each site's scores over all days, weighted by their periods."""
    if scores.empty:
        return pd.DataFrame()
    values, sites = scores[list(_SCORES)].astype(float), scores["site"]
    values["nrmse"] **= 2
    sums, weights = (each.mul(scores["n"], axis=0).groupby(sites).sum() for each in (values, values.notna()))
    overall = (sums / weights).assign(days=sites.value_counts())
    return overall.assign(nrmse=np.sqrt(overall["nrmse"])).loc[_total_first(sites)]


def _record(status: Status, overall: pd.DataFrame) -> list[Block]:
    if overall.empty:
        return ["No schedule has met its readings yet."]
    table = overall[["days", *_SCORES]].rename(columns=_SCORES).reset_index(names="site")
    blocks: list[Block] = [
        Table(
            "scores",
            f"Each day's last schedule, over the last {SCORED_DAYS} days",
            table if len(table) > 1 else table.drop(columns="site"),
            formats=dict.fromkeys(_SCORES.values(), ".1%"),
            note="Errors are shares of capacity. Outages and curtailment count against the schedule.",
        )
    ]
    if status.recent:
        blocks.append(
            _fans(status, pd.concat(status.recent, ignore_index=True), "The last days against what happened")
        )
    daily = {}
    for site in overall.index[:_MOST_CHARTED]:
        rows = status.scores[status.scores["site"] == site]
        days = pd.to_datetime(rows["day"])
        lines = [Line(_SCORES[name], days, rows[name], style="marked") for name in ("nmae", "nbias")]
        daily[site] = Lines("Error by day", lines, y_label="Share of capacity", y_format=".0%")
    return [*blocks, by_choice(daily)]


def _history(status: Status) -> list[Block]:
    blocks: list[Block] = []
    if len(past := status.past_warnings):
        times = {name: past[name].map(status.when) for name in ("appeared", "cleared")}
        table = past.assign(**times)[["code", "appeared", "cleared", "message"]].drop_duplicates()
        blocks.append(Table("warnings", "The last warnings", table, display="folded"))
    if len(fits := status.fits):
        table = fits.assign(time=fits["time"].map(status.when))[["time", "outcome", "reason"]]
        blocks.append(Table("fits", "The last fits", table, display="folded"))
    return blocks
