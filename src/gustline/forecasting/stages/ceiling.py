"""Output that has lately stayed under a ceiling, although the wind promised more, may go on doing so."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gustline.forecasting.physics.ceiling import running_normally_since
from gustline.forecasting.stages.draft import Batch, Cause, Draft
from gustline.forecasting.uncertainty.distribution import Z


def apply(draft: Draft, batch: Batch) -> Draft:
    if batch.model.ceiling is None:
        return draft
    # A ceiling is forgotten from the time at which the plan says that the site runs as usual.
    returns = batch.site.plan.returns_to_service(batch.capacity)
    ceilings = batch.model.ceiling(draft.rows, running_normally_since(batch.farm, returns, draft.rows))
    if not ceilings.chance.any():
        return draft

    capped_mean = ceilings.expected(draft.mean, draft.quantiles_at(Z))
    mean = np.where(ceilings.chance > 0, capped_mean, draft.mean)
    if_lifted = draft.quantiles_at(ceilings.scores_if_lifted(batch.scores))
    is_main_cause = draft.mean - mean > draft.normal_mean - draft.mean
    return replace(
        draft,
        mean=mean,
        quantiles=ceilings.quantiles(draft.quantiles, if_lifted),
        cause=np.where(is_main_cause, Cause.CEILING, draft.cause),
    )
