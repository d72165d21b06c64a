"""A broken farm file is told, and shown."""

import errno
import os
import sys
import time
from pathlib import Path

import pytest
from browsing import PHONE, chromium
from operations.days import DAY, NOW, TELL, edit, export, export_and_run, log, near, page, run, shares, start

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("gustline")]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("method", "metod", "metod"),
        ("on_warning", "on_warnin", "on_warnin"),
        ('"linear"', "linear", "is not TOML"),
        ("method", 'period = "7min"\nmethod', "7min"),
        ('"linear"', '"boosted"\nsettings = {effort = 4}', "An effort of 4 is not offered"),
    ],
)
def test_the_last_good_farm_file_serves_and_says_so(old, new, said):
    start(on_warning=TELL)
    export_and_run("2024-02-29T10:00")
    edit(old, new)
    warnings = export_and_run()
    assert list(warnings) == ["bad-farm-file"] and said in warnings["bad-farm-file"] and near(shares(), 1)
    assert "No warnings" not in page() and "[bad-farm-file]" in page()
    edit(new, old)
    assert run() == {} and "No warnings" in page()
    assert [line.split("]")[0] for line in Path("told").read_text().splitlines()] == [
        "appeared warning[bad-farm-file",
        "cleared warning[bad-farm-file",
    ]


def test_without_a_good_one_it_exits_with_2_and_still_tells(gustline):
    start(on_warning=TELL.replace(", ", ",\n", 1), gate="11:00")
    status, _, said = gustline(f"run farm.toml --now {NOW}")
    assert status == 2 and "is not TOML" in said
    assert "is not TOML" in Path("told").read_text() and "is not TOML" in page()


def test_what_is_no_farm_file_leaves_nothing_behind(gustline):
    export()
    assert gustline("run scada.csv")[0] == gustline("run farm.toml")[0] == 2
    assert [path.name for path in Path().iterdir()] == ["scada.csv"]


def test_a_mistyped_path_capacity_or_column_costs_neither_the_schedule_nor_the_model():
    start()
    export_and_run("2024-02-29T14:00")
    model = Path("models/current.gustline").read_bytes()
    edit("scada.csv", "scdaa.csv")
    assert list(export_and_run()) == ["unreadable-export"] and near(shares(), 1)
    edit("scdaa.csv", "scada.csv")
    edit("100MW", "10MW")
    assert "10MW is under half" in run()["change-waits"] and near(shares(), 1)
    edit("10MW", "100MW")
    edit("method", 'known = "wnd"\nmethod')
    assert list(run()) == ["refit-failed"]
    edit('known = "wnd"', "")
    assert run() == {} and Path("models/current.gustline").read_bytes() == model


def test_the_page_says_by_itself_when_it_is_stale_and_gives_the_schedule(monkeypatch):
    monkeypatch.setattr("gustline.report.page._plotly_script", lambda: "Plotly = {newPlot() {}}")
    start()
    export_and_run()
    with chromium() as browser:
        tab = browser.new_page(viewport=PHONE)
        tab.clock.install(time=time.time())
        tab.goto(Path("status.html").resolve().as_uri())
        assert not tab.is_visible("#expired")
        with tab.expect_download() as download:
            tab.click(".download a")
        assert Path(download.value.path()).read_bytes() == Path(f"schedules/day-ahead/{DAY}.csv").read_bytes()
        tab.clock.fast_forward(27 * 3600_000)
        assert tab.is_visible("#expired")


def holders_of(secret):
    return [
        path.name for path in Path().rglob("*") if path.is_file() and secret.encode() in path.read_bytes()
    ]


@pytest.mark.skipif(sys.platform == "win32", reason="the shell's syntax")
def test_a_password_stays_in_the_farm_file_and_no_key_reaches_a_command(gustline, monkeypatch):
    monkeypatch.setenv("OPEN_METEO_API_KEY", "made-up-key")
    monkeypatch.setenv("GUSTLINE_TOKEN", "made-up-token")
    good = '"env > environment; echo x >> calls # wind:S3CRET"'
    start(on_delivery=good, on_warning='"cat >> told # wind:S3CRET"')
    export()
    said = gustline(f"run farm.toml --send --now {NOW}")[2]
    assert "made-up" not in Path("environment").read_text()

    edit('"linear"', "linear")  # another line is broken, so the command is picked from its own
    export("2024-03-02T10:00")
    said += gustline("run farm.toml --send --now 2024-03-02T10:00")[2]
    assert Path("calls").read_text() == "x\nx\n"
    edit("linear", '"linear"')
    for day, broken in enumerate(
        ['["./send", "wind:S3CRET", 3]', good[:-1], '["./send wind:S3CRET"]'], start=3
    ):
        edit(good, broken)
        export(now := f"2024-03-0{day}T10:00")
        status, _, own = gustline(f"run farm.toml --send --now {now}")
        assert status == 3 and ("schedule-held" in own or "delivery-failed" in own)
        said += own
        edit(broken, good)
    assert holders_of("S3CRET") == ["farm.toml"] and "S3CRET" not in said
    assert log()["state"].tolist() == ["sent", "sent", "held", "held", "failed"]


def test_a_folder_that_cannot_be_written_is_told(gustline, monkeypatch):
    def read_only(path, *_):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS), str(path))

    start(on_warning=TELL)
    export()
    monkeypatch.setattr("portalocker.Lock.acquire", read_only)
    assert gustline(f"run farm.toml --now {NOW}")[0] == 2
    assert "Read-only" in Path("told").read_text()
