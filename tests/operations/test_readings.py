"""The readings that a job keeps."""

import errno
import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from operations.days import (
    DAY,
    NOW,
    POWER,
    edit,
    export,
    export_and_run,
    kept,
    near,
    run,
    schedule,
    shares,
    start,
    write,
)

from gustline.operations.feeds.copies import pack
from gustline.operations.feeds.export import Export, snapshot, without_cut_value
from gustline.tables.formats.loading import Upload

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("gustline")]

FIXTURE = Path(__file__).parents[1] / "fixtures" / "readings-1"
EARLIER, LATER = "2024-02-29T10:00", "2024-03-02T10:00"


def test_a_rolling_export_gives_what_the_whole_one_gives(record, monkeypatch, tmp_path):
    made = []
    for hours in (10_000, 48):
        (tmp_path / str(hours)).mkdir()
        monkeypatch.chdir(tmp_path / str(hours))
        start(refit='"4d"')
        export_and_run()
        for day in (3, 5):
            assert export_and_run(f"2024-03-0{day}T10:00", hours=hours) == {}
        edit("100MW", "101MW")
        assert export_and_run("2024-03-06T10:00", hours=hours) == {}
        made.append((schedule("2024-03-07").to_csv(), record("SELECT outcome, reason FROM models")))
    assert made[0] == made[1] and len(made[0][1]) == 3


def test_a_model_is_not_replaced_by_one_with_far_less_history(record):
    start()
    export_and_run()
    shutil.rmtree("readings-archive")
    assert export_and_run("2024-03-09T10:00", hours=168) == {}
    edit("100MW", "101MW")
    assert "8 days of readings" in export_and_run("2024-03-10T10:00", hours=168)["refit-failed"]
    assert record("SELECT outcome FROM models") == [("replaced",), ("postponed",), ("failed",)]
    edit("101MW", "100MW")
    assert run("2024-03-10T10:15") == {}
    edit("100MW", "101MW")
    assert "refit-failed" in run("2024-03-10T10:30")
    assert export_and_run("2024-03-10T10:45") == {}
    assert record("SELECT outcome FROM models")[1:] == [("postponed",), ("postponed",), ("replaced",)]


def test_corrections_replace_and_blanks_and_a_cut_line_do_not():
    start()
    export_and_run(EARLIER)
    rows = "2024-02-29 07:00:00,12.5\n2024-02-29 08:00:00,\n2024-02-29 09:00:00,7"
    write("scada.csv", "time,power_mw\n" + rows)
    run(EARLIER)
    assert kept()["power_mw"].tolist()[-4:] == [POWER["2024-02-29 06:00"], 12.5, *POWER["2024-02-29"][8:10]]


@pytest.mark.parametrize(
    ("text", "believed"),
    [
        ("t,p\n1,75.3\n2,7", "t,p\n1,75.3\n2,"),
        ("t;p\n1;75,31\n2;75,3", "t;p\n1;75,31\n2;"),
        ("t,p\n1,75.3\n2024-03-01 1", "t,p\n1,75.3\n"),
        ('t,p\n1,"7,5"\n2,"7,', 't,p\n1,"7,5"\n'),
        ("t,p\n1,75.30\n2,70.10", "t,p\n1,75.30\n2,70.10"),
        ("t,p\n1,75.3\n2,7\n", "t,p\n1,75.3\n2,7\n"),
    ],
)
@pytest.mark.parametrize("codec", ["utf-8", "utf-16"])
def test_a_last_value_without_a_line_end_must_show_that_it_is_whole(text, believed, codec):
    file = without_cut_value(Upload("a.csv", text.encode(codec)), [])
    assert file.content.decode(codec) == believed


def test_a_replay_keeps_nothing_later_than_its_time():
    start()
    POWER.to_frame().assign(wind_speed=8 + POWER / 50).to_csv("scada.csv")
    assert run() == {}
    assert kept().index.max() == pd.Timestamp(NOW)
    assert not list(Path("readings-archive").glob("*/ahead.parquet"))


