import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from browsing import LAPTOP, PHONE, chromium, watched_page

import gustline as gl
from gustline.farm.simulate import simulate
from gustline.report import tables as table_files
from gustline.report import write_backtest, write_forecast
from gustline.report.backtest import backtest_page
from gustline.report.forecast import forecast_page
from gustline.report.page import render_page
from gustline.report.tables import to_csv
from gustline.report.wording import with_unit
from gustline.support.document import Choice, Figure

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("small_fits")]

ONCE = {"refit": None, "jobs": 1}


def figure(page, title):
    blocks = (block for section in page.sections for block in section.blocks)
    return next(block for block in blocks if isinstance(block, Figure) and block.title.startswith(title))


def words(page):
    """What a reader sees, which must hold no trace of a missing number."""
    text = re.sub(r"<[^>]+>", " ", render_page(page).partition("<body>")[2].partition("<footer>")[0])
    assert not re.search(r"\b(nan|inf|None|NaT)\b", text)
    return text


def test_the_folder_holds_the_tables_in_full(result, tmp_path, monkeypatch):
    monkeypatch.setattr(table_files, "_ROWS_AT_ONCE", 1000)
    write_backtest(result, tmp_path / "new")
    names = ["differences", "forecasts", "ramps", "scores"]
    assert {path.name for path in (tmp_path / "new").iterdir()} == {
        "report.html",
        *(f"{n}.csv" for n in names),
    }
    for name in names:
        assert (tmp_path / "new" / f"{name}.csv").read_text() == to_csv(getattr(result, name))


def test_a_table_that_is_no_longer_written_does_not_pass_for_this_runs(result, tmp_path):
    stale = tmp_path / "grid_scores.csv"
    stale.write_text("method,site,product,period,date,n,accuracy,qualified,goal_met\n")
    write_backtest(result, tmp_path)
    assert not stale.exists()


def test_only_our_own_stale_ramps_are_removed(result, tmp_path):
    context = replace(result._context, product=replace(result._context.product, ramp=None))
    write_backtest(result, tmp_path)
    write_backtest(replace(result, _context=context), tmp_path)
    assert not (tmp_path / "ramps.csv").exists()
    (tmp_path / "ramps.csv").write_text("my,own\n")
    write_backtest(replace(result, _context=context), tmp_path)
    assert (tmp_path / "ramps.csv").read_text() == "my,own\n"


