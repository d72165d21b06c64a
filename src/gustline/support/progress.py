"""How long work tells whoever is watching how far it has come."""

from __future__ import annotations

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with what is being done, the parts finished and the parts in all."""


def silent(task: str, done: int, total: int) -> None:
    """Report nothing."""
