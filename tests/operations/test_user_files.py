"""A job in a folder that holds the user's files."""

from pathlib import Path

import pytest
from operations.days import DAY, SEND, edit, export, export_and_run, names_sent, run, schedule, start, write

pytestmark = pytest.mark.usefixtures("gustline")


def plant(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"my {name}")


def test_a_first_run_keeps_every_file_and_still_delivers():
    stay = [
        "status.html",
        "schedules/latest.csv",
        "versions/v1/my_report/a.txt",
        "models/.notes.tmp",
        "last-export.zip",
    ]
    moved = ["last-plan.zip", "models/current.gustline", f"schedules/day-ahead/{DAY}.csv"]
    plant(*stay, *moved)
    write("plan.csv", "start,end,availability\n")
    start(tz='"UTC"', on_delivery=SEND, plan='"plan.csv"')
    warning = export_and_run()["foreign-file"]
    assert names_sent() == [f"{DAY}.csv"] and len(schedule()) == 24
    assert all(Path(name).name in warning for name in (*stay[:2], *moved))
    assert all(Path(name).read_text() == f"my {name}" for name in stay)
    assert sorted(path.read_text() for path in Path("set-aside").iterdir()) == [
        f"my {name}" for name in moved
    ]
    assert not Path("versions/v1/.lock").exists()

    for name in stay[:2]:
        Path(name).unlink()
    assert "foreign-file" not in run("2024-03-01T10:15")
    assert Path("status.html").exists() and Path("schedules/latest.csv").exists()


def test_an_edited_template_replaces_its_earlier_file():
    write("mine.j2", '{% set name = "grid.txt" %}before {{ rows[0].value }}')
    start(tz='"UTC"', template='"mine.j2"')
    export_and_run()
    edit("before", "after", "mine.j2")
    assert "foreign-file" not in run("2024-03-01T10:15")
    assert Path("schedules/day-ahead/grid.txt").read_text().startswith("after")


def test_a_pattern_may_not_take_in_the_jobs_files():
    start(tz='"UTC"', files='["*/*.csv"]')
    Path("exports").mkdir()
    export(name="exports/scada.csv")
    assert "would be read as input" in run()["no-schedule"]
    edit("*/*.csv", "exports/*.csv")
    assert "no-schedule" not in run()
    edit("exports/*.csv", "*/*.csv")
    assert "The last good farm file serves" in run("2024-03-01T10:15")["bad-farm-file"]


@pytest.mark.parametrize("ending", ["csv", "json", "xlsx", "parquet"])
def test_a_log_replaces_a_log_even_one_without_rows(gustline, ending):
    start(tz='"UTC"')
    export_and_run()
    for days in ("--to 2020-01-01", "", ""):
        assert gustline(f"log farm.toml {days} --out log.{ending}")[0] == 0
    assert gustline("log farm.toml --out schedules/latest.csv")[0] == 2
