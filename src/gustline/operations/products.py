"""A farm file's products: when each is issued, what it holds, and where it goes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gustline.forecasting.products.calendar import part_of_a_day
from gustline.forecasting.products.product import MOST_DAYS
from gustline.forecasting.products.request import Request
from gustline.forecasting.products.timetable import Daily, Rolling, Timetable
from gustline.operations.commands import Command
from gustline.rules.formulas import DAY_AHEAD
from gustline.support.durations import DAY, describe
from gustline.support.errors import InputError
from gustline.support.text import quoted
from gustline.support.words import Option

DEFAULT_GATE = "11:00"
_DAILY, _ROLLING = ("gate", "opens", "days"), ("every", "horizon", "lead")
PRODUCT_NAME = re.compile(r"\w[\w-]{0,59}")


@dataclass(frozen=True)
class ProductEntry:
    """`rule` and `template` are as written: a built-in name, or a path from the farm's folder."""

    name: str = DAY_AHEAD
    timetable: Timetable = field(default_factory=lambda: Daily.parse(DEFAULT_GATE))
    period: str | None = None
    energy: bool = False
    total: bool = False
    potential: bool = False
    rule: str | None = None
    template: str | None = None
    on_delivery: Command = field(default="", repr=False)
    has_lost_command: bool = False  # the farm file is broken in the line of `on_delivery`

    @classmethod
    def parse(cls, name: str, keys: Mapping[str, Any]) -> ProductEntry:
        """From keys whose types have been checked."""
        if not PRODUCT_NAME.fullmatch(name):
            raise InputError(
                f"{quoted(name)} cannot name a folder. Use letters, digits and dashes.", code="bad-option"
            )
        others = {key: value for key, value in keys.items() if key not in (*_DAILY, *_ROLLING)}
        return cls(name, _timetable(keys), **others)

    @property
    def is_rolling(self) -> bool:
        return isinstance(self.timetable, Rolling)

    @property
    def is_sent(self) -> bool:
        """Whether a command delivers it. Otherwise its folder is where it is taken from."""
        return bool(self.on_delivery) or self.has_lost_command

    @property
    def order(self) -> Request:
        """What an issue holds, but for its time and its rule."""
        values = Request(period=self.period, energy=self.energy, total=self.total, potential=self.potential)
        return self.timetable.order(values)

    def title(self, label: str) -> str:
        """How messages name one of its issues."""
        if self.is_rolling:
            return f"{self.name} issue of {label}"
        return f"schedule for {label}" if self.name == DAY_AHEAD else f"{self.name} schedule from {label}"


def _timetable(keys: Mapping[str, Any]) -> Timetable:
    daily, rolling = ({key: keys[key] for key in kind if key in keys} for kind in (_DAILY, _ROLLING))
    period = part_of_a_day(keys["period"], Option("period")) if "period" in keys else None
    if "gate" in daily and not rolling:
        return Daily.parse(**daily)
    if daily or not {"every", "horizon"} <= set(rolling):
        raise InputError(
            "a product is daily, with `gate` and perhaps `days` and `opens`; or rolling, with `every`, "
            "`horizon` and perhaps `lead`. Give the keys of one kind.",
            code="bad-option",
        )
    timetable = Rolling.parse(**rolling)
    if timetable.reach(0) > MOST_DAYS * DAY or timetable.horizon % (period or 1):
        whole = f" and a whole number of periods of {describe(period)}" if period else ""
        fault = f" {keys['horizon']} cannot be used. Give at most {MOST_DAYS}d with the lead{whole}."
        raise InputError(Option("horizon") + fault, code="bad-option")
    return timetable
