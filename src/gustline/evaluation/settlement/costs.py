"""What the errors cost at a market's prices. No market's exact rules are claimed.

With F the energy submitted for a period (the nomination if there is one, or else the forecast) and
A the energy delivered:

    revenue        = F * day_ahead - max(F - A, 0) * short + max(A - F, 0) * long
    imbalance cost = A * day_ahead - revenue
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gustline.evaluation.outcomes import Outcomes, period_means
from gustline.farm.farm import Farm
from gustline.forecasting.products.columns import NOMINATION
from gustline.forecasting.products.product import Product, to_mwh
from gustline.support.arrays import Floats, Ints
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import HOUR
from gustline.support.errors import InputError
from gustline.support.text import counted, quoted
from gustline.support.words import Option

COLUMNS = (
    *("method", "site", "month", "n", "energy", "short", "long"),
    *("revenue", "imbalance_cost", "cost", "cost_per_mwh"),
)
ONE_FORECAST_EACH = (
    "Costs need one forecast for each period, but these overlap and none covers a whole next day. "
    "Set " + Option("gate") + " to the time at which the schedule is due, such as 11:00."
)
ANY_SITE = ""
UNPRICED = "periods-unpriced"


@dataclass(frozen=True)
class Price:
    """One price per MWh. Each value holds for `lengths` seconds from `begins`."""

    name: str
    begins: Ints
    lengths: Ints
    values: Mapping[str, Floats]  # by site, with `ANY_SITE` for the others

    def over(self, site: str, starts: Ints, ends: Ints) -> Floats:
        """Return the mean price in each period, or NaN where there is none."""
        values = self.values.get(site, self.values[ANY_SITE])
        return period_means(self.begins, self.lengths, values, starts, ends)

    def places(self, times: Ints) -> Ints:
        """Return the index of the value that holds at each time, or -1 where none does."""
        places = np.searchsorted(self.begins, times, side="right") - 1
        return np.where(times < (self.begins + self.lengths)[places], places, -1)


@dataclass(frozen=True)
class Prices:
    """A market's day-ahead and imbalance prices, in one currency."""

    source: str
    columns: Sequence[Price]  # day-ahead, then imbalance; or day-ahead, short and long
    currency: str = ""  # empty if it is not known
    notes: Sequence[Diagnostic] = ()  # what was assumed in reading them

    @property
    def by_role(self) -> tuple[Price, Price, Price]:
        """The day-ahead, short and long prices. A single imbalance price serves as the last two."""
        return self.columns[0], self.columns[1], self.columns[-1]

    def over(self, site: str, starts: Ints, ends: Ints) -> Floats:
        """Return the mean day-ahead, short and long prices of the periods, with the shape (3, periods)."""
        return np.array([price.over(site, starts, ends) for price in self.by_role])


@dataclass(frozen=True)
class _Settlement:
    """One site's scheduled periods, cut into pieces that each lie in one settlement period of the market."""

    period: Ints  # the index of each piece's scheduled period
    settled_in: Ints  # pieces with the same number are settled together
    time_share: Floats  # of its period's length
    energy_share: Floats  # of its period's reading
    prices: Floats  # as `Prices.over` gives them

    @classmethod
    def as_scheduled(cls, prices: Prices, site: str, starts: Ints, ends: Ints) -> _Settlement:
        """Settle each scheduled period by itself, at its mean prices."""
        period = np.arange(len(starts))
        whole = np.ones(len(starts))
        return cls(period, period, whole, whole, prices.over(site, starts, ends))

    @classmethod
    def by_the_market(
        cls, prices: Prices, site: str, starts: Ints, ends: Ints, farm: Farm, readings: Floats
    ) -> _Settlement:
        """Settle in the imbalance price's periods. The scheduled ones are in order, and do not overlap."""
        imbalance = prices.columns[1]

        # Cut time wherever a scheduled period or a price begins, and keep the pieces within the schedule.
        edges = np.unique(np.concatenate([starts, ends, imbalance.begins]))
        period = np.searchsorted(starts, edges[:-1], side="right") - 1
        is_scheduled = (period >= 0) & (edges[:-1] < ends[period])
        period = period[is_scheduled]
        piece_starts = edges[:-1][is_scheduled]
        piece_ends = edges[1:][is_scheduled]
        time_share = (piece_ends - piece_starts) / (ends - starts)[period]

        # Where the readings do not show how a period's energy was spread, it was spread evenly.
        reading_starts = farm.covered_from(np.arange(len(farm)))
        energy = time_share * period_means(reading_starts, farm.step, readings, piece_starts, piece_ends)
        period_energy = np.bincount(period, energy)[period]
        energy_share = np.divide(energy, period_energy, out=time_share.copy(), where=period_energy > 0)

        # A piece without a price takes the mean of its period.
        piece_prices = prices.over(site, piece_starts, piece_ends)
        period_prices = prices.over(site, starts, ends)[:, period]
        piece_prices = np.where(np.isnan(piece_prices), period_prices, piece_prices)

        # No market settles for longer than an hour, though a contract may fix a price for a day.
        price_index = imbalance.places(piece_starts)
        is_market_period = (price_index >= 0) & (imbalance.lengths[price_index] <= HOUR)
        settled_in = np.where(is_market_period, price_index, len(imbalance.begins) + period)
        return cls(period, settled_in, time_share, energy_share, piece_prices)

    def settle(self, submitted: Floats, actual: Floats) -> dict[str, Floats]:
        """Return each period's `short`, `long`, `revenue` and `imbalance_cost`, from its amounts in MWh."""
        day_ahead_price, short_price, long_price = self.prices
        delivered = actual[self.period] * self.energy_share
        shortfall = submitted[self.period] * self.time_share - delivered

        # Errors within a settlement period cancel, and what is left decides which price holds.
        is_short = np.bincount(self.settled_in, shortfall)[self.settled_in] > 0
        imbalance_price = np.where(is_short, short_price, long_price)
        imbalance_cost = shortfall * (imbalance_price - day_ahead_price)

        by_piece = {
            "short": np.where(is_short, shortfall, 0),
            "long": np.where(is_short, 0, -shortfall),
            "revenue": delivered * day_ahead_price - imbalance_cost,
            "imbalance_cost": imbalance_cost,
        }
        return {name: np.bincount(self.period, values).astype(float) for name, values in by_piece.items()}


