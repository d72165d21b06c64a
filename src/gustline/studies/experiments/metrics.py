"""The papers' scores of point forecasts and of ranges. Intervals' are in `gustline.learners.intervals`."""

from __future__ import annotations

import numpy as np
from scipy.special import rel_entr

from gustline.support.arrays import Floats

_EDGE = 1e-6  # keeps a forecast of exactly 0 or 1 from an infinite entropy


def rmse(actual: Floats, forecast: Floats) -> float:
    return float(np.sqrt(np.mean((forecast - actual) ** 2)))


def relative_errors(actual: Floats, forecast: Floats, floor: float = 0.0) -> Floats:
    """The errors over the readings; NaN where a reading is zero or below `floor`."""
    return (forecast - actual) / np.where((actual > 0) & (actual >= floor), actual, np.nan)


def mape(actual: Floats, forecast: Floats, floor: float = 0.0) -> float:
    """The mean size of `relative_errors`; NaN if there are none."""
    return _mean(np.abs(relative_errors(actual, forecast, floor)))


def mape_over_forecast(actual: Floats, forecast: Floats) -> float:
    """Ju Yao et al., eq. 15, which divides each error by the forecast. Forecasts of zero are left out."""
    return _mean(np.abs(forecast - actual) / np.where(forecast > 0, forecast, np.nan))


def relative_entropy(actual: Floats, forecast: Floats) -> float:
    """Ju Yao et al., eq. 16: the summed Kullback-Leibler distance between shares of capacity."""
    actual, forecast = np.clip(actual, 0, 1), np.clip(forecast, _EDGE, 1 - _EDGE)
    return float(np.sum(rel_entr(actual, forecast) + rel_entr(1 - actual, 1 - forecast)))


def narrowed(granules: Floats, width: float) -> tuple[Floats, Floats]:
    """Huang Wencong et al., eq. 17: LOW and UP drawn toward R, to a relative `width`."""
    low, middle, high = granules.T
    return low + (middle - low) * (1 - width), high - (high - middle) * (1 - width)


def range_scores(readings: Floats, granules: Floats, width: float) -> tuple[float, float]:
    """FICP and FIAW (eq. 18 and 19) of each window's range against its readings, (windows, readings)."""
    lower, upper = (bound[:, None] for bound in narrowed(granules, width))
    coverage = float(np.mean((lower <= readings) & (readings <= upper)))
    return coverage, _mean((upper - lower) / np.where(readings > 0, readings, np.nan))


def _mean(values: Floats) -> float:
    return float(np.nanmean(values)) if np.isfinite(values).any() else np.nan
