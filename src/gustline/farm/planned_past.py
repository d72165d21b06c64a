"""What the plan says of a site's readings: how much of it ran, and when a limit held it back."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.farm.plan import NEVER
from gustline.farm.site import Layout, Site
from gustline.support.arrays import Floats, Mask

AT_LIMIT = 0.03  # share of capacity under a limit within which a controller holds the output
WELL_ABOVE = 0.1  # share of capacity over a limit that a controller's lag does not explain
_LEAST_AVAILABLE = 0.05  # with less of the site running, its output says nothing about the wind
_CONTRADICTION = 1.2  # output of this many times what is available shows that the plan is wrong


@dataclass(frozen=True)
class PlannedPast:
    """A value for each of the site's readings. Powers are in the target's unit."""

    readings: Floats
    capacity: Floats
    availability: Floats  # the share of that capacity which could run
    stood_still: Mask  # wholly, for at least a part of the step
    limit: Floats  # the lowest within the step; infinite where there is none, or it is too high to matter
    shared_limit: Floats  # the same, on the sum of all sites

    @classmethod
    def of(cls, farm: Layout, site: Site, nameplate: float) -> PlannedPast:
        """By the plan as it last stood. To judge as of an earlier time, use `Farm.planned_at` first."""
        size, plan = len(site.readings), site.plan[site.plan.withdrawn == NEVER]
        pieces = plan.pieces(farm.covered_from(np.arange(max(size, 1) + 1)), nameplate)
        capacity, available = (pieces.mean(each)[:size] for each in (pieces.capacity, pieces.available))
        limit = pieces.lowest(pieces.limit)[:size]
        return cls(
            readings=site.readings,
            capacity=capacity,
            availability=available / capacity,
            stood_still=pieces.lowest(pieces.available)[:size] == 0,
            limit=np.where(limit < available - AT_LIMIT * capacity, limit, np.inf),
            shared_limit=pieces.lowest(pieces.shared_limit)[:size],
        )

    @property
    def at_limit(self) -> Mask:
        return self.readings >= self.limit - AT_LIMIT * self.capacity

    @property
    def above_available(self) -> Mask:
        """The readings that show that more of the site ran than the plan says."""
        most = (_CONTRADICTION * self.availability + AT_LIMIT) * self.capacity
        return (self.availability < 1) & (self.readings > most)

    def whole_site(self, values: Floats) -> Floats:
        """Output as it would have been with every turbine running; NaN where the readings cannot tell."""
        can_tell = (self.availability >= _LEAST_AVAILABLE) & ~self.above_available
        return values / np.where(can_tell, self.availability, np.nan)
