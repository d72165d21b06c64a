"""Small pieces of text that the reports share."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gustline.farm.farm import Farm
from gustline.support.durations import describe

_MOST_LISTED = 5


def listed(items: Sequence[str]) -> str:
    """Items as a sentence lists them; a long list is cut short."""
    if len(items) > _MOST_LISTED + 1:
        items = [*items[:_MOST_LISTED], f"{len(items) - _MOST_LISTED} more"]
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def moment(time: pd.Timestamp) -> str:
    """A time on the user's clock, to the minute."""
    return str(time.isoformat(sep=" ", timespec="minutes"))


def file_name(farm: Farm) -> str:
    """The data's name without its folders, which mean nothing to someone who is sent the report."""
    return re.split(r"[/\\]", farm.source)[-1]


def with_unit(name: str, unit: str) -> str:
    """A column's name with the unit that it is shown in, unless the name gives that already."""
    spelled = r"[\W_]?".join(re.findall(r"\w+", unit)) or re.escape(unit)  # m/s may be m_s or ms
    if not unit or re.search(rf"(?<![a-z]){spelled}(?![a-z])", name, re.IGNORECASE):
        return name
    return f"{name}, in {unit}" if name.endswith((")", "]")) else f"{name} ({unit})"


def target_label(farm: Farm) -> str:
    return with_unit(farm.target, farm.unit)


def amount(value: float, farm: Farm) -> str:
    """A value of the target with its unit. An energy means nothing without the time that it is for."""
    per = f" per {describe(farm.step)}" if farm.unit.endswith("Wh") else ""
    digits = np.format_float_positional(value, 4, fractional=False, trim="-")
    return f"{f'{value:,.0f}' if abs(value) >= 1000 else digits} {farm.unit}{per}".rstrip()


def lead_unit(longest: float) -> tuple[str, int]:
    """The title of an axis of leads up to `longest` seconds, and the seconds in its unit."""
    if longest <= 2 * 3600:
        return "Minutes ahead", 60
    return ("Hours ahead", 3600) if longest <= 72 * 3600 else ("Days ahead", 86400)
