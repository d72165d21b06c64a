"""Beetle antennae search (Jiang and Li, 2017): one beetle, whatever the population.

Equation numbers are those of Zhang Xu et al., "Wind power prediction based on IBAS-BP neural network",
section 3.1. Lengths are in tenths of the box's width, so that one set of defaults suits any box.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gustline.optimize.search import Search
from gustline.optimize.settings import setting
from gustline.optimize.space import Array

LENGTH_UNIT = 0.1


@dataclass(frozen=True)
class Settings:
    antenna: float = setting(2.0)
    antenna_decay: float = setting(0.95, high=1)  # r_h
    antenna_growth: float = setting(0.01)
    step: float = setting(5.0)
    step_shrink: float = setting(0.001, high=1)  # r_delta to the power T: the last step over the first


def lengths(search: Search, settings: Settings) -> Iterator[tuple[float, float]]:
    """The antenna's length and the step's for each iteration of the schedule."""
    antenna = settings.antenna
    for progress in search.schedule():
        antenna = settings.antenna_decay * antenna + settings.antenna_growth  # eq. 8
        yield antenna, settings.step * settings.step_shrink**progress  # eq. 9


def headings(search: Search, count: int) -> Array:
    """Eq. 1: a random direction for each beetle, one unit of length long."""
    directions = search.rng.uniform(-1, 1, (count, search.space.dimensions))
    norms = np.sqrt((directions * directions).sum(axis=1, keepdims=True))
    return directions * (LENGTH_UNIT / norms) * search.space.width


def advance(beetles: Array, strides: Array, left_costs: Array, right_costs: Array) -> Array:
    """Eq. 3: a stride toward the antenna with the lower cost."""
    # Compared rather than subtracted, since both costs may be infinite.
    sign = np.subtract(left_costs > right_costs, left_costs < right_costs, dtype=float)
    return beetles - strides * sign[:, None]


def run(search: Search, settings: Settings) -> None:
    space = search.space
    search.start(max(len(search.given), 1))
    beetle = search.best[None]
    for antenna, step in lengths(search, settings):
        heading = headings(search, 1)
        reach = antenna * heading
        costs = search.evaluate(space.clip(np.concatenate([beetle + reach, beetle - reach])))  # eq. 2
        beetle = space.clip(advance(beetle, step * heading, costs[:1], costs[1:]))
        search.evaluate(beetle)
