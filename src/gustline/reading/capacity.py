"""A stated capacity in the target's unit, checked against the readings."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gustline.farm.farm import Farm
from gustline.farm.flags import OVER_NAMEPLATE, largest_plausible
from gustline.farm.plan import Kind
from gustline.farm.planned_past import PlannedPast
from gustline.farm.site import LONE_SITE, Site
from gustline.farm.units import WATT_HOURS, WATTS, parse_unit, power_factor
from gustline.reading.scada import Scada
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import listed, quoted
from gustline.support.words import Option, Words
from gustline.tables.columns.sites import site_key

Capacity = str | float

LEAST_PEAK = 0.55  # of capacity; readings that stay lower might as well be energy per step
_CAPACITY = Option("capacity")
_FAR_OVER = 30  # times the capacity; even a whole day's energy stays under this many hours of it
_MONTH = 30 * 86400
_NAMED = re.compile(r"([^,].*?)=([^,=]+)(?:,|$)")  # a name may hold a comma, and an amount may not
_SHARES = {"p.u.": 1.0, "%": 100.0}
_REMEDY = "Give a number and a unit, such as 8.2MW, or a bare number in the target's unit."


def with_unit(history: Scada, notes: list[Diagnostic]) -> Scada:
    """`history` with the unit that its size shows against the capacity, if it gives none itself.

    The unit goes into the options, so that a model remembers it: a calm week could not show it again.
    """
    history = with_possible_unit(history, notes)
    given, records = history.options.capacity, history.records
    has_unit = history.unit in (*WATTS, *WATT_HOURS, *_SHARES)
    if given is None or has_unit or history.quantity == "speed":
        return history
    readings = {LONE_SITE: records.values[history.target]}
    if records.sites:
        rows = pd.Series(readings[LONE_SITE]).groupby(records.sites.codes)
        readings = {records.sites.names[code]: values.to_numpy() for code, values in rows}
    amounts = {name: parse_capacity(text) for name, text in _of_sites(given, list(readings), []).items()}
    if not any(unit for _, unit in amounts.values()):
        return history
    largest = {name: largest_plausible(values) for name, values in readings.items()}
    fault: Words = "does not give the target's unit"
    if (
        history.header_unit
        and records.statement(history.target, history.options, is_target=True).changes_unit
    ):
        fault = Option("scale") + f" turns {history.header_unit} into no known unit"
    unit = _infer_unit(records.name, fault, given, amounts, largest, notes)
    return replace(history, unit=unit, options=replace(history.options, unit=unit))


def with_possible_unit(history: Scada, notes: list[Diagnostic]) -> Scada:
    """`history` in its header's unit, if the capacity rules out the one that the scale leads to.

    The scale then mends a header that is wrong, as when `power_mw` holds kilowatts.
    """
    given, records = history.options.capacity, history.records
    said = records.statement(history.target, history.options, is_target=True)
    sizes = WATTS | WATT_HOURS
    if (
        given is None
        or not said.changes_unit
        or history.unit not in sizes
        or history.header_unit not in sizes
    ):
        return history
    amounts = map(parse_capacity, named_capacities(given).values() or [given])
    watts = max(amount * WATTS.get(unit, 0) for amount, unit in amounts)
    largest = largest_plausible(records.values[history.target])
    if not largest * sizes[history.header_unit] <= _FAR_OVER * watts < largest * sizes[history.unit]:
        return history
    unit = history.header_unit
    message = (
        "after " + Option("scale") + ", the target's size against " + _CAPACITY + f" shows it to be {unit}"
    )
    notes.append(note("inferred-unit", message + "; see " + Option("unit") + ".", file=records.name))
    return replace(history, unit=unit, options=replace(history.options, unit=unit))


def with_capacities(farm: Farm, notes: list[Diagnostic]) -> Farm:
    """`farm` with each site's stated capacity, from "8.2MW", a bare number or "A=2MW,B=3MW"."""
    given = farm.options.capacity
    if given is None:
        return farm
    if farm.quantity == "speed":
        notes.append(note("unused-option", _CAPACITY + " has no effect, since the target is a wind speed."))
        return farm
    stated = _of_sites(given, [site.name for site in farm.sites], notes)
    capacities = {name: in_target_unit(text, farm.unit, farm.step) for name, text in stated.items()}
    return replace(
        farm, sites=tuple(replace(site, capacity=capacities.get(site.name)) for site in farm.sites)
    )


