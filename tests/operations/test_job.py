import json
import shutil
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import chain, repeat
from pathlib import Path

import pandas as pd
import pytest
from farms import tables
from open_meteo_server import OpenMeteo
from operations.days import log, page

from gustline.operations import commands, farm_file, job, refit, timekeeping
from gustline.operations.ledger import store
from gustline.weather.archive import read_archive

pytestmark = pytest.mark.slow

RUN = "run farm.toml --jobs 1 --now 2024-01-"


def schedule(day):
    return Path(f"schedules/day-ahead/2024-01-{day}.csv").read_text()


def command(code):
    return f"on_warning = {json.dumps([sys.executable, '-S', '-c', code])}\n"


def test_a_schedule_is_rewritten_until_its_gate_and_never_after(gustline, farm, record):
    farm()
    assert gustline(RUN + "24T09:00")[0] == 0
    early = schedule(25)
    assert gustline(RUN + "24T11:00")[0] == 0
    given = "scada.csv --weather weather.csv --model models/current.gustline --day tomorrow"
    final = gustline(f"forecast {given} --issue-time 2024-01-24T11:00")[1]
    assert early != schedule(25) == final
    assert gustline(RUN + "24T13:00")[0] == 0
    assert schedule(25) == final
    assert "2024-01-24T14:00:00" in Path("schedules/latest.csv").read_text().splitlines()[1]
    assert (
        read_archive("weather-archive", [])[0].records.issued.max()
        == pd.Timestamp("2024-01-24T12").timestamp()
    )

    status, _, said = gustline(RUN + "25T11:01")
    assert status == 3 and "warning[late-schedule]" in said
    assert "was written late, at 11:01" in page()
    assert log()["state"].tolist() == ["replaced", "written", "written"]
    assert record("SELECT n FROM scores WHERE lead") == [(11,)]  # the hour from 11:00 has not ended
    status, _, said = gustline(RUN + "24T10:00")
    assert status == 2 and "before its last run" in said


def test_a_slow_run_does_not_write_after_the_gate(gustline, farm, monkeypatch):
    farm()
    gustline(RUN + "24T09:00")
    early = schedule(25)
    monkeypatch.setattr(
        "gustline.farm.clock.Clock.now", lambda _: int(pd.Timestamp("2024-01-24T10:58").timestamp())
    )
    monkeypatch.setattr(timekeeping, "monotonic", chain([0, 0, 0], repeat(180)).__next__)
    said = gustline("run farm.toml")[2]
    assert schedule(25) == early and "has closed" in said
    assert "warning[stray-reading]" in said  # the file goes on for another week


def test_two_runs_at_once_take_turns(farm, record):
    farm()
    file = farm_file.load(Path("farm.toml"))
    with ThreadPoolExecutor(2) as pool:
        outcomes = list(pool.map(lambda _: job.run(file, job.RunOptions("2024-01-24T09:00")), range(2)))
    assert [(each.error, each.warnings) for each in outcomes] == [("", [])] * 2
    assert record("SELECT count(*) FROM models") == record("SELECT count(*) FROM forecasts") == [(1,)]


def test_the_command_hears_of_each_change_once(gustline, farm, record):
    farm("total = true\n" + command("import sys; open('heard', 'a').write(sys.stdin.read())"), sites=2)
    scada = pd.read_csv("scada.csv").replace({"farm-2": "$(touch x); =2"})
    pd.read_csv("weather.csv").replace({"farm-2": "$(touch x); =2"}).to_csv("weather.csv", index=False)
    scada.to_csv("scada.csv", index=False)
    Path("farm.toml").write_text(
        Path("farm.toml").read_text().replace("power-curve", "linear").replace("farm-2", "$(touch x); =2")
    )
    scada[(scada["site"] == "farm-1") | (scada["time"] < "2024-01-23")].to_csv("scada.csv", index=False)
    for time in ("24T09:00", "24T10:00"):
        assert gustline(RUN + time)[0] == 3
    scada.to_csv("scada.csv", index=False)
    assert gustline(RUN + "25T09:00")[0] == 0
    assert [line.partition(" There")[0] for line in Path("heard").read_text().splitlines()] == [
        "appeared warning[stale-readings]: Site $(touch x); =2:",
        "cleared warning[stale-readings]: Site $(touch x); =2:",
    ]
    assert not Path("x").exists()
    assert {site for (site,) in record("SELECT site FROM scores")} == {"farm-1", "$(touch x); =2", "total"}


