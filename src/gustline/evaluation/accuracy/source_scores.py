"""What each weather source is worth: the error of the wind's power curve with it alone, and without it."""

from __future__ import annotations

from typing import Any

import numpy as np

from gustline.barrier import Feed, Schema
from gustline.barrier.known_ahead import take
from gustline.farm.farm import Farm
from gustline.support.arrays import Ints

_MOST_ROWS = 20_000


def source_scores(farm: Farm, site: str, schema: Schema, issued: Ints, leads: Ints) -> list[dict[str, Any]]:
    """For each source, sums over the test's rows, which may be added over fits and sites.

    `rows` have a reading and `present` have this source too. On those, the squared errors (in shares of the
    scale) are summed for `all` sources and for this one `alone`. On the `shared` rows, where another source
    is present too, they are summed `with` and `without` it.
    """
    if (wind := schema.combined_wind) is None or wind.consensus is None or wind.consensus.curve is None:
        return []
    feed, consensus, curve = Feed(farm, site, schema), wind.consensus, wind.consensus.curve
    rows = feed.at(issued[:, None], leads)
    rows = rows[np.isfinite(take(feed.outcomes, rows.steps))]
    rows = rows[np.random.default_rng(0).permutation(len(rows))[:_MOST_ROWS]]
    covariates, actual = rows.covariates(), feed.outcomes[rows.steps]
    winds, trust = np.array([covariates.get(part) for part in wind.parts]), covariates.freshness(wind)

    def squares(used: np.ndarray) -> np.ndarray:
        return (curve(consensus(winds, trust * used[:, None])) - actual) ** 2

    scores, together = [], squares(np.ones(len(winds)))
    for own, part, weight in zip(np.eye(len(winds)), wind.parts, consensus.weights, strict=True):
        alone, without = squares(own), squares(1 - own)
        present, shared = np.isfinite(alone), np.isfinite(alone + without)
        sums = {
            "rows": len(rows),
            "present": present.sum(),
            "shared": shared.sum(),
            "weight": weight * len(rows),
        }
        sums |= {"all": together[present].sum(), "alone": alone[present].sum()}
        sums |= {"with": together[shared].sum(), "without": without[shared].sum()}
        scores.append({"source": part.source or "the history"} | {name: float(sums[name]) for name in sums})
    return scores
