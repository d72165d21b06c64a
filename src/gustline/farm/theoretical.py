"""Theoretical power: what a site would have given with every turbine running and no limit."""

from __future__ import annotations

import numpy as np

from gustline.farm.flags import Flag, assess
from gustline.farm.site import Layout, Site
from gustline.support.arrays import Floats


def theoretical(farm: Layout, site: Site) -> Floats:
    """One value per grid step, in the target's unit.

    It is the reading where that is not flagged, and elsewhere the envelope at the measured wind. It is NaN
    where neither is known: a forecast wind, or one that power follows only loosely, fills nothing in.
    """
    quality = assess(farm, site)
    if quality.normal is None:
        return np.where(quality.flags == Flag.OK, quality.actual, np.nan)
    return np.where(quality.flags == Flag.OK, quality.actual, quality.normal)
