"""Finding ramps in paths of output, whether scenarios or what happened."""

from __future__ import annotations

import numpy as np

from gustline.forecasting.products.request import Ramp
from gustline.support.arrays import Floats


def ramps(last: Floats, paths: Floats, ramp: Ramp, capacity: float) -> dict[str, np.ndarray]:
    """Whether each lead ends a rise or a fall that began within the window, at the issue time or later.

    `paths` is (issues, leads, draws) and `last` the reading at each issue time. Missing values start
    and end no ramp.
    """
    from scipy.ndimage import maximum_filter1d, minimum_filter1d  # slow to import

    start = np.broadcast_to(last[:, None, None], (len(paths), 1, paths.shape[2]))
    whole = np.concatenate([start, paths], axis=1, dtype=np.float32)
    # The filters' windows are centred unless `origin` moves them; these end at each step.
    trailing = {"size": ramp.window + 1, "axis": 1, "mode": "nearest", "origin": ramp.window // 2}
    lowest = minimum_filter1d(np.nan_to_num(whole, nan=np.inf), **trailing)
    highest = maximum_filter1d(np.nan_to_num(whole, nan=-np.inf), **trailing)
    size = ramp.share * capacity
    rise = (whole - lowest)[:, 1:]
    fall = (highest - whole)[:, 1:]
    return {"ramp_up": rise >= size, "ramp_down": fall >= size}
