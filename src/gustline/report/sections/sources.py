"""What each weather source is worth, and whom to credit for it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gustline.farm.farm import Farm
from gustline.report.scorecard import Scorecard
from gustline.support.document import Block, Credits, Section, Table


def weather_sources(farm: Farm, scorecard: Scorecard | None) -> Section:
    blocks: list[Block] = _worth(scorecard) if scorecard and scorecard.context.sources else []
    if credits := list(dict.fromkeys(source.credit for source in farm.weather if source.credit)):
        blocks.append(Credits(credits))
    return Section("Weather sources", blocks)


def _worth(scorecard: Scorecard) -> list[Block]:
    sums, scale = pd.DataFrame(scorecard.context.sources).groupby("source", sort=False).sum(), scorecard.scale
    counts = sums[["rows", "present", "shared"]].replace(0, np.nan)
    alone, together, used, without = (
        scale.factor * np.sqrt(sums[errors] / counts[rows])
        for errors, rows in (
            ("alone", "present"),
            ("all", "present"),
            ("with", "shared"),
            ("without", "shared"),
        )
    )
    errors = {"RMSE alone": alone, "RMSE of all": together, "RMSE with it": used, "RMSE without it": without}
    errors = {f"{name} ({scale.unit})": values for name, values in errors.items()}
    saved = 1 - used / without
    shares = {"Available": sums["present"] / counts["rows"], "Weight": sums["weight"] / counts["rows"]}
    frame = pd.DataFrame(shares | errors | {"Error saved": saved}).rename_axis("Source").reset_index()
    text = (
        "Each source's wind was put through the site's power curve, alone and combined with the others, over "
        "the times and leads of the test. These are not the errors of the methods above."
    )
    if (saved > 0).any():
        best = saved.idxmax()
        text += (
            f" {best} added most: without it, the error rose from "
            f"{scale.amount(used[best] / scale.factor)} to {scale.amount(without[best] / scale.factor)}."
        )
    note = (
        "Available is the share of forecasts for which it had arrived, and weight its share of the combined "
        "wind. Sources have different gaps, so compare along a row: its error alone and that of all sources "
        "are taken where it had arrived, and those with and without it where another had too. One that saves "
        "nothing is worth only its cover for the others' gaps."
    )
    formats = dict.fromkeys(errors, ".2f") | dict.fromkeys(shares, ".0%") | {"Error saved": ".1%"}
    return [text, Table("sources", "By source", frame, note=note, formats=formats)]
