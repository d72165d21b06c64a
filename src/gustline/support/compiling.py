"""Compiling with Numba, whether or not there is anywhere to keep the result."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """`function` under `numba.njit`, cached on disk where a cache can be written."""
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the home folder can be written
        return njit(**options)(function)
