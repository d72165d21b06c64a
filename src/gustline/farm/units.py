"""Units as people write them, and conversion to the ones used inside."""

from __future__ import annotations

import math
import re
import unicodedata
from functools import lru_cache

import numpy as np

from gustline.farm.money import is_only_a_price_unit
from gustline.farm.site import Role
from gustline.support.arrays import Floats

WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9}
WATT_HOURS = {f"{unit}h": watts for unit, watts in WATTS.items()}
METRES_PER_SECOND = {"m/s": 1.0, "km/h": 1 / 3.6, "kn": 1852 / 3600, "mph": 0.44704, "ft/s": 0.3048}
HECTOPASCALS = {"hPa": 1.0, "Pa": 0.01, "kPa": 10.0, "bar": 1000.0, "mmHg": 1.333224, "inHg": 33.86389}
TEMPERATURES = ("°C", "K", "°F")
DEGREE_SIGNS = "[º˚ᵒ]"  # what people type for °

_SPELLINGS = {
    "W": "w watt watts 瓦",
    "kW": "kw kilowatt kilowatts 千瓦",
    "MW": "mw megawatt megawatts 兆瓦",
    "GW": "gw gigawatt gigawatts",
    "Wh": "wh",
    "kWh": "kwh 千瓦时",
    "MWh": "mwh 兆瓦时",
    "GWh": "gwh",
    "10 MW": "万kw 万千瓦",
    "10 MWh": "万kwh 万千瓦时",
    "p.u.": "pu",
    "m/s": "m/s ms ms-1 mps m/sec metres/second meters/second metrespersecond meterspersecond 米/秒",
    "km/h": "km/h kmh kph kmph kmh-1 km/hr 公里/小时 千米/小时",
    "kn": "kn kt kts knot knots knoten noeuds nœuds nudos 节 ノット",
    "mph": "mph mp/h mi/h",
    "ft/s": "ft/s",
    "deg": "° deg degree degrees grad degres grados 度 °n",
    "rad": "rad radians",
    "°C": "°c c degc degreesc celsius celcius degreescelsius 摄氏度",
    "K": "k kelvin degk °k",
    "°F": "°f f degf degreesf fahrenheit",
    "hPa": "hpa mbar mb millibar millibars 百帕",
    "Pa": "pa pascal",
    "kPa": "kpa",
    "bar": "bar",
    "mmHg": "mmhg",
    "inHg": "inhg",
    "%": "% pct percent %rh",
    "kg/m3": "kg/m3 kgm-3 kgm3",
    "kvar": "kvar var mvar kvarh mvarh kva mva",
    "rpm": "rpm u/min 1/min tr/min",
    "W/m2": "w/m2 wm-2",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
WATTS["10 MW"] = WATT_HOURS["10 MWh"] = 1e7  # Chinese grid reports count in ten thousands of kW

_CONVERTIBLE = (
    WATTS,
    WATT_HOURS,
    METRES_PER_SECOND,
    HECTOPASCALS,
    {"p.u.": 1.0, "%": 0.01},
    {"deg": 1.0, "rad": 180 / math.pi},
)
_ROUNDED = 0.002  # by which a typed factor may be off, as 0.278 is for km/h to m/s

# The roles that a user can give a column, and the units of each.
UNITS_OF: dict[Role, tuple[str, ...]] = {
    "power": (*WATTS, *WATT_HOURS, "p.u.", "%"),
    "forecast": (*WATTS, *WATT_HOURS),
    "availability": (*WATTS, "%"),
    "limit": (*WATTS, "%"),
    "speed": tuple(METRES_PER_SECOND),
    "direction": ("deg", "rad"),
    "u": tuple(METRES_PER_SECOND),
    "v": tuple(METRES_PER_SECOND),
    "temperature": TEMPERATURES,
    "humidity": ("%", "p.u."),
    "pressure": tuple(HECTOPASCALS),
    "density": ("kg/m3",),
    "cloud": ("%",),
    "other": (),
}
TOLD_BY_SIZE: tuple[Role, ...] = ("temperature", "pressure", "humidity")

_HOTTEST_CELSIUS, _HOTTEST_FAHRENHEIT = 50, 135  # air is hardly ever hotter

# What weather on Earth can be; a value outside is a fault of the sensor or the logger.
_POSSIBLE: dict[Role, tuple[float, float]] = {
    "power": (-1e7, 1e13),  # even in watts
    "speed": (0, 75),
    "u": (-75, 75),
    "v": (-75, 75),
    "direction": (-180, 360.5),
    "temperature": (-70, 65),
    "humidity": (0, 105),
    "pressure": (500, 1100),
    "density": (0.5, 1.7),
    "cloud": (0, 100),
}


def normalized(text: str) -> str:
    """Text with the usual form of each wide letter, raised digit and degree sign."""
    return unicodedata.normalize("NFKC", re.sub(DEGREE_SIGNS, "°", text))


@lru_cache(maxsize=4096)  # reading one table asks about the same few words hundreds of times
def parse_unit(text: str) -> str:
    """The usual spelling of a unit, such as "kW" for "[KW]"; empty if it is none that is known.

    The unit of a price stays as it is written, so that "EUR/MWh" is not taken for an energy.
    """
    if len(text) > 30:
        return ""
    if is_only_a_price_unit(text):
        return text.strip(" ()[]")
    plain = normalized(text).lower().replace("é", "e")
    return _UNITS.get(re.sub(r"[\s()\[\]{}^*·._]|^in ", "", plain.replace("−", "-").replace("⁄", "/")), "")


def power_factor(unit: str, to: str, step: int) -> float | None:
    """What turns a power or an energy per `step` seconds into another; None for other units."""
    watts = WATTS | {name: watt_hours * 3600 / step for name, watt_hours in WATT_HOURS.items()}
    return watts[unit] / watts[to] if unit in watts and to in watts else None


def scaled_unit(unit: str, factor: float) -> str:
    """The unit of values once multiplied by `factor`: MW for kW and 0.001. Empty if it has no name."""
    if abs(factor) == 1:
        return unit
    sizes = next((sizes for sizes in _CONVERTIBLE if unit in sizes), {})
    for other, size in sizes.items():
        # A factor of 0.1 mends readings in tenths far more often than it asks for tens of MW.
        if not other.startswith("10 ") and math.isclose(size * abs(factor), sizes[unit], rel_tol=_ROUNDED):
            return other
    return ""


def infer_unit(role: Role, values: Floats) -> str:
    """The unit that the size of the values leaves no doubt about, where it is not the usual one."""
    if role not in TOLD_BY_SIZE:
        return ""
    present = values[:: len(values) // 5000 + 1]
    present = present[present > 0]
    if len(present) == 0:
        return ""
    middle = np.median(present)
    if role == "temperature":
        return "K" if 200 < middle < 340 else "°F" if _is_fahrenheit(present) else ""
    if role == "pressure":
        return "Pa" if 5e4 < middle < 1.1e5 else "kPa" if 50 < middle < 125 else ""
    return "p.u." if np.quantile(present, 0.99) <= 1.05 else ""


def _is_fahrenheit(temperatures: Floats) -> bool:
    """Whether the range climbs past what air can be in Celsius. A broken sensor jumps there instead."""
    middle, warmest = np.quantile(temperatures, [0.5, 0.98])
    if 48 < middle < 120:
        return True
    on_the_way = (temperatures > _HOTTEST_CELSIUS - 8) & (temperatures <= _HOTTEST_CELSIUS)
    return bool(_HOTTEST_CELSIUS < warmest < _HOTTEST_FAHRENHEIT and on_the_way.mean() > 0.02)


def to_standard(role: Role, unit: str, values: Floats) -> Floats:
    """The values in the unit that `Role` gives."""
    if role == "temperature" and unit in ("K", "°F"):
        return values - 273.15 if unit == "K" else (values - 32) / 1.8
    factors = {"pressure": HECTOPASCALS, "direction": {"rad": 180 / np.pi}, "humidity": {"p.u.": 100.0}}
    factors |= dict.fromkeys(("speed", "u", "v"), METRES_PER_SECOND)
    factor = factors.get(role, {}).get(unit, 1.0)
    return values if factor == 1 else values * factor


def impossible(role: Role, values: Floats) -> np.ndarray:
    """Which values, in standard units, no weather can give."""
    low, high = _POSSIBLE.get(role, (-np.inf, np.inf))
    return (values < low) | (values > high)
