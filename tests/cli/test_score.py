from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from farms import POWER, read, tables
from submissions import e_text, schedule_document
from typer.testing import CliRunner

import gustline as gl
from gustline.cli.score import score
from gustline.report.tables import write_table

pytestmark = pytest.mark.usefixtures("small_fits_throughout")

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


def flat_prices(scada):
    return scada[["time"]].assign(spot=50.0, imbalance=80.0)


@pytest.fixture(scope="module")
def tested(scada):
    options = {"gate": "11:00", "period": "1h", "test_from": "2024-10-25", "rule": "india"}
    options |= {"prices": "spot,imbalance", "price_file": flat_prices(scada)}
    return gl.backtest(read(scada, tz=BERLIN), "linear", refit=None, jobs=1, **options)


@pytest.fixture
def vendor(scada, tmp_path, monkeypatch):
    """Hourly, and always 2 MW too high. The readings are in the working folder."""
    monkeypatch.chdir(tmp_path)
    write_table(scada, "scada.csv")
    hours = scada.set_index("time")[POWER].clip(lower=0).resample("1h").mean()["2024-10-26":"2024-10-28"]
    return (hours + 2).rename("Forecast (MW)").rename_axis("Valid").reset_index()


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_a_folder_of_schedules_scores_as_the_backtest_that_made_them(scada, tested, vendor, ending):
    Path("schedules/day-ahead").mkdir(parents=True)
    for day, rows in tested.forecasts.groupby(tested.forecasts["time"].dt.date):
        write_table(rows.drop(columns=["method", "actual"]), f"schedules/day-ahead/{day}.{ending}")
    write_table(flat_prices(scada), "prices.csv")
    prices = ["--prices", "spot,imbalance", "--price-file", "prices.csv"]
    run("schedules", "--period", "1h", "--rule", "india", *prices)
    for name in ("scores", "rule_scores", "costs"):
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
    assert "vendor lacks" in printed and "vendor has no issue times" in printed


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
    assert "warning[forecast-size]" in run("vendor.csv", "--forecast-unit", "MW")[1]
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
        (lambda t: t, ("out/forecasts.csv",), "is one of the inputs"),
    ],
)
def test_doubt_is_an_error_with_a_remedy(vendor, change, options, message):
    write_table(change(vendor.copy()), "vendor.csv")
    with pytest.raises(gl.InputError, match=message):
        run("vendor.csv", *options)


def write_fleet(scada, names):
    """Sites that are all alike, so that the vendor's forecast is 2 MW too high for each."""
    write_table(pd.concat([scada.assign(site=name) for name in names]), "fleet.csv")


def biases():
    scores = pd.read_csv("out/scores.csv").query("method != 'persistence' and site != 'all'")
    return scores.drop_duplicates("site").set_index("site")["bias"].round(6).to_dict()


@pytest.mark.parametrize("form", ["{}", "{} power (MW)", "forecast_{}", "{} P50"])
def test_a_forecast_with_a_column_for_each_site(scada, vendor, form):
    write_fleet(scada, ["WF1", "WF10", "WF 1 East"])
    values = vendor.pop("Forecast (MW)")
    columns = {
        form.format(name): values + more for more, name in enumerate(["wf01", "WF10", "WF1-East", "WF7"])
    }
    write_table(vendor.assign(**columns), "vendor.csv")
    assert f'left out "{form.format("WF7")}"' in run("vendor.csv", actual="fleet.csv")[1]
    assert biases() == {"WF1": 2, "WF10": 3, "WF 1 East": 4}
    run("vendor.csv", "--forecast-column", form.format("WF10"), actual="fleet.csv")
    assert biases() == {"WF10": 3}


def test_each_sites_quantiles_and_the_total_have_columns_too(scada, vendor):
    write_fleet(scada, ["10", "90"])
    values = vendor.pop("Forecast (MW)")
    columns = {
        f"{site} {level}": size * values + more
        for site, size in (("10", 1), ("90", 1), ("Total", 2))
        for level, more in (("P10", -5), ("P50", 0), ("P90", 1))
    }
    write_table(vendor.assign(**columns), "vendor.csv")
    assert run("vendor.csv", actual="fleet.csv")[0].at["vendor", "width_80"] == pytest.approx(6)
    assert biases() == {"10": 2, "90": 2, "total": 4}


def test_a_site_that_we_wrote_with_an_apostrophe_is_scored(scada, vendor):
    pd.concat([scada.assign(site=name) for name in ("=1+1", "B")]).to_csv("fleet.csv", index=False)
    write_table(pd.concat([vendor.assign(site=name) for name in ("=1+1", "B")]), "vendor.csv")
    run("vendor.csv", actual="fleet.csv")
    assert biases() == {"'=1+1": 2, "B": 2}


@pytest.mark.parametrize("side", ["start", "end"])
def test_periods_that_grow_coarser_are_scored_in_full(scada, vendor, side):
    fine, coarse = quarter_hours(vendor[:30]), vendor[30:].copy()
    coarse["Energy (kWh)"] = 1000 * coarse.pop("Forecast (MW)")
    if side == "end":
        fine["Valid"] += pd.Timedelta("15min")
        coarse["Valid"] += pd.Timedelta("1h")
    write_table(pd.concat([fine, coarse]), "one.csv")
    write_table(fine, "a.csv")
    write_table(coarse, "b.csv")
    scores = run("one.csv", "two=a.csv", "two=b.csv", "--period", "1h", "--forecast-stamps", side)[0]
    for name in ("one", "two"):
        assert scores.loc[name, ["n", "bias", "rmse"]].tolist() == pytest.approx([73, 2, 2])


