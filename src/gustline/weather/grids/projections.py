"""Latitudes and longitudes for a dataset that is placed only by a CF grid mapping."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from gustline.support.arrays import Floats
from gustline.support.errors import InputError
from gustline.support.text import quoted
from gustline.weather.grids.layout import find_array
from gustline.weather.grids.packages import import_optional

_X = ("projection_x_coordinate", "grid_longitude", "x", "rlon", "easting")
_Y = ("projection_y_coordinate", "grid_latitude", "y", "rlat", "northing")
_KILOMETRES = ("km", "kilometer", "kilometers", "kilometre", "kilometres")


def with_latitudes(name: str, dataset: Any) -> Any:
    """`dataset` with each point's latitude and longitude; unchanged if it has no mapping or no axes."""
    key = _mapping(dataset)
    x, y = find_array(dataset, _X, "fi"), find_array(dataset, _Y, "fi")
    if key is None or x is None or y is None or set(x.dims) & set(y.dims):
        return dataset
    pyproj = import_optional("pyproj", name, "a projected grid")
    try:
        crs = pyproj.CRS.from_cf(dict(dataset[key].attrs))
        north, east = _unprojected(crs, _positions(x, crs), _positions(y, crs))
    except (pyproj.exceptions.ProjError, KeyError, ValueError, TypeError) as error:
        raise InputError(
            f"its grid mapping {quoted(key)} is incomplete or unknown ({error}). Give it latitude and "
            "longitude coordinates.",
            code="bad-grid",
            file=name,
        ) from None
    dims, shape = y.dims + x.dims, y.shape + x.shape
    return dataset.assign_coords(latitude=(dims, north.reshape(shape)), longitude=(dims, east.reshape(shape)))


def _mapping(dataset: Any) -> str | None:
    """The name of the variable that describes the projection."""
    for array in dataset.data_vars.values():
        named = array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping") or ""
        key = named.partition(":")[0]  # the long form is "crs: x y"
        if key in dataset.variables:
            return key
    described = (key for key, each in dataset.variables.items() if "grid_mapping_name" in each.attrs)
    return next(described, None)


def _positions(axis: Any, crs: Any) -> tuple[float, ...]:
    """An axis's values in the projection's own unit."""
    values = np.atleast_1d(axis.values).astype(float)
    if axis.attrs.get("units") in _KILOMETRES:
        values = values * 1000 / crs.axis_info[0].unit_conversion_factor
    return tuple(values.tolist())


@lru_cache(maxsize=1)  # a provider's many files share one grid
def _unprojected(crs: Any, x: tuple[float, ...], y: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Latitudes and longitudes with the shape (y, x); NaN for points that are off the earth."""
    from pyproj import Transformer

    east, north = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(*np.meshgrid(x, y))
    on_earth = np.isfinite(north)
    return np.where(on_earth, north, np.nan), np.where(on_earth, east, np.nan)
