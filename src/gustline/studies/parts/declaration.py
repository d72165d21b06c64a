"""What a paper's study declares: its sizes, its models and the exams that they sit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gustline.studies.parts.contests import CONTROL, Contest, Plain
from gustline.studies.parts.exams import Exam
from gustline.studies.parts.setup import Setup
from gustline.studies.result import Block, Section

HINDSIGHT = "With measured weather (not a forecast)"
FORECAST = "True forecast"


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """Models fitted on one set of training rows. `contest` holds the paper's own."""

    key: str
    title: str
    introduction: Sequence[Block]
    contest: Contest
    others: Sequence[Contest | Plain] = ()
    exams: Sequence[Exam]
    cost: str  # what the search minimises
    drawn: Sequence[str] = ()  # the comparison models in the figures; by default all

    @property
    def champion(self) -> str:
        return self.contest.name(self.contest.settings.optimizer)

    @property
    def control(self) -> str:
        return self.contest.name(CONTROL)


@dataclass(frozen=True, kw_only=True)
class Paper:
    method: str  # its settings are the study's too
    title: str
    citation: str
    runs: int
    train_rows: int
    test_rows: int
    experiments: Callable[[Setup], Sequence[Experiment]]
    remarks: Sequence[str]  # our readings, and how the published figures came about
    best_of_runs: bool = False  # the tables give the run with the lowest search cost, not the mean
    on_wind_speed: bool = False
    unused: Sequence[str] = ("rows",)  # the method's settings that mean nothing here
    appendix: Callable[[Setup, Sequence[Experiment]], Section] | None = None
