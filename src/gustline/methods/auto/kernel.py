"""Kernel ridge regression (a KELM) on a few hundred landmark rows, with every fold from one pass."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gustline.farm.farm import Floats, Ints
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
        values = [self.similarity(block) @ self.coefficients for block in blocks]
        # Rounded, since BLAS sums in an order that depends on the number of rows.
        return np.round(np.concatenate([np.zeros(0), *values]), 7)


def fit_kernels(
    features: Floats, weights: Floats, outcomes: Floats, folds: Ints, landmarks: int
) -> list[LandmarkKernel]:
    """One model without each fold in turn, and last one on all rows.

    `outcomes` has a row for each of those models, and `weights` say how much each feature counts in a
    distance. The ridge penalty is the best of a few on the held-out folds.
    """
    from scipy.linalg import cho_factor, cho_solve  # slow to import

    spread = features.std(axis=0, dtype=np.float64)
    weights = np.where(spread > 1e-6, weights, 0)
    stretch = weights / np.maximum(spread, 1e-6) * np.sqrt(_SHARPNESS / max(np.sum(weights**2), 1))
    centre = features.mean(axis=0, dtype=np.float64)
    chosen = np.linspace(0, len(features) - 1, min(landmarks, len(features) // 2 + 1)).astype(int)
    blank = LandmarkKernel(centre, stretch, (features[chosen] - centre) * stretch, np.zeros(0))

    count = len(outcomes) - 1
    grams, moments = np.zeros((count, len(chosen), len(chosen))), np.zeros((count, count + 1, len(chosen)))
    for fold in range(count):
        rows = np.flatnonzero(folds == fold)
        for block in np.array_split(rows, len(rows) // _BLOCK + 1):
            kernel = blank.similarity(features[block])
            grams[fold] += kernel.T @ kernel
            moments[fold] += outcomes[:, block] @ kernel
    prior = blank.similarity(features[chosen]) + 1e-5 * np.eye(len(chosen))
    gram, moment = grams.sum(axis=0), moments.sum(axis=0)
    own = moments[np.arange(count), np.arange(count)]

    def without_each(penalty: float) -> Floats:
        from scipy.linalg import cho_factor, cho_solve  # slow to import

        systems = zip(gram + penalty * prior - grams, moment[:-1] - own, strict=True)
        return np.array([cho_solve(cho_factor(left), right) for left, right in systems])

    def held_out_error(solutions: Floats) -> float:
        return sum(x @ g @ x - 2 * x @ m for x, g, m in zip(solutions, grams, own, strict=True))

    candidates = {penalty: without_each(penalty) for penalty in (0.4, 1.5, 6.0, 24.0)}
    penalty = min(candidates, key=lambda each: held_out_error(candidates[each]))
    whole = cho_solve(cho_factor(gram + penalty * prior), moment[-1])
    return [replace(blank, coefficients=solution) for solution in (*candidates[penalty], whole)]
