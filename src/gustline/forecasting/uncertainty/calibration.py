"""From an expected value to a whole distribution, learnt from held-out errors.

Small trees predict the size of each error. Errors in units of that size are then tabled by lead and
by expected value, since they are skewed one way near zero and the other near capacity. The tables
are made at a few leads, the knots, and interpolated between them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from gustline.barrier import AsOf
from gustline.forecasting.uncertainty.distribution import (
    BAND_EDGES,
    INNER_Z,
    Distribution,
    band_of,
    capped,
    covering_widths,
)
from gustline.forecasting.uncertainty.error_size import error_features, fit_error_size
from gustline.methods.base import SCORES, Prediction
from gustline.methods.leads import between, lead_knots, nearness, position
from gustline.methods.trees import Trees
from gustline.support.arrays import Floats, Ints
from gustline.support.records import record

# The ranks of the expected values at which errors are tabled; closer at the ends, where a bound skews them.
_RANKS = np.array([0, 0.03, 0.08, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.92, 0.97, 1])
_SETTLED_HOURS = 72  # beyond this lead, errors change in size but hardly in shape
_FEWEST_ROWS_PER_KNOT = 500  # leaves 25 beyond each edge of a 90% band
_HOURS_PER_CELL = 900  # different hours that each tabled distribution should rest on: about five weeks
_RANK_REACH = (0.08, 0.5)  # of a cell, either way: from about the spacing of `_RANKS` to half of all rows
_QUANTILE_DECIMALS = 6  # a millionth of the scale, so that rounding noise does not break ties

_MIXES = np.linspace(0, 1, 11)  # the weights that are tried for a method's own quantiles
_USUAL_MIX = 0.65  # at long leads
_HALF_MIX_HOURS = 3  # the lead at which it is half that: those quantiles know little of the last readings
_MIX_PULL = 0.3  # toward the usual weight: one that is a half from it must save 7% of the loss
_JUDGED_LEVELS = slice(8, -8, 2)  # of `INNER_Z`: nine levels from 5% to 95%; further out, outcomes are few

_Neighbourhood = tuple[Ints, Floats]
"""The rows that bear on a knot, and their weights."""


@record("calibration")
@dataclass(frozen=True)
class Calibration:
    features: list[str]  # the inputs of `size`
    size: Trees | None
    knots: Ints
    centres: Floats  # (knots, ranks): expected values
    table: np.ndarray  # (knots, ranks, INNER_Z): errors over their predicted size
    bands: Floats  # (knots, BAND_EDGES): how the held-out outcomes fell
    mix: Floats | None = None  # (knots,): the weight of the method's own quantiles
    # (knots,): the outcomes' mean normal score, which ties at a bound move from 0
    mean_score: Floats | None = None

    @classmethod
    def fit(
        cls, rows: AsOf, prediction: Prediction, outcomes: Floats, ceiling: Floats, *, recent: bool, seed: int
    ) -> tuple[Calibration, Floats]:
        """Learn from the rows that were held out. Also gives each row's normal score, NaN for the rest.

        An error's size is predicted only if the method may use `recent` readings.
        """
        mean = np.clip(prediction.mean, 0, ceiling)
        features = error_features(rows, mean, prediction) if recent else {}
        held_out = np.flatnonzero(np.isfinite(mean) & np.isfinite(outcomes))
        mean = mean[held_out]
        outcomes = outcomes[held_out]
        ceiling = ceiling[held_out]
        leads = rows.leads[held_out]
        hours = rows.steps[held_out] // rows.schema.hour
        errors = outcomes - mean

        # The size of the errors.
        trees, size = None, np.ones(len(held_out))
        if features:
            matrix = np.column_stack(list(features.values()))[held_out]
            trees, size = fit_error_size(matrix, np.abs(errors), hours, seed)

        # Their shape.
        knots, neighbourhoods = _knots(leads, rows.schema.steps(_SETTLED_HOURS))
        scaled = errors / size
        tables = [
            _tabulate(mean[near], scaled[near], weights, hours[near]) for near, weights in neighbourhoods
        ]
        calibration = cls(
            features=list(features),
            size=trees,
            knots=knots,
            centres=np.array([centres for centres, _ in tables]),
            table=np.array([table for _, table in tables]).astype(np.float32),
            bands=np.zeros(0),
        )

        # The weight of the method's own quantiles.
        tabled = calibration._tabled_quantiles(mean, size, leads)
        own = None
        if prediction.quantiles is not None:
            own = _at_inner_z(prediction.quantiles[held_out])
            usual = _USUAL_MIX * knots / (knots + rows.schema.steps(_HALF_MIX_HOURS))
            mix = _best_mix(_bounded(tabled, ceiling), own, outcomes, neighbourhoods, usual)
            calibration = replace(calibration, mix=mix)

        # Where the outcomes fell in the distributions that result.
        scores = np.full(len(rows), np.nan)
        scores[held_out] = _bounded(calibration._mixed(tabled, own, leads), ceiling).score(outcomes)
        return calibration._with_coverage(scores[held_out], neighbourhoods), scores

    def _with_coverage(self, scores: Floats, neighbourhoods: list[_Neighbourhood]) -> Calibration:
        """With `bands` and `mean_score` from the held-out outcomes' normal scores."""
        bands = band_of(scores)
        counts = np.array(
            [np.bincount(bands[near], weights, len(BAND_EDGES)) for near, weights in neighbourhoods]
        )
        means = [np.average(capped(scores[near]), weights=weights) for near, weights in neighbourhoods]
        return replace(self, bands=counts / counts.sum(axis=1, keepdims=True), mean_score=np.array(means))

    def __call__(self, rows: AsOf, prediction: Prediction, ceiling: Floats) -> Distribution:
        """The distribution around each row's prediction."""
        mean = np.clip(prediction.mean, 0, ceiling)
        size = np.ones(len(rows))
        if self.size is not None:
            features = error_features(rows, mean, prediction)
            size = self.size(np.column_stack([features[name] for name in self.features]))
        tabled = self._tabled_quantiles(mean, size, rows.leads)
        own = None if prediction.quantiles is None else _at_inner_z(prediction.quantiles)
        return _bounded(self._mixed(tabled, own, rows.leads), ceiling)

    def usual_bands(self, leads: Ints) -> Floats:
        """How the held-out outcomes fell at these leads."""
        return between(self.bands, position(leads, self.knots))

    def usual_widths(self, leads: Ints) -> Floats:
        """The half-widths that kept their promises on the held-out outcomes at these leads."""
        return between(covering_widths(self.bands), position(leads, self.knots))

    def _mixed(self, tabled: Floats, own: Floats | None, leads: Ints) -> Floats:
        """The `tabled` quantiles, moved toward the method's `own` if it has any: (rows, INNER_Z)."""
        if own is None or self.mix is None:
            return tabled
        return tabled + between(self.mix, position(leads, self.knots))[:, None] * (own - tabled)

    def _tabled_quantiles(self, mean: Floats, size: Floats, leads: Ints) -> Floats:
        """(rows, INNER_Z), from the table's errors at each expected value and lead."""
        places = position(leads, self.knots)
        errors = np.zeros((len(mean), len(INNER_Z)))
        for knot, (centres, table) in enumerate(zip(self.centres, self.table, strict=True)):
            rows = np.flatnonzero(np.abs(places - knot) < 1)
            weights = 1 - np.abs(places[rows] - knot)
            cells = np.interp(mean[rows], centres, np.arange(len(centres)))
            errors[rows] += weights[:, None] * between(table, cells)
        return mean[:, None] + size[:, None] * errors


