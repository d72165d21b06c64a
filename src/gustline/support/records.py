"""Dataclasses to and from plain JSON and arrays, so that a model file needs no pickle.

A record's kind and field names are part of the file format. Give a new field a default. Any other change
needs a step in `forecasting.model.migrations`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    import numpy as np

Class = TypeVar("Class", bound=type)

_CLASSES: dict[str, type] = {}
_KINDS: dict[type, str] = {}


def record(kind: str) -> Callable[[Class], Class]:
    """Let a dataclass be saved under the lasting name `kind`. Only these classes are ever rebuilt."""

    def register(cls: Class) -> Class:
        if _CLASSES.setdefault(kind, cls) is not cls:
            raise TypeError(f"two records are called {kind}")
        _KINDS[cls] = kind
        return cls

    return register


def encode(value: Any, arrays: list[np.ndarray]) -> Any:
    """`value` as JSON data. Its arrays are appended to `arrays` and stand in the JSON by number."""
    import numpy as np  # here, since errors are records too, and the command's help must start quickly

    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [encode(item, arrays) for item in value]
    if isinstance(value, tuple):
        return {"tuple": encode(list(value), arrays)}
    if isinstance(value, Mapping):
        return {"map": {key: encode(item, arrays) for key, item in value.items()}}
    saved = {field.name: getattr(value, field.name) for field in fields(value) if field.init}
    return {"record": _KINDS[type(value)], **encode(saved, arrays)}


def decode(value: Any, array: Callable[[int], np.ndarray]) -> Any:
    """The reverse of `encode`; `array` loads an array by its number."""
    if isinstance(value, list):
        return [decode(item, array) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return array(value["array"])
    if "float" in value:
        return float(value["float"])
    if "tuple" in value:
        return tuple(decode(value["tuple"], array))
    items = {key: decode(item, array) for key, item in value["map"].items()}
    if "record" not in value:
        return items
    return _CLASSES[value["record"]](**items)
