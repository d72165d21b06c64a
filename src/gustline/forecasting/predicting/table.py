"""From a fleet's forecast, slot by slot, to the table of a product's periods.

Expected values add up over time and over sites. Quantiles do not, so those of a total, and of a period that
is longer than a slot, come from scenarios.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from gustline.farm.farm import Farm
from gustline.forecasting.predicting import scenarios
from gustline.forecasting.predicting.fleet_forecast import FleetForecast
from gustline.forecasting.predicting.overlaps import Overlaps
from gustline.forecasting.predicting.site_forecast import SiteForecast
from gustline.forecasting.products.availability import Availability
from gustline.forecasting.products.columns import NOMINATION, POTENTIAL, TOTAL, quantile_column, rounded
from gustline.forecasting.products.issues import Periods
from gustline.forecasting.products.product import Product
from gustline.forecasting.uncertainty.distribution import Z, interpolate_rows
from gustline.forecasting.uncertainty.ramps import ramps
from gustline.rules.nomination import LEVELS, nominate
from gustline.support.arrays import Floats
from gustline.support.durations import HOUR

_RAMP_DRAWS = 200  # a chance's standard error is then at most 3.5 points
_RAMP_COLUMNS = ("ramp_up", "ramp_down")
# A calm or a stop lasts, which scenarios understate. So in a period of up to this many seconds, a quantile
# that is 0 at each step is 0 for the whole.
_STANDSTILL = HOUR


def make_table(farm: Farm, fleet: FleetForecast, product: Product) -> pd.DataFrame:
    """The table of the fleet's issues: `site, issue_time, time, forecast`, the quantiles, and any others."""
    (table,) = make_tables(farm, fleet, [(product, fleet.issues.periods(farm, product))])
    return table


def make_tables(
    farm: Farm, fleet: FleetForecast, wanted: Sequence[tuple[Product, Periods]]
) -> list[pd.DataFrame]:
    """Several tables from the same scenarios, such as a schedule and its day's totals.

    The first product says how many scenarios there are, and whether there is a total.
    """
    tables = [_Table(farm, fleet, product, periods) for product, periods in wanted]
    count = tables[0].product.scenarios or scenarios.DRAWS
    names = set().union(*(table.need_scenarios for table in tables))
    if names:
        of_sites = fleet.sites[0].site in names
        of_total = tables[0].product.total and TOTAL in names
        for name, issues, paths in fleet.paths(count, of_sites=of_sites, of_total=of_total):
            for table in tables:
                if name in table.need_scenarios:
                    table.add_scenarios(name, issues, paths)
    return [table.finish() for table in tables]


