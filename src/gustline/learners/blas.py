"""Linear algebra on one thread, so that results do not depend on how many there are.

A threaded BLAS splits its sums differently for each thread count, and a search turns a last-digit
difference into another path. Matrices here are small; cores are better spent on whole fits.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  # SciPy's own BLAS must be loaded before the libraries are listed
from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _SharedLimit:
    """The limit is process-wide, so the first thread in sets it and the last one out lifts it."""

    lock = threading.Lock()
    users = 0
    limiter: Any = None


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread. Works as a decorator too, nested, and from several threads."""
    with _SharedLimit.lock:
        if _SharedLimit.users == 0:
            _SharedLimit.limiter = _libraries().limit(limits=1)
        _SharedLimit.users += 1
    try:
        yield
    finally:
        with _SharedLimit.lock:
            _SharedLimit.users -= 1
            if _SharedLimit.users == 0:
                _SharedLimit.limiter.restore_original_limits()
