"""Time zones: what a file declares, and wall-clock times to UTC across clock changes."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from gustline.support.arrays import Ints
from gustline.support.errors import InputError, did_you_mean
from gustline.support.words import Words
from gustline.tables.columns.words import plain_words, whole_words

NO_TIME = np.iinfo(np.int64).min
SPRING, AUTUMN = (3, 4, 9, 10), (4, 10, 11)  # the months in which clocks change, in either hemisphere

_HOURS_EAST = {
    0: "Z UTC GMT WET",
    1: "CET MEZ BST WEST",
    2: "CEST MESZ EET",
    3: "EEST",
    9: "JST KST",
    10: "AEST",
    11: "AEDT",
    -4: "EDT",
    -5: "EST CDT",
    -6: "MDT",
    -7: "MST PDT",
    -8: "PST",
}
# CST and IST each name several zones, and are left out.
ABBREVIATIONS = {name: 3600 * hours for hours, names in _HOURS_EAST.items() for name in names.split()}
_WITH_SUMMER_TIME = {
    "CET/CEST": "CET",
    "MEZ/MESZ": "CET",
    "EET/EEST": "EET",
    "WET/WEST": "WET",
    "GMT/BST": "GB",
}
# One zone for each common rule of summer time.
_CHANGING = (
    *("CET", "WET", "EET", "Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland", "America/Santiago"),
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles", "America/Halifax"),
)
_ZONE = r"(?:UTC|GMT)\s?[-+]\s?\d\d?(?::?\d\d)?|[A-Za-z]+/[A-Za-z_/]+|UTC|GMT"
# As in "HourUTC" and "UTCTIME", and not in "OutcomeTime" or "Etc/GMT".
_GLUED_ZONE = re.compile(r"(?i)(?<!etc/)(?:UTC(?!om|ut)|GMT)(?: ?[-+] ?[\d:]+)?")
# "EST" may be New York's clock or a fixed offset, and "WEST" a region, so they are left out.
_REGIONAL = dict.fromkeys(("cet", "cest", "mez", "mesz"), "CET") | dict.fromkeys(("eet", "eest"), "EET")
_REGIONAL |= {"jst": "+09:00", "kst": "+09:00", "aest": "+10:00"}
_ZONE_AT_THE_END = re.compile(rf" ?(utc|gmt|local|[ecmp][sp]t|{'|'.join(_REGIONAL)})$")


def fixed_zone(offset: int) -> str:
    """The name of the zone that is always `offset` seconds east of Greenwich."""
    hours, minutes = divmod(abs(offset) // 60, 60)
    return f"{'-' if offset < 0 else '+'}{hours:02d}:{minutes:02d}" if offset else "UTC"


def named_zone(text: str) -> str | None:
    """The zone that `text` names, as `Clock` takes it; None if it names none."""
    text = text.strip()
    if found := re.fullmatch(r"(?:UTC|GMT)?\s?([-+])\s?(\d\d?)(?::?([0-5]\d))?", text, re.I):
        offset = int(found[2]) * 3600 + int(found[3] or 0) * 60
        return fixed_zone(-offset if found[1] == "-" else offset) if offset <= 14 * 3600 else None
    if text.upper() in ("UTC", "GMT", "Z"):
        return "UTC"
    text = _WITH_SUMMER_TIME.get(text.upper(), text)
    try:
        return ZoneInfo(text).key
    except (KeyError, ValueError, OSError):
        return None


def option_zone(value: object, option: Words) -> str:
    """The zone that the user gave for `option`."""
    if zone := named_zone(str(value)):
        return zone
    zones = sorted(available_timezones())
    if same := [zone for zone in zones if zone.lower() == str(value).strip().lower()]:
        return same[0]
    hint = did_you_mean(str(value), zones)
    remedy = "Give a name such as Europe/Berlin or UTC, or an offset such as +08:00."
    raise InputError(option + f' "{value}" is not a time zone.{hint} {remedy}', code="bad-option")


def declared_zone(column: str, unit: str, preamble: str) -> str | None:
    """The zone that a time column's name or unit, or the metadata above it, gives."""
    heading = _GLUED_ZONE.sub(r" \g<0> ", f"{column} {unit}")
    for found in re.findall(rf"(?<![a-z])(?:{_ZONE})(?![a-z])", heading, re.I):
        if zone := named_zone(found):
            return zone
    if not preamble:
        return None
    lines = [line.split(",") for line in preamble.splitlines()]
    pairs = [  # metadata may also be a small table of its own
        f"{key}: {value}"
        for keys, values in pairwise(lines)
        if len(keys) == len(values) > 2
        for key, value in zip(keys, values, strict=True)
    ]
    text = "\n".join([*pairs, preamble])
    if seconds := re.search(r"utc_offset_seconds: ?(-?\d{1,5})\b", text):
        return named_zone(fixed_zone(int(seconds[1])))
    subjects = [rf"(?<!\w){re.escape(column)}"]
    if "local" not in column.lower():
        subjects += [
            r"time ?zone|zeitzone|fuseau horaire|zona horaria|时区|タイムゾーン",
            r"\btimes?(?: ?stamps?)?",
        ]
    for subject in subjects:
        for found in re.finditer(rf"(?:{subject})(?: are| is)?(?: in)?[\s\"':=,(]+({_ZONE})", text, re.I):
            if zone := named_zone(found[1]):
                return zone
    return None


