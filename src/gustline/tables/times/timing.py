"""The time of a table's rows, and for weather runs their issue time."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from gustline.support.arrays import Ints
from gustline.support.diagnostics import note
from gustline.support.errors import InputError
from gustline.support.text import quoted
from gustline.tables.columns.vocabulary import is_time_name
from gustline.tables.columns.words import plain_words
from gustline.tables.formats.table import Table
from gustline.tables.times.stamps import DAY, Stamps, as_numbers, read_stamps, whole_seconds
from gustline.tables.times.zones import NO_TIME, declared_zone

ISSUE = re.compile(
    r"issue|\binit|\brun|\bref(erence)?|\bbase|cycle|publi|creat|origin|analysis|as ?of|起报|发布|初期|発表"
    r"|ausgabe|lauf|emission|emision"
)
VALID = re.compile(r"valid|target|deliver|gultig|echeance|预报时间|対象")
_HOUR = re.compile(r"hour|\bhh|cycle|stunde|heure|hora|时次")
_CLOCK = re.compile(r"(\d\d?)(?::?(\d\d))?(?::\d\d)? ?(?:z|utc|h)?", re.IGNORECASE)
_LONGEST_LEAD_HOURS = 46 * 24
_LEAD = re.compile(
    r"(forecast )?(lead( ?time)?|horizon|step|hors|fhr|fxx|forecast hour|预报时效)( h\w*| min\w*)?"
)


@dataclass(frozen=True)
class Timing:
    names: tuple[str, ...]  # the columns that give the time, the date first
    time: Stamps
    spent: frozenset[str]  # every column that tells a time, and so is no input
    issue: Stamps | None = None  # of a weather run
    issue_name: str | None = None


def with_issue(table: Table, timing: Timing, others: list[str], *, told: bool) -> Timing:
    """Add the issue time of weather runs: a second time column, or a lead beside the first.

    If the second is the later, the first was the issue time, unless the user `told` that it is not.
    """
    lead = next((name for name in table.columns if _LEAD.fullmatch(plain_words(name))), None)
    lead = lead or _lead_named_valid(table, timing)
    timing = replace(timing, spent=timing.spent | {lead}) if lead else timing
    for name in sorted(others, key=lambda name: not ISSUE.search(plain_words(name))):
        stamps = read_stamps(table.columns[name])
        if stamps is None:
            continue
        if stamps.zone is None:
            stamps = replace(stamps, zone=declared_zone(name, table.units.get(name, ""), table.preamble))
        ahead = _difference(timing.time, stamps)
        # The same time in another zone, an interval's end and a plain date are no issue times.
        is_date = not np.any(stamps.any_order % DAY) and np.all((ahead >= 0) & (ahead < DAY))
        if len(ahead) and (ISSUE.search(plain_words(name)) or (np.ptp(ahead) > 3600 and not is_date)):
            if np.median(ahead) < 0 and not ISSUE.search(plain_words(name)):
                if told or _off_the_minute(stamps) > _off_the_minute(timing.time):
                    message = f"left out {quoted(name)}, which comes too late to be an issue time."
                    remarks = (*timing.time.remarks, note("columns-left-out", message))
                    timing = replace(timing, time=replace(timing.time, remarks=remarks))
                    continue
                return Timing((name,), stamps, timing.spent, timing.time, timing.names[0])
            stamps, clocks = _with_hour(table, stamps, timing.spent)
            return replace(timing, issue=stamps, issue_name=name, spent=timing.spent | clocks)
    if lead is not None and ISSUE.search(plain_words(timing.names[0])):
        stamps, clocks = _with_hour(table, timing.time, timing.spent)
        timing = replace(timing, time=stamps, spent=timing.spent | clocks)
    for name, cells in table.columns.items():
        # Ignoring it would make every run usable before it was issued.
        is_issue = (
            ISSUE.search(plain_words(name)) and is_time_name(name) and not _LEAD.search(plain_words(name))
        )
        if is_issue and name not in timing.spent and cells.null_count < len(cells):
            raise InputError(
                f"{quoted(name)} does not hold dates ({table.example(name, 0)}). "
                "Write each run's issue time in full, as 2024-05-01 06:00.",
                code="bad-time",
                file=table.name,
            )
    if lead is None:
        return timing
    unit = 60 if "min" in lead.lower() else 3600
    seconds = whole_seconds(unit * as_numbers(table.columns[lead]))
    timing = replace(timing, issue_name=lead)
    words = plain_words(timing.names[0])
    if VALID.search(words):
        return replace(timing, issue=timing.time.plus(np.where(seconds == NO_TIME, seconds, -seconds)))
    if ISSUE.search(words) or _spacing(timing.time.any_order) > _spacing(seconds):
        return replace(timing, time=timing.time.plus(seconds), issue=timing.time)
    raise InputError(
        f"beside {quoted(lead)}, {quoted(timing.names[0])} could be when a forecast was issued or when it "
        "is valid. Rename it to issue_time or valid_time.",
        code="unclear-time",
        file=table.name,
    )


def _off_the_minute(stamps: Stamps) -> bool:
    """When a row was written is known to the second, but the time that it is for lies on a grid."""
    wall = stamps.any_order
    return bool(np.any(wall[wall != NO_TIME] % 60))


def _lead_named_valid(table: Table, timing: Timing) -> str | None:
    """Beside an issue time, a "valid time" of small numbers is the hours since then."""
    if not ISSUE.search(plain_words(timing.names[0])):
        return None
    for name, cells in table.columns.items():
        named = VALID.search(plain_words(name)) and is_time_name(name) and name not in timing.spent
        if named and np.fmax.reduce(as_numbers(cells), initial=np.nan) <= _LONGEST_LEAD_HOURS:
            return name
    return None


def _with_hour(table: Table, dates: Stamps, spent: frozenset[str]) -> tuple[Stamps, set[str]]:
    """Issue dates with the hour that another column gives them, such as "12:00", "12Z" or 1200."""
    wall = dates.any_order
    if np.any(wall[wall != NO_TIME] % DAY):
        return dates, set()
    for name, cells in table.columns.items():
        words = plain_words(name)
        if name in spent or not ISSUE.search(words) or not (is_time_name(name) or _HOUR.search(words)):
            continue
        texts = [str(cell).removesuffix(".0") for cell in cells.to_pylist()]
        found = {text: _CLOCK.fullmatch(text.strip()) for text in set(texts) - {"None"}}
        seconds = {
            text: 3600 * int(match[1]) + 60 * int(match[2] or 0)
            for text, match in found.items()
            if match and int(match[1]) < 24
        }
        if len(seconds) < len(found):
            raise InputError(
                f"{quoted(name)} is not a time of day ({table.example(name, 0)}). "
                "Write each run's issue time in full, in one column, as 2024-05-01 06:00.",
                code="bad-time",
                file=table.name,
            )
        if seconds:
            return dates.plus(np.array([seconds.get(text, NO_TIME) for text in texts])), {name}
    return dates, set()


def _difference(time: Stamps, issue: Stamps) -> Ints:
    """How far `time` is after `issue`, in the date order that keeps them closest."""
    gaps = []
    for order, wall in time.walls.items():
        other = issue.walls.get(order, issue.any_order)
        gaps.append((wall - other)[(wall != NO_TIME) & (other != NO_TIME)])
    return min(gaps, key=lambda gap: (-len(gap), np.abs(gap).sum()))


def _spacing(seconds: Ints) -> float:
    distinct = np.unique(seconds[seconds != NO_TIME])
    return float(np.median(np.diff(distinct))) if len(distinct) > 1 else np.inf