def _bounded(inner: Floats, ceiling: Floats) -> Distribution:
    """The distribution with these quantiles at `INNER_Z`, whose tails end at zero and the `ceiling`."""
    inner = np.maximum.accumulate(np.round(inner, _QUANTILE_DECIMALS), axis=1)  # so that none cross
    lowest = np.minimum(inner[:, 0], 0)
    highest = np.maximum(inner[:, -1], ceiling)
    return Distribution(curve=np.column_stack([lowest, inner, highest]), ceiling=ceiling)


def _knots(leads: Ints, settled: int) -> tuple[Ints, list[_Neighbourhood]]:
    """Leads that about double up to the `settled` one, and the rows near each."""
    knots = lead_knots(int(min(leads.max(), max(2, settled))), ratio=2)
    places = position(leads, knots)
    return knots, [nearness(places, knot, fewest=_FEWEST_ROWS_PER_KNOT) for knot in range(len(knots))]


def _tabulate(mean: Floats, errors: Floats, weights: Floats, hours: Ints) -> tuple[Floats, Floats]:
    """The expected values at `_RANKS`, and the quantiles of the errors among the rows that rank near each."""
    by_error = np.argsort(errors, kind="stable")
    mean, errors, weights = mean[by_error], errors[by_error], weights[by_error]
    ranks = pd.Series(mean).rank().to_numpy() / len(mean)  # equal values share a rank
    by_mean = np.argsort(mean, kind="stable")
    centre_rows = by_mean[np.round(_RANKS * (len(mean) - 1)).astype(int)]
    usual_reach = np.clip(_HOURS_PER_CELL / len(np.unique(hours)), *_RANK_REACH)
    table = []
    for rank in ranks[centre_rows]:
        # Toward either end the shape changes quickly, so the reach narrows, to a third at the very end.
        reach = min(usual_reach, usual_reach / 3 + min(rank, 1 - rank))
        closeness = weights * (1 - np.abs(ranks - rank) / reach)
        inside = closeness > 0
        table.append(_weighted_quantiles(errors[inside], closeness[inside]))
    return mean[centre_rows], np.array(table)


