"""From what the whole, unlimited site would give to what it delivers under its plan.

An outage scales the output, and a limit caps it. Both only ever keep the order of outcomes, so each
quantile passes through them as it is.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.plan import Pieces, Plan
from gustline.forecasting.distribution import capped_mean
from gustline.forecasting.request import Request
from gustline.support.arrays import Floats, Ints

POTENTIAL = ("theoretical", "available", "available_capacity")


def pieces_ahead(farm: Farm, plan: Plan, issued: Ints, request: Request, nameplate: float) -> Pieces:
    """The plan for each issue step and slot ahead, as it stood at that issue time."""
    slot, count = farm.step // request.slots, request.horizon * request.slots
    begins, moments = farm.covered_from(issued + 1), farm.seconds(issued)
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
