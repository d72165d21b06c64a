"""A history with few past weather runs: until they accumulate, the wind serves through a power curve."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from gustline.barrier import History, Input
from gustline.farm import generic_curve as generic
from gustline.farm.farm import Farm
from gustline.farm.power_curve import PowerCurve
from gustline.forecasting.fitting.history_length import HANDOVER_DAYS, runs_weight
from gustline.forecasting.physics.hub_wind import forecast_wind, hub_factor, own_curve
from gustline.forecasting.physics.rough_curve import RoughCurve
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic, note

_COVERED = 0.75  # of the readings; runs that cover more are as long as the history, and the rest are gaps
_TOP_QUANTILE = 0.99  # of the readings: what the site gives in a strong wind
_DAYS_TO_SHOW_TOP = 28  # a shorter history may have had no strong wind


def for_missing_runs(history: History, farm: Farm, ignore: Collection[str]) -> RoughCurve | None:
    """The curve that makes up for too few past runs; None if there are enough, or it cannot serve."""
    schema = history.schema
    has_outside_forecast = any(each.role == "forecast" for each in schema.known)  # which beats a curve
    if schema.quantity != "power" or has_outside_forecast:
        return None
    if (wind := forecast_wind(history, farm, ignore)) is None:
        return None
    is_learnt, days = schema.ahead("speed") is not None, _days_of_runs(history, wind)
    if is_learnt and days >= min(HANDOVER_DAYS, _COVERED * schema.days):
        return None
    weight = runs_weight(days) if is_learnt else 1.0
    rough = RoughCurve.fit(history, farm, wind, weight, shares=_site_curve(history, farm))
    return replace(rough, days_of_runs=days)


def _days_of_runs(history: History, wind: Input) -> float:
    has_wind = history.at(history.steps - 1, 1).covariates().has([wind])
    return float(has_wind.sum() * history.schema.step / 86400)


def _site_curve(history: History, farm: Farm) -> Floats:
    """The output at `generic.SPEEDS`: as the measured wind shows it, or a curve scaled to the readings."""
    shares, _ = own_curve(farm)
    if history.schema.days < _DAYS_TO_SHOW_TOP:
        return shares
    if (wind := history.schema.anemometer) is not None:
        rows = history.at(history.steps, 0)
        fitted = PowerCurve.fit(rows.past(0, wind), history.outcome(rows, clean=True))
        if (to_hub := hub_factor(fitted, shares)) is not None:
            return np.maximum.accumulate(fitted(generic.SPEEDS / to_hub))
    top = min(float(np.nanquantile(history.actual, _TOP_QUANTILE)), 1.0)
    return shares * top / shares.max()


def on_missing_runs(rough: RoughCurve | None) -> list[Diagnostic]:
    """The note for a model whose `rough` curve makes up for too few past runs."""
    if rough is None or rough.days_of_runs is None:
        return []
    how = "through" if rough.weight == 1 else "partly through"
    message = (
        f'Past forecasts of "{rough.wind.name}" cover {rough.days_of_runs:.1f} days of the readings, so the '
        f"wind is used {how} a power curve. Refits hand over to a learnt model, wholly at {HANDOVER_DAYS} "
        "days. Give past runs if you have them; `gustline run` keeps every run that it sees."
    )
    return [note("few-past-runs", message, source=rough.wind.source)]
