"""Columns named `variable[_previous_dayN][_memberNN][_model]`, as runs, members and sources."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gustline.support.arrays import Floats, Ints
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import describe
from gustline.support.text import listed
from gustline.tables.rows import Records
from gustline.weather.batch import LATITUDE, LONGITUDE, MEMBER, Batch
from gustline.weather.delays import grid_delay
from gustline.weather.open_meteo.models import DAY, HOUR, MODELS, UNKNOWN, Model, credit, own_name

_PROVIDERS = (
    "best_match|ecmwf|ncep|gfs|dwd|icon|cmc|gem|meteofrance|arpege|arome|ukmo|cma|dmi|knmi|jma|metno|bom|kma"
    "|meteoswiss|italia_meteo|geosphere|era5|cerra"
)
_UNIT = re.compile(r"\s*\([^()]*\)$")
_MODEL = re.compile(
    rf"(?:\dm|\dhPa|_previous_day\d|_member\d+|_spread)_((?:{_PROVIDERS})(?:\d[a-z0-9]*)?(?:_[a-z0-9]+)*)$"
)
_PARTS = re.compile(r"(.+?)(?:_previous_day([1-7]))?(?:_member(\d+))?", re.DOTALL)
_PLACE = (LATITUDE, LONGITUDE, MEMBER)
_SURE_HOURS = 12  # for this long, two runs do not agree to the last digit by chance


class _Name(NamedTuple):
    column: str
    variable: str
    day: int
    member: int
    model: str


def unstack(records: Records, notes: list[Diagnostic]) -> list[Batch]:
    """One batch for each model in the columns' names, with previous days as runs and members as rows."""
    names = _parse([name for name in records.values if name not in _PLACE])
    if not any(name.day or name.member or name.model for name in names):
        return [Batch(records)]
    batches = []
    for source in dict.fromkeys(name.model for name in names):
        own = [name for name in names if name.model == source]
        model = MODELS.get(source, UNKNOWN)
        if any(name.day for name in own) and records.issued is None:
            rows = _as_runs(records, own, model, model.cycle, notes)
            assumed = (
                "each _previous_dayN was taken as the latest run that it can be: N days before its time, "
                f"on a cycle of {describe(model.cycle)}."
            )
            notes.append(note("assumed-runs", assumed, file=records.name, source=source))
            batches.append(Batch(rows, source, model.delay or grid_delay(source), credit=credit(source)))
        else:
            # In a table with issue times, a previous day is one more thing known at that time.
            own = [n._replace(variable=f"{n.variable}_previous_day{n.day}") if n.day else n for n in own]
            batches.append(Batch(_stacked(records, [(own, np.arange(len(records)), records.issued)]), source))
    return [batch for batch in batches if len(batch.records)] or [Batch(records)]


def previous_runs(records: Records, model: Model) -> Records:
    """The previous days of one model, as the past runs that are fetched of it."""
    names = _parse([name for name in records.values if name not in _PLACE])
    return _as_runs(records, names, model, model.spacing, [])


def _parse(columns: Collection[str]) -> list[_Name]:
    bare = {column: _UNIT.sub("", column) for column in columns}
    # A model is recognised after a height or another suffix; then it is known in the other names too.
    models = sorted({found[1] for name in bare.values() if (found := _MODEL.search(name))}, key=len)[::-1]
    names = []
    for column, name in bare.items():
        model = next((model for model in models if name.endswith(f"_{model}")), "")
        parts = _PARTS.fullmatch(name.removesuffix(f"_{model}") if model else name)
        variable, day, member = parts.groups("0") if parts else (name, "0", "0")
        names.append(_Name(column, variable + column[len(name) :], int(day), int(member), own_name(model)))
    return names


