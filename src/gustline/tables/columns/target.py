"""Which column to forecast, or which columns when every turbine has its own."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from gustline.support.errors import InputError
from gustline.support.text import listed, quoted
from gustline.tables.columns.names import loose, match_column, no_column
from gustline.tables.columns.vocabulary import meaning, plain_words, split_unit, target_rank

_TURBINE = r"(?:wind[ _]?)?(?:turbine|turbina|farm|site|park|plant|zone|unit|anlage|eolienne)[ _#-]*"
_ID = re.compile(
    rf"(?i)(?:风机|机组|風車)\s*#?\d+|#?\d+\s*(?:号风机|号机组|号機|号机|#)|(?<![a-z\d])(?:{_TURBINE}[a-z]?\d+"
    rf"|{_TURBINE}(?<![a-z])[a-z](?![a-z])|(?:wtg|wea|wec|wt|t)[ _#-]?\d+|[a-z]{{1,3}}-?\d+)|#?\d+"
)
_NOT_ID = re.compile(r"(?i)l[123]|[pq]\d0|\d+ ?(m\b|min|h\b|米).*")
_SEPARATORS = " _-.:/|"
_ANY_TARGET = r"target\w*( var)?|y|value|actual|observed|wind|wind actual|actual wind|wert|valeur|valor"


@dataclass(frozen=True)
class Target:
    """`columns` holds the one target column or, in a wide table, each site's."""

    name: str
    columns: tuple[str, ...]
    sites: dict[str, str] = field(default_factory=dict)  # by column, in a wide table
    option: str = ""  # what names it again


def choose_target(
    source: str, units: Mapping[str, str], filled: Collection[str], wanted: str | None, notes: list[str]
) -> Target:
    """The target among the numeric columns, which are the keys of `units`."""
    if wanted is not None:
        return _named(source, units, wanted.strip())
    meanings = {name: meaning(name, unit) for name, unit in units.items()}
    powers = [name for name in units if meanings[name].role == "power"]
    unknown = [n for n in filled if meanings[n].role == "other" and not meanings[n].barred]
    if usable := [name for name in powers if name in filled]:
        ranks = {name: target_rank(name, meanings[name].unit) for name in usable}
        best = [name for name in usable if ranks[name] == max(ranks.values())]
        choices = _grouped([*best, *(name for name in powers if name not in filled)], units, filled)
        if len(choices) == 1 and (others := [name for name in usable if name not in choices[0].columns]):
            notes.append(f"{source}: chose {quoted(choices[0].name)} over {listed(others, 4)}; see --target.")
    elif plain := [name for name in unknown if re.fullmatch(_ANY_TARGET, plain_words(name))]:
        choices = _grouped(plain, units, filled)
    elif powers:
        raise InputError(f"{source}: {quoted(powers[0])} has no readings. Name another column with --target.")
    elif bare := [t for t in _families(unknown, units) if all(t.sites[c] == c for c in t.columns)]:
        choices = bare
    elif speeds := [n for n in filled if meanings[n].role == "speed" and not meanings[n].forecast]:
        choices = _grouped(speeds, units, filled)
        notes.append(
            f"{source}: no column of power was recognised, so the target is wind speed; see --target."
        )
    else:
        choices = _grouped(unknown, units, filled)
    if len(choices) == 1:
        return choices[0]
    if choices:
        names = listed((choice.name for choice in choices), 20)
        raise InputError(f"{source}: several columns could be the target: {names}. Choose one with --target.")
    if not filled:
        raise InputError(
            f"{source}: has no column of numbers to forecast. Export it with power or wind speed."
        )
    raise InputError(
        f"{source}: no column of measured power or wind speed was recognised among {listed(filled, 20)}. "
        "Name one with --target."
    )


def _named(source: str, units: Mapping[str, str], wanted: str) -> Target:
    if name := match_column(wanted, units):
        return Target(name, (name,), option=name)
    families = {family.name: family for family in _families(list(units), units)}
    if name := match_column(wanted, families):
        return families[name]
    if wanted.count("*") == 1:
        pattern = "(.+)".join(map(re.escape, wanted.split("*")))
        found = {name: re.fullmatch(pattern, name, re.I) for name in units}
        if sites := {name: match[1].strip(_SEPARATORS) for name, match in found.items() if match}:
            return Target(_free_name(without(wanted, "*"), units), tuple(sites), sites, wanted)
    raise no_column(wanted, [*units, *families], "--target", source)


def without(name: str, part: str) -> str:
    """A column's name with a site's taken out."""
    before, _, after = name.partition(part)
    if not before.strip(_SEPARATORS):
        return after.strip(_SEPARATORS)
    return (before.rstrip(_SEPARATORS) + after).strip(_SEPARATORS)


def _free_name(name: str, taken: Collection[str]) -> str:
    name = name if split_unit(name)[0].strip(_SEPARATORS) else f"power {name}".strip()
    return f"each {name}" if loose(name) in map(loose, taken) else name


def _grouped(names: list[str], units: Mapping[str, str], filled: Collection[str]) -> list[Target]:
    """The choices that these columns offer: families of turbines, and the columns that belong to none."""
    families = _families(names, units)
    members = {column for family in families for column in family.columns}
    singles = [Target(name, (name,), option=name) for name in names if name not in members]
    return [target for target in families + singles if any(column in filled for column in target.columns)]


def _families(names: list[str], units: Mapping[str, str]) -> list[Target]:
    """Sets of columns whose names differ only in a turbine's number, the largest first."""
    groups: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for name in names:
        if re.fullmatch(r"column \d+|.* \(\d+\)|Unnamed: \d+|.*\D\.\d", name):  # numbered by a reader
            continue
        for found in _ID.finditer(name):
            if _names_a_turbine(name, found, meaning(name, units[name]).of):
                groups[name[: found.start()], name[found.end() :]][name] = found[0]
    families: list[Target] = []
    taken: set[str] = set()
    for (before, after), sites in sorted(groups.items(), key=lambda group: -len(group[1])):
        if len(sites) > 1 and taken.isdisjoint(sites):
            taken.update(sites)
            name = _free_name(without(f"{before}\0{after}", "\0"), units)
            families.append(
                Target(name, tuple(sites), sites, f"{before}*{after}" if before + after else name)
            )
    return families


def _names_a_turbine(name: str, found: re.Match[str], role: str) -> bool:
    """As opposed to a phase, a quantile, a period or the height of an anemometer."""
    if _NOT_ID.fullmatch(found[0]) or _NOT_ID.fullmatch(name[found.start() :]):
        return False
    return role in ("power", "other") or bool(re.match(rf"(?i){_TURBINE}|wt|we[ac]|t\d|.*[机機]", found[0]))