def cost_table(
    tables: dict[str, pd.DataFrame],
    rows: Outcomes,
    submitted_rows: Ints,
    farm: Farm,
    product: Product,
    prices: Prices,
    notes: list[Diagnostic],
    *,
    as_scheduled: bool,
) -> pd.DataFrame:
    """Settle the submitted rows that have a reading and prices, and sum them by method, site and month.

    Each of the `tables` has a forecast wherever there is a reading. Imbalance is settled in the periods of
    its price, or with `as_scheduled` in those of the schedule.
    """
    priced_rows = _priced_rows(rows, submitted_rows, farm, prices, notes)
    mwh_factors = to_mwh(farm, product, rows.ends - rows.starts)
    submitted_mwh = {}
    for method, table in tables.items():
        column = NOMINATION if NOMINATION in table else "forecast"
        submitted_mwh[method] = table[column].to_numpy() * mwh_factors

    settled: dict[str, list[pd.DataFrame]] = {method: [] for method in tables}
    for subject in rows.subjects:
        chosen = np.intersect1d(subject.rows, priced_rows)
        if not len(chosen):
            continue
        chosen = chosen[np.argsort(rows.starts[chosen])]
        site = rows.site[chosen[0]]
        starts, ends = rows.starts[chosen], rows.ends[chosen]
        if as_scheduled:
            settlement = _Settlement.as_scheduled(prices, rows.names[site], starts, ends)
        else:
            readings = subject.truth.actual
            settlement = _Settlement.by_the_market(prices, rows.names[site], starts, ends, farm, readings)

        actual = rows.actual[chosen] * mwh_factors[chosen]
        months = farm.clock.dates(starts).astype("datetime64[M]").astype(str)
        for method, submitted in submitted_mwh.items():
            periods = pd.DataFrame(settlement.settle(submitted[chosen], actual))
            settled[method].append(periods.assign(energy=actual, n=1, site=site, month=months))
    return _sum_by_month(settled, rows.names)


def _sum_by_month(settled: dict[str, list[pd.DataFrame]], site_names: list[str]) -> pd.DataFrame:
    """Sum each method's settled periods by site: first over the whole test, and then by month."""
    sums = []
    for method, parts in settled.items():
        periods = pd.concat(parts)
        for labelled in (periods.assign(month="all"), periods):
            sums.append(labelled.groupby(["site", "month"]).sum().assign(method=method))
    table = pd.concat(sums).reset_index()
    table["site"] = np.array(site_names)[table["site"]]
    table["cost"] = table["imbalance_cost"]
    table["cost_per_mwh"] = table["cost"] / table["energy"].where(table["energy"] > 0)
    return table.reindex(columns=COLUMNS).round(6)


def _priced_rows(
    rows: Outcomes, submitted_rows: Ints, farm: Farm, prices: Prices, notes: list[Diagnostic]
) -> Ints:
    """Return the submitted rows that have a reading and every price, and note how many lack a price."""
    measured = submitted_rows[np.isfinite(rows.actual[submitted_rows])]
    places_by_site = pd.Series(measured).groupby(rows.site[measured]).indices
    unpriced = np.zeros(len(measured), dtype=bool)
    gaps_by_price = {}
    for price in prices.columns:
        is_missing = np.zeros(len(measured), dtype=bool)
        for site, places in places_by_site.items():
            chosen = measured[places]
            site_prices = price.over(rows.names[site], rows.starts[chosen], rows.ends[chosen])
            is_missing[places] = np.isnan(site_prices)
        if is_missing.any():
            gaps_by_price[price.name] = int(is_missing.sum())
            unpriced |= is_missing

    if unpriced.all():
        first = farm.clock.text(rows.starts[submitted_rows].min())
        last = farm.clock.text(rows.ends[submitted_rows].max())
        raise InputError(
            f"no period from {first} to {last} has a reading, every forecast and all prices. "
            "Give data for those days.",
            code="nothing-to-score",
            file=prices.source,
        )
    if gaps_by_price:
        gaps = ", ".join(f"{quoted(name)} lacks {count:,}" for name, count in gaps_by_price.items())
        first = farm.clock.text(rows.starts[measured[unpriced]].min())
        message = (
            f"The costs leave out {int(unpriced.sum()):,} of {counted(len(measured), 'period')}, the first "
            f"at {first}, which have no price: {gaps}."
        )
        notes.append(note(UNPRICED, message))
    return measured[~unpriced]
