"""Grid search: the finest regular grid that the evaluations allow, a population at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gustline.optimize.search import Search
from gustline.optimize.space import Array


@dataclass(frozen=True)
class Settings:
    """Grid search has none."""


def grid_shape(levels: Array, allowance: int) -> list[int]:
    """Values per dimension: as even as can be, at most `levels` each, and at most `allowance` in product."""
    shape = [1] * len(levels)
    size, grown = 1, True
    while grown:
        grown = False
        for axis, count in enumerate(shape):
            larger = size // count * (count + 1)
            if count < levels[axis] and larger <= allowance:
                shape[axis], size, grown = count + 1, larger, True
    return shape


def grid_fractions(shape: list[int], first: int, last: int) -> Array:
    """Points `first` to `last` (not included) of the grid, as fractions of the way across the box."""
    counts = np.array(shape)
    strides = np.cumprod([1, *shape[:-1]])
    places = np.arange(first, last)[:, None] // strides % counts
    # Three values or more take in the bounds; one or two would be nothing but corners, so they sit inside.
    return np.where(counts > 2, places / np.maximum(counts - 1, 1), (places + 0.5) / counts)


def run(search: Search, settings: Settings) -> None:
    given, batch = search.given, search.population
    allowance = min(batch * search.iterations, search.budget or math.inf)
    shape = grid_shape(search.space.levels, int(allowance) - len(given))
    size = math.prod(shape)
    # The grid may be smaller than what was allowed; the schedule then ends with it.
    search.iterations = min(search.iterations, math.ceil((size + len(given)) / batch))

    def points(first: int, count: int) -> Array:
        return search.space.place(grid_fractions(shape, first, min(first + count, size)))

    search.evaluate(np.concatenate([given, points(0, batch - len(given))]))
    for done, _ in enumerate(search.schedule(), start=1):
        search.evaluate(points(done * batch - len(given), batch))
