"""Two fitted models, tried on the readings that neither has seen."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gustline.evaluation.accuracy.metrics import pinball
from gustline.evaluation.outcomes import Outcomes, truths
from gustline.farm.farm import Farm
from gustline.forecasting.forecaster import Forecaster
from gustline.forecasting.model.fitted import last_reading
from gustline.forecasting.model.matching import with_model_names
from gustline.forecasting.predicting.fleet_forecast import FleetForecast
from gustline.forecasting.predicting.site import forecast_site
from gustline.forecasting.predicting.table import make_table
from gustline.forecasting.products.columns import quantile_column
from gustline.forecasting.products.issues import Issues
from gustline.forecasting.products.product import Product
from gustline.forecasting.products.request import DEFAULT_QUANTILES
from gustline.support.arrays import Floats, Ints
from gustline.support.blas import one_thread
from gustline.support.durations import DAY, HOUR

_TRIAL_EVERY = 3 * HOUR  # forecasts issued closer together would mostly repeat each other's errors
_LEAST_READINGS = DAY // 2  # in seconds; with less, one change in the weather could decide


def held_out_losses(farm: Farm, old: Forecaster, new: Forecaster) -> tuple[float, float] | None:
    """Each model's pinball loss, as a share of capacity, on the unflagged readings after both were fitted.

    The losses are means over the sites that both models have. None if no such site has enough readings.
    """
    first = (max(old.fitted.until, new.fitted.until) - farm.start) // farm.step
    issued = np.arange(first, last_reading(farm), max(1, _TRIAL_EVERY // farm.step))
    if not len(issued):
        return None
    sites = [
        site.name for site in farm.sites if site.name in old.fitted.sites and site.name in new.fitted.sites
    ]
    truth = truths(farm)
    old_losses, new_losses = [], []
    for site in sites:
        horizon = min(old.fitted.sites[site].horizon, new.fitted.sites[site].horizon)
        old_table = _forecasts(old, farm, site, issued, horizon)
        rows = Outcomes.of(farm, old_table, truth, Product.plain(farm, horizon))
        actual = np.where(rows.unflagged, rows.actual, np.nan)
        times_read = np.unique(rows.times[np.isfinite(actual)])
        if len(times_read) * farm.step >= _LEAST_READINGS:
            new_table = _forecasts(new, farm, site, issued, horizon)
            old_losses.append(_mean_pinball(old_table, actual) / truth[site].capacity)
            new_losses.append(_mean_pinball(new_table, actual) / truth[site].capacity)
    if not old_losses:
        return None
    return float(np.mean(old_losses)), float(np.mean(new_losses))


@one_thread()
def _forecasts(model: Forecaster, farm: Farm, site: str, issued: Ints, horizon: int) -> pd.DataFrame:
    named = with_model_names(farm, model.fitted.target.weather)
    product = Product.plain(farm, horizon)
    issues = Issues.from_readings(farm, product, issued)
    forecast = forecast_site(model.fitted.sites[site], named, site, product, issues)
    return make_table(farm, FleetForecast([forecast], issues, model.seed), product)


def _mean_pinball(table: pd.DataFrame, actual: Floats) -> float:
    quantiles = table[[quantile_column(level) for level in DEFAULT_QUANTILES]].to_numpy()
    return float(np.nanmean(pinball(actual, quantiles, DEFAULT_QUANTILES)))
