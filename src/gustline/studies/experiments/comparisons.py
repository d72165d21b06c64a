"""Fitting a study's models, run after run, on any number of workers.

The searched models of a comparison share one search problem, random draws and all, so their runs differ by
the optimiser alone. A model without a search is drawn afresh in each run.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import joblib
import numpy as np
from sklearn.base import clone

from gustline.methods.published.searched import SearchSettings
from gustline.support.arrays import Floats
from gustline.support.workers import Workers

Rows = tuple[Floats, Floats]
"""Inputs and outcomes."""

CONTROL = "random"


@dataclass(frozen=True)
class Comparison:
    """One learner, tuned by the optimiser of `settings`, by `alternatives`, and by random search.

    A model is one estimator for each of `tables`.
    """

    learner: str  # as the paper writes it
    settings: SearchSettings
    tables: Mapping[str, Rows]
    alternatives: Sequence[str] = ()
    found: Sequence[str] = ()  # the estimator's settings that the search chooses
    controlled: bool = True  # whether random search takes part

    @property
    def optimizers(self) -> list[str]:
        return list(
            dict.fromkeys([self.settings.optimizer, *self.alternatives, *[CONTROL] * self.controlled])
        )

    def name(self, optimizer: str) -> str:
        return f"{optimizer if optimizer == CONTROL else optimizer.upper()}-{self.learner}"

    def fit(self, runs: Sequence[int], seed: int) -> dict[str, list[Any]]:
        """The estimator of each name and run, for a comparison of one table."""
        ((inputs, outcomes),) = self.tables.values()
        settings, problem = self.settings, self.settings.problem(inputs, outcomes, seed)
        fitted: dict[str, list[Any]] = {optimizer: [] for optimizer in self.optimizers}
        for run in runs:
            for optimizer, estimators in fitted.items():
                size: dict[str, Any] = {"iterations": settings.iterations}
                if optimizer == settings.optimizer:
                    size["options"] = settings.options()
                elif optimizer == CONTROL:
                    spent = fitted[settings.optimizer][-1].search_.nfev
                    size = {"iterations": math.ceil(spent / settings.population), "max_evaluations": spent}
                own = run_seed(seed, run)
                estimators.append(problem.solve(optimizer, population=settings.population, seed=own, **size))
        return {self.name(optimizer): estimators for optimizer, estimators in fitted.items()}


def _fit_at_once(estimator: Any, inputs: Floats, outcomes: Floats) -> Any:
    return estimator.fit(inputs, outcomes)


@dataclass(frozen=True)
class Plain:
    """A comparison model with no search."""

    learner: str
    estimator: Any
    tables: Mapping[str, Rows]
    train: Callable[[Any, Floats, Floats], Any] = _fit_at_once

    def fit(self, runs: Sequence[int], seed: int) -> dict[str, list[Any]]:
        (rows,) = self.tables.values()
        if "random_state" not in self.estimator.get_params():
            return {self.learner: [self.train(clone(self.estimator), *rows)] * len(runs)}
        drawn = [clone(self.estimator).set_params(random_state=run_seed(seed, run)) for run in runs]
        return {self.learner: [self.train(estimator, *rows) for estimator in drawn]}


@dataclass(frozen=True)
class Run:
    """One model of one run: an estimator for each table."""

    estimators: dict[str, Any]

    @property
    def searches(self) -> list[Any]:
        return [each.search_ for each in self.estimators.values() if hasattr(each, "search_")]

    @property
    def cost(self) -> float:
        """The search's last cost, which no test row enters; NaN without a search."""
        return float(np.mean([search.fun for search in self.searches] or [np.nan]))

    @property
    def evaluations(self) -> int:
        """Of one search."""
        return round(np.mean([search.nfev for search in self.searches] or [0]))

    def curve(self, evaluations: np.ndarray) -> Floats:
        """The best cost after each number of evaluations; NaN before the first is known."""
        curves = [
            np.append(search.history, np.nan)[np.searchsorted(search.history_nfev, evaluations, "right") - 1]
            for search in self.searches
        ]
        return np.mean(curves, axis=0)


def run_seed(seed: int, run: int) -> int:
    return int(np.random.SeedSequence([seed, run]).generate_state(1)[0])


@dataclass(frozen=True)
class FitTask:
    """Some runs of one entry on one of its tables: a task for a worker."""

    experiment: int
    entry: Comparison | Plain
    runs: Sequence[int]
    seed: int

    def __call__(self) -> dict[str, list[Any]]:
        return self.entry.fit(self.runs, self.seed)


def plan_tasks(
    experiments: Sequence[Sequence[Comparison | Plain]], runs: int, seed: int, workers: Workers
) -> list[FitTask]:
    """The tasks. A search problem remembers its costs, so its runs are parted only to fill idle cores."""
    entries = [
        (number, replace(entry, tables={name: rows}))
        for number, own in enumerate(experiments)
        for entry in own
        for name, rows in entry.tables.items()
    ]
    cores = joblib.cpu_count() if workers.jobs in (None, -1) else workers.jobs
    searched = sum(isinstance(entry, Comparison) for _, entry in entries)
    parts = runs if workers.scheduler else min(runs, math.ceil(cores / max(searched, 1)))
    return [
        FitTask(number, entry, part.tolist(), seed)
        for number, entry in entries
        for part in np.array_split(np.arange(runs), parts)
    ]


def gather(
    tasks: Sequence[FitTask], results: Sequence[Any], experiment: int, runs: int
) -> dict[str, list[Run]]:
    """One experiment's runs by model, from its tasks' results."""
    models: dict[str, list[Run]] = {}
    for task, result in zip(tasks, results, strict=True):
        if task.experiment == experiment:
            (table,) = task.entry.tables
            for name, estimators in result.items():
                own = models.setdefault(name, [Run({}) for _ in range(runs)])
                for run, estimator in zip(task.runs, estimators, strict=True):
                    own[run].estimators[table] = estimator
    return models