def regional_zone(columns: Sequence[str], tz: str | None) -> str | None:
    """The zone that time columns abbreviate, as "HourCET" does, if their stamps must be moved to `tz`.

    Markets write CET all year round, and a logger may mean its winter time alone. So where `tz` has the
    same winter time, it says which is meant.
    """
    words = whole_words(" ".join(columns)).split()
    zone = next((_REGIONAL[word] for word in words if word in _REGIONAL), None)
    if zone is None or tz is None:
        return None
    in_january = np.array([1_610_000_000])
    return None if to_wall(in_january, zone) == to_wall(in_january, tz) else zone


def without_zone(name: str) -> str:
    """The `plain_words` of a column's name, less a zone at its end: "hour" for "HourUTC"."""
    return _ZONE_AT_THE_END.sub("", plain_words(name))


def may_change(wall: Ints, months: tuple[int, ...]) -> np.ndarray:
    """Which times fall on a Sunday in one of `months`, when some zone's clocks could change."""
    days = np.where(wall == NO_TIME, 0, wall // 86400)
    month = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    return np.asarray(((days + 4) % 7 == 0) & np.isin(month, months))


def to_wall(utc: Ints, zone: str) -> Ints:
    """What the clocks of `zone` show at these times."""
    times = pd.DatetimeIndex(utc.astype("datetime64[s]")).tz_localize("UTC").tz_convert(zone)
    return times.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)


def zone_of_offsets(utc: Ints, offsets: Ints) -> str:
    """A zone with these offsets at these times; failing that, the latest offset."""
    if offsets.min() != offsets.max():
        every = len(utc) // 2000 + 1
        for zone in _CHANGING:
            if np.array_equal(to_wall(utc[::every], zone) - utc[::every], offsets[::every]):
                return zone
    return fixed_zone(int(offsets[np.argmax(utc)]))


def to_utc(
    wall: Ints, zone: str, series: Sequence[Ints] | None = (), marked: np.ndarray | None = None
) -> Ints:
    """Wall-clock times as UTC; NO_TIME in the hour that spring skips.

    In the hour that autumn repeats, the order of the rows tells the first from the second. Rows belong
    together if they agree in every array of `series`, such as their site. With None, all are the second.
    A flag overrules the order: `marked` rows are the second, unless the flag is set all through summer time.
    """
    if zone == "UTC":
        return wall
    times = pd.DatetimeIndex(wall.astype("datetime64[s]"))

    def localized(part: pd.DatetimeIndex, summer: bool) -> Ints:
        zoned = part.tz_localize(zone, ambiguous=np.full(len(part), summer), nonexistent="NaT")
        return zoned.tz_convert(None).to_numpy().astype("datetime64[s]").astype(np.int64)

    one, other = localized(times, True), localized(times, False)
    utc, later = np.minimum(one, other), np.maximum(one, other)
    if series is None:
        return later
    nights = defaultdict(list)
    for row in np.flatnonzero(utc != later):
        nights[(wall[row] // 86400, *(labels[row] for labels in series))].append(row)
    steps = np.diff(wall[:1000])
    newest_first = np.count_nonzero(steps < 0) > 4 * np.count_nonzero(steps > 0)
    in_summer = marked is not None and np.any(marked & (utc == later))
    for night in nights.values():
        rows = np.array(night[::-1] if newest_first else night)
        if marked is not None and marked[rows].any() and not (in_summer and marked[rows].all()):
            second = rows[marked[rows] != in_summer]
        else:
            second = rows[_second_time_round(wall[rows])]
        utc[second] = later[second]
    return utc


def _second_time_round(wall: Ints) -> np.ndarray:
    turns = np.flatnonzero(np.diff(wall) < 0)
    if np.all(np.diff(wall) > 0):
        return np.zeros(len(wall), dtype=bool)
    if len(turns) == 1:  # as logged: the clock goes back once
        return np.arange(len(wall)) > turns[0]
    stamps = pd.Series(wall).groupby(wall)  # sorted since: the later half of each stamp's rows
    return np.asarray(2 * stamps.cumcount() >= np.maximum(2, stamps.transform("size")))
