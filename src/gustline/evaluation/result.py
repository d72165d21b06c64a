"""What a backtest returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import time
from typing import Any

import pandas as pd

from gustline.evaluation.settlement.costs import Prices
from gustline.farm.display import facts_html
from gustline.farm.farm import Farm
from gustline.forecasting.products.product import Product
from gustline.support.diagnostics import Diagnostic
from gustline.weather.delays import on_delays


@dataclass(frozen=True, kw_only=True)
class Context:
    """What the report needs beyond the tables."""

    farm: Farm
    product: Product
    seed: int
    methods: list[str]  # those asked for
    baselines: list[str]  # scored beside them
    compared: list[str]  # columns scored as forecasts
    apart: Sequence[str] = ()  # of any of those: too sparse for the tables, and scored on the rows they have
    every: int  # seconds between issue times
    fits: int  # none for forecasts that were read from files
    capacities: dict[str, float]  # by site, as the scores use them
    explanations: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)  # by method and site
    resumed: int = 0  # parts taken from the checkpoint
    sources: Sequence[dict[str, Any]] = ()  # as `source_scores` gives them, of every site and fit
    gate: time | None = None
    prices: Prices | None = None
    has_stated_period: bool = False  # so the schedule's periods are settled, and not the imbalance price's
    day_ahead: Sequence[int] = ()  # seconds from a day's start to its issue: the earliest and the latest
    sites: Sequence[str] = ()  # that were fitted; a note about all of them names none
    notes: Sequence[Diagnostic] = ()  # behind `Backtest.notes`
    failures: Mapping[str, Diagnostic] = field(default_factory=dict)  # behind `Backtest.failures`
    warnings: Sequence[Diagnostic] = ()

    @property
    def delays(self) -> list[str]:
        """What the scores assume about the arrival of weather runs."""
        return on_delays(self.farm) if self.fits else []


@dataclass(frozen=True, repr=False)
class Backtest:
    """The result of `gustline.backtest`. `gustline.report.write_backtest` writes its files and report.

    Attributes:
        forecasts: the forecast table of every issue time, with `method` and `actual`.
        scores: by method, site and lead, with the baselines' beside them; all on the same rows.
        differences: each method against each other, with a confidence interval and a verdict.
        ramps: Brier scores of the ramp probabilities, if they were asked for.
        notes: what was assumed, in sentences.
        failures: for each site that is wholly or partly missing, the reason.
        costs: with prices, what the errors of the submitted values cost, by method, site and month.
        days: with a gate, each day's whole energy, with the columns of `forecasts`.
        day_scores: the scores of `days`, by method and site.
        rule_scores: with a rule, its accuracy or cost by day and month, for each value submitted.
        savings: with a rule, what the nomination gained over the expected value, and the bias of each.
    """

    forecasts: pd.DataFrame
    scores: pd.DataFrame
    differences: pd.DataFrame
    ramps: pd.DataFrame
    notes: list[str]
    failures: dict[str, str]
    _context: Context
    costs: pd.DataFrame = field(default_factory=pd.DataFrame)
    days: pd.DataFrame = field(default_factory=pd.DataFrame)
    day_scores: pd.DataFrame = field(default_factory=pd.DataFrame)
    rule_scores: pd.DataFrame = field(default_factory=pd.DataFrame)
    savings: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def summary(self) -> pd.DataFrame:
        """One row per method, over all sites, leads and valid readings; the lowest RMSE first."""
        scores = self.scores
        overall = scores[(scores["lead"] == "all") & (scores["readings"] == "all")].drop_duplicates("method")
        overall = overall.drop(columns=["site", "lead", "lead_hours", "readings"])
        return overall.sort_values("nrmse", kind="stable").reset_index(drop=True)

    def __repr__(self) -> str:
        shown = ["method", "nrmse", "skill", "npinball", *self.scores.filter(like="coverage_").columns]
        return "\n".join([self.summary[shown].round(4).to_string(index=False), *self._context.delays])

    def _repr_html_(self) -> str:
        shown = [
            "method",
            "nmae",
            "nrmse",
            "skill",
            "npinball",
            *self.scores.filter(like="coverage_").columns,
        ]
        table = self.summary[shown].to_html(index=False, float_format="{:.1%}".format, na_rep="-")
        return table + facts_html("Errors are shares of capacity", {}, [*self._context.delays, *self.notes])
