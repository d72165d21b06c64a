"""A small convolutional network from a sequence of weather to quantiles of power, in plain NumPy.

Three layers each join three neighbouring positions, so the last sees 27 hours. That is a convolution with
dilations 1, 3 and 9, worked out for the middle hour alone: each row keeps its own weather run.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy  # which imports its slow subpackages only when they are used
from numpy.typing import NDArray

from gustline.methods.base import SCORES
from gustline.support.arrays import Floats, Ints
from gustline.support.records import record

Singles = NDArray[np.float32]

HOURS = np.arange(-13, 14)  # 3 x 3 x 3 positions
_BLOCK = 128  # rows at once: so few that each layer's values stay in the processor's cache

# The layers by number: three convolutions, then these. The network is small, to train in seconds on a core.
_DENSE, _OUTPUT = 3, 4
_WIDTH = 48
_BATCH = 128
_PEAK_RATE = 5e-3  # high for Adam, since there are only some hundreds of steps
_WARM_UP = 0.1  # the share of steps over which the rate rises; it then falls to zero
_PASSES = {1: 6, 2: 9, 3: 9}  # over the hours of the history, at each effort; more learn its weather by heart
_FEWEST_STEPS = 100  # enough to settle on a short history
_MOST_STEPS = 800  # a bound on the time of a long one
_DECAY = 3500  # over the hours, as a prior's weight falls with the evidence: about 0.5 for a year
_MOST_DECAY = 12  # reached at twelve days
_FIRST_SPREAD = 0.1  # of capacity: the quantiles start as a normal distribution of about a usual error
_BEYOND_BOUNDS = 0.1  # of the loss: forecasts are held within their bounds, so going beyond one costs little
# Adam's running means span about 10 and 100 steps, which suits so short a training.
_MEAN_RATE, _SQUARE_RATE = 0.1, 0.01
_EPSILON = 1e-6


@cache
def _masses() -> Floats:
    """The probability that each quantile stands for."""
    edges = np.concatenate([[-np.inf], (SCORES[1:] + SCORES[:-1]) / 2, [np.inf]])
    return np.diff(scipy.special.ndtr(edges))


@cache
def _pinball_terms() -> tuple[Singles, Singles]:
    """Each quantile's level, and its weight in the loss. The middle counts most, but the tails are learnt."""
    return scipy.special.ndtr(SCORES).astype(np.float32), np.sqrt(_masses()).astype(np.float32)


def mean_of(quantiles: np.ndarray) -> np.ndarray:
    """The expected value of each row of quantiles at `SCORES`."""
    return np.sum(quantiles * _masses(), axis=1)


def _swish(sums: Singles, slopes: list[Singles] | None) -> Singles:
    """x sigmoid(x), in place of `sums`. Its slope, which only training needs, is appended to `slopes`.

    Each step reuses an array, since taking fresh memory costs more than the arithmetic.
    """
    if slopes is None:  # forecasts are in double precision, where exp is quicker than tanh
        divisor = -sums
        with np.errstate(over="ignore"):
            np.exp(divisor, out=divisor)
        divisor += 1
        sums /= divisor
        return sums
    sigmoid = 0.5 * sums
    np.tanh(sigmoid, out=sigmoid)
    sigmoid *= 0.5
    sigmoid += 0.5
    sums *= sigmoid
    slope = 1 - sigmoid
    slope *= sums
    slope += sigmoid
    slopes.append(slope)
    return sums


