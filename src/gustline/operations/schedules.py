"""Delivering schedules by the gate, and scoring them once the readings are in."""

from __future__ import annotations

import csv
import io
import re
import zlib
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gustline.evaluation.metrics import row_losses, summarize
from gustline.evaluation.outcomes import Outcomes, Truth, seconds_of, truths, with_total
from gustline.farm.clock import Clock
from gustline.farm.farm import Farm
from gustline.forecasting.delivery import TOTAL
from gustline.forecasting.schedule import DAY, Product
from gustline.operations.alerts import Alerts
from gustline.operations.farm_file import FarmFile
from gustline.operations.run_warnings import SCHEDULE_STANDS
from gustline.operations.store import Store
from gustline.report.sections.fan import levels_of
from gustline.report.tables import to_csv
from gustline.support.files import atomic
from gustline.support.text import listed

RESCORED_DAYS = 7  # readings may come late, or be corrected
_PLAN_COMPARED_EVERY = 300  # seconds; no market has shorter periods
_UNKNOWN_SIZE = 1e9  # stands for a capacity that is only estimated, and is above any power in a plan
_GUARD = re.compile(r"^'(?=\s*[=+\-@])")  # what `to_csv` puts before a name that looks like a formula
_SCORES = ("nmae", "nrmse", "nbias", "coverage_80", "coverage_90")


def day_of(clock: Clock, seconds: int, days: int = 0) -> str:
    return str((clock.times(seconds)[0].date() + timedelta(days)).isoformat())


def gate_of(file: FarmFile, clock: Clock, day: str) -> int:
    """The last moment for the schedule of `day`."""
    return clock.parse(f"{date.fromisoformat(day) - timedelta(1)}T{file.gate:0>5}", "gate")


def write_csv(text: str, path: Path) -> None:
    with atomic(path) as draft:
        draft.write_bytes(text.encode())


@dataclass(frozen=True)
class Draft:
    """A day's schedule, before it is delivered."""

    day: str
    table: pd.DataFrame
    model: str  # its digest
    plan: str  # as `plan_digest` gives it
    left_out: Collection[str]  # the sites that it is meant to lack


def plan_digest(farm: Farm, day: str, now: int) -> str:
    """What the plan says of a day, in short. It is empty if nothing is planned."""
    start = farm.clock.parse(day, "day")
    end = farm.clock.midnight(start, 1)
    edges = np.append(np.arange(start, end, _PLAN_COMPARED_EVERY), end)
    said = {}
    for site in farm.sites:
        size = site.capacity or _UNKNOWN_SIZE
        pieces = site.plan.known_at(now).pieces(edges, size)
        bounds = [pieces.available, pieces.limit, pieces.shared_limit]
        is_lifted = [pieces.available == size, np.isinf(pieces.limit), np.isinf(pieces.shared_limit)]
        if not np.all(is_lifted):
            amounts = np.where(is_lifted, -1, bounds).T
            said[site.name] = pieces.mean(amounts).round(3).tolist()
    return f"{day} {zlib.crc32(repr(said).encode()):08x}" if said else ""


def deliver(file: FarmFile, store: Store, alerts: Alerts, draft: Draft, clock: Clock, now: int) -> str:
    """Write the schedule unless its gate has closed on an earlier one, and say what was done.

    The file goes first, since it is what the market gets; `adopt` mends the record after a kill.
    """
    day = draft.day
    path, earlier, is_late = file.schedule(day), store.schedule(day), now > gate_of(file, clock, day)
    scheduled = store.get("scheduled_plan") or ""
    has_change = draft.plan != (scheduled if scheduled.startswith(day) else "")
    if is_late and (earlier or path.exists()):
        if has_change:
            fault = f"The plan for {day} has changed since its gate closed at {file.gate}. "
            remedy = "The schedule does not have the change, so tell whoever received it."
            alerts.add(SCHEDULE_STANDS(fault + remedy, day=day))
        return f"The gate for {day} has closed, so its schedule stands."
    had = set(parse(earlier["csv"], clock)["site"]) if earlier and path.exists() else set()
    lacking = sorted(had - {*draft.table["site"], *draft.left_out, TOTAL})
    if lacking and set(draft.table["site"]) - {TOTAL} <= had:
        fault = f"The earlier schedule for {day} stands, since this run lacks {listed(lacking, 4)}. "
        lost = "the plan's latest change" if has_change else "newer readings or weather"
        alerts.add(
            SCHEDULE_STANDS(fault + f"It does not have {lost}. Delete it to have it replaced.", day=day)
        )
        return f"The earlier schedule for {day} stands, since it has sites that this run lacks."
    text = to_csv(draft.table)
    write_csv(text, path)
    store.set(scheduled_plan=draft.plan)
    if not earlier or earlier["csv"] != text:
        store.add_forecast(day, now, text, draft.model, late=is_late, energy=file.energy)
    return f"Wrote {path}, late" if is_late else f"Wrote {path}"


