"""Sparing the command an import that a library would make for nothing."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_is_the_command = False


def claim_the_process() -> None:
    """Say that no program of the user's shares this process."""
    global _is_the_command
    _is_the_command = True


def is_claimed() -> bool:
    return _is_the_command


@contextmanager
def without(package: str) -> Iterator[None]:
    """Inside, an optional `package` that is not yet imported seems not to be installed.

    Only in the command's main thread: a user's program, or the service's other threads, might want it.
    """
    is_alone = _is_the_command and threading.current_thread() is threading.main_thread()
    if not is_alone or package in sys.modules:
        yield
        return
    sys.modules[package] = None  # type: ignore[assignment]  # which makes its import fail
    try:
        yield
    finally:
        del sys.modules[package]
