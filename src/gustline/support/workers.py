"""Spreading independent tasks over local cores or a Dask cluster, each with one BLAS thread."""

from __future__ import annotations

import operator
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from gustline.support.blas import one_thread
from gustline.support.errors import InputError
from gustline.support.imports import claim_the_process, is_claimed
from gustline.support.progress import Progress
from gustline.support.words import Option

Task = TypeVar("Task")
Result = TypeVar("Result")

_spare_core = ContextVar("spare_core", default=False)


def _perform(work: Callable[[Any], Any], position: int, task: Any, spare: bool = False) -> tuple[int, Any]:
    token = _spare_core.set(spare)
    try:
        with one_thread():
            return position, work(task)
    finally:
        _spare_core.reset(token)


def _perform_for_the_command(work: Callable[[Any], Any], position: int, task: Any) -> tuple[int, Any]:
    """A user's program shares its worker processes with Gustline, but the command's are Gustline's alone."""
    claim_the_process()
    return _perform(work, position, task)


@contextmanager
def on_a_spare_core(calls: Sequence[Callable[[], Result]]) -> Iterator[Iterator[Result]]:
    """The calls' results, in order. In a lone task that may use a second core, they start at once on it."""
    if not _spare_core.get():
        yield (call() for call in calls)
        return
    pool = ThreadPoolExecutor(1)
    try:
        yield pool.map(one_thread()(operator.call), calls)
    finally:
        pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class Workers:
    """Where tasks run: `jobs` local processes (None for every core), or the cluster at `scheduler`."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and (not isinstance(self.jobs, int) or (self.jobs < 1 and self.jobs != -1)):
            raise InputError(
                Option("jobs") + f" {self.jobs} is not a number of cores. Give 1 or more, or -1 for all.",
                code="bad-option",
            )

    def run(self, work: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[tuple[int, Result]]:
        """Yield `(position, work(task))` as tasks finish. `work` must be a module-level function."""
        if self.scheduler is not None and len(tasks):
            from gustline.support.cluster import run_on_cluster

            calls = (partial(_perform, work, *numbered) for numbered in enumerate(tasks))
            yield from run_on_cluster(self.scheduler, calls)
            return
        cores = 1
        if len(tasks) > 1 and self.jobs != 1:
            import joblib

            cores = joblib.cpu_count() if self.jobs in (None, -1) else self.jobs
        if cores <= 1:
            spare = len(tasks) == 1 and self.jobs != 1 and (os.cpu_count() or 1) > 1
            yield from (_perform(work, position, task, spare) for position, task in enumerate(tasks))
            return
        with joblib.parallel_config(backend="loky", inner_max_num_threads=1):
            pool = joblib.Parallel(cores, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        perform = _perform_for_the_command if is_claimed() else _perform
        try:
            yield from pool(joblib.delayed(perform)(work, *numbered) for numbered in enumerate(tasks))
        except BrokenExecutor:
            remedy = (
                "Run it again with fewer " + Option("jobs") + "; a backtest goes on from its finished fits."
            )
            raise InputError(
                "A worker process was killed, most often for want of memory. " + remedy, code="worker-killed"
            ) from None

    def map(self, tasks: Sequence[Callable[[], Result]], title: str, progress: Progress) -> list[Result]:
        """Each task's result, in order; progress is reported under `title`."""
        results: dict[int, Result] = {}
        progress(title, 0, len(tasks))
        for position, result in self.run(operator.call, tasks):
            results[position] = result
            progress(title, len(results), len(tasks))
        return [results[position] for position in range(len(tasks))]
