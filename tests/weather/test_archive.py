import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gustline.support.errors import InputError
from gustline.tables import weekly
from gustline.tables.columns.sites import Labels
from gustline.tables.rows import Records
from gustline.weather import archive_folder
from gustline.weather.archive import ALWAYS, add, archive_locations, is_archive, read_archive
from gustline.weather.batch import Batch
from gustline.weather.locations import Location

HOUR, DAY = 3600, 86400
MONDAY = 1704067200  # 2024-01-01
FIXTURE = Path(__file__).parent.parent / "fixtures" / "weather-1"


def run(day, speeds=(5, 6, 7), unit="m/s", **about):
    issued = np.full(len(speeds), MONDAY + day * DAY)
    seconds = issued + DAY * np.arange(len(speeds))
    values = {"wind": np.array(speeds, float)}
    return Batch(Records("f", seconds, "UTC", None, values, {"wind": unit}, issued), "model", **about)


def series(speeds, first=0, step=HOUR):
    seconds = MONDAY + step * (first + np.arange(len(speeds)))
    return Batch(Records("f", seconds, None, None, {"ws": np.array(speeds, float)}, {}))


def only(folder, **period):
    [batch] = read_archive(folder, [], **period)
    return batch


def days(folder, **period):
    return ((np.unique(only(folder, **period).records.issued) - MONDAY) // DAY).tolist()


def contents(folder):
    return {file: (file.stat().st_ino, file.stat().st_mtime_ns) for file in [folder, *folder.rglob("*")]}


def test_the_same_run_writes_nothing_and_a_corrected_one_replaces_it(tmp_path):
    add(tmp_path, run(0, (5, np.nan, 7), arrivals={MONDAY: MONDAY + 5}), seen=0)
    add(tmp_path, run(1), seen=0)
    before = contents(tmp_path)
    add(tmp_path, run(0, (5, np.nan, 7)), seen=99)
    assert contents(tmp_path) == before
    add(tmp_path, run(0, (36, 18), "km/h"), seen=100)
    batch = only(tmp_path)
    assert batch.records.values["wind"] == pytest.approx([10, 5, 5, 6, 7])
    assert (batch.records.units, batch.arrivals) == ({"wind": "m/s"}, {MONDAY: MONDAY + 5})


def test_since_and_until(tmp_path):
    for day in (0, 6, 7, 8, 30):
        late = {MONDAY + 7 * DAY: MONDAY + 9 * DAY} if day == 7 else {}
        add(tmp_path, run(day, delay=6 * HOUR, arrivals=late), seen=0)
    assert days(tmp_path, since=MONDAY + 8 * DAY - 1) == [6, 7, 8, 30]
    assert days(tmp_path, since=MONDAY + 8 * DAY) == [7, 8, 30]
    assert days(tmp_path, until=MONDAY + 8 * DAY + 6 * HOUR - 1) == [0, 6]
    assert days(tmp_path, until=MONDAY + 8 * DAY + 6 * HOUR) == [0, 6, 8]
    notes = []
    assert read_archive(tmp_path, notes, until=MONDAY) == []
    assert "no weather" in str(notes[0])


def test_old_weeks_are_not_opened_and_damage_is_named(tmp_path):
    add(tmp_path, run(0), seen=0)
    add(tmp_path, run(30), seen=0)
    next(tmp_path.glob("*/runs-2024-01-01.parquet")).write_bytes(b"PAR1")
    assert days(tmp_path, since=MONDAY + 20 * DAY) == [30]
    with pytest.raises(InputError, match=r"runs-2024-01-01\.parquet: is damaged"):
        read_archive(tmp_path, [])


def test_sites_and_new_columns(tmp_path):
    def at(site, **values):
        rows = run(0).records
        rows = replace(rows, sites=Labels((site,), np.zeros(3, int)), values=rows.values | values)
        return Batch(rows)

    for batch in (at("007"), at("B", gust=np.ones(3))):
        add(tmp_path, batch, seen=0)
    before = contents(tmp_path)
    add(tmp_path, at("007"), seen=0)
    assert contents(tmp_path) == before
    rows = only(tmp_path).records
    assert [rows.sites.names[code] for code in rows.sites.codes] == ["007"] * 3 + ["B"] * 3
    assert np.array_equal(rows.values["gust"], [np.nan] * 3 + [1] * 3, equal_nan=True)


def test_without_issue_times_changes_become_runs(tmp_path):
    add(tmp_path, series([1, 2, 3, 4, 5, 6]), seen=MONDAY)
    before = contents(tmp_path)
    add(tmp_path, series([3, 4, np.nan], first=2), seen=MONDAY + 1)
    assert contents(tmp_path) == before
    assert (only(tmp_path).records.issued, only(tmp_path).records.zone) == (None, None)
    for seen in (MONDAY + HOUR, MONDAY + 2 * HOUR):
        add(tmp_path, series([2, 3, 4, 9, 6, 7], first=1), seen=seen)
    batch = only(tmp_path)
    assert batch.records.issued.tolist() == [ALWAYS] * 6 + [MONDAY + HOUR] * 4
    assert batch.records.values["ws"].tolist() == [1, 2, 3, 4, 5, 6, 4, 9, 6, 7]
    assert only(tmp_path, until=MONDAY + HOUR - 1).records.values["ws"].tolist() == [1, 2, 3, 4, 5, 6]
    add(tmp_path, series([5], first=4), seen=MONDAY + 3 * HOUR)  # back to the first value
    assert only(tmp_path).records.values["ws"][-1] == 5


def test_a_first_copy_that_was_broken_off_does_not_count(tmp_path, monkeypatch):
    write = weekly._write

    def die_in_second_week(file, rows):
        if "01-08" in file.name:
            (file.parent / ".week.tmp").write_bytes(b"half")
            raise KeyboardInterrupt
        write(file, rows)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(weekly, "_write", die_in_second_week)
        add(tmp_path, series(range(10), step=DAY), seen=MONDAY)
    assert read_archive(tmp_path, []) == []
    add(tmp_path, series(range(10), step=DAY), seen=MONDAY + 1)
    rows = only(tmp_path).records
    assert (rows.values["ws"].tolist(), rows.issued) == (list(range(10)), None)
    assert not list(tmp_path.rglob("*.tmp"))


def test_writers_at_once_lose_nothing(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda day: add(tmp_path / "new", run(day), seen=0), range(7)))
    assert days(tmp_path / "new") == list(range(7))


