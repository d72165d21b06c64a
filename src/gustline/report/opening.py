"""What stands above the forecast's chart."""

from __future__ import annotations

import pandas as pd

from gustline.farm.farm import Farm
from gustline.forecasting.delivery import TOTAL
from gustline.report.sections import fan
from gustline.report.wording import amount, moment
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
    if any(column.known and column.role != "availability" for column in farm.columns):
        return []
    return [
        "There is no weather forecast in this data, which is why the bands are wide beyond the first hours. "
        "Give a weather file, or let Gustline fetch forecasts for the farm's coordinates."
    ]


def _in_a_sentence(table: pd.DataFrame, farm: Farm) -> str:
    """The forecast in one sentence."""
    whole = table[table["site"] == TOTAL] if fan.has_total(table, farm) else table
    by_time, sites = whole.groupby("time")["forecast"], whole["site"].nunique()
    values = by_time.sum() if farm.quantity == "power" else by_time.mean()
    mean, most = (amount(value, farm) for value in values.agg(["mean", "max"]))
    what = "output" if farm.quantity == "power" else "wind speed"
    if table["site"].nunique() > 1:
        what = f"total {what}" if farm.quantity == "power" else f"{what} over {sites} sites"
    if len(values) == 1:
        return f"Expected {what} at {moment(values.index[0])} is {mean}."
    return (
        f"Expected {what} averages {mean} over the {describe(len(values) * farm.step)} from "
        f"{moment(table['issue_time'].iloc[0])}, and peaks at {most}."
    )
