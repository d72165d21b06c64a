"""The training period: a site's data with every observation after the cut-off removed."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gustline.barrier.asof import AsOf, Feed
from gustline.barrier.covariates import Covariates
from gustline.barrier.known_ahead import take
from gustline.barrier.schema import Input, Schema
from gustline.barrier.selection import choose_known, choose_observed
from gustline.farm.farm import Farm
from gustline.farm.flags import Flag, Quality, assess
from gustline.farm.planned_past import PlannedPast
from gustline.farm.site import OF_THE_PLAN, Column, Site
from gustline.support.arrays import Floats, Ints
from gustline.support.diagnostics import Diagnostic

_FEWEST_UNLIMITED = 0.25  # the share of the readings that is kept to learn from, whatever the limits
_FEWEST_OVER_CAPACITY = 10  # readings; fewer may be faults of the meter
_OVERSHOOT_QUANTILE = 0.999  # nearly the largest reading, but not a lone spike


def until(farm: Farm, cutoff: int) -> Farm:
    """`farm` without the observations made after grid step `cutoff`, and with the plan as it then stood."""
    farm = farm.planned_at(int(farm.seconds(cutoff)))
    known = {column.name for column in farm.columns if column.known}
    end = max(cutoff + 1, 0)

    def cut(site: Site) -> Site:
        ahead = known - set(site.dated)
        inputs = {name: values if name in ahead else values[:end] for name, values in site.inputs.items()}
        if farm.weather_lead is not None:
            inputs = {name: values[: end + farm.weather_lead // farm.step] for name, values in inputs.items()}
        return replace(site, readings=site.readings[:end], inputs=inputs)

    # What is left of the weather with no issue times was all known by the cut-off.
    return replace(farm, sites=tuple(cut(site) for site in farm.sites), weather_lead=None)


def _overshoot(share: Floats) -> float:
    """How far above a stated capacity the readings go, if more than a few do."""
    if np.sum(share > 1) < _FEWEST_OVER_CAPACITY:
        return 1.0
    return max(float(np.nanquantile(share, _OVERSHOOT_QUANTILE)), 1.0)


def _assessed(farm: Farm) -> Quality:
    """The verdict on the first site's readings."""
    site = farm.sites[0]
    past_inputs = {name: values[: len(farm)] for name, values in site.inputs.items()}
    return assess(farm, replace(site, inputs=past_inputs))


@dataclass(frozen=True)
class _WholeSite:
    """The valid readings as shares of the capacity, less what the plan did to them."""

    share: Floats
    usual_limit: float = np.inf
    usual_shared_limit: float = np.inf

    @classmethod
    def of(cls, farm: Farm, quality: Quality) -> _WholeSite:
        readings = np.where(farm.sites[0].is_filled(), np.nan, np.maximum(quality.actual, 0))
        is_read = np.isfinite(readings)
        if not len(farm.sites[0].plan) or not is_read.any():
            return cls(readings / quality.capacity)
        past = PlannedPast.of(farm, farm.sites[0], quality.capacity)
        # Leaving out the readings under a limit that nearly always holds would leave nothing to learn from.
        usual, usual_shared = (
            float(np.quantile(limits[is_read], 1 - _FEWEST_UNLIMITED, method="higher"))
            for limits in (past.limit, past.shared_limit)
        )
        is_limited = (past.limit < usual) | (past.shared_limit < usual_shared)
        return cls(
            np.where(is_limited, np.nan, past.whole_site(readings / past.capacity)), usual, usual_shared
        )


