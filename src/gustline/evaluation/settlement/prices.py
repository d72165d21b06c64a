"""Read the options that price errors: a market's prices, in one currency and unit, and a rule."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from gustline.evaluation.settlement.costs import ANY_SITE, Price, Prices
from gustline.evaluation.settlement.price_columns import PriceColumn, find_prices
from gustline.evaluation.settlement.price_roles import check_order, order_by_names
from gustline.farm.farm import Farm
from gustline.farm.money import PriceUnit, is_price_unit
from gustline.forecasting.products.required_facts import check_for_rule, check_power, check_unit
from gustline.rules.files import load_rule
from gustline.rules.formulas import Charges, Rule
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.files import PathLike
from gustline.support.text import first_few, listed, quoted
from gustline.support.words import Option
from gustline.tables.formats.loading import Sources

# A market's prices are of one size. Danish kroner are 7.5 times euros, and cents per kWh a tenth of them.
_OTHER_UNIT = 4
_LEAST_PER_MWH = 2  # most prices per kWh are below this, and hardly a market's per MWh
_NAME_THE_UNIT = 'Write the currency and the unit into each name, as in "(EUR/MWh)" or "(ct/kWh)".'


def read_prices(
    farm: Farm, prices: Sequence[str] | str | None, file: Sources | None, currency: str | None = None
) -> tuple[Farm, Prices | None]:
    """Return the farm without the price columns, which no method may see, and the prices if any are named."""
    if file is not None and not prices:
        raise InputError(
            Option("price_file")
            + " needs "
            + Option("prices")
            + " with its columns of the day-ahead and the imbalance price.",
            code="bad-option",
        )
    if not prices:
        return farm, None
    if farm.quantity != "power":
        raise InputError(
            "a wind speed has no price. Leave out " + Option("prices") + ".",
            code="bad-option",
            file=farm.source,
        )
    check_unit(farm, "A cost")

    notes: list[Diagnostic] = []
    by_price = find_prices(farm, prices, file, notes)
    columns = [column for parts in by_price for column in parts]
    currency = _one_currency(columns, currency)
    settled = _prices(by_price, farm)
    names = [quoted(price.name) for price in settled.columns]
    roles = f"{names[1]} the imbalance price"
    if len(names) == 3:
        roles = f"{names[1]} that of a shortfall and {names[2]} that of a surplus"
    message = f"took {names[0]} as the day-ahead price, {roles}. No method was given them."
    notes.append(note("price-columns", message, file=settled.source))
    farm = _without(farm, [column.name for column in columns])
    return farm, replace(settled, currency=currency, notes=list(dict.fromkeys(notes)))


def rule_for(farm: Farm, given: PathLike | None, currency: str | None) -> Rule | None:
    """The rule that is asked for, if any. `currency` serves if it names none."""
    if given is None:
        return None
    check_power(farm, "rule", "nomination")
    rule = load_rule(given)
    check_for_rule(farm, rule)
    if not isinstance(rule, Charges):
        return rule
    if currency and _differ(rule.currency, currency):
        raise InputError(
            f"its charges are in {rule.currency}, but " + Option("currency") + f" is {currency}, and nothing "
            "is converted. Leave that option out, or write the rule's rates in that currency.",
            code="mixed-currencies",
            file=str(given),
        )
    return replace(rule, currency=rule.currency or currency or "")


def check_rule_currency(rule: Rule | None, prices: Prices | None) -> None:
    """Refuse a rule whose charges would stand beside prices in another currency."""
    if isinstance(rule, Charges) and prices and _differ(rule.currency, prices.currency):
        raise InputError(
            f"the prices are in {prices.currency}, but the charges of {rule.name} in {rule.currency}, and "
            "nothing is converted. Give both in one currency, or leave out " + Option("prices") + ".",
            code="mixed-currencies",
            file=prices.source,
        )


def _differ(one: str, other: str) -> bool:
    """Whether two texts name currencies that cannot be the same. A rule may count in what is no currency."""
    return is_price_unit(one) and is_price_unit(other) and not PriceUnit.of(f"{one} {other}").currencies


def _one_currency(columns: Sequence[PriceColumn], stated: str | None) -> str:
    """What to call the money of all the columns. Empty if neither they nor the user say."""
    for column in columns:
        if not column.unit.currencies:
            signs = listed(dict.fromkeys(sign.upper() for sign in column.unit.signs))
            raise InputError(
                f"{quoted(column.name)} is said to be in each of {signs}. Export it in one currency.",
                code="mixed-currencies",
                file=column.source,
            )
    for one, other in combinations(columns, 2):
        if not one.unit.currencies & other.unit.currencies:
            where = "" if one.source == other.source else f" of {other.source}"
            raise InputError(
                f"{quoted(one.name)} is in {_money(one)}, but {quoted(other.name)}{where} in "
                f"{_money(other)}, and nothing is converted. Give "
                + Option("prices")
                + " columns in one currency.",
                code="mixed-currencies",
                file=one.source,
            )
    for column in columns:
        if stated and not column.unit.currencies & PriceUnit.of(stated).currencies:
            raise InputError(
                f"{quoted(column.name)} is in {_money(column)}, but " + Option("currency") + f" is {stated}, "
                f"and nothing is converted. Give prices in {stated}, or leave that option out.",
                code="mixed-currencies",
                file=column.source,
            )
    return stated or PriceUnit(tuple(sign for column in columns for sign in column.unit.signs)).currency


def _money(column: PriceColumn) -> str:
    return column.unit.currency or column.unit.signs[0]


def _prices(by_price: list[list[PriceColumn]], farm: Farm) -> Prices:
    """The prices per MWh, each joined over its files, with the day-ahead price first."""
    sources = list(dict.fromkeys(column.source for parts in by_price for column in parts))
    source = first_few(sources, 3)
    prices = [_joined(parts, farm) for parts in by_price]
    places = {(parts[0].source, parts[0].name) for parts in by_price}
    if len(places) == 1:
        raise InputError(
            Option("prices") + f" names only {quoted(prices[0].name)}. Give the imbalance price too.",
            code="bad-option",
            file=source,
        )
    if len({name for _, name in places}) < len(places):  # only their files tell them apart
        names = [f"{Path(parts[0].source).name}:{parts[0].name}" for parts in by_price]
        prices = [replace(price, name=name) for price, name in zip(prices, names, strict=True)]
    order = order_by_names([price.name for price in prices], source)
    prices = [prices[number] for number in order]
    _check_units([by_price[number] for number in order])

    begins, ends = prices[0].begins, prices[0].begins + prices[0].lengths
    values = np.array([price.over(farm.sites[0].name, begins, ends) for price in prices]).round(6)
    check_order([price.name for price in prices], values[:, np.isfinite(values).all(axis=0)], source)
    return Prices(source, prices)


def _per_mwh(column: PriceColumn) -> Price:
    values = {site: prices * column.unit.factor for site, prices in column.values.items()}
    return Price(column.name, column.begins, column.lengths, values)


def _joined(columns: list[PriceColumn], farm: Farm) -> Price:
    """One price from its column in several files. They may overlap only where they agree."""
    parts = [_per_mwh(column) for column in columns]
    if len(parts) == 1:
        return parts[0]
    edges = np.unique(np.concatenate([[part.begins, part.begins + part.lengths] for part in parts], axis=1))
    joined = np.full(len(edges) - 1, np.nan)
    origin = np.zeros(len(joined), dtype=np.int64)
    for number, part in enumerate(parts):
        places = part.places(edges[:-1])
        values = np.where(places >= 0, part.values[ANY_SITE][places], np.nan)
        # Each file may have rounded to the cent.
        if (clash := np.abs(values - joined) > 0.011).any():
            first = int(clash.argmax())
            earlier, later = columns[origin[first]], columns[number]
            by_file = ",".join(f"{Path(column.source).name}:{column.name}" for column in (earlier, later))
            raise InputError(
                f"{quoted(later.name)} is {values[first]:g} at {farm.clock.text(edges[first])}, but "
                f"{joined[first]:g} in {earlier.source}. If these are two prices, give "
                + Option("prices")
                + f" each with its file, as {by_file}. If one corrects the other, leave the old rows out.",
                code="repeated-stamps",
                file=later.source,
            )
        joined = np.where(places >= 0, values, joined)
        origin[places >= 0] = number
    return Price(parts[0].name, edges[:-1], np.diff(edges), {ANY_SITE: joined})


def _size(columns: Sequence[PriceColumn]) -> float:
    """A usual price per MWh in the columns, which neither spikes nor hours at zero move."""
    values: Floats = np.concatenate([row for column in columns for row in _per_mwh(column).values.values()])
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.quantile(sizes, 0.75)) if len(sizes) else np.nan


def _check_units(by_price: list[list[PriceColumn]]) -> None:
    """Refuse a price that does not state its whole unit, if its size does not fit the one assumed."""
    columns = [column for parts in by_price for column in parts]
    for column in columns:
        if column.unit.is_in_hundredths and not column.unit.megawatt_hours:
            raise InputError(
                f"{quoted(column.name)} does not say for how much energy. {_NAME_THE_UNIT}",
                code="bad-unit",
                file=column.source,
            )
    unstated = [column for column in columns if not column.unit.megawatt_hours]
    if len(unstated) == len(columns) and np.fmax.reduce(list(map(_size, by_price))) < _LEAST_PER_MWH:
        raise InputError(
            f"{quoted(columns[0].name)} is about {_size(by_price[0]):.3g}, which is more like a price "
            f"per kWh than per MWh. {_NAME_THE_UNIT}",
            code="bad-unit",
            file=columns[0].source,
        )

    # A surplus may earn little, so prices whose names say the same of their unit are judged together.
    day_ahead, *imbalance = by_price
    for parts in imbalance:
        alike = [_size(other) for other in imbalance if other[0].unit == parts[0].unit]
        ratios = np.array(alike) / _size(day_ahead)
        is_stated = all(column.unit.signs and column.unit.megawatt_hours for column in (*day_ahead, *parts))
        is_named_alike = bool(parts[0].unit.signs) and parts[0].unit == day_ahead[0].unit
        is_out = (ratios > _OTHER_UNIT).all() or (ratios < 1 / _OTHER_UNIT).all()
        if is_out and not (is_stated or is_named_alike):
            raise InputError(
                f"{quoted(parts[0].name)} would be about {_size(parts):,.4g} per MWh, and "
                f"{quoted(day_ahead[0].name)} {_size(day_ahead):,.4g}, as if they were in different "
                f"currencies or units. {_NAME_THE_UNIT}",
                code="bad-unit",
                file=parts[0].source,
            )


def _without(farm: Farm, names: Sequence[str]) -> Farm:
    sites = [replace(s, inputs={n: v for n, v in s.inputs.items() if n not in names}) for s in farm.sites]
    return replace(farm, sites=tuple(sites), columns=tuple(c for c in farm.columns if c.name not in names))
