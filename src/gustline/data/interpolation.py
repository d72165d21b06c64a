"""Weather from its own times to the grid's, within each run."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gustline.data.farm import Floats, Ints, Role

LONGEST_GAP = 6 * 3600  # seconds that are bridged, unless the weather's own step is longer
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

    def hold(self, values: Floats) -> Floats:
        return values[self.before] + 0 * self.weight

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
        if filled.all():
            bridge = whole = whole or _Bridge(given, wanted)
        else:
            bridge, values = _Bridge(given[filled], wanted), values[filled]
        # A plan holds until the next one; it does not drift toward it.
        method = {"direction": bridge.turn, "availability": bridge.hold}.get(roles[name], bridge.line)
        result[name] = method(values)
    return result