def _weighted_quantiles(ascending: Floats, weights: Floats) -> Floats:
    """At `INNER_Z`. Each value stands at the middle of its own weight."""
    cumulative = np.cumsum(weights)
    levels = (cumulative - weights / 2) / cumulative[-1]
    return np.interp(ndtr(INNER_Z), levels, ascending)


def _at_inner_z(quantiles: Floats) -> Floats:
    """A method's quantiles at `INNER_Z`, continued in a line beyond their own."""
    below = np.clip(np.searchsorted(SCORES, INNER_Z) - 1, 0, len(SCORES) - 2)
    share = (INNER_Z - SCORES[below]) / np.diff(SCORES)[below]
    return quantiles[:, below] + share * (quantiles[:, below + 1] - quantiles[:, below])


def _best_mix(
    tabled: Distribution, own: Floats, outcomes: Floats, neighbourhoods: list[_Neighbourhood], usual: Floats
) -> Floats:
    """For each knot, the weight on the method's `own` quantiles with the least pinball loss.

    It is drawn to the knot's `usual` weight: the tables have seen these outcomes and the method has not,
    so the plain best weight would be too low.
    """
    z = INNER_Z[_JUDGED_LEVELS]
    levels = ndtr(z)
    density = np.exp(-(z**2) / 2)  # so that every stretch of probability counts alike
    from_table = tabled.curve[:, 1:-1][:, _JUDGED_LEVELS]
    from_method = own[:, _JUDGED_LEVELS]
    losses = []
    for mix in _MIXES:
        quantiles = np.clip(from_table + mix * (from_method - from_table), 0, tabled.ceiling[:, None])
        misses = outcomes[:, None] - quantiles
        pinball = np.maximum(levels * misses, (levels - 1) * misses)
        losses.append(pinball @ density)
    totals = np.array([np.array(losses)[:, near] @ weights for near, weights in neighbourhoods])
    penalty = 1 + _MIX_PULL * (_MIXES - usual[:, None]) ** 2
    return _MIXES[np.argmin(totals * penalty, axis=1)]
