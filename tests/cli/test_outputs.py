"""No command replaces an input or a user's file, and each replaces its own earlier output."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from farms import tables

from gustline.cli import demo_folder
from gustline.report.tables import write_table
from gustline.support.errors import InputError

pytestmark = pytest.mark.usefixtures("small_fits_throughout")

QUICK = "--method persistence --capacity 50MW --tz UTC --jobs 1"
FORECAST = f"forecast scada.csv {QUICK} --horizon 2h"
BACKTEST = f"backtest scada.csv {QUICK} --refit never"
MINE = "time,forecast\n2024-01-01T00:00,3.5\n"


@pytest.fixture
def run(tmp_path, monkeypatch, command_line):
    """Runs a command in a folder that holds scada.csv and wx/weather.csv."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gustline.report.page._plotly_script", lambda: "")
    Path("wx").mkdir()
    for table, name in zip(tables(days=25, runs=False), ("scada.csv", "wx/weather.csv"), strict=True):
        table.to_csv(name, index=False)
    return command_line


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(run, command, words):
    before = contents()
    status, _, said = run(command)
    assert status == 2 and words in said
    assert contents() == before


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *((f"{FORECAST} --out f.{ending}", f"f.{ending}") for ending in ("csv", "json", "xlsx", "parquet")),
        (f"{FORECAST} --report r.html", "r.html"),
        (f"{FORECAST} --scenarios s.csv", "s.csv"),
        ("inspect scada.csv --out clean.csv", "clean.csv"),
        ("fit scada.csv --out notes.txt", "notes.txt"),
        (f"{BACKTEST} --out .", "forecasts.csv"),
        (f"{BACKTEST} --out .", "report.html"),
        (f"{BACKTEST} --prices spot,imbalance --out .", "costs.csv"),
        ("score wx/weather.csv --actual scada.csv --out .", "scores.csv"),
        ("study ibas-bp scada.csv --out .", "paper-scores.csv"),
        (f"init scada.csv {QUICK.removesuffix('--jobs 1')}", "status.html"),
        ("demo --out .", "scada.csv"),
    ],
)
def test_a_users_file_is_refused_before_anything_is_read(run, monkeypatch, command, name):
    monkeypatch.delattr("gustline.reading.assembly.read")
    Path(name).write_text(MINE)
    assert_refused(run, command, f"{name}: ")


@pytest.mark.parametrize("ending", ["csv", "json", "xlsx", "parquet"])
def test_earlier_output_is_replaced_under_other_options(run, ending):
    outputs = f"--out f.{ending} --scenarios s.{ending}"
    Path(f"f.{ending}").touch()
    every_column = "--quantiles 99 --ramp 30% --potential --rule india"
    assert run(f"{FORECAST} {outputs} {every_column}")[0] == 0
    assert run(f"{FORECAST} {outputs} --period 1h --potential --rule india --scenario-count 3")[0] == 0
    assert run(f"{FORECAST} {outputs}")[0] == 0
    for option in ("--potential", ""):
        assert run(f"inspect scada.csv --tz UTC --out clean.{ending} {option}")[0] == 0
    assert_refused(run, f"{FORECAST} --out clean.{ending}", "is not a forecast that Gustline wrote")


def test_a_forecast_with_a_column_of_the_users_is_theirs(run):
    run(f"{FORECAST} --out f.csv")
    write_table(pd.read_csv("f.csv").assign(remark="checked"), "f.xlsx")
    assert_refused(run, f"{FORECAST} --out f.xlsx", "delete the file yourself")


def test_a_model_of_the_first_release_is_replaced_even_if_cut_short(run):
    model = Path(__file__).parents[1] / "fixtures" / "version-1" / "linear.gustline"
    Path("m.gustline").write_bytes(model.read_bytes()[:5000])
    assert run(f"fit scada.csv {QUICK} --horizon 1h --out m.gustline")[0] == 0


