"""What a release kept in a job's folder opens whole."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest
from operations.days import export_and_run, start

from gustline.operations import courier
from gustline.operations.ledger.store import Store

pytestmark = pytest.mark.usefixtures("gustline")

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("fixture", ["job-1", "job-2"])
def test_opening_a_record_keeps_every_value(record, fixture):
    shutil.copytree(FIXTURES / fixture, ".", dirs_exist_ok=True)
    queries = []
    for (table,) in record("SELECT name FROM sqlite_master WHERE type = 'table'"):
        columns = [row[1] for row in record(f"PRAGMA table_info({table})")]
        queries.append(f"SELECT {', '.join(columns)} FROM {table} ORDER BY 1, 2")
    before = [record(query) for query in queries]
    assert all(before)
    with closing(Store(Path("record.sqlite"))) as store:
        assert store.fault is None
    assert [record(query) for query in queries] == before


@pytest.mark.slow
def test_a_job_with_products_carries_on(record):
    start()
    shutil.copytree(FIXTURES / "job-2", ".", dirs_exist_ok=True)
    sent = record("SELECT product, files FROM forecasts WHERE sent")
    assert len(sent) == 4
    assert not any(courier.unsent(Path(), product, json.loads(files)) for product, files in sent)

    said = export_and_run("2024-03-01T17:00")
    assert list(said) == ["missed-issue"] and "2024-03-01T1600 was never written" in said["missed-issue"]
    assert record("SELECT count(*) FROM forecasts WHERE sent") == [(5,)]
    assert record("SELECT sum(n) FROM scores WHERE product = 'intraday'") == [(4,)]
