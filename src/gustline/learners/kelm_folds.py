"""KELM's cross-validated error at one kernel width and many penalties, without refitting."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dposv

from gustline.learners.rbf import kernel_matrix, pivoted_cholesky

_TRUNCATION = 1e-5
"""What is dropped of the kernel, as a share of the smallest ridge 1/c that is added to it."""


def cross_validated_rmse(
    inputs: np.ndarray, target: np.ndarray, folds: Sequence[slice], g: float, penalties: np.ndarray
) -> np.ndarray:
    """The RMSE over all held-out rows, for each c in `penalties`.

    The kernel is factored once. The cheapest way on depends on its numerical rank.
    """
    rows, ridges = len(target), 1 / penalties
    limit = max(2 * rows // 3, 1)
    factor, _ = pivoted_cholesky(inputs, 1 / g, np.clip(_TRUNCATION * ridges.min(), 1e-14, 1e-9), limit)
    if len(factor) == limit:
        spectrum, vectors = eigh(kernel_matrix(inputs, inputs, 1 / g), driver="evd", check_finite=False)
        factor = (vectors * np.sqrt(np.maximum(spectrum, 0))).T
    elif len(factor) > 1.5 * rows / len(folds):
        spectrum, rotation = eigh(factor @ factor.T, driver="evd", check_finite=False)
        factor = rotation.T @ factor
    else:
        return np.sqrt(_errors_in_feature_space(factor, target, folds, ridges) / rows)
    return np.sqrt(_errors_from_hat_matrix(factor, np.maximum(spectrum, 0), target, folds, ridges) / rows)


def _errors_in_feature_space(
    factor: np.ndarray, target: np.ndarray, folds: Sequence[slice], ridges: np.ndarray
) -> np.ndarray:
    """Low rank: ridge regression on the factor's rows, diagonalised once per fold."""
    gram, moment = factor @ factor.T, factor @ target
    squared = np.zeros(len(ridges))
    for fold in folds:
        held = factor[:, fold]
        spectrum, vectors = eigh(gram - held @ held.T, driver="evd", check_finite=False)
        projected = vectors.T @ (moment - held @ target[fold])
        weights = vectors @ (projected[:, None] / (np.maximum(spectrum, 0)[:, None] + ridges))
        squared += np.sum((held.T @ weights - target[fold, None]) ** 2, axis=0)
    return squared


def _errors_from_hat_matrix(
    factor: np.ndarray, spectrum: np.ndarray, target: np.ndarray, folds: Sequence[slice], ridges: np.ndarray
) -> np.ndarray:
    """High rank: a fold's held-out errors are (I - H_ff)^-1 times its residuals in the fit to all rows.

    The factor's rows are orthogonal with squared lengths `spectrum`, so H = F' diag(1/(s + ridge)) F.
    """
    inverse = 1 / (spectrum[:, None] + ridges)
    residuals = target[:, None] - factor.T @ (inverse * (factor @ target)[:, None])
    squared = np.zeros(len(ridges))
    for fold in folds:
        held = np.asfortranarray(factor[:, fold].T)
        identity = np.eye(len(held), order="F")
        for at, root in enumerate(np.sqrt(inverse.T)):
            complement = dsyrk(-1.0, held * root, 1.0, identity, lower=True)
            _, errors, failed = dposv(complement, residuals[fold, at], lower=True, overwrite_a=True)
            squared[at] += np.nan if failed else errors @ errors
    return squared
