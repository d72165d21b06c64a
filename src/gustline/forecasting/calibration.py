"""From an expected value to a whole distribution, learnt from held-out errors.

Small trees predict the size of each error. Errors in units of that size are then tabled by lead and
by expected value, since they lean one way near zero and the other near capacity. Probabilities are
held as normal scores (`z`), which gives the tails as many grid points as the middle.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from gustline.barrier import AsOf
from gustline.farm.farm import Floats, Ints
from gustline.methods.base import SCORES, Prediction
from gustline.methods.leads import between, lead_knots, nearness, position
from gustline.methods.trees import Trees
from gustline.support.normal import ndtr
from gustline.support.records import record

Z = np.concatenate([[-4.4], np.linspace(-3.2, 3.2, 33), [4.4]])  # the ends stand for 0 and capacity
HALF_WIDTHS = Z[len(Z) // 2 :]  # of central bands
BAND_EDGES = np.linspace(0, 4.4, 45)  # of the histograms that count which band first held an outcome

_RANKS = np.array([0, 0.03, 0.08, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.92, 0.97, 1])
_SETTLED_HOURS = 72  # beyond this lead, errors change in size but hardly in shape
_HOURS_PER_CELL = 900  # different hours that each tabled distribution should rest on
_SMALLEST_ERROR = 0.002
_USUAL_MIX, _MIX_PULL = 0.5, 0.3  # of a method's own quantiles; a weight of 0 must save 7% of the loss
_MOST_ROWS = 40_000


def interpolate_rows(wanted: Floats, grid: Floats, values: Floats) -> Floats:
    """`np.interp` row by row: each row of `values`, given at `grid`, at its own row of `wanted`."""
    places = np.interp(wanted, grid, np.arange(len(grid)))
    below = np.minimum(places.astype(int), len(grid) - 2)
    low, high = (np.take_along_axis(values, below + shift, axis=1) for shift in (0, 1))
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
        share = np.clip((outcomes - low) / np.maximum(high - low, 1e-12), 0, 1)
        z = Z[above - 1] + share * (Z[above] - Z[above - 1])
        return np.where(outcomes == np.clip(median, 0, self.ceiling), 0, z)


def capped(z: Floats) -> Floats:
    """Scores whose mean no single outcome can move far."""
    return np.clip(z, -2.5, 2.5)


def band_of(z: Floats) -> Ints:
    """The narrowest of `BAND_EDGES` whose central band holds an outcome with this score."""
    return np.minimum(np.searchsorted(BAND_EDGES, np.abs(z)), len(BAND_EDGES) - 1)


def covering_widths(shares: Floats) -> Floats:
    """For histograms of `band_of` (a row each), the half-widths that hold what `HALF_WIDTHS` promise.

    An outcome on a band's edge counts as held. So a site that often stands still, where outcome and
    lower edge are both zero, gets bands that hold as promised and no more.
    """
    held = np.cumsum(shares, axis=1)
    promised = 2 * ndtr(HALF_WIDTHS) - 1
    above = np.clip(np.sum(held[:, None, :] < promised[:, None], axis=2), 1, len(BAND_EDGES) - 1)
    low, high = (np.take_along_axis(held, above + shift, axis=1) for shift in (-1, 0))
    share = np.clip((promised - low) / np.maximum(high - low, 1e-12), 0, 1)
    return BAND_EDGES[above - 1] + share * BAND_EDGES[1]


@record("calibration")
@dataclass(frozen=True)
class Calibration:
    features: list[str] = field(metadata={"stored_as": "signs"})  # the inputs of `size`
    size: Trees | None
    knots: Ints
    centres: Floats  # (knots, ranks): expected values
    table: np.ndarray  # (knots, ranks, Z without its ends): errors over their predicted size
    bands: Floats  # (knots, BAND_EDGES): how the held-out outcomes fell
    mix: Floats | None = None  # (knots,): the weight of the method's own quantiles
    lean: Floats | None = None  # (knots,): the outcomes' mean score, which ties at a bound move from 0

    @classmethod
    def fit(
        cls, rows: AsOf, prediction: Prediction, outcomes: Floats, ceiling: Floats, *, recent: bool, seed: int
    ) -> tuple[Calibration, Floats]:
        """Learn from the rows that were held out. Also gives each row's normal score, NaN for the rest."""
        mean = np.clip(prediction.mean, 0, ceiling)
        held = np.flatnonzero(np.isfinite(mean) & np.isfinite(outcomes))
        features = _error_features(rows, mean, prediction) if recent else {}
        mean, errors, leads, steps = mean[held], (outcomes - mean)[held], rows.leads[held], rows.steps[held]
        hours = steps // rows.schema.hour
        trees, size = None, np.ones(len(held))
        if features:
            trees, size = _fit_size(
                np.column_stack(list(features.values()))[held], np.abs(errors), hours, seed
            )

        knots = lead_knots(int(min(leads.max(), max(2, rows.schema.steps(_SETTLED_HOURS)))), ratio=2)
        places = position(leads, knots)
        groups = [nearness(places, number, fewest=500) for number in range(len(knots))]
        tables = [_tabulate(mean[own], (errors / size)[own], weights, hours[own]) for own, weights in groups]
        centres, table = (np.array(part) for part in zip(*tables, strict=True))
        calibration = cls(list(features), trees, knots, centres, table.astype(np.float32), np.zeros(0))

        scores = np.full(len(rows), np.nan)
        own = None if prediction.quantiles is None else prediction.quantiles[held]
        if own is not None:
            tabled, bounded = calibration._spread(mean, size, leads, ceiling[held]), outcomes[held]
            calibration = replace(calibration, mix=_best_mix(tabled, _at_z(own), bounded, groups))
        scores[held] = calibration._spread(mean, size, leads, ceiling[held], own).score(outcomes[held])
        bands = band_of(scores[held])
        counts = np.array([np.bincount(bands[own], weights, len(BAND_EDGES)) for own, weights in groups])
        lean = np.array([np.average(capped(scores[held][own]), weights=weights) for own, weights in groups])
        return replace(calibration, bands=counts / counts.sum(axis=1, keepdims=True), lean=lean), scores

    def __call__(self, rows: AsOf, prediction: Prediction, ceiling: Floats) -> Distribution:
        mean, size = np.clip(prediction.mean, 0, ceiling), np.ones(len(rows))
        if self.size is not None:
            features = _error_features(rows, mean, prediction)
            size = self.size(np.column_stack([features[name] for name in self.features]))
        return self._spread(mean, size, rows.leads, ceiling, prediction.quantiles)

    def usual_bands(self, leads: Ints) -> Floats:
        """How the held-out outcomes fell at these leads."""
        return between(self.bands, position(leads, self.knots))

    def usual_widths(self, leads: Ints) -> Floats:
        """The half-widths that kept their promises on the held-out outcomes at these leads."""
        return between(covering_widths(self.bands), position(leads, self.knots))

    def _spread(
        self, mean: Floats, size: Floats, leads: Ints, ceiling: Floats, own: Floats | None = None
    ) -> Distribution:
        places, errors = position(leads, self.knots), np.zeros((len(mean), len(Z) - 2))
        for number, (centres, table) in enumerate(zip(self.centres, self.table, strict=True)):
            rows = np.flatnonzero(np.abs(places - number) < 1)
            tabled = between(table, np.interp(mean[rows], centres, np.arange(len(centres))))
            errors[rows] += (1 - np.abs(places[rows] - number))[:, None] * tabled
        inner = mean[:, None] + size[:, None] * errors
        if own is not None and self.mix is not None:
            inner += between(self.mix, places)[:, None] * (_at_z(own) - inner)
        inner = np.maximum.accumulate(np.round(inner, 6), axis=1)
        curve = np.column_stack([np.minimum(inner[:, 0], 0), inner, np.maximum(inner[:, -1], ceiling)])
        return Distribution(curve, ceiling)


