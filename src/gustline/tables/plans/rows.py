"""A plan's table to rows that each say when, where and how much."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gustline.farm.options import ReadOptions
from gustline.farm.plan import NEVER
from gustline.farm.units import WATTS
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.text import counted, quoted
from gustline.support.words import Words
from gustline.tables.columns.words import plain_words
from gustline.tables.formats.table import Table
from gustline.tables.plans.amounts import BARE, read_amount
from gustline.tables.plans.columns import PlanColumns, find_columns
from gustline.tables.plans.endings import with_step_ends, with_stop_ends
from gustline.tables.plans.names import SiteNames
from gustline.tables.plans.notices import check_notices, read_notices
from gustline.tables.plans.places import WHOLE_SITE, read_places
from gustline.tables.plans.roles import AMOUNTS, to_paste
from gustline.tables.plans.sheet import Sheet
from gustline.tables.plans.statuses import INACTIVE, RUNNING, VOID, known_status, read_statuses
from gustline.tables.plans.times import read_times
from gustline.tables.times.zones import NO_TIME

SIZES = (*AMOUNTS, "installed")


@dataclass(frozen=True)
class PlanRows:
    """A table that has been understood.

    Attributes:
        rows: one for each site and turbine that a row of the `sheet` names. Its columns are `row` (the place
            in the sheet); `start`, `end` and `announced`; `site` and `turbine`; `notice` and `revision`;
            `verdict`; `may_end`; `content` (a hash of all this, and of the amounts); and for each of SIZES
            its value, with its unit and its column under `limit_unit`, `limit_column` and so on.
    """

    sheet: Sheet
    columns: PlanColumns
    rows: pd.DataFrame


def read_rows(
    table: Table,
    sites: SiteNames,
    zone: str | None,
    last_reading: int,
    options: ReadOptions,
    notes: list[Diagnostic],
) -> PlanRows | None:
    """None if every row is blank. `zone` is that of the readings, which end at `last_reading`."""
    sheet = Sheet.of(table)
    if not len(sheet):
        return None
    _check_title(sheet)
    columns = find_columns(sheet, sites, options)
    verdicts = read_statuses(sheet, columns["status"], bool(columns.amounts), options)
    counts = ~verdicts.isin([VOID, RUNNING])

    parts = [
        pd.DataFrame({"row": np.arange(len(sheet)), "verdict": verdicts}),
        read_times(sheet, columns, zone, options.day_first, notes),
        read_notices(sheet, columns),
    ]
    for size in SIZES:
        amount = read_amount(sheet, columns, size, counts, options)
        parts.append(amount.set_axis([size, f"{size}_unit", f"{size}_column"], axis=1))
    rows = pd.concat(parts, axis=1)
    rows["content"] = pd.util.hash_pandas_object(rows.drop(columns="row"), index=False)
    _check_times(sheet, columns, rows, counts)
    rows = _with_meaning_of_capacities(sheet, columns, rows, counts)
    rows = _with_places(sheet, rows, read_places(sheet, columns, sites, verdicts != VOID, notes))
    check_notices(sheet, columns, rows)
    if (verdicts == RUNNING).any() and not sites.are_turbines and (options.turbines or 1) > 1:
        _check_log_names_turbines(sheet, columns, rows)

    is_void = rows["verdict"] == VOID
    if rows[list(AMOUNTS)].notna().any(axis=None) or columns.amounts:
        with_ends = with_step_ends(sheet, columns, _with_blank_amounts(sheet, columns, rows[~is_void]))
    else:
        with_ends = with_stop_ends(sheet, columns, rows, last_reading)
        stops = f"{counted(int(counts.sum()), 'row')} of its {len(sheet):,}"
        whose = "the site" if (rows["turbine"] == WHOLE_SITE).all() else "the turbines that they name"
        message = f"has no amounts, so {stops} count as full stops of {whose}."
        notes.append(note("stop-log", message, file=table.name))
    rows = pd.concat([with_ends[with_ends["verdict"] != RUNNING], rows[is_void].assign(may_end=False)])

    # An inactive notice was over when that was announced. With no such time, it says nothing.
    is_inactive = rows["verdict"] == INACTIVE
    rows.loc[is_inactive, "end"] = rows[["end", "announced"]].min(axis=1)[is_inactive]
    if cancelled := int((verdicts == VOID).sum()):
        message = f"left out {counted(cancelled, 'row')} marked as cancelled."
        notes.append(note("cancelled-rows", message, file=table.name))
    return PlanRows(sheet, columns, rows.sort_values("row", kind="stable", ignore_index=True))


def _check_title(sheet: Sheet) -> None:
    title = sheet.table.name.rpartition("[")[2]
    if title.endswith("]") and any(known_status(word) == VOID for word in plain_words(title).split()):
        raise sheet.error("is named as if its rows did not apply. Hide the sheet, or rename it if they do.")


def _check_log_names_turbines(sheet: Sheet, columns: PlanColumns, rows: pd.DataFrame) -> None:
    """A log that has warnings too is a machine's, so its stops are hardly the whole site's."""
    if not columns["turbine"] and (rows["turbine"] == WHOLE_SITE).all():
        remedy = 'Add a column "turbine", with all in the rows that are about the whole site.'
        raise sheet.error(f"is a log of events, and does not say of which turbine. {remedy}")


def _check_times(sheet: Sheet, columns: PlanColumns, rows: pd.DataFrame, counts: pd.Series) -> None:
    start, end = rows["start"], rows["end"]
    sheet.refuse(
        (rows["verdict"] != VOID) & (start == NO_TIME), "has no start. Give one, as 2026-03-02 06:00."
    )
    is_reversed = counts & (end < start)
    if is_reversed.any() and not (counts & (start < end) & (end != NEVER)).any() and columns["end"]:
        swapped = to_paste(columns["end"][0], "start") + " " + to_paste(columns["start"][0], "end")
        remedy = "Correct either time. If the columns are the other way round, add " + swapped + "."
        sheet.refuse(is_reversed, "ends before it starts. " + remedy)
    sheet.refuse(is_reversed, "ends before it starts. Correct either time.")
    if columns.amounts:  # a logger may record a stop of under a second
        fault = "ends when it starts. The end is the first moment after it, such as the next midnight."
        sheet.refuse(counts & (end == start) & (rows["verdict"] != INACTIVE), fault)


def _with_meaning_of_capacities(
    sheet: Sheet, columns: PlanColumns, rows: pd.DataFrame, counts: pd.Series
) -> pd.DataFrame:
    """Tell the site's dated `capacity` from the `installed` size of what a row is about."""
    is_open = rows["end"] == NEVER
    has_outage = rows[["availability", "unavailable", "limit"]].notna().any(axis=1)
    rows = _moved(rows, "capacity", "installed", has_outage & ~is_open & rows["installed"].isna())

    # In a list of outages, "Capacity (MW)" may as well be what is out, or the size of a unit.
    is_apart = ~is_open & ~rows["end"].isin(rows["start"]) & ~rows["start"].isin(rows["end"])
    for column in columns["capacity"]:
        if column != "capacity" and not columns.roles[column].is_stated:
            sheet.refuse(is_apart & rows["capacity"].notna(), which_capacity(column))

    is_alone = counts & rows["installed"].notna() & ~has_outage & rows["capacity"].isna()
    if columns["turbine"] or columns["notice"] or not is_alone.any():
        return rows
    # The sizes that a site has had follow on from each other. Its outages do not.
    is_dated = is_open | rows["end"].isin(rows["start"][is_alone & (rows["start"] != rows["end"])])
    if is_dated[is_alone].all() or columns.amounts:
        return _moved(rows, "installed", "capacity", is_alone & is_dated)
    if is_open[is_alone].any():
        raise sheet.error(which_capacity(columns["installed"][0]))
    return rows


