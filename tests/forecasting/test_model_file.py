import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from farms import read, tables

import gustline as gl

FIXTURES = Path(__file__).parent.parent / "fixtures" / "version-1"


@pytest.fixture(scope="module")
def content(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "m.gustline"
    gl.Forecaster("climatology", "2h").fit(read(tables()[0])).save(path)
    return path.read_bytes()


def rewritten(content, name, change):
    result = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return result.getvalue()


def refusal(content, tmp_path):
    (tmp_path / "m.gustline").write_bytes(content)
    with pytest.raises(gl.InputError, match=r"m\.gustline: ") as error:
        gl.load(tmp_path / "m.gustline")
    return str(error.value)


@pytest.mark.parametrize("folder", sorted(FIXTURES.parent.glob("version-1*")), ids=lambda path: path.name)
def test_version_1_files_still_give_their_forecasts(folder):
    """The fixtures are never remade: a later release must open them as they are."""
    expected = pd.read_csv(folder / "expected.csv")
    farm = read(FIXTURES / "scada.csv", FIXTURES / "weather.csv")
    assert set(expected["model"]) == {path.stem for path in folder.glob("*.gustline")}
    for name, rows in expected.groupby("model"):
        forecast = gl.load(folder / f"{name}.gustline").predict(farm).select_dtypes("float")
        np.testing.assert_allclose(forecast, rows[forecast.columns], atol=0.01, err_msg=name)


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.parent.glob("version-1*/*.gustline")), ids=lambda path: path.stem
)
def test_a_version_1_file_is_saved_again_as_version_2_with_nothing_lost(path, tmp_path):
    farm = read(FIXTURES / "scada.csv", FIXTURES / "weather.csv")
    old = gl.load(path)
    old.save(tmp_path / "new.gustline")
    assert json.loads(zipfile.ZipFile(tmp_path / "new.gustline").read("manifest.json"))["version"] == 2
    new = gl.load(tmp_path / "new.gustline")
    pd.testing.assert_frame_equal(new.predict(farm), old.predict(farm))
    assert new.notes_ == old.notes_ != []
    assert new.fitted.reading_options == old.fitted.reading_options


@pytest.mark.parametrize(
    ("spare", "name"), [("gwo-svr", "gwo-svm"), ("fig-pso-svm", "pso-svm"), ("fig-gwo-svr", "fig-gwo-svm")]
)
def test_a_spare_name_of_a_method_in_a_version_1_file_is_converted(spare, name, tmp_path):
    def renamed(text):
        return json.dumps(json.loads(text) | {"method": spare, "methods": [spare]})

    content = (FIXTURES / "fig-gwo-svm.gustline").read_bytes()
    (tmp_path / "m.gustline").write_bytes(rewritten(content, "manifest.json", renamed))
    assert gl.load(tmp_path / "m.gustline").method == name


def test_a_version_1_file_keeps_its_count_of_turbines_and_its_weather_without_delay(tmp_path):
    def counting(text):
        return text.replace(b'"full_availability": 1.0', b'"full_availability": 20.0')

    content = (FIXTURES / "linear.gustline").read_bytes()
    (tmp_path / "m.gustline").write_bytes(rewritten(content, "0/record.json", counting))
    options = gl.load(tmp_path / "m.gustline").fitted.reading_options
    assert (options["turbines"], options["weather_delay"]) == (20, "0")


@pytest.mark.parametrize("share", [0.01, 0.5, 0.999])
def test_a_truncated_file_is_refused(content, share, tmp_path):
    assert "truncated or damaged" in refusal(content[: int(len(content) * share)], tmp_path)


def test_flipped_bytes_are_refused_or_harmless(content, tmp_path):
    farm, path = read(tables()[0]), tmp_path / "m.gustline"
    path.write_bytes(content)
    expected = gl.load(path).predict(farm)
    refused = 0
    for position in np.random.default_rng(0).integers(len(content), size=60):
        path.write_bytes(content[:position] + bytes([content[position] ^ 0xFF]) + content[position + 1 :])
        try:
            pd.testing.assert_frame_equal(gl.load(path).predict(farm), expected)
        except gl.InputError:
            refused += 1
    assert refused > 30


def test_foreign_files_are_refused(tmp_path):
    other = io.BytesIO()
    with zipfile.ZipFile(other, "w") as archive:
        archive.writestr("readme.txt", "hello")
    for foreign in (b"", b"time,power\n", other.getvalue()):
        assert "not a Gustline model" in refusal(foreign, tmp_path)


def test_a_newer_file_asks_for_an_upgrade(content, tmp_path):
    newer = rewritten(content, "manifest.json", lambda text: json.dumps(json.loads(text) | {"version": 3}))
    assert "made by a newer Gustline" in refusal(newer, tmp_path)


def test_pickled_arrays_and_unknown_records_are_refused(content, tmp_path):
    pickled = io.BytesIO()
    np.save(pickled, np.array([{}], dtype=object))
    assert "damaged" in refusal(rewritten(content, "0/0.npy", lambda _: pickled.getvalue()), tmp_path)
    renamed = rewritten(
        content, "0/record.json", lambda text: text.replace(b'"calibrated-method"', b'"other"')
    )
    assert "damaged" in refusal(renamed, tmp_path)


def test_a_file_that_unpacks_to_a_huge_size_is_refused(content, tmp_path):
    assert "past the limits" in refusal(rewritten(content, "0/0.npy", lambda _: bytes(60_000_000)), tmp_path)


def test_the_same_fit_gives_the_same_bytes(content, tmp_path):
    gl.Forecaster("climatology", "2h").fit(read(tables()[0])).save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == content


def test_a_saved_model_keeps_its_warnings_and_its_forecasts_repeat_them(tmp_path):
    scada, weather = tables()
    farm = read(scada, weather[weather["issue_time"] == weather["issue_time"].max()])
    model = gl.Forecaster("persistence", "2h").fit(farm)
    model.save(tmp_path / "m.gustline")
    loaded = gl.load(tmp_path / "m.gustline")
    assert [each["code"] for each in loaded.warnings_] == ["weather-unused"]
    assert (loaded.warnings_, loaded.notes_) == (model.warnings_, model.notes_)
    assert loaded.predict(farm).attrs["warnings"] == model.warnings_
