"""Which quantity a column is about, by the words of its name and by its unit."""

from __future__ import annotations

import re

from gustline.farm.site import Role
from gustline.farm.units import HECTOPASCALS, METRES_PER_SECOND, TEMPERATURES, WATT_HOURS, WATTS
from gustline.tables.columns import terms

ROLE_OF_UNIT: dict[str, Role] = {
    **dict.fromkeys([*WATTS, *WATT_HOURS], "power"),
    **dict.fromkeys(METRES_PER_SECOND, "speed"),
    **dict.fromkeys(HECTOPASCALS, "pressure"),
    **dict.fromkeys(TEMPERATURES, "temperature"),
    "kg/m3": "density",
}
_WIND_ROLES = ("speed", "direction", "u", "v")


def role_of(words: str, unit: str = "") -> Role:
    """Return the quantity that a name's `whole_words` and its unit point to.

    A statistic or a forecast of a quantity counts as that quantity here: "max wind speed" is a speed.
    """
    # A unit of power settles it, whatever the words say.
    if ROLE_OF_UNIT.get(unit) == "power":
        return "power"

    for role, pattern in terms.WEATHER.items():
        if re.search(pattern, words):
            return _weather_role(role, words, unit)

    if unit in ROLE_OF_UNIT:
        if re.search(terms.MACHINE_PART, words) or re.search(terms.NOT_OPEN_AIR, words):
            return "other"
        return ROLE_OF_UNIT[unit]

    if re.search(terms.POWER, words):
        return "power"
    if unit == "deg" and re.search(terms.WIND, words):
        return "direction"
    return "other"


def _weather_role(role: Role, words: str, unit: str) -> Role:
    """Confirm the role that a weather term suggests. "Rotor speed" and "soil temperature" are "other"."""
    if re.search(terms.MACHINE_PART, words) or re.search(terms.NOT_FREE_WIND, words):
        return "other"
    # The wind on the nacelle is still the wind, but the temperature in it is not the air's.
    if role not in _WIND_ROLES and re.search(terms.NOT_OPEN_AIR, words):
        return "other"
    # Some loggers name the vane's column after the anemometer.
    if role == "speed" and unit in ("deg", "rad"):
        return "direction"
    return role
