"""A run's warnings: which have appeared or cleared, and telling the user's command."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from gustline.operations.commands import call
from gustline.operations.farm_file import FarmFile, as_key
from gustline.operations.ledger.store import Store
from gustline.operations.run_warnings import COMMAND_FAILED
from gustline.support.diagnostics import Diagnostic, WarningKind, entries, sentences
from gustline.support.errors import InputError, diagnosis
from gustline.support.words import Option

_UNTOLD, _TOLD_APPEARED, _TOLD_CLEARED = 0, 1, 2


Key = tuple[str, str]  # a warning's code, and its subject: the site, source, product and day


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

    def carry_over(self, store: Store, *kinds: WarningKind) -> None:
        """Raise again what stands in the record of these kinds, which this run does not check."""
        for kind in kinds:
            rows = store.run("SELECT message FROM warnings WHERE cleared IS NULL AND code = ?", kind.code)
            self.add(*(kind(row["message"]) for row in rows))

    def record(self, store: Store, now: int, *, complete: bool, checked: Sequence[WarningKind] = ()) -> None:
        """Unless the run was `complete` or `checked` its kind, a warning that it did not raise may hold."""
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
            if (complete or key[0] in [kind.code for kind in checked]) and key not in holding:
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
        fault = call_on_warning(file, [line for _, line in lines])
        if fault:
            message = Option("on_warning") + f" {fault}. It is tried again at the next run."
            self.add(COMMAND_FAILED(message, file=str(file.path)))
            return
        told = [(_TOLD_APPEARED if row["cleared"] is None else _TOLD_CLEARED, row["id"]) for row in rows]
        store.change([("UPDATE warnings SET told = ? WHERE id = ?", *values) for values in told])


def _key(warning: Diagnostic) -> Key:
    subject = (warning.site, warning.source, warning.product, warning.day)
    return warning.code, ", ".join(filter(None, subject))


def call_on_warning(file: FarmFile, lines: Sequence[str]) -> str:
    """Give the user's command these lines, if there are any. Says why it failed, if it did."""
    if not (lines and file.on_warning):
        return ""
    text = "".join("".join(c if c.isprintable() else " " for c in line) + "\n" for line in lines)
    return call(file.on_warning, file.home, text=text)
