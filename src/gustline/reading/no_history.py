"""A farm that has no readings yet, and the turbines' data that then stand in for them."""

from __future__ import annotations

import os
import re
from typing import Any

import numpy as np

from gustline.farm.clock import Clock
from gustline.farm.farm import ReadOptions
from gustline.farm.generic_curve import parse_curve
from gustline.farm.units import WATTS, parse_unit
from gustline.reading.scada import Scada
from gustline.support.errors import InputError
from gustline.tables.columns.sites import Labels
from gustline.tables.formats.loading import load
from gustline.tables.formats.numbers import read_numbers
from gustline.tables.formats.workbook import SheetChoice
from gustline.tables.rows import Records
from gustline.weather.files import WeatherFiles, read_batches

_HOUR = 3600


def blank_scada(weather: WeatherFiles, options: ReadOptions) -> Scada:
    """Rows without readings, an hour apart, from just before the weather begins to its end."""
    given, locations = read_batches(weather, None, options, [])
    if not given or options.capacity is None:
        raise InputError(
            "No file of readings was given. Name one; or, for a farm that has none yet, pass --weather and "
            "--capacity."
        )
    first = given[0].records
    times = np.concatenate([each.records.seconds for each in given])
    seconds = np.arange(times.min() - _HOUR, max(times.max(), times.min() + 3 * _HOUR) + 1, _HOUR)
    stated = [pair.rpartition("=")[0].strip() for pair in str(options.capacity).split(",") if "=" in pair]
    names = tuple(first.sites.names if first.sites else filter(None, locations)) or tuple(stated)
    count = max(len(names), 1)
    sites = Labels(names, np.repeat(np.arange(count), len(seconds))) if names else None
    unit = parse_unit(re.split(r"[\d.]", str(options.capacity))[-1])
    unit, target, zone = unit if unit in WATTS else "", options.target or "power", options.tz or first.zone
    values = {target: np.full(count * len(seconds), np.nan)}
    records = Records(first.name, np.tile(seconds, count), zone, sites, values, {target: unit})
    return Scada(records, target, "power", unit, {}, Clock(zone), options)


def curve_text(given: Any) -> str | None:
    """A turbine's curve as "SPEED:OUTPUT,...", from that text, a mapping, or a table's first two columns."""
    if given is None:
        return None
    if isinstance(given, dict):
        given = ",".join(f"{speed}:{output}" for speed, output in sorted(given.items()))
    elif not isinstance(given, str) or ":" not in given or os.path.lexists(given):
        (table, *_) = load(given, SheetChoice(), [], label="the power curve")
        columns = list(read_numbers(table, list(table.columns), None, None, [])[0].values())
        if len(columns) != 2:
            raise InputError(
                f"{table.name}: is not a power curve. Give two columns: wind speed in m/s, and output."
            )
        given = ",".join(
            f"{speed:g}:{output:g}" for speed, output in zip(*columns, strict=True) if speed + output >= 0
        )
    parse_curve(given)
    return str(given)


def check_hub_height(given: float | str | None) -> float | None:
    if given is None:
        return None
    text = str(given).strip().removesuffix("m").strip()
    if not re.fullmatch(r"\d+(\.\d*)?", text) or not 10 <= float(text) <= 300:
        raise InputError(f"--hub-height {given} is not a hub's height. Give metres, from 10 to 300.")
    return float(text)
