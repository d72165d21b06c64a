"""Which columns of the history show by themselves that they are known ahead."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from gustline.farm.site import Role
from gustline.reading.measurements import behaves_as_measured
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.text import counted, listed
from gustline.support.words import Option, Words
from gustline.tables.columns.quantities import wind_pairs
from gustline.tables.columns.vocabulary import meaning
from gustline.tables.plans.roles import amount_named

_HOUR = 3600
_WINDS = ("speed", "u", "v")
_WEATHER = (*_WINDS, "direction", "temperature", "humidity", "pressure", "density", "cloud")
_TRACKS_THE_TARGET = 0.5  # a correlation that a status or a counter does not reach, and any forecast does


def filled_ahead(
    source: str,
    readings: Floats,
    inputs: Mapping[str, Floats],
    roles: Mapping[str, Role],
    step: int,
    named: Collection[str],
    notes: list[Diagnostic],
    *,
    plan_only: bool = False,
) -> list[str]:
    """The columns that go on after the last measurement of any kind. Arrays are sites by steps.

    A late meter or a longer mast file also leaves rows after the last reading, and calling a measured wind
    known ahead would flatter every score. With `plan_only`, as for a model whose inputs are settled, only
    columns of availability and limits can be found.
    """
    last_reading = _last_filled(readings)
    if last_reading == readings.shape[1] - 1:
        return []
    ends = {name: end for name, values in inputs.items() if (end := _last_filled(values)) >= 0}
    later = [name for name, end in ends.items() if end > last_reading and name not in named]
    candidates = [name for name in later if not meaning(name).measured and roles[name] != "power"]
    if plan_only:
        candidates = [name for name in candidates if amount_named(name)]
    if not candidates:
        return []

    present = last_reading
    for name in sorted(later, key=ends.__getitem__, reverse=True):
        if _is_measured(name, readings, inputs, roles, step):
            present = ends[name]
            break
    found = [name for name in candidates if _goes_far_enough(name, present, ends, roles, named, step)]
    # A vane, a thermometer or a status may outlast the anemometer, and their values cannot tell.
    ahead = [*found, *(name for name in named if ends.get(name, -1) > present)]
    if not any(_forecasts_the_target(name, readings, inputs[name], roles[name]) for name in ahead):
        found = [name for name in found if amount_named(name)]

    if found:
        steps = max(ends[name] for name in found) - last_reading
        message: Words = (
            f"took {listed(found)} as known ahead, being filled in up to {counted(steps, 'step')} "
            "after the last reading. If one is a measurement, give it as observed in "
            + Option("column")
            + "."
        )
        notes.append(note("known-ahead", message, file=source))
    if doubtful := [name for name in candidates if name not in found]:
        message = f"took {listed(doubtful, 4)} as measured, although filled in after the last reading. "
        remedy = "Name any that are forecasts in " + Option("known") + "."
        notes.append(note("taken-as-measured", message + remedy, file=source))
    return found


def _is_measured(
    name: str, readings: Floats, inputs: Mapping[str, Floats], roles: Mapping[str, Role], step: int
) -> bool:
    """By its name, or else by its values. A wind's components are judged by their speed."""
    said = meaning(name)
    if said.measured or said.forecast:
        return said.measured
    values = inputs[name]
    for u, v in wind_pairs(roles):
        if name in (u, v) and u in inputs and v in inputs:
            values = np.hypot(inputs[u], inputs[v])
    return behaves_as_measured(values, readings, step)


def _goes_far_enough(
    name: str,
    present: int,
    ends: Mapping[str, int],
    roles: Mapping[str, Role],
    named: Collection[str],
    step: int,
) -> bool:
    """`present` is the step of the last measurement, and `ends` that of each column's last value."""
    if meaning(name).forecast:
        return ends[name] > present
    # Another power may be a neighbour's meter, which need not follow the target.
    present = max([present, *(ends[n] for n in ends if roles[n] == "power" and n not in named)])
    reach = {other: end - present for other, end in ends.items()}
    steps = reach[name]
    # A sensor that died long before the last measurement did not stop with it.
    weather_stopped = any(roles[other] in _WEATHER and -steps <= reach[other] < steps / 4 for other in reach)
    needed = _HOUR if weather_stopped else 12 * _HOUR
    return steps >= 2 and steps * step >= needed


def _forecasts_the_target(name: str, readings: Floats, values: Floats, role: Role) -> bool:
    """Whether a column that goes on into the future shows that those rows hold forecasts."""
    if role in _WINDS or meaning(name).forecast:
        return True
    if role in _WEATHER:
        return False
    pairs = pd.DataFrame({"values": values.ravel(), "readings": readings.ravel()})
    return bool(pairs.corr().at["values", "readings"] > _TRACKS_THE_TARGET)


def _last_filled(values: Floats) -> int:
    filled = np.flatnonzero(~np.isnan(values).all(axis=0))
    return int(filled[-1]) if len(filled) else -1
