"""All sites' forecasts of the same issues, held within any limit that the plan sets on their sum.

In each scenario, the sites share the cut in proportion to their output.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.plan import Kind, Pieces
from gustline.forecasting.predicting import scenarios
from gustline.forecasting.predicting.site_forecast import SiteForecast
from gustline.forecasting.products.columns import TOTAL, quantile_column, rounded
from gustline.forecasting.products.issues import Issues
from gustline.forecasting.stages.plan import pieces_ahead
from gustline.forecasting.stages.sequence import PLAN
from gustline.support.arrays import Floats, Ints

_MOST_VALUES_KEPT = 100_000_000  # 400 MB of paths. Those of further sites are drawn again when needed


@dataclass(frozen=True)
class _LimitedBatch:
    """What the limit does to the scenarios of some issues."""

    rows: Ints  # that have a limit, counted from the first of these issues
    let_through: Floats  # (those rows, scenarios): the share of the output that it allows
    paths: dict[str, np.ndarray]  # the sites' paths without the limit, by name


@dataclass(frozen=True)
class FleetForecast:
    """The forecasts of one site or more, and the scenarios that can be drawn from them."""

    sites: list[SiteForecast]
    issues: Issues
    seed: int
    limit: Pieces | None = None  # what the plan says of each row, if it limits the sum in any
    # What `_batch` last gave, by its arguments. Each site and each table asks for the same.
    _last_batch: dict[tuple[range, int], _LimitedBatch] = field(default_factory=dict)

    @classmethod
    def of(
        cls, farm: Farm, sites: Sequence[SiteForecast], issues: Issues, levels: Sequence[float], seed: int
    ) -> FleetForecast:
        """Apply the farm's shared limit to the sites' expected values, and their quantiles at `levels`."""
        fleet = cls(list(sites), issues, seed)
        plan = farm.sites[0].plan  # every site's plan holds the shared limits
        plan = plan[plan.kind == Kind.SHARED_LIMIT]
        if not len(plan):
            return fleet
        first = sites[0]
        limit = pieces_ahead(farm, plan, issues.steps, issues.moments, first.steps_ahead, first.slots, 1.0)
        if np.isinf(limit.shared_limit).all():
            return fleet
        fleet = replace(fleet, limit=limit)
        return replace(fleet, sites=fleet._limited_sites(levels))

    def paths(self, count: int, *, of_sites: bool, of_total: bool) -> Iterator[tuple[str, range, Floats]]:
        """The `count` scenarios of each site and of their total, under the limit, some issues at a time."""
        first = self.sites[0]
        for issues in scenarios.issue_batches(first, count):
            total = np.zeros((len(issues), first.rows_per_issue, count))
            for site in self.sites:
                paths = self._unlimited_paths(site, issues, count)
                if of_total:
                    total += paths
                if of_sites:
                    yield site.site, issues, self._limited(paths.astype(float), issues)
            if of_total:
                yield TOTAL, issues, self._limited(total, issues)

    def share_allowed(self, total: Floats) -> Floats:
        """The share of one summed output for each row that the limit lets through."""
        if self.limit is None:
            return np.ones(len(total))
        return _share_under_limit(self.limit, total[:, None])[:, 0]

    def _unlimited_paths(self, site: SiteForecast, issues: range, count: int) -> np.ndarray:
        if self.limit is not None and site.site in self._batch(issues, count).paths:
            return self._batch(issues, count).paths[site.site]
        return scenarios.draw_paths(site, issues, count, self.seed)

    def _limited(self, paths: Floats, issues: range) -> Floats:
        if self.limit is not None:
            count = paths.shape[-1]
            batch = self._batch(issues, count)
            paths.reshape(-1, count)[batch.rows] *= batch.let_through
        return paths

    def _batch(self, issues: range, count: int) -> _LimitedBatch:
        if (issues, count) not in self._last_batch:
            self._last_batch.clear()
            self._last_batch[issues, count] = self._draw_batch(issues, count)
        return self._last_batch[issues, count]

    def _draw_batch(self, issues: range, count: int) -> _LimitedBatch:
        assert self.limit is not None
        rows_per_issue = self.sites[0].rows_per_issue
        first_row, end_row = issues.start * rows_per_issue, issues.stop * rows_per_issue
        lowest_limits = self.limit.lowest(self.limit.shared_limit)[first_row:end_row]
        rows = np.flatnonzero(np.isfinite(lowest_limits))
        if not len(rows):
            return _LimitedBatch(rows, np.ones((0, count)), paths={})

        total = np.zeros((len(rows), count))
        kept: dict[str, np.ndarray] = {}
        for site in self.sites:
            paths = scenarios.draw_paths(site, issues, count, self.seed)
            total += paths.reshape(-1, count)[rows]
            if (len(kept) + 1) * paths.size <= _MOST_VALUES_KEPT:
                kept[site.site] = paths
        return _LimitedBatch(rows, _share_under_limit(self.limit.of_periods(first_row + rows), total), kept)

    def _limited_sites(self, levels: Sequence[float]) -> list[SiteForecast]:
        assert self.limit is not None
        by_site = [{name: values.copy() for name, values in site.columns.items()} for site in self.sites]
        for issues in scenarios.issue_batches(self.sites[0], scenarios.DRAWS):
            for site, columns in zip(self.sites, by_site, strict=True):
                self._limit_columns(site, columns, issues, levels)

        # The expected values come partly from scenarios, and chance must not carry their sum over the limit.
        expected_sum = np.sum([columns["forecast"] for columns in by_site], axis=0)
        mean_limit = self.limit.mean(self.limit.shared_limit)
        correction = np.ones(len(expected_sum))
        np.divide(mean_limit, expected_sum, out=correction, where=expected_sum > mean_limit)

        limited = []
        for site, columns in zip(self.sites, by_site, strict=True):
            columns["forecast"] *= correction
            columns = rounded(columns, site.capacity)
            effects = site.effects
            if effects is not None:
                cut = columns["forecast"] - site.columns["forecast"]
                effects = effects | {PLAN.name: effects[PLAN.name] + cut}
            limited.append(replace(site, columns=columns, effects=effects))
        return limited

    def _limit_columns(
        self, site: SiteForecast, columns: dict[str, Floats], issues: range, levels: Sequence[float]
    ) -> None:
        """Write the site's limited expected value and quantiles for these issues into `columns`."""
        count = scenarios.DRAWS
        batch = self._batch(issues, count)
        rows, let_through = batch.rows, batch.let_through
        if not len(rows):
            return
        unlimited = self._unlimited_paths(site, issues, count).reshape(-1, count)[rows].astype(float)
        limited = np.sort(unlimited * let_through, axis=1)
        chance_free = np.mean(let_through == 1, axis=1)
        rows = rows + issues.start * site.rows_per_issue

        # The scenarios' own mean is a little off the expected value. As in `capped_mean`, that difference
        # counts as far as the limit does not bind.
        difference = columns["forecast"][rows] - unlimited.mean(axis=1)
        columns["forecast"][rows] = np.maximum(limited.mean(axis=1) + difference * chance_free, 0)

        may_bind = chance_free < 1
        quantiles = scenarios.quantiles_of_sorted(limited, levels)
        for place, level in enumerate(levels):
            columns[quantile_column(level)][rows[may_bind]] = quantiles[may_bind, place]


def _share_under_limit(limit: Pieces, total: Floats) -> Floats:
    """The share of the sites' summed output (rows, any) that the limit on that sum allows."""
    capped = limit.mean(np.minimum(total[limit.period], limit.shared_limit[:, None]))
    return np.divide(capped, total, out=np.ones(total.shape), where=capped < total)
