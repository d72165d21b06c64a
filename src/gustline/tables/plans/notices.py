"""Notices and their revisions. A row replaces another only by its notice's id."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from gustline.farm.plan import ALWAYS, NEVER
from gustline.support.errors import InputError
from gustline.support.text import natural_order, quoted
from gustline.tables.columns.sites import site_key
from gustline.tables.plans.columns import PlanColumns
from gustline.tables.plans.roles import to_paste
from gustline.tables.plans.sheet import Sheet
from gustline.tables.plans.statuses import VOID

_REVISION = re.compile(r"[^\W\d]*[ .]?\d+(\.\d+)?|[A-Za-z]|")


def read_notices(sheet: Sheet, columns: PlanColumns) -> pd.DataFrame:
    """Each row's `notice` and `revision`, which sorts in the order of the revisions. Either may be empty."""
    notices = pd.DataFrame({"notice": "", "revision": ""}, index=sheet.cells.index, dtype=object)
    # Where each revision has a message of its own, the notice is the identifier that repeats.
    if column := min(
        columns["notice"], key=lambda name: len(sheet.values(name)) or len(sheet) + 1, default=None
    ):
        notices["notice"] = sheet[column].map(site_key)
    for column in columns["revision"][:1]:
        cells = sheet[column]
        to_ignore = to_paste(column, "ignore")
        fault = f"it is not clear which {quoted(column)} is the latest. Number them, or add "
        sheet.refuse(~cells.str.fullmatch(_REVISION), fault + to_ignore + " if every row counts.")
        if sheet.values(column)[1:]:
            fault = 'has a revision, but no notice that it revises. Add a column "notice id", or add '
            sheet.refuse(
                (cells != "") & (notices["notice"] == ""), fault + to_ignore + " if every row counts."
            )
        notices["revision"] = cells.map(lambda cell: natural_order(re.sub(r"^\D+(?=\d)", "", cell.lower())))
    return notices


def check_notices(sheet: Sheet, columns: PlanColumns, rows: pd.DataFrame) -> None:
    """Refuse rows of which one may replace another, if nothing shows which."""
    is_void, has_id = rows["verdict"] == VOID, rows["notice"] != ""
    if (is_void & ~has_id).any():
        _check_cancellations(sheet, rows[is_void & ~has_id], rows[~is_void & ~has_id])
    if not rows["notice"][has_id].is_unique:
        _check_versions(sheet, columns, rows[has_id])


def _check_cancellations(sheet: Sheet, cancelled: pd.DataFrame, standing: pd.DataFrame) -> None:
    """Of rows with no id, a cancelled one must not repeat one that was announced before it."""
    pairs = cancelled.merge(standing, on=["site", "turbine", "start"], suffixes=("", " before"))
    pairs = pairs[pairs["announced"] > pairs["announced before"]]
    if len(pairs):
        fault = f"is cancelled, and may be meant to cancel row {sheet.numbers[pairs['row before'].iloc[0]]}."
        remedy = 'Give both the same "notice id", or else take out the one that is cancelled.'
        raise sheet.error(f"{fault} {remedy}", int(pairs["row"].iloc[0]))


def _check_versions(sheet: Sheet, columns: PlanColumns, notices: pd.DataFrame) -> None:
    """The rows of one version are the steps of a profile. With no versions, steps must follow on."""
    version = ["notice", "revision", "announced", "site", "turbine"]
    steps = notices.drop_duplicates([*version, "content"]).sort_values("start")
    grouped = steps.assign(is_void=steps["verdict"] == VOID).groupby(version, dropna=False)
    ended = grouped["end"].shift(1, fill_value=ALWAYS)
    is_next = (ended != ALWAYS) & ~grouped["is_void"].transform("all")
    is_undated = (steps["revision"] == "") & (steps["announced"] == ALWAYS)
    is_unclear = ((steps["start"] < ended) & (ended != NEVER)) | ((steps["start"] > ended) & is_undated)
    is_unclear |= grouped["is_void"].transform("any") & is_undated
    if (is_unclear := is_unclear & is_next).any():
        row = int(steps["row"][is_unclear].min())
        column = columns["notice"][0]
        fault = f"has the {quoted(column)} of another row, and nothing shows which replaces which. "
        remedy = 'Add a column "revision" or "announced", or add '
        raise sheet.error(fault + remedy + to_paste(column, "ignore") + " if both count.", row)


def with_withdrawals(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of all of a plan's tables, each once, with the time at which a later revision replaced it.

    That is `withdrawn`. It is NEVER for a row that stands, and ALWAYS if the revision has no time.
    """
    if rows["content"].is_unique and rows["notice"][rows["notice"] != ""].is_unique:
        return rows.assign(withdrawn=NEVER)

    # Exports that overlap repeat rows. Two equal rows of one table are two jobs, unless they are one notice.
    same = ["layout", "content", "site", "turbine"]
    copy = rows.groupby(["table", *same], dropna=False).cumcount().where(rows["notice"] == "", 0)
    rows = rows[~rows[same].assign(copy=copy).duplicated()]

    notices = rows[rows["notice"] != ""]
    _check_across_tables(notices)
    # Another table may number its notices alike, so it only revises those of its own kind and site.
    scopes = (["table", "notice"], ["layout", "site", "notice"])
    replaced = np.minimum(*(_replaced_at(notices, scope) for scope in scopes))
    return rows.assign(withdrawn=pd.Series(replaced, notices.index).reindex(rows.index, fill_value=NEVER))


def _replaced_at(notices: pd.DataFrame, scope: list[str]) -> np.ndarray:
    """When the first of each row's later versions was announced."""
    version = [*scope, "revision", "announced"]
    latest_first = notices[version].drop_duplicates().sort_values(["revision", "announced"], ascending=False)
    latest_first["soonest"] = latest_first.groupby(scope, dropna=False)["announced"].cummin()
    latest_first["replaced"] = latest_first.groupby(scope, dropna=False)["soonest"].shift(1, fill_value=NEVER)
    return notices[version].merge(latest_first, on=version, how="left")["replaced"].to_numpy(np.int64)


def _check_across_tables(notices: pd.DataFrame) -> None:
    version = ["layout", "site", "turbine", "notice", "revision", "announced"]
    tables = notices.groupby(version, dropna=False)["table"].transform("nunique")
    if (tables > 1).any():
        last = notices[tables > 1].iloc[-1]
        fault = f"has the notice {quoted(last['notice'])}, which another file of the plan gives differently, "
        remedy = 'and nothing shows which is the later. Give only that one, or add a column "revision".'
        raise InputError(fault + remedy, code="bad-plan", file=last["file"])
