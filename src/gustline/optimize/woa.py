"""The whale optimisation algorithm (Mirjalili and Lewis, 2016).

Equation numbers are those of Zhang Dewang et al., "Interval prediction method of wind power based on
IWOA-FLN", section 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.optimize.search import Search
from gustline.optimize.settings import setting
from gustline.optimize.space import Array
from gustline.support.compiling import compiled


@dataclass(frozen=True)
class Settings:
    convergence_max: float = setting(2.0)
    spiral_shape: float = setting(1.0, high=100)  # b
    # The widely copied MATLAB code departs from the equations in two ways: these, at True and 1.
    mixed_leader: bool = False  # the random search follows a different whale in each dimension
    spiral_widening: float = setting(0.0)  # how far the low end of l has fallen below -1 by the end


@compiled
def _swim(
    whales: Array,
    best: Array,
    convergence_factor: float,
    spiral_shape: float,
    lowest_turn: float,
    draws: Array,
    lower: Array,
    upper: Array,
) -> Array:
    """`draws` has a uniform row per whale: r1, r2, p, l, then whom to follow, once or for each dimension."""
    count, dimensions = whales.shape
    mixed = draws.shape[1] > 5
    moved = np.empty_like(whales)
    for i in range(count):
        stride = 2 * convergence_factor * draws[i, 0] - convergence_factor  # A, eq. 2
        emphasis = 2 * draws[i, 1]  # C, eq. 3
        if draws[i, 2] >= 0.5:
            turn = lowest_turn + (1 - lowest_turn) * draws[i, 3]  # l
            spiral = np.exp(spiral_shape * turn) * np.cos(2 * np.pi * turn)
            for j in range(dimensions):
                moved[i, j] = best[j] + abs(best[j] - whales[i, j]) * spiral  # eq. 6 and 7
        elif abs(stride) < 1:
            for j in range(dimensions):
                moved[i, j] = best[j] - stride * abs(emphasis * best[j] - whales[i, j])  # eq. 1
        else:
            for j in range(dimensions):
                leader = whales[int(draws[i, 4 + j * mixed] * count), j]
                moved[i, j] = leader - stride * abs(emphasis * leader - whales[i, j])  # eq. 5
        for j in range(dimensions):
            moved[i, j] = min(max(moved[i, j], lower[j]), upper[j])
    return moved


def move(search: Search, whales: Array, best: Array, progress: float, settings: Settings) -> Array:
    """Every whale's next position."""
    space = search.space
    factor = settings.convergence_max * (1 - progress)  # eq. 4
    lowest_turn = -1 - settings.spiral_widening * progress
    draws = search.rng.random((len(whales), 4 + (space.dimensions if settings.mixed_leader else 1)))
    return _swim(whales, best, factor, settings.spiral_shape, lowest_turn, draws, space.lower, space.upper)


def run(search: Search, settings: Settings) -> None:
    whales, _ = search.start()
    for progress in search.schedule():
        whales = move(search, whales, search.best, progress, settings)
        search.evaluate(whales)
