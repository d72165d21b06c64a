"""Input that is plainly broken, told from what came before it, so that a forecast can do without it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gustline.barrier.known_ahead import take
from gustline.barrier.schema import Input, Schema
from gustline.farm.site import Layout, Runs, Site
from gustline.farm.spans import cover, spans
from gustline.support.arrays import Floats, Ints, Mask

_MEASURED_WEATHER = ("speed", "direction", "temperature")
_FROZEN_HOURS = 2  # output and measured weather do not all repeat for this long by chance
_FROZEN_ALONE_HOURS = 6  # output alone may: it can be held at a limit for some hours
_FEWEST_REPEATS = 4  # so that with long steps a repeat or two is not taken for a fault
_IDLE, _RATED = 0.02, 0.9  # shares of the scale, below and above which output is level by nature

_JUDGED_HOURS, _FEWEST_JUDGED_STEPS = 12, 6  # less of a run may be calm, or be revised, throughout
_OTHER_UNIT = 1.75  # a little under the factor to the nearest other unit: 1 m/s is 1.94 knots, or 3.6 km/h
_CLEARLY_CHANGED = _OTHER_UNIT**0.7  # about 1.5: the factor asked of single steps, which scatter more
_MOST_STEPS_CHANGED = 0.8  # weather changes its mind about some hours; a unit changes nearly all alike
_JUDGED_ALONE_HOURS = 48  # with no earlier run to compare, a run must outlast a storm's peak
_IMPLAUSIBLE_MEAN = 2.8  # times the usual wind: 20 m/s for two days where 7 is usual, yet under km/h's 3.6
_SINCE_TRAINING = 2 * 86400  # runs that arrived up to this long before the training ended are judged too


def _steps_held(same: np.ndarray) -> Ints:
    """At each step, for how many steps in a row `same` has been true."""
    steps = np.arange(len(same))
    return steps - np.maximum.accumulate(np.where(same, 0, steps))


def frozen_for(site: Site, schema: Schema) -> Ints:
    """At each step, how many steps the feed has repeated itself, if that is too many for chance; else 0."""
    weather = [each.name for each in schema.observed if each.role in _MEASURED_WEATHER]
    return _frozen_for(site, weather, schema.scale, schema.step)


def frozen(farm: Layout, site: Site, capacity: float) -> Mask:
    """With hindsight, the readings of a feed that was frozen: from its first repeat on."""
    weather = [each.name for each in farm.columns if not each.known and each.role in _MEASURED_WEATHER]
    held = _frozen_for(site, weather, capacity, farm.step)
    first, end = spans(held > 0)
    return cover(first - held[first] + 1, end, len(held))


def _frozen_for(site: Site, weather: list[str], scale: float, step: int) -> Ints:
    """Output may be held at a limit while the wind blows on, so the `weather` must stand still too."""

    def repeats(values: Floats) -> np.ndarray:
        return np.diff(values, prepend=np.nan) == 0

    share, steps = site.readings / scale, np.arange(len(site.readings))
    measured = np.array([take(site.inputs.get(name), steps) for name in weather]).reshape(-1, len(steps))
    instruments = np.isfinite(measured).sum(axis=0)
    has_weather = instruments > 0
    weather_still = np.ones(len(steps), bool)
    for values in measured:
        weather_still &= repeats(values) | np.isnan(values)
    should_vary = (share > _IDLE) & ((share < _RATED) | has_weather)
    # A calm anemometer rests too, beside a farm that stands still. Two instruments at rest are suspect.
    is_suspect = should_vary | (instruments > 1)
    held = _steps_held(repeats(share) & weather_still & is_suspect)
    needed = np.round(np.where(has_weather, _FROZEN_HOURS, _FROZEN_ALONE_HOURS) * 3600 / step)
    return np.where(held >= np.maximum(needed, _FEWEST_REPEATS), held, 0)


def run_faults(runs: Runs, wind: Input, schema: Schema) -> dict[int, str]:
    """The runs since training whose wind cannot be a forecast, by their place, with the reason."""
    faults: dict[int, str] = {}
    first = int(np.searchsorted(runs.usable, schema.until - _SINCE_TRAINING))
    sound_start, sound_values = 0, None  # of the last run without a fault
    for run in range(max(first - 1, 0), len(runs.usable)):
        values = runs.values[wind.name][runs.offset[run] : runs.offset[run] + runs.length[run]]
        earlier = take(sound_values, runs.first[run] - sound_start + np.arange(len(values)))
        if fault := wind_fault(values, earlier, wind, schema):
            faults[run] = fault
        elif np.isfinite(values).any():
            sound_start, sound_values = runs.first[run], values
    return faults


def wind_fault(values: Floats, earlier: Floats, wind: Input, schema: Schema) -> str:
    """Why `values` cannot be a forecast of `wind`, given the `earlier` one for the same times; or nothing."""
    known = values[np.isfinite(values)]
    enough = max(_FEWEST_JUDGED_STEPS, schema.steps(_JUDGED_HOURS))
    calm = wind.mean / 10  # a constant this low is a filler, such as 0 or -999
    if len(known) >= enough and known[0] < calm and np.ptp(known) == 0:
        return f"its wind is {known[0]:g} throughout"
    both = np.isfinite(values + earlier)
    if np.count_nonzero(both) >= enough:
        newer, older = values[both], earlier[both]
        newer_mean, older_mean = newer.mean(), older.mean()
        if min(newer_mean, older_mean) > 0:
            return _change_of_unit(newer, older, newer_mean / older_mean, wind.mean)
    if len(known) >= schema.steps(_JUDGED_ALONE_HOURS) and known.mean() > _IMPLAUSIBLE_MEAN * wind.mean:
        return f"its wind averages {known.mean():.0f}, where {wind.mean:.0f} is usual, as if in another unit"
    return ""


def _change_of_unit(values: Floats, earlier: Floats, ratio: float, usual: float) -> str:
    """How two runs' winds for the same times differ, if it is as two units do; or nothing.

    `ratio` is that of their means, and `usual` is the site's mean wind.
    """
    if max(ratio, 1 / ratio) <= _OTHER_UNIT:
        return ""
    larger, smaller = (values, earlier) if ratio > 1 else (earlier, values)
    differs_in_speed = np.abs(values - earlier).mean() > usual / 2  # light winds often double
    differs_throughout = np.mean(larger > _CLEARLY_CHANGED * smaller) > _MOST_STEPS_CHANGED
    if differs_in_speed and differs_throughout:
        return f"its wind is {ratio:.1f} times the run's before it, as if in another unit"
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
                runs[source] = _without_runs(own, list(faults))
    return replace(site, runs=runs)


def _without_runs(runs: Runs, places: list[int]) -> Runs:
    keep = ~np.isin(np.arange(len(runs.usable)), places)
    lengths = runs.length[keep]
    kept_values = np.repeat(keep, runs.length)
    return Runs(
        usable=runs.usable[keep],
        first=runs.first[keep],
        length=lengths,
        offset=np.cumsum(lengths) - lengths,
        values={column: values[kept_values] for column, values in runs.values.items()},
        issued=runs.issued[keep],
    )
