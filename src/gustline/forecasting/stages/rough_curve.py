"""With few readings or few past weather runs, the forecast leans on the wind through a power curve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gustline.forecasting.stages.draft import BY_NONE, Batch, Draft
from gustline.forecasting.uncertainty.distribution import HALF_WIDTHS

_LAST_READING_HOURS = 8  # until this lead the last reading says more than a rough curve, which fades in


def apply(draft: Draft, batch: Batch) -> Draft:
    rough, rows = batch.model.rough, draft.rows
    if rough is None:
        return draft
    rough_mean, rough_quantiles = rough(rows)

    faded_in = np.minimum(rows.leads / rows.schema.steps(_LAST_READING_HOURS), 1)
    weight = np.where(draft.served_by == BY_NONE, 1.0, rough.weight * faded_in)
    if rough.days_of_runs is not None:
        # Where the wind is missing, a long history knows the site's climate better than the curve.
        weight[~rows.covariates().has([rough.wind])] = 0

    storm_doubt = draft.storm_doubt
    if rough.ride_through:
        chance_running, _ = rough.storm(rows)
        beyond_cut_out = (1 - chance_running) / (1 - rough.ride_through)
        storm_doubt = np.maximum(storm_doubt, weight * beyond_cut_out)

    return replace(
        draft,
        mean=draft.mean + weight * (rough_mean - draft.mean),
        normal_mean=draft.normal_mean + weight * (rough_mean - draft.normal_mean),
        curve=draft.curve + weight[:, None] * (rough_quantiles - draft.curve),
        widths=draft.widths + weight[:, None] * (HALF_WIDTHS - draft.widths),
        storm_doubt=storm_doubt,
    )
