"""Converting the keys of an earlier version of the farm file, each time that it is loaded."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path

from gustline.farm.options import ReadOptions
from gustline.operations.feeds.copies import LAST_PLAN, unpacked
from gustline.reading.plan_files import load_plans
from gustline.support.errors import InputError
from gustline.tables.columns.names import match_column
from gustline.tables.columns.vocabulary import meaning
from gustline.tables.formats.delimited import read_header
from gustline.tables.formats.loading import TABLE_ENDING, expand
from gustline.tables.formats.table import Table
from gustline.tables.plans.recognising import has_ends, heads_a_plan, looks_like_plan
from gustline.weather.archive_folder import is_archive

_HEAD_BYTES = 4096
_LARGEST_OPENED = 2**20  # bytes, of a workbook or an archive
_FEWEST_STEPS = 24  # among the readings, more rows with no ends were a record of every step


def plans_of_version_1(
    home: Path, files: Sequence[str], weather: Sequence[str], options: ReadOptions
) -> list[str]:
    """The plans that a farm file of version 1 has among its `files` and its `weather`.

    A file that was a plan at the last run stays one while it is broken or absent.
    """
    last_plans = [home / copy.name for copy in unpacked(home / LAST_PLAN)]
    plans = []
    for pattern in (*files, *weather):
        paths = _files_of(pattern)
        former = [path for path in last_plans if path in paths or fnmatch(str(path), pattern)]
        for path in dict.fromkeys([*paths, *former]):
            if _is_plan(path, options, was_plan=path in former, is_weather=pattern in weather):
                plans.append(str(path))
    return plans


def _files_of(pattern: str) -> list[Path]:
    """The files that match, and those in the folders that match. A folder of kept weather holds no plan."""
    files = []
    for path in expand(pattern):
        if not path.is_dir():
            files.append(path)
        elif not is_archive(path):
            files += sorted(path.rglob("*"))
    return files


def _is_plan(path: Path, options: ReadOptions, *, was_plan: bool, is_weather: bool) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return was_plan
    header = read_header(head)
    if _has_measurements(header, options):
        return False
    is_table = bool(TABLE_ENDING.search(path.name)) or path.suffix == ".zip"
    if was_plan or not (heads_a_plan(header) or (is_table and path.stat().st_size <= _LARGEST_OPENED)):
        return was_plan
    with suppress(InputError):
        if tables := load_plans(path, options, []):
            plans = [table for table in tables if looks_like_plan(table, options)]
            return any(is_weather or has_ends(table) or len(table) < _FEWEST_STEPS for table in plans)
    return heads_a_plan(header) and looks_like_plan(header, options)


def _has_measurements(header: Table, options: ReadOptions) -> bool:
    has_target = match_column(options.target or "power", header.columns) is not None
    return has_target or any(meaning(name).role in ("power", "speed", "u") for name in header.columns)
