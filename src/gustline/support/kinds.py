"""The general kinds of value that settings have. `schema.validate` checks a value against one."""

from __future__ import annotations

from functools import partial
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, FiniteFloat

from gustline.support.durations import to_seconds
from gustline.support.errors import InputError
from gustline.support.schema import Wanted, checked_by, parsed_by
from gustline.support.words import Option


def as_list(value: Any) -> Any:
    """Let one text stand for a list of one."""
    return [value] if isinstance(value, str) else value


def at_least(least: int, fault: str) -> AfterValidator:
    """Return a validator that refuses a smaller number. `fault` says what is wrong with one."""

    def check(number: int, key: str) -> None:
        if number < least:
            raise InputError(Option(key) + f" {number} {fault}. Give {least} or more.", code="bad-option")

    return checked_by(check)


Text = Annotated[str, Wanted("text in quotes")]
Texts = Annotated[list[str], BeforeValidator(as_list), Wanted('a list, as ["a", "b"]')]
Switch = Annotated[bool, Wanted("true or false")]
WholeNumber = Annotated[int, Wanted("a whole number")]
Number = Annotated[FiniteFloat, Wanted("a number")]

# A length of time, either as it was written or in seconds. Only a delay may be zero.
_LENGTH_OF_TIME = Wanted('a length of time, as "15min"')
DurationText = Annotated[Text, checked_by(to_seconds)]
Seconds = Annotated[int, parsed_by(to_seconds), _LENGTH_OF_TIME]
Delay = Annotated[int, parsed_by(partial(to_seconds, allow_zero=True)), _LENGTH_OF_TIME]
