"""The box that is searched, and the map from the optimisers' coordinates to the user's."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds

from gustline.support.errors import InputError

Array = NDArray[np.float64]


class Space:
    """A box whose dimensions may be log-scaled, whole-numbered or both.

    Optimisers move between `lower` and `upper`: the user's own coordinates, or their logarithms. The box
    is not rescaled, because several published updates depend on where the origin lies.
    """

    def __init__(self, bounds: ArrayLike | Bounds, log: ArrayLike | None, integer: ArrayLike | None) -> None:
        low, high = _read_bounds(bounds)
        self.dimensions = len(low)
        self.log = _read_flags(log, "log", self.dimensions)
        self.integer = _read_flags(integer, "integer", self.dimensions)
        _refuse(self.log & (low <= 0), low, high, "a log scale needs bounds above 0", "Raise the low bound")
        self._low = np.where(self.integer, np.ceil(low), low)
        self._high = np.where(self.integer, np.floor(high), high)
        _refuse(self._low > self._high, low, high, "no whole number lies between them", "Widen them")
        # Half a unit more on each side gives the end values as wide a share as the others.
        margin = 0.5 * self.integer
        self.lower = self._encode(self._low - margin)
        self.upper = self._encode(self._high + margin)
        self.width = self.upper - self.lower
        self.levels = np.where(self.integer | (low == high), self._high - self._low + 1, np.inf)
        self._plain = not (self.log.any() or self.integer.any())

    def decode(self, points: Array) -> Array:
        """A new array of `points` in the user's coordinates, which the objective is free to overwrite."""
        values = points.copy()
        if self._plain:
            return values
        np.exp(values, out=values, where=self.log)
        np.rint(values, out=values, where=self.integer)
        return np.clip(values, self._low, self._high, out=values)

    def read_points(self, given: ArrayLike | None) -> Array:
        """The user's starting points, shaped (points, dimensions), in the optimisers' coordinates."""
        if given is None:
            return np.empty((0, self.dimensions))
        points = np.atleast_2d(_numbers(given))
        if points.ndim != 2 or points.shape[1] != self.dimensions:
            raise InputError(
                f"x0 must be one point of {self.dimensions} numbers, or a list of such points.",
                code="bad-option",
            )
        points = np.where(self.integer, np.rint(points), points)
        outside = np.argwhere(~((self._low <= points) & (points <= self._high)))
        if len(outside):
            row, column = outside[0]
            raise InputError(
                f"x0 has {points[row, column]:g} in dimension {column}, outside its bounds "
                f"({self._low[column]:g}, {self._high[column]:g}). Move the point or widen the bounds.",
                code="bad-option",
            )
        return self._encode(points)

    def place(self, fractions: Array) -> Array:
        """Points at the given fractions, 0 to 1, of the way across the box."""
        return np.minimum(self.lower + fractions * self.width, self.upper)

    def clip(self, points: Array) -> Array:
        """The nearest points inside the box."""
        return np.minimum(np.maximum(points, self.lower), self.upper)

    def _encode(self, values: Array) -> Array:
        return np.log(values, out=values.copy(), where=self.log)


def _numbers(given: Any) -> Array:
    """`given` as floats; anything else comes back empty, for the caller's shape check to refuse."""
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError):
        return np.empty(0)


def _read_bounds(bounds: ArrayLike | Bounds) -> tuple[Array, Array]:
    pairs = _numbers(np.column_stack([bounds.lb, bounds.ub]) if isinstance(bounds, Bounds) else bounds)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise InputError(
            "bounds must hold one (low, high) pair per dimension, such as [(-5, 5), (0, 1)].",
            code="bad-option",
        )
    low, high = pairs.T.copy()
    with np.errstate(over="ignore", invalid="ignore"):
        endless = ~np.isfinite(high - low)
    _refuse(endless, low, high, "the search needs a finite box", "Give two finite numbers")
    _refuse(low > high, low, high, "the low bound is above the high one", "Swap them")
    return low, high


def _read_flags(given: ArrayLike | None, name: str, dimensions: int) -> NDArray[np.bool_]:
    flags = _numbers(False if given is None else given)
    if flags.shape not in ((), (dimensions,)) or not np.isin(flags, (0, 1)).all():
        raise InputError(
            f"{name} must be True, False, or one of those for each of {dimensions} dimensions.",
            code="bad-option",
        )
    return np.broadcast_to(flags, dimensions).astype(bool)


def _refuse(faulty: NDArray[np.bool_], low: Array, high: Array, cause: str, remedy: str) -> None:
    if faulty.any():
        at = faulty.argmax()
        raise InputError(
            f"bounds[{at}] is ({low[at]:g}, {high[at]:g}): {cause}. {remedy}.", code="bad-option"
        )
