"""PICP, PINRW and PID of a whole population of linear bounds, in one pass over the rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from gustline.learners.simd import (
    LANES,
    absolute,
    aligned,
    in_blocks,
    inlined,
    kernel,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)


class IntervalScorer:
    """Scores bounds `max(features @ weights, 0)` against a target, in single precision."""

    def __init__(self, features: np.ndarray, target: np.ndarray) -> None:
        self._rows, self._features = features.shape
        # Padding rows have bounds and target 0: no width, no deviation, and never a miss.
        self._blocks = in_blocks(np.column_stack([features, target]), 2 * LANES)

    def __call__(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Coverage, root-mean-square width and mean deviation for weights (population, 2, features)."""
        weights = np.ascontiguousarray(weights, np.float32).reshape(len(weights), 2, self._features)
        sums = aligned(len(weights), 3, LANES)
        _sum_over_rows(self._blocks, weights, sums)
        misses, squared_width, deviation = sums.sum(axis=2, dtype=np.float64).T
        rows = self._rows
        return (rows - misses) / rows, np.sqrt(squared_width / rows), deviation / (2 * rows)


@inlined
def _tally(sums: np.ndarray, at: int, one: Any, other: Any, actual: Any) -> None:
    one, other = maximum(one, 0.0), maximum(other, 0.0)  # ReLU outputs
    above, below = maximum(one, other) - actual, actual - minimum(one, other)
    misses, width = load(sums, at), one - other
    store(sums, at, where(splat(0.0) > minimum(above, below), misses + 1.0, misses))  # eq. 16
    store(sums, at + 1, load(sums, at + 1) + width * width)  # eq. 17
    store(sums, at + 2, load(sums, at + 2) + absolute(above - below))  # eq. 20, doubled


@kernel
def _sum_over_rows(blocks: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    population, _, features = weights.shape
    # Two blocks at a time give four independent sums, enough to keep the multipliers busy.
    for block in range(0, len(blocks), 2):
        first, second = block * (features + 1), (block + 1) * (features + 1)
        for member in range(population):
            first_lower = first_upper = second_lower = second_upper = splat(0.0)
            for feature in range(features):  # eq. 15
                lower, upper = weights[member, 0, feature], weights[member, 1, feature]
                first_rows, second_rows = load(blocks, first + feature), load(blocks, second + feature)
                first_lower = first_lower + first_rows * lower
                first_upper = first_upper + first_rows * upper
                second_lower = second_lower + second_rows * lower
                second_upper = second_upper + second_rows * upper
            _tally(sums, 3 * member, first_lower, first_upper, load(blocks, first + features))
            _tally(sums, 3 * member, second_lower, second_upper, load(blocks, second + features))