def _as_runs(
    records: Records, names: list[_Name], model: Model, spacing: int, notes: list[Diagnostic]
) -> Records:
    """Day N at time t is from the run at t - N days, rounded down to the cycle, or from an older one."""
    seconds = records.seconds
    # The service interpolates after it has joined the runs, so between two of a coarse model's steps a
    # value may be partly the next run's.
    is_native = seconds % model.step == 0
    if model.step == HOUR or not is_native.any():  # the latter on a clock that is off the hour
        is_native[:] = True
    times = np.unique(seconds[is_native])
    step = max(HOUR, int(np.median(np.diff(times)))) if len(times) > 1 else HOUR

    def run(at: Ints, day: int) -> Ints:
        return -(-((at - day * DAY) // model.cycle * model.cycle) // spacing) * spacing

    by_day = defaultdict(list)
    for name in names:
        by_day[name.day].append(name)
    hindsight = by_day.pop(0, [])
    newest = _newest_run(records, hindsight, by_day.get(1, []), spacing)
    parts: list[tuple[list[_Name], Ints, Ints | None]] = []
    for day, columns in by_day.items():
        own, following = run(seconds, day), run(seconds + step, day)
        # Each stretch of a run opens with the older run's last value, or the minutes between the two
        # would belong to neither.
        for issued, wanted in ((own, True), (following, (following > own) & (step < DAY))):
            rows = np.flatnonzero(wanted & is_native & (issued < (np.inf if newest is None else newest)))
            parts.append((columns, rows, issued[rows]))
    if newest is not None:
        ahead, earlier = np.flatnonzero(seconds >= newest), {n.variable for n in names if n.day}
        parts.append(([n for n in hindsight if n.variable in earlier], ahead, np.full(len(ahead), newest)))
    if hindsight:
        variables = listed(dict.fromkeys(name.variable for name in hindsight), 4)
        period = "day 0" if newest is None else "day 0 before the newest run"
        notes.append(
            note(
                "left-out-column",
                f"left out {variables} of {period}, which was not known ahead.",
                file=records.name,
                source=names[0].model,
            )
        )
    return _stacked(records, parts)


def _newest_run(records: Records, today: list[_Name], yesterday: list[_Name], spacing: int) -> int | None:
    """When the newest run began, if the table reaches more than a day past it.

    From there on, day 0 and day 1 are both that run, and so are equal to the table's end.
    """
    columns = {(name.variable, name.member): records.values[name.column] for name in today}
    compared, differs, varies = np.zeros(len(records), bool), np.zeros(len(records), bool), []
    for name in yesterday:
        if (column := columns.get((name.variable, name.member))) is not None:
            gap = np.abs(column - records.values[name.column])
            compared, differs = compared | ~np.isnan(gap), differs | (gap > 0)
            varies.append(column)
    if not differs.any():
        return None
    same = compared & (records.seconds > records.seconds[differs].max())
    times = np.unique(records.seconds[same])
    if len(times) == 0 or np.ptp(times) < _SURE_HOURS * HOUR:
        return None
    if all(len(np.unique(column[same])) < 4 for column in varies):  # as through a dry spell or a night
        return None
    return int(-(-(times[0] - DAY) // spacing) * spacing)


def _stacked(records: Records, parts: list[tuple[list[_Name], Ints, Ints | None]]) -> Records:
    """Each part's rows and issue times once for each member, without the rows that hold nothing."""
    every = [name for names, _, _ in parts for name in names]
    has_members = any(name.member for name in every)
    blocks = [
        ({n.variable: n.column for n in names if n.member == member}, member, rows, issued)
        for names, rows, issued in parts
        for member in sorted({name.member for name in names})
    ]
    stacked = replace(records, values={n: v for n, v in records.values.items() if n in _PLACE}).take(
        np.concatenate([rows for _, _, rows, _ in blocks])
    )

    def column(variable: str) -> Floats:
        return np.concatenate(
            [
                records.values[own[variable]][rows] if variable in own else np.full(len(rows), np.nan)
                for own, _, rows, _ in blocks
            ]
        )

    values = {variable: column(variable) for variable in dict.fromkeys(name.variable for name in every)}
    filled = np.logical_or.reduce([~np.isnan(each) for each in values.values()])
    values = {name: each for name, each in values.items() if not np.isnan(each).all()} | stacked.values
    if has_members:
        values[MEMBER] = np.concatenate([np.full(len(rows), float(member)) for _, member, rows, _ in blocks])
    units = {name.variable: unit for name in every if (unit := records.units.get(name.column))}
    runs = [issued for _, _, _, issued in blocks if issued is not None]
    return replace(stacked, values=values, units=units, issued=np.concatenate(runs) if runs else None).take(
        filled
    )
