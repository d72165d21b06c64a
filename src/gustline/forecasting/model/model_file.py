"""The model file: a zip of a versioned JSON manifest and plain arrays. Opening one never runs code."""

from __future__ import annotations

import io
import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np

from gustline.forecasting.model.migrations import migrate
from gustline.methods.registry import method_class
from gustline.support import records
from gustline.support.errors import InputError
from gustline.support.files import PathLike, atomic
from gustline.support.version import __version__

FORMAT, VERSION = "gustline-model", 2
LARGEST_UNPACKED = 16 * 2**30
LARGEST_PART = 256 * 2**20
_MANIFEST = "manifest.json"
_MOST_PACKING = 200  # real models pack by less than ten to one
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(ValueError, KeyError, TypeError, AttributeError, IndexError),
)


def write_records(file: IO[bytes], manifest: dict[str, Any], parts: list[Any]) -> None:
    """Write `manifest`, and each of `parts` as its own JSON with the arrays that it refers to."""
    with zipfile.ZipFile(file, "w") as archive:

        def add(name: str, content: bytes | str) -> None:
            # No time stamp, so that the same model gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)

        head = {"format": FORMAT, "version": VERSION, "written_by": __version__, "parts": len(parts)}
        add(_MANIFEST, json.dumps(head | manifest, indent=1))
        for number, part in enumerate(parts):
            arrays: list[np.ndarray] = []
            add(f"{number}/record.json", json.dumps(records.encode(part, arrays)))
            for index, array in enumerate(arrays):
                buffer = io.BytesIO()
                np.save(buffer, array, allow_pickle=False)
                add(f"{number}/{index}.npy", buffer.getvalue())


def save(path: PathLike, manifest: dict[str, Any], parts: list[Any]) -> None:
    with atomic(path) as draft, draft.open("wb") as file:
        write_records(file, manifest, parts)


def read(path: PathLike) -> tuple[dict[str, Any], list[Any]]:
    """The manifest and parts of a file that `save` wrote."""
    try:
        file = Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(
            f"{error.strerror}. Give the model file that `gustline fit` wrote.",
            code="missing-file",
            file=str(path),
        ) from None
    with file:
        if file.read(4) != b"PK\x03\x04":
            raise foreign(path)
        try:
            with zipfile.ZipFile(file) as archive:
                manifest = _manifest(archive, path)
                numbers = range(manifest["parts"])
                parts = [json.loads(archive.read(f"{number}/record.json")) for number in numbers]
                migrate(manifest, parts)
                _import_methods(manifest, path)
                return manifest, [_decoded(archive, number, parts[number]) for number in numbers]
        except InputError:
            raise
        except _DAMAGE:
            raise damaged(path) from None


def foreign(path: PathLike) -> InputError:
    return InputError(
        "not a Gustline model. Make one with `gustline fit`.", code="not-a-model", file=str(path)
    )


def damaged(path: PathLike) -> InputError:
    return InputError(
        "the model file is truncated or damaged. Copy it again, or refit it.",
        code="unreadable-file",
        file=str(path),
    )


def _manifest(archive: zipfile.ZipFile, path: PathLike) -> dict[str, Any]:
    members = archive.infolist()
    if _MANIFEST not in archive.namelist():
        raise foreign(path)
    unpacked = sum(each.file_size for each in members)
    packed = sum(each.compress_size for each in members)
    too_large = unpacked > min(LARGEST_UNPACKED, _MOST_PACKING * packed + 2**20)
    if too_large or max(each.file_size for each in members) > LARGEST_PART:
        raise InputError(
            f"it unpacks to {unpacked / 2**20:,.0f} MiB, past the limits for a model file. "
            "Refit it, with fewer sites to a file.",
            code="too-large",
            file=str(path),
        )
    manifest = json.loads(archive.read(_MANIFEST))
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise foreign(path)
    if manifest["version"] > VERSION:
        raise InputError(
            f"made by a newer Gustline (model format {manifest['version']}; this one reads up to "
            f"{VERSION}). Upgrade Gustline, or refit the model.",
            code="newer-format",
            file=str(path),
        )
    return manifest


def _import_methods(manifest: dict[str, Any], path: PathLike) -> None:
    """Importing a method makes its records known."""
    for name in manifest.get("methods", []):
        try:
            method_class(name)
        except InputError:
            raise InputError(
                f'made with the method "{name}", which is unknown. Upgrade Gustline.',
                code="newer-format",
                file=str(path),
            ) from None


def _decoded(archive: zipfile.ZipFile, number: int, part: Any) -> Any:
    """The JSON of the part with this number, as records with their arrays."""

    def array(index: int) -> np.ndarray:
        # Not `np.load`, which would reserve whatever size the header claims.
        content = io.BytesIO(archive.read(f"{number}/{index}.npy"))
        np.lib.format.read_magic(content)
        shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(content)
        if dtype.kind not in "biuf":
            raise ValueError("not a plain array")
        values = np.frombuffer(content.read(), dtype, math.prod(shape)).copy()
        return values.reshape(shape, order="F" if fortran_order else "C")

    return records.decode(part, array)
