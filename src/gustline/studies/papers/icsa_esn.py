"""Ju Yao et al., section 4: 96 recursive steps of power from BP, ESN, PSO-BP and ICSA-ESN."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gustline.barrier import AsOf
from gustline.learners import ESN, one_step_pairs
from gustline.methods.published.ibas_bp import BpSettings
from gustline.methods.published.icsa_esn import free_run, run_limits
from gustline.studies.experiments.comparisons import Comparison, Plain
from gustline.studies.experiments.declaration import Experiment, Paper
from gustline.studies.experiments.holdouts import FLOORED_MAPE, FORECAST_MAPE, PointHoldout, further_holdouts
from gustline.studies.experiments.runner import run_paper
from gustline.studies.experiments.setup import Setup, Split, View
from gustline.support.arrays import Floats
from gustline.support.diagnostics import note
from gustline.support.words import Option

_PERIODS = {"2016-03-01": "2016-01-01", "2016-08-01": "2016-06-01"}  # each test day, and its training's first
_COMPLETE = 0.9
_TABLE_2 = {  # MAPE by eq. 15, relative entropy
    "ICSA-ESN": (0.073285, 0.2983e-4),
    "PSO-BP": (0.112372, 0.4689e-4),
    "ESN": (0.136641, 1.1436e-4),
    "BP": (0.141202, 3.1643e-4),
}
_BP_LAGS = 4
_CALM = 0.002  # a reading below this share makes a MAPE that is not worth quoting


def _experiments(setup: Setup) -> list[Experiment]:
    usable = setup.usable()

    def covered(first: int, end: int) -> bool:
        return int(np.sum((first <= usable) & (usable < end))) >= _COMPLETE * (end - first)

    days = [
        day
        for day, begin in _PERIODS.items()
        if setup.request.test_from is None
        and covered(setup.step_at(begin), start := setup.step_at(day))
        and covered(start, start + setup.test_rows)
    ]
    if days:
        message = f"The file covers the paper's dates, so the tests begin on {' and '.join(days)}."
        setup.notes.append(note("paper-dates", message))
    splits = [setup.split(usable, day) for day in days] or [setup.split(usable)]
    return [_experiment(setup, split) for split in splits]


def _recursive(rows: AsOf, network: Any) -> Floats:
    """Each forecast becomes the newest reading for the next."""
    issues, place = rows.issues
    steps = int(rows.leads.max())
    if isinstance(network, ESN):
        return free_run(network, issues, steps)[place, rows.leads - 1]
    newest_first = issues.lags(_BP_LAGS)
    for _ in range(steps):
        forecast = np.clip(network.predict(newest_first[:, :_BP_LAGS]), *run_limits(issues.schema))
        newest_first = np.column_stack([forecast, newest_first])
    return newest_first[place, steps - rows.leads]


def _experiment(setup: Setup, split: Split) -> Experiment:
    settings, horizon = setup.settings, len(split.test)
    view, day = View(setup.farm, split, horizon), setup.span(split.test)[:10]
    published = {name: {FORECAST_MAPE: mape, "relative entropy": e} for name, (mape, e) in _TABLE_2.items()}
    recursive = PointHoldout(
        key=f"{day}-recursive",
        title=f"{day}, {horizon} recursive steps",
        view=view,
        rows=view.test_rows(),
        forecast=_recursive,
        metrics=("RMSE", FORECAST_MAPE, "MAPE", FLOORED_MAPE, "relative entropy"),
        quoted=(FORECAST_MAPE, "MAPE") if view.actual(view.test_rows()).min() >= _CALM else ("RMSE",),
        published=published,
    )
    one_step = replace(
        recursive, key=f"{day}-one-step", title=f"{day}, one step ahead", rows=view.test_rows(horizon=1)
    )

    series = {"": one_step_pairs(view.history.actual[split.train[0] :])}
    rows = view.history.at(split.train[1:] - 1, 1)
    rows = rows[(rows.leads == 1) & np.isfinite(view.history.outcome(rows))]
    lagged = {"": (rows.lags(_BP_LAGS), view.history.outcome(rows))}
    swarm = BpSettings("pso", settings.population, settings.iterations, goal=1e-5)
    reservoir = settings.searched == "reservoir"
    return Experiment(
        key=day,
        title=f"From {day}",
        introduction=[
            "The paper's models see the past of the target alone, and all of these are true forecasts. The "
            "paper describes the recursive one; one step ahead, each forecast starts from a fresh reading."
        ],
        comparison=Comparison("ESN", settings, series, found=("units", "spectral_radius", "density")),
        others=[
            Plain("ESN", settings.learner(0), series),
            Comparison("BP", swarm, lagged, controlled=False),
            Plain("BP", swarm.learner(0), lagged),
        ],
        holdouts=[recursive, one_step, *further_holdouts(replace(recursive, quoted=()), f"From {day}")],
        cost=f"the mean squared error on {'the last fifth of ' * reservoir}the training rows",
    )


PAPER = Paper(
    method="icsa-esn",
    title="ICSA-ESN: a day of power from power alone",
    citation='Ju Yao, Qi Lin and Liu Shuai, "Short-term wind power forecasting based on improved crow search '
    'algorithm and ESN neural network", doi:10.7667/PSPC180251, table 2',
    runs=10,
    train_rows=5760,
    test_rows=96,
    experiments=_experiments,
    unused=("rows", "damping"),
    remarks=[
        "The paper has one table for its two days, and it is shown beside both protocols. Its relative "
        "entropies are too small to be the sum that eq. 16 prints, given its own MAPE.",
        "The three searched dimensions are read as the reservoir's size, spectral radius and density. "
        + Option("settings")
        + " searched=readout searches the readout itself. Plain ESN is the paper's 1-250-1 at radius 0.6.",
        f"The paper does not describe its BP networks. These read the last {_BP_LAGS} readings.",
        "These are the bare recursions. The forecaster icsa-esn also draws them toward the mean.",
        "The paper's MAPE (eq. 15) divides each error by the forecast, which favours forecasts that are too "
        "high. The usual MAPE divides by the reading, and calm readings swamp it; the last MAPE leaves out "
        "those below 5% of the scale.",
    ],
)
run = partial(run_paper, PAPER)
