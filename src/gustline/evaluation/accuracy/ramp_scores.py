"""Ramp probabilities against what happened, and against how often ramps came before the test."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gustline.barrier.known_ahead import take
from gustline.evaluation.outcomes import Outcomes, Truth
from gustline.farm.farm import Farm
from gustline.forecasting.products.request import Ramp
from gustline.forecasting.uncertainty.ramps import ramps

_SCORES = ("frequency", "mean_probability", "brier", "climatology_brier", "skill")
COLUMNS = ("method", "site", "direction", "n", *_SCORES)
_CLIMATE_ISSUES = 5000


def _events(truth: Truth, issued: np.ndarray, horizon: int, ramp: Ramp) -> dict[str, np.ndarray]:
    """1 where a ramp ended, 0 where none did, NaN where the reading is missing: (issues, leads)."""
    paths = take(truth.scored(), issued[:, None] + np.arange(1, horizon + 1))
    found = ramps(take(truth.actual, issued), paths[:, :, None], ramp, truth.capacity)
    return {name: np.where(np.isnan(paths), np.nan, event[:, :, 0]) for name, event in found.items()}


def ramp_table(
    farm: Farm, tables: dict[str, pd.DataFrame], rows: Outcomes, truth: dict[str, Truth], ramp: Ramp
) -> pd.DataFrame:
    """Brier scores. Climatology is each lead's frequency of ramps before the test; `skill` is 1 - ratio."""
    horizon, issued, scored = int(rows.leads.max()) // farm.step, (rows.issued - farm.start) // farm.step, []
    before = np.unique(np.linspace(0, issued.min() - horizon, _CLIMATE_ISSUES).astype(np.int64))
    for number, site in enumerate(rows.names):
        own = rows.site == number
        earlier = _events(truth[site], before, horizon, ramp)
        for column, events in _events(truth[site], issued[own][::horizon], horizon, ramp).items():
            if not (known := np.isfinite(events)).any():
                continue
            usual = np.nansum(earlier[column], axis=0) / np.maximum(
                np.isfinite(earlier[column]).sum(axis=0), 1
            )
            reference = np.mean((usual - events)[known] ** 2)
            for method, table in tables.items():
                if column in table:
                    chance = table[column].to_numpy()[own].reshape(events.shape)[known]
                    brier = np.mean((chance - events[known]) ** 2)
                    skill = 1 - brier / reference if reference > 0 else np.nan
                    head = (method, site, column.removeprefix("ramp_"), int(known.sum()))
                    scored.append((*head, events[known].mean(), chance.mean(), brier, reference, skill))
    return pd.DataFrame(scored, columns=COLUMNS)
