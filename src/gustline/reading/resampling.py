"""Rows onto the farm's grid, where a file changes its step or the user asks for a longer one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gustline.farm.clock import Clock
from gustline.farm.units import WATT_HOURS
from gustline.reading.placing import place
from gustline.reading.scada import Scada
from gustline.support.arrays import Floats, Ints
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import describe, to_seconds
from gustline.support.errors import InputError
from gustline.support.words import Option
from gustline.tables.columns.vocabulary import names_energy
from gustline.tables.time_grid import SHORTEST_STRETCH, Grid, check_size, spanning, stretch_lengths


@dataclass(frozen=True)
class OnGrid:
    """Arrays are sites by steps."""

    grid: Grid
    columns: dict[str, Floats]
    filled_from: Ints | None = None  # as `Site` has it


def on_grid(history: Scada, found: Grid, notes: list[Diagnostic]) -> OnGrid:
    """The readings on the farm's grid. `found` is the grid of the rows.

    The rows are placed on a grid that is fine enough for every step. Each value is held there for its own
    period, and the farm's steps are averaged from that.
    """
    records, clock, options = history.records, history.clock, history.options
    own_steps = (found.step, *found.other_steps)
    step = _wanted_step(history, own_steps)
    sites = len(records.sites.names) if records.sites else 1
    if own_steps == (step,):
        check_size(records.name, found, clock, sites, len(records.values), len(records))
        return OnGrid(found, place(records, found, clock, history.target, notes))

    fine = spanning(records, math.gcd(step, *own_steps), found.start)
    check_size(records.name, fine, clock, sites, len(records.values), len(records), is_averaged=True)
    placed = place(records, fine, clock, history.target, notes)
    _note_steps(history, own_steps, step, notes)

    stamps_end = options.stamps == "end"
    per_step, room = step // fine.step, max(own_steps) // fine.step - 1
    # The last row's period goes on after its stamp; or the first row's has begun before it.
    begins = fine.start - (room + 1) * fine.step if stamps_end else fine.start
    edge = found.start if step == found.step else _winter_midnight(clock, found.start)
    lead_in = (begins - edge) % step // fine.step
    padding = (lead_in + room, 0) if stamps_end else (lead_in, room)
    slots = [each // fine.step for each in own_steps]
    filled_from = None
    if max(own_steps) > step:
        padded = np.pad(placed[history.target], ((0, 0), padding), constant_values=np.nan)
        seconds = fine.step * np.array(
            [_row_lengths(values, slots, per_step, stamps_end) for values in padded]
        )
        filled_from = np.where(seconds > step, seconds, 0)
    columns = {}
    for name in records.values:
        unit = records.units.get(name, "")
        is_energy = unit in WATT_HOURS or (not unit and names_energy(name))
        rows = []
        for values in placed.pop(name):
            held = _held(np.pad(values, padding, constant_values=np.nan), slots, is_energy, stamps_end)
            if history.roles.get(name) == "direction" and per_step > 1:
                rows.append(_mean_directions(held, per_step))
            else:
                rows.append(_means(held, per_step) * (per_step if is_energy else 1))
        columns[name] = np.array(rows)
    first_stamp = begins - lead_in * fine.step + (step if stamps_end else 0)
    return _trimmed(OnGrid(Grid(first_stamp, step, columns[history.target].shape[1]), columns, filled_from))


def _wanted_step(history: Scada, own_steps: Sequence[int]) -> int:
    if history.options.step is None:
        return history.step or own_steps[0]
    step = to_seconds(history.options.step, Option("step"))
    if step < min(*own_steps, history.step or own_steps[0]):
        shortest = describe(min(own_steps))
        raise InputError(
            f"its step is {shortest}, and " + Option("step") + f" {describe(step)} can only lengthen it. "
            f"Give {shortest} or more.",
            code="bad-step",
            file=history.records.name,
        )
    return step


def _note_steps(history: Scada, own_steps: Sequence[int], step: int, notes: list[Diagnostic]) -> None:
    source, written = history.records.name, " and ".join(map(describe, sorted(own_steps)))
    if max(own_steps) > step:
        message = (
            f"its rows are {written} apart. The longer ones are neither learnt from nor scored at "
            f"steps of {describe(step)}. To use them all, set "
        )
        remedy = Option("step") + f" {describe(max(own_steps))}."
        notes.append(note("changing-step", message + remedy, file=source))
    else:
        message = f"its rows are {written} apart, and were joined into steps of {describe(step)}; see "
        notes.append(note("averaged-steps", message + Option("step") + ".", file=source))


def _winter_midnight(clock: Clock, seconds: int) -> int:
    """Steps count from a midnight outside summer time, so that all exports of a farm share them."""
    year = clock.times(seconds)[0].year
    midnights = [clock.parse(f"{year:04}-{month}-01", Option("tz")) for month in ("01", "07")]
    is_january_later = (midnights[0] - midnights[1]) % 86400 <= 3600
    return midnights[0] if is_january_later else midnights[1]


def _held(values: Floats, own_steps: Sequence[int], is_energy: bool, stamps_end: bool) -> Floats:
    """Each value in every slot of its period; energy is shared among them. `own_steps` are in slots."""
    if stamps_end:
        return _held(values[::-1], own_steps, is_energy, False)[::-1]
    filled = np.flatnonzero(~np.isnan(values))
    if max(own_steps) == 1 or len(filled) == 0:
        return values
    lengths = _periods(filled, own_steps)
    within = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    held = np.full(len(values), np.nan)
    amounts = values[filled] / lengths if is_energy else values[filled]
    held[np.repeat(filled, lengths) + within] = np.repeat(amounts, lengths)  # a later row overrules
    return held


def _row_lengths(values: Floats, own_steps: Sequence[int], per_step: int, stamps_end: bool) -> Ints:
    """For each step of `per_step` slots, the slots of the longest row that gives it a value."""
    # A row that is shared out as energy has an equal part in each of its slots.
    parts = _held(np.where(np.isnan(values), np.nan, 1.0), own_steps, True, stamps_end)
    lengths = np.nan_to_num(np.round(1 / parts)).astype(np.int64)
    return np.pad(lengths, (0, -len(lengths) % per_step)).reshape(-1, per_step).max(axis=1)


def _periods(filled: Ints, own_steps: Sequence[int]) -> Ints:
    """How many slots each row covers: the step of its stretch, or of the last one before a gap."""
    gaps = np.diff(filled)
    is_steady = np.flatnonzero((stretch_lengths(gaps) >= SHORTEST_STRETCH) & np.isin(gaps, own_steps))
    if len(is_steady) == 0:
        return np.full(len(filled), own_steps[0])
    last_steady = np.maximum(np.searchsorted(is_steady, np.arange(len(filled)), side="right") - 1, 0)
    periods = gaps[is_steady[last_steady]]
    # A gap can only lengthen a step, so a row that the next one follows sooner has the shorter step.
    following = np.append(gaps, gaps[-1])
    return np.where((following < periods) & np.isin(following, own_steps), following, periods)


def _means(values: Floats, per_step: int) -> Floats:
    """The mean of each step that has ended, and that has at least half as many values as the full ones."""
    if per_step == 1:
        return values
    ended = (np.flatnonzero(~np.isnan(values)).max(initial=-1) + 1) // per_step
    steps = np.pad(values, (0, -len(values) % per_step), constant_values=np.nan).reshape(-1, per_step)
    counts = np.count_nonzero(~np.isnan(steps), axis=1)
    counts[ended:] = 0
    enough = np.quantile(counts[counts > 0], 0.9) / 2 if counts.any() else 1
    return np.nansum(steps, axis=1) / np.where(counts >= enough, counts, np.nan)


def _mean_directions(degrees: Floats, per_step: int) -> Floats:
    angles = np.radians(degrees)
    means = np.arctan2(_means(np.sin(angles), per_step), _means(np.cos(angles), per_step))
    return np.degrees(means).round(9) % 360


def _trimmed(placed: OnGrid) -> OnGrid:
    """Without the steps at either end that have no value at all."""
    grid, columns = placed.grid, placed.columns
    filled = np.flatnonzero(np.any([~np.isnan(values).all(axis=0) for values in columns.values()], axis=0))
    if len(filled) == 0:
        return placed
    first, end = int(filled[0]), int(filled[-1]) + 1
    return OnGrid(
        replace(grid, start=grid.start + first * grid.step, size=end - first),
        {name: values[:, first:end] for name, values in columns.items()},
        None if placed.filled_from is None else placed.filled_from[:, first:end],
    )
