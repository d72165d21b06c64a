"""Small pieces of text that the reports share."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gustline.farm.farm import Farm
from gustline.farm.units import METRES_PER_SECOND
from gustline.forecasting.products.product import Product
from gustline.support.durations import DAY, describe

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


def period_name(product: Product) -> str:
    return "day" if product.period == DAY else describe(product.period)


def value_label(farm: Farm | None, product: Product | None, unit: str = "") -> str:
    """What a forecast's values are. `unit` serves where there is no farm."""
    if product is None or product.is_plain:
        return target_label(farm) if farm else unit
    unit = product.unit(farm) if farm else unit
    is_speed = farm.quantity == "speed" if farm else unit in METRES_PER_SECOND
    what = "Energy" if product.energy else "Mean wind speed" if is_speed else "Mean power"
    return f"{what} per {period_name(product)}" + (f" ({unit})" if unit else "")


def number(value: float) -> str:
    digits = np.format_float_positional(value + 0.0, 4, fractional=False, trim="-")
    return (f"{value:,.0f}" if abs(value) >= 1000 else digits).replace("-", "−")


def money(value: float, currency: str) -> str:
    return f"{number(value)} {currency}".strip()


def amount(value: float, farm: Farm, product: Product | None = None) -> str:
    """A value of the target, or of a schedule, with its unit. An energy needs the time that it is for."""
    if product and not product.is_plain:
        unit, per = product.unit(farm), f"per {period_name(product)}" * product.energy
    else:
        unit, per = farm.unit, f"per {describe(farm.step)}" * farm.unit.endswith("Wh")
    return " ".join(filter(None, (number(value), unit, per)))


def lead_unit(longest: float) -> tuple[str, int]:
    """The title of an axis of leads up to `longest` seconds, and the seconds in its unit."""
    if longest <= 2 * 3600:
        return "Minutes ahead", 60
    return ("Hours ahead", 3600) if longest <= 72 * 3600 else ("Days ahead", 86400)
