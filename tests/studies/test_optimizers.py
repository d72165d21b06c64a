import numpy as np
import pandas as pd
import pytest
from scipy.optimize import rosen
from typer.testing import CliRunner

from gustline.cli.main import application
from gustline.optimize import OPTIMIZERS
from gustline.report.study import study_outputs
from gustline.studies import optimizers
from gustline.studies.functions import FUNCTIONS
from gustline.studies.optimizer_paper import READINGS, TABLE_2, compare
from gustline.studies.optimizer_trials import Outcome, Size, Trial, perform, summary
from gustline.studies.request import StudyRequest
from gustline.support.errors import InputError
from gustline.support.workers import Workers

SMALL = ["--set", "dimensions=3", "--set", "population=6", "--set", "iterations=10"]


@pytest.mark.parametrize(
    ("key", "point", "value"),
    [
        ("f1", [3, -4], 25),
        ("f2", [3, -4], 7 + 12),
        ("f3", [0.5, 2, -1], rosen([0.5, 2, -1])),
        ("f4", [0.5, 1], 20.25 + 1),
        ("f5", [7, 0.5], 0.1 * (0 + 36 * 2 + 0.25) + 100 * 2**4),
        ("f6", [3, 4], (np.sin(5) ** 2 - 0.5) / 1.025**2 + 0.5),
    ],
)
def test_functions(key, point, value):
    function = FUNCTIONS[key]
    assert function.cost(np.array([point], dtype=float)) == pytest.approx([value])
    assert function.cost(np.full((1, 30), float(function.optimum))) == pytest.approx([0], abs=1e-30)


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_a_shift_moves_the_optimum_within_the_box(function):
    optimum = np.random.default_rng(1).uniform(-0.6, 0.6, 5) * function.limit
    costs = function.shifted(5, np.random.default_rng(1))(np.array([optimum, np.zeros(5)]))
    assert costs[0] == pytest.approx(0, abs=1e-12)
    assert costs[1] > 0.1


@pytest.mark.parametrize(("key", "limit"), [("f1", 1e-120), ("f2", 1e-80), ("f4", 0)])
def test_iwoa_reaches_the_papers_accuracy(key, limit):
    assert perform(Trial("iwoa", "iwoa", key, False, Size(), runs=5, seed=0)).costs.mean() <= limit


def test_the_matlab_draws_reproduce_woa_on_rosenbrock():
    options = READINGS["woa, MATLAB draws"].options
    costs = perform(Trial("", "woa", "f3", False, Size(), 5, 0, options)).costs
    assert compare(costs.mean(), 5, TABLE_2["f3", "woa"]) == "agrees"


@pytest.mark.parametrize(
    ("mean", "key", "result"),
    [
        (1e-151, ("f1", "iwoa"), "agrees"),
        (1e-120, ("f1", "iwoa"), "higher"),
        (0.0, ("f1", "iwoa"), "lower"),
        (28.1, ("f3", "woa"), "agrees"),
        (27.5, ("f3", "woa"), "lower"),
        (0.0, ("f4", "woa"), "agrees"),
        (1e-4, ("f6", "iwoa"), "higher"),
    ],
)
def test_what_counts_as_agreement(mean, key, result):
    assert compare(mean, 50, TABLE_2[key]) == result


def test_the_deviation_survives_tiny_costs():
    expected = {"mean": 2e-200, "deviation": 1e-200, "best": 1e-200}
    assert summary(np.array([1e-200, 2e-200, 3e-200])) == pytest.approx(expected, abs=0, rel=1e-12)


def test_the_words_follow_the_figures(monkeypatch):
    def staged(trial):
        cost = 1.0 + OPTIMIZERS.index(trial.method)
        if not trial.shifted:
            off = {("f3", "iwoa"), ("f3", "iwoa, collapsed map")}
            unexplained = trial.function == "f5" and trial.method == "woa"
            cost = TABLE_2[trial.function, trial.method].mean
            cost += 20 * ((trial.function, trial.label) in off or unexplained)
        return Outcome(np.full(2, float(cost)), np.full(2, 15000), np.ones(len(trial.size.checkpoints)))

    monkeypatch.setattr(optimizers, "perform", staged)
    result = optimizers.run(StudyRequest(runs=2, workers=Workers(1)))
    assert "reproduce on f1, f2, f4, f5 and f6, but not on f3." in result.verdict
    assert "from 2 of the paper's 50 runs" in result.verdict
    assert "WOA, IWOA and MVO do best" in result.verdict
    assert result.headlines["published means reproduced"] == "10 of 12"
    assert result.sections[1].blocks[0].items == [
        "IWOA on f3: 20.1 against the published 0.0656. "
        'The reading "iwoa, one Tent value" gives 0.0656, which agrees.',
        "WOA on f5: 20.5 against the published 0.503. None of the readings below accounts for it.",
    ]


def test_the_command_writes_tables_that_follow_from_its_runs(tmp_path):
    arguments = ["study", "optimizers", "--runs", "3", "--jobs", "1", "--out", str(tmp_path), *SMALL]
    done = CliRunner().invoke(application(), arguments, catch_exceptions=False)
    assert "differ in size from the paper's" in done.stdout
    assert "1.66e-147" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert {path for path, kind in study_outputs(tmp_path) if kind.is_in(path)} == set(tmp_path.iterdir())
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert runs["evaluations"].max() == 60
    assert set(runs[runs["shifted"]]["optimiser"]) == set(OPTIMIZERS)
    for name, shifted in (("table2", False), ("shifted", True)):
        table = pd.read_csv(tmp_path / f"{name}.csv", index_col=["function", "optimiser"])
        costs = runs[runs["shifted"] == shifted].groupby(["function", "optimiser"])["cost"]
        expected = costs.agg(["mean", "std", "min"]).loc[table.index]
        np.testing.assert_allclose(table[["mean", "deviation", "best"]], expected, rtol=1e-8)


def test_all_optimisers_face_the_same_problems_in_any_number_of_runs():
    first_population = Size(4, 6, 1)
    woa = perform(Trial("", "woa", "f1", True, first_population, runs=3, seed=7)).costs
    pso = perform(Trial("", "pso", "f1", True, first_population, runs=2, seed=7)).costs
    assert woa[:2].tolist() == pso.tolist()
    assert len(set(woa)) == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["optimisers"], 'Did you mean "optimizers"'),
        (["optimizers", "farm.csv"], "reads no data"),
        (["optimizers", "--runs", "0"], "Give 1 or more"),
        (["optimizers", "--seed", "-1"], "Give 0 or more"),
        (["optimizers", "--set", "dimension=3"], 'Did you mean "dimensions"'),
        (["optimizers", "--set", "population=2"], "at least 5"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        CliRunner().invoke(
            application(), ["study", *arguments, "--out", str(tmp_path / "out")], catch_exceptions=False
        )
    assert not (tmp_path / "out").exists()
