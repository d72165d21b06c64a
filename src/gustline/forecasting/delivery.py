"""From a site's model to the columns of the forecast table, and from sites to their total."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gustline.farm.farm import Farm
from gustline.forecasting.dependence import Dependence
from gustline.forecasting.distribution import Z
from gustline.forecasting.request import Request, quantile_column
from gustline.forecasting.scenarios import path_columns, summed_paths
from gustline.forecasting.site_model import SiteForecast, SiteModel
from gustline.support.arrays import Floats, Ints
from gustline.support.errors import InputError
from gustline.support.normal import ndtri
from gustline.support.records import record
from gustline.support.words import Option

TOTAL = "total"
DRAWS = 2000  # scenarios behind a sum's quantiles: a hundred lie beyond each edge of a 90% band
_SCALE_DECIMALS = 6  # values are rounded to a millionth of the scale
_CHANCE_DECIMALS = 3  # finer than the ramps' draws can tell


@record("delivery")
@dataclass(frozen=True)
class Delivery:
    """One site's forecasts: a row for each issue step and lead."""

    site: str
    capacity: float
    issued: Ints
    columns: dict[str, Floats]
    stale: Ints  # steps from the last reading to the issue time
    without_weather: np.ndarray  # the method's weather was missing, so a fallback served
    # What a total or scenarios are drawn from; kept only when the request needs them.
    curve: np.ndarray | None = None  # (rows, Z): quantiles
    last: Floats | None = None  # the reading at each issue time
    dependence: Dependence | None = None
    surprise: Floats | None = None  # as in `SiteForecast`


def deliver(model: SiteModel, farm: Farm, site: str, issued: Ints, request: Request) -> Delivery:
    """Forecast one site from each of the grid steps `issued`."""
    drawn_from_later = request.total or request.paths
    needs_curve = drawn_from_later or request.ramp is not None or request.scenarios > 0
    stated_capacity = next(each.capacity for each in farm.sites if each.name == site)
    capacity = stated_capacity or model.schema.scale

    columns, curves, stale, without_weather, last, surprise = [], [], [], [], [], []
    for batch in model.forecast(farm, site, issued, request.horizon):
        columns.append(_columns(batch, request.quantiles))
        stale.append(batch.stale)
        without_weather.append(batch.without_weather)
        last.append(batch.last)
        surprise.append(batch.surprise)
        if needs_curve:
            curves.append(batch.quantiles(Z).astype(np.float32))
    delivery = Delivery(
        site=site,
        capacity=capacity,
        issued=issued,
        columns={name: np.concatenate([part[name] for part in columns]) for name in columns[0]},
        stale=np.concatenate(stale),
        without_weather=np.concatenate(without_weather),
        curve=np.concatenate(curves) if needs_curve else None,
        last=np.concatenate(last),
        dependence=model.dependence,
        surprise=np.concatenate(surprise),
    )

    all_columns = delivery.columns | path_columns([delivery], request)
    delivery = replace(delivery, columns=rounded(all_columns, capacity))
    return delivery if drawn_from_later else replace(delivery, curve=None, last=None, dependence=None)


def _columns(batch: SiteForecast, levels: Sequence[float]) -> dict[str, Floats]:
    """The expected value, the quantiles at `levels`, and the method's own columns."""
    quantiles = batch.quantiles(ndtri(np.array(levels)))
    return {"forecast": batch.mean} | _quantile_columns(levels, quantiles.T) | batch.extras


def _quantile_columns(levels: Sequence[float], quantiles: Floats) -> dict[str, Floats]:
    return {quantile_column(level): values for level, values in zip(levels, quantiles, strict=True)}


def check_total(farm: Farm) -> None:
    """Refuse a total that would mean nothing."""
    if farm.quantity != "power":
        raise InputError(
            "wind speeds have no total. Leave out " + Option("total") + ".",
            code="bad-option",
            file=farm.source,
        )
    if any(site.name == TOTAL for site in farm.sites):
        raise InputError(
            f'a site is already called "{TOTAL}". Rename it, or leave out ' + Option("total") + ".",
            code="bad-option",
            file=farm.source,
        )


def total(sites: Sequence[Delivery], request: Request) -> Delivery:
    """The sum of the sites, with quantiles from scenarios in which they err together as they have."""
    capacity = sum(site.capacity for site in sites)
    levels = np.array(request.quantiles)
    batches = [
        np.quantile(paths, levels, axis=2).reshape(len(levels), -1)
        for paths in summed_paths(sites, request, DRAWS)
    ]
    columns = {"forecast": np.sum([site.columns["forecast"] for site in sites], axis=0)}
    columns |= _quantile_columns(request.quantiles, np.hstack(batches))
    columns |= path_columns(sites, request)
    return Delivery(
        site=TOTAL,
        capacity=capacity,
        issued=sites[0].issued,
        columns=rounded(columns, capacity),
        stale=np.max([site.stale for site in sites], axis=0),
        without_weather=np.any([site.without_weather for site in sites], axis=0),
    )


def rounded(columns: dict[str, Floats], scale: float) -> dict[str, Floats]:
    """To a millionth of the scale, but never up past it: more digits would be noise."""
    decimals = _SCALE_DECIMALS - int(np.floor(np.log10(scale)))
    result = {}
    for name, values in columns.items():
        if name.startswith("ramp_"):
            result[name] = np.round(values, _CHANCE_DECIMALS)
        else:
            nearest = np.round(values, decimals) + 0.0  # adding zero turns -0.0 into 0.0
            within_scale = values <= scale * (1 + 10**-_SCALE_DECIMALS)
            result[name] = np.where(within_scale, np.minimum(nearest, scale), nearest)
    return result


def to_table(farm: Farm, deliveries: Sequence[Delivery], horizon: int) -> pd.DataFrame:
    """The forecast table: `site, issue_time, time, forecast`, then the quantiles and any further columns."""
    issued = np.concatenate([np.repeat(each.issued, horizon) for each in deliveries])
    leads = np.tile(np.arange(1, horizon + 1), len(issued) // horizon)
    sizes = [len(each.stale) for each in deliveries]
    table = {
        "site": pd.Index([each.site for each in deliveries]).repeat(sizes),
        "issue_time": farm.clock.times(farm.seconds(issued)),
        "time": farm.clock.times(farm.seconds(issued + leads)),
    }
    blanks = [np.full(size, np.nan) for size in sizes]  # the total lacks a method's own columns
    for name in dict.fromkeys(name for each in deliveries for name in each.columns):
        parts = [each.columns.get(name, blank) for each, blank in zip(deliveries, blanks, strict=True)]
        table[name] = np.concatenate(parts)
    return pd.DataFrame(table)
