"""The example notebook runs, and what a notebook's user leans on holds."""

import json
from pathlib import Path

import pandas as pd
import pytest
from farms import POWER, read, tables
from sklearn.base import clone

import gustline as gl

pytestmark = pytest.mark.slow

NOTEBOOK = Path(__file__).parent.parent / "examples" / "notebook.ipynb"


def test_the_notebook_runs_and_stores_no_output():
    namespace = {}
    for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            assert cell["outputs"] == []
            exec("".join(cell["source"]), namespace)
    assert len(namespace["schedule"]) == 24
    result = namespace["result"]
    assert f"<td>{result.summary['nrmse'].iloc[0]:.1%}</td>" in result._repr_html_()


def test_a_saved_model_reads_newer_files_as_it_read_its_own(tmp_path):
    scada = tables(days=8)[0].assign(other_mw=lambda table: table[POWER] / 2)
    scada["time"] = scada["time"].dt.strftime("%d/%m/%Y %H:%M")
    farm = read(scada, tz="Europe/Berlin", day_first=True, stamps="end")
    gl.Forecaster("persistence", "2h", jobs=1).fit(farm).save(tmp_path / "m.gustline")
    model, newer = (
        gl.load(tmp_path / "m.gustline"),
        gl.Upload("new.csv", scada.tail(30).to_csv(index=False).encode()),
    )
    again = model.read(newer)
    assert (again.target, again.options.stamps, again.sites[0].capacity) == (POWER, "end", 50)
    assert again.to_frame()["time"].iloc[-1] == pd.Timestamp("2024-01-08 23:00", tz="Europe/Berlin")
    assert model.read(newer, tz="UTC").clock.zone == "UTC"


def test_a_farm_as_a_frame_has_every_step_with_its_flag():
    times = pd.date_range("2024-05-01", periods=6, freq="10min").delete(2)
    frame = read(pd.DataFrame({POWER: [1, 2, 900, 4, 5], "Wind (km/h)": 36.0}, index=times)).to_frame()
    assert frame["flag"].tolist() == ["ok", "ok", "missing", "impossible", "ok", "ok"]
    assert frame["actual"].dropna().tolist() == [1, 2, 4, 5]
    assert frame["Wind (km/h)"].dropna().tolist() == pytest.approx([10] * 5)


def test_a_clone_has_the_settings_but_not_the_fit_and_names_stay_text():
    farm = gl.read(tables(days=8)[0][["time", POWER]].rename(columns={POWER: "<b>power"}))
    model = gl.Forecaster("linear", "2h", 9, settings={"weather": False}, seed=3, jobs=1).fit(farm)
    copy = clone(model)
    assert copy.get_params() == model.get_params() and copy.settings is not model.settings
    with pytest.raises(gl.InputError, match="not been fitted"):
        copy.predict(farm)
    assert "power" not in copy._repr_html_()
    for shown in (farm._repr_html_(), model._repr_html_()):
        assert "&lt;b&gt;power" in shown and "<b>" not in shown
    pd.testing.assert_frame_equal(copy.fit(farm).predict(farm), model.predict(farm))
