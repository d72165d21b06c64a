"""Choosing a model's inputs: the columns that overlap the target enough to learn from, strongest first."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gustline.barrier.consensus import combine, withheld
from gustline.barrier.known_ahead import KnownAhead, take
from gustline.barrier.schema import Input
from gustline.farm.farm import Farm
from gustline.farm.site import BESIDE_THE_WIND, Column
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic, note

LEFT_OUT = "input-left-out"  # the code of a note

_MOST_INPUTS = 24  # observed, and again known ahead: bounds the time to fit on a wide export
ENOUGH_DAYS = 14  # of overlap with the target: several weather systems pass in that time
_ENOUGH_SHARE = 0.3  # of the readings, where that is less, so that a short history can have inputs
_FEWEST_ROWS = 100  # with these, chance alone gives a correlation of about 0.1
_NEARLY_COMPLETE = 0.9  # of the main input's overlap; to need a patchier input would lose too many rows
_RELIED_ON_CORRELATION = 0.3  # an outside forecast that follows the target less well is not missed


@dataclass(frozen=True)
class KnownInputs:
    """The known-ahead inputs, and how training is to read them."""

    inputs: tuple[Input, ...]
    hindsight: frozenset[str]  # columns whose measurements stand in for past forecasts
    notes: list[Diagnostic]
    withheld: dict[str, np.ndarray] = field(default_factory=dict)  # by column, the steps to hide


def last_known(farm: Farm, column: Column) -> Floats:
    """The first site's column at each step of the history, as last known before that step."""
    site = farm.sites[0]
    steps = np.arange(len(farm))
    if column.name in site.dated:
        weather = KnownAhead(start=farm.start, step=farm.step, series={}, dated=site.dated)
        return weather.values(column.name, steps, farm.seconds(steps - 1))
    return take(site.inputs.get(column.name), steps)


def choose_observed(farm: Farm, columns: Sequence[Column], target: Floats) -> tuple[Input, ...]:
    """The first site's inputs among `columns`, which are known only up to the issue time."""
    needed = _overlap_needed(target, farm.step)
    series = {column.name: last_known(farm, column) for column in columns}
    usable = [column for column in columns if _overlap(series[column.name], target) >= needed]
    return tuple(_ranked(usable, series, target)[:_MOST_INPUTS])


def choose_known(farm: Farm, columns: Sequence[Column], target: Floats) -> KnownInputs:
    """The first site's inputs among the known-ahead `columns`, with the sources' consensus in front."""
    needed = _overlap_needed(target, farm.step)
    series: dict[str, Floats] = {}
    usable, hindsight, notes = [], set(), []
    for column in columns:
        values = last_known(farm, column)
        if _overlap(values, target) < needed:
            measurements = take(farm.sites[0].inputs.get(column.name), np.arange(len(target)))
            if _overlap(measurements, target) >= needed:
                values = np.where(np.isnan(values), measurements, values)
                hindsight.add(column.name)
                notes.append(_learnt_from_measurements(column))
        series[column.name] = values
        if _overlap(values, target) >= needed:
            usable.append(column)
        elif column.role not in ("nearby", "member"):
            notes.append(_left_out(column))

    ranked = _ranked(usable, series, target)
    if not ranked:
        return KnownInputs(inputs=(), hindsight=frozenset(hindsight), notes=notes)
    combined, single = combine(ranked, series, target, farm)
    at_farm = [each for each in single if each.role not in BESIDE_THE_WIND]
    around = [each for each in single if each.role in BESIDE_THE_WIND]  # kept besides `_MOST_INPUTS`
    return KnownInputs(
        inputs=_with_essentials(combined + at_farm[:_MOST_INPUTS] + around, series, target),
        hindsight=frozenset(hindsight),
        notes=notes,
        withheld=withheld(combined[0], series, farm) if combined else {},
    )


def _overlap(values: Floats, target: Floats) -> int:
    """The number of steps at which both have a value."""
    return int(np.isfinite(values[np.isfinite(target)]).sum())


def _overlap_needed(target: Floats, step: int) -> float:
    readings = np.isfinite(target).sum()
    return max(_FEWEST_ROWS, min(_ENOUGH_SHARE * readings, ENOUGH_DAYS * 86400 / step))


def _ranked(columns: Sequence[Column], series: Mapping[str, Floats], target: Floats) -> list[Input]:
    """The columns that vary, most correlated first; then directions; then those of no known role."""

    def rank(each: Input) -> tuple[bool, float]:
        # Correlation means little for an angle, so directions keep the reader's order.
        strength = 1 if each.role == "direction" else abs(each.correlation)
        return each.role in ("other", "direction"), -strength

    measured = [Input.measure(column, series[column.name], target) for column in columns]
    return sorted((each for each in measured if each is not None), key=rank)


def _with_essentials(inputs: list[Input], series: Mapping[str, Floats], target: Floats) -> tuple[Input, ...]:
    """Mark what a method cannot do without: the main wind, and the outside forecasts that it relies on."""

    def overlap(each: Input) -> int:
        return max(_overlap(series[part.name], target) for part in each.parts)

    main = next((each for each in inputs if each.role == "speed"), inputs[0])
    essential = {main.name}
    for each in inputs:
        is_good_forecast = each.role == "forecast" and each.correlation > _RELIED_ON_CORRELATION
        if is_good_forecast and overlap(each) >= _NEARLY_COMPLETE * overlap(main):
            essential.add(each.name)
    return tuple(replace(each, essential=each.name in essential) for each in inputs)


def _learnt_from_measurements(column: Column) -> Diagnostic:
    return note(
        "learnt-from-measurements",
        f'Too few past forecasts of "{column.name}" were given, so the model learnt from its '
        "measurements. The bands are too narrow until it is fitted on past forecasts.",
        source=column.source,
    )


def _left_out(column: Column) -> Diagnostic:
    return note(
        LEFT_OUT,
        f'"{column.name}" is left out: it overlaps the history too little to learn from. Give '
        "its past values too, or name it like the history's column for the same quantity.",
        source=column.source,
    )
