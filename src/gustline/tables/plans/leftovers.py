"""The columns of a plan that have no role. Each is shown to be harmless, or the user is asked about it.

A word that is missing from the lists here costs a question, and never a wrong plan.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from gustline.farm.units import WATT_HOURS, WATTS
from gustline.support.text import listed, quoted
from gustline.support.words import Words
from gustline.tables.columns.unit_in_name import split_unit
from gustline.tables.columns.vocabulary import meaning, names_fuel
from gustline.tables.columns.words import plain_words
from gustline.tables.plans.cells import Content
from gustline.tables.plans.names import TURBINE_IN_TEXT, SiteNames, listed_in
from gustline.tables.plans.roles import AMOUNTS, ROLES, to_paste
from gustline.tables.plans.sheet import Sheet
from gustline.tables.plans.statuses import RUNNING, casts_doubt, known_status


def _any_word(words: str) -> re.Pattern[str]:
    """A pattern that finds one of the `words` in `plain_words`. Chinese and Japanese have no spaces."""
    return re.compile("|".join(rf"\b{word}s?\b" if word.isascii() else word for word in words.split()))


_REMARK = _any_word(
    "comment remark note reason cause description descr detail text message heading subject title summary "
    "information info purpose work task activity contact author owner operator participant company by "
    "contractor crew team technician responsible email phone url link source dataset component "
    "grund ursache bemerkung kommentar beschreibung hinweis notiz meldung motif commentaire raison remarque "
    "motivo comentario observaciones descripcion 备注 原因 说明 内容 理由 備考"
)
_IDENTIFIER = _any_word("id ref reference ticket permit order nr no number nummer 编号")
_JOB = re.compile(
    r"((work|order|job|ticket|permit|request|event|case|record|row|s|sl|lfd|einsatz|auftrag"
    r"|id|ref|reference|nr|no|number|nummer|工单|编号) ?)+"
)
# These may say that a row is no stop, unless an amount or a status says what the row does.
_CATEGORY = _any_word(
    "type businesstype curvetype category class kind severity nature priority code "
    "alarm alarmcode typ art kategorie 类型 代码"
)
# These may tell the sites of a fleet apart.
_PLACE = _any_word("area region country location bidding biddingzone eic registration")
_OF_A_NOTICE = re.compile(r"pstn|position|resolution|duration uncertainty")
_OF_A_REPLY = re.compile(r"(total|count|page)( count)?")  # these stand beside a list of records
_ROW_NUMBER = re.compile(r"(column|unnamed) \d+|index|row|序号|")
_MONEY = _any_word("cost price eur usd gbp")
_SUSPECT = _any_word("status state version revision rev zone site turbine unit duration end until")
# The last word of a short remark, such as "cable repair".
_WORK = _any_word(
    "repair inspection maintenance servicing replacement swap exchange upgrade retrofit test testing work "
    "fault failure damage strike icing congestion wartung reparatur"
)
_SPEAKS_OF_AN_END = re.compile(r"(?i)\b(until|till|bis)\b|\d ?(h|hours?|days?|weeks?)\b")
_FEWEST_WORDS = 5  # of a sentence; a status or a site's name may have four
_FEWEST_CHARACTERS = 12  # of a sentence in a script with no spaces
_FEWEST_DIGITS = 4  # of an identifier that is no turbine's
_MOST_ASKED = 4  # columns in one message
_GLOSSES = {
    "unavailable": " (what is out)",
    "availability": " (what can run)",
    "limit": " (the most that may be fed in)",
    "capacity": " (the site's new size)",
    "installed": " (the size of the unit concerned)",
    "notice": " (a later row with its id replaces a row)",
}


@dataclass(frozen=True)
class Surroundings:
    """What else is known of the table."""

    roles: Collection[str]  # that its other columns have
    sites: SiteNames
    contents: Mapping[str, Content]  # of every column

    @property
    def has_amounts(self) -> bool:
        return any(amount in self.roles for amount in AMOUNTS)

    @property
    def says_what_rows_do(self) -> bool:
        return self.has_amounts or "status" in self.roles

    @property
    def says_where(self) -> bool:
        return "site" in self.roles or not self.sites.is_fleet


def is_remark(column: str) -> bool:
    """Whether a column is named as free text, as "Reason for outage" is, and "Work stage" is not."""
    words = plain_words(column)
    subject = re.split(r" (?:of|for|der|des|de|du) ", words)[0].removesuffix(" name").removesuffix(" id")
    return bool(_REMARK.search(subject.rpartition(" ")[2])) and not _SUSPECT.search(subject)


def is_identifier(column: str) -> bool:
    """Whether a column is named like the number of a job or a message, and not of a company or an area."""
    words = plain_words(column)
    is_other = (
        _SUSPECT.search(words)
        or _PLACE.search(words)
        or re.search("participant|company|operator| of ", words)
    )
    return bool(_IDENTIFIER.search(words)) and not is_other


def check_leftovers(sheet: Sheet, columns: Sequence[str], around: Surroundings) -> None:
    """Raise one error that names the `columns` which could change the plan, with the options for each."""
    unclear = [column for column in columns if not _is_harmless(sheet, column, around)]
    if not unclear:
        return
    message: Words = f"it is not clear what {listed(unclear)} holds, and it could change the plan."
    if unclear[1:]:
        message = f"it is not clear what {listed(unclear)} hold, and they could change the plan."
    for column in unclear[:_MOST_ASKED]:
        message += f" For {quoted(column)} ({sheet.example(column)}), add one of "
        for role in _possible_roles(sheet, column, around):
            message += to_paste(column, role) + _GLOSSES.get(role, "") + ", "
        message += "or " + to_paste(column, "ignore") + "."
    raise sheet.error(message)


def _is_harmless(sheet: Sheet, column: str, around: Surroundings) -> bool:
    words, values, content = plain_words(column), sheet.values(column), around.contents[column]
    unit = split_unit(column)[1]
    if content in ("dates", "clocks", "ranges", "amounts") or unit in (*WATTS, "%"):
        return False
    # Any entry under "Cancel reason" is a status, and so is a blank under "Approved by".
    if re.search(r"\b(cancel|withdr|reject)", words) or ("approv" in words and (sheet[column] == "").any()):
        return False
    if _is_bookkeeping(sheet, column, around):
        return True
    # A short number may be that of a turbine or of a revision.
    is_long = all(len(re.findall(r"\d", cell)) >= _FEWEST_DIGITS for cell in values)
    if is_identifier(column):
        may_matter = _may_name_notices(sheet, column, around) or _may_name_turbines(values, around)
        return bool(_JOB.fullmatch(words) or is_long) and not may_matter
    if content == "text":
        return _is_harmless_text(column, values, around)
    if is_long and (is_remark(column) or (_PLACE.search(words) and around.says_where)):
        return True
    is_statistic = unit in WATT_HOURS or _MONEY.search(words) or meaning(column).role == "speed"
    is_code = _CATEGORY.search(words) and ("status" in around.roles or not _SUSPECT.search(words))
    return bool(is_statistic or is_code) and around.says_what_rows_do


def _is_bookkeeping(sheet: Sheet, column: str, around: Surroundings) -> bool:
    """Whether a column only numbers the rows, or belongs to the form of a notice or of a service's reply."""
    words, cells = plain_words(column), sheet[column].tolist()
    if _ROW_NUMBER.fullmatch(words):
        return any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1))
    if _OF_A_REPLY.fullmatch(words):
        is_wrapped = len(sheet.table) == 1 and not set(sheet.table.columns) <= set(sheet.cells)
        return is_wrapped and column in sheet.table.columns
    return bool(_OF_A_NOTICE.fullmatch(words)) and "notice" in around.roles


