import io
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from farms import POWER, QUANTILES, tables

pytestmark = pytest.mark.usefixtures("small_fits_throughout")


@pytest.fixture
def run(tmp_path, monkeypatch, command_line):
    """Runs a command in a folder that holds scada.csv and weather.csv: its status, output and notes."""
    monkeypatch.chdir(tmp_path)
    for table, name in zip(tables(days=25, runs=False), ("scada.csv", "weather.csv"), strict=True):
        table.to_csv(name, index=False)
    return command_line


def test_a_saved_model_gives_the_same_forecast_in_a_new_process(run):
    options = "scada.csv --weather weather.csv --capacity 50MW --horizon 6h"
    status, direct, notes = run(f"forecast {options}")
    assert status == 0
    assert direct.splitlines()[0] == ",".join(["site", "issue_time", "time", "forecast", *QUANTILES])
    assert direct.splitlines()[1].startswith("farm,2024-01-25T23:00:00,2024-01-26T00:00:00,")
    assert "Known ahead: " in notes and "taken to be known at every lead" in notes
    assert run(f"fit {options} --out m.gustline")[0] == 0
    again = [sys.executable, "-m", "gustline", "forecast", "scada.csv", "--weather", "weather.csv"]
    assert subprocess.check_output([*again, "--model", "m.gustline"], text=True) == direct


def test_a_backtest_writes_its_files_and_clears_its_checkpoint(run):
    status, out, _ = run(
        "backtest scada.csv --method linear,persistence --horizon 4h --jobs 1 --json --out bt"
    )
    assert status == 0
    assert {row["method"] for row in json.loads(out)["summary"]} == {"linear", "persistence", "climatology"}
    assert " less error than " in json.loads(out)["verdict"]
    assert "RMSE" in json.loads(out)["findings"][0]
    written = {path.name for path in Path("bt").iterdir()}
    assert written == {"forecasts.csv", "scores.csv", "differences.csv", "report.html"}
    assert list(pd.read_csv("bt/forecasts.csv").columns[-2:]) == ["method", "actual"]


def test_scenarios_ramps_and_a_report_come_with_a_forecast(run):
    extras = "--ramp 30% --scenarios s.parquet --scenario-count 7 --report r.html --out f.json"
    assert run(f"forecast scada.csv --method linear --horizon 3h --jobs 1 {extras}")[:2] == (0, "")
    assert pd.read_parquet("s.parquet").shape == (3, 10)
    assert pd.read_json("f.json")["ramp_up"].between(0, 1).all()
    assert "persistence" in Path("r.html").read_text(encoding="utf-8")


def test_a_failed_site_shows_in_the_status_but_the_others_are_written(run):
    scada, _ = tables(days=25, sites=2)
    scada.loc[scada["site"] == "farm-1", POWER] = None
    scada.to_csv("fleet.csv", index=False)
    status, out, notes = run("forecast fleet.csv --method linear --horizon 2h --jobs 1")
    assert status == 2
    assert pd.read_csv(io.StringIO(out))["site"].tolist() == ["farm-2"] * 2
    assert 'error: fleet.csv, site "farm-1"' in notes


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv", "absent.csv"),
        ("empty.csv", "empty"),
        ("timeless.csv", "--time"),
        ("scada.csv --target nothing", "nothing"),
        ("short.csv", "too little history"),
        ("scada.csv --horizon tomorrow", "such as 15min"),
        ("scada.csv --horizon 5min", "at least 1h"),
        ("scada.csv --horizon 20d", "shorter --horizon"),
        ("scada.csv --quantiles 0.1,1.5", "between 0 and 1"),
        ("scada.csv --method magic", "Choose from auto"),
        ("scada.csv --set effort", "NAME=VALUE"),
        ("scada.csv --seed -1", "whole number"),
    ],
)
@pytest.mark.parametrize(
    "command", ["forecast --out old/forecasts.csv", "fit --out old/m", "backtest --out old"]
)
def test_bad_input_exits_2_with_the_remedy_and_leaves_outputs_alone(run, command, arguments, message):
    Path("empty.csv").touch()
    Path("timeless.csv").write_text("power,colour\n" + "1.5,red\n2.5,blue\n" * 10)
    pd.read_csv("scada.csv").head(30).to_csv("short.csv", index=False)
    Path("old").mkdir()
    for name in ("forecasts.csv", "m"):
        Path("old", name).touch()  # empty, so that each command may replace it
    status, out, notes = run(f"{command} {arguments} --jobs 1")
    assert (status, out) == (2, "")
    assert notes.startswith("error: ") and message in notes
    assert [path.read_text() for path in Path("old").iterdir()] == ["", ""]


def test_help_loads_no_heavy_package():
    check = "import sys, gustline.cli.main; print({'pandas', 'numpy', 'lightgbm'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "set()"
