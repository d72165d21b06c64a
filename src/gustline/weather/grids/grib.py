"""GRIB 1 and 2 through ecCodes, one message at a time."""

from __future__ import annotations

from calendar import timegm
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gustline.support.arrays import Floats, Ints
from gustline.support.errors import InputError
from gustline.support.text import quoted
from gustline.weather.grids import points
from gustline.weather.grids.fields import Field, Fields, Model
from gustline.weather.grids.variables import WINDS, Variable, quantity, variable

_CENTRES = {
    "kwbc": "ncep",
    "ecmf": "ecmwf",
    "edzw": "dwd",
    "cwao": "cmc",
    "egrr": "ukmo",
    "lfpw": "meteofrance",
}
# By centre and generating process. GFS marks its step 0 as an analysis, with a process of its own.
_MODELS = {
    ("kwbc", 81): "gfs",
    ("kwbc", 96): "gfs",
    ("kwbc", 83): "hrrr",
    ("kwbc", 107): "gefs",
    ("edzw", 1): "icon",
    ("edzw", 2): "icon-eu",
    ("edzw", 11): "icon-d2",
}
# ECMWF's process changes with each upgrade, so its models go by their class in the MARS archive.
_REANALYSES = {
    "ea": "era5",
    "e5": "era5",
    "l5": "era5-land",
    "ei": "era-interim",
    "rr": "copernicus-regional",
}
_CLASSES = {"od": "ifs", "ai": "aifs", **_REANALYSES}
_DERIVED = {0: "mean", 1: "mean", 2: "spread", 4: "spread"}  # code table 4.7
_MARS_TYPES = {"em": "mean", "es": "spread", "cf": "member", "pf": "member", "ep": "other"}
_TEMPLATES = {0: "single", 1: "member"}  # code table 4.0; the rest are probabilities, percentiles, ...
_NEAR_GROUND = ("surface", "heightAboveGround", "meanSea")
_AXES = ("regular_ll", "regular_gg")


class _Cut(NamedTuple):
    """The points that are kept of one grid."""

    indices: list[int]
    latitudes: Floats
    longitudes: Floats
    angles: Floats | None
    grid: str


@lru_cache(maxsize=4096)
def _variable(short_name: str, level_type: str, level: float) -> Variable | None:
    found, height = quantity(short_name)
    if level_type not in _NEAR_GROUND:
        return None
    return variable(found, level if level_type == "heightAboveGround" else height)


