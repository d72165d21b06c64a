"""What a forecast is asked for, checked before any work starts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from gustline.farm.clock import Moment
from gustline.rules.bands import share_of
from gustline.rules.formulas import Rule
from gustline.support.durations import Duration, describe, to_seconds
from gustline.support.errors import InputError
from gustline.support.words import Option, Words

Quantiles = Sequence[float] | int | float | str
DEFAULT_QUANTILES = (0.05, 0.1, 0.5, 0.9, 0.95)
_MOST_QUANTILES = 999
_MOST_STEPS = 50_000


def parse_quantiles(value: Quantiles) -> tuple[float, ...]:
    """Sorted levels from a list, comma-separated text, or a count (99 gives 0.01 to 0.99)."""
    remedy = "Give levels between 0 and 1, such as 0.1,0.5,0.9, or a count, such as 99 for 0.01 to 0.99."
    try:
        parts = value.split(",") if isinstance(value, str) else np.ravel(value).tolist()
        levels = [float(part) for part in parts]
    except (TypeError, ValueError):
        levels = []
    if len(levels) == 1 and levels[0].is_integer() and 2 < levels[0] <= _MOST_QUANTILES:
        levels = (np.arange(1, levels[0] + 1) / (levels[0] + 1)).tolist()
    levels = sorted({round(level, 6) for level in levels})
    if not 0 < len(levels) <= _MOST_QUANTILES or not all(0 < level < 1 for level in levels):
        raise InputError(Option("quantiles") + f' "{value}" cannot be used. {remedy}', code="bad-option")
    return tuple(levels)


def whole_steps(length: Duration, step: int, option: Words) -> int:
    """A length of time in steps of the data, rounded down."""
    seconds = to_seconds(length, option)
    if seconds < step:
        raise InputError(
            option + f" {describe(seconds)} is shorter than the data's step. Give at least {describe(step)}.",
            code="bad-option",
        )
    return seconds // step


def horizon_steps(horizon: Duration, step: int) -> int:
    steps = whole_steps(horizon, step, Option("horizon"))
    if steps > _MOST_STEPS:
        raise InputError(
            f"{horizon} ahead is {steps:,} steps of {describe(step)}, and the limit is {_MOST_STEPS:,}. Set "
            + Option("step")
            + " to average the readings to a longer step, such as 15min, or forecast less far ahead.",
            code="bad-option",
        )
    return steps


def parse_share(value: float | str, option: Words) -> float:
    """A share of capacity, from 0.25 or "25%"."""
    try:
        share = share_of(value)
    except ValueError:
        share = 0.0
    if not share:
        raise InputError(
            option + f' "{value}" is not a share. Give a value such as 0.25 or 25%.', code="bad-option"
        )
    return share


def check_seed(seed: int) -> int:
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**31:
        raise InputError(
            Option("seed") + f" {seed} cannot be used. Give a whole number from 0 to {2**31 - 1}.",
            code="bad-option",
        )
    return int(seed)


@dataclass(frozen=True)
class Ramp:
    """A rise or fall of at least `share` of capacity within `window` steps."""

    share: float
    window: int

    @classmethod
    def parse(cls, share: float | str | None, window: Duration, step: int) -> Ramp | None:
        if share is None:
            return None
        return cls(parse_share(share, Option("ramp")), whole_steps(window, step, Option("ramp_window")))


@dataclass(frozen=True)
class Request:
    """A forecast as the user asked for it, before there is a farm to check it against.

    `Forecaster.predict` says what each field means.
    """

    issue_time: Moment | None = None
    horizon: Duration | None = None
    quantiles: Quantiles | None = None
    total: bool = False
    ramp: float | str | None = None
    ramp_window: Duration = "4h"
    day: str | date | None = None
    period: Duration | None = None
    energy: bool = False
    potential: bool = False
    scenarios: int = 0
    days: int = 1
    rule: Rule | None = None
    lead: int | None = None  # as in `Product`
    export_delay: int = 0  # seconds from the end of a reading's interval until a schedule may see it
    bare: bool = False  # the values alone, however far they reach: no totals, notes or warnings
