"""A source's rows as each site's runs, interpolated to the history's grid."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gustline.farm.clock import Clock
from gustline.farm.site import OF_THE_PLAN, Role, Runs
from gustline.support.arrays import Floats, Ints
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import counted, listed
from gustline.tables import limits
from gustline.tables.columns.sites import site_key
from gustline.tables.time_grid import Grid, differing, last_wins
from gustline.weather.interpolation import RUN_APART, interpolate
from gustline.weather.sources import Weather


def extend(
    grid: Grid, weathers: Sequence[Weather], clock: Clock, notes: list[Diagnostic], *, strict: bool
) -> Grid:
    """The grid, lengthened to the end of the weather."""
    ends = []
    for weather in weathers:
        records = weather.records
        within = records.seconds[records.seconds <= grid.end + limits.WEATHER_AHEAD_SECONDS]
        if len(within) == 0 or within.max() < grid.start:
            notes.append(
                note(
                    "other-period",
                    "covers none of the history's period, and adds nothing.",
                    file=records.name,
                    source=weather.source,
                )
            )
            continue
        if len(within) < len(records):
            days = limits.WEATHER_AHEAD_SECONDS // 86400
            notes.append(
                note(
                    "too-far-ahead",
                    f"left out the rows more than {days} days after the history.",
                    file=records.name,
                    source=weather.source,
                )
            )
        ends.append(int(within.max()))
    if weathers and not ends and strict:
        first = weathers[0].records
        raise InputError(
            f"covers {clock.text(first.seconds.min())} to {clock.text(first.seconds.max())}, but the "
            f"history covers {clock.text(grid.start)} to {clock.text(grid.end)}. Give weather for the "
            "same period.",
            code="other-period",
            file=first.name,
            source=weathers[0].source,
        )
    end = max([grid.end, *ends])
    return replace(grid, size=(end - grid.start) // grid.step + 1)


def by_site(
    weather: Weather, roles: Mapping[str, Role], sites: Sequence[str], grid: Grid, notes: list[Diagnostic]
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
        values = _merged(weather, values, np.cumsum(is_new) - 1, notes)
        codes, issued, seconds = codes[is_new], issued[is_new], seconds[is_new]

    made: dict[int, Runs] = {}
    for code in _codes(weather, sites, notes):
        if code not in made:
            rows = slice(*np.searchsorted(codes, [code, code + 1]))
            own = {name: column[rows] for name, column in values.items()}
            made[code] = _runs(weather, issued[rows], seconds[rows], own, roles, grid)
        yield made[code]


def _merged(
    weather: Weather, values: dict[str, Floats], places: Ints, notes: list[Diagnostic]
) -> dict[str, Floats]:
    records = weather.records
    merged = {name: last_wins(places, column, int(places[-1]) + 1) for name, column in values.items()}
    overruled = np.logical_or.reduce([differing(places, values[name], merged[name]) for name in values])
    if conflicts := len(np.unique(places[overruled])):
        fault = f"{counted(conflicts, 'time')} with several different values"
        if conflicts > max(12, places[-1] // 2) and records.origin is None:
            raise InputError(
                f"has {fault}. Add an issue_time column if they are successive forecasts, a site column "
                "or coordinates if they are places, or a member column for an ensemble.",
                code="conflicting-values",
                file=records.name,
                source=weather.source,
            )
        notes.append(
            note(
                "conflicting-values",
                f"has {fault}, and there the last value given stands.",
                file=records.name,
                source=weather.source,
            )
        )
    return merged


def _codes(weather: Weather, sites: Sequence[str], notes: list[Diagnostic]) -> list[int]:
    """The weather's code for each site of the history; -1 where it has none."""
    records = weather.records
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
                f"its sites ({listed(present, 4)}) are not those of the history ({listed(sites, 4)}). Use "
                "the same names, or give one place's weather for all.",
                code="other-sites",
                file=records.name,
                source=weather.source,
            )
        if len(sites) > 1:
            notes.append(
                note(
                    "shared-weather",
                    f"the weather of {listed(present)} was taken for all sites.",
                    file=records.name,
                    source=weather.source,
                )
            )
        return [next(iter(present.values()))] * len(sites)
    if lacking := [site for site, code in zip(sites, codes, strict=True) if code < 0]:
        notes.append(
            note(
                "site-without-weather",
                f"has no weather for {listed(lacking, 4)}.",
                file=records.name,
                source=weather.source,
            )
        )
    return codes


def _runs(
    weather: Weather,
    issued: Ints,
    seconds: Ints,
    values: dict[str, Floats],
    roles: Mapping[str, Role],
    grid: Grid,
) -> Runs:
    """One site's rows, sorted by issue and time, interpolated within each run."""
    records, starts = weather.records, np.flatnonzero(np.diff(issued, prepend=issued[:1] - 1))
    ends = np.append(starts[1:], len(seconds))[: len(starts)]
    since = seconds - grid.start
    first = np.maximum(-(-since[starts] // grid.step), 0)
    length = np.minimum(since[ends - 1] // grid.step, grid.size - 1) - first + 1
    if records.issued is None and any(roles[name] in OF_THE_PLAN for name in values):
        length = grid.size - first  # a plan's last value goes on holding
    given = np.repeat(np.arange(len(starts)), ends - starts) * RUN_APART + since
    kept = np.flatnonzero(length > 0)
    first, length = first[kept], length[kept]
    limits.check_table(f"{records.name}, on the grid", int(length.sum()), len(values))
    offset = np.cumsum(length) - length
    steps = np.repeat(first - offset, length) + np.arange(length.sum())
    wanted = np.repeat(kept, length) * RUN_APART + steps * grid.step
    issued = issued[starts][kept]
    arrived = [weather.arrivals.get(run, run + weather.delay) for run in issued.tolist()]
    # Runs are tried in the order of their issue, so one that overtook a late one waits for it.
    usable = np.maximum.accumulate(np.array(arrived, dtype=np.int64))
    return Runs(usable, first, length, offset, interpolate(given, values, roles, wanted), issued)
