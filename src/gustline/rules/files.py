"""A rule's file, in TOML. The built-in rules are such files too. docs/rules.md lists the keys."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from datetime import date
from pathlib import Path
from typing import Any

from gustline.rules.bands import LARGEST_RATE, MOST_BANDS, Bands, share_of
from gustline.rules.formulas import DAY_AHEAD, FORMULAS, HOURS_AHEAD, Charges, Dated, Rule
from gustline.support.builtin import RULES
from gustline.support.durations import to_seconds
from gustline.support.errors import InputError, did_you_mean
from gustline.support.files import PathLike
from gustline.support.text import quoted

_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def _rates(value: Any) -> Bands:
    """A plain rate holds from no error on."""
    return Bands.of(value.items() if isinstance(value, dict) else [(0, value)])


def _price(value: Any) -> float:
    if not 0 < float(value) <= LARGEST_RATE:
        raise ValueError(value)
    return float(value)


def _dated(parse: Callable[[Any], Any]) -> Callable[[Any], Dated[Any]]:
    """For a key that takes one value, or a table of one from each date on."""

    def by_date(value: Any) -> Dated[Any]:
        has_dates = isinstance(value, dict) and any(_DATE.fullmatch(key) for key in value)
        dated = value if has_dates else {date.min.isoformat(): value}
        return Dated({date.fromisoformat(first).isoformat(): parse(each) for first, each in dated.items()})

    return by_date


def _one_of(*choices: str) -> Callable[[Any], str]:
    return lambda value: choices[choices.index(value)]


def _goals(value: Any) -> dict[str, float]:
    return {_one_of(DAY_AHEAD, *HOURS_AHEAD)(name): share_of(goal) for name, goal in dict(value).items()}


@dataclass(frozen=True)
class _Key:
    parse: Callable[[Any], Any]  # raises `ValueError`, `TypeError` or `OverflowError`
    wanted: str


_SHARE = _Key(share_of, 'a share, as "10%"')
_RATES = _Key(
    _dated(_rates),
    f"a rate up to {LARGEST_RATE:g}, or one for each of up to {MOST_BANDS} shares of capacity, "
    'as {"10%" = 5, "20%" = 12}',
)
KEYS = {
    "period": _Key(lambda value: to_seconds(value, "period"), 'a length of time, as "15min"'),
    "capacity": _Key(_one_of("available", "installed"), '"available" or "installed"'),
    "goals": _Key(_goals, f'shares for {", ".join((DAY_AHEAD, *HOURS_AHEAD))}, as {{{DAY_AHEAD} = "80%"}}'),
    **dict.fromkeys(("calm", "floor", "tolerance", "least_output"), _SHARE),
    **dict.fromkeys(("shortfall", "surplus", "steps"), _RATES),
    "price": _Key(_price, f"a number above 0, and up to {LARGEST_RATE:g}"),
    "currency": _Key(str.strip, 'text, as "EUR"'),
    "capacity_weight": _Key(_dated(share_of), 'a share, or one from each date on, as {2027-04-01 = "95%"}'),
}


def load_rule(given: PathLike, home: Path = Path()) -> Rule:
    """The built-in rule of that name, or else the one in that file."""
    return parse_rule(*RULES.text(given, home))


def parse_rule(path: Path, text: str) -> Rule:
    """The rule whose file at `path` holds `text`."""
    try:
        return replace(_rule(path.stem, tomllib.loads(text)), text=text)
    except InputError as error:
        fault = error.diagnostic.message
    except (ValueError, RecursionError) as error:
        fault = f'is not TOML: {error}. Put text and shares in quotes, as "10%".'
    raise InputError(fault, code="bad-rule", file=str(path))


def _rule(name: str, keys: dict[str, Any]) -> Rule:
    formula = str(keys.pop("formula", "charges"))
    if formula not in FORMULAS:
        raise InputError(
            f"there is no formula {quoted(formula)}. Give one of {', '.join(FORMULAS)}.", code="bad-rule"
        )
    allowed = [each.name for each in fields(FORMULAS[formula]) if each.name in KEYS]
    settings = {}
    for key, value in keys.items():
        if key not in allowed:
            hint = did_you_mean(key, ["formula", *allowed]) or f" Its keys are {', '.join(allowed)}."
            raise InputError(f'the formula "{formula}" has no key {quoted(key)}.{hint}', code="bad-rule")
        try:
            settings[key] = KEYS[key].parse(value)
        except (ValueError, TypeError, OverflowError):
            raise InputError(
                f"{key} cannot be {quoted(value)}. Give {KEYS[key].wanted}.", code="bad-rule"
            ) from None
    rule = FORMULAS[formula](name=name, **settings)
    if isinstance(rule, Charges) and not (rule.shortfall or rule.surplus or rule.steps):
        raise InputError("charges nothing. Give shortfall, surplus or steps, or a formula.", code="bad-rule")
    return rule
