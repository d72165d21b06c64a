"""Files to a `Farm`."""

from __future__ import annotations

import io
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gustline.data.clock import Clock
from gustline.data.farm import Column, Farm, ReadOptions, Runs, Site

_ROLES = {
    "other": "theor|avail|curtail",
    "forecast": "prepower|forecast",
    "power": "power|energy|targetvar|yd15|actual|^p_avg|^value",
    "direction": "direction|^wa_",
    "speed": r"speed|\bws",
    "u": r"^u_?\d",
    "v": r"^v_?\d",
    "temperature": "temp|^t_2",
    "humidity": "humid",
    "pressure": "pres",
    "density": "dens",
}


@dataclass(frozen=True)
class Upload:
    name: str
    content: bytes


def _role(name: str) -> Any:
    return next((role for role, words in _ROLES.items() if re.search(words, name.lower())), "other")


def _load(source: Any) -> tuple[pd.DataFrame, bool]:
    frames = []
    for one in source if isinstance(source, list | tuple) else [source]:
        if not isinstance(one, pd.DataFrame):
            one = pd.read_csv(io.BytesIO(one.content) if isinstance(one, Upload) else one, na_values="-")
            if one.columns[0][0].isdigit():
                one.columns = ["time", "kind", "region", "value"]
        frames.append(one.rename(columns=str.strip))
    frame = pd.concat(frames, ignore_index=True)
    zoned = False
    for name in [c for c in frame if re.search("time", c.lower())]:
        first = str(frame[name].iloc[0])
        zoned = "+" in first
        stamps = pd.to_datetime(frame.pop(name), dayfirst=not first[:4].isdigit(), utc=True)
        frame["_issue" if "issue" in name else "_time"] = stamps.dt.as_unit("s").astype("int64")
    sites = [c for c in frame if re.search("site|zoneid|turb", c.lower())]
    frame["_site"] = frame.pop(sites[0]).astype(str) if sites else "farm"
    return frame, zoned


def _spread(rows: pd.DataFrame, name: str, at: np.ndarray) -> np.ndarray:
    def line(values: Any) -> Any:
        return np.interp(at, rows["_time"], values, left=np.nan, right=np.nan)

    if _role(name) != "direction":
        return line(rows[name])
    angle = np.radians(rows[name].to_numpy())
    return np.degrees(np.arctan2(line(np.sin(angle)), line(np.cos(angle)))) % 360


def read(source: Any, *, weather: Any = None, lenient: bool = False, **given: Any) -> Farm:
    """Read a farm's history and weather."""
    frame, zoned = _load(source)
    names = [c for c in frame.select_dtypes("number") if c[0] != "_"]
    target = given.get("target") or next(c for c in names if _role(c) == "power")
    names.remove(target)
    known = given.get("known") or ()
    known = tuple(known.split(",") if isinstance(known, str) else known)
    tail = frame[frame["_time"] > frame["_time"][frame[target].notna()].max()]
    ahead = {*known, *(c for c in names if tail[c].notna().any())}
    step = int(np.median(np.diff(np.unique(frame["_time"]))))
    outside = None if weather is None else _load(weather)[0]
    extra = [] if outside is None else [c for c in outside if c[0] != "_"]
    start = int(frame["_time"].min())
    end = max(frame["_time"].max(), 0 if outside is None else outside["_time"].max())
    grid = np.arange(start, end + 1, step)
    capacity = given.get("capacity")
    if capacity is not None:
        scale = 1000 * step / 3600 if "kwh" in target and "MW" in str(capacity) else 1
        capacity = float(str(capacity).rstrip("kMW")) * scale
    sites = []
    for label, rows in frame.groupby("_site", sort=False):
        table = rows.groupby("_time")[[target, *names]].last().reindex(grid).astype(float)
        table = table.where(table.abs() < 1e15)
        inputs, runs = {c: table[c].to_numpy(copy=True) for c in names}, None
        if outside is not None:
            own = outside[outside["_site"].isin([label, "farm"])]
            if "_issue" in own:
                parts = [part for _, part in own.groupby("_issue")]
                at = [np.arange(p["_time"].min(), p["_time"].max() + 1, step) for p in parts]
                length = np.array([len(a) for a in at])
                values = {
                    c: np.concatenate([_spread(p, c, a) for p, a in zip(parts, at, strict=True)])
                    for c in extra
                }
                first = (np.array([a[0] for a in at]) - start) // step
                runs = Runs(np.unique(own["_issue"]), first, length, length.cumsum() - length, values)
            else:
                inputs |= {c: _spread(own, c, grid) for c in extra}
        for u in [c for c in inputs if _role(c) == "u"][::-1]:
            east, north = inputs[u], inputs[{"u": "v", "U": "V"}[u[0]] + u[1:]]
            inputs[f"speed{u[1:]}"] = np.hypot(east, north)
            inputs[f"direction{u[1:]}"] = np.degrees(np.arctan2(-east, -north)) % 360
            ahead |= {f"speed{u[1:]}", f"direction{u[1:]}"} if u in ahead or u in extra else set()
        sites.append(Site(str(label), table[target].to_numpy(copy=True), inputs, runs, capacity))
    columns = tuple(
        Column(c, _role(c), c in ahead or c in extra) for c in dict.fromkeys([*extra, *sites[0].inputs])
    )
    options = ReadOptions(**{**given, "target": target, "known": known})
    quantity: Any = "speed" if _role(target) == "speed" else "power"
    clock = Clock("UTC" if zoned else None)
    return Farm(tuple(sites), start, step, clock, target, quantity, "", columns, options=options)
