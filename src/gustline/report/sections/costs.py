"""What the errors would have cost."""

from __future__ import annotations

import pandas as pd

from gustline.evaluation.settlement.costs import Tariff
from gustline.evaluation.settlement.grid_scores import NOON
from gustline.forecasting.products.columns import NOMINATION
from gustline.forecasting.products.columns import TOTAL
from gustline.report.evidence import Evidence
from gustline.report.wording import listed, with_unit
from gustline.support.document import Bars, Block, Section, Table
from gustline.support.durations import describe
from gustline.support.text import quoted

_HEADINGS = {
    "cost": "Cost",
    "cost_per_mwh": "Per MWh delivered",
    "imbalance_cost": "Of which imbalance",
    "penalty": "Of which penalties",
    "revenue": "Market revenue",
    "short": "Short (MWh)",
    "long": "Long (MWh)",
    "n": "Periods",
}


def _is_pooled(evidence: Evidence) -> bool:
    return TOTAL not in evidence.sites and bool((evidence.result.costs["site"] == TOTAL).any())


def is_nominated(evidence: Evidence) -> bool:
    """Whether any of the forecasts has a nomination, which is then priced in its place."""
    return NOMINATION in evidence.result.forecasts


def is_past_the_gate(evidence: Evidence) -> bool:
    """Whether forecasts from after noon on the day before were sold at the day-ahead price."""
    context = evidence.context
    is_rolling = evidence.product is not None and evidence.product.lead is not None
    is_sold = context.tariff is not None and context.tariff.prices is not None
    return is_sold and context.gate is None and not is_rolling and max(context.day_ahead, default=NOON) > NOON


def overall(evidence: Evidence) -> pd.DataFrame:
    """By method and month: the total's costs if it was forecast, or else the sum of the sites'."""
    table = evidence.result.costs
    table = table[table["site"] == TOTAL] if _is_pooled(evidence) else table
    sums = table.drop(columns="site").groupby(["method", "month"], sort=False).sum(min_count=1)
    return sums.assign(cost_per_mwh=sums["cost"] / sums["energy"].where(sums["energy"] > 0))


def costs(evidence: Evidence) -> Section:
    if (tariff := evidence.context.tariff) is None:
        return Section("Costs", [])
    sums = overall(evidence)
    whole = sums.xs("all", level="month").sort_values("cost")[list(_HEADINGS)].dropna(axis=1, how="all")
    if not (tariff.prices and tariff.bands):
        whole = whole.drop(columns=["imbalance_cost", "penalty"], errors="ignore")
    frame = whole.rename(columns=_HEADINGS).rename_axis("Method").reset_index()
    submitted = "its expected value"
    if is_nominated(evidence):
        submitted = "its nomination, or on the expected value of a forecast that has none"
    sentences = [
        f"Each period of {describe(evidence.step)} is settled once, on {submitted}.",
        *_rules(tariff, as_scheduled=evidence.context.has_stated_period),
    ]
    if evidence.product and evidence.product.lead is not None:
        sentences.insert(1, "The forecast is the last that was issued for it.")
    elif not evidence.product and evidence.context.every < evidence.horizon:
        sentences.insert(
            1, "The forecast is the day-ahead one, whose issue time the grid-operator scores give."
        )
    if len(evidence.sites) > 1:
        sentences.append(
            "The sites are settled as one." if _is_pooled(evidence) else "Each site is settled alone."
        )
    currency = tariff.currency or "the currency of the rates given"
    note = f"In {currency}. This is an estimate, and follows no market's exact rules."
    if tariff.prices:
        note += " Imbalance prices swing widely, so over a short test a worse forecast can cost less by luck."
    formats = dict.fromkeys(frame.columns[1:], ",.0f") | {_HEADINGS["cost_per_mwh"]: ",.2f"}
    blocks: list[Block] = [
        " ".join(sentences),
        Table("costs", "Lowest cost first", frame, note=note, formats=formats, strong_rows=[0]),
    ]
    if len(months := sums["cost"].drop("all", level="month").unstack("method").sort_index()) > 1:
        series = {name: months[name] for name in whole.index if name not in evidence.context.baselines}
        title = "Cost by month" + (f": {next(iter(series))}" if len(series) == 1 else "")
        blocks.append(Bars(title, months.index, series, y_label=with_unit("Cost", tariff.currency)))
    return Section("Costs", blocks)


def _rules(tariff: Tariff, *, as_scheduled: bool) -> list[str]:
    rules = []
    if tariff.prices:
        day_ahead, short, long = (quoted(tariff.prices.columns[place].name) for place in (0, 1, -1))
        when = "each averaged over the period" if as_scheduled else "in each period of the imbalance price"
        rules.append(
            f"The forecast is sold at {day_ahead}; a shortfall is bought at {short}, and a surplus sold at "
            f"{long}, {when}. The cost is what a perfect forecast would have "
            "earned more; below zero, the errors happened to pay."
        )
    if tariff.bands:
        rates = listed([f"{rate:g} per MWh beyond {100 * share:g}%" for share, rate in tariff.bands.rates])
        rules.append(f"Errors are charged {rates} of capacity; each rate holds up to the next band.")
    return rules
