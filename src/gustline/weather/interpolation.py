"""Weather from its own times to the grid's, within each run."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gustline.farm.site import OF_THE_PLAN, Role
from gustline.support.arrays import Floats, Ints

LONGEST_GAP = 6 * 3600  # seconds that are bridged, unless the weather's own step is longer
RUN_APART = 2**40  # seconds; keys put runs so far apart that nothing is interpolated between them
_LONGEST_STEP = 86400


class _Bridge:
    """Where each wanted time lies between the given ones."""

    def __init__(self, given: Ints, wanted: Ints) -> None:
        gaps = np.diff(given)
        own_step = np.median(gaps[gaps <= _LONGEST_STEP]) if np.any(gaps <= _LONGEST_STEP) else 0
        self.after = np.minimum(np.searchsorted(given, wanted), len(given) - 1)
        self.exact = given[self.after] == wanted
        self.before = np.where(self.exact, self.after, np.maximum(self.after - 1, 0))
        gap, since = given[self.after] - given[self.before], wanted - given[self.before]
        inside = (since >= 0) & (since <= gap) & (gap <= max(LONGEST_GAP, own_step))
        self.weight = np.where(inside, since / np.maximum(gap, 1), np.nan)

    def line(self, values: Floats) -> Floats:
        before = values[self.before]
        return before + self.weight * (values[self.after] - before)

    def turn(self, degrees: Floats) -> Floats:
        """Directions as unit vectors, so that 350 and 10 meet at 0."""
        angles = np.radians(degrees)
        between = np.degrees(np.arctan2(self.line(np.sin(angles)), self.line(np.cos(angles))))
        return np.where(self.exact, degrees[self.after], between.round(9) % 360)


def interpolate(
    given: Ints, columns: Mapping[str, Floats], roles: Mapping[str, Role], wanted: Ints
) -> dict[str, Floats]:
    """Each column at the `wanted` times, from the sorted and distinct `given` ones; NaN across long gaps."""
    whole = None
    result = {}
    for name, values in columns.items():
        filled = ~np.isnan(values)
        if not filled.any():
            result[name] = np.full(len(wanted), np.nan)
            continue
        if roles[name] in OF_THE_PLAN:
            result[name] = _held(given[filled], values[filled], wanted)
            continue
        if filled.all():
            bridge = whole = whole or _Bridge(given, wanted)
        else:
            bridge, values = _Bridge(given[filled], wanted), values[filled]
        result[name] = bridge.turn(values) if roles[name] == "direction" else bridge.line(values)
    return result


def _held(given: Ints, values: Floats, wanted: Ints) -> Floats:
    """A plan holds until its next value, however far off that is; it does not drift toward it."""
    latest = np.searchsorted(given, wanted, side="right") - 1
    return np.where((latest >= 0) & (wanted - given[latest] < RUN_APART // 2), values[latest], np.nan)
