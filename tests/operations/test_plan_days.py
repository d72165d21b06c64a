"""The plan in the unattended job."""

import base64
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from operations.days import (
    DAY,
    NOW,
    POWER,
    SEND,
    TIMES,
    edit,
    export,
    export_and_run,
    near,
    run,
    schedule,
    shares,
    start,
    write,
)

from gustline.operations import farm_file
from gustline.tables.rows import Records
from gustline.weather import archive
from gustline.weather.batch import Batch

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("gustline")]

STEPS = "time,availability\n2024-03-02 06:00,0.5\n2024-03-02 18:00,1\n"
HEADER = "start,end,availability\n"
INTERVAL = HEADER + "2024-03-02 06:00,2024-03-02 18:00,50%\n"
HALVED = [1] * 6 + [0.5] * 12 + [1] * 6
PLACES = {
    "plan": {"plan": '["plan.csv"]'},
    "weather": {"weather": '["weather.csv", "plan.csv"]', "weather_delay": '"6h"'},
    "files": {"files": '["scada.csv", "plan.csv"]', "availability": '"availability"'},
}


@pytest.mark.parametrize("place", PLACES)
def test_a_plan_is_read_anew_wherever_it_is_listed(place, record):
    start(**PLACES[place])
    write("plan.csv", STEPS)
    assert export_and_run("2024-03-01T08:00") == {}
    assert near(shares(), HALVED)
    write("plan.csv", STEPS.replace("03-02", "03-05"))
    assert run("2024-03-01T09:00") == {} and near(shares(), 1)
    write("plan.csv", INTERVAL)
    assert run("2024-03-01T09:15") == {} and near(shares(), HALVED)

    for broken, said in [(INTERVAL + "2024-03-04,2024-03-03,0\n", "row 3"), ("", "is empty"), ("<html>", "")]:
        write("plan.csv", broken)
        warnings = run("2024-03-01T09:30")
        assert list(warnings) == ["unusable-plan"] and said in warnings["unusable-plan"]
        assert near(shares(), HALVED)
    Path("plan.csv").unlink()
    assert list(run("2024-03-01T09:45")) == ["unusable-plan"] and near(shares(), HALVED)
    write("plan.csv", HEADER)
    assert run() == {} and near(shares(), 1)

    write("plan.csv", "time,availability\n2024-03-02 00:00,0\n2024-03-03 00:00,1\n")
    assert run("2024-03-01T10:45") == {} and not schedule()["forecast"].any()
    assert record("SELECT count(*) FROM models") == [(1,)]
    assert [list(each.records.values) for each in archive.read_archive("weather-archive", [])] == [
        ["wind_speed_100m"]
    ]


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    ("text", "codes"), [(HEADER, []), (HEADER + "2024-03-02,soon,0\n", ["unusable-plan"])]
)
def test_a_first_plan_that_says_nothing_costs_neither_the_weather_nor_the_schedule(place, text, codes):
    start(**PLACES[place])
    write("plan.csv", text)
    assert list(export_and_run()) == codes and near(shares(), 1)


def test_each_file_has_its_own_copy_until_it_is_taken_out():
    start(plan='["notices/*.csv", "limits.csv"]', potential="true")
    write("notices/1.csv", INTERVAL)
    write("limits.csv", "start,end,limit\n2024-03-02 18:00,2024-03-03,40 MW\n")
    assert export_and_run() == {}
    assert schedule()["forecast"][18:].between(38, 40).all() and (schedule()["theoretical"] > 55).all()
    page = Path("status.html").read_text(encoding="utf-8")
    assert '"name":"limit"' in page and '"name":"available"' in page
    carried = re.search(rf'download="{DAY}.csv" href="data:text/csv;base64,([^"]+)"', page)[1]
    assert base64.b64decode(carried) == Path(f"schedules/day-ahead/{DAY}.csv").read_bytes()

    Path("notices/1.csv").rename("notices/2.csv")
    edit("50%", "25%", "notices/2.csv")
    edit("40 MW", "40 MW,,,x", "limits.csv")
    assert "last good copy" in run()["unusable-plan"]
    assert near(shares()[6:18], 0.25) and schedule()["forecast"][18:].between(38, 40).all()
    edit(', "limits.csv"', "")
    assert run() == {} and near(shares()[18:], 1)
    edit('["notices', '["limits.csv", "notices')
    assert "without this file" in run()["unusable-plan"]


def test_an_outage_ends_and_a_refit_knows_of_it(record):
    start(plan='"plan.csv"')
    write("plan.csv", HEADER + "2024-03-02,2024-03-07,50%\n")
    power = POWER.copy()
    power["2024-03-02":"2024-03-06"] /= 2
    export_and_run()
    assert export_and_run("2024-03-08T10:00", power=power) == {} and near(shares("2024-03-09"), 1)
    [(reason,)] = record("SELECT reason FROM models WHERE id = 2")
    assert all(float(loss) < 3 for loss in re.findall(r"([\d.]+)%", reason)) and "%" in reason


