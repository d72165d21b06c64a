"""A farm's power curve from physics alone: cut-in, rated power and cut-out."""

from __future__ import annotations

import numpy as np

from gustline.support.arrays import Floats
from gustline.support.errors import InputError
from gustline.support.text import quoted
from gustline.support.words import Option

CUT_IN, RATED, CUT_OUT = 3.0, 11.0, 25.0  # m/s at the hub
SHEAR = 1 / 7  # the exponent by which wind grows with height
USUAL_HUB = 100.0  # metres
SPEEDS = np.arange(0, 30.1, 0.25)
_SCATTER = 0.15  # of the wind between turbines and within a period, as a share of its speed
_LOSSES = 0.06  # wakes at rated power, availability and cables
_STORM_SCATTER = 2.2  # m/s; turbines stop one by one, on gusts, and the forecast errs


def farm_curve(turbine: tuple[Floats, Floats] | None = None) -> Floats:
    """A farm's share of capacity at `SPEEDS`, short of a storm, from a turbine's speeds and outputs."""
    if turbine is None:
        turbine = SPEEDS, np.clip((SPEEDS**3 - CUT_IN**3) / (RATED**3 - CUT_IN**3), 0, 1)
    speeds, shares = turbine[0], np.maximum.accumulate(turbine[1]) / turbine[1].max()
    scores = np.linspace(-2.5, 2.5, 21)
    weights = np.exp(-(scores**2) / 2)
    seen = np.interp(SPEEDS[:, None] * (1 + _SCATTER * scores), speeds, shares, left=0)
    return (1 - _LOSSES) * seen @ weights / weights.sum()


def half_power_speed(speeds: Floats, shares: Floats) -> float:
    """Where a curve first gives half its most."""
    rising = np.maximum.accumulate(shares)
    return float(np.interp(rising[-1] / 2, rising, speeds))


def running(speed: Floats | float, cut_out: float = CUT_OUT) -> Floats:
    """The chance that a farm has not shut down in this wind at the hub."""
    from scipy.special import ndtr  # slow to import, and most commands do without

    return ndtr((cut_out - np.asarray(speed)) / _STORM_SCATTER)


def parse_curve(text: str) -> tuple[Floats, Floats]:
    """Speeds and outputs, in any unit, from "3:0,8:1200,12:3000,25:3000". The last speed is the cut-out."""
    try:
        speeds, outputs = np.array([pair.split(":") for pair in text.split(",")], dtype=float).T
        is_sound = len(speeds) > 2 and (np.diff(speeds) > 0).all() and 0 < outputs.max() < np.inf
    except ValueError:
        is_sound = False
    if not is_sound or not 0 <= speeds[0] < speeds[-1] <= 75:
        raise InputError(
            Option("power_curve")
            + f" {quoted(text)} is not a curve. Give three or more rising wind speeds in m/s with "
            "their outputs, as 3:0,8:1200,12:3000,25:3000, or a file with those two columns.",
            code="bad-option",
        )
    return speeds, np.maximum(outputs, 0)
