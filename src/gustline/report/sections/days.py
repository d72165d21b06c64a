"""Each day's whole, against what happened."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from gustline.forecasting.products.columns import TOTAL
from gustline.report.evidence import Evidence
from gustline.report.sections.fan import by_choice, fan, left_out, offered
from gustline.report.wording import value_label
from gustline.support.document import Line, Section, Table
from gustline.support.durations import DAY


def overall(evidence: Evidence) -> pd.DataFrame:
    """The days' scores over all sites, by method; the lowest RMSE first."""
    scores = evidence.result.day_scores
    return (
        scores if scores.empty else scores.drop_duplicates("method").set_index("method").sort_values("nrmse")
    )


def day_totals(evidence: Evidence) -> Section:
    if evidence.product is None or (scores := overall(evidence)).empty:
        return Section("Day totals", [])
    whole, days = replace(evidence.product.whole(evidence.farm), period=DAY), evidence.result.days
    by_site = dict(list(days[days["method"] == evidence.subject].groupby("site", sort=False)))
    shown = offered(list(by_site), days["time"].nunique(), total=TOTAL not in evidence.sites)
    figures = {}
    for site in shown:
        rows, title = by_site[site], "Each day" + (f": {site}" if len(by_site) > 1 else "")
        measured = Line("measured", rows["time"], rows["actual"], style="marked", role="truth")
        figures[site] = fan(title, rows, evidence.subject, [measured], value_label(evidence.farm, whole))

    unit, scale = whole.unit(evidence.farm) or "as read", evidence.scale
    columns = {"Method": scores.index, f"RMSE ({scale.unit})": scale.factor * scores["nrmse"]}
    columns |= {f"MAE ({unit})": scores["mae"], f"Bias ({unit})": scores["bias"]}
    bands = {f"In {band}% band": scores[f"coverage_{band}"] for band in evidence.main_bands}
    count = int(scores.at[evidence.subject, "n"])
    note = (
        f"A day's quantiles come from scenarios, since those of its periods do not add. Over {count:,} "
        f"days, chance alone can move an 80% band's coverage by {196 * (0.16 / count) ** 0.5:.0f} points."
    )
    frame = pd.DataFrame(columns | bands | {"Days": scores["n"]})
    table = Table("days", "Lowest RMSE first", frame, note=note, formats=dict.fromkeys(bands, ".1%"))
    return Section("Day totals", [by_choice(figures), *left_out(shown, list(by_site)), table])
