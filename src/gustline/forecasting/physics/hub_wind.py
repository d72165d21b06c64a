"""The wind at the hub, from a wind of any height and unit, and the power curve that it meets."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from gustline.barrier import History, Input
from gustline.farm import generic_curve as generic
from gustline.farm.farm import Farm
from gustline.farm.power_curve import PowerCurve
from gustline.farm.site import Column
from gustline.support.arrays import Floats
from gustline.tables.columns.vocabulary import meaning

_LOWEST_CUT_OUT = 18  # m/s; a stated curve that ends sooner was cut short, and shows no cut-out
_LEAST_CURVE_TOP = 0.5  # of capacity; a fitted curve that stays lower does not show where half power lies
_SAME_HEIGHT = (0.75, 1.25)  # a factor this near 1 means a hub wind already, and turbines of another class
_USUAL_WIND = 7.0  # m/s: the mean at an ordinary site
_STRONGEST_WIND = 40.0  # m/s: beyond any cut-out
_LEAST_REAL_WIND = 1.5  # a wind that stays below this is scaled from 0 to 1, and not in m/s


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


def forecast_wind(history: History, farm: Farm, ignore: Collection[str] = ()) -> Input | None:
    """The forecast wind for a `RoughCurve`, if one can be in m/s: the model's, or that nearest the hub."""
    if (wind := history.schema.ahead("speed")) is not None:
        return wind if wind.mean > _LEAST_REAL_WIND else None
    winds = [each for each in farm.columns if each.known and each.role == "speed" and each.name not in ignore]
    for column in sorted(winds, key=lambda each: abs(np.log(shear_factor(farm, each.name)))):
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


def shear_factor(farm: Farm, name: str) -> float:
    """What brings the wind in the column `name` to the hub's height."""
    height = meaning(name.rpartition(": ")[2]).height or generic.USUAL_HUB
    return float(((farm.options.hub_height or generic.USUAL_HUB) / height) ** generic.SHEAR)
