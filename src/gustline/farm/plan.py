"""A site's plan: intervals of outages, limits and capacities, and the state of the plant that they give.

docs/plan.md states the rules. Times are seconds as in `Farm.start`, and powers are in the target's unit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gustline.farm.spans import combined, expanded
from gustline.support.arrays import Floats, Ints, Mask

ALWAYS, NEVER = -(2**60), 2**60  # before and after any time, with room to add to them
ON_ITS_OWN = -1  # the turbine of an outage that names none
_SETTLING_OUTAGE = 6 * 3600  # seconds; the end of a shorter stop says nothing about the rest of the site


class Kind(IntEnum):
    """What a row's amount is. Of rows that overlap the lowest holds, but what is out adds up."""

    AVAILABLE_SHARE = 0
    AVAILABLE_POWER = 1
    SHARE_OUT = 2
    POWER_OUT = 3
    LIMIT = 4
    SHARED_LIMIT = 5  # on the sum of all sites
    CAPACITY = 6  # of rows that overlap, the one that starts last holds


@dataclass(frozen=True, eq=False)
class Plan:
    """One site's rows. Each holds from `start` until before `end`."""

    kind: Ints
    start: Ints
    end: Ints
    amount: Floats
    announced: Ints  # it counts from this time on
    withdrawn: Ints  # and until this one, when a later row took its place
    turbine: Ints  # or another part of the site
    at_most: Floats  # what overlapping rows can take out of that turbine together
    ends_unannounced: Mask  # it is ended by the start of another row, which gives no announcement

    @classmethod
    def of(
        cls,
        kind: ArrayLike,
        start: ArrayLike,
        end: ArrayLike,
        amount: ArrayLike,
        *,
        announced: ArrayLike = ALWAYS,
        withdrawn: ArrayLike = NEVER,
        turbine: ArrayLike = ON_ITS_OWN,
        at_most: ArrayLike | None = None,
    ) -> Plan:
        """A single value stands for every row. By default, overlapping stops of a turbine count once."""

        def column(values: ArrayLike, dtype: type = np.int64) -> np.ndarray:
            return np.broadcast_to(np.asarray(values, dtype=dtype), np.shape(start)).ravel()

        return cls(
            kind=column(kind),
            start=column(start),
            end=column(end),
            amount=column(amount, float),
            announced=column(announced),
            withdrawn=column(withdrawn),
            turbine=column(turbine),
            at_most=column(amount if at_most is None else at_most, float),
            ends_unannounced=column(False, bool),
        )

    @classmethod
    def joined(cls, plans: Sequence[Plan]) -> Plan:
        plans = [cls.of(Kind.LIMIT, [], [], []), *plans]
        return cls(
            **{each.name: np.concatenate([getattr(p, each.name) for p in plans]) for each in fields(cls)}
        )

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: Mask | Ints) -> Plan:
        return Plan(**{name: values[rows] for name, values in vars(self).items()})

    def has(self, kind: Kind) -> bool:
        return bool(np.any(self.kind == kind))

    def counts_at(self, moment: int) -> Mask:
        return (self.announced <= moment) & (moment < self.withdrawn)

    def known_at(self, moment: int) -> Plan:
        """The plan as it stood then, which no longer depends on when it is asked."""
        rows = self[self.counts_at(moment)]
        return replace(rows, announced=np.full(len(rows), ALWAYS), withdrawn=np.full(len(rows), NEVER))

    def without_hindsight(self) -> Plan:
        """With each row that gives no announcement known from its start, as a fault would be."""
        if not np.any(self.announced == ALWAYS):
            return self
        rows = replace(self, announced=np.where(self.announced == ALWAYS, self.start, self.announced))
        # Until the row that ends it was known, a row went on.
        ended = rows[rows.ends_unannounced]
        never = np.full(len(ended), NEVER)
        going_on = replace(
            ended, start=ended.end, end=never, withdrawn=np.minimum(ended.withdrawn, ended.end)
        )
        return Plan.joined([rows, going_on])

    def foreseen(self, lag: int) -> Plan:
        """With each row announced and withdrawn `lag` seconds sooner."""
        return replace(
            self,
            announced=np.where(self.announced == ALWAYS, ALWAYS, self.announced - lag),
            withdrawn=np.where(self.withdrawn == NEVER, NEVER, self.withdrawn - lag),
        )

    def between(self, start: int, end: int) -> Plan:
        return self[(self.start < end) & (self.end > start)]

    def returns_to_service(self, nameplate: float) -> Plan:
        """A row for each time from which the operator says that the site runs as usual: its `start`.

        Those are the start of a row of full availability, and the end of a long outage.
        """
        is_whole = (self.kind == Kind.AVAILABLE_SHARE) & (self.amount >= 1)
        is_whole |= (self.kind == Kind.AVAILABLE_POWER) & (self.amount >= nameplate)
        is_outage = (self.kind <= Kind.POWER_OUT) & ~is_whole
        # A declaration that only continues yesterday's says nothing new.
        declared = self[is_whole & ~np.isin(self.start, self.end[is_whole])]
        ended = self[is_outage & (self.end - self.start >= _SETTLING_OUTAGE) & (self.end < NEVER)]
        return Plan.joined([declared, replace(ended, start=ended.end)])

    def pieces(self, edges: Ints, nameplate: float) -> Pieces:
        """The periods between `edges`, cut wherever a row starts or ends.

        `nameplate` is the capacity where no row dates one. Every row counts, whenever it was announced.
        """
        rows = self.between(int(edges[0]), int(edges[-1]))
        cuts = np.unique(np.concatenate([edges, rows.start, rows.end]).clip(edges[0], edges[-1]))
        capacity = rows._capacity(cuts, nameplate)
        available = capacity * np.minimum(rows._lowest(Kind.AVAILABLE_SHARE, cuts), 1)
        available = np.minimum(available, rows._lowest(Kind.AVAILABLE_POWER, cuts))
        out = capacity * rows._summed(Kind.SHARE_OUT, cuts) + rows._summed(Kind.POWER_OUT, cuts)
        period = np.searchsorted(edges, cuts[:-1], side="right") - 1
        return Pieces(
            period=period,
            weight=np.diff(cuts) / np.diff(edges)[period],
            capacity=capacity,
            # Rounded, so that ten tenths out leave nothing.
            available=np.clip(np.round(capacity - out, 9), 0, available),
            limit=rows._lowest(Kind.LIMIT, cuts),
            shared_limit=rows._lowest(Kind.SHARED_LIMIT, cuts),
        )

    def _combined(self, combine: np.ufunc, values: Floats, cuts: Ints, neutral: float) -> Floats:
        """For each piece between `cuts`, the `values` of the rows that cover it."""
        first = np.searchsorted(cuts, self.start.clip(cuts[0], cuts[-1]))
        end = np.searchsorted(cuts, self.end.clip(cuts[0], cuts[-1]))
        return combined(combine, first, end, values, len(cuts) - 1, neutral)

    def _lowest(self, kind: Kind, cuts: Ints) -> Floats:
        if not self.has(kind):
            return np.full(len(cuts) - 1, np.inf)
        rows = self[self.kind == kind]
        return rows._combined(np.minimum, rows.amount, cuts, np.inf)

    def _summed(self, kind: Kind, cuts: Ints) -> Floats:
        """What is out adds up, but no turbine can lose more than it has."""
        total = np.zeros(len(cuts) - 1)
        is_of_kind = self.kind == kind
        for turbine in np.unique(self.turbine[is_of_kind]):
            rows = self[is_of_kind & (self.turbine == turbine)]
            out = rows._combined(np.add, rows.amount, cuts, 0)
            if turbine != ON_ITS_OWN:
                out = np.minimum(out, rows._combined(np.maximum, rows.at_most, cuts, 0))
            total += out
        return total

    def _capacity(self, cuts: Ints, nameplate: float) -> Floats:
        """The capacity of the row that starts last, or else the `nameplate`."""
        if not self.has(Kind.CAPACITY):
            return np.full(len(cuts) - 1, float(nameplate))
        rows = self[self.kind == Kind.CAPACITY]
        rows = rows[np.argsort(rows.start, kind="stable")]
        latest = rows._combined(np.maximum, np.arange(len(rows), dtype=float), cuts, -1)
        return np.append(rows.amount, nameplate)[latest.astype(int)]


