"""Which columns of someone's file are the forecast and its quantiles, and in what unit."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.units import METRES_PER_SECOND, WATT_HOURS, WATTS, power_factor
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import listed, quoted
from gustline.support.words import Option
from gustline.tables.columns.names import find_columns
from gustline.tables.columns.unit_in_name import split_unit
from gustline.tables.columns.vocabulary import Meaning, meaning, names_actual
from gustline.tables.columns.words import plain_words
from gustline.tables.plans.roles import amount_named
from gustline.tables.rows import Records
from gustline.tables.times.time_of_day import names_period

QUANTILE = re.compile(
    r"(?i)(?<![a-z])(?:q|p|poe|pct|quantile?|percentile)[ _-]?(\d*[.,]?\d+)(?!\d| ?(?:m|min|h)\b) ?%?"
    r"|(?<![\d.])(\d\d?(?:[.,]\d)?) ?(?:%|th)(?:[ _]?(?:poe|quantile|percentile))?|(?<![a-z])median"
)
_PLANNED = r"expected|schedul|\bplan|计划"  # never a reading, but often a forecast
_NUMBERING = re.compile(r"(s|sl|sr|serial) no|(rev(ision)?|version)( no| number)?")
_BOUND = re.compile(r"\b(low(er)?|high|upper|bound|lead|horizon)\b|^s \d+$|^ramp")


@dataclass(frozen=True)
class Choice:
    point: str
    quantiles: dict[float, str]  # the column of each level


def _level(name: str) -> float | None:
    if not (found := QUANTILE.search(name)):
        return None
    digits = (found[1] or found[2] or "50").replace(",", ".")
    is_share = "." in digits and float(digits) < 1 and "%" not in found[0]
    level = float(digits) / (1 if is_share else 1000 if len(digits) == 3 and "." not in digits else 100)
    return round(level, 6) if 0 < level < 1 and digits != "100" else None


def _family(name: str) -> str:
    """What "Day-ahead P10 (MW)" and "Day-ahead (MW)" have in common."""
    return plain_words(split_unit(QUANTILE.sub("", name).strip())[0])


def _meaning(records: Records, name: str) -> Meaning:
    return meaning(QUANTILE.sub("", name), records.units.get(name, ""))


def possible_forecasts(records: Records, farm: Farm) -> list[str]:
    """The filled columns that could be a forecast of the target, or one of its quantiles."""
    roles = ("speed", "other") if farm.quantity == "speed" else ("power", "forecast", "other")
    possible = []
    for name, values in records.values.items():
        found, words = _meaning(records, name), plain_words(name)
        is_barred = (
            (found.barred and not re.search(_PLANNED, words)) or amount_named(name) or names_actual(name)
        )
        is_number = names_period(name) or _NUMBERING.fullmatch(words)
        if found.role in roles and not is_barred and not is_number and np.isfinite(values).any():
            possible.append(name)
    return possible


def choose(records: Records, farm: Farm, wanted: list[str], notes: list[Diagnostic]) -> list[Choice]:
    """The `wanted` columns, or else the only one that can be the forecast; each with its quantiles."""
    filled = [name for name, values in records.values.items() if np.isfinite(values).any()]
    possible = possible_forecasts(records, farm)
    levels = {name: level for name in possible if (level := _level(name))}
    points = find_columns(wanted, filled, Option("forecast_column"), records.name)
    if not points:
        points = [name for name in possible if name not in levels and not _BOUND.search(plain_words(name))]
        own = {_family(name) for name in points}
        medians = [name for name in levels if levels[name] == 0.5]
        # A bare P50 belongs to a forecast beside it, but not to a column that could be anything.
        sure = any(
            _meaning(records, n).role != "other" or re.search(r"mean|expect", plain_words(n)) for n in points
        )
        if len(medians) > 1 or not sure:
            points += [name for name in medians if _family(name) not in own]
        if len(points) != 1:
            fault = (
                f"{listed(points)} could each be"
                if points
                else f"none of {listed(filled) or 'its columns'} is plainly"
            )
            raise InputError(
                f"{fault} the forecast. Name it with " + Option("forecast_column") + ".",
                code="unclear-column",
                file=records.name,
            )
    families = {_family(name) for name in levels}
    choices = []
    for point in points:
        family = next(iter(families)) if len(families) == len(points) == 1 else _family(point)
        choices.append(Choice(point, _quantiles(records, point, family, levels, notes)))
    if unused := set(levels) - {name for each in choices for name in (each.point, *each.quantiles.values())}:
        message = f"left out {listed(sorted(unused))}, not being named like the forecast."
        notes.append(note("columns-left-out", message, file=records.name))
    return choices


def _quantiles(
    records: Records, point: str, family: str, levels: dict[str, float], notes: list[Diagnostic]
) -> dict[float, str]:
    own = sorted((level, name) for name, level in levels.items() if _family(name) == family)
    if len(dict(own)) < len(own):
        raise InputError(
            f"{listed(name for _, name in own)} repeat a quantile. Keep one of each.",
            code="unclear-column",
            file=records.name,
        )
    if not own:
        return {}
    (low, first), (high, last) = own[0], own[-1]
    if first == last:
        first, last = (first, point) if low < 0.5 else (point, last)
    # In the wind trade, P90 is often what is exceeded nine times in ten.
    if (low, high) != (0.5, 0.5) and np.nansum(records.values[first] - records.values[last]) > 0:
        message = (
            f"{quoted(first)} lies above {quoted(last)}, so the numbers in the names were "
            "taken as chances of being exceeded."
        )
        notes.append(note("exceedance-levels", message, file=records.name))
        return {round(1 - level, 6): name for level, name in reversed(own)}
    return dict(own)


def unit_of(records: Records, name: str) -> str:
    return _meaning(records, name).unit


def to_target(unit: str, farm: Farm, source: str, name: str) -> tuple[float, bool]:
    """What turns `unit` into the target's; for an energy, which is flagged, once it is taken per hour."""
    is_energy = unit in WATT_HOURS
    if farm.quantity == "speed" and unit in METRES_PER_SECOND:
        return METRES_PER_SECOND[unit] / METRES_PER_SECOND.get(farm.unit, 1), False
    if farm.quantity == "power" and (is_energy or unit in WATTS) and farm.unit not in ("%", "p.u."):
        return power_factor(unit.removesuffix("h"), farm.unit, farm.step) or 1.0, is_energy
    if unit == farm.unit:
        return 1.0, False
    if unit in ("%", "p.u.") and len(farm.sites) == 1 and (capacity := farm.sites[0].capacity):
        return capacity / (100 if unit == "%" else 1), False
    remedy = "Set " + Option("capacity") + " for a single site, or give" if unit in ("%", "p.u.") else "Give"
    raise InputError(
        f"{quoted(name)} is in {unit}, which cannot be turned into {quoted(farm.target)}. "
        + remedy
        + " the forecast in the readings' unit.",
        code="bad-unit",
        file=source,
    )
