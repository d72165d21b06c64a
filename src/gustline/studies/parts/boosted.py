"""Gustline's own `boosted`, fitted on a study's training stretch and asked for its exams' rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from gustline.data.farm import Farm, Floats, Ints
from gustline.forecasting.site_model import SiteModel
from gustline.methods.registry import create
from gustline.studies.parts.exams import BOOSTED, Exam
from gustline.support.errors import InputError


@dataclass(frozen=True)
class Question:
    issued: Ints
    steps: Ints
    levels: Sequence[float]


@dataclass(frozen=True)
class BoostedTask:
    """One fit, for the exams that share a view: a task for a worker."""

    farm: Farm
    cutoff: int
    horizon: int
    seed: int
    questions: dict[str, Question]  # by exam

    @classmethod
    def plan(cls, exams: Sequence[Exam], seed: int) -> list[BoostedTask]:
        tasks = []
        for view in dict.fromkeys(exam.view for exam in exams):
            own = [exam for exam in exams if exam.view is view]
            questions = {exam.key: Question(exam.rows.issued, exam.rows.steps, exam.levels) for exam in own}
            tasks.append(cls(view.farm, view.split.cutoff, view.horizon, seed, questions))
        return tasks

    def __call__(self) -> dict[str, tuple[Floats, Floats]] | str:
        """Each exam's expected values and quantiles, as shares of the scale; or why there are none."""
        name = self.farm.sites[0].name
        try:
            model = SiteModel.fit(self.farm, name, create(BOOSTED, {}, self.seed), self.horizon, self.cutoff)
        except InputError as error:
            return f"boosted could not take part: {error}"
        return {key: self._answer(model, question) for key, question in self.questions.items()}

    def _answer(self, model: SiteModel, question: Question) -> tuple[Floats, Floats]:
        issues, issue = np.unique(question.issued, return_inverse=True)
        leads, scores = question.steps - question.issued, ndtri([0.5, *question.levels])
        batches = list(model.forecast(self.farm, model.name, issues, int(leads.max())))
        rows = issue * leads.max() + leads - 1
        mean = np.concatenate([batch.mean for batch in batches])[rows]
        quantiles = np.concatenate([batch.quantiles(scores) for batch in batches])[rows, 1:]
        return mean / model.schema.scale, quantiles / model.schema.scale
