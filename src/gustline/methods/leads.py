"""Quantities that are fitted at a few leads and interpolated between them."""

from __future__ import annotations

import numpy as np

from gustline.farm.farm import Floats, Ints


def lead_knots(longest: int, ratio: float = 1.5) -> Ints:
    """Leads from one step to `longest`, each about `ratio` times the one before."""
    count = int(np.ceil(np.log(longest) / np.log(ratio))) + 1
    return np.unique(np.round(np.geomspace(1, longest, count)).astype(np.int64))


def position(leads: Ints, knots: Ints) -> Floats:
    """Where each lead lies among the knots, from 0 to one less than their number."""
    return np.interp(np.log(leads), np.log(knots), np.arange(len(knots)))


def between(table: Floats, places: Floats) -> Floats:
    """The rows of `table`, interpolated at fractional row numbers."""
    below = np.minimum(places.astype(int), len(table) - 1)
    share = (places - below).reshape(-1, *[1] * (table.ndim - 1))
    return table[below] * (1 - share) + table[np.minimum(below + 1, len(table) - 1)] * share


def nearness(places: Floats, knot: int, fewest: int = 200) -> tuple[Ints, Floats]:
    """The rows that bear on a knot and their weights; the reach grows until there are `fewest`."""
    distance = np.abs(places - knot)
    reach = 1.0
    if np.count_nonzero(distance < 0.5) < fewest:
        rank = min(fewest, len(places) - 1)
        reach = np.partition(distance, rank)[rank] + 0.5
    rows = np.flatnonzero(distance < reach)
    return rows, 1 - distance[rows] / reach


def independent_cases(steps: Ints, lead: int, hour: int) -> float:
    """About how many independent errors a period holds.

    Rows close in time share their weather, the more so the longer the lead: a year holds thousands
    of cases at 15 minutes, and a few hundred at a day.
    """
    return float(np.ptp(steps) + 1) / (2 * min(lead, 12 * hour))
