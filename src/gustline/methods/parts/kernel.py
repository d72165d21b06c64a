"""Kernel ridge regression (a KELM) on a few hundred landmark rows, with every fold from one pass."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve

from gustline.data.farm import Floats, Ints
from gustline.support.records import record

_SHARPNESS = 1.5  # of the Matérn kernel, for rows whose mean squared length is one
_BLOCK = 2048


@record("landmark-kernel")
@dataclass(frozen=True)
class LandmarkKernel:
    centre: Floats
    stretch: Floats
    landmarks: Floats
    coefficients: Floats
    mean: float

    def similarity(self, features: Floats) -> Floats:
        """The Matérn 3/2 kernel between rows and landmarks."""
        rows = (features - self.centre) * self.stretch
        distance = rows @ (-2 * self.landmarks.T)
        distance += np.sum(rows**2, axis=1)[:, None]
        distance += np.sum(self.landmarks**2, axis=1)
        np.sqrt(np.maximum(distance, 0, out=distance), out=distance)
        kernel = np.exp(-distance)
        distance += 1
        kernel *= distance
        return kernel

    def __call__(self, features: Floats) -> Floats:
        blocks = [features[first : first + _BLOCK] for first in range(0, len(features), _BLOCK)]
        values = [self.similarity(block) @ self.coefficients + self.mean for block in blocks]
        # Rounded, since BLAS sums in an order that depends on the number of rows.
        return np.round(np.concatenate([np.zeros(0), *values]), 7)


def fit_kernels(
    features: Floats, weights: Floats, outcomes: Floats, folds: Ints, fold_count: int, landmarks: int
) -> list[LandmarkKernel]:
    """One model without each fold in turn, and last one on all rows.

    `weights` say how much each feature counts in a distance. The ridge penalty is the best of a few on
    the held-out folds.
    """
    spread = features.std(axis=0, dtype=np.float64)
    weights = np.where(spread > 1e-6, weights, 0)
    stretch = weights / np.maximum(spread, 1e-6) * np.sqrt(_SHARPNESS / max(np.sum(weights**2), 1))
    centre = features.mean(axis=0, dtype=np.float64)
    chosen = np.linspace(0, len(features) - 1, min(landmarks, len(features) // 2 + 1)).astype(int)
    blank = LandmarkKernel(centre, stretch, (features[chosen] - centre) * stretch, np.zeros(0), 0.0)
    blank = replace(blank, mean=float(outcomes.mean()))

    grams = np.zeros((fold_count, len(chosen), len(chosen)))
    moments = np.zeros((fold_count, len(chosen)))
    for fold in range(fold_count):
        rows = np.flatnonzero(folds == fold)
        for block in np.array_split(rows, len(rows) // _BLOCK + 1):
            kernel = blank.similarity(features[block])
            grams[fold] += kernel.T @ kernel
            moments[fold] += kernel.T @ (outcomes[block] - blank.mean)
    prior = blank.similarity(features[chosen]) + 1e-5 * np.eye(len(chosen))
    gram, moment = grams.sum(axis=0), moments.sum(axis=0)

    def without_each(penalty: float) -> Floats:
        systems = zip(gram + penalty * prior - grams, moment - moments, strict=True)
        return np.array([solve(*system, assume_a="pos", check_finite=False) for system in systems])

    def held_out_error(solutions: Floats) -> float:
        return sum(x @ g @ x - 2 * x @ m for x, g, m in zip(solutions, grams, moments, strict=True))

    candidates = {penalty: without_each(penalty) for penalty in (0.25, 1.0, 4.0, 16.0)}
    penalty = min(candidates, key=lambda each: held_out_error(candidates[each]))
    whole = solve(gram + penalty * prior, moment, assume_a="pos", check_finite=False)
    return [replace(blank, coefficients=solution) for solution in (*candidates[penalty], whole)]
