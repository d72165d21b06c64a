"""A 100 MW farm in steady good wind, and an operator's hands on its folder. Tomorrow is 64 to 86 MW."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from gustline.operations import job
from gustline.operations.ledger.log import log_table

NOW, DAY = "2024-03-01T10:00", "2024-03-02"
TIMES = pd.date_range("2024-01-25", "2024-03-20", freq="h", name="time")
_HOURS = np.arange(len(TIMES))
_STEADY = TIMES >= "2024-02-28"
WIND = pd.Series(
    np.where(_STEADY, 10 + 0.7 * np.sin(_HOURS / 4), 8 + 3 * np.sin(_HOURS / 17) + 2 * np.sin(_HOURS / 5.3)),
    TIMES,
)
_GUSTS = np.random.default_rng(0).normal(0, 0.4, len(TIMES))
POWER = (100 / (1 + np.exp(8.8 - WIND - _GUSTS))).round(2).rename("power_mw")
TELL = json.dumps([sys.executable, "-S", "-c", "import sys; open('told', 'a').write(sys.stdin.read())"])
# Keeps a copy of each file that it takes. It fails for any file whose name has a word of the file "down".
SENDING = """
import os, shutil, sys
name = os.path.basename(sys.argv[1])
if os.path.exists("down") and open("down").read() in name:
    sys.exit(7)
os.makedirs("taken", exist_ok=True)
shutil.copy(sys.argv[1], f"taken/{len(os.listdir('taken')):03}-{name}")
"""
SEND = json.dumps([sys.executable, "-S", "-c", SENDING])


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


def start(**keys):
    """Write the weather and a farm file. Keys are given as TOML."""
    runs = []
    for issued in pd.date_range("2024-01-25", "2024-03-14"):
        wind = WIND[issued : issued + pd.Timedelta(hours=60)].round(2)
        runs.append(wind.rename("wind_speed_100m").reset_index().assign(issue_time=issued))
    pd.concat(runs).to_csv("weather.csv", index=False)
    usual = {"files": '["scada.csv"]', "weather": '["weather.csv"]', "target": '"power_mw"'}
    usual |= {"capacity": '"100MW"', "method": '"linear"', "weather_delay": '"0h"'}
    write("farm.toml", "version = 1\n" + "".join(f"{k} = {v}\n" for k, v in (usual | keys).items() if v))


def edit(old, new, name="farm.toml"):
    text = Path(name).read_text(encoding="utf-8")
    assert old in text
    write(name, text.replace(old, new))


def export(now=NOW, power=POWER, hours=10_000, name="scada.csv", sites=None):
    rows = power[power.index < now].tail(hours).reset_index()
    if sites:
        rows = pd.concat(rows.assign(site=site) for site in sites)
    rows.to_csv(name, index=False)


def run(now=NOW, **options):
    """The warnings' messages by code. An error is there as `no-schedule`, or as `wrong-clock`."""
    found = {}
    for each in job.run_file(
        Path("farm.toml"), job.RunOptions(now, **{"send": True, "jobs": 1} | options)
    ).warnings:
        found[each["code"]] = found.get(each["code"], "") + each["message"]
    return found


def export_and_run(now=NOW, *, accept=False, **how):
    export(now, **how)
    return run(now, accept=accept)


def add(text):
    write("farm.toml", Path("farm.toml").read_text(encoding="utf-8") + text)


def log(product=None):
    return log_table(Path(), ["day-ahead"], product, None, None)


def page():
    """The status page's words."""
    html = re.sub(r"(?s)<(script|style).*?</\1>", "", Path("status.html").read_text(encoding="utf-8"))
    return re.sub(r"\s+", " ", re.sub(r"<[^>]+>", " ", html))


def sent():
    """The files that `SEND` has taken, in order."""
    return sorted(Path("taken").glob("*"))


def names_sent():
    return [path.name.partition("-")[2] for path in sent()]


def schedule(day=DAY):
    return pd.read_csv(f"schedules/day-ahead/{day}.csv")


def shares(day=DAY, site="farm"):
    """Each hour of a schedule, as a share of what the wind gives."""
    rows = schedule(day).query("site == @site")
    return rows["forecast"].to_numpy() / (100 / (1 + np.exp(8.8 - WIND.loc[day].to_numpy())))


def near(values, expected):
    return bool(np.all(np.abs(values - np.asarray(expected)) < 0.08))


def kept(series=1):
    weeks = sorted(Path(f"readings-archive/series-{series}").glob("week-*.parquet"))
    rows = pd.concat(map(pd.read_parquet, weeks))
    return rows.set_index(pd.to_datetime(rows["_time"], unit="s"))
