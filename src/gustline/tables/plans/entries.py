"""A plan's table to entries: one for each amount in each row."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from gustline.farm.options import ReadOptions
from gustline.farm.plan import ALWAYS, NEVER
from gustline.support.arrays import Mask
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.text import counted
from gustline.tables.formats.table import Table
from gustline.tables.plans.amounts import SHARE, TARGETS, read_amounts
from gustline.tables.plans.columns import STOP, PlanColumns
from gustline.tables.plans.times import bad_row, read_times, texts
from gustline.tables.times.zones import NO_TIME

_CANCELLED = re.compile(r"cancel|withdrawn|dismissed|deleted|storniert|annul|取消", re.I)


def read_entries(
    table: Table, zone: str | None, options: ReadOptions, notes: list[Diagnostic]
) -> pd.DataFrame:
    """The entries, with these columns:

    `row` (its place in the table); `start`, `end`, `announced` and `withdrawn` as a `Plan` has them; `site`
    and `turbine` as typed; `amount` (a key of `Amount`, or "stop"), `value` and `unit`.
    """
    columns = PlanColumns.of(table, options)
    columns.check(table)
    times = read_times(table, columns, zone, options.day_first, notes)
    rows = pd.DataFrame(
        {
            "row": np.arange(len(table)),
            "start": times["start"],
            "end": np.where(times["end"] == NO_TIME, NEVER, times["end"]),
            "announced": np.where(times["announced"] == NO_TIME, ALWAYS, times["announced"]),
        }
    )
    for part in ("site", "turbine", "status", "notice"):
        rows[part] = texts(table, columns.parts[part][0]) if part in columns.parts else ""
    rows["cancelled"] = [bool(_CANCELLED.search(status)) for status in rows["status"]]

    entries = _amounts(table, columns, rows, options) if columns.amounts else _stops(table, rows, notes)
    _check_times(table, entries)
    entries = entries.assign(withdrawn=_withdrawn(entries))
    if cancelled := int(rows["cancelled"].sum()):
        notes.append(
            note(
                "cancelled-rows",
                f"left out {counted(cancelled, 'row')} marked as cancelled.",
                file=table.name,
            )
        )
    counts = ~entries["cancelled"] & (entries["start"] < entries["end"])
    return entries[counts].drop(columns=["status", "notice", "cancelled"])


def _amounts(table: Table, columns: PlanColumns, rows: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    names = dict(columns.amounts)
    if {"availability", "unavailable"} <= set(names.values()):  # a notice gives the same fact both ways
        names = {name: amount for name, amount in names.items() if amount != "unavailable"}
    is_open = (rows["end"] == NEVER).to_numpy()
    amounts = {name: read_amounts(table, name, amount, is_open, options) for name, amount in names.items()}
    is_blank: Mask = np.all([np.isnan(each.values) for each in amounts.values()], axis=0)
    needs_amount = is_blank & (rows["start"] != NO_TIME) & ~rows["cancelled"]
    if columns.has_intervals and needs_amount.any():
        raise bad_row(
            table, int(needs_amount.argmax()), "has no amount. Give one, such as 0% for a full stop."
        )

    entries = []
    for name, found in amounts.items():
        own = rows.assign(amount=names[name], value=found.values, unit=found.units)
        if names[name] == "limit":  # in a list of steps, a time with nothing beside it lifts the limit
            own.loc[needs_amount, ["value", "unit"]] = np.inf, TARGETS
        given = own["value"].notna()
        if names[name] == "capacity":  # beside an outage or a limit, it only repeats the nameplate
            given &= is_open | np.all([np.isnan(amounts[n].values) for n in names if n != name], axis=0)
        entries.append(own[given | own["cancelled"]])
    return pd.concat(entries, ignore_index=True)


def _stops(table: Table, rows: pd.DataFrame, notes: list[Diagnostic]) -> pd.DataFrame:
    """A log's stops. One whose end was not logged lasts until its turbine's next event."""
    rows = rows[(rows["start"] != NO_TIME) | (rows["end"] != NEVER)].sort_values("start", kind="stable")
    following = rows.groupby(["site", "turbine"])["start"].shift(-1, fill_value=NEVER)
    is_event_log = any(
        STOP.search(status) or status.lower().startswith(("info", "warn")) for status in set(rows["status"])
    )
    stops = rows.assign(amount="stop", value=0.0, unit=SHARE)
    message = f"has no amounts, so each of its {counted(len(rows), 'row')} was taken as a stop."
    if is_event_log:
        stops["end"] = stops["end"].where(stops["end"] != NEVER, following)
        stops = stops[[bool(STOP.search(status)) for status in stops["status"]]]
        message = (
            f"is a log of events. Of its {counted(len(rows), 'row')}, {len(stops):,} are stops, and count."
        )
    notes.append(note("stop-log", message, file=table.name))
    return stops


def _check_times(table: Table, entries: pd.DataFrame) -> None:
    start, end = entries["start"], entries["end"]
    # A logger may record a stop of under a second.
    is_empty = (end == start) & (entries["amount"] != "stop")
    faults = {
        "has no start. Give one, as 2026-03-02 06:00.": start == NO_TIME,
        "ends before it starts. Correct either time.": end < start,
        "ends when it starts. The end is the first moment after it, such as the next midnight.": is_empty,
    }
    for fault, rows in faults.items():
        if (rows & ~entries["cancelled"]).any():
            raise bad_row(table, int(entries["row"][rows & ~entries["cancelled"]].min()), fault)


def _withdrawn(entries: pd.DataFrame) -> pd.Series:
    """When each entry was revised or cancelled by a later one of the same notice, or else start."""
    same = ["site", "turbine", "amount", "notice", "since"]
    keyed = entries.assign(since=entries["start"].where(entries["notice"] == "", 0))
    versions = keyed[[*same, "announced"]].drop_duplicates().sort_values("announced")
    versions["withdrawn"] = versions.groupby(same)["announced"].shift(-1, fill_value=NEVER)
    return keyed.merge(versions, on=[*same, "announced"], how="left")["withdrawn"].set_axis(entries.index)
