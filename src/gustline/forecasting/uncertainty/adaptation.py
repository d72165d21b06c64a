"""Moving, widening and narrowing the bands by how they have held over the last three weeks.

Nothing is carried from one forecast to the next. Forecasts are replayed on a fixed timetable and set
against the readings since, so a saved model, the service and a backtest all reach the same bands.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.barrier import Schema
from gustline.forecasting.uncertainty.calibration import Calibration
from gustline.forecasting.uncertainty.distribution import (
    BAND_EDGES,
    HALF_WIDTHS,
    band_of,
    capped,
    covering_widths,
)
from gustline.methods.leads import between, position
from gustline.support.arrays import Floats, Ints
from gustline.support.records import record

WINDOW = 21 * 86400  # seconds: several weather systems, yet well within one season
_STRIDE_HOURS = 2  # between replayed forecasts; closer ones would cost more and repeat the same errors
_LEAD_HOURS = (1, 2, 4, 8, 16, 24, 48)  # about doubling, as the calibration's knots do
_LASTING_HOURS = 240  # the last three weeks say little about leads beyond this, so corrections fade
_WIDTH_PRIOR_CASES = 20  # the training period counts as this many independent recent outcomes
_CENTRE_PRIOR_CASES = 40  # twice as many for the centre, which one spell of weather can pull to a side
_LONGEST_OVERLAP_HOURS = 24  # errors further apart than this count as independent, whatever their lead
_OVERLAP_EXPONENT = 0.75  # 1 if overlapping forecasts had the same error, 0 if they shared none of it
_SCORE_UNITS = 100  # scores are summed in whole hundredths
_FAR_OUTSIDE = 2.6  # the half-width of the 99% band
_FEWEST_DAILY_CHECKS = 12  # a day's checks at one lead: the least divisor, so a lone miss is no alarm


def checked_leads(schema: Schema, horizon: int) -> Ints:
    """The leads at which recent forecasts are checked."""
    return np.unique(np.minimum([1, *(schema.steps(hours) for hours in _LEAD_HOURS)], horizon))


def timetable(start: int, schema: Schema, horizon: int, first: int, last: int) -> tuple[Ints, Ints]:
    """The issue steps and leads of the checks whose outcomes fall on steps `first` to `last`."""
    leads = checked_leads(schema, horizon)
    issued = np.arange(max(first - leads[-1], 0), max(last, 0))
    # Counted from 1970, so that the timetable is the same wherever a file begins.
    steps_since_1970 = start // schema.step + issued
    issued = issued[steps_since_1970 % schema.steps(_STRIDE_HOURS) == 0]
    issued, leads = (array.ravel() for array in np.broadcast_arrays(issued[:, None], leads))
    inside = (issued + leads >= first) & (issued + leads <= last)
    return issued[inside], leads[inside]


@record("checks")
@dataclass(frozen=True)
class Checks:
    """Past forecasts set against their outcomes."""

    seconds: Ints  # when the outcome became known
    leads: Ints
    bands: Ints  # the narrowest band that held it
    scores: Floats | None = None  # its normal score; a model without them adapts its bands' width only

    @classmethod
    def of(cls, seconds: Ints, leads: Ints, scores: Floats) -> Checks:
        return cls(seconds=seconds, leads=leads, bands=band_of(scores), scores=scores)

    @classmethod
    def none(cls) -> Checks:
        empty = np.zeros(0, dtype=np.int64)
        return cls(seconds=empty, leads=empty, bands=empty)

    def joined(self, other: Checks) -> Checks:
        scores = None
        if self.scores is not None and other.scores is not None:
            scores = np.concatenate([self.scores, other.scores])
        return Checks(
            seconds=np.concatenate([self.seconds, other.seconds]),
            leads=np.concatenate([self.leads, other.leads]),
            bands=np.concatenate([self.bands, other.bands]),
            scores=scores,
        )

    def between(self, first: int, last: int) -> Checks:
        """Those whose outcomes became known from the time `first` to the time `last`."""
        is_inside = (self.seconds >= first) & (self.seconds <= last)
        scores = None if self.scores is None else self.scores[is_inside]
        return Checks(self.seconds[is_inside], self.leads[is_inside], self.bands[is_inside], scores)

    def share_far_outside(self, issued: Ints) -> Floats:
        """For each issue time (seconds), the share of the last day's outcomes outside their 99% band."""
        age = issued[:, None] - self.seconds
        in_last_day = (age >= 0) & (age < 86400)
        misses = np.sum(in_last_day & (BAND_EDGES[self.bands] > _FAR_OUTSIDE), axis=1)
        return misses / np.maximum(in_last_day.sum(axis=1), _FEWEST_DAILY_CHECKS)

    def corrections(
        self, calibration: Calibration, schema: Schema, horizon: int, issued: Ints, leads: Ints
    ) -> tuple[Floats, Floats]:
        """What to add to the usual half-widths (rows, HALF_WIDTHS) and centre (rows,), in normal scores.

        The rows are issued at `issued` (seconds), with these leads. The corrections are found at each
        checked lead, and interpolated between them.
        """
        moments, issue = np.unique(issued, return_inverse=True)
        knots = checked_leads(schema, horizon)
        places = position(leads, knots)
        usual_bands = calibration.usual_bands(knots)
        widening = np.zeros((len(leads), len(HALF_WIDTHS)))
        shift = np.zeros(len(leads))
        for number, lead in enumerate(knots):
            at_lead = self.leads == lead
            weights = _recency(moments, self.seconds[at_lead])
            overlap = _checks_per_case(lead, schema)
            share = np.maximum(1 - np.abs(places - number), 0)  # of this lead's correction in each row's
            widening += (
                share[:, None] * _widening(self.bands[at_lead], usual_bands[number], weights, overlap)[issue]
            )
            if self.scores is not None and calibration.mean_score is not None:
                usual_score = between(calibration.mean_score, position(knots, calibration.knots))[number]
                shift += share * _shift(self.scores[at_lead], usual_score, weights, overlap)[issue]
        lasting_hours = _LEAD_HOURS[-1] if self.scores is None else _LASTING_HOURS
        fading = np.minimum(schema.steps(lasting_hours) / leads, 1)
        return widening * fading[:, None], shift * fading


