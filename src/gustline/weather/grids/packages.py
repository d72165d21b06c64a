"""The packages of the `weather` extra, which are imported only when a file needs them."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from gustline.support.errors import InputError


def import_optional(module: str, file: str, kind: str) -> Any:
    """Import `module` to read a `file` of this `kind`, such as "GRIB", or say how to install it."""
    try:
        return import_module(module)
    except (ImportError, RuntimeError):  # ecCodes raises the second when its library is absent
        raise InputError(
            f'reading {kind} needs {module}. Install it with: pip install ".[weather]"',
            code="missing-package",
            file=file,
        ) from None
