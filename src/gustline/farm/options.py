"""The data options: how the user says what the files do not.

Each is declared here, once. The keyword of `read`, the command's flag, the farm file's key, the service's
field, the page's field and the row in docs/data.md are all made from its declaration.

An option's `kind` names the annotated type in `reading/options.py` that checks its values. The types are
not here, since `gustline --help` reads this module and must not wait for pydantic or NumPy.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal

Form = Literal[
    "text",
    "column",  # text that names a column
    "amount",  # text or a number
    "list",  # text, or several
    "amounts",  # text or a number, or several
    "switch",  # true or false
]


@dataclass(frozen=True)
class DataOption:
    """One option's declaration."""

    label: str  # of its field on the page
    example: str  # what stands for its value in the help
    says: str
    otherwise: str  # what happens without it, for the docs
    kind: str = "text"  # which values are valid
    form: Form = "text"  # how the command and the page ask for one
    choices: Mapping[str, str] = field(default_factory=dict)  # each value, and how the page offers it
    opposite: str = ""  # the flag that turns a switch off
    hint: str = ""  # in its empty field on the page
    inline: str = ""  # if it may name a file: the pattern of the values that do not

    @property
    def typed_as(self) -> Any:
        """The type in which a flag or a query's field hands the value on, before it is checked."""
        if self.form == "switch":
            return bool
        if self.form in ("list", "amounts"):
            return list[str]
        return str


def _declared(
    label: str, example: str, says: str, otherwise: str, *, default: Any = None, **more: Any
) -> Any:
    return field(default=default, metadata={"option": DataOption(label, example, says, otherwise, **more)})


