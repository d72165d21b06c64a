"""No grid's file, nomination or cost is made from a guess, in any command."""

from pathlib import Path

import pandas as pd
import pytest
from farms import POWER, tables

import gustline as gl
from gustline.report import write_submission

pytestmark = pytest.mark.usefixtures("small_fits")


def first_block(scada, tmp_path, **options):
    farm = gl.read(scada, **options)
    model = gl.Forecaster("persistence", "1h", jobs=1).fit(farm)
    table = model.predict(farm, period="15min", potential=True)
    return pd.read_csv(write_submission(table, farm, "blocks", tmp_path)[0]).iloc[0, -2:].tolist()


def readings(name=POWER, factor=1.0):
    scada = tables(days=16, step="15min")[0]
    return pd.DataFrame({"time": scada["time"], name: scada[POWER] * factor})


@pytest.mark.parametrize(
    ("name", "factor", "options"),
    [
        ("power", 1000, {}),
        ("power", 1 / 50, {}),
        ("power (%)", 2, {}),
        ("energy_kwh", 250, {}),
        ("power", 1000, {"unit": "kW", "capacity": 50_000}),
        ("power_mw", 1000, {"unit": "kW"}),
        ("power_kw", 1000, {"scale": 0.001, "unit": "MW"}),
        ("power_kw", 1000, {"scale": 0.001}),
        ("power_mw", -1, {"scale": -1000}),
        ("power_mw", 1000, {"scale": 0.001}),
        ("energy_mwh", 0.25, {"scale": 4}),
        ("power_mw", 10, {"scale": 0.1}),
    ],
)
def test_a_grids_file_has_the_same_megawatts_whatever_the_unit(tmp_path, name, factor, options):
    expected = first_block(readings(), tmp_path, capacity="50MW")
    assert expected[1] == 50
    found = first_block(readings(name, factor), tmp_path, **{"capacity": "50MW"} | options)
    assert found == pytest.approx(expected, abs=0.011)


@pytest.mark.parametrize(
    ("name", "factor", "options", "remedy"),
    [
        (POWER, 1, {}, "--capacity"),
        ("power", 1000, {"capacity": 50_000}, "--unit"),
        ("power (%)", 2, {"capacity": 100}, "--capacity with its unit"),
        ("power_kw", 1000, {"capacity": "50MW", "scale": [0.001, "same-unit"]}, "--unit"),
        ("power_kw", 1, {"capacity": "50MW", "scale": 1000}, "--unit"),
        (POWER, 1, {"capacity": "50MW", "scale": 0.1}, "--unit"),
    ],
)
def test_a_grids_file_is_refused_on_a_guess(tmp_path, name, factor, options, remedy):
    with pytest.raises(gl.InputError, match=remedy):
        first_block(readings(name, factor), tmp_path, **options)


def test_stamps_in_utc_do_not_tell_the_grids_day(tmp_path):
    scada = readings().assign(time=lambda table: table["time"].dt.tz_localize("UTC"))
    with pytest.raises(gl.InputError, match="Set --tz"):
        first_block(scada, tmp_path, capacity="50MW")
    assert first_block(scada, tmp_path, capacity="50MW", tz="UTC")[1] == 50


@pytest.mark.parametrize(
    ("command", "remedy"),
    [
        ("forecast mw.csv --method persistence --rule india", "--capacity"),
        ("backtest mw.csv --method persistence --gate 11:00 --rule china-south --out o", "--capacity"),
        ("score theirs.csv --actual mw.csv --rule korea --out o", "--capacity"),
        ("score theirs.csv --actual bare.csv --capacity 50 --rule korea --out o", "--unit"),
        ("score theirs.csv --actual bare.csv --prices a,b --out o", "--unit"),
    ],
)
def test_a_nomination_and_a_cost_are_refused_on_a_guess(tmp_path, monkeypatch, command_line, command, remedy):
    monkeypatch.chdir(tmp_path)
    readings().to_csv("mw.csv", index=False)
    readings("power").assign(a=50, b=60).to_csv("bare.csv", index=False)
    readings("forecast").to_csv("theirs.csv", index=False)
    status, _, said = command_line(command)
    assert status == 2 and f"Set {remedy}" in said and not Path("o/report.html").exists()


def test_a_backtest_states_the_capacity_that_it_divides_by():
    scada = readings()
    scada.loc[scada.index[-300:], POWER] *= 1.2
    result = gl.backtest(gl.read(scada), "persistence", horizon="1h", every="6h", refit=None, jobs=1)
    [stated] = [note for note in result.notes if note.startswith("Capacity was estimated")]
    row = result.summary.set_index("method").loc["persistence"]
    assert float(stated.split()[4]) == pytest.approx(row["rmse"] / row["nrmse"], rel=1e-3)
