"""The multi-verse optimiser, started from the results of short whale searches.

Xuan Chang, "Short-term wind power prediction based on optimized kernel extreme learning machine", section
3.3. Each universe is the best point of its own pod of whales. The paper gives no size for these runs.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.optimize import mvo, woa
from gustline.optimize.search import Search
from gustline.optimize.settings import setting
from gustline.optimize.space import Array


@dataclass(frozen=True)
class Settings(mvo.Settings, woa.Settings):
    whales: int = setting(3, low=1)
    whale_iterations: int = setting(4, low=1)
    whale_share: float = setting(1 / 3, high=1)


def pod_plan(population: int, budget: int | None, settings: Settings) -> tuple[int, int]:
    """The whales in a pod and their iterations, cut down if need be to `whale_share` of the budget."""
    if budget is None:
        return settings.whales, settings.whale_iterations
    allowance = max(int(budget * settings.whale_share / population), 1)
    whales = min(settings.whales, allowance)
    return whales, min(settings.whale_iterations, allowance // whales)


def hunt(search: Search, settings: Settings) -> tuple[Array, Array]:
    """Each pod's best point and its cost. The pods advance together, so the objective gets whole batches."""
    count = search.population
    whales, iterations = pod_plan(count, search.budget, settings)
    bests, best_costs = search.start()
    pods = np.stack([bests, *(search.scatter(count) for _ in range(whales - 1))], axis=1)

    def keep_better(points: Array) -> None:
        costs = search.evaluate(points)
        better = costs < best_costs
        bests[better], best_costs[better] = points[better], costs[better]

    for whale in range(1, whales):
        keep_better(pods[:, whale])
    for done in range(1, iterations):
        for i in range(count):
            pods[i] = woa.move(search, pods[i], bests[i], done / iterations, settings)
        for whale in range(whales):
            keep_better(pods[:, whale])
    return bests, best_costs


def run(search: Search, settings: Settings) -> None:
    mvo.evolve(search, *hunt(search, settings), settings)