def in_target_unit(capacity: Capacity, unit: str, step: int) -> float:
    """One site's capacity in the `unit` of readings that come every `step` seconds."""
    amount, own_unit = parse_capacity(capacity)
    if not own_unit:
        return amount
    return _SHARES.get(unit) or amount * (power_factor(own_unit, unit, step) or 1)


def megawatts(farm: Farm) -> float | None:
    """The MW that a reading of 1 stands for, if that is known."""
    if farm.unit not in _SHARES:
        return power_factor(farm.unit, "MW", farm.step)
    stated = capacities_by_site(farm.options.capacity, [site.name for site in farm.sites])
    sizes = {amount * WATTS.get(unit, 0) for amount, unit in map(parse_capacity, stated.values())}
    # Shares of sites of different sizes have no one factor.
    if len(sizes) != 1 or 0 in sizes or len(stated) < len(farm.sites):
        return None
    return sizes.pop() / WATTS["MW"] / _SHARES[farm.unit]


def parse_capacity(given: Capacity) -> tuple[float, str]:
    """One site's capacity as a number and its unit, which is empty for a bare number."""
    found = re.fullmatch(r"\s*(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+|\d+,\d\d?)\s*(\D*)", str(given), re.I)
    amount, unit = (float(found[1].replace(",", ".")), parse_unit(found[2])) if found else (0.0, "")
    if not found or not 0 < amount < np.inf or (found[2].strip() and unit not in WATTS):
        raise InputError(
            _CAPACITY + f" {quoted(given)} is not a power above zero. {_REMEDY}", code="bad-option"
        )
    return amount, unit


def named_capacities(given: Capacity | None) -> dict[str, str]:
    """The capacities in "A=2MW,B=3MW" by their names; none if one capacity is given for every site."""
    text = str(given)
    if "=" not in text:
        return {}
    pairs = _NAMED.findall(text)
    if _NAMED.sub("", text) or not all(name.strip() for name, _ in pairs):
        raise InputError(
            _CAPACITY + f" {quoted(given)} is not a list of sites. Write it as A=2MW,B=3.5MW.",
            code="bad-option",
        )
    return {name.strip(): amount.strip() for name, amount in pairs}


def capacities_by_site(given: Capacity | None, sites: Sequence[str]) -> dict[str, str]:
    """The capacity that is `given` for each of the sites, as written. A site that is not named has none."""
    by_key = {site_key(name): amount for name, amount in named_capacities(given).items()}
    if not by_key:
        return {} if given is None else dict.fromkeys(sites, str(given).strip().removesuffix(".0"))
    return {site: by_key[site_key(site)] for site in sites if site_key(site) in by_key}


def _of_sites(given: Capacity, sites: list[str], notes: list[Diagnostic]) -> dict[str, str]:
    stated = capacities_by_site(given, sites)
    if not stated:
        raise InputError(
            _CAPACITY + f" {quoted(given)} names none of the sites. They are {listed(sites)}.",
            code="bad-option",
        )
    if others := [site for site in sites if site not in stated]:
        message = _CAPACITY + f" does not name {listed(others, 4)}, whose capacity is estimated."
        notes.append(note("estimated-capacity", message))
    return stated


def _infer_unit(
    source: str,
    fault: Words,
    given: Capacity,
    amounts: Mapping[str, tuple[float, str]],
    largest: Mapping[str, float],
    notes: list[Diagnostic],
) -> str:
    """The one unit in which the largest reading comes near the capacity. `fault` is why it is sought."""
    name = max((name for name in amounts if amounts[name][1]), key=largest.__getitem__)
    watts = amounts[name][0] * WATTS[amounts[name][1]]
    scales = {unit: watts / WATTS[unit] for unit in ("W", "kW", "MW", "GW")} | {"p.u.": 1.0}
    fitting = {
        scale: unit for unit, scale in scales.items() if LEAST_PEAK <= largest[name] / scale <= OVER_NAMEPLATE
    }
    if len(fitting) != 1:
        raise InputError(
            fault + f", and readings up to {largest[name]:,.6g} do not "
            "settle it against " + _CAPACITY + f" {given}. Set " + Option("unit") + ", such as kW.",
            code="bad-unit",
            file=source,
        )
    (unit,) = fitting.values()
    shown = "a share of capacity" if unit == "p.u." else unit
    message = "the target's unit is not given; its size against " + _CAPACITY + f" shows it to be {shown}"
    notes.append(note("inferred-unit", message + "; see " + Option("unit") + ".", file=source))
    return unit


