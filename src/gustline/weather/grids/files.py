"""Which reader a gridded source needs, by its content."""

from __future__ import annotations

import bz2
import gzip
import io
import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import listed
from gustline.tables import limits
from gustline.tables.formats.loading import Upload
from gustline.weather.batch import Batch
from gustline.weather.grids.packages import import_optional
from gustline.weather.locations import Location

_GRIB = re.compile(rb"GRIB...[\x01\x02]", re.DOTALL)  # a bulletin's heading may come before it
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
_ZARR = ("zarr.json", ".zgroup", ".zmetadata")
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, KeyError, zlib.error, zipfile.BadZipFile)
_ZIP = b"PK\x03\x04"
_TABLE = re.compile(r"\.(csv|tsv|parquet|xls[xmb]?)$", re.I)  # a zip that holds one is read for its tables


def is_gridded(source: object) -> bool:
    """Whether `read_gridded` is the reader for this path, upload or object."""
    return _format(source) is not None


def read_gridded(
    sources: Sequence[Any], locations: Mapping[str, Location], notes: list[Diagnostic]
) -> list[Batch]:
    """One batch for each model in `sources`, with the 3 x 3 points around each location."""
    # Every weather file is asked whether it is gridded, and most are not: so these are imported only here.
    from gustline.weather.grids.datasets import read_dataset
    from gustline.weather.grids.fields import Fields
    from gustline.weather.grids.grib import GribReader

    fields = Fields(locations, notes)
    grib: GribReader | None = None
    for name, source, kind in _each_grid(sources, notes):
        if kind == "xarray":
            dataset = source if hasattr(source, "data_vars") else source.to_dataset(name=source.name or "")
            read_dataset(name, dataset, fields)
            continue
        try:
            with _on_disk(name, source) as path:
                if kind == "GRIB":
                    grib = grib or GribReader(import_optional("eccodes", name, kind), fields)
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


def _each_grid(sources: Sequence[Any], notes: list[Diagnostic]) -> Iterator[tuple[str, Any, str]]:
    """Each dataset, file or member of a zip, between its name and its format."""
    for number, source in enumerate(sources, start=1):
        kind = _format(source)
        if kind == "xarray":
            yield "the weather" if len(sources) == 1 else f"the weather, dataset {number}", source, kind
            continue
        name = source.name if isinstance(source, Upload) else str(source)
        if kind is None:
            raise InputError(
                "is not GRIB, NetCDF or Zarr. Check the path.", code="unreadable-file", file=name
            )
        if kind == "zip":
            yield from _in_zip(name, source, notes)
        else:
            yield name, source, kind


def _in_zip(name: str, source: Any, notes: list[Diagnostic]) -> Iterator[tuple[str, Any, str]]:
    with _open(source) as stream, zipfile.ZipFile(stream) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_unpacked(name, unpacked, limits.largest_unpacked(_size(source)))
        others = []
        for member in _members(archive):
            if kind := _file_format(member):
                yield f"{name}/{member.at}", member, kind
            else:
                others.append(member.at)
    if others:
        message = f"left out {listed(others, 3)}, being neither GRIB nor NetCDF."
        notes.append(note("members-left-out", message, file=name))


def _members(archive: zipfile.ZipFile) -> list[zipfile.Path]:
    names = [each.filename for each in archive.infolist() if not each.is_dir()]
    return [zipfile.Path(archive, name) for name in sorted(names) if not is_index(name)]


def is_index(path: str | os.PathLike[str]) -> bool:
    """Whether a file is the list of a GRIB file's messages, which providers and cfgrib put beside it."""
    return os.fspath(path).lower().endswith((".idx", ".index"))


def _format(source: object) -> str | None:
    if not isinstance(source, Upload | str | os.PathLike):
        kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__}
        return "xarray" if kinds & {("xarray", "Dataset"), ("xarray", "DataArray")} else None
    try:
        if not isinstance(source, Upload) and not Path(source).is_file():  # a pipe can be read only once
            return "Zarr" if any((Path(source) / name).is_file() for name in _ZARR) else None
        with _open(source) as stream:
            if stream.read(len(_ZIP)) == _ZIP:
                return "zip" if _is_zip_of_grids(stream) else None
    except _DAMAGE:
        return None
    return _file_format(source)


def _is_zip_of_grids(stream: Any) -> bool:
    with zipfile.ZipFile(stream) as archive:
        names = archive.namelist()
        if len(names) > limits.ARCHIVE_MEMBERS or any(map(_TABLE.search, names)):
            return False
        return any(map(_file_format, _members(archive)))


def _file_format(source: Any) -> str | None:
    try:
        with _content(source) as (stream, _):
            head = stream.read(256)
    except _DAMAGE:
        return None
    return "NetCDF" if head.startswith(_NETCDF) else "GRIB" if _GRIB.search(head) else None


def _open(source: Any) -> Any:
    """The bytes of an upload, a zip's member or a path, as a stream."""
    if isinstance(source, Upload):
        return io.BytesIO(source.content)
    return source.open("rb") if isinstance(source, zipfile.Path) else Path(source).open("rb")


def _size(source: Any) -> int:
    """The bytes that it takes as it is stored."""
    if isinstance(source, Upload):
        return len(source.content)
    if isinstance(source, zipfile.Path):
        return source.root.getinfo(source.at).compress_size
    return Path(source).stat().st_size


@contextmanager
def _content(source: Any) -> Iterator[tuple[Any, bool]]:
    """The source's bytes as a stream, and whether they are being unpacked, as DWD's files need."""
    with _open(source) as stream:
        start = stream.read(3)
        stream.seek(0)
        if start == b"BZh" or start.startswith(b"\x1f\x8b"):
            with bz2.open(stream) if start == b"BZh" else gzip.open(stream) as unpacked:
                yield unpacked, True
        else:
            yield stream, False


@contextmanager
def _on_disk(name: str, source: Any) -> Iterator[Path]:
    """The libraries want a plain file, so an upload, a zip's member or a packed file is copied to one."""
    is_path = isinstance(source, str | os.PathLike)
    if is_path and Path(source).is_dir():
        yield Path(source)
        return
    with _content(source) as (stream, packed), ExitStack() as stack:
        if is_path and not packed:
            yield Path(source)
            return
        room = limits.largest_unpacked(_size(source))
        path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gustline-"))) / "weather"
        with path.open("wb") as copy:
            while block := stream.read(2**22):
                copy.write(block)
                limits.check_unpacked(name, copy.tell(), room)
        yield path


def _open_dataset(name: str, path: Path, kind: str) -> Any:
    xarray = import_optional("xarray", name, kind)
    import_optional("zarr" if kind == "Zarr" else "netCDF4", name, kind)
    engine = {"engine": "zarr", "consolidated": False} if kind == "Zarr" else {"engine": "netcdf4"}
    return xarray.open_dataset(path, cache=False, decode_timedelta=True, **engine)
