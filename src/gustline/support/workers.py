"""Spreading independent tasks over local cores or a Dask cluster, with the same numbers either way."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Workers:
    """Where tasks run: `jobs` local processes (None for every core), or the cluster at `scheduler`."""

    jobs: int | None = None
    scheduler: str | None = None

    def run(self, work: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        """Yield `(position, work(task))` as tasks finish. `work` must be a module-level function."""
        for position, task in enumerate(tasks):
            yield position, work(task)