def test_a_command_that_hangs_is_stopped_and_told_again(gustline, monkeypatch):
    def run(code):
        Path("farm.toml").write_text('version = 1\nfiles = ["absent.csv"]\n' + command(code))
        return gustline(RUN + "24T09:00")

    monkeypatch.setattr(commands, "COMMAND_SECONDS", 0.2)
    status, _, said = run("import time; time.sleep(600)")
    assert status == 2 and "was stopped" in said and "absent.csv: cannot be opened" in said
    assert "absent.csv: cannot be opened" in page()
    monkeypatch.setattr(commands, "COMMAND_SECONDS", 60)
    run("import sys; open('heard', 'a').write(sys.stdin.read())")
    assert Path("heard").read_text().startswith("appeared warning[no-schedule]")


def test_a_refit_must_be_no_worse_on_days_that_neither_model_saw(gustline, farm, record, monkeypatch):
    farm()
    gustline(RUN + "17T09:00")
    first, seen, real = Path("models/current.gustline").read_bytes(), [], refit.held_out_losses

    def worse_then_better(farm, old, new):
        seen.append((old.fitted.until, new.fitted.until, real(farm, old, new), real(farm, old, old)))
        return (1, 1.01) if len(seen) == 1 else (1, 0.99)

    monkeypatch.setattr(refit, "held_out_losses", worse_then_better)
    gustline(RUN + "24T09:00")
    assert Path("models/current.gustline").read_bytes() == first
    gustline(RUN + "31T09:00")
    assert (
        Path("models/previous.gustline").read_bytes() == first != Path("models/current.gustline").read_bytes()
    )
    assert record("SELECT outcome FROM models") == [("replaced",), ("kept",), ("replaced",)]
    old, new, losses, own = seen[1]
    assert pd.to_datetime([old, new], unit="s").strftime("%dT%H").tolist() == ["17T08", "24T08"]
    assert 0.005 < losses[1] < 0.06 and losses[0] != own[0] == own[1]

    Path("models/current.gustline").write_bytes(first[:500])
    next(Path("weather-archive").glob("*/runs-2024-01-08.parquet")).write_bytes(b"junk")
    Path("weather.csv").unlink()
    said = gustline(RUN + "31T10:00")[2]
    assert "warning[damaged-model]" in said and "01-08.parquet: is damaged" in said
    assert "warning[no-weather]" not in said
    assert Path("models/current.gustline").read_bytes() == first


def test_a_refit_that_has_lost_its_weather_is_not_used(gustline, farm, record):
    farm(method="linear")
    gustline(RUN + "17T09:00")
    first, weather = Path("models/current.gustline").read_bytes(), pd.read_csv("weather.csv")
    shutil.rmtree("weather-archive")
    weather[weather["issue_time"] == "2024-01-24 00:00:00"].to_csv("weather.csv", index=False)
    status, _, said = gustline(RUN + "24T09:00")
    assert status == 3 and "warning[refit-failed]: The refit was not used." in said
    assert Path("models/current.gustline").read_bytes() == first

    weather.to_csv("weather.csv", index=False)
    Path("farm.toml").write_text(
        Path("farm.toml").read_text().replace('["weather.csv"]', '["new=weather.csv"]')
    )
    assert gustline(RUN + "24T10:00")[0] == 0
    assert [source.name for source in refit.load("models/current.gustline").fitted.target.weather] == ["new"]


def test_a_job_that_has_had_weather_warns_for_as_long_as_it_has_none(gustline, farm):
    farm(method="linear")
    gustline(RUN + "17T09:00")
    Path("farm.toml").write_text(Path("farm.toml").read_text().replace("weather = [", "# weather = ["))
    for time in ("17T10:00", "18T10:00"):
        assert "warning[no-weather]" in gustline(RUN + time)[2]


