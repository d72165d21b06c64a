"""How the forecasts fared under a grid's rule, and what the nomination saved."""

from __future__ import annotations

import pandas as pd

from gustline.evaluation.accuracy.scores import ALL
from gustline.forecasting.products.columns import NOMINATION, TOTAL
from gustline.report.scorecard import PERSISTENCE, Scorecard
from gustline.report.sections.day_ahead import describe_day_ahead
from gustline.report.wording import money, number, with_unit
from gustline.rules.formulas import DAY_AHEAD, Accuracy, Charges, Rule
from gustline.support.document import Block, Line, Lines, Section, Table

_SUBMITTED = {"forecast": "expected value", NOMINATION: NOMINATION}


def figure(rule: Rule, value: float) -> str:
    """A cost with its currency, or an accuracy."""
    return money(value, rule.currency) if isinstance(rule, Charges) else f"{value:.1%}"


def heading_of(rule: Rule) -> tuple[str, str]:
    """What a column of the rule's figures is called, and their format."""
    return (with_unit("Cost", rule.currency), ",.0f") if isinstance(rule, Charges) else ("Accuracy", ".1%")


def _gain(rule: Rule, value: float) -> str:
    """A difference of figures. The sentence that holds it has already named the currency."""
    return number(value) if rule.is_cost else f"{100 * value:.1f} points".replace("-", "−")


def _pooled(scorecard: Scorecard, rule: Rule) -> pd.DataFrame:
    """The scores of the total if that was forecast, or else of all the sites together."""
    table = scorecard.result.rule_scores
    if scorecard.product.total and (table["site"] == TOTAL).any():
        table = table[table["site"] == TOTAL]
    table = table.assign(figure=table["cost" if rule.is_cost else "accuracy"])
    how = {"figure": "sum" if rule.is_cost else "mean", "goal_met": "mean", "nbias": "mean"}
    return (
        table.groupby(["product", "period", "date", "method", "submitted"], sort=False).agg(how).reset_index()
    )


def in_short(scorecard: Scorecard) -> list[str]:
    """The verdict's sentences on the rule, about the first product."""
    rule, result = scorecard.product.rule, scorecard.result
    if rule is None or result.rule_scores.empty:
        return []
    table = _pooled(scorecard, rule)
    product = table["product"].iloc[0]
    verb = "cost" if rule.is_cost else "scored"
    savings = result.savings.query("method == @scorecard.subject and product == @product and days > 0")
    if savings.empty or rule.wants_the_mean:
        whole = table.query("product == @product and period == @ALL and submitted == 'forecast'")
        shown = whole[whole["method"].isin([scorecard.subject, *scorecard.alternatives, PERSISTENCE])]
        each = ", ".join(f"{row.method} {verb} {figure(rule, row.figure)}" for row in shown.itertuples())
        return [f"Under {rule.name} ({product}), {each}."]
    row = savings.iloc[0]
    change = f"{'better' if row['saving'] >= 0 else 'worse'} by {_gain(rule, abs(row['saving']))}"
    if pd.notna(row["low"]):
        change += (
            f" (95% confidence interval of the gain: {_gain(rule, row['low'])} to {_gain(rule, row['high'])})"
        )
    biases = [f"{row[name]:+.1%}".replace("-", "−") for name in ("nomination_nbias", "forecast_nbias")]
    return [
        f"Under {rule.name} ({product}), the nomination {verb} {figure(rule, row[NOMINATION])} and the "
        f"expected value {figure(rule, row['forecast'])}: {change}. The nomination's bias was {biases[0]} of "
        f"capacity, against {biases[1]}."
    ]


def under_the_rule(scorecard: Scorecard) -> Section:
    rule, result = scorecard.product.rule, scorecard.result
    if rule is None or result.rule_scores.empty:
        return Section("Rule", [])
    table = _pooled(scorecard, rule)
    # Under some rules the nomination is the expected value, so there is nothing to compare.
    has_savings = not (result.savings.empty or rule.wants_the_mean)
    if rule.wants_the_mean:
        table = table[table["submitted"] == "forecast"]
    table = table.assign(submitted=table["submitted"].map(_SUBMITTED))
    heading, spec = heading_of(rule)
    names = {"product": "Forecast", "date": "Month", "method": "Method", "submitted": "Submitted"}
    names |= {"figure": heading, "goal_met": "Days that met the goal", "nbias": "Bias"}
    formats = {heading: spec, names["goal_met"]: ".0%", "Bias": "+.1%"}

    def shown(rows: pd.DataFrame) -> pd.DataFrame:
        return rows[list(names)].dropna(axis=1, how="all").rename(columns=names)

    blocks: list[Block] = [
        "Bias is the submitted value less the actual, as a share of capacity. Some operators forbid a "
        "biased forecast. These figures show compliance with no rule."
    ]
    if (table["product"] == DAY_AHEAD).any():
        blocks.append(describe_day_ahead(scorecard.context))
    if has_savings:
        blocks.append(_savings(scorecard, rule, heading, spec))
    whole = shown(table[table["period"] == ALL]).drop(columns="Month")
    months = shown(table[table["period"] == "month"].sort_values(["product", "date"], kind="stable"))
    blocks += [
        _by_day(table, rule, scorecard.subject),
        Table(
            "rule",
            "Over the whole test",
            whole,
            formats=formats,
            display="folded" if has_savings and len(whole) > 12 else "open",
        ),
        Table("rule-months", "By month", months, formats=formats, display="folded"),
    ]
    return Section(f"Under the rule {rule.name}", blocks)


def _by_day(table: pd.DataFrame, rule: Rule, method: str) -> Lines:
    """Chart the method's daily figures for the first product, with that product's goal if it has one."""
    product = table["product"].iloc[0]
    is_shown = (table["product"] == product) & (table["method"] == method) & (table["period"] == "day")
    lines = []
    for submitted, days in table[is_shown].sort_values("date").groupby("submitted"):
        lines.append(Line(submitted, pd.to_datetime(days["date"]), days["figure"]))
    if lines and isinstance(rule, Accuracy) and product in rule.goals:
        goal, dates = rule.goals[product], lines[0].x
        lines.append(Line(f"goal ({goal:.0%})", dates, [goal] * len(dates), style="dashed", role="truth"))
    heading, _ = heading_of(rule)
    return Lines(f"By day: {product}", lines, y_label=heading, y_format="" if rule.is_cost else ".0%")


def _savings(scorecard: Scorecard, rule: Rule, heading: str, spec: str) -> Table:
    names = {
        "product": "Forecast",
        "method": "Method",
        "forecast": "Expected value",
        NOMINATION: "Nomination",
    }
    names |= {"saving": "Gain", "low": "At least", "high": "At most", "verdict": "Nomination was"}
    names |= {"forecast_nbias": "Bias before", "nomination_nbias": "Bias after"}
    formats = dict.fromkeys(("Expected value", "Nomination", "Gain", "At least", "At most"), spec)
    formats |= dict.fromkeys(("Bias before", "Bias after"), "+.1%")
    frame = scorecard.result.savings[list(names)].rename(columns=names)
    note = "The bounds are the gain's 95% confidence interval, from resampled runs of days."
    return Table("savings", f"{heading} of each value submitted", frame, note=note, formats=formats)
