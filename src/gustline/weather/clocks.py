"""Putting the weather on the history's clock, and noticing when that was assumed wrongly."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gustline.farm.options import ReadOptions
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.words import Option, Words
from gustline.tables.rows import Records
from gustline.tables.times.zones import to_wall
from gustline.weather.batch import Batch


def on_clock(
    batch: Batch, history: Records, options: ReadOptions, notes: list[Diagnostic]
) -> tuple[Batch, Words]:
    """The batch in the history's seconds, and how to correct its clock if that was assumed."""
    part = batch.records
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
        return batch, "Set " + Option("tz") + " to the zone of the history's times."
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
        return batch, "Set " + Option("weather_tz") + " to the zone of the weather's times."
    return batch, ""


def check_alignment(file: str, remedy: Words, wind: Floats, readings: Floats, step: int, source: str) -> None:
    """Refuse an assumed clock when the wind plainly leads or lags the readings by hours."""
    hour = 3600 // step
    if not remedy or hour == 0 or 3600 % step:
        return
    wind, readings = wind[::hour][:20_000], readings[::hour][:20_000]
    if np.count_nonzero(~np.isnan(wind + readings)) < 30 * 24:
        return
    readings = np.clip(readings, *np.nanquantile(readings, [0.01, 0.99]))

    def likeness(shift: int) -> float:
        shifted = np.roll(wind, shift)
        both = ~np.isnan(shifted + readings)
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(np.corrcoef(shifted[both], readings[both])[0, 1]))

    scores = {shift: likeness(shift) for shift in range(-14, 15)}
    best = max(scores, key=scores.__getitem__)
    if abs(best) >= 4 and scores[best] > max(0.6, scores[0] + 0.05):
        raise InputError(
            f"its wind matches the readings {abs(best)} hours {'later' if best > 0 else 'earlier'}, so "
            "the two are on different clocks. " + remedy,
            code="different-clocks",
            file=file,
            source=source,
        )
