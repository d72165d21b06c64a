"""What the user says of single columns: their role and unit, their codes for no reading, and their scale."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

from gustline.farm.options import ReadOptions
from gustline.farm.site import Role
from gustline.farm.units import UNITS_OF, parse_unit
from gustline.support.errors import InputError, did_you_mean
from gustline.support.text import listed, quoted
from gustline.support.words import Option, Words
from gustline.tables.columns.names import loose
from gustline.tables.columns.unit_in_name import split_unit
from gustline.tables.columns.vocabulary import Meaning, meaning

OBSERVED, IGNORE = "observed", "ignore"
NO_GUESS = "none"  # among the codes: only those that are named are codes
SAME_UNIT = "same-unit"  # among the factors: they only mend sizes, and each column keeps its unit

_SYNONYMS = {"ignored": IGNORE, "measured": OBSERVED, "energy": "power", "wind": "speed"}
_OPTIONS_OF_THEIR_OWN = ("target", "time", "site", "known")


@dataclass(frozen=True)
class Statement:
    """All that the options say of one column."""

    role: Role | None = None
    unit: str = ""
    is_observed: bool = False
    is_ignored: bool = False
    scale: float = 1.0
    codes: tuple[float, ...] = ()  # as they stand in the file
    guesses_codes: bool = True
    keeps_unit: bool = False  # whatever its scale

    @property
    def changes_unit(self) -> bool:
        """Whether the scale leaves the column in another unit than its header's, and none is stated."""
        return abs(self.scale) != 1 and not self.unit and not self.keeps_unit

    def meaning(self, name: str, unit: str = "") -> Meaning:
        """What the column holds: as stated, and for the rest by its name and the `unit` beside it."""
        guess = meaning(name, unit)
        if self.role is None:
            return guess
        own_unit = guess.unit if self.role == "other" or guess.unit in UNITS_OF[self.role] else ""
        return Meaning(self.role, self.unit or own_unit, guess.height, self.role == "forecast", of=self.role)


def stated(options: ReadOptions, *names: str, is_target: bool = False) -> Statement:
    """What is said of the column that has these `names`. A later entry overrules an earlier one."""
    said = Statement()
    for value in _values_for(options.column, names, bare=False):
        role, _, unit = value.partition(":")
        if role == OBSERVED:
            said = replace(said, is_observed=True)
        elif role == IGNORE:
            said = replace(said, is_ignored=True)
        else:
            said = replace(said, role=cast(Role, role), unit=unit, is_ignored=False)
    if is_target and options.unit and not said.unit:
        said = replace(
            said, role="speed" if options.unit in UNITS_OF["speed"] else "power", unit=options.unit
        )
    factors = [entry for entry in options.scale if entry != SAME_UNIT]
    for value in _values_for(factors, names, bare=is_target):
        said = replace(said, scale=float(value), keeps_unit=SAME_UNIT in options.scale)
    for value in _values_for(options.missing, names, bare=True):
        if value == NO_GUESS:
            said = replace(said, guesses_codes=False)
        else:
            said = replace(said, codes=(*said.codes, float(value)))
    return said


def _values_for(entries: Iterable[str], names: Collection[str], *, bare: bool) -> Iterator[str]:
    """The values of the entries that name the column; with `bare`, also of those that name none."""
    for entry in entries:
        pattern, _, value = entry.rpartition("=")
        if matches(pattern, names) if pattern else bare:
            yield value


def matches(pattern: str, names: Iterable[str]) -> bool:
    """Whether an entry's name, in which a star stands for any text, is one of the `names`."""
    shape = re.compile(".*".join(map(re.escape, loose(pattern).split("*"))))
    return any(shape.fullmatch(loose(name)) or shape.fullmatch(loose(split_unit(name)[0])) for name in names)


def check_names(options: ReadOptions, columns: Collection[str], source: str) -> None:
    """Refuse an entry that names none of the `columns`."""
    for keyword in ("column", "missing", "scale"):
        for entry in getattr(options, keyword):
            pattern = entry.rpartition("=")[0]
            if pattern and not matches(pattern, columns):
                raise InputError(
                    f"has no column of numbers {quoted(pattern)}.{did_you_mean(pattern, columns)} In "
                    + Option(keyword)
                    + f", name one of {listed(columns, 20)}.",
                    code="no-such-column",
                    file=source,
                )


