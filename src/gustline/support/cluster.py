"""Running tasks on a Dask cluster whose workers may differ, leave or die, as may its scheduler."""

from __future__ import annotations

import asyncio
import logging
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from itertools import islice
from time import monotonic, sleep
from typing import Any

from gustline.support.diagnostics import note
from gustline.support.errors import InputError
from gustline.support.fingerprint import fingerprint
from gustline.support.words import Option

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60  # for which a cluster may be without workers
_WATCH_SECONDS = 1.0
_AHEAD = 3  # tasks carry their data, so only a few for each thread are sent ahead
_DASK_LOGS = ("distributed.client", "distributed.batched", "tornado.application")
_RESUME = "a backtest goes on from its finished fits"


def run_on_cluster(address: str, calls: Iterator[Callable[[], Any]]) -> Iterator[Any]:
    """Yield the result of each call as it finishes."""
    with _connected(address) as client:
        executor, courier = client.get_executor(pure=False), _courier()
        running: set[Future[Any]] = set()
        threads = _threads(client, address)
        while True:
            for call in islice(calls, max(_AHEAD * threads - len(running), 0)):
                # Packed, since Dask would search a task's tuples and dataclasses for futures.
                packed = pickle.dumps(call)
                with _needing_the_scheduler(client, address):
                    running.add(executor.submit(courier, fingerprint(), packed))
            if not running:
                return
            done, running = wait(running, _WATCH_SECONDS, FIRST_COMPLETED)
            if not done:
                threads = _threads(client, address)
            # Results go before failures, so that no finished work is lost.
            for future in sorted(done, key=lambda each: each.cancelled() or each.exception() is not None):
                yield _result(future, address)


def _courier() -> Callable[[str, bytes], tuple[str, str, Any]]:
    """An inner function travels as code, so it can ask a worker that has another Gustline, or none."""

    def gustline(wanted: str, packed: bytes) -> tuple[str, str, Any]:
        from distributed import get_worker

        try:
            from gustline.support.fingerprint import fingerprint as installed

            found = installed()
        except ImportError:
            found = "an older one, or none"
        return get_worker().address, found, pickle.loads(packed)() if found == wanted else None

    return gustline


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            Option("scheduler") + ' needs Dask. Install it with: pip install ".[cluster]"',
            code="missing-package",
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        fault = "no Dask scheduler answers there. Start one with `dask scheduler`."
        raise _error_at(address, fault, code="no-scheduler") from None

    def is_news(record: logging.LogRecord) -> bool:
        """Dask logs each broken connection with a traceback; our error says it in a line."""
        return not (record.exc_info and isinstance(record.exc_info[1], OSError | asyncio.CancelledError))

    logs = [logging.getLogger(name) for name in _DASK_LOGS]
    for log in logs:
        log.addFilter(is_news)
    try:
        with client:
            yield client
    finally:
        for log in logs:
            log.removeFilter(is_news)


def _error_at(address: str, fault: str, *, code: str) -> InputError:
    return InputError(Option("scheduler") + f" {address}: {fault}", code=code)


def _lost(address: str) -> InputError:
    fault = f"the connection was lost. Check the scheduler and run this again; {_RESUME}."
    return _error_at(address, fault, code="no-scheduler")


@contextmanager
def _needing_the_scheduler(client: Any, address: str) -> Iterator[None]:
    """A client without its scheduler raises errors of many kinds, plain `Exception` among them."""
    if client.status != "running":
        raise _lost(address)
    try:
        yield
    except Exception as error:
        if isinstance(error, OSError) or client.status != "running":
            raise _lost(address) from None
        raise


def _threads(client: Any, address: str) -> int:
    """How many tasks the workers can run at once. Without any, wait a while for one to join."""
    deadline, said = monotonic() + _WORKER_SECONDS, False
    no_workers = Option("scheduler") + f" {address} has no workers. "
    while True:
        with _needing_the_scheduler(client, address):
            if threads := sum(client.nthreads().values()):
                return threads
        if monotonic() > deadline:
            remedy = f"Run `dask worker {address}`, then this again; {_RESUME}."
            raise InputError(no_workers + remedy, code="no-workers")
        if not said:
            waiting = note("no-workers", no_workers + f"Waiting up to {_WORKER_SECONDS} s for one.")
            logging.getLogger("gustline").warning("note: %s", waiting)
        said = True
        sleep(_WATCH_SECONDS)


def _result(future: Future[Any], address: str) -> Any:
    from distributed import KilledWorker

    if future.cancelled():
        raise _lost(address)
    try:
        worker, found, result = future.result()
    except KilledWorker:
        fault = f"workers keep dying on one task. Give them more memory; {_RESUME}."
        raise _error_at(address, fault, code="worker-killed") from None
    except ImportError as error:
        raise InputError(
            f"A Dask worker says: {error}. Install Gustline's requirements on each.", code="missing-package"
        ) from None
    if found != fingerprint():
        fault = (
            f"this is Gustline {fingerprint()}, but the worker at {worker} has {found}. "
            "Its numbers could differ. Install this Gustline on every worker, and restart them."
        )
        raise _error_at(address, fault, code="other-version")
    return result
