"""A small hidden layer, chosen from many random units.

Ten units that each mix all inputs are nearly linear in any one of them, and cannot follow a curve in a
single input. Drawing more, most on one or two inputs, and keeping the useful ones costs one Gram matrix.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from gustline.learners.base import spread_rows
from gustline.learners.elm import network_features

_MAX_ROWS = 5000
_STEEPNESS = (0.75, 5.25)  # the length of a unit's weight vector, on inputs in [-1, 1]


def select_hidden_layer(
    inputs: np.ndarray, target: np.ndarray, hidden: int, candidates: int, random_state: Any
) -> np.ndarray:
    """The `hidden` of `candidates` random units that forward selection keeps, as (inputs + 1, hidden)."""
    sample = spread_rows(len(target), _MAX_ROWS)
    pool = _draw_units(inputs[sample], candidates, np.random.default_rng(random_state))
    table = np.column_stack([network_features(inputs[sample], pool, direct=True), target[sample]])
    return pool[:, forward_selection(table, candidates, hidden)]


def forward_selection(table: np.ndarray, candidates: int, count: int) -> list[int]:
    """Choose `count` of the first `candidates` columns, each lowering the squared error of the last most.

    The columns between the candidates and the last are in the regression from the start.
    """
    products = table.T @ table / len(table)
    negligible = 1e-9 * products.diagonal() + 1e-300

    def regress_out(column: int) -> None:
        if products[column, column] > negligible[column]:
            products[:] -= np.outer(products[column], products[column] / products[column, column])

    for column in range(candidates, len(products) - 1):
        regress_out(column)
    chosen: list[int] = []
    for _ in range(count):
        unexplained = products.diagonal()[:candidates]
        useful = unexplained > negligible[:candidates]
        gain = np.divide(products[-1, :candidates] ** 2, unexplained, out=np.zeros(candidates), where=useful)
        gain[chosen] = -1
        chosen.append(int(gain.argmax()))
        regress_out(chosen[-1])
    return chosen


def _draw_units(inputs: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Units that see one input each in turn and about one more at random, and bend at a training row."""
    width, units = inputs.shape[1], np.arange(count)
    weights = rng.normal(size=(width, count)) * (rng.random((width, count)) < 1 / width)
    weights[units % width, units] = rng.choice([-1.0, 1.0], count)
    weights *= rng.uniform(*_STEEPNESS, count) / np.linalg.norm(weights, axis=0)
    bends = 2 * inputs[rng.integers(len(inputs), size=count)] - 1
    return np.vstack([weights, -np.sum(bends.T * weights, axis=0)])
