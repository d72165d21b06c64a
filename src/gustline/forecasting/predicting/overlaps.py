"""Means over a product's periods, of values that were forecast slot by slot."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.farm.spans import expanded
from gustline.support.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Overlaps:
    """Each pair of a period and a slot that it overlaps, in the order of the periods."""

    slots: Ints
    shares: Floats  # of the period, that the slot covers
    first_pairs: Ints  # where each period's pairs begin

    @classmethod
    def of(cls, starts: Ints, ends: Ints, slot_seconds: int) -> Overlaps:
        """`starts` and `ends` are the periods', in seconds from the beginning of the first slot."""
        first_slots = starts // slot_seconds
        counts = (ends - 1) // slot_seconds - first_slots + 1
        periods, slots = expanded(first_slots, counts)
        shared_from = np.maximum(starts[periods], slots * slot_seconds)
        shared_until = np.minimum(ends[periods], (slots + 1) * slot_seconds)
        shares = (shared_until - shared_from) / (ends - starts)[periods]
        return cls(slots, shares, first_pairs=np.cumsum(counts) - counts)

    @property
    def is_within_a_slot(self) -> Mask:
        """For each period, whether it lies in a single slot."""
        return np.diff(self.first_pairs, append=len(self.slots)) == 1

    def mean(self, values: Floats) -> Floats:
        """Each period's mean of a value for each slot, or of a row of values for each."""
        values = values[self.slots]
        if len(self.slots) == len(self.first_pairs):
            return values
        shares = self.shares.reshape(-1, *[1] * (values.ndim - 1))
        return np.add.reduceat(shares * values, self.first_pairs)
