"""What runs inside a worker process of the pool: its start, the models that it holds, and one request."""

from __future__ import annotations

import gc
import os
import signal
from collections.abc import Callable
from importlib import import_module
from multiprocessing.connection import Connection, wait
from threading import Thread
from typing import TYPE_CHECKING, TypeVar

from gustline.support.errors import InputError
from gustline.support.imports import claim_the_process

if TYPE_CHECKING:
    from gustline.forecasting.forecaster import Forecaster

Result = TypeVar("Result")

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_KEPT_BYTES = 16 * 2**20

_models: dict[int, Forecaster] = {}


def start(server: Connection) -> None:
    """Prepare a new worker. `server` is a pipe whose other end the server holds for as long as it runs."""
    # A terminal and systemd signal every process of the service. The server then lets the requests in hand
    # finish, which needs their workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    Thread(target=_exit_when_closed, args=(server,), daemon=True).start()

    # Each worker has one core. The numerical libraries read these variables as they are imported.
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))

    claim_the_process()

    # Imports make a great many objects that last, so the garbage collector need never search them.
    gc.disable()
    import_module("gustline.service.answers")
    gc.freeze()
    gc.enable()
    gc.set_threshold(10_000)  # a JSON body makes thousands of rows, none of which is in a cycle

    # Once glibc has freed a block of this size, it keeps smaller ones for reuse (M_MMAP_THRESHOLD in
    # mallopt(3)). Each request would otherwise give its arrays back to the system, and fault them in again.
    bytes(_KEPT_BYTES)


def _exit_when_closed(server: Connection) -> None:
    """End this process, even in the middle of a request, once the server has stopped or been killed."""
    wait([server])
    os._exit(0)


def update_models(added: dict[int, Forecaster], dropped: set[int]) -> None:
    """Change the models that this worker holds. The server gives each a key."""
    for key in dropped:
        del _models[key]
    _models.update(added)


def perform(work: Callable[..., Result], model_key: int | None) -> Result:
    """Call `work`, with the model of that key if there is one."""
    try:
        if model_key is None:
            return work()
        return work(_models[model_key])
    except InputError as error:
        # The server could not unpickle a subclass whose constructor takes other arguments.
        raise InputError.of(error.diagnostic) from None
