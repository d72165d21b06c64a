"""Scenarios: equally likely paths of output, drawn from the sites' quantiles through their copula.

Paths are arrays of (issues, rows of an issue, scenarios). Every issue shares the same draws, so its paths do
not depend on which other issues come with it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gustline.forecasting.predicting.site_forecast import SiteForecast
from gustline.forecasting.uncertainty.distribution import Z, places_on_grid
from gustline.support.arrays import Floats

DRAWS = 2000  # scenarios behind a sum's quantiles: a hundred lie beyond each edge of a 90% band
_VALUES_AT_ONCE = 4_000_000  # 32 MB of paths
_LAST_PLACE = len(Z) - 1.001  # just short of the grid's end, so that each place has a quantile above it


def issue_batches(site: SiteForecast, count: int) -> list[range]:
    """The numbers of the issues, in batches whose `count` scenarios fit in memory."""
    size = max(1, _VALUES_AT_ONCE // (site.rows_per_issue * count))
    issues = range(len(site.issued))
    return [issues[first : first + size] for first in issues[::size]]


def draw_paths(site: SiteForecast, issues: range, count: int, seed: int) -> np.ndarray:
    """The site's paths under its own plan."""
    assert site.curve is not None
    # Where each scenario lies on the grid of quantiles, at each row.
    scores = site.dependence.draw(site.steps_ahead, count, seed).repeat(site.slots, axis=0)
    places = places_on_grid(scores).astype(np.float32).clip(max=_LAST_PLACE)
    below = places.astype(int)
    way_to_next = places - below.astype(np.float32)

    # Each issue's quantiles are laid end to end, so that one index serves all the issues.
    curves = site.curve.reshape(len(site.issued), -1)[issues.start : issues.stop]
    index = below + len(Z) * np.arange(site.rows_per_issue)[:, None]
    quantile_below = curves.take(index, axis=1)
    rise_to_next = np.diff(curves, axis=1).take(index, axis=1)
    return quantile_below + way_to_next * rise_to_next


def quantiles_of_sorted(scenarios: Floats, levels: Sequence[float]) -> Floats:
    """(rows, levels): what `np.quantile` gives, but several times faster, for rows that are sorted."""
    places = np.asarray(levels) * (scenarios.shape[1] - 1)
    below = np.floor(places).astype(int)
    above = np.ceil(places).astype(int)
    return scenarios[:, below] + (places - below) * (scenarios[:, above] - scenarios[:, below])