def _at_z(quantiles: Floats) -> Floats:
    """A method's quantiles at `Z` without its ends, continued in a line beyond their own."""
    below = np.clip(np.searchsorted(SCORES, Z[1:-1]) - 1, 0, len(SCORES) - 2)
    share = (Z[1:-1] - SCORES[below]) / np.diff(SCORES)[below]
    return quantiles[:, below] + share * (quantiles[:, below + 1] - quantiles[:, below])


def _best_mix(
    tabled: Distribution, own: Floats, outcomes: Floats, groups: list[tuple[Ints, Floats]]
) -> Floats:
    """For each group of rows, the weight on `own` with the least pinball loss, drawn to the usual one.

    The tables have seen these outcomes and the method has not, so the plain best weight would be too low.
    """
    shares, some = np.linspace(0, 1, 11), slice(8, -8, 2)
    ours, theirs, levels = tabled.curve[:, 1:-1][:, some], own[:, some], ndtr(Z[1:-1][some])
    losses = []
    for share in shares:
        misses = outcomes[:, None] - np.clip(ours + share * (theirs - ours), 0, tabled.ceiling[:, None])
        losses.append(np.maximum(levels * misses, (levels - 1) * misses) @ np.exp(-(Z[1:-1][some] ** 2) / 2))
    totals = np.array([np.array(losses)[:, rows] @ weights for rows, weights in groups])
    return shares[np.argmin(totals * (1 + _MIX_PULL * (shares - _USUAL_MIX) ** 2), axis=1)]


