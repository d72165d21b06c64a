"""Unbroken runs of grid steps, to and from masks."""

from __future__ import annotations

import numpy as np

from gustline.support.arrays import Floats, Ints, Mask


def spans(mask: Mask) -> tuple[Ints, Ints]:
    """Where each unbroken run of True begins, and one past where it ends."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def expanded(first: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """For runs of `counts` places from `first`: each place's run, and the place."""
    runs = np.repeat(np.arange(len(first)), counts)
    return runs, np.arange(len(runs)) + (first - np.cumsum(counts) + counts)[runs]


def combined(combine: np.ufunc, first: Ints, end: Ints, values: Floats, size: int, neutral: float) -> Floats:
    """For each of `size` places, the `values` of the runs that cover it, joined by `np.add` or the like.

    Each run is cut into aligned blocks of 1, 2, 4... places, as in a segment tree. So long runs that overlap
    cost no more than short ones.
    """
    result = np.full(size, neutral, dtype=float)
    block_of_place = np.arange(size)
    while (is_left := first < end).any():
        first, end, values = first[is_left], end[is_left], values[is_left]
        # A block at either end that has no partner within the run is taken at this size.
        blocks = np.full(block_of_place[-1] + 1, neutral, dtype=float)
        is_first_odd, is_end_odd = first % 2 == 1, end % 2 == 1
        combine.at(blocks, first[is_first_odd], values[is_first_odd])
        combine.at(blocks, end[is_end_odd] - 1, values[is_end_odd])
        result = combine(result, blocks[block_of_place])
        first, end, block_of_place = (first + 1) // 2, end // 2, block_of_place // 2
    return result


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
