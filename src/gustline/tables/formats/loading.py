"""Paths, open files, archives and data frames to tables. A format is told by its content."""

from __future__ import annotations

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any, TypeAlias

import pandas as pd

from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError, did_you_mean
from gustline.support.text import listed
from gustline.tables import limits
from gustline.tables.formats.delimited import read_delimited
from gustline.tables.formats.documents import is_json, read_document, read_json, read_notices
from gustline.tables.formats.e_text import is_e_text, read_e_text
from gustline.tables.formats.encoding import option_encoding, to_utf8
from gustline.tables.formats.frames import ArrowStream, read_arrow, read_frame, read_parquet
from gustline.tables.formats.schedule_document import is_schedule_document, read_schedule_document
from gustline.tables.formats.table import Table
from gustline.tables.formats.workbook import SheetChoice, read_workbook


@dataclass(frozen=True)
class Upload:
    r"""A file that is held in memory, which `read` takes in place of a path.

    Args:
        name: what messages call the file.
        content: its bytes, in any format that `read` takes.

    Example:
        >>> import gustline as gl
        >>> lines = ["time,power", "2024-05-01 00:00,410", "2024-05-01 00:10,395", "2024-05-01 00:20,520"]
        >>> len(gl.read(gl.Upload("export.csv", "\n".join(lines).encode())).to_frame())
        3
    """

    name: str
    content: bytes = field(repr=False)


@dataclass(frozen=True)
class ParsedUpload(Upload):
    """An upload of JSON that comes with its parsed `document`, which saves parsing it again."""

    document: Any = field(repr=False)


class GriddedFileError(InputError):
    """A file of weather on a map's grid, where a table was expected."""

    def __init__(self, name: str, kind: str) -> None:
        super().__init__(
            f"is a {kind} file, not a table. Give it unpacked, as a file of its own.",
            code="gridded-file",
            file=name,
        )
        self.name, self.kind = name, kind


@dataclass(frozen=True)
class _Choices:
    sheet: SheetChoice
    encoding: str | None
    is_plan: bool


Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | ArrowStream | IO[Any] | Upload
Sources: TypeAlias = Source | Sequence[Source]

_STREAMS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_GRIDDED = {
    "GRIB": re.compile(rb"(?s).{0,100}?GRIB...[\1\2]"),  # a bulletin's heading may come first
    "NetCDF": re.compile(rb"CDF[\1\2\5]|\x89HDF"),
}
TABLE_ENDING = re.compile(r"\.(csv|tsv|txt|dat|wpd|json|jsonl|ndjson|parquet|xls[xmb]?|ods|gz|bz2|xz)$", re.I)
_SIDE_MEMBER = re.compile(r"(^|/)(__MACOSX/|\.[^./]|~\$|read_?me|licen[cs]e)", re.I)
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_BLOCK = 2**24
_DEEPEST = 2  # archives within archives


def load(
    sources: Sources,
    sheet: SheetChoice,
    notes: list[Diagnostic],
    *,
    label: str,
    encoding: str | None = None,
    is_plan: bool = False,
) -> list[Table]:
    """Every table in `sources`, in order. `label` stands in messages for what has no name of its own.

    With `is_plan`, no row, sheet or nested list is passed over for looking unlike a series.
    """
    given = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not given:
        raise InputError(f"No file was given for {label}. Name at least one.", code="missing-file")
    choices = _Choices(sheet, option_encoding(encoding) if encoding else None, is_plan)
    tables = []
    for number, source in enumerate(given, start=1):
        name = label if len(given) == 1 else f"{label}, table {number}"
        if isinstance(source, pd.DataFrame | pd.Series):
            tables.append(read_frame(name, source))
        elif isinstance(source, ParsedUpload) and not is_plan:
            tables.append(read_document(source.name, source.document))
        elif isinstance(source, Upload):
            _check_size(source.name, len(source.content))
            tables += _parse(source.name, source.content, choices, notes)
        elif isinstance(source, str | os.PathLike):
            for path in expand(os.fspath(source)):
                tables += _parse(str(path), _read_bytes(path), choices, notes)
        elif isinstance(source, ArrowStream):
            tables.append(read_arrow(name, source))
        elif hasattr(source, "read"):
            tables += _read_open_file(name, source, choices, notes)
        else:
            raise InputError(
                f"A {type(source).__name__} cannot be read. Give a path, an open file, a pandas or Polars "
                "DataFrame, or an Arrow table.",
                code="unreadable-file",
            )
    return tables


