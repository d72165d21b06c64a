"""Rates that depend on how large an error is."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gustline.support.arrays import Floats

EDGE = 1 + 1e-9  # an error that is exactly on a band's edge is within it, whatever its last digits
MOST_BANDS = 20  # the search for a nomination goes through each of them
LARGEST_RATE = 1e12  # beyond any price in any currency, and far from an overflow


def share_of(value: Any) -> float:
    """A share from 0.25 or "25%". Raises `ValueError` unless it is from 0 to 1."""
    text = str(value).strip()
    share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 <= share <= 1:
        raise ValueError(text)
    return share


@dataclass(frozen=True)
class Bands:
    """Pairs of a share of capacity and the rate beyond it; the narrowest first."""

    rates: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(cls, pairs: Iterable[Any]) -> Bands:
        """Raises `ValueError` unless each share comes once, with a rate that is not negative."""
        rates = sorted((share_of(share), float(rate)) for share, rate in pairs)
        is_sound = all(share < 1 and 0 <= rate <= LARGEST_RATE for share, rate in rates)
        if not (is_sound and 0 < len(rates) == len(dict(rates)) <= MOST_BANDS):
            raise ValueError(rates)
        return cls(tuple(rates))

    def __bool__(self) -> bool:
        return bool(self.rates)

    def _rises(self) -> Iterable[tuple[float, float]]:
        """Each share, with how much the rate rises there."""
        before = 0.0
        for share, rate in self.rates:
            yield share, rate - before
            before = rate

    def on_excess(self, error: Floats, capacity: Floats) -> Floats:
        """Each band's rate on the part of the error that lies in it. A negative error is in none."""
        cost = np.zeros(np.shape(error))
        for share, rise in self._rises():
            cost += rise * np.maximum(error - share * capacity, 0)
        return cost

    def reached(self, error: Floats, capacity: Floats) -> Floats:
        """The rate of the widest band that the error is beyond."""
        rate = np.zeros(np.shape(error))
        for share, rise in self._rises():
            rate += rise * (error > EDGE * share * capacity)
        return rate
