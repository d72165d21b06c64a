"""What a column's name says that it holds.

`meaning` takes the unit off the name (`unit_in_name.py`), cuts the rest into words (`words.py`), and looks
those up (`terms.py`) to find the quantity (`roles.py`) and what qualifies it.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache

from gustline.farm.site import Role
from gustline.farm.units import WATT_HOURS, WATTS, parse_unit
from gustline.tables.columns import terms
from gustline.tables.columns.roles import ROLE_OF_UNIT, role_of
from gustline.tables.columns.unit_in_name import split_pressure_level, split_unit
from gustline.tables.columns.words import plain_words, whole_words

_UNUSED_UNITS = ("kvar", "rpm", "W/m2")  # reactive power, rotation and irradiance have no role
_PERIOD_IN_MINUTES = re.compile(r"\b(1|5|10|15|30|60) min\b")
# A name that says "forecast" and little else, as "vendor_forecast" does.
_BARE_FORECAST = re.compile(rf"(\w+ )?({terms.FORECAST})\w*( wind| \d+)?")
_METRES = re.compile(r"(?<!\d)(\d{1,3}) ?(m(?!in|em)|米)")  # but not "10 min" or "3 member"
_LAST_NUMBER = re.compile(r"(?<!member )\b(\d{2,3})(?= member|$)")  # as in "ws100", but not "member 12"
_COORDINATES = ("lat", "latitude", "lon", "longitude", "member", "number")


@dataclass(frozen=True)
class Meaning:
    """What a column holds.

    Attributes:
        role: how Gustline may use it. "Max wind speed" is "other", and "Power forecast" is "forecast".
        unit: its unit, or "" if none is known.
        height: metres above the ground, if the name gives them.
        forecast: whether it is named as a forecast.
        measured: whether it can only have been measured.
        barred: whether it is known to be something that is never the target.
        of: the quantity that it is about: "speed" for "Max wind speed", and "power" for "Power forecast".
    """

    role: Role = "other"
    unit: str = ""
    height: float | None = None
    forecast: bool = False
    measured: bool = False
    barred: bool = False
    of: Role = "other"


@lru_cache(maxsize=16384)
def meaning(name: str, stated_unit: str = "") -> Meaning:
    """Work out what a column holds. `stated_unit`, as from a row of units, serves if the name has none."""
    bare_name, unit = split_unit(name)
    unit = unit or parse_unit(stated_unit)
    bare_name, pressure_level = split_pressure_level(bare_name)
    words = whole_words(bare_name)

    quantity = role_of(words, unit)
    is_statistic = _is_statistic(words)
    is_forecast = bool(re.search(terms.FORECAST, words))
    is_not_output = bool(re.search(terms.NOT_OUTPUT, words)) or unit in _UNUSED_UNITS

    # A forecast of nothing in particular is one of the output.
    role = quantity
    if role == "other" and _BARE_FORECAST.fullmatch(words):
        role = "power"

    if is_statistic or unit in _UNUSED_UNITS or (role == "power" and is_not_output):
        role = "other"
    elif role == "power" and is_forecast:
        role = "forecast"

    if role == "temperature" and unit == "deg":
        unit = "°C"

    return Meaning(
        role=role,
        unit=unit,
        height=None if pressure_level else _height(words),
        forecast=is_forecast,
        measured=not is_forecast and _is_measured(words),
        barred=role == "other" and (is_statistic or is_not_output or _is_machine_part(words)),
        of=quantity,
    )


def _is_statistic(words: str) -> bool:
    # "10 min" is a period, not a minimum.
    without_period = _PERIOD_IN_MINUTES.sub("", words)
    return bool(re.search(terms.STATISTIC, without_period))


def _is_measured(words: str) -> bool:
    signs = (terms.ACTUAL, terms.ON_SITE, terms.MACHINE_PART)
    return any(re.search(sign, words) for sign in signs)


def _height(words: str) -> float | None:
    number = _METRES.search(words) or _LAST_NUMBER.search(words)
    return float(number[1]) if number else None


def _is_machine_part(words: str) -> bool:
    # Alone, "gen" is the generation. Beside a speed, a voltage and so on, it is the generator.
    has_other_quantity = role_of(words.replace("gen", "")) != "other"
    is_electrical = re.search("volt|curr|freq|torq", words)
    if not has_other_quantity and not is_electrical:
        words = re.sub(r"\bgen\b", "", words)
    return bool(re.search(terms.MACHINE_PART, words))


def target_rank(name: str, unit: str) -> tuple[bool, bool, bool]:
    """Rank a column as the one to forecast. The highest is the likeliest.

    Wind comes before other output, then power before energy, then a name before a mere unit.
    """
    bare_name, _ = split_unit(name)
    words = whole_words(bare_name)
    if unit in WATTS or unit in WATT_HOURS:
        is_plain_power = unit in WATTS
    else:
        is_plain_power = not re.search(terms.ENERGY, words) and "factor" not in words
    names_wind = bool(re.search(terms.WIND, words))
    has_word_for_power = bool(re.search(terms.POWER, words))
    return names_wind, is_plain_power, has_word_for_power


def is_time_name(name: str) -> bool:
    """Tell whether a column is named for a date or a time."""
    return bool(re.search(terms.TIME, whole_words(name)))


def is_coordinate(name: str) -> bool:
    """Tell whether a column says where a weather value is: on the map, or in an ensemble."""
    bare_name, _ = split_unit(name)
    return plain_words(bare_name) in _COORDINATES


def names_energy(name: str) -> bool:
    """Tell whether a column is named for the energy produced in a period."""
    return meaning(name).of == "power" and bool(re.search(terms.ENERGY, whole_words(name)))


def names_power(name: str, unit: str) -> bool:
    """Tell whether a column has a unit of power, or else a word for it, whatever else its name says."""
    if unit in ROLE_OF_UNIT:
        return ROLE_OF_UNIT[unit] == "power"
    words = whole_words(name)
    # A mast's files give the wind's power density.
    if unit in ("deg", "W/m2") or "power density" in words:
        return False
    return meaning(name).of == "power" or bool(re.search(terms.POWER, words))


def names_actual(name: str) -> bool:
    """Tell whether a column is named as what was measured, as against what was forecast."""
    return bool(re.search(terms.ACTUAL, whole_words(name)))


def names_fuel(name: str) -> bool:
    """Tell whether a column is named for a source of power other than wind. "Gear oil" is not."""
    words = whole_words(name)
    return bool(re.search(terms.OTHER_FUEL, words)) and not re.search(terms.MACHINE_PART, words)
