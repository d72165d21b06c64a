"""The improved whale optimisation algorithm.

Zhang Dewang et al., "Interval prediction method of wind power based on IWOA-FLN", section 2: a sigmoid
convergence factor, a chaotic whale that the worst whales follow, and an inertia weight on the best whale.
The weight is below 1, so it pulls the search toward the origin of the coordinates.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gustline.optimize.search import Search
from gustline.optimize.settings import setting
from gustline.optimize.space import Array
from gustline.support.compiling import compiled

DRAWS = 5


@dataclass(frozen=True)
class Settings:
    convergence_max: float = setting(2.0)
    convergence_min: float = setting(0.05)
    steepness: float = setting(20.0, high=700)  # T1
    midpoint: float = setting(0.1, high=1)  # T2
    chaos_stride: float = setting(30.0)  # F
    chaos_exponent: float = setting(3.0)  # k
    inertia_linear: float = setting(0.4)  # w1
    inertia_adaptive: float = setting(0.4)  # w2
    inertia_min: float = setting(0.2)
    spiral_shape: float = setting(1.0, high=100)  # b
    keep_chaos: bool = True
    scalar_chaos: bool = False  # one Tent value for all dimensions, which keeps that whale on the diagonal


def convergence_factor(progress: float, settings: Settings) -> float:
    """Eq. 8."""
    fallen = 1 / (1 + math.exp(-settings.steepness * (progress - settings.midpoint)))
    return settings.convergence_max * (1 - fallen) + settings.convergence_min


def tent(state: Array, refill: Array | float) -> Array:
    """Eq. 9. Each step shifts one bit out of a float, which is 0 within some 55 steps unless refilled.

    `refill`, from 0 to 1, supplies the digits that a real number would have had below the last bit.
    """
    return np.minimum(2 * np.minimum(state, 1 - state) + refill * 2.0**-51, 1.0)


@compiled
def shortfall(costs: Array) -> Array:
    """(f - f_min) / (f_max - f_min) of eq. 11 and 12: 0 for the best whale, 1 for the worst or for NaN."""
    costs = costs / 2  # so that even the widest range fits in a float
    lowest, highest = np.inf, -np.inf
    for cost in costs:
        if np.isfinite(cost):
            lowest, highest = min(lowest, cost), max(highest, cost)
    shares = np.zeros_like(costs)
    for i, cost in enumerate(costs):
        if cost == np.inf:
            shares[i] = 1
        elif cost > lowest:
            shares[i] = (cost - lowest) / (highest - lowest)
    return shares


def inertia_weight(shortfalls: Array, progress: float, settings: Settings) -> Array:
    """Eq. 12."""
    adaptive = settings.inertia_adaptive / (1 + np.exp(10 * shortfalls - 5))
    return adaptive + (settings.inertia_linear * progress + settings.inertia_min)


@compiled
def _swim(
    whales: Array,
    best: Array,
    chaotic: Array,
    chaos_chance: Array,
    inertia: Array,
    factor: float,
    chaos_stride: float,
    spiral_shape: float,
    draws: Array,
) -> Array:
    count, dimensions = whales.shape
    moved = np.empty_like(whales)
    for i in range(count):
        stride = 2 * factor * draws[i, 0] - factor  # A, eq. 2
        emphasis = 2 * draws[i, 1]  # C, eq. 3
        if draws[i, 2] >= 0.5:
            turn = 2 * draws[i, 3] - 1  # l
            spiral = np.exp(spiral_shape * turn) * np.cos(2 * np.pi * turn)
            for j in range(dimensions):
                moved[i, j] = inertia[i] * best[j] + abs(best[j] - whales[i, j]) * spiral  # eq. 14
        elif draws[i, 4] < chaos_chance[i]:
            for j in range(dimensions):
                distance = abs(emphasis * chaotic[j] - whales[i, j])
                moved[i, j] = chaotic[j] - chaos_stride * stride * distance  # eq. 10
        else:
            for j in range(dimensions):
                distance = abs(emphasis * best[j] - whales[i, j])
                moved[i, j] = inertia[i] * best[j] + stride * distance  # eq. 13
    return moved


def move(
    whales: Array,
    costs: Array,
    best: Array,
    chaotic: Array,
    progress: float,
    draws: Array,
    settings: Settings,
) -> Array:
    """Every whale's next position. `draws` is (whales, 5), uniform: r1, r2, p, l and the draw for eq. 11."""
    shortfalls = shortfall(costs)
    chaos_chance = shortfalls**settings.chaos_exponent  # eq. 11
    inertia = inertia_weight(shortfalls, progress, settings)
    factor = convergence_factor(progress, settings)
    stride, shape = settings.chaos_stride, settings.spiral_shape
    return _swim(whales, best, chaotic, chaos_chance, inertia, factor, stride, shape, draws)


def run(search: Search, settings: Settings) -> None:
    space, rng = search.space, search.rng
    whales, costs = search.start()
    chaos = rng.random(1 if settings.scalar_chaos else space.dimensions)
    for progress in search.schedule():
        chaos = tent(chaos, rng.random(len(chaos)) if settings.keep_chaos else 0.0)
        draws = rng.random((len(whales), DRAWS))
        whales = space.clip(move(whales, costs, search.best, space.place(chaos), progress, draws, settings))
        costs = search.evaluate(whales)
