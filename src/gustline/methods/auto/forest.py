"""A quantile regression forest (Meinshausen, 2006) of extremely randomised trees (Geurts et al., 2006).

A forecast's distribution is that of the past outcomes which share its leaves: the hours of like weather.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy  # which imports its slow subpackages only when they are used

from gustline.methods.base import SCORES
from gustline.methods.splits import Splits
from gustline.support.arrays import Floats, Ints
from gustline.support.records import record

_BINS = 64  # of the outcomes: finer than any forecast is sharp
_ROWS_IN_A_LEAF = 6  # few, since a forecast pools the leaves of many trees
_FEATURE_FRACTION = 0.4  # tried at each split; low, since most features are versions of the same wind


@record("quantile-forest")
@dataclass(frozen=True)
class QuantileForest:
    splits: Splits
    leaf_sizes: Ints
    bins: np.ndarray  # the outcomes' bins, leaf after leaf
    highest: float  # the upper edge of the last bin

    @classmethod
    def fit(cls, features: Floats, outcomes: Floats, trees: int, seed: int) -> QuantileForest:
        from sklearn.ensemble import ExtraTreesRegressor  # slow to import

        grown = ExtraTreesRegressor(
            trees, min_samples_leaf=_ROWS_IN_A_LEAF, max_features=_FEATURE_FRACTION, random_state=seed % 2**32
        ).fit(features, outcomes)
        splits = _joined([each.tree_ for each in grown.estimators_])
        leaves = splits.leaves(features).ravel()
        highest = float(outcomes.max()) or 1.0
        bins = np.clip(outcomes / highest * _BINS, 0, _BINS - 1).astype(np.uint8)
        by_leaf = np.tile(bins, trees)[np.argsort(leaves, kind="stable")]
        return cls(splits, np.bincount(leaves).astype(np.int32), by_leaf, highest)

    @cached_property
    def _shares(self) -> np.ndarray:
        """The share of each leaf's outcomes that is in each bin: (leaves, bins)."""
        count = len(self.leaf_sizes)
        cells = np.repeat(np.arange(count), self.leaf_sizes) * _BINS + self.bins
        counts = np.bincount(cells, minlength=count * _BINS).reshape(count, _BINS)
        return (counts / self.leaf_sizes[:, None]).astype(np.float32)

    def __call__(self, features: Floats) -> Floats:
        """The quantiles, (rows, SCORES). Outcomes are taken to be spread evenly within a bin."""
        leaves = self.splits.leaves(features)
        in_bin = np.zeros((len(features), _BINS))
        for of_tree in leaves:
            in_bin += self._shares[of_tree]
        in_bin /= len(leaves)
        up_to_bin = np.cumsum(in_bin, axis=1)
        levels = scipy.special.ndtr(SCORES)
        reached = np.sum(up_to_bin[:, None, :] < levels[:, None], axis=2)
        excess = np.take_along_axis(up_to_bin, reached, axis=1) - levels
        return (reached + 1 - excess / np.take_along_axis(in_bin, reached, axis=1)) * self.highest / _BINS

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_shares"}


def _joined(trees: list[Any]) -> Splits:
    """scikit-learn's trees, with their splits and their leaves each numbered through."""
    sizes = np.array([tree.node_count for tree in trees])
    first_nodes = np.cumsum(sizes) - sizes
    children = np.vstack([np.column_stack([tree.children_right, tree.children_left]) for tree in trees])
    is_split = children[:, 0] >= 0
    children += np.repeat(first_nodes, sizes)[:, None]
    split_numbers = np.cumsum(is_split, dtype=np.int32) - 1
    leaf_numbers = np.cumsum(~is_split, dtype=np.int32) - 1
    numbers = np.where(is_split, split_numbers, ~leaf_numbers)
    return Splits(
        roots=numbers[first_nodes],
        feature=np.concatenate([tree.feature for tree in trees])[is_split].astype(np.int32),
        threshold=np.concatenate([tree.threshold for tree in trees])[is_split],
        nan_goes_left=np.zeros(is_split.sum(), dtype=bool),
        children=numbers[children[is_split]],
    )
