"""Which reader a gridded source needs, by its content."""

from __future__ import annotations

import bz2
import gzip
import io
import os
import re
import tempfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from gustline.support.diagnostics import Diagnostic
from gustline.support.errors import InputError
from gustline.tables import limits
from gustline.tables.formats.loading import Upload
from gustline.weather.batch import Batch
from gustline.weather.locations import Location

_GRIB = re.compile(rb"GRIB...[\x01\x02]", re.DOTALL)  # a bulletin's heading may come before it
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
_ZARR = ("zarr.json", ".zgroup", ".zmetadata")
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, KeyError, zlib.error)


def is_gridded(source: object) -> bool:
    """Whether `read_gridded` is the reader for this path, upload or object."""
    return _format(source) is not None


def read_gridded(
    sources: Sequence[Any], locations: Mapping[str, Location], notes: list[Diagnostic]
) -> list[Batch]:
    """One batch for each model in `sources`, with the 3 x 3 points around each location."""
    # Every weather file is asked whether it is gridded, and few are.
    from gustline.weather.grids.datasets import read_dataset
    from gustline.weather.grids.fields import Fields
    from gustline.weather.grids.grib import GribReader

    fields = Fields(locations, notes)
    grib: GribReader | None = None
    for number, source in enumerate(sources, start=1):
        kind = _format(source)
        if kind == "xarray":
            name = "the weather" if len(sources) == 1 else f"the weather, dataset {number}"
            dataset = source if hasattr(source, "data_vars") else source.to_dataset(name=source.name or "")
            read_dataset(name, dataset, fields)
            continue
        name = source.name if isinstance(source, Upload) else str(source)
        if kind is None:
            raise InputError(
                "is not GRIB, NetCDF or Zarr. Check the path.", code="unreadable-file", file=name
            )
        try:
            with _on_disk(name, source) as path:
                if kind == "GRIB":
                    grib = grib or GribReader(_extra("eccodes", name, kind), fields)
                    grib.read(name, path)
                else:
                    with _open_dataset(name, path, kind) as dataset:
                        read_dataset(name, dataset, fields)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(
                f"cannot be read as {kind}; it may be damaged or cut short. Fetch it again.",
                code="unreadable-file",
                file=name,
            ) from error
    return fields.batches()


def _format(source: object) -> str | None:
    if not isinstance(source, Upload | str | os.PathLike):
        kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__}
        return "xarray" if kinds & {("xarray", "Dataset"), ("xarray", "DataArray")} else None
    try:
        if not isinstance(source, Upload) and not Path(source).is_file():  # a pipe can be read only once
            return "Zarr" if any((Path(source) / name).is_file() for name in _ZARR) else None
        with _content(source) as (stream, _):
            head = stream.read(256)
    except _DAMAGE:
        return None
    return "NetCDF" if head.startswith(_NETCDF) else "GRIB" if _GRIB.search(head) else None


@contextmanager
def _content(source: Any) -> Iterator[tuple[Any, bool]]:
    """The source's bytes as a stream, and whether they are being unpacked, as DWD's files need."""
    with io.BytesIO(source.content) if isinstance(source, Upload) else Path(source).open("rb") as stream:
        start = stream.read(3)
        stream.seek(0)
        if start == b"BZh" or start.startswith(b"\x1f\x8b"):
            with bz2.open(stream) if start == b"BZh" else gzip.open(stream) as unpacked:
                yield unpacked, True
        else:
            yield stream, False


@contextmanager
def _on_disk(name: str, source: Any) -> Iterator[Path]:
    """The libraries want a plain file, so an upload or a packed file is copied to one."""
    uploaded = isinstance(source, Upload)
    if not uploaded and Path(source).is_dir():
        yield Path(source)
        return
    with _content(source) as (stream, packed), ExitStack() as stack:
        if not packed and not uploaded:
            yield Path(source)
            return
        room = limits.largest_unpacked(len(source.content) if uploaded else Path(source).stat().st_size)
        path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gustline-"))) / "weather"
        with path.open("wb") as copy:
            while block := stream.read(2**22):
                copy.write(block)
                limits.check_unpacked(name, copy.tell(), room)
        yield path


def _open_dataset(name: str, path: Path, kind: str) -> Any:
    xarray = _extra("xarray", name, kind)
    _extra("zarr" if kind == "Zarr" else "netCDF4", name, kind)
    engine = {"engine": "zarr", "consolidated": False} if kind == "Zarr" else {"engine": "netcdf4"}
    return xarray.open_dataset(path, cache=False, decode_timedelta=True, **engine)


def _extra(module: str, name: str, kind: str) -> Any:
    try:
        return import_module(module)
    except (ImportError, RuntimeError):  # ecCodes raises the second when its library is absent
        raise InputError(
            f'reading {kind} needs {module}. Install it with: pip install ".[weather]"',
            code="missing-package",
            file=name,
        ) from None
