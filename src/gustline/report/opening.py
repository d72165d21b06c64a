"""What stands above the forecast's chart."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import pandas as pd

from gustline.evaluation.accuracy.metrics import central_bands
from gustline.evaluation.outcomes import seconds_of
from gustline.farm.farm import Farm
from gustline.farm.site import OF_THE_PLAN
from gustline.forecasting.products.columns import NOMINATION, TOTAL, quantile_column
from gustline.forecasting.products.product import Product
from gustline.report.sections import fan
from gustline.report.wording import amount, moment, number
from gustline.support.durations import describe
from gustline.support.text import counted


def opening(table: pd.DataFrame, farm: Farm) -> str:
    """The forecast in a sentence, and what the reader must know to read its chart; one statement a line."""
    sentences = [_in_a_sentence(table, farm)]
    if failures := table.attrs.get("failures"):
        sentences.append(
            f"{counted(len(failures), 'site')} could not be forecast; the reasons are at the end."
        )
    return "\n".join([*sentences, *without_weather(farm)])


def without_weather(farm: Farm) -> list[str]:
    if any(column.known and column.role not in OF_THE_PLAN for column in farm.columns):
        return []
    return [
        "There is no weather forecast in this data, which is why the bands are wide beyond the first hours. "
        "Give a weather file, or let Gustline fetch forecasts for the farm's coordinates."
    ]


def _energy(table: pd.DataFrame, sites: list[str]) -> str:
    """The energy of all periods. The sites' quantiles do not add, so only one site or a total has a band."""
    totals, unit = table.attrs["totals"], table.attrs["totals_unit"] or "in the target's unit times hours"
    text = f"{number(sum(totals[site]['forecast'] for site in sites))} {unit}"
    if len(sites) > 1 or not (bands := central_bands(fan.levels_of(table))):
        return text
    band = "80" if "80" in bands else list(bands)[-1]
    low, high = (number(totals[sites[0]][quantile_column(level)]) for level in bands[band])
    return f"{text} ({band}% band: {low} to {high})"


def _nominated(rows: pd.DataFrame, farm: Farm, product: Product, unit: str) -> str:
    """A sentence on the energy that is submitted under a rule, if there is one."""
    if NOMINATION not in rows:
        return ""
    energy = product.energy_of(rows[NOMINATION].to_numpy(), seconds_of(rows["time"]), farm.clock)
    return f" The nomination comes to {f'{number(energy)} {unit}'.strip()}."


def warnings_of(*entries: Iterable[Mapping[str, str]]) -> list[str]:
    """Each warning's message, once."""
    return list(dict.fromkeys(each["message"] for own in entries for each in own))


def _in_a_sentence(table: pd.DataFrame, farm: Farm) -> str:
    """The forecast in one sentence."""
    whole = table[table["site"] == TOTAL] if fan.has_total(table, farm) else table
    by_time, sites = whole.groupby("time")["forecast"], whole["site"].nunique()
    values = by_time.sum() if farm.quantity == "power" else by_time.mean()
    product = Product.of(table)
    mean, most = (amount(value, farm, product) for value in values.agg(["mean", "max"]))
    what = "output" if farm.quantity == "power" else "wind speed"
    if table["site"].nunique() > 1:
        what = f"total {what}" if farm.quantity == "power" else f"{what} over {sites} sites"
    if product:
        when = f"on {values.index[0]:%Y-%m-%d} " * fan.is_one_day(table)
        when += f"in {counted(len(values), 'period')} of {describe(product.period)} from "
        when += f"{values.index[0]:%H:%M}" if fan.is_one_day(table) else moment(values.index[0])
        if farm.quantity != "power":
            return f"Expected {what} {when} averages {mean}, and peaks at {most}."
        peak = f", and peaks at {most}" if len(values) > 1 else ""
        expected = f"Expected {what} {when} comes to {_energy(table, list(whole['site'].unique()))}{peak}."
        return expected + _nominated(whole, farm, product, table.attrs["totals_unit"])
    if len(values) == 1:
        return f"Expected {what} at {moment(values.index[0])} is {mean}."
    return (
        f"Expected {what} averages {mean} over the {describe(len(values) * farm.step)} from "
        f"{moment(table['issue_time'].iloc[0])}, and peaks at {most}."
    )
