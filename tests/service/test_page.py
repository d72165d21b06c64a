"""The page's endpoints and words. Jobs run within the test, so that no weather provider can be reached."""

import asyncio
import sys
from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pandas as pd
import pytest

import gustline as gl
from gustline.farm.options import ReadOptions
from gustline.methods.registry import METHODS
from gustline.reading import assembly
from gustline.report.tables import to_csv
from gustline.service import job_process, jobs
from gustline.service.pool import WorkerPool
from gustline.service.schemas import DataOptions
from gustline.service.wording import FIELDS, METHOD_LINES, as_field
from gustline.support.diagnostics import note
from gustline.support.words import IfOffered, Option, spelt
from gustline.weather.locations import Location

pytestmark = pytest.mark.usefixtures("small_fits")

QUICK = {"method": "linear", "horizon": "2h", "tz": "Europe/Berlin"}
PLACE = {"location": "53.9,1.86"}


@pytest.fixture(autouse=True)
def fetch(made, monkeypatch):
    """Stands in for the Open-Meteo client. What it "fetches" is read from the simulated weather file."""

    def read(source, *, weather=None, **options):
        fetched = isinstance(weather, Path) and weather == stand_in.call_args.args[0]
        return gl_read(source, weather=made / "weather.csv" if fetched else weather, **options)

    async def within_the_test(job):
        monkeypatch.setattr(job_process, "_tell", job.state.update)
        await asyncio.to_thread(job_process.work, job.folder)
        return 0

    stand_in, gl_read = (
        Mock(side_effect=lambda folder, *_, **__: [note("fetched", "48 runs.", file=str(folder))]),
        gl.read,
    )
    monkeypatch.setitem(sys.modules, "gustline.weather.open_meteo.fetch", SimpleNamespace(fetch=stand_in))
    monkeypatch.setattr(assembly, "read", read)
    monkeypatch.setattr(jobs, "_run", within_the_test)
    return stand_in


@pytest.fixture
def history(made):
    return {"observations": ("history.csv", (made / "history.csv").read_bytes())}


@pytest.fixture
def finished(until):
    def run(client, files, options):
        job = f"/page/jobs/{client.post('/page/jobs', files=files, params=options).json()['job']}"
        until(lambda: client.get(job).json()["status"] in ("done", "failed"))
        return job

    return run


def words(report):
    return report.text.partition("<body>")[2].partition("<footer>")[0]


def test_coordinates_take_the_place_of_a_weather_file(start, history, made, fetch, finished):
    client = start(weather_url="http://localhost/own")
    asked = client.post("/page/inspect", files=history, params=PLACE).json()
    assert "no zone" in asked["problem"] and asked["fields"] == ["tz"]
    summary = client.post("/page/inspect", files=history, params=PLACE | {"tz": "UTC"}).json()["summary"]
    assert not summary["lacks_weather"] and not fetch.called

    job = finished(client, history, QUICK | PLACE)
    assert fetch.call_args.args[1] == {"": Location(53.9, 1.86)}
    assert fetch.call_args.kwargs.items() >= {"start": "2023-12-31", "url": "http://localhost/own"}.items()
    farm = gl.read(made / "history.csv", weather=made / "weather.csv", tz="Europe/Berlin", **PLACE)
    expected = gl.Forecaster("linear", "2h", jobs=1).fit(farm).predict(farm)
    assert client.get(f"{job}/forecast.csv").text == to_csv(expected)
    report = words(client.get(f"{job}/report.html"))
    assert "<li>fetched: 48 runs." in report
    assert "“Capacity of one site” states it" in report and "--" not in report and "`" not in report


def test_nothing_is_fetched_unasked(client, models, made, history, files, fetch, finished):
    farm = gl.read(made / "history.csv", tz="UTC", **PLACE)
    gl.Forecaster("persistence", "2h", jobs=1).fit(farm).save(models / "placed.gustline")
    for given, options in (
        (files | history, QUICK | PLACE | {"method": "persistence"}),
        (history, {"model": "placed"}),
    ):
        assert client.get(finished(client, given, options)).json()["status"] == "done"
    assert not fetch.called


def test_a_served_model_forecasts_without_a_fit(client, files, finished, monkeypatch):
    monkeypatch.setattr(gl.Forecaster, "fit", Mock(side_effect=gl.InputError("fitted")))
    monkeypatch.setattr("gustline.report.forecast.backtest", backtest := Mock())
    assert [model["name"] for model in client.get("/page/setup").json()["models"]] == ["farm"]
    job = finished(client, files, {"model": "farm"})
    expected = client.post("/v1/models/farm/forecast", files=files, params={"format": "csv"})
    assert client.get(f"{job}/forecast.csv").text == expected.text
    assert "fitted earlier" in words(client.get(f"{job}/report.html")) and not backtest.called
    assert client.get(f"{job}/model.gustline").status_code == 404
    assert client.post("/page/jobs", files=files, params={"model": "absent"}).status_code == 404

    times = pd.date_range("2024-01-01", periods=9, freq="10min")
    other = {"observations": to_csv(pd.DataFrame({"time": times, "power_mw": range(9)})).encode()}
    problem = client.post("/page/inspect", files=other, params={"model": "farm"}).json()["problem"]
    assert "its step is 10min, but the model's is 1h" in problem


def test_every_reading_option_reaches_the_reader_and_has_a_field(client, files, monkeypatch):
    options = {each.name for each in fields(ReadOptions)}
    assert set(DataOptions.model_fields) == options <= set(FIELDS)
    html = client.get("/").text
    assert [label for label in FIELDS.values() if label not in html] == []
    assert [name for name in options - {"known"} if f'name="{name}"' not in html] == []
    assert "--" not in html

    async def within_the_test(pool, work, model=None):
        return work(model) if model else work()

    monkeypatch.setattr(WorkerPool, "run", within_the_test)
    monkeypatch.setattr("gustline.service.uploads.read", read := Mock(side_effect=gl.InputError("enough")))
    given = {
        "location": ["53.9,1.86"],
        "stamps": "end",
        "encoding": "cp949",
        "weather_delay": "gfs=5h,ifs=7h",
    }
    for route in ("/page/inspect", "/v1/models/farm/forecast"):
        assert "enough" in client.post(route, files=files, params=given).text
        assert read.call_args.kwargs.items() >= given.items()


def test_the_lines_explain_methods_that_exist():
    assert set(METHOD_LINES) <= set(METHODS)


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Set " + Option("day_first") + IfOffered(" or " + Option("month_first")) + ".", "Set “Date order”."),
        ("If not, set " + Option("weather_tz") + ".", "If not, set “Weather's zone”."),
        ("Check the times" + IfOffered(", or lower " + Option("settings")) + ".", "Check the times."),
        ('"a --tz `b`" is empty.', '"a --tz `b`" is empty.'),
    ],
)
def test_messages_name_fields_and_not_options(message, shown):
    assert spelt(message, as_field) == shown
