"""How much history a model needs, and how far a short one leaves the forecast to physics."""

from __future__ import annotations

import numpy as np

from gustline.barrier import History
from gustline.barrier.selection import ENOUGH_DAYS
from gustline.farm.farm import Farm
from gustline.forecasting.products.product import reach_of_days
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import describe
from gustline.support.errors import InputError
from gustline.support.words import IfOffered, Option, Words

_FEWEST_READINGS = 120  # leaves a few dozen in each fold, however long the steps
_FEWEST_DAYS = 3  # less is a single spell of weather
_FEWEST_HORIZONS = 3  # about one to learn from, and two to try the longest lead on
_AMPLE_DAYS, _AMPLE_HORIZONS = 21, 10  # with less, the bands rest on a handful of independent errors
HANDOVER_DAYS = 28  # of readings, by which the learnt model has seen enough winds to take over


def readings_needed(history: History, horizon: int) -> int:
    """The fewest valid readings that a method can learn from."""
    return max(_FEWEST_READINGS, _FEWEST_HORIZONS * horizon, _FEWEST_DAYS * 86400 // history.schema.step)


def learnable_reach(farm: Farm, cutoff: int, wanted: int) -> int:
    """The seconds to fit for, where one model serves several products and the furthest needs `wanted`.

    A short history is fitted for less, or the assumed curve would take over the nearer products too.
    """
    lengths = [int(np.isfinite(site.readings[: cutoff + 1]).sum()) * farm.step for site in farm.sites]
    # A site with too little history for any horizon shortens no other's.
    shortest = min((each for each in lengths if each >= _FEWEST_HORIZONS * reach_of_days(1)), default=0)
    return min(wanted, max(reach_of_days(1), shortest // (2 * _FEWEST_HORIZONS)))


def check_length(history: History, horizon: int) -> list[Diagnostic]:
    """Refuse a history that is too short to calibrate bands on, and note one that is barely enough."""
    step, readings = history.schema.step, len(history.steps)
    if readings < readings_needed(history, horizon):
        raise _too_little_history(history, horizon)
    if np.ptp(history.actual[history.steps]) == 0:
        raise InputError(
            "the target never changes, so there is nothing to learn. Check " + Option("target") + ".",
            code="constant-target",
        )
    if readings < max(_AMPLE_HORIZONS * horizon, _AMPLE_DAYS * 86400 // step):
        days = readings * step / 86400
        return [
            note("short-history", f"The bands rest on only {days:.0f} days of readings, and may not hold.")
        ]
    return []


def _too_little_history(history: History, horizon: int) -> InputError:
    step = history.schema.step
    needed = readings_needed(history, horizon)
    message: Words = (
        f"too little history: {len(history.steps):,} valid readings, where a horizon of "
        f"{describe(horizon * step)} needs {needed:,} ({describe(needed * step)}). Give a longer history"
    )
    if needed == _FEWEST_HORIZONS * horizon:
        message += IfOffered(", or a shorter " + Option("horizon"))
    message += "."
    if history.longest_row:
        coarse = describe(history.longest_row)
        message += f" Rows of {coarse} do not count at a step of {describe(step)}. To learn from them, set "
        message += Option("step") + f" {coarse}."
    if history.has_plan:
        message += " Readings during a planned stop or limit do not count."
    if history.schema.quantity == "power":
        both = Option("weather") + " and " + Option("capacity")
        message += IfOffered(" With " + both + ", auto gives a rough forecast from none.")
    return InputError(message, code="too-little-history")


def physics_weight(history: History, horizon: int) -> float:
    """The generic power curve's weight: 1 when there is just enough to learn from, and 0 after the handover.

    The handover lasts at least as long again as the wait for enough readings.
    """
    first_day = readings_needed(history, horizon) * history.schema.step / 86400
    last_day = max(HANDOVER_DAYS, 2 * first_day)
    length = max(HANDOVER_DAYS - first_day, first_day)
    remaining = (last_day - history.schema.days) / length
    return min(max(remaining, 0), 1) ** 2  # squared, since the first days teach the most


def runs_weight(days: float) -> float:
    """A power curve's weight beside a model that has a long history, but only `days` of past weather runs."""
    remaining = (HANDOVER_DAYS - days) / (HANDOVER_DAYS - ENOUGH_DAYS)
    return min(max(remaining, 0), 1) ** 2
