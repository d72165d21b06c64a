"""The one site that a study runs on, and the versions of it that the papers' protocols call for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gustline.barrier.known_ahead import take
from gustline.farm.farm import Farm
from gustline.farm.flags import measured_speed
from gustline.farm.simulate import CAPACITY, simulate
from gustline.farm.site import OF_THE_PLAN, Column
from gustline.reading.assembly import read
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError, did_you_mean
from gustline.support.words import Option

_WEATHER = ("speed", "direction", "temperature", "humidity", "pressure", "density", "cloud")
_LISTED = 10


def demo_farm() -> Farm:
    scada, weather = simulate()
    return replace(read(scada, weather=weather, capacity=CAPACITY), source="the simulated demo farm")


def one_site(farm: Farm, name: str, notes: list[Diagnostic]) -> Farm:
    """The site called `name`, or the first. The plan is left out: no paper has one."""
    names = [site.name for site in farm.sites]
    if name and name not in names:
        listed = ", ".join(names[:_LISTED]) + (", ..." if len(names) > _LISTED else "")
        raise InputError(
            f'has no site "{name}".{did_you_mean(name, names)} It has {listed}.',
            code="no-such-site",
            file=farm.source,
        )
    if not name and len(names) > 1:
        remedy = Option("settings") + " site=NAME chooses another."
        notes.append(note("chosen-site", f'Of {len(names)} sites, "{names[0]}" is studied. ' + remedy))
    columns = tuple(column for column in farm.columns if column.role not in OF_THE_PLAN)
    return replace(farm.only([name or names[0]]).without_plan(), columns=columns)


def on_wind_speed(farm: Farm, notes: list[Diagnostic]) -> Farm:
    """The farm with its measured wind speed as the target, if it has one."""
    (site,) = farm.sites
    speeds = [column.name for column in _measured_weather(farm) if column.role == "speed"]
    if farm.quantity == "speed":
        return farm
    if not speeds:
        message = "The paper forecasts wind speed. None is measured here, so the study forecasts power."
        notes.append(note("chosen-target", message))
        return farm
    best = measured_speed(farm, site)
    name = best[0] if best and best[0] in speeds else speeds[0]
    choice = f'The paper forecasts wind speed, so the target is "{name}". '
    notes.append(note("chosen-target", choice + Option("target") + " chooses another."))
    inputs = dict(site.inputs)
    site = replace(site, readings=inputs.pop(name), inputs=inputs, capacity=None)
    columns = tuple(column for column in farm.columns if column.name != name)
    return replace(farm, sites=(site,), target=name, quantity="speed", unit="m/s", columns=columns)


def starting_at(farm: Farm, first: int) -> Farm:
    """The farm without its readings before step `first`, so that every model learns from one stretch."""
    (site,) = farm.sites
    readings = np.where(np.arange(len(farm)) >= first, site.readings, np.nan)
    return replace(farm, sites=(replace(site, readings=readings),))


def _measured_weather(farm: Farm) -> list[Column]:
    """The weather columns with measurements. One that runs forecast too holds both."""
    (site,) = farm.sites
    return [
        column
        for column in farm.columns
        if column.role in _WEATHER
        and (not column.known or column.name in site.dated)
        and np.isfinite(site.inputs.get(column.name, np.nan)).any()
    ]


def with_measurements_ahead(farm: Farm, delay: int = 0) -> tuple[Farm, set[str]]:
    """The farm with its measured weather, `delay` steps old, passed off as known ahead; and those columns.

    With no delay this is look-ahead, which is what three of the papers score. A quantity that is measured
    loses its forecasts, and so does the target.
    """
    (site,) = farm.sites
    measured = _measured_weather(farm)
    names, replaced = {each.name for each in measured}, {"forecast", *(each.role for each in measured)}
    columns = tuple(
        replace(column, known=True) if column in measured else column
        for column in farm.columns
        if column in measured or not (column.known and column.role in replaced)
    )
    late = {name: take(site.inputs[name], np.arange(len(farm)) - delay) for name in names}
    runs = {
        source: replace(own, values={name: each for name, each in own.values.items() if name not in names})
        for source, own in site.runs.items()
    }
    site = replace(site, inputs={**site.inputs, **late}, runs=runs)
    return replace(farm, sites=(site,), columns=columns), names
