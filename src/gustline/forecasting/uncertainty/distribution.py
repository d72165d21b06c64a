"""A forecast's distribution as quantiles on a fixed grid, and the central bands that hold its outcomes.

Probabilities are held as normal scores (`z`): the level 0.5 is 0, and 0.975 is 1.96. That gives the
tails as many grid points as the middle. A band's half-width is in normal scores too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from gustline.support.arrays import Floats, Ints

INNER_Z = np.linspace(-3.2, 3.2, 33)  # every 0.2, out to just beyond the levels 0.001 and 0.999
_END = 4.4  # a level of 5 in a million, which stands for the bounds: 0 and capacity
Z = np.concatenate([[-_END], INNER_Z, [_END]])
MASSES = np.diff(ndtr(np.concatenate([[-np.inf], (Z[1:] + Z[:-1]) / 2, [np.inf]])))  # the chance near each Z
HALF_WIDTHS = Z[len(Z) // 2 :]  # of central bands
BAND_EDGES = np.linspace(0, _END, 45)  # every 0.1; histograms count which band first held an outcome

_PROMISED = 2 * ndtr(HALF_WIDTHS) - 1  # the share of outcomes that each central band should hold
_LARGEST_SCORE = 2.5  # that counts in a mean; about one sound outcome in a hundred lies further out
_TINY = 1e-12  # keeps a divisor above zero


def places_on_grid(scores: Floats) -> Floats:
    """Where normal scores lie on `Z`, in places from its start. `np.interp` takes several times as long."""
    inner = np.clip(scores, INNER_Z[0], INNER_Z[-1])
    inner_places = (inner - INNER_Z[0]) * ((len(INNER_Z) - 1) / np.ptp(INNER_Z))
    way_to_end = np.clip((scores - inner) / (_END - INNER_Z[-1]), -1, 1)
    return 1 + inner_places + way_to_end


def interpolate_rows(wanted: Floats, grid: Floats, values: Floats) -> Floats:
    """`np.interp` row by row: each row of `values`, given at `grid`, at its own row of `wanted`."""
    places = np.interp(wanted, grid, np.arange(len(grid)))
    below = np.minimum(places.astype(int), len(grid) - 2)
    low = np.take_along_axis(values, below, axis=1)
    high = np.take_along_axis(values, below + 1, axis=1)
    return low + (places - below) * (high - low)


@dataclass(frozen=True)
class Distribution:
    """For each row, the quantiles at `Z` before they are held within 0 and `ceiling`."""

    curve: Floats
    ceiling: Floats

    def at(self, z: Floats) -> Floats:
        """Quantiles at normal scores `z`, which has a row per row."""
        return np.clip(interpolate_rows(z, Z, self.curve), 0, self.ceiling[:, None])

    def score(self, outcomes: Floats) -> Floats:
        """The normal score of each outcome; among equal quantiles, the one nearest the median."""
        outcomes = np.minimum(outcomes, self.ceiling)
        median, rows = self.curve[:, len(Z) // 2], np.arange(len(outcomes))
        passed = np.where(
            (outcomes > median)[:, None], self.curve < outcomes[:, None], self.curve <= outcomes[:, None]
        )
        above = np.clip(passed.sum(axis=1), 1, len(Z) - 1)
        low, high = self.curve[rows, above - 1], self.curve[rows, above]
        share = np.clip((outcomes - low) / np.maximum(high - low, _TINY), 0, 1)
        z = Z[above - 1] + share * (Z[above] - Z[above - 1])
        return np.where(outcomes == np.clip(median, 0, self.ceiling), 0, z)


def capped(z: Floats) -> Floats:
    """Scores whose mean no single outcome can move far."""
    return np.clip(z, -_LARGEST_SCORE, _LARGEST_SCORE)


def band_of(z: Floats) -> Ints:
    """The narrowest of `BAND_EDGES` whose central band holds an outcome with this score."""
    return np.minimum(np.searchsorted(BAND_EDGES, np.abs(z)), len(BAND_EDGES) - 1)


def covering_widths(shares: Floats) -> Floats:
    """For histograms of `band_of` (a row each), the half-widths that hold what `HALF_WIDTHS` promise.

    An outcome on a band's edge counts as held. So a site that often stands still, where outcome and
    lower edge are both zero, gets bands that hold as promised and no more.
    """
    held = np.cumsum(shares, axis=1)
    above = np.clip(np.sum(held[:, None, :] < _PROMISED[:, None], axis=2), 1, len(BAND_EDGES) - 1)
    low = np.take_along_axis(held, above - 1, axis=1)
    high = np.take_along_axis(held, above, axis=1)
    share = np.clip((_PROMISED - low) / np.maximum(high - low, _TINY), 0, 1)
    return BAND_EDGES[above - 1] + share * BAND_EDGES[1]


def capped_mean(mean: Floats, curve: Floats, limit: Floats) -> Floats:
    """Each row's expected value under a limit, from that without one and its quantiles (rows, Z).

    The quantiles' own mean is a little off the expected value. That difference counts as far as the
    limit does not bind, so that a limit which is never met changes nothing and one always met is exact.
    """
    difference = mean - np.sum(curve * MASSES, axis=1)
    chance_below = np.sum((curve < limit[:, None]) * MASSES, axis=1)
    capped = np.sum(np.minimum(curve, limit[:, None]) * MASSES, axis=1)
    return np.clip(capped + difference * chance_below, 0, limit)
