"""Putting the weather on the history's clock, and checking that clock against the readings."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gustline.farm.options import ReadOptions
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.words import Option, Words
from gustline.tables.rows import Records
from gustline.tables.times.zones import to_wall
from gustline.weather.batch import Batch
from gustline.weather.lag import proven_lag

# On real farms the readings lead or lag a forecast by up to 2.2 hours. Less is tolerated where only one file
# gives a zone, since the other is then often on local time.
_TOLERATED_HOURS, _TOLERATED_IF_ASSUMED = 2.5, 2.0
_FEWEST_HOURS = 3 * 24
# A live forecast rests on files that passed when the model was fitted. Only a gross change takes its weather.
_TOLERATED_LIVE, _FEWEST_HOURS_LIVE = 3.5, 30 * 24


@dataclass(frozen=True)
class WeatherClock:
    """How the weather's times were matched with the history's."""

    is_assumed: bool  # only one of the two files gives a zone, which the other was taken to share
    remedy: Words  # what to do if they prove to be out of step


def on_clock(
    batch: Batch, history: Records, options: ReadOptions, notes: list[Diagnostic]
) -> tuple[Batch, WeatherClock]:
    """The batch in the history's seconds, and what that rests on."""
    part = batch.records
    remedy = _remedy(part, history, options)
    if part.zone and not history.zone:
        notes.append(
            note(
                "assumed-zone",
                f"its times have no zone, and were taken to be in {part.zone} like those of {part.name}. "
                "If they are not, set " + Option("tz") + ".",
                file=history.name,
                source=batch.source,
            )
        )
        issued = None if part.issued is None else to_wall(part.issued, part.zone)
        pairs = to_wall(np.array(list(batch.arrivals.items()), dtype=np.int64).ravel(), part.zone).tolist()
        part = replace(part, seconds=to_wall(part.seconds, part.zone), issued=issued, zone=None)
        batch = replace(batch, records=part, arrivals=dict(zip(pairs[::2], pairs[1::2], strict=True)))
        return batch, WeatherClock(not options.weather_tz, remedy)
    if history.zone and not part.zone:
        raise InputError(
            "was kept without a time zone. Leave out " + Option("tz") + ", or start a new folder.",
            code="no-zone",
            file=part.name,
            source=batch.source,
        )
    if history.zone and not part.own_zone and not options.weather_tz:
        notes.append(
            note(
                "assumed-zone",
                f"its times have no zone, and were taken to be in {part.zone}. If they are not, set "
                + Option("weather_tz")
                + ".",
                file=part.name,
                source=batch.source,
            )
        )
        return batch, WeatherClock(history.own_zone, remedy)
    return batch, WeatherClock(False, remedy)


def _remedy(weather: Records, history: Records, options: ReadOptions) -> Words:
    """The options that can move one clock against the other. None overrules a zone that a file gives."""
    of_history = Option("tz") + " to the zone of the readings' times"
    of_weather = Option("weather_tz") + " to the zone of the weather's times"
    otherwise = " If the zones are right, correct the times in the file that is wrong."
    if history.own_zone and weather.own_zone:
        return (
            "Both files give a zone, so one gives the wrong one. Correct that file's times; or take the zone "
            "out of it, and set " + of_history + " or " + of_weather + "."
        )
    if history.own_zone:
        return "Set " + of_weather + "." + otherwise
    if weather.own_zone or (options.weather_tz and not history.zone):
        return "Set " + of_history + "." + otherwise
    return "Set " + of_history + ", and " + of_weather + "." + otherwise


def check_alignment(
    file: str,
    source: str,
    clock: WeatherClock,
    sites: Iterable[tuple[Floats, Floats]],
    step: int,
    *,
    strict: bool,
) -> None:
    """Refuse weather that plainly leads or lags the readings. `sites` gives each one's wind and readings."""
    if strict:
        tolerance = _TOLERATED_IF_ASSUMED if clock.is_assumed else _TOLERATED_HOURS
        lag = proven_lag(sites, step, tolerance, _FEWEST_HOURS)
    else:
        lag = proven_lag(sites, step, _TOLERATED_LIVE, _FEWEST_HOURS_LIVE)
    if lag is not None:
        raise InputError(
            f"its wind matches the readings about {abs(lag):.0f} hours {'later' if lag > 0 else 'earlier'}, "
            "so the two are on different clocks. " + clock.remedy,
            code="different-clocks",
            file=file,
            source=source,
        )
