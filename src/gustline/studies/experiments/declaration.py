"""What a paper's study declares: its sizes, its models and the holdouts that score them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gustline.studies.experiments.comparisons import CONTROL, Comparison, Plain
from gustline.studies.experiments.holdouts import Holdout
from gustline.studies.experiments.setup import Setup
from gustline.support.document import Block, Section
from gustline.support.words import Words

HINDSIGHT = "With measured weather (not a forecast)"
FORECAST = "True forecast"


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """Models fitted on one set of training rows. `comparison` holds the paper's own."""

    key: str
    title: str
    introduction: Sequence[Block]
    comparison: Comparison
    others: Sequence[Comparison | Plain] = ()
    holdouts: Sequence[Holdout]
    cost: str  # what the search minimises
    drawn: Sequence[str] = ()  # the comparison models in the figures; by default all

    @property
    def proposed(self) -> str:
        return self.comparison.name(self.comparison.settings.optimizer)

    @property
    def control(self) -> str:
        return self.comparison.name(CONTROL)


@dataclass(frozen=True, kw_only=True)
class Paper:
    method: str  # its settings are the study's too
    title: str
    citation: str
    runs: int
    train_rows: int
    test_rows: int
    experiments: Callable[[Setup], Sequence[Experiment]]
    remarks: Sequence[Words]  # our readings, and how the published figures came about
    best_of_runs: bool = False  # the tables give the run with the lowest search cost, not the mean
    on_wind_speed: bool = False
    unused: Sequence[str] = ("rows",)  # the method's settings that mean nothing here
    appendix: Callable[[Setup, Sequence[Experiment]], Section] | None = None
