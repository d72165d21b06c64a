"""Giving every column of a plan its role. One that has none, and could matter, is a question."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

from gustline.farm.options import ReadOptions
from gustline.support.text import listed
from gustline.tables.columns.words import plain_words
from gustline.tables.plans.cells import Content, content_of, unit_in, zone_in
from gustline.tables.plans.leftovers import Surroundings, check_leftovers, is_identifier, is_remark
from gustline.tables.plans.names import EVERYTHING, SiteNames, listed_in
from gustline.tables.plans.roles import AMOUNTS, Role, role_named, stated_role, time_named
from gustline.tables.plans.sheet import Sheet
from gustline.tables.plans.statuses import known_status

_WRITTEN_TIMES = ("dates", "clocks", "ranges")
# These say that a column is a time, and not which.
_ANY_TIME = re.compile(
    r"((local|utc|gmt|cet|cest|delivery|settlement|trading|outage|event|unavailability|and|time|date|datetime"
    r"|stamp|timestamp|day|hour|period|interval|block|no|mtu|datum|zeit|uhrzeit"
    r"|zeitraum|日期|时间) ?)+|column 1"
)
_NUMBERED_TIME = re.compile(r"((from|to|start|end|von|bis|time|hour|block|period|settlement|sp|no) ?)+")


@dataclass(frozen=True)
class PlanColumns:
    """The columns that count, with their roles. The others are blank, or cannot change the plan."""

    roles: dict[str, Role]

    def __getitem__(self, role: str) -> list[str]:
        """The columns that have a role. A time may take two: its date, and its time of day."""
        return [column for column in self.roles if self.roles[column].name == role]

    @property
    def amounts(self) -> list[str]:
        return [column for column in self.roles if self.roles[column].name in AMOUNTS]

    @property
    def has_ends(self) -> bool:
        return bool(self["end"] or self["duration"])


def find_columns(sheet: Sheet, sites: SiteNames, options: ReadOptions) -> PlanColumns:
    """Raises `InputError`, with the options to choose from, if a column is not accounted for."""
    contents = {column: content_of(sheet.values(column)) for column in sheet.cells}
    roles: dict[str, Role] = {}
    for column, content in contents.items():
        if role := stated_role(options, column) or _by_name(sheet, column, content):
            roles[column] = role
    columns = PlanColumns(roles)
    _add_unnamed_start(sheet, columns, contents)
    _settle_places(sheet, columns, sites)
    _add_by_cells(sheet, columns, "zone", lambda cell: bool(zone_in(cell)))
    _add_by_cells(sheet, columns, "unit", lambda cell: bool(unit_in(cell)))
    _add_by_cells(sheet, columns, "status", lambda cell: bool(known_status(cell)))
    _add_notice(sheet, columns)

    surroundings = Surroundings({role.name for role in roles.values()}, sites, contents)
    check_leftovers(sheet, _leftovers(sheet, columns), surroundings)
    if not columns["start"]:
        raise sheet.error(f'has no column "start" among {listed(sheet.cells)}. Name one so.')
    return columns


def _leftovers(sheet: Sheet, columns: PlanColumns) -> list[str]:
    return [column for column in sheet.cells if column not in columns.roles and sheet.values(column)]


def _by_name(sheet: Sheet, column: str, content: Content) -> Role | None:
    values = sheet.values(column)
    role = role_named(column)
    if role == "turbine" and values and all(map(unit_in, values)):  # "unit" has two meanings
        return Role("unit")
    if role == "turbine" and content == "numbers" and plain_words(column).endswith("s"):
        return None  # "turbines" may count them, or list them
    if role == "duration" and content in ("dates", "text") and values:
        return None  # such as "duration uncertainty", with a remark in it
    if role:
        return Role(role)
    role = time_named(column)
    if role is None or content in ("text", "amounts", "lengths"):
        return None
    # Small numbers are times only under a name such as "From block", and not under "Reduce to".
    is_small = content == "numbers" and not _has_a_date(sheet, column)
    return Role(role) if not is_small or _NUMBERED_TIME.fullmatch(plain_words(column)) else None


def _add_unnamed_start(sheet: Sheet, columns: PlanColumns, contents: dict[str, Content]) -> None:
    """Columns such as "date" and "time" are the start, or give the day of a start that has none."""
    starts = columns["start"]
    if not sheet.table.named:
        raise sheet.error("has no header. Give it a first row such as start,end,availability.")
    if any(contents[column] == "dates" or _has_a_date(sheet, column) for column in starts):
        return
    for column in _leftovers(sheet, columns):
        is_time = contents[column] in _WRITTEN_TIMES or contents[column] == "numbers"
        is_wanted = not starts or _has_a_date(sheet, column)
        if _ANY_TIME.fullmatch(plain_words(column)) and is_time and is_wanted:
            columns.roles[column] = Role("start")


def _has_a_date(sheet: Sheet, column: str) -> bool:
    """Whether a column's first cell holds more than a time of day: a date, or its serial number."""
    return any(
        re.search(r"\d{5}|\d[-./ ]\w+[-./ ]\d{2,4}(?![:\d])|\d年", cell) for cell in sheet.values(column)[:1]
    )


