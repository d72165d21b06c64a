import json
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Timer

import httpx
import pandas as pd
import pytest
from typer.testing import CliRunner

import gustline as gl
from gustline.cli import serve
from gustline.cli.main import application
from gustline.farm.simulate import simulate
from gustline.report.tables import to_csv

pytestmark = pytest.mark.slow

ROUTE = "/v1/models/farm/forecast"


def command(made, *options):
    given = [
        made / "scada.csv",
        "--weather",
        made / "weather.csv",
        "--model",
        made / "farm.gustline",
        *options,
    ]
    return CliRunner().invoke(application(), ["forecast", *map(str, given)])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {
            "horizon": "3h",
            "quantiles": "0.25,0.75",
            "ramp": "20%",
            "issue_time": "2024-01-23T06:00",
            "tz": "UTC",
        },
    ],
)
def test_csv_equals_the_commands(client, made, files, options):
    expected = command(made, *(f"--{name.replace('_', '-')}={value}" for name, value in options.items()))
    answer = client.post(ROUTE, files=files, params=options, headers={"Accept": "text/csv"})
    assert answer.text == expected.stdout
    assert len(answer.text.splitlines()) == 1 + (3 if options else 24)
    notes = expected.stderr.replace(f"{made}{os.sep}", "").replace("note: ", "").splitlines()
    warnings = [
        f"warning[{w['code']}]: {w['message']}" for w in json.loads(answer.headers["Gustline-Warnings"])
    ]
    assert json.loads(answer.headers["Gustline-Notes"]) + warnings == notes


@pytest.mark.parametrize("layout", ["records", "list"])
def test_json_equals_the_commands(client, made, tmp_path, layout):
    command(made, "--out", tmp_path / "forecast.json")
    tables = {"observations": pd.read_csv(made / "scada.csv"), "weather": pd.read_csv(made / "weather.csv")}
    answer = client.post(ROUTE, json={name: table.to_dict(layout) for name, table in tables.items()}).json()
    assert answer["forecast"] == json.loads((tmp_path / "forecast.json").read_text())
    assert answer["failures"] == {}


def test_the_documented_body_gives_a_forecast(client, models):
    gl.Forecaster("persistence", "1h", jobs=1).fit(gl.read(simulate(days=5)[0])).save(
        models / "farm.gustline"
    )
    page = (Path(__file__).parents[2] / "docs" / "service.md").read_text(encoding="utf-8")
    answer = client.post(ROUTE, json=json.loads(re.search(r"```json(.*?)```", page, re.S)[1])).json()
    assert answer["forecast"][0]["time"] == "2024-06-29T00:00:00"


def test_missing_weather_is_noted(client, files):
    notes = client.post(ROUTE, files={"observations": files["observations"]}).json()["notes"]
    assert any("is missing for 24 of 24 steps" in note for note in notes)


def test_a_failed_site_is_named_and_the_others_are_served(client, models):
    scada = simulate(days=10, sites=3, step="1h", runs=False)[0]
    gl.Forecaster("persistence", "2h", jobs=1).fit(gl.read(scada.query("site != 'farm-3'"))).save(
        models / "fleet.gustline"
    )
    sent = {"files": {"observations": to_csv(scada).encode()}}
    answer = client.post("/v1/models/fleet/forecast?total=true", **sent).json()
    assert [row["site"] for row in answer["forecast"][::2]] == ["farm-1", "farm-2"]
    assert list(answer["failures"]) == ["farm-3"]
    headers = client.post("/v1/models/fleet/forecast?format=csv", **sent).headers
    assert (json.loads(headers["Gustline-Failures"]), headers["Gustline-Failure-Count"]) == (
        answer["failures"],
        "1",
    )


@pytest.mark.parametrize("option", ["horizon=9d", "horizon=soon", "quantiles=7,8"])
def test_a_bad_option_gets_the_commands_message(client, made, files, option):
    answer = client.post(f"{ROUTE}?{option}", files=files)
    assert (answer.status_code, answer.json()["detail"]) == (422, str(command(made, f"--{option}").exception))


def test_bad_requests_are_4xx_with_a_reason(client, made, files):
    as_json, path = {"Content-Type": "application/json"}, str(made / "scada.csv")
    for sent, status, words in [
        ({"content": "{", "headers": as_json}, 422, "Invalid JSON"),
        ({"content": "[" * 5000, "headers": as_json}, 422, "Invalid JSON"),
        ({"json": {}}, 422, "observations"),
        ({"json": {"observations": []}}, 422, "holds no table"),
        ({"json": {"observations": [{"a": 1}], "horizon": "4h"}}, 422, "query string"),
        ({"json": {"observations": path}}, 422, "valid array"),
        ({"json": {"observations": [path]}}, 422, "observations"),
        ({"files": {"observations": (None, path)}}, 422, "Send files"),
        ({"files": {"observations": (path, b"")}}, 422, "scada.csv: "),
        ({"files": {"observations": ("a.csv", bytes(range(256)))}}, 422, "a.csv: "),
        ({"files": {"observations": ("a.nc", b"CDF\1" + bytes(99))}}, 422, "a.nc: "),
        ({"files": {"weather": files["weather"]}}, 422, "no file called"),
        ({"files": files, "params": {"weather": path}}, 422, "not permitted"),
        ({"files": files, "params": {"tz": path}}, 422, "--tz"),
        ({"files": files, "params": {"format": "xml"}}, 422, "format"),
        ({"content": "x", "headers": {"Content-Type": "multipart/form-data"}}, 400, "boundary"),
        ({"content": "x", "headers": {"Content-Type": "multipart/form-data; boundary=b"}}, 400, ""),
        ({"content": "time,power"}, 415, "application/json"),
    ]:
        answer = client.post(ROUTE, **sent)
        assert (answer.status_code, words in answer.json()["detail"]) == (status, True), (sent, answer.text)


