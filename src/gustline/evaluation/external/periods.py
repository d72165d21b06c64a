"""How long each period of someone's forecast is. Many grow coarser with the lead, or finer over the years."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gustline.support.arrays import Ints
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import DAY, HOUR, describe
from gustline.support.errors import InputError

KEYS = ["site", "issued", "start"]
_STEADY_GAPS = 6  # fewer equal gaps in a row may be rows that are missing


def period_lengths(rows: pd.DataFrame, source: str, otherwise: int | None, *, stamps_end: bool) -> Ints:
    """The seconds that each row covers: its file's usual gap, or another where that holds for a stretch."""
    forecasts = rows.groupby([*KEYS[:2], "file"])["start"]
    way = 1 if stamps_end else -1  # to the row at the period's other edge
    gaps = forecasts.diff(way).abs()
    gaps = gaps.mask((gaps - DAY).abs() <= HOUR, DAY)
    usual = gaps.dropna().groupby(rows["file"]).agg(lambda own: own.mode().iloc[0])
    stamps = np.unique(rows["start"])
    if usual.empty and not otherwise and len(stamps) == 1:
        raise InputError("has one time. Give several, to show their period.", code="bad-time", file=source)
    if usual.empty:  # each forecast has one row
        between = min(int(np.diff(stamps).min(initial=DAY)), DAY)
        lengths = pd.Series(otherwise or (DAY if between >= DAY - HOUR else between), rows.index)
    else:
        lengths = rows["file"].map(usual).fillna(usual.min())
    stretch = (gaps != gaps.shift()).cumsum()
    is_steady = (gaps.groupby(stretch).transform("size") >= _STEADY_GAPS) & (DAY % gaps == 0) & (gaps < DAY)
    steady = gaps.where(is_steady)
    # A forecast's outermost row has no gap, and is as long as its neighbour.
    lengths = steady.fillna(steady.shift(-way).where(gaps.isna())).fillna(lengths)
    distinct = np.unique(lengths).astype(np.int64)
    if np.any(DAY % distinct) or np.any(distinct % distinct[0]) or (DAY in distinct and len(distinct) > 1):
        raise InputError(
            f"its times are {' or '.join(map(describe, distinct.tolist()))} apart. "
            "Give periods of one length that divides a day.",
            code="bad-time",
            file=source,
        )
    return np.asarray(lengths, dtype=np.int64)


def in_shortest_periods(
    rows: pd.DataFrame, lengths: Ints, source: str, notes: list[Diagnostic]
) -> pd.DataFrame:
    """A longer period's power holds through each of the shortest periods in it."""
    period = int(lengths.min())
    if lengths.max() == period:
        return rows
    longer = " and ".join(map(describe, np.unique(lengths)[1:].tolist()))
    message = f"where its times are {longer} apart, each value was taken to hold for that long."
    notes.append(note("coarser-periods", message, file=source))
    parts = rows.loc[rows.index.repeat(lengths // period)]
    starts = parts["start"].to_numpy() + period * parts.groupby(level=0).cumcount().to_numpy()
    return parts.assign(start=starts).drop_duplicates(KEYS, keep="last").reset_index(drop=True)
