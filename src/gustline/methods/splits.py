"""Decision trees as plain arrays, and the walk from their roots to their leaves."""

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
        """The leaf that each row reaches in each tree: (trees, rows)."""
        count, width = features.shape
        cells = features.astype(float).ravel()
        nodes = np.repeat(self.roots, count)
        walking = np.flatnonzero(nodes >= 0)
        at, row = nodes[walking], walking % count * width
        while len(walking):
            values = cells.take(row + self.feature.take(at))
            left = (values <= self.threshold.take(at)) | (np.isnan(values) & self.nan_goes_left.take(at))
            nodes[walking] = at = self.children.take(2 * at + left)
            inner = np.flatnonzero(at >= 0)
            walking, at, row = walking.take(inner), at.take(inner), row.take(inner)
        return ~nodes.reshape(-1, count)
