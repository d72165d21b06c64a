"""Names and counts as messages show them."""

from __future__ import annotations

import re
from collections.abc import Iterable

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def quoted(text: object) -> str:
    """Text from a file as a message may show it: in quotes, short, and free of control codes."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text)[:81])
    return f'"{shown}"' if len(shown) <= 80 else f'"{shown[:77]}..."'


def guarded(text: object) -> object:
    """A leading apostrophe keeps spreadsheets from reading text as a formula."""
    risky = isinstance(text, str) and _FORMULA.match(text) and not _NUMBER.fullmatch(text)
    return f"'{text}" if risky else text


def listed(names: Iterable[object], most: int = 8) -> str:
    """Quoted names with commas between; a long list is cut short."""
    return first_few([quoted(name) for name in names], most)


def first_few(names: list[str], most: int) -> str:
    """At `most` so many names with commas between, and a count of the rest."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def natural_order(name: str) -> str:
    """A key that sorts T2 before T10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name) + name
