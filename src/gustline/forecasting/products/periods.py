"""From sites' forecasts step by step to a product's periods.

Expected values add up. Quantiles do not, so those of a period and of the day come from scenarios.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np
import pandas as pd

from gustline.farm.farm import Farm
from gustline.forecasting.products.product import Issue, Product
from gustline.forecasting.products.request import SiteRequest, quantile_column
from gustline.forecasting.sites.forecast import DRAWS, TOTAL, Delivery, rounded, to_table, total
from gustline.forecasting.stages.plan import POTENTIAL, Plant
from gustline.forecasting.uncertainty.distribution import Z, interpolate_rows
from gustline.forecasting.uncertainty.scenarios import summed_paths
from gustline.rules.formulas import Rule
from gustline.rules.nomination import LEVELS, nominate
from gustline.support.arrays import Floats, Ints
from gustline.support.normal import ndtri

NOMINATION = "nomination"
# A calm or a stop lasts, which scenarios understate. So in a period of up to this many seconds, a quantile
# that is 0 at each step is 0 for the whole.
_STANDSTILL = 3600


def overlaps(edges: Ints, begin: int, length: int, count: int) -> Floats:
    """(periods, count): the share of each period that each of `count` slots of this `length` covers."""
    begins = begin + length * np.arange(count)
    shared = np.minimum(edges[1:, None], begins + length) - np.maximum(edges[:-1, None], begins)
    return np.maximum(shared, 0) / np.diff(edges)[:, None]


def to_schedule(
    farm: Farm,
    sites: Sequence[Delivery],
    request: SiteRequest,
    product: Product,
    issues: Sequence[Issue],
    rule: Rule | None = None,
) -> pd.DataFrame:
    """The table of the `issues`' periods, site by site. `request.total` adds their sum.

    `sites` were delivered for those issues with `request.paths`. A `rule` adds the nomination.
    """
    maker = _Maker(farm, request, product, issues, rule)
    columns = {site.site: maker.columns([site]) for site in sites}
    if rule and sites[0].cut is not None:
        _hold_within(list(columns.values()), maker.allowed(sites))
    if request.total:
        columns[TOTAL] = maker.columns(sites)

    counts = [len(issue.edges) - 1 for issue in issues]
    times = {
        "issue_time": farm.clock.times(np.repeat([issue.shown for issue in issues], counts)),
        "time": farm.clock.times(np.concatenate([issue.edges[:-1] for issue in issues])),
    }
    return pd.concat(
        [pd.DataFrame({"site": name} | times | own) for name, own in columns.items()], ignore_index=True
    )


def to_forecast(
    farm: Farm, sites: Sequence[Delivery], request: SiteRequest, rule: Rule | None
) -> pd.DataFrame:
    """The plain forecast table. A `rule` needs `request.paths`."""
    table = to_table(farm, [*sites, total(sites, request)] if request.total else sites, request.horizon)
    return table.assign(**{NOMINATION: _step_nominations(farm, sites, request, rule)}) if rule else table


def _step_nominations(farm: Farm, sites: Sequence[Delivery], request: SiteRequest, rule: Rule) -> Floats:
    """The nomination for each row of a plain forecast table, whose periods are the readings' steps."""
    product, issues = Product(None, farm.step, energy=False), []
    for step in sites[0].issued.tolist():
        edges, moment = farm.covered_from(step + 1 + np.arange(request.horizon + 1)), int(farm.seconds(step))
        issues.append(Issue(moment=moment, shown=moment, step=step, edges=edges))
    table = to_schedule(farm, sites, replace(request, scenarios=0), product, issues, rule)
    return np.asarray(table[NOMINATION] / product.factors(farm, issues[0].edges)[0])


def _hold_within(sites: Sequence[dict[str, Floats]], allowed: Floats) -> None:
    """Each site's nomination was chosen alone, and together they must keep a limit on their sum."""
    nominated = np.sum([own[NOMINATION] for own in sites], axis=0)
    kept = np.divide(allowed, nominated, out=np.ones(len(allowed)), where=nominated > allowed)
    for own in sites:
        own[NOMINATION] = own[NOMINATION] * kept


