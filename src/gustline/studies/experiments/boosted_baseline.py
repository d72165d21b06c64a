"""Gustline's own `boosted`, fitted on a study's training stretch and asked for its holdouts' rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from gustline.farm.farm import Farm
from gustline.forecasting.fitting.site_model import SiteModel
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
        issues, issue = np.unique(query.issued, return_inverse=True)
        leads, scores = query.steps - query.issued, ndtri([0.5, *query.levels])
        batches = list(model.forecast(self.farm, model.name, issues, int(leads.max())))
        rows = issue * leads.max() + leads - 1
        mean = np.concatenate([batch.mean for batch in batches])[rows]
        quantiles = np.concatenate([batch.quantiles(scores) for batch in batches])[rows, 1:]
        return mean / model.schema.scale, quantiles / model.schema.scale