@dataclass(frozen=True)
class Pieces:
    """Parts of periods in which the plan says one thing, in order. Every period has at least one."""

    period: Ints
    weight: Floats  # its share of the period
    capacity: Floats
    available: Floats  # the capacity that can run
    limit: Floats  # infinite where there is none
    shared_limit: Floats

    @cached_property
    def _firsts(self) -> Ints:
        return np.flatnonzero(np.diff(self.period, prepend=-1))

    def mean(self, values: Floats) -> Floats:
        """Over each period, of a value (or a row of values) for each piece."""
        weight = self.weight.reshape(-1, *[1] * (values.ndim - 1))
        return np.add.reduceat(weight * values, self._firsts)

    def lowest(self, values: Floats) -> Floats:
        return np.minimum.reduceat(values, self._firsts)

    def of_periods(self, periods: Ints) -> Pieces:
        """Those of some periods, which may repeat, and are numbered anew."""
        numbers, chosen = expanded(self._firsts[periods], np.bincount(self.period)[periods])
        columns = {field.name: getattr(self, field.name)[chosen] for field in fields(self)}
        return replace(Pieces(**columns), period=numbers)

    @classmethod
    def joined(cls, parts: Sequence[Pieces]) -> Pieces:
        """Each part's periods after those of the part before."""
        offsets = np.cumsum([0, *(part.period[-1] + 1 for part in parts[:-1])])
        parts = [
            replace(part, period=part.period + offset) for part, offset in zip(parts, offsets, strict=True)
        ]
        return cls(
            **{each.name: np.concatenate([getattr(p, each.name) for p in parts]) for each in fields(cls)}
        )


NO_PLAN = Plan.joined([])
