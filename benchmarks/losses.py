"""How much lost output the flags find, how near theoretical power comes, and what flagging costs.

python benchmarks/losses.py
"""

from __future__ import annotations

import time

import numpy as np
import pandas as pd
from common import data_folder, print_table

import gustline as gl
from gustline.farm.flags import Flag, assess
from gustline.farm.simulate import CAPACITY, simulate

EDAY_KW = 900
EDAY_LATER = "2019-01-12"  # six weeks in; nearly all the stops and limits come after it
LOSSES = (Flag.STOPPED, Flag.CURTAILED)
LONGYUAN = {"target": "YD15", "known": "WINDSPEED,PREPOWER,WINDDIRECTION,TEMPERATURE,HUMIDITY,PRESSURE"}
FARMS = {
    "la-haute-borne/turbines.csv": {},
    "exports/wind-toolkit-5min.csv": {},
    "exports/turbine-t1.csv": {},
    "longyuan/01.csv": LONGYUAN,
    "longyuan/10.csv.gz": LONGYUAN,
    "longyuan/12.csv": LONGYUAN,
    "longyuan/19.csv": LONGYUAN,
    "longyuan/20.csv.gz": LONGYUAN,
}


def read_eday() -> pd.DataFrame:
    """Power, wind and the turbine's own `record` of what the wind would have given, every ten minutes."""
    log = pd.read_csv(data_folder() / "eday/eday-winter-2018-2019.csv.gz")
    minutes = pd.to_timedelta(60 * log["Hour"] + log["Minute"], unit="min")
    log.index = pd.to_datetime(log["Date"], format="%m/%d/%Y") + minutes
    columns = {
        "power": log["Power Mean (Kw)"],
        "wind_speed": log["Wind Mean (M/S)"],
        "record": log.iloc[:, 22],
    }
    return pd.DataFrame(columns)[~log.index.duplicated()].asfreq("10min")


def judged(table: pd.DataFrame) -> pd.DataFrame:
    """The table with Gustline's verdict, which sees only its power and wind."""
    farm = gl.read(table[["power", "wind_speed"]], capacity=EDAY_KW)
    (site,) = farm.sites
    flagged = np.isin(assess(farm, site).flags, LOSSES)
    return table.assign(flagged=flagged, theoretical=assess(farm, site).theoretical).dropna(subset="power")


def eday() -> None:
    table = read_eday()
    whole = judged(table)
    parts = {
        "all three months": whole,
        "of those, the first six weeks": whole[whole.index < EDAY_LATER],
        "of those, the later weeks": whole[whole.index >= EDAY_LATER],
        "of those, wind under 25 m/s": whole[whole["wind_speed"] < 25],
        "the first six weeks, read alone": judged(table[table.index < EDAY_LATER]),
        "the later weeks, read alone": judged(table[table.index >= EDAY_LATER]),
    }
    rows = []
    for name, part in parts.items():
        short = part["record"] - part["power"] >= 0.1 * EDAY_KW
        found, false = part["flagged"][short].mean(), part["flagged"][~short].mean()
        known = part.dropna(subset="theoretical")
        error = known["theoretical"].sum() / known["record"].sum() - 1
        rows.append((name, len(part), short.sum(), f"{found:.1%}", f"{false:.1%}", f"{error:+.1%}"))
    print_table(("Eday", "rows", "10% short", "of those flagged", "of others flagged", "theoretical"), rows)


def shares_flagged() -> None:
    rows = []
    for file, options in FARMS.items():
        farm = gl.read(data_folder() / file, **options)
        flags = np.concatenate([assess(farm, site).flags for site in farm.sites])
        flags = flags[flags != Flag.MISSING]
        rows.append((file, *(f"{np.mean(flags == flag):.1%}" for flag in LOSSES)))
    print_table(("file", "stopped", "curtailed"), rows)


def speed() -> None:
    scada, _ = simulate(days=3650, step="10min", runs=False)
    farm = gl.read(scada, capacity=CAPACITY)
    seconds = []
    for _ in range(5):
        began = time.process_time()
        assess(farm, farm.sites[0])
        seconds.append(time.process_time() - began)
    print_table(("simulated rows", "CPU seconds to flag"), [(f"{len(farm):,}", f"{min(seconds):.3f}")])


if __name__ == "__main__":
    eday()
    shares_flagged()
    speed()
