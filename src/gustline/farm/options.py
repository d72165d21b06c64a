"""The data options: how the user says what the files do not.

Each is declared here, once. The keyword of `read`, the command's flag, the farm file's key, the service's
field, the page's field and the row in docs/data.md are all made from its declaration.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from gustline.support.durations import describe, to_seconds
from gustline.support.errors import InputError
from gustline.support.text import quoted
from gustline.support.words import Option

Form = Literal[
    "text",
    "column",  # text that names a column
    "amount",  # text or a number
    "list",  # text, or several
    "amounts",  # text or a number, or several
    "switch",  # true or false
]

_LOWEST_HUB, _HIGHEST_HUB = 10, 300  # metres; outside these, it is another unit or a slip


@dataclass(frozen=True)
class DataOption:
    """One option's declaration."""

    label: str  # of its field on the page
    example: str  # what stands for its value in the help
    says: str
    otherwise: str  # what happens without it, for the docs
    form: Form = "text"
    choices: Mapping[str, str] = field(default_factory=dict)  # each value, and how the page offers it
    opposite: str = ""  # the flag that turns a switch off
    hint: str = ""  # in its empty field on the page
    clean: Callable[[Any], Any] | None = None  # checks a value, and gives the form that a model keeps
    inline: str = ""  # if it may name a file: the pattern of the values that do not


def _declared(
    label: str, example: str, says: str, otherwise: str, *, default: Any = None, **more: Any
) -> Any:
    return field(default=default, metadata={"option": DataOption(label, example, says, otherwise, **more)})


def _text_or_number(given: Any) -> str | float:
    return given if isinstance(given, str) else float(given)


def _names(given: Any) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def _decimal_mark(given: Any) -> Any:
    return {".": "point", ",": "comma"}.get(given, given)


def _target_unit(given: Any) -> str:
    from gustline.farm.units import UNITS_OF, parse_unit  # `--help` must not wait for NumPy

    units = (*UNITS_OF["power"], *UNITS_OF["speed"])
    unit = given if given in units else parse_unit(str(given))
    if unit not in units:
        fault = f" {quoted(given)} is no unit of power or of wind speed. Give one of {', '.join(units)}."
        raise InputError(Option("unit") + fault, code="bad-option")
    return unit


def _hub_height(given: Any) -> float:
    text = str(given).strip().removesuffix("m").strip()
    if not re.fullmatch(r"\d+(\.\d*)?", text) or not _LOWEST_HUB <= float(text) <= _HIGHEST_HUB:
        remedy = f"Give metres, from {_LOWEST_HUB} to {_HIGHEST_HUB}."
        raise InputError(
            Option("hub_height") + f" {given} is not a hub's height. {remedy}", code="bad-option"
        )
    return float(text)


def _turbines(given: Any) -> int:
    if not re.fullmatch(r"[1-9]\d{0,4}", str(given).strip()):
        fault = f" {quoted(given)} is not a count. Give a whole number, such as 12."
        raise InputError(Option("turbines") + fault, code="bad-option")
    return int(given)


def _lead(given: Any) -> str:
    return describe(to_seconds(given, Option("weather_lead"), allow_zero=True))


def _step(given: Any) -> str:
    seconds = to_seconds(given, Option("step"))
    if 86400 % seconds:
        fault = f" {describe(seconds)} does not divide a day. Give a step such as 10min, 15min or 1h."
        raise InputError(Option("step") + fault, code="bad-option")
    return describe(seconds)


