"""What is checked before a version goes out. Each check gives its reason to hold it, or nothing."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gustline.evaluation.outcomes import seconds_of
from gustline.farm.farm import Farm
from gustline.forecasting.products.availability import Availability
from gustline.forecasting.products.columns import NOMINATION, TOTAL
from gustline.forecasting.products.product import Product
from gustline.forecasting.products.required_facts import check_capacity, check_zone
from gustline.support.errors import InputError
from gustline.support.text import listed, quoted
from gustline.support.words import Words

_SUBMITTED = ("forecast", NOMINATION, "available_capacity")
_ROUNDING = 1e-4  # of capacity; a schedule's values are rounded far more finely


def flaw_of(table: pd.DataFrame, farm: Farm, sites: Sequence[str], now: int) -> str:
    """Why a schedule of the stated `sites` cannot be right."""
    has_total = TOTAL not in sites and bool((table["site"] == TOTAL).any())
    by_site = dict(list(table.groupby("site", sort=False)))
    if lacking := [site for site in sites if site not in by_site]:
        return f"It lacks {listed(lacking, 4)}."
    if others := [site for site in by_site if site not in sites and site != TOTAL]:
        return f"It has {listed(others, 4)}, which the farm file does not."
    product = Product.of(table)
    assert product is not None
    starts = seconds_of(by_site[sites[0]]["time"])
    edges = product.edges(farm.clock, starts)
    if not np.array_equal(product.ends(farm.clock, starts), edges[1:]):
        return "Its periods do not follow one another."
    factors = product.factors(farm, edges)
    capacities = {site: _capacity(farm, site, edges, now) * factors for site in sites}
    if has_total:
        capacities[TOTAL] = np.sum(list(capacities.values()), axis=0)
    for site, capacity in capacities.items():
        if flaw := _flaw_of_site(by_site[site], starts, capacity):
            return flaw + (f", at {quoted(site)}." if len(capacities) > 1 else ".")
    if has_total:
        summed = np.sum([by_site[site]["forecast"] for site in sites], axis=0)
        if not np.allclose(by_site[TOTAL]["forecast"], summed, rtol=0, atol=_ROUNDING * max(summed.max(), 1)):
            return "Its total is not the sum of its sites."
    return ""


def _capacity(farm: Farm, site: str, edges: np.ndarray, now: int) -> np.ndarray:
    """In each period, as stated or dated. It is infinite where it is neither."""
    capacity = Availability.of(farm, {site: farm.site(site).capacity or np.nan}, edges, now).capacity
    return np.nan_to_num(capacity, nan=np.inf)


def _flaw_of_site(rows: pd.DataFrame, starts: np.ndarray, capacity: np.ndarray) -> str:
    if not np.array_equal(seconds_of(rows["time"]), starts):
        return "It has other periods than the rest"
    for column in _SUBMITTED:
        values = rows[column].to_numpy() if column in rows else np.zeros(len(rows))
        if not np.all(values >= 0) or np.isinf(values).any():
            return f"Its `{column}` is blank or negative"
        if (is_over := values > capacity * (1 + _ROUNDING)).any():
            first = is_over.argmax()
            return f"Its `{column}` of {values[first]:,.6g} is over the capacity of {capacity[first]:,.6g}"
    return ""


def missing_fact(farm: Farm) -> Words:
    """What must be stated before `on_delivery` is given anything."""
    try:
        if farm.quantity == "power":
            check_capacity(farm, "Sending", past_too=False)
        check_zone(farm, "Sending")
    except InputError as error:
        return error.diagnostic.words()
    return ""
