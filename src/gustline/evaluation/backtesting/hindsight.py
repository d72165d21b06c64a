"""Keeping from a backtest what its files give with no time at which it became known."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.site import OF_THE_PLAN, Column
from gustline.reading.measurements import behaves_as_measured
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


def check_inputs_were_known(farm: Farm, first_step: int, horizon: int, unused: Collection[str]) -> None:
    """Refuse to test `horizon` steps ahead on inputs that may have been measured, or forecast much later.

    The test starts at the grid step `first_step`. It does not use the columns that are named in `unused`.
    """
    inputs = undated_inputs(farm, first_step, unused)
    or_known = " If they were known at any lead, name them in " + Option("known") + "."
    if measured := [column.name for column in inputs if _is_measured(farm, column)]:
        fault = f"The history's values of {listed(measured, 4)} change from hour to hour as measurements do. "
        fault += "A test that knew them ahead would be too good. "
        remedy = "Give the forecasts other names, or give these as observed in " + Option("column") + "."
        raise InputError(fault + remedy + or_known, code=UNDATED_WEATHER)

    if inputs and farm.weather_lead is None and horizon * farm.step > _HARMLESS_LEAD:
        reach = describe(-(-horizon * farm.step // HOUR) * HOUR)
        fault = (
            f"There are no issue times for {listed((column.name for column in inputs), 4)}, and this test "
            f"looks {reach} ahead. If the values were forecast later than that, it would be too good. "
        )
        remedy = "Say in " + Option("weather_lead") + " how long before its time each was forecast, such as "
        remedy += "3h for a series that is stitched from the newest runs; or give runs with issue times."
        raise InputError(fault + remedy + or_known, code=UNDATED_WEATHER)


def undated_inputs(farm: Farm, first_step: int, unused: Collection[str]) -> list[Column]:
    """The inputs that have values with no issue time from `first_step` on, and that `known` does not name."""
    inputs = [column for column in farm.columns if column.known and column.role not in OF_THE_PLAN]
    return [
        column
        for column in inputs
        if not (column.named or is_derived(column) or column.name in unused)
        and any(site.undated_until(column.name) > first_step for site in farm.sites)
    ]


def _is_measured(farm: Farm, column: Column) -> bool:
    if not column.is_in_history or farm.step > HOUR:  # over longer steps, a good forecast looks the same
        return False
    values = np.array([site.newest(column.name) for site in farm.sites])
    return behaves_as_measured(values, np.array([site.readings for site in farm.sites]), farm.step)
