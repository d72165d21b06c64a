"""A bounded queue in front of a few threads, so that the event loop only ever moves bytes."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Lock
from typing import TypeVar

from joblib.externals import loky
from starlette.exceptions import HTTPException

Result = TypeVar("Result")

# Forecasting mostly holds the interpreter's lock. A second thread lets short requests pass a long one;
# more would only slow the event loop.
_THREADS = 2
# Parsers of JSON and workbooks hold that lock throughout, which for more than this would stall /health.
_LIGHT_BYTES = 2 * 2**20
_IDLE_SECONDS = 120  # after which the reading process ends, and gives its memory back


def busy(what: str, seconds: int) -> HTTPException:
    return HTTPException(503, f"{what} Try again shortly.", {"Retry-After": str(seconds)})


class Lane:
    """`place` and `run` are for the event loop; `read` is for the work that runs."""

    def __init__(self, places: int) -> None:
        self._free = places
        self._threads = ThreadPoolExecutor(_THREADS, "gustline-forecast")
        self._reader: loky.ProcessPoolExecutor | None = None
        self._reading = Lock()

    @contextmanager
    def place(self) -> Iterator[None]:
        """Taken before the body is read: a refusal is quick, and the bodies in memory are bounded."""
        if self._free == 0:
            raise busy("The queue is full.", 1)
        self._free -= 1
        try:
            yield
        finally:
            self._free += 1

    async def run(self, work: Callable[[], Result]) -> Result:
        return await asyncio.wrap_future(self._threads.submit(work))

    def read(self, work: Callable[[], Result], size: int) -> Result:
        """Do `work`, which parses about `size` bytes: here if that is little, and else in another process."""
        if size <= _LIGHT_BYTES:
            return work()
        with self._reading:
            self._reader = self._reader or loky.ProcessPoolExecutor(1, timeout=_IDLE_SECONDS)
            try:
                return self._reader.submit(work).result()
            except loky.BrokenProcessPool:
                self._reader = None
                raise busy(
                    "The process that reads large requests died, perhaps for want of memory.", 5
                ) from None

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        if self._reader is not None:
            self._reader.shutdown(kill_workers=True)
