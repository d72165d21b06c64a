import pytest
from farms import read, tables

import gustline as gl
from gustline.report.backtest import backtest_page
from gustline.report.scorecard import Scorecard
from gustline.report.verdict import findings
from gustline.weather.delays import grid_delay


@pytest.mark.parametrize(
    ("model", "hours"), [("gfs", 5), ("icon-eu", 4), ("cmc-47", 6), ("ifs-ens", 8), ("babj-15", 8), ("", 8)]
)
def test_an_unknown_model_is_as_slow_as_the_slowest(model, hours):
    assert grid_delay(model) == hours * 3600


@pytest.mark.parametrize(
    ("runs", "delay", "is_noted"), [(True, None, True), (True, "0h", False), (False, None, False)]
)
def test_a_delay_that_was_not_stated_is_noted(runs, delay, is_noted):
    farm = read(*tables(days=5, runs=runs), weather_delay=delay)
    assert ("assumed-delay" in {each.code for each in farm.diagnostics}) == is_noted


def test_a_backtest_says_each_source_s_delay():
    scada, weather = tables(days=30)
    farm = read(scada, {"a": weather, "b": tables(days=30, provider=1)[1]}, weather_delay="a=6h,b=0h")
    result = gl.backtest(farm, "power-curve", "2h", refit=None, jobs=1)
    said = (
        'Runs of "a" were taken to arrive 6h after they were issued, and those of "b" as soon as issued, '
        "with a delay of 0h; if they come later, real forecasts will do worse."
    )
    assert said in findings(Scorecard(result))
    assert said in repr(result)
    assert said in repr(backtest_page(result))
    assert "6h after they were issued" in result._repr_html_()
