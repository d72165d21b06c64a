"""Quantities that are fitted at a few leads and interpolated between them."""

from __future__ import annotations

import numpy as np

from gustline.support.arrays import Floats, Ints

_KNOT_RATIO = 1.5  # errors change fast at short leads and slowly at long ones, so knots grow by a ratio
_FEWEST_ROWS = 200  # at a knot: several for each coefficient of a regression
_LONGEST_CORRELATION_HOURS = 12  # so errors a day apart always count as independent


def lead_knots(longest: int, ratio: float = _KNOT_RATIO) -> Ints:
    """Leads from one step to `longest`, each about `ratio` times the one before."""
    count = int(np.ceil(np.log(longest) / np.log(ratio))) + 1
    return np.unique(np.round(np.geomspace(1, longest, count)).astype(np.int64))


def position(leads: Ints, knots: Ints) -> Floats:
    """Where each lead lies among the knots, from 0 to one less than their number."""
    return np.interp(np.log(leads), np.log(knots), np.arange(len(knots)))


def between(table: Floats, places: Floats) -> Floats:
    """The rows of `table`, interpolated at fractional row numbers."""
    below = np.minimum(places.astype(int), len(table) - 1)
    above = np.minimum(below + 1, len(table) - 1)
    share = np.expand_dims(places - below, tuple(range(1, table.ndim)))
    return table[below] * (1 - share) + table[above] * share


def nearness(places: Floats, knot: int, fewest: int = _FEWEST_ROWS) -> tuple[Ints, Floats]:
    """The rows that bear on a knot, and their weights under a triangular window.

    The window reaches the next knot on each side, or further if it must to hold `fewest` rows.
    """
    distance = np.abs(places - knot)
    nearest_to_this_knot = np.count_nonzero(distance < 0.5)
    half_width = 1.0
    if nearest_to_this_knot < fewest:
        rank = min(fewest, len(places) - 1)
        half_width = np.partition(distance, rank)[rank] + 0.5  # so that the last of them has some weight
    rows = np.flatnonzero(distance < half_width)
    return rows, 1 - distance[rows] / half_width


def independent_cases(steps: Ints, lead: int, hour: int) -> float:
    """The effective sample size: about how many independent errors the period of `steps` holds.

    Rows close in time share their weather, the more so the longer the lead: a year holds thousands
    of cases at 15 minutes, and a few hundred at a day. `hour` is the number of steps in an hour.
    """
    period = float(np.ptp(steps) + 1)
    correlation_time = min(lead, _LONGEST_CORRELATION_HOURS * hour)
    return period / (2 * correlation_time)  # an error resembles those on both sides of it
