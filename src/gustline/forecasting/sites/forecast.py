"""From a site's model to the columns of the forecast table, and from sites to their total."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gustline.farm.farm import Farm
from gustline.farm.plan import Kind
from gustline.farm.site import Site
from gustline.forecasting.products.request import SiteRequest, quantile_column
from gustline.forecasting.sites.ended_outages import Past, pasts
from gustline.forecasting.sites.model import SiteForecast, SiteModel
from gustline.forecasting.stages.plan import POTENTIAL, Restriction, pieces_ahead
from gustline.forecasting.stages.uncut import Cause
from gustline.forecasting.uncertainty.dependence import Dependence
from gustline.forecasting.uncertainty.distribution import Z
from gustline.forecasting.uncertainty.scenarios import Cut, path_columns, summed_paths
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
    cut: Cut | None = None  # what a limit on all sites together takes from its scenarios
    uncut: Floats | None = None  # with `cause`, as in `Uncut`; kept only for a lone issue step
    cause: Ints | None = None


def deliver(model: SiteModel, farm: Farm, site: str, issued: Ints, request: SiteRequest) -> Delivery:
    """Forecast one site from each of the grid steps `issued`, under its own plan."""
    own = farm.site(site)
    is_planned = len(own.plan) > 0 or request.potential or request.slots > 1
    drawn_from_later = request.total or request.paths or own.plan.has(Kind.SHARED_LIMIT)
    needs_curve = is_planned or drawn_from_later or request.ramp is not None or request.scenarios > 0

    parts = []
    for past in pasts(model, farm, site, issued, request.horizon):
        for whole in _of_the_whole_site(model, own, past, request, needs_curve=needs_curve):
            parts.append(
                _under_the_plan(whole, farm, own, request, model.schema.scale) if is_planned else whole
            )
    delivery = _joined(parts)
    all_columns = delivery.columns | path_columns([delivery], request)
    delivery = replace(delivery, columns=rounded(all_columns, delivery.capacity))
    if len(issued) > 1:
        delivery = replace(delivery, uncut=None, cause=None)
    return delivery if drawn_from_later else replace(delivery, curve=None, last=None, dependence=None)


def deliver_at(
    model: SiteModel, farm: Farm, site: str, issued: Ints, moments: Ints, request: SiteRequest
) -> Delivery:
    """`deliver`, with the weather and the plan as of `moments`, which may be later than the steps."""
    lags = moments - farm.seconds(issued)
    parts = [
        deliver(model, farm.foreseen(lag), site, issued[lags == lag], request)
        for lag in np.unique(lags).tolist()
    ]
    if len(parts) == 1:
        return parts[0]
    order = np.argsort(np.argsort(lags, kind="stable"))

    def in_order(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(order), -1)[order].reshape(values.shape)

    joined = _joined([replace(part, uncut=None, cause=None) for part in parts])
    arrays: dict[str, Any] = {n: in_order(v) for n, v in vars(joined).items() if isinstance(v, np.ndarray)}
    return replace(joined, columns={n: in_order(v) for n, v in joined.columns.items()}, **arrays)


def _of_the_whole_site(
    model: SiteModel, site: Site, past: Past, request: SiteRequest, *, needs_curve: bool
) -> Iterator[Delivery]:
    """What every turbine would give with no limit, in batches of issue steps."""

    def batches(farm: Farm) -> Iterator[Delivery]:
        for batch in model.forecast(farm, site.name, past.issued, request.horizon):
            yield Delivery(
                site=site.name,
                capacity=site.capacity or model.schema.scale,
                issued=batch.issued,
                columns=_columns(batch, request.quantiles),
                stale=batch.stale,
                without_weather=batch.without_weather,
                curve=batch.quantiles(Z).astype(np.float32) if needs_curve else None,
                last=batch.last,
                dependence=model.dependence,
                surprise=batch.surprise,
                uncut=batch.uncut.mean,
                cause=batch.uncut.cause,
            )

    if past.farm_after is None:
        yield from batches(past.farm)
        return
    for before, after in zip(batches(past.farm), batches(past.farm_after), strict=True):
        assert before.curve is not None and after.curve is not None and past.ends_at is not None
        is_after = (before.issued[:, None] + np.arange(1, request.horizon + 1)).ravel() >= past.ends_at
        columns = {name: np.where(is_after, after.columns[name], own) for name, own in before.columns.items()}
        assert before.cause is not None
        curve = np.where(is_after[:, None], after.curve, before.curve)
        yield replace(
            before, columns=columns, curve=curve, cause=np.where(is_after, Cause.NONE, before.cause)
        )


def _under_the_plan(whole: Delivery, farm: Farm, site: Site, request: SiteRequest, scale: float) -> Delivery:
    """`whole` scaled by the site's outages and capped by its limits. `scale` is the model's size."""
    assert whole.curve is not None and whole.uncut is not None and whole.cause is not None
    pieces = pieces_ahead(farm, site.plan, whole.issued, request, whole.capacity)
    restriction = Restriction(pieces, scale if site.plan.has(Kind.CAPACITY) else whole.capacity)
    curve = whole.curve.repeat(request.slots, axis=0)
    given = {name: values.repeat(request.slots) for name, values in whole.columns.items()}
    columns = {name: restriction(values[:, None])[:, 0] for name, values in given.items()}
    columns["forecast"] = restriction.expected(given["forecast"], curve)
    if request.potential:
        columns |= restriction.potential(given["forecast"])
    first_rows = slice(None, None, request.horizon * request.slots)
    is_read = whole.stale[:: request.horizon] == 0
    last = np.where(is_read, site.readings.take(whole.issued, mode="clip"), columns["forecast"][first_rows])
    return replace(
        whole,
        columns=columns,
        curve=restriction(curve).astype(np.float32),
        last=last,
        uncut=restriction(whole.uncut.repeat(request.slots)[:, None])[:, 0],
        cause=whole.cause.repeat(request.slots),
    )


def _joined(parts: Sequence[Delivery]) -> Delivery:
    """One site's deliveries for successive issue steps, as one."""
    first = parts[0]
    arrays = [name for name, value in vars(first).items() if isinstance(value, np.ndarray)]
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in arrays
    }
    columns = {name: np.concatenate([part.columns[name] for part in parts]) for name in first.columns}
    return replace(first, columns=columns, **joined)


