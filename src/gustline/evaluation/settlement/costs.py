"""What the errors cost, by prices or by tolerance bands. No market's exact rules are claimed.

With F the energy submitted for a period (the nomination if there is one, or else the forecast) and
A the energy delivered:

    revenue        = F * day_ahead - max(F - A, 0) * short + max(A - F, 0) * long
    imbalance cost = A * day_ahead - revenue
    penalty        = the sum over bands of rate * (the part of |F - A| that lies in the band)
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
from gustline.rules.bands import Bands
from gustline.support.arrays import Floats, Ints
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import HOUR
from gustline.support.errors import InputError
from gustline.support.text import counted, quoted
from gustline.support.words import Option

COLUMNS = (
    *("method", "site", "month", "n", "energy", "short", "long"),
    *("revenue", "imbalance_cost", "penalty", "cost", "cost_per_mwh"),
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
        """The mean price in each period; NaN where there is none."""
        values = self.values.get(site, self.values[ANY_SITE])
        return period_means(self.begins, self.lengths, values, starts, ends)

    def places(self, times: Ints) -> Ints:
        """Which of the values holds at each time; -1 where none does."""
        places = np.searchsorted(self.begins, times, side="right") - 1
        return np.where(times < (self.begins + self.lengths)[places], places, -1)


@dataclass(frozen=True)
class Prices:
    source: str
    columns: Sequence[Price]  # day-ahead, then imbalance; or day-ahead, short and long

    def over(self, site: str, starts: Ints, ends: Ints) -> Floats:
        """(3, periods): the mean day-ahead, short and long prices."""
        return np.array([self.columns[place].over(site, starts, ends) for place in (0, 1, -1)])


@dataclass(frozen=True)
class Tariff:
    prices: Prices | None
    bands: Bands  # rates per MWh of error
    currency: str  # empty if it is not known
    notes: Sequence[Diagnostic] = ()


@dataclass(frozen=True)
class _Settlement:
    """Periods of one site, cut into pieces that each lie in one of the market's settlement periods."""

    period: Ints  # the place of each piece's period
    settled_in: Ints  # pieces with the same number are settled together
    time_share: Floats  # of its period's length
    energy_share: Floats  # of its period's reading
    prices: Floats  # as `Prices.over` gives them

    @classmethod
    def as_scheduled(cls, prices: Prices, site: str, starts: Ints, ends: Ints) -> _Settlement:
        """Each period is settled by itself, at its mean prices."""
        period, whole = np.arange(len(starts)), np.ones(len(starts))
        return cls(period, period, whole, whole, prices.over(site, starts, ends))

    @classmethod
    def by_the_market(
        cls, prices: Prices, site: str, starts: Ints, ends: Ints, farm: Farm, readings: Floats
    ) -> _Settlement:
        """The imbalance price's periods are settled. Those given are in order, and do not overlap."""
        imbalance = prices.columns[1]
        edges = np.unique(np.concatenate([starts, ends, imbalance.begins]))
        period = np.searchsorted(starts, edges[:-1], side="right") - 1
        is_inside = (period >= 0) & (edges[:-1] < ends[period])
        period, begins, finishes = period[is_inside], edges[:-1][is_inside], edges[1:][is_inside]
        time_share = (finishes - begins) / (ends - starts)[period]

        # Where the readings do not show how a period's energy was spread, it was spread evenly.
        steps = farm.covered_from(np.arange(len(farm)))
        energy = time_share * period_means(steps, farm.step, readings, begins, finishes)
        in_period = np.bincount(period, energy)[period]
        energy_share = np.divide(energy, in_period, out=time_share.copy(), where=in_period > 0)
        values = prices.over(site, begins, finishes)
        values = np.where(np.isnan(values), prices.over(site, starts, ends)[:, period], values)

        # No market settles for longer than an hour, though a contract may fix a price for a day.
        places = imbalance.places(begins)
        is_one_period = (places >= 0) & (imbalance.lengths[places] <= HOUR)
        settled_in = np.where(is_one_period, places, len(imbalance.begins) + period)
        return cls(period, settled_in, time_share, energy_share, values)

    def sums(self, submitted: Floats, actual: Floats) -> dict[str, Floats]:
        """`short`, `long`, `revenue` and `imbalance_cost` of each period, from its amounts in MWh."""
        delivered = actual[self.period] * self.energy_share
        error = submitted[self.period] * self.time_share - delivered
        # Errors within a settlement period cancel, and what is left decides which price holds.
        is_short = np.bincount(self.settled_in, error)[self.settled_in] > 0
        day_ahead, short, long = self.prices
        lost = error * (np.where(is_short, short, long) - day_ahead)
        pieces = {
            "short": np.where(is_short, error, 0),
            "long": np.where(is_short, 0, -error),
            "revenue": delivered * day_ahead - lost,
            "imbalance_cost": lost,
        }
        return {name: np.bincount(self.period, values).astype(float) for name, values in pieces.items()}


