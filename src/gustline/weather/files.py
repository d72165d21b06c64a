"""Whatever is given as weather (files, folders, tables, datasets) to batches of rows."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gustline.farm.options import ReadOptions
from gustline.support.diagnostics import Diagnostic
from gustline.support.errors import InputError
from gustline.tables.formats.loading import TABLE_ENDING, Upload, expand, load
from gustline.tables.formats.workbook import SheetChoice
from gustline.tables.plans.recognising import without_plans
from gustline.tables.rows import to_records
from gustline.weather.archive_folder import archive_locations, is_archive
from gustline.weather.batch import Batch
from gustline.weather.grids import is_gridded, is_index, read_gridded
from gustline.weather.locations import Location, parse_locations
from gustline.weather.open_meteo import read_reply, unstack
from gustline.weather.points import with_key_names

WeatherFiles = Any
"""A path, "NAME=path", a table, an xarray Dataset, a list of those, or a mapping from names to those."""

_UNNAMED = "the weather"
_NOT_DATA = re.compile(r"\.|~\$|read_?me|licen[cs]e", re.I)
_LARGEST_REPLY = 2**28


def named(weather: WeatherFiles) -> list[tuple[str, Any]]:
    """Each thing given, with the name that the user gave it. A file's own name may hold an equals sign."""
    if isinstance(weather, Mapping):
        return [(str(name), one) for name, each in weather.items() for _, one in named(each)]
    if isinstance(weather, list | tuple):
        return [pair for each in weather for pair in named(each)]
    if isinstance(weather, str | os.PathLike) and not os.path.lexists(weather):
        name, equals, path = os.fspath(weather).partition("=")
        if equals and name.strip() and not re.search(r"[/\\*?]", name):
            return [(name.strip(), path)]
    return [] if weather is None else [("", weather)]


def read_batches(
    weather: WeatherFiles,
    zone: str | None,
    options: ReadOptions,
    notes: list[Diagnostic],
    plans: Collection[str] = (),
) -> tuple[list[Batch], dict[str, Location]]:
    """Every batch, and the locations: those in `options`, or else those that a folder was fetched for.

    Stamps that name no zone are taken to be in that of the `options`, or else in the history's `zone`.
    `plans` names the tables that are given as the plan, which a folder of weather may hold too.
    """
    options = replace(options, time=None, tz=options.weather_tz or options.tz or zone)
    locations = parse_locations(options.location)
    things = [(name, each) for name, thing in named(weather) for each in contents(thing)]
    if named(weather) and not things:
        raise InputError(
            "is only the index of a GRIB file. Give the GRIB file too.",
            code="missing-file",
            file=str(named(weather)[0][1]),
        )
    found: list[Batch] = []
    grids: dict[str, list[Any]] = {}
    tables: dict[str, list[Any]] = {}
    for number, (name, thing) in enumerate(things, start=1):
        if isinstance(thing, Batch):
            found += _labelled(name, [thing])
        elif isinstance(thing, Path) and is_archive(thing):
            from gustline.weather.archive import read_archive  # Parquet is slow to import

            locations = locations or archive_locations(thing)
            found += _labelled(name, read_archive(thing, notes))
        elif is_gridded(thing):
            grids.setdefault(name, []).append(thing)
        elif (replies := _as_reply(thing, notes)) is not None:
            found += _labelled(name, replies)
        else:
            title = _UNNAMED if len(things) == 1 else f"{_UNNAMED}, table {number}"
            loaded = load(thing, SheetChoice(role="speed"), notes, label=title, encoding=options.encoding)
            for table in without_plans(loaded, plans, options, keeps_records=False):
                tables.setdefault(name, []).append(table)
    for name, files in grids.items():
        found += _labelled(name, read_gridded(files, locations, notes))
    for name, own in tables.items():  # together, since one file's dates may settle another's order
        for records in to_records(own, options, notes, strict=False, weather=True):
            found += _labelled(name, unstack(records, notes))
    return [replace(batch, records=with_key_names(batch.records)) for batch in found], locations


def _labelled(name: str, batches: list[Batch]) -> list[Batch]:
    return [replace(batch, label=name) for batch in batches]


def contents(thing: Any) -> Iterator[Any]:
    """The files that a pattern or a plain folder stands for, without the indexes of GRIB files."""
    if not isinstance(thing, str | os.PathLike):
        yield thing
        return
    for path in expand(os.fspath(thing)):
        if is_index(path) and path.is_file():
            continue
        if not path.is_dir() or is_archive(path) or is_gridded(path):
            yield path
        elif files := list(_in_folder(path)):
            yield from files
        else:
            raise InputError(
                "holds no weather files. Fill it with `gustline weather`, or name a file.",
                code="missing-file",
                file=str(path),
            )


def _in_folder(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.glob("*")):
        if _NOT_DATA.match(path.name) or is_index(path):
            continue
        if (
            is_archive(path)
            or (path.is_file() and (TABLE_ENDING.search(path.name) or path.suffix == ".zip"))
            or is_gridded(path)
        ):
            yield path
        elif path.is_dir() and not path.is_symlink():
            yield from _in_folder(path)


def _as_reply(thing: Any, notes: list[Diagnostic]) -> list[Batch] | None:
    if isinstance(thing, Upload):
        return read_reply(thing.name, thing.content, notes)
    if isinstance(thing, Path) and thing.is_file() and os.access(thing, os.R_OK):
        return (
            read_reply(str(thing), thing.read_bytes(), notes)
            if thing.stat().st_size < _LARGEST_REPLY
            else None
        )
    return None
