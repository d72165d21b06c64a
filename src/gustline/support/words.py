"""The words of a message, in which options stay data until someone shows it.

    f"{quoted(name)} has no readings. Name another column with " + Option("target") + "."

The command shows that option as `--target`, the farm file as its key, and the page as a field's label.
Join the parts with `+`: an f-string would fix the command's spelling for every reader.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from gustline.support.records import record

Spelling = Callable[[str], str | None]
"""How one reader knows an option, given its keyword; None if that reader has no such option."""


def as_flag(keyword: str) -> str:
    """The command's spelling, which Python's messages share."""
    return "--set" if keyword == "settings" else "--" + keyword.replace("_", "-")


class Phrase:
    """Words that name an option."""

    @property
    def options(self) -> tuple[str, ...]:
        """The keywords of the options that it names."""
        raise NotImplementedError

    def spelt(self, spelling: Spelling) -> str:
        raise NotImplementedError

    def __str__(self) -> str:
        return self.spelt(as_flag)

    def __add__(self, other: Words) -> Phrase:
        return Joined(self, other)

    def __radd__(self, other: str) -> Phrase:
        return Joined(other, self)


Words = str | Phrase


@record("option")
@dataclass(frozen=True)
class Option(Phrase):
    """An option, by its keyword: `Option("weather_tz")`."""

    keyword: str

    @property
    def options(self) -> tuple[str, ...]:
        return (self.keyword,)

    def spelt(self, spelling: Spelling) -> str:
        return spelling(self.keyword) or as_flag(self.keyword)


@record("if-offered")
@dataclass(frozen=True)
class IfOffered(Phrase):
    """An alternative remedy, which is left out for a reader who lacks one of its options."""

    words: Phrase

    @property
    def options(self) -> tuple[str, ...]:
        return self.words.options

    def spelt(self, spelling: Spelling) -> str:
        return self.words.spelt(spelling) if all(map(spelling, self.options)) else ""


@record("joined-words")
@dataclass(frozen=True)
class Joined(Phrase):
    first: Words
    second: Words

    @property
    def options(self) -> tuple[str, ...]:
        return (*options_in(self.first), *options_in(self.second))

    def spelt(self, spelling: Spelling) -> str:
        return spelt(self.first, spelling) + spelt(self.second, spelling)


def spelt(words: Words, spelling: Spelling = as_flag) -> str:
    """`words` as one reader sees them."""
    return words if isinstance(words, str) else words.spelt(spelling)


def options_in(words: Words) -> tuple[str, ...]:
    return () if isinstance(words, str) else words.options


def with_options(words: Words, keywords: dict[str, str]) -> Words:
    """The same words about other options, as when a forecast's file is read by the readings' code."""
    match words:
        case Option(keyword):
            return Option(keywords.get(keyword, keyword))
        case IfOffered(inner):
            return IfOffered(Joined("", with_options(inner, keywords)))
        case Joined(first, second):
            return Joined(with_options(first, keywords), with_options(second, keywords))
    return words
