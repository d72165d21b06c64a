"""How large the errors were: the ranking, by lead, by site, and whether the differences are real."""

from __future__ import annotations

import pandas as pd

from gustline.evaluation.accuracy.metrics import MAPE_FLOOR
from gustline.evaluation.accuracy.scores import ALL
from gustline.report.scorecard import PERSISTENCE, Scorecard, role
from gustline.report.wording import lead_unit
from gustline.support.document import Block, Line, Lines, Section, Table, Values

_MOST_LEADS = 192
_SITES_IN_VIEW = 12
_OUTCOMES = {"indistinguishable": "cannot be told apart", "too short": "test too short to tell"}


def ranking(scorecard: Scorecard) -> Section:
    scale, summary = scorecard.scale, scorecard.summary
    shares = f"RMSE, MAE and pinball in % are shares of {scale.of}. " if scale.unit == "%" else ""
    note = (
        f"All are scored on the same points, outages included. {shares}Skill is the share of "
        "persistence's RMSE that is saved. Pinball loss scores the quantiles; lower is better. A positive "
        f"bias means forecasts were too high. MAPE leaves out readings below {MAPE_FLOOR:.0%} of {scale.of}, "
        "zeros among them, which would swamp it."
    )
    blocks: list[Block] = [_scores_table("ranking", "Lowest RMSE first", scorecard, summary, note)]
    blocks += _by_lead(scorecard)
    unflagged = scorecard.overall[scorecard.overall["readings"] == "unflagged"].set_index("method")
    left_out = 1 - unflagged["n"].get(scorecard.subject, 0) / summary.at[scorecard.subject, "n"]
    if left_out == 0:
        blocks.append("No reading in the test was flagged, so a score without flagged readings is the same.")
    elif len(unflagged):
        title = f"Second score: without the {left_out:.1%} of points flagged as stuck, stopped or curtailed"
        note = "This shows how well the wind was forecast. What was delivered is scored in the first table."
        blocks.append(_scores_table("unflagged", title, scorecard, unflagged.sort_values("nrmse"), note))
    for number, name in enumerate(scorecard.context.apart, start=1):
        title = f"On the {scorecard.share_covered(name)} of points that {name} covers"
        note = f"{name} is left out of the other tables, so that its gaps do not shrink the test."
        blocks.append(_scores_table(f"apart-{number}", title, scorecard, scorecard.beside(name), note))
    return Section("Accuracy", blocks)


def _scores_table(name: str, title: str, scorecard: Scorecard, scores: pd.DataFrame, note: str) -> Table:
    scale, context, unit = scorecard.scale, scorecard.context, scorecard.unit or "as read"
    kinds = dict.fromkeys(context.baselines, " (baseline)") | dict.fromkeys(context.compared, " (compared)")
    errors = {"RMSE": scores["nrmse"], "MAE": scores["nmae"], "Pinball": scores["npinball"]}
    errors = {f"{label} ({scale.unit})": values for label, values in errors.items()}
    columns: dict[str, Values] = {"Method": [method + kinds.get(method, "") for method in scores.index]}
    columns |= {label: scale.factor * values for label, values in errors.items()}
    columns["Skill"] = scores["skill"]
    if unit != scale.unit:
        columns |= {f"RMSE ({unit})": scores["rmse"], f"MAE ({unit})": scores["mae"]}
    columns |= {f"Bias ({unit})": scores["bias"], "MAPE": scores["mape"], "Points": scores["n"]}
    formats = dict.fromkeys(errors, ".2f") | {"Skill": ".1%", "MAPE": ".1%", "Points": ","}
    return Table(name, title, pd.DataFrame(columns), note=note, formats=formats, strong_rows=[0])


def _by_lead(scorecard: Scorecard) -> list[Block]:
    if len(scorecard.leads) <= 1:
        return []
    x_label, seconds = lead_unit(scorecard.horizon)
    leads = {method: scorecard.by_lead(method, _MOST_LEADS) for method in scorecard.summary.index}
    figures: list[Block] = []
    for score, title in (("nrmse", "RMSE by lead"), ("npinball", "Pinball loss by lead")):
        lines = [
            Line(method, rows["seconds"] / seconds, scorecard.scale.factor * rows[score], role=role(method))
            for method, rows in leads.items()
            if rows[score].notna().any()
        ]
        if not lines:
            continue
        top = 1.05 * max(line.y.max() for line in lines) or 1
        figures.append(
            Lines(title, lines, x_label=x_label, y_label=scorecard.scale.label, half=True, y_range=(0, top))
        )
    return figures


