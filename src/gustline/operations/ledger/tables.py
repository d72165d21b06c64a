"""Schedules and their specs as the ledger keeps them, read back into tables, products and rules."""

from __future__ import annotations

import io
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from gustline.evaluation.outcomes import seconds_of
from gustline.farm.clock import Clock
from gustline.farm.units import WATTS
from gustline.forecasting.products.periods import NOMINATION
from gustline.forecasting.products.product import Product, unit_of_schedule
from gustline.forecasting.sites.forecast import TOTAL
from gustline.operations.ledger.version import ScheduleSpec
from gustline.rules.files import parse_rule
from gustline.rules.formulas import Rule
from gustline.support.errors import InputError
from gustline.tables.columns.names import unprotected

_TEXT_COLUMNS = ("site", "issue_time", "time")


def parse(texts: Sequence[str], clock: Clock) -> tuple[pd.DataFrame, np.ndarray]:
    """One table from CSV texts with the same header; and for each row, the place of its text."""
    header = texts[0].partition("\n")[0]
    # Each line is marked with its text's place, so that all are read at one go.
    lines = [f"place,{header}"]
    for place, text in enumerate(texts):
        lines += [f"{place},{line}" for line in _records(text)[1:]]
    types = {name: pa.string() if name in _TEXT_COLUMNS else pa.float64() for name in header.split(",")}
    table = csv.read_csv(
        io.BytesIO("\n".join([*lines, ""]).encode()),
        read_options=csv.ReadOptions(use_threads=False),
        parse_options=csv.ParseOptions(newlines_in_values=True),
        convert_options=csv.ConvertOptions(column_types=types | {"place": pa.int64()}),
    ).to_pandas(use_threads=False)
    places = table.pop("place").to_numpy()
    codes, names = pd.factorize(table["site"])
    table["site"] = np.array([unprotected(name) for name in names], dtype=object)[codes]
    for name in ("issue_time", "time"):
        codes, stamps = pd.factorize(table[name])
        table[name] = clock.times([clock.read(stamp) for stamp in stamps])[codes]
    return table, places


def split_by_day(text: str, days: Sequence[str]) -> dict[str, str]:
    """Cut a schedule's CSV text into one for each of the `days`, with the periods that begin on it."""
    header, *lines = _records(text)
    texts = {}
    for day in days:
        # The day may also stand in a line's issue time. The period's start is the line's last time.
        mentions = [line for line in lines if day in line]
        periods = [line for line in mentions if line.rpartition("T")[0].endswith(day)]
        texts[day] = "\n".join([header, *periods, ""])
    return texts


def _records(text: str) -> list[str]:
    """The lines of a CSV text. A line break within quotes, as a site's name may have, ends none."""
    lines = text.removesuffix("\n").split("\n")
    if '"' not in text:
        return lines
    records: list[str] = []
    for line in lines:
        if records and records[-1].count('"') % 2:
            records[-1] += f"\n{line}"
        else:
            records.append(line)
    return records


def product_of(spec: ScheduleSpec) -> Product:
    return Product(None, spec.period, spec.energy)


def unit_factor(spec: ScheduleSpec, unit: str) -> float | None:
    """What turns a version's values into those for readings in `unit`, or None if nothing does."""
    then = unit_of_schedule(spec.unit, energy=False)
    now = unit_of_schedule(unit, energy=False)
    if then == now or not (then and now):
        return 1.0
    if then in WATTS and now in WATTS:
        return WATTS[then] / WATTS[now]
    return None


def rule_of(spec: ScheduleSpec) -> Rule | None:
    return _parsed_rule(spec.rule, spec.rule_text)


@cache
def _parsed_rule(name: str | None, text: str | None) -> Rule | None:
    try:
        return parse_rule(Path(f"{name}.toml"), text) if text else None
    except InputError:
        return None


def submitted(table: pd.DataFrame) -> pd.Series:
    """What goes to the grid: the nomination if there is one, and otherwise the expected value."""
    return table[NOMINATION if NOMINATION in table else "forecast"]


def whole(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that add up to the whole farm: the total's if it has one, and otherwise all."""
    is_total = table["site"] == TOTAL
    return table[is_total] if is_total.any() else table


def energy_of(table: pd.DataFrame, product: Product, clock: Clock) -> float:
    """The energy that a schedule submits for the whole farm."""
    rows = whole(table)
    energy = product.energy_of(submitted(rows).to_numpy(), seconds_of(rows["time"]), clock)
    return float(f"{energy:.9g}")  # without the last digits of a sum
