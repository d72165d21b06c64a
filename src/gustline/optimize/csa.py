"""The crow search algorithm (Askarzadeh, 2016).

Equation numbers are those of Ju Yao et al., "Short-term wind power forecasting based on improved crow search
algorithm and ESN neural network", section 1.1.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gustline.optimize.search import Search
from gustline.optimize.settings import setting
from gustline.optimize.space import Array


@dataclass(frozen=True)
class Settings:
    awareness: float = setting(0.1, high=1)
    flight_length: float = setting(2.0)


def forage(search: Search, settings: Settings, flight: Callable[[Array, float], Array]) -> None:
    """Run the flock. `flight` maps the gaps to the followed crows' caches, and t/T, to the flights made."""
    space, rng, count = search.space, search.rng, search.population
    crows, memory_costs = search.start()
    memory = crows.copy()
    for progress in search.schedule():
        gaps = memory[rng.integers(count, size=count)] - crows
        moved = crows + rng.random((count, 1)) * settings.flight_length * flight(gaps, progress)  # eq. 1
        noticed = rng.random(count) < settings.awareness
        moved[noticed] = search.scatter(int(noticed.sum()))
        # A crow whose flight would leave the box stays put, and there is nothing new to evaluate.
        landed = np.flatnonzero(((space.lower <= moved) & (moved <= space.upper)).all(axis=1))
        crows[landed] = moved[landed]
        costs = search.evaluate(moved[landed])
        better = costs < memory_costs[landed]
        improved = landed[better]
        memory[improved], memory_costs[improved] = crows[improved], costs[better]


def run(search: Search, settings: Settings) -> None:
    forage(search, settings, lambda gaps, progress: gaps)
