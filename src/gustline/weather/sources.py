"""Weather files: on the history's clock, matched to its sites, and interpolated to its grid."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gustline.farm.clock import Clock
from gustline.farm.farm import Floats, Ints, ReadOptions, Role, Runs
from gustline.support.errors import InputError
from gustline.support.text import counted, listed, quoted
from gustline.tables import limits
from gustline.tables.columns.quantities import derived_winds, in_standard_units, wind_pairs, with_roles
from gustline.tables.columns.sites import site_key
from gustline.tables.columns.vocabulary import meaning
from gustline.tables.formats.loading import Sources, load
from gustline.tables.formats.workbook import SheetChoice
from gustline.tables.joining import join, same_names
from gustline.tables.rows import Records, to_records
from gustline.tables.time_grid import Grid, differing, last_wins
from gustline.tables.times.zones import to_wall
from gustline.weather.interpolation import RUN_APART, interpolate


@dataclass(frozen=True)
class Weather:
    """Weather tables that are alike: all with issue times or all without, and all by site or all not."""

    records: Records
    roles: dict[str, Role]
    doubt: str  # how to correct its clock, if that was assumed


def read_weather(
    sources: Sources, history: Records, target: str, options: ReadOptions, notes: list[str]
) -> list[Weather]:
    tables = load(sources, SheetChoice(role="speed"), notes, label="the weather")
    zone = options.weather_tz or options.tz or history.zone
    hints = ReadOptions(site=options.site, tz=zone, day_first=options.day_first, decimal=options.decimal)
    parts = same_names(to_records(tables, hints, notes, strict=False, weather=True), list(history.values))
    groups: dict[tuple[bool, bool], list[Records]] = {}
    doubt = ""
    for part in parts:
        part = in_standard_units(_without_target(part, target, notes), (), notes)
        if not part.values:
            continue
        if part.issued is not None and not options.weather_delay and not np.any(part.issued % 86400):
            notes.append(
                f"{part.name}: its runs were taken as usable from midnight, when all are issued. "
                "If they arrive later, pass --weather-delay."
            )
        if part.zone and not history.zone:
            notes.append(
                f"{history.name}: its times have no zone, and were taken to be in {part.zone} like those of "
                f"{part.name}. If they are not, pass --tz."
            )
            issued = None if part.issued is None else to_wall(part.issued, part.zone)
            part = replace(part, seconds=to_wall(part.seconds, part.zone), issued=issued, zone=None)
            doubt = "Pass --tz with the zone of the history's times."
        elif history.zone and not part.own_zone and not options.weather_tz:
            notes.append(
                f"{part.name}: its times have no zone, and were taken to be in {zone}. "
                "If they are not, pass --weather-tz."
            )
            doubt = "Pass --weather-tz with the zone of the weather's times."
        groups.setdefault((part.issued is not None, part.sites is not None), []).append(part)
    if not groups:
        raise InputError(f"{parts[0].name}: has no columns of weather. Give a file with wind speeds.")
    if (True, True) in groups and (True, False) in groups:
        raise InputError(
            f"{groups[True, False][0].name}: has no site column, but other weather runs do. Give it one."
        )
    # What is given for one site overrules what is given for all.
    return [Weather(*with_roles(join(groups[kind]), None, notes), doubt) for kind in sorted(groups)]


def _without_target(part: Records, target: str, notes: list[str]) -> Records:
    """Were the target's own name let through, its future readings could pass for a forecast."""
    if target not in part.values:
        return part
    values, units = dict(part.values), dict(part.units)
    column = values.pop(target)
    if meaning(target).role == "speed" or part.issued is not None:
        values[f"forecast {target}"], units[f"forecast {target}"] = column, units.get(target, "")
        notes.append(f"{part.name}: its {quoted(target)} was taken as a forecast of the target.")
    else:
        notes.append(
            f"{part.name}: left out {quoted(target)}, which is the target; rename it if it is a forecast."
        )
    return replace(part, values=values, units=units)


