"""Names for a checkpoint's files, which change with anything that could change a task's numbers."""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.site import Site
from gustline.support.fingerprint import fingerprint

_ONLY_WORDS = ("source", "diagnostics")  # the fields of a Farm that only messages use


def task_digests(tasks: Sequence[object]) -> list[str]:
    """For each task, a digest of the program and of all the task's fields, down to its farm's arrays."""
    sites: dict[int, bytes] = {}
    return [_digest([fingerprint(), task], sites).hex() for task in tasks]


def _digest(value: object, sites: dict[int, bytes]) -> bytes:
    """`sites` remembers each site's digest by its id, since many tasks share one."""
    if id(value) in sites:
        return sites[id(value)]
    digest = hashlib.sha256()
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        digest.update(f"{value.dtype}{value.shape}".encode())
        digest.update(np.ascontiguousarray(value).data)
    elif (parts := _parts(value)) is not None:
        digest.update(type(value).__name__.encode())
        for part in parts:
            digest.update(_digest(part, sites))
    else:
        digest.update(pickle.dumps(value))  # a repr may leave out the middle of a long value
    if isinstance(value, Site):
        sites[id(value)] = digest.digest()
    return digest.digest()


def _parts(value: object) -> Sequence[object] | None:
    """What a dataclass or a collection holds; None for a single value."""
    if is_dataclass(value):
        left_out = _ONLY_WORDS if isinstance(value, Farm) else ()
        return [getattr(value, field.name) for field in fields(value) if field.name not in left_out]
    if isinstance(value, Mapping):
        return list(value.items())
    return value if isinstance(value, list | tuple) else None
