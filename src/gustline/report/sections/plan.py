"""The plan as lines in a schedule's chart."""

from __future__ import annotations

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.flags import largest_plausible
from gustline.forecasting.products.availability import Availability
from gustline.forecasting.products.columns import TOTAL
from gustline.forecasting.products.product import Product
from gustline.support.arrays import Floats, Ints
from gustline.support.document import Line


def plan_lines(farm: Farm | None, site: str, edges: Ints, moment: int, product: Product) -> list[Line]:
    """What the plan allows a site or the total in these periods, where it restricts anything."""
    if farm is None or not farm.has_plan:
        return []
    sites = [each for each in farm.sites if site in (each.name, TOTAL)]
    if not sites:
        return []
    nameplates = {each.name: each.capacity or largest_plausible(each.readings) for each in sites}
    plant = Availability.of(farm, nameplates, edges, moment)
    factors = product.factors(farm, edges)
    times, lines = farm.clock.times(edges), []
    if not np.allclose(plant.available, plant.capacity):
        lines.append(Line("available", times, _held(plant.available * factors), role="reference", steps=True))
    is_limited = ~np.isclose(plant.allowed, plant.available)
    if is_limited.any():
        values = _held(np.where(is_limited, plant.allowed * factors, np.nan))
        lines.append(Line("limit", times, values, style="dashed", role="warning", steps=True))
    return lines


def _held(values: Floats) -> Floats:
    """For a line of steps: a value for each edge, so that a stretch reaches the end of its last period."""
    at_start, at_end = np.append(values, np.nan), np.append(np.nan, values)
    return np.where(np.isnan(at_start), at_end, at_start)