def entries_of(given: Any) -> list[str]:
    """An option's entries as "NAME=VALUE" or "VALUE", from text, a number, a mapping or a list of those.

    A comma starts another entry only between two that have names, since names and values may hold commas.
    """
    if isinstance(given, Mapping):
        return [f"{name}={value}" for name, values in given.items() for value in entries_of(values)]
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [entry for each in given for entry in entries_of(each)]
    two = re.fullmatch(r"([^=]*=[^,]*),(.*=.*)", str(given))
    return [two[1].strip(), *entries_of(two[2])] if two else [str(given).strip()]


def column_entries(given: Any) -> tuple[str, ...]:
    """Checked, and with each role and unit in its usual spelling."""
    return tuple(map(_column_entry, entries_of(given)))


def _column_entry(entry: str) -> str:
    name, _, value = (part.strip() for part in entry.rpartition("="))
    word, _, written_unit = (part.strip() for part in value.partition(":"))
    role, roles = _SYNONYMS.get(word.lower(), word.lower()), [*UNITS_OF, OBSERVED, IGNORE]
    if not name:
        raise _refusal("column", entry, "Write NAME=ROLE or NAME=ROLE:UNIT, such as ff=speed:km/h.")
    if role in _OPTIONS_OF_THEIR_OWN:
        raise _refusal("column", entry, "Name that column in " + Option(role) + ".")
    if role not in roles:
        fault = f"There is no role {quoted(word)}.{did_you_mean(word, roles)}"
        raise _refusal("column", entry, f"{fault} The roles are {', '.join(roles)}.")
    if not written_unit:
        return f"{name}={role}"
    units = UNITS_OF.get(cast(Role, role), ())
    unit = written_unit if written_unit in units else parse_unit(written_unit)
    if unit not in units:
        remedy = f"The units of {role} are {', '.join(units)}." if units else f"Give {role} no unit."
        raise _refusal("column", entry, remedy)
    return f"{name}={role}:{unit}"


def missing_entries(given: Any) -> tuple[str, ...]:
    """Checked, and with one code in each."""
    entries = []
    for entry in entries_of(given):
        name, equals, codes = (part.strip() for part in entry.rpartition("="))
        if re.fullmatch(r"-?\d+,\d\d?", codes):
            raise _refusal("missing", entry, "Write decimals with a point, or give two codes one by one.")
        for code in codes.lower().split(","):
            if code.strip() != NO_GUESS and not math.isfinite(_number(code)):
                raise _refusal("missing", entry, "Give a number, such as -99.99. Text is always missing.")
            entries.append(name + equals + code.strip())
    return tuple(entries)


def scale_entries(given: Any) -> tuple[str, ...]:
    entries = []
    for entry in entries_of(given):
        if entry == SAME_UNIT:
            entries.append(entry)
            continue
        name, equals, factor = (part.strip() for part in entry.rpartition("="))
        if not 0 < abs(_number(factor)) < math.inf:
            raise _refusal("scale", entry, "Give a factor other than zero, such as -1, 0.001 or wind=0.1.")
        entries.append(f"{name}{equals}{_number(factor):.15g}")
    return tuple(entries)


def with_same_units(scale: Iterable[str]) -> tuple[str, ...]:
    """The `scale` of a model or a job from before factors changed units, as it was meant."""
    entries = tuple(scale)
    changes_size = any(abs(_number(entry.rpartition("=")[2])) != 1 for entry in entries)
    return (*entries, SAME_UNIT) if changes_size else entries


def as_remembered(given: Any, remembered: Iterable[str]) -> Any:
    """The factors that are `given`. If they repeat the `remembered` ones, they mean what those did."""
    entries = tuple(remembered)
    is_repeated = SAME_UNIT in entries and given and (*scale_entries(given), SAME_UNIT) == entries
    return entries if is_repeated else given


def where_entries(given: Any) -> tuple[str, ...]:
    entries = []
    for entry in entries_of(given):
        name, equals, value = (part.strip() for part in entry.partition("="))
        if not (name and equals):
            raise _refusal("where", entry, "Write COLUMN=VALUE, such as fuel=Wind.")
        entries.append(f"{name}={value}")
    return tuple(entries)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _refusal(keyword: str, entry: str, remedy: Words) -> InputError:
    return InputError(Option(keyword) + f" {quoted(entry)} cannot be used. " + remedy, code="bad-option")
