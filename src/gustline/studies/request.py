"""What every study is given."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any

from gustline.support.kinds import WholeNumber, at_least
from gustline.support.progress import Progress, silent
from gustline.support.schema import validate
from gustline.support.workers import Workers

if TYPE_CHECKING:
    from gustline.farm.clock import Moment
    from gustline.farm.farm import Farm

Runs = Annotated[WholeNumber, at_least(1, "leaves nothing to run")]
Seed = Annotated[WholeNumber, at_least(0, "is negative")]


@dataclass(frozen=True)
class StudyRequest:
    """`farm` is None when the user named no file; `runs` is None for the paper's own number."""

    farm: Farm | None = None
    runs: Runs | None = None
    seed: Seed = 0
    settings: Mapping[str, Any] = field(default_factory=dict)
    workers: Workers = field(default_factory=Workers)
    progress: Progress = silent
    test_from: Moment | None = None  # where the test begins; by default after the file's earliest rows
    keep_target: bool = False  # a study of wind speed stays with the farm's target, even if that is power

    def __post_init__(self) -> None:
        if self.runs is not None:
            validate("runs", self.runs, Runs, strict=True)
        validate("seed", self.seed, Seed, strict=True)

    def perform(self, title: str, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
        """Each task's result, in order, from the workers."""
        return self.workers.map(tasks, title, self.progress)
