import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from gustline.report.charts import COLOURS, ROLES, Palette, axis_values, to_plotly
from gustline.report.page import MOST_ROWS, format_cell, render_page, write_page
from gustline.report.study import write_study
from gustline.support.document import (
    Band,
    Bars,
    Boxes,
    Bullets,
    Document,
    HeatMap,
    Line,
    Lines,
    Section,
    Table,
)
from gustline.support.errors import InputError

pytestmark = pytest.mark.slow

MARKUP = '</script><b id="stray">A & B</b><!-- {{ 7 * 7 }}'


def page_of(*blocks):
    return Document("Title", "Verdict", [Section("Section", blocks)])


def every_block(text):
    labels = {"x_label": text, "y_label": text, "note": text}
    band = Band(text, [1, 2, 3], [0, 1, 2], [2, 3, 4])
    wide = pd.DataFrame({text: [text], **{f"column {number}": [1.5] for number in range(12)}})
    blocks = [
        text,
        Bullets([text]),
        Table("open", text, wide, note=text),
        Table("folded", text, wide, display="folded"),
        Lines(text, [Line(text, [1, 2, 3], [1, 2, 3])], [band], **labels),
        Boxes(text, {text: [1, 2, 3]}, half=True, **labels),
        Bars(text, [text], {text: [1], "other": [2]}, half=True, **labels),
        HeatMap(text, [text], [text], [[1]], z_label=text, **labels),
    ]
    return Document(text, text, [Section(text, blocks)], subtitle=text, headlines={text: text})


def figures_in(page):
    return json.loads(re.search(r'id="figures">(.*?)</script>', page)[1])


@pytest.mark.parametrize(
    ("value", "spec", "shown"),
    [
        (0.012345, "", "0.01235"),
        (12345.678, "", "12,346"),
        (1.66e-147, "", "1.66e-147"),
        (-0.0, "", "0"),
        (0.0, ".2e", "0"),
        (0.946, ".1%", "94.6%"),
        (np.int64(2016), "", "2016"),
        (np.nan, ".1%", "–"),
        (pd.NaT, "", "–"),
        (np.inf, "", "inf"),
        (np.True_, "", "yes"),
        ("0001", ".1f", "0001"),
        (pd.Timestamp("2021-03-04 05:06", tz="Europe/Paris"), "", "2021-03-04 05:06+01:00"),
    ],
)
def test_cells(value, spec, shown):
    assert format_cell(value, spec) == shown


def test_axes_take_numbers_names_and_wall_clock_times():
    assert axis_values([1, np.nan, np.inf, None, 1 / 3]) == [1, None, None, None, 0.3333333]
    assert axis_values(pd.Series([1, None], dtype="Int64")) == [1, None]
    assert axis_values(["<a>", None]) == ["&lt;a&gt;", None]
    assert axis_values([]) == []
    times = pd.Series(pd.to_datetime(["2021-07-01 12:00", None], utc=True)).dt.tz_convert("Europe/Paris")
    assert axis_values(times) == ["2021-07-01T14:00:00", None]


def test_a_band_is_not_filled_across_a_gap():
    band = Band("90%", [0, 1, 2, 3, 4], [1, 2, np.nan, 4, 5], [6, 7, 8, 9, 10])
    shape = to_plotly(Lines("", [], [band]))["data"][0]
    assert shape["x"] == [0, 1, 1, 0, None, 3, 4, 4, 3, None]
    assert shape["y"] == [6, 7, 2, 1, None, 9, 10, 5, 4, None]


def test_a_name_keeps_its_colour_across_figures():
    a, b, actual = Line("a", [0], [0]), Line("b", [0], [0]), Line("actual", [0], [0], role="truth")
    first, second = figures_in(render_page(page_of(Lines("", [actual, a, b]), Lines("", [b]))))
    assert [trace["line"]["color"] for trace in first["data"]] == [ROLES["truth"], *COLOURS[:2]]
    assert second["data"][0]["line"]["color"] == COLOURS[1]


def test_many_names_all_look_different():
    palette = Palette()
    assert len({(palette.colour(str(name)), palette.dash(str(name))) for name in range(20)}) == 20


def test_log_scales():
    axis = to_plotly(Lines("", [], log_y=True, y_range=(0.01, 1000)))["layout"]["yaxis"]
    assert (axis["type"], axis["range"]) == ("log", [-2, 3])
    cells = to_plotly(HeatMap("", [0.1, 1.0, 10.0], ["row"], [[100, 0, 0.1]], log_z=True))["data"][0]
    assert (cells["x"], cells["z"], cells["customdata"]) == (
        ["0.1", "1", "10"],
        [[2, None, -1]],
        [[100, 0, 0.1]],
    )


@pytest.mark.parametrize(("top", "ticks"), [(3, None), (50, "D2"), (1e4, 1), (1e40, None)])
def test_log_ticks_suit_the_span(top, ticks):
    axis = to_plotly(Boxes("", {"a": [0, 1, top]}, log_y=True))["layout"]["yaxis"]
    assert axis.get("dtick") == ticks


def test_plotly_is_inlined_once_and_only_when_needed():
    assert render_page(every_block("text")).count("* plotly.js v") == 1
    assert len(render_page(page_of("Only words."))) < 20_000


def test_markup_in_text_is_escaped():
    page = render_page(every_block(MARKUP))
    assert '<b id="stray">' not in page
    assert page.count("</script>") == 3
    assert "<b id" not in json.dumps(figures_in(page))


def test_a_long_table_is_cut_on_the_page_and_whole_in_its_file(tmp_path):
    frame = pd.DataFrame({"row": np.arange(1000), "value": np.arange(1000) / 7})
    result = page_of(Table("long", "Long", frame), Table("runs", "Unlisted", frame, display="file"))
    page = write_study(result, tmp_path / "new").read_text(encoding="utf-8")
    assert f"The first {MOST_ROWS} of 1,000 rows." in page
    assert "Unlisted" not in page
    for name in ("long", "runs"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "new" / f"{name}.csv"), frame)


def test_a_blocked_output_leaves_the_folder_as_it_was(tmp_path):
    (tmp_path / "report.html").mkdir()
    (tmp_path / "scores.csv").write_text("old")
    with pytest.raises(InputError, match="it is a folder"):
        write_study(page_of(Table("scores", "", pd.DataFrame({"a": [1]}))), tmp_path)
    assert (tmp_path / "scores.csv").read_text() == "old"


def test_table_names_must_be_distinct_file_names():
    with pytest.raises(ValueError, match="file name"):
        Table("a/b", "", pd.DataFrame())
    with pytest.raises(ValueError, match="share the name a"):
        page_of(Table("a", "", pd.DataFrame()), Table("A", "", pd.DataFrame()))


def test_a_browser_draws_every_chart_offline_at_phone_width(tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    path = tmp_path / "report.html"
    write_page(every_block(MARKUP), path)
    faults, requests = [], []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 375, "height": 700}, offline=True)
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("#chart-3 .hm image", state="attached")
        assert page.locator(".xtitle").all_text_contents() == [MARKUP] * 4
        assert page.locator("#chart-0 .legendtext").all_text_contents() == [MARKUP] * 2
        assert page.locator("h1").text_content() == MARKUP
        assert page.locator("#stray").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 375
    assert faults == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [path.as_uri()]
