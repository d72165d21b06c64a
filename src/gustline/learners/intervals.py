"""Scores of prediction intervals, with the equation numbers of Zhang Dewang et al."""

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
    """Coverage: the share of actual values within the bounds, ends included (eq. 16).

    Args:
        actual: the outcomes, (n,), in any unit.
        lower: the lower bounds, likewise.
        upper: the upper bounds, likewise.

    Returns:
        A share from 0 to 1.

    Raises:
        InputError: the shapes differ, or a value is not finite.

    Example:
        >>> from gustline.learners import picp
        >>> picp([1, 5], lower=[0, 0], upper=[2, 2])
        0.5
    """
    actual, lower, upper = _checked(actual, lower, upper)
    return float(np.mean((lower <= actual) & (actual <= upper)))


def pinrw(actual: ArrayLike, lower: ArrayLike, upper: ArrayLike, span: float | None = None) -> float:
    """Root-mean-square width over the range (eq. 17, whose print swaps N and R).

    Args:
        actual: the outcomes, (n,), in any unit.
        lower: the lower bounds, likewise.
        upper: the upper bounds, likewise.
        span: the range R, in that unit; by default the largest outcome less the smallest.

    Returns:
        A share of the range.

    Raises:
        InputError: the shapes differ, or a value is not finite.

    Example:
        >>> from gustline.learners import pinrw
        >>> pinrw([1, 5], lower=[0, 4], upper=[2, 6])
        0.5
    """
    actual, lower, upper = _checked(actual, lower, upper)
    return float(np.sqrt(np.mean((upper - lower) ** 2)) / _span(actual, span))


def pid(actual: ArrayLike, lower: ArrayLike, upper: ArrayLike, span: float | None = None) -> float:
    """Mean distance of the actual value from the midpoint, over the range (eq. 20, printed with U - L).

    Args:
        actual: the outcomes, (n,), in any unit.
        lower: the lower bounds, likewise.
        upper: the upper bounds, likewise.
        span: the range R, in that unit; by default the largest outcome less the smallest.

    Returns:
        A share of the range.

    Raises:
        InputError: the shapes differ, or a value is not finite.

    Example:
        >>> from gustline.learners import pid
        >>> pid([1, 5], lower=[1, 5], upper=[3, 7])
        0.25
    """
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
    """Coverage-width criterion: PINRW, inflated when coverage falls short (eq. 18 and 19).

    Args:
        actual: the outcomes, (n,), in any unit.
        lower: the lower bounds, likewise.
        upper: the upper bounds, likewise.
        confidence: the coverage that was promised, as a share.
        span: the range R, in that unit; by default the largest outcome less the smallest.
        eta: how steeply a shortfall is penalised.

    Returns:
        PINRW if the coverage is reached, and otherwise more.

    Raises:
        InputError: the shapes differ, or a value is not finite.

    Example:
        >>> from gustline.learners import cwc
        >>> cwc([1, 5], lower=[0, 4], upper=[2, 6])
        0.5
    """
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
    """The training cost F of eq. 21. The three scores may be numbers or arrays.

    Args:
        coverage: PICP, as a share.
        width: PINRW, as a share.
        deviation: PID, as a share.
        confidence: the coverage that was promised.
        eta1: the penalty on missing coverage.
        eta2: the penalty on deviation.

    Returns:
        The cost, in the scores' shape.

    Example:
        >>> from gustline.learners import interval_objective
        >>> round(float(interval_objective(coverage=0.95, width=0.1, deviation=0)), 4)
        0.0953
    """
    shortfall = confidence - np.asarray(coverage)
    penalty = np.where(shortfall > 0, np.logaddexp(0, eta1 * shortfall), 0.0)
    return penalty + np.log1p(width) + np.log1p(eta2 * np.asarray(deviation))