def test_a_backtest_and_a_score_replace_each_other_and_leave_the_rest(run):
    pd.read_csv("scada.csv")[["time"]].assign(spot=50, imbalance=80).to_csv("prices.csv", index=False)
    everything = "--gate 11:00 --rule india --prices spot,imbalance --price-file prices.csv"
    for _ in range(2):
        assert run(f"{BACKTEST} {everything} --out test")[0] == 0
    assert len(list(Path("test").glob("*.csv"))) == 8
    Path("test/costs.csv").write_text(MINE)
    Path("test/.parts").mkdir()
    Path("test/.parts/mine.part").write_text(MINE)
    pd.read_csv("test/forecasts.csv").query("method == 'persistence'").iloc[:, :4].to_csv(
        "v.csv", index=False
    )
    for _ in range(2):
        assert run("score v.csv --actual scada.csv --capacity 50MW --tz UTC --out test")[0] == 0
    assert run(f"{BACKTEST} --horizon 1h --out test")[0] == 0
    assert not Path("test/savings.csv").exists()
    assert Path("test/costs.csv").read_text() == Path("test/.parts/mine.part").read_text() == MINE


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_known_under_any_name(run, link):
    run("inspect scada.csv --out wx/clean.csv")
    link("wx/clean.csv", "other.csv")
    for inputs in ("wx/clean.csv", "'wx/c*.csv'", "scada.csv --weather mine=wx"):
        assert_refused(run, f"inspect {inputs} --out other.csv", "is one of the inputs")


@pytest.mark.parametrize(
    "command",
    [
        "forecast '*.csv' --out new.csv",
        "forecast scada.csv --weather wx --scenarios wx/below/new.parquet",
        "backtest '*.csv' --out .",
        "score theirs=wx --actual scada.csv --out wx/scored",
        "study ibas-bp '*/*.csv' --out study",
        "init '*/*.csv'",
    ],
)
def test_an_output_may_not_become_an_input(run, command):
    assert_refused(run, command, "would be read as input the next time")


def test_a_farm_files_inputs_count(run):
    Path("farm.toml").write_text('version = 1\nfiles = ["*.csv"]\n')
    for command in (
        "forecast farm.toml --out new.csv",
        "backtest farm.toml --out .",
        "log farm.toml --out a.csv",
    ):
        assert_refused(run, command, "would be read as input")


def test_a_template_replaces_only_its_own_files(run):
    Path("mine.j2").write_text(
        '{% set name = "grid.txt" %}Start;Amount\n'
        '{% for row in rows %}{{ row.start.strftime("%a %d %b") }};{{ row.value }}\n{% endfor %}'
    )
    command = f"{FORECAST} --template mine.j2"
    Path("grid.txt").write_text("Start;Amount\nSun 31 Dec;1\n")
    assert run(f"{command} --out .")[0] == 0
    assert_refused(run, f"{command} --out mine.j2", "is one of the inputs")
    Path("grid.txt").write_text(MINE)
    for out in (".", "grid.txt"):
        assert_refused(run, f"{command} --out {out} --scenarios s.csv", "is not a file of this template")


def test_a_device_takes_any_output(run):
    assert run(f"{FORECAST} --out {os.devnull} --scenarios {os.devnull}")[0] == 0
    assert run(f"{FORECAST} --period 15min --template blocks --out {os.devnull}")[0] == 0


@pytest.fixture
def demo(tmp_path, monkeypatch):
    """What a demo leaves when it is interrupted."""
    monkeypatch.setattr(demo_folder, "_DAYS", 3)
    for name, table in demo_folder.simulated(0).items():
        write_table(table, tmp_path / name)
    (tmp_path / "farm.toml").write_text('version = 1\nname = "Simulated demo farm"\n')
    shutil.copytree(
        Path(__file__).parents[1] / "fixtures/readings-1/readings-archive", tmp_path / "readings-archive"
    )
    return tmp_path


@pytest.mark.parametrize("is_finished", [True, False])
def test_a_demo_clears_its_own_files_and_no_others(demo, is_finished):
    if is_finished:
        demo_folder.write_checksums(demo)
    (demo / "mine.csv").write_text(MINE)
    demo_folder.clear(demo, seed=1)
    assert [path.name for path in demo.iterdir()] == ["mine.csv"]


@pytest.mark.parametrize("is_finished", [True, False])
@pytest.mark.parametrize("name", ["weather.csv", "farm.toml", "farm.gustline", "schedules/mine.csv"])
def test_a_demo_refuses_what_was_changed_or_added(demo, is_finished, name):
    if is_finished:
        demo_folder.write_checksums(demo)
    (demo / "schedules").mkdir()
    with (demo / name).open("a") as file:
        file.write("energy = true\n")
    before = sorted(demo.rglob("*"))
    with pytest.raises(InputError, match=f"{Path(name).name}: was not written by the demo"):
        demo_folder.clear(demo, seed=0)
    assert sorted(demo.rglob("*")) == before
