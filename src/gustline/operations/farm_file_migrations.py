"""Converting the keys of an earlier release's farm file, each time that it is loaded.

This runs on the keys as they are written. What is not valid is left alone, for the decoding to refuse.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from gustline.farm.options import DATA_OPTIONS, ReadOptions
from gustline.forecasting.model.migrations import present_method_name, with_present_method_names
from gustline.operations.farm_kinds import NamedPaths, Paths
from gustline.operations.feeds.copies import LAST_PLAN, unpacked
from gustline.reading.options import read_options
from gustline.reading.plan_files import load_plans
from gustline.support.errors import InputError
from gustline.support.schema import validate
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


def migrate(written: Mapping[str, Any], home: Path) -> dict[str, Any]:
    """Return the keys of the farm file in the folder `home` as this release would write them."""
    keys = dict(written)
    _rename_methods(keys)
    if keys.get("version") == 1:
        with suppress(InputError):
            keys["plan"] = _plans_of_version_1(keys, home)
    return keys


def _rename_methods(keys: dict[str, Any]) -> None:
    """Replace a method's spare name, both in `method` and in a setting written as "METHOD.NAME"."""
    if isinstance(keys.get("method"), str):
        keys["method"] = present_method_name(keys["method"])
    if isinstance(keys.get("settings"), dict):
        keys["settings"] = with_present_method_names(keys["settings"])


def _plans_of_version_1(keys: Mapping[str, Any], home: Path) -> list[str]:
    """Return the files of `plan`, and the plans that version 1 allowed among `files` and `weather`.

    A file that was a plan at the last run stays one while it is broken or absent.
    """
    plans = validate("plan", keys.get("plan", []), Paths, home=home)
    files = validate("files", keys.get("files", []), Paths, home=home)
    sources = validate("weather", keys.get("weather", []), NamedPaths, home=home)
    weather = [pattern for _, pattern in sources]
    # The power curve is the one option that names a file, and no plan is recognised by it.
    options = read_options({key: keys.get(key) for key in DATA_OPTIONS if key != "power_curve"})

    last_plans = [home / copy.name for copy in unpacked(home / LAST_PLAN)]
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
