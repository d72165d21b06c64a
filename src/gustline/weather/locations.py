"""Where the farm is, as the user says it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gustline.support.arrays import Floats
from gustline.support.errors import InputError
from gustline.support.text import quoted
from gustline.support.words import Option

Locations = str | Sequence[Any] | Mapping[str, Any]
""""LAT,LON", a pair of numbers, "SITE=LAT,LON" or a list of those, or a mapping from sites to either."""

_NUMBER = r"\s*([-+]?\d+(?:\.\d*)?)\s*"
_PLACE = re.compile(rf"(?:([^=;]+)=)?{_NUMBER},{_NUMBER}(?:[;,]|$)")
_EARTH_KM = 6371.0


class Location(NamedTuple):
    latitude: float
    longitude: float  # from -180 to 180

    def km_to(self, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
        """The great-circle distance to each of these points, whose longitudes may run to 360."""
        here, there = np.radians(self.latitude), np.radians(latitude)
        east = np.radians(np.asarray(longitude) - self.longitude)
        chord = np.sin((there - here) / 2) ** 2 + np.cos(here) * np.cos(there) * np.sin(east / 2) ** 2
        return 2 * _EARTH_KM * np.arcsin(np.sqrt(np.minimum(chord, 1)))

    def __str__(self) -> str:
        return ",".join(np.format_float_positional(degrees, 5, trim="-") for degrees in self)


def parse_locations(given: Locations | None) -> dict[str, Location]:
    """Each site's location. One that holds for every site has the name ""."""
    text, found, at = "" if given is None else _written(given), {}, 0
    remedy = "Give decimal degrees north and east, as 53.9,1.86 or, for one site, north=53.9,1.86."
    while at < len(text):
        if (place := _PLACE.match(text, at)) is None:
            raise InputError(
                Option("location") + f" {quoted(text)} is not a place. {remedy}", code="bad-option"
            )
        site, latitude, longitude = (place[1] or "").strip(), float(place[2]), float(place[3])
        if abs(latitude) > 90 or not -180 <= longitude <= 360:
            raise InputError(
                Option("location") + f" {quoted(text)} is not on Earth; the latitude comes first. {remedy}",
                code="bad-option",
            )
        if site in found:
            raise InputError(
                Option("location")
                + f" {quoted(text)} gives one site two places. Name each site, as in north=53.9,1.86.",
                code="bad-option",
            )
        found[site], at = Location(latitude, longitude - 360 * (longitude > 180)), place.end()
    return found


def _written(given: Any) -> str:
    if isinstance(given, Mapping):
        return ";".join(f"{site}={_written(place)}".removeprefix("=") for site, place in given.items())
    if isinstance(given, list | tuple | np.ndarray):
        return ",".join(map(_written, given))
    return np.format_float_positional(given) if isinstance(given, float) else str(given).strip()


def as_text(locations: Mapping[str, Location]) -> str | None:
    """What `parse_locations` reads back."""
    return _written({site: str(place) for site, place in locations.items()}) or None
