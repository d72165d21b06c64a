"""Physics where the history is silent: storms beyond any seen, and farms with few readings or none."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.barrier import AsOf, History, Input
from gustline.farm import generic_curve as generic
from gustline.farm.farm import Farm, Floats
from gustline.farm.power_curve import PowerCurve
from gustline.forecasting.calibration import Z, interpolate_rows
from gustline.support.normal import ndtr, ndtri
from gustline.support.records import record
from gustline.tables.columns.vocabulary import meaning

HANDOVER_DAYS = 28  # of readings, by which the learnt model has taken over
_MASSES = np.diff(ndtr(np.concatenate([[-np.inf], (Z[1:] + Z[:-1]) / 2, [np.inf]])))
_ERROR = (1.3, 0.11)  # of the forecast wind at the hub: m/s, plus a share of the speed
_DOUBT = 0.15  # of a site's wind against the forecast's, as a share, before any reading
_INDEPENDENT_HOURS = 8


def _own_curve(farm: Farm) -> tuple[Floats, float]:
    """The farm's curve at `generic.SPEEDS`, and its cut-out."""
    if farm.options.power_curve is None:
        return generic.farm_curve(), generic.CUT_OUT
    speeds, outputs = generic.parse_curve(farm.options.power_curve)
    last = float(speeds[outputs > 0][-1])
    return generic.farm_curve((speeds, outputs)), last if last >= 18 else generic.CUT_OUT


@record("storm-stop")
@dataclass(frozen=True)
class StormStop:
    """Shutting down in more wind than the history has seen the farm run in."""

    wind: Input
    to_hub: float  # what turns the forecast wind into one at the hub, in m/s
    seen: float  # the strongest such wind at which the farm ran
    cut_out: float

    @classmethod
    def fit(cls, history: History, farm: Farm) -> StormStop | None:
        """The forecast wind may be at any height and in any unit, so its scale is read from the curve."""
        if (wind := history.schema.ahead("speed")) is None or history.schema.quantity != "power":
            return None
        speeds = history.at(history.steps - 1, 1).covariates().get(wind, bounded=False)
        output, (shares, cut_out) = history.actual[history.steps], _own_curve(farm)
        curve = PowerCurve.fit(speeds, output)
        if curve.means.max() < 0.5 or (half := generic.half_power_speed(curve.knots, curve.means)) <= 0:
            return None
        to_hub = generic.half_power_speed(generic.SPEEDS, shares) / half
        to_hub = 1.0 if 0.75 < to_hub < 1.25 else to_hub  # a hub wind already, with turbines of another class
        strongest = np.sort(np.nan_to_num(speeds[output > 0.3]))[-history.schema.hour :]
        return cls(wind, to_hub, to_hub * float(strongest[0]), cut_out)

    def chance(self, rows: AsOf) -> Floats:
        """That the farm still runs at each row."""
        speeds = np.nan_to_num(rows.covariates().get(self.wind, bounded=False)) * self.to_hub
        limit = max(self.cut_out, self.seen + 2)
        found = generic.running(np.maximum(speeds, self.seen), limit) / generic.running(self.seen, limit)
        return np.where(found > 0.98, 1.0, found)


def with_stops(curve: Floats, chance: Floats) -> Floats:
    """The quantiles (rows, Z) of a farm that runs with this `chance`, and otherwise gives nothing."""
    rows, curve = np.flatnonzero(chance < 1), curve.copy()
    levels = 1 - ndtr(-Z) / np.maximum(chance[rows, None], 1e-9)
    running = interpolate_rows(ndtri(np.clip(levels, 1e-6, 1 - 1e-6)), Z, curve[rows])
    curve[rows] = np.where(levels > 0, np.maximum(running, 0), 0)
    return curve


@record("rough-curve")
@dataclass(frozen=True)
class RoughCurve:
    """The forecast wind, with a usual error, through a generic power curve or the farm's own."""

    wind: Input
    shares: Floats  # at `generic.SPEEDS`
    cut_out: float
    to_hub: float
    doubt: float  # of `to_hub`, as a share
    weight: float  # against the learnt model; 1 if there is none

    @classmethod
    def fit(cls, history: History, farm: Farm, wind: Input, weight: float) -> RoughCurve:
        """The wind is brought to the hub's height, and then scaled as far as any readings call for."""
        shares, cut_out = _own_curve(farm)
        height = meaning(wind.parts[0].name.rpartition(": ")[2]).height or generic.USUAL_HUB
        start = ((farm.options.hub_height or generic.USUAL_HUB) / height) ** generic.SHEAR
        steps = history.steps[:: history.schema.hour]
        speeds = history.at(steps - 1, 1).covariates().get(wind, bounded=False)
        speeds, output = speeds[np.isfinite(speeds)], history.actual[steps][np.isfinite(speeds)]
        logs = np.linspace(-0.9, 0.9, 91)
        expected = np.interp(start * np.exp(logs)[:, None] * speeds, generic.SPEEDS, shares)
        misfit = np.minimum((expected - output) ** 2 / 0.18**2, 9).sum(axis=1) / _INDEPENDENT_HOURS
        belief = np.exp(-0.5 * (misfit - misfit.min() + (logs / _DOUBT) ** 2))
        mean = np.average(logs, weights=belief)
        doubt = np.sqrt(np.average((logs - mean) ** 2, weights=belief))
        return cls(wind, shares, cut_out, float(start * np.exp(mean)), float(doubt), weight)

    def __call__(self, rows: AsOf) -> tuple[Floats, Floats]:
        """The expected shares, and the quantiles (rows, Z). Without wind, those of a usual climate."""
        covariates = rows.covariates()
        speeds = covariates.get(self.wind, bounded=False) * self.to_hub
        growth = 1 + np.minimum(covariates.age, 240) / 150
        error = np.hypot((_ERROR[0] + _ERROR[1] * speeds) * growth, self.doubt * speeds)
        winds = speeds[:, None] + error[:, None] * Z
        winds[np.isnan(speeds)] = 8 * np.sqrt(-np.log(ndtr(-Z)))  # Rayleigh, with a mean of 7 m/s
        # Output is less sure than the wind alone would make it: turbines stop, and farms outdo their losses.
        curve = np.interp(winds, generic.SPEEDS, self.shares) * (1 + 0.07 * Z) + 0.01 * Z
        curve = with_stops(
            np.clip(curve, 0, 1), generic.running(np.nan_to_num(speeds), self.cut_out).round(3)
        )
        return np.sum(curve * _MASSES, axis=1), curve


def rough_wind(history: History, farm: Farm) -> Input | None:
    """The forecast wind for a `RoughCurve`, if the site has a capacity and that wind can be in m/s."""
    if not history.schema.stated:
        return None
    if (wind := history.schema.ahead("speed")) is not None:
        return wind if wind.mean > 1.5 else None
    for column in farm.columns:
        if column.known and column.role == "speed" and np.fmax.reduce(history.ahead(column), initial=0) > 1.5:
            return Input(column.name, "speed", 7.0, 0.0, 40.0, 1.0, essential=True, source=column.source)
    return None
