"""Particle swarm optimisation (Kennedy and Eberhart, 1995) with Shi and Eberhart's falling inertia."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.optimize.search import Search
from gustline.optimize.settings import setting
from gustline.optimize.space import Array
from gustline.support.compiling import compiled


@dataclass(frozen=True)
class Settings:
    inertia_start: float = setting(0.9)
    inertia_end: float = setting(0.4)
    cognitive: float = setting(2.0)  # c1
    social: float = setting(2.0)  # c2
    speed_limit: float = setting(0.2)  # in widths of the box


@compiled
def move(
    particles: Array,
    velocities: Array,
    memory: Array,
    best: Array,
    weights: tuple[float, float, float, float],
    draws: Array,
    lower: Array,
    upper: Array,
) -> None:
    """Update `particles` and `velocities` in place. `draws` is (2, particles, dimensions), uniform."""
    inertia, cognitive, social, speed_limit = weights
    count, dimensions = particles.shape
    for i in range(count):
        for j in range(dimensions):
            velocity = (
                inertia * velocities[i, j]
                + cognitive * draws[0, i, j] * (memory[i, j] - particles[i, j])
                + social * draws[1, i, j] * (best[j] - particles[i, j])
            )
            limit = speed_limit * (upper[j] - lower[j])
            velocity = min(max(velocity, -limit), limit)
            free = particles[i, j] + velocity
            particles[i, j] = min(max(free, lower[j]), upper[j])
            # A wall absorbs the speed; otherwise particles press against it for many iterations.
            velocities[i, j] = velocity if particles[i, j] == free else 0.0


@compiled
def remember(memory: Array, memory_costs: Array, particles: Array, costs: Array) -> None:
    """Keep, in place, each particle's own best point."""
    for i in range(len(costs)):
        if costs[i] < memory_costs[i]:
            memory_costs[i] = costs[i]
            for j in range(particles.shape[1]):
                memory[i, j] = particles[i, j]


def run(search: Search, settings: Settings) -> None:
    lower, upper = search.space.lower, search.space.upper
    particles, memory_costs = search.start()
    memory, velocities = particles.copy(), np.zeros_like(particles)
    for progress in search.schedule():
        inertia = settings.inertia_start + progress * (settings.inertia_end - settings.inertia_start)
        weights = (inertia, settings.cognitive, settings.social, settings.speed_limit)
        draws = search.rng.random((2, *particles.shape))
        move(particles, velocities, memory, search.best, weights, draws, lower, upper)
        remember(memory, memory_costs, particles, search.evaluate(particles))
