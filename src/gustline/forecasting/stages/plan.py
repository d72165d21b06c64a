"""From what the whole, unlimited site would give to what it delivers under its plan.

An outage scales the output, and a limit caps it. Both only ever keep the order of outcomes, so each
quantile passes through them as it is.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.plan import Pieces, Plan
from gustline.forecasting.products.request import SiteRequest
from gustline.forecasting.uncertainty.distribution import capped_mean
from gustline.rules.formulas import Rule
from gustline.support.arrays import Floats, Ints

POTENTIAL = ("theoretical", "available", "available_capacity")


@dataclass(frozen=True)
class Plant:
    """What the plan says of some sites together, as means over periods, in the target's unit."""

    capacity: Floats
    available: Floats  # the capacity that can run
    allowed: Floats  # the most that the limits let through of that

    @classmethod
    def of(cls, farm: Farm, nameplates: Mapping[str, float], edges: Ints, moment: int) -> Plant:
        """For the sites in `nameplates` and the periods between `edges`, by the plan as of `moment`."""
        capacity, available, allowed = np.zeros((3, len(edges) - 1))
        for name, nameplate in nameplates.items():
            pieces = farm.site(name).plan.known_at(moment).pieces(edges, nameplate)
            capacity += pieces.mean(pieces.capacity)
            available += pieces.mean(pieces.available)
            allowed += pieces.mean(np.minimum(pieces.available, pieces.limit))
        on_the_sum = pieces.mean(np.minimum(pieces.shared_limit, available[pieces.period]))
        return cls(capacity, available, np.minimum(allowed, on_the_sum))

    def capacity_by(self, rule: Rule) -> Floats:
        """The C of a rule's formula."""
        return self.available if rule.capacity == "available" else self.capacity


def pieces_ahead(
    farm: Farm, plan: Plan, issued: Ints, request: SiteRequest, nameplate: float, moments: Ints | None = None
) -> Pieces:
    """The plan for each issue step and slot ahead, as it stood at that step or else at its `moments`."""
    slot, count = farm.step // request.slots, request.horizon * request.slots
    begins = farm.covered_from(issued + 1)
    moments = farm.seconds(issued) if moments is None else moments
    plan = plan.between(int(begins[0]), int(begins[-1]) + count * slot)
    changes = np.unique(np.concatenate([plan.announced, plan.withdrawn]))
    versions = np.searchsorted(changes, moments, side="right")
    parts = []
    for alike in np.split(np.arange(len(issued)), np.flatnonzero(np.diff(versions)) + 1):
        firsts = (begins[alike] - begins[alike[0]]) // slot
        edges = begins[alike[0]] + slot * np.arange(firsts[-1] + count + 1)
        pieces = plan.known_at(int(moments[alike[0]])).pieces(edges, nameplate)
        parts.append(pieces.of_periods((firsts[:, None] + np.arange(count)).ravel()))
    return Pieces.joined(parts)


@dataclass(frozen=True)
class Restriction:
    """What a plan does to rows of output that were forecast for a site of the size `reference`."""

    pieces: Pieces
    reference: float

    @property
    def _running(self) -> Floats:
        return self.pieces.available / self.reference

    def __call__(self, output: Floats) -> Floats:
        """What is delivered, for (rows, any) of the whole site's output."""
        scaled = self._running[:, None] * output[self.pieces.period]
        return self.pieces.mean(np.minimum(scaled, self.pieces.limit[:, None]))

    def expected(self, mean: Floats, curve: Floats) -> Floats:
        """The expected delivery, from the whole site's expected value and its quantiles (rows, Z)."""
        period, running = self.pieces.period, self._running
        capped = capped_mean(running * mean[period], running[:, None] * curve[period], self.pieces.limit)
        return self.pieces.mean(capped)

    def potential(self, mean: Floats) -> dict[str, Floats]:
        """The columns of `POTENTIAL`."""
        capacity, available = self.pieces.mean(self.pieces.capacity), self.pieces.mean(self.pieces.available)
        columns = (mean * capacity / self.reference, mean * available / self.reference, available)
        return dict(zip(POTENTIAL, columns, strict=True))
