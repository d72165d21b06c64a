"""A run's warnings: which have appeared or cleared, and telling the user's command."""

from __future__ import annotations

import os
import re
import signal
import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from gustline.operations.farm_file import FarmFile, in_keys
from gustline.operations.store import Store
from gustline.support.errors import InputError

COMMAND_SECONDS = 30.0
_UNTOLD, _TOLD_APPEARED, _TOLD_CLEARED = 0, 1, 2


class Alerts:
    """Warnings by code and subject. Ages and counts in a message change; what it is about does not."""

    def __init__(self) -> None:
        self.found: dict[tuple[str, str], str] = {}

    def add(self, code: str, message: str, subject: str = "") -> None:
        message = in_keys(" ".join(message.splitlines()))
        earlier = self.found.setdefault((code, subject), message)
        if message not in earlier:
            self.found[code, subject] = f"{earlier} {message}"

    def extend(self, warnings: Iterable[Mapping[str, str]], sources: Sequence[str] = ()) -> None:
        """A forecast's or a model's warnings, for each site and weather source that they name."""
        for each in warnings:
            prefix = re.match(r"Site (.*?)(?: and \d+ more)?: ", message := each["message"])
            source = next((name for name in sources if f'the weather "{name}"' in message), "")
            for site in prefix[1].split(", ") if prefix else [""]:
                self.add(each["code"], message, ", ".join(filter(None, (site, source))))

    @contextmanager
    def catching(self, code: str) -> Iterator[None]:
        """Turn a fault in the block into a warning."""
        try:
            yield
        except (InputError, OSError) as error:
            self.add(code, str(error))

    def has(self, *codes: str) -> bool:
        return any(code in codes for code, _ in self.found)

    @property
    def entries(self) -> list[dict[str, str]]:
        pairs = dict.fromkeys((code, message) for (code, _), message in self.found.items())
        return [{"code": code, "message": message} for code, message in pairs]

    def record(self, store: Store, now: int, *, complete: bool) -> None:
        """Unless the run was `complete`, a warning that it did not raise may still hold."""
        rows = store.run("SELECT * FROM warnings WHERE cleared IS NULL")
        standing = {(row["code"], row["subject"]): row["id"] for row in rows}
        new = "INSERT INTO warnings (code, subject, message, appeared) VALUES (?, ?, ?, ?)"
        changes = [
            ("UPDATE warnings SET message = ? WHERE id = ?", message, standing[key])
            if key in standing
            else (new, *key, message, now)
            for key, message in self.found.items()
        ]
        gone = [number for key, number in standing.items() if complete and key not in self.found]
        store.change([*changes, *(("UPDATE warnings SET cleared = ? WHERE id = ?", now, n) for n in gone)])

    def tell(self, store: Store, file: FarmFile) -> None:
        """Give the command what it has not heard. What it fails to take is given again at the next run."""
        rows = store.run("SELECT * FROM warnings WHERE told < 1 + (cleared IS NOT NULL) ORDER BY id")
        events = [(row["appeared"], 1, "appeared", row) for row in rows if row["told"] == _UNTOLD]
        events += [(row["cleared"], 0, "cleared", row) for row in rows if row["cleared"] is not None]
        lines = dict.fromkeys(
            (time, f"{word} warning[{row['code']}]: {row['message']}")
            for time, _, word, row in sorted(events, key=lambda event: event[:2])
        )
        if lines and file.on_warning and (fault := _run(file, [line for _, line in lines])):
            self.add(
                "command-failed", f"{file.path}: `on_warning` {fault}. It is tried again at the next run."
            )
            return
        told = [(_TOLD_APPEARED if row["cleared"] is None else _TOLD_CLEARED, row["id"]) for row in rows]
        store.change([("UPDATE warnings SET told = ? WHERE id = ?", *values) for values in told])


def _run(file: FarmFile, lines: list[str]) -> str:
    """Why the command failed, or nothing. Text from the data reaches it only on its standard input."""
    text = "".join("".join(c if c.isprintable() else " " for c in line) + "\n" for line in lines)
    try:
        process = subprocess.Popen(
            file.on_warning,
            shell=isinstance(file.on_warning, str),
            cwd=file.home,
            stdin=subprocess.PIPE,
            start_new_session=True,
        )
    except (OSError, ValueError) as error:
        return f"cannot be started ({error})"
    try:
        process.communicate(text.encode(errors="replace"), COMMAND_SECONDS)
    except subprocess.TimeoutExpired:
        with suppress(OSError):
            if sys.platform == "win32":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
        return f"took over {COMMAND_SECONDS:g} seconds, and was stopped"
    return f"ended with status {process.returncode}" if process.returncode else ""
