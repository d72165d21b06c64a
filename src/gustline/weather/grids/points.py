"""The points of a grid that lie around a location."""

from __future__ import annotations

import numpy as np

from gustline.support.arrays import Floats, Ints
from gustline.weather.locations import Location

KEPT = 9
_LONE_POINT_KM = 30.0  # a file with one point does not say how large its cell is
_FARTHEST_KM = 200.0


def on_axes(latitudes: Floats, longitudes: Floats, location: Location) -> tuple[Ints, Ints] | None:
    """The rows and columns of a latitude-longitude grid around `location`; None if it lies outside."""
    row = int(np.argmin(np.abs(latitudes - location.latitude)))
    column = int(np.argmin(np.abs(wrapped(longitudes - location.longitude))))
    rows, columns = _beside(row, len(latitudes)), _beside(column, len(longitudes), _circles(longitudes))
    centre = Location(latitudes[row], longitudes[column])
    inside = _covers(centre, latitudes[rows, None], longitudes[columns], location)
    return (rows, columns) if inside else None


def on_mesh(latitudes: Floats, longitudes: Floats, location: Location) -> tuple[Ints, Ints] | None:
    """The same for a projected or rotated grid, whose coordinates have the shape (rows, columns)."""
    nearest = _nearest(latitudes.ravel(), longitudes.ravel(), location, 1)
    if len(nearest) == 0:
        return None
    row, column = divmod(int(nearest[0]), latitudes.shape[1])
    rows, columns = _beside(row, latitudes.shape[0]), _beside(column, latitudes.shape[1])
    centre, block = Location(latitudes[row, column], longitudes[row, column]), np.ix_(rows, columns)
    return (rows, columns) if _covers(centre, latitudes[block], longitudes[block], location) else None


def among(latitudes: Floats, longitudes: Floats, location: Location) -> Ints | None:
    """The nearest points of a grid without rows and columns, such as a reduced Gaussian one."""
    points = _nearest(latitudes, longitudes, location, KEPT)
    if len(points) == 0:
        return None
    centre = Location(latitudes[points[0]], longitudes[points[0]])
    return np.sort(points) if _covers(centre, latitudes[points], longitudes[points], location) else None


def x_axis_angle(latitudes: Floats, longitudes: Floats, rows: Ints, columns: Ints) -> Floats:
    """Radians anticlockwise from east to the direction in which a mesh's columns count up.

    Taking it from the points themselves serves every conformal projection alike.
    """
    before = np.ix_(rows, np.maximum(columns - 1, 0))
    after = np.ix_(rows, np.minimum(columns + 1, latitudes.shape[1] - 1))
    parallel = np.cos(np.radians(latitudes[np.ix_(rows, columns)]))
    east = wrapped(longitudes[after] - longitudes[before]) * parallel
    return np.arctan2(latitudes[after] - latitudes[before], east)


def wrapped(longitudes: Floats) -> Floats:
    """From -180 to 180."""
    return (longitudes + 180) % 360 - 180


def extent(latitudes: Floats, longitudes: Floats) -> str:
    """A grid's bounds, for messages."""
    east = min(wrapped(longitudes), longitudes % 360, key=lambda each: np.nanmax(each) - np.nanmin(each))
    return (
        f"latitudes {np.nanmin(latitudes):.4g} to {np.nanmax(latitudes):.4g}, "
        f"longitudes {np.nanmin(east):.4g} to {np.nanmax(east):.4g}"
    )


def spacing(latitudes: Floats) -> str:
    """What tells two resolutions of one model apart."""
    return f"{np.ptp(latitudes) / (len(latitudes) - 1):.2f}deg" if len(latitudes) > 1 else ""


def _nearest(latitudes: Floats, longitudes: Floats, location: Location, count: int) -> Ints:
    band = np.flatnonzero(np.abs(latitudes - location.latitude) < 6)  # spares most of a global grid
    distances = location.km_to(latitudes[band], longitudes[band])
    return band[np.argsort(distances, kind="stable")[:count]]


def _beside(index: int, size: int, circular: bool = False) -> Ints:
    indices = np.arange(index - 1, index + 2)
    return np.unique(indices % size if circular else indices.clip(0, size - 1))


def _circles(longitudes: Floats) -> bool:
    steps = np.abs(wrapped(np.diff(longitudes, append=longitudes[0])))
    return len(steps) > 3 and bool(0 < steps[-1] < 1.5 * steps[0])


def _covers(centre: Location, latitudes: Floats, longitudes: Floats, location: Location) -> bool:
    """Within about one cell of the nearest point."""
    reach = 0.75 * float(np.nanmax(centre.km_to(latitudes, longitudes))) or _LONE_POINT_KM
    return bool(location.km_to(*centre) <= min(reach, _FARTHEST_KM))
