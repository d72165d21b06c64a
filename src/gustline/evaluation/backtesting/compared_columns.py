"""Columns of the farm's data that a backtest scores as someone else's forecast."""

from __future__ import annotations

import numpy as np

from gustline.barrier.known_ahead import KnownAhead
from gustline.evaluation.outcomes import Outcomes, Truth
from gustline.farm.farm import Farm
from gustline.forecasting.products.product import Product
from gustline.support.arrays import Floats, Ints
from gustline.support.errors import InputError
from gustline.support.words import Option


def check_comparison(farm: Farm, column: str, truth: dict[str, Truth]) -> None:
    """Refuse a column that cannot be scored as a forecast of the target."""
    steps = np.arange(len(farm))
    theirs = np.concatenate(
        [_as_known(farm, number, column, steps, steps - 1) for number in range(len(farm.sites))]
    )
    ours = np.concatenate([truth[site.name].actual for site in farm.sites])
    both = np.isfinite(theirs) & np.isfinite(ours)
    sizes = [np.quantile(values[both], 0.9) for values in (theirs, ours)] if both.any() else [0, 0]
    if not sizes[1] / 3 < sizes[0] < sizes[1] * 3:
        raise InputError(
            Option("compare") + f' "{column}" reaches about {sizes[0]:,.4g} where the target '
            f"reaches {sizes[1]:,.4g}. Give a forecast of the target, in the target's unit.",
            code="bad-unit",
            file=farm.source,
        )


def _as_known(farm: Farm, site: int, column: str, steps: Ints, issued: Ints) -> Floats:
    weather = KnownAhead(farm.start, farm.step, farm.sites[site].inputs, farm.sites[site].dated)
    return np.maximum(weather.values(column, steps, farm.seconds(issued)), 0)


def outside_forecast(farm: Farm, column: str, rows: Outcomes, product: Product) -> Floats:
    """Someone else's forecast for each row, from the newest run if it has issue times."""
    numbers = {site.name: number for number, site in enumerate(farm.sites)}
    sites, values = rows.names[: len(rows.names) - rows.has_total], np.zeros(len(rows.site))
    for place, name in enumerate(rows.names):
        own = rows.site == place
        starts, ends = rows.starts[own, None], rows.ends[own, None]
        first, last = ((times - farm.covered_from(0)) // farm.step for times in (starts, ends - 1))
        steps = first + np.arange((last - first).max() + 1)  # (rows, the most steps that one touches)
        begins = farm.covered_from(steps)
        shares = (np.minimum(ends, begins + farm.step) - np.maximum(starts, begins)) / (ends - starts)
        issued = np.repeat((rows.issued[own] - farm.start) // farm.step, steps.shape[1])
        for part in [name] if name in sites else sites:
            known = _as_known(farm, numbers[part], column, steps.ravel(), issued).reshape(steps.shape)
            values[own] += np.where(shares > 0, shares * known, 0).sum(axis=1)
    return values * product.factors_over(farm, rows.ends - rows.starts)
