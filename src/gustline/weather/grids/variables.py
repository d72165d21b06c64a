"""The variables of use for wind power, under one name whatever the provider calls them."""

from __future__ import annotations

import re
from typing import NamedTuple

from gustline.farm.site import Role
from gustline.tables.columns.words import plain_words

HIGHEST = 400  # metres; above the tallest rotor
WINDS = ("u", "v", "speed", "direction")
SPREAD = "_spread"  # ends the name of an ensemble's standard deviation

# Short names and CF standard names as `plain_words` gives them, without the height.
_QUANTITIES = {
    "u": r"u|ua|uas|uwnd|ugrd|wind u|u wind|u component of wind|(grid )?eastward wind|x wind",
    "v": r"v|va|vas|vwnd|vgrd|wind v|v wind|v component of wind|(grid )?northward wind|y wind",
    "speed": r"si|ws|wspd|wind|wind ?speed|sfc wind",
    "direction": r"wdir|wd|wind (from )?dir(ection)?",
    "gust": r"gust|i fg|(instantaneous )?wind gusts?|wind speed (of )?gust",
    "temperature": r"t|tas|tmp|temp|(air )?temperature",
    "humidity": r"r|rh|hurs|relative humidity",
    "surface_pressure": r"sp|ps|psfc|pres|(surface )?(air )?pressure",
    "pressure_msl": r"msl|prmsl|pmsl|slp|psl|mean sea level pressure"
    r"|(air )?pressure (at|reduced to) (mean )?sea level",
}
_HEIGHT = re.compile(r"\b(\d+)( m(aboveground)?\b)?")
_LEVEL = re.compile(r"\b(height above ground|surface|meansealevel|msl)$")


class Variable(NamedTuple):
    name: str
    role: Role

    def spread(self) -> Variable | None:
        """Its standard deviation over an ensemble, which is kept for the wind alone."""
        return Variable(self.name + SPREAD, "speed") if self.role in ("u", "v", "speed") else None


def quantity(name: str) -> tuple[str | None, float | None]:
    """What a provider's name stands for, and the height in metres if it holds one."""
    words = plain_words(name)
    height = _HEIGHT.search(words)
    words = " ".join(_HEIGHT.sub("", words).split())
    for text in (words, _LEVEL.sub("", words).strip()):
        for found, pattern in _QUANTITIES.items():
            if re.fullmatch(pattern, text):
                return found, float(height[1]) if height else None
    return None, None


def variable(found: str | None, height: float | None) -> Variable | None:
    """The column for a quantity at a height above the ground, if it is of use."""
    if height is not None and height > HIGHEST:
        return None
    level = f"{height:.0f}" if height else ""
    suffix = level and f"_{level}m"
    if found == "u" or found == "v":
        return Variable(found + level, "u" if found == "u" else "v")
    if found == "speed" or found == "direction":
        return Variable(f"wind_{found}{suffix}", "speed" if found == "speed" else "direction")
    if found == "gust":
        return Variable("wind_gusts_10m", "speed") if level in ("", "10") else None
    if found == "temperature" and height:  # without a height it is the ground's own
        return Variable(f"temperature{suffix}", "temperature")
    if found == "humidity" and level == "2":
        return Variable("relative_humidity_2m", "humidity")
    if found in ("surface_pressure", "pressure_msl") and not height:
        return Variable(str(found), "pressure")
    return None


def is_wind(each: Variable) -> bool:
    return each.role in WINDS and "gust" not in each.name and not each.name.endswith(SPREAD)
