"""Physics where the history is silent: storms beyond any seen, and farms with few readings or none."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gustline.barrier import AsOf, History, Input
from gustline.barrier.known_ahead import take
from gustline.farm import generic_curve as generic
from gustline.farm.farm import Farm
from gustline.farm.power_curve import PowerCurve
from gustline.farm.site import Column
from gustline.farm.storms import Storms
from gustline.forecasting.uncertainty.distribution import MASSES, Z, interpolate_rows
from gustline.support.arrays import Floats
from gustline.support.normal import ndtr, ndtri
from gustline.support.records import record
from gustline.tables.columns.vocabulary import meaning

_LOWEST_CUT_OUT = 18  # m/s; a stated curve that ends sooner was cut short, and shows no cut-out

# The storm stop.
_LEAST_CURVE_TOP = 0.5  # of capacity; a fitted curve that stays lower does not show where half power lies
_SAME_HEIGHT = (0.75, 1.25)  # a factor this near 1 means a hub wind already, and turbines of another class
_RUNNING_SHARE = 0.3  # of capacity; in a strong wind, less means that most turbines have stopped
_CUT_OUT_MARGIN = 2  # m/s; a farm that ran in some wind stops no sooner than this much above it
_SURELY_RUNNING = 0.98  # a greater chance counts as 1, so that ordinary winds' forecasts stay as they are
# Many turbines ride through storms at reduced power. Where nothing says which kind a farm has, the chance of
# that must be well over a tenth, or the 80% band would claim a certain stop.
_RIDE_THROUGH = 0.2
_TURN_DOWN, _LEAST_TURNED_DOWN = 20, 0.1  # they fall over these m/s beyond the cut-out, to this share
_LEAST_CHANCE, _LEAST_LEVEL = 1e-9, 1e-6  # keep a divisor above zero, and a normal score finite

# The rough curve. Its errors are judgements, since it serves where there are no errors to learn from.
_WIND_ERROR, _WIND_ERROR_SHARE = 1.3, 0.11  # m/s, plus a share of the speed: about 2 m/s in a wind of 7
_KNOWN_SITE = 0.8  # the share of that error that is left where a history has shown the site's output
_ERROR_DOUBLING_HOURS = 150  # that error grows with the run's age, to twice its size in about six days
_OLDEST_HOURS = 240  # after ten days a run says little, and its error grows no more
_OUTPUT_ERROR_SHARE, _OUTPUT_ERROR = 0.07, 0.01  # given the wind: of the output, plus a share of capacity
_CHANCE_DECIMALS = 3  # so that far below the cut-out the chance of running is exactly 1
_USUAL_WIND = 7.0  # m/s: the mean at an ordinary site
_RAYLEIGH_SCALE = 8  # m/s: gives about that mean
_STRONGEST_WIND = 40.0  # m/s: beyond any cut-out
_LEAST_REAL_WIND = 1.5  # a wind that stays below this is scaled from 0 to 1, and not in m/s

# Scaling its wind to the first readings.
_LOG_FACTORS = np.linspace(-0.9, 0.9, 91)  # those tried: from 0.4 to 2.5 times, in steps of 2%
_PRIOR_SCALE_ERROR = 0.15  # of a site's wind against the forecast's, as a share, before any reading
_USUAL_MISFIT = 0.18  # of capacity: the error to expect in an hour's output, even with the right factor
_WORST_MISFIT = 3**2  # a reading counts as three such errors at most, so that an outage cannot decide
_INDEPENDENT_HOURS = 8  # a weather forecast's error lasts for hours, so this many readings count as one


def own_curve(farm: Farm) -> tuple[Floats, float]:
    """The farm's curve at `generic.SPEEDS`, and its cut-out."""
    if farm.options.power_curve is None:
        return generic.farm_curve(), generic.CUT_OUT
    speeds, outputs = generic.parse_curve(farm.options.power_curve)
    last_running = float(speeds[outputs > 0][-1])
    cut_out = last_running if last_running >= _LOWEST_CUT_OUT else generic.CUT_OUT
    return generic.farm_curve((speeds, outputs)), cut_out


