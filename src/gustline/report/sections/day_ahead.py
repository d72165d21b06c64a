"""The sentences that say which forecast was taken as the day-ahead one, under a rule or at prices."""

from __future__ import annotations

from gustline.evaluation.result import Context
from gustline.evaluation.settlement.submissions import NOON
from gustline.support.durations import DAY


def describe_day_ahead(context: Context) -> str:
    """Say when the day-ahead forecasts were issued, and whether that was too late for a bid."""
    if not context.day_ahead:
        return "Day-ahead is the forecast as given. It has no issue times, so it may have been made later."
    earliest, latest = context.day_ahead
    if earliest == latest:
        text = f"Day-ahead is the forecast issued at {_issue_time(latest)}. "
        too_late = "That is"
    else:
        text = f"Day-ahead is the forecast issued between {_issue_time(earliest)} and {_issue_time(latest)}. "
        too_late = "The later time is"
    if latest > NOON:
        text += (
            f"{too_late} after day-ahead markets close, most of them by noon the day before, so a bid would "
            "score worse. "
        )
    if context.gate is None and latest >= NOON:
        text += "To score what is due at your market's gate, run a backtest with that gate's time."
    return text.strip()


def _issue_time(seconds: int) -> str:
    """Write a time that is counted from the start of the day forecast, as "11:00 the day before"."""
    days, within = divmod(seconds, DAY)
    day = {0: "on the day itself", -1: "the day before"}.get(days, f"{-days} days before")
    return f"{within // 3600:02d}:{within // 60 % 60:02d} {day}"
