"""Turbines that shut down, or turn down, in more wind than the history has seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from gustline.barrier import AsOf, History, Input
from gustline.barrier.known_ahead import take
from gustline.farm import generic_curve as generic
from gustline.farm.farm import Farm
from gustline.farm.power_curve import PowerCurve
from gustline.farm.storms import Storms
from gustline.forecasting.physics.hub_wind import hub_factor, own_curve
from gustline.forecasting.uncertainty.distribution import Z, interpolate_rows
from gustline.support.arrays import Floats
from gustline.support.records import record

_RUNNING_SHARE = 0.3  # of capacity; in a strong wind, less means that most turbines have stopped
_CUT_OUT_MARGIN = 2  # m/s; a farm that ran in some wind stops no sooner than this much above it
_SURELY_RUNNING = 0.98  # a greater chance counts as 1, so that ordinary winds' forecasts stay as they are
# Many turbines ride through storms at reduced power. Where nothing says which kind a farm has, the chance of
# that must be well over a tenth, or the 80% band would claim a certain stop.
_RIDE_THROUGH = 0.2
_TURN_DOWN, _LEAST_TURNED_DOWN = 20, 0.1  # they fall over these m/s beyond the cut-out, to this share
_LEAST_CHANCE, _LEAST_LEVEL = 1e-9, 1e-6  # keep a divisor above zero, and a normal score finite


def storm_limits(history: History, farm: Farm) -> tuple[float, float]:
    """The cut-out, as the measured wind shows it if it does; and the chance of riding through beyond it."""
    shares, cut_out = own_curve(farm)
    ride_through = _RIDE_THROUGH if farm.options.power_curve is None else 0.0
    if (wind := history.schema.measured("speed")) is None:
        return cut_out, ride_through
    measured = farm.site(history.name).inputs.get(wind.name)
    speeds = take(measured, np.arange(len(history.actual)))
    if (to_hub := hub_factor(PowerCurve.fit(speeds, history.clean), shares)) is None:
        return cut_out, ride_through
    storms = Storms.fit(speeds * to_hub, history.actual)
    if storms.seen_to_stop:
        return storms.cut_out, 0.0
    if storms.cut_out > generic.CUT_OUT:  # it was seen to run that far
        cut_out = max(cut_out, storms.cut_out)
    return cut_out, ride_through


def riding_through(running: Floats, beyond: Floats, ride_through: float) -> tuple[Floats, Floats]:
    """The chance of any output, and the share of the usual that is then left, `beyond` m/s past the cut-out.

    `running` is the chance that turbines which stop at the cut-out have not.
    """
    if not ride_through:
        return running, np.ones(len(running))
    return running + (1 - running) * ride_through, np.clip(1 - beyond / _TURN_DOWN, _LEAST_TURNED_DOWN, 1)


@record("storm-stop")
@dataclass(frozen=True)
class StormStop:
    """Shutting down in more wind than the history has seen the farm run in."""

    wind: Input
    to_hub: float  # what turns the forecast wind into one at the hub, in m/s
    seen: float  # the strongest such wind at which the farm ran
    cut_out: float
    ride_through: float = 0.0  # the chance that the farm has no such cut-out, and only turns down

    @classmethod
    def fit(cls, history: History, farm: Farm) -> StormStop | None:
        """The forecast wind may be at any height and in any unit, so its scale is read from the curve."""
        wind = history.schema.ahead("speed")
        if wind is None or history.schema.quantity != "power":
            return None
        speeds = history.at(history.steps - 1, 1).covariates().get(wind, bounded=False)
        output = history.actual[history.steps]
        shares, _ = own_curve(farm)
        if (to_hub := hub_factor(PowerCurve.fit(speeds, output), shares)) is None:
            return None
        cut_out, ride_through = storm_limits(history, farm)
        while_running = np.sort(np.nan_to_num(speeds[output > _RUNNING_SHARE]))
        strongest_hour = while_running[-history.schema.hour :]
        seen = to_hub * float(strongest_hour[0])
        return cls(wind=wind, to_hub=to_hub, seen=seen, cut_out=cut_out, ride_through=ride_through)

    def __call__(self, rows: AsOf) -> tuple[Floats, Floats]:
        """The chance that the farm still runs at each row, and the share of its output that is then left.

        Both are given that it ran in the strongest wind seen.
        """
        speeds = np.nan_to_num(rows.covariates().get(self.wind, bounded=False)) * self.to_hub
        cut_out = max(self.cut_out, self.seen + _CUT_OUT_MARGIN)
        chance = generic.running(np.maximum(speeds, self.seen), cut_out) / generic.running(self.seen, cut_out)
        chance = np.where(chance > _SURELY_RUNNING, 1.0, chance)
        return riding_through(chance, speeds - cut_out, self.ride_through)


def with_stops(curve: Floats, chance: Floats) -> Floats:
    """The quantiles (rows, Z) of a farm that runs with this `chance`, and otherwise gives nothing."""
    curve = curve.copy()
    rows = np.flatnonzero(chance < 1)
    # Stops take the lowest levels; each other level is found among the outcomes in which the farm runs.
    levels = 1 - ndtr(-Z) / np.maximum(chance[rows, None], _LEAST_CHANCE)
    running = interpolate_rows(ndtri(np.clip(levels, _LEAST_LEVEL, 1 - _LEAST_LEVEL)), Z, curve[rows])
    curve[rows] = np.where(levels > 0, np.maximum(running, 0), 0)
    return curve
