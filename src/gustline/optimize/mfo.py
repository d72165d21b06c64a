"""Moth-flame optimisation (Mirjalili, 2015): each moth spirals around one of the best points so far."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.optimize.elite import admit, best_of
from gustline.optimize.search import Search
from gustline.optimize.settings import setting
from gustline.optimize.space import Array


@dataclass(frozen=True)
class Settings:
    spiral_shape: float = setting(1.0, high=100)


def flame_count(population: int, progress: float) -> int:
    """round(N - t (N - 1) / T), with halves rounded up."""
    return int(population - progress * (population - 1) + 0.5)


def move(moths: Array, flames: Array, progress: float, spiral_shape: float, draws: Array) -> Array:
    """Every moth's next position. `flames` are sorted, best first; `draws` is uniform, shaped as `moths`."""
    count = len(moths)
    # Moths whose own flame has gone out share the last one that burns.
    own_flames = flames[np.minimum(np.arange(count), flame_count(count, progress) - 1)]
    nearest_turn = -1 - progress  # r, from -1 to -2
    turns = 1 + (nearest_turn - 1) * draws
    return own_flames + np.abs(own_flames - moths) * np.exp(spiral_shape * turns) * np.cos(2 * np.pi * turns)


def run(search: Search, settings: Settings) -> None:
    moths, costs = search.start()
    flames, flame_costs = best_of(moths, costs, len(moths))
    for progress in search.schedule():
        draws = search.rng.random(moths.shape)
        moths = search.space.clip(move(moths, flames, progress, settings.spiral_shape, draws))
        flames, flame_costs = admit(flames, flame_costs, moths, search.evaluate(moths))