def _error_features(rows: AsOf, mean: Floats, prediction: Prediction) -> dict[str, Floats]:
    """What is known at the issue time that may tell how large the error will be."""
    issues, issue = rows.issues
    last = issues.lags(1)[issue, 0]
    features = {"lead": rows.leads.astype(float), "mean": mean, "last": last, "move": np.abs(mean - last)}
    for hours in (1, 6, 72):
        changes = issues.mean(max(2, rows.schema.steps(hours)), of_changes=True)
        features[f"unrest {hours}h"] = np.nan_to_num(changes, nan=1.0)[issue]
    if (wind := rows.schema.combined_wind) is not None:
        features["sources present"] = rows.covariates().shares(wind).sum(axis=0)
    return features | {f"hint {name}": values for name, values in prediction.error_features.items()}


def _fit_size(features: Floats, sizes: Floats, hours: Ints, seed: int) -> tuple[Trees, Floats]:
    """Trees for the size of an error, and their predictions for stretches that they did not see."""
    sample = np.random.default_rng(seed).random(len(sizes)) < _MOST_ROWS / len(sizes)

    def fit(rows: np.ndarray) -> Trees:
        rows = rows & sample
        return Trees.fit(
            features[rows],
            sizes[rows] + _SMALLEST_ERROR,
            rounds=80,
            objective="tweedie",
            tweedie_variance_power=1.7,
            learning_rate=0.1,
            num_leaves=8,
            min_data_in_leaf=max(30, int(rows.sum()) // 100),
            feature_fraction=0.6,
            extra_trees=True,
            seed=seed,
        )

    odd = np.searchsorted(np.quantile(hours, np.arange(1, 8) / 8), hours) % 2 == 1
    predicted = np.zeros(len(sizes))
    for part in (odd, ~odd):
        predicted[part] = fit(~part if (~part).any() else part)(features[part])
    return fit(np.ones(len(sizes), dtype=bool)), predicted


def _tabulate(mean: Floats, errors: Floats, weights: Floats, hours: Ints) -> tuple[Floats, Floats]:
    """Quantiles of the errors among the rows whose expected value ranks near each of `_RANKS`."""
    from scipy.stats import rankdata  # slow to import

    order = np.argsort(errors, kind="stable")
    mean, errors, weights = mean[order], errors[order], weights[order]
    ranks = rankdata(mean) / len(mean)  # equal values share a rank
    by_mean = np.argsort(mean, kind="stable")
    chosen = by_mean[np.round(_RANKS * (len(mean) - 1)).astype(int)]
    reach = np.clip(_HOURS_PER_CELL / len(np.unique(hours)), 0.08, 0.5)
    table = []
    for rank in ranks[chosen]:
        # Toward either end the shape changes quickly, so the neighbourhood is kept narrower there.
        near = weights * (1 - np.abs(ranks - rank) / min(reach, reach / 3 + min(rank, 1 - rank)))
        inside = near > 0
        reached = np.cumsum(near[inside])
        table.append(np.interp(ndtr(Z[1:-1]), (reached - near[inside] / 2) / reached[-1], errors[inside]))
    return mean[chosen], np.array(table)
