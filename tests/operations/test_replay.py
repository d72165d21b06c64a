"""Thirty mornings of a simulated farm whose weather file only ever holds the newest run."""

import errno
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from farms import POWER, tables
from operations.days import log

import gustline as gl
from gustline.operations import farm_file, job
from gustline.operations.ledger.store import Store
from gustline.report.tables import to_csv
from gustline.weather.archive import read_archive

pytestmark = pytest.mark.slow


class Killed(BaseException):
    pass


def raising(error):
    def stand_in(*_, **__):
        raise error

    return stand_in


def killed_after(call, name):
    def stand_in(source, target):
        call(source, target)
        if name in str(target):
            raise Killed

    return stand_in


FAULTS = {
    2: "empty-export",
    4: "killed-after-the-schedule",
    5: "broken-weather",
    7: "killed-in-the-fit",
    10: "half-export",
    12: "full-disk",
    13: "killed-in-the-archive",
    17: "no-weather-file",
    18: "frozen",
    20: "killed-after-the-page",
}
CODES = {
    "empty-export": "unreadable-export",
    "half-export": "unreadable-export",
    "broken-weather": "unreadable-weather",
    "no-weather-file": "unreadable-weather",
    "frozen": "frozen-readings",
}


def disturb(fault, patch, readings):
    if fault in ("empty-export", "half-export"):
        text = Path("scada.csv").read_text()
        Path("scada.csv").write_text(text[: len(text) // 2 * (fault == "half-export")])
    elif fault == "frozen":
        readings.iloc[-12:, 1:] = [21.5, 8.1, 200, 4]
        readings.to_csv("scada.csv", index=False)
    elif fault == "broken-weather":
        Path("weather.csv").write_text("<html>503</html>")
    elif fault == "no-weather-file":
        Path("weather.csv").unlink()
    elif fault == "full-disk":
        patch.setattr(os, "fsync", raising(OSError(errno.ENOSPC, "No space left on device")))
    elif fault == "killed-in-the-fit":
        patch.setattr(gl.Forecaster, "fit", raising(Killed))
    elif fault:
        name = {"schedule": "day-ahead", "archive": ".parquet", "page": "status"}[fault.split("-")[-1]]
        patch.setattr(Path, "replace", killed_after(Path.replace, name))


def test_every_schedule_is_delivered_and_equals_the_forecast(gustline, record):
    scada, weather = tables(days=52, run_every="24h")
    mornings = pd.date_range("2024-01-22T10:00", periods=30)

    def export(now, first=False):
        (readings := scada[scada["time"] <= now].copy()).to_csv("scada.csv", index=False)
        runs = weather["issue_time"] <= now if first else weather["issue_time"] == now.floor("D")
        weather[runs].to_csv("weather.csv", index=False)
        return readings

    export(mornings[0], first=True)
    facts = "--capacity 50MW --tz UTC"
    gustline(f"init scada.csv --weather weather.csv {facts} --method linear --period 30min --energy")
    file = farm_file.load(Path("farm.toml"))
    farm = gl.read(scada, weather=weather, capacity="50MW", tz="UTC")  # with all that comes later, too
    for number, now in enumerate(mornings):
        readings, fault = export(now, first=number == 0), FAULTS.get(number, "")
        path = file.schedule(f"{now + pd.Timedelta(days=1):%Y-%m-%d}")
        with pytest.MonkeyPatch.context() as patch:
            disturb(fault, patch, readings)
            if fault.startswith("killed"):
                with pytest.raises(Killed):
                    job.run(file, job.RunOptions(str(now)))
            else:
                outcome = job.run(file, job.RunOptions(str(now), brief=not fault and number not in (15, 29)))
        if fault in CODES:
            assert CODES[fault] in [each["code"] for each in outcome.warnings]
            assert path.exists()
        elif fault == "full-disk":
            assert "No space left" in outcome.error and not path.exists()
        if fault:  # the next run, with the feeds mended
            export(now := now + pd.Timedelta(minutes=15))
            assert job.run(file, job.RunOptions(str(now), brief=True)).error == ""
        model = gl.load("models/current.gustline")
        expected = model.predict(farm, issue_time=now, day="tomorrow", period="30min", energy=True)
        assert path.read_text() == to_csv(expected), number

    in_force = log().query("state == 'written'")
    assert in_force["start"].str[:10].tolist() == [path.stem for path in sorted(path.parent.iterdir())]
    assert len(in_force) == 30
    [kept] = read_archive("weather-archive", [])
    assert len(kept.records) == (weather["issue_time"] <= now).sum()
    outcomes = [outcome for (outcome,) in record("SELECT outcome FROM models")]
    assert outcomes[:2] == ["replaced", "interrupted"] and len(outcomes) == 6
    assert Path("models/previous.gustline").exists() == ("replaced" in outcomes[1:])

    # A half hour's energy is half the hour's power, and so is its capacity.
    day = pd.read_csv(file.schedule("2024-02-10"))
    actual = np.repeat(scada.set_index("time").loc["2024-02-10", POWER].to_numpy(), 2) / 2
    inside = (day["q0.1"] <= actual) & (actual <= day["q0.9"])
    [scores] = record("SELECT n, nmae, coverage_80 FROM scores WHERE day = '2024-02-10' AND lead")
    assert scores == pytest.approx((48, np.abs(day["forecast"] - actual).mean() / 25, inside.mean()))
    assert record("SELECT count(*) FROM scores WHERE lead") == [(29,)]

    store = Store(Path("record.sqlite"))
    store.prune(int(now.timestamp()), 20 * 86400)
    store.close()
    assert record("SELECT min(day) FROM tables JOIN forecasts ON id = version") == [("2024-01-31",)]
    assert log().query("state == 'written'")["energy"].tolist() == in_force["energy"].tolist()
    assert len(list(Path("versions/day-ahead").glob("*_r*"))) <= 4
