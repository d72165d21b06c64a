"""`iwoa-fln`: a fast learning network whose two outputs are searched to bound the power.

After Zhang Dewang et al.; see docs/methods/iwoa-fln.md.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gustline.barrier import AsOf, History
from gustline.learners import IntervalFLN, from_state, to_state
from gustline.learners.base import check_choice, check_count, check_positive, solve_ridge
from gustline.methods.base import Prediction
from gustline.methods.published.direct import DirectMethod
from gustline.methods.published.searched import SearchSettings, State, search_summary
from gustline.support.arrays import Floats
from gustline.support.records import record

_PULL = 1e-4  # toward the midpoint, per row; it decides only where the two bounds move as one


@record("fln-settings")
@dataclass(frozen=True)
class FlnSettings(SearchSettings):
    optimizer: str = "iwoa"
    population: int = 50
    iterations: int = 300
    rows: int = 4500
    confidence: float = 0.9
    lags: int = 4
    hidden: int = 10
    candidates: int = 100  # random units that the hidden ones are chosen from; 0 draws them blindly
    eta1: float = 100.0
    eta2: float = 0.2
    box: str = "centred"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("confidence", self.confidence, below=1)
        check_count("lags", self.lags)
        check_count("hidden", self.hidden)
        check_count("candidates", self.candidates, 0)
        check_positive("eta1", self.eta1)
        check_positive("eta2", self.eta2, zero=True)
        check_choice("box", self.box, ("centred", "plain"))

    def learner(self, seed: int) -> IntervalFLN:
        return IntervalFLN(
            self.confidence,
            hidden=self.hidden,
            candidates=self.candidates or None,
            box=self.box,
            eta1=self.eta1,
            eta2=self.eta2,
            random_state=seed,
        )


@record("fln")
@dataclass
class Fln(DirectMethod):
    settings: FlnSettings = field(default_factory=FlnSettings)
    networks: list[State] = field(default_factory=list)
    centres: list[Floats] = field(default_factory=list)  # weights of the two bounds and of a constant

    learner_name = "fln"
    roles = ("temperature", "speed")
    lead_ratio = 2.5
    extra_columns = ("lower", "upper")

    def train(self, history: History, rows: AsOf, *, search: bool) -> None:
        # The search is the fit itself, so no part can reuse it.
        self.networks, self.centres = [], []
        for inputs, outcomes in self.tables(history, rows):
            network = self.settings.search(inputs, outcomes, self.seed)
            self.networks.append(to_state(network))
            self.centres.append(_fit_centre(network.predict_interval(inputs), outcomes))

    def predict(self, rows: AsOf) -> Prediction:
        def outputs(number: int, inputs: Floats) -> Floats:
            bounds, centre = from_state(self.networks[number]).predict_interval(inputs), self.centres[number]
            return np.column_stack([bounds, np.sum(bounds * centre[:2], axis=1) + centre[2]])

        lower, upper, mean = self.blended(rows, 3, outputs).T
        extras = {"lower": lower, "upper": upper}
        return Prediction(np.clip(mean, lower, upper), {"width": upper - lower}, extras)

    def explain(self) -> dict[str, Any]:
        searches = [search_summary(network) for network in self.networks]
        return {"inputs": [each.name for each in self.features], "leads": self.leads, "searches": searches}


def _fit_centre(bounds: Floats, outcomes: Floats) -> Floats:
    """Where the outcome lies on average. Near zero and capacity that is far from the band's midpoint."""
    design, midpoint = np.column_stack([bounds, np.ones(len(bounds))]), np.array([0.5, 0.5, 0])
    errors = outcomes - bounds.mean(axis=1)
    gram, moment = np.einsum("ij,ik->jk", design, design), np.einsum("ij,i->j", design, errors)
    return midpoint + solve_ridge(gram, moment, _PULL * len(bounds))
