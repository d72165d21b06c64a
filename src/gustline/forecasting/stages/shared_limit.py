"""A limit on the sum of the sites. In each scenario, they share the cut in proportion to their output."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.plan import Kind, Pieces
from gustline.forecasting.products.request import SiteRequest, quantile_column
from gustline.forecasting.sites.forecast import DRAWS, Delivery, rounded
from gustline.forecasting.stages.plan import pieces_ahead
from gustline.forecasting.uncertainty.scenarios import path_columns, summed_paths
from gustline.support.arrays import Floats, Ints


@dataclass(frozen=True)
class PortfolioCut:
    """The share of every site's output that the limit lets through, in the rows that have one."""

    sites: Sequence[Delivery]
    request: SiteRequest
    rows: Ints
    pieces: Pieces  # of those rows
    _kept: dict[int, np.ndarray] = field(default_factory=dict)

    def kept(self, count: int) -> np.ndarray:
        """(rows, count), for that many scenarios."""
        if count not in self._kept:
            total = _paths_at(self.sites, self.request, count, self.rows)
            self._kept[count] = share_let_through(self.pieces, total)
        return self._kept[count]


def share_let_through(pieces: Pieces, total: Floats) -> Floats:
    """The share of the sites' summed output (rows, any) that the limit on that sum allows."""
    capped = pieces.mean(np.minimum(total[pieces.period], pieces.shared_limit[:, None]))
    return np.divide(capped, total, out=np.ones(total.shape), where=capped < total)


def within_shared_limit(
    farm: Farm, sites: Sequence[Delivery], request: SiteRequest, moments: Ints | None = None
) -> list[Delivery]:
    """The deliveries of the same issues, with their sum held within the plan's limits on it."""
    plan = farm.sites[0].plan
    plan = plan[plan.kind == Kind.SHARED_LIMIT]
    if not len(plan):
        return list(sites)
    pieces = pieces_ahead(farm, plan, sites[0].issued, request, nameplate=1.0, moments=moments)
    rows = np.flatnonzero(np.isfinite(pieces.lowest(pieces.shared_limit)))
    if not len(rows):
        return list(sites)
    cut = PortfolioCut(sites, request, rows, pieces.of_periods(rows))
    columns = [_cut_columns(site, cut, request) for site in sites]

    # The expected values come partly from scenarios, whose chance must not carry their sum over the limit.
    expected = np.sum([own["forecast"][rows] for own in columns], axis=0)
    most = cut.pieces.mean(cut.pieces.shared_limit)
    held = np.divide(most, expected, out=np.ones(len(rows)), where=expected > most)
    limited = []
    for site, own in zip(sites, columns, strict=True):
        own["forecast"][rows] *= held
        site = replace(site, cut=cut)
        wanted = request if "ramp_up" in own else replace(request, ramp=None)
        limited.append(replace(site, columns=rounded(own | path_columns([site], wanted), site.capacity)))
    return limited


def _cut_columns(site: Delivery, cut: PortfolioCut, request: SiteRequest) -> dict[str, Floats]:
    rows, kept = cut.rows, cut.kept(DRAWS)
    before = _paths_at([site], request, DRAWS, rows)
    after = before * kept
    chance_uncut = np.mean(kept == 1, axis=1)
    columns = {name: values.copy() for name, values in site.columns.items()}
    # As in `Restriction.expected`: exact where the limit is never met, and where it always is.
    difference = columns["forecast"][rows] - before.mean(axis=1)
    columns["forecast"][rows] = np.maximum(after.mean(axis=1) + difference * chance_uncut, 0)
    for level in request.quantiles:
        own = columns[quantile_column(level)]
        own[rows] = np.where(chance_uncut < 1, np.quantile(after, level, axis=1), own[rows])
    return columns


def _paths_at(sites: Sequence[Delivery], request: SiteRequest, count: int, rows: Ints) -> Floats:
    """(rows, count): the scenarios of the sites' sum in some rows."""
    found, first = [], 0
    for paths in summed_paths(sites, request, count):
        batch = paths.reshape(-1, count)
        found.append(batch[rows[(rows >= first) & (rows < first + len(batch))] - first])
        first += len(batch)
    return np.vstack(found)
