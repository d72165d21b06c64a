"""Forecasts and nominations under a grid's rule: by day and month, and what the nomination saved."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gustline.evaluation.accuracy.scores import ALL
from gustline.evaluation.accuracy.significance import Resamples
from gustline.evaluation.outcomes import Outcomes, period_means
from gustline.farm.farm import Farm
from gustline.farm.plan import NEVER
from gustline.forecasting.products.availability import Availability
from gustline.forecasting.products.columns import NOMINATION
from gustline.forecasting.products.product import Product, to_mwh
from gustline.rules.formulas import Accuracy, Charges, Periods, Rule
from gustline.support.arrays import Floats, Ints

COLUMNS = (
    *("method", "site", "product", "submitted", "period", "date", "n"),
    *("accuracy", "goal_met", "cost", "currency", "nbias"),
)
SAVING_COLUMNS = (
    *("method", "product", "days", "forecast", NOMINATION, "saving", "low", "high", "verdict"),
    *("forecast_nbias", "nomination_nbias"),
)


@dataclass(frozen=True)
class RuleScorer:
    """Scores submitted values under a rule, against the readings in `rows`. Amounts are in MWh."""

    rule: Rule
    rows: Outcomes
    factors: Floats  # turn the rows' unit into MWh
    capacity: Floats  # the C of the rule
    dates: np.ndarray

    @classmethod
    def of(cls, rule: Rule, farm: Farm, product: Product, rows: Outcomes) -> RuleScorer:
        """Make a scorer that divides by the capacity which the rule names: available or installed."""
        factors = to_mwh(farm, product, rows.ends - rows.starts)
        capacity = rows.capacity * factors
        if farm.has_plan:
            edges = np.unique([rows.starts, rows.ends])
            for subject in rows.subjects:
                # A grid settles afterwards, so every row of the plan counts, however late it was announced.
                plant = Availability.of(farm, subject.nameplates, edges, NEVER - 1)
                share = plant.capacity_by(rule) / plant.capacity
                starts, ends = rows.starts[subject.rows], rows.ends[subject.rows]
                capacity[subject.rows] *= period_means(edges[:-1], np.diff(edges), share, starts, ends)
        return cls(rule, rows, factors, capacity, farm.clock.dates(rows.starts))

    def periods(self, submitted: Floats, chosen: Ints) -> Periods:
        """Return the `chosen` rows as the rule's formula takes them."""
        factors = self.factors[chosen]
        return Periods(
            actual=self.rows.actual[chosen] * factors,
            submitted=submitted[chosen] * factors,
            capacity=self.capacity[chosen],
            dates=self.dates[chosen],
        )

    def days(self, submitted: Floats, chosen: Ints, **keys: np.ndarray) -> pd.DataFrame:
        """Score the `chosen` rows by `site`, `date` and any other `keys`, which have a value for each row.

        The table has the number of periods `n`, the rule's cost or accuracy `figure`, and the bias `nbias`.
        """
        rows = self.rows
        periods = self.periods(submitted, chosen)
        terms = {
            "n": 1,
            "loss": self.rule.loss(periods),
            "weight": self.rule.weight(periods),
            "bias": (submitted[chosen] - rows.actual[chosen]) / rows.capacity[chosen],
        }
        keys = {"site": rows.site, "date": self.dates} | keys
        groups = {name: values[chosen] for name, values in keys.items()}
        sums = pd.DataFrame(groups | terms).groupby(list(groups)).sum()

        figure = self.rule.figure(sums["loss"].to_numpy(), sums["weight"].to_numpy())
        mean_bias = sums["bias"] / sums["n"]
        return sums[["n"]].assign(figure=figure, nbias=mean_bias).reset_index()


