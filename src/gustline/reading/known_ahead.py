"""Which columns of the history show by themselves that they are known ahead."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from gustline.farm.site import Role
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.text import counted, listed
from gustline.support.words import Option, Words
from gustline.tables.columns.vocabulary import meaning

_HOUR = 3600
_WEATHER = ("speed", "direction", "u", "v", "temperature", "humidity", "pressure", "density", "cloud")


def filled_ahead(
    source: str,
    readings: Floats,
    inputs: Mapping[str, Floats],
    roles: Mapping[str, Role],
    step: int,
    named: Collection[str],
    notes: list[Diagnostic],
) -> list[str]:
    """The columns that go on after the last reading while the measurements stop. Arrays are sites by steps.

    A power meter that is late or broken leaves the same picture for a while, and calling a measured wind
    known ahead would flatter every score. So a column must go on for an hour past a weather measurement
    that stops with the target, or else for 12 hours; and never alongside what can only be a measurement.
    """
    last = _last_filled(readings)
    if last == readings.shape[1] - 1:
        return []
    reach = {name: end - last for name, values in inputs.items() if (end := _last_filled(values)) >= 0}
    meanings = {name: meaning(name) for name in reach}
    measured = [n for n in reach if n not in named and (meanings[n].measured or roles[n] == "power")]
    measured_reach = max((reach[name] for name in measured), default=0)

    found, doubtful = [], []
    for name, steps in reach.items():
        if steps < 1 or name in named or name in measured:
            continue
        # A sensor that died long before the last reading did not stop with it.
        stopped = any(roles[other] in _WEATHER and -steps <= reach[other] < steps / 4 for other in reach)
        long_enough = steps >= 2 and steps * step >= (_HOUR if stopped else 12 * _HOUR)
        if meanings[name].forecast or (long_enough and 2 * measured_reach < steps):
            found.append(name)
        else:
            doubtful.append(name)
    if found:
        steps = max(reach[name] for name in found)
        message: Words = (
            f"took {listed(found)} as known ahead, being filled in up to {counted(steps, 'step')} "
            "after the last reading."
        )
        notes.append(note("known-ahead", message, file=source))
    elif doubtful and not named:
        message = f"took {listed(doubtful, 4)} as measured, although filled in after the last reading. "
        remedy = "Name any that are forecasts in " + Option("known") + "."
        notes.append(note("taken-as-measured", message + remedy, file=source))
    return found


def _last_filled(values: Floats) -> int:
    filled = np.flatnonzero(~np.isnan(values).all(axis=0))
    return int(filled[-1]) if len(filled) else -1
