"""Open-Meteo's replies, in JSON or CSV, as rows in UTC."""

from __future__ import annotations

import io
import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gustline.farm.units import METRES_PER_SECOND, parse_unit, to_standard
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import listed, quoted
from gustline.tables.rows import Records
from gustline.tables.times.zones import fixed_zone, named_zone
from gustline.weather.batch import LATITUDE, LONGITUDE, Batch
from gustline.weather.open_meteo.columns import unstack
from gustline.weather.open_meteo.models import DAY, credit

BROKEN_OFF = b"Unexpected error while streaming data"
_JSON = re.compile(rb"\s*\[?\s*\{")
_CSV = re.compile(
    rb"(location_id,)?latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\r?\n"
)
_ERROR = re.compile(rb'\s*\{\s*("error"\s*:\s*true\s*,\s*"reason"|"reason".*"error"\s*:\s*true)', re.DOTALL)
_HEADING = re.compile(r"(.*?)(?: \((.*)\))?")
_OLD_SPELLING = re.compile(r"^(wind|relative|cloud)(?=speed|direction|gusts|humidity|cover)")
_BLOCKS = ("minutely_15", "hourly")  # the finer comes first, and stands where both give a value
MALFORMED = (ValueError, TypeError, KeyError, AttributeError, IndexError, OverflowError, RecursionError)


def read_reply(name: str, content: bytes, notes: list[Diagnostic]) -> list[Batch] | None:
    """One batch for each model of a saved reply; None if `content` is not one."""
    content = content.removeprefix(b"\xef\xbb\xbf")
    is_csv, is_error = _CSV.match(content), len(content) < 20_000 and _ERROR.match(content)
    is_json = _JSON.match(content) and b'"utc_offset_seconds"' in content and b'_units"' in content
    if not (is_csv or is_json or is_error or content.startswith(BROKEN_OFF)):
        return None
    try:
        if BROKEN_OFF in content:
            raise ValueError
        reply = _from_csv(content) if is_csv else json.loads(content)
        if is_error:
            raise InputError(
                f"holds an error from Open-Meteo, not weather: {reason(reply)} Correct the request and "
                "save it again.",
                code="provider-error",
                file=name,
            )
        records = to_rows(name, reply, notes)
    except InputError:
        raise
    except MALFORMED:
        raise InputError(
            "is a reply of Open-Meteo that was cut short or changed. Download it again.",
            code="unreadable-file",
            file=name,
        ) from None
    batches = [replace(batch, credit=credit(batch.source)) for batch in unstack(records, notes)]
    if any(batch.records.issued is None for batch in batches):
        notes.append(
            note(
                "no-issue-times",
                "names no runs. Its past hours are from runs made just before them, which flatters "
                "scores beyond a few hours ahead; `gustline weather` fetches past runs with their times.",
                file=name,
            )
        )
    return batches


