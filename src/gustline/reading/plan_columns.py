"""Columns of availability and of limits, in the history or the weather, as rows of each site's plan."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from gustline.farm.farm import Farm
from gustline.farm.flags import largest_plausible
from gustline.farm.plan import NEVER, NO_PLAN, Kind, Plan
from gustline.farm.planned_past import AT_LIMIT, WELL_ABOVE
from gustline.farm.site import Column, Runs, Site
from gustline.farm.units import power_factor
from gustline.support.arrays import Floats, Mask
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import quoted
from gustline.support.words import Option
from gustline.tables.columns.statements import stated
from gustline.tables.columns.words import plain_words
from gustline.tables.plans.roles import COUNT, amount_named

_MOST_CONTRADICTED = 0.1  # share of the bounded readings; with more, the column bounds something else
_MOST_BOUND = 0.8  # share of the readings; a set-point that more of them meet only follows the output
_LONGEST_CARRIED = 2 * 86400  # seconds for which a recorded state is at most taken to go on
_FEWEST_CHANGES, _CHANGES_A_DAY = 20, 2  # of an availability that could be following the wind
_WITH_THE_WIND = 0.5  # rank correlation; work is planned for calm days, but not for every calm hour
_MOSTLY = 0.7  # share of the readings under a lowered bound; in an outage, most lie well below it


def with_plan_columns(farm: Farm, notes: list[Diagnostic]) -> Farm:
    """`farm` with what its columns say of availability and limits in its sites' plans."""
    columns = [column for column in farm.columns if _is_availability(farm, column) or column.role == "limit"]
    if farm.quantity != "power" or not columns:
        return farm
    sites = []
    for site in farm.sites:
        plans = [_from_column(farm, site, column, notes) for column in columns]
        sites.append(replace(site, plan=Plan.joined([site.plan, *plans])))
    return replace(farm, sites=tuple(sites))


def _is_availability(farm: Farm, column: Column) -> bool:
    is_unknown = column.role == "other" and stated(farm.options, column.name).role is None
    is_recorded = is_unknown and amount_named(column.name) == "availability"
    return column.role == "availability" or is_recorded


def _from_column(farm: Farm, site: Site, column: Column, notes: list[Diagnostic]) -> Plan:
    values = site.newest(column.name)
    size = site.capacity or largest_plausible(site.readings)
    if np.isnan(values).all():
        return NO_PLAN
    kind, factor = _meaning(farm, column, values[np.isfinite(values)], size)
    bound = values * factor * (size if kind == Kind.AVAILABLE_SHARE else 1)
    if column.role != "limit" and follows_the_wind(farm, site, bound):
        return _without_the_wind(farm, column, notes)
    if kind is None and column.known:
        remedy = "Give it as a share from 0 to 1, give its unit in " + Option("column") + ", or set "
        raise InputError(
            f"{quoted(column.name)} does not show which value means all. "
            + remedy
            + Option("turbines")
            + ".",
            code="bad-unit",
            file=farm.source,
        )
    what = "limit" if column.role == "limit" else "availability"
    if kind is not None and column.known:
        notes.append(note("plan-column", f"{quoted(column.name)} was taken as the planned {what}."))
        if column.name in site.dated:
            return _from_runs(farm, site.dated[column.name], column.name, kind, factor)
        series = _from_series(farm, 0, values * factor, kind)
        # The user's word that it is known ahead counts as an announcement, so a backtest may know it too.
        return replace(series, announced=np.zeros(len(series), np.int64)) if column.named else series

    restricted = _restricted(site.readings, bound, size, is_limit=what == "limit")
    if kind is None or restricted is None:
        message = (
            f"{quoted(column.name)} is named like a recorded {what}, but the readings do not bear that out."
        )
        notes.append(note("plan-column", message, file=farm.source))
        return NO_PLAN
    notes.append(
        note("plan-column", f"{quoted(column.name)} was taken as the recorded {what}.", file=farm.source)
    )
    return _from_record(farm, values * factor, restricted, kind)


def follows_the_wind(farm: Farm, site: Site, available: Floats) -> bool:
    """Whether an availability is what the wind allows, as some markets and turbines report it.

    `available` is in the target's unit, at each step. An outage changes it seldom, and whatever the wind.
    """
    is_read = np.isfinite(available) & np.isfinite(site.readings)
    changes = np.count_nonzero(np.diff(available[is_read]))
    days = np.count_nonzero(is_read) * farm.step / 86400
    if changes < max(_FEWEST_CHANGES, _CHANGES_A_DAY * days):
        return False
    winds = [site.newest(column.name) for column in farm.columns if column.role == "speed"][:2]
    for wind in winds:
        pairs = pd.DataFrame({"available": available, "wind": wind})
        if pairs.corr(method="spearman").at["available", "wind"] > _WITH_THE_WIND:
            return True
    largest = np.nanmax(available)
    is_low = is_read & (available < (1 - WELL_ABOVE) * largest)
    is_met = is_low & (abs(site.readings - available) < WELL_ABOVE * largest)
    return bool(is_met.sum() > _MOSTLY * is_low.sum() and is_low.sum() >= _FEWEST_CHANGES)


