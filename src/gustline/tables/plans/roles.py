"""What a column of a plan can hold: as the user states it, or as its name says."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from gustline.farm.options import ReadOptions
from gustline.farm.units import WATTS, parse_unit
from gustline.support.durations import to_seconds
from gustline.support.errors import InputError, did_you_mean
from gustline.support.text import quoted
from gustline.support.words import Option, Words
from gustline.tables.columns.names import loose
from gustline.tables.columns.statements import entries_of, matches
from gustline.tables.columns.unit_in_name import split_unit
from gustline.tables.columns.words import plain_words

AMOUNTS = ("availability", "unavailable", "limit", "capacity")
TIMES = ("start", "end", "announced")
ROLES = (
    *TIMES,
    *AMOUNTS,
    *("duration", "zone", "site", "turbine", "installed", "unit", "status", "notice", "revision", "ignore"),
)
APPLIES, VOID = "applies", "void"  # each is followed by a status, in place of a unit
TURBINES = "turbines"  # the unit of an amount that is a count
CLOCK, OPEN, INCLUSIVE, EXCLUSIVE = "clock", "open", "inclusive", "exclusive"  # the units of times

# Patterns match a name's `plain_words`, less its unit.
_MACHINES = r"(turbines?|wtgs?|wecs?|weas?|units?|machines?)"
COUNT = re.compile(rf"\b{_MACHINES}\b|台数")
_POWER = r"(capacity|cap|power|output|qty|quantity)"
_ID = r"(id|no|nr|number|ref|reference|name|code|eic)"
_AMOUNT_NAMES = {
    "unavailable": rf"(unavail\w*|outage|lost) ({_POWER}|{_MACHINES})|unavail\w*|({_POWER} )?reduction"
    rf"|({_POWER}|{_MACHINES}) (out|down|stopped|offline|unavailable)|nicht ?verfugbar\w*( leistung)?"
    "|检修容量|停机(台数|容量)",
    "availability": r"(planned |declared )?(availability|avail|av ?c"
    rf"|avail(able)?( {_POWER}| {_MACHINES})?)|remaining {_POWER}|capacity available"
    rf"|{_MACHINES} (available|online|running|in service)|verfugbar\w*( leistung| kapazitat)?|disponibili\w+"
    r"|puissance disponible|开机(容量|台数)|可用(容量|率)|稼働(率|台数)",
    "limit": r"((active |grid |export )?(power |output )?|curtailment |agc )(limit(ation)?|set ?point|cap)"
    r"|max(imum)? export|(leistungs)?(begrenzung|sollwert)|limite|consigne|限电(值|指令)?|限值|出力上限",
    "capacity": r"(new )?capacity",
    "installed": r"(installed|rated|nameplate|normal|nominal|registered) (capacity|power)|nameplate|installed"
    r"|nennleistung|installierte leistung|装机容量",
}
_OTHER_NAMES = {
    "duration": r"(outage |event |stop |alarm )?(duration|dauer|duree|duracion)( in)?( \w{1,7})?|时长",
    "zone": r"time ?zone|tz|zeitzone|fuseau horaire|zona horaria|时区|utc offset",
    "site": rf"(site|(wind ?)?(farm|park)|plant|asset|station|standort)( {_ID})?|场站|风电场",
    "turbine": rf"(affected )?({_MACHINES}|anlagen?|bmu|duid)( affected| {_ID})?|风机(编号)?|机组"
    r"|(production|generation|power) (resource|units?)( id| name)?",
    "unit": r"(qty )?uom|unit of measure(ment)?|einheit",
    "status": r"(event |outage |message |notice |doc ?|approval )?(status|state)|statut|estado|状态",
    "notice": r"(message|notice|outage|umm|remit|unavailability) (id|no|number|ref)|notice|m ?rid",
    "revision": r"(message |notice |doc )?(revision|version|rev)( no| nr| number)?|版本",
}
# A name with one of these words has that role, if its cells are times.
_TIME_WORDS = {
    "announced": r"\b(announc\w*|publi\w+|issued?|notified|created|creation|entered|submitted|updated?"
    r"|modified)\b|发布",
    "start": r"\b(start(ed|s|ing|time|date|zeit|datum)?|from|begin(s|n|ning)?|von|debut|inicio|desde"
    r"|time on)\b|开始|開始",
    "end": r"\b(end(ed|s|e|ing|time|date|zeit|datum)?|to|until|till|stop|finish(ed)?|bis|fin|hasta"
    r"|time off)\b|结束|終了",
}
# These name no time of the row, as "Reported by" and "Time to repair" do not.
_DESCRIBES = re.compile(
    r"\b(comments?|remarks?|notes?|reasons?|type|by)\b|\w (to|from) (?!date|time|block|utc|local)[a-z]{4}"
)


@dataclass(frozen=True)
class Role:
    name: str
    unit: str = ""
    is_stated: bool = False


@lru_cache(maxsize=16384)
def amount_named(name: str) -> str | None:
    """The amount of a plan that a column's name stands for, if any."""
    words = plain_words(split_unit(name)[0])
    return next((amount for amount, pattern in _AMOUNT_NAMES.items() if re.fullmatch(pattern, words)), None)


