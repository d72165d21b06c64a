"""Which past a forecast rests on: the plan as it then stood, less the low spells that it says are over."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from gustline.barrier import Feed
from gustline.farm.farm import Farm
from gustline.farm.plan import Plan
from gustline.forecasting.sites.model import SiteModel
from gustline.forecasting.uncertainty.adaptation import WINDOW
from gustline.support.arrays import Floats, Ints

# Output counts toward a low spell where it is under this share of the usual. Without a forecast wind,
# a calm looks the same, so it must be far lower.
_LOW, _LOW_WITHOUT_WIND = 0.7, 0.2
_LEAST_LOSS_HOURS = 1.0  # at full capacity; an ordinary miss of the weather loses less

Spell = tuple[int, int]  # its first grid step, and the one after its last


@dataclass(frozen=True)
class Past:
    """What the forecasts from some issue steps rest on."""

    issued: Ints
    farm: Farm
    # If a low spell is to end within the horizon: the step from which it has, and the farm without it.
    ends_at: int | None = None
    farm_after: Farm | None = None


def pasts(model: SiteModel, farm: Farm, name: str, issued: Ints, horizon: int) -> Iterator[Past]:
    """The issue steps in order, in as few groups as have a past of their own."""
    if not farm.has_plan:
        yield Past(issued, farm)
        return
    site = farm.site(name)
    returns = site.plan.whole_again(site.capacity or model.schema.scale)
    for alike in _with_the_same_past(farm, issued):
        known = farm.planned_at(int(farm.seconds(alike[-1])))
        shortfall = _shortfall(model, known, name) if len(returns) else np.zeros(0)
        spells = {step: _spells(farm, returns, shortfall, step, horizon) for step in alike.tolist()}
        for (over, ending), steps in groupby(spells, key=spells.__getitem__):
            past = Past(np.array(list(steps)), _without(known, name, over))
            if ending is not None:
                ends_at, spell = ending
                past = replace(past, ends_at=ends_at, farm_after=_without(known, name, (*over, spell)))
            yield past


def _with_the_same_past(farm: Farm, issued: Ints) -> list[Ints]:
    """A row that is announced or withdrawn after its start changes what the readings before then mean."""
    plan = Plan.joined([site.plan for site in farm.sites])
    first_read = farm.seconds((plan.start - farm.covered_from(0)) // farm.step)
    late = np.concatenate([times[times > first_read] for times in (plan.announced, plan.withdrawn)])
    versions = np.searchsorted(np.unique(late), farm.seconds(issued), side="right")
    return np.split(issued, np.flatnonzero(np.diff(versions)) + 1)


def _shortfall(model: SiteModel, farm: Farm, name: str) -> Floats:
    """By how much each reading is under what counts as low, as a share of the scale; 0 if unread."""
    feed = Feed(farm.only([name]), name, model.schema)
    usual = model.usual_output(feed.at(np.arange(len(feed.target)) - 1, 1))
    low = np.where(np.isnan(usual), _LOW_WITHOUT_WIND * model.schema.mean, _LOW * usual)
    return np.nan_to_num(low - feed.target)


def _spells(
    farm: Farm, returns: Plan, shortfall: Floats, issue: int, horizon: int
) -> tuple[tuple[Spell, ...], tuple[int, Spell] | None]:
    """The low spells that were over at `issue`; and one that is to end within the horizon, with its end."""
    known = returns[returns.counts_at(int(farm.seconds(issue)))]
    steps = np.unique(farm.first_whole_step(known.start))
    earlier = steps[(steps <= issue + 1) & (steps > issue - WINDOW // farm.step)]
    over = tuple(filter(None, (_low_spell(farm, shortfall, step) for step in earlier.tolist())))
    ahead = steps[(steps > issue + 1) & (steps <= issue + horizon)]
    spell = _low_spell(farm, shortfall, issue + 1) if len(ahead) else None
    return over, (int(ahead[0]), spell) if spell else None


def _low_spell(farm: Farm, shortfall: Floats, end: int) -> Spell | None:
    """The stretch up to `end` in which the most output is missing, if that is more than chance."""
    first = max(end - WINDOW // farm.step, 0)
    before = shortfall[first : max(end, 0)]
    lost = np.cumsum(before[::-1])
    if lost.max(initial=0) * farm.step < _LEAST_LOSS_HOURS * 3600:
        return None
    return first + len(before) - 1 - int(lost.argmax()), end


def _without(farm: Farm, name: str, spells: tuple[Spell, ...]) -> Farm:
    if not spells:
        return farm
    readings = farm.site(name).readings.copy()
    for first, end in spells:
        readings[first:end] = np.nan
    sites = [replace(site, readings=readings) if site.name == name else site for site in farm.sites]
    return replace(farm, sites=tuple(sites))
