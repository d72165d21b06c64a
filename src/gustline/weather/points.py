"""Grid points and ensemble members, which are rows in a file, as columns of each site's weather."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gustline.farm.site import Role
from gustline.support.arrays import Floats, Ints
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import counted, listed
from gustline.support.words import Option
from gustline.tables.columns.quantities import derived_names, derived_winds, wind_pairs
from gustline.tables.columns.sites import Labels, site_key
from gustline.tables.columns.vocabulary import meaning
from gustline.tables.columns.words import plain_words
from gustline.tables.rows import Records
from gustline.tables.time_grid import last_wins
from gustline.weather.batch import LATITUDE, LONGITUDE, MEMBER
from gustline.weather.locations import Location

_MEMBER_LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)  # each stands for a fifth of an ensemble, whatever its size
_KEYS = {
    LATITUDE: r"lat(itude)?( deg\w*)?( n(orth)?)?",
    LONGITUDE: r"(lon|lng|long|longitude)( deg\w*)?( e(ast)?)?",
    MEMBER: r"(ens(emble)? )?(member|number)( id| no)?|ens(emble)?|reali[sz]ation|perturbation( number)?",
}
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
_SAME_KM, _CLOSE_KM, _AROUND_KM, _FARTHEST_KM = 1.0, 10.0, 160.0, 100.0


def with_key_names(records: Records) -> Records:
    """Coordinates and member numbers under the names that `Batch` gives them."""
    names = {n: key for n in records.values for key in _KEYS if re.fullmatch(_KEYS[key], plain_words(n))}
    return replace(records, values={names.get(name, name): column for name, column in records.values.items()})


def hub_wind(roles: Mapping[str, Role]) -> str | None:
    """The wind speed that is nearest to a usual hub height."""
    heights = {name: meaning(name).height for name, role in roles.items() if role == "speed"}
    return min(heights, key=lambda name: abs((heights[name] or 10) - 100), default=None)


def _groups(records: Records, *more: Floats | None) -> tuple[Ints, Ints]:
    """For each row, the number of its site, run and time (and `more`); and a row for each number."""
    keys = [records.sites.codes if records.sites else None, records.issued, records.seconds, *more]
    group = np.zeros(len(records), dtype=np.int64)
    for key in (key for key in keys if key is not None):
        codes, distinct = pd.factorize(key, use_na_sentinel=False)
        group = pd.factorize(group * len(distinct) + codes)[0]
    rows = np.zeros(group.max(initial=-1) + 1, dtype=np.int64)
    rows[group] = np.arange(len(group))
    return group, rows


def with_speeds(records: Records, roles: dict[str, Role]) -> Records:
    """Add the speed and direction of each pair of components to the rows and to `roles`."""
    values, units, pairs = dict(records.values), dict(records.units), wind_pairs(roles)
    for u, v in pairs:
        if np.any(np.isnan(values[u]) != np.isnan(values[v])):  # each has rows, or a file, of its own
            group, rows = _groups(records, *map(values.get, _KEYS))
            values[v] = np.where(
                np.isnan(values[v]), last_wins(group, values[v], len(rows))[group], values[v]
            )
        speed, direction = derived_names(u, v)
        roles |= {speed: "speed", direction: "direction"}
        units |= {speed: "m/s", direction: "deg"}
    return replace(records, values=values | derived_winds(values, pairs), units=units)


def over_members(source: str, records: Records, roles: dict[str, Role], notes: list[Diagnostic]) -> Records:
    """An ensemble's mean, and the spread and quantiles of its wind, which are added to `roles`."""
    values = dict(records.values)
    if (members := values.pop(MEMBER, None)) is None or (count := len(np.unique(members))) < 2:
        return replace(records, values=values)
    group, rows = _groups(records, values.get(LATITUDE), values.get(LONGITUDE))
    if len(rows) == len(records):  # a count of rows, not of members
        return replace(records, values=values)

    def mean(column: Floats) -> Floats:
        sizes = np.bincount(group, ~np.isnan(column))
        return np.bincount(group, np.nan_to_num(column)) / np.where(sizes > 0, sizes, np.nan)

    means = {name: column[rows] for name, column in values.items()}
    for name in roles.keys() & values.keys():
        if roles[name] == "direction":
            angles = np.radians(values[name])
            means[name] = np.degrees(np.arctan2(mean(np.sin(angles)), mean(np.cos(angles)))) % 360
        else:
            means[name] = mean(values[name])
    if wind := hub_wind(roles):
        departures = values[wind] - means[wind][group]
        means[f"spread of {wind}"] = np.sqrt(mean(departures**2))
        roles[f"spread of {wind}"] = "spread"
        quantiles = pd.Series(departures).groupby(group).quantile(np.array(_MEMBER_LEVELS)).unstack()
        for level in _MEMBER_LEVELS:
            name = f"members at {level:.0%} of {wind}"
            means[name], roles[name] = quantiles[level].to_numpy(), "member"
    notes.append(
        note(
            "ensemble",
            f"is an ensemble of {count} members; their mean, spread and quantiles are used.",
            file=records.name,
            source=source,
        )
    )
    return replace(records.take(rows), values=means)