def test_a_file_a_day_is_enough_and_old_files_are_not_read_again(monkeypatch):
    start(files='"day-*.csv"')
    export(EARLIER, name="day-00.csv")
    run(EARLIER)
    write("day-0.csv", "time,power_mw\n")
    export(hours=24, name="day-01.csv")
    assert "day-0.csv" in run()["unreadable-export"] and kept().index.max() == pd.Timestamp("2024-03-01T09")
    Path("day-0.csv").unlink()
    for day in range(2, 7):
        export(now := f"2024-03-0{day}T10:00", hours=24, name=f"day-0{day}.csv")
        assert run(now) == {}

    read, real = [], Export.read
    monkeypatch.setattr(Export, "read", lambda files, *a, **k: read.extend(files) or real(files, *a, **k))
    export(power=POWER / 2, hours=24, name="day-01.csv")
    export(now, power=POWER / 2, hours=24, name="day-06b.csv")
    run(now)
    assert not {"day-00.csv", "day-02.csv"} & {Path(each.name).name for each in read}
    for time in ("2024-03-01 05:00", "2024-03-06 05:00"):
        assert kept()["power_mw"][time] == POWER[time] / 2


def test_a_site_that_drops_out_is_scheduled_until_it_is_retired():
    start(total="true", plan='"plan.csv"')
    write("plan.csv", "start,end,site,availability\n2024-02-01,2024-02-02,C,1\n2024-03-02,2024-03-03,A,50%\n")
    export_and_run("2024-02-28T10:00", sites="ABC")
    warnings = export_and_run(sites="AB", hours=48)
    assert list(warnings) == ["stale-readings"] and "Site C" in warnings["stale-readings"]
    assert near(shares(site="C"), 1) and near(shares(site="total") / 2.5, 1)

    shutil.copytree("readings-archive", "copy")
    shutil.rmtree("readings-archive")  # so that only the model knows of it
    assert "stale-readings" in run() and near(shares(site="C"), 1)
    shutil.rmtree("readings-archive")
    Path("copy").rename("readings-archive")

    edit("total", 'retired = ["D"]\ntotal')
    assert "bad-farm-file" in run()
    edit('"D"', '"C"')
    assert run() == {} and set(schedule()["site"]) == {"A", "B", "total"}
    assert near(shares(site="total") / 1.5, 1) and "C" in set(kept()["_site"])


def test_sites_with_a_file_each_outlast_an_absent_file_and_an_edit_of_the_files():
    start(files='["north.csv", "south.csv"]')
    export(EARLIER, name="north.csv")
    export(EARLIER, power=POWER * 0.9, name="south.csv")
    run(EARLIER)
    export(hours=48, name="north.csv")
    write("south.csv", "")
    assert "unreadable-export" in run() and set(schedule()["site"]) == {"north", "south"}
    assert kept().query("_site == 'north'").index.max() == pd.Timestamp("2024-03-01T09")
    edit(', "south.csv"', "")
    export(LATER, hours=48, name="north.csv")
    assert list(run(LATER)) == ["stale-readings"] and set(schedule("2024-03-03")["site"]) == {
        "north",
        "south",
    }


@pytest.mark.parametrize("pattern", ['"exports/*.csv"', '["exports/z.csv", "exports/a*.csv"]'])
def test_a_correction_that_comes_later_wins_whatever_its_name_and_goes_on_winning(pattern):
    start(files=pattern)
    write("exports/a0.csv", POWER[:"2024-01-27"].to_csv())
    export(EARLIER, name="exports/z.csv")
    run(EARLIER)
    export(EARLIER, power=POWER * 0.8, hours=30, name="exports/a1.csv")
    for day in (1, 5, 6):  # by then both files are done with
        run(f"2024-03-0{day}T10:00")
        assert kept()["power_mw"]["2024-02-29 05:00"] == pytest.approx(POWER["2024-02-29 05:00"] * 0.8)


