"""Noticing weather files among the history, where a shell puts them when a pattern is not quoted."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress

from gustline.support.errors import InputError
from gustline.support.words import Option
from gustline.tables.columns.vocabulary import is_time_name, meaning, plain_words
from gustline.tables.formats.loading import load
from gustline.tables.formats.table import Table
from gustline.tables.formats.workbook import SheetChoice
from gustline.tables.times.timing import ISSUE
from gustline.weather.files import WeatherFiles, named


def check_no_weather(tables: Sequence[Table], weather: WeatherFiles, target: str | None) -> None:
    """Refuse a table of winds beside the readings, if it has issue times or a weather file's header."""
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
