"""What a total, a grid's file, a nomination or a cost needs of a farm. None is made from a guess."""

from __future__ import annotations

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.flags import OVER_NAMEPLATE, largest_plausible
from gustline.farm.plan import Kind
from gustline.farm.site import Site
from gustline.forecasting.products.columns import TOTAL
from gustline.reading.capacity import LEAST_PEAK, megawatts
from gustline.rules.formulas import Rule
from gustline.support.errors import InputError
from gustline.support.text import listed
from gustline.support.words import Option, Words
from gustline.tables.columns.statements import Statement, stated

_A_THOUSANDTH = OVER_NAMEPLATE / 1000  # of capacity: the most that kW give, if they are taken for W


def check_power(farm: Farm, keyword: str, what: str) -> None:
    """Refuse an option that a wind speed has no use for."""
    if farm.quantity != "power":
        remedy = "Leave out " + Option(keyword) + "."
        raise InputError(f"a wind speed has no {what}. " + remedy, code="bad-option", file=farm.source)


def check_total(farm: Farm) -> None:
    """Refuse a total that would mean nothing."""
    if farm.quantity != "power":
        raise InputError(
            "wind speeds have no total. Leave out " + Option("total") + ".",
            code="bad-option",
            file=farm.source,
        )
    if any(site.name == TOTAL for site in farm.sites):
        raise InputError(
            f'a site is already called "{TOTAL}". Rename it, or leave out ' + Option("total") + ".",
            code="bad-option",
            file=farm.source,
        )


def check_for_grid(farm: Farm) -> None:
    """Refuse a farm from which no grid's file can be made."""
    check_capacity(farm, "A grid's file", past_too=False)
    check_unit(farm, "A grid's file")
    check_zone(farm, "A grid's file")


def check_for_rule(farm: Farm, rule: Rule) -> None:
    """Refuse a farm that cannot be scored under the rule."""
    what = f"The rule {rule.name}"
    check_capacity(farm, what)
    check_zone(farm, what)
    if rule.is_cost:
        check_unit(farm, what)


def check_capacity(farm: Farm, what: str, *, past_too: bool = True) -> None:
    """Refuse an estimated capacity for `what`. Unless it is about the `past_too`, a dated one is enough."""
    guessed = [
        site.name for site in farm.sites if not (site.capacity or (not past_too and _is_dated(farm, site)))
    ]
    if not guessed:
        return
    whose = f" of {listed(guessed, 4)}" if len(farm.sites) > 1 else ""
    remedy = "Set " + Option("capacity") + ", such as 50MW."
    if farm.options.capacity is not None:
        remedy = "Check that " + Option("capacity") + " gives it, and suits the earliest readings too."
    message = f"{what} needs the capacity{whose}, which the readings do not tell. " + remedy
    raise InputError(message, code="no-capacity")


def _is_dated(farm: Farm, site: Site) -> bool:
    """Whether the plan dates a capacity that has begun by the last reading."""
    last_reading = farm.seconds(np.flatnonzero(np.isfinite(site.readings)).max(initial=0))
    return bool(np.any((site.plan.kind == Kind.CAPACITY) & (site.plan.start <= last_reading)))


def check_unit(farm: Farm, what: str) -> None:
    """Refuse readings that cannot be turned into MW for `what`."""
    remedy: Words = "Set " + Option("unit") + ", such as kW or MW."
    if megawatts(farm) is None:
        if farm.unit:
            remedy = "Give one " + Option("capacity") + " with its unit, or export the power in MW."
        unit = farm.unit or "no known unit"
        raise InputError(f"{what} needs the power in MW, and it is in {unit}. " + remedy, code="no-unit")
    said = stated(farm.options, farm.target, is_target=True)
    if abs(said.scale) != 1 and not said.unit and not any(_bears_out_unit(site, said) for site in farm.sites):
        fault = f"{what} needs the unit, and after " + Option("scale") + f" it may not be {farm.unit}. "
        raise InputError(fault + remedy, code="no-unit")


def _bears_out_unit(site: Site, said: Statement) -> bool:
    """Whether scaled readings suit the capacity. A unit that did not follow the scale needs more proof."""
    if not site.capacity:
        return not said.keeps_unit
    peak = largest_plausible(site.readings) / site.capacity
    if said.keeps_unit:
        return LEAST_PEAK <= peak <= OVER_NAMEPLATE
    return not 0 < peak < _A_THOUSANDTH


def check_zone(farm: Farm, what: str) -> None:
    """Refuse stamps in UTC alone. Many exports are in UTC, and few grids count their days in it."""
    if farm.clock.zone == "UTC" and not farm.options.tz:
        fault = f"{what} goes by the grid's own days, and the stamps are in UTC. Set "
        raise InputError(
            fault + Option("tz") + " to the grid's zone, or to UTC if it is that.", code="no-zone"
        )
