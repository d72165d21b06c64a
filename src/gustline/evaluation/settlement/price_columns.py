"""Finding the columns of prices, in files of their own or among the readings, and the period of each."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from gustline.evaluation.settlement.costs import ANY_SITE
from gustline.evaluation.side_files import names_start, on_the_farms_clock, read_tables
from gustline.farm.farm import Farm
from gustline.farm.money import PriceUnit, is_price_unit, without_price_unit
from gustline.farm.options import ReadOptions
from gustline.farm.site import Column
from gustline.farm.units import WATT_HOURS, power_factor
from gustline.support.arrays import Floats, Ints
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import DAY, HOUR
from gustline.support.errors import InputError
from gustline.support.text import listed, quoted
from gustline.support.words import Option
from gustline.tables.codes import without_codes
from gustline.tables.columns.names import match_column, no_column, split_names
from gustline.tables.columns.statements import NO_GUESS, stated
from gustline.tables.columns.words import plain_words
from gustline.tables.formats.loading import Sources
from gustline.tables.formats.table import Table, is_text
from gustline.tables.rows import Records, to_records
from gustline.tables.times.time_of_day import names_end
from gustline.tables.times.zones import to_wall

_UNIT_COLUMN = re.compile(r"(price )?(currency|units?|uom|wahrung|einheit|valuta|devise|moneda)( \w+)?")
_SIGN_IN_CELL = r"(?:US|AU|CA|NZ|[ACR])?\$|[€£¥₩₹₺¢元円원]|[A-Z]{3}|kr\.?|zł|Kč"
# Markets cap their prices at such numbers as -999 and 9,999, and loggers use the same for a gap.
_PRICE_OR_CODE = (900, 20_000)
_FEWEST_CHANGES = 24  # of a price, to show how long it holds


@dataclass(frozen=True)
class PriceColumn:
    """One file's column of a price, as it is written. Each value holds for `lengths` from `begins`."""

    source: str
    name: str
    unit: PriceUnit
    begins: Ints
    lengths: Ints
    values: dict[str, Floats]  # by site, with `ANY_SITE` for the others


def find_prices(
    farm: Farm, wanted: Sequence[str] | str, files: Sources | None, notes: list[Diagnostic]
) -> list[list[PriceColumn]]:
    """For each price that is `wanted`, its column in every file that has it, or else among the readings."""
    parts = [] if files is None else _read(files, farm, notes)
    in_readings = {column.name: column for column in farm.columns if column.name in farm.sites[0].inputs}
    in_files = [name for _, records in parts for name in records.values]
    names = _names(wanted, [*in_files, *in_readings])
    prices = []
    for name in names:
        columns = []
        for table, records in parts:
            if column := _match_in_file(name, records, in_files):
                columns.append(_in_file(table, records, column, farm, notes))
        if not columns and (column := _match(name, in_readings)):
            columns.append(_in_readings(farm, in_readings[column]))
        if not columns:
            source = ", ".join(records.name for _, records in parts[:3]) or farm.source
            raise no_column(name, list(dict.fromkeys(in_files or in_readings)), Option("prices"), source)
        prices.append(columns)

    used = {_file_of(column.source) for columns in prices for column in columns}
    for _, records in parts:
        if _file_of(records.name) not in used:
            raise InputError(
                f"has none of the prices {listed(names)}, but {listed(records.values)}. Name its columns as "
                "in the other files, or take it from " + Option("price_file") + ".",
                code="no-such-column",
                file=records.name,
            )
    return prices


def _names(wanted: Sequence[str] | str, columns: Collection[str]) -> list[str]:
    """The two or three names in the option. One may come twice, where a surplus earns the day-ahead price."""
    names = []
    for entry in [wanted] if isinstance(wanted, str) else map(str, wanted):
        names += [entry] if entry in columns else split_names(entry)
    if len(names) not in (2, 3):
        raise InputError(
            Option("prices") + f" names {listed(names)}. Give the day-ahead and the imbalance price, or the "
            "day-ahead price and those of a shortfall and a surplus.",
            code="bad-option",
        )
    return names


