"""Linear algebra on one thread, so that results do not depend on how many there are.

A threaded BLAS splits its sums differently for each thread count, and a search turns a last-digit
difference into another path. Matrices here are small; cores are better spent on whole fits.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path

import scipy
from threadpoolctl import ThreadpoolController

_this_thread = threading.local()


def _load_scipy_blas() -> None:
    """SciPy's own BLAS must be loaded before the libraries are listed, or a later import would escape.

    Opening the extension that links to it takes a small part of the time that `scipy.linalg` does.
    """
    extension = PathFinder.find_spec("_fblas", [str(Path(scipy.__file__).with_name("linalg"))])
    if extension is not None:
        with suppress(OSError):
            ctypes.CDLL(extension.origin)
            return
    import_module("scipy.linalg")


@cache
def _libraries() -> ThreadpoolController:
    _load_scipy_blas()
    return ThreadpoolController().select(user_api="blas")


class _Keeper(threading.Thread):
    """Holds the limit for as long as any caller needs it.

    OpenBLAS has one limit for the whole process, and threadpoolctl lets only the thread that set it lift
    it. If a caller held it, it would end with that caller's work, in the middle of another's.
    """

    lock = threading.Lock()
    callers = 0
    current: _Keeper

    def __init__(self) -> None:
        super().__init__(name="gustline-blas-limit", daemon=True)
        self.limited, self.released = threading.Event(), threading.Event()

    def run(self) -> None:
        try:
            with _libraries().limit(limits=1):
                self.limited.set()
                self.released.wait()
        finally:
            self.limited.set()


@contextmanager
def _shared_limit() -> Iterator[None]:
    with _Keeper.lock:
        if _Keeper.callers == 0:
            _Keeper.current = _Keeper()
            _Keeper.current.start()
            _Keeper.current.limited.wait()
        _Keeper.callers += 1
    try:
        yield
    finally:
        with _Keeper.lock:
            _Keeper.callers -= 1
            if _Keeper.callers == 0:
                _Keeper.current.released.set()
                _Keeper.current.join()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread. Works as a decorator too, nested, and from several threads.

    A limit that the user holds in another thread, with `threadpool_limits`, takes precedence.
    """
    with _Keeper.lock:
        needless = _Keeper.callers == 0 and all(lib.num_threads == 1 for lib in _libraries().lib_controllers)
    if needless or getattr(_this_thread, "limited", False):
        yield
        return
    # The second limit serves MKL and OpenMP builds, which count threads for each caller.
    with _shared_limit(), _libraries().limit(limits=1):
        _this_thread.limited = True
        try:
            yield
        finally:
            _this_thread.limited = False