class _Table:
    """One table in the making. Until it is finished, values are means in the target's unit."""

    def __init__(self, farm: Farm, fleet: FleetForecast, product: Product, periods: Periods) -> None:
        self.farm, self.fleet, self.product, self.periods = farm, fleet, product, periods
        self.quantile_columns = [quantile_column(level) for level in product.quantiles]

        # The issues' slots are laid end to end, so that one pass averages them all.
        first = fleet.sites[0]
        self.slot_seconds = farm.step // first.slots
        self.first_slots_begin = farm.covered_from(fleet.issues.steps + 1)
        slots_before = np.arange(len(fleet.issues)) * first.rows_per_issue
        origins = (self.first_slots_begin - slots_before * self.slot_seconds)[periods.issue]
        self.overlaps = Overlaps.of(periods.starts - origins, periods.ends - origins, self.slot_seconds)

        # The sites behind each name in the table.
        self.members = {site.site: [site] for site in fleet.sites}
        if product.total:
            self.members[TOTAL] = fleet.sites
        self.columns = {name: self._means(sites) for name, sites in self.members.items()}

        # A site's own quantiles serve a period within a slot. Under a shared limit, they cannot nominate.
        spans_slots = not self.overlaps.is_within_a_slot.all()
        nominates_under_limit = product.rule is not None and fleet.limit is not None
        all_need_scenarios = spans_slots or nominates_under_limit or product.scenarios > 0
        self.need_scenarios = {
            name for name, sites in self.members.items() if all_need_scenarios or len(sites) > 1
        }

    def _means(self, sites: Sequence[SiteForecast]) -> dict[str, Floats]:
        """The columns, with each period's mean of the sites' slots where that is right, and else blank."""
        product, size = self.product, len(self.periods.starts)
        adding_up = ["forecast", *(POTENTIAL if product.potential else ())]
        columns = {}
        for name in sites[0].columns:
            if name in adding_up or (len(sites) == 1 and (name in self.quantile_columns or product.is_plain)):
                summed = np.sum([site.columns[name] for site in sites], axis=0)
                columns[name] = self.overlaps.mean(summed)
            elif name in self.quantile_columns:
                columns[name] = np.full(size, np.nan)
        further = [
            *(_RAMP_COLUMNS if product.ramp else ()),
            *([NOMINATION] if product.rule else ()),
            *(f"s{number + 1}" for number in range(product.scenarios)),
        ]
        return columns | {name: np.full(size, np.nan) for name in further}

    def _overlaps_of(self, issue: int) -> tuple[slice, Overlaps]:
        """One issue's periods, and how they overlap its own slots."""
        periods = self.periods.of_issue(issue)
        origin = self.first_slots_begin[issue]
        starts, ends = self.periods.starts[periods] - origin, self.periods.ends[periods] - origin
        return periods, Overlaps.of(starts, ends, self.slot_seconds)

    def add_scenarios(self, name: str, issues: range, paths: Floats) -> None:
        """Fill in the quantiles, the nomination and the scenarios of a site or the total, for some issues."""
        columns = self.columns[name]
        for issue, paths_of_issue in zip(issues, paths, strict=True):
            periods, overlaps = self._overlaps_of(issue)
            means = overlaps.mean(paths_of_issue)  # (periods, scenarios)
            for number in range(self.product.scenarios):
                columns[f"s{number + 1}"][periods] = means[:, number]

            means = np.sort(means, axis=1)
            quantiles = scenarios.quantiles_of_sorted(means, self.product.quantiles)
            is_short = self.periods.ends[periods] - self.periods.starts[periods] <= _STANDSTILL
            is_within_a_slot = overlaps.is_within_a_slot
            for place, column in enumerate(self.quantile_columns):
                of_slots = columns[column][periods]  # blank for a sum of sites
                is_exact = (is_within_a_slot & np.isfinite(of_slots)) | (is_short & (of_slots == 0))
                columns[column][periods] = np.where(is_exact, of_slots, quantiles[:, place])

            if self.product.rule:
                self._nominate(name, issue, outcomes=means[:, (LEVELS * means.shape[1]).astype(int)])

    def finish(self) -> pd.DataFrame:
        """The table, in the product's unit."""
        if self.product.ramp:
            self._add_ramps()
        if self.product.rule:
            for name in self.members.keys() - self.need_scenarios:
                self._nominate_from_quantiles(name)

        farm, periods = self.farm, self.periods
        factors = self.product.factors_over(farm, periods.ends - periods.starts)
        for name, sites in self.members.items():
            converted = {column: values * factors for column, values in self.columns[name].items()}
            capacity = sum(site.capacity for site in sites)
            self.columns[name] = rounded(converted, capacity * factors.max())
        if self.product.rule and self.fleet.limit is not None:
            self._hold_nominations_within_limit(factors)

        names = list(self.members)
        issue_times = self.fleet.issues.issue_times[periods.issue]
        times = periods.starts + self.product.stamp_offset(farm)
        table = {
            "site": pd.Index(names).repeat(len(times)),
            "issue_time": farm.clock.times(np.tile(issue_times, len(names))),
            "time": farm.clock.times(np.tile(times, len(names))),
        }
        blank = np.full(len(times), np.nan)  # the total lacks a method's own columns
        for column in dict.fromkeys(column for name in names for column in self.columns[name]):
            table[column] = np.concatenate([self.columns[name].get(column, blank) for name in names])
        return pd.DataFrame(table)

    def _add_ramps(self) -> None:
        assert self.product.ramp is not None
        for name, issues, paths in self.fleet.paths(_RAMP_DRAWS, of_sites=True, of_total=self.product.total):
            sites = self.members[name]
            last = np.sum([site.last[issues.start : issues.stop] for site in sites], axis=0)
            capacity = sum(site.capacity for site in sites)
            for column, happens in ramps(last, paths, self.product.ramp, capacity).items():
                for issue, chances in zip(issues, happens.mean(axis=2), strict=True):
                    periods, overlaps = self._overlaps_of(issue)
                    self.columns[name][column][periods] = overlaps.mean(chances)

    def _nominate_from_quantiles(self, name: str) -> None:
        """For a single site, each of whose periods lies within a slot."""
        (site,) = self.members[name]
        assert site.curve is not None
        for issue in range(len(self.fleet.issues)):
            slots = self.overlaps.slots[self.periods.of_issue(issue)]
            scores = np.broadcast_to(ndtri(LEVELS), (len(slots), len(LEVELS)))
            self._nominate(name, issue, outcomes=interpolate_rows(scores, Z, site.curve[slots].astype(float)))

    def _nominate(self, name: str, issue: int, outcomes: Floats) -> None:
        """`outcomes` are each period's quantiles at the nomination's `LEVELS`."""
        rule, columns, periods = self.product.rule, self.columns[name], self.periods.of_issue(issue)
        assert rule is not None
        availability = self._availability(self.members[name], issue)
        dates = self.farm.clock.dates(self.periods.starts[periods])
        cheapest = nominate(
            rule, outcomes, columns["forecast"][periods], availability.capacity_by(rule), dates
        )
        # Readings may pass the nameplate a little, and a grid takes no schedule that does.
        columns[NOMINATION][periods] = np.minimum(cheapest, availability.allowed)

    def _hold_nominations_within_limit(self, factors: Floats) -> None:
        """Each site's nomination was chosen alone, and together they must keep the limit on their sum."""
        sites = self.fleet.sites
        by_issue = [self._availability(sites, issue).allowed for issue in range(len(self.fleet.issues))]
        allowed = np.concatenate(by_issue) * factors
        nominated = np.sum([self.columns[site.site][NOMINATION] for site in sites], axis=0)
        share_kept = np.divide(allowed, nominated, out=np.ones(len(allowed)), where=nominated > allowed)
        for site in sites:
            self.columns[site.site][NOMINATION] *= share_kept

    def _availability(self, sites: Sequence[SiteForecast], issue: int) -> Availability:
        nameplates = {site.site: site.capacity for site in sites}
        edges = self.periods.edges(self.periods.of_issue(issue))
        return Availability.of(self.farm, nameplates, edges, int(self.fleet.issues.moments[issue]))
