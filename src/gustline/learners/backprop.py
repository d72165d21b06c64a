"""Loss, gradient and full-batch descent of a network with one tanh layer and a linear output.

Weights are one flat vector: for each hidden unit its input weights and its bias, then the output
weights, then the output bias. Rows go through in single precision; descent keeps double-precision weights.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from gustline.learners.problem import as_points
from gustline.learners.simd import LANES, aligned, in_blocks, inlined, kernel, load, splat, store, tanh, total

_TOLERATED_RISE = 1.04


def weight_count(inputs: int, hidden: int) -> int:
    """Weights and biases together (Zhang Xu et al., eq. 10 and 11)."""
    return hidden * (inputs + 2) + 1


def forward(inputs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The network's output for (rows, inputs), in double precision."""
    hidden = (len(weights) - 1) // (inputs.shape[1] + 2)
    layer = weights[: -hidden - 1].reshape(hidden, -1)
    return np.tanh(inputs @ layer[:, :-1].T + layer[:, -1]) @ weights[-hidden - 1 : -1] + weights[-1]


class Batch:
    """Training rows, laid out for the kernels."""

    def __init__(self, inputs: np.ndarray, target: np.ndarray, hidden: int) -> None:
        self._rows, self._hidden = len(target), hidden
        self.size = weight_count(inputs.shape[1], hidden)
        # The column of ones feeds the biases and, being 0 in padding rows, silences those.
        self._blocks = in_blocks(np.column_stack([inputs, np.ones(len(target)), target]))

    def losses(self, population: np.ndarray) -> np.ndarray:
        """The mean squared error of each row of weights."""
        weights = np.ascontiguousarray(as_points(population, self.size), np.float32)
        return _squared_errors(self._blocks, weights, aligned(self._hidden, LANES)) / self._rows

    def gradient(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        """The mean squared error and its gradient."""
        gradient = np.empty(self.size)
        loss = _gradient(self._blocks, self._rows, self._copy(weights), *self._scratch(), gradient)
        return loss, gradient

    def descend(
        self, start: np.ndarray, rate: float, epochs: int, goal: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The trained weights, and the loss at the start and after each epoch."""
        weights, curve = self._copy(start), np.empty(epochs + 1)
        done = _descend(self._blocks, self._rows, weights, *self._scratch(), float(rate), float(goal), curve)
        return weights, curve[: done + 1].copy()

    def _copy(self, weights: np.ndarray) -> np.ndarray:
        return as_points(np.atleast_2d(weights), self.size)[0].copy()

    def _scratch(self) -> tuple[np.ndarray, np.ndarray]:
        return aligned(self._hidden, LANES), aligned(self.size, LANES)


@inlined
def _block_errors(blocks: np.ndarray, block: int, weights: np.ndarray, activations: np.ndarray) -> Any:
    """Output less target for one block of rows; leaves the hidden layer in `activations`."""
    hidden, fan_in = len(activations), blocks.shape[1] - 1
    first = block * (fan_in + 1)
    for unit in range(hidden):
        drive = splat(0.0)
        for source in range(fan_in):
            drive = drive + load(blocks, first + source) * weights[np.uintp(unit * fan_in + source)]
        store(activations, unit, drive)
    # A loop of its own lets the processor overlap the units' long tanh chains.
    output = load(blocks, first + fan_in - 1) * weights[hidden * (fan_in + 1)]
    for unit in range(hidden):
        activation = tanh(load(activations, unit))  # eq. 15
        store(activations, unit, activation)
        output = output + activation * weights[np.uintp(hidden * fan_in + unit)]  # eq. 16
    return output - load(blocks, first + fan_in)


@kernel
def _squared_errors(blocks: np.ndarray, population: np.ndarray, activations: np.ndarray) -> np.ndarray:
    sums = np.empty(len(population))
    for member in range(len(population)):
        weights, squared = population[member], splat(0.0)
        for block in range(len(blocks)):
            error = _block_errors(blocks, block, weights, activations)
            squared = squared + error * error
        sums[member] = total(squared)
    return sums


@kernel
def _gradient(
    blocks: np.ndarray,
    rows: int,
    precise: np.ndarray,
    activations: np.ndarray,
    sums: np.ndarray,
    gradient: np.ndarray,
) -> float:
    hidden, fan_in = len(activations), blocks.shape[1] - 1
    weights = np.empty(len(precise), np.float32)
    for at in range(len(precise)):
        weights[at] = precise[at]
        store(sums, at, splat(0.0))
    squared = output_bias = splat(0.0)
    for block in range(len(blocks)):
        error = _block_errors(blocks, block, weights, activations)
        squared, output_bias = squared + error * error, output_bias + error
        for unit in range(hidden):
            activation, outgoing = load(activations, unit), hidden * fan_in + unit
            store(sums, outgoing, load(sums, outgoing) + error * activation)
            delta = error * weights[np.uintp(outgoing)] * (1.0 - activation * activation)
            for source in range(fan_in):
                at = unit * fan_in + source
                store(sums, at, load(sums, at) + delta * load(blocks, block * (fan_in + 1) + source))
    store(sums, len(precise) - 1, output_bias)
    for at in range(len(precise)):
        gradient[at] = 2.0 * total(load(sums, at)) / rows
    return total(squared) / rows


@kernel
def _descend(
    blocks: np.ndarray,
    rows: int,
    weights: np.ndarray,
    activations: np.ndarray,
    sums: np.ndarray,
    rate: float,
    goal: float,
    curve: np.ndarray,
) -> int:
    size = len(weights)
    gradient, trial, trial_gradient = np.empty(size), np.empty(size), np.empty(size)
    curve[0] = loss = _gradient(blocks, rows, weights, activations, sums, gradient)
    for epoch in range(1, len(curve)):
        if loss <= goal:
            return epoch - 1
        for at in range(size):
            trial[at] = weights[at] - rate * gradient[at]
        trial_loss = _gradient(blocks, rows, trial, activations, sums, trial_gradient)
        if trial_loss <= _TOLERATED_RISE * loss:
            loss = trial_loss
            for at in range(size):
                weights[at], gradient[at] = trial[at], trial_gradient[at]
        else:  # the fixed rate would diverge from here
            rate /= 2
        curve[epoch] = loss
    return len(curve) - 1