def checked_capacities(farm: Farm, given: Capacity | None, notes: list[Diagnostic]) -> Farm:
    """Refuse a capacity that most sites contradict; the odd site has its own estimated instead."""
    farm = replace(farm, sites=tuple(_before_the_plan(farm, site, notes) for site in farm.sites))
    if given is None:
        return farm
    source, unit, step = farm.source, farm.unit, farm.step
    capacities = {site.name: site.capacity for site in farm.sites if site.capacity}
    readings = {site.name: _at_first_capacity(farm, site) for site in farm.sites if site.capacity}
    largest = {name: largest_plausible(values) for name, values in readings.items()}
    wrong, low = [], []
    for name, capacity in capacities.items():
        values = readings[name]
        count = int(np.count_nonzero(~np.isnan(values)))
        over = np.count_nonzero((values > OVER_NAMEPLATE * capacity) & (values <= largest[name]))
        has_seen_wind = count * step >= _MONTH and largest[name] > 0
        if over > max(2, count // 50) or (has_seen_wind and largest[name] < capacity / 50):
            wrong.append(name)
        elif has_seen_wind and largest[name] < capacity / 2:
            low.append(name)

    def contrast(name: str) -> Words:
        site = f" of {quoted(name)}" if len(farm.sites) > 1 else ""
        amount = f"{capacities[name]:,.6g} {unit}".strip()
        return _CAPACITY + f" {given} is {amount}, but the readings{site} reach {largest[name]:,.6g}"

    if 2 * len(wrong) > len(capacities):
        remedy = (
            ". Give the capacity of one site; if it has changed, date the new one in "
            + Option("plan")
            + f". {_REMEDY} If the readings are in another unit, set "
            + Option("unit")
            + " or "
            + Option("scale")
            + "."
        )
        raise InputError(contrast(wrong[0]) + remedy, code="wrong-capacity", file=source)
    if wrong:
        message = contrast(wrong[0]) + f". It was estimated instead for {listed(wrong, 4)}."
        notes.append(note("estimated-capacity", message, file=source))
    if low:
        message = contrast(low[0]) + " at most. Check that it is the capacity of one site."
        notes.append(note("doubtful-capacity", message, file=source))
    sites = [replace(site, capacity=None) if site.name in wrong else site for site in farm.sites]
    return replace(farm, sites=tuple(sites))


def _before_the_plan(farm: Farm, site: Site, notes: list[Diagnostic]) -> Site:
    """A site's `capacity` is the one before any that its plan dates."""
    dated = site.plan[site.plan.kind == Kind.CAPACITY]
    if not len(dated):
        return site
    first = int(dated.start.argmin())
    has_earlier = np.isfinite(
        site.readings[farm.covered_from(np.arange(len(farm))) < dated.start[first]]
    ).any()
    if not has_earlier:
        return replace(site, capacity=float(dated.amount[first]))
    if site.capacity and np.isclose(site.capacity, dated.amount[first]) and len(np.unique(dated.amount)) == 1:
        message = _CAPACITY + " is the one that the plan dates, so the capacity before that was estimated."
        notes.append(note("estimated-capacity", message + " A row with an earlier start states it."))
        return replace(site, capacity=None)
    return site


def _at_first_capacity(farm: Farm, site: Site) -> Floats:
    """The readings as they would be had the capacity not changed."""
    if not site.plan.has(Kind.CAPACITY) or not site.capacity:
        return site.readings
    return site.readings * site.capacity / PlannedPast.of(farm, site, site.capacity).capacity
