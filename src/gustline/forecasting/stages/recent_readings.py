"""What the latest readings add to the weather: the present output, and any outage or ice that they show."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gustline.forecasting.stages.draft import Batch, Cause, Draft
from gustline.methods.base import Prediction
from gustline.support.arrays import Floats, Ints

# The level is the output over what the wind promises, as `methods.auto.level` follows it.
_CLEARLY_LOW = 0.9  # a level nearer to 1 is the filter's ordinary doubt
_STOPPED = 0.3  # under this level, a forecast is too small to be scaled back up
_LEAST_LEVEL = 1e-9  # keeps a divisor above zero
_FROSTY = 0.5  # of the feature `frost`, which is 1 from freezing down


def apply(draft: Draft, batch: Batch) -> Draft:
    """A method weighs the weather and the readings in one pass, so the first stage has the result ready."""
    return replace(draft, mean=draft.method_mean)


def in_normal_running(prediction: Prediction, mean: Floats, upper_bound: Floats) -> tuple[Floats, Ints]:
    """What the bounded `mean` would be without low output or frost, and the `Cause` of the difference.

    Only `auto`, `boosted` and `linear` follow the level. Other methods' means come back as they are.
    """
    features = prediction.error_features
    if "level" not in features or "base" not in features:
        return mean, np.full(len(mean), Cause.NONE)

    level = np.maximum(features["level"], _LEAST_LEVEL)
    is_low = level < _CLEARLY_LOW
    is_frosty = features.get("frost", np.zeros(len(mean))) > _FROSTY
    cause = np.select([is_low, is_frosty], [Cause.LOW_OUTPUT, Cause.FROST], Cause.NONE)

    from_weather = np.clip(features["base"] / level, mean, upper_bound)
    # The latest readings move a forecast too. No more is put down to the level than it can explain.
    at_full_level = np.where(level < _STOPPED, from_weather, np.minimum(from_weather, mean / level))
    return np.select([is_frosty, is_low], [from_weather, at_full_level], mean), cause
