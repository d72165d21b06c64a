"""How often real farms warn: one fit, then a 24-hour forecast at 11:00 on each of up to 120 days.

python benchmarks/warnings_replay.py [--verbose]
"""

import sys
from collections import Counter
from functools import partial

import pandas as pd
import protocols
from common import data_folder, print_table
from farms import KNOWN

import gustline as gl
from gustline.forecasting.model.fitted import last_reading
from gustline.support.progress import silent
from gustline.support.workers import Workers

LONGYUAN = {"target": "YD15", "known": KNOWN}
FILES = {
    "longyuan/12.csv": LONGYUAN,
    "longyuan/01.csv": LONGYUAN,
    "eirgrid/roi-2016.csv": {},
    "exports/turbine-t1.csv": {"capacity": "3.6MW"},
    "la-haute-borne/plant.csv": {"target": "net_energy_kwh"},
    "gefcom2014/Task15_W_Zone1.csv": {"known": "U10,V10,U100,V100"},
}
PROTOCOLS = {"GEFCom2012, farm 1": protocols.gefcom2012_from_the_past, "EuropeWindFarm 22": protocols.europe}


def replay(name: str) -> tuple[int, dict[str, list[dict]]]:
    """The number of days, and the warnings of each that had any."""
    if name in FILES:
        farm = gl.read(data_folder() / name, **FILES[name])
    else:
        fit = next(PROTOCOLS[name](develop=True))
        history, weather = (table[table["site"] == table["site"].iloc[0]] for table in fit[:2])
        farm = gl.read(history, **protocols.as_given(weather))
    first, last = farm.clock.times(farm.seconds([0, last_reading(farm)]))
    days = pd.date_range(
        end=last.floor("D") - pd.Timedelta("37h"), periods=min(120, (last - first).days // 3)
    )
    model = gl.Forecaster(jobs=1).fit(farm, until=days[0])
    found = {f"{day:%Y-%m-%d}": model.predict(farm, issue_time=day).attrs["warnings"] for day in days}
    return len(days), {day: warnings for day, warnings in found.items() if warnings}


if __name__ == "__main__":
    names, rows = [*FILES, *PROTOCOLS], []
    results = Workers().map([partial(replay, name) for name in names], "", silent)
    for name, (days, warned) in zip(names, results, strict=True):
        codes = Counter(each["code"] for warnings in warned.values() for each in warnings)
        rows.append(
            (name, days, len(warned), ", ".join(f"`{code}` {count}" for code, count in codes.items()))
        )
        for day, warnings in warned.items() if "--verbose" in sys.argv else ():
            print(name, day, *(f"{each['code']}: {each['message']}" for each in warnings), file=sys.stderr)
    print_table(("farm", "days", "with a warning", "codes"), rows)