def test_a_change_after_the_gate_is_warned_of_until_it_is_taken_back():
    start(plan='"plan.csv"')
    write("plan.csv", INTERVAL)
    export_and_run()
    write("plan.csv", INTERVAL + "2024-03-04,2024-03-05,0\n")
    assert export_and_run("2024-03-01T12:00") == {}
    write("plan.csv", HEADER)
    assert "does not have the change" in run("2024-03-01T13:00")["schedule-stands"]
    assert near(shares(), HALVED)
    write("plan.csv", INTERVAL)
    assert run("2024-03-01T14:00") == {}
    assert export_and_run("2024-03-02T10:00") == {} == run("2024-03-02T12:00")


def test_a_column_of_the_export_follows_the_newest_export():
    def export_with(availability):
        rows = POWER[POWER.index < NOW].tail(48).reindex(TIMES[TIMES < "2024-03-03"][-86:]).to_frame()
        rows.assign(availability=np.where(rows.index >= DAY, availability, 1)).to_csv("scada.csv")

    start(files='"scada*.csv"')
    export_and_run("2024-02-29T10:00")
    export_with(0.5)
    assert run() == {} and near(shares(), 0.5)
    write("scada.csv", "")
    assert list(run()) == ["unreadable-export"] and near(shares(), 0.5)
    write("scada-empty.csv", "")
    export_with(np.nan)
    assert list(run()) == ["unreadable-export"] and near(shares(), 1)
    Path("scada-empty.csv").unlink()
    export_with(0.5)
    run()
    assert export_and_run(hours=48) == {} and near(shares(), 1)


def test_availability_that_was_archived_as_weather_no_longer_counts():
    start()
    export_and_run("2024-02-29T10:00")
    seconds = np.array([pd.Timestamp(time).timestamp() for time in (DAY, "2024-03-03")], dtype=np.int64)
    outage = Records("plan.csv", seconds, None, None, {"availability": np.array([0.5, 1])}, {})
    archive.add("weather-archive", Batch(outage, "weather"), seen=0)
    assert export_and_run() == {} and near(shares(), 1)


def test_readings_above_the_capacity_are_named_and_a_dated_capacity_mends_them(record):
    start()
    export_and_run("2024-02-27T10:00")
    power = POWER.copy()
    power["2024-02-28":] *= 2
    assert list(export_and_run(power=power)) == ["above-capacity"] and len(schedule()) == 24
    write("plan.csv", "start,capacity\n2024-02-28,200 MW\n")
    edit("method", 'plan = "plan.csv"\nmethod')
    assert run() == {} and near(shares() / 2, 1)
    assert record("SELECT count(*) FROM models") == [(1,)]


def test_init_writes_the_plan_and_says_when_there_are_no_past_runs(gustline):
    start()
    export()
    write("plan.csv", INTERVAL)
    command = (
        "init scada.csv --weather weather.csv --capacity 100MW --tz UTC --plan plan.csv --potential --out "
    )
    assert "no past weather" not in gustline(command + "a/farm.toml")[2]
    file = farm_file.load(Path("a/farm.toml"))
    assert (file.plan, file.day_ahead.potential) == ([str(Path("plan.csv").resolve())], True)
    pd.read_csv("weather.csv").query("issue_time == '2024-03-01'").to_csv("weather.csv", index=False)
    assert (
        "no past weather runs to learn from, or too few, so a power curve"
        in gustline(command + "b/farm.toml")[2]
    )


def test_a_plan_among_the_files_of_a_new_farm_file_is_told_where_it_belongs():
    start(files='["scada.csv", "outages/*.csv"]')
    edit("version = 1", "version = 2")
    write("outages/plan.csv", INTERVAL)
    export()
    assert "Give it as `plan`" in run()["unreadable-export"]
    edit("method", 'plan = "outages/plan.csv"\nmethod')
    assert run("2024-03-01T10:30") == {} and near(shares(), HALVED)


def test_a_question_about_a_plan_holds_the_schedule_until_the_farm_file_answers_it():
    start(plan='"plan.csv"', tz='"UTC"', on_delivery=SEND)
    write("plan.csv", INTERVAL.replace("availability", "Stufe"))
    export()
    warnings = run(send=True)
    assert '`plan_column` "Stufe=availability"' in warnings["unusable-plan"]
    assert "lacks the plan" in warnings["schedule-held"] and not Path("taken").exists()
    edit("method", 'plan_column = ["Stufe=availability"]\nmethod')
    assert (
        run("2024-03-01T10:30", send=True) == {}
        and near(shares(), HALVED)
        and len(list(Path("taken").iterdir())) == 1
    )