def _file_of(source: str) -> str:
    """A table's name without its sheet."""
    return re.sub(r"\[.+\]$", "", source)


def _match(wanted: str, columns: Collection[str]) -> str | None:
    """The column with this name, or else the only one that differs from it in no more than its unit."""
    currencies = PriceUnit.of(wanted).currencies
    alike = [
        name
        for name in columns
        if without_price_unit(name) == without_price_unit(wanted)
        and PriceUnit.of(name).currencies & currencies
    ]
    return match_column(wanted, columns) or (alike[0] if len(alike) == 1 else None)


def _match_in_file(wanted: str, records: Records, in_any_file: Collection[str]) -> str | None:
    """`wanted` is a column's name, or FILE:COLUMN for that of one file."""
    file, _, column = wanted.rpartition(":")
    path = Path(_file_of(records.name))
    if wanted not in in_any_file and file in (str(path), path.name, path.stem):
        return _match(column, records.values)
    return _match(wanted, records.values)


def _in_readings(farm: Farm, column: Column) -> PriceColumn:
    is_resampled = any(said.code in ("averaged-steps", "changing-step") for said in farm.diagnostics)
    if column.unit in WATT_HOURS and is_resampled:
        raise InputError(
            f"{quoted(column.name)} is named like an energy, so it was added up over the steps. Put its "
            'currency in its name, as in "(EUR/MWh)", or give the file as ' + Option("price_file") + " too.",
            code="bad-unit",
            file=farm.source,
        )
    # Reading takes "day_ahead_mwh" for a forecast of energy, and puts it in the target's unit.
    converted = power_factor(column.unit, farm.unit, farm.step) if column.role == "forecast" else None
    values = {site.name: site.inputs[column.name] / (converted or 1) for site in farm.sites}
    by_site = np.array(list(values.values()))
    low, high = np.fmin.reduce(by_site), np.fmax.reduce(by_site)
    values[ANY_SITE] = np.where(low == high, low, np.nan)  # a total has a price where its sites agree

    # An hour's price is repeated in each of its readings, or stands in the first of them.
    begins = farm.covered_from(np.arange(len(farm)))
    filled = np.isfinite(high)
    changes = begins[filled][1:][np.diff(high[filled]) != 0]
    period = int(np.gcd.reduce(np.diff(changes), initial=HOUR))
    if len(changes) >= _FEWEST_CHANGES and period > farm.step:
        periods = begins - (begins - changes[0]) % period
        values = {site: pd.Series(row).groupby(periods).first().to_numpy() for site, row in values.items()}
        begins = np.unique(periods)
    else:
        period = farm.step
    unit = PriceUnit.of(f"{column.name} {column.unit}")
    return PriceColumn(farm.source, column.name, unit, begins, np.full(len(begins), period), values)


def _read(files: Sources, farm: Farm, notes: list[Diagnostic]) -> list[tuple[Table, Records]]:
    """Each table, with its rows on the farm's clock."""
    tables = [_without_signs(table) for table in read_tables(files, ReadOptions(), notes, "the prices")]
    options = ReadOptions(
        tz=farm.clock.zone,
        day_first=farm.options.day_first,
        decimal=farm.options.decimal,
        missing=(*farm.options.missing, NO_GUESS),
    )
    remarks: list[Diagnostic] = []
    parts = to_records(tables, options, remarks, strict=False)
    for records in parts:
        _check_zone(records, farm, remarks)
    notes += remarks
    parts = [on_the_farms_clock([records], farm, None, notes) for records in parts]
    return list(zip(tables, parts, strict=True))


