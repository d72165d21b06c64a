"""The options that price errors: price columns, wherever they are, tolerance bands and a rule."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gustline.evaluation.costs import Prices, Tariff
from gustline.evaluation.side_files import on_the_farms_clock, read_tables
from gustline.farm.farm import Farm
from gustline.farm.options import ReadOptions
from gustline.farm.units import power_factor
from gustline.forecasting.delivery import check_power
from gustline.forecasting.stated import check_capacity, check_for_rule, check_unit
from gustline.rules.bands import Bands
from gustline.rules.files import load_rule
from gustline.rules.formulas import Charges, Rule
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import HOUR
from gustline.support.errors import InputError
from gustline.support.files import PathLike
from gustline.support.text import listed
from gustline.support.words import Option
from gustline.tables.columns.names import find_columns
from gustline.tables.formats.loading import Sources
from gustline.tables.joining import same_names
from gustline.tables.rows import to_records

Penalties = str | Mapping[float, float] | Mapping[str, float]
_CURRENCY = re.compile(
    r"(?i)[€£$¥₹₩]|(?<![a-z])(?:EUR|GBP|USD|AUD|BRL|CAD|CHF|CNY|DKK|INR|JPY|KRW|NOK|PLN|SEK)(?![a-z])"
)


def read_tariff(
    farm: Farm,
    prices: Sequence[str] | str | None,
    file: Sources | None,
    penalties: Penalties | None,
    currency: str | None = None,
) -> tuple[Farm, Tariff | None]:
    """The farm without the price columns, which no method may see; and the tariff, if any is asked for."""
    if file is not None and not prices:
        raise InputError(
            Option("price_file")
            + " needs "
            + Option("prices")
            + " with its columns of the day-ahead and the imbalance price.",
            code="bad-option",
        )
    if not prices and penalties is None:
        return farm, None
    if farm.quantity != "power":
        raise InputError(
            "a wind speed has no price. Leave out " + Option("prices") + " and " + Option("penalties") + ".",
            code="bad-option",
            file=farm.source,
        )
    notes: list[Diagnostic] = []
    found = None
    check_unit(farm, "A cost")
    if penalties is not None:
        check_capacity(farm, "A penalty")
    if prices:
        found = _in_readings(farm, prices) if file is None else _in_file(farm, prices, file, notes)
        message = f"prices are from {listed(found.columns)}, which no method was given."
        notes.append(note("price-columns", message, file=found.source))
        farm = _without(farm, found.columns)
    bands = Bands() if penalties is None else _bands(penalties)
    return farm, Tariff(found, bands, currency or _currency_of(found), notes)


def rule_for(farm: Farm, given: PathLike | None, currency: str | None) -> Rule | None:
    """The rule that is asked for, if any. `currency` serves if it names none."""
    if given is None:
        return None
    check_power(farm, "rule", "nomination")
    rule = load_rule(given)
    check_for_rule(farm, rule)
    return replace(rule, currency=rule.currency or currency or "") if isinstance(rule, Charges) else rule


def _currency_of(prices: Prices | None) -> str:
    """The one that the names of the price columns give, as in "Day-ahead (EUR/MWh)"."""
    names = " ".join(prices.columns) if prices else ""
    named = {each.upper() for each in _CURRENCY.findall(names)}
    return named.pop() if len(named) == 1 else ""


def _bands(penalties: Penalties) -> Bands:
    try:
        return Bands.of(
            [pair.split("=") for pair in penalties.split(",")]
            if isinstance(penalties, str)
            else penalties.items()
        )
    except (ValueError, TypeError, AttributeError):
        raise InputError(
            Option("penalties")
            + f' "{penalties}" cannot be used. Give each share of capacity once, with the rate per '
            "MWh of error beyond it, as 10%=5,20%=12.",
            code="bad-option",
        ) from None


def _columns(wanted: Sequence[str] | str, columns: Sequence[str], source: str) -> list[str]:
    names = find_columns(wanted, columns, Option("prices"), source)
    if len(names) not in (2, 3):
        raise InputError(
            Option("prices") + f" names {listed(names)}. Give the day-ahead and the imbalance price, or the "
            "day-ahead price and those of a shortfall and a surplus.",
            code="bad-option",
            file=source,
        )
    return names


def _per_mwh(name: str, values: Floats) -> Floats:
    """Prices that their name puts per kWh are converted; in cents or pence, to whole units."""
    if not re.search(r"(?i)kwh", name):
        return values
    return values * (
        10 if re.search(r"(?i)(?<![a-z])(c|ct|cents?|p|pence)[ _]?(/|per)?[ _]?kwh", name) else 1000
    )


def _in_readings(farm: Farm, wanted: Sequence[str] | str) -> Prices:
    columns = {column.name: column for column in farm.columns if column.name in farm.sites[0].inputs}
    names = _columns(wanted, list(columns), farm.source)
    # Reading takes "Day-ahead (EUR/MWh)" for a forecast of energy, and puts it in the target's unit.
    undo = {n: power_factor(c.unit, farm.unit, farm.step) for n, c in columns.items() if c.role == "forecast"}
    values = {s.name: [_per_mwh(n, s.inputs[n] / (undo.get(n) or 1)) for n in names] for s in farm.sites}
    every = np.array(list(values.values()))
    low, high = np.fmin.reduce(every), np.fmax.reduce(every)
    values[""] = list(np.where(low == high, low, np.nan))  # a total has a price where its sites agree
    steps = np.arange(len(farm))
    return Prices(farm.source, names, farm.covered_from(steps), np.full(len(steps), farm.step), values)


def _in_file(farm: Farm, wanted: Sequence[str] | str, file: Sources, notes: list[Diagnostic]) -> Prices:
    tables = read_tables(file, ReadOptions(), notes, "the prices")
    options = ReadOptions(tz=farm.clock.zone, day_first=farm.options.day_first, decimal=farm.options.decimal)
    parts = same_names(to_records(tables, options, notes, strict=False))
    records = on_the_farms_clock(parts, farm, None, notes)
    names = _columns(wanted, list(records.values), records.name)
    by_time = pd.DataFrame({name: records.values[name] for name in names}).groupby(records.seconds)
    if (clash := (by_time.nunique() > 1).any(axis=1)).any():
        raise InputError(
            f"has several prices for {farm.clock.text(clash.idxmax())}. Keep one market's "
            "rows; or if the clocks go back then, set " + Option("tz") + ".",
            code="repeated-stamps",
            file=records.name,
        )
    table = by_time.last()
    stamps = table.index.to_numpy()
    gaps = np.diff(stamps) if len(stamps) > 1 else np.array([farm.step])
    # A market may shorten its periods within one file, but no price holds across a gap.
    lengths = np.minimum(np.append(gaps[0], gaps), np.append(gaps, gaps[-1]))[: len(stamps)]
    lengths = np.minimum(lengths, max(int(np.median(gaps)), HOUR))
    side = records.chosen.stamps or "start"
    message = f"each stamp was taken as the {side} of its price's period."
    notes.append(note("assumed-stamps", message, file=records.name))
    values = [_per_mwh(name, table[name].to_numpy()) for name in names]
    return Prices(records.name, names, stamps - lengths * (side == "end"), lengths, {"": values})


def _without(farm: Farm, names: Sequence[str]) -> Farm:
    sites = [replace(s, inputs={n: v for n, v in s.inputs.items() if n not in names}) for s in farm.sites]
    return replace(farm, sites=tuple(sites), columns=tuple(c for c in farm.columns if c.name not in names))
