"""`OPTIMIZER-elm`: power from weather, by an extreme learning machine whose hidden layer is searched."""

from __future__ import annotations

from dataclasses import dataclass, field

from gustline.learners import ELM
from gustline.learners.base import check_count, check_positive
from gustline.methods.published.from_weather import SelectionSettings, WeatherMethod
from gustline.support.records import record


@record("elm-settings")
@dataclass(frozen=True)
class ElmSettings(SelectionSettings):
    optimizer: str = "pso"
    population: int = 30
    iterations: int = 50
    hidden: int = 30
    ridge: float = 1e-6

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("hidden", self.hidden)
        check_positive("ridge", self.ridge, zero=True)

    def learner(self, seed: int) -> ELM:
        return ELM(self.hidden, ridge=self.ridge, random_state=seed)


@record("elm")
@dataclass
class Elm(WeatherMethod):
    settings: ElmSettings = field(default_factory=ElmSettings)

    learner_name = "elm"