def _read_open_file(label: str, file: Any, choices: _Choices, notes: list[Diagnostic]) -> list[Table]:
    """From where the file stands to its end. It is left open."""
    own = getattr(file, "name", None)
    name = own if own and isinstance(own, str) else label
    try:
        is_text = isinstance(file.read(0), str)
        content = _read_up_to(file, limits.FILE_BYTES)
    except UnicodeError:
        raise InputError(
            'was opened with the wrong encoding. Open it in mode "rb".', code="unreadable-file", file=name
        ) from None
    except _DAMAGE as error:
        raise InputError(
            f'cannot be read ({error}). Open it in mode "rb".', code="unreadable-file", file=name
        ) from None
    if not content:
        raise InputError(
            "nothing is left to read. Rewind it with seek(0), or open it again.",
            code="unreadable-file",
            file=name,
        )
    _check_size(name, len(content))
    return _parse(name, content, replace(choices, encoding=None) if is_text else choices, notes)


def expand(given: str) -> list[Path]:
    """The files that a path names. Windows shells leave wildcards to the program."""
    path = os.path.expanduser(given)  # noqa: PTH111 - Path.expanduser raises on an unknown user
    if not os.path.lexists(path) and re.search(r"[*?]", path):
        return [Path(match) for match in sorted(glob.glob(path))] or [Path(path)]  # noqa: PTH207
    return [Path(path)]


def table_names(names: Collection[str]) -> list[str]:
    """The files of a folder or an archive that hold its tables. XML beside others only describes them."""
    tables = [name for name in names if TABLE_ENDING.search(name)]
    return tables or [name for name in names if name.lower().endswith(".xml")]


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(
                f"is a folder. Name the files in it, such as {path / '*.csv'}.",
                code="unreadable-file",
                file=str(path),
            )
        if path.is_char_device() or path.is_block_device():
            raise InputError("is a device. Name a file.", code="unreadable-file", file=str(path))
        _check_size(str(path), path.stat().st_size)
        if path.is_file():
            return path.read_bytes()
        with path.open("rb") as pipe:
            content = _read_up_to(pipe, limits.FILE_BYTES)
        _check_size(str(path), len(content))
        return content
    except FileNotFoundError:
        beside = [entry.name for entry in path.parent.glob("*")] if path.parent.is_dir() else []
        hint = did_you_mean(path.name, beside[:2000]) or " Check the path."
        raise InputError(f"no such file.{hint}", code="missing-file", file=str(path)) from None
    except OSError as error:
        raise InputError(
            f"cannot be opened ({error.strerror}). Check the path.", code="unreadable-file", file=str(path)
        ) from None


def _check_size(name: str, size: int) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(
            f"is larger than the limit of {limits.FILE_BYTES / 2**30:g} GiB. "
            "Export fewer columns, sites or years.",
            code="too-large",
            file=name,
        )


def _read_up_to(stream: Any, most: int) -> bytes:
    """The stream's bytes, stopping soon after `most`."""
    content = io.BytesIO()
    while content.tell() <= most and (block := stream.read(_BLOCK)):
        content.write(block.encode(errors="replace") if isinstance(block, str) else block)
    return content.getvalue()


