"""A farm's own files as one set of records, with the target chosen and the inputs understood."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import compress
from typing import Literal

import numpy as np

from gustline.farm.clock import Clock
from gustline.farm.options import ReadOptions
from gustline.farm.site import Role
from gustline.farm.units import METRES_PER_SECOND
from gustline.reading.misplaced import check_no_weather, is_event_log
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import listed, natural_order, quoted
from gustline.support.words import Option
from gustline.tables.columns.candidates import guess_target
from gustline.tables.columns.quantities import in_standard_units, with_roles
from gustline.tables.columns.samples import ColumnSamples
from gustline.tables.columns.sites import Labels
from gustline.tables.columns.statements import stated
from gustline.tables.columns.target import Target, named_target
from gustline.tables.columns.vocabulary import meaning
from gustline.tables.formats.loading import GriddedFileError, Sources, load
from gustline.tables.formats.workbook import SheetChoice
from gustline.tables.joining import join, joint_name, same_names, same_units
from gustline.tables.plans.recognising import without_plans
from gustline.tables.rows import Records, to_records
from gustline.tables.selection import selected
from gustline.tables.site_files import sites_by_file
from gustline.tables.time_grid import DAY, without_strays
from gustline.tables.wide import by_turbine, to_long
from gustline.weather.files import WeatherFiles

_LONGEST_CALM = 3 * DAY  # in which a farm never gives power; it is also the least history for a fit


@dataclass(frozen=True)
class Scada:
    records: Records
    target: str
    quantity: Literal["power", "speed"]
    unit: str
    roles: dict[str, Role]  # of the inputs
    clock: Clock
    options: ReadOptions  # as given, plus what was chosen
    step: int | None = None  # of the farm, where these rows are only a part of its history
    inferred: tuple[str, ...] = ()  # entries of `column` for what a shorter file might not show again
    header_unit: str = ""  # the target's, as the file gives it; the options may overrule that
    tables: frozenset[str] = frozenset()  # the names of those that it was read from


def read_scada(
    sources: Sources,
    weather: WeatherFiles,
    options: ReadOptions,
    notes: list[Diagnostic],
    plans: Collection[str],
    *,
    strict: bool,
) -> Scada:
    """`plans` names the tables that are given as the plan. A pattern or an archive may hold those too."""
    try:
        sheet = SheetChoice(options.sheet, strict)
        tables = load(sources, sheet, notes, label="the data", encoding=options.encoding)
    except GriddedFileError as error:
        raise InputError(
            f"is a {error.kind} file, which holds weather and not a farm's readings. Give it as "
            + Option("weather")
            + " and set "
            + Option("location")
            + ", quoting any pattern, and give the readings as a table.",
            code="misplaced-file",
            file=error.name,
        ) from None
    first = tables[0].name
    tables = without_plans(tables, plans, options, keeps_records=True)
    if not tables:
        raise InputError("is the plan. Give a file of readings beside it.", code="misplaced-file", file=first)
    table_names = frozenset(table.name for table in tables)
    texts = {name for table in tables for name in table.columns}
    if options.target and stated(options, options.target).is_ignored:
        message = Option("column") + f" ignores the target {quoted(options.target)}. Name fewer columns."
        raise InputError(message, code="bad-option", file=tables[0].name)
    tables = selected(tables, options, notes, strict=strict)
    check_no_weather(tables, weather, options.target)
    parts = _without_logs(to_records(tables, options, notes, strict=strict), options, notes)
    parts = same_units(same_names(parts), notes, options)
    del tables  # the text of a large file is several times its numbers
    source = joint_name(parts)

    units = {name: "" for part in parts for name in part.values}
    units |= {name: unit for part in parts for name, unit in part.units.items() if unit and name in units}
    filled = [name for name in units if any(_has_readings(part, name) for part in parts)]
    if options.target in texts and options.target not in units:
        raise InputError(
            f"{quoted(options.target)} does not hold numbers. Check " + Option("target") + ".",
            code="bad-number",
            file=source,
        )
    if options.target is None:
        target = guess_target(source, units, filled, ColumnSamples(parts), options, notes)
    else:
        target = named_target(source, units, options.target.strip())
    if not any(column in filled for column in target.columns):
        raise InputError(
            f"{quoted(target.name)} has no readings. Name another column with " + Option("target") + ".",
            code="no-readings",
            file=source,
        )

    headers = {name: name for name in sorted(texts) if stated(options, name).is_ignored}
    if target.sites:
        headers |= {
            column: name for name, own in by_turbine(units, target).items() for column in own.values()
        }
    parts = [replace(part, headers=headers) for part in parts]
    said = parts[0].statement(target.columns[0], options, is_target=True)
    if said.role not in (None, "power", "speed") or said.is_ignored:
        message = f"{quoted(target.name)} is the target, so its role in " + Option("column")
        raise InputError(message + " must be power or speed.", code="bad-option", file=source)
    parts = [in_standard_units(part, target.columns, options, notes) for part in parts]
    inferred = _in_fahrenheit(parts, [name for name in units if not units[name]], options)
    unit = _target_unit(parts, target)
    chosen = replace(_chosen(parts, options), stamps=_stamps(parts, target, options.stamps, notes))
    if target.sites:
        records = to_long(join(parts), target, notes)
    else:
        _check_files_without(parts, target.name, notes, may_refuse=strict and options.target is None)
        records = join(sites_by_file(parts, target.name, notes))
    clock = Clock(options.tz or records.zone)
    records = _with_used_sites(without_strays(records, clock, notes))
    records, roles = with_roles(records, target.name, options, notes)

    of = said.meaning(target.columns[0], unit).of
    if of not in ("power", "speed", "other"):
        doubt = f"{quoted(target.name)} is named like a {of}, but is treated as power; see "
        notes.append(note("doubtful-target", doubt + Option("column") + ".", file=source))
    _check_sign(records, target.name, notes, may_refuse=strict and "1" not in options.scale)
    _check_not_a_meter(records, target.name)
    quantity: Literal["power", "speed"] = "speed" if of == "speed" or unit in METRES_PER_SECOND else "power"
    chosen = replace(chosen, target=target.option)
    if options.unit and unit != options.unit:
        message = Option("column") + f" gives the unit {unit}, which overrules " + Option("unit") + "."
        notes.append(note("unused-option", message, file=source))
    header_unit = meaning(target.columns[0], units[target.columns[0]]).unit
    return Scada(
        records,
        target.name,
        quantity,
        unit,
        roles,
        clock,
        chosen,
        inferred=inferred,
        header_unit=header_unit,
        tables=table_names,
    )


def _without_logs(parts: list[Records], options: ReadOptions, notes: list[Diagnostic]) -> list[Records]:
    """A log that gives its events no end is no plan either."""
    is_log = [is_event_log(part, options) for part in parts]
    if all(is_log):
        raise InputError(
            "is a log of events, and holds no readings. Give a file of readings, or name its column of "
            "them with " + Option("target") + ".",
            code="misplaced-file",
            file=parts[0].name,
        )
    for part in compress(parts, is_log):
        message = "is a log of events, and was left out. With a column of ends, it can be a " + Option("plan")
        notes.append(note("event-log", message + ".", file=part.name))
    return [part for part, left_out in zip(parts, is_log, strict=True) if not left_out]


def _has_readings(part: Records, name: str) -> bool:
    return name in part.values and not np.isnan(np.fmax.reduce(part.values[name], initial=np.nan))


def _in_fahrenheit(parts: list[Records], names: list[str], options: ReadOptions) -> tuple[str, ...]:
    """The columns that only their size shows to be so. A winter's week of them could pass for Celsius."""
    entries = []
    for name in names:
        found = {part.units[name] for part in parts if name in part.values}
        if found == {"°F"} and not meaning(name).unit and not parts[0].statement(name, options).unit:
            entries.append(f"{name}=temperature:°F")
    return tuple(entries)