def _columns(batch: SiteForecast, levels: Sequence[float]) -> dict[str, Floats]:
    """The expected value, the quantiles at `levels`, and the method's own columns."""
    quantiles = batch.quantiles(ndtri(np.array(levels)))
    return {"forecast": batch.mean} | _quantile_columns(levels, quantiles.T) | batch.extras


def _quantile_columns(levels: Sequence[float], quantiles: Floats) -> dict[str, Floats]:
    return {quantile_column(level): values for level, values in zip(levels, quantiles, strict=True)}


def check_power(farm: Farm, keyword: str, what: str) -> None:
    """Refuse an option that a wind speed has no use for."""
    if farm.quantity != "power":
        remedy = "Leave out " + Option(keyword) + "."
        raise InputError(f"a wind speed has no {what}. " + remedy, code="bad-option", file=farm.source)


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


def total(sites: Sequence[Delivery], request: SiteRequest) -> Delivery:
    """The sum of the sites, with quantiles from scenarios in which they err together as they have."""
    capacity = sum(site.capacity for site in sites)
    levels = np.array(request.quantiles)
    batches = [
        np.quantile(paths, levels, axis=2).reshape(len(levels), -1)
        for paths in summed_paths(sites, request, DRAWS)
    ]
    columns = {"forecast": np.sum([site.columns["forecast"] for site in sites], axis=0)}
    columns |= _quantile_columns(request.quantiles, np.hstack(batches))
    columns |= summed_potential(sites) | path_columns(sites, request)
    return Delivery(
        site=TOTAL,
        capacity=capacity,
        issued=sites[0].issued,
        columns=rounded(columns, capacity),
        stale=np.max([site.stale for site in sites], axis=0),
        without_weather=np.any([site.without_weather for site in sites], axis=0),
    )


def summed_potential(sites: Sequence[Delivery]) -> dict[str, Floats]:
    names = [name for name in POTENTIAL if name in sites[0].columns]
    return {name: np.sum([site.columns[name] for site in sites], axis=0) for name in names}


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