def extend(grid: Grid, weathers: Sequence[Weather], clock: Clock, notes: list[str]) -> Grid:
    """The grid, lengthened to the end of the weather."""
    end = grid.end
    for records in (weather.records for weather in weathers):
        within = records.seconds[records.seconds <= grid.end + limits.WEATHER_AHEAD_SECONDS]
        if len(within) == 0 or within.max() < grid.start:
            raise InputError(
                f"{records.name}: covers {clock.text(records.seconds.min())} to "
                f"{clock.text(records.seconds.max())}, but the history covers {clock.text(grid.start)} to "
                f"{clock.text(grid.end)}. Give weather for the same period."
            )
        if len(within) < len(records):
            days = limits.WEATHER_AHEAD_SECONDS // 86400
            notes.append(f"{records.name}: left out the rows more than {days} days after the history.")
        end = max(end, int(within.max()))
    return replace(grid, size=(end - grid.start) // grid.step + 1)


def by_site(
    weather: Weather,
    roles: Mapping[str, Role],
    sites: Sequence[str],
    grid: Grid,
    delay: int,
    notes: list[str],
) -> Iterator[Runs]:
    """Each site's weather on the grid. Weather without issue times is a single run over all of it."""
    records = weather.records
    issued = np.zeros(len(records), dtype=np.int64) if records.issued is None else records.issued
    codes = records.sites.codes if records.sites else np.zeros(len(records), dtype=np.int64)
    order = np.lexsort((records.seconds, issued, codes))
    codes, issued, seconds = codes[order], issued[order], records.seconds[order]
    values = {name: column[order] for name, column in records.values.items()}
    is_new = np.append(True, (np.diff(codes) != 0) | (np.diff(issued) != 0) | (np.diff(seconds) != 0))
    if not is_new.all():
        values = _merged(records, values, np.cumsum(is_new) - 1, notes)
        codes, issued, seconds = codes[is_new], issued[is_new], seconds[is_new]
    values |= derived_winds(values, wind_pairs(weather.roles))

    made: dict[int, Runs] = {}
    for code in _codes(records, sites, notes):
        if code not in made:
            rows = slice(*np.searchsorted(codes, [code, code + 1]))
            own = {name: column[rows] for name, column in values.items()}
            made[code] = _runs(records, issued[rows] + delay, seconds[rows], own, roles, grid)
        yield made[code]


def _merged(records: Records, values: dict[str, Floats], places: Ints, notes: list[str]) -> dict[str, Floats]:
    merged = {name: last_wins(places, column, int(places[-1]) + 1) for name, column in values.items()}
    overruled = np.logical_or.reduce([differing(places, values[name], merged[name]) for name in values])
    if conflicts := len(np.unique(places[overruled])):
        fault = f"{counted(conflicts, 'time')} with several different values"
        if conflicts > max(12, places[-1] // 2) and records.origin is None:
            raise InputError(
                f"{records.name}: has {fault}. Add an issue_time column if they are successive forecasts, "
                "or a site column if they are places; of ensemble members or heights, keep one."
            )
        notes.append(f"{records.name}: has {fault}, and there the last value given stands.")
    return merged


def _codes(records: Records, sites: Sequence[str], notes: list[str]) -> list[int]:
    """The weather's code for each site of the history; -1 where it has none."""
    if records.sites is None:
        return [0] * len(sites)
    present = {
        records.sites.names[code]: int(code) for code in np.flatnonzero(np.bincount(records.sites.codes))
    }
    by_key = {site_key(name): code for name, code in present.items()}
    codes = [present.get(site, by_key.get(site_key(site), -1)) for site in sites]
    if max(codes) < 0:
        if len(present) > 1:
            raise InputError(
                f"{records.name}: its sites ({listed(present, 4)}) are not those of the history "
                f"({listed(sites, 4)}). Use the same names, or give one place's weather for all."
            )
        if len(sites) > 1:
            notes.append(f"{records.name}: the weather of {listed(present)} was taken for all sites.")
        return [next(iter(present.values()))] * len(sites)
    if lacking := [site for site, code in zip(sites, codes, strict=True) if code < 0]:
        notes.append(f"{records.name}: has no weather for {listed(lacking, 4)}.")
    return codes


def _runs(
    records: Records,
    usable: Ints,
    seconds: Ints,
    values: dict[str, Floats],
    roles: Mapping[str, Role],
    grid: Grid,
) -> Runs:
    """One site's rows, sorted by issue and time, interpolated within each run."""
    starts = np.flatnonzero(np.diff(usable, prepend=usable[:1] - 1))
    ends = np.append(starts[1:], len(seconds))[: len(starts)]
    since = seconds - grid.start
    first = np.maximum(-(-since[starts] // grid.step), 0)
    length = np.minimum(since[ends - 1] // grid.step, grid.size - 1) - first + 1
    if records.issued is None and any(roles[name] == "availability" for name in values):
        length = grid.size - first  # a plan's last value goes on holding
    given = np.repeat(np.arange(len(starts)), ends - starts) * RUN_APART + since
    kept = np.flatnonzero(length > 0)
    first, length = first[kept], length[kept]
    limits.check_table(f"{records.name}, on the grid", int(length.sum()), len(values))
    offset = np.cumsum(length) - length
    steps = np.repeat(first - offset, length) + np.arange(length.sum())
    wanted = np.repeat(kept, length) * RUN_APART + steps * grid.step
    return Runs(usable[starts][kept], first, length, offset, interpolate(given, values, roles, wanted))


def newest(runs: Runs, name: str, size: int) -> Floats:
    """A column on the grid, from the latest run that covers each step, whenever that was issued."""
    steps = np.repeat(runs.first - runs.offset, runs.length) + np.arange(runs.length.sum())
    return last_wins(steps, runs.values[name], size)


def check_alignment(weather: Weather, wind: Floats, readings: Floats, step: int) -> None:
    """Refuse an assumed clock when the wind plainly leads or lags the readings by hours."""
    hour = 3600 // step
    if not weather.doubt or hour == 0 or 3600 % step:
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
            f"{weather.records.name}: its wind matches the readings {abs(best)} hours "
            f"{'later' if best > 0 else 'earlier'}, so the two are on different clocks. {weather.doubt}"
        )