def hub_factor(fitted: PowerCurve, shares: Floats) -> float | None:
    """What turns a wind of any height and unit into one at the hub in m/s, if its `fitted` curve shows it."""
    half_power = generic.half_power_speed(fitted.knots, fitted.means)
    if fitted.means.max() < _LEAST_CURVE_TOP or half_power <= 0:
        return None
    factor = generic.half_power_speed(generic.SPEEDS, shares) / half_power
    return 1.0 if _SAME_HEIGHT[0] < factor < _SAME_HEIGHT[1] else factor


def _cut_out(history: History, farm: Farm) -> tuple[float, float]:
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


def _riding_through(running: Floats, beyond: Floats, ride_through: float) -> tuple[Floats, Floats]:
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
        cut_out, ride_through = _cut_out(history, farm)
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
        return _riding_through(chance, speeds - cut_out, self.ride_through)


def with_stops(curve: Floats, chance: Floats) -> Floats:
    """The quantiles (rows, Z) of a farm that runs with this `chance`, and otherwise gives nothing."""
    curve = curve.copy()
    rows = np.flatnonzero(chance < 1)
    # Stops take the lowest levels; each other level is found among the outcomes in which the farm runs.
    levels = 1 - ndtr(-Z) / np.maximum(chance[rows, None], _LEAST_CHANCE)
    running = interpolate_rows(ndtri(np.clip(levels, _LEAST_LEVEL, 1 - _LEAST_LEVEL)), Z, curve[rows])
    curve[rows] = np.where(levels > 0, np.maximum(running, 0), 0)
    return curve


@record("rough-curve")
@dataclass(frozen=True)
class RoughCurve:
    """The forecast wind, with a usual error, through a generic power curve or the farm's own."""

    wind: Input
    shares: Floats  # at `generic.SPEEDS`
    cut_out: float
    to_hub: float  # what turns the forecast wind into one at the hub
    scale_error: float = field(metadata={"stored_as": "doubt"})  # the standard error of `to_hub`, as a share
    weight: float  # against the learnt model; 1 if there is none
    ride_through: float = 0.0  # as in `StormStop`
    days_of_runs: float | None = None  # if it is past weather runs that are too few, and not readings

    @classmethod
    def fit(
        cls, history: History, farm: Farm, wind: Input, weight: float, shares: Floats | None = None
    ) -> RoughCurve:
        """The wind is brought to the hub's height, and then scaled as far as any readings call for."""
        if shares is None:
            shares, _ = own_curve(farm)
        cut_out, ride_through = _cut_out(history, farm)
        shear_factor = _shear_factor(farm, wind.parts[0].name)
        hourly = history.steps[:: history.schema.hour]
        speeds = history.at(hourly - 1, 1).covariates().get(wind, bounded=False)
        has_wind = np.isfinite(speeds)
        output = history.actual[hourly][has_wind]
        to_hub, scale_error = _fit_scale(speeds[has_wind], output, shares, shear_factor)
        return cls(
            wind=wind,
            shares=shares,
            cut_out=cut_out,
            to_hub=to_hub,
            scale_error=scale_error,
            weight=weight,
            ride_through=ride_through,
        )

    @cached_property
    def usual(self) -> PowerCurve:
        """The expected share against the forecast wind, short of a storm."""
        winds = self._wind_quantiles(generic.SPEEDS, age=np.zeros(len(generic.SPEEDS)))
        means = np.sum(np.interp(winds, generic.SPEEDS, self.shares) * MASSES, axis=1)
        return PowerCurve(knots=generic.SPEEDS / self.to_hub, means=means, spreads=np.zeros(len(means)))

    def __call__(self, rows: AsOf) -> tuple[Floats, Floats]:
        """The expected shares, and the quantiles (rows, Z). Without wind, those of a usual climate."""
        covariates = rows.covariates()
        speeds = covariates.get(self.wind, bounded=False) * self.to_hub
        output = np.interp(self._wind_quantiles(speeds, covariates.age), generic.SPEEDS, self.shares)
        # Output is less sure than the wind alone would make it: turbines stop, and farms outdo their losses.
        output = output * (1 + _OUTPUT_ERROR_SHARE * Z) + _OUTPUT_ERROR * Z
        chance, left = self.storm(rows)
        curve = with_stops(np.clip(output, 0, 1) * left[:, None], chance)
        return np.sum(curve * MASSES, axis=1), curve

    def storm(self, rows: AsOf) -> tuple[Floats, Floats]:
        """The chance that the farm still runs at each row, and the share of its output that is then left."""
        speeds = np.nan_to_num(rows.covariates().get(self.wind, bounded=False)) * self.to_hub
        running = generic.running(speeds, self.cut_out).round(_CHANCE_DECIMALS)
        return _riding_through(running, speeds - self.cut_out, self.ride_through)

    def _wind_quantiles(self, speeds: Floats, age: Floats) -> Floats:
        """(rows, Z): the wind at the hub in m/s, around forecast `speeds` from runs `age` hours old."""
        growth = 1 + np.minimum(age, _OLDEST_HOURS) / _ERROR_DOUBLING_HOURS
        forecast_error = (_WIND_ERROR + _WIND_ERROR_SHARE * speeds) * growth
        if self.days_of_runs is not None:
            forecast_error *= _KNOWN_SITE
        error = np.hypot(forecast_error, self.scale_error * speeds)
        winds = speeds[:, None] + error[:, None] * Z
        winds[np.isnan(speeds)] = _RAYLEIGH_SCALE * np.sqrt(-np.log(ndtr(-Z)))
        return winds


