"""A real-coded genetic algorithm: tournaments of two, blend crossover, Gaussian mutation and one elite."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.optimize.search import Search
from gustline.optimize.settings import setting
from gustline.optimize.space import Array

LEAST_POPULATION = 2


@dataclass(frozen=True)
class Settings:
    crossover: float = setting(0.9, high=1)
    blend: float = setting(0.5)  # the alpha of BLX-alpha
    mutations: float = setting(0.5)  # genes expected to mutate in a child
    mutation_width: float = setting(0.1)  # at the start, in widths of the box; it falls to 0


def breed(search: Search, parents: Array, costs: Array, progress: float, settings: Settings) -> Array:
    """One child for each place in the population."""
    rng, (count, dimensions) = search.rng, parents.shape
    first, second = rng.integers(count, size=(2, 2, count))
    mothers, fathers = parents[np.where(costs[first] <= costs[second], first, second)]
    crossed = rng.random((count, 1)) < settings.crossover
    mix = rng.uniform(-settings.blend, 1 + settings.blend, parents.shape)
    children = mothers + crossed * mix * (fathers - mothers)
    rows, genes = np.nonzero(rng.random(parents.shape) < settings.mutations / dimensions)
    spread = settings.mutation_width * (1 - progress) * search.space.width[genes]
    children[rows, genes] += spread * rng.standard_normal(len(genes))
    return search.space.clip(children)


def run(search: Search, settings: Settings) -> None:
    members, costs = search.start()
    for progress in search.schedule():
        members = breed(search, members, costs, progress, settings)
        costs = search.evaluate(members)
        if search.best_cost < costs.min():
            worst = costs.argmax()
            members[worst], costs[worst] = search.best, search.best_cost
