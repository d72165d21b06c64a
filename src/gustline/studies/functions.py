"""The six test functions of the IWOA paper's table 1. Each maps (points, dimensions) to (points,)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

SHIFT_SHARE = 0.6


def sphere(x: Array) -> Array:
    return (x * x).sum(axis=1)


def schwefel_2_22(x: Array) -> Array:
    size = np.abs(x)
    return size.sum(axis=1) + size.prod(axis=1)


def rosenbrock(x: Array) -> Array:
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (x[:, :-1] - 1) ** 2).sum(axis=1)


def rastrigin(x: Array) -> Array:
    return (x * x - 10 * np.cos(2 * np.pi * x) + 10).sum(axis=1)


def penalized(x: Array) -> Array:
    """The usual second penalised function: the table's sin(3 pi x_i + 1) is read as sin(3 pi x_(i+1))."""
    ripple = np.sin(3 * np.pi * x) ** 2
    chain = ((x[:, :-1] - 1) ** 2 * (1 + ripple[:, 1:])).sum(axis=1)
    last = (x[:, -1] - 1) ** 2 * (1 + np.sin(2 * np.pi * x[:, -1]) ** 2)
    excess = np.maximum(np.abs(x) - 5, 0) ** 2
    return 0.1 * (ripple[:, 0] + chain + last) + 100 * (excess * excess).sum(axis=1)  # u(x, 5, 100, 4)


def schaffer(x: Array) -> Array:
    squared = sphere(x)
    return (np.sin(np.sqrt(squared)) ** 2 - 0.5) / (1 + 0.001 * squared) ** 2 + 0.5


@dataclass(frozen=True)
class Function:
    """A function on the cube from `-limit` to `limit`. Its minimum, 0, has `optimum` in every dimension."""

    name: str
    cost: Callable[[Array], Array]
    limit: float
    optimum: float = 0.0

    def bounds(self, dimensions: int) -> list[tuple[float, float]]:
        return [(-self.limit, self.limit)] * dimensions

    def shifted(self, dimensions: int, rng: np.random.Generator) -> Callable[[Array], Array]:
        """The same landscape with its optimum at a random point in the inner part of the box.

        Each dimension gets its own offset, so the optimum leaves the box's diagonal as well as its centre.
        """
        offset = rng.uniform(-1, 1, dimensions) * SHIFT_SHARE * self.limit - self.optimum
        return lambda x: self.cost(x - offset)


FUNCTIONS = {
    "f1": Function("sphere", sphere, 100),
    "f2": Function("Schwefel 2.22", schwefel_2_22, 10),
    "f3": Function("Rosenbrock", rosenbrock, 30, optimum=1),
    "f4": Function("Rastrigin", rastrigin, 5.12),
    "f5": Function("penalised", penalized, 50, optimum=1),
    "f6": Function("Schaffer", schaffer, 100),
}
