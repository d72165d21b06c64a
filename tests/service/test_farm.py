"""Schedules and warnings on the routes, a farm's own files, and the page with a real job and provider."""

import json
import time

import pandas as pd
import pytest
from browsing import PHONE, chromium, watched_page
from farms import tables
from open_meteo_server import OpenMeteo

import gustline as gl
from gustline.operations import farm_file
from gustline.report.tables import to_json

pytestmark = pytest.mark.slow

ROUTE = "/v1/models/farm/forecast"


@pytest.fixture
def farm(tmp_path):
    farm = farm_file.parse('version = 1\nname = "North"\nfiles = ["scada.csv"]', tmp_path / "farm.toml")
    farm.schedule("").parent.mkdir(parents=True)
    farm.schedule("2024-05-01").write_text("a schedule")
    farm.status_page.write_text("<h1>All is well</h1>")
    return farm


def test_a_schedule_comes_with_its_unit_and_totals(client, made, files):
    asked = {"day": "2024-01-24", "period": "30min", "energy": True, "issue_time": "2024-01-23T23:00"}
    model = gl.load(made / "farm.gustline")
    expected = model.predict(model.read(made / "scada.csv", weather=made / "weather.csv"), **asked)
    answer = client.post(ROUTE, files=files, params=asked).json()
    assert answer["forecast"] == json.loads(to_json(expected)) and len(expected) == 48
    assert (answer["unit"], answer["totals"]) == ("MWh", expected.attrs["totals"])


def test_warnings_come_in_json_and_in_a_header(client, files):
    del files["weather"]
    answer, table = (client.post(ROUTE, files=files, params={"format": kind}) for kind in ("json", "csv"))
    warnings = answer.json()["warnings"]
    assert "no-weather" in [each["code"] for each in warnings] and answer.json()["totals"] is None
    assert json.loads(table.headers["Gustline-Warnings"]) == warnings
    assert table.headers["Gustline-Warning-Count"] == str(len(warnings))


def test_a_farms_files_are_behind_the_guard(start, farm):
    client, token = start(token="secret", farm=farm), {"Authorization": "Bearer secret"}
    for path in ("/status", "/page/status", "/schedules/day-ahead/2024-05-01.csv", "/schedules/latest.csv"):
        assert client.get(path).status_code == 401
    assert client.get("/schedules/day-ahead/2024-05-01.csv", headers=token).text == "a schedule"
    assert "sandbox" in client.get("/status", headers=token).headers["Content-Security-Policy"]
    for path in (
        "/schedules/latest.csv",
        "/schedules/day-ahead/2024-05-02.csv",
        "/schedules/day-ahead/x.csv",
    ):
        assert client.get(path, headers=token).status_code == 404
    assert start().get("/status").status_code == 404


def test_the_page_fetches_weather_shows_warnings_and_leads_to_the_status(start, farm, tmp_path):
    expect = pytest.importorskip("playwright.sync_api").expect
    now = pd.Timestamp(int(time.time()), unit="s")
    scada = tables(days=16, start=str(now.floor("h") - pd.Timedelta(days=16)))[0]
    scada.iloc[-12:, 1:] = [21.5, 8.1, 200, 4]
    scada.to_csv(tmp_path / "scada.csv", index=False, date_format="%Y-%m-%dT%H:%MZ")
    # Without single runs, the job's process makes a dozen requests and not two hundred.
    with OpenMeteo(now=now, fault=lambda request: "plan" if request.api == "single" else None) as provider:
        address = str(start(weather_url=provider.url, token="secret", farm=farm).base_url)
        with chromium() as browser, watched_page(browser, PHONE, address) as page:
            page.goto(address)
            page.fill("#token", "secret")
            page.press("#token", "Enter")
            page.set_input_files("#observations", tmp_path / "scada.csv")
            page.fill("[name=location]", "53.9,1.86")
            page.press("[name=location]", "Tab")
            page.select_option("#method", "linear")
            page.select_option("#horizon", "4h")
            page.click("#start")
            expect(page.locator("#warnings")).to_contain_text("have not changed since", timeout=120_000)
            expect(page.frame_locator("#report").locator("body")).to_contain_text(
                "ecmwf_ifs: wind_speed_100m"
            )
            page.get_by_role("link", name="The status of North").click()
            expect(page.locator("h1")).to_have_text("All is well")
    assert {float(each.query["latitude"]) for each in provider.asked("previous")} == {53.9}
