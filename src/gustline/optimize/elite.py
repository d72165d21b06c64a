"""The sorted record of the best points so far, which wolves, moths and beetles steer by."""

from __future__ import annotations

import numpy as np

from gustline.optimize.space import Array


def best_of(points: Array, costs: Array, count: int) -> tuple[Array, Array]:
    """The `count` lowest-cost points and their costs, best first; of equals, the earlier one."""
    order = costs.argsort(kind="stable")[:count]
    return points.take(order, axis=0), costs[order]


def admit(elite: Array, elite_costs: Array, points: Array, costs: Array) -> tuple[Array, Array]:
    """The elite, at the same size, after `points` have competed for places in it."""
    return best_of(np.concatenate([elite, points]), np.concatenate([elite_costs, costs]), len(elite))
