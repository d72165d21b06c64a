"""Gustline's own `boosted`, fitted on a study's training stretch and asked for its holdouts' rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gustline.farm.farm import Farm
from gustline.forecasting.fitting.site_model import SiteModel
from gustline.forecasting.predicting.site import forecast_site
from gustline.forecasting.products.columns import quantile_column
from gustline.forecasting.products.issues import Issues
from gustline.forecasting.products.product import Product
from gustline.forecasting.stages.sequence import PLAN, STAGES
from gustline.methods.registry import create
from gustline.studies.experiments.holdouts import BOOSTED, Holdout
from gustline.support.arrays import Floats, Ints
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError


@dataclass(frozen=True)
class Query:
    issued: Ints
    steps: Ints
    levels: Sequence[float]


@dataclass(frozen=True)
class BoostedTask:
    """One fit, for the holdouts that share a view: a task for a worker."""

    farm: Farm
    cutoff: int
    horizon: int
    seed: int
    queries: dict[str, Query]  # by holdout

    @classmethod
    def plan(cls, holdouts: Sequence[Holdout], seed: int) -> list[BoostedTask]:
        tasks = []
        for view in dict.fromkeys(holdout.view for holdout in holdouts):
            own = [holdout for holdout in holdouts if holdout.view is view]
            queries = {one.key: Query(one.rows.issued, one.rows.steps, one.levels) for one in own}
            tasks.append(cls(view.farm, view.split.cutoff, view.horizon, seed, queries))
        return tasks

    def __call__(self) -> dict[str, tuple[Floats, Floats]] | Diagnostic:
        """Each holdout's expected values and quantiles, as shares of the scale; or why there are none."""
        name = self.farm.sites[0].name
        try:
            model = SiteModel.fit(self.farm, name, create(BOOSTED, {}, self.seed), self.horizon, self.cutoff)
        except InputError as error:
            return note("method-failed", "boosted could not take part: " + error.diagnostic.words())
        return {key: self._answer(model, query) for key, query in self.queries.items()}

    def _answer(self, model: SiteModel, query: Query) -> tuple[Floats, Floats]:
        steps, issue_of_row = np.unique(query.issued, return_inverse=True)
        leads = query.steps - query.issued
        product = Product.plain(self.farm, int(leads.max()), tuple(query.levels))
        issues = Issues.from_readings(self.farm, product, steps)
        # A study is of the whole, unlimited site.
        stages = [stage for stage in STAGES if stage != PLAN]
        columns = forecast_site(model, self.farm, model.name, product, issues, stages).columns
        rows = issue_of_row * leads.max() + leads - 1
        mean = columns["forecast"][rows]
        quantiles = np.array([columns[quantile_column(level)][rows] for level in query.levels])
        return mean / model.schema.scale, quantiles.reshape(-1, len(rows)).T / model.schema.scale
