"""The column to forecast, or the family of columns when every turbine has its own."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from gustline.support.words import Option
from gustline.tables.columns.names import loose, match_column, no_column
from gustline.tables.columns.unit_in_name import split_unit
from gustline.tables.columns.vocabulary import meaning

_TURBINE = r"(?:wind[ _]?)?(?:turbine|turbina|farm|site|park|plant|zone|unit|anlage|eolienne)[ _#-]*"
_ID = re.compile(
    rf"(?i)(?:风机|机组|風車)\s*#?\d+|#?\d+\s*(?:号风机|号机组|号機|号机|#)|(?<![a-z\d])(?:{_TURBINE}[a-z]?\d+"
    rf"|{_TURBINE}(?<![a-z])[a-z](?![a-z])|(?:wtg|wea|wec|wt|t)[ _#-]?\d+|[a-z]{{1,3}}-?\d+)|#?\d+"
)
_NOT_ID = re.compile(r"(?i)l[123]|[pq]\d0|\d+ ?(m\b|min|h\b|米).*")
_SEPARATORS = " _-.:/|"


@dataclass(frozen=True)
class Target:
    """`columns` holds the one target column or, in a wide table, each site's."""

    name: str
    columns: tuple[str, ...]
    sites: dict[str, str] = field(default_factory=dict)  # by column, in a wide table
    option: str = ""  # what names it again


def named_target(source: str, units: Mapping[str, str], wanted: str) -> Target:
    """What `wanted` names among the numeric columns, which are the keys of `units`."""
    if name := match_column(wanted, units):
        return Target(name, (name,), option=name)
    by_name = {family.name: family for family in families(list(units), units)}
    if name := match_column(wanted, by_name):
        return by_name[name]
    if wanted.count("*") == 1:
        pattern = "(.+)".join(map(re.escape, wanted.split("*")))
        found = {name: re.fullmatch(pattern, name, re.I) for name in units}
        if sites := {name: match[1].strip(_SEPARATORS) for name, match in found.items() if match}:
            return Target(_free_name(without(wanted, "*"), units), tuple(sites), sites, wanted)
    raise no_column(wanted, [*units, *by_name], Option("target"), source)


def without(name: str, part: str) -> str:
    """A column's name with a site's taken out."""
    before, _, after = name.partition(part)
    if not before.strip(_SEPARATORS):
        return after.strip(_SEPARATORS)
    return (before.rstrip(_SEPARATORS) + after).strip(_SEPARATORS)


def _free_name(name: str, taken: Collection[str]) -> str:
    name = name if split_unit(name)[0].strip(_SEPARATORS) else f"power {name}".strip()
    return f"each {name}" if loose(name) in map(loose, taken) else name


def grouped(names: list[str], units: Mapping[str, str], filled: Collection[str]) -> list[Target]:
    """The choices that these columns offer: families of turbines, and the columns that belong to none."""
    sets = families(names, units)
    members = {column for family in sets for column in family.columns}
    singles = [Target(name, (name,), option=name) for name in names if name not in members]
    return [target for target in sets + singles if any(column in filled for column in target.columns)]


def families(names: list[str], units: Mapping[str, str]) -> list[Target]:
    """Sets of columns whose names differ only in a turbine's number, the largest first."""
    groups: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for name in names:
        if re.fullmatch(r"column \d+|.* \(\d+\)|Unnamed: \d+|.*\D\.\d", name):  # numbered by a reader
            continue
        for found in _ID.finditer(name):
            if _names_a_turbine(name, found, meaning(name, units[name]).of):
                groups[name[: found.start()], name[found.end() :]][name] = found[0]
    sets: list[Target] = []
    taken: set[str] = set()
    for (before, after), sites in sorted(groups.items(), key=lambda group: -len(group[1])):
        if len(sites) > 1 and taken.isdisjoint(sites):
            taken.update(sites)
            name = _free_name(without(f"{before}\0{after}", "\0"), units)
            sets.append(Target(name, tuple(sites), sites, f"{before}*{after}" if before + after else name))
    return sets


def _names_a_turbine(name: str, found: re.Match[str], role: str) -> bool:
    """As opposed to a phase, a quantile, a period or the height of an anemometer."""
    if _NOT_ID.fullmatch(found[0]) or _NOT_ID.fullmatch(name[found.start() :]):
        return False
    return role in ("power", "other") or bool(re.match(rf"(?i){_TURBINE}|wt|we[ac]|t\d|.*[机機]", found[0]))
