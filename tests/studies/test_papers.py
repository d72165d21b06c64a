"""The five papers' studies, at small sizes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import gustline as gl
from gustline.cli.main import application
from gustline.farm.simulate import CAPACITY, simulate
from gustline.report.study import study_outputs, write_study
from gustline.studies.registry import find_study
from gustline.studies.request import StudyRequest
from gustline.support.workers import Workers

pytestmark = pytest.mark.slow

SMALL = {"population": 5, "iterations": 3, "train_rows": 300, "test_rows": 24}
MORE = {"ibas-bp": {"epochs": 200}, "icsa-esn": {"units": 30, "units_min": 25, "units_max": 50}}


@cache
def tables_of_demo(start="2024-01-01"):
    return simulate(days=20, step="1h", start=start)


def farm_of(scada=None, *, weather=True):
    own, forecasts = tables_of_demo()
    options = {"weather": forecasts, "weather_delay": "0h"} if weather else {}
    return gl.read(own if scada is None else scada, capacity=CAPACITY, **options)


def study(name, farm, runs=1, settings=None, **more):
    settings = SMALL | MORE.get(name, {}) | (settings or {})
    return find_study(name).run(StudyRequest(farm, runs, settings=settings, workers=Workers(1), **more))


@pytest.mark.usefixtures("small_fits")
def test_the_best_run_is_chosen_by_its_training_cost_and_scored_from_its_forecasts():
    tables = study("iwoa-fln", farm_of(), runs=3, settings={"box": "plain"}).tables
    searches = tables["paper-90-searches"].set_index("model")
    runs = tables["paper-90-runs"].set_index(["model", "run"])
    scores = tables["paper-90-scores"].set_index("model")
    assert list(scores.index) == ["IWOA-FLN", "WOA-FLN", "PSO-FLN", "random-FLN", "persistence", "boosted"]
    assert scores.loc["IWOA-FLN", "PICP, paper"] == 0.946
    assert "PICP, paper" not in tables["forecast-90-scores"]
    rows = tables["paper-90-forecasts"]
    assert (rows["actual"] > 0).all()
    for model, best in searches["best run"].items():
        assert searches.loc[model, "lowest cost"] < searches.loc[model, "mean cost"]
        assert scores.loc[model, "PINRW"] == runs.loc[(model, best), "PINRW"]
        lower, upper = rows[f"{model} lower"], rows[f"{model} upper"]
        assert scores.loc[model, "PICP"] == pytest.approx(rows["actual"].between(lower, upper).mean())
        width = np.sqrt(np.mean((upper - lower) ** 2)) / np.ptp(rows["actual"])
        assert scores.loc[model, "PINRW"] == pytest.approx(width)


@pytest.mark.parametrize(
    ("name", "weather", "table"),
    [
        ("iwoa-fln", True, "forecast-90"),
        ("woa-mvo-kelm", False, "forecast"),
        ("ibas-bp", True, "forecast"),
        ("fig-gwo-svm", True, "forecast"),
        ("icsa-esn", True, "2024-01-15-recursive"),
    ],
)
@pytest.mark.usefixtures("small_fits")
def test_only_the_labelled_protocol_sees_measurements_after_the_issue_time(name, weather, table):
    scada = tables_of_demo()[0]
    changed = scada.copy()
    changed.loc[changed["time"] >= "2024-01-15", ["power_mw", "wind_speed", "temperature"]] *= 0.7
    first, second = (
        study(name, farm_of(each, weather=weather), test_from="2024-01-15").tables
        for each in (scada, changed)
    )

    def first_issue(tables, key):
        rows = tables[f"{key}-forecasts"]
        return rows[rows["issue_time"] == rows["issue_time"].min()].filter(regex="^(?!actual|time|issue)")

    assert first_issue(first, table).filter(like="boosted").shape[1] > 0
    pd.testing.assert_frame_equal(first_issue(first, table), first_issue(second, table))
    if name == "ibas-bp":
        assert not first_issue(first, "paper")["IBAS-BP"].equals(first_issue(second, "paper")["IBAS-BP"])


@pytest.mark.usefixtures("small_fits")
def test_kelm_meets_ten_rivals_and_random_search_at_its_own_cost():
    result = study("woa-mvo-kelm", farm_of())
    tables = result.tables
    scores = tables["paper-scores"].set_index("model")
    assert scores["RMSE, paper"].notna().sum() == 11
    assert scores.loc["WOA-MVO-KELM", "RMSE"] < tables["forecast-scores"]["RMSE"].min()
    spent = tables["paper-searches"].set_index("model")["evaluations"]
    assert spent["random-KELM"] == spent["WOA-MVO-KELM"] > spent["MVO-KELM"] == 15
    assert tables["paper-correlations"].iloc[0][["input", "kept"]].tolist() == ["wind_speed", "yes"]
    assert len(tables["sweep-c-g"]) == 18 * 18 and set(tables["sweep-search"]["p"]) == {2, 4, 6}
    assert result.verdict.startswith("With measured weather (not a forecast)")


def test_the_range_study_turns_to_wind_speed_and_repeats_the_last_granule():
    speed = tables_of_demo()[0]["wind_speed"].to_numpy()
    rows = study("fig-gwo-svm", farm_of(), settings={"train_rows": 240}).tables["forecast-forecasts"]
    np.testing.assert_allclose(rows["actual"], speed[240:264])
    last = speed[234:240]
    persistence = rows.filter(like="persistence").iloc[0]
    np.testing.assert_allclose(persistence, [last.min(), last.mean(), last.max()])


def test_the_esn_study_takes_the_papers_day_from_a_file_that_covers_it():
    scada, _ = simulate(days=66, step="3h", start="2016-01-01")
    farm = gl.read(scada[["time", "power_mw"]], capacity=CAPACITY)
    tables = study("icsa-esn", farm, settings={"test_rows": 16}).tables
    recursive, one_step = (tables[f"2016-03-01-{kind}-forecasts"] for kind in ("recursive", "one-step"))
    assert recursive["time"][0] == pd.Timestamp("2016-03-01") and recursive["issue_time"].nunique() == 1
    assert one_step["persistence"][1:].tolist() == one_step["actual"][:-1].tolist()
    for model in ("ICSA-ESN", "ESN", "PSO-BP", "BP"):
        assert recursive[model][0] == pytest.approx(one_step[model][0])
    assert not any(name.startswith("2016-08") for name in tables)


def test_the_command_gives_the_same_files_on_any_number_of_cores(tmp_path):
    tables_of_demo()[0].to_csv(tmp_path / "scada.csv", index=False)
    settings = [f"--set={name}={value}" for name, value in (SMALL | MORE["ibas-bp"]).items()]
    for jobs in "13":
        arguments = ["study", "ibas-bp", str(tmp_path / "scada.csv"), "--runs", "2", "--jobs", jobs]
        arguments += ["--test-from", "2024-01-16", "--out", str(tmp_path / jobs), *settings]
        assert "True forecast" in CliRunner().invoke(application(), arguments, catch_exceptions=False).stdout
    for path in (tmp_path / "1").iterdir():
        assert path.read_bytes() == (tmp_path / "3" / path.name).read_bytes()
    assert pd.read_csv(tmp_path / "1" / "forecast-forecasts.csv")["time"][0] == "2024-01-16T00:00:00"


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("ibas-bp", {"settings": {"epoch": 5}}, 'Did you mean "epochs"'),
        ("icsa-esn", {"settings": {"damping": "no"}}, 'no setting "damping"'),
        ("ibas-bp", {"settings": {"test_rows": "3"}}, "at least 12"),
        ("ibas-bp", {"settings": {"site": "north"}}, 'no site "north"'),
        ("iwoa-fln", {"test_from": "2024-01-02"}, "Choose another --test-from"),
        ("iwoa-fln", {"test_from": "soon"}, "is not a time"),
        ("fig-gwo-svm", {"settings": {"window": 200}}, "too few whole windows"),
        ("woa-mvo-kelm", {}, "none is measured or known ahead"),
    ],
)
def test_what_cannot_be_studied_is_refused(name, change, message):
    farm = farm_of(tables_of_demo()[0][["time", "power_mw"]], weather=False)
    with pytest.raises(gl.InputError, match=message):
        find_study(name).run(replace(StudyRequest(farm, workers=Workers(1)), **change))


def test_persistence_on_the_papers_days_in_ireland(real_data):
    farm = gl.read(real_data / "eirgrid" / "roi-2016.csv", capacity=2446)
    tables = study("icsa-esn", farm, settings={"test_rows": 96}).tables
    mapes = [
        tables[f"2016-{month}-01-{kind}-scores"].set_index("model").loc["persistence", "MAPE"]
        for kind in ("one-step", "recursive")
        for month in ("03", "08")
    ]
    np.testing.assert_allclose(mapes, [0.025, 0.054, 0.166, 0.796], atol=0.001)


def test_the_esn_papers_mape_stands_beside_the_one_that_it_defines():
    tables = study("icsa-esn", farm_of(), test_from="2024-01-15").tables
    scores = tables["2024-01-15-recursive-scores"].set_index("model").loc["ICSA-ESN"]
    rows = tables["2024-01-15-recursive-forecasts"]
    errors = (rows["ICSA-ESN"] - rows["actual"]).abs()
    assert scores["MAPE over the forecast"] == pytest.approx(
        (errors / rows["ICSA-ESN"])[rows["ICSA-ESN"] > 0].mean()
    )
    assert scores["MAPE"] == pytest.approx((errors / rows["actual"])[rows["actual"] > 0].mean())
    assert scores["MAPE over the forecast, paper"] == 0.073285 and "MAPE, paper" not in scores


@pytest.mark.parametrize("choose", [False, True])
def test_the_bp_study_trains_every_hidden_size(choose):
    report = study("ibas-bp", farm_of(), settings={"choose_hidden": choose})
    (sizes,) = (
        b for s in report.sections for b in s.blocks if getattr(b, "name", "") == "paper-hidden-sizes"
    )
    errors = sizes.frame.set_index("hidden units")["RMSE"]
    assert list(errors.index) == list(range(2, 13)) and errors.is_unique
    assert errors.index[sizes.strong_rows[0]] == (errors.idxmin() if choose else 11)


@pytest.mark.parametrize("name", ["iwoa-fln", "woa-mvo-kelm", "ibas-bp", "fig-gwo-svm", "icsa-esn"])
@pytest.mark.usefixtures("small_fits")
def test_every_file_of_a_study_is_recognised_before_the_next_one(name, tmp_path):
    write_study(study(name, farm_of()), tmp_path)
    assert {path for path, kind in study_outputs(tmp_path) if kind.is_in(path)} == set(tmp_path.iterdir())