def _recency(moments: Ints, known_at: Ints) -> Floats:
    """(moments, checks): weights that fall from `WINDOW` for a new outcome to 0; 0 for one not yet known.

    They are whole numbers, whose sums are exact: other issue times in the batch cannot change them.
    """
    age = moments[:, None] - known_at
    return np.where(age >= 0, np.maximum(WINDOW - age, 0), 0).astype(float)


def _checks_per_case(lead: int, schema: Schema) -> float:
    """How many checks count as one independent outcome. Forecasts that overlap share much of their error."""
    overlapping = min(lead, schema.steps(_LONGEST_OVERLAP_HOURS)) / schema.steps(_STRIDE_HOURS)
    return max(1.0, overlapping) ** _OVERLAP_EXPONENT


def _widening(bands: Ints, usual: Floats, weights: Floats, overlap: float) -> Floats:
    """(moments, HALF_WIDTHS): how much wider the bands must be, once recent `bands` join the `usual` ones."""
    recent = weights @ np.eye(len(BAND_EDGES))[bands]  # a histogram for each moment
    cases = recent / WINDOW / overlap + _WIDTH_PRIOR_CASES * usual
    widths = covering_widths(np.vstack([cases / cases.sum(axis=1, keepdims=True), usual]))
    return widths[:-1] - widths[-1]


def _shift(scores: Floats, usual: float, weights: Floats, overlap: float) -> Floats:
    """(moments,): how far recent `scores` lie above their `usual` mean, shrunk toward zero."""
    excess = np.round(_SCORE_UNITS * (capped(scores) - usual))  # whole numbers, like the weights
    total_weight = weights.sum(axis=1) + _CENTRE_PRIOR_CASES * WINDOW * overlap
    return weights @ excess / _SCORE_UNITS / total_weight
