"""Declaring an optimiser's settings, and checking the user's values for them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import field, fields
from numbers import Integral, Real
from typing import Any

from gustline.support.errors import InputError, did_you_mean


def setting(default: float, low: float = 0, high: float = math.inf) -> Any:
    """A dataclass field for a number from `low` to `high`; a whole one if the default is an int."""
    return field(default=default, metadata={"range": (low, high)})


def read_settings(kind: Any, options: Mapping[str, Any] | None, method: str) -> Any:
    """An instance of the dataclass `kind` with `options` in place of its defaults."""
    if options is None:
        return kind()
    if not isinstance(options, Mapping):
        raise InputError(
            'options must map the names of settings to values, such as {"spiral_shape": 1}.',
            code="bad-setting",
        )
    declared = {entry.name: entry for entry in fields(kind)}
    values: dict[str, Any] = {}
    for name, value in options.items():
        if name not in declared:
            offer = f"Its settings are {', '.join(declared)}." if declared else "It takes none."
            raise InputError(
                f'{method} has no setting "{name}".{did_you_mean(str(name), declared)} {offer}',
                code="bad-setting",
            )
        default = declared[name].default
        if isinstance(default, bool):
            if value not in (True, False):
                raise InputError(
                    f"{method}: {name} must be True or False, not {value!r}.", code="bad-setting"
                )
            values[name] = bool(value)
            continue
        low, high = declared[name].metadata["range"]
        whole = isinstance(default, int)
        number: Any = value if isinstance(value, Real) else math.nan
        if not (math.isfinite(number) and low <= number <= high) or (whole and number != int(number)):
            span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
            raise InputError(
                f"{method}: {name} must be a {'whole ' * whole}number {span}, not {value!r}.",
                code="bad-setting",
            )
        values[name] = int(number) if whole else float(number)
    return kind(**values)


def read_count(value: Any, name: str, least: int = 1) -> int:
    """`value` as an int of at least `least`; whole floats such as 1e4 pass."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < least:
        raise InputError(
            f"{name} must be a whole number of at least {least}, not {value!r}.", code="bad-option"
        )
    return int(value)
