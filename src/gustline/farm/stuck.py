"""Readings of a meter or an anemometer that have stopped changing."""

from __future__ import annotations

import numpy as np

from gustline.farm.spans import cover, spans
from gustline.support.arrays import Floats, Mask

CALM = 1.0  # m/s up to which an anemometer may rest on its offset
_HOUR = 3600


def stuck(actual: Floats, step: int, low: float, high: float) -> Mask:
    """Readings between `low` and `high` that repeat exactly for two hours and at least four steps.

    Coarsely rounded readings repeat by chance, so they must repeat for longer.
    """
    between = (actual[1:] > low) & (actual[1:] < high)
    repeats = between & (actual[1:] == actual[:-1])
    first, end = spans(repeats)
    needed = max(4, 2 * _HOUR // step)
    chance = len(first) / max(1, int(np.count_nonzero(between & ~repeats)))
    if chance > 0.1:
        needed = max(needed, round(np.log(1e-8) / np.log(min(chance, 0.8))))
    long = end - first + 1 >= needed
    return cover(first[long], end[long] + 1, len(actual))
