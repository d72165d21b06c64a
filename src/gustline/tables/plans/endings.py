"""When the rows that give no end are over. A row lasts for ever only where the file plainly says so."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gustline.farm.plan import NEVER
from gustline.support.durations import DAY, HOUR
from gustline.support.words import Words
from gustline.tables.plans.columns import PlanColumns
from gustline.tables.plans.lengths import stated_length
from gustline.tables.plans.roles import OPEN, time_named, to_paste
from gustline.tables.plans.sheet import Sheet
from gustline.tables.plans.statuses import RUNNING, STOP, VOID

_FEWEST_STEPS = 4  # fewer rows may be evenly spaced by chance
_LONGEST_STEP = DAY + HOUR  # rows a week or a month apart are changes, and not a series
_LOG_HOLDS_FOR = 2 * DAY  # after its last event; as long as a recorded restriction is carried on
_GIVE_AN_END = 'Give one, or write "open" there if it goes on until further notice.'


def with_step_ends(sheet: Sheet, columns: PlanColumns, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of a table of amounts. `may_end` marks those that do not say whether they go on holding.

    Each row of an evenly spaced series covers one step. A blank under "end" is until further notice, and so
    is a table of changes that are dated by "start" or "from".
    """
    roles = [columns.roles[column] for column in columns["start"]]
    is_open = rows["end"] == NEVER
    if columns["duration"] and not columns["end"]:
        is_blank = is_open & ~rows["is_endless"] & rows["capacity"].isna()
        if is_blank.any():
            raise sheet.error(f"has no duration. {_GIVE_AN_END}", int(rows["row"][is_blank].min()))
    if columns.has_ends or not is_open.all() or any(role.unit == OPEN for role in roles):
        return rows.assign(may_end=False)
    if length := next(filter(None, map(stated_length, roles)), None):
        return rows.assign(end=rows["start"] + length, may_end=False)

    starts = np.unique(rows["start"])
    gaps = np.diff(starts)
    step = int(np.median(gaps)) if len(gaps) else 0
    is_even = np.all(abs(gaps - step) <= (HOUR if step >= DAY else 0))  # the clocks may change
    if len(starts) >= _FEWEST_STEPS and is_even and step <= _LONGEST_STEP:
        ends = np.append(starts[1:], starts[-1] + step)[np.searchsorted(starts, rows["start"])]
        return rows.assign(end=np.where(rows["capacity"].notna(), NEVER, ends), may_end=False)

    # Some rows of a series, such as only the hours with a limit, look like changes.
    has_a_series = np.count_nonzero((gaps[1:] == gaps[:-1]) & (gaps[1:] <= HOUR)) >= 2
    says_from = any(time_named(column) == "start" for column in columns["start"])
    return rows.assign(may_end=has_a_series or not says_from)


def whether_it_ends(columns: PlanColumns) -> Words:
    """The question about a row that `may_end`, and that restricts the site."""
    column = columns["start"][0]
    question: Words = "has no end, and would hold for ever. If each row holds until the next, add "
    question += to_paste(column, f"start:{OPEN}") + ". If each covers one step, give its length, as "
    question += to_paste(column, "start:1h") + " or " + to_paste(column, "start:1d")
    return question + '. Or add a column "end".'


def with_stop_ends(sheet: Sheet, columns: PlanColumns, rows: pd.DataFrame, last_reading: int) -> pd.DataFrame:
    """The rows of a table of stops. In a log, one with no end lasts until its turbine's next event."""
    rows = rows[rows["verdict"] != VOID].sort_values("start", kind="stable")
    is_log = rows["verdict"].isin([STOP, RUNNING]).any()
    has_no_end = (rows["end"] == NEVER) & ~rows["is_endless"] & (rows["verdict"] != RUNNING)
    if not columns.has_ends and has_no_end.any() and not (rows["verdict"] == RUNNING).any():
        raise sheet.error('has no ends and no amounts. Add a column "end", "availability" or "limit".')

    places = ["site", "turbine"]
    events = rows[[*places, "start"]].drop_duplicates()
    events["following"] = events.groupby(places)["start"].shift(-1, fill_value=NEVER)
    following = rows.merge(events, on=[*places, "start"], how="left")["following"].to_numpy()
    if not is_log and not columns["end"]:
        is_unclear, fault = has_no_end, "has no duration."
    elif not is_log:
        is_unclear = has_no_end & (following != NEVER)
        fault = "has no end, but a later row stops the same again."
    else:
        log_ends = np.maximum(rows["start"], rows["end"].where(rows["end"] != NEVER, 0)).max()
        is_unclear = has_no_end & (following == NEVER) & (log_ends + _LOG_HOLDS_FOR < last_reading)
        fault = "has no end, and the log stops days before the readings do."
        following = np.where(following == NEVER, log_ends + _LOG_HOLDS_FOR, following)
    if is_unclear.any():
        raise sheet.error(f"{fault} {_GIVE_AN_END}", int(rows["row"][is_unclear].min()))
    return rows.assign(end=np.where(has_no_end, following, rows["end"]), may_end=False)
