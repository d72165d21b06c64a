"""What happened, lined up with the rows that every method of a backtest forecast."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gustline.farm.farm import Farm, Floats, Ints
from gustline.farm.flags import Flag, assess
from gustline.forecasting.delivery import TOTAL, Delivery
from gustline.gate.known_ahead import KnownAhead, take
from gustline.support.errors import InputError


@dataclass(frozen=True)
class Truth:
    """One site's valid readings. Own consumption counts as zero."""

    actual: Floats
    unflagged: np.ndarray
    capacity: float


def truths(farm: Farm) -> dict[str, Truth]:
    judged = {site.name: assess(farm, site) for site in farm.sites}
    return {
        name: Truth(np.maximum(q.actual, 0), q.flags == Flag.OK, q.capacity) for name, q in judged.items()
    }


def summed(sites: Sequence[Truth]) -> Truth:
    """The total, known only when every site's reading is."""
    actual, unflagged = np.sum([s.actual for s in sites], axis=0), [s.unflagged for s in sites]
    return Truth(actual, np.all(unflagged, axis=0), sum(site.capacity for site in sites))


@dataclass(frozen=True)
class Outcomes:
    """A value per row."""

    names: list[str]  # the sites; the total, if asked for, is last
    has_total: bool
    site: Ints  # a place in `names`
    issued: Ints
    leads: Ints
    actual: Floats
    unflagged: np.ndarray
    capacity: Floats

    @classmethod
    def of(
        cls, deliveries: Sequence[Delivery], truth: dict[str, Truth], horizon: int, has_total: bool
    ) -> Outcomes:
        names = list(dict.fromkeys(delivery.site for delivery in deliveries))
        blocks = []
        for delivery in deliveries:
            issued, own = np.repeat(delivery.issued, horizon), truth[delivery.site]
            leads = np.tile(np.arange(1, horizon + 1), len(delivery.issued))
            site, capacity = (
                np.full(len(issued), value) for value in (names.index(delivery.site), own.capacity)
            )
            unflagged = own.unflagged.take(issued + leads, mode="clip")
            blocks.append((site, issued, leads, take(own.actual, issued + leads), unflagged, capacity))
        return cls(names, has_total, *(np.concatenate(arrays) for arrays in zip(*blocks, strict=True)))

    @property
    def steps(self) -> Ints:
        return self.issued + self.leads

    @property
    def of_sites(self) -> np.ndarray:
        """The rows that are a site's own, not the total's."""
        return self.site < len(self.names) - self.has_total


def check_comparison(farm: Farm, column: str, truth: dict[str, Truth]) -> None:
    """Refuse a column that cannot be scored as a forecast of the target."""
    steps = np.arange(len(farm))
    theirs = np.concatenate(
        [_as_known(farm, number, column, steps, steps - 1) for number in range(len(farm.sites))]
    )
    ours = np.concatenate([truth[site.name].actual for site in farm.sites])
    both = np.isfinite(theirs) & np.isfinite(ours)
    sizes = [np.quantile(values[both], 0.9) for values in (theirs, ours)] if both.any() else [0, 0]
    if not sizes[1] / 3 < sizes[0] < sizes[1] * 3:
        raise InputError(
            f'{farm.source}: --compare "{column}" reaches about {sizes[0]:,.4g} where the target '
            f"reaches {sizes[1]:,.4g}. Give a forecast of the target, in the target's unit."
        )


def _as_known(farm: Farm, site: int, column: str, steps: Ints, issued: Ints) -> Floats:
    weather = KnownAhead(farm.start, farm.step, farm.sites[site].inputs, farm.sites[site].dated)
    return np.maximum(weather.values(column, steps, farm.seconds(issued)), 0)


def outside_forecast(farm: Farm, column: str, rows: Outcomes) -> Floats:
    """Someone else's forecast for each row, from the newest run if it has issue times."""
    numbers = {site.name: number for number, site in enumerate(farm.sites)}
    sites = rows.names[: len(rows.names) - rows.has_total]
    values, steps = np.zeros(len(rows.site)), rows.steps
    for place, name in enumerate(rows.names):
        own = rows.site == place
        for part in sites if rows.has_total and name == TOTAL else [name]:
            values[own] += _as_known(farm, numbers[part], column, steps[own], rows.issued[own])
    return values
