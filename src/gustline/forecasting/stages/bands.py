"""The bands are adapted to how they have held in the last three weeks, and the mean is held to capacity."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gustline.forecasting.stages.draft import BY_METHOD, Batch, Draft
from gustline.forecasting.uncertainty.adaptation import Checks
from gustline.forecasting.uncertainty.distribution import HALF_WIDTHS, Distribution


def apply(draft: Draft, batch: Batch) -> Draft:
    new_checks = _against_outcomes(draft[len(batch.rows) :], batch)
    draft = draft[: len(batch.rows)]
    if batch.model.chain:
        draft = _adapted(draft, batch, batch.checks.joined(new_checks))

    # A quantile may pass the capacity as far as the readings did. An expected value may not.
    capacity = draft.upper_bound / batch.model.schema.overshoot
    return replace(
        draft,
        mean=np.minimum(draft.mean, capacity),
        normal_mean=np.minimum(draft.normal_mean, capacity),
        quantiles=draft.quantiles_at(batch.scores),
        new_checks=new_checks,
    )


def _against_outcomes(replayed: Draft, batch: Batch) -> Checks:
    """Where each outcome fell among the quantiles, for the replayed forecasts that the method made."""
    replayed = replayed[replayed.served_by == BY_METHOD]
    distribution = Distribution(curve=replayed.curve, ceiling=replayed.upper_bound)
    outcomes = batch.feed.target[replayed.rows.steps]
    return Checks.of(replayed.rows.seconds, replayed.rows.leads, distribution.score(outcomes))


def _adapted(draft: Draft, batch: Batch, checks: Checks) -> Draft:
    model, rows = batch.model, draft.rows
    calibration = model.chain[BY_METHOD].calibration
    issue_times = batch.farm.seconds(rows.issued)
    widening, shift = checks.corrections(calibration, model.schema, model.horizon, issue_times, rows.leads)

    # A fallback's own record is not followed, so it takes the method's widening but not its narrowing.
    by_method = draft.served_by == BY_METHOD
    widening = np.where(by_method[:, None], widening, np.maximum(widening, 0))
    shift = np.where(by_method, shift, 0)
    widths = np.clip(draft.widths + widening, 0, HALF_WIDTHS[-1])
    widths = np.maximum.accumulate(widths, axis=1)  # so that each band holds the narrower ones

    # How the bands have held in ordinary winds says nothing about the chance of riding through a storm.
    widths += draft.storm_doubt[:, None] * (HALF_WIDTHS - widths)
    return replace(draft, widths=widths, shift=shift * (1 - draft.storm_doubt))
