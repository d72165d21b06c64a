"""Promised against achieved coverage."""

from __future__ import annotations

import pandas as pd

from gustline.forecasting.products.columns import quantile_column
from gustline.report.scorecard import Scorecard
from gustline.report.verdict import BAND_TOLERANCE, band_outcome
from gustline.report.wording import lead_unit
from gustline.support.document import Block, Line, Lines, Section, Table

_MOST_LEADS = 24


def coverage(scorecard: Scorecard) -> Section:
    if not scorecard.banded:
        return Section("Did the bands hold?", [])
    if not scorecard.bands:
        return Section("Did the quantiles hold?", [_quantiles(scorecard)])
    return Section("Did the bands hold?", [_bands(scorecard), *_by_lead(scorecard)])


def _bands(scorecard: Scorecard) -> Block:
    unit, rows = scorecard.unit or "as read", []
    for method, scores in scorecard.summary.iterrows():
        for band in scorecard.bands if method in scorecard.banded else ():
            promised, achieved = float(band) / 100, scores[f"coverage_{band}"]
            sizes = scores[f"width_{band}"], scores[f"interval_score_{band}"]
            rows.append((method, promised, achieved, *sizes, band_outcome(promised, achieved)))
    header = ["Method", "Promised", "Achieved", f"Mean width ({unit})", f"Interval score ({unit})", "Outcome"]
    note = (
        f"A band held if the share of readings inside it was within {100 * BAND_TOLERANCE:.0f} points of its "
        "promise. The interval score adds a penalty for each miss to the width; lower is better."
    )
    formats = {"Promised": ".1%", "Achieved": ".1%"}
    return Table("bands", "Over all leads", pd.DataFrame(rows, columns=header), note=note, formats=formats)


def _by_lead(scorecard: Scorecard) -> list[Block]:
    if len(scorecard.leads) <= 1:
        return []
    x_label, seconds = lead_unit(scorecard.horizon)
    leads = {method: scorecard.by_lead(method, _MOST_LEADS) for method in scorecard.banded}
    shown = scorecard.main_bands
    lowest = min(rows[f"coverage_{band}"].min() for rows in leads.values() for band in shown)
    floor = max(0, min(lowest - 0.03, float(shown[0]) / 100 - 0.2))
    figures: list[Block] = []
    for band in shown:
        lines = [
            Line(name, rows["seconds"] / seconds, rows[f"coverage_{band}"]) for name, rows in leads.items()
        ]
        promise = [float(band) / 100] * len(lines[0].x)
        lines.append(Line("promised", lines[0].x, promise, style="dashed", role="reference"))
        title = f"Readings inside the {band}% band, by lead"
        figures.append(
            Lines(title, lines, x_label=x_label, y_format=".0%", y_range=(floor, 1.005), half=len(shown) > 1)
        )
    return figures


def _quantiles(scorecard: Scorecard) -> Table:
    method, forecasts = scorecard.banded[0], scorecard.result.forecasts
    scored, rows = forecasts[(forecasts["method"] == method) & forecasts["actual"].notna()], []
    scored = scored[scored["site"].isin(scorecard.sites)]
    for level in scorecard.product.quantiles:
        excess = scored["actual"] - scored[quantile_column(level)]
        rows.append((quantile_column(level), level, (excess < 0).mean(), (excess <= 0).mean()))
    header = ["Quantile", "Promised", "Readings below", "Readings at or below"]
    note = (
        "Readings can equal a quantile, most often at zero. The promise should lie near or between the two."
    )
    frame = pd.DataFrame(rows, columns=header)
    return Table("quantiles", method, frame, note=note, formats=dict.fromkeys(header[1:], ".1%"))
