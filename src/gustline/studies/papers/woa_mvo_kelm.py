"""Xuan Chang, section 3: hourly power from weather, by WOA-MVO-KELM and ten comparison models."""

from __future__ import annotations

from functools import partial

import pandas as pd

from gustline.learners import BP, ELM, KELM, OSELM, SVR
from gustline.methods.published.features import correlated, correlations, matrix
from gustline.studies.experiments.comparisons import Comparison, Plain
from gustline.studies.experiments.declaration import FORECAST, HINDSIGHT, Experiment, Paper
from gustline.studies.experiments.farms import with_measurements_ahead
from gustline.studies.experiments.holdouts import PointHoldout
from gustline.studies.experiments.runner import run_paper
from gustline.studies.experiments.setup import Setup, View
from gustline.studies.papers.kelm_sweeps import sweeps
from gustline.support.arrays import Floats
from gustline.support.diagnostics import note
from gustline.support.document import Table
from gustline.support.durations import describe
from gustline.support.errors import InputError
from gustline.support.words import Option

_METRICS = ("RMSE", "mean error", "best error", "worst error")
_TABLES_2_AND_3 = {
    "WOA-MVO-KELM": (0.0032, 0.00033, 0, 0.0187),
    "MVO-KELM": (0.0097, 0.00067, 0, 0.0510),
    "WOA-KELM": (0.0094, 0.00076, 0, 0.0728),
    "PSO-KELM": (0.0128, 0.00089, 0, 0.1275),
    "MFO-KELM": (0.0098, 0.00079, 0, 0.0971),
    "GOA-KELM": (0.0089, 0.00068, 0, 0.0653),
    "KELM": (0.0474, 0.0112, 0.0004, 0.3472),
    "ELM": (0.0825, 0.01950, 0.0006, 0.4021),
    "OS-ELM": (0.0566, 0.00531, 0.0005, 0.3354),
    "BP": (0.1158, 0.01583, 0.0012, 0.9821),
    "SVR": (0.0374, 0.00125, 0.0001, 0.2741),
}
_BATCH = 24


def _experiments(setup: Setup) -> list[Experiment]:
    usable, hour = setup.usable(weather=True), max(1, round(3600 / setup.farm.step))
    if hour > 1 and len(usable):
        usable = usable[usable % hour == usable[0] % hour]
        message = "The paper's rows are hourly, so one reading in each hour is used."
        setup.notes.append(note("hourly-rows", message))
    split, day = setup.split(usable), max(1, round(86400 / setup.farm.step))
    ahead = View(setup.farm, split, day)
    horizon = day if ahead.schema.known else 1
    measured = setup.hindsight_view(split, horizon)
    if measured is None and not ahead.schema.known:
        remedy = "Give " + Option("weather") + ", or choose another " + Option("test_from") + "."
        raise InputError(
            "woa-mvo-kelm forecasts from weather, and none is measured or known ahead from "
            f"{setup.span(split.train)}. " + remedy,
            code="needs-weather",
            file=setup.farm.source,
        )
    experiments = [_experiment(setup, measured, "paper", HINDSIGHT)] if measured else []
    title = f"{FORECAST}, up to {describe(horizon * setup.farm.step)} ahead"
    if ahead.schema.known:
        return [*experiments, _experiment(setup, ahead, "forecast", title)]
    # Sound only at the target time itself. boosted reads the weather around it too, so it gets the real farm.
    delayed = View(with_measurements_ahead(setup.farm, delay=1)[0], split, 1)
    return [*experiments, _experiment(setup, delayed, "forecast", title, real=View(setup.farm, split, 1))]


def _in_sequence(network: OSELM, inputs: Floats, outcomes: Floats) -> OSELM:
    """The first quarter at once, which sets the scaling, and then a day's rows at a time."""
    first = len(outcomes) // 4
    network.fit(inputs[:first], outcomes[:first])
    for start in range(first, len(outcomes), _BATCH):
        network.partial_fit(inputs[start : start + _BATCH], outcomes[start : start + _BATCH])
    return network


def _experiment(setup: Setup, view: View, key: str, title: str, *, real: View | None = None) -> Experiment:
    needs = [column for column in view.schema.known if column.essential]
    rows, outcomes = view.training_rows(needs, setup.request.seed)
    strengths = correlations(view.schema, rows.covariates(), outcomes)
    chosen = correlated(strengths, setup.settings.threshold)
    features = [each.within(rows.covariates()) for each in chosen]
    pearson = pd.DataFrame(
        {"input": each.name, "correlation": strength, "kept": "yes" if each in chosen else "no"}
        for each, strength in strengths.items()
    )
    source = (
        "No weather is known ahead, so the models are given the weather measured one step earlier. "
        "The forecaster woa-mvo-kelm refuses such a file."
        if real
        else view.describe(features)
    )
    holdout = PointHoldout(
        key=key,
        title=title,
        view=real or view,
        rows=view.test_rows(needs),
        forecast=lambda rows, learner: learner.predict(matrix(features, rows.covariates())),
        metrics=_METRICS,
        quoted=("RMSE",),
        published={
            name: dict(zip(_METRICS, row, strict=True))
            for name, row in _TABLES_2_AND_3.items()
            if view.hindsight
        },
        note="Mean, best and worst are of the errors' sizes.",
    )
    tables = {"": (matrix(features, rows.covariates()), outcomes)}
    return Experiment(
        key=key,
        title=title,
        introduction=[
            source,
            Table(f"{key}-correlations", "Pearson's correlation with the target, in training", pearson),
        ],
        comparison=Comparison(
            "KELM", setup.settings, tables, ("mvo", "woa", "pso", "mfo", "goa"), ("c", "g")
        ),
        others=[
            Plain("KELM", KELM(c=1.0, g=1.0), tables),
            Plain("ELM", ELM(), tables),
            Plain("OS-ELM", OSELM(), tables, _in_sequence),
            Plain("BP", BP(), tables),
            Plain("SVR", SVR(c=1.0, g=1.0), tables),
        ],
        holdouts=[holdout],
        cost="the RMSE of cross-validation, over the range of the training readings",
        drawn=("KELM",),
    )


PAPER = Paper(
    method="woa-mvo-kelm",
    title="WOA-MVO-KELM: power from weather",
    citation='Xuan Chang, "Short-term wind power prediction based on optimized kernel extreme learning '
    'machine", 2022, article 2096-1472(2022)-04-39-08, tables 2 and 3',
    runs=10,
    train_rows=1464,
    test_rows=366,
    experiments=_experiments,
    unused=("rows", "from_last"),
    appendix=sweeps,
    remarks=[
        "The paper's power is simulated from the same hour's wind speed, so its RMSE of 0.0032 measures the "
        "fit of a power curve, and not forecast skill.",
        "The paper trains and tests within its 1,464 rows. Here they are searched by cross-validation in "
        "unbroken blocks, and the scores come from the rows that follow, which no search has seen.",
        "The paper gives no settings for its comparison models. KELM and SVR have c = g = 1, ELM and OS-ELM "
        "30 hidden units, and BP twice its inputs plus one.",
        "These models read the weather alone. The forecaster woa-mvo-kelm also starts from the last reading.",
        "WOA-MVO's evaluations include those of the whales that find its first population.",
    ],
)
run = partial(run_paper, PAPER)
