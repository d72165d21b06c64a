"""How errors hang together over leads and between sites: a Gaussian copula.

Each site keeps the normal scores of held-out forecasts from the same issue times. A random mix of
these paths, with the same weights at every site, has the correlation that the real errors had.
"""

from __future__ import annotations

from dataclasses import dataclass
from zlib import crc32

import numpy as np

from gustline.farm.farm import Floats, Ints
from gustline.support.records import record

PATHS = 200
_LONGEST = 192
_FEWEST = 20


def path_rows(cutoff: int, horizon: int) -> tuple[Ints, Ints]:
    """The issue steps (a column) and leads (a row) of the paths; the same for every site of a farm."""
    leads = np.arange(1, min(horizon, _LONGEST) + 1)
    return np.linspace(0.42 * cutoff, cutoff - len(leads), PATHS).astype(np.int64)[:, None], leads


@record("dependence")
@dataclass(frozen=True)
class Dependence:
    paths: np.ndarray  # (PATHS, leads); each lead has mean zero and length one

    @classmethod
    def fit(cls, scores: Floats, site: str, hour: int) -> Dependence:
        """From held-out scores in the layout of `path_rows`, NaN where there are none."""
        if np.isfinite(scores).sum(axis=0).min() < _FEWEST:  # no common period: errors fade in six hours
            noise = np.random.default_rng(crc32(site.encode())).standard_normal(scores.shape)
            scores = _wander(noise, np.exp(-1 / (6 * hour)))
        paths = np.nan_to_num(scores - np.nanmean(scores, axis=0))
        return cls((paths / np.maximum(np.linalg.norm(paths, axis=0), 1e-9)).astype(np.float32))

    def draw(self, horizon: int, count: int, seed: int) -> Floats:
        """Normal scores, (horizon, count). Sites that are given the same seed move together."""
        random, length = np.random.default_rng(seed), self.paths.shape[1]
        weights = random.standard_normal((count, PATHS))
        scores = [(weights @ self.paths[:, :horizon]).T]
        # Past their end, the paths' later halves are walked to and fro under slowly changing weights.
        half, memory = length // 2, np.exp(-1 / length)
        for beyond in range(1, horizon - length + 1):
            weights = memory * weights + np.sqrt(1 - memory**2) * random.standard_normal(weights.shape)
            scores.append(
                (weights @ self.paths[:, length - 1 - half + abs(beyond % (2 * half) - half)])[None]
            )
        return np.vstack(scores)


def _wander(noise: Floats, memory: float) -> Floats:
    from scipy.signal import lfilter  # slow to import, and seldom needed

    return lfilter([1], [1, -memory], noise, axis=1)
