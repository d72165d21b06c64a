"""What the plan says of a plant in each period: how large it is, how much can run, and its limit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gustline.farm.farm import Farm
from gustline.rules.formulas import Rule
from gustline.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Availability:
    """Means over periods, for one site or the sum of several, in the target's unit."""

    capacity: Floats
    available: Floats  # the capacity that can run
    allowed: Floats  # the most that the limits let through of that

    @classmethod
    def of(cls, farm: Farm, nameplates: Mapping[str, float], edges: Ints, moment: int) -> Availability:
        """For the sites in `nameplates` and the periods between `edges`, by the plan as of `moment`."""
        capacity, available, allowed = np.zeros((3, len(edges) - 1))
        for name, nameplate in nameplates.items():
            plan = farm.site(name).plan.known_at(moment)
            pieces = plan.pieces(edges, nameplate)
            capacity += pieces.mean(pieces.capacity)
            available += pieces.mean(pieces.available)
            allowed += pieces.mean(np.minimum(pieces.available, pieces.limit))
        # Every site's plan holds the limit on the sum, so the last one's serves.
        allowed_in_sum = pieces.mean(np.minimum(pieces.shared_limit, available[pieces.period]))
        return cls(capacity, available, np.minimum(allowed, allowed_in_sum))

    def capacity_by(self, rule: Rule) -> Floats:
        """The capacity that the rule's formula divides by."""
        return self.available if rule.capacity == "available" else self.capacity
