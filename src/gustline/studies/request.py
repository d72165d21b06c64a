"""What every study is given."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from gustline.support.errors import InputError
from gustline.support.progress import Progress, silent
from gustline.support.workers import Workers

if TYPE_CHECKING:
    from gustline.data.clock import Moment
    from gustline.data.farm import Farm

Task = TypeVar("Task")
Result = TypeVar("Result")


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
            raise InputError(f"--runs {self.runs} leaves nothing to run. Give 1 or more.")
        if self.seed < 0:
            raise InputError(f"--seed {self.seed} is negative. Give 0 or more.")

    def spread(self, title: str, work: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
        """`work(task)` for each task, in order, on the workers; progress is reported under `title`."""
        results: dict[int, Result] = {}
        self.progress(title, 0, len(tasks))
        for position, result in self.workers.run(work, tasks):
            results[position] = result
            self.progress(title, len(results), len(tasks))
        return [results[position] for position in range(len(tasks))]

    def perform(self, title: str, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
        """`spread` for tasks that are their own work."""
        return self.spread(title, _call, tasks)


def _call(task: Callable[[], Any]) -> Any:
    return task()
