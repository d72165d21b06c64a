"""What a release kept in a job's folder opens whole, and carries on."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from farms import tables
from operations.days import POWER, TELL, WIND, add, edit, export_and_run, log, page, run, start

from gustline.operations.ledger.ledger import Ledger
from gustline.operations.ledger.store import Store

pytestmark = pytest.mark.usefixtures("gustline")

FIXTURES = Path(__file__).parents[1] / "fixtures"


def copy(fixture):
    shutil.copytree(FIXTURES / fixture, ".", dirs_exist_ok=True)


def export_both_sites(now, hours=48):
    """The end of the files that the whole fixtures were made from."""
    rows = POWER[POWER.index < now].tail(hours).reset_index()
    south = rows.assign(site="South", power_mw=(rows["power_mw"] * 0.4).round(2))
    pd.concat([rows.assign(site="North"), south]).to_csv("scada.csv", index=False)
    issued = pd.Timestamp(now).normalize()
    wind = WIND[issued : issued + pd.Timedelta(hours=60)].round(2).rename("wind_speed_100m")
    wind.reset_index().assign(issue_time=issued).to_csv("weather.csv", index=False)


@pytest.mark.parametrize("fixture", ["job-1", "job-2", "job-1-whole", "job-2-whole"])
def test_opening_a_record_keeps_every_schedule_score_warning_and_fit(record, fixture):
    copy(fixture)
    product = "'day-ahead'" if "job-1" in fixture else "product"
    schedules = record(f"SELECT {product}, day, csv FROM forecasts WHERE day IS NOT NULL ORDER BY 1, 2, id")
    latest = record("SELECT issued, csv FROM forecasts WHERE day IS NULL")
    scores = f"SELECT {product}, day, site, n, nmae, nrmse, nbias, coverage_80, coverage_90 FROM scores"
    others = ["SELECT id, code, message, appeared, cleared, told FROM warnings", "SELECT * FROM models"]
    before = sorted(record(scores)), *map(record, others)
    with closing(Store(Path("record.sqlite"))) as store:
        ledger = Ledger(store, Path())
        versions = [
            v for name in ledger.products for issue in ledger.issues(name, "0", "9") for v in issue.versions
        ]
        assert [(each.product, each.label, ledger.table(each)) for each in versions] == schedules
        assert store.fault is None
    assert (sorted(record(f"{scores} WHERE lead")), *map(record, others)) == before
    assert record("SELECT issued, csv FROM latest") == latest and schedules and before[0]


def test_a_warning_about_the_day_ahead_schedule_gains_the_name_of_its_product(record):
    copy("job-2-whole")
    Store(Path("record.sqlite")).close()
    assert record("SELECT subject FROM warnings") == [
        ("intraday",),
        ("day-ahead, 2024-02-29",),
        ("day-ahead, 2024-03-01",),
        ("intraday",),
    ]


@pytest.mark.slow
def test_a_warning_that_stands_in_a_record_of_version_3_is_not_told_again():
    start(on_warning=TELL, rule='"absent.toml"')
    assert list(export_and_run()) == ["unusable-rule"]
    told = Path("told").read_text()
    with closing(sqlite3.connect("record.sqlite")) as base, base:
        base.execute("UPDATE warnings SET subject = ''")
        base.execute("PRAGMA user_version = 3")
    assert list(run("2024-03-01T10:15")) == ["unusable-rule"]
    assert Path("told").read_text() == told


@pytest.mark.slow
def test_a_day_that_was_scored_under_a_lost_rule_keeps_its_scores(record):
    copy("job-2-whole")
    with closing(sqlite3.connect("record.sqlite")) as base, base:
        base.execute("UPDATE scores SET rule = 'lost', figure = 7 WHERE day = '2024-02-28'")
    export_both_sites("2024-03-01T10:00")
    run("2024-03-01T10:00")
    assert record("SELECT day FROM scored WHERE product = 'day-ahead' AND mark = 'final'") == [
        ("2024-02-28",)
    ]
    figures = "SELECT DISTINCT rule, figure FROM scores WHERE product = 'day-ahead' AND day = '2024-02-28'"
    assert record(figures) == [("lost", 7)]


@pytest.mark.slow
def test_the_first_record_is_scored(gustline, record):
    copy("job-1")
    scada, weather = tables(days=31)
    scada.to_csv("scada.csv", index=False)
    weather.to_csv("weather.csv", index=False)
    [(text,)] = record("SELECT csv FROM forecasts WHERE day = '2024-01-26'")
    assert gustline("run farm.toml --now 2024-01-27T09:00")[0] == 0
    values = [float(line.split(",")[3]) for line in text.splitlines()[1:]]
    error = scada.set_index("time").loc["2024-01-26", "power_mw"].to_numpy() - values
    assert record("SELECT nmae FROM scores WHERE day = '2024-01-26' AND lead") == [
        (pytest.approx(abs(error).mean() / 50),)
    ]
    assert record("SELECT code FROM warnings WHERE cleared") == [("late-schedule",)]


@pytest.mark.slow
def test_a_job_with_products_carries_on(record):
    start()
    copy("job-2")
    assert log()["state"].value_counts().to_dict() == {"sent": 4, "written": 1}
    said = export_and_run("2024-03-01T17:00")
    assert list(said) == ["missed-issue"] and "2024-03-01T1600 was never written" in said["missed-issue"]
    assert log()["state"].value_counts().to_dict() == {"sent": 5, "written": 1}
    assert record("SELECT sum(n) FROM scores WHERE product = 'intraday' AND lead") == [(4,)]


@pytest.mark.slow
def test_a_whole_folder_sends_nothing_twice_and_costs_what_went(gustline, record):
    copy("job-2-whole")
    taken, model = Path("sent").read_text(), Path("models/current.gustline").read_bytes()
    [(first_cost,)] = record(
        "SELECT figure FROM scores WHERE product = 'day-ahead' AND day = '2024-02-28' AND site = 'total'"
    )
    daily = log("day-ahead")
    assert daily["state"].tolist() == ["sent", "sent", "failed", "sent", "replaced", "sent"]
    assert daily["cost"][0] == pytest.approx(first_cost) and daily["cost"][1:3].isna().all()

    export_both_sites("2024-03-01T10:00")
    assert run("2024-03-01T10:00") == {} == run("2024-03-01T10:10")
    assert Path("models/current.gustline").read_bytes() == model
    # With fewer scenarios than a real run draws, tomorrow's total has other quantiles, and so is a new file.
    checksums = Path("sent").read_text().splitlines()
    assert len(set(checksums)) == len(checksums) == len(taken.splitlines()) + 1
    daily = log("day-ahead")
    assert daily["cost"][0] == pytest.approx(first_cost) and len(daily) == 7
    # The version with North at a standstill was never sent, and the earlier release charged it.
    assert daily["cost"][1] < 5000 and pd.isna(daily["cost"][2]) and "Cost (EUR)" in page()
    export_both_sites("2024-03-01T10:00", hours=100)
    facts = "--capacity North=100MW,South=40MW --tz Europe/Berlin --plan plan.csv --rule rule.toml"
    assert gustline(f"score schedules/day-ahead --actual scada.csv {facts} --out s")[0] == 0
    scored = pd.read_csv("s/rule_scores.csv").query("site == 'total' and submitted == 'nomination'")
    assert scored.query("period == 'day'")["cost"].tolist() == pytest.approx(daily["cost"].dropna().tolist())
    assert [
        path.name for path in Path().rglob("*") if path.is_file() and b"made-up-secret" in path.read_bytes()
    ] == ["farm.toml"]

    edit("50%", "25%", "plan.csv")
    assert list(run("2024-03-01T10:20")) == ["schedule-stands"]  # The outlook of yesterday covers that day.
    assert log("day-ahead")["revision"].iloc[-1] == 4


def test_a_file_that_only_the_receipts_know_of_counts_as_sent():
    copy("job-2-whole")
    with closing(sqlite3.connect("record.sqlite")) as base, base:
        base.execute("UPDATE forecasts SET sent = NULL WHERE day = '2024-03-02' AND final")
    assert log("day-ahead")["state"].iloc[-1] == "sent"


@pytest.mark.slow
def test_a_job_on_the_computers_clock_goes_on_and_keeps_its_past_when_it_gets_a_zone(monkeypatch, record):
    copy("job-1-whole")
    export_both_sites("2024-03-02T10:00")
    monkeypatch.setattr("gustline.farm.clock.Clock.now", lambda clock: clock.parse("2024-03-02T10:00", ""))
    assert list(run(None)) == ["no-zone"]
    scores = "SELECT day, site, n, round(nmae, 9) FROM scores WHERE lead = 0 ORDER BY 1, 2"
    before, first = record(scores), pd.read_csv("schedules/day-ahead/2024-03-03.csv")

    add('tz = "Asia/Tokyo"\nweather_delay = "0h"\n')
    assert run(None) == {} and record(scores) == before and len(before) == 9
    second = pd.read_csv("schedules/day-ahead/2024-03-03.csv")
    assert second["time"].tolist() == (first["time"] + "+09:00").tolist()
    assert second["forecast"].tolist() == pytest.approx(first["forecast"].tolist(), rel=0.05)
    assert log()["revision"].tolist() == [1, 1, 1, 1, 2]
