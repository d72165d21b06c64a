"""The page's jobs: a short queue, one process at a time, and results that are kept for a while."""

from __future__ import annotations

import asyncio
import json
import secrets
import shutil
import sys
import tempfile
from asyncio.subprocess import DEVNULL, PIPE
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from starlette.exceptions import HTTPException

from gustline.forecasting.forecaster import Forecaster
from gustline.service import job_process
from gustline.service.pool import busy
from gustline.service.settings import Settings
from gustline.service.uploads import Uploads
from gustline.support.durations import describe
from gustline.support.errors import InputError

_LONGEST_LINE = 2**24  # a fleet's failures come as one line


@dataclass
class Job:
    folder: Path
    state: dict[str, Any] = field(default_factory=lambda: {"status": "waiting"})
    task: asyncio.Task[None] = field(init=False)
    watched: bool = True  # false from when its page closes until a page asks after it again

    @property
    def finished(self) -> bool:
        return self.state["status"] in ("done", "failed")


class Jobs:
    """Used from the event loop only. A job's task lives as long as its folder, and removes it on leaving."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._jobs: dict[str, Job] = {}
        self._turn = asyncio.Lock()
        self._writing = asyncio.Lock()  # so that a job with smaller files cannot overtake an earlier one

    def check_room(self) -> None:
        if sum(not job.finished for job in self._jobs.values()) >= self._settings.unfinished_jobs:
            raise busy("Too many forecasts are already waiting.", 30)

    async def add(self, files: Uploads, order: dict[str, Any], model: Forecaster | None = None) -> str:
        """Queue a job, and give its unguessable name. With a `model`, it fits none."""
        self.check_room()
        name = secrets.token_hex(16)
        job = self._jobs[name] = Job(Path(tempfile.mkdtemp(prefix="gustline-job-")))
        write = partial(_write_inputs, job.folder / job_process.INPUTS, files, order, model)
        job.task = asyncio.create_task(self._live(name, job, [write]))
        await asyncio.sleep(0)  # a task that is cancelled before its first step would not clean up
        return name

    def get(self, name: str) -> Job:
        if name not in self._jobs:
            raise HTTPException(404, "This forecast is no longer kept. Make it again.")
        return self._jobs[name]

    def leave(self, name: str) -> None:
        """The job's page has closed. Unless that was a reload, nobody waits for the job, so it is stopped."""
        job = self.get(name)
        job.watched = False

        def stop_if_forsaken() -> None:
            if not (job.watched or job.finished or job.task.cancelling()):
                job.task.cancel()

        asyncio.get_running_loop().call_later(self._settings.reload_seconds, stop_if_forsaken)

    async def remove(self, name: str) -> None:
        """Stop a job if it is running, and delete its files."""
        task = self.get(name).task
        if not task.cancelling():
            task.cancel()
        await asyncio.wait([task])

    async def close(self) -> None:
        while self._jobs:
            await self.remove(next(reversed(self._jobs)))  # those that wait go first, or they would start

    async def _live(self, name: str, job: Job, writes: list[Callable[[], None]]) -> None:
        try:
            job.state |= await self._outcome(job, writes)
            shutil.rmtree(job.folder / job_process.INPUTS, ignore_errors=True)
            for old in [each for each in self._jobs.values() if each.finished][: -self._settings.kept_jobs]:
                old.task.cancel()
            await asyncio.sleep(self._settings.job_seconds)
        finally:
            del self._jobs[name]
            shutil.rmtree(job.folder, ignore_errors=True)

    async def _outcome(self, job: Job, writes: list[Callable[[], None]]) -> dict[str, str]:
        try:
            # Popped, so that the uploads do not stay in memory for as long as the results are kept.
            async with self._writing:
                await asyncio.to_thread(writes.pop())
            async with self._turn, asyncio.timeout(self._settings.job_seconds):
                if await _run(job) == 0:
                    return {"status": "done"}
            error = job.state.get(
                "error", "The forecast stopped unexpectedly. The service's log may say why."
            )
        except TimeoutError:
            limit = describe(self._settings.job_seconds)
            error = f"The forecast took over {limit} and was stopped. Try less data or another method."
        except (OSError, InputError) as fault:
            cause = getattr(fault, "strerror", "its files cannot be written")
            error = f"The service could not run the forecast ({cause}). Tell whoever runs it."
        return {"status": "failed", "error": error}


def _write_inputs(folder: Path, files: Uploads, order: dict[str, Any], model: Forecaster | None) -> None:
    """Under numbers: the uploads' own names are only ever text in messages."""
    folder.mkdir()
    if model is not None:  # the version in memory, since its file may be half replaced
        model.save(folder / job_process.MODEL)
    for kind, uploads in vars(files).items():
        order = order | {kind: [upload.name for upload in uploads]}
        for number, upload in enumerate(uploads):
            (folder / f"{kind}-{number}").write_bytes(upload.content)
    (folder / job_process.ORDER).write_text(json.dumps(order), encoding="utf-8")


async def _run(job: Job) -> int:
    """Run the job's process to its end, following its progress, and give its exit status."""
    command = (sys.executable, "-P", "-m", job_process.__name__, str(job.folder))
    # In its own session, Ctrl+C reaches it only through the service.
    process = await asyncio.create_subprocess_exec(
        *command, stdin=DEVNULL, stdout=PIPE, limit=_LONGEST_LINE, start_new_session=True
    )
    try:
        job.state["status"] = "running"
        assert process.stdout is not None
        async for line in process.stdout:
            with suppress(ValueError, TypeError):  # a library may print too
                job.state |= json.loads(line)
        return await process.wait()
    finally:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
