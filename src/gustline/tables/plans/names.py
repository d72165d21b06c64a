"""The sites and the turbines that a plan's cells name."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from gustline.tables.columns.sites import site_key
from gustline.tables.columns.words import plain_words

EVERYTHING = re.compile(
    r"all( (sites|farms|turbines|wtgs|units))?|(whole|entire) (site|farm)|\*|alle|全场|全部", re.I
)
TURBINE_IN_TEXT = re.compile(r"(?<![A-Za-z\d])(?:(?i:turbine|wtg|wea|wec|wt)[ _#-]?|T)\d{1,3}(?![\d:A-Za-z])")
_SEPARATOR = re.compile(r"\s*(?:[,;/+&|、，\n]|\s(?:and|und)\s)\s*")
_NUMBERED = re.compile(r"([^\W\d]+)[ _#-]?(\d{1,4})")
_SPAN = re.compile(rf"{_NUMBERED.pattern}\s*(?:-|–|\.\.|\sto\s|\sbis\s)\s*\1[ _#-]?(\d{{1,4}})")
_PART_OF_A_FARM = re.compile(
    r"\b(string|feeder|circuit|substation|transformer|line|phase|cluster|group|array|row|section|cable"
    r"|except|but|not|turbines|wtgs|units|of|to)\b"
)


@dataclass(frozen=True)
class SiteNames:
    """A farm's sites, and the `others` that a plan may name: each with its site, or None to pass it over."""

    sites: Sequence[str]
    others: Mapping[str, str | None] = field(default_factory=dict)

    @cached_property
    def _by_key(self) -> dict[str, str | None]:
        names = {**self.others, **{site: site for site in self.sites}}
        return {site_key(name): site for name, site in names.items()}

    @property
    def is_fleet(self) -> bool:
        return len(self.sites) > 1

    @cached_property
    def are_turbines(self) -> bool:
        return all(TURBINE_IN_TEXT.search(site) for site in self.sites)

    def named_in(self, cell: str) -> list[str | None]:
        """The site that a cell names, or those that it lists. It is empty if any name is not known."""
        for names in ([cell], listed_in(cell)):
            if all(site_key(name) in self._by_key for name in names):
                return [self._by_key[site_key(name)] for name in names]
        return []

    def mentioned_in(self, text: str) -> list[str]:
        """The sites whose names stand in a text as whole words. Of "North" and "North 2", only the longer."""
        words = f" {plain_words(text)} "
        mentioned = []
        for site in sorted(self.sites, key=len, reverse=True):
            name = f" {plain_words(site)} "
            if name in words:
                mentioned.append(site)
                words = words.replace(name, " ")
        return mentioned


def listed_in(cell: str) -> list[str]:
    """The names in "T1, T2", "T1 T2" or "T1-T3"."""
    names = []
    for part in filter(None, _SEPARATOR.split(cell)):
        span = _SPAN.fullmatch(part)
        if span and int(span[2]) < int(span[3]):
            stem = part[: span.start(2)]
            names += [f"{stem}{number:0{len(span[2])}}" for number in range(int(span[2]), int(span[3]) + 1)]
        elif all(_NUMBERED.fullmatch(word) for word in part.split()):
            names += part.split()
        else:
            names.append(part)
    return names or [cell]


def is_one_turbine(name: str) -> bool:
    """Whether a name is plainly a single turbine's, as "T7" and "B" are, and "String 2" and "1-3" are not."""
    words = plain_words(name)
    is_span = re.search(r"\d\s*(-|–|\.\.)\s*\d|\d \d", name)
    is_numbered = re.search(r"\d", words) or len(words) == 1
    return bool(is_numbered) and not is_span and not _PART_OF_A_FARM.search(words)


def turbine_key(name: str) -> str:
    """The same for "T1", "WTG 01" and "1"."""
    words = re.sub(r"\b(turbine|wtg|wea|wec|wt|t)\b", "", plain_words(name))
    return " ".join(word.lstrip("0") or "0" for word in words.split()) or name
