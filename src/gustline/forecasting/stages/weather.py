"""The first stage: the method forecasts each row, or a fallback does where the method lacks its inputs.

The draft's mean is then what the weather alone gives. Without weather, that is the site's usual output.
"""

from __future__ import annotations

import numpy as np

from gustline.forecasting.fitting.calibrated_method import CalibratedMethod
from gustline.forecasting.stages.draft import BY_METHOD, BY_NONE, Batch, Draft
from gustline.forecasting.stages.recent_readings import in_normal_running
from gustline.support.arrays import Ints


def apply(draft: Draft, batch: Batch) -> Draft:
    for place, model in enumerate(batch.model.chain):
        # Ask each model only about the rows that no earlier one could forecast.
        waiting = np.flatnonzero(draft.served_by == BY_NONE)
        if place != BY_METHOD:
            # Only the method's own bands are checked, so a fallback leaves the replayed rows.
            waiting = waiting[waiting < len(batch.rows)]
        served = waiting[model.serves(draft.rows[waiting])]
        if len(served):
            draft.served_by[served] = place
            _fill_in(draft, served, model, batch.model.method.extra_columns)
    return draft


def _fill_in(draft: Draft, served: Ints, model: CalibratedMethod, extra_columns: tuple[str, ...]) -> None:
    """Write the model's forecast into the `served` rows of the draft."""
    rows = draft.rows[served]
    upper_bound = draft.upper_bound[served]
    prediction = model.method.predict(rows)
    mean = np.clip(prediction.mean, 0, upper_bound)

    if prediction.from_weather is not None:
        draft.mean[served] = np.clip(prediction.from_weather, 0, upper_bound)
    elif model.method.uses_recent_readings:
        draft.mean[served] = rows.schema.mean
    else:
        draft.mean[served] = mean

    draft.method_mean[served] = mean
    draft.normal_mean[served], draft.cause[served] = in_normal_running(prediction, mean, upper_bound)
    draft.curve[served] = model.calibration(rows, prediction, upper_bound).curve
    draft.widths[served] = model.calibration.usual_widths(rows.leads)
    for column, values in prediction.extras.items():
        draft.extras[served, extra_columns.index(column)] = np.clip(values, 0, upper_bound)