@record("sequence-network")
@dataclass(frozen=True)
class Network:
    layers: list[Singles]  # a matrix and its biases, for each layer in turn

    def _matrix(self, layer: int) -> Singles:
        return self.layers[2 * layer]

    def _biases(self, layer: int) -> Singles:
        return self.layers[2 * layer + 1]

    def _forward(
        self, sequence: Singles, static: Singles, slopes: list[Singles] | None = None
    ) -> tuple[Singles, list[Singles]]:
        """The outputs (rows, SCORES) and each layer's inputs. Each activation's slope goes to `slopes`."""
        inputs = []
        hidden = sequence.reshape(len(static) * len(HOURS), -1)
        for layer in range(_DENSE):
            triples = hidden.reshape(len(hidden) // 3, -1)
            sums = triples @ self._matrix(layer)
            sums += self._biases(layer)
            values = _swish(sums, slopes)
            # After the first layer, a residual connection adds the middle of each three.
            hidden = values if layer == 0 else values + hidden[1::3]
            inputs.append(triples)
        middle_hour = sequence[:, len(HOURS) // 2]
        dense_inputs = np.hstack([hidden, middle_hour, static])
        values = _swish(dense_inputs @ self._matrix(_DENSE) + self._biases(_DENSE), slopes)
        hidden = values + hidden
        outputs = hidden @ self._matrix(_OUTPUT) + self._biases(_OUTPUT)
        return outputs, [*inputs, dense_inputs, hidden]

    def _gradients(self, by_outputs: Singles, inputs: list[Singles], slopes: list[Singles]) -> list[Singles]:
        """Backpropagation: the loss's gradient by each of `layers`, from its gradient by the outputs."""
        gradients = [inputs[_OUTPUT].T @ by_outputs, by_outputs.sum(axis=0)]
        by_hidden = by_outputs @ self._matrix(_OUTPUT).T
        width = by_hidden.shape[1]
        for layer in reversed(range(_OUTPUT)):
            by_sums = by_hidden * slopes[layer]
            gradients = [inputs[layer].T @ by_sums, by_sums.sum(axis=0), *gradients]
            if layer == _DENSE:
                by_hidden = by_hidden + by_sums @ self._matrix(layer)[:width].T
            elif layer > 0:
                by_triples = (by_sums @ self._matrix(layer).T).reshape(-1, width)
                by_triples[1::3] += by_hidden
                by_hidden = by_triples
        return gradients

    def __call__(self, sequence: Singles, static: Singles) -> np.ndarray:
        """The quantiles, (rows, SCORES)."""
        # In double precision and rounded, since BLAS sums in an order that depends on the number of rows.
        in_double = Network([layer.astype(float) for layer in self.layers])
        blocks = []
        for first in range(0, len(static), _BLOCK):
            block = slice(first, first + _BLOCK)
            outputs, _ = in_double._forward(sequence[block].astype(float), static[block])
            blocks.append(outputs)
        return np.sort(np.vstack(blocks), axis=1).round(6)

    @classmethod
    def fit(
        cls,
        sequence: Singles,
        static: Singles,
        outcomes: Floats,
        rows: Ints,
        hours: int,
        effort: int,
        seed: int,
    ) -> Network:
        """By AdamW under pinball loss, on `rows` of `sequence` (rows, HOURS, channels) and `static`.

        The rows come from this many different `hours`. The fewer those are, the stronger the weight decay.
        """
        random = np.random.default_rng(seed)
        parameters, network = _zero_network(channels=sequence.shape[2], static_inputs=static.shape[1])
        for layer in range(_OUTPUT):
            matrix = network._matrix(layer)
            matrix[:] = random.standard_normal(matrix.shape) / np.sqrt(len(matrix))
        network._biases(_OUTPUT)[:] = outcomes[rows].mean() + _FIRST_SPREAD * SCORES
        decays = _weight_decays(network, hours)
        highest = outcomes[rows].max()

        steps = int(np.clip(_PASSES[effort] * hours / _BATCH, _FEWEST_STEPS, _MOST_STEPS * effort))
        mean_gradient = np.zeros_like(parameters)
        mean_square = np.zeros_like(parameters)
        for step, batch in enumerate(_batches(rows, steps, random), start=1):
            slopes: list[Singles] = []
            outputs, inputs = network._forward(sequence[batch], static[batch], slopes)
            by_outputs = _pinball_gradient(outputs, outcomes[batch], highest)
            gradients = network._gradients(by_outputs, inputs, slopes)
            gradient = np.concatenate([each.ravel() for each in gradients])
            mean_gradient += _MEAN_RATE * (gradient - mean_gradient)
            mean_square += _SQUARE_RATE * (gradient**2 - mean_square)
            bias_correction = np.sqrt(1 - (1 - _SQUARE_RATE) ** step) / (1 - (1 - _MEAN_RATE) ** step)
            direction = np.float32(bias_correction) * mean_gradient / (np.sqrt(mean_square) + _EPSILON)
            parameters -= _learning_rate(step, steps) * (direction + decays * parameters)
        return network


def _zero_network(channels: int, static_inputs: int) -> tuple[Singles, Network]:
    """One vector of zeros, and a network whose layers are views of it."""
    matrices = [
        (3 * channels, _WIDTH),
        (3 * _WIDTH, _WIDTH),
        (3 * _WIDTH, _WIDTH),
        (_WIDTH + channels + static_inputs, _WIDTH),
        (_WIDTH, len(SCORES)),
    ]
    shapes: list[tuple[int, ...]] = []
    for inputs, outputs in matrices:
        shapes += [(inputs, outputs), (outputs,)]
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    parameters = np.zeros(ends[-1], dtype=np.float32)
    parts = zip(np.split(parameters, ends[:-1]), shapes, strict=True)
    return parameters, Network([part.reshape(shape) for part, shape in parts])


def _weight_decays(network: Network, hours: int) -> Singles:
    """One for each parameter. Matrices decay, and biases do not."""
    decay = min(_DECAY / hours, _MOST_DECAY)
    parts = [np.full(each.size, decay if each.ndim == 2 else 0, np.float32) for each in network.layers]
    return np.concatenate(parts)


def _batches(rows: Ints, steps: int, random: np.random.Generator) -> Ints:
    """The rows for each step, (steps, batch), shuffled anew for each pass."""
    passes = steps * _BATCH // len(rows) + 1
    order = np.concatenate([random.permutation(rows) for _ in range(passes)])
    return order[: steps * _BATCH].reshape(steps, _BATCH)


def _pinball_gradient(quantiles: Singles, outcomes: Floats, highest: float) -> Singles:
    too_high = quantiles > outcomes[:, None]
    levels, weights = _pinball_terms()
    gradient = (too_high - levels) * weights
    pushed_below_zero = (quantiles < 0) & (gradient > 0)
    pushed_above_highest = (quantiles > highest) & (gradient < 0)
    gradient[pushed_below_zero | pushed_above_highest] *= _BEYOND_BOUNDS
    return gradient


def _learning_rate(step: int, steps: int) -> np.float32:
    rising = step / (_WARM_UP * steps)
    falling = (steps - step + 1) / ((1 - _WARM_UP) * steps)
    return np.float32(_PEAK_RATE * min(rising, falling))
