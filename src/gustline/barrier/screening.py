"""Input that is plainly broken, told from what came before it, so that a forecast can do without it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gustline.barrier.known_ahead import take
from gustline.barrier.schema import Input, Schema
from gustline.farm.farm import Floats, Ints, Runs, Site

_FROZEN_HOURS, _FROZEN_ALONE_HOURS, _FEWEST_STEPS = 2, 6, 4
_IDLE, _RATED = 0.02, 0.9  # shares of the scale, below and above which output is level by nature
_OTHER_UNIT = 1.75  # a knot is 1.94 times fewer metres a second, and a km/h 3.6
_SINCE_TRAINING = 2 * 86400  # runs that arrived up to this long before the training ended are judged too


def _steps_held(same: np.ndarray) -> Ints:
    steps = np.arange(len(same))
    return steps - np.maximum.accumulate(np.where(same, 0, steps))


def frozen_for(site: Site, schema: Schema) -> Ints:
    """At each step, how many steps the feed has repeated itself, if that is too many for chance; else 0.

    Output may be held at a limit while the wind blows on, so any measured weather must stand still too.
    """

    def repeats(values: Floats) -> np.ndarray:
        return np.diff(values, prepend=np.nan) == 0

    share, steps = site.readings / schema.scale, np.arange(len(site.readings))
    weather = [each for each in schema.observed if each.role in ("speed", "direction", "temperature")]
    measured = np.array([take(site.inputs.get(each.name), steps) for each in weather]).reshape(-1, len(steps))
    witnessed = np.isfinite(measured).any(axis=0)
    still = np.all(
        [np.ones(len(steps), bool), *(repeats(each) | np.isnan(each) for each in measured)], axis=0
    )
    # A calm anemometer rests too, beside a farm that stands still.
    telling = (share > _IDLE) & ((share < _RATED) | witnessed) | (np.isfinite(measured).sum(axis=0) > 1)
    held = _steps_held(repeats(share) & still & telling)
    needed = np.where(witnessed, schema.steps(_FROZEN_HOURS), schema.steps(_FROZEN_ALONE_HOURS))
    return np.where(held >= np.maximum(needed, _FEWEST_STEPS), held, 0)


def run_faults(runs: Runs, wind: Input, schema: Schema) -> dict[int, str]:
    """The runs since training whose wind cannot be a forecast, by their place, with the reason."""
    faults: dict[int, str] = {}
    first, sound = int(np.searchsorted(runs.usable, schema.until - _SINCE_TRAINING)), None
    for run in range(max(first - 1, 0), len(runs.usable)):
        values = runs.values[wind.name][runs.offset[run] : runs.offset[run] + runs.length[run]]
        earlier = np.full(len(values), np.nan)
        if sound is not None:
            earlier = take(sound[1], runs.first[run] - sound[0] + np.arange(len(values)))
        if fault := wind_fault(values, earlier, wind, schema):
            faults[run] = fault
        elif np.isfinite(values).any():
            sound = runs.first[run], values
    return faults


def wind_fault(values: Floats, earlier: Floats, wind: Input, schema: Schema) -> str:
    """Why `values` cannot be a forecast of `wind`, given the `earlier` one for the same times; or nothing."""
    known, both = values[np.isfinite(values)], np.isfinite(values + earlier)
    if len(known) >= max(6, schema.steps(12)) and np.ptp(known) == 0 and known[0] < wind.mean / 10:
        return f"its wind is {known[0]:g} throughout"
    if both.sum() >= max(6, schema.steps(12)) and min(values[both].mean(), earlier[both].mean()) > 0:
        ratio, gap = values[both].mean() / earlier[both].mean(), np.abs(values - earlier)[both].mean()
        # Weather changes its mind about some hours; a unit changes every hour alike.
        alike = np.mean(
            (values > _OTHER_UNIT**0.7 * earlier)[both]
            if ratio > 1
            else (values * _OTHER_UNIT**0.7 < earlier)[both]
        )
        if max(ratio, 1 / ratio) > _OTHER_UNIT and gap > wind.mean / 2 and alike > 0.8:
            return f"its wind is {ratio:.1f} times the run's before it, as if in another unit"
    elif len(known) >= schema.steps(48) and known.mean() > 2.8 * wind.mean:
        return f"its wind averages {known.mean():.0f}, where {wind.mean:.0f} is usual, as if in another unit"
    return ""


def source_winds(schema: Schema) -> dict[str, Input]:
    """The wind by which each source is judged."""
    main = schema.ahead("speed")
    return {part.name: part for part in main.parts} if main else {}


def without_faulty_runs(site: Site, schema: Schema) -> Site:
    """`site` without the runs that `run_faults` names."""
    runs = dict(site.runs)
    for name, wind in source_winds(schema).items():
        for source, own in site.runs.items():
            if name in own.values and (faults := run_faults(own, wind, schema)):
                keep = ~np.isin(np.arange(len(own.usable)), list(faults))
                lengths, rows = own.length[keep], np.repeat(keep, own.length)
                values = {column: each[rows] for column, each in own.values.items()}
                offsets = np.cumsum(lengths) - lengths
                runs[source] = Runs(
                    own.usable[keep], own.first[keep], lengths, offsets, values, own.issued[keep]
                )
    return replace(site, runs=runs)
