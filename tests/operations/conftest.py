import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from farms import tables


@pytest.fixture
def gustline(tmp_path, monkeypatch, command_line, small_fits):
    """Runs a command in an empty folder, with small fits: its status, its output and its messages."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gustline.report.page._plotly_script", lambda: "")  # 5 MB a page
    return command_line


@pytest.fixture
def farm(gustline):
    """A simulated farm's files to the end of January and its farm file, to which more keys can be given."""

    def make(keys="", *, sites=1, method="power-curve"):
        for table, name in zip(tables(days=31, sites=sites), ("scada.csv", "weather.csv"), strict=True):
            table.to_csv(name, index=False)
        assert (
            gustline(f"init scada.csv --weather weather.csv --capacity 50MW --tz UTC --method {method}")[0]
            == 0
        )
        Path("farm.toml").write_text(Path("farm.toml").read_text(encoding="utf-8") + keys, encoding="utf-8")

    return make


@pytest.fixture
def record():
    def query(sql):
        with closing(sqlite3.connect("record.sqlite")) as base:
            return base.execute(sql).fetchall()

    return query
