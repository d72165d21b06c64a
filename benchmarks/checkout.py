"""Running one checkout of Gustline from outside, as a user does: its command, its library and its service."""

from __future__ import annotations

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter, sleep

import httpx
import psutil
from peers import released_source

SAMPLE_SECONDS = 0.05  # between two looks at a running command's memory
WARNED = 3  # the exit status of a run that did its work and has a warning


class Unfinished(Exception):
    """A process failed, or passed its time limit. The message says which."""


@dataclass(frozen=True)
class Finished:
    seconds: float
    peak_mib: float
    output: str


def family(process: psutil.Process) -> list[psutil.Process]:
    """A process and all that it has started, or nothing if it has ended."""
    try:
        return [process, *process.children(recursive=True)]
    except psutil.NoSuchProcess:
        return []


def memory_mib(process: psutil.Process) -> float:
    """The resident memory of a process and its workers. Libraries that they share count once for each."""
    resident = 0
    for member in family(process):
        with suppress(psutil.NoSuchProcess):
            resident += member.memory_info().rss
    return resident / 2**20


def cpu_seconds(process: psutil.Process) -> float:
    """The processor time that a process and its living workers have used."""
    return sum(sum(member.cpu_times()[:2]) for member in family(process))


def kill(process: psutil.Process) -> None:
    for member in family(process):
        with suppress(psutil.NoSuchProcess):
            member.kill()


def watch(process: psutil.Process, limit: float) -> float:
    """Follow a process to its end, and give its peak memory in MiB. Kill it after `limit` seconds."""
    deadline = perf_counter() + limit
    peak = 0.0
    while process.is_running():
        if perf_counter() > deadline:
            kill(process)
            raise Unfinished(f"over {limit:g} s")
        peak = max(peak, memory_mib(process))
        sleep(SAMPLE_SECONDS)
    return peak


@dataclass(frozen=True)
class Checkout:
    source: Path  # the folder that holds the package `gustline`

    @classmethod
    def of(cls, folder_or_commit: str | Path) -> Checkout:
        """The checkout in a folder, which may be a repository or its `src`; or else that of a git commit."""
        folder = Path(folder_or_commit).absolute()
        for source in (folder / "src", folder):
            if (source / "gustline" / "__init__.py").exists():
                return cls(source)
        return cls(released_source(str(folder_or_commit)))

    @property
    def environment(self) -> dict[str, str]:
        # An installed Gustline has compiled bytecode, so this one may write it.
        return os.environ | {"PYTHONPATH": str(self.source), "PYTHONDONTWRITEBYTECODE": ""}

    def command(self, arguments: str, folder: Path, limit: float) -> Finished:
        """Run `gustline ARGUMENTS` in `folder`, for at most `limit` seconds."""
        return self.python(["-m", "gustline", *arguments.split()], folder, limit)

    def python(self, arguments: list[str], folder: Path, limit: float) -> Finished:
        """Run `python ARGUMENTS` in `folder`, for at most `limit` seconds."""
        with (
            tempfile.TemporaryFile("w+", encoding="utf-8") as output,
            tempfile.TemporaryFile("w+", encoding="utf-8") as errors,
            ThreadPoolExecutor(1) as watcher,
        ):
            began = perf_counter()
            process = subprocess.Popen(
                [sys.executable, *arguments], cwd=folder, env=self.environment, stdout=output, stderr=errors
            )
            peak = watcher.submit(watch, psutil.Process(process.pid), limit)
            status = process.wait()
            seconds = perf_counter() - began
            peak_mib = peak.result()
            output.seek(0)
            errors.seek(0)
            if status not in (0, WARNED):
                print(f"{' '.join(arguments)}\n{errors.read()[-2000:]}", file=sys.stderr)
                raise Unfinished("failed")
            return Finished(seconds, peak_mib, output.read())

    @contextmanager
    def service(self, models: Path, limit: float = 60) -> Iterator[tuple[httpx.Client, psutil.Process]]:
        """Serve the folder `models` on loopback. Give a client that waits `limit` seconds, and the server."""
        command = [sys.executable, "-m", "gustline", "serve", "--models", str(models), "--port", "0"]
        with (
            subprocess.Popen(command, env=self.environment, stderr=subprocess.PIPE, text=True) as process,
            ThreadPoolExecutor(1) as log,
        ):
            server = psutil.Process(process.pid)
            try:
                line = process.stderr.readline()
                address = re.search(r"http://\S+", line) or sys.exit(f"The service did not start: {line}")
                log.submit(sys.stderr.writelines, process.stderr)
                with httpx.Client(base_url=address[0], timeout=limit, trust_env=False) as client:
                    client.get("/health").raise_for_status()
                    yield client, server
            finally:
                process.terminate()
                try:
                    process.wait(timeout=15)
                except subprocess.TimeoutExpired:  # it is still busy with a request that passed its limit
                    kill(server)
