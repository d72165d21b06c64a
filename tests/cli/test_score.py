from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from farms import POWER, read, tables
from typer.testing import CliRunner

import gustline as gl
from gustline.cli.score import score
from gustline.report.tables import write_table

BERLIN = "Europe/Berlin"
APP = typer.Typer()
APP.command()(score)


def run(*arguments, actual="scada.csv"):
    """The scores over all rows, by forecast, and what was printed."""
    words = [*arguments, "--actual", actual, "--tz", BERLIN, "--capacity", "50MW", "--out", "out"]
    ended = CliRunner().invoke(APP, words, catch_exceptions=False)
    assert ended.exit_code == 0, ended.output
    return pd.read_csv("out/scores.csv").drop_duplicates("method").set_index("method"), ended.output


@pytest.fixture(scope="module")
def scada():
    """Half-hourly, over the day on which Berlin's clocks go back."""
    table = tables(days=14, step="30min", start="2024-10-16")[0][["time", POWER]]
    return table.assign(time=table["time"].dt.tz_localize("UTC").dt.tz_convert(BERLIN))


@pytest.fixture(scope="module")
def tested(scada):
    options = {"gate": "11:00", "period": "1h", "test_from": "2024-10-25", "penalties": "5%=10"}
    return gl.backtest(read(scada, tz=BERLIN), "linear", refit=None, jobs=1, **options)


@pytest.fixture
def vendor(scada, tmp_path, monkeypatch):
    """Hourly, and always 2 MW too high. The readings are in the working folder."""
    monkeypatch.chdir(tmp_path)
    write_table(scada, "scada.csv")
    hours = scada.set_index("time")[POWER].clip(lower=0).resample("1h").mean()["2024-10-26":"2024-10-28"]
    return (hours + 2).rename("Forecast (MW)").rename_axis("Valid").reset_index()


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_a_folder_of_schedules_scores_as_the_backtest_that_made_them(tested, vendor, ending):
    Path("schedules/day-ahead").mkdir(parents=True)
    for day, rows in tested.forecasts.groupby(tested.forecasts["time"].dt.date):
        write_table(rows.drop(columns=["method", "actual"]), f"schedules/day-ahead/{day}.{ending}")
    run("schedules", "--penalties", "5%=10")
    for name in ("scores", "grid_scores", "costs"):
        ours, theirs = pd.read_csv(f"out/{name}.csv"), getattr(tested, name).query("method == 'linear'")
        ours = ours.query("method == 'day-ahead'").select_dtypes("number")
        np.testing.assert_allclose(ours, theirs[ours.columns], atol=1e-6)
    assert pd.read_csv("out/forecasts.csv")["time"].str.startswith("2024-10-27T02").sum() == 2
    assert "issued at 11:00 the day before" in Path("out/report.html").read_text(encoding="utf-8")


def quarter_hours(table):
    times = pd.date_range(table["Valid"].iloc[0], periods=4 * len(table), freq="15min")
    return pd.DataFrame(
        {"Valid": times, "Energy (kWh)": np.repeat(250 * table["Forecast (MW)"].to_numpy(), 4)}
    )


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda t: t.assign(Valid=t["Valid"].dt.tz_localize(None), wind_speed=7.5), ()),
        (lambda t: t.assign(Valid=t["Valid"].dt.tz_convert(None)), ("--forecast-tz", "UTC")),
        (
            lambda t: t.assign(Valid=t["Valid"] + pd.Timedelta("1h")).rename(
                columns={"Valid": "Hour ending"}
            ),
            (),
        ),
        (lambda t: t.assign(Valid=t["Valid"] + pd.Timedelta("1h")), ("--forecast-stamps", "end")),
        (lambda t: t.assign(value=t.pop("Forecast (MW)") * 1000), ("--forecast-unit", "vendor=kW")),
        (lambda t: t.assign(**{"Output (%)": t.pop("Forecast (MW)") * 2}), ()),
        (
            lambda t: t.assign(Park=["Windy\xa0Hill", *["Windy Hill"] * 72], other=1.5),
            ("--forecast-column", "Forecast"),
        ),
        (quarter_hours, ("--period", "1h")),
    ],
)
def test_a_vendors_file_in_any_form_has_the_same_error(vendor, change, options):
    write_table(change(vendor.copy()), "vendor.csv")
    own = run("vendor.csv", *options)[0].loc["vendor"]
    assert own[["n", "bias", "rmse"]].tolist() == pytest.approx([73, 2, 2])


@pytest.mark.parametrize(
    "names", [("P10", "P50", "P90"), ("P90", "P50", "P10"), ("10th percentile", "median", "90th percentile")]
)
def test_quantiles_are_found_whichever_way_they_count(vendor, names):
    middle = vendor.pop("Forecast (MW)")
    write_table(vendor.assign(**dict(zip(names, (middle - 3, middle, middle + 1), strict=True))), "v.csv")
    own = run("v.csv")[0].loc["v"]
    assert own[["bias", "coverage_80", "width_80"]].tolist() == pytest.approx([2, 1, 4])


