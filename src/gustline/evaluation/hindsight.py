"""Keeping from a backtest what its files give with no time at which it became known."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from gustline.farm.farm import Farm
from gustline.farm.site import OF_THE_PLAN
from gustline.support.durations import HOUR, describe
from gustline.support.errors import InputError
from gustline.support.text import listed
from gustline.support.words import Option
from gustline.tables.columns.quantities import is_derived

UNDATED_WEATHER = "undated-weather"
_HARMLESS_LEAD = 6 * HOUR  # a series that is stitched from the newest runs is about this fresh


def with_plan_as_it_came(farm: Farm) -> Farm:
    """`farm` with each row of its plan that gives no announcement known from its start."""
    return replace(
        farm, sites=tuple(replace(site, plan=site.plan.without_hindsight()) for site in farm.sites)
    )


def undated_inputs(farm: Farm, first_step: int, unused: Collection[str]) -> list[str]:
    """The inputs that count as known at any lead from `first_step` on, though nobody has said so."""
    if farm.weather_lead is not None:
        return []
    return [
        column.name
        for column in farm.columns
        if column.known
        and not (column.named or is_derived(column) or column.role in OF_THE_PLAN or column.name in unused)
        and any(site.undated_until(column.name) > first_step for site in farm.sites)
    ]


def check_weather_lead(farm: Farm, first_step: int, horizon: int, unused: Collection[str]) -> None:
    """Refuse to test `horizon` steps ahead on weather that may have been forecast much later, or measured."""
    if horizon * farm.step <= _HARMLESS_LEAD or not (names := undated_inputs(farm, first_step, unused)):
        return
    reach = describe(-(-horizon * farm.step // HOUR) * HOUR)
    fault = (
        f"{listed(names, 4)} {'have' if names[1:] else 'has'} no issue times, and this test looks {reach} "
        "ahead. If the values were forecast later than that, or measured, its scores would be too good. "
    )
    remedy = (
        "Say how long before its time each value was forecast, as "
        + Option("weather_lead")
        + f" {reach}, or give runs with issue times. If the columns were known at any lead, name them in "
        + Option("known")
        + "."
    )
    raise InputError(fault + remedy, code=UNDATED_WEATHER)
