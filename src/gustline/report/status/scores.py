"""How the schedules that the grid held have done, by calendar month."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gustline.forecasting.products.columns import TOTAL
from gustline.forecasting.products.timetable import Daily
from gustline.report.sections.fan import by_choice
from gustline.report.status import charts
from gustline.report.status.facts import ProductStatus
from gustline.report.wording import lead_unit
from gustline.support.document import Block, Line, Lines, Table
from gustline.support.durations import DAY, describe

_SCORES = {
    "nmae": "MAE",
    "coverage_80": "in 80% band",
    "coverage_90": "in 90% band",
    "nrmse": "RMSE",
    "persistence": "RMSE of persistence",
    "nbias": "bias",
}
_ROOTS = ["nrmse", "persistence"]
_NOTE = (
    "Errors are shares of capacity. Outages and curtailment count against the schedule, and frozen readings "
    "do not count."
)


def month_name(month: str) -> str:
    """Such as "June 2024" for "2024-06"."""
    return f"{pd.Timestamp(month):%B %Y}"


def of_the_whole(scores: pd.DataFrame) -> pd.DataFrame:
    """The rows that make up the whole farm: the total's where it was sent, and otherwise every site's."""
    is_total = scores["site"] == TOTAL
    return scores[is_total | ~scores["terms"].isin(scores.loc[is_total, "terms"])]


def pooled(scores: pd.DataFrame, by: list[pd.Series]) -> pd.DataFrame:
    """The `days`, the `last day`, a column for each rule and currency, and the scores weighted by periods."""
    values = scores[list(_SCORES)].astype(float)
    values[_ROOTS] **= 2
    sums, weights = (each.mul(scores["n"], axis=0).groupby(by).sum() for each in (values, values.notna()))
    means = sums / weights
    means[_ROOTS] = np.sqrt(means[_ROOTS])
    days = scores["day"].groupby(by)
    table = pd.DataFrame({"days": days.nunique(), "last day": days.max()})
    for heading in scores["heading"].dropna().unique():
        is_own = scores["heading"] == heading
        figures = scores["figure"].astype(float).where(is_own).groupby(by)
        table[heading] = figures.sum(min_count=1) if scores.loc[is_own, "is_cost"].iloc[0] else figures.mean()
    return table.join(means)


def _as_table(
    name: str, title: str, table: pd.DataFrame, scores: pd.DataFrame, *, folded: bool = False
) -> Table:
    """`table` is `pooled` from `scores`, after any columns that name its rows."""
    costs = scores.dropna(subset="heading").groupby("heading")["is_cost"].first()
    formats = dict.fromkeys(_SCORES.values(), ".1%") | {
        h: ",.0f" if is_cost else ".1%" for h, is_cost in costs.items()
    }
    shown = table.dropna(axis=1, how="all").rename(columns=_SCORES)
    return Table(name, title, shown, formats=formats, note=_NOTE, display="folded" if folded else "open")


def last_month(product: ProductStatus) -> tuple[str, pd.Series] | None:
    """The last month that has scores, and those of the whole farm."""
    if product.daily.empty:
        return None
    whole = of_the_whole(product.daily)
    table = pooled(whole, [whole["day"].str[:7]])
    return month_name(table.index[-1]), table.iloc[-1]


def by_month(product: ProductStatus) -> list[Block]:
    """The whole farm in each month, and each site in the last two."""
    scores = product.daily
    if scores.empty:
        return ["No schedule that went out has met its readings yet."]
    whole, several = of_the_whole(scores), scores["site"].nunique() > 1
    table = pooled(whole, [whole["day"].str[:7].rename("month")]).iloc[::-1].reset_index()
    table["month"] = table["month"].map(month_name)
    whose = "" if not several else ": the total" if (whole["site"] == TOTAL).all() else ": all sites"
    blocks: list[Block] = [
        _as_table(f"months-{product.name}", f"What the grid held, by month{whose}", table, scores)
    ]
    if not several:
        return blocks
    if whole["day"].max() < scores["day"].max():
        blocks.append(
            f"The total is scored only up to {whole['day'].max()}, since it needs every site's readings."
        )
    months = scores["day"].str[:7].rename("month")
    recent = months.isin(months.unique()[-2:])
    table = pooled(scores[recent], [months[recent], scores.loc[recent, "site"]]).reset_index()
    order = {site: place for place, site in enumerate(charts.total_first(scores["site"]))}
    table = table.sort_values("site", key=lambda sites: sites.map(order)).sort_values(
        "month", ascending=False, kind="stable"
    )
    table["month"] = table["month"].map(month_name)
    return [*blocks, _as_table(f"sites-{product.name}", "By site", table, scores, folded=len(table) > 12)]


def by_day(product: ProductStatus) -> list[Block]:
    """The errors of the last two months."""
    if product.daily.empty:
        return []
    months = product.daily["day"].str[:7]
    scores, figures = product.daily[months.isin(months.unique()[-2:])], {}
    for site in charts.total_first(scores["site"])[: charts.MOST_CHARTED]:
        rows = scores[scores["site"] == site]
        days = pd.to_datetime(rows["day"])
        lines = [Line(_SCORES[name], days, rows[name], style="marked") for name in ("nmae", "nbias")]
        figures[site] = Lines("Error by day", lines, y_label="Share of capacity", y_format=".0%")
    return [by_choice(figures)]


def by_lead(product: ProductStatus) -> list[Block]:
    """The last month's errors at each lead, if there are several."""
    if product.by_lead.empty or product.by_lead["lead"].nunique() == 1:
        return []
    scores = of_the_whole(product.by_lead)
    table = pooled(scores, [scores["lead"]]).drop(columns="last day")
    seconds = table.index.to_numpy()
    if isinstance(product.timetable, Daily):
        (label, unit), names = ("Days ahead", DAY), [f"day {lead // DAY}" for lead in seconds]
    else:
        (label, unit), names = lead_unit(seconds.max()), [describe(lead) for lead in seconds]
    lines = [
        Line("schedule", seconds / unit, table["nrmse"], style="marked"),
        Line("persistence", seconds / unit, table["persistence"], style="marked", role="reference"),
    ]
    title = f"By lead, in {month_name(scores['day'].max()[:7])}" + (
        ": the total" if (scores["site"] == TOTAL).any() else ""
    )
    table.insert(0, "lead", names)
    return [
        Lines(title, lines, x_label=label, y_label="RMSE, as a share of capacity", y_format=".0%"),
        _as_table(f"leads-{product.name}", title, table, scores, folded=True),
    ]