@dataclass(frozen=True)
class ReadOptions:
    """The data options' values. A model keeps them, to read newer files the same way."""

    time: str | None = _declared(
        "Time column",
        "COLUMN",
        "The time column, or several as Date,Time.",
        "[guessed](#time)",
        kind="columns",
        form="column",
    )
    target: str | None = _declared(
        "Column to forecast",
        "COLUMN",
        'The power or wind speed to forecast. "* power" makes each matching column a site.',
        "[guessed](#the-target)",
        kind="name",
        form="column",
    )
    site: str | None = _declared(
        "Site column",
        "COLUMN",
        "The column that names each row's site, or several as farm,turbine.",
        "[guessed](#sites)",
        kind="columns",
        form="column",
    )
    capacity: str | float | None = _declared(
        "Capacity of one site",
        "8.2MW",
        "Each site's capacity, as 8.2MW or A=2MW,B=3MW. A bare number is in the file's unit.",
        "[estimated](#capacity)",
        kind="capacity",
        form="amount",
        hint="Such as 8.2MW",
    )
    unit: str | None = _declared(
        "Unit of the readings",
        "MW",
        "The unit of the target's readings, after any scale: kW, MW, kWh, %, m/s and so on.",
        "[from its name, or the capacity](#capacity)",
        kind="unit",
        hint="Such as MW",
    )
    tz: str | None = _declared(
        "Time zone",
        "ZONE",
        "The zone of stamps that give none, and of the output, as Europe/Berlin.",
        "the file's own, or none",
        kind="zone",
        hint="Such as Europe/Berlin",
    )
    day_first: bool | None = _declared(
        "Date order",
        "",
        "Whether the day comes first in a date such as 03/04/2021.",
        "[from the whole column](#date-order)",
        kind="switch",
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
        kind="names",
        form="list",
    )
    column: tuple[str, ...] = _declared(
        "Roles and units",
        "NAME=ROLE[:UNIT]",
        'What a column holds, as ff=speed:km/h; also NAME=observed and NAME=ignore. "T* ws" names many.',
        "[from its name](#saying-what-a-column-is)",
        default=(),
        kind="roles",
        form="list",
        hint="Such as T* ws=speed:km/h",
    )
    missing: tuple[str, ...] = _declared(
        "Codes for no reading",
        "-99.99",
        "Numbers that stand for no reading; also NAME=CODE for one column, and none to guess no others.",
        "[guessed](#codes-for-no-reading)",
        default=(),
        kind="codes",
        form="amounts",
        hint="Such as -99.99",
    )
    scale: tuple[str, ...] = _declared(
        "Factor or sign",
        "-1",
        "A factor for the target's sign or size; also NAME=FACTOR for any column. The unit follows it.",
        "1",
        default=(),
        kind="factors",
        form="amounts",
        hint="Such as -1, or wind=0.1",
    )
    where: tuple[str, ...] = _declared(
        "Only the rows where",
        "COLUMN=VALUE",
        "Read only some rows of the history, as fuel=Wind; repeatable.",
        "[all rows](#some-rows-of-a-long-file)",
        default=(),
        kind="filters",
        form="list",
        hint="Such as fuel=Wind",
    )
    step: str | None = _declared(
        "Average to a step of",
        "15min",
        "Average the readings to a longer step, such as 15min. Energy is added up.",
        "[the file's own](#the-grid)",
        kind="step",
        hint="Such as 15min",
    )
    weather_delay: str | None = _declared(
        "Weather's delay",
        "6h|NAME=6h,...",
        "The time from a run's issue to its arrival, as 6h or gfs=5h,ifs=7h.",
        "[by the model](weather.md#when-a-run-arrives)",
        kind="delays",
        hint="Such as 6h, or gfs=5h,ifs=7h",
    )
    weather_lead: str | None = _declared(
        "Weather's lead",
        "24h",
        "How long before its time each value was forecast, if the weather has no issue times.",
        "[a backtest asks](weather.md#weather-without-issue-times)",
        kind="lead",
        hint="Such as 24h",
    )
    plan_column: tuple[str, ...] = _declared(
        "Plan's columns",
        "NAME=ROLE[:UNIT]",
        'What a column of the plan holds, as "Curtailment=unavailable:MW"; also NAME=ignore. Repeatable.',
        "[from its name, or a question](plan.md#columns)",
        default=(),
        kind="plan roles",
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
        kind="count",
        form="amount",
    )
    sheet: str | None = _declared(
        "Worksheet", "NAME", "The worksheet, by name or number.", "the one with data", kind="sheet"
    )
    decimal: str | None = _declared(
        "Decimal mark",
        "point|comma",
        "The decimal mark, point or comma, if nothing in the file shows how to read 1.234.",
        "[from the file](#numbers)",
        kind="decimal mark",
        choices={"point": "Point: 1.5", "comma": "Comma: 1,5"},
    )
    weather_tz: str | None = _declared(
        "Weather's zone",
        "ZONE",
        "The zone of weather stamps that give none, as UTC.",
        "that of the history",
        kind="zone",
        hint="Such as UTC",
    )
    location: str | None = _declared(
        "Coordinates",
        "LAT,LON",
        "Where the farm is, for gridded weather: LAT,LON in degrees, or SITE=LAT,LON for each site.",
        "none",
        kind="places",
        form="list",
    )
    stamps: str | None = _declared(
        "A time stamp marks",
        "start|end",
        "Whether a stamp marks the start or the end of its period. No time is moved.",
        "[from the file](#market-time), or the start",
        kind="choice",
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
        kind="height",
        form="amount",
        hint="In metres",
    )
    power_curve: str | None = _declared(
        "Power curve",
        "FILE",
        "A turbine's output by wind in m/s, for storms and new farms: a file, or 3:0,8:1200,12:3000,25:3000.",
        "[a generic one](forecasting.md#storms-and-farms-with-little-history)",
        kind="curve",
        hint="Such as 3:0,8:1200,12:3000,25:3000",
        inline=r"^[-+\d.eE\s]+:[-+\d.eE\s:,]*$",
    )


DATA_OPTIONS: dict[str, DataOption] = {
    declared.name: declared.metadata["option"] for declared in fields(ReadOptions)
}
# JSON gives these as lists.
LISTS = tuple(declared.name for declared in fields(ReadOptions) if declared.default == ())
