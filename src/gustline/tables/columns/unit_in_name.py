"""Finding the unit that a column's name carries, as in "Power (kW)" or "wind_speed_m_s"."""

from __future__ import annotations

import re
from functools import lru_cache

from gustline.farm.money import is_price_unit
from gustline.farm.units import normalized, parse_unit
from gustline.tables.columns import terms
from gustline.tables.columns.roles import role_of
from gustline.tables.columns.words import whole_words

_LONGEST_NAME = 200  # characters that are looked at
_PRESSURE_LEVEL = re.compile(r"(?i)[ _:@]*(?<![\d.])\d{2,4}[ _]?(hpa|mbar|mb)(?![a-z])")
_BRACKETS = re.compile(r"[(\[{【]([^()\[\]{}]*)[)\]}】]")
_WHERE_A_UNIT_MAY_START = re.compile(
    r"""
    ^
    | (?<![A-Za-z0-9])(?=[A-Za-z])  # at a word
    | (?<=[\s_/,-])                 # after a separator
    | (?<=[a-z]{2})(?=[kKMG]W)      # within "PowerkW"
    | (?=[°%])
    """,
    re.VERBOSE,
)
_UNMISTAKABLE_UNIT = re.compile(r"(?i)(?<![a-z])([kmg]wh?|km/?h|knots|kts|mph|hpa)(?![a-z])")
# A last word such as "k", "w" or "ms" is a unit only if the rest of the name has the role that goes with it.
_ROLE_OF_SHORT_UNIT = {
    "W": "power",
    "K": "temperature",
    "°C": "temperature",
    "°F": "temperature",
    "m/s": "speed",
}


@lru_cache(maxsize=16384)
def split_unit(name: str) -> tuple[str, str]:
    """Split "Power (kW)" into "Power" and "kW". The unit is "" if the name carries none."""
    name, level = split_pressure_level(normalized(name[:_LONGEST_NAME]))
    if level:
        rest, unit = split_unit(name)
        return rest + level, unit
    return _unit_in_brackets(name) or _unit_at_the_end(name) or _unit_within(name) or (name, "")


def split_pressure_level(name: str) -> tuple[str, str]:
    """Split "wind_speed_975hPa" into "wind_speed" and "_975hPa", which is a level and not a unit."""
    level = _PRESSURE_LEVEL.search(name)
    if not level:
        return name, ""
    # "P_80_hPa" and "pressure_80_hPa" are pressures at 80 m.
    words_before = whole_words(name[: level.start()])
    if words_before in ("", "p") or re.search(terms.WEATHER["pressure"], words_before):
        return name, ""
    return _without(name, level), level[0]


def _unit_in_brackets(name: str) -> tuple[str, str] | None:
    """Take the last brackets that hold a unit: alone, in a list as "(avg, kW)", or as "(kWh/10min)"."""
    for brackets in reversed(list(_BRACKETS.finditer(name))):
        inside = brackets[1]
        listed = re.split(r"[,;:]", inside)
        without_period = re.sub(r"(?i)(?<=wh)\s*/.*", "", inside)
        for candidate in (inside, *listed, without_period):
            if unit := parse_unit(candidate):
                return _without(name, brackets).strip(), unit
    return None


def _unit_at_the_end(name: str) -> tuple[str, str] | None:
    """Take the longest ending that is a unit."""
    for place in _WHERE_A_UNIT_MAY_START.finditer(name):
        rest = name[: place.start()].rstrip(" _/,.-")
        ending = name[place.start() :]
        unit = parse_unit(ending) or _unit_with_underscore(ending)
        if not unit:
            continue
        is_short = len(ending) == 1 or ending.lower() == "ms"
        needs_role = is_short and unit in _ROLE_OF_SHORT_UNIT
        if not needs_role or role_of(whole_words(rest)) == _ROLE_OF_SHORT_UNIT[unit]:
            return rest, unit
    return None


def _unit_with_underscore(text: str) -> str:
    """Read a unit such as m_s or kg_m3, but not a price's: "turbine_c_kWh" is not in cents per kWh."""
    unit = parse_unit(text.replace("_", "/"))
    return "" if is_price_unit(unit) else unit


def _unit_within(name: str) -> tuple[str, str] | None:
    """Take a word that can be nothing but a unit, wherever it stands, as in "MW export"."""
    word = _UNMISTAKABLE_UNIT.search(name)
    if not word:
        return None
    return _without(name, word), parse_unit(word[1])


def _without(name: str, match: re.Match[str]) -> str:
    return name[: match.start()] + name[match.end() :]
