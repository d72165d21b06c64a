"""The history as it was known at each issue time.

The plan decides what a reading means, so a row that is entered late changes the past. A spell of low output
is also left out once the plan says that the site runs as usual again.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from gustline.barrier import Feed
from gustline.farm.farm import Farm
from gustline.farm.plan import Plan
from gustline.forecasting.fitting.site_model import SiteModel
from gustline.forecasting.uncertainty.adaptation import WINDOW
from gustline.support.arrays import Floats, Ints
from gustline.support.durations import HOUR

# Output counts toward a low spell where it is under this share of the usual. Without a forecast wind,
# a calm looks the same, so it must be far lower.
_LOW, _LOW_WITHOUT_WIND = 0.7, 0.2
_LEAST_LOSS_HOURS = 1.0  # at full capacity; an ordinary miss of the weather loses less

Spell = tuple[int, int]  # its first grid step, and the one after its last


@dataclass(frozen=True)
class KnownPast:
    """The farm as some issues knew it."""

    issued: Ints  # the grid step of each issue's last reading
    farm: Farm
    # If the plan ends a low spell within the horizon: the step at which it does, and the farm without it.
    spell_ends: int | None = None
    farm_after_spell: Farm | None = None


def known_pasts(model: SiteModel, farm: Farm, name: str, issued: Ints, horizon: int) -> Iterator[KnownPast]:
    """Split the grid steps `issued`, in order, into as few groups as have a past of their own."""
    if not farm.has_plan:
        yield KnownPast(issued, farm)
        return
    site = farm.site(name)
    returns = site.plan.returns_to_service(site.capacity or model.schema.scale)
    feed = Feed(farm.only([name]), name, model.schema) if len(returns) else None
    for group in _split_at_late_rows(farm, issued):
        known = farm.planned_at(int(farm.seconds(group[-1])))
        if feed is None:
            yield KnownPast(group, known)
            continue
        shortfall = _shortfall(model, feed.with_past_of(known.only([name])), group)
        spells = {step: _spells(farm, returns, shortfall, step, horizon) for step in group.tolist()}
        for (ended, ending), steps in groupby(spells, key=spells.__getitem__):
            past = KnownPast(np.array(list(steps)), _without(known, name, ended))
            if ending is not None:
                spell_ends, spell = ending
                past = replace(
                    past, spell_ends=spell_ends, farm_after_spell=_without(known, name, (*ended, spell))
                )
            yield past


def _split_at_late_rows(farm: Farm, issued: Ints) -> list[Ints]:
    """Split where a row is announced or withdrawn after an issue has already seen readings from its time."""
    plan = Plan.joined([site.plan for site in farm.sites])
    moments = farm.seconds(issued)
    first_reading = farm.last_ended(plan.start) + 1
    first_to_see_reading = np.searchsorted(issued, first_reading)
    splits = []
    for changed_at in (plan.announced, plan.withdrawn):
        first_to_know = np.searchsorted(moments, changed_at)
        is_late = (first_to_see_reading < first_to_know) & (first_to_know < len(issued))
        splits.append(first_to_know[is_late])
    return np.split(issued, np.unique(np.concatenate(splits)))


def _shortfall(model: SiteModel, feed: Feed, issued: Ints) -> Floats:
    """By how much each reading is under what counts as low, as a share of the scale.

    It is 0 for a missing reading, and for those that are too old or too new to matter to these issues.
    """
    shortfall = np.zeros(len(feed.target))
    # A spell may have ended a window ago, and begun a window before that.
    oldest = max(issued[0] - 2 * (WINDOW // model.schema.step), 0)
    steps = np.arange(oldest, min(issued[-1] + 1, len(shortfall)))
    usual = model.usual_output(feed.at(steps - 1, 1))
    low = np.where(np.isnan(usual), _LOW_WITHOUT_WIND * model.schema.mean, _LOW * usual)
    shortfall[steps] = np.nan_to_num(low - feed.target[steps])
    return shortfall


def _spells(
    farm: Farm, returns: Plan, shortfall: Floats, issue: int, horizon: int
) -> tuple[tuple[Spell, ...], tuple[int, Spell] | None]:
    """The low spells that were over at `issue`; and one that is to end within the horizon, with its end.

    `returns` has a row for each time from which the plan says that the site runs as usual.
    """
    is_known = returns.counts_at(int(farm.seconds(issue)))
    steps = np.unique(farm.first_whole_step(returns.start[is_known]))

    lately = steps[(steps <= issue + 1) & (steps > issue - WINDOW // farm.step)]
    spells = [_low_spell(farm, shortfall, step) for step in lately.tolist()]
    ended = tuple(spell for spell in spells if spell is not None)

    ahead = steps[(steps > issue + 1) & (steps <= issue + horizon)]
    if len(ahead) and (spell := _low_spell(farm, shortfall, issue + 1)):
        return ended, (int(ahead[0]), spell)
    return ended, None


def _low_spell(farm: Farm, shortfall: Floats, end: int) -> Spell | None:
    """The stretch up to `end` in which the most output is missing, if that is more than chance."""
    first = max(end - WINDOW // farm.step, 0)
    before = shortfall[first : max(end, 0)]
    lost_since = np.cumsum(before[::-1])
    if lost_since.max(initial=0) * farm.step < _LEAST_LOSS_HOURS * HOUR:
        return None
    return first + len(before) - 1 - int(lost_since.argmax()), end


def _without(farm: Farm, name: str, spells: tuple[Spell, ...]) -> Farm:
    """The farm with the site's readings in these spells left out."""
    if not spells:
        return farm
    readings = farm.site(name).readings.copy()
    for first, end in spells:
        readings[first:end] = np.nan
    sites = [replace(site, readings=readings) if site.name == name else site for site in farm.sites]
    return replace(farm, sites=tuple(sites))
