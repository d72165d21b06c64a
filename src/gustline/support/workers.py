"""Spreading independent tasks over local cores or a Dask cluster, with the same numbers either way."""

from __future__ import annotations

import operator
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from gustline.support.blas import one_thread
from gustline.support.errors import InputError
from gustline.support.progress import Progress

Task = TypeVar("Task")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


def _perform(work: Callable[[Any], Any], position: int, task: Any) -> tuple[int, Any]:
    with one_thread():
        return position, work(task)


@dataclass(frozen=True)
class Workers:
    """Where tasks run: `jobs` local processes (None for every core), or the cluster at `scheduler`."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and (not isinstance(self.jobs, int) or (self.jobs < 1 and self.jobs != -1)):
            raise InputError(f"--jobs {self.jobs} is not a number of cores. Give 1 or more, or -1 for all.")

    def run(self, work: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[tuple[int, Result]]:
        """Yield `(position, work(task))` as tasks finish. `work` must be a module-level function."""
        if self.scheduler is not None and len(tasks):
            yield from _run_on_cluster(self.scheduler, work, tasks)
            return
        import joblib

        cores = joblib.cpu_count() if self.jobs in (None, -1) else self.jobs
        if min(cores, len(tasks)) <= 1:
            yield from (_perform(work, position, task) for position, task in enumerate(tasks))
            return
        with joblib.parallel_config(backend="loky", inner_max_num_threads=1):
            pool = joblib.Parallel(cores, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        yield from pool(joblib.delayed(_perform)(work, *numbered) for numbered in enumerate(tasks))

    def map(self, tasks: Sequence[Callable[[], Result]], title: str, progress: Progress) -> list[Result]:
        """Each task's result, in order; progress is reported under `title`."""
        results: dict[int, Result] = {}
        progress(title, 0, len(tasks))
        for position, result in self.run(operator.call, tasks):
            results[position] = result
            progress(title, len(results), len(tasks))
        return [results[position] for position in range(len(tasks))]


@dataclass(frozen=True)
class _Parcel:
    """Hides a task from Dask, which would otherwise search its tuples and dataclasses for futures."""

    packed: bytes

    def __call__(self) -> tuple[int, Any]:
        import pickle

        return _perform(*pickle.loads(self.packed))


def _run_on_cluster(address: str, work: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
    import pickle

    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install ".[cluster]"') from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there. Start one with `dask scheduler`."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(f"--scheduler {address} has no workers. Run `dask worker {address}`.") from None
        waiting = iter(enumerate(tasks))
        running = distributed.as_completed(loop=client.loop)

        def submit_next() -> None:
            if (numbered := next(waiting, None)) is not None:
                parcel = _Parcel(pickle.dumps((work, *numbered)))
                running.add(client.submit(parcel.__call__, key=f"gustline-{os.urandom(8).hex()}"))

        # Tasks carry their data, so only a few per thread are sent ahead.
        for _ in range(3 * sum(client.nthreads().values())):
            submit_next()
        for future in running:
            try:
                result = future.result()
            except distributed.KilledWorker:
                raise InputError(
                    f"--scheduler {address}: workers keep dying on one task. Give them more memory."
                ) from None
            except ImportError as error:
                raise InputError(f"A Dask worker says: {error}. Install this Gustline on each.") from None
            future.release()
            submit_next()
            yield result
