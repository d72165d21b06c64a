"""A backtest's tables, cut the ways that the verdict and the report need."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gustline.evaluation.accuracy.metrics import central_bands
from gustline.evaluation.accuracy.scores import ALL, covered_by
from gustline.evaluation.result import Backtest
from gustline.evaluation.scoring import PERSISTENCE
from gustline.support.document import Role


@dataclass(frozen=True)
class Scale:
    """How errors are shown: as percentages of capacity, or for one site's wind speed in its own unit."""

    of: str  # what the normalised scores are shares of
    factor: float = 100.0
    unit: str = "%"

    @property
    def label(self) -> str:
        return f"% of {self.of}" if self.unit == "%" else self.unit

    def amount(self, share: float) -> str:
        if self.unit == "%":
            return f"{share:.1%} of {self.of}"
        return f"{share * self.factor:.2f} {self.unit}"

    def gap(self, share: float, low: float, high: float) -> str:
        """A difference with its confidence interval, to enough decimals that no bound reads as zero."""
        values = self.factor * np.array([share, low, high])
        smallest = np.abs(values[np.abs(values) > 0]).min(initial=1.0)
        decimals = 1 if smallest >= 1 and self.unit == "%" else 2 if smallest >= 0.01 else 3
        size, least, most = (f"{value:.{decimals}f}".replace("-", "−") for value in values)
        text = f"{size} {'points' if self.unit == '%' else self.unit}"
        return text if np.isnan(low) else f"{text}, 95% confidence interval {least} to {most}"


class Scorecard:
    """A backtest's scores over all sites, from which the verdict, the findings and the report are written.

    They are all about the `subject`, which is the best of the methods that were asked for.
    """

    def __init__(self, result: Backtest) -> None:
        self.result, self.context, self.farm = result, result._context, result._context.farm
        self.summary = result.summary.set_index("method")
        self.subject = next(name for name in self.summary.index if name in self.context.methods)
        # Someone else's forecast may have no quantiles.
        with_quantiles = self.summary.index[self.summary["npinball"].notna()]
        self.banded = [name for name in with_quantiles if name in self.context.methods]
        others = [name for name in self.context.methods if name != self.subject]
        self.alternatives = self.context.compared if self.context.fits else others  # forecasts from outside
        self.product = product = self.context.product
        self.unit = product.unit(self.farm)
        self.step = product.period
        self.leads = np.unique((self.overall["lead_hours"].dropna() * 3600).round().astype(int))
        self.horizon = product.horizon if product.is_plain else int(self.leads.max(initial=0))
        self.bands = list(central_bands(self.context.product.quantiles))
        self.main_bands = [band for band in self.bands if band in ("80", "90")] or self.bands[-2:]
        scored = list(self.context.capacities)  # only a total, perhaps
        self.sites = [site.name for site in self.farm.sites if site.name in scored] or scored
        self.scale = Scale("capacity" if self.farm.quantity == "power" else "the largest reading")
        if self.farm.quantity == "speed" and len(self.sites) == 1:
            self.scale = Scale(self.scale.of, self.context.capacities[self.sites[0]], self.farm.unit or "m/s")

    @cached_property
    def overall(self) -> pd.DataFrame:
        """The rows of `scores` that cover every site. They come first, even if a site is called "all"."""
        scores = self.result.scores
        whole = scores[scores["site"] == scores["site"].iloc[0]]
        return whole.drop_duplicates(["method", "lead", "readings"])

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """The subject's own forecasts."""
        return self.result.forecasts[self.result.forecasts["method"] == self.subject]

    def by_lead(self, method: str, most: int) -> pd.DataFrame:
        """`seconds`, `nrmse`, `npinball` and coverages by lead; neighbours are pooled to `most` rows."""
        rows = self.overall[(self.overall["method"] == method) & (self.overall["lead"] != ALL)]
        seconds = (rows["lead_hours"] * 3600).round()
        values = rows.filter(regex="^(npinball|coverage_)").assign(seconds=seconds, nrmse=rows["nrmse"] ** 2)
        groups = np.searchsorted(self.leads, seconds) // -(-len(self.leads) // most)
        sums = values.mul(rows["n"], axis=0).groupby(groups).sum(min_count=1)
        pooled = sums.div(rows["n"].groupby(groups).sum(), axis=0).reset_index(drop=True)
        return pooled.assign(nrmse=np.sqrt(pooled["nrmse"]))

    def beside(self, name: str) -> pd.DataFrame:
        """The overall scores, by method, on the rows where `name` is compared with the subject."""
        if name not in self.context.apart:
            return self.summary
        scores = self.result.scores
        return scores[scores["readings"] == covered_by(name)].set_index("method").sort_values("nrmse")

    def share_covered(self, name: str) -> str:
        """How much of the test a sparse forecast covers, as a percentage."""
        share = self.beside(name).at[name, "n"] / self.summary.at[self.subject, "n"]
        return f"{share:.0%}" if 0.095 <= share < 0.995 else f"{min(share, 0.999):.1%}"

    def difference(self, against: str) -> Any:
        """The row of `differences` for the subject's RMSE less another's."""
        table = self.result.differences
        own = (table["method"] == self.subject) & (table["against"] == against) & (table["score"] == "nrmse")
        return table[own].iloc[0]


def role(method: str) -> Role | None:
    """Persistence is the reference, and is grey in every chart."""
    return "reference" if method == PERSISTENCE else None
