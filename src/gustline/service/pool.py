"""A bounded queue in front of worker processes, which read the requests' data and make the forecasts.

That work holds the interpreter's lock. In processes it uses several cores, and never delays the event loop.
The server alone reads the model files and sends each worker a copy, so all answer with the same version.
"""

from __future__ import annotations

import asyncio
import multiprocessing
import os
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, TypeVar

from starlette.exceptions import HTTPException

from gustline.service import worker_process
from gustline.service.settings import FEWEST_WORKERS, MOST_WORKERS, Settings

if TYPE_CHECKING:
    from gustline.forecasting.forecaster import Forecaster
    from gustline.service.models import ModelStore

Result = TypeVar("Result")


def busy(what: str, seconds: int) -> HTTPException:
    return HTTPException(503, f"{what} Try again shortly.", {"Retry-After": str(seconds)})


class _Worker:
    """One worker process. It shares no executor, since a death fails all that an executor has in hand."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork is not safe beside the server's threads
        worker_end, self._server_end = context.Pipe(duplex=False)
        self._executor = ProcessPoolExecutor(1, context, worker_process.start, (worker_end,))
        # An executor starts its process only when it is given something to do.
        self._started = self._executor.submit(os.getpid)
        # By `id`. Keeping a model here ensures that no later one gets its key.
        self._models: dict[int, Forecaster] = {}

    async def hold(self, models: list[Forecaster]) -> None:
        """Send the process those of `models` that it lacks, and have it drop any others."""
        # In early Python 3.11, an executor hangs if its process ends with a large call unread (gh-94777).
        await asyncio.wrap_future(self._started)
        wanted = {id(model): model for model in models}
        added = {key: model for key, model in wanted.items() if key not in self._models}
        dropped = self._models.keys() - wanted.keys()
        await self.call(worker_process.update_models, added, dropped)
        self._models = wanted

    async def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        return await asyncio.wrap_future(self._executor.submit(function, *arguments))

    def stop(self) -> None:
        """End the process, whatever it is doing. The interpreter waits for it as it exits."""
        self._server_end.close()
        self._executor.shutdown(wait=False)


class WorkerPool:
    """The first worker starts when the pool is made. All the methods are for the event loop."""

    def __init__(self, settings: Settings) -> None:
        self._size = settings.workers
        self._free_places = settings.queue
        self._workers = [_Worker()]
        # The worker that was used last is used next, since its caches are warm.
        self._idle: asyncio.LifoQueue[_Worker] = asyncio.LifoQueue()

    def start(self, store: ModelStore) -> None:
        """Start the other workers and give each the models of `store`, without waiting for that."""
        self._store = store
        self._starting = asyncio.create_task(self._start_workers())

    @contextmanager
    def place(self) -> Iterator[None]:
        """Hold a place in the queue, or refuse the request.

        A route takes it before it reads the body, so a refusal is quick and the bodies in memory are bounded.
        """
        if self._free_places == 0:
            raise busy("The queue is full.", 1)
        self._free_places -= 1
        try:
            yield
        finally:
            self._free_places += 1

    async def run(self, work: Callable[..., Result], model: Forecaster | None = None) -> Result:
        """Give the result of `work(model)`, or of `work()`, from the next worker that is idle."""
        worker = await self._idle.get()
        try:
            try:
                await worker.hold(self._models_with(model))
            except BrokenProcessPool:
                # The worker died while it was idle. This request is not the cause, so a new worker serves it.
                worker = self._replace(worker)
                await worker.hold(self._models_with(model))
            return await worker.call(worker_process.perform, work, None if model is None else id(model))
        except BrokenProcessPool:
            worker = self._replace(worker)
            raise busy(
                "The process that worked on this request died, perhaps for want of memory.", 5
            ) from None
        finally:
            self._idle.put_nowait(worker)

    def close(self) -> None:
        self._starting.cancel()
        for worker in self._workers:
            worker.stop()

    async def _start_workers(self) -> None:
        # The others wait for the first, which would otherwise have to share the cores with them.
        await self._prepare(self._workers[0])
        others = [_Worker() for _ in range(1, self._size or _default_size())]
        self._workers += others
        await asyncio.gather(*map(self._prepare, others))

    async def _prepare(self, worker: _Worker) -> None:
        # If the worker dies on the way, the first request that meets it replaces it.
        with suppress(BrokenProcessPool):
            await worker.hold(self._store.in_memory())
        self._idle.put_nowait(worker)

    def _models_with(self, model: Forecaster | None) -> list[Forecaster]:
        """The store's models and a request's, which the store may have replaced while the request waited."""
        models = self._store.in_memory()
        if model is not None:
            models.append(model)
        return models

    def _replace(self, dead: _Worker) -> _Worker:
        successor = _Worker()
        self._workers[self._workers.index(dead)] = successor
        dead.stop()
        return successor


def _default_size() -> int:
    import joblib  # it counts the cores that a container allows, but imports NumPy

    return min(max(int(joblib.cpu_count()), FEWEST_WORKERS), MOST_WORKERS)
