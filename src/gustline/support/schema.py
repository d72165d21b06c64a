"""Checking a setting's value against its declared kind, with pydantic.

A kind is an annotated type, which says what is valid and how to ask for it:

    Switch = Annotated[bool, Wanted("true or false")]

`kinds.py` declares the general kinds. The others stand beside the settings that have them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Union, cast, get_args, get_origin, get_type_hints

from pydantic import (
    AfterValidator,
    BeforeValidator,
    GetPydanticSchema,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
)

from gustline.support.errors import InputError
from gustline.support.text import quoted

Kind = Any  # an annotated type that has a `Wanted`


@dataclass(frozen=True)
class Wanted:
    """How a message asks for a value of one kind. The text follows the word "Give"."""

    text: str
    is_secret: bool = False  # the value may hold a password, so no message shows it


@dataclass(frozen=True)
class _Context:
    """What a validator is told besides the value."""

    key: str
    home: Path


def validate(key: str, value: Any, kind: Kind, *, strict: bool = False, home: Path = Path()) -> Any:
    """Return the value of the setting `key` in the form that its kind gives it, or raise an `InputError`.

    Args:
        strict: refuse text in place of a number or a switch. The command line has only text, but a farm
            file has types.
        home: the folder from which relative paths start.
    """
    try:
        return _adapter(kind).validate_python(value, strict=strict, context=_Context(key, home))
    except ValidationError as error:
        cause = error.errors()[0].get("ctx", {}).get("error")
    except OverflowError:  # a whole number that is too large for a float
        cause = None

    # Our own parsers know more about a fault than the kind does, so their errors pass unchanged.
    if isinstance(cause, InputError):
        raise cause
    raise refusal(key, value, kind)


def refusal(key: str, value: Any, kind: Kind) -> InputError:
    """Return the error that says that `value` is not of the setting's kind."""
    remedy = wanted(kind)
    shown = "that" if remedy.is_secret else quoted(value)
    return InputError(f"{key} cannot be {shown}. Give {remedy.text}.", code="bad-option")


def wanted(kind: Kind) -> Wanted:
    """Return how to ask for a kind. One that is built on another may overrule the other's words."""
    remedies = [note for note in kind.__metadata__ if isinstance(note, Wanted)]
    return remedies[-1]


def kinds_of(cls: type) -> dict[str, Kind]:
    """Return the kind of each field of a dataclass that is declared as `Kind` or `Kind | None`."""
    kinds = {}
    for name, hint in get_type_hints(cls, include_extras=True).items():
        if get_origin(hint) is Union:
            hint = get_args(hint)[0]
        if get_origin(hint) is Annotated:
            kinds[name] = hint
    return kinds


def written_as(kind: Kind) -> GetPydanticSchema:
    """Declare that a value is given as `kind`, and that later validators turn it into the annotated type."""
    return GetPydanticSchema(lambda _, handler: handler.generate_schema(kind))


def parsed_by(parse: Callable[[Any, str], Any]) -> BeforeValidator:
    """Return a validator that replaces a value of any type by `parse(value, key)`."""

    def parsed(value: Any, info: ValidationInfo) -> Any:
        return parse(value, _context(info).key)

    return BeforeValidator(parsed)


def checked_by(check: Callable[[Any, str], object]) -> AfterValidator:
    """Return a validator that lets `check(value, key)` raise, and keeps the value as it was written."""

    def checked(value: Any, info: ValidationInfo) -> Any:
        check(value, _context(info).key)
        return value

    return AfterValidator(checked)


def located_by(locate: Callable[[Path, Any], Any]) -> AfterValidator:
    """Return a validator that replaces a path by `locate(home, path)`."""

    def located(path: Any, info: ValidationInfo) -> Any:
        return locate(_context(info).home, path)

    return AfterValidator(located)


def _context(info: ValidationInfo) -> _Context:
    return cast(_Context, info.context)


@cache
def _adapter(kind: Kind) -> TypeAdapter[Any]:
    # A command is given only a few of the settings, so each kind is compiled when it is first needed.
    return TypeAdapter(kind)