def which_capacity(column: str) -> Words:
    """The question about a column of capacities in rows that give no other amount."""
    question: Words = f"it is not clear what {quoted(column)} says. Add " + to_paste(column, "unavailable")
    question += " if that is out, " + to_paste(column, "availability") + " if it can run, "
    question += to_paste(column, "capacity") + " if it is the site's size, or "
    return question + to_paste(column, "ignore") + " if each row is a full stop."


def _moved(rows: pd.DataFrame, source: str, target: str, chosen: pd.Series) -> pd.DataFrame:
    """The rows, with one amount taken for another in those that are `chosen`."""
    chosen = chosen & rows[source].notna()
    if not chosen.any():
        return rows
    rows = rows.copy()
    for ending in ("", "_unit", "_column"):
        rows.loc[chosen, target + ending] = rows.loc[chosen, source + ending]
    rows.loc[chosen, source] = np.nan
    return rows


def _with_places(sheet: Sheet, rows: pd.DataFrame, places: pd.DataFrame) -> pd.DataFrame:
    """A row for each site and turbine. Those of a site that is passed over count as cancelled."""
    is_list = (places["site"].str.len() > 1) | (places["turbine"].str.len() > 1)
    for size in SIZES if is_list.any() else ():
        is_power = rows[f"{size}_unit"].isin([*WATTS, BARE]) & rows[size].between(0, np.inf, "neither")
        fault = "gives one power for several places, which may be for each or for all. Give each a row."
        sheet.refuse(is_list & is_power, fault)
    rows = pd.concat([rows, places], axis=1).explode("site").explode("turbine", ignore_index=True)
    is_passed_over = rows["site"].isna()
    return rows.assign(site=rows["site"].fillna("\0"), verdict=rows["verdict"].mask(is_passed_over, VOID))


def _with_blank_amounts(sheet: Sheet, columns: PlanColumns, rows: pd.DataFrame) -> pd.DataFrame:
    """In a list of changes, a time with nothing beside it lifts the limit. Any other row needs an amount."""
    is_blank = rows[list(AMOUNTS)].isna().all(axis=1)
    if is_blank.any() and (columns.has_ends or not columns["limit"]):
        raise sheet.error(
            "has no amount. Give one, such as 0% for a full stop.", int(rows["row"][is_blank].min())
        )
    return rows.assign(limit=rows["limit"].mask(is_blank, np.inf))
