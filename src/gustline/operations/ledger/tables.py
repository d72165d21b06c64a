"""Schedules and their specs as the ledger keeps them, read back into tables, products and rules."""

from __future__ import annotations

import io
from bisect import bisect_left, bisect_right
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
from gustline.forecasting.products.columns import NOMINATION, TOTAL
from gustline.forecasting.products.product import Product, unit_of_schedule
from gustline.operations.ledger.version import ScheduleSpec
from gustline.rules.files import parse_rule
from gustline.rules.formulas import Rule
from gustline.support.errors import InputError
from gustline.tables.columns.names import unprotected

_TEXT_COLUMNS = ("site", "issue_time", "time")


def parse(texts: Sequence[str], clock: Clock) -> tuple[pd.DataFrame, np.ndarray]:
    """One table from CSV texts with the same header; and for each row, the place of its text."""
    header = texts[0].partition("\n")[0]
    # The texts are joined under one header, so that all are read at one go.
    bodies = [text.partition("\n")[2] for text in texts]
    counts = [len(_records(body)) if body else 0 for body in bodies]
    places = np.repeat(np.arange(len(texts)), counts)
    content = "".join([header, "\n", *bodies]).encode()
    types = {name: pa.string() if name in _TEXT_COLUMNS else pa.float64() for name in header.split(",")}
    table = csv.read_csv(
        io.BytesIO(content),
        read_options=csv.ReadOptions(use_threads=False),
        parse_options=csv.ParseOptions(newlines_in_values=True),
        convert_options=csv.ConvertOptions(column_types=types),
    ).to_pandas(use_threads=False)
    codes, names = pd.factorize(table["site"])
    table["site"] = np.array([unprotected(name) for name in names], dtype=object)[codes]
    for name in ("issue_time", "time"):
        codes, stamps = pd.factorize(table[name])
        table[name] = clock.times([clock.read(stamp) for stamp in stamps])[codes]
    return table, places


def split_by_day(text: str, days: Sequence[str]) -> dict[str, str]:
    """Cut a schedule's CSV text into one for each of the `days`, with the periods that begin on it.

    A schedule has one site after another, each in the order of time. So bisection finds a day's lines, and
    the others need not be looked at.
    """
    header, *lines = _records(text)
    columns = header.split(",")
    time_column = columns.index("time")

    # Cells are counted from the right, since only the first, the site's, may hold a comma.
    def site_of(line: str) -> str:
        return line.rsplit(",", len(columns) - 1)[0]

    def day_of(line: str) -> str:
        return line.rsplit(",", len(columns) - 1)[time_column][:10]

    def end_of_site(start: int) -> int:
        site = site_of(lines[start])
        return bisect_left(lines, True, start, key=lambda line: site_of(line) != site)

    by_day = {day: [header] for day in days}
    start = 0
    while start < len(lines):
        end = end_of_site(start)
        for day in days:
            first = bisect_left(lines, day, start, end, key=day_of)
            last = bisect_right(lines, day, first, end, key=day_of)
            by_day[day] += lines[first:last]
        start = end
    return {day: "\n".join([*by_day[day], ""]) for day in days}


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
    return Product(spec.period, spec.energy)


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