def _target_unit(parts: list[Records], target: Target) -> str:
    stated = {part.units[c]: part.name for part in parts for c in target.columns if part.units.get(c)}
    if len(stated) > 1:
        (unit, source), (other_unit, other_source) = list(stated.items())[:2]
        raise InputError(
            f"{quoted(target.name)} is in {other_unit}, but also in {unit} ({source}). "
            "Export it all in one unit, or give the true one in " + Option("column") + ".",
            code="bad-unit",
            file=other_source,
        )
    return next(iter(stated), "")


def _chosen(parts: list[Records], options: ReadOptions) -> ReadOptions:
    """The options, with whatever all the tables were read by."""

    def shared(option: str, *, by_all: bool = False) -> object:
        choices = {getattr(part.chosen, option) for part in parts} - (set() if by_all else {None})
        return choices.pop() if len(choices) == 1 else None

    found = {"time": shared("time"), "site": shared("site", by_all=True)}
    found |= {name: value for name in ("day_first", "decimal") if (value := shared(name)) is not None}
    return replace(options, **found)  # type: ignore[arg-type]


def _stamps(parts: list[Records], target: Target, said: str | None, notes: list[Diagnostic]) -> str | None:
    """Whether the stamps start or end their period: as the user `said`, or else as the files show."""
    shown = {part.chosen.stamps: part for part in parts if not part.values.keys().isdisjoint(target.columns)}
    if "start" in shown and "end" in shown and not said:
        raise InputError(
            f"its stamps end their periods, but those of {shown['start'].name} start them. Export both "
            "alike, or set " + Option("stamps") + " to join them as they are.",
            code="unclear-time",
            file=shown["end"].name,
        )
    if said is None and "end" in shown:
        message = f"each stamp in {quoted(shown['end'].chosen.time)} was taken as the end of its period. "
        remedy = "If it is the start, set " + Option("stamps") + " start."
        notes.append(note("end-stamps", message + remedy, file=shown["end"].name))
        return "end"
    if said == "end" and "start" in shown:
        effect = Option("stamps") + " end puts schedules a period early."
        notes.append(
            note(
                "end-stamps",
                "its periods are stamped with their start, so " + effect,
                file=shown["start"].name,
            )
        )
    return said


