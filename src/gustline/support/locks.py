"""Locks between programs that share a folder."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gustline.support.errors import InputError

_LOCK_SECONDS = 120.0  # the longest wait for another program
_RETRY_SECONDS = 0.02


@contextmanager
def locked(path: Path, *, write: bool, name: str = ".lock", wait: bool = True) -> Iterator[None]:
    """Hold the operating system's lock on a folder. It ends with the process, even if that is killed.

    A writer has the folder to itself. Readers share the lock, and need no permission to write.
    They take it because Windows cannot replace a file that is being read.

    Args:
        path: the folder, which must exist if it is to be written.
        write: whether the caller will change the folder.
        name: the empty file in the folder that is locked.
        wait: whether to wait for a program that holds the lock, or to raise an `InputError` at once.
    """
    import portalocker  # here, since most commands take no lock
    from portalocker import LockFlags

    kind = LockFlags.EXCLUSIVE if write else LockFlags.SHARED
    lock = portalocker.Lock(
        path / name,
        mode="a" if write else "r",
        flags=kind | LockFlags.NON_BLOCKING,
        timeout=_LOCK_SECONDS,
        check_interval=_RETRY_SECONDS,
        fail_when_locked=not wait,
    )
    try:
        lock.acquire()
    except portalocker.AlreadyLocked:
        message = "another program is using it. Try again when that has finished."
        raise InputError(message, code="in-use", file=str(path)) from None
    except portalocker.LockException as error:
        message = f"cannot be locked ({error.strerror}). Keep it on a local disk."
        raise InputError(message, code="cannot-lock", file=str(path)) from None
    except OSError as error:
        # A reader goes on without the lock's file: a copy that nothing has written to has none.
        if write:
            message = f"cannot be written ({error.strerror}). Choose another folder."
            raise InputError(message, code="cannot-write", file=str(path)) from None
    try:
        yield
    finally:
        lock.release()
