"""KELM's held-out errors at one kernel width and many penalties, without refitting."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dposv, dpotrf, dpstrf, dtrtri

from gustline.learners.rbf import kernel_matrix, pivoted_cholesky

_TRUNCATION = 3e-6
"""What may be dropped of the kernel, as a share of the ridge 1/c that is added to it."""


def held_out_errors(
    inputs: np.ndarray, target: np.ndarray, folds: Sequence[slice], g: float, penalties: np.ndarray
) -> np.ndarray:
    """Each row's error when its fold is held out, (penalties, rows), for each c in `penalties`.

    The kernel is factored once. The cheapest way on depends on its numerical rank.
    """
    rows, ridges = len(target), 1 / penalties
    tolerance = float(np.clip(_TRUNCATION * ridges.min(), 1e-14, 1e-7))
    # A low-rank kernel extrapolates to a fold's extreme rows on its faintest terms, and they are cheap.
    factor, _ = pivoted_cholesky(inputs, 1 / g, max(tolerance / 1000, 1e-14), max(rows // 6, 1))
    if 1 - np.einsum("ij,ij->j", factor, factor).min() > tolerance:  # blocked LAPACK is faster from here
        matrix = kernel_matrix(inputs, inputs, 1 / g)
        if len(ridges) == 1:
            return _from_inverse(matrix, target, folds, ridges[0])[None]
        root, order, rank, _ = dpstrf(matrix.T, tol=tolerance, lower=True, overwrite_a=True)
        factor = np.triu(root.T[:rank])[:, np.argsort(order)]
    if len(factor) <= rows / len(folds):
        return _in_feature_space(factor, target, folds, ridges)
    spectrum, rotation = eigh(factor @ factor.T, driver="evd", check_finite=False)
    return _from_hat_matrix(rotation.T @ factor, spectrum, target, folds, ridges)


def _in_feature_space(
    factor: np.ndarray, target: np.ndarray, folds: Sequence[slice], ridges: np.ndarray
) -> np.ndarray:
    """Low rank: ridge regression on the factor's rows, diagonalised once per fold."""
    gram, moment = factor @ factor.T, factor @ target
    errors = np.empty((len(ridges), len(target)))
    for fold in folds:
        held = factor[:, fold]
        spectrum, vectors = np.linalg.eigh(gram - held @ held.T)
        weights = (moment - held @ target[fold]) @ vectors / (np.maximum(spectrum, 0) + ridges[:, None])
        errors[:, fold] = target[fold] - weights @ vectors.T @ held
    return errors


def _from_hat_matrix(
    factor: np.ndarray, spectrum: np.ndarray, target: np.ndarray, folds: Sequence[slice], ridges: np.ndarray
) -> np.ndarray:
    """High rank: a fold's errors are (I - H_ff)^-1 times its residuals in the fit to all rows.

    The factor's rows are orthogonal, with the rising squared lengths `spectrum`, so the hat matrix is
    H = F' diag(1 / (spectrum + ridge)) F.
    """
    inverse = 1 / (np.abs(spectrum) + ridges[:, None])
    errors = target - (inverse * (factor @ target)) @ factor
    roots = np.sqrt(inverse)
    negligible = np.minimum(np.searchsorted(spectrum, _TRUNCATION * ridges / 10), len(spectrum) - 1)
    for fold in folds:
        held = np.asfortranarray(factor[:, fold].T)
        identity = np.eye(len(held), order="F")
        for at, first in enumerate(negligible):
            complement = dsyrk(-1.0, held[:, first:] * roots[at, first:], 1.0, identity, lower=True)
            errors[at, fold] = _solve(complement, errors[at, fold])
    return errors


def _from_inverse(matrix: np.ndarray, target: np.ndarray, folds: Sequence[slice], ridge: float) -> np.ndarray:
    """Full rank and one penalty: with A = (K + ridge I)^-1, a fold's errors are A_ff^-1 (A y)_f."""
    matrix.flat[:: len(matrix) + 1] += ridge
    root, failed = dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        return np.full(len(target), np.nan)
    inverse_root, _ = dtrtri(root, lower=True, overwrite_c=True)
    errors = inverse_root.T @ (inverse_root @ target)
    for fold in folds:
        columns = inverse_root[fold.start :, fold]
        errors[fold] = _solve(columns.T @ columns, errors[fold])
    return errors


def _solve(lower_triangle: np.ndarray, right: np.ndarray) -> np.ndarray:
    """NaN, which ranks worst, where rounding has left the system indefinite."""
    _, solution, failed = dposv(lower_triangle, right, lower=True, overwrite_a=True)
    return np.full_like(right, np.nan) if failed else solution
