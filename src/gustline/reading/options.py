"""The data options as given, to the form that a model keeps."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

from gustline.farm.generic_curve import parse_curve
from gustline.farm.options import DATA_OPTIONS, ReadOptions, cleaned
from gustline.support.errors import InputError
from gustline.support.words import Option
from gustline.tables.columns.statements import column_entries, missing_entries, scale_entries, where_entries
from gustline.tables.formats.loading import load
from gustline.tables.formats.numbers import read_numbers
from gustline.tables.formats.workbook import SheetChoice
from gustline.tables.plans.roles import plan_column_entries
from gustline.tables.times.zones import option_zone
from gustline.weather.locations import as_text, parse_locations
from gustline.weather.sources import delays_text


def curve_text(given: Any) -> str:
    """A turbine's curve as "SPEED:OUTPUT,...", from that text, a mapping, or a table of those two columns."""
    if isinstance(given, dict):
        text = ",".join(f"{speed}:{output}" for speed, output in sorted(given.items()))
    elif isinstance(given, str) and re.match(DATA_OPTIONS["power_curve"].inline, given):
        text = given
    else:
        table = load(given, SheetChoice(), [], label="the power curve")[0]
        columns = list(read_numbers(table, list(table.columns), None, None, [])[0].values())
        if len(columns) != 2:
            raise InputError(
                "is not a power curve. Give two columns: wind speed in m/s, and output.",
                code="bad-curve",
                file=table.name,
            )
        points = [(speed, output) for speed, output in zip(*columns, strict=True) if speed + output >= 0]
        text = ",".join(f"{speed:g}:{output:g}" for speed, output in points)
    parse_curve(text)
    return text


# The options with a syntax that only the readers know.
_PARSERS: dict[str, Callable[[Any], Any]] = {
    "tz": lambda given: option_zone(given, Option("tz")) if given else None,
    "weather_tz": lambda given: option_zone(given, Option("weather_tz")) if given else None,
    "weather_delay": delays_text,
    "location": lambda given: as_text(parse_locations(given)),
    "power_curve": curve_text,
    "column": column_entries,
    "plan_column": plan_column_entries,
    "missing": missing_entries,
    "scale": scale_entries,
    "where": where_entries,
}


def read_options(given: Mapping[str, Any]) -> ReadOptions:
    """Check every value. One that is None counts as not given."""
    if unknown := [keyword for keyword in given if keyword not in DATA_OPTIONS]:
        raise TypeError(f"read() got an unexpected keyword argument {unknown[0]!r}")
    values = {keyword: cleaned(keyword, value) for keyword, value in given.items() if value is not None}
    parsed = {keyword: parse(values[keyword]) for keyword, parse in _PARSERS.items() if keyword in values}
    return ReadOptions(**values | parsed)
