"""A forecast from the wind and a power curve alone, for a site with few readings or few past weather runs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from gustline.barrier import AsOf, History, Input
from gustline.farm import generic_curve as generic
from gustline.farm.farm import Farm
from gustline.farm.power_curve import PowerCurve
from gustline.forecasting.physics.hub_wind import own_curve, shear_factor
from gustline.forecasting.physics.storms import riding_through, storm_limits, with_stops
from gustline.forecasting.uncertainty.distribution import MASSES, Z
from gustline.support.arrays import Floats
from gustline.support.records import record

# Its errors are judgements, since it serves where there are no errors to learn from.
_WIND_ERROR, _WIND_ERROR_SHARE = 1.3, 0.11  # m/s, plus a share of the speed: about 2 m/s in a wind of 7
_KNOWN_SITE = 0.8  # the share of that error that is left where a history has shown the site's output
_ERROR_DOUBLING_HOURS = 150  # that error grows with the run's age, to twice its size in about six days
_OLDEST_HOURS = 240  # after ten days a run says little, and its error grows no more
_OUTPUT_ERROR_SHARE, _OUTPUT_ERROR = 0.07, 0.01  # given the wind: of the output, plus a share of capacity
_CHANCE_DECIMALS = 3  # so that far below the cut-out the chance of running is exactly 1
_RAYLEIGH_SCALE = 8  # m/s: gives a mean of about 7, as at an ordinary site

# Scaling its wind to the first readings.
_LOG_FACTORS = np.linspace(-0.9, 0.9, 91)  # those tried: from 0.4 to 2.5 times, in steps of 2%
_PRIOR_SCALE_ERROR = 0.15  # of a site's wind against the forecast's, as a share, before any reading
_USUAL_MISFIT = 0.18  # of capacity: the error to expect in an hour's output, even with the right factor
_WORST_MISFIT = 3**2  # a reading counts as three such errors at most, so that an outage cannot decide
_INDEPENDENT_HOURS = 8  # a weather forecast's error lasts for hours, so this many readings count as one


@record("rough-curve")
@dataclass(frozen=True)
class RoughCurve:
    """The forecast wind, with a usual error, through a generic power curve or the farm's own."""

    wind: Input
    shares: Floats  # at `generic.SPEEDS`
    cut_out: float
    to_hub: float  # what turns the forecast wind into one at the hub
    scale_error: float  # the standard error of `to_hub`, as a share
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
        cut_out, ride_through = storm_limits(history, farm)
        first_guess = shear_factor(farm, wind.parts[0].name)
        hourly = history.steps[:: history.schema.hour]
        speeds = history.at(hourly - 1, 1).covariates().get(wind, bounded=False)
        has_wind = np.isfinite(speeds)
        output = history.actual[hourly][has_wind]
        to_hub, scale_error = _fit_scale(speeds[has_wind], output, shares, first_guess)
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
        return riding_through(running, speeds - self.cut_out, self.ride_through)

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