def test_forecasts_are_compared_on_the_rows_that_all_have(tested, vendor):
    write_table(tested.forecasts, "ours.csv")
    write_table(quarter_hours(vendor.iloc[5:]), "vendor.csv")
    scores, printed = run("ours.csv", "vendor.csv")
    assert scores["n"].tolist() == [68, 68, 68] and scores.at["vendor", "rmse"] == pytest.approx(2)
    assert "vendor had the lowest error" in printed and "The bands of ours" in printed
    assert "ours: left out" in printed and "vendor has no issue times" in printed


def test_the_gate_picks_the_last_forecast_that_was_in_time(vendor):
    eve = vendor["Valid"].dt.tz_localize(None).dt.normalize() - pd.Timedelta("1D")
    runs = [
        vendor.assign(
            Issued=eve + pd.Timedelta(hours=hour), **{"Forecast (MW)": vendor["Forecast (MW)"] + more}
        )
        for hour, more in ((6, 2), (10, 1), (16, 0))
    ]
    write_table(pd.concat(runs), "runs.csv")
    write_table(vendor, "vendor.csv")
    assert run("runs.csv")[0].loc["runs", ["n", "bias"]].tolist() == pytest.approx([3 * 73, 3])
    with pytest.raises(gl.InputError, match="Set --gate"):
        run("runs.csv", "vendor.csv")
    assert run("runs.csv", "vendor.csv", "--gate", "11:00")[0].at["runs", "bias"] == pytest.approx(3)


def test_a_forecast_without_sites_is_of_the_fleets_total(scada, vendor):
    write_table(pd.concat([scada.assign(site=name, power_mw=scada[POWER] / 2) for name in "AB"]), "fleet.csv")
    write_table(vendor, "vendor.csv")
    own = run("vendor.csv", actual="fleet.csv")[0].loc["vendor"]
    assert own["site"] == "total" and own["nmae"] == pytest.approx(0.02)
    write_table(pd.concat([vendor.assign(site=name) for name in ("A", "B", "Total")]), "vendor.csv")
    run("vendor.csv", actual="fleet.csv")
    assert pd.read_csv("out/scores.csv").query("site == 'total'")["nmae"].iloc[0] == pytest.approx(0.02)
    write_table(pd.concat([vendor.assign(site=name) for name in "CD"]), "vendor.csv")
    with pytest.raises(gl.InputError, match='names the sites "C", "D"'):
        run("vendor.csv", actual="fleet.csv")


def test_our_own_tables_follow_readings_of_energy_that_end_their_period(scada, vendor):
    write_table(scada.assign(energy_kwh=500 * scada[POWER]).drop(columns=POWER), "meter.csv")
    farm = gl.read("meter.csv", tz=BERLIN, stamps="end")
    model, asked = gl.Forecaster("climatology", "49h", jobs=1).fit(farm), {"issue_time": "2024-10-26T11:00"}
    write_table(model.predict(farm, **asked), "plain.csv")
    write_table(model.predict(farm, day="tomorrow", **asked), "schedule.csv")
    scores = run("plain.csv", "schedule.csv", "--stamps", "end", actual="meter.csv")[0]
    assert scores.at["plain", "n"] == 50
    assert scores.at["plain", "rmse"] == pytest.approx(scores.at["schedule", "rmse"], rel=1e-5)


def test_one_day_can_be_scored_against_that_days_readings_alone(scada, vendor):
    write_table(scada[scada["time"].dt.day == 26], "day.csv")
    write_table(vendor.head(24), "vendor.csv")
    scores, printed = run("vendor.csv", actual="day.csv")
    assert scores.index.tolist() == ["vendor"] and "vendor had an RMSE of 4.0% of capacity" in printed


def test_a_doubtful_size_is_a_warning_in_the_report(vendor):
    write_table(vendor.assign(value=vendor.pop("Forecast (MW)") / 4), "vendor.csv")
    assert "warning[forecast-size]" in run("vendor.csv")[1]
    assert "times the readings" in Path("out/report.html").read_text(encoding="utf-8").partition("<main>")[0]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.assign(intraday=3.5), (), '"Forecast .MW.", "intraday" could each be'),
        (lambda t: t.assign(value=t.pop("Forecast (MW)") * 1000), (), "set --forecast-unit"),
        (lambda t: t.assign(Valid=t["Valid"] + pd.Timedelta("99D")), (), "no valid reading covers"),
        (lambda t: pd.concat([t, t.assign(**{"Forecast (MW)": 1.5})]), (), "has different forecasts"),
        (lambda t: t.rename(columns={"Valid": "Issued"}), (), "named like an issue time"),
        (lambda t: t, ("--stamps", "end"), "--forecast-stamps"),
        (lambda t: t, ("--period", "15min"), "a multiple of them"),
        (lambda t: t, ("--forecast-time", "when"), "Set --forecast-time"),
        (lambda t: t, ("--forecast-unit", "other=kW"), 'no forecast is "other"'),
        (lambda t: t, ("out/forecasts.csv",), "already reads or writes"),
    ],
)
def test_doubt_is_an_error_with_a_remedy(vendor, change, options, message):
    write_table(change(vendor.copy()), "vendor.csv")
    with pytest.raises(gl.InputError, match=message):
        run("vendor.csv", *options)
