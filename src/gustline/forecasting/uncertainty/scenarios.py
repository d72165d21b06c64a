"""Scenarios: paths of output drawn from sites' distributions, and the columns that come from them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from gustline.forecasting.products.request import Ramp, SiteRequest
from gustline.forecasting.uncertainty.dependence import Dependence
from gustline.forecasting.uncertainty.distribution import Z
from gustline.forecasting.uncertainty.ramps import ramps
from gustline.support.arrays import Floats, Ints

_RAMP_DRAWS = 200  # a chance's standard error is then at most 3.5 points
_VALUES_AT_ONCE = 4_000_000  # 32 MB of paths
_LAST_PLACE = len(Z) - 1.001  # just short of the grid's end, so that each place has a quantile above it


class Cut(Protocol):
    """A `PortfolioCut`."""

    @property
    def rows(self) -> Ints: ...
    def kept(self, count: int) -> np.ndarray: ...


class Drawable(Protocol):
    """What a site's scenarios are drawn from. The fields are those of a `Delivery`."""

    @property
    def capacity(self) -> float: ...
    @property
    def issued(self) -> Ints: ...
    @property
    def curve(self) -> np.ndarray | None: ...
    @property
    def last(self) -> Floats | None: ...
    @property
    def dependence(self) -> Dependence | None: ...
    @property
    def cut(self) -> Cut | None: ...


def summed_paths(sites: Sequence[Drawable], request: SiteRequest, count: int) -> Iterator[Floats]:
    """Scenarios of the sites' sum, (issues, leads, count), some issue times at once."""
    horizon, issues = request.horizon * request.slots, len(sites[0].issued)
    batch = max(1, _VALUES_AT_ONCE // (horizon * count))
    places = [_drawn_places(site, request, count) for site in sites]
    for first in range(0, issues, batch):
        paths = np.zeros((min(batch, issues - first), horizon * count))
        for site, place in zip(sites, places, strict=True):
            assert site.curve is not None
            curves = site.curve.reshape(issues, -1)[first : first + batch]
            paths += _quantiles_at(curves, place)
        if (cut := sites[0].cut) is not None:
            rows = cut.rows - first * horizon
            inside = (rows >= 0) & (rows < len(paths) * horizon)
            paths.reshape(-1, count)[rows[inside]] *= cut.kept(count)[inside]
        yield paths.reshape(-1, horizon, count)


def _drawn_places(site: Drawable, request: SiteRequest, count: int) -> np.ndarray:
    """(leads, count): where each scenario lies on the grid `Z`. Every issue time shares these draws."""
    assert site.dependence is not None
    scores = site.dependence.draw(request.horizon, count, request.seed).repeat(request.slots, axis=0)
    return np.interp(scores, Z, np.arange(len(Z))).astype(np.float32).clip(max=_LAST_PLACE)


def _quantiles_at(curves: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`curves` (issues, leads x Z) interpolated at `places` (leads, count); (issues, leads x count)."""
    lead_starts = len(Z) * np.arange(len(places))[:, None]
    below = (places.astype(int) + lead_starts).ravel()
    low = curves.take(below, axis=1)
    return low + (places % 1).ravel() * (curves.take(below + 1, axis=1) - low)


def path_columns(sites: Sequence[Drawable], request: SiteRequest) -> dict[str, Floats]:
    """The columns of ramp probabilities and of scenarios that were asked for, for the sum of `sites`."""
    columns: dict[str, Floats] = {}
    if request.ramp is not None:
        columns |= _ramp_chances(sites, request, request.ramp)
    if request.scenarios:
        paths = np.vstack(list(summed_paths(sites, request, request.scenarios)))
        columns |= {f"s{number + 1}": paths[:, :, number].ravel() for number in range(request.scenarios)}
    return columns


def _ramp_chances(sites: Sequence[Drawable], request: SiteRequest, ramp: Ramp) -> dict[str, Floats]:
    capacity = sum(site.capacity for site in sites)
    last = np.array([site.last for site in sites]).sum(axis=0)
    batches, first = [], 0
    for paths in summed_paths(sites, request, _RAMP_DRAWS):
        events = ramps(last[first : first + len(paths)], paths, ramp, capacity)
        batches.append({name: happens.mean(axis=2).ravel() for name, happens in events.items()})
        first += len(paths)
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
