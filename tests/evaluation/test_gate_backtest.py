import numpy as np
import pandas as pd
import pytest
from farms import POWER, read, tables

import gustline as gl
from gustline.report.backtest import backtest_page
from gustline.report.page import render_page

pytestmark = pytest.mark.usefixtures("small_fits_throughout")

GATE = {"gate": "11:00", "refit": None, "jobs": 1}


@pytest.fixture(scope="module")
def scada():
    """Two sites, half-hourly, over the day on which Berlin's clocks go forward."""
    table = tables(days=16, step="30min", sites=2, start="2024-03-19")[0][["site", "time", POWER]]
    return table.assign(time=table["time"].dt.tz_localize("UTC"), vendor=table[POWER].clip(lower=0) + 1)


@pytest.fixture(scope="module")
def result(scada):
    options = {"period": "1h", "energy": True, "total": True, "compare": "vendor", "test_from": "2024-03-29"}
    return gl.backtest(read(scada, tz="Europe/Berlin"), "linear", **GATE, **options)


def test_its_rows_are_the_schedules_that_forecast_would_have_sent(scada, result):
    first = "2024-03-29T11:00"  # the first gate
    model = gl.Forecaster("linear", "49h", jobs=1)
    model.fit(read(scada.drop(columns="vendor"), tz="Europe/Berlin"), until=first)
    for issue, hours in (("2024-03-30T11:00", 23), ("2024-04-01T11:00", 24)):
        moment = pd.Timestamp(issue, tz="Europe/Berlin")
        known = read(scada[scada["time"] < moment].drop(columns="vendor"), tz="Europe/Berlin")
        sent = model.predict(known, issue_time=issue, day="tomorrow", period="1h", energy=True, total=True)
        tested, days = (
            t[(t["method"] == "linear") & (t["issue_time"] == moment)]
            for t in (result.forecasts, result.days)
        )
        assert len(sent) == 3 * hours
        pd.testing.assert_frame_equal(tested[sent.columns].reset_index(drop=True), sent, check_exact=True)
        assert days["q0.9"].tolist() == [own["q0.9"] for own in sent.attrs["totals"].values()]


def test_periods_and_days_are_scored_against_the_readings_energy(scada, result):
    own = (
        scada[scada["site"] == "farm-1"].set_index("time")[POWER].clip(lower=0).tz_convert("Europe/Berlin")
        / 2
    )
    for table, rule, scores in (
        (result.forecasts, "1h", result.scores),
        (result.days, "1D", result.day_scores),
    ):
        rows = table.query("method == 'linear' and site == 'farm-1'").dropna()
        full = own.resample(rule).count()[rows["time"]].to_numpy() >= (2 if rule == "1h" else 46)
        np.testing.assert_allclose(
            rows["actual"][full], own.resample(rule).sum()[rows["time"]][full], atol=1e-5
        )
        score = scores.query("method == 'linear' and site == 'farm-1'").iloc[0]
        assert score["n"] == len(rows) >= 4
        assert score["coverage_80"] == pytest.approx(
            rows["actual"].between(rows["q0.1"], rows["q0.9"]).mean()
        )
    biases = result.scores.query("method == 'vendor' and lead == 'all' and readings == 'all'")["bias"]
    assert biases.tolist() == pytest.approx([1, 1, 1, 2])


def test_the_report_names_its_units(result):
    page = render_page(backtest_page(result))
    assert "RMSE (MWh)" in page and "Energy per day (MWh)" in page


@pytest.mark.parametrize("settled_by", [{"rule": "china-central"}, {"prices": "spot,imbalance"}])
def test_the_report_names_the_issue_time_and_says_when_it_is_too_late(scada, settled_by):
    farm = read(scada[scada["site"] == "farm-1"].assign(spot=50.0, imbalance=80.0), tz="UTC")
    if "rule" in settled_by:
        page = render_page(backtest_page(gl.backtest(farm, "persistence", **GATE, **settled_by)))
        assert "issued at 11:00 the day before." in page and "markets close" not in page
    result = gl.backtest(farm, "persistence", every="12h", refit=None, jobs=1, **settled_by)
    page = render_page(backtest_page(result))
    assert "issued at 00:00 on the day itself. That is after day-ahead markets close" in page


def test_each_weather_source_is_weighed_and_the_noisy_one_saves_nothing():
    scada, good = tables(days=30)
    poor = tables(days=30, provider=1)[1]
    poor = poor[poor["issue_time"] < "2024-01-22"]
    for name in poor.filter(like="speed"):
        poor[name] = (poor[name] + np.random.default_rng(0).normal(0, 3, len(poor))).clip(lower=0).round(2)
    result = gl.backtest(read(scada, {"good": good, "poor": poor}), "power-curve", **GATE)
    table = backtest_page(result).tables["sources"].set_index("Source")
    assert table["Weight"].sum() == pytest.approx(1) and table["Weight"].idxmax() == "good"
    assert table.at["good", "Available"] == 1 and 0 < table.at["poor", "Available"] < 0.5
    assert table.at["good", "Error saved"] > 0.1 > table.at["poor", "Error saved"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gate": "25:00"}, "not a time of day"),
        ({"every": "1h"}, "Leave out --every"),
        ({"ramp": 0.3}, "Leave out --ramp"),
        ({"horizon": "24h"}, "ends before the schedule does"),
        ({"gate": None, "period": "1h"}, "Set --gate to the time they are due"),
        ({"test_from": "2024-04-03"}, "Give an earlier --test-from"),
    ],
)
def test_bad_requests_name_the_remedy(scada, options, message):
    with pytest.raises(gl.InputError, match=message):
        gl.backtest(read(scada), "persistence", **GATE | options)
