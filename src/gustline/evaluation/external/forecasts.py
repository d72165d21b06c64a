"""Anyone's delivered forecasts, from files to periods on the farm's clock, in the target's unit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from gustline.evaluation.external.columns import Choice, choose, to_target, unit_of
from gustline.evaluation.external.periods import KEYS, in_shortest_periods, period_lengths
from gustline.evaluation.external.sites import (
    ASSUMED_TOTAL,
    keeping_totals,
    sites_of,
    with_present_names,
    with_sites_down,
)
from gustline.evaluation.side_files import names_start, on_the_farms_clock, read_tables
from gustline.farm.farm import Farm
from gustline.farm.options import ReadOptions
from gustline.farm.units import WATT_HOURS, parse_unit
from gustline.forecasting.products.columns import NOMINATION, TOTAL, quantile_column
from gustline.forecasting.products.product import Product
from gustline.forecasting.products.timetable import LABEL
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import DAY, HOUR, describe
from gustline.support.errors import InputError
from gustline.support.text import counted, listed, quoted
from gustline.support.words import Option, with_options
from gustline.tables.columns import sites as site_names
from gustline.tables.columns.names import find_columns, unprotected
from gustline.tables.columns.words import plain_words
from gustline.tables.formats.e_text import NO_FORECAST
from gustline.tables.formats.loading import Upload
from gustline.tables.formats.table import Table
from gustline.tables.joining import same_names, same_units
from gustline.tables.rows import Records, to_records
from gustline.tables.times.timing import ISSUE
from gustline.tables.times.zones import option_zone

_OURS = {"site", "issue_time", "time", "forecast"}
_FORECAST_OPTIONS = {
    "time": "forecast_time",
    "site": "forecast_site",
    "tz": "forecast_tz",
    "target": "forecast_column",
}


@dataclass(frozen=True)
class ExternalForecast:
    """`rows` has `KEYS` in seconds, `forecast` and the quantiles. Without issue times, `issued` is 0."""

    source: str
    rows: pd.DataFrame
    period: int
    levels: tuple[float, ...]
    dated: bool
    from_a_reading: bool = False  # each issue time is the stamp of the last reading that it saw
    is_rolling: bool = False  # its files are named as a rolling product's
    is_ours: bool = False  # Gustline wrote it, so its total is that of the sites beside it
    has_assumed_unit: bool = False  # neither the file nor the user said it
    has_assumed_zone: bool = False
    has_assumed_total: bool = False  # it names none of the fleet's sites, and no total either


def read_external(
    name: str,
    files: Sequence[Path | Upload],
    farm: Farm,
    said: Mapping[str, str],
    shared: ReadOptions,
    energy: bool,
    notes: list[Diagnostic],
    renamed: Mapping[str, str],
) -> dict[str, ExternalForecast]:
    """The forecasts in `files`, by name. `said` has `forecast_column` as "column", and so on.

    `renamed` gives the present name of a site that the readings no longer have.
    """
    if said.get("stamps") not in (None, "start", "end"):
        raise InputError(
            Option("forecast_stamps") + f" {quoted(said['stamps'])} cannot be used. Give start or end.",
            code="bad-option",
        )
    if "unit" in said and not parse_unit(said["unit"]):
        raise InputError(
            Option("forecast_unit") + f" {quoted(said['unit'])} is not a unit. Give one such as kW or MWh.",
            code="bad-unit",
        )
    zone = option_zone(said["tz"], Option("forecast_tz")) if "tz" in said else None
    tables = _forecast_tables(name, files, shared, notes)
    ours = all(set(table.columns) >= _OURS for table in tables)
    columns = {"time": "time", "site": "site"} if ours else {key: said.get(key) for key in ("time", "site")}
    shared = replace(shared, target=said.get("column"))
    options = replace(shared, tz=zone or farm.clock.zone, stamps=said.get("stamps"), **columns)  # type: ignore[arg-type]
    stem = Path(tables[0].name).stem
    label_of_file = stem if ours and LABEL.fullmatch(stem) else ""  # as `run` names a schedule
    found = {}
    for method, own in _by_method(tables if ours else [], name) or [(name, tables)]:
        parts = _parts(own, options, notes)
        if len({part.issued is None for part in parts}) > 1:
            bare = next(part.name for part in parts if part.issued is None)
            raise InputError(
                f"has no issue times, but the other files of {name} do. Add them.",
                code="no-issue-times",
                file=bare,
            )
        records = with_present_names(on_the_farms_clock(parts, farm, zone, notes), farm, renamed)
        if (
            records.issued is None
            and "time" not in said
            and ISSUE.search(plain_words(records.chosen.time or ""))
        ):
            raise InputError(
                f"{quoted(records.chosen.time)} is the only time found, and is named like "
                "an issue time. Write the times forecast as 2024-05-01 06:00, or name them with "
                + Option("forecast_time")
                + ".",
                code="unclear-time",
                file=records.name,
            )
        wanted = [said["column"]] if "column" in said else []
        if ours:
            wanted = find_columns(wanted, records.values, "", "", required=False) or ["forecast"]
        wanted = wanted or [table.forecast for table in own[:1] if table.forecast]
        records, wanted = with_sites_down(records, farm, wanted, notes)
        choices = choose(records, farm, wanted, notes)
        for choice in choices:
            label = method if len(choices) == 1 else f"{method}: {choice.point}"
            forecast = _periods(records, choice, farm, said, ours, label_of_file, energy, notes)
            has_zone = ours or zone is not None or all(part.own_zone for part in parts)
            found[label] = replace(forecast, has_assumed_zone=not has_zone)
    return found


def _forecast_tables(
    name: str, files: Sequence[Path | Upload], shared: ReadOptions, notes: list[Diagnostic]
) -> list[Table]:
    """The tables of one forecast, without what else a folder of deliveries holds."""
    tables: list[Table] = []
    for file in files:
        try:
            tables += read_tables(file, shared, notes, name)
        except InputError as error:
            if error.diagnostic.code != NO_FORECAST or (file == files[-1] and not tables):
                raise
            notes.append(note("files-left-out", "left out, having no forecast of power.", file=str(file)))
    ours = [table for table in tables if set(table.columns) >= _OURS]
    folders = {Path(table.name).parent for table in ours}
    kept = []
    for table in tables:
        if Path(table.name).parent in folders and "forecast" not in table.columns.keys() - {table.forecast}:
            message = "left out, as a template's copy of the schedules beside it. Name it alone to score it."
            notes.append(note("files-left-out", message, file=table.name))
        else:
            kept.append(keeping_totals(table))
    return kept


def _parts(tables: list[Table], options: ReadOptions, notes: list[Diagnostic]) -> list[Records]:
    """A forecast's file is read by the readings' code, whose messages name the readings' options."""

    def renamed(said: Diagnostic) -> Diagnostic:
        return replace(said, message=with_options(said.message, _FORECAST_OPTIONS))

    own: list[Diagnostic] = []
    try:
        parts = same_units(same_names(to_records(tables, options, own, strict=True, weather=True)), own)
    except InputError as error:
        raise InputError.of(renamed(error.diagnostic)) from None
    notes += map(renamed, own)
    return parts


