"""The training period: a site's data with every observation after the cut-off removed."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gustline.barrier.asof import AsOf, Feed
from gustline.barrier.consensus import combine, withheld
from gustline.barrier.covariates import Covariates
from gustline.barrier.known_ahead import KnownAhead, take
from gustline.barrier.schema import Input, Schema
from gustline.farm.farm import Column, Farm, Floats, Ints, Site
from gustline.farm.flags import Flag, assess
from gustline.support.errors import InputError

_MOST_INPUTS = 24
_ENOUGH_DAYS = 14  # of overlap with the target, for an input to be learnt from
_FEWEST_ROWS = 100


def until(farm: Farm, cutoff: int) -> Farm:
    """`farm` without the observations made after grid step `cutoff`."""
    known = {column.name for column in farm.columns if column.known}
    end = max(cutoff + 1, 0)

    def cut(site: Site) -> Site:
        ahead = known - set(site.dated)
        inputs = {name: values if name in ahead else values[:end] for name, values in site.inputs.items()}
        return replace(site, readings=site.readings[:end], inputs=inputs)

    return replace(farm, sites=tuple(cut(site) for site in farm.sites))


def _overshoot(share: Floats) -> float:
    """How far above a stated capacity the readings go, if more than a few do."""
    return max(float(np.nanquantile(share, 0.999)), 1.0) if np.sum(share > 1) >= 10 else 1.0


class History:
    """What was known about one site at grid step `cutoff`: all that a method may learn from.

    Attributes:
        schema: the inputs chosen and their scales.
        actual: every valid reading, as a share of the scale, one per step up to the cut-off.
        clean: `actual` without the readings flagged as stuck, stopped or curtailed.
        notes: inputs that were left out, and why.
    """

    def __init__(
        self, farm: Farm, name: str, cutoff: int, neighbours: Sequence[str] = (), ignore: Collection[str] = ()
    ) -> None:
        self._farm = farm = until(farm.only([name, *neighbours]), cutoff)
        self.name, self.cutoff = name, cutoff
        self.notes: list[str] = []
        site = farm.sites[0]
        quality = assess(farm, replace(site, inputs={n: v[: len(farm)] for n, v in site.inputs.items()}))
        share = np.maximum(quality.actual, 0) / quality.capacity
        self.neighbours = {other: History(farm, other, cutoff, (), ignore) for other in neighbours}

        self._hindsight: set[str] = set()
        self._withheld: dict[str, np.ndarray] = {}
        columns = [column for column in farm.columns if column.name not in ignore]
        plan = next((column for column in columns if column.known and column.role == "availability"), None)
        inputs = [column for column in columns if column is not plan]
        self.schema: Schema = Schema(
            step=farm.step,
            quantity=farm.quantity,
            scale=quality.capacity,
            stated=site.capacity is not None and farm.quantity == "power",
            mean=float(np.nanmean(share)) if np.isfinite(share).any() else 0.0,
            until=int(farm.seconds(cutoff)),
            days=float(np.isfinite(share).sum() * farm.step / 86400),
            observed=self._choose([column for column in inputs if not column.known], share),
            known=self._choose([column for column in inputs if column.known], share),
            availability=plan.name if plan else None,
            full_availability=self._full(plan, quality.capacity) if plan else 1.0,
            overshoot=_overshoot(share) if site.capacity else 1.0,
            neighbours={other: history.schema for other, history in self.neighbours.items()},
        )
        self._feed = self._new_feed()
        self.actual: Floats = np.where(np.isfinite(share), self._feed.target, np.nan)
        self.clean: Floats = np.where(quality.flags == Flag.OK, self.actual, np.nan)
        # Where most readings are flagged, the flags describe the site rather than faults in it.
        self.clean = self.unflagged

    def _new_feed(self) -> Feed:
        return Feed(self._farm, self.name, self.schema, frozenset(self._hindsight), self._withheld)

    @cached_property
    def steps(self) -> Ints:
        """The grid steps that have a valid reading."""
        return np.flatnonzero(np.isfinite(self.actual))

    @property
    def unflagged(self) -> Floats:
        """`clean`; or `actual`, if most readings in this part of the history are flagged."""
        return self.clean if 2 * np.isfinite(self.clean).sum() >= len(self.steps) else self.actual

    def before(self, cutoff: int) -> History:
        """The shorter history that ends at `cutoff`, with the same inputs and scales."""
        shorter = object.__new__(History)
        shorter.__dict__.update(self.__dict__, cutoff=cutoff, _farm=until(self._farm, cutoff))
        shorter.__dict__.pop("steps", None)
        shorter._feed = shorter._new_feed()
        shorter.actual, shorter.clean = self.actual[: cutoff + 1], self.clean[: cutoff + 1]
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

    def _values(self, column: Column) -> Floats:
        """The column at each step of the history, as last known before that step."""
        site, steps = self._farm.sites[0], np.arange(len(self._farm))
        weather = KnownAhead(self._farm.start, self._farm.step, {}, site.dated)
        if column.name in site.dated:
            return weather.values(column.name, steps, self._farm.seconds(steps - 1))
        return take(site.inputs.get(column.name), steps)

    def _choose(self, columns: list[Column], target: Floats) -> tuple[Input, ...]:
        """The columns that overlap the target enough to learn from, strongest first."""
        valid = np.isfinite(target)
        needed = max(_FEWEST_ROWS, min(0.3 * valid.sum(), _ENOUGH_DAYS * 86400 / self._farm.step))
        chosen, overlaps, series, measured = [], {}, {}, self._farm.sites[0].inputs
        for column in columns:
            values = self._values(column)
            if np.isfinite(values[valid]).sum() < needed and column.known and column.name in measured:
                measurements = take(measured[column.name], np.arange(len(target)))
                if np.isfinite(measurements[valid]).sum() >= needed:
                    values = np.where(np.isnan(values), measurements, values)
                    self._hindsight.add(column.name)
                    self.notes.append(
                        f'Too few past forecasts of "{column.name}" were given, so the model learnt from its '
                        "measurements. The bands are too narrow until it is fitted on past forecasts."
                    )
            overlaps[column.name], series[column.name] = np.isfinite(values[valid]).sum(), values
            if overlaps[column.name] >= needed:
                chosen.append(Input.measure(column, values, target))
            elif column.known and column.role != "nearby":
                self.notes.append(
                    f'"{column.name}" is left out: it overlaps the history too little to learn from. Give '
                    "its past values too, or name it like the history's column for the same quantity."
                )
        # Correlation means little for an angle, so directions keep the reader's order.
        inputs = [each for each in chosen if each is not None]
        ranked = sorted(inputs, key=lambda each: -1 if each.role == "direction" else -abs(each.correlation))
        ranked = sorted(ranked, key=lambda each: each.role in ("other", "direction"))
        if not ranked or not columns[0].known:
            return tuple(ranked[:_MOST_INPUTS])
        combined, ranked = combine(ranked, series, target, self._farm)
        self._withheld = withheld(next(iter(combined), None), series, self._farm)
        around = [each for each in ranked if each.role in ("nearby", "spread")]
        ranked = [each for each in ranked if each not in around][:_MOST_INPUTS] + around
        overlaps |= {each.name: max(overlaps[part.name] for part in each.parts) for each in combined}
        ranked = combined + ranked
        main = next((each for each in ranked if each.role == "speed"), ranked[0])
        complete = [each for each in ranked if overlaps[each.name] >= 0.9 * overlaps[main.name]]
        relied_on = [each for each in complete if each.role == "forecast" and each.correlation > 0.3]
        essential = {each.name for each in (main, *relied_on)}
        return tuple(replace(each, essential=each.name in essential) for each in ranked)

    def _full(self, plan: Column, capacity: float) -> float:
        """The value that means "everything runs", whether the plan is a share, a percentage or a count."""
        past = self._values(plan)
        ahead = self._farm.sites[0].inputs.get(plan.name, past)
        largest = float(np.fmax.reduce(np.concatenate([past, ahead]), initial=0.0))
        if plan.unit == "%" or largest == 100:
            return 100.0
        if plan.unit.endswith("W") and self._farm.unit:  # reading has put it in the target's unit
            return max(largest, capacity)
        if largest <= 1:
            return 1.0
        if np.isfinite(past).mean() < 0.5:
            raise InputError(
                f'"{plan.name}" covers too little of the history to show which value means all. '
                f'Give it as a share from 0 to 1, or name its unit, as in "{plan.name} (%)".'
            )
        return largest
