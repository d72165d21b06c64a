"""Sequential minimal optimisation for epsilon-SVR, on a kernel matrix held in memory.

The dual (Huang Wencong et al., eq. 9) is written in beta = a - a*: minimise
beta'K beta / 2 - y'beta + epsilon |beta|_1, with sum(beta) = 0 and |beta| <= c. Each step moves weight
between two rows, chosen by the second-order rule that libsvm uses, and the stopping rule is libsvm's too.
"""

from __future__ import annotations

import numpy as np

from gustline.learners.rbf import CHUNK_ROWS, gaussian, squared_distances
from gustline.learners.simd import (
    LANES,
    aligned,
    inlined,
    kernel,
    lane_numbers,
    largest,
    load,
    maximum,
    minimum,
    padded,
    smallest,
    splat,
    store,
    where,
)

MAX_STEPS = 10_000_000


class DualSolver:
    """Solves SVR duals on fixed rows, whose distances it computes once."""

    def __init__(self, inputs: np.ndarray, target: np.ndarray, epsilon: float, tolerance: float) -> None:
        rows = len(target)
        self._level = float(np.mean(target))  # centring saves single precision's digits
        self._target, self._epsilon, self._tolerance = target - self._level, float(epsilon), float(tolerance)
        self._distances = aligned(rows, padded(rows))
        for start in range(0, rows, CHUNK_ROWS):
            chunk = slice(start, start + CHUNK_ROWS)
            self._distances[chunk, :rows] = squared_distances(inputs[chunk], inputs)

    def kernel(self, g: float) -> np.ndarray:
        """The kernel exp(-g d²) (eq. 11), laid out for `solve`."""
        return gaussian(self._distances, g, out=aligned(*self._distances.shape))

    def solve(
        self, matrix: np.ndarray, c: float, held_out: slice = slice(0, 0)
    ) -> tuple[np.ndarray, float, np.ndarray, int]:
        """Beta, the intercept, every row's error, and the steps taken. Held-out rows keep beta = 0."""
        rows = len(self._target)
        residual, rise, fall = aligned(3, padded(rows))
        residual[:rows] = self._target
        rise[:rows], fall[:rows] = -self._epsilon, self._epsilon
        for frozen in (held_out, slice(rows, None)):
            rise[frozen], fall[frozen] = -np.inf, np.inf
        beta = np.zeros(rows)
        intercept, steps = _descend(
            matrix, residual, rise, fall, beta, float(c), self._epsilon, self._tolerance
        )
        return beta, intercept + self._level, residual[:rows].astype(np.float64) - intercept, steps


@inlined
def _set_slopes(rise: np.ndarray, fall: np.ndarray, row: int, beta: float, c: float, epsilon: float) -> None:
    """Raising beta gains residual + rise a unit, lowering it loses residual + fall; infinite at a bound."""
    rise[row] = -np.inf if beta >= c else (epsilon if beta < 0 else -epsilon)
    fall[row] = np.inf if beta <= -c else (-epsilon if beta > 0 else epsilon)


@kernel
def _descend(
    matrix: np.ndarray,
    residual: np.ndarray,
    rise: np.ndarray,
    fall: np.ndarray,
    beta: np.ndarray,
    c: float,
    epsilon: float,
    tolerance: float,
) -> tuple[float, int]:
    vectors = len(residual) // LANES
    raised = lowered = steps = 0
    move = 0.0
    while True:
        # One pass applies the last move to the residuals y - K beta and finds the row to raise.
        gain, loss, position, rows = splat(-np.inf), splat(np.inf), splat(0.0), lane_numbers()
        for at in range(vectors):
            difference = load(matrix, raised * vectors + at) - load(matrix, lowered * vectors + at)
            updated = load(residual, at) - difference * move
            store(residual, at, updated)
            candidate = updated + load(rise, at)
            position = where(candidate > gain, rows, position)
            gain, loss = maximum(candidate, gain), minimum(updated + load(fall, at), loss)
            rows = rows + LANES
        best_gain, least_loss = largest(gain), smallest(loss)
        if not best_gain - least_loss >= tolerance or steps == MAX_STEPS:
            break
        raised = int(largest(where(gain == best_gain, position, 0.0)))

        # Its partner is the row with which the dual would fall most: slope² / curvature.
        profit, position, rows = splat(0.0), splat(0.0), lane_numbers()
        for at in range(vectors):
            slope = maximum(best_gain - (load(residual, at) + load(fall, at)), 0.0)
            candidate = slope * slope / maximum(1.0 - load(matrix, raised * vectors + at), 1e-12)
            position = where(candidate > profit, rows, position)
            profit = maximum(candidate, profit)
            rows = rows + LANES
        lowered = int(largest(where(profit == largest(profit), position, 0.0)))

        # The slope changes where a beta crosses zero, so a move stops there as at a bound.
        ceiling, floor = (0.0 if beta[raised] < 0 else c), (0.0 if beta[lowered] > 0 else -c)
        headroom, footroom = ceiling - beta[raised], beta[lowered] - floor
        curvature = 2 * max(1.0 - matrix[raised, lowered], 1e-12)
        move = min((best_gain - (residual[lowered] + fall[lowered])) / curvature, headroom, footroom)
        beta[raised] = ceiling if move == headroom else beta[raised] + move
        beta[lowered] = floor if move == footroom else beta[lowered] - move
        _set_slopes(rise, fall, raised, beta[raised], c, epsilon)
        _set_slopes(rise, fall, lowered, beta[lowered], c, epsilon)
        steps += 1

    # Rows strictly between their bounds lie on the tube's edge, which fixes the intercept.
    edge_sum, on_edge = 0.0, 0
    for row in range(len(beta)):
        if 0 < abs(beta[row]) < c:
            edge_sum += residual[row] + rise[row]
            on_edge += 1
    return (edge_sum / on_edge if on_edge else (best_gain + least_loss) / 2), steps
