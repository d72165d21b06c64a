"""Whether the plan for a schedule's remaining periods has changed since the schedule was made."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gustline.farm.farm import Farm
from gustline.operations.ledger.version import Version

_COMPARED_EVERY = 300  # seconds; no market has shorter periods
_UNKNOWN_SIZE = 1e9  # stands for a capacity that is only estimated, and is above any power in a plan
_UNRESTRICTED = [-1.0, -1.0, -1.0]

Summary = dict[str, list[list[float]]]
"""For each site that the plan restricts: the seconds from the start, and the available capacity, the limit
and the limit on the sum that hold from there on. Each is -1 where it restricts nothing."""


def summary(farm: Farm, start: int, end: int, now: int) -> Summary:
    """What the plan says `now` of the time from `start` to `end`."""
    edges = np.append(np.arange(start, end, _COMPARED_EVERY), end)
    found = {}
    for site in farm.sites:
        if not len(site.plan):
            continue
        size = site.capacity or _UNKNOWN_SIZE
        pieces = site.plan.known_at(now).pieces(edges, size)
        bounds = [pieces.available, pieces.limit, pieces.shared_limit]
        is_lifted = [pieces.available == size, np.isinf(pieces.limit), np.isinf(pieces.shared_limit)]
        if not np.all(is_lifted):
            amounts = pieces.mean(np.where(is_lifted, -1, bounds).T).round(3)
            changes = np.flatnonzero(np.diff(amounts, axis=0, prepend=np.nan).any(axis=1))
            found[site.name] = np.column_stack([edges[changes] - start, amounts[changes]]).tolist()
    return found


def has_changed(version: Version, farm: Farm, now: int, present_name: Callable[[str], str]) -> bool:
    """Whether the plan now says otherwise of any of the version's periods that have yet to begin."""
    start, end = farm.clock.read(version.start), farm.clock.read(version.end)
    period = version.spec.period
    passed = max(now - start + period, 0) // period * period
    if start + passed >= end:
        return False
    then = {present_name(site): rows for site, rows in (version.plan or {}).items()}
    present = summary(farm, start, end, now)
    sites = {site.name for site in farm.sites} & set(map(present_name, version.spec.capacities))
    return any(_from(passed, then.get(site, [])) != _from(passed, present.get(site, [])) for site in sites)


def _from(offset: int, rows: list[list[float]]) -> list[list[float]]:
    """A site's rows of a summary, as if it began at `offset`."""
    holding = [row[1:] for row in rows if row[0] <= offset] or [_UNRESTRICTED]
    return [holding[-1], *(row for row in rows if row[0] > offset)]