class GribReader:
    """Adds the messages of many files to `fields`, searching each distinct grid once."""

    def __init__(self, eccodes: Any, fields: Fields) -> None:
        self._codes, self._fields = eccodes, fields
        self._cuts: dict[str, _Cut] = {}

    def read(self, name: str, path: Path) -> None:
        codes = self._codes
        self._fields.files.append(name)
        with path.open("rb") as file:
            self._check_end(name, path)
            codes.codes_grib_multi_support_on()  # NCEP puts u and v in one message
            try:
                while (message := codes.codes_grib_new_from_file(file)) is not None:
                    try:
                        self._add(name, message)
                    finally:
                        codes.codes_release(message)
            except codes.CodesInternalError as error:
                raise InputError(
                    f"ecCodes cannot read it ({error}); it may be damaged. Fetch it again.",
                    code="unreadable-file",
                    file=name,
                ) from None
            finally:
                codes.codes_grib_multi_support_reset_file(file)
                codes.codes_grib_multi_support_off()

    @staticmethod
    def _check_end(name: str, path: Path) -> None:
        """When it splits messages into fields, ecCodes takes a broken last one for the end of the file."""
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 4096))
            if b"7777" not in file.read().rstrip(b"\0")[-64:]:
                raise InputError(
                    "its last message is cut short. Fetch it again.", code="unreadable-file", file=name
                )

    def _get(self, message: int, key: str, kind: type, absent: Any = None) -> Any:
        try:
            return self._codes.codes_get(message, key, kind)
        except self._codes.KeyValueNotFoundError:
            return absent

    def _add(self, name: str, message: int) -> None:
        get = self._get
        short_name = get(message, "shortName", str, "")
        found = _variable(short_name, get(message, "typeOfLevel", str), get(message, "level", float))
        product = self._product(message) if found and get(message, "stepType", str) == "instant" else "other"
        if found and product == "spread":
            found = found.spread()
        if found is None or product == "other":
            self._fields.unused[short_name] = None
            return
        grid = get(message, "md5GridSection", str)
        cut = self._cuts[grid] = self._cuts.get(grid) or self._cut(name, message)
        if not cut.indices:
            return
        values = np.array(self._codes.codes_get_double_elements(message, "values", cut.indices))
        values[values == get(message, "missingValue", float)] = np.nan
        model = self._model(message, product, cut.grid)
        issued = self._time(message, "data") if model.runs else 0
        member = get(message, "number", int, 0) if model.members else 0
        unit, seconds = get(message, "units", str, ""), self._time(message, "validity")
        angles = cut.angles if found.role in WINDS else None
        self._fields.found[model].append(
            Field(name, found, unit, values, issued, seconds, member, cut.latitudes, cut.longitudes, angles)
        )

    def _time(self, message: int, which: str) -> int:
        day, time = (self._get(message, which + part, int) for part in ("Date", "Time"))
        return timegm((day // 10000, day // 100 % 100, day % 100, time // 100, time % 100, 0))

    def _product(self, message: int) -> str:
        """One forecast ("single"), an ensemble's "member", "mean" or "spread", or "other"."""
        if self._get(message, "edition", int) == 2:
            template = self._get(message, "productDefinitionTemplateNumber", int)
            if template == 2:
                return _DERIVED.get(self._get(message, "derivedForecast", int), "other")
            return _TEMPLATES.get(template, "other")
        plain = "member" if self._get(message, "marsStream", str) == "enda" else "single"
        return _MARS_TYPES.get(self._get(message, "marsType", str), plain)

    def _model(self, message: int, product: str, grid: str) -> Model:
        centre = self._get(message, "centre", str, "")
        process = self._get(message, "generatingProcessIdentifier", int)
        mars_class = self._get(message, "marsClass", str, "")
        reanalysis = mars_class in _REANALYSES
        if centre == "ecmf" or reanalysis:
            name = _CLASSES.get(mars_class, "ecmwf")
        else:
            name = _MODELS.get((centre, process), f"{_CENTRES.get(centre, centre)}-{process}")
        name += {"single": "", "member": "-ens"}.get(product, "-ens-mean")
        return Model(name, grid, not reanalysis, product == "member", reanalysis)

    def _points(self, name: str, message: int, kind: str) -> tuple[Floats, Floats, Ints]:
        """Each value's latitude and longitude, and the values' indices by row and column if it has those."""
        index: Ints = np.arange(self._get(message, "numberOfDataPoints", int))
        width, height = self._get(message, "Ni", int, 0), self._get(message, "Nj", int, 0)
        if width * height == len(index):
            by_column = self._get(message, "jPointsAreConsecutive", int)
            index = index.reshape(width, height).T if by_column else index.reshape(height, width)
        if kind == "regular_ll" and index.ndim == 2:
            # By the corners, since some encoders write a wrong increment and ecCodes follows it.
            top, bottom, left, right = (
                self._get(message, f"{axis}Of{end}GridPointInDegrees", float)
                for axis in ("latitude", "longitude")
                for end in ("First", "Last")
            )
            way = -1 if self._get(message, "iScansNegatively", int) else 1
            span = way * ((way * (right - left)) % 360 or 360)
            north, east = np.empty(index.size), np.empty(index.size)
            north[index] = np.linspace(top, bottom, height)[:, None]
            east[index] = np.linspace(left, left + span, width)
            return north, east, index
        if kind not in ("unstructured_grid", "sh"):
            with suppress(self._codes.CodesInternalError):
                north, east = (self._codes.codes_get_array(message, k) for k in ("latitudes", "longitudes"))
                return north, east, index
        raise InputError(
            f"its grid ({quoted(kind)}) does not say where its points are. Fetch the provider's "
            "latitude-longitude version, or regrid it with CDO.",
            code="bad-grid",
            file=name,
        )

    def _cut(self, name: str, message: int) -> _Cut:
        kind = self._get(message, "gridType", str)
        north, east, index = self._points(name, message, kind)
        angles = np.zeros(index.size)
        on_axes = index.ndim == 2 and kind in _AXES
        # ecCodes names this flag `uvRelativeToGrid` for some projections only.
        along_grid = self._get(message, "resolutionAndComponentFlags", int, 0) & 8
        turned = index.ndim == 2 and not on_axes and along_grid
        latitudes, longitudes = north[index], east[index]
        kept: set[int] = set()
        if not self._fields.locations:
            self._fields.check_whole(name, index.size)
            kept.update(index.ravel().tolist())
            if turned:
                whole = np.arange(index.shape[0]), np.arange(index.shape[1])
                angles[index] = points.x_axis_angle(latitudes, longitudes, *whole)
        for location in self._fields.locations:
            window: Any
            if index.ndim == 1:
                window = points.among(north, east, location)
            elif on_axes:
                window = points.on_axes(latitudes[:, 0], longitudes[0], location)
            else:
                window = points.on_mesh(latitudes, longitudes, location)
            if window is None:
                self._fields.miss(location, name, points.extent(north, east))
                continue
            self._fields.cover(location, name)
            block = window if index.ndim == 1 else index[np.ix_(*window)]
            kept.update(block.ravel().tolist())
            if turned:
                angles[block] = points.x_axis_angle(latitudes, longitudes, *window)
        chosen = sorted(kept)
        backward = np.pi * self._get(message, "iScansNegatively", int, 0)
        grid = points.spacing(latitudes[:, 0]) if on_axes else kind
        return _Cut(chosen, north[chosen], east[chosen], angles[chosen] + backward if turned else None, grid)