def differences(scorecard: Scorecard) -> Section:
    table, scale = scorecard.result.differences, scorecard.scale
    table = table[
        table["method"].isin(scorecard.summary.index) & table["against"].isin(scorecard.summary.index)
    ]
    if table.empty:
        return Section("Could it be chance?", [])
    place = {method: number for number, method in enumerate(scorecard.summary.index)}
    table = table.assign(first=table["method"].map(place), second=table["against"].map(place))
    asked = table["method"].isin(scorecard.context.methods)
    mirrored = table["against"].isin(scorecard.context.methods) & (table["second"] < table["first"])
    table = table[asked & ~mirrored].sort_values(["first", "score", "second"], ascending=[True, False, True])
    numbers = {"Difference": "difference", "95% interval: from": "low", "to": "high"}
    frame = pd.DataFrame(
        {"Method": table["method"], "Against": table["against"]}
        | {"Score": table["score"].map({"nrmse": "RMSE", "npinball": "pinball"})}
        | {label: scale.factor * table[column] for label, column in numbers.items()}
        | {"Outcome": table["verdict"].replace(_OUTCOMES)}
    )
    note = (
        f"In {scale.label}; below zero, the method had the lower error. Intervals come from resampling runs "
        "of whole days, since errors on neighbouring days share their weather. Each stands alone: among many "
        "comparisons, about one in twenty will mislead."
    )
    own = (table["method"] == scorecard.subject).to_numpy()
    formats = dict.fromkeys(numbers, "+.3f")
    blocks = [
        Table(
            "differences", f"{scorecard.subject} against the others", frame[own], note=note, formats=formats
        )
    ]
    if not own.all():
        blocks.append(
            Table("other-differences", "The other pairs", frame[~own], formats=formats, display="folded")
        )
    return Section("Could it be chance?", blocks)


def sites(scorecard: Scorecard) -> Section:
    if len(scorecard.sites) == 1:
        return Section("Sites", [])
    scores, capacities, unit = scorecard.result.scores, scorecard.context.capacities, scorecard.farm.unit
    own = scores[
        (scores["method"] == scorecard.subject) & (scores["lead"] == ALL) & (scores["readings"] == ALL)
    ]
    own = own.iloc[1:].sort_values("nrmse", ascending=False)  # the first row pools the sites
    size = scorecard.scale.of.removeprefix("the ").capitalize() + (f" ({unit})" if unit else "")
    errors = {"RMSE": 100 * own["nrmse"], "MAE": 100 * own["nmae"], "Pinball": 100 * own["npinball"]}
    shares = {"Skill": own["skill"]} | {
        f"In {band}% band": own[f"coverage_{band}"] for band in scorecard.main_bands
    }
    frame = pd.DataFrame({"Site": own["site"], size: own["site"].map(capacities)} | errors | shares)
    formats = dict.fromkeys(errors, ".2f") | dict.fromkeys(shares, ".1%")
    single = own[own["site"].isin(scorecard.sites)]
    text = f"{scorecard.subject}'s RMSE runs from {single['nrmse'].min():.1%} to {single['nrmse'].max():.1%} "
    text += f"of {scorecard.scale.of}."
    if scorecard.subject != PERSISTENCE and single["skill"].notna().any():
        text += f" It is below persistence's at {(single['skill'] > 0).sum()} of {len(single)} sites."
    note = f"Errors are in % of each site's {scorecard.scale.of.removeprefix('the ')}."
    if len(frame) <= _SITES_IN_VIEW:
        return Section(
            "Sites", [text, Table("sites", "Largest RMSE first", frame, note=note, formats=formats)]
        )
    title = f"The {_SITES_IN_VIEW} with the largest RMSE"
    worst = Table("worst-sites", title, frame.head(_SITES_IN_VIEW), note=note, formats=formats)
    return Section(
        "Sites", [text, worst, Table("sites", "Every site", frame, formats=formats, display="folded")]
    )