@pytest.mark.parametrize("key", ['tz = "Asia/Tokyo"', 'stamps = "end"', 'target = "net_mw"'])
def test_an_edit_that_makes_another_series_waits_and_may_be_taken_back(key):
    power = POWER.to_frame().assign(net_mw=POWER * 0.9)
    start(tz='"UTC"')
    export_and_run(EARLIER, power=power)
    text, before = Path("farm.toml").read_text(), kept()
    write("farm.toml", re.sub(rf"(?m)^{key.split()[0]} =.*", "", text) + key)
    assert list(export_and_run(power=power, hours=48)) == ["change-waits"] and near(shares(), 1)
    assert not Path("readings-archive/series-2").exists()
    assert "days of readings" in "".join(run(accept=True).values())
    assert len(schedule()) == 24 and len(kept(2)) == 48 and kept()[: len(before)].equals(before)
    write("farm.toml", text)
    assert export_and_run(LATER, power=power, hours=48, accept=True) == {} and near(shares("2024-03-03"), 1)


def test_an_export_that_changes_its_step_serves_only_once_it_has_history_and_is_accepted():
    finer = POWER.resample("30min").interpolate()
    start()
    export_and_run(EARLIER)
    assert "step is 30min" in export_and_run(power=finer, hours=96)["changed-export"]
    assert len(schedule()) == 24 and kept().index.max() < pd.Timestamp(EARLIER)
    assert "changed-export" in run(accept=True) and "changed-export" in export_and_run(power=finer)
    assert run(accept=True) == {} and len(schedule()) == 48


def test_a_damaged_week_is_set_aside_and_a_full_disk_costs_no_reading(monkeypatch):
    start()
    export_and_run(EARLIER)
    week = Path("readings-archive/series-1/week-2024-02-05.parquet")
    week.write_bytes(b"junk")
    assert "week-2024-02-05.damaged" in run(EARLIER)["not-kept"]
    assert run(EARLIER) == {} and week.exists()

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr("gustline.tables.weekly.atomic", full)
        assert list(export_and_run(LATER)) == ["not-kept"]
    assert run(LATER) == {} and kept()["power_mw"].tolist() == POWER[POWER.index < LATER].tolist()


def test_a_passing_fault_of_the_disk_costs_no_week(monkeypatch):
    def flaky(path):
        if path.name == "week-2024-02-26.parquet":
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return read_bytes(path)

    start()
    export_and_run(EARLIER)
    read_bytes = Path.read_bytes
    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", flaky)
        assert "left as it is" in export_and_run(hours=30)["not-kept"]
    assert run() == {} and kept()["power_mw"].tolist() == POWER[POWER.index < NOW].tolist()


@pytest.mark.parametrize("lost", ["series-1/series.json", "gustline-readings.json"])
def test_the_weeks_still_count_without_their_description(record, lost):
    start()
    export_and_run(EARLIER)
    Path("readings-archive", lost).unlink()
    export(hours=30)
    assert run(refit=True) == {} and record("SELECT outcome FROM models") == [("replaced",)] * 2
    assert not Path("readings-archive/series-2").exists()


def test_a_folder_with_only_a_copy_of_its_last_export_delivers():
    start()
    export_and_run()
    pack([snapshot(Path("scada.csv"))], Path("last-export.zip"))
    shutil.rmtree("readings-archive")
    write("scada.csv", "")
    assert list(run("2024-03-02T08:00")) == ["unreadable-export"] and near(shares("2024-03-03"), 1)
    assert len(kept()) == len(POWER[POWER.index < NOW]) and not Path("last-export.zip").exists()


def test_the_first_format_still_opens_and_a_newer_one_does_not():
    start(method='"power-curve"', plan='"plan.csv"')
    shutil.copytree(FIXTURE, ".", dirs_exist_ok=True)
    assert set(run()) == {"unreadable-export", "unusable-plan"}
    assert (shares(DAY, "A")[:12] > 0.8).all() and not shares(DAY, "A")[12:].any()
    assert schedule().query("site == 'B'")["forecast"].max() <= 40
    edit('"version": 1', '"version": 3', "readings-archive/gustline-readings.json")
    assert "Upgrade" in run()["no-schedule"]