@dataclass(frozen=True)
class _Maker:
    farm: Farm
    request: SiteRequest
    product: Product
    issues: Sequence[Issue]
    rule: Rule | None

    @property
    def _slot(self) -> int:
        return self.farm.step // self.request.slots

    def columns(self, group: Sequence[Delivery]) -> dict[str, Floats]:
        """The values of a site, or of the sum of several, for all the issues."""
        names = [name for name in group[0].columns if len(group) == 1 or name in ("forecast", *POTENTIAL)]
        steps = {
            name: np.nan_to_num(np.sum([site.columns[name] for site in group], axis=0)) for name in names
        }
        count = self.request.horizon * self.request.slots
        parts = []
        for number, (issue, paths) in enumerate(zip(self.issues, self._paths(group), strict=False)):
            rows = slice(number * count, (number + 1) * count)
            parts.append(self._of_issue(group, issue, steps, rows, paths))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def allowed(self, group: Sequence[Delivery]) -> Floats:
        """The most that the plan lets these sites give in each period, in the schedule's unit."""
        parts = [
            self._plant(group, i).allowed * self.product.factors(self.farm, i.edges) for i in self.issues
        ]
        return np.concatenate(parts)

    def _plant(self, group: Sequence[Delivery], issue: Issue) -> Plant:
        return Plant.of(self.farm, {site.site: site.capacity for site in group}, issue.edges, issue.moment)

    def _paths(self, group: Sequence[Delivery]) -> Iterator[Floats | None]:
        """Each issue's scenarios (slots, draws). A site needs none if no period is longer than a slot."""
        places = [issue.edges - self.farm.covered_from(0) for issue in self.issues]
        within_slots = all(np.all(own[:-1] // self._slot == (own[1:] - 1) // self._slot) for own in places)
        if within_slots and len(group) == 1 and group[0].cut is None and not self.request.scenarios:
            return repeat(None)
        batches = summed_paths(group, self.request, self.request.scenarios or DRAWS)
        return (paths for batch in batches for paths in batch)

    def _of_issue(
        self,
        group: Sequence[Delivery],
        issue: Issue,
        steps: dict[str, Floats],
        rows: slice,
        paths: Floats | None,
    ) -> dict[str, Floats]:
        begin = int(self.farm.covered_from(issue.step + 1))
        shares = overlaps(issue.edges, begin, self._slot, rows.stop - rows.start)
        given = {name: shares @ values[rows] for name, values in steps.items()}
        quantiles = [quantile_column(level) for level in self.request.quantiles]
        found = {"forecast": given["forecast"]}
        draws = None if paths is None else shares @ paths
        if draws is None:
            found |= {name: given[name] for name in quantiles}
        else:
            within_a_slot, is_short = shares.max(axis=1) == 1, np.diff(issue.edges) <= _STANDSTILL
            for name, drawn in zip(
                quantiles, np.quantile(draws, self.request.quantiles, axis=1), strict=True
            ):
                own = given.get(name, drawn)
                found[name] = np.where(within_a_slot | (is_short & (own == 0)), own, drawn)
        found |= {name: given[name] for name in POTENTIAL if name in given}
        if self.rule:
            outcomes = _outcomes(group[0], rows, shares) if draws is None else _among(draws)
            found[NOMINATION] = self._nomination(self.rule, group, issue, outcomes, given["forecast"])
        if draws is not None:
            found |= {f"s{number + 1}": draws[:, number] for number in range(self.request.scenarios)}
        factors = self.product.factors(self.farm, issue.edges)
        values = {name: column * factors for name, column in found.items()}
        return rounded(values, sum(site.capacity for site in group) * factors.max())

    def _nomination(
        self, rule: Rule, group: Sequence[Delivery], issue: Issue, outcomes: Floats, expected: Floats
    ) -> Floats:
        plant = self._plant(group, issue)
        dates = self.farm.clock.dates(issue.edges[:-1])
        chosen = nominate(rule, outcomes, expected, plant.capacity_by(rule), dates)
        # Readings may pass the nameplate a little, and a grid takes no schedule that does.
        return np.minimum(chosen, plant.allowed)


def _outcomes(site: Delivery, rows: slice, shares: Floats) -> Floats:
    """(periods, LEVELS): the quantiles of the slot that each period lies in."""
    assert site.curve is not None
    curve = site.curve[rows][shares.argmax(axis=1)].astype(float)
    return interpolate_rows(np.broadcast_to(ndtri(LEVELS), (len(curve), len(LEVELS))), Z, curve)


def _among(draws: Floats) -> Floats:
    """(periods, LEVELS): the quantiles of each period's scenarios."""
    return np.sort(draws, axis=1)[:, (LEVELS * draws.shape[1]).astype(int)]
