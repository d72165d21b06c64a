"""The standard normal distribution for a few values, without the wait for SciPy's import."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray


def ndtr(scores: ArrayLike) -> NDArray[np.float64]:
    """The probability of a value below each score."""
    return np.vectorize(math.erfc, otypes=[float])(np.divide(scores, -math.sqrt(2))) / 2


def ndtri(levels: ArrayLike) -> NDArray[np.float64]:
    """The score of each level, which lies strictly between 0 and 1."""
    return np.vectorize(NormalDist().inv_cdf, otypes=[float])(levels)
