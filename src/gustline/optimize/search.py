"""What every optimiser shares: evaluation within the budget, the best point, the schedule and the history."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from gustline.optimize.space import Array, Space
from gustline.support.errors import InputError


class Stop(Exception):
    """Ends a search from wherever it is: the target was reached, or the callback asked."""


@dataclass
class Search:
    """One run. An optimiser calls `start`, then moves and calls `evaluate` at each step of `schedule`."""

    objective: Callable[[Array], Any]
    space: Space
    rng: np.random.Generator
    population: int
    iterations: int
    budget: int | None
    target: float | None
    callback: Callable[[OptimizeResult], Any] | None
    given: Array

    best: Array = field(init=False)
    best_cost: float = field(init=False, default=np.inf)
    evaluations: int = field(init=False, default=0)
    history: list[float] = field(init=False, default_factory=list)
    history_evaluations: list[int] = field(init=False, default_factory=list)

    def scatter(self, count: int) -> Array:
        """`count` points drawn uniformly from the box."""
        return self.space.place(self.rng.random((count, self.space.dimensions)))

    def start(self, count: int | None = None) -> tuple[Array, Array]:
        """The first population, which begins with the user's points, and its costs."""
        points = self.scatter(count or self.population)
        points[: len(self.given)] = self.given
        return points, self.evaluate(points)

    def evaluate(self, points: Array) -> Array:
        """The costs of `points`, which lie in the box. NaN, and points beyond the budget, cost infinity."""
        count = len(points)
        if self.budget is not None and count > self.budget - self.evaluations:
            paid = self.evaluate(points[: self.budget - self.evaluations])
            return np.concatenate([paid, np.full(count - len(paid), np.inf)])
        if not count:
            return np.empty(0)
        costs = _read_costs(self.objective(self.space.decode(points)), count)
        lowest = costs.argmin()
        if costs[lowest] != costs[lowest]:  # argmin stops at the first NaN, so this finds any
            costs[np.isnan(costs)] = np.inf
            lowest = costs.argmin()
        if costs[lowest] < self.best_cost or not self.evaluations:
            self.best, self.best_cost = points[lowest].copy(), float(costs[lowest])
        self.evaluations += count
        if self.target is not None and self.best_cost <= self.target:
            self._record(1.0)
            raise Stop
        return costs

    def schedule(self) -> Iterator[float]:
        """Close the iteration in hand and yield t/T, the share of the run that is done, before each next one.

        The share is that of the iterations or of the budget, whichever is further along, so a convergence
        factor runs its whole course however the run is limited.
        """
        # A costly start counts as one population, so that it does not use up the schedule.
        head_start = max(self.evaluations - self.population, 0)
        while True:
            progress = (len(self.history) + 1) / self.iterations
            if self.budget is not None:
                progress = max(progress, (self.evaluations - head_start) / (self.budget - head_start))
            if self._record(progress) and progress < 1:
                raise Stop
            if progress >= 1:
                return
            yield progress

    def _record(self, progress: float) -> bool:
        """Add to the history and tell the callback; True if it asks to stop."""
        self.history.append(self.best_cost)
        self.history_evaluations.append(self.evaluations)
        if self.callback is None:
            return False
        try:
            return bool(self.callback(self.state(progress=progress)))
        except StopIteration:
            return True

    def state(self, **more: Any) -> OptimizeResult:
        """The best point so far and what it took to find."""
        best = self.space.decode(self.best)
        return OptimizeResult(
            x=best, fun=self.best_cost, nfev=self.evaluations, nit=len(self.history), **more
        )


def _read_costs(returned: Any, count: int) -> Array:
    try:
        costs = np.array(returned, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            "The objective must return one number for each point.", code="bad-objective"
        ) from None
    if costs.shape == (count,):
        return costs
    if costs.size != count:
        raise InputError(
            f"The objective returned {costs.size} value(s) for {count} point(s). With vectorized=True it "
            "maps (points, dimensions) to (points,); otherwise it maps one point to one number.",
            code="bad-objective",
        )
    return costs.reshape(count)
