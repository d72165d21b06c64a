"""Schedules as charts, with their bands, their plan and what happened."""

from __future__ import annotations

import pandas as pd

from gustline.evaluation.accuracy.metrics import central_bands
from gustline.evaluation.outcomes import seconds_of
from gustline.forecasting.products.columns import NOMINATION, TOTAL, quantile_column
from gustline.forecasting.products.product import Product, unit_of_schedule
from gustline.report.sections.fan import by_choice, levels_of
from gustline.report.sections.plan import plan_lines
from gustline.report.status.facts import ProductStatus, Shown, Status
from gustline.support.document import Band, Block, Line, Lines

MOST_CHARTED = 30  # sites
_MOST_POINTS = 6000  # in one chart's choices together; more would make the page slow to write and to open
_MOST_STEPPED = 200  # periods; more are too narrow to show as steps


def total_first(sites: pd.Series) -> list[str]:
    return sorted(dict.fromkeys(sites), key=lambda name: name != TOTAL)


def schedule(status: Status, shown: Shown) -> Block:
    """A product's last schedule, under the plan as it is now."""
    table, figures = shown.table, {}
    product = Product(shown.period, shown.is_energy)
    title = f"{shown.title[0].upper()}{shown.title[1:]}, revision {shown.version.revision}"
    title += "" if shown.version.has_gone_out else ", which has not gone out"
    sites = total_first(table["site"])
    for site in sites[: min(MOST_CHARTED, max(_MOST_POINTS * len(sites) // len(table), 1))]:
        rows = table[table["site"] == site]
        edges = product.edges(status.clock, seconds_of(rows["time"]))
        if len(rows) <= _MOST_STEPPED:  # as the plan's lines are drawn
            ends = status.clock.times(edges[1:] - 1)
            rows = pd.concat([rows, rows.assign(time=ends)]).sort_values("time", kind="stable")
        lines = plan_lines(status.farm, site, edges, status.now, product)
        if "theoretical" in rows:
            above = rows["theoretical"].where(rows["theoretical"] > rows["forecast"])
            if above.notna().any():
                lines.append(Line("theoretical", rows["time"], above, style="dashed"))
        figures[site] = _fan(rows, title, lines, shown.unit, energy=shown.is_energy)
    return by_choice(figures)


def recent(status: Status, product: ProductStatus) -> Block:
    assert status.farm is not None
    energy = bool(product.shown and product.shown.is_energy)
    unit = unit_of_schedule(status.farm.unit, energy=energy)
    table, figures = pd.concat(status.recent).sort_values("time", kind="stable", ignore_index=True), {}
    for site in total_first(table["site"])[:MOST_CHARTED]:
        rows = table[table["site"] == site]
        # A day without a schedule is a gap, not a line across it.
        breaks = rows.loc[rows["time"].map(pd.Timestamp.toordinal).diff(-1) < -1, ["time"]]
        rows = pd.concat([rows, breaks]).sort_values("time", kind="stable")
        measured = Line("measured", rows["time"], rows["actual"], role="truth")
        figures[site] = _fan(rows, "The last days against what happened", [measured], unit, energy=energy)
    return by_choice(figures)


def _fan(rows: pd.DataFrame, title: str, beside: list[Line], unit: str, *, energy: bool) -> Lines:
    bands, times = central_bands(levels_of(rows)), rows["time"]
    shown = [name for name in bands if name in ("80", "90")] or list(bands)[-2:]
    shades = [
        Band(f"{name}% band", times, *(rows[quantile_column(level)] for level in bands[name]))
        for name in reversed(shown)
    ]
    lines = [Line("schedule", times, rows["forecast"])]
    if NOMINATION in rows:
        lines = [Line("expected", times, rows["forecast"]), Line(NOMINATION, times, rows[NOMINATION])]
    label = f"{'Energy' if energy else 'Mean'} per period"
    return Lines(title, lines + beside, shades, y_label=f"{label} ({unit})" if unit else label)
