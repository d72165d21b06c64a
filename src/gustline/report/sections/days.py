"""Each day's whole, against what happened."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from gustline.forecasting.products.columns import TOTAL
from gustline.report.scorecard import Scorecard
from gustline.report.sections.fan import by_choice, fan, left_out, offered
from gustline.report.wording import value_label
from gustline.support.document import Line, Section, Table
from gustline.support.durations import DAY


def overall(scorecard: Scorecard) -> pd.DataFrame:
    """The days' scores over all sites, by method; the lowest RMSE first."""
    scores = scorecard.result.day_scores
    return (
        scores if scores.empty else scores.drop_duplicates("method").set_index("method").sort_values("nrmse")
    )


def day_totals(scorecard: Scorecard) -> Section:
    if (scores := overall(scorecard)).empty:
        return Section("Day totals", [])
    whole, days = replace(scorecard.product.whole(scorecard.farm), period=DAY), scorecard.result.days
    by_site = dict(list(days[days["method"] == scorecard.subject].groupby("site", sort=False)))
    shown = offered(list(by_site), days["time"].nunique(), total=TOTAL not in scorecard.sites)
    figures = {}
    for site in shown:
        rows, title = by_site[site], "Each day" + (f": {site}" if len(by_site) > 1 else "")
        measured = Line("measured", rows["time"], rows["actual"], style="marked", role="truth")
        figures[site] = fan(title, rows, scorecard.subject, [measured], value_label(scorecard.farm, whole))

    unit, scale = whole.unit(scorecard.farm) or "as read", scorecard.scale
    columns = {"Method": scores.index, f"RMSE ({scale.unit})": scale.factor * scores["nrmse"]}
    columns |= {f"MAE ({unit})": scores["mae"], f"Bias ({unit})": scores["bias"]}
    bands = {f"In {band}% band": scores[f"coverage_{band}"] for band in scorecard.main_bands}
    count = int(scores.at[scorecard.subject, "n"])
    note = (
        f"A day's quantiles come from scenarios, since those of its periods do not add. Over {count:,} "
        f"days, chance alone can move an 80% band's coverage by {196 * (0.16 / count) ** 0.5:.0f} points."
    )
    frame = pd.DataFrame(columns | bands | {"Days": scores["n"]})
    table = Table("days", "Lowest RMSE first", frame, note=note, formats=dict.fromkeys(bands, ".1%"))
    return Section("Day totals", [by_choice(figures), *left_out(shown, list(by_site)), table])
