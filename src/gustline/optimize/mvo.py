"""The multi-verse optimiser (Mirjalili, Mirjalili and Hatamlou, 2016).

Equation numbers are those of Xuan Chang, "Short-term wind power prediction based on optimized kernel extreme
learning machine", section 2.2.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.optimize.search import Search
from gustline.optimize.settings import setting
from gustline.optimize.space import Array
from gustline.support.compiling import compiled

DRAWS = 5


@dataclass(frozen=True)
class Settings:
    wormhole_min: float = setting(0.2, high=1)
    wormhole_max: float = setting(1.0, high=1)
    accuracy: float = setting(6.0, low=0.01)  # p


@compiled
def inflation_rates(costs: Array) -> Array:
    """NI of eq. 7: the costs, lifted to be non-negative, over their Euclidean length. A failed one has 1."""
    finite = np.isfinite(costs)
    rates = np.where(finite, costs / 2, 0.0)  # halved, so that even the widest range fits in a float
    rates = np.where(finite, rates - min(rates.min(), 0.0), 0.0)
    if rates.max() > 0:
        rates /= rates.max()  # first, or the squares of very small or large costs leave the range of a float
        rates /= np.sqrt((rates * rates).sum())
    return np.where(costs == np.inf, 1.0, rates)


@compiled
def move(
    universes: Array,
    costs: Array,
    best: Array,
    wormhole_chance: float,
    travel_rate: float,
    draws: Array,
    lower: Array,
    upper: Array,
) -> Array:
    """The next universes. `draws` is (universes, dimensions, 5), uniform: r1, the roulette's, r2, r3, r4."""
    count, dimensions = universes.shape
    rates = inflation_rates(costs)
    # The roulette weighs the best universe N, the next N - 1, and so on, whatever the costs' sign and scale.
    ranked = np.argsort(costs, kind="mergesort")
    wheel = np.cumsum(np.arange(count, 0, -1))
    moved = universes.copy()
    for i in range(count):
        for j in range(dimensions):
            if draws[i, j, 2] < wormhole_chance:
                travel = travel_rate * ((upper[j] - lower[j]) * draws[i, j, 4] + lower[j])
                arrival = best[j] + travel if draws[i, j, 3] < 0.5 else best[j] - travel  # eq. 8
                moved[i, j] = min(max(arrival, lower[j]), upper[j])
            elif draws[i, j, 0] < rates[i]:
                white_hole = ranked[np.searchsorted(wheel, draws[i, j, 1] * wheel[-1])]
                moved[i, j] = universes[white_hole, j]  # eq. 7
    return moved


def evolve(search: Search, universes: Array, costs: Array, settings: Settings) -> None:
    """Run on from a first population whose costs are known."""
    lower, upper = search.space.lower, search.space.upper
    for progress in search.schedule():
        chance = settings.wormhole_min + progress * (settings.wormhole_max - settings.wormhole_min)  # eq. 9
        travel_rate = 1 - progress ** (1 / settings.accuracy)  # eq. 10
        draws = search.rng.random((*universes.shape, DRAWS))
        universes = move(universes, costs, search.best, chance, travel_rate, draws, lower, upper)
        costs = search.evaluate(universes)


def run(search: Search, settings: Settings) -> None:
    evolve(search, *search.start(), settings)