def _parse(
    name: str, content: bytes, choices: _Choices, notes: list[Diagnostic], depth: int = 0, room: int = 0
) -> list[Table]:
    room = room or limits.largest_unpacked(len(content))  # inner archives share that of the outermost
    if content.startswith(b"PAR1"):
        return [read_parquet(name, content)]
    if content.startswith(b"\xd0\xcf\x11\xe0") or _is_zipped_workbook(content):
        return read_workbook(name, content, choices.sheet, notes, is_plan=choices.is_plan)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06", *_STREAMS)):
        if depth == _DEEPEST:
            raise InputError(
                "is an archive within archives. Unpack it first.", code="unreadable-file", file=name
            )
        return [
            table
            for member, inner, share in _unpack(name, content, room, notes)
            for table in _parse(member, inner, choices, notes, depth + 1, share)
        ]
    for kind, opening in _GRIDDED.items():
        if opening.match(content):
            raise GriddedFileError(name, kind)
    return _parse_text(name, to_utf8(name, content, notes, choices.encoding), notes, is_plan=choices.is_plan)


def _parse_text(name: str, text: bytes, notes: list[Diagnostic], *, is_plan: bool) -> list[Table]:
    if is_json(text):
        return [read_notices(name, text) if is_plan else read_json(name, text)]
    if is_schedule_document(text):
        return [read_schedule_document(name, text)]
    if re.match(rb"\s*<(\?xml|!doctype|html|table)", text[:4096], re.I):
        raise InputError(
            "holds a web page or XML, not a table or a Schedule_MarketDocument. "
            "Save the data as CSV or xlsx.",
            code="unreadable-file",
            file=name,
        )
    if is_e_text(text):
        return read_e_text(name, text, notes)
    return read_delimited(name, text, notes, is_plan=is_plan)


def _is_zipped_workbook(content: bytes) -> bool:
    if not content.startswith(b"PK"):
        return False
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist())
    except _DAMAGE:
        return False


def _unpack(
    name: str, content: bytes, room: int, notes: list[Diagnostic]
) -> Iterator[tuple[str, bytes, int]]:
    """The name and bytes of each data file in an archive, and its share of the `room` to unpack in."""
    try:
        for magic, opener in _STREAMS.items():
            if content.startswith(magic):
                with opener(io.BytesIO(content)) as stream:
                    inner = _read_up_to(stream, room)
                limits.check_unpacked(name, len(inner), room)
                yield name, inner, room
                return
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = _data_members(name, archive, notes)
            total = sum(member.file_size for member in members)
            limits.check_unpacked(name, total, room)
            for member in members:
                with archive.open(member) as stream:
                    inner = _read_up_to(stream, member.file_size)
                yield f"{name}/{member.filename}", inner, room * member.file_size // max(1, total) + 1
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(
            "the archive is damaged, cut short or locked by a password. "
            "Fetch it again, or unpack it and give the files.",
            code="unreadable-file",
            file=name,
        ) from None


def _data_members(name: str, archive: zipfile.ZipFile, notes: list[Diagnostic]) -> list[zipfile.ZipInfo]:
    files = [m for m in archive.infolist() if not m.is_dir() and not _SIDE_MEMBER.search(m.filename)]
    if len(files) > limits.ARCHIVE_MEMBERS:
        raise InputError(
            f"holds over {limits.ARCHIVE_MEMBERS:,} files, the limit. Join them first.",
            code="too-large",
            file=name,
        )
    tables = set(table_names([m.filename for m in files]))
    members = files if len(files) == 1 else [m for m in files if m.filename in tables]
    if not members:
        raise InputError(
            "holds no CSV, Excel, Parquet or JSON file. Give the data file itself.",
            code="unreadable-file",
            file=name,
        )
    if len(members) < len(files):
        others = [m.filename for m in files if m.filename not in tables]
        message = f"left out {listed(others, 3)}, which are not tables."
        notes.append(note("members-left-out", message, file=name))
    return sorted(members, key=lambda member: member.filename)
