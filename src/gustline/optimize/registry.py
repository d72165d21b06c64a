"""The optimisers by name. A new one is a module with `Settings` and `run`, and a line here."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

from gustline.optimize.search import Search
from gustline.support.errors import InputError, did_you_mean

_MODULES = {
    "woa": "woa",
    "iwoa": "iwoa",
    "mvo": "mvo",
    "woa-mvo": "woa_mvo",
    "gwo": "gwo",
    "bas": "bas",
    "ibas": "ibas",
    "csa": "csa",
    "icsa": "icsa",
    "pso": "pso",
    "ga": "ga",
    "mfo": "mfo",
    "goa": "goa",
    "grid": "grid",
    "random": "random_search",
    "de": "de",
}

OPTIMIZERS = tuple(_MODULES)


class Optimizer(NamedTuple):
    run: Callable[[Search, Any], None]
    settings: type
    least_population: int


def find(name: str) -> Optimizer:
    """The optimiser called `name`. It is imported only now, so that listing the names does not load Numba."""
    if name not in OPTIMIZERS:
        raise InputError(
            f'There is no optimiser "{name}".{did_you_mean(str(name), OPTIMIZERS)} '
            f"Choose from {', '.join(OPTIMIZERS)}.",
            code="bad-option",
        )
    module = import_module(f"{__package__}.{_MODULES[name]}")
    return Optimizer(module.run, module.Settings, getattr(module, "LEAST_POPULATION", 1))