def _settle_places(sheet: Sheet, columns: PlanColumns, sites: SiteNames) -> None:
    """Leave at most one column of sites and one of turbines. A column that names the sites is theirs."""

    def names_sites(column: str) -> bool:
        cells = [cell for cell in sheet.values(column) if not EVERYTHING.fullmatch(cell)]
        return bool(cells) and all(sites.named_in(cell) for cell in cells[:1000])

    named = [*columns["site"], *columns["turbine"]]
    stated = {columns.roles[column].name: column for column in named if columns.roles[column].is_stated}
    by_name = {role: [c for c in columns[role] if sheet.values(c)] for role in ("site", "turbine")}
    # Numbers may be amounts, though sites are numbered too.
    others = [
        c for c in _leftovers(sheet, columns) if not sheet.values(c)[0].isdecimal() and not is_remark(c)
    ]
    of_sites = [c for c in (*named, *others) if c not in stated.values() and names_sites(c)]
    if of_sites:  # where the readings are of single turbines, a column that names their farm says less
        of_sites.sort(key=lambda column: column not in by_name["turbine"])
    site = stated.get("site") or next(iter(of_sites or by_name["site"]), None)
    turbines = [column for column in by_name["turbine"] if column != site and column not in of_sites]
    turbine = stated.get("turbine") or next(iter(turbines), None)

    chosen = [column for column in (site, turbine) if column]
    for column in named:
        del columns.roles[column]
    for column in dict.fromkeys([*named, *of_sites]):
        if column not in chosen and _follows_from(sheet, column, chosen):
            columns.roles[column] = Role("ignore")
    for role, name in (("site", site), ("turbine", turbine)):
        if name:
            columns.roles[name] = Role(role, is_stated=role in stated)


def _follows_from(sheet: Sheet, column: str, others: list[str]) -> bool:
    """Whether a column only gives another name to what the `others` name."""
    if not others:
        return not sheet.values(column)
    is_unnamed = (sheet.cells[others] == "").all(axis=1) & (sheet[column] != "")
    is_list = any(listed_in(cell)[1:] for cell in sheet.values(column)[:1000])
    return not is_unnamed.any() and not is_list and sheet.cells.groupby(others)[column].nunique().max() == 1


def _add_by_cells(sheet: Sheet, columns: PlanColumns, role: str, fits: Callable[[str], bool]) -> None:
    """Give the `role` to the columns whose every cell fits it, unless a column is named for it."""
    if columns[role] and role != "zone":
        return
    for column in _leftovers(sheet, columns):
        if not is_remark(column) and all(map(fits, sheet.values(column))):
            columns.roles[column] = Role(role)


def _add_notice(sheet: Sheet, columns: PlanColumns) -> None:
    """Beside revisions, a table's only identifier is that of its notices."""
    identifiers = [column for column in _leftovers(sheet, columns) if is_identifier(column)]
    if columns["revision"] and not columns["notice"] and len(identifiers) == 1:
        columns.roles[identifiers[0]] = Role("notice")
