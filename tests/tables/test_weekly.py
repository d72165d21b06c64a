import numpy as np
import pandas as pd
import pytest

from gustline.support.errors import InputError
from gustline.tables.weekly import SITE, TIME, WEEK, WeeklyStore

MONDAY = int(pd.Timestamp("2024-01-01").timestamp())


def store_in(folder, **options):
    return WeeklyStore(folder, "week", keys=(TIME, SITE), required=(TIME, SITE), **options)


def add(store, seconds, sites, power, **options):
    rows = pd.DataFrame(
        {TIME: MONDAY + np.array(seconds), SITE: list(sites), "power": np.array(power, float)}
    )
    for file, week in store.split(rows).items():
        store.merge(file, week, **options)


def power_in(store):
    return [value for file in store.files() for value in store.read(file)["power"]]


def test_a_week_begins_on_monday_and_is_read_before_it_is_saved(tmp_path):
    store = store_in(tmp_path)
    add(store, [0, -1, WEEK - 1], "AAA", [2, 1, 3])
    assert power_in(store) == [1, 2, 3] and not list(tmp_path.iterdir())
    store.save()
    reopened = store_in(tmp_path)
    assert [file.name for file in reopened.files()] == ["week-2023-12-25.parquet", "week-2024-01-01.parquet"]
    assert [file.name for file in reopened.files(since=MONDAY)] == ["week-2024-01-01.parquet"]
    assert power_in(reopened) == [1, 2, 3]


def test_a_value_replaces_the_kept_one_and_a_blank_does_not(tmp_path):
    store = store_in(tmp_path)
    add(store, [0, 1], "AA", [1, 2])
    add(store, [0, 1, 2], "AAA", [np.nan, 5, np.nan])
    assert power_in(store) == [1, 5]


def test_a_group_can_be_replaced_whole(tmp_path):
    store = store_in(tmp_path)
    add(store, [0, 0, 1], "ABB", [1, 2, 3])
    add(store, [1], "B", [4], replacing=[SITE])
    assert power_in(store) == [1, 4]


def test_a_week_that_stays_the_same_is_not_written_again(tmp_path):
    store = store_in(tmp_path)
    add(store, [0, 1], "AA", [1, 2])
    store.save()
    add(store, [1], "A", [2])
    assert not store.unsaved


def test_a_damaged_week_is_refused_or_else_set_aside(tmp_path):
    file = tmp_path / "week-2024-01-01.parquet"
    file.write_bytes(b"junk")
    strict = store_in(tmp_path, refusal=lambda path: InputError("is damaged.", code="x", file=str(path)))
    with pytest.raises(InputError, match="is damaged"):
        strict.read(file)

    store = store_in(tmp_path)
    assert store.read(file).empty
    assert [fault.file for fault in store.damage] == [str(file)]
    assert file.with_suffix(".damaged").read_bytes() == b"junk"