def _by_method(tables: list[Table], name: str) -> list[tuple[str, list[Table]]]:
    """A backtest's forecasts.csv holds several forecasts."""
    if len(tables) != 1 or "method" not in tables[0].columns:
        return []
    table, labels = tables[0], site_names.labels_of(tables[0].columns["method"])

    def rows_of(code: int) -> Table:
        own = pa.array(labels.codes == code)
        return replace(table, columns={n: cells.filter(own) for n, cells in table.columns.items()})

    several = len(labels.names) > 1
    return [
        (f"{name}: {unprotected(each)}" if several else name, [rows_of(code)])
        for code, each in enumerate(labels.names)
    ]


def _periods(
    records: Records,
    choice: Choice,
    farm: Farm,
    said: Mapping[str, str],
    ours: bool,
    label: str,
    energy: bool,
    notes: list[Diagnostic],
) -> ExternalForecast:
    dated, source = records.issued is not None, records.name
    names = {"forecast": choice.point} | {quantile_column(q): name for q, name in choice.quantiles.items()}
    if ours and choice.point == "forecast" and np.isfinite(records.values.get(NOMINATION, np.nan)).any():
        names[NOMINATION] = NOMINATION
    on_sites: list[Diagnostic] = []
    keys = {
        "site": sites_of(records, farm, on_sites),
        "issued": records.issued if dated else 0,
        "start": records.seconds,
    }
    rows = pd.DataFrame(keys | {column: records.values[name] for column, name in names.items()})
    notes += on_sites
    if NOMINATION in rows:  # where there is none, the expected value was submitted
        rows[NOMINATION] = rows[NOMINATION].fillna(rows["forecast"])
    if ours:  # a total that holds a site without readings has none either
        lacks_a_site = rows["site"].isna().groupby(rows["issued"]).transform("any")
        rows.loc[lacks_a_site & (rows["site"] == TOTAL), "site"] = None
    rows = rows.assign(file=0 if records.origin is None else records.origin).dropna(
        subset=["site", "forecast"]
    )
    if blank := int(np.isnan(records.values[choice.point]).sum()):
        message = f"left out {counted(blank, 'row')} with no {quoted(choice.point)}."
        notes.append(note("rows-left-out", message, file=source))
    rows = _without_repeats(rows, source, farm, dated, notes)

    # A forecast table follows the readings in its stamps and its unit, and a schedule does not.
    follows = (
        ours
        and not label
        and bool(
            (rows.groupby(KEYS[:2])["start"].min().reset_index().eval("start - issued") == farm.step).all()
        )
    )
    side = said.get("stamps") or records.chosen.stamps
    lengths = period_lengths(rows, source, farm.step if follows else None, stamps_end=side == "end")
    period = int(lengths.min())
    follows &= period == farm.step
    side = side or (farm.options.stamps if follows else None)
    if side is None and names_start(records.chosen.time or ""):
        side = "start"
    if side is None and farm.options.stamps == "end" and not ours:
        raise InputError(
            "the readings' stamps end their periods, and these might too. "
            "Set " + Option("forecast_stamps") + " to start or end.",
            code="unclear-time",
            file=source,
        )
    product = Product(period, energy)
    if side == "end":
        stamps = rows["start"].to_numpy()
        rows["start"] = product.starts(farm.clock, stamps - 1) if period == DAY else stamps - lengths
    shortest = product.ends(farm.clock, rows["start"].to_numpy()) - rows["start"]  # a day's length varies
    hours = shortest * (lengths // period) / HOUR

    usual = farm.unit if follows and not energy else product.unit(farm)
    unit = unit_of(records, choice.point) or parse_unit(said.get("unit", ""))
    for column, name in names.items():
        if (
            own := unit_of(records, name)
            or unit
            or (usual if usual in WATT_HOURS or farm.unit in WATT_HOURS else "")
        ):
            factor, is_energy = to_target(own, farm, source, name)
        else:
            factor, is_energy = 1.0, energy
        rows[column] *= factor / hours if is_energy else factor
    quantiles = f", with the quantiles {listed(choice.quantiles.values(), 5)}" if choice.quantiles else ""
    said_unit, when = unit or usual or "the readings' unit", "up to" if side == "end" else "from"
    message = (
        f"took {quoted(choice.point)} as the forecast, in {said_unit}, for the {describe(period)} "
        f"{when} each time{quantiles}."
    )
    notes.append(note("forecast-column", message, file=source))
    rows = in_shortest_periods(rows, lengths, source, notes)
    late = rows["start"] < rows["issued"]
    if dated and late.any():
        if late.all():
            raise InputError(
                "every period had begun by its issue time. Check the time columns.",
                code="bad-time",
                file=source,
            )
        message = f"left out {counted(int(late.sum()), 'row')} whose period had begun when issued."
        notes.append(note("rows-left-out", message, file=source))
        rows = rows[~late]
    return ExternalForecast(
        source,
        rows.drop(columns="file"),
        period,
        tuple(choice.quantiles),
        dated,
        from_a_reading=follows,
        is_rolling="T" in label,
        is_ours=ours,
        has_assumed_unit=not unit and not follows,
        has_assumed_total=any(remark.code == ASSUMED_TOTAL for remark in on_sites),
    )


def _without_repeats(
    rows: pd.DataFrame, source: str, farm: Farm, dated: bool, notes: list[Diagnostic]
) -> pd.DataFrame:
    """Only a later file's row with the same issue time is a correction. Other repeats are asked about."""
    if rows.empty:
        raise InputError(
            f"has no forecast for the sites of {farm.source}. Check " + Option("forecast_column") + ".",
            code="nothing-to-score",
            file=source,
        )
    rows = rows.drop_duplicates(rows.columns.drop("file"), keep="last")
    if (repeats := rows.duplicated([*KEYS, "file"] if dated else KEYS)).any():
        raise InputError(
            f"has different forecasts for {farm.clock.text(rows['start'][repeats].iloc[0])}. "
            "Tell them apart with a column of issue times or with "
            + Option("forecast_site")
            + "; if the clocks go back then, set "
            + Option("tz")
            + ".",
            code="repeated-stamps",
            file=source,
        )
    older = rows.duplicated(KEYS, keep="last")
    if older.any():
        message = f"{counted(int(older.sum()), 'row')} came again with the same issue time; the last stands."
        notes.append(note("repeated-stamps", message, file=source))
    return rows[~older].sort_values(KEYS)
