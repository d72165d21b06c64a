"""Whether the readings bear out what was assumed of someone's forecast: its unit, its sites and its zone."""

from __future__ import annotations

import numpy as np

from gustline.evaluation.external.forecasts import ExternalForecast
from gustline.evaluation.outcomes import Outcomes, Truth, period_means
from gustline.farm.farm import Farm
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic, WarningKind
from gustline.support.durations import DAY, HOUR, describe
from gustline.support.errors import InputError
from gustline.support.words import Option

FORECAST_SIZE = WarningKind(
    "forecast-size",
    cause="A forecast given to `score` is on average far above or below the readings",
    effect="Is scored as it is",
)

_ODD_RATIO = 1.7  # energy per half hour, taken for power, is out by 2
_ZONE_SHIFTS = np.arange(-28, 29) * HOUR // 2
_MOST_ROWS = 20_000  # that are tried at each shift
# By chance, a shift can remove much of the error over a few days, and little over many. So it counts only if
# it leaves less than days / (days + 12) of the error's variance. That was fitted to three real vendors.
_FEWEST_DAYS, _DAYS_TO_HALF = 2, 12
_MOST_LEFT = 0.85


def check_size(forecast: ExternalForecast, values: Floats, rows: Outcomes) -> list[Diagnostic]:
    """Refuse a forecast of the wrong size if its unit or its sites were assumed, and else warn of it."""
    both = np.isfinite(values + rows.actual)
    theirs, ours = (amounts[both] / rows.capacity[both] for amounts in (values, rows.actual))
    if ours.sum() <= 0 or 1 / _ODD_RATIO < (ratio := theirs.mean() / ours.mean()) < _ODD_RATIO:
        return []
    fault = f"averages {ratio:.3g} times the readings"
    # Of our own schedules, only whether they hold power or energy is in doubt. A few hours do not show it.
    days = len(np.unique(rows.starts[both])) * forecast.period / DAY
    is_ours_as_read = forecast.is_ours and (forecast.period == HOUR or days < 1)
    if forecast.has_assumed_unit and ratio > 0 and not is_ours_as_read:
        raise InputError(
            f"{fault}, and gives no unit. To say what it is in, set "
            + Option("forecast_unit")
            + ", or "
            + Option("energy")
            + " for schedules of energy.",
            code="bad-unit",
            file=forecast.source,
        )
    if forecast.has_assumed_total and 0 < ratio < 1:
        raise InputError(
            f'{fault} of all sites together, and names none of them. Put the name of its site, or "total", '
            "into the name of its column.",
            code="no-such-site",
            file=forecast.source,
        )
    message = f"{fault}. Check its unit, and that it is for these sites."
    if theirs.max() > 100 or 0 < 100 * theirs.max() < ours.max():
        raise InputError(message, code="bad-unit", file=forecast.source)
    return [FORECAST_SIZE(message, file=forecast.source)]


def check_timing(forecast: ExternalForecast, farm: Farm, truth: dict[str, Truth]) -> None:
    """Refuse a forecast whose zone was assumed, if it fits the readings far better at other times."""
    if not forecast.has_assumed_zone or forecast.period > HOUR:
        return
    site = forecast.rows["site"].mode().iloc[0]
    rows = forecast.rows[forecast.rows["site"] == site].sort_values(["start", "issued"])
    rows = rows.drop_duplicates("start").tail(_MOST_ROWS)
    starts = rows["start"].to_numpy()
    shifts = _ZONE_SHIFTS[_ZONE_SHIFTS % forecast.period == 0]
    if forecast.dated:  # a forecast that leans on the latest reading trails the readings by its lead
        shifts = shifts[shifts > -(starts - rows["issued"].to_numpy()).min() / 2 - 1]

    steps = farm.covered_from(np.arange(len(farm)))
    shifted = starts + shifts[:, None]
    readings = period_means(steps, farm.step, truth[site].actual, shifted, shifted + forecast.period)
    errors = rows["forecast"].to_numpy() - readings
    unshifted = errors[shifts == 0][0]
    gains = {}
    for shift, error in zip(shifts.tolist(), errors, strict=True):
        both = np.isfinite(error + unshifted)
        days = np.count_nonzero(both) * forecast.period / DAY
        if days < _FEWEST_DAYS or np.ptp(unshifted[both]) < 1e-6 * truth[site].capacity:
            continue
        left = error[both].var() / unshifted[both].var()  # a bias says nothing of the time
        if left < min(days / (days + _DAYS_TO_HALF), _MOST_LEFT):
            gains[shift] = 1 - np.sqrt(left)
    if not gains:
        return
    best = max(gains, key=gains.__getitem__)
    remedy = "Set " + Option("forecast_tz") + " to its zone"
    if not farm.clock.zone:
        remedy = remedy + " and " + Option("tz") + " to the readings'"
    raise InputError(
        f"its times give no zone, and it has {gains[best]:.0%} less error if they are taken "
        f"{describe(abs(best))} {'later' if best > 0 else 'earlier'}. "
        + remedy
        + ", even if the two are the same. "
        "If its stamps end their periods, set " + Option("forecast_stamps") + " to end.",
        code="no-zone",
        file=forecast.source,
    )
