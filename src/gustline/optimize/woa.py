"""The whale optimisation algorithm (Mirjalili and Lewis, 2016).

Equation numbers are those of Zhang Dewang et al., "Interval prediction method of wind power based on
IWOA-FLN", section 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numba import njit

from gustline.optimize.search import Search
from gustline.optimize.settings import setting
from gustline.optimize.space import Array

DRAWS = 5


@dataclass(frozen=True)
class Settings:
    convergence_max: float = setting(2.0)
    spiral_shape: float = setting(1.0, high=100)


@njit(cache=True)
def move(
    whales: Array,
    best: Array,
    convergence_factor: float,
    spiral_shape: float,
    draws: Array,
    lower: Array,
    upper: Array,
) -> Array:
    """Every whale's next position. `draws` is (whales, 5), uniform: r1, r2, p, l and the whale to follow."""
    count, dimensions = whales.shape
    moved = np.empty_like(whales)
    for i in range(count):
        if draws[i, 2] < 0.5:
            stride = 2 * convergence_factor * draws[i, 0] - convergence_factor  # A, eq. 2
            emphasis = 2 * draws[i, 1]  # C, eq. 3
            leader = best if abs(stride) < 1 else whales[int(draws[i, 4] * count)]
            for j in range(dimensions):
                moved[i, j] = leader[j] - stride * abs(emphasis * leader[j] - whales[i, j])  # eq. 1 and 5
        else:
            turn = 2 * draws[i, 3] - 1  # l
            spiral = np.exp(spiral_shape * turn) * np.cos(2 * np.pi * turn)
            for j in range(dimensions):
                moved[i, j] = best[j] + abs(best[j] - whales[i, j]) * spiral  # eq. 6 and 7
        for j in range(dimensions):
            moved[i, j] = min(max(moved[i, j], lower[j]), upper[j])
    return moved


def run(search: Search, settings: Settings) -> None:
    lower, upper = search.space.lower, search.space.upper
    whales, _ = search.start()
    for progress in search.schedule():
        convergence_factor = settings.convergence_max * (1 - progress)  # eq. 4
        draws = search.rng.random((len(whales), DRAWS))
        whales = move(whales, search.best, convergence_factor, settings.spiral_shape, draws, lower, upper)
        search.evaluate(whales)
