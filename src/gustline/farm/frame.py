"""A farm as one clean table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gustline.farm.farm import Farm, Floats, Site
from gustline.farm.flags import FLAG_NAMES, assess


def clean_table(farm: Farm) -> pd.DataFrame:
    """`site, time, actual, flag` and the inputs in standard units, one row per site and grid step.

    A column of weather runs shows the newest run for each step, which a forecast could not always have used.
    """
    size = len(farm)
    qualities = [assess(farm, site) for site in farm.sites]
    table: dict[str, Any] = {
        "site": pd.Index([site.name for site in farm.sites]).repeat(size),
        "time": farm.clock.times(np.tile(farm.seconds(np.arange(size)), len(farm.sites))),
        "actual": np.concatenate([quality.actual for quality in qualities]),
        "flag": pd.Index(FLAG_NAMES).take(np.concatenate([quality.flags for quality in qualities])),
    }
    for column in farm.columns:
        name = f"{column.name} (input)" if column.name in table else column.name
        table[name] = np.concatenate([_values(site, column.name, size) for site in farm.sites])
    return pd.DataFrame(table, copy=False)


def _values(site: Site, name: str, size: int) -> Floats:
    values = site.inputs[name] if name in site.inputs else np.full(size, np.nan)
    if name not in site.dated:
        return values
    return np.where(np.isnan(values), site.dated[name].newest(name, size), values)
