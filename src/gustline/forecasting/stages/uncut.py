"""What a forecast would have been, had Gustline not cut it on its own judgement."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from gustline.methods.base import Prediction
from gustline.support.arrays import Floats, Ints

_CLEARLY_LOW = 0.9  # a level nearer to 1 is the filter's ordinary doubt
_FROSTY = 0.5  # of the feature `frost`, which is 1 from freezing down
_STOPPED = 0.3  # under this level, a forecast is too small to be scaled back up
_LEAST_LEVEL = 1e-9  # keeps a divisor above zero


class Cause(IntEnum):
    NONE = 0
    LOW_OUTPUT = 1
    FROST = 2
    CEILING = 3


@dataclass(frozen=True)
class Uncut:
    """For each row, the expected value of a site that runs normally, and why the forecast is lower."""

    mean: Floats
    cause: Ints

    @classmethod
    def of(cls, prediction: Prediction, mean: Floats, most: Floats) -> Uncut:
        """From a method's `prediction`, its bounded `mean` and the bound. Only `auto`'s family cuts."""
        features = prediction.error_features
        if "level" not in features or "base" not in features:
            return cls(mean, np.full(len(mean), Cause.NONE))
        level = np.maximum(features["level"], _LEAST_LEVEL)
        normal = np.clip(features["base"] / level, mean, most)
        is_low = level < _CLEARLY_LOW
        is_frosty = features.get("frost", np.zeros(len(mean))) > _FROSTY
        cause = np.select([is_low, is_frosty], [Cause.LOW_OUTPUT, Cause.FROST], Cause.NONE)
        # The latest readings move a forecast too. No more is put down to the level than it can explain.
        at_full_level = np.where(level < _STOPPED, normal, np.minimum(normal, mean / level))
        return cls(np.select([is_frosty, is_low], [normal, at_full_level], mean), cause)
