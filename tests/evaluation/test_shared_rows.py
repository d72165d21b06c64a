"""Every table compares its forecasts on the same rows."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from farms import POWER, read, tables

import gustline as gl
from gustline.evaluation.accuracy.shared_rows import LEAST_SHARE, SharedRows
from gustline.report import write_backtest
from gustline.report.scorecard import Scorecard
from gustline.report.verdict import findings

pytestmark = pytest.mark.usefixtures("small_fits_throughout")

OPTIONS = {"gate": "11:00", "refit": None, "jobs": 1, "prices": "spot,imbalance", "rule": "india"}


@pytest.fixture(scope="module")
def scada():
    return tables(days=40)[0][["time", POWER]].assign(spot=50.0, imbalance=80.0)


def with_vendor(scada, covered):
    """A backtest beside a vendor that is 2 MW too high in the rows that it has `covered`."""
    vendor = (scada[POWER].clip(lower=0) + 2).where(covered)
    return gl.backtest(read(scada.assign(vendor=vendor)), "linear", compare="vendor", **OPTIONS)


@pytest.mark.parametrize("seed", range(20))
def test_members_have_every_shared_row_and_enough_rows_remain(seed):
    random = np.random.default_rng(seed)
    covered = {name: random.random(200) < random.choice([0, 0.1, 0.6, 0.9, 1]) for name in "abcd"}
    shared = SharedRows.of(covered, baselines=["d"])
    assert all(covered[name][shared.rows].all() for name in shared.members)
    assert shared.rows.sum() >= LEAST_SHARE * max(covered[name].sum() for name in "abc")
    del covered["d"]
    assert np.array_equal(shared.rows, SharedRows.of(covered).rows)


def test_a_compared_columns_gaps_are_left_out_of_every_table(scada):
    result = with_vendor(scada, ~scada.index.isin(range(800, 830)))
    assert set(result.summary["method"]) == {"vendor", "linear", "persistence", "climatology"}
    for table, keys in (
        (result.scores, ["site", "lead", "readings"]),
        (result.rule_scores, ["product", "date"]),
        (result.day_scores, ["site"]),
        (result.costs, ["month"]),
    ):
        counts = table.pivot_table("n", keys, "method")
        assert counts.shape[1] == 4 and counts.eq(counts["vendor"], axis=0).all(axis=None)
    errors = result.summary.set_index("method")["nrmse"]
    gap = result.differences.query("method == 'linear' and against == 'vendor'")["difference"].item()
    assert gap == pytest.approx(errors["linear"] - errors["vendor"], abs=1e-6)
    assert "leave out 30: vendor lacks 30." in " ".join(findings(Scorecard(result)))
    linear = result.forecasts.query("method == 'linear'")
    assert linear["actual"].count() == result.summary["n"].iloc[0] + 30


@pytest.mark.parametrize("hours", [0, 30])
def test_a_sparse_column_changes_nobody_elses_scores(scada, hours, tmp_path):
    alone = gl.backtest(read(scada), "linear", **OPTIONS)
    result = with_vendor(scada, (scada.index < 100) | scada.index.isin(range(800, 800 + hours)))
    for name in ("summary", "rule_scores", "day_scores", "costs"):
        pd.testing.assert_frame_equal(getattr(result, name), getattr(alone, name))
    page = write_backtest(result, tmp_path).read_text(encoding="utf-8")
    apart = result.scores.query("readings == 'covered by vendor'").set_index("method")
    if hours:
        assert set(apart["n"]) == {hours} and apart.at["vendor", "rmse"] == pytest.approx(2)
        assert (
            "so it is left out of the tables" in " ".join(findings(Scorecard(result)))
            and "that vendor covers" in page
        )
    else:
        assert apart.empty and "holds no values of vendor" in page


@pytest.fixture
def score(scada, tmp_path, monkeypatch, command_line):
    """Runs `score` on forecasts that are given as tables: the overall scores, and what was printed."""
    monkeypatch.chdir(tmp_path)
    scada.to_csv("farm.csv", index=False)

    def run(options="", **forecasts):
        for name, table in forecasts.items():
            table.to_csv(f"{name}.csv", index=False)
        files = " ".join(f"{name}.csv" for name in forecasts)
        status, printed, messages = command_line(f"score {files} --actual farm.csv {options} --out out")
        if status:
            return None, " ".join(messages.split())
        scores = pd.read_csv("out/scores.csv").query("lead == 'all'")
        return scores.drop_duplicates(["readings", "method"]).set_index(["readings", "method"]), printed

    return run


@pytest.fixture
def forecast(scada):
    """From the third day on, with errors of about 3 MW."""
    errors = np.random.default_rng(0).normal(0, 3, len(scada))
    return pd.DataFrame({"time": scada["time"], "forecast (MW)": scada[POWER] + errors}).iloc[48:]


def test_score_shares_the_rows_of_full_forecasts_and_sets_a_sparse_one_apart(score, forecast):
    whole = score(a=forecast)[0].loc["all", "n"]["a"]
    scores, printed = score(week=forecast.iloc[200:248], a=forecast, b=forecast.iloc[24:])
    assert scores.loc["all", "n"].to_dict() == dict.fromkeys(["a", "b", "persistence"], whole - 24)
    assert scores.loc["covered by week", "n"].to_dict() == dict.fromkeys(
        ["a", "b", "persistence", "week"], 48
    )
    assert "leave out 24: b lacks 24." in printed and "week covers only 5.4% of the points" in printed
    assert "no site and period in common" in score(a=forecast.iloc[:500], b=forecast.iloc[500:])[1]


def test_persistence_without_an_earlier_reading_costs_the_forecast_no_rows(score, scada, forecast):
    scada.iloc[48:].to_csv("farm.csv", index=False)
    scores, printed = score(a=forecast)
    assert scores.loc["all"].index.tolist() == ["a"]
    assert set(scores.loc["covered by persistence", "n"]) == {scores.at[("all", "a"), "n"] - 24}
    assert f"{scores.at[('all', 'a'), 'skill']:.0%} less error than persistence on the 97%" in printed


def test_a_forecast_of_the_total_alone_is_compared_with_a_fleets_total(score, scada, forecast):
    pd.concat([scada.assign(site=name) for name in "ABC"]).to_csv("farm.csv", index=False)
    total = forecast.assign(**{"forecast (MW)": 3 * forecast["forecast (MW)"]})
    fleet = pd.concat([*(forecast.assign(site=name) for name in "ABC"), total.assign(site="total")])
    scores = score(ours=fleet, vendor=total)[0].loc["all"]
    assert set(scores["site"]) == {"total"} and scores["rmse"]["ours"] == scores["rmse"]["vendor"]
    assert "names none of them" in score(vendor=forecast)[1]


def test_quantiles_with_gaps_are_scored_on_the_same_rows(score, forecast):
    middle = forecast["forecast (MW)"]
    banded = forecast.assign(**{"forecast P10": middle - 4, "forecast P90": middle + 4})
    gappy = banded.assign(**{"forecast P10": (middle - 4).where(forecast.index > 300)})
    scores, printed = score(a=banded, b=gappy)
    assert scores.loc["all", "pinball"]["a"] == scores.loc["all", "pinball"]["b"]
    assert "The quantiles' scores are of the same" in printed


@pytest.mark.parametrize("hours", [-8, 2])
def test_a_forecast_that_fits_another_zone_is_asked_about(score, forecast, hours):
    shifted = forecast.assign(time=forecast["time"] + pd.Timedelta(hours=hours))
    message = score("--tz UTC", a=shifted)[1]
    assert f"{abs(hours)}h {'later' if hours < 0 else 'earlier'}. Set --forecast-tz" in message
    scores = score(f"--tz UTC --forecast-tz {hours:+03d}:00", a=shifted)[0]
    assert scores.at[("all", "a"), "rmse"] == pytest.approx(3, rel=0.1)


def test_a_forecast_of_an_odd_size_must_say_its_unit(score, forecast):
    halved = forecast[["time"]].assign(value=forecast["forecast (MW)"] / 2)
    assert "and gives no unit" in score(a=halved)[1] and not Path("out/report.html").exists()
    assert score("--forecast-unit MW", a=halved)[0] is not None