def _without_signs(table: Table) -> Table:
    """Spreadsheets write the currency into each cell, as in "-$57.41". It goes to the column's unit."""
    columns, units = dict(table.columns), dict(table.units)
    amount = r"[-−(]?\d[\d.,'’\s\x{a0}\x{202f}]*"
    pattern = rf"^[-−( ]*(?P<before>{_SIGN_IN_CELL})?[\s\x{{a0}}]*{amount}(?P<after>{_SIGN_IN_CELL})?[) ]*$"
    for name, cells in table.columns.items():
        if not is_text(cells):
            continue
        matches = pc.extract_regex(cells, pattern).drop_null()
        written = {sign for side in (0, 1) for sign in pc.struct_field(matches, side).unique().to_pylist()}
        signs = sorted(written - {""})
        if signs and all(map(is_price_unit, signs)):
            columns[name] = pc.replace_substring_regex(
                cells, rf"[\s\x{{a0}}]*({_SIGN_IN_CELL})[\s\x{{a0}}]*", ""
            )
            units[name] = " ".join([*signs, units.get(name, "")])
    return replace(table, columns=columns, units=units)


def _check_zone(records: Records, farm: Farm, remarks: list[Diagnostic]) -> None:
    """Refuse times without a zone where there is reason to doubt that they are in the readings'."""
    if records.own_zone:
        return
    name_it = 'write its zone into the name of its time column, as in "time (UTC)" or "time (Europe/Berlin)".'
    if farm.clock.zone == "UTC" and not farm.options.tz:
        raise InputError(
            f"its times give no zone. Those of {farm.source} are in UTC, but most markets publish in local "
            "time. Set " + Option("tz") + " to the prices' zone, or " + name_it,
            code="no-zone",
            file=records.name,
        )
    if any(remark.code == "skipped-hour" and remark.file == records.name for remark in remarks):
        raise InputError(
            f"has a price for the hour that {records.zone} skips in spring, so its times may be in another "
            "zone. Take that row out, or " + name_it,
            code="no-zone",
            file=records.name,
        )


def _in_file(table: Table, records: Records, name: str, farm: Farm, notes: list[Diagnostic]) -> PriceColumn:
    by_time = pd.Series(_without_codes(records, name, farm, notes)).groupby(records.seconds)
    if (clash := by_time.nunique() > 1).any():
        raise InputError(
            f"has several values of {quoted(name)} for {farm.clock.text(clash.idxmax())}. Keep one market's "
            "rows; or if the clocks go back then, set " + Option("tz") + ".",
            code="repeated-stamps",
            file=records.name,
        )
    prices = by_time.last()
    stamps, values = prices.index.to_numpy(), prices.to_numpy()
    lengths = _lengths(stamps, farm.step)
    side = _side(table, records, stamps, lengths, farm)
    message = f"each stamp was taken as the {side} of its price's period."
    notes.append(note("assumed-stamps", message, file=records.name))

    # Beside the prices of quarter-hours, an hour's price may stand in one row of four.
    filled = np.isfinite(values)
    spacing = int(np.gcd.reduce(np.diff(stamps[filled])))
    if np.count_nonzero(filled) >= _FEWEST_CHANGES and spacing <= HOUR:
        lengths = np.maximum(lengths, spacing)
    begins = stamps - lengths if side == "end" else stamps
    unit = _unit(table, records, name)
    return PriceColumn(records.name, name, unit, begins[filled], lengths[filled], {ANY_SITE: values[filled]})


def _without_codes(records: Records, name: str, farm: Farm, notes: list[Diagnostic]) -> Floats:
    """The column without the numbers that stand for a gap. A price spike is too costly to take for one."""
    values = records.values[name]
    if not np.isfinite(values).any():
        raise InputError(
            f"{quoted(name)} is empty. Export it again with its prices.", code="no-data", file=records.name
        )
    said = stated(farm.options, name)
    if said.codes or not said.guesses_codes:
        return values
    is_code = np.isnan(without_codes(records.name, {name: values}, ReadOptions(), [])[name])
    is_code &= np.abs(values) > _PRICE_OR_CODE[0]
    if (in_doubt := is_code & (np.abs(values) < _PRICE_OR_CODE[1])).any():
        row = int(in_doubt.argmax())
        raise InputError(
            f"{quoted(name)} is {values[row]:g} at {farm.clock.text(records.seconds[row])}, which could be a "
            "price or a code for a missing one. Set " + Option("missing") + f" to {values[row]:g} if it is a "
            f"code, or else to {NO_GUESS}.",
            code="unclear-number",
            file=records.name,
        )
    if is_code.any():
        message = f"took {values[is_code][0]:g} in {quoted(name)} as a code for a missing price."
        notes.append(note("missing-value-codes", message, file=records.name))
    return np.where(is_code, np.nan, values)