class History:
    """What was known about one site at grid step `cutoff`: all that a method may learn from.

    Attributes:
        schema: the inputs chosen and their scales.
        actual: every valid reading, as a share of the scale and less what the plan did, up to the cut-off.
        clean: `actual` without the readings flagged as stuck, stopped or curtailed.
        notes: inputs that were left out, and why.
    """

    def __init__(
        self, farm: Farm, name: str, cutoff: int, neighbours: Sequence[str] = (), ignore: Collection[str] = ()
    ) -> None:
        self.name = name
        self.cutoff = cutoff
        self._farm = until(farm.only([name, *neighbours]), cutoff)
        quality = _assessed(self._farm)
        whole = _WholeSite.of(self._farm, quality)
        share = whole.share
        self.neighbours = {other: History(self._farm, other, cutoff, ignore=ignore) for other in neighbours}

        inputs = [
            each for each in self._farm.columns if each.name not in ignore and each.role not in OF_THE_PLAN
        ]
        observed = choose_observed(self._farm, [column for column in inputs if not column.known], share)
        self._known = choose_known(self._farm, [column for column in inputs if column.known], share)
        self.notes: list[Diagnostic] = self._known.notes
        self.schema: Schema = self._new_schema(whole, quality.capacity, observed)

        self._feed = self._new_feed()
        self.actual: Floats = np.where(np.isfinite(share), self._feed.outcomes, np.nan)
        self.clean: Floats = np.where(quality.faults == Flag.OK, self.actual, np.nan)
        # Where most readings are flagged, the flags describe the site rather than faults in it.
        self.clean = self.unflagged

    def _new_schema(self, whole: _WholeSite, capacity: float, observed: tuple[Input, ...]) -> Schema:
        farm, share = self._farm, whole.share
        stated_capacity = farm.sites[0].capacity
        return Schema(
            step=farm.step,
            quantity=farm.quantity,
            scale=capacity,
            stated=stated_capacity is not None and farm.quantity == "power",
            mean=float(np.nanmean(share)) if np.isfinite(share).any() else 0.0,
            until=int(farm.seconds(self.cutoff)),
            days=float(np.isfinite(share).sum() * farm.step / 86400),
            observed=observed,
            known=self._known.inputs,
            overshoot=_overshoot(share) if stated_capacity else 1.0,
            neighbours={other: history.schema for other, history in self.neighbours.items()},
            usual_limit=whole.usual_limit,
            usual_shared_limit=whole.usual_shared_limit,
        )

    def _new_feed(self) -> Feed:
        return Feed(self._farm, self.name, self.schema, self._known.hindsight, self._known.withheld)

    @property
    def has_plan(self) -> bool:
        return len(self._farm.sites[0].plan) > 0

    @property
    def longest_row(self) -> int:
        """The seconds of the longest row that readings were filled in from; 0 if none was."""
        site = self._farm.sites[0]
        return 0 if site.filled_from is None else int(site.filled_from[: len(site.readings)].max(initial=0))

    @cached_property
    def steps(self) -> Ints:
        """The grid steps that have a valid reading."""
        return np.flatnonzero(np.isfinite(self.actual))

    @property
    def unflagged(self) -> Floats:
        """`clean`; or `actual`, if most readings in this part of the history are flagged."""
        mostly_flagged = np.isfinite(self.clean).sum() < len(self.steps) / 2
        return self.actual if mostly_flagged else self.clean

    def before(self, cutoff: int) -> History:
        """The shorter history that ends at `cutoff`, with the same inputs and scales."""
        shorter = copy(self)
        shorter.cutoff = cutoff
        shorter._farm = until(self._farm, cutoff)
        shorter._feed = shorter._new_feed()
        shorter.actual = self.actual[: cutoff + 1]
        shorter.clean = self.clean[: cutoff + 1]
        vars(shorter).pop("steps", None)  # cached for the longer history
        shorter.neighbours = {name: other.before(cutoff) for name, other in self.neighbours.items()}
        return shorter

    def at(self, issued: ArrayLike, leads: ArrayLike) -> AsOf:
        """Rows as they would have been forecast: one for each pair of issue step and lead."""
        return self._feed.at(issued, leads)

    def outcome(self, rows: AsOf | Covariates, *, clean: bool = False) -> Floats:
        """What happened at the rows' steps; NaN where it is unknown (or flagged, if `clean`)."""
        return take(self.clean if clean else self.actual, rows.steps)

    def ceiling(self, rows: AsOf) -> Floats:
        """The most that could have been forecast for each row."""
        return self._feed.ceiling(rows.issued)

    def ahead(self, column: Column) -> Floats:
        """Every value of a known-ahead column that had been given by the cut-off, for any time."""
        site = self._farm.sites[0]
        if (runs := site.dated.get(column.name)) is None:
            return site.inputs.get(column.name, np.zeros(0))
        return runs.values[column.name][: runs.length[runs.usable <= self.schema.until].sum()]
