"""Boosted trees that give all the quantiles at once, under pinball loss.

The trees are oblivious: every node of a level asks the same question, which makes them hard to overfit and
quick in NumPy. LightGBM would need a model for each quantile.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from gustline.farm.farm import Floats, Ints
from gustline.methods.base import SCORES
from gustline.support.records import record

_TREES, _DEPTH, _RATE, _PENALTY = 160, 5, 0.05, 20
_BINS, _FEATURES_TRIED, _ROWS_TRIED = 16, 6, 2500  # for each split
_LEVELS = ndtr(SCORES).astype(np.float32)
_DENSITY = np.exp(-(SCORES**2) / 2) / np.sqrt(2 * np.pi)
# Splits are chosen on two summaries of the gradient: a shift of all quantiles, and a change of their spread.
_SHIFT_AND_SPREAD = np.column_stack([np.ones(len(SCORES)), SCORES]).astype(np.float32)


@record("quantile-trees")
@dataclass(frozen=True)
class QuantileTrees:
    features: Ints  # (trees, depth)
    thresholds: Floats  # (trees, depth)
    leaves: np.ndarray  # (trees, 2 ** depth, SCORES)

    def __call__(self, features: Floats, start: Floats) -> Floats:
        """The quantiles (rows, SCORES), from those at the `start`."""
        columns, total = np.ascontiguousarray(features.T), np.zeros(start.shape, dtype=np.float32)
        for asked, thresholds, leaves in zip(self.features, self.thresholds, self.leaves, strict=True):
            leaf = np.zeros(len(features), dtype=np.uint8)
            for feature, threshold in zip(asked, thresholds, strict=True):
                leaf += leaf + (columns[feature] > threshold)
            total += leaves.take(leaf, axis=0)
        return np.sort(start + total, axis=1)

    @classmethod
    def fit(cls, features: Floats, start: Floats, outcomes: Floats, seed: int) -> QuantileTrees:
        """From `features` (rows, features), quantiles to `start` from (rows, SCORES), and `outcomes`."""
        random = np.random.default_rng(seed)
        edges = np.quantile(features, np.arange(1, _BINS) / _BINS, axis=0, method="lower").T
        bins = np.array([np.searchsorted(own, column) for own, column in zip(edges, features.T, strict=True)])
        misses = (outcomes[:, None] - start).astype(np.float32)
        # A Newton step for a normal error of this size, with the tails' held back.
        step = _RATE * np.abs(misses[:, len(SCORES) // 2]).mean() / np.maximum(_DENSITY, 0.1)
        asked, cuts = np.zeros((2, _TREES, _DEPTH), dtype=np.int64)
        leaves = np.zeros((_TREES, 2**_DEPTH, len(SCORES)), dtype=np.float32)
        for tree in range(len(leaves)):
            gradient, leaf = _LEVELS - (misses < 0), np.zeros(len(outcomes), dtype=np.int64)
            rows = random.integers(len(outcomes), size=min(_ROWS_TRIED, len(outcomes)))
            summaries = (gradient[rows] @ _SHIFT_AND_SPREAD).T
            for level in range(_DEPTH):
                tried = random.choice(len(bins), min(_FEATURES_TRIED, len(bins)), replace=False)
                best, cut = _best_split(bins[tried][:, rows], leaf[rows], 2**level, summaries)
                asked[tree, level], cuts[tree, level] = tried[best], cut
                leaf = 2 * leaf + (bins[tried[best]] > cut)
            sums = np.array([np.bincount(leaf, column, 2**_DEPTH) for column in gradient.T]).T
            leaves[tree] = step * sums / (np.bincount(leaf, minlength=2**_DEPTH)[:, None] + _PENALTY)
            misses -= leaves[tree].take(leaf, axis=0)
        return cls(asked, edges[asked, cuts], leaves)


def _best_split(bins: Ints, leaf: Ints, leaves: int, summaries: Floats) -> tuple[int, int]:
    """The feature, among `bins` (features, rows), and the last bin on its left, that explain most."""
    shape = (len(bins), leaves, _BINS)
    cells = ((np.arange(len(bins))[:, None] * leaves + leaf) * _BINS + bins).ravel()
    weights = (None, *np.tile(summaries, len(bins)))
    left = np.array([np.bincount(cells, each, np.prod(shape)).reshape(shape) for each in weights]).cumsum(
        axis=3
    )
    gains = sum(
        (side[1] ** 2 + side[2] ** 2) / (side[0] + _PENALTY) for side in (left, left[..., -1:] - left)
    )
    feature, cut = divmod(int(np.sum(gains, axis=1)[:, :-1].argmax()), _BINS - 1)
    return feature, cut