def test_a_users_file_is_refused(result, tmp_path):
    (tmp_path / "scores.csv").write_text("my,own\n")
    with pytest.raises(gl.InputError, match=r"scores\.csv: exists, and is not"):
        write_backtest(result, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["my,own\n"]


def test_a_failure_replaces_nothing(result, tmp_path):
    for name in ("report.html", "forecasts.csv"):
        (tmp_path / name).touch()
    (tmp_path / "ramps.csv").mkdir()
    with pytest.raises(gl.InputError, match=r"ramps\.csv"):
        write_backtest(result, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir() if path.is_file()] == ["", ""]


def test_the_report_shows_the_backtests_numbers(result):
    page, scores = backtest_page(result), result.scores.query("method == 'auto' and readings == 'all'")
    assert page.tables["ranking"].set_index("Method").at["auto", "RMSE (MW)"] == scores["rmse"].iloc[0]
    lines = {line.name: line for line in figure(page, "RMSE by lead").lines}
    assert set(lines) == {"auto", "persistence", "climatology", "power-curve", "vendor"}
    np.testing.assert_allclose(lines["auto"].x, np.arange(1, 25))
    np.testing.assert_allclose(lines["auto"].y, 100 * scores["nrmse"].iloc[1:])
    assert page.tables["bands"]["Achieved"].tolist() == scores.filter(like="coverage").iloc[0].tolist()
    np.testing.assert_allclose(page.tables["ramps"]["Skill"], result.ramps["skill"])
    weights = result._context.explanations["auto"]["farm"]["weights"]
    for part in figure(page, "Weights").parts:
        np.testing.assert_allclose(part.y, weights.get(part.name) or weights[f"column {part.name}"])
    for phrase in ("MAPE leaves out readings below 5%", "Known ahead:"):
        assert phrase in words(page)


def test_the_replay_joins_forecasts_into_one_line_beside_the_readings(result, tables):
    lines = {line.name: line for line in figure(backtest_page(result), "Forecasts made 22h to 24h").lines}
    assert set(lines["auto"].x.diff().dropna()) == {pd.Timedelta("1h")}
    np.testing.assert_array_equal(
        lines["measured"].y, tables[0].set_index("time")["power_mw"][lines["auto"].x]
    )


def test_flags_and_readings_above_capacity(tables):
    scada = tables[0].drop(columns="vendor")
    scada.loc[scada.index[-200:][scada["wind_speed"].tail(200) > 9], "power_mw"] = 0.0
    page = backtest_page(gl.backtest(gl.read(scada, capacity="48MW"), "persistence", "2h", **ONCE))
    assert f"{(scada['power_mw'] > 48).sum()} valid readings" in words(page)
    assert "Second score: without the" in words(page)
    assert page.tables["unflagged"]["Points"].iloc[0] < page.tables["ranking"]["Points"].iloc[0]
    stopped = next(line for line in figure(page, "Power curve").lines if line.name == "stopped")
    assert stopped.y.max() <= 0.5 and stopped.x.min() > 5


def test_wind_speed_is_scored_in_its_own_unit(tables):
    result = gl.backtest(gl.read(tables[0][["time", "wind_speed"]]), "linear", "6h", **ONCE)
    page = backtest_page(result)
    assert f"{result.summary.set_index('method').at['linear', 'rmse']:.2f} m/s" in words(page)
    assert "capacity" not in words(page)


@pytest.mark.parametrize(
    ("horizon", "quantiles", "bands"), [("1h", 0.5, 0), ("1h", 99, 3), ("30d", "0.1,0.9", 1)]
)
def test_power_alone_at_any_horizon_and_quantiles(horizon, quantiles, bands):
    farm = gl.read(simulate(days=140, step="1h", runs=False)[0][["time", "power_mw"]], tz="UTC")
    model = gl.Forecaster("climatology", horizon, quantiles, jobs=1).fit(farm)
    page = forecast_page(model.predict(farm), model, farm)
    assert len(figure(page, "Issued").bands) == bands
    assert "No wind column" in words(page) and "In a test on the end of this history" in page.verdict


def test_a_large_fleet_stays_small_and_names_its_failures():
    scada = simulate(days=12, sites=30, step="1h", runs=False)[0][["site", "time", "power_mw"]]
    scada.loc[scada["site"] == "farm-07", "power_mw"] = 1.0
    scada["site"] = scada["site"].replace("farm-01", "all")
    result = gl.backtest(gl.read(scada), "persistence", "2h", every="6h", total=True, **ONCE)
    page = backtest_page(result)
    assert len(page.tables["worst-sites"]) == 12
    assert set(page.tables["sites"]["Site"]) == {*scada["site"], "total"} - {"farm-07"}
    assert "cautions" in page.verdict and "1 site that failed" in words(page) and "farm-07" in words(page)
    assert len(words(page)) < 20_000


def test_a_short_history_is_said_and_the_forecast_still_shown(farm, tables):
    model = gl.Forecaster("linear", jobs=1).fit(farm)
    recent = gl.read(tables[0].tail(48), weather=tables[1], target="power_mw")
    table = model.predict(recent)
    page = forecast_page(table, model, recent)
    assert "could not be tested: the history is too short" in words(page)
    assert f"averages {table['forecast'].mean():.3g}"[:-1] in page.opening
    assert figure(page, "Issued").lines[0].y.tolist() == table["forecast"].tolist()


def test_the_chart_comes_before_the_test_and_says_why_its_bands_are_wide(farm, tables, result):
    bare = gl.read(tables[0][["time", "power_mw"]])
    for data in (farm, bare):
        model = gl.Forecaster("persistence", jobs=1).fit(data)
        above, _, below = words(forecast_page(model.predict(data), model, data)).partition("Issued")
        assert "Expected output" in above and "RMSE" not in above and "RMSE" in below
        assert ("no weather forecast" in above) == (data is bare)
        assert "`" not in below
    assert "no weather forecast" in words(backtest_page(gl.backtest(bare, "persistence", "2h", **ONCE)))
    assert "no weather forecast" not in words(backtest_page(result))


@pytest.mark.parametrize(
    ("name", "unit", "shown"),
    [
        ("Wind Speed (m/s)", "m/s", "Wind Speed (m/s)"),
        ("wind_speed_ms", "m/s", "wind_speed_ms"),
        ("功率（MW）", "MW", "功率（MW）"),
        ("Wind (km/h)", "m/s", "Wind (km/h), in m/s"),
        ("power", "W", "power (W)"),
        ("power", "", "power"),
    ],
)
def test_a_unit_is_said_once(name, unit, shown):
    assert with_unit(name, unit) == shown


def test_a_fleets_reader_chooses_the_site(tmp_path):
    farm = gl.read(simulate(days=12, sites=6, step="1h", runs=False)[0][["site", "time", "power_mw"]])
    model = gl.Forecaster("persistence", "3h", jobs=1).fit(farm)
    table = model.predict(farm, total=True)
    latest, _findings, replay, *_ = forecast_page(table, model, farm).sections
    blocks = [latest.blocks[0], replay.blocks[0]]
    for choice in blocks:
        assert isinstance(choice, Choice)
        assert list(choice.figures) == ["total", *(site.name for site in farm.sites)]
    write_forecast(table, model, farm, path := tmp_path / "fleet.html")
    with chromium() as browser, watched_page(browser, PHONE, path.as_uri()) as page:
        page.goto(path.as_uri())
        page.locator("select").first.select_option(last := farm.sites[-1].name)
        drawn = page.evaluate(
            "document.getElementById('chart-0').data.find((t) => t.name == 'persistence').y"
        )
        assert drawn == pytest.approx(table["forecast"][table["site"] == last].tolist(), rel=1e-6)
        captions = page.locator("figcaption:has(+ .chart)").all_inner_texts()
        assert [text.rpartition(": ")[2] for text in captions[:2]] == [last, last]


def test_importing_the_package_is_light():
    code = "import sys, gustline.report; sys.exit(bool({'pandas', 'jinja2'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_in_a_browser_charts_are_drawn_and_text_stays_text(result, tables, tmp_path):
    hostile = '</script><img src=x onerror="document.title=1">'
    scada = tables[0].drop(columns="vendor").rename(columns={"power_mw": hostile})
    farm = gl.read(scada, target=hostile)
    model = gl.Forecaster("persistence", "4h", jobs=1).fit(farm)
    write_forecast(model.predict(farm, ramp=0.2), model, farm, tmp_path / "forecast.html")
    with chromium() as browser:
        for path, viewport in (
            (write_backtest(result, tmp_path), PHONE),
            (tmp_path / "forecast.html", LAPTOP),
        ):
            with watched_page(browser, viewport, path.as_uri()) as page:
                page.goto(path.as_uri())
                assert page.locator(".chart:has(.main-svg)").count() == page.locator(".chart").count() > 5
                assert page.locator("img").count() == 0
                assert (hostile in page.inner_text("body")) == (viewport is LAPTOP)
