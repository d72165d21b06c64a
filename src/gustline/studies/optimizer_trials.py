"""Repeated runs of optimisers on the test functions, which the optimiser study summarises."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from gustline.optimize import minimize
from gustline.studies.functions import FUNCTIONS, Array
from gustline.support.errors import InputError, did_you_mean
from gustline.support.words import Option

CHECKPOINTS = 100
_LEAST = {"dimensions": 2, "population": 5, "iterations": 1}


@dataclass(frozen=True)
class Size:
    """The size of one run; by default the paper's."""

    dimensions: int = 30
    population: int = 30
    iterations: int = 500

    @classmethod
    def read(cls, settings: Mapping[str, Any]) -> Size:
        names = [entry.name for entry in fields(cls)]
        for name, value in settings.items():
            if name not in names:
                raise InputError(
                    f'The optimizers study has no setting "{name}".{did_you_mean(name, names)} '
                    f"Its settings are {', '.join(names)}.",
                    code="bad-setting",
                )
            if not str(value).isdecimal() or int(value) < _LEAST[name]:
                raise InputError(
                    Option("settings") + f" {name}={value}: give a whole number of at least {_LEAST[name]}.",
                    code="bad-setting",
                )
        return cls(**{name: int(value) for name, value in settings.items()})

    @property
    def budget(self) -> int:
        return self.population * self.iterations

    @property
    def checkpoints(self) -> np.ndarray:
        """The evaluation counts at which convergence is read."""
        return np.unique(np.linspace(self.population, self.budget, CHECKPOINTS).round().astype(int))


@dataclass(frozen=True)
class Trial:
    """All the runs of one optimiser on one function."""

    label: str
    method: str
    function: str
    shifted: bool
    size: Size
    runs: int
    seed: int
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    """Each run's final cost and evaluations, and the median best cost at each checkpoint."""

    costs: Array
    evaluations: np.ndarray
    curve: Array


def perform(trial: Trial) -> Outcome:
    """Run number n has the same seed and the same shifted optimum for every optimiser."""
    function, size = FUNCTIONS[trial.function], trial.size
    stream = np.random.SeedSequence([trial.seed, list(FUNCTIONS).index(trial.function)])
    costs, evaluations, curves = [], [], []
    for run in stream.spawn(trial.runs):
        shift_rng, search_rng = np.random.default_rng(run).spawn(2)
        result = minimize(
            function.shifted(size.dimensions, shift_rng) if trial.shifted else function.cost,
            function.bounds(size.dimensions),
            trial.method,
            population=size.population,
            max_evaluations=size.budget,
            seed=search_rng,
            vectorized=True,
            options=trial.options,
        )
        costs.append(result.fun)
        evaluations.append(result.nfev)
        finished = np.searchsorted(result.history_nfev, size.checkpoints, side="right")
        curves.append(np.concatenate([[np.nan], result.history])[finished])
    return Outcome(np.array(costs), np.array(evaluations), np.median(curves, axis=0))


def summary(costs: Array) -> dict[str, float]:
    """Mean, sample deviation and best, as in the paper's table."""
    # Scaled first: the square of a cost near 1e-170 is below the smallest float.
    scale = float(costs.max()) or 1.0
    deviation = scale * float(np.std(costs / scale, ddof=1)) if len(costs) > 1 else np.nan
    return {"mean": float(costs.mean()), "deviation": deviation, "best": float(costs.min())}