def _check_files_without(
    parts: list[Records], target: str, notes: list[Diagnostic], *, may_refuse: bool
) -> None:
    """A file may add columns or future rows; but one with another column of power was probably meant too."""
    for part in parts:
        others = [name for name in part.values if meaning(name, part.units[name]).role == "power"]
        if target in part.values or not others:
            continue
        times_read = np.concatenate([other.seconds for other in parts if target in other.values])
        is_beside = (part.seconds >= times_read.min()) & (part.seconds <= times_read.max())
        # Most likely the export has renamed its column, and this file's readings would be lost.
        if may_refuse and is_beside.mean() < 0.5:
            raise InputError(
                f"has no {quoted(target)}, but has {listed(others, 3)} for other times. If that is the same "
                "reading, give it the same name. If not, set " + Option("target") + f" {quoted(target)}.",
                code="unclear-column",
                file=part.name,
            )
        message = f"has no {quoted(target)}; its {listed(others, 3)} counts as an input only."
        notes.append(note("no-target", message, file=part.name))


def _with_used_sites(records: Records) -> Records:
    """Forget the names that stood only in rows that were left out, and put the rest in a stable order."""
    if records.sites is None:
        return records
    names, codes = records.sites.names, records.sites.codes
    used = sorted(np.flatnonzero(np.bincount(codes)), key=lambda code: natural_order(names[code]))
    recoded = np.zeros(len(names), dtype=np.int64)
    recoded[used] = np.arange(len(used))
    return replace(records, sites=Labels(tuple(names[code] for code in used), recoded[codes]))


def _check_sign(records: Records, target: str, notes: list[Diagnostic], *, may_refuse: bool) -> None:
    """A standing farm draws a little power too, so a short export is not refused."""
    readings = records.values[target]
    if not (np.fmin.reduce(readings) < -20 * max(0, np.fmax.reduce(readings)) and np.nanmedian(readings) < 0):
        return
    message = (
        f"{quoted(target)} is mostly negative, which counts as no output. If the meter counts export as "
        "negative, set " + Option("scale") + " -1 to change its sign; "
    )
    if may_refuse and np.ptp(records.seconds) > _LONGEST_CALM:
        raise InputError(message + "if the sign is right, set it to 1.", code="wrong-sign", file=records.name)
    notes.append(note("negative-target", message + "otherwise leave it at 1.", file=records.name))


def _check_not_a_meter(records: Records, target: str) -> None:
    """A meter's running total only rises, and by little against its size."""
    rows = records.sites.codes == records.sites.codes[0] if records.sites else slice(None)
    values, seconds = records.values[target][rows], records.seconds[rows]
    values = values[np.argsort(seconds, kind="stable")]
    changes = np.diff(values[~np.isnan(values)])
    rises = changes[changes > 0]
    if len(rises) > 200 and np.count_nonzero(changes < 0) < len(rises) / 100 and np.ptp(rises) > rises.mean():
        raise InputError(
            f"{quoted(target)} only ever rises, like a meter's running total. "
            "Give the energy of each interval, or name a column of power with " + Option("target") + ".",
            code="running-total",
            file=records.name,
        )
