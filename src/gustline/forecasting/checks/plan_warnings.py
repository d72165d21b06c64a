"""Warnings about the plant: the readings contradict its capacity or its plan, or a row does not count yet."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.flags import OVER_NAMEPLATE
from gustline.farm.planned_past import WELL_ABOVE, PlannedPast
from gustline.farm.site import Site
from gustline.forecasting.fitting.site_model import SiteModel
from gustline.support.diagnostics import Diagnostic, WarningKind
from gustline.support.words import IfOffered, Option

_RECENT_HOURS, _LASTING_HOURS = 24, 3  # a fault is named once it has filled three hours of the last day
_ANOTHER_UNIT = 3  # readings beyond this multiple of the capacity are for `readings-scale` to name

ABOVE_CAPACITY = WarningKind(
    "above-capacity",
    "Three hours of the last day's readings are over the stated capacity",
    "Does without them",
)
ABOVE_PLAN = WarningKind(
    "above-plan", "The last three hours' readings are over what the plan allows", "Follows the plan"
)


def against_the_plant(model: SiteModel, farm: Farm, site: Site, issue: int) -> Iterator[Diagnostic]:
    schema = model.schema
    if schema.quantity != "power" or not (site.capacity or schema.stated or len(site.plan)):
        return
    past = PlannedPast.of(farm, site, site.capacity or schema.scale)
    steps = np.arange(len(site.readings))[: issue + 1]
    recent = steps[(steps > issue - schema.steps(_RECENT_HOURS)) & np.isfinite(site.readings[steps])]
    lasting = max(3, schema.steps(_LASTING_HOURS))

    shares = site.readings[recent] / past.capacity[recent]
    over = recent[(shares > OVER_NAMEPLATE) & (shares < _ANOTHER_UNIT)]
    if len(over) >= lasting and (site.capacity or schema.stated):
        fault = (
            f"The readings reach {_amount(site.readings[over].max(), farm)}, but the capacity is "
            f"{_amount(past.capacity[over[-1]], farm)}, so they are left out and the forecast is too low. "
        )
        remedy = "If the site has grown, date its new capacity in " + Option("plan") + "; or else correct "
        yield ABOVE_CAPACITY(fault + remedy + Option("capacity") + ".")

    last = recent[-lasting:]
    exceeds = past.above_available | (site.readings > past.limit + WELL_ABOVE * past.capacity)
    if len(last) == lasting and exceeds[last].all():
        allowed = min(past.limit[last[-1]], (past.availability * past.capacity)[last[-1]])
        yield ABOVE_PLAN(
            f"The site gives {_amount(site.readings[last[-1]], farm)}, where the plan allows "
            f"{_amount(allowed, farm)}. If the outage or the limit is over, give its row an end."
        )


NOT_ANNOUNCED = WarningKind(
    "not-announced",
    "The readings are old, no issue time was given, and a row of the plan is announced after them",
    "Does without that row",
)


def not_yet_announced(farm: Farm, moment: int) -> Iterator[Diagnostic]:
    later = [site.plan.announced[site.plan.announced > moment] for site in farm.sites]
    if any(map(len, later)):
        first = farm.clock.text(np.concatenate(later).min())
        fault = (
            f"Rows of the plan that are announced from {first} on do not count at {farm.clock.text(moment)}. "
        )
        yield NOT_ANNOUNCED(
            fault + "Correct that time" + IfOffered(", or give a later " + Option("issue_time")) + "."
        )


def _amount(value: float, farm: Farm) -> str:
    return f"{value:,.4g} {farm.unit}".strip() if value < 1000 else f"{value:,.0f} {farm.unit}".strip()