def at_sites(
    source: str,
    records: Records,
    roles: dict[str, Role],
    sites: Sequence[str],
    locations: Mapping[str, Location],
    notes: list[Diagnostic],
) -> Records:
    """The weather at the point nearest each site, with the wind around it, which is added to `roles`."""
    values = dict(records.values)
    latitude, longitude = values.pop(LATITUDE, None), values.pop(LONGITUDE, None)
    records = replace(records, values=values)
    if latitude is None or longitude is None or np.isnan(latitude + longitude).any():
        return records
    point, points = pd.factorize(latitude.round(4) + 1j * ((longitude + 180) % 360 - 180).round(4))
    if records.sites and len(pd.unique(point * len(records.sites.names) + records.sites.codes)) == len(
        pd.unique(records.sites.codes)
    ):
        if (
            not locations
            or len(points) == 1
            or set(map(site_key, sites)) & set(map(site_key, records.sites.names))
        ):
            return records  # each site has its own point
    elif (
        not locations
        and Location(points[0].real, points[0].imag).km_to(points.real, points.imag).max() < _SAME_KM
    ):
        return records
    places = _places(source, records, len(points), sites, locations)
    records = replace(records, sites=None)
    group, rows = _groups(records)
    around = _Points(source, records, hub_wind(roles), point, points, group, len(rows))
    own = [around.columns(place, notes) for place in places.values()]
    names = dict.fromkeys(name for columns in own for name in columns)
    roles |= {name: "nearby" for name in names if name not in roles}
    blank = np.full(len(rows), np.nan)
    return replace(
        records.take(np.tile(rows, len(own))),
        values={name: np.concatenate([columns.get(name, blank) for columns in own]) for name in names},
        sites=None if "" in places else Labels(tuple(places), np.repeat(np.arange(len(own)), len(rows))),
    )


def by_location_id(
    source: str, records: Records, sites: Sequence[str], notes: list[Diagnostic]
) -> dict[str, Location]:
    """A reply numbers its locations from 0, and the history's sites may be called by just those numbers."""
    if len(sites) < 2 or not {LATITUDE, LONGITUDE} <= records.values.keys():
        return {}
    points = pd.unique(records.values[LATITUDE] + 1j * records.values[LONGITUDE])
    places = {str(number): Location(point.real, point.imag) for number, point in enumerate(points)}
    if places.keys() != set(sites):
        return {}
    notes.append(
        note(
            "sites-by-number",
            "its locations were matched to the sites by number; " + Option("location") + " is surer.",
            file=records.name,
            source=source,
        )
    )
    return places


def _places(
    source: str, records: Records, count: int, sites: Sequence[str], locations: Mapping[str, Location]
) -> dict[str, Location]:
    """Each site's location; or one without a name, if it holds for them all."""
    if list(locations) == [""] or len(locations) == len(sites) == 1:
        return {"": next(iter(locations.values()))}
    by_key = {site_key(name): place for name, place in locations.items()}
    places = {site: place for site in sites if (place := by_key.get(site_key(site), locations.get("")))}
    if lacking := [site for site in sites if site not in places]:
        remedy = ", such as 53.9,1.86"
        if len(sites) > 1:
            remedy = f" for {listed(lacking, 4)}, such as {lacking[0]}=53.9,1.86"
        raise InputError(
            f"holds the weather at {counted(count, 'point')}. Say where the farm is with "
            + Option("location")
            + f"{remedy}.",
            code="needs-location",
            file=records.name,
            source=source,
        )
    return places


class _Points:
    """Rows at several `points` (latitude + i longitude), of which `point` gives each row's."""

    def __init__(
        self,
        source: str,
        records: Records,
        wind: str | None,
        point: Ints,
        points: np.ndarray,
        group: Ints,
        size: int,
    ) -> None:
        self.records, self.wind, self.point, self.points = records, wind, point, points
        self.source, self.group, self.size = source, group, size

    def _at(self, rows: np.ndarray, name: str) -> Floats:
        return last_wins(self.group[rows], self.records.values[name][rows], self.size)

    def columns(self, place: Location, notes: list[Diagnostic]) -> dict[str, Floats]:
        """Every column at the nearest point; the wind at the nearest in each direction, and its area mean."""
        points, file = self.points, self.records.name
        km = place.km_to(points.real, points.imag)
        if self.wind:  # a point that a provider leaves blank is no candidate
            filled = np.bincount(self.point, ~np.isnan(self.records.values[self.wind])) > 0
            km = np.where(filled | ~filled.any(), km, np.inf)
        nearest = Location(points[km.argmin()].real, points[km.argmin()].imag)
        if km.min() > _FARTHEST_KM:
            raise InputError(
                f"its nearest point, {nearest}, is {km.min():,.0f} km from "
                + Option("location")
                + f" {place}. Check the location (the latitude comes first), or give weather that covers it.",
                code="outside-grid",
                file=file,
                source=self.source,
            )
        apart = nearest.km_to(points.real, points.imag)
        # A feed may change its points: where the nearest is blank, the next within a few km serves.
        close = np.flatnonzero((km < km.min() + _CLOSE_KM)[self.point])
        close = close[np.argsort(-km[self.point[close]], kind="stable")]
        columns = {name: self._at(close, name) for name in self.records.values}
        if len(points) > 1:
            notes.append(
                note(
                    "nearest-point",
                    f"Of {len(points)} points in {file}, the nearest is {nearest}, {km.min():.1f} km away.",
                    source=self.source,
                )
            )
        others = (apart >= _SAME_KM) & (km < _AROUND_KM)
        if self.wind is None or not others.any():
            return columns
        east = (points.imag - nearest.longitude + 180) % 360 - 180
        sector = np.round(np.arctan2(east, points.real - nearest.latitude) / (np.pi / 4)).astype(int) % 8
        for side in np.unique(sector[others]):
            best = np.where(others & (sector == side), apart, np.inf).argmin()
            columns[f"{self.wind} to the {_COMPASS[side]}"] = self._at(self.point == best, self.wind)
        rows = (km < _AROUND_KM)[self.point] & ~np.isnan(self.records.values[self.wind])
        sums, sizes = (
            np.bincount(self.group[rows], w, self.size) for w in (self.records.values[self.wind][rows], None)
        )
        return columns | {f"{self.wind} over the area": sums / np.where(sizes > 0, sizes, np.nan)}
