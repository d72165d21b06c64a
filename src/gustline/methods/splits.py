"""The trees of a quantile forest as plain arrays.

scikit-learn grows them, but can store them only as a pickle, which a model file must not hold.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.support.arrays import Floats, Ints
from gustline.support.records import record


@record("splits")
@dataclass(frozen=True)
class Splits:
    """Every tree's splits, end to end. A negative node `n` is the leaf `~n`."""

    roots: Ints
    feature: Ints
    threshold: Floats
    nan_goes_left: np.ndarray
    children: Ints  # (splits, 2): right, then left

    def leaves(self, features: Floats) -> Ints:
        """Return the leaf that each row reaches in each tree, as (trees, rows)."""
        rows, columns = features.shape
        cells = features.astype(float).ravel()

        # Every row starts at the root of every tree, and all go down one level at a time.
        nodes = np.repeat(self.roots, rows)
        walking = np.flatnonzero(nodes >= 0)
        splits = nodes[walking]
        row_starts = walking % rows * columns
        while len(walking):
            values = cells.take(row_starts + self.feature.take(splits))
            goes_left = values <= self.threshold.take(splits)
            goes_left |= np.isnan(values) & self.nan_goes_left.take(splits)
            children = self.children.take(2 * splits + goes_left)
            nodes[walking] = children

            not_at_leaf = np.flatnonzero(children >= 0)
            walking = walking.take(not_at_leaf)
            splits = children.take(not_at_leaf)
            row_starts = row_starts.take(not_at_leaf)
        return ~nodes.reshape(-1, rows)
