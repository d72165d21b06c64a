"""What the errors would have cost."""

from __future__ import annotations

import pandas as pd

from gustline.evaluation.settlement.costs import Prices
from gustline.evaluation.settlement.submissions import NOON
from gustline.forecasting.products.columns import NOMINATION, TOTAL
from gustline.report.scorecard import Scorecard
from gustline.report.sections.day_ahead import describe_day_ahead
from gustline.report.wording import with_unit
from gustline.support.document import Bars, Block, Section, Table
from gustline.support.durations import describe
from gustline.support.text import quoted

_HEADINGS = {
    "cost": "Cost",
    "cost_per_mwh": "Per MWh delivered",
    "revenue": "Market revenue",
    "short": "Short (MWh)",
    "long": "Long (MWh)",
    "n": "Periods",
}


def _is_pooled(scorecard: Scorecard) -> bool:
    return TOTAL not in scorecard.sites and bool((scorecard.result.costs["site"] == TOTAL).any())


def is_nominated(scorecard: Scorecard) -> bool:
    """Whether any of the forecasts has a nomination, which is then priced in its place."""
    return NOMINATION in scorecard.result.forecasts


def is_past_the_gate(scorecard: Scorecard) -> bool:
    """Whether forecasts from after noon on the day before were sold at the day-ahead price."""
    context = scorecard.context
    is_rolling = scorecard.product.lead is not None
    return context.gate is None and not is_rolling and max(context.day_ahead, default=NOON) > NOON


def overall(scorecard: Scorecard) -> pd.DataFrame:
    """By method and month: the total's costs if it was forecast, or else the sum of the sites'."""
    table = scorecard.result.costs
    table = table[table["site"] == TOTAL] if _is_pooled(scorecard) else table
    sums = table.drop(columns="site").groupby(["method", "month"], sort=False).sum(min_count=1)
    return sums.assign(cost_per_mwh=sums["cost"] / sums["energy"].where(sums["energy"] > 0))


def costs(scorecard: Scorecard) -> Section:
    if (prices := scorecard.context.prices) is None:
        return Section("Costs", [])
    sums = overall(scorecard)
    whole = sums.xs("all", level="month").sort_values("cost")[list(_HEADINGS)].dropna(axis=1, how="all")
    frame = whole.rename(columns=_HEADINGS).rename_axis("Method").reset_index()
    submitted = "its expected value"
    if is_nominated(scorecard):
        submitted = "its nomination, or on the expected value of a forecast that has none"
    sentences = [
        f"Each period of {describe(scorecard.step)} is settled once, on {submitted}.",
        _how_settled(prices, as_scheduled=scorecard.context.has_stated_period),
    ]
    if scorecard.product.lead is not None:
        sentences.insert(1, "The forecast is the last that was issued for it.")
    elif scorecard.product.is_plain and scorecard.context.every < scorecard.horizon:
        sentences.insert(1, "Only the day-ahead forecast is priced. " + describe_day_ahead(scorecard.context))
    if len(scorecard.sites) > 1:
        sentences.append(
            "The sites are settled as one." if _is_pooled(scorecard) else "Each site is settled alone."
        )
    currency = prices.currency or "the currency of the prices given"
    note = (
        f"In {currency}. This is an estimate, and follows no market's exact rules. Imbalance prices swing "
        "widely, so over a short test a worse forecast can cost less by luck."
    )
    formats = dict.fromkeys(frame.columns[1:], ",.0f") | {_HEADINGS["cost_per_mwh"]: ",.2f"}
    blocks: list[Block] = [
        " ".join(sentences),
        Table("costs", "Lowest cost first", frame, note=note, formats=formats, strong_rows=[0]),
    ]
    if len(months := sums["cost"].drop("all", level="month").unstack("method").sort_index()) > 1:
        series = {name: months[name] for name in whole.index if name not in scorecard.context.baselines}
        title = "Cost by month" + (f": {next(iter(series))}" if len(series) == 1 else "")
        blocks.append(Bars(title, months.index, series, y_label=with_unit("Cost", prices.currency)))
    return Section("Costs", blocks)


def _how_settled(prices: Prices, *, as_scheduled: bool) -> str:
    day_ahead, short, long = (quoted(price.name) for price in prices.by_role)
    when = "each averaged over the period" if as_scheduled else "in each period of the imbalance price"
    return (
        f"The forecast is sold at {day_ahead}; a shortfall is bought at {short}, and a surplus sold at "
        f"{long}, {when}. The cost is what a perfect forecast would have "
        "earned more; below zero, the errors happened to pay."
    )