def _without_the_wind(farm: Farm, column: Column, notes: list[Diagnostic]) -> Plan:
    """An availability that follows the wind plans nothing. To have said that it does is an error."""
    fact = f"{quoted(column.name)} rises and falls with the wind, so it is no record or plan of outages."
    if stated(farm.options, column.name).role or farm.options.availability == column.name:
        remedy = (
            " In " + Option("column") + f' give it as "{column.name}=forecast" or "{column.name}=ignore", '
        )
        remedy += "and leave out " + Option("availability") + "."
        raise InputError(fact + remedy, code="bad-plan", file=farm.source)
    notes.append(note("plan-column", fact, file=farm.source))
    return NO_PLAN


def _meaning(farm: Farm, column: Column, values: Floats, size: float) -> tuple[Kind | None, float]:
    """What the column's values are, if that can be told; and what turns them into a `Plan`'s amounts."""
    is_limit, words = column.role == "limit", plain_words(column.name)
    if column.unit == "%":
        return (Kind.LIMIT, size / 100) if is_limit else (Kind.AVAILABLE_SHARE, 0.01)
    factor = power_factor(column.unit, farm.unit, farm.step)
    if column.role == "availability" and factor:  # reading has put it in the target's unit
        factor = 1.0
    if is_limit:
        return Kind.LIMIT, factor or 1.0
    if factor or (not column.unit and "capacity" in words and values.max() > 1):
        return Kind.AVAILABLE_POWER, factor or 1.0
    whole = _whole(values, farm.options.turbines, is_count=bool(COUNT.search(words)))
    # Where it has a value for most of the history, the site was surely whole at some time.
    if whole is None and 2 * len(values) >= len(farm) and values.max() > 0:
        whole = float(values.max())
    return (None, 1.0) if whole is None else (Kind.AVAILABLE_SHARE, 1 / whole)


def _whole(values: Floats, turbines: int | None, *, is_count: bool) -> float | None:
    """The bare number that means all of the site, if the values or the count of turbines show it."""
    largest = float(values.max())
    if largest <= 1 and not is_count:
        return 1.0
    if turbines and (is_count or largest <= turbines):
        return float(turbines)
    return 100.0 if largest == 100 and not is_count else None


def _from_series(farm: Farm, first: int, values: Floats, kind: Kind) -> Plan:
    """A row for each stretch of one value, from grid step `first`. A blank restricts nothing.

    A value at the grid's last step goes on holding.
    """
    changes = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    starts = farm.covered_from(first + changes)
    end = NEVER if first + len(values) >= len(farm) else farm.covered_from(first + len(values))
    plan = Plan.of(kind, starts, np.append(starts[1:], end), np.maximum(values[changes], 0))
    return plan[plan.amount < (1 if kind == Kind.AVAILABLE_SHARE else np.inf)]


def _from_runs(farm: Farm, runs: Runs, name: str, kind: Kind, factor: float) -> Plan:
    """Each run counts from its issue, with no delay, and replaces the one before from its first step."""
    plans: list[Plan] = []
    standing = NO_PLAN
    for run in np.argsort(runs.issued, kind="stable"):
        values = runs.values[name][runs.offset[run] :][: runs.length[run]] * factor
        if not np.isfinite(values).any():
            continue
        issued, begins = int(runs.issued[run]), int(farm.covered_from(runs.first[run]))
        earlier, later = standing[standing.start < begins], standing[standing.end > begins]
        plans.append(replace(earlier, end=np.minimum(earlier.end, begins)))
        plans.append(
            replace(later, start=np.maximum(later.start, begins), withdrawn=np.full(len(later), issued))
        )
        standing = _from_series(farm, int(runs.first[run]), values, kind)
        standing = replace(standing, announced=np.full(len(standing), issued))
    return Plan.joined([*plans, standing])


def _restricted(readings: Floats, bound: Floats, size: float, *, is_limit: bool) -> Mask | None:
    """The steps at which a recorded bound held the site back; None if the readings contradict it."""
    is_low = np.isfinite(readings) & (bound >= 0) & (bound < (1 - AT_LIMIT) * size)
    contradicted = is_low & (readings > bound + WELL_ABOVE * size)
    if contradicted.sum() > _MOST_CONTRADICTED * is_low.sum():
        return None
    if not is_limit:
        return is_low & ~contradicted
    is_bound = is_low & ~contradicted & (readings >= bound - AT_LIMIT * size)
    if is_bound.sum() > _MOST_BOUND * np.isfinite(readings).sum():
        return None
    # An order stands while the wind comes and goes. A set-point that moves with the output is none.
    is_standing = np.diff(bound, prepend=np.nan) == 0
    return is_bound | (is_low & ~contradicted & is_standing)


def _from_record(farm: Farm, amounts: Floats, restricted: Mask, kind: Kind) -> Plan:
    """Each step is known once it is read. The newest is taken to last as long again as it has so far."""
    every = np.arange(len(restricted))
    lasted = (every - np.maximum.accumulate(np.where(restricted, -1, every))) * farm.step
    steps = np.flatnonzero(restricted)
    read, ends = farm.seconds(steps), farm.covered_from(steps + 1)
    past = Plan.of(kind, farm.covered_from(steps), ends, amounts[steps], announced=read)
    recorded = farm.seconds(np.flatnonzero(np.isfinite(amounts)))
    next_read = np.append(recorded, NEVER)[np.searchsorted(recorded, read, side="right")]
    carried_until = ends + np.minimum(lasted[steps], _LONGEST_CARRIED)
    ahead = Plan.of(kind, ends, carried_until, amounts[steps], announced=read, withdrawn=next_read)
    return Plan.joined([past, ahead])