def rule_tables(
    scorer: RuleScorer, tables: dict[str, pd.DataFrame], products: dict[str, Ints], seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the scores under the rule, and what each method's nomination saved over its expected value.

    `products` holds the rows of each product. Each of the `tables` has a forecast wherever there is a
    reading.
    """
    has_reading = np.isfinite(scorer.rows.actual)
    goals = scorer.rule.goals if isinstance(scorer.rule, Accuracy) else {}
    scores, savings = [], []

    # The findings are about the first product, so those with a goal come first.
    for product in sorted(products, key=lambda name: name not in goals):
        product_rows = products[product]
        chosen = product_rows[has_reading[product_rows]]
        if not len(chosen):
            continue
        longest_lead = int(scorer.rows.leads[chosen].max())
        for method, table in tables.items():
            days = {}
            for column in table.filter(["forecast", NOMINATION]).columns:
                days[column] = scorer.days(table[column].to_numpy(), chosen)
                summary = _by_day_and_month(scorer, days[column], goals.get(product))
                scores.append(summary.assign(method=method, product=product, submitted=column))
            if NOMINATION in days:
                saving = _saving(scorer, days["forecast"], days[NOMINATION], longest_lead, seed)
                savings.append({"method": method, "product": product} | saving)

    all_scores = pd.concat(scores, ignore_index=True) if scores else pd.DataFrame()
    all_savings = pd.DataFrame(savings, columns=SAVING_COLUMNS)
    return all_scores.reindex(columns=COLUMNS).round(6), all_savings.round(6)


def _by_day_and_month(scorer: RuleScorer, days: pd.DataFrame, goal: float | None) -> pd.DataFrame:
    """Summarise the days for the whole test, by month and by day. Costs add up; accuracies are averaged."""
    rule = scorer.rule
    days = days.dropna(subset="figure")
    dates = days["date"].dt.strftime("%Y-%m-%d")
    goal_met = np.nan if goal is None else (days["figure"] >= goal).astype(float)
    days = days.assign(goal_met=goal_met, bias=days["nbias"] * days["n"])

    how = {"n": "sum", "figure": "sum" if rule.is_cost else "mean", "goal_met": "mean", "bias": "sum"}
    summaries = []
    for period, labels in ((ALL, ALL), ("month", dates.str[:7]), ("day", dates)):
        sums = days.assign(date=labels).groupby(["site", "date"]).agg(how).reset_index()
        summaries.append(sums.assign(period=period, nbias=sums["bias"] / sums["n"]))
    table = pd.concat(summaries, ignore_index=True)
    table["site"] = np.array(scorer.rows.names)[table["site"]]
    if isinstance(rule, Charges):
        return table.assign(cost=table["figure"], currency=rule.currency)
    return table.assign(accuracy=table["figure"])


def _saving(
    scorer: RuleScorer, expected: pd.DataFrame, nominated: pd.DataFrame, longest_lead: int, seed: int
) -> dict[str, object]:
    """Compare the daily figures of the nomination with those of the expected value.

    The comparison is of the sites' total if that was forecast, or else of all the sites.
    """
    rule, rows = scorer.rule, scorer.rows
    is_compared = expected["figure"].notna() & nominated["figure"].notna()
    if rows.has_total:
        is_compared &= expected["site"] == len(rows.names) - 1
    expected, nominated = expected[is_compared], nominated[is_compared]
    if expected.empty:
        return {"days": 0, "verdict": "too short"}

    # The test compares losses, so an accuracy counts with the other sign.
    before = expected["figure"].to_numpy()
    after = nominated["figure"].to_numpy()
    sign = 1 if rule.is_cost else -1
    resamples = Resamples.of(expected["date"].to_numpy(), longest_lead, seed)
    added_loss, low, high, verdict = resamples.compare(sign * after, sign * before)

    # A cost is given for the whole test, and an accuracy as the mean of the days.
    scale = len(before) if rule.is_cost else 1
    return {
        "days": expected["date"].nunique(),
        "forecast": scale * before.mean(),
        NOMINATION: scale * after.mean(),
        "saving": -scale * added_loss,
        "low": -scale * high,
        "high": -scale * low,
        "verdict": verdict,
        "forecast_nbias": np.average(expected["nbias"], weights=expected["n"]),
        "nomination_nbias": np.average(nominated["nbias"], weights=nominated["n"]),
    }