def adopt(file: FarmFile, store: Store, clock: Clock, model: str) -> None:
    """Record the schedules that reached their files while the record could not follow."""
    newest = store.one("SELECT max(day) AS day FROM forecasts")["day"] or ""
    for path in sorted(file.schedule("").parent.glob("????-??-??.csv")):
        if (day := path.stem) >= newest:
            with suppress(OSError, ValueError, LookupError, csv.Error):  # not a schedule
                text, earlier = path.read_bytes().decode(), store.schedule(day)
                if earlier and earlier["csv"] == text:
                    continue
                table = parse(text, clock)
                if levels_of(table):
                    issued = int(table.dropna(subset="forecast")["issue_time"].iloc[0].timestamp())
                    # The table's issue time is on the data's grid, and so may be before the gate.
                    began = store.get("last_run") or issued
                    if day_of(clock, began, 1) == day:
                        issued = max(issued, began)
                    late = issued > gate_of(file, clock, day)
                    store.add_forecast(day, issued, text, model, late=late, energy=file.energy)


def parse(text: str, clock: Clock) -> pd.DataFrame:
    """A table from its CSV."""
    header, *rows = csv.reader(io.StringIO(text))
    cells = dict(zip(header, zip(*rows, strict=True), strict=True))
    table: dict[str, Any] = {"site": [_GUARD.sub("", name) for name in cells.pop("site")]}
    for name in ("issue_time", "time"):
        stamps = map(datetime.fromisoformat, cells.pop(name))
        table[name] = clock.times([each.replace(tzinfo=each.tzinfo or UTC).timestamp() for each in stamps])
    return pd.DataFrame(table | {name: [float(x or "nan") for x in column] for name, column in cells.items()})


def _with_outcomes(row: Any, farm: Farm, truth: dict[str, Truth]) -> pd.DataFrame:
    """A recorded schedule with each period's `actual` and `capacity`; NaN for a site that the farm lacks."""
    table = parse(row["csv"], farm.clock)
    starts = np.unique(seconds_of(table["time"]))
    period = int(np.diff(starts).min()) if len(starts) > 1 else DAY
    product = Product(day=None, period=period, energy=bool(row["energy"]))
    truth = with_total(truth, [site for site in table["site"].unique() if site != TOTAL])
    known = table["site"].isin(list(truth))
    table = table.assign(actual=np.nan, capacity=np.nan)
    if known.any():
        outcomes = Outcomes.of(farm, table[known], truth, product)
        table.loc[known, "actual"] = outcomes.actual
        table.loc[known, "capacity"] = outcomes.capacity
    return table


def score(store: Store, farm: Farm, now: int) -> list[pd.DataFrame]:
    """Score each day's last schedule, and give the recent ones with each period's `actual`."""
    recent, today = day_of(farm.clock, now, -RESCORED_DAYS), day_of(farm.clock, now)
    since = min(recent, store.one("SELECT max(day) AS day FROM scores")["day"] or "")
    rows = store.run(
        "SELECT * FROM forecasts WHERE day BETWEEN ? AND ? AND +final = 1 ORDER BY day", since, today
    )
    truth = truths(farm)
    tables = {row["day"]: _with_outcomes(row, farm, truth) for row in rows}
    store.change([change for day, table in tables.items() for change in _scores(day, table)])
    return [table for day, table in tables.items() if day >= recent]


def _scores(day: str, table: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    actual, capacity = table["actual"].to_numpy(), table["capacity"].to_numpy()
    losses = row_losses(table, actual, capacity, actual, levels_of(table))
    groups, sites = pd.factorize(table["site"])
    scores = summarize(losses | {"nbias": losses["bias"] / capacity}, groups, len(sites))
    # An export that holds only the last days must not take away from a day that was whole.
    sql = (
        "INSERT OR REPLACE INTO scores SELECT ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8 "
        "WHERE NOT EXISTS (SELECT 1 FROM scores WHERE day = ?1 AND site = ?2 AND n > ?3)"
    )
    for site, (count, *values) in zip(
        sites, scores.reindex(columns=["n", *_SCORES]).to_numpy().tolist(), strict=True
    ):
        if count:
            yield sql, day, site, int(count), *values
