"""From a site's model to the columns of the forecast table, and from sites to their total."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gustline.farm.farm import Farm, Floats, Ints
from gustline.forecasting.calibration import Z
from gustline.forecasting.dependence import Dependence
from gustline.forecasting.ramps import ramps
from gustline.forecasting.request import Request, quantile_column
from gustline.forecasting.site_model import SiteModel
from gustline.support.errors import InputError
from gustline.support.normal import ndtri
from gustline.support.records import record

TOTAL = "total"
DRAWS, _RAMP_DRAWS = 2000, 200
_VALUES_AT_ONCE = 4_000_000


@record("delivery")
@dataclass(frozen=True)
class Delivery:
    """One site's forecasts: a row for each issue step and lead."""

    site: str
    capacity: float
    issued: Ints
    columns: dict[str, Floats]
    stale: Ints
    without_weather: np.ndarray
    # What a total or scenarios are drawn from; kept only when the request needs them.
    curve: np.ndarray | None = None
    last: Floats | None = None
    dependence: Dependence | None = None
    surprise: Floats | None = None  # as in `SiteForecast`


def deliver(model: SiteModel, farm: Farm, site: str, issued: Ints, request: Request) -> Delivery:
    """Forecast one site from each of the grid steps `issued`."""
    draws = request.total or request.paths or request.ramp is not None or request.scenarios > 0
    parts = []
    for batch in model.forecast(farm, site, issued, request.horizon):
        quantiles = batch.quantiles(ndtri(np.array(request.quantiles)))
        named = dict(zip(map(quantile_column, request.quantiles), quantiles.T, strict=True))
        curve = batch.quantiles(Z).astype(np.float32) if draws else np.zeros(0)
        others = (batch.stale, batch.without_weather, curve, batch.last, batch.surprise)
        parts.append(({"forecast": batch.mean} | named | batch.extras, *others))
    stale, without_weather, curve, last, surprise = map(np.concatenate, list(zip(*parts, strict=True))[1:])
    columns = {name: np.concatenate([part[0][name] for part in parts]) for name in parts[0][0]}
    scale = next(each.capacity for each in farm.sites if each.name == site) or model.schema.scale
    if draws:
        sources = [Delivery(site, scale, issued, {}, stale, without_weather, curve, last, model.dependence)]
        columns |= _from_paths(sources, request)
    kept = (curve, last, model.dependence) if request.total or request.paths else ()
    return Delivery(
        site, scale, issued, rounded(columns, scale), stale, without_weather, *kept, surprise=surprise
    )  # type: ignore[misc]


def check_total(farm: Farm) -> None:
    """Refuse a total that would mean nothing."""
    if farm.quantity != "power":
        raise InputError(f"{farm.source}: wind speeds have no total. Leave out --total.")
    if any(site.name == TOTAL for site in farm.sites):
        raise InputError(
            f'{farm.source}: a site is already called "{TOTAL}". Rename it, or leave out --total.'
        )


def total(sites: Sequence[Delivery], request: Request) -> Delivery:
    """The sum of the sites, with quantiles from scenarios in which they err together as they have."""
    capacity, issued = sum(site.capacity for site in sites), sites[0].issued
    levels = np.array(request.quantiles)
    found = [
        np.quantile(paths, levels, axis=2).reshape(len(levels), -1)
        for paths in summed_paths(sites, request, DRAWS)
    ]
    columns = {"forecast": np.sum([site.columns["forecast"] for site in sites], axis=0)}
    columns |= dict(zip(map(quantile_column, request.quantiles), np.hstack(found), strict=True))
    columns |= _from_paths(sites, request)
    stale = np.max([site.stale for site in sites], axis=0)
    without_weather = np.any([site.without_weather for site in sites], axis=0)
    return Delivery(TOTAL, capacity, issued, rounded(columns, capacity), stale, without_weather)


def summed_paths(sites: Sequence[Delivery], request: Request, count: int) -> Iterator[Floats]:
    """Scenarios of the sites' sum, (issues, leads, count), some issue times at once."""
    horizon, issues = request.horizon, len(sites[0].issued)
    batch = max(1, _VALUES_AT_ONCE // (horizon * count))
    places = []
    for site in sites:
        assert site.dependence is not None
        scores = site.dependence.draw(horizon, count, request.seed)
        places.append(np.interp(scores, Z, np.arange(len(Z))).astype(np.float32).clip(max=len(Z) - 1.001))
    for first in range(0, issues, batch):
        paths = np.zeros((min(batch, issues - first), horizon * count))
        for site, place in zip(sites, places, strict=True):
            assert site.curve is not None
            curve = site.curve.reshape(issues, -1)[first : first + batch]
            below = (place.astype(int) + len(Z) * np.arange(horizon)[:, None]).ravel()
            low = curve.take(below, axis=1)
            paths += low + (place % 1).ravel() * (curve.take(below + 1, axis=1) - low)
        yield paths.reshape(-1, horizon, count)


def _from_paths(sites: Sequence[Delivery], request: Request) -> dict[str, Floats]:
    """The columns of ramp probabilities and of scenarios, for the sum of `sites`."""
    columns: dict[str, Floats] = {}
    if request.ramp is not None:
        capacity, last = sum(site.capacity for site in sites), np.array([s.last for s in sites]).sum(axis=0)
        chances = []
        for paths in summed_paths(sites, request, _RAMP_DRAWS):
            events = ramps(last[: len(paths)], paths, request.ramp, capacity)
            chances.append({name: event.mean(axis=2).ravel() for name, event in events.items()})
            last = last[len(paths) :]
        columns |= {name: np.concatenate([chance[name] for chance in chances]) for name in chances[0]}
    if request.scenarios:
        paths = np.vstack(list(summed_paths(sites, request, request.scenarios)))
        columns |= {f"s{number + 1}": paths[:, :, number].ravel() for number in range(request.scenarios)}
    return columns


def rounded(columns: dict[str, Floats], scale: float) -> dict[str, Floats]:
    """To a millionth of the scale, but never up past it: more digits would be noise."""
    decimals = 6 - int(np.floor(np.log10(scale)))
    result = {}
    for name, values in columns.items():
        if name.startswith("ramp_"):
            result[name] = np.round(values, 3)
        else:
            near = np.round(values, decimals) + 0.0
            result[name] = np.where(values <= scale * (1 + 1e-6), np.minimum(near, scale), near)
    return result


def to_table(farm: Farm, deliveries: Sequence[Delivery], horizon: int) -> pd.DataFrame:
    """The forecast table: `site, issue_time, time, forecast`, then the quantiles and any further columns."""
    issued = np.concatenate([np.repeat(each.issued, horizon) for each in deliveries])
    leads = np.tile(np.arange(1, horizon + 1), len(issued) // horizon)
    sizes = [len(each.stale) for each in deliveries]
    names = dict.fromkeys(name for each in deliveries for name in each.columns)
    pairs = [(each, np.full(len(each.stale), np.nan)) for each in deliveries]
    values = {name: np.concatenate([each.columns.get(name, gap) for each, gap in pairs]) for name in names}
    sites = pd.Index([each.site for each in deliveries]).repeat(sizes)
    times = {"issue_time": issued, "time": issued + leads}
    return pd.DataFrame(
        {"site": sites} | {n: farm.clock.times(farm.seconds(s)) for n, s in times.items()} | values
    )