@dataclass(frozen=True)
class ReadOptions:
    """The data options' values. A model keeps them, to read newer files the same way."""

    time: str | None = _declared(
        "Time column",
        "COLUMN",
        "The time column, or several as Date,Time.",
        "[guessed](#time)",
        form="column",
    )
    target: str | None = _declared(
        "Column to forecast",
        "COLUMN",
        'The power or wind speed to forecast. "* power" makes each matching column a site.',
        "[guessed](#the-target)",
        form="column",
        clean=str,
    )
    site: str | None = _declared(
        "Site column",
        "COLUMN",
        "The column that names each row's site, or several as farm,turbine.",
        "[guessed](#sites)",
        form="column",
    )
    capacity: str | float | None = _declared(
        "Capacity of one site",
        "8.2MW",
        "Each site's capacity, as 8.2MW or A=2MW,B=3MW. A bare number is in the file's unit.",
        "[estimated](#capacity)",
        form="amount",
        hint="Such as 8.2MW",
        clean=_text_or_number,
    )
    unit: str | None = _declared(
        "Unit of the readings",
        "MW",
        "The unit of the target's readings, after any scale: kW, MW, kWh, %, m/s and so on.",
        "[from its name, or the capacity](#capacity)",
        hint="Such as MW",
        clean=_target_unit,
    )
    tz: str | None = _declared(
        "Time zone",
        "ZONE",
        "The zone of stamps that give none, and of the output, as Europe/Berlin.",
        "the file's own, or none",
        hint="Such as Europe/Berlin",
    )
    day_first: bool | None = _declared(
        "Date order",
        "",
        "Whether the day comes first in a date such as 03/04/2021.",
        "[from the whole column](#date-order)",
        form="switch",
        choices={"true": "Day first: 31/01", "false": "Month first: 01/31"},
        opposite="month_first",
    )
    known: tuple[str, ...] = _declared(
        "Known ahead",
        "A,B",
        "Columns that are known ahead, such as forecasts.",
        "[from the last rows](#observed-or-known-ahead)",
        default=(),
        form="list",
        clean=_names,
    )
    column: tuple[str, ...] = _declared(
        "Roles and units",
        "NAME=ROLE[:UNIT]",
        'What a column holds, as ff=speed:km/h; also NAME=observed and NAME=ignore. "T* ws" names many.',
        "[from its name](#saying-what-a-column-is)",
        default=(),
        form="list",
        hint="Such as T* ws=speed:km/h",
    )
    missing: tuple[str, ...] = _declared(
        "Codes for no reading",
        "-99.99",
        "Numbers that stand for no reading; also NAME=CODE for one column, and none to guess no others.",
        "[guessed](#codes-for-no-reading)",
        default=(),
        form="amounts",
        hint="Such as -99.99",
    )
    scale: tuple[str, ...] = _declared(
        "Factor or sign",
        "-1",
        "A factor for the target's sign or size; also NAME=FACTOR for any column. The unit follows it.",
        "1",
        default=(),
        form="amounts",
        hint="Such as -1, or wind=0.1",
    )
    where: tuple[str, ...] = _declared(
        "Only the rows where",
        "COLUMN=VALUE",
        "Read only some rows of the history, as fuel=Wind; repeatable.",
        "[all rows](#some-rows-of-a-long-file)",
        default=(),
        form="list",
        hint="Such as fuel=Wind",
    )
    step: str | None = _declared(
        "Average to a step of",
        "15min",
        "Average the readings to a longer step, such as 15min. Energy is added up.",
        "[the file's own](#the-grid)",
        hint="Such as 15min",
        clean=_step,
    )
    weather_delay: str | None = _declared(
        "Weather's delay",
        "6h|NAME=6h,...",
        "The time from a run's issue to its arrival, as 6h or gfs=5h,ifs=7h.",
        "[by the model](weather.md#when-a-run-arrives)",
        hint="Such as 6h, or gfs=5h,ifs=7h",
    )
    weather_lead: str | None = _declared(
        "Weather's lead",
        "24h",
        "How long before its time each value was forecast, if the weather has no issue times.",
        "[a backtest asks](weather.md#weather-without-issue-times)",
        hint="Such as 24h",
        clean=_lead,
    )
    plan_column: tuple[str, ...] = _declared(
        "Plan's columns",
        "NAME=ROLE[:UNIT]",
        'What a column of the plan holds, as "Curtailment=unavailable:MW"; also NAME=ignore. Repeatable.',
        "[from its name, or a question](plan.md#columns)",
        default=(),
        form="list",
        hint="Such as Curtailment=unavailable:MW",
    )
    availability: str | None = _declared(
        "Planned availability",
        "COLUMN",
        "The column of planned availability.",
        "by name, among known columns",
        form="column",
    )
    turbines: int | None = _declared(
        "Turbines of one site",
        "12",
        "How many turbines a site has, for a plan that counts or names them.",
        "[a question](plan.md#amounts)",
        form="amount",
        clean=_turbines,
    )
    sheet: str | None = _declared(
        "Worksheet", "NAME", "The worksheet, by name or number.", "the one with data"
    )
    decimal: str | None = _declared(
        "Decimal mark",
        "point|comma",
        "The decimal mark, point or comma, if nothing in the file shows how to read 1.234.",
        "[from the file](#numbers)",
        choices={"point": "Point: 1.5", "comma": "Comma: 1,5"},
        clean=_decimal_mark,
    )
    weather_tz: str | None = _declared(
        "Weather's zone",
        "ZONE",
        "The zone of weather stamps that give none, as UTC.",
        "that of the history",
        hint="Such as UTC",
    )
    location: str | None = _declared(
        "Coordinates",
        "LAT,LON",
        "Where the farm is, for gridded weather: LAT,LON in degrees, or SITE=LAT,LON for each site.",
        "none",
        form="list",
    )
    stamps: str | None = _declared(
        "A time stamp marks",
        "start|end",
        "Whether a stamp marks the start or the end of its period. No time is moved.",
        "[from the file](#market-time), or the start",
        choices={"start": "The start of its period", "end": "The end of its period"},
    )
    encoding: str | None = _declared(
        "Text encoding",
        "NAME",
        "The encoding of text files, as cp949.",
        "[guessed](#files)",
        hint="Such as cp949",
    )
    hub_height: float | None = _declared(
        "Hub height",
        "100",
        "The hub's height in metres, for a farm with little history.",
        "100",
        form="amount",
        hint="In metres",
        clean=_hub_height,
    )
    power_curve: str | None = _declared(
        "Power curve",
        "FILE",
        "A turbine's output by wind in m/s, for storms and new farms: a file, or 3:0,8:1200,12:3000,25:3000.",
        "[a generic one](forecasting.md#storms-and-farms-with-little-history)",
        hint="Such as 3:0,8:1200,12:3000,25:3000",
        inline=r"^[-+\d.eE\s]+:[-+\d.eE\s:,]*$",
    )


DATA_OPTIONS: dict[str, DataOption] = {each.name: each.metadata["option"] for each in fields(ReadOptions)}
LISTS = tuple(each.name for each in fields(ReadOptions) if each.default == ())  # JSON gives these as lists


def cleaned(keyword: str, given: Any) -> Any:
    """A value in the form that a model keeps, if its declaration allows it."""
    option = DATA_OPTIONS[keyword]
    value = option.clean(given) if option.clean else given
    if option.choices and option.form != "switch" and value not in option.choices:
        remedy = f"Give {' or '.join(option.choices)}."
        raise InputError(Option(keyword) + f" {quoted(given)} cannot be used. {remedy}", code="bad-option")
    return value