def _fit_scale(speeds: Floats, output: Floats, shares: Floats, first_guess: float) -> tuple[float, float]:
    """The factor on `speeds` with which the curve `shares` gives `output`, and its error as a share.

    They come from the posterior of the factor's logarithm, under a normal prior around `first_guess`.
    """
    factors = first_guess * np.exp(_LOG_FACTORS)
    expected = np.interp(factors[:, None] * speeds, generic.SPEEDS, shares)
    misfits = np.minimum((expected - output) ** 2 / _USUAL_MISFIT**2, _WORST_MISFIT)
    misfit = misfits.sum(axis=1) / _INDEPENDENT_HOURS
    posterior = np.exp(-0.5 * (misfit - misfit.min() + (_LOG_FACTORS / _PRIOR_SCALE_ERROR) ** 2))
    mean = np.average(_LOG_FACTORS, weights=posterior)
    deviation = np.sqrt(np.average((_LOG_FACTORS - mean) ** 2, weights=posterior))
    return float(first_guess * np.exp(mean)), float(deviation)


def forecast_wind(history: History, farm: Farm, ignore: Collection[str] = ()) -> Input | None:
    """The forecast wind for a `RoughCurve`, if one can be in m/s: the model's, or that nearest the hub."""
    if (wind := history.schema.ahead("speed")) is not None:
        return wind if wind.mean > _LEAST_REAL_WIND else None
    winds = [each for each in farm.columns if each.known and each.role == "speed" and each.name not in ignore]
    for column in sorted(winds, key=lambda each: abs(np.log(_shear_factor(farm, each.name)))):
        if np.fmax.reduce(_sample(history, farm, column), initial=0) > _LEAST_REAL_WIND:
            return assumed_wind(column.name, column.source)
    return None


def assumed_wind(name: str, source: str = "") -> Input:
    """A forecast wind in m/s of which no history tells anything."""
    return Input(
        name=name,
        role="speed",
        mean=_USUAL_WIND,
        low=0.0,
        high=_STRONGEST_WIND,
        correlation=1.0,
        essential=True,
        source=source,
    )


def _sample(history: History, farm: Farm, column: Column) -> Floats:
    """Values that show the column's unit. A new farm's first run may arrive just after its last reading."""
    values, runs = history.ahead(column), farm.site(history.name).dated.get(column.name)
    if len(values) or runs is None or not len(runs.length):
        return values
    return runs.values[column.name][: runs.length[0]]


def _shear_factor(farm: Farm, name: str) -> float:
    """What brings the wind in the column `name` to the hub's height."""
    height = meaning(name.rpartition(": ")[2]).height or generic.USUAL_HUB
    return float(((farm.options.hub_height or generic.USUAL_HUB) / height) ** generic.SHEAR)
