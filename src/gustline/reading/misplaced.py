"""Noticing files among the history that hold no readings: weather forecasts, and logs of events."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from gustline.farm.options import ReadOptions
from gustline.support.errors import InputError
from gustline.support.words import Option
from gustline.tables.columns.names import match_column
from gustline.tables.columns.vocabulary import is_time_name, meaning
from gustline.tables.columns.words import plain_words
from gustline.tables.formats.loading import load
from gustline.tables.formats.table import Table
from gustline.tables.formats.workbook import SheetChoice
from gustline.tables.rows import Records
from gustline.tables.times.timing import ISSUE
from gustline.weather.files import WeatherFiles, named

_OF_EVENTS = re.compile(
    r"code|alarm|event|status|state|fault|error|message|meldung|duration|severity|\bid\b|代码|故障"
)


def is_event_log(part: Records, options: ReadOptions) -> bool:
    """Whether a table's only numbers are codes and the like, at times that keep no step."""
    if options.target and match_column(options.target, part.values):
        return False
    for name in part.values:
        found = part.statement(name, options).meaning(name, part.units.get(name, ""))
        if found.role != "other" or not _OF_EVENTS.search(plain_words(name)):
            return False
    gaps = np.diff(np.unique(part.seconds))
    return len(gaps) > 2 and bool(np.unique(gaps, return_counts=True)[1].max() < len(gaps) / 2)


def check_no_weather(tables: Sequence[Table], weather: WeatherFiles, target: str | None) -> None:
    """Refuse a table of winds beside the readings, if it has issue times or a weather file's header.

    A shell puts it there when a pattern is not quoted.
    """
    roles = [{meaning(name).role for name in table.columns} for table in tables]
    winds = [
        table
        for table, own in zip(tables, roles, strict=True)
        if own & {"speed", "u"} and "power" not in own and target not in table.columns
    ]
    if not winds or len(winds) == len(tables):
        return
    headers = []
    for _, given in named(weather)[:4]:
        with suppress(InputError):
            if isinstance(given, str | os.PathLike):
                headers += [
                    list(each.columns) for each in load(given, SheetChoice(role="speed"), [], label="")
                ]
    for table in winds:
        is_run = any(ISSUE.search(plain_words(name)) and is_time_name(name) for name in table.columns)
        if is_run or list(table.columns) in headers:
            raise InputError(
                "is a weather forecast, but was given as history. If a pattern put it there, quote the "
                'pattern, as in "runs/*.csv", or give ' + Option("weather") + " the folder.",
                code="misplaced-file",
                file=table.name,
            )
