"""A rule's file, in TOML. The built-in rules are such files too. docs/rules.md lists the keys."""

from __future__ import annotations

import re
import tomllib
from dataclasses import fields, replace
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from gustline.rules.bands import LARGEST_RATE, MOST_BANDS, Bands, share_of
from gustline.rules.formulas import DAY_AHEAD, FORMULAS, HOURS_AHEAD, Charges, Dated, Rule
from gustline.support.builtin import RULES
from gustline.support.errors import InputError, did_you_mean
from gustline.support.files import PathLike
from gustline.support.kinds import Number, Seconds, Text
from gustline.support.schema import Kind, Wanted, refusal, validate
from gustline.support.text import quoted

_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_GOALS = (DAY_AHEAD, *HOURS_AHEAD)


def _by_share(rates: Any) -> Any:
    """Let a plain rate stand for a band that begins at no error."""
    return rates if isinstance(rates, dict) else {"0": rates}


def _by_date(value: Any) -> Any:
    """Let a value with no dates stand for one that has always held."""
    has_dates = isinstance(value, dict) and any(_DATE.fullmatch(key) for key in value)
    return value if has_dates else {date.min.isoformat(): value}


def _dated(kind: Kind, remedy: str) -> Kind:
    """Return the kind of a key that takes one value, or a table with a value from each date on."""
    return Annotated[dict[IsoDate, kind], BeforeValidator(_by_date), AfterValidator(Dated), Wanted(remedy)]


IsoDate = Annotated[str, AfterValidator(lambda text: date.fromisoformat(text).isoformat())]
Share = Annotated[float, BeforeValidator(share_of), Wanted('a share, as "10%"')]
Rates = Annotated[
    dict[str, Number], BeforeValidator(_by_share), AfterValidator(lambda rates: Bands.of(rates.items()))
]
DatedRates = _dated(
    Rates,
    f"a rate up to {LARGEST_RATE:g}, or one for each of up to {MOST_BANDS} shares of capacity, "
    'as {"10%" = 5, "20%" = 12}',
)

KEYS: dict[str, Kind] = {
    "period": Seconds,
    "capacity": Annotated[Literal["available", "installed"], Wanted('"available" or "installed"')],
    "goals": Annotated[
        dict[Literal[_GOALS], Share],  # type: ignore[valid-type]
        Wanted(f'shares for {", ".join(_GOALS)}, as {{{DAY_AHEAD} = "80%"}}'),
    ],
    "calm": Share,
    "floor": Share,
    "tolerance": Share,
    "least_output": Share,
    "shortfall": DatedRates,
    "surplus": DatedRates,
    "steps": DatedRates,
    "price": Annotated[
        Number, Field(gt=0, le=LARGEST_RATE), Wanted(f"a number above 0, and up to {LARGEST_RATE:g}")
    ],
    "currency": Annotated[Text, AfterValidator(lambda text: text.strip()), Wanted('text, as "EUR"')],
    "capacity_weight": _dated(Share, 'a share, or one from each date on, as {2027-04-01 = "95%"}'),
}


def load_rule(given: PathLike, home: Path = Path()) -> Rule:
    """Return the built-in rule of that name, or else the one in that file."""
    return parse_rule(*RULES.text(given, home))


def parse_rule(path: Path, text: str) -> Rule:
    """Return the rule whose file at `path` holds `text`."""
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
    allowed = [field.name for field in fields(FORMULAS[formula]) if field.name in KEYS]
    settings = {}
    for key, value in keys.items():
        if key not in allowed:
            hint = did_you_mean(key, ["formula", *allowed]) or f" Its keys are {', '.join(allowed)}."
            raise InputError(f'the formula "{formula}" has no key {quoted(key)}.{hint}', code="bad-rule")
        try:
            settings[key] = validate(key, value, KEYS[key])
        except InputError:
            # Only the kind's own words show how a rule's file writes the value.
            raise refusal(key, value, KEYS[key]) from None
    rule = FORMULAS[formula](name=name, **settings)
    if isinstance(rule, Charges) and not (rule.shortfall or rule.surplus or rule.steps):
        raise InputError("charges nothing. Give shortfall, surplus or steps, or a formula.", code="bad-rule")
    return rule
