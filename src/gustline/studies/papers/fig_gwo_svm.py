"""Huang Wencong et al., section 4: the next window's wind-speed range, by four searches of an SVM."""

from __future__ import annotations

from functools import partial

import numpy as np

from gustline.learners import granulate
from gustline.methods.published.fig_gwo_svm import SERIES, next_granules
from gustline.studies.experiments.comparisons import Comparison
from gustline.studies.experiments.declaration import FORECAST, Experiment, Paper
from gustline.studies.experiments.granule_holdout import GranuleHoldout
from gustline.studies.experiments.metrics import range_scores
from gustline.studies.experiments.runner import run_paper
from gustline.studies.experiments.setup import Setup, View
from gustline.support.arrays import Ints
from gustline.support.durations import describe
from gustline.support.errors import InputError
from gustline.support.words import Option

_COLUMNS = ("MAPE of LOW", "MAPE of R", "MAPE of UP", "FICP", "FIAW")
_TABLES_4_AND_6 = {
    "GWO-SVM": (0.0054, 0.0061, 0.0043, 0.9872, 0.1432),
    "PSO-SVM": (0.0095, 0.0081, 0.0072, 0.9321, 0.1923),
    "GA-SVM": (0.0077, 0.0071, 0.0069, 0.9433, 0.2323),
    "GRID-SVM": (0.0121, 0.0098, 0.0082, 0.9001, 0.1637),
}
_TABLE_5 = {"FICP at 90%": 0.9343, "FIAW at 90%": 0.1288, "FICP at 70%": 0.8261, "FIAW at 70%": 0.1002}


def _experiments(setup: Setup) -> list[Experiment]:
    settings, split = setup.settings, setup.split(setup.usable())
    view, window = View(setup.farm, split, settings.window), settings.window

    def complete(issued: Ints, fewest: int) -> Ints:
        """The issue steps whose next window has every reading."""
        whole = np.isfinite(settings.next_windows(view.feed.target, issued)).all(axis=1)
        if whole.sum() < fewest:
            remedy = "Lower " + Option("settings") + " window, "
            remedy += "or choose another stretch with " + Option("test_from") + "."
            raise InputError(
                f"the stretch holds too few whole windows of {window} readings. " + remedy,
                code="too-little-history",
                file=setup.farm.source,
            )
        return issued[whole]

    first = split.train[0] + settings.lags * window - 1
    learnt = complete(np.arange(split.cutoff - window, first - 1, -window)[::-1], 2 * settings.folds)
    tested = complete(np.arange(split.cutoff, split.test[-1] - window + 1, window), 1)
    past = settings.past_granules(view.history.at(learnt, 1))
    outcomes = granulate(settings.next_windows(view.history.actual, learnt), settings.granule)
    tables = {name: (past[:, :, place], outcomes[:, place]) for place, name in enumerate(SERIES)}

    published = {name: dict(zip(_COLUMNS, row, strict=True)) for name, row in _TABLES_4_AND_6.items()}
    published["GWO-SVM"] |= _TABLE_5
    holdout = GranuleHoldout(
        key="forecast",
        title=f"{FORECAST}, the next {describe(window * view.schema.step)}",
        view=view,
        rows=view.feed.at(tested[:, None], np.arange(1, window + 1)),
        forecast=lambda rows, *machines: next_granules(machines, settings.past_granules(rows)),
        quoted=("MAPE of R", "FICP", "FIAW"),
        published=published,
        note="Persistence repeats the last granule. boosted forecasts readings, not granules: its LOW and UP "
        "are its 5% and 95% quantiles, so compare it on R and on the ranges.",
        settings=settings,
    )
    own_width = range_scores(holdout.readings, holdout.granules, 1.0)[1]
    introduction = (
        f"Each of {len(tested)} windows of {window} readings is forecast from the {settings.lags} before it, "
        f"by models that learnt from {len(learnt)} windows. For scale: each window's own granule, known only "
        f"afterwards, has a FIAW of {own_width:.3f}."
    )
    return [
        Experiment(
            key="forecast",
            title=FORECAST,
            introduction=[introduction],
            comparison=Comparison(
                "SVM", settings, tables, alternatives=("pso", "ga", "grid"), found=("c", "g")
            ),
            holdouts=[holdout],
            cost="the cross-validated mean squared error, averaged over LOW, R and UP",
        )
    ]


PAPER = Paper(
    method="fig-gwo-svm",
    title="FIG-GWO-SVM: the range of the wind speed",
    citation='Huang Wencong et al., "Short-term wind speed range prediction based on fuzzy information '
    'granulation and GWO-SVM algorithm", 2020, doi:10.11830/ISSN.1000-5013.201911024, tables 4 to 6',
    runs=10,
    train_rows=1850,
    test_rows=1150,
    experiments=_experiments,
    on_wind_speed=True,
    unused=("rows", "damping", "from_last", "coverage"),
    remarks=[
        "LOW and UP forecast where the next window's extremes will lie on average, so readings often fall "
        "outside them. The forecaster fig-gwo-svm widens them to a stated coverage, and measures its "
        "granules from the last reading. This study does neither.",
        "The paper's MAPE near 0.5% and coverage of 98.7% are hard to reach without knowing the window "
        "that is forecast. Here each window is forecast from earlier ones only.",
        "The paper's eq. 16 prints a mean square, and calls it both MAE and RMSE. Both are given here under "
        "their right names, and its figures for that score are not set beside them.",
    ],
)
run = partial(run_paper, PAPER)
