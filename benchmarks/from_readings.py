"""Plain forecasts after many readings in one pass, as a backtest makes them, from models that are fitted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from gustline.farm.farm import Farm
from gustline.forecasting.fitting.site_model import SiteModel
from gustline.forecasting.predicting.fleet_forecast import FleetForecast
from gustline.forecasting.predicting.site import forecast_site
from gustline.forecasting.predicting.table import make_table
from gustline.forecasting.products.issues import Issues
from gustline.forecasting.products.product import Product


def forecast_from_readings(
    models: Mapping[str, SiteModel], farm: Farm, steps: Sequence[int], horizon: int, levels: Sequence[float]
) -> pd.DataFrame:
    """The table of the `horizon` steps after the reading at each of the grid `steps`."""
    product = Product.plain(farm, horizon, tuple(levels))
    issues = Issues.from_readings(farm, product, np.array(steps))
    sites = [forecast_site(model, farm, name, product, issues) for name, model in models.items()]
    return make_table(farm, FleetForecast(sites, issues, seed=0), product)
