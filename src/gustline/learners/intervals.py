"""Scores of prediction intervals, with the equation numbers of Zhang Dewang et al.

Each takes the actual values and the two bounds, all (n,), and returns a fraction, not a percentage.
`span` is the target's range R; by default the largest actual value less the smallest.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from gustline.learners.base import check_positive
from gustline.support.errors import InputError


def _checked(*columns: ArrayLike) -> list[np.ndarray]:
    arrays = [np.asarray(column, dtype=np.float64) for column in columns]
    if arrays[0].size == 0 or any(array.shape != arrays[0].shape for array in arrays):
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise InputError(
            f"The actual values and both bounds need one shape, not empty; they have {shapes}.",
            code="bad-shape",
        )
    if not all(np.isfinite(array).all() for array in arrays):
        raise InputError(
            "An actual value or a bound is missing or infinite. Drop those rows first.", code="bad-number"
        )
    return arrays


def _span(actual: np.ndarray, span: float | None) -> float:
    if span is None and np.ptp(actual) == 0:
        raise InputError(
            "The actual values are all equal, so they have no range. Give span.", code="constant-target"
        )
    span = float(np.ptp(actual)) if span is None else span
    check_positive("span", span)
    return span


def picp(actual: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> float:
    """Coverage: the share of actual values within the bounds, ends included (eq. 16)."""
    actual, lower, upper = _checked(actual, lower, upper)
    return float(np.mean((lower <= actual) & (actual <= upper)))


def pinrw(actual: ArrayLike, lower: ArrayLike, upper: ArrayLike, span: float | None = None) -> float:
    """Root-mean-square width over the range (eq. 17, whose print swaps N and R)."""
    actual, lower, upper = _checked(actual, lower, upper)
    return float(np.sqrt(np.mean((upper - lower) ** 2)) / _span(actual, span))


def pid(actual: ArrayLike, lower: ArrayLike, upper: ArrayLike, span: float | None = None) -> float:
    """Mean distance of the actual value from the midpoint, over the range (eq. 20, printed with U - L)."""
    actual, lower, upper = _checked(actual, lower, upper)
    return float(np.mean(np.abs((upper + lower) / 2 - actual)) / _span(actual, span))


def cwc(
    actual: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    confidence: float = 0.9,
    span: float | None = None,
    *,
    eta: float = 100.0,
) -> float:
    """Coverage-width criterion: PINRW, inflated when coverage falls short (eq. 18 and 19)."""
    check_positive("confidence", confidence, below=1)
    shortfall = confidence - picp(actual, lower, upper)
    return pinrw(actual, lower, upper, span) * (1 + (float(np.exp(eta * shortfall)) if shortfall > 0 else 0))


def interval_objective(
    coverage: ArrayLike,
    width: ArrayLike,
    deviation: ArrayLike,
    confidence: float = 0.9,
    *,
    eta1: float = 100.0,
    eta2: float = 0.2,
) -> np.ndarray:
    """The training cost F of eq. 21, from PICP, PINRW and PID (numbers, or arrays of them)."""
    shortfall = confidence - np.asarray(coverage)
    penalty = np.where(shortfall > 0, np.logaddexp(0, eta1 * shortfall), 0.0)
    return penalty + np.log1p(width) + np.log1p(eta2 * np.asarray(deviation))
