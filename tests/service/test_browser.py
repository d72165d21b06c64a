from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import httpx
import pytest
from browsing import LAPTOP, PHONE, chromium, watched_page

import gustline as gl
from gustline.report.tables import to_csv

pytestmark = pytest.mark.slow

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=60_000)

DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    document.querySelector(".drop").dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("link", name=name).click()
    return started.value.path()


@pytest.fixture
def behind_a_proxy(start):
    """The address of a service with a token, under a proxy's path."""
    service = start(token="open-sesame").base_url

    class Proxy(BaseHTTPRequestHandler):
        def forward(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            address = f"{service}{self.path.removeprefix('/wind')}"
            answer = httpx.request(
                self.command,
                address,
                headers=self.headers.items(),
                content=body,
                timeout=120,
                trust_env=False,
            )
            self.send_response_only(answer.status_code)
            for header in answer.headers.multi_items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(answer.content)

        do_GET = do_POST = forward

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        Thread(target=proxy.serve_forever).start()
        yield f"http://127.0.0.1:{proxy.server_port}/wind/"
        proxy.shutdown()


def assert_the_forecast_is_in_view(page):
    """Its whole chart, with nothing to scroll inside the frame."""
    report = page.frame_locator("#report")
    expect(report.locator("#chart-0 .main-svg").first).to_be_visible()
    frame = page.query_selector("#report").content_frame()
    frame.wait_for_function("() => document.documentElement.scrollHeight <= innerHeight")
    chart = report.locator("#chart-0").bounding_box()
    assert 0 < chart["y"] < chart["y"] + chart["height"] <= page.viewport_size["height"]


def test_own_files_on_a_laptop_behind_a_proxy_and_a_token(browser, behind_a_proxy, made):
    home = behind_a_proxy
    with watched_page(browser, LAPTOP, home) as page:
        page.goto(home)
        for token in ("guess", "open-sesame"):
            page.get_by_label("Token").fill(token)
            page.get_by_role("button", name="Continue").click()
            expect(page.get_by_text("not this service's token")).to_have_count(int(token == "guess"))
        page.get_by_label("SCADA history").first.set_input_files(made / "history.csv")
        page.locator("#weather").set_input_files(made / "weather.csv")
        expect(page.get_by_label("wind_speed_100m is known ahead")).to_be_checked()
        page.get_by_label("Capacity").fill("50MW")
        page.get_by_label("Capacity").blur()
        expect(page.locator("#reading")).to_contain_text("Capacity: 50 MW.")

        page.get_by_label("How far ahead").select_option("4h")
        page.get_by_label("Method").select_option("linear")
        expect(page.locator("#method-line")).to_contain_text("A regression")
        page.get_by_role("button", name="Make the forecast").click()
        expect(page.get_by_role("progressbar")).to_be_visible()
        report = page.frame_locator("#report")
        expect(report.locator("h1")).to_have_text("Forecast from history.csv")
        assert_the_forecast_is_in_view(page)
        page.reload()
        assert_the_forecast_is_in_view(page)

        farm = gl.read(made / "history.csv", weather=made / "weather.csv", capacity="50MW")
        expected = to_csv(gl.Forecaster("linear", "4h", jobs=1).fit(farm).predict(farm))
        assert download(page, "Download the forecast").read_text() == expected
        assert to_csv(gl.load(download(page, "Download the model")).predict(farm)) == expected
        assert "Did the bands hold?" in download(page, "Download the report").read_text(encoding="utf-8")


def test_the_demo_on_a_phone(browser, client):
    with watched_page(browser, PHONE, home := str(client.base_url)) as page:
        page.goto(home)
        page.get_by_role("button", name="simulated demo farm").click()
        expect(page.locator("#reading")).to_contain_text("readings of power_mw, one every 15min")
        page.get_by_role("button", name="Make the forecast").click()
        page.get_by_role("button", name="Stop").click()
        page.get_by_label("Method").select_option("persistence")
        page.get_by_label("How far ahead").select_option("1h")
        page.get_by_role("button", name="Make the forecast").click()
        expect(page.get_by_role("button", name="Stop")).to_be_visible()
        page.reload()
        expect(page.frame_locator("#report").locator("h1")).to_contain_text("simulated")
        assert_the_forecast_is_in_view(page)
        assert len(download(page, "Download the forecast").read_text().splitlines()) == 1 + 4


def test_the_column_check_restates_columns(browser, client):
    rows = [f"2021-04-13 {hour:02d}:00,{-hour if hour < 9 else ''},36,{hour}" for hour in range(24)]
    with watched_page(browser, PHONE, home := str(client.base_url)) as page:
        page.goto(home)
        expect(page.locator("#files")).to_be_visible()
        page.evaluate(DROP, ["export.csv", "\n".join(["time,power,ff,spare", *rows])])
        expect(page.locator("#notes")).to_contain_text("set “Factor or sign” -1")
        page.locator("summary").click()
        page.get_by_label("Factor or sign").fill("-1")
        page.get_by_label("Factor or sign").blur()
        expect(page.locator("#reading")).to_contain_text("Capacity: 8,")

        def sent(act):
            with page.expect_response(lambda answer: "page/inspect" in answer.url) as answer:
                act()
            columns = answer.value.json()["summary"]["columns"]
            expect(page.locator("#reading")).to_contain_text("9 readings")
            return {column["name"]: (column["meaning"], column["known"]) for column in columns}

        sent(lambda: page.get_by_label("ff is read as").select_option("speed:km/h"))
        sent(lambda: page.get_by_label("spare is read as").select_option("ignore"))
        assert sent(page.get_by_label("ff is known ahead").click) == {"ff": ("wind speed (km/h)", False)}
        assert "spare" in sent(lambda: page.get_by_label("spare is read as").select_option(""))
        assert sent(page.get_by_label("ff is known ahead").click)["ff"] == ("wind speed (km/h)", True)


def test_a_dropped_file_that_needs_options_is_corrected(browser, client):
    hostile = "<img src=x onerror=alert(1)>"
    rows = [f"03/04/2021 {hour:02d}:00,{hour * 7 % 11},{hour * 5 % 13}" for hour in range(24)]
    with watched_page(browser, PHONE, home := str(client.base_url)) as page:
        page.goto(home)
        expect(page.locator("#files")).to_be_visible()
        page.evaluate(DROP, ["export.csv", "\n".join([f"when,{hostile},b", *rows])])
        expect(page.locator("#read-problem")).to_contain_text("Set “Date order”")
        expect(page.get_by_role("button", name="Make the forecast")).to_be_disabled()
        expect(page.get_by_label("Date order")).to_have_attribute("aria-invalid", "true")
        page.get_by_label("Date order").select_option("true")
        expect(page.locator("#read-problem")).to_contain_text("several columns could be the target")
        page.get_by_label("Column to forecast").select_option(hostile)
        expect(page.locator("#reading")).to_contain_text(
            f"24 readings of {hostile}, one every 1h, from 2021-04-03"
        )
        assert page.locator("img").count() == 0

        page.get_by_role("button", name="Make the forecast").click()
        expect(page.locator("#job-problem")).to_contain_text("export.csv: too little history")


def test_a_question_about_the_plan_is_answered_in_its_field(browser, client, tmp_path):
    rows = [f"2021-04-03 {hour:02d}:00,{hour * 7 % 11}" for hour in range(24)]
    (tmp_path / "plan.csv").write_text("start,end,Curtailment MW\n2021-04-04 02:00,2021-04-04 08:00,5\n")
    with watched_page(browser, LAPTOP, home := str(client.base_url)) as page:
        page.goto(home)
        page.set_input_files("#plan", tmp_path / "plan.csv")
        page.evaluate(DROP, ["export.csv", "\n".join(["time,power_mw", *rows])])
        expect(page.locator("#read-problem")).to_contain_text('"Curtailment MW=unavailable"')
        expect(page.get_by_label("Plan's columns")).to_have_attribute("aria-invalid", "true")
        page.get_by_label("Plan's columns").fill('"Curtailment MW=unavailable"')
        page.get_by_label("Plan's columns").blur()
        expect(page.locator("#reading")).to_contain_text("24 readings")
        page.evaluate(DROP, ["shorter.csv", "\n".join(["time,power_mw", *rows[:20]])])
        expect(page.locator("#reading")).to_contain_text("20 readings")
