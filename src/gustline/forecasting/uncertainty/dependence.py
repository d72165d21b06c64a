"""How errors hang together over leads and between sites: a Gaussian copula.

Each site keeps the normal scores of held-out forecasts from the same issue times. A random mix of
these paths, with the same weights at every site, has the correlation that the real errors had.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from zlib import crc32

import numpy as np

from gustline.support.arrays import Floats, Ints
from gustline.support.records import record

PATHS = 200  # held-out forecasts: they give a correlation to within about 0.07
_MOST_LEADS = 192  # two days of quarter hours; bounds the rows that fitting must forecast
_FEWEST_PATHS = 20  # at any lead; a correlation from fewer is mostly noise
_FIRST_SHARE = 0.42  # of the history: just past the first 40%, which `forward_folds` never holds out
_ASSUMED_MEMORY_HOURS = 6  # without enough paths, errors fade to 1/e in about the time that a front passes
_TINY = 1e-9  # keeps a divisor above zero


def path_rows(cutoff: int, horizon: int) -> tuple[Ints, Ints]:
    """The issue steps (a column) and leads (a row) of the paths; the same for every site of a farm."""
    leads = np.arange(1, min(horizon, _MOST_LEADS) + 1)
    issued = np.linspace(_FIRST_SHARE * cutoff, cutoff - len(leads), PATHS).astype(np.int64)
    return issued[:, None], leads


@record("dependence")
@dataclass(frozen=True)
class Dependence:
    paths: np.ndarray  # (PATHS, leads); each lead has mean zero and length one

    @classmethod
    def fit(cls, scores: Floats, site: str, hour: int) -> Dependence:
        """From held-out scores in the layout of `path_rows`, NaN where there are none."""
        if np.isfinite(scores).sum(axis=0).min() < _FEWEST_PATHS:
            scores = _assumed_scores(scores.shape, site, hour)
        paths = np.nan_to_num(scores - np.nanmean(scores, axis=0))
        lengths = np.maximum(np.linalg.norm(paths, axis=0), _TINY)
        return cls(paths=(paths / lengths).astype(np.float32))

    def draw(self, horizon: int, count: int, seed: int) -> Floats:
        """Normal scores, (horizon, count). Sites that are given the same seed move together."""
        length = self.paths.shape[1]
        weights = _weights(seed, count, stretch=0)
        scores = [(weights @ self.paths[:, :horizon]).T]
        # Past their end, the paths' later halves are walked to and fro. Over each further length of the
        # paths, the weights turn into new ones; their variance stays 1 on the way.
        half = length // 2
        for first in range(0, horizon - length, length):
            beyond = np.arange(first + 1, min(first + length, horizon - length) + 1)
            walked = self.paths[:, length - 1 - half + np.abs(beyond % (2 * half) - half)]
            turn = np.pi / 2 * (beyond - first) / length
            old, weights = weights, _weights(seed, count, stretch=1 + first // length)
            scores.append((np.cos(turn) * (old @ walked) + np.sin(turn) * (weights @ walked)).T)
        return np.vstack(scores)


@lru_cache(maxsize=6)  # ten days of quarter-hours have five stretches
def _weights(seed: int, count: int, stretch: int) -> Floats:
    """(count, PATHS): how much of each path goes into each scenario. Every site asks for the same."""
    random = np.random.default_rng(seed)
    for _ in range(stretch):
        random.standard_normal((count, PATHS))
    return random.standard_normal((count, PATHS))


def _assumed_scores(shape: tuple[int, ...], site: str, hour: int) -> Floats:
    """Paths of first-order autoregressive noise, seeded by the site's name. `hour` is an hour's steps."""
    from scipy.signal import lfilter  # slow to import, and seldom needed

    noise = np.random.default_rng(crc32(site.encode())).standard_normal(shape)
    memory = np.exp(-1 / (_ASSUMED_MEMORY_HOURS * hour))
    return lfilter([1], [1, -memory], noise, axis=1)
