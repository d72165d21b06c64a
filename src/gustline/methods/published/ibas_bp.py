"""`ibas-bp`: a back-propagation network that descends from weights found by a beetle search.

After Zhang Xu et al.; see docs/methods/ibas-bp.md.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from gustline.barrier import AsOf, History
from gustline.learners import BP, SearchProblem, from_state, to_state
from gustline.learners.base import check_count, check_positive
from gustline.learners.bp import hidden_size_errors
from gustline.methods.base import Prediction
from gustline.methods.published.direct import DirectMethod
from gustline.methods.published.searched import SearchSettings, State, search_summary
from gustline.support.arrays import Floats
from gustline.support.errors import InputError
from gustline.support.records import record


@record("bp-settings")
@dataclass(frozen=True)
class BpSettings(SearchSettings):
    optimizer: str = "ibas"
    population: int = 20
    iterations: int = 100
    rows: int = 2880
    lags: int = 1
    hidden: int = 0  # 0 for twice the inputs plus one (eq. 14), which is the paper's 11 for its five
    learning_rate: float = 0.05
    epochs: int = 10_000
    goal: float = 0.001
    choose_hidden: bool = False  # train every size of eq. 12 to 14, and keep the best

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("lags", self.lags)
        check_count("hidden", self.hidden, 0)
        check_positive("learning_rate", self.learning_rate)
        check_count("epochs", self.epochs, 0)
        check_positive("goal", self.goal, zero=True)
        if self.choose_hidden and self.hidden:
            raise InputError(
                f"hidden={self.hidden} leaves nothing to choose_hidden. Set only one of them.",
                code="bad-setting",
            )

    def learner(self, seed: int) -> BP:
        return BP(
            self.hidden or None,
            learning_rate=self.learning_rate,
            epochs=self.epochs,
            goal=self.goal,
            random_state=seed,
        )

    def sized(self, errors: dict[int, float]) -> BpSettings:
        """These settings, with the hidden size that has the lowest of `errors`."""
        return replace(self, hidden=min(errors, key=errors.__getitem__), choose_hidden=False)

    def problem(self, inputs: Floats, outcomes: Floats, seed: int) -> SearchProblem:
        if not self.choose_hidden:
            return super().problem(inputs, outcomes, seed)
        errors = hidden_size_errors(self.learner(seed), inputs, outcomes)
        return self.sized(errors).problem(inputs, outcomes, seed)


@record("bp")
@dataclass
class Bp(DirectMethod):
    settings: BpSettings = field(default_factory=BpSettings)
    networks: list[State] = field(default_factory=list)

    learner_name = "bp"
    roles = ("speed", "direction", "temperature", "humidity")
    lead_ratio = 4

    def train(self, history: History, rows: AsOf, *, search: bool) -> None:
        # The search costs little beside the descent, so every part has its own.
        tables = self.tables(history, rows)
        self.networks = [to_state(self.settings.search(*table, self.seed)) for table in tables]

    def predict(self, rows: AsOf) -> Prediction:
        def outputs(number: int, inputs: Floats) -> Floats:
            return from_state(self.networks[number]).predict(inputs)

        return Prediction(self.blended(rows, 1, outputs)[:, 0])

    def explain(self) -> dict[str, Any]:
        found = ["hidden"] * self.settings.choose_hidden
        searches = [search_summary(network, *found) for network in self.networks]
        return {"inputs": [each.name for each in self.features], "leads": self.leads, "searches": searches}