def cost_table(
    tables: dict[str, pd.DataFrame],
    rows: Outcomes,
    sent: Ints,
    farm: Farm,
    product: Product | None,
    tariff: Tariff,
    notes: list[Diagnostic],
    *,
    as_scheduled: bool,
) -> pd.DataFrame:
    """By method, site and month (and `all`), over those of the rows `sent` that have a reading and prices.

    Each of the `tables` has a forecast wherever there is a reading. Unless it is settled `as_scheduled`,
    imbalance is settled in the periods of its price.
    """
    priced = _priced(rows, sent, farm, tariff.prices, notes)
    factors = to_mwh(farm, product, rows.ends - rows.starts)
    by_method: dict[str, list[pd.DataFrame]] = {method: [] for method in tables}
    for subject in rows.subjects:
        chosen = np.intersect1d(subject.rows, priced)
        if not len(chosen):
            continue
        chosen = chosen[np.argsort(rows.starts[chosen])]
        site, starts, ends = rows.site[chosen[0]], rows.starts[chosen], rows.ends[chosen]
        actual, capacity = (amounts[chosen] * factors[chosen] for amounts in (rows.actual, rows.capacity))
        months = farm.clock.dates(starts).astype("datetime64[M]").astype(str)
        settlement = None
        if tariff.prices and as_scheduled:
            settlement = _Settlement.as_scheduled(tariff.prices, rows.names[site], starts, ends)
        elif tariff.prices:
            readings = subject.truth.actual
            settlement = _Settlement.by_the_market(
                tariff.prices, rows.names[site], starts, ends, farm, readings
            )
        for method, table in tables.items():
            submitted = table.get(NOMINATION, table["forecast"]).to_numpy()[chosen] * factors[chosen]
            error = submitted - actual
            sums = {"energy": actual, "short": np.maximum(error, 0), "long": np.maximum(-error, 0)}
            if settlement:
                sums |= settlement.sums(submitted, actual)
            if tariff.bands:
                sums["penalty"] = tariff.bands.on_excess(np.abs(error), capacity)
            by_method[method].append(pd.DataFrame(sums).assign(n=1, site=site, month=months))

    spans = []
    for method, parts in by_method.items():
        periods = pd.concat(parts)
        for span in (periods.assign(month="all"), periods):
            spans.append(span.groupby(["site", "month"]).sum().assign(method=method))
    table = pd.concat(spans).reset_index()
    table["site"] = np.array(rows.names)[table["site"]]
    table["cost"] = table.filter(["imbalance_cost", "penalty"]).sum(axis=1)
    table["cost_per_mwh"] = table["cost"] / table["energy"].where(table["energy"] > 0)
    return table.reindex(columns=COLUMNS).round(6)


def _priced(rows: Outcomes, sent: Ints, farm: Farm, prices: Prices | None, notes: list[Diagnostic]) -> Ints:
    """Those of the rows `sent` that have a reading and every price."""
    read = sent[np.isfinite(rows.actual[sent])]
    gaps = {}
    for price in prices.columns if prices else ():
        lacking = np.zeros(len(read), dtype=bool)
        for site, places in pd.Series(read).groupby(rows.site[read]).indices.items():
            chosen = read[places]
            lacking[places] = np.isnan(price.over(rows.names[site], rows.starts[chosen], rows.ends[chosen]))
        if lacking.any():
            gaps[price.name] = lacking
    unpriced = np.logical_or.reduce([np.zeros(len(read), dtype=bool), *gaps.values()])
    source = prices.source if prices else farm.source
    if unpriced.all():
        first, last = farm.clock.text(rows.starts[sent].min()), farm.clock.text(rows.ends[sent].max())
        raise InputError(
            f"no period from {first} to {last} has a reading, every forecast and all prices. "
            "Give data for those days.",
            code="nothing-to-score",
            file=source,
        )
    if gaps:
        whose = ", ".join(f"{quoted(name)} lacks {int(lacking.sum()):,}" for name, lacking in gaps.items())
        first = farm.clock.text(rows.starts[read[unpriced]].min())
        message = (
            f"The costs leave out {int(unpriced.sum()):,} of {counted(len(read), 'period')}, the first at "
            f"{first}, which have no price: {whose}."
        )
        notes.append(note(UNPRICED, message))
    return read[~unpriced]
