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
from gustline.forecasting.products.columns import NOMINATION
from gustline.forecasting.products.product import Product, to_mwh
from gustline.forecasting.products.availability import Availability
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
    """A rule, with what happened in some rows. Amounts are in MWh."""

    rule: Rule
    rows: Outcomes
    factors: Floats  # from the rows' unit
    capacity: Floats  # the C of the rule
    dates: np.ndarray

    @classmethod
    def of(cls, rule: Rule, farm: Farm, product: Product | None, rows: Outcomes) -> RuleScorer:
        factors = to_mwh(farm, product, rows.ends - rows.starts)
        capacity = rows.capacity * factors
        edges = np.unique([rows.starts, rows.ends])
        for subject in rows.subjects if farm.has_plan else ():
            plant, own = Availability.of(farm, subject.nameplates, edges, NEVER - 1), subject.rows
            share = plant.capacity_by(rule) / plant.capacity
            capacity[own] *= period_means(edges[:-1], np.diff(edges), share, rows.starts[own], rows.ends[own])
        return cls(rule, rows, factors, capacity, farm.clock.dates(rows.starts))

    def periods(self, submitted: Floats, chosen: Ints) -> Periods:
        factors = self.factors[chosen]
        return Periods(
            actual=self.rows.actual[chosen] * factors,
            submitted=submitted[chosen] * factors,
            capacity=self.capacity[chosen],
            dates=self.dates[chosen],
        )

    def days(self, submitted: Floats, chosen: Ints, **keys: np.ndarray) -> pd.DataFrame:
        """`n`, `figure` and `nbias` by `site`, `date` and any other `keys`, over the rows `chosen`."""
        periods, rows = self.periods(submitted, chosen), self.rows
        parts = {
            "n": 1,
            "loss": self.rule.loss(periods),
            "weight": self.rule.weight(periods),
            "bias": (submitted - rows.actual)[chosen] / rows.capacity[chosen],
        }
        by = {name: own[chosen] for name, own in ({"site": rows.site, "date": self.dates} | keys).items()}
        sums = pd.DataFrame(by | parts).groupby(list(by)).sum()
        figure = self.rule.figure(sums["loss"].to_numpy(), sums["weight"].to_numpy())
        return sums[["n"]].assign(figure=figure, nbias=sums["bias"] / sums["n"]).reset_index()


def rule_tables(
    judge: RuleScorer, tables: dict[str, pd.DataFrame], products: dict[str, Ints], seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The scores, and the savings. `products` holds the rows of each; those with a goal come first.

    Each of the `tables` has a forecast wherever there is a reading.
    """
    is_scored = np.isfinite(judge.rows.actual)
    scores, savings = [], []
    goals = judge.rule.goals if isinstance(judge.rule, Accuracy) else {}
    for product in sorted(products, key=lambda name: name not in goals):
        chosen = products[product][is_scored[products[product]]]
        for method, table in tables.items() if len(chosen) else ():
            values = {name: table[name].to_numpy() for name in ("forecast", NOMINATION) if name in table}
            days = {n: judge.days(own, chosen) for n, own in values.items()}
            for submitted, own in days.items():
                spans = _with_months(judge, own, goals.get(product))
                scores.append(spans.assign(method=method, product=product, submitted=submitted))
            if len(days) == 2:
                lead = int(judge.rows.leads[chosen].max())
                savings.append({"method": method, "product": product} | _saving(judge, days, lead, seed))
    joined = pd.concat(scores, ignore_index=True) if scores else pd.DataFrame()
    return joined.reindex(columns=COLUMNS).round(6), pd.DataFrame(savings, columns=SAVING_COLUMNS).round(6)


def _with_months(judge: RuleScorer, days: pd.DataFrame, goal: float | None) -> pd.DataFrame:
    """The days, after their months and their whole. Costs add up, and accuracies are averaged."""
    rule = judge.rule
    days = days.dropna(subset="figure").assign(date=lambda own: own["date"].dt.strftime("%Y-%m-%d"))
    days["goal_met"] = np.nan if goal is None else (days["figure"] >= goal).astype(float)
    days["nbias"] *= days["n"]
    how = {"n": "sum", "figure": "sum" if rule.is_cost else "mean", "goal_met": "mean", "nbias": "sum"}
    spans = []
    for period, dates in ((ALL, ALL), ("month", days["date"].str[:7]), ("day", days["date"])):
        sums = days.assign(date=dates).groupby(["site", "date"]).agg(how).reset_index()
        spans.append(sums.assign(period=period, nbias=sums["nbias"] / sums["n"]))
    table = pd.concat(spans, ignore_index=True)
    table["site"] = np.array(judge.rows.names)[table["site"]]
    if isinstance(rule, Charges):
        return table.assign(cost=table["figure"], currency=rule.currency)
    return table.assign(accuracy=table["figure"])


def _saving(
    judge: RuleScorer, days: dict[str, pd.DataFrame], longest_lead: int, seed: int
) -> dict[str, object]:
    """Of the sites' total if that was forecast, or else of all the sites."""
    rule, rows = judge.rule, judge.rows
    plain, chosen = days["forecast"], days[NOMINATION]
    counts = plain["figure"].notna() & chosen["figure"].notna()
    if rows.has_total:
        counts &= plain["site"] == len(rows.names) - 1
    plain, chosen = plain[counts], chosen[counts]
    if plain.empty:
        return {"days": 0, "verdict": "too short"}
    before, after = plain["figure"].to_numpy(), chosen["figure"].to_numpy()
    resamples = Resamples.of(plain["date"].to_numpy(), longest_lead, seed)
    # The comparison is of losses, so an accuracy counts with the other sign.
    gap, low, high, verdict = resamples.compare(*((after, before) if rule.is_cost else (-after, -before)))
    size = len(before) if rule.is_cost else 1
    return {
        "days": plain["date"].nunique(),
        "forecast": size * before.mean(),
        NOMINATION: size * after.mean(),
        "saving": -size * gap,
        "low": -size * high,
        "high": -size * low,
        "verdict": verdict,
        "forecast_nbias": np.average(plain["nbias"], weights=plain["n"]),
        "nomination_nbias": np.average(chosen["nbias"], weights=chosen["n"]),
    }