def _is_harmless_text(column: str, values: list[str], around: Surroundings) -> bool:
    words = plain_words(column)
    if any(map(casts_doubt, values)):
        return False
    if not {"end", "duration"} & set(around.roles) and any(map(_SPEAKS_OF_AN_END.search, values)):
        return False
    if not around.says_what_rows_do and RUNNING in map(known_status, values):
        return False
    is_only_turbines = all(TURBINE_IN_TEXT.fullmatch(name) for cell in values for name in listed_in(cell))
    if (is_only_turbines or not around.says_what_rows_do) and _may_name_turbines(values, around):
        return False
    if re.search(r"\bfuel\b|\b(plant|production) type\b", words):
        return not any(map(names_fuel, values))
    if is_remark(column):
        return around.says_where or not all(map(around.sites.named_in, values))
    if not around.says_where and any(map(around.sites.mentioned_in, values)):
        return False
    if _PLACE.search(words):
        # Beside a lone site, several places may be several farms.
        is_placed = {"site", "installed"} & set(around.roles) or (around.says_where and not values[1:])
        return bool(is_placed) and not _may_name_turbines(values, around)
    if _CATEGORY.search(words) and "status" not in words and around.says_what_rows_do:
        return True
    return not _SUSPECT.search(words) and _is_free_text(values)


def _is_free_text(values: list[str]) -> bool:
    """Whether most cells are sentences, or speak of work on a plant. Short labels could be anything."""

    def is_prose(cell: str) -> bool:
        words = plain_words(cell)
        has_no_spaces = len(re.findall(r"[\u2e80-\u9fff]", words)) >= _FEWEST_CHARACTERS
        is_sentence = len(re.findall(r"[^\W\d]{2,}", words)) >= _FEWEST_WORDS or has_no_spaces
        return is_sentence or (" " in words and bool(_WORK.search(words.rpartition(" ")[2])))

    return 2 * sum(map(is_prose, values)) > len(values)


def _may_name_turbines(values: list[str], around: Surroundings) -> bool:
    is_open = "turbine" not in around.roles and "installed" not in around.roles
    return is_open and not around.sites.are_turbines and any(map(TURBINE_IN_TEXT.search, values))


def _may_name_notices(sheet: Sheet, column: str, around: Surroundings) -> bool:
    """An identifier that repeats may tie a row to the one that it replaces."""
    if "notice" in around.roles:
        return False
    repeats = len(sheet.values(column)) < (sheet[column] != "").sum()
    return bool(repeats) and (around.has_amounts or "announced" in around.roles or "revision" in around.roles)


def _possible_roles(sheet: Sheet, column: str, around: Surroundings) -> list[str]:
    """The roles that suit a column's cells, the likeliest first."""
    content, unit = around.contents[column], split_unit(column)[1]
    amounts = ["unavailable", "availability", "limit"]
    labels = ["status", "site", "turbine", "notice", "revision"]
    if content == "amounts" or unit in (*WATTS, "%"):
        is_share = unit == "%" or sheet.values(column)[0].endswith("%")
        roles = amounts if is_share else [*amounts, "capacity", "installed"]
    elif _CATEGORY.search(plain_words(column)):
        return ["status"]
    elif content == "numbers":
        others = ["duration", *labels, "start", "end"]
        roles = [*amounts, *(role for role in others if role not in around.roles)]
    elif content == "lengths":
        roles = ["duration"]
    elif content == "text":
        roles = labels
    else:
        roles = ["start", "end", "duration" if content == "clocks" else "announced"]
    # A role that is taken comes last, and one that the name misspells comes first.
    misspelt = get_close_matches(plain_words(split_unit(column)[0]), ROLES, n=1, cutoff=0.75)
    roles.sort(key=lambda role: role in around.roles)
    return list(dict.fromkeys([*misspelt, *roles]))
