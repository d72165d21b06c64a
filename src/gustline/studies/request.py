"""What every study is given."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from gustline.support.errors import InputError
from gustline.support.progress import Progress, silent
from gustline.support.words import Option
from gustline.support.workers import Workers

if TYPE_CHECKING:
    from gustline.farm.clock import Moment
    from gustline.farm.farm import Farm


@dataclass(frozen=True)
class StudyRequest:
    """`farm` is None when the user named no file; `runs` is None for the paper's own number."""

    farm: Farm | None = None
    runs: int | None = None
    seed: int = 0
    settings: Mapping[str, Any] = field(default_factory=dict)
    workers: Workers = field(default_factory=Workers)
    progress: Progress = silent
    test_from: Moment | None = None  # where the test begins; by default after the file's earliest rows
    keep_target: bool = False  # a study of wind speed stays with the farm's target, even if that is power

    def __post_init__(self) -> None:
        if self.runs is not None and self.runs < 1:
            raise InputError(
                Option("runs") + f" {self.runs} leaves nothing to run. Give 1 or more.", code="bad-option"
            )
        if self.seed < 0:
            raise InputError(Option("seed") + f" {self.seed} is negative. Give 0 or more.", code="bad-option")

    def perform(self, title: str, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
        """Each task's result, in order, from the workers."""
        return self.workers.map(tasks, title, self.progress)