def test_a_stamp_of_publication_after_the_fact_is_no_issue_time(vendor):
    write_table(vendor.assign(Timestamp=vendor["Valid"] + pd.to_timedelta(vendor.index**2, "s")), "v.csv")
    scores, printed = run("v.csv", "--forecast-time", "Valid")
    assert scores.loc["v", ["n", "rmse"]].tolist() == pytest.approx([73, 2]) and "too late" in printed


@pytest.fixture
def quarters(vendor):
    """The last day of the vendor's forecast, in quarter-hours."""
    hourly = vendor["Forecast (MW)"][-24:].to_numpy()
    return pd.Series(np.repeat(hourly, 4), pd.date_range("2024-10-28", periods=96, freq="15min"))


def assert_whole_day(*arguments, actual="scada.csv", hours=24):
    scores = run(*arguments, "--period", "1h", actual=actual)[0]
    assert scores.iloc[0][["n", "bias", "rmse"]].tolist() == pytest.approx([hours, 2, 2])


def test_numbered_blocks_with_the_available_capacity(scada, quarters):
    clocks = list(quarters.index.strftime("%H:%M"))
    blocks = pd.DataFrame(
        {"Date": "2024-10-28", "Block": range(1, 97), "From": clocks, "To": [*clocks[1:], "24:00"]}
    ).assign(**{"Schedule (MW)": quarters.to_numpy(), "AvC (MW)": 50.0})
    write_table(blocks, "blocks.csv")
    assert_whole_day("blocks.csv")
    write_table(scada.assign(time=scada["time"] + pd.Timedelta("30min")), "ends.csv")
    assert_whole_day("blocks.csv", "--stamps", "end", actual="ends.csv")
    write_table(blocks.drop(columns=["From", "To"]), "numbers.csv")
    assert_whole_day("numbers.csv")
    write_fleet(scada, "AB")
    write_table(pd.concat([blocks.assign(Site=name)[["Site", *blocks]] for name in "AB"]), "both.csv")
    assert_whole_day("both.csv", actual="fleet.csv", hours=48)


@pytest.mark.parametrize("province", ["heilongjiang", "inner-mongolia", "guangxi"])
def test_e_text_of_a_day_and_of_many_issues(quarters, province):
    name, content = e_text(province, "2024-10-28", "2024-10-27 08:30", quarters)
    Path(name).write_bytes(content)
    assert_whole_day(name, "--gate", "09:00")
    Path("sent").mkdir()
    for first in range(0, 20, 4):
        start = quarters.index[first]
        name, content = e_text(province, start, start, quarters[first : first + 16])
        Path("sent", name).write_bytes(content)
    Path("sent/NORTH_NWP.WPD").write_text("<NWP::NORTH>\n@id 风速\n#1 5\n</NWP::NORTH>\n", encoding="utf-8")
    assert_whole_day("sent", hours=20)
    assert set(pd.read_csv("out/scores.csv")["lead_hours"].dropna()) == {1, 2, 3, 4}  # to each one's end


def test_a_folder_of_schedule_documents(scada, quarters):
    write_fleet(scada, "AB")
    Path("sent").mkdir()
    document = schedule_document("2024-10-27 23:00", "2024-10-27 09:30", {"A": quarters, "B": quarters})
    Path("sent/2024-10-28.xml").write_text(document)
    assert_whole_day("sent", "--gate", "10:30", actual="fleet.csv", hours=48)
    with pytest.raises(gl.InputError, match="nothing was issued by 10:00"):
        run("sent", "--gate", "10:00", actual="fleet.csv")


def test_a_templates_file_beside_our_schedule_is_not_counted_twice(quarters):
    Path("sent").mkdir()
    ours = {"site": "farm", "issue_time": "2024-10-27 08:00", "time": quarters.index}
    write_table(pd.DataFrame(ours | {"forecast": quarters.to_numpy()}), "sent/2024-10-28.csv")
    name, content = e_text("guangxi", "2024-10-28", "2024-10-27 08:30", quarters + 1)
    Path("sent", name).write_bytes(content)
    assert_whole_day("sent")


def test_a_fleets_skill_is_the_verdicts(scada, vendor):
    sizes = {"big": 1, "small": 0.1}
    readings = [scada.assign(site=name, power_mw=size * scada[POWER]) for name, size in sizes.items()]
    write_table(pd.concat(readings), "fleet.csv")
    values = vendor.pop("Forecast (MW)") - 2
    write_table(vendor.assign(big=values, small=0.1 * values + 0.5), "v.csv")
    ended = CliRunner().invoke(APP, ["v.csv", "--actual", "fleet.csv", "--out", "out"])
    scores = pd.read_csv("out/scores.csv").drop_duplicates("method").set_index("method")
    assert scores.at["v", "skill"] == pytest.approx(1 - scores["nrmse"]["v"] / scores["nrmse"]["persistence"])
    assert f"{scores.at['v', 'skill']:.0%} below" in ended.output