def test_only_a_farm_file_with_models_asks_a_provider_and_only_for_the_past(gustline, record):
    scada = tables(days=31, start="2024-04-01")[0]
    scada.to_csv("scada.csv", index=False)
    gustline("init scada.csv --capacity 50MW --tz UTC --location 54,2 --method linear")
    run, wind = "run farm.toml --now 2024-04-", scada.set_index("time")["wind_speed"]
    with OpenMeteo(
        now="2024-05-01", wind=lambda t: wind.asof(pd.to_datetime(t, unit="s")).fillna(8).to_numpy()
    ) as server:
        text = Path("farm.toml").read_text() + f'url = "{server.url}"\n'
        Path("farm.toml").write_text(text)
        assert gustline(run + "17T08:00")[0] == 0 and "no weather feed" in Path("status.html").read_text()
        assert server.requests == []

        Path("farm.toml").write_text(text + 'models = ["ecmwf_ifs"]\n')
        server.fault = lambda request: "daily"
        status, _, said = gustline(run + "17T09:00")
        assert status == 3 and "warning[provider-down]" in said and "Wrote" in said
        server.fault = lambda request: None
        assert gustline(run + "17T10:00")[0] == 0  # the model that was fitted without it gives way at once
    [batch] = read_archive("weather-archive", [])
    assert batch.records.issued.max() == pd.Timestamp("2024-04-17").timestamp()
    assert "Open-Meteo.com" in Path("status.html").read_text(encoding="utf-8")


def test_a_fetch_takes_the_farm_files_key_and_reaches_as_far_as_its_products(gustline, monkeypatch):
    def hours_of_the_newest_run():
        records = read_archive("weather-archive", [])[0].records
        return (records.seconds.max() - records.issued.max()) / 3600

    monkeypatch.delenv("OPEN_METEO_API_KEY", raising=False)
    tables(days=31, start="2024-04-01")[0].to_csv("scada.csv", index=False)
    gustline("init scada.csv --capacity 50MW --tz UTC --location 54,2 --method linear")
    Path("key.txt").write_text("s3cret\n")
    run = "run farm.toml --now 2024-04-"
    with OpenMeteo(now="2024-05-01", key="s3cret") as server:
        text = Path("farm.toml").read_text() + f'url = "{server.url}"\nmodels = ["ecmwf_ifs"]\n'
        Path("farm.toml").write_text(text + 'key_file = "key.txt"\n')
        assert gustline(run + "17T09:00")[0] == 0
        assert {request.key for request in server.requests if request.api != "meta"} == {"s3cret"}
        assert hours_of_the_newest_run() < 5 * 24

        server.key = None
        Path("farm.toml").write_text(text + '[products.outlook]\ngate = "11:00"\ndays = 10\n')
        assert "warning[missing-key]" in gustline(run + "18T09:00")[2]
        assert hours_of_the_newest_run() >= 11 * 24


def test_a_record_that_cannot_grow_costs_no_schedule(gustline, farm, monkeypatch):
    def cramped(path):
        base = connect(path)
        if path != ":memory:":
            base.execute("VACUUM")
            base.execute("PRAGMA max_page_count = 1")  # which means its present size
        return base

    farm('period = "15min"\n')
    gustline(RUN + "24T09:00")
    connect = store._connect
    with monkeypatch.context() as patch:
        patch.setattr(store, "_connect", cramped)
        status, _, said = gustline(RUN + "25T09:00")
    assert status == 3 and "warning[not-kept]" in said
    delivered = schedule(26)
    assert gustline(RUN + "25T12:00")[0] == 0 and schedule(26) == delivered
    assert log()["made_at"].str[8:16].tolist() == ["24T09:00", "25T09:00"]


def test_a_folder_holds_one_farm_and_a_newer_record_is_refused(gustline, farm):
    farm()
    gustline(RUN + "24T09:00")
    shutil.copy("farm.toml", "other.toml")
    assert "holds the record of farm.toml" in gustline("run other.toml")[2]
    with closing(sqlite3.connect("record.sqlite")) as base:
        base.execute("PRAGMA user_version = 5")
    status, _, said = gustline(RUN + "27T10:00")
    assert status == 2 and "record of version 5" in said