def reason(reply: Any) -> str:
    """The service's own explanation of an error, fit to print."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(reply.get("reason", ""))[:300])
    return f'"{text.rstrip(" .")}".'


def to_rows(name: str, reply: Any, notes: list[Diagnostic]) -> Records:
    """A decoded reply, for one location or a list. A malformed one raises what Python raises."""
    places = reply if isinstance(reply, list) else [reply]
    units: dict[str, str] = {}
    frames = []
    for place in places:
        blocks = [_block(place, key, units) for key in _BLOCKS if key in place]
        if not blocks:
            raise InputError(
                "has no hourly or 15-minute values. Ask for hourly=wind_speed_100m.",
                code="no-values",
                file=name,
            )
        frame = blocks[0] if len(blocks) == 1 else blocks[0].combine_first(blocks[1])
        where = {key: float(place[key]) for key in (LATITUDE, LONGITUDE) if key in place}
        frames.append(pd.concat([frame, pd.DataFrame(where, index=frame.index)], axis=1))
    table = pd.concat(frames)
    values = {str(key): column.to_numpy(float, copy=True) for key, column in table.items()}
    # A variable that the model lacks comes as nulls, not as an error.
    if blank := [key for key, column in values.items() if np.isnan(column).all()]:
        notes.append(
            note(
                "left-out-column",
                f"left out {listed(blank, 4)}, for which the model has no values.",
                file=name,
            )
        )
    values = {key: column for key, column in values.items() if key not in blank}
    if set(values) <= {LATITUDE, LONGITUDE}:
        raise NoValues(
            "has no values, only times. Ask for another model or other dates.", code="no-values", file=name
        )
    for key in [key for key in values if re.search(r"\dhPa", key)]:
        # The level in such a name is easily taken for the unit, so the values go on in standard units.
        unit = parse_unit(units[key])
        if unit in METRES_PER_SECOND:
            values[key], units[key] = to_standard("speed", unit, values[key]), "m/s"
        elif key.startswith("temperature"):
            values[key], units[key] = to_standard("temperature", unit, values[key]), "°C"
        elif not key.startswith(("wind_direction", "relative_humidity", "cloud_cover")):
            del values[key]
            notes.append(
                note("left-out-column", f"left out {quoted(key)}, which says nothing of the wind.", file=name)
            )
    zones = {_zone(place) for place in places}
    zone = zones.pop() if len(zones) == 1 else "UTC"
    units = {key: unit for key, unit in units.items() if key in values}
    return Records(name, table.index.to_numpy(np.int64, copy=True), zone, None, values, units, own_zone=True)


class NoValues(InputError):
    """A sound reply in which every value is null."""


def _zone(place: dict[str, Any]) -> str:
    name = str(place.get("timezone", ""))
    return (
        "UTC" if name in ("GMT", "UTC") else named_zone(name) or fixed_zone(int(place["utc_offset_seconds"]))
    )


def _block(place: dict[str, Any], key: str, units: dict[str, str]) -> pd.DataFrame:
    columns = {}
    for name, values in place[key].items():
        unit = str(place.get(f"{key}_units", {}).get(name, ""))
        if name != "time" and unit not in ("iso8601", "unixtime"):
            name = _OLD_SPELLING.sub(r"\1_", name)
            columns[name] = np.array(values, dtype=float)
            if unit != "undefined" or name not in units:
                units[name] = unit
    return pd.DataFrame(columns, index=_seconds(place[key]["time"], int(place["utc_offset_seconds"])))


def _seconds(times: Any, offset: int) -> Any:
    """Written times all have one offset, that of the day of the request, whatever their own season."""
    if len(times) and isinstance(times[0], str):
        return np.array(times, dtype="datetime64[s]").astype(np.int64) - offset
    return np.array(times, dtype=np.int64)


def _from_csv(content: bytes) -> list[dict[str, Any]]:
    """The same structure as the JSON. Blank lines part the locations' table and the blocks."""
    parts = [part for part in re.split(rb"\r?\n(?:\r?\n)+", content) if part.strip()]
    head, *tables = (pd.read_csv(io.BytesIO(part), encoding_errors="replace") for part in parts)
    places = {place.get("location_id", 0): place for place in head.to_dict("records")}
    for table in tables:
        headings = [
            (found[1], found[2] or "") for column in table if (found := _HEADING.fullmatch(str(column)))
        ]
        table.columns = [name for name, _ in headings]
        for number, rows in table.groupby("location_id") if "location_id" in table else [(0, table)]:
            block = {name: rows[name].tolist() for name in rows if name != "location_id"}
            steps = np.diff(_seconds(block["time"], 0))
            if len(steps) == 0:  # the current conditions or a single day, unless there is nothing else
                key = "hourly" if len(tables) == 1 else "current"
            else:
                key = "minutely_15" if steps.min() < 3600 else "hourly" if steps.min() < DAY / 2 else "daily"
            places[number] |= {key: block, f"{key}_units": dict(headings)}
    return list(places.values())
