"""A small convolutional network from a sequence of weather to quantiles of power, in plain NumPy.

Three layers each join three neighbouring positions, so the last sees 27 hours. That is a convolution with
dilations 1, 3 and 9, worked out for the middle hour alone: each row keeps its own weather run.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from gustline.support.records import record

Singles = NDArray[np.float32]

HOURS = np.arange(-13, 14)
SCORES = np.linspace(-2.4, 2.4, 13)  # the normal scores of the quantiles
_LEVELS = ndtr(SCORES).astype(np.float32)
_MASSES = np.diff(ndtr(np.concatenate([[-np.inf], (SCORES[1:] + SCORES[:-1]) / 2, [np.inf]])))
_BLOCK = 1024
import os

T = dict(width=48, batch=128, rate=5e-3, decay=3, passes=6, least=100, most=800, aux=0.0, noise=0.0, drop=0.0)
T.update(eval(os.environ.get("NET", "{}")))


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
        """The outputs (rows, sites x quantiles), each layer's inputs, and each activation's slope."""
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
        """The first site's quantiles, (rows, SCORES)."""
        # In double precision and rounded, since BLAS sums in an order that depends on the number of rows.
        blocks = [
            self._forward(sequence[first : first + _BLOCK].astype(float), static[first : first + _BLOCK])[0]
            for first in range(0, len(static), _BLOCK)
        ]
        return np.sort(np.vstack(blocks)[:, : len(SCORES)], axis=1).round(6)

    @classmethod
    def fit(
        cls, sequence: Singles, static: Singles, outcomes: Singles, rows: np.ndarray, seed: int
    ) -> Network:
        """By AdamW under pinball loss, on `rows` of `sequence` (rows, HOURS, channels) and `static`.

        `outcomes` is (rows, sites), NaN where unknown. The sites after the first only help it to learn.
        """
        random, width, batch = np.random.default_rng(seed), T["width"], T["batch"]
        channels, sites = sequence.shape[2], outcomes.shape[1]
        sizes = [3 * channels, 3 * width, 3 * width, width + channels + static.shape[1], width]
        shapes = [each for size in sizes[:-1] for each in ((size, width), (width,))]
        shapes += [(width, sites * len(SCORES)), (sites * len(SCORES),)]
        ends = np.cumsum([np.prod(shape) for shape in shapes])
        flat = np.zeros(ends[-1], dtype=np.float32)
        network = cls(
            [part.reshape(shape) for part, shape in zip(np.split(flat, ends[:-1]), shapes, strict=True)]
        )
        for matrix in network.layers[:8:2]:
            matrix[:] = random.standard_normal(matrix.shape) / np.sqrt(len(matrix))
        network.layers[9][:] = np.tile(np.nanmean(outcomes[rows, 0]) + 0.1 * SCORES, sites)
        decays = np.concatenate(
            [np.full(each.size, T["decay"] * (each.ndim - 1)) for each in network.layers]
        ).astype(np.float32)

        counts = np.isfinite(outcomes) * np.append(1, np.full(sites - 1, T["aux"]))
        counts, outcomes = counts.astype(np.float32)[:, :, None], np.nan_to_num(outcomes)[:, :, None]
        masses = np.sqrt(_MASSES).astype(np.float32)
        top = np.float32(outcomes.max())
        steps = int(np.clip(T["passes"] * len(rows) / batch, T["least"], T["most"]))
        order = np.concatenate([random.permutation(rows) for _ in range(steps * batch // len(rows) + 1)])
        first, second = np.zeros_like(flat), np.zeros_like(flat)
        for step in range(1, steps + 1):
            own = order[(step - 1) * batch : step * batch]
            s, x = sequence[own], static[own]
            if T["noise"]:
                s = s + np.float32(T["noise"]) * random.standard_normal(
                    (batch, 1, channels), dtype=np.float32
                )
            if T["drop"]:
                x = x + np.float32(T["drop"]) * random.standard_normal(x.shape, dtype=np.float32)
            outputs, inputs, slopes = network._forward(s, x)
            outputs = outputs.reshape(batch, sites, -1)
            error = ((outputs > outcomes[own]) - _LEVELS) * counts[own] * masses
            # Forecasts are held within their bounds, so going beyond one costs little.
            error[((outputs < 0) & (error > 0)) | ((outputs > top) & (error < 0))] *= 0.1
            gradient = np.concatenate(
                [g.ravel() for g in network._gradients(error.reshape(batch, -1), inputs, slopes)]
            )
            first += 0.1 * (gradient - first)
            second += 0.01 * (gradient**2 - second)
            rate = np.float32(T["rate"] * min(step / (0.1 * steps), (steps - step + 1) / (0.9 * steps)))
            unbiased = np.float32(np.sqrt(1 - 0.99**step) / (1 - 0.9**step))
            flat -= rate * (unbiased * first / (np.sqrt(second) + 1e-6) + decays * flat)
        return network