def test_models_are_listed_with_those_that_do_not_load(client, models, files):
    (models / "broken.gustline").write_text("no model")
    broken, farm = client.get("/v1/models").json()["models"]
    assert broken["error"].startswith("broken.gustline: not a Gustline model")
    assert client.post("/v1/models/broken/forecast", files=files).status_code == 409
    assert farm == {
        "name": "farm",
        "method": "auto",
        "horizon": "24h",
        "step": "1h",
        "quantiles": [0.05, 0.1, 0.5, 0.9, 0.95],
        "target": "power_mw",
        "unit": "MW",
        "sites": ["farm"],
        "trained_until": "2024-01-21T23:00:00+01:00",
        "error": None,
    }


def test_openapi_shows_the_public_routes_only(client):
    document = client.get("/openapi.json").json()
    assert list(document["paths"]) == ["/health", "/v1/models", "/v1/models/{name}/forecast"]
    assert set(re.findall(r"schemas/(\w+)", json.dumps(document))) == set(document["components"]["schemas"])
    assert client.get("/docs").status_code == 404


def test_a_replaced_model_is_picked_up_and_a_half_written_one_is_not(client, made, models, files):
    def served():
        return client.post(ROUTE, files=files).raise_for_status().json()

    old, new, path = served(), (made / "other.gustline").read_bytes(), models / "farm.gustline"
    for size in (0, len(new) // 2):
        path.write_bytes(new[:size])
        assert (answer := served())["forecast"] == old["forecast"]
        assert "earlier version" in answer["notes"][-1]
    path.write_bytes(new)
    assert served()["forecast"] != old["forecast"]
    path.unlink()
    Timer(0.05, shutil.copy, [made / "farm.gustline", path]).start()
    served()
    assert served() == old
    path.unlink()
    assert client.post(ROUTE, files=files).status_code == 404


def test_requests_at_once_during_replacements_get_one_model_or_the_other(start, made, models, files):
    client = start(workers=2)

    def served():
        return client.post(f"{ROUTE}?format=csv", files=files).raise_for_status().text

    versions, expected = [(made / f"{name}.gustline").read_bytes() for name in ("other", "farm")], set()
    for version in versions:
        (models / "farm.gustline").write_bytes(version)
        expected.add(served())
    with ThreadPoolExecutor(4) as pool:
        answers = [pool.submit(served) for _ in range(16)]
        for number, answer in enumerate(answers):
            (models / "farm.gustline").write_bytes(versions[number % 2])
            assert answer.result() in expected


def test_the_command_serves_with_the_token_from_the_environment(models):
    words = [sys.executable, "-m", "gustline", "serve", "--models", models, "--port", "0"]
    environment = os.environ | {"GUSTLINE_TOKEN": "open-sesame"}
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, env=environment) as process:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", process.stderr.readline())[0]
            with httpx.Client(base_url=address, timeout=120, trust_env=False) as client:
                assert client.get("/v1/models").status_code == 401
                assert client.get("/v1/models", headers={"Authorization": "Bearer open-sesame"}).is_success
        finally:
            process.terminate()
        assert process.stderr.read() == ""


def test_a_missing_extra_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(serve, "find_spec", lambda name: None)
    with pytest.raises(gl.InputError, match=r"\[serve\]"):
        serve.serve()


def test_a_plan_comes_as_a_file_or_as_rows(client, made, files):
    rows = [{"start": "2024-01-25 06:00", "end": "2024-01-25 09:00", "availability": "0%"}]
    plan = pd.DataFrame(rows).to_csv(index=False).encode()
    tables = {"observations": pd.read_csv(made / "scada.csv"), "weather": pd.read_csv(made / "weather.csv")}
    body = {name: table.to_dict("list") for name, table in tables.items()} | {"plan": rows}
    for sent in ({"files": files | {"plan": ("plan.csv", plan)}}, {"json": body}):
        table = pd.DataFrame(client.post(ROUTE, params={"potential": True}, **sent).json()["forecast"])
        assert table["available_capacity"].tolist() == [50] * 6 + [0] * 3 + [50] * 15
        assert table["q0.95"][6:9].max() == 0
    refused = client.post(ROUTE, files=files | {"plan": ("plan.csv", plan.replace(b"09:00", b"05:00"))})
    assert refused.status_code == 422 and "plan.csv, row 2: ends before" in refused.json()["detail"]
