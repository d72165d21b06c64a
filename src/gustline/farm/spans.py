"""Unbroken runs of grid steps, to and from masks."""

from __future__ import annotations

import numpy as np

from gustline.support.arrays import Ints, Mask


def spans(mask: Mask) -> tuple[Ints, Ints]:
    """Where each unbroken run of True begins, and one past where it ends."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def expanded(first: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """For runs of `counts` places from `first`: each place's run, and the place."""
    runs = np.repeat(np.arange(len(first)), counts)
    return runs, np.arange(len(runs)) + (first - np.cumsum(counts) + counts)[runs]


def cover(first: Ints, end: Ints, size: int) -> Mask:
    """The mask of `size` steps that is True in these runs."""
    mask = np.zeros(size, dtype=bool)
    _, steps = expanded(first, end - first)
    mask[steps] = True
    return mask


def triggered(mask: Mask, trigger: Mask) -> tuple[Ints, Ints, Ints]:
    """The runs of `mask` that hold a `trigger`: each one's start, first trigger, and one past its end."""
    first, end = spans(mask)
    triggers = np.append(np.flatnonzero(trigger), len(mask))
    onset = triggers[np.searchsorted(triggers, first)]
    holds = onset < end
    return first[holds], onset[holds], end[holds]
