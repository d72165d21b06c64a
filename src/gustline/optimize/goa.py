"""The grasshopper optimisation algorithm (Saremi, Mirjalili and Lewis, 2017)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.optimize.search import Search
from gustline.optimize.settings import setting
from gustline.optimize.space import Array
from gustline.support.compiling import compiled

LEAST_POPULATION = 2


@dataclass(frozen=True)
class Settings:
    comfort_max: float = setting(1.0)
    comfort_min: float = setting(0.00004)
    attraction: float = setting(0.5)  # f
    attraction_length: float = setting(1.5, low=0.01)  # l


@compiled
def social_pull(swarm: Array, attraction: float, attraction_length: float) -> Array:
    """For each grasshopper, the sum over the others of s(distance) times the unit vector toward them."""
    count, dimensions = swarm.shape
    pull = np.zeros_like(swarm)
    for i in range(count):
        for k in range(i):
            distance = 0.0
            for j in range(dimensions):
                distance += (swarm[k, j] - swarm[i, j]) ** 2
            distance = np.sqrt(distance)
            if not 0 < distance < np.inf:
                continue
            mapped = 2 + distance % 2  # s is all but zero beyond 10, so distances are folded into [2, 4)
            force = (attraction * np.exp(-mapped / attraction_length) - np.exp(-mapped)) / distance
            for j in range(dimensions):
                share = force * (swarm[k, j] - swarm[i, j])
                pull[i, j] += share
                pull[k, j] -= share
    return pull


def run(search: Search, settings: Settings) -> None:
    space = search.space
    swarm, _ = search.start()
    for progress in search.schedule():
        comfort = settings.comfort_max - progress * (settings.comfort_max - settings.comfort_min)  # c
        pull = social_pull(swarm, settings.attraction, settings.attraction_length)
        swarm = space.clip(search.best + comfort * comfort * space.width / 2 * pull)
        search.evaluate(swarm)
