"""The kinds of the data options, which check a value and give it the form that a model keeps."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from gustline.farm.generic_curve import parse_curve
from gustline.farm.options import DATA_OPTIONS, ReadOptions
from gustline.farm.units import UNITS_OF, parse_unit
from gustline.reading.capacity import named_capacities, parse_capacity
from gustline.support.durations import DAY, describe, to_seconds
from gustline.support.errors import InputError
from gustline.support.kinds import Switch, Text, Texts, as_list
from gustline.support.schema import Kind, Wanted, parsed_by, validate, wanted
from gustline.support.text import quoted
from gustline.support.words import Option
from gustline.tables.columns.statements import column_entries, missing_entries, scale_entries, where_entries
from gustline.tables.formats.loading import load
from gustline.tables.formats.numbers import read_numbers
from gustline.tables.formats.workbook import SheetChoice
from gustline.tables.plans.roles import plan_column_entries
from gustline.tables.times.zones import option_zone
from gustline.weather.locations import as_text, parse_locations
from gustline.weather.sources import delays_text

_LOWEST_HUB, _HIGHEST_HUB = 10, 300  # metres; outside these, it is another unit or a slip


def read_options(given: Mapping[str, Any]) -> ReadOptions:
    """Check the data options that were given by keyword. One that is None counts as not given."""
    values = {}
    for keyword, value in given.items():
        if keyword not in OPTION_KINDS:
            raise TypeError(f"read() got an unexpected keyword argument {keyword!r}")
        if value is not None:
            values[keyword] = validate(keyword, value, OPTION_KINDS[keyword])
    return ReadOptions(**values)


def _bad_option(keyword: str, fault: str) -> InputError:
    return InputError(Option(keyword) + f" {fault}", code="bad-option")


def _capacity(given: Any) -> str | float:
    amounts = named_capacities(given).values() or [given]
    for amount in amounts:
        parse_capacity(amount)
    return given


def _unit(given: Any, keyword: str) -> str:
    units = (*UNITS_OF["power"], *UNITS_OF["speed"])
    text = str(given)
    unit = text if text in units else parse_unit(text)
    if unit not in units:
        fault = f"{quoted(given)} is no unit of power or of wind speed. Give one of {', '.join(units)}."
        raise _bad_option(keyword, fault)
    return unit


def _zone(given: Any, keyword: str) -> str | None:
    if str(given) == "":
        return None
    return option_zone(given, Option(keyword))


def _step(given: Any, keyword: str) -> str:
    seconds = to_seconds(given, Option(keyword))
    step = describe(seconds)
    if DAY % seconds:
        raise _bad_option(keyword, f"{step} does not divide a day. Give a step such as 10min, 15min or 1h.")
    return step


def _lead(given: Any, keyword: str) -> str:
    return describe(to_seconds(given, Option(keyword), allow_zero=True))


def _count(given: Any, keyword: str) -> int:
    text = str(given).strip()
    if not re.fullmatch(r"[1-9]\d{0,4}", text):
        raise _bad_option(keyword, f"{quoted(given)} is not a count. Give a whole number, such as 12.")
    return int(text)


def _hub_height(given: Any, keyword: str) -> float:
    text = str(given).strip().removesuffix("m").strip()
    is_number = re.fullmatch(r"\d+(\.\d*)?", text)
    if not is_number or not _LOWEST_HUB <= float(text) <= _HIGHEST_HUB:
        remedy = f"Give metres, from {_LOWEST_HUB} to {_HIGHEST_HUB}."
        raise _bad_option(keyword, f"{given} is not a hub's height. {remedy}")
    return float(text)


def _choice(given: Any, keyword: str) -> str:
    choices = DATA_OPTIONS[keyword].choices
    if str(given) not in choices:
        raise _bad_option(keyword, f"{quoted(given)} cannot be used. Give {' or '.join(choices)}.")
    return str(given)


def _decimal_mark(given: Any, keyword: str) -> str:
    names = {".": "point", ",": "comma"}
    return _choice(names.get(str(given), given), keyword)


def _places(given: Any) -> str | None:
    return as_text(parse_locations(given))


def _curve(given: Any) -> str:
    """Return a turbine's curve as "SPEED:OUTPUT,...", from that text, a mapping or a two-column table."""
    if isinstance(given, dict):
        speeds = sorted(given, key=lambda speed: float(str(speed)))
        text = ",".join(f"{speed}:{given[speed]}" for speed in speeds)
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


_TEXT, _LIST = wanted(Text), wanted(Texts)
_AMOUNT = Wanted("text in quotes, or a number")
_AMOUNTS = Wanted("a number, text in quotes, or a list of those")

_KINDS: dict[str, Kind] = {
    "text": Text,
    "switch": Switch,
    "choice": Annotated[Text, parsed_by(_choice)],
    # A table's columns may be named by numbers, such as those of its turbines.
    "name": Annotated[str | int, AfterValidator(str), _TEXT],
    "names": Annotated[list[str | int], BeforeValidator(as_list), AfterValidator(tuple), _LIST],
    "columns": Annotated[Texts, AfterValidator(",".join), _TEXT],
    "sheet": Annotated[str | int, _AMOUNT],
    "capacity": Annotated[str | float, BeforeValidator(_capacity), _AMOUNT],
    "unit": Annotated[Text, parsed_by(_unit)],
    "zone": Annotated[str | None, parsed_by(_zone), _TEXT],
    "step": Annotated[Text, parsed_by(_step)],
    "lead": Annotated[Text, parsed_by(_lead)],
    "count": Annotated[int, parsed_by(_count), _AMOUNT],
    "height": Annotated[float, parsed_by(_hub_height), _AMOUNT],
    "decimal mark": Annotated[Text, parsed_by(_decimal_mark)],
    "curve": Annotated[Text, BeforeValidator(_curve), Wanted("a file, or wind speeds with their outputs")],
    "delays": Annotated[str | None, BeforeValidator(delays_text), _TEXT],
    "places": Annotated[str | None, BeforeValidator(_places), _LIST],
    "roles": Annotated[tuple[str, ...], BeforeValidator(column_entries), _LIST],
    "plan roles": Annotated[tuple[str, ...], BeforeValidator(plan_column_entries), _LIST],
    "filters": Annotated[tuple[str, ...], BeforeValidator(where_entries), _LIST],
    "codes": Annotated[tuple[str, ...], BeforeValidator(missing_entries), _AMOUNTS],
    "factors": Annotated[tuple[str, ...], BeforeValidator(scale_entries), _AMOUNTS],
}
OPTION_KINDS: dict[str, Kind] = {keyword: _KINDS[option.kind] for keyword, option in DATA_OPTIONS.items()}