def test_the_wait_for_another_writer_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr("gustline.support.locks._LOCK_SECONDS", -1)
    with archive_folder.writing(tmp_path), pytest.raises(InputError, match="another program"):
        add(tmp_path, run(0), seen=0)


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "scada.csv").touch()
    with pytest.raises(InputError, match="holds other files"):
        add(tmp_path, run(0), seen=0)
    assert not is_archive(tmp_path)


def test_version_1_opens():
    """The fixture is never remade."""
    fetched, own = read_archive(FIXTURE, [])
    assert archive_locations(FIXTURE) == {"": Location(55, 9)}
    assert (fetched.source, fetched.delay, fetched.arrivals) == (
        "ecmwf_ifs",
        7 * HOUR,
        {MONDAY: MONDAY + 23400},
    )
    assert fetched.records.issued.tolist() == [MONDAY - 6 * HOUR] * 3 + [MONDAY] * 3
    assert (fetched.records.seconds - fetched.records.issued).tolist() == [0, HOUR, 2 * HOUR] * 2
    assert fetched.records.values["wind_speed_100m"].tolist() == [5, 6, 7, 8, 9, 10]
    assert (fetched.records.units, fetched.credit) == ({"wind_speed_100m": "m/s"}, "Simulated.")
    assert (own.records.zone, own.records.sites.names) == (None, ("north",))
    assert own.records.issued.tolist() == [ALWAYS, ALWAYS, MONDAY + 60, MONDAY + 60]
    assert own.records.values["ws"].tolist() == [1, 2, 1, 3]


def test_a_newer_version_is_neither_read_nor_written(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "newer")
    (folder / "gustline-weather.json").write_text(json.dumps({"version": 2}))
    for use in (lambda: read_archive(folder, []), lambda: add(folder, run(0), seen=0)):
        with pytest.raises(InputError, match=r"version 2.*Upgrade") as raised:
            use()
        assert raised.value.diagnostic.code == "newer-format"


def test_a_damaged_week_is_reported_with_its_file_and_source(tmp_path):
    seconds = MONDAY + 3600 * np.arange(3)
    rows = Records("f", seconds, "UTC", None, {"wind": np.ones(3)}, {}, np.full(3, MONDAY))
    add(tmp_path, Batch(rows, "model"), seen=MONDAY)
    [week] = tmp_path.glob("*/*.parquet")
    week.write_bytes(b"cut")
    damage = []
    assert read_archive(tmp_path, [], damage=damage) == []
    [fault] = damage
    assert (fault.code, fault.file, fault.source) == ("unreadable-file", str(week), "model")
