"""The rule for every output: it replaces no input, and no file but Gustline's own output of the same kind.

Such a file is recognised by its content, so that nothing has to be kept beside it.
"""

from __future__ import annotations

import calendar
import json
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from gustline.support.errors import InputError
from gustline.support.files import PathLike, check_writable
from gustline.tables.formats.loading import TABLE_ENDING, expand
from gustline.weather.archive_folder import is_archive

_OPENING = 2**20  # bytes; the first row of 10,000 scenarios in JSON takes a fifth of this
# Two files of one template share all their words but the station's name. Two headers of three columns that
# have two in common must not pass.
_SHARED_WORDS = 0.7
_DATE_NAMES = (*calendar.month_name, *calendar.month_abbr, *calendar.day_name, *calendar.day_abbr, "AM", "PM")
_DATE_WORDS = {name.lower().encode() for name in _DATE_NAMES}


@dataclass(frozen=True)
class Kind:
    """A kind of output: what messages call it, and a test of whether a file holds one."""

    name: str
    test: Callable[[Path], bool]

    def is_in(self, path: Path) -> bool:
        """Whether `path` is a file that holds output of this kind."""
        try:
            return path.is_file() and self.test(path)
        except Exception:  # each format's library has its own errors for a file that is something else
            return False

    def may_replace(self, path: Path) -> bool:
        """Whether writing this kind to `path` loses nothing of the user's. A pipe holds nothing to lose."""
        return not path.is_file() or path.stat().st_size == 0 or self.is_in(path)


Output = tuple[Path | None, Kind]  # an output that was not asked for has no path


def check_outputs(outputs: Iterable[Output], inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse outputs that cannot be written, or would replace an input, each other or a user's file.

    `inputs` are as the user gave them: files, patterns or folders.
    """
    given = [source for source in inputs if source]
    taken = set()
    for path, kind in outputs:
        if path is None:
            continue
        check_writable(path)
        if path.exists() and not path.is_file():  # a pipe or a device
            continue
        if path.resolve() in taken:
            raise _refusal(path, "is named for two outputs. Give one of them another name.")
        taken.add(path.resolve())
        if _is_input(path, given):
            raise _refusal(path, "is one of the inputs. Give the output another name.")
        check_not_read(path, given)
        if not kind.may_replace(path):
            remedy = "Give the output another name, or delete the file yourself."
            raise _refusal(path, f"exists, and is not {kind.name} that Gustline wrote. {remedy}")


def check_not_read(output: Path, inputs: Iterable[PathLike]) -> None:
    """Refuse an output that one of the `inputs` would take in the next time."""
    place = output.parent.resolve() / output.name
    is_table = TABLE_ENDING.search(output.name)
    # The tables of a folder are read, at any depth. A weather archive reads only its own files.
    places = [place, *place.parents] if is_table else [place]
    for source in inputs:
        named = Path(os.path.expanduser(source))  # noqa: PTH111 - Path.expanduser raises on an unknown user
        whole = Path(os.path.realpath(named))
        is_pattern = re.search(r"[*?]", str(named)) and not os.path.lexists(named)
        is_taken_in = any(path.match(str(whole)) for path in places) if is_pattern else whole in places
        if is_taken_in and not is_archive(named):
            fault = f'would be read as input the next time, as part of "{source}".'
            raise _refusal(output, f"{fault} Put the output elsewhere, or name the input more narrowly.")


def _is_input(path: Path, inputs: Sequence[PathLike]) -> bool:
    if path.exists():
        return any(path.samefile(file) for file in _files_of(inputs))
    return os.path.realpath(path) in map(os.path.realpath, inputs)


def _files_of(inputs: Sequence[PathLike]) -> Iterator[Path]:
    """The existing files that paths, patterns and folders stand for."""
    for source in inputs:
        for path in expand(os.fspath(source)):
            if os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on a name that is too long
                yield path
            elif os.path.isdir(path) and not is_archive(path):  # noqa: PTH112
                yield from (
                    file for file in path.rglob("*") if TABLE_ENDING.search(file.name) and file.is_file()
                )


def _refusal(path: Path, reason: str) -> InputError:
    return InputError(reason, code="cannot-write", file=str(path))


def table_kind(name: str, header: str) -> Kind:
    """Tables in any format whose columns' names, joined by commas, match the regular expression `header`."""

    def has_the_header(path: Path) -> bool:
        is_empty_json = _opening(path) == b"[]"  # without rows, it has no names either
        return is_empty_json or re.fullmatch(header, _header(path)) is not None

    return Kind(name, has_the_header)


def _header(path: Path) -> str:
    """The columns' names in a file such as `write_table` writes, joined by commas."""
    opening = _opening(path)
    if opening.startswith(b"PAR1"):
        from pyarrow import parquet

        return ",".join(parquet.read_schema(path).names)
    if opening.startswith(b"PK\x03\x04"):
        from python_calamine import CalamineWorkbook

        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        if len(workbook.sheet_names) > 1:  # the user has added a sheet
            return ""
        (names,) = workbook.get_sheet_by_index(0).to_python(nrows=1)
        return re.sub(r"(,\w+_offset)+$", "", ",".join(map(str, names)))
    text = opening.decode(errors="replace")
    if text.startswith("[{"):
        first_row, _ = json.JSONDecoder().raw_decode(text, 1)
        return ",".join(first_row)
    return text.splitlines()[0]


def _opening(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_OPENING)


def template_kind(content: bytes) -> Kind:
    """Files from the template that gave `content`. Their numbers and dates differ, and their words do not."""
    new = _words(content[:_OPENING])

    def has_the_same_words(path: Path) -> bool:
        old = _words(_opening(path))
        return len(old & new) >= _SHARED_WORDS * len(old | new)

    return Kind("a file of this template", has_the_same_words)


def _words(content: bytes) -> set[bytes]:
    """The words of a text in any encoding; or its separators, if it has only numbers and dates."""
    content = content.replace(b"\0", b"").lower()  # UTF-16 pads each letter
    words = set(re.findall(rb"[a-z\x80-\xff]{2,}", content)) - _DATE_WORDS
    return words or set(re.findall(rb"[^\w\s.+-]", content))


def _is_model(path: Path) -> bool:
    """Only the start of the zip file is unpacked, so that a model that was cut short counts too."""
    header, name, packed = _opening(path).partition(b"manifest.json")
    if not (name and header.startswith(b"PK\x03\x04")):
        return False
    return b'"format": "gustline-model"' in zlib.decompressobj(-zlib.MAX_WBITS).decompress(packed, 100)


def _is_page(path: Path) -> bool:
    return b'<p class="brand">Gustline</p>' in _opening(path)


UNKNOWN_YET = Kind("", lambda path: True)  # for an early check of the name alone
MODEL = Kind("a model", _is_model)
PAGE = Kind("a page", _is_page)
# Gustline's forecasts always have quantiles, and a column that the user has added makes the file theirs.
FORECAST = table_kind(
    "a forecast",
    r"site,issue_time,time,forecast(,q0\.\d+)+"
    r"(,(ramp_up|ramp_down|theoretical|available|available_capacity|nomination))*",
)
SCENARIOS = table_kind("a table of scenarios", r"site,issue_time,time(,s\d+)+")
CLEANED = table_kind("a cleaned table", r"(?s)site,time,actual,flag(,.*)?")
