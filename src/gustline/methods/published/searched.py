"""What the published methods share: a learner tuned by any optimiser, and held out in time order."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gustline.barrier import AsOf, History
from gustline.learners import SearchProblem, search_problem
from gustline.learners.base import check_count
from gustline.methods.base import Method, Prediction, forward_folds, held_out
from gustline.optimize.registry import find
from gustline.optimize.settings import read_settings
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.words import IfOffered, Option

State = dict[str, Any]
"""A fitted estimator as `gustline.learners.to_state` gives it."""

FEWEST_ROWS = 12


@dataclass(frozen=True)
class SearchSettings:
    """The search. Each method adds its learner's settings, and gives its paper's values as defaults."""

    optimizer: str = "random"
    population: int = 30
    iterations: int = 100
    optimizer_options: str = ""  # the optimiser's own settings, as "name=value,name=value"
    rows: int = 5000  # the most that the learner is fitted on

    def __post_init__(self) -> None:
        optimizer = find(self.optimizer)
        check_count(f"The population of {self.optimizer}", self.population, optimizer.least_population)
        check_count("iterations", self.iterations)
        check_count("rows", self.rows, 50)
        read_settings(optimizer.settings, self.options(), self.optimizer)

    def options(self) -> dict[str, float]:
        """`optimizer_options` as `minimize` takes them."""
        options, truths = {}, {"true": "1", "false": "0"}
        for pair in filter(str.strip, self.optimizer_options.split(",")):
            name, _, value = (part.strip() for part in pair.partition("="))
            try:
                options[name.replace("-", "_")] = float(truths.get(value.lower(), value))
            except ValueError:
                raise InputError(
                    f'optimizer_options cannot hold "{pair}". '
                    "Write NAME=NUMBER, with commas between several.",
                    code="bad-setting",
                ) from None
        return options

    def learner(self, seed: int) -> Any:
        """The unfitted estimator."""
        raise NotImplementedError

    def space(self) -> dict[str, Any]:
        """What shapes the learner's search: ranges, folds and the like."""
        return {}

    def problem(self, inputs: Floats, outcomes: Floats, seed: int) -> SearchProblem:
        return search_problem(self.learner(seed), inputs, outcomes, **self.space())

    def search(self, inputs: Floats, outcomes: Floats, seed: int) -> Any:
        """The learner, tuned and fitted on these rows."""
        size: dict[str, Any] = {"population": self.population, "iterations": self.iterations}
        return self.problem(inputs, outcomes, seed).solve(
            self.optimizer, **size, seed=seed, options=self.options()
        )


@dataclass
class SearchedMethod(Method):
    """A method that is held out by training it on the history's earlier parts first.

    The earliest part is searched, and the parts after it may reuse that result, which saw none of their
    test rows. The whole history is searched afresh.
    """

    reach: int = 1  # the longest lead trained for

    learner_name: ClassVar[str]

    @property
    def name(self) -> str:
        return f"{self.settings.optimizer}-{self.learner_name}"

    def train(self, history: History, rows: AsOf, *, search: bool) -> None:
        """Learn from `history`. `rows` are the trial rows whose outcomes it holds."""
        raise NotImplementedError

    def remarks(self, history: History) -> list[Diagnostic]:
        """What to say of the inputs of the final fit; by default, that it uses no weather."""
        schema = history.schema
        if not schema.known:
            return []
        return [
            note("weather-unused", f"{self.name} uses the past {schema.quantity} alone, not the weather.")
        ]

    def fit(self, history: History, trial: AsOf) -> Prediction:
        self.reach = int(trial.leads.max())
        parts: list[tuple[np.ndarray, Prediction]] = []
        for cutoff, later in forward_folds(trial):
            self.train(history.before(cutoff), trial[trial.steps <= cutoff], search=not parts)
            parts.append((later, self.predict(trial[later])))
        self.train(history, trial, search=True)
        self.notes += self.remarks(history)
        return held_out(len(trial), parts)

    def require(self, rows: int) -> None:
        """Refuse a part of the history that holds too few training rows."""
        if rows < FEWEST_ROWS:
            raise InputError(
                f"{self.name} finds only {rows} complete rows to learn from in the history's first part. "
                "Give a longer history with fewer gaps"
                + IfOffered(", or set " + Option("method") + " to auto")
                + ".",
                code="too-little-history",
            )


def search_summary(state: State, *found: str) -> dict[str, Any]:
    """What a search cost and which values it `found`, for the report."""
    search = state["learnt"]["search_"]
    values = {name: state["settings"][name] for name in found}
    return values | {"cost": search["fun"], "evaluations": search["nfev"]}
