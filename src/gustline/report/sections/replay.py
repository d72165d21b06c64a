"""A stretch of the test, against what happened."""

from __future__ import annotations

import pandas as pd

from gustline.forecasting.products.columns import TOTAL
from gustline.report.scorecard import Scorecard
from gustline.report.sections.fan import (
    MOST_STEPS,
    Qualities,
    by_choice,
    fan,
    left_out,
    measured,
    offered,
    step_of,
)
from gustline.report.wording import moment, target_label, value_label
from gustline.support.document import Line, Lines, Section
from gustline.support.durations import DAY, describe

_NOT_CHOSEN = "The last days of the test, not a chosen stretch."


def replay(scorecard: Scorecard, qualities: Qualities) -> Section:
    """The end of the test, whatever happened in it, so that no flattering stretch is picked."""
    forecasts, step = scorecard.forecasts, scorecard.step
    names = list(forecasts["site"][forecasts["actual"].notna()].unique())
    whole = scorecard.horizon > 2 * DAY and scorecard.product.is_plain
    points = scorecard.horizon // step if whole else _replayed_steps(step)
    shown = offered(names, points, total=scorecard.product.total and TOTAL in names)
    by_site = scorecard.result.forecasts.groupby("site", sort=False, observed=True)
    figures = {site: _replayed(scorecard, qualities, site, by_site.get_group(site)) for site in shown}
    return Section("Against what happened", [by_choice(figures), *left_out(shown, names)])


def _replayed_steps(step: int) -> int:
    return min(max(7 * DAY // step, 14), MOST_STEPS)


def _replayed(scorecard: Scorecard, qualities: Qualities, site: str, forecasts: pd.DataFrame) -> Lines:
    """From every method's `forecasts` for this site."""
    if not scorecard.product.is_plain:
        return _scheduled(scorecard, site, forecasts)
    farm, context = scorecard.farm, scorecard.context
    rows = forecasts[forecasts["method"] == scorecard.subject]
    end = rows["time"][rows["actual"].notna()].max()
    leads = (rows["time"] - rows["issue_time"]).dt.total_seconds()[rows["time"] <= end]
    longest = leads.max()
    if scorecard.horizon > 2 * DAY or longest < scorecard.horizon:
        rows = rows.loc[leads.index]
        issue = rows["issue_time"][leads == longest].max()
        rows = rows[rows["issue_time"] == issue]
        title, note = f"The forecast issued {moment(issue)}", "The last forecast to be scored this far ahead."
    else:
        # The last leads of successive forecasts join up into one line.
        shortest = max(longest - context.every + farm.step, farm.step)
        start = end - pd.Timedelta(seconds=_replayed_steps(farm.step) * farm.step)
        rows = rows.loc[leads.index[leads >= shortest]]
        rows = (
            rows[rows["time"] > start]
            if (rows["time"] > start).any()
            else rows.tail(scorecard.horizon // farm.step)
        )
        ahead = " to ".join(dict.fromkeys(map(describe, (shortest, longest))))
        title, note = f"Forecasts made {ahead} ahead", _NOT_CHOSEN
    first, last = (step_of(time, farm) for time in (rows["time"].iloc[0], rows["time"].iloc[-1]))
    beside = [measured(farm, qualities, site, scorecard.sites, first, last)]
    if len(rows) <= last - first:  # the forecasts leave gaps, and readings in those would look like misses
        beside = [Line("measured", rows["time"], rows["actual"], style="marked", role="truth")]
        note += " Only the times that were forecast are drawn."
    for column in context.compared:
        theirs = forecasts[forecasts["method"] == column]
        theirs = rows[["site", "issue_time", "time"]].merge(theirs)
        beside.append(Line(column, theirs["time"], theirs["forecast"], style="dashed"))
    title += f": {site}" if len(scorecard.sites) > 1 else ""
    return fan(title, rows, scorecard.subject, beside, target_label(farm), note=note)


def _scheduled(scorecard: Scorecard, site: str, forecasts: pd.DataFrame) -> Lines:
    """The last periods. Where one was forecast several times, the first forecast, or a gate's last."""
    end = forecasts["time"][forecasts["actual"].notna()].max()
    start = end - pd.Timedelta(seconds=_replayed_steps(scorecard.step) * scorecard.step)
    last = forecasts[forecasts["time"].between(start, end, inclusive="right")].sort_values(
        ["time", "issue_time"]
    )
    which = "last" if scorecard.context.gate else "first"
    first = last.drop_duplicates(["method", "time"], keep=which)
    rows, *theirs = (first[first["method"] == name] for name in (scorecard.subject, *scorecard.alternatives))
    rows, *theirs = (_with_gaps(own, scorecard.step) for own in (rows, *theirs))
    beside = [Line("measured", rows["time"], rows["actual"], role="truth")]
    beside += [
        Line(name, own["time"], own["forecast"], style="dashed")
        for name, own in zip(scorecard.alternatives, theirs, strict=True)
    ]
    title = "The last periods" if len(first) == len(last) else f"The last periods, each as {which} forecast"
    title += f": {site}" if len(scorecard.sites) > 1 else ""
    label = value_label(scorecard.farm, scorecard.product)
    return fan(title, rows, scorecard.subject, beside, label, note=_NOT_CHOSEN)


def _with_gaps(rows: pd.DataFrame, period: int) -> pd.DataFrame:
    """A blank row wherever periods are missing, so that no line is drawn across them."""
    ends = rows["time"] + pd.Timedelta(seconds=period)
    missing = rows["time"].shift(-1) - ends > pd.Timedelta(seconds=period / 2)
    return pd.concat([rows, ends[missing].to_frame()]).sort_values("time") if missing.any() else rows
