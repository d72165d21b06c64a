"""Finding the columns that options name."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable

from gustline.support.errors import InputError, did_you_mean
from gustline.support.text import listed, quoted
from gustline.support.words import Words
from gustline.tables.columns.unit_in_name import split_unit


def loose(name: str) -> str:
    """A name without what people vary freely: case, width and spacing."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def unprotected(name: str) -> str:
    """A name without the apostrophe that keeps a spreadsheet from running it as a formula."""
    return re.sub(r"^'(?=\s*[=+\-@])", "", name)


def is_named_by(wanted: str | None, columns: Collection[str]) -> bool:
    """Whether `wanted` is one of the columns, or a pattern with * that matches one."""
    if wanted is None:
        return False
    pattern = ".+".join(map(re.escape, loose(wanted).split("*", 1)))
    return match_column(wanted, columns) is not None or any(re.fullmatch(pattern, loose(n)) for n in columns)


def match_column(wanted: str, columns: Collection[str]) -> str | None:
    """The column called `wanted`: exactly, else loosely, else but for its unit."""
    if wanted in columns:
        return wanted
    for form in (loose, lambda name: loose(split_unit(name)[0])):
        found = [name for name in columns if form(name) == loose(wanted)]
        if len(found) == 1:
            return found[0]
    return None


def no_column(wanted: str, columns: Collection[str], option: Words, source: str) -> InputError:
    remedy = "Set " + option + f" to one of {listed(columns, 20)}."
    return InputError(
        f"has no column {quoted(wanted)}.{did_you_mean(wanted, columns)} " + remedy,
        code="no-such-column",
        file=source,
    )


def split_names(given: str | Iterable[str] | None) -> list[str]:
    """Names from a list or from text with commas. A comma inside brackets is part of a name."""
    entries = [given] if isinstance(given, str) else list(given or ())
    pieces = (piece for entry in entries for piece in re.split(r",(?![^()\[\]]*[)\]])", str(entry)))
    return [piece.strip() for piece in pieces if piece.strip()]


def find_columns(
    given: str | Iterable[str], columns: Collection[str], option: Words, source: str, *, required: bool = True
) -> list[str]:
    """The columns that an option names. Absent ones are an error if `required`, and else left out."""
    found = []
    for entry in [given] if isinstance(given, str) else map(str, given):
        for wanted in [entry] if match_column(entry, columns) else split_names(entry):
            if name := match_column(wanted, columns):
                found.append(name)
            elif required:
                raise no_column(wanted, columns, option, source)
    return list(dict.fromkeys(found))