@lru_cache(maxsize=16384)
def role_named(name: str) -> str | None:
    """The role that a column's name gives it, whatever its cells hold."""
    words = plain_words(split_unit(name)[0])
    if words in TIMES:
        return words
    others = (role for role, pattern in _OTHER_NAMES.items() if re.fullmatch(pattern, words))
    return amount_named(name) or next(others, None)


def time_named(name: str) -> str | None:
    """Which of a row's times a column is named for, as "Curtailment End Time" is for the end."""
    words = plain_words(name)
    roles = [role for role, pattern in _TIME_WORDS.items() if re.search(pattern, words)]
    if not roles or _DESCRIBES.search(words):
        return None
    # "Stop start" is the start of a stop. "Start/End" and "Updated end" are no one time.
    if roles == ["start", "end"] and not re.search(_TIME_WORDS["end"], words.replace("stop", "")):
        return "start"
    return roles[0] if len(roles) == 1 else None


def stated_role(options: ReadOptions, column: str) -> Role | None:
    """What the options say that a column holds. A later entry overrules an earlier one."""
    role = None
    for keyword in ("site", "availability"):
        given = getattr(options, keyword)
        if given and loose(given) in (loose(column), loose(split_unit(column)[0])):
            role = Role(keyword, is_stated=True)
    for name, unit in _entries_for(options, column):
        role = Role("status", is_stated=True) if name in (APPLIES, VOID) else Role(name, unit, is_stated=True)
    return role


def stated_status(options: ReadOptions, column: str, status: str) -> str | None:
    """APPLIES or VOID, if the options say so of one `status` in a column."""
    verdict = None
    for name, pattern in _entries_for(options, column):
        if name in (APPLIES, VOID) and (matches(pattern, [status]) if pattern else not status):
            verdict = name
    return verdict


def _entries_for(options: ReadOptions, column: str) -> list[tuple[str, str]]:
    """The role and the unit of each entry that names the column."""
    entries = []
    for entry in options.plan_column:
        pattern, _, value = entry.rpartition("=")
        role, _, unit = value.partition(":")
        if matches(pattern, [column]):
            entries.append((role, unit))
    return entries


def to_paste(column: str, role: str) -> Words:
    """The option that gives a column this `role`, in a form that is safe in any shell and in TOML."""

    def harmless(text: str) -> str:
        # A star stands for any text, so the entry still matches.
        text = "".join(letter if letter.isprintable() else "*" for letter in text)
        text = re.sub(r"""["$`\\!=]|%(?=.*%)|^-""", "*", text)
        return text if len(text) <= 80 else text[:79] + "*"

    return Option("plan_column") + f' "{harmless(column)}={harmless(role)}"'


def plan_column_entries(given: Any) -> tuple[str, ...]:
    """The option's entries, checked, and with each role and unit in its usual spelling."""
    # A page's field gets what is pasted from a message with its quotes, which no shell has taken off.
    texts = [given] if isinstance(given, str) else given if isinstance(given, list | tuple) else []
    pasted = [re.findall(r'"([^"]+=[^"]+)"', str(text)) or text for text in texts]
    return tuple(map(_checked_entry, entries_of(pasted or given)))


def _checked_entry(entry: str) -> str:
    column, _, value = (part.strip() for part in entry.rpartition("="))
    word, _, unit = (part.strip() for part in value.partition(":"))
    role = word.lower()
    if not column:
        raise _refusal(entry, 'Write NAME=ROLE or NAME=ROLE:UNIT, such as "Curtailment=unavailable:MW".')
    if role in (APPLIES, VOID):
        return f"{column}={role}:{unit}"
    if role not in ROLES:
        fault = f"There is no role {quoted(word)}.{did_you_mean(word, ROLES)}"
        raise _refusal(entry, f"{fault} The roles are {', '.join(ROLES)}.")
    return f"{column}={role}:{_checked_unit(entry, role, unit)}" if unit else f"{column}={role}"


def _checked_unit(entry: str, role: str, unit: str) -> str:
    powers = tuple(WATTS)
    shares = ("%", "p.u.")
    words = {
        "availability": (*powers, *shares, TURBINES),
        "unavailable": (*powers, *shares, TURBINES),
        "limit": (*powers, *shares),
        "capacity": powers,
        "installed": powers,
        "start": (CLOCK, OPEN),
        "end": (CLOCK, INCLUSIVE, EXCLUSIVE),
    }.get(role, ())
    for spelling in (unit, unit.lower(), parse_unit(unit)):
        if spelling in words:
            return spelling
    if role not in ("start", "end", "duration"):
        remedy = f"The units of {role} are {', '.join(words)}." if words else f"Give {role} no unit."
        raise _refusal(entry, remedy)
    length = unit if unit[0].isdigit() else f"1{unit}"
    try:
        to_seconds(length, "")
    except InputError:
        choices = ", ".join(["a length of time such as 15min or h", *words])
        raise _refusal(entry, f"The unit of {role} is {choices}.") from None
    return length


def _refusal(entry: str, remedy: str) -> InputError:
    return InputError(Option("plan_column") + f" {quoted(entry)} cannot be used. {remedy}", code="bad-option")
