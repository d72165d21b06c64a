"""Directions that are given as a sine and a cosine, which may have been scaled."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

import numpy as np

from gustline.support.arrays import Floats
from gustline.tables.columns.words import plain_words

_SINE, _COSINE = r"\bsin(e|us)?\b", r"\bcos(ine|inus)?\b"
_TOLERANCE = 0.02  # of the radius: room for two decimals, and far less than any wind's speed varies
_FEWEST_POINTS = 24  # any four points fit some ellipse
_ROWS_JUDGED = 2000

Scaling = tuple[Floats, Floats]  # the values of the sine and the cosine that stand for 0; and their radii

_UNSCALED: Scaling = (np.zeros(2), np.ones(2))
_ZERO_TO_ONE: Scaling = (np.full(2, 0.5), np.full(2, 0.5))


def named_pairs(directions: list[str]) -> Iterator[tuple[str, str]]:
    """The columns that are named as the sine and the cosine of one direction."""
    cosines = {re.sub(_COSINE, "*", plain_words(name)): name for name in directions}
    for name in directions:
        rest, is_sine = re.subn(_SINE, "*", plain_words(name))
        if is_sine and rest in cosines:
            yield name, cosines[rest]


def angle_of(values: Mapping[str, Floats], sine: str, cosine: str, *, is_named: bool) -> Floats | None:
    """The direction in degrees, if the columns lie on a circle or their names leave no doubt."""
    stride = len(values[sine]) // _ROWS_JUDGED + 1
    some = _points(values[sine][::stride], values[cosine][::stride])
    some = some[np.isfinite(some).all(axis=1)]
    scaling = _scaling(some)
    if scaling is None and not is_named:
        return None
    middle, radius = scaling or _UNSCALED  # a period's mean sine and cosine lie inside the circle
    points = (_points(values[sine], values[cosine]) - middle) / radius
    return np.degrees(np.arctan2(points[:, 0], points[:, 1])) % 360


def _points(sines: Floats, cosines: Floats) -> Floats:
    points = np.column_stack([sines, cosines])
    return np.where(points > 180, points - 360, points)  # columns named as directions are kept in 0 to 360


def _scaling(points: Floats) -> Scaling | None:
    """The two usual scalings show in a single row. Any other is fitted."""
    if len(points) == 0:
        return None
    for middle, radius in filter(None, (_UNSCALED, _ZERO_TO_ONE, _fitted(points))):
        distances = np.hypot(*((points - middle) / radius).T)
        if np.mean(np.abs(distances - 1) < _TOLERANCE) > 0.95:
            return middle, radius
    return None


def _fitted(points: Floats) -> Scaling | None:
    """The upright ellipse that passes nearest to the points, if there is one."""
    if len(np.unique(points[:, 0])) < _FEWEST_POINTS:
        return None
    mean = points.mean(axis=0)  # lies inside, so the ellipse can be written as a sum of terms that is 1
    terms = np.hstack([(points - mean) ** 2, points - mean])
    squares, lines = np.linalg.lstsq(terms, np.ones(len(points)), rcond=None)[0].reshape(2, 2)
    if np.any(squares <= 0):
        return None
    shift = -lines / (2 * squares)
    return mean + shift, np.sqrt((1 + np.sum(squares * shift**2)) / squares)
