"""A small convolutional network from a sequence of weather to quantiles of power, in plain NumPy.

Three layers each join three neighbouring positions, so the last sees 27 hours. That is a convolution with
dilations 1, 3 and 9, worked out for the middle hour alone: each row keeps its own weather run.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gustline.farm.farm import Floats, Ints
from gustline.methods.base import SCORES
from gustline.support.normal import ndtr
from gustline.support.records import record

Singles = NDArray[np.float32]

HOURS = np.arange(-13, 14)
_LEVELS = ndtr(SCORES).astype(np.float32)
_MASSES = np.diff(ndtr(np.concatenate([[-np.inf], (SCORES[1:] + SCORES[:-1]) / 2, [np.inf]])))
_EMPHASIS = np.sqrt(_MASSES).astype(np.float32)
_BLOCK = 1024
_WIDTH, _BATCH, _RATE = 48, 128, 5e-3
_PASSES = 6  # over the hours of the history; more learn its weather by heart
_DECAY = 180  # over the root of the hours
_FEWEST_STEPS, _MOST_STEPS = 100, 800


def mean_of(quantiles: np.ndarray) -> np.ndarray:
    """The expected value of each row of quantiles at `SCORES`."""
    return np.sum(quantiles * _MASSES, axis=1)


def _swish(sums: Singles) -> tuple[Singles, Singles]:
    """x sigmoid(x), and its slope."""
    gate = 0.5 + 0.5 * np.tanh(0.5 * sums)
    values = sums * gate
    return values, gate + values * (1 - gate)


@record("sequence-network")
@dataclass(frozen=True)
class Network:
    layers: list[Singles]  # a matrix and its biases, for each layer in turn

    def _forward(self, sequence: Singles, static: Singles) -> tuple[Singles, list[Singles], list[Singles]]:
        """The outputs (rows, SCORES), each layer's inputs, and each activation's slope."""
        rows, inputs, slopes = len(static), [], []
        hidden = sequence.reshape(rows * len(HOURS), -1)
        for depth in range(3):
            inputs.append(hidden.reshape(len(hidden) // 3, -1))
            values, slope = _swish(inputs[-1] @ self.layers[2 * depth] + self.layers[2 * depth + 1])
            hidden = values + hidden[1::3] if depth else values
            slopes.append(slope)
        inputs.append(np.hstack([hidden, sequence[:, len(HOURS) // 2], static]))
        values, slope = _swish(inputs[-1] @ self.layers[6] + self.layers[7])
        inputs.append(values + hidden)
        return inputs[-1] @ self.layers[8] + self.layers[9], inputs, [*slopes, slope]

    def _gradients(self, error: Singles, inputs: list[Singles], slopes: list[Singles]) -> list[Singles]:
        """Of the loss by each of `layers`, from its gradient `error` by the outputs."""
        found = [inputs[4].T @ error, error.sum(axis=0)]
        hidden = error @ self.layers[8].T
        for depth in (3, 2, 1, 0):
            sums = hidden * slopes[depth]
            found[:0] = inputs[depth].T @ sums, sums.sum(axis=0)
            if depth == 3:
                hidden = hidden + sums @ self.layers[6][: hidden.shape[1]].T
            elif depth:
                below = (sums @ self.layers[2 * depth].T).reshape(-1, hidden.shape[1])
                below[1::3] += hidden
                hidden = below
        return found

    def __call__(self, sequence: Singles, static: Singles) -> np.ndarray:
        """The quantiles, (rows, SCORES)."""
        # In double precision and rounded, since BLAS sums in an order that depends on the number of rows.
        blocks = [
            self._forward(sequence[first : first + _BLOCK].astype(float), static[first : first + _BLOCK])[0]
            for first in range(0, len(static), _BLOCK)
        ]
        return np.sort(np.vstack(blocks), axis=1).round(6)

    @classmethod
    def fit(
        cls, sequence: Singles, static: Singles, outcomes: Floats, rows: Ints, hours: int, seed: int
    ) -> Network:
        """By AdamW under pinball loss, on `rows` of `sequence` (rows, HOURS, channels) and `static`.

        The rows come from this many different `hours`. The fewer those are, the stronger the weight decay.
        """
        random, channels = np.random.default_rng(seed), sequence.shape[2]
        flat, network = _blank(
            [3 * channels, 3 * _WIDTH, 3 * _WIDTH, _WIDTH + channels + static.shape[1], _WIDTH]
        )
        for matrix in network.layers[:8:2]:
            matrix[:] = random.standard_normal(matrix.shape) / np.sqrt(len(matrix))
        network.layers[9][:] = outcomes[rows].mean() + 0.1 * SCORES
        decay = min(_DECAY / np.sqrt(hours), 12)
        decays = np.concatenate([np.full(each.size, decay * (each.ndim - 1), "f") for each in network.layers])

        steps, top = int(np.clip(_PASSES * hours / _BATCH, _FEWEST_STEPS, _MOST_STEPS)), outcomes[rows].max()
        order = np.concatenate([random.permutation(rows) for _ in range(steps * _BATCH // len(rows) + 1)])
        first, second = np.zeros_like(flat), np.zeros_like(flat)
        for step, batch in enumerate(order[: steps * _BATCH].reshape(steps, _BATCH), start=1):
            outputs, inputs, slopes = network._forward(sequence[batch], static[batch])
            error = ((outputs > outcomes[batch, None]) - _LEVELS) * _EMPHASIS
            # Forecasts are held within their bounds, so going beyond one costs little.
            error[((outputs < 0) & (error > 0)) | ((outputs > top) & (error < 0))] *= 0.1
            gradient = np.concatenate([each.ravel() for each in network._gradients(error, inputs, slopes)])
            first += 0.1 * (gradient - first)
            second += 0.01 * (gradient**2 - second)
            rate = np.float32(_RATE * min(step / (0.1 * steps), (steps - step + 1) / (0.9 * steps)))
            unbiased = np.float32(np.sqrt(1 - 0.99**step) / (1 - 0.9**step))
            flat -= rate * (unbiased * first / (np.sqrt(second) + 1e-6) + decays * flat)
        return network


def _blank(inputs: list[int]) -> tuple[Singles, Network]:
    """One vector of zeros, and a network whose layers, with this many `inputs` each, are views of it."""
    outputs = [_WIDTH] * (len(inputs) - 1) + [len(SCORES)]
    shapes = [shape for pair in zip(inputs, outputs, strict=True) for shape in (pair, pair[1:])]
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    flat = np.zeros(ends[-1], dtype=np.float32)
    parts = zip(np.split(flat, ends[:-1]), shapes, strict=True)
    return flat, Network([part.reshape(shape) for part, shape in parts])
