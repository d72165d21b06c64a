"""What a grid operator asks: daily accuracy, and warning of ramps."""

from __future__ import annotations

import pandas as pd

from gustline.evaluation.settlement.grid_scores import FOURTH_HOUR, NOON
from gustline.forecasting.products.columns import TOTAL
from gustline.report.evidence import PERSISTENCE, Evidence, role
from gustline.rules.formulas import DAY_AHEAD
from gustline.support.document import Block, Line, Lines, Section, Table
from gustline.support.durations import DAY, describe

_ROWS_IN_VIEW = 12


def _issued(seconds: int) -> str:
    """A time that is counted from the start of the day forecast."""
    days, within = divmod(seconds, DAY)
    day = {0: "on the day itself", -1: "the day before"}.get(days, f"{-days} days before")
    return f"{within // 3600:02d}:{within // 60 % 60:02d} {day}"


def _day_ahead(evidence: Evidence) -> str:
    if not evidence.context.day_ahead:
        return "Day-ahead is the forecast as given. It has no issue times, so it may have been made later."
    times = list(dict.fromkeys(map(_issued, evidence.context.day_ahead)))
    text = f"Day-ahead is the forecast issued {'between' if times[1:] else 'at'} {' and '.join(times)}."
    if evidence.context.day_ahead[-1] > NOON:
        text += (
            f" {'The later time' if times[1:] else 'That'} is after day-ahead markets close, most of "
            "them by noon the day before, so a bid would score worse."
        )
    if evidence.context.gate is None and evidence.context.day_ahead[-1] >= NOON:
        text += " To score what is due at your market's gate, run a backtest with that gate's time."
    return text


def grid_scores(evidence: Evidence) -> Section:
    title, table, context = "Grid-operator scores", evidence.result.grid_scores, evidence.context
    if table.empty:
        return Section(title, [])
    of_total = context.request.total and (table["site"] == TOTAL).any()
    methods = list(dict.fromkeys([evidence.subject, *evidence.alternatives, PERSISTENCE]))
    table = table[table["site"].isin([TOTAL] if of_total else evidence.sites) & table["method"].isin(methods)]
    products = list(dict.fromkeys(table["product"]))
    keys = ["period", "product", "date", "method"]
    means = table.groupby(keys, sort=False)[["accuracy", "qualified", "goal_met"]].mean().reset_index()
    meanings = {
        DAY_AHEAD: _day_ahead(evidence),
        FOURTH_HOUR: "Fourth-hour is each forecast's value four hours ahead.",
    }
    text = " ".join(["Accuracy is 1 − RMSE/capacity over one day.", *(meanings[name] for name in products)])
    if len(evidence.sites) > 1:
        text += " Scores are those of the sites' total." if of_total else " Scores are means over the sites."
    blocks: list[Block] = [
        f"{text} These are scores of the kind that grid operators set; they show compliance with no standard."
    ]
    for product in products:
        days, goal = (
            means[(means["period"] == "day") & (means["product"] == product)],
            context.thresholds.goals[product],
        )
        lines = [
            Line(method, pd.to_datetime(own["date"]), own["accuracy"], role=role(method))
            for method in methods
            if len(own := days[days["method"] == method].sort_values("date"))
        ]
        lines.append(
            Line(f"goal ({goal:.0%})", lines[0].x, [goal] * len(lines[0].x), style="dashed", role="truth")
        )
        blocks.append(
            Lines(f"{product.capitalize()} accuracy by day", lines, y_format=".0%", half=len(products) > 1)
        )

    names = {"product": "Forecast", "date": "Month", "method": "Method", "accuracy": "Accuracy"}
    names |= {"qualified": f"Points within {context.thresholds.tolerance:.0%} of capacity"}
    names |= {"goal_met": "Days that met the goal"}
    months = means[means["period"] == "month"].sort_values(["product", "date"], kind="stable")
    frame = months[list(names)].rename(columns=names)
    formats = dict.fromkeys(frame.columns[3:], ".1%")
    own = (months["method"] == evidence.subject).to_numpy()
    if len(frame) > _ROWS_IN_VIEW and not own.all():
        others = Table("other-months", "The others by month", frame[~own], formats=formats, display="folded")
        return Section(title, [*blocks, Table("months", "By month", frame[own], formats=formats), others])
    return Section(title, [*blocks, Table("months", "By month", frame, formats=formats)])


def ramps(evidence: Evidence) -> Section:
    ramp, table = evidence.context.request.ramp, evidence.result.ramps
    if ramp is None or table.empty:
        return Section("Ramps", [])
    names = {"frequency": "Happened", "mean_probability": "Mean chance given", "brier": "Brier score"}
    names |= {"climatology_brier": "Climatology's"}
    keys = [table["method"], table["site"], table["direction"].map({"up": "rise", "down": "fall"})]
    if len(evidence.sites) > 1:
        keys[1] = table["site"].mask(table["site"].isin(evidence.sites), "each site, pooled")
    sums = table[list(names)].mul(table["n"], axis=0).groupby(keys, sort=False).sum()
    means = sums.div(table["n"].groupby(keys, sort=False).sum(), axis=0)
    means["Skill"] = 1 - means["brier"] / means["climatology_brier"].where(means["climatology_brier"] > 0)
    frame = means.rename(columns=names).rename_axis(["Method", "Site", "Ramp"]).reset_index()
    window = describe(ramp.window * evidence.farm.step)
    title = f"Changes of {ramp.share:.0%} of {evidence.scale.of} within {window}"
    note = (
        "The Brier score is the mean squared error of the chances given; lower is better. Climatology always "
        "gives the frequency of ramps before the test, and skill above zero beats it."
    )
    formats = dict.fromkeys(("Happened", "Mean chance given", "Skill"), ".1%")
    formats |= dict.fromkeys(("Brier score", "Climatology's"), ".4f")
    frame = frame if len(evidence.sites) > 1 else frame.drop(columns="Site")
    return Section("Ramps", [Table("ramps", title, frame, note=note, formats=formats)])
