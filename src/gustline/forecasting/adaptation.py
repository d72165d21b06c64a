"""Moving, widening and narrowing the bands by how they have held over the last three weeks.

Nothing is carried from one forecast to the next. Forecasts are replayed on a fixed timetable and set
against the readings since, so a saved model, the service and a backtest all reach the same bands.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.barrier import Schema
from gustline.farm.farm import Floats, Ints
from gustline.forecasting.calibration import BAND_EDGES, HALF_WIDTHS, Calibration, capped, covering_widths
from gustline.methods.leads import between, position
from gustline.support.records import record

WINDOW = 21 * 86400
_STRIDE_HOURS = 2
_LEAD_HOURS = (1, 2, 4, 8, 16, 24, 48)
_LASTING_HOURS = 240
_CENTRE_PRIOR_CASES = 40
_PRIOR_CASES = 20  # the training period counts as this many independent recent outcomes


def checked_leads(schema: Schema, horizon: int) -> Ints:
    """The leads at which recent forecasts are checked."""
    return np.unique(np.minimum([1, *(schema.steps(hours) for hours in _LEAD_HOURS)], horizon))


def timetable(start: int, schema: Schema, horizon: int, first: int, last: int) -> tuple[Ints, Ints]:
    """The issue steps and leads of the checks whose outcomes fall on steps `first` to `last`."""
    leads = checked_leads(schema, horizon)
    issued = np.arange(max(first - leads[-1], 0), max(last, 0))
    issued = issued[(start // schema.step + issued) % schema.steps(_STRIDE_HOURS) == 0]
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

    def joined(self, other: Checks) -> Checks:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Checks(*(None if ours is None else np.concatenate([ours, new]) for ours, new in pairs))  # type: ignore[arg-type]

    def surprise(self, issued: Ints) -> Floats:
        """For each issue time (seconds), the share of the last day's outcomes outside their 99% band."""
        age = issued[:, None] - self.seconds
        recent = (age >= 0) & (age < 86400)
        return np.sum(recent & (BAND_EDGES[self.bands] > 2.6), axis=1) / np.maximum(recent.sum(axis=1), 12)

    def corrections(
        self, calibration: Calibration, schema: Schema, horizon: int, issued: Ints, leads: Ints
    ) -> tuple[Floats, Floats]:
        """What to add to the usual half-widths (rows, HALF_WIDTHS) and centre (rows,), in normal scores.

        The rows are issued at `issued` (seconds), with these leads.
        """
        moments, issue = np.unique(issued, return_inverse=True)
        knots = checked_leads(schema, horizon)
        places, total = position(leads, knots), np.zeros((len(leads), len(HALF_WIDTHS)))
        shift = np.zeros(len(leads))
        for number, (knot, usual) in enumerate(zip(knots, calibration.usual_bands(knots), strict=True)):
            own = self.leads == knot
            age = moments[:, None] - self.seconds[own]
            # Whole numbers, whose sums are exact: other issue times in the batch cannot change them.
            weights = np.where(age >= 0, np.maximum(WINDOW - age, 0), 0).astype(float)
            counts = weights @ np.eye(len(BAND_EDGES))[self.bands[own]]
            overlap = max(1.0, min(knot, schema.steps(24)) / schema.steps(_STRIDE_HOURS)) ** 0.75
            counts = counts / WINDOW / overlap + _PRIOR_CASES * usual
            change = covering_widths(counts / counts.sum(axis=1, keepdims=True)) - covering_widths(
                usual[None]
            )
            near = np.maximum(1 - np.abs(places - number), 0)
            total += near[:, None] * change[issue]
            if self.scores is not None and calibration.lean is not None:
                lean = between(calibration.lean, position(knots, calibration.knots))[number]
                scores = np.round(100 * (capped(self.scores[own]) - lean))
                cases = weights.sum(axis=1) + _CENTRE_PRIOR_CASES * WINDOW * overlap
                shift += near * (weights @ scores / 100 / cases)[issue]
        # The last three weeks say little about the errors of forecasts for weeks ahead.
        fading = np.minimum(
            schema.steps(_LEAD_HOURS[-1] if self.scores is None else _LASTING_HOURS) / leads, 1
        )
        return total * fading[:, None], shift * fading
