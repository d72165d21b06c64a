"""The Gaussian kernel exp(-gamma d²), as KELM and SVR both need it."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

CHUNK_ROWS = 1024
"""Rows of a kernel matrix that are held at once."""


def squared_distances(rows: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """From differences, not from a matrix product: exact near zero, and the same in any batch."""
    return cdist(rows, centres, "sqeuclidean")


def gaussian(distances: np.ndarray, gamma: float, out: np.ndarray | None = None) -> np.ndarray:
    """The kernel of squared distances, floored at exp(-50) because subnormal numbers are slow."""
    exponent = np.multiply(distances, -float(gamma), out=out)
    return np.exp(np.maximum(exponent, -50.0, out=exponent), out=exponent)


def kernel_matrix(rows: np.ndarray, centres: np.ndarray, gamma: float) -> np.ndarray:
    """(rows, centres)."""
    distances = squared_distances(rows, centres)
    return gaussian(distances, gamma, out=distances)


def expansion(rows: np.ndarray, centres: np.ndarray, weights: np.ndarray, gamma: float) -> np.ndarray:
    """The weighted sum of kernels at each row."""
    starts = range(0, len(rows), CHUNK_ROWS)
    return np.concatenate(
        [kernel_matrix(rows[at : at + CHUNK_ROWS], centres, gamma) @ weights for at in starts]
    )


def pivoted_cholesky(
    rows: np.ndarray, gamma: float, tolerance: float, max_rank: int
) -> tuple[np.ndarray, np.ndarray]:
    """A factor F (rank, rows) with F'F close to the kernel matrix, and the rows chosen as pivots.

    Each step takes the row that is worst represented so far, until none is off by more than `tolerance`
    or `max_rank` is reached. Only the pivots' columns of the kernel are ever computed.
    """
    factor = np.empty((min(max_rank, len(rows)), len(rows)))
    remaining = np.ones(len(rows))
    pivots: list[int] = []
    for rank in range(len(factor)):
        pivot = int(remaining.argmax())
        if remaining[pivot] <= tolerance:
            break
        column = kernel_matrix(rows[pivot : pivot + 1], rows, gamma)[0] - factor[:rank, pivot] @ factor[:rank]
        factor[rank] = column / np.sqrt(remaining[pivot])
        remaining -= factor[rank] ** 2
        remaining[pivot] = 0
        pivots.append(pivot)
    return factor[: len(pivots)], np.array(pivots)
