"""The names in a forecast table, and how its values are rounded."""

from __future__ import annotations

import numpy as np

from gustline.support.arrays import Floats

TOTAL = "total"  # the site that is the sum of the others
NOMINATION = "nomination"
POTENTIAL = ("theoretical", "available", "available_capacity")

_CAPACITY_DECIMALS = 6  # values are rounded to a millionth of the capacity
_CHANCE_DECIMALS = 3  # finer than the ramps' scenarios can tell


def quantile_column(level: float) -> str:
    return f"q{np.format_float_positional(level)}"


def rounded(columns: dict[str, Floats], capacity: float) -> dict[str, Floats]:
    """Round to a millionth of the capacity, since more digits would be noise, but never up past it."""
    decimals = _CAPACITY_DECIMALS - int(np.floor(np.log10(capacity)))
    result = {}
    for name, values in columns.items():
        if name.startswith("ramp_"):
            result[name] = np.round(values, _CHANCE_DECIMALS)
        else:
            nearest = np.round(values, decimals) + 0.0  # adding zero turns -0.0 into 0.0
            is_within_capacity = values <= capacity * (1 + 10**-_CAPACITY_DECIMALS)
            result[name] = np.where(is_within_capacity, np.minimum(nearest, capacity), nearest)
    return result