def _lengths(stamps: Ints, otherwise: int) -> Ints:
    """The seconds for which each row holds. A market may change its periods, but no price spans a gap."""
    if len(stamps) == 1:
        return np.array([otherwise])
    gaps = np.diff(stamps)
    lengths = np.minimum(np.append(gaps[0], gaps), np.append(gaps, gaps[-1]))
    # A row with a gap on both sides is no longer than its neighbours.
    neighbours = np.pad(lengths, 1, mode="reflect")
    lengths = np.minimum(lengths, np.maximum(neighbours[:-2], neighbours[2:]))
    return np.minimum(lengths, max(int(np.median(gaps)), HOUR))


def _side(table: Table, records: Records, stamps: Ints, lengths: Ints, farm: Farm) -> str:
    """Whether a stamp marks the "start" or the "end" of its period."""
    if records.chosen.stamps:
        return records.chosen.stamps
    time = records.chosen.time or ""
    has_ends_too = any(names_end(name) for name in table.columns if name not in records.values)
    if names_start(time) or has_ends_too:
        return "start"

    # Markets publish whole days, which run from 00:00 to 23:00 by their starts, and from 01:00 to 00:00 by
    # their ends.
    first, last = (to_wall(stamps[[0, -1]], records.zone) if records.zone else stamps[[0, -1]]) % DAY
    fits_starts = first == 0 and (last + lengths[-1]) % DAY == 0
    fits_ends = first == lengths[0] and last == 0
    is_like_the_readings = stamps[0] == farm.start and lengths[0] == farm.step
    if farm.options.stamps != "end":
        if not fits_ends or is_like_the_readings:
            return "start"
        doubt = "its days end at 00:00, as if each stamp ended its period"
    elif fits_ends:
        return "end"
    elif fits_starts and not is_like_the_readings:
        return "start"
    else:
        doubt = "the readings' stamps end their periods, and these might too"
    raise InputError(
        f'{doubt}. Rename {quoted(time)} to "period start" or "period end".',
        code="unclear-time",
        file=records.name,
    )


def _unit(table: Table, records: Records, name: str) -> PriceUnit:
    """By the column's name, unit row and cells. What those leave open, by a column of units or the title."""
    unit = PriceUnit.of(f"{name} {records.units.get(name, '')}")
    of_the_file = []
    if name in table.columns:  # in a table with a row for each quantity, each has its unit already
        for column, cells in table.columns.items():
            if is_text(cells) and _UNIT_COLUMN.fullmatch(plain_words(column)):
                of_the_file += cells.drop_null().unique().to_pylist()
    of_the_file += re.findall(r"[^\s,;()\[\]]+ ?(?:/|per) ?[kMG]Wh|\b[A-Z]{3}\b|[€£$]", table.preamble[:2000])
    written = [text for text in of_the_file if is_price_unit(text)]
    units = [PriceUnit.of(text) for text in written]
    if not unit.signs:
        unit = replace(unit, signs=tuple(sign for other in units for sign in other.signs))
    if unit.megawatt_hours is None:
        factors = {other.factor for other in units if other.megawatt_hours}
        if len(factors) > 1:
            raise InputError(
                f"gives several units, {listed(written)}. Write that of "
                f'{quoted(name)} into its name, as in "(EUR/MWh)", and keep the column in that unit.',
                code="bad-unit",
                file=records.name,
            )
        energies = (other.megawatt_hours for other in units if other.megawatt_hours)
        unit = replace(unit, megawatt_hours=next(energies, None))
    return unit
