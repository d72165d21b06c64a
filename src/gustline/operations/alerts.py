"""A run's warnings: which have appeared or cleared, and telling the user's command."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from gustline.operations.farm_file import FarmFile, as_key
from gustline.operations.run_warnings import COMMAND_FAILED
from gustline.operations.store import Store
from gustline.support.diagnostics import Diagnostic, WarningKind, entries, sentences
from gustline.support.errors import InputError, diagnosis
from gustline.support.words import Option

COMMAND_SECONDS = 30.0
_UNTOLD, _TOLD_APPEARED, _TOLD_CLEARED = 0, 1, 2


Key = tuple[str, str]  # a warning's code, and its subject: the site, source and day concerned


class Alerts:
    """One run's warnings. Ages and counts in a message change from run to run; its `Key` does not."""

    def __init__(self) -> None:
        self.found: list[Diagnostic] = []
        self.sites: list[str] = []  # that were forecast; what holds for all of them is about none

    def add(self, *warnings: Diagnostic) -> None:
        self.found += warnings

    @contextmanager
    def catching(self, kind: WarningKind) -> Iterator[None]:
        """Turn a fault in the block into a warning."""
        try:
            yield
        except (InputError, OSError) as error:
            self.add(kind(diagnosis(error).words()))

    def has(self, *kinds: WarningKind) -> bool:
        return any(each.code == kind.code for each in self.found for kind in kinds)

    @property
    def entries(self) -> list[dict[str, str]]:
        return entries(self.found, self.sites, as_key)

    def _by_key(self) -> dict[Key, str]:
        """Each warning's message, for each site that it is about."""
        sites: dict[Diagnostic, list[str]] = {}
        for each in self.found:
            sites.setdefault(replace(each, site=""), []).append(each.site)
        said: dict[Key, list[Diagnostic]] = {}
        for warning, names in sites.items():
            for site in [""] if set(names) == set(self.sites) else names:
                own = replace(warning, site=site)
                said.setdefault(_key(own), []).append(own)
        return {key: " ".join(sentences(own, spelling=as_key)) for key, own in said.items()}

    def record(self, store: Store, now: int, *, complete: bool) -> None:
        """Unless the run was `complete`, a warning that it did not raise may still hold."""
        rows = store.run("SELECT * FROM warnings WHERE cleared IS NULL")
        standing = {(row["code"], row["subject"]): row["id"] for row in rows}
        found = self._by_key()
        changes: list[tuple[object, ...]] = []
        for key, message in found.items():
            if key in standing:
                changes.append(("UPDATE warnings SET message = ? WHERE id = ?", message, standing[key]))
            else:
                new = "INSERT INTO warnings (code, subject, message, appeared) VALUES (?, ?, ?, ?)"
                changes.append((new, *key, message, now))
        # A site's warning has not cleared when it has spread to every site.
        holding = {*found, *map(_key, self.found)}
        for key, number in standing.items():
            if complete and key not in holding:
                changes.append(("UPDATE warnings SET cleared = ? WHERE id = ?", now, number))
        store.change(changes)

    def tell(self, store: Store, file: FarmFile) -> None:
        """Give the command what it has not heard. What it fails to take is given again at the next run."""
        rows = store.run("SELECT * FROM warnings WHERE told < 1 + (cleared IS NOT NULL) ORDER BY id")
        events = [(row["appeared"], 1, "appeared", row) for row in rows if row["told"] == _UNTOLD]
        events += [(row["cleared"], 0, "cleared", row) for row in rows if row["cleared"] is not None]
        lines = dict.fromkeys(
            (time, f"{word} warning[{row['code']}]: {row['message']}")
            for time, _, word, row in sorted(events, key=lambda event: event[:2])
        )
        fault = _run(file, [line for _, line in lines]) if lines and file.on_warning else ""
        if fault:
            message = Option("on_warning") + f" {fault}. It is tried again at the next run."
            self.add(COMMAND_FAILED(message, file=str(file.path)))
            return
        told = [(_TOLD_APPEARED if row["cleared"] is None else _TOLD_CLEARED, row["id"]) for row in rows]
        store.change([("UPDATE warnings SET told = ? WHERE id = ?", *values) for values in told])


def _key(warning: Diagnostic) -> Key:
    return warning.code, ", ".join(filter(None, (warning.site, warning.source, warning.day)))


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
