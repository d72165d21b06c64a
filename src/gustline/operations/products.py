"""A farm file's products: when each is issued, what it holds, and where it goes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

from gustline.forecasting.products.calendar import part_of_a_day
from gustline.forecasting.products.product import MOST_DAYS
from gustline.forecasting.products.request import Request
from gustline.forecasting.products.timetable import Daily, Rolling, Timetable, time_of_day
from gustline.operations.commands import Command
from gustline.rules.formulas import DAY_AHEAD
from gustline.support.durations import DAY, describe
from gustline.support.errors import InputError
from gustline.support.kinds import Switch, Text, WholeNumber
from gustline.support.schema import Kind, Wanted, checked_by, kinds_of
from gustline.support.text import quoted
from gustline.support.words import Option

DEFAULT_GATE = "11:00"
PRODUCT_NAME = re.compile(r"\w[\w-]{0,59}")

TimeOfDay = Annotated[Text, checked_by(time_of_day)]
Period = Annotated[Text, checked_by(part_of_a_day)]
SecretCommand = Annotated[Command, Wanted("text, or a list of texts, each in quotes", is_secret=True)]

# A product's timetable is made from the keys of one of these groups.
_DAILY_KEYS: dict[str, Kind] = {"gate": TimeOfDay, "opens": TimeOfDay, "days": WholeNumber}
_ROLLING_KEYS: dict[str, Kind] = {"every": Text, "horizon": Text, "lead": Text}


@dataclass(frozen=True)
class ProductEntry:
    """One product of a farm file. Each field that is declared with a kind is also one of its keys."""

    name: str
    timetable: Timetable
    period: Period | None = None
    energy: Switch = False
    total: Switch = False
    potential: Switch = False
    rule: Text | None = None  # as written: a built-in name, or a path from the farm's folder
    template: Text | None = None  # likewise
    on_delivery: SecretCommand = field(default="", repr=False)
    has_lost_command: bool = False  # the farm file is broken in the line of `on_delivery`

    @classmethod
    def parse(cls, name: str, keys: Mapping[str, Any]) -> ProductEntry:
        """Make a product from keys that have been validated one by one, and check that they fit together."""
        if not PRODUCT_NAME.fullmatch(name):
            raise InputError(
                f"{quoted(name)} cannot name a folder. Use letters, digits and dashes.", code="bad-option"
            )
        contents = {key: value for key, value in keys.items() if key in _CONTENT_KEYS}
        return cls(name, _timetable(keys), **contents)

    @property
    def is_rolling(self) -> bool:
        return isinstance(self.timetable, Rolling)

    @property
    def is_sent(self) -> bool:
        """Whether a command delivers it. Otherwise its folder is where it is taken from."""
        return bool(self.on_delivery) or self.has_lost_command

    @property
    def request(self) -> Request:
        """What an issue holds, but for its time and its rule."""
        values = Request(period=self.period, energy=self.energy, total=self.total, potential=self.potential)
        return self.timetable.request(values)

    def title(self, label: str) -> str:
        """How messages name one of its issues."""
        if self.is_rolling:
            return f"{self.name} issue of {label}"
        return f"schedule for {label}" if self.name == DAY_AHEAD else f"{self.name} schedule from {label}"


_CONTENT_KEYS = kinds_of(ProductEntry)
PRODUCT_KEYS = _DAILY_KEYS | _ROLLING_KEYS | _CONTENT_KEYS


def _timetable(keys: Mapping[str, Any]) -> Timetable:
    daily = {key: value for key, value in keys.items() if key in _DAILY_KEYS}
    rolling = {key: value for key, value in keys.items() if key in _ROLLING_KEYS}
    if "gate" in daily and not rolling:
        return Daily.parse(**daily)
    if "every" in rolling and "horizon" in rolling and not daily:
        timetable = Rolling.parse(**rolling)
        _check_horizon(timetable, keys)
        return timetable
    raise InputError(
        "a product is daily, with `gate` and perhaps `days` and `opens`; or rolling, with `every`, "
        "`horizon` and perhaps `lead`. Give the keys of one kind.",
        code="bad-option",
    )


def _check_horizon(timetable: Rolling, keys: Mapping[str, Any]) -> None:
    """Refuse a horizon that reaches too far, or that ends within a period."""
    is_usable = timetable.reach(0) <= MOST_DAYS * DAY
    remedy = f"Give at most {MOST_DAYS}d with the lead"
    if "period" in keys:
        period = part_of_a_day(keys["period"], Option("period"))
        is_usable = is_usable and timetable.horizon % period == 0
        remedy += f" and a whole number of periods of {describe(period)}"
    if not is_usable:
        fault = f" {keys['horizon']} cannot be used. {remedy}."
        raise InputError(Option("horizon") + fault, code="bad-option")
