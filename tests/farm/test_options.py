"""Every data option reaches every reader from its one declaration."""

import inspect
from pathlib import Path

import pytest
import typer.main
from farms import read, tables
from forms import table

import gustline as gl
from gustline.cli.main import application
from gustline.farm.options import DATA_OPTIONS
from gustline.operations import farm_file
from gustline.service.form import index_html
from gustline.service.schemas import ForecastOptions

HEAD = 'version = 1\nfiles = ["scada.csv"]\n'
CURVE = "3:0,8:1200,12:3000,25:3000"


@pytest.mark.parametrize("command", ["inspect", "forecast", "fit", "backtest", "score", "init", "study"])
def test_each_is_a_flag(command):
    assert {each.name for each in typer.main.get_command(application()).commands[command].params} >= set(
        DATA_OPTIONS
    )


def test_each_is_a_keyword_a_key_and_a_field():
    for names in (inspect.signature(gl.read).parameters, farm_file.KEYS, ForecastOptions.model_fields):
        assert set(names) >= set(DATA_OPTIONS)
    assert [name for name in DATA_OPTIONS if f'name="{name}"' not in index_html()] == ["known"]  # ticks
    with pytest.raises(TypeError, match="capcity"):
        gl.read(tables()[0], capcity=3)


def test_models_and_farm_files_remember_what_was_said(command_line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scada = table(480, step="30min")[["time", "power"]].rename(columns={"power": "power_mw"})
    export = scada.assign(fuel="Wind", power_mw=-scada["power_mw"], ff=36.0, spare=1.0)
    export.loc[40:41, "power_mw"] = 5
    export.to_csv("scada.csv", index=False)
    export.assign(fuel="Gas", power_mw=7).to_csv("scada.csv", index=False, header=False, mode="a")
    said = "--where fuel=Wind --scale=-1 --missing=5 --step 1h --column ff=speed:kmh --column spare=ignore"
    expected = {"where": ["fuel=Wind"], "scale": ["-1"], "missing": ["5"], "step": "1h"}
    expected["column"] = ["ff=speed:km/h", "spare=ignore"]
    assert command_line(f"init scada.csv {said} --capacity 3000MW --tz UTC")[0] == 0
    assert farm_file.load(Path("farm.toml")).data.items() >= expected.items()
    assert command_line(f"fit scada.csv {said} --method linear --horizon 2h --out m.gustline")[0] == 0
    model = gl.load("m.gustline")
    frame = model.read("scada.csv").to_frame()
    assert list(frame)[4:] == ["ff"] and frame["ff"].round(9).eq(10).all()
    hourly = scada["power_mw"].drop([40, 41]).groupby(lambda row: row // 2).mean()
    assert frame["actual"].sum() == pytest.approx(hourly.sum()) and frame["actual"].isna().sum() == 1
    assert model.predict(model.read("scada.csv")).attrs["warnings"] == []
    [warning] = model.predict(model.read("scada.csv", scale=-1.01)).attrs["warnings"]
    assert '--scale is "-1.01", but was "-1"' in warning["message"]


def test_the_farm_file_takes_bare_numbers():
    file = farm_file.parse(HEAD + 'scale = -1\nmissing = [-99.99, "ws=0"]', Path("farm.toml"))
    assert file.data == {"scale": -1, "missing": [-99.99, "ws=0"]}
    with pytest.raises(gl.InputError, match='line 3: `scale` "True" cannot be used'):
        farm_file.parse(HEAD + "scale = [true]", Path("farm.toml"))


def test_a_saved_model_does_not_ignore_the_hub_height(command_line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables()[0].to_csv("scada.csv", index=False)
    gl.Forecaster("persistence", "2h").fit(read("scada.csv")).save("m.gustline")
    status, _, said = command_line("forecast scada.csv --model m.gustline --hub-height banana")
    assert status == 2 and "--hub-height banana is not a hub's height" in said
    status, _, said = command_line("forecast scada.csv --model m.gustline --hub-height 120 --strict")
    assert status == 3 and "--hub-height is 120.0, but was not given when the model was fitted" in said


def test_the_farm_file_takes_the_turbines_data_and_reads_the_curve_beside_it(tmp_path):
    (tmp_path / "curve.csv").write_text("speed,kw\n3,0\n8,1200\n12,3000\n25,3000\n")
    file = farm_file.parse(HEAD + 'hub_height = 120\npower_curve = "curve.csv"', tmp_path / "farm.toml")
    assert file.data == {"hub_height": 120, "power_curve": CURVE}
    with pytest.raises(gl.InputError, match="line 3: `hub_height` banana is not"):
        farm_file.parse(HEAD + 'hub_height = "banana"', Path("farm.toml"))


def test_the_service_takes_a_curve_but_never_a_path():
    assert ForecastOptions(power_curve=CURVE).given() == {"power_curve": CURVE}
    with pytest.raises(ValueError, match="pattern"):
        ForecastOptions(power_curve="curve.csv")
