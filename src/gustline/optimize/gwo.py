"""The grey wolf optimiser (Mirjalili, Mirjalili and Lewis, 2014).

Equation numbers are those of Huang Wencong et al., "Short-term wind speed range prediction based on fuzzy
information granulation and GWO-SVM algorithm", section 3.2.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.optimize.elite import admit, best_of
from gustline.optimize.search import Search
from gustline.optimize.settings import setting
from gustline.optimize.space import Array
from gustline.support.compiling import compiled

LEADERS = LEAST_POPULATION = 3


@dataclass(frozen=True)
class Settings:
    convergence_max: float = setting(2.0)


@compiled
def move(
    wolves: Array, leaders: Array, convergence_factor: float, draws: Array, lower: Array, upper: Array
) -> Array:
    """Every wolf's next position. `draws` is (wolves, leaders, 2, dimensions), uniform: r1 and r2."""
    count, dimensions = wolves.shape
    moved = np.zeros_like(wolves)
    for i in range(count):
        for k in range(LEADERS):
            for j in range(dimensions):
                stride = 2 * convergence_factor * draws[i, k, 0, j] - convergence_factor  # A
                distance = abs(2 * draws[i, k, 1, j] * leaders[k, j] - wolves[i, j])  # eq. 13
                moved[i, j] += leaders[k, j] - stride * distance  # eq. 14
        for j in range(dimensions):
            moved[i, j] = min(max(moved[i, j] / LEADERS, lower[j]), upper[j])  # eq. 15
    return moved


def run(search: Search, settings: Settings) -> None:
    space = search.space
    wolves, costs = search.start()
    leaders, leader_costs = best_of(wolves, costs, LEADERS)
    for progress in search.schedule():
        convergence_factor = settings.convergence_max * (1 - progress)
        draws = search.rng.random((len(wolves), LEADERS, 2, space.dimensions))
        wolves = move(wolves, leaders, convergence_factor, draws, space.lower, space.upper)
        leaders, leader_costs = admit(leaders, leader_costs, wolves, search.evaluate(wolves))
