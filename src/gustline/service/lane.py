"""A bounded queue in front of a few threads, so that the event loop only ever moves bytes."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from starlette.exceptions import HTTPException

Result = TypeVar("Result")

# Forecasting mostly holds the interpreter's lock. A second thread lets short requests pass a long one;
# more would only slow the event loop.
_THREADS = 2


def busy(what: str, seconds: int) -> HTTPException:
    return HTTPException(503, f"{what} Try again shortly.", {"Retry-After": str(seconds)})


class Lane:
    """Used from the event loop only, so it needs no lock."""

    def __init__(self, places: int) -> None:
        self._free = places
        self._threads = ThreadPoolExecutor(_THREADS, "gustline-forecast")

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

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
