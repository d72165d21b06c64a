"""Zhang Xu et al., section 4.2: one day of power from BP, WOA-BP and IBAS-BP."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import pandas as pd

from gustline.learners.bp import hidden_size_errors
from gustline.methods.published.direct import lagged_inputs
from gustline.methods.published.features import by_role
from gustline.methods.published.ibas_bp import Bp
from gustline.studies.experiments.comparisons import Comparison, Plain
from gustline.studies.experiments.declaration import FORECAST, HINDSIGHT, Experiment, Paper
from gustline.studies.experiments.holdouts import FLOORED_MAPE, PointHoldout, further_holdouts
from gustline.studies.experiments.runner import run_paper
from gustline.studies.experiments.setup import Setup, View
from gustline.support.document import Table
from gustline.support.durations import describe
from gustline.support.words import Option

_TABLE_1 = {"IBAS-BP": 0.13283, "WOA-BP": 0.14394, "BP": 0.20391}  # MAPE


def _experiments(setup: Setup) -> list[Experiment]:
    split = setup.split(setup.usable(weather=True))
    horizon = len(split.test)
    views = [setup.hindsight_view(split, horizon), View(setup.farm, split, horizon)]
    return [_experiment(setup, view) for view in filter(None, views)]


def _experiment(setup: Setup, view: View) -> Experiment:
    settings, needs = setup.settings, Bp().needs(view.schema)
    rows, outcomes = view.training_rows(needs, setup.request.seed)
    features = [each.within(rows.covariates()) for each in by_role(view.schema, Bp.roles)]
    inputs = partial(lagged_inputs, lags=settings.lags, features=features)
    key, label = ("paper", HINDSIGHT) if view.hindsight else ("forecast", FORECAST)
    length = describe(view.horizon * view.schema.step)
    holdout = PointHoldout(
        key=key,
        title=f"{label}, one period of {length}",
        view=view,
        rows=view.test_rows(needs),
        forecast=lambda rows, network: network.predict(inputs(rows)),
        metrics=("RMSE", "MAPE", FLOORED_MAPE),
        quoted=("RMSE",),
        published={name: {"MAPE": mape} for name, mape in _TABLE_1.items() if view.hindsight},
        errors="relative",
    )
    later = replace(holdout, quoted=() if view.hindsight else ("RMSE",))
    opening = f"Up to {length} ahead, from the last reading before the issue time."
    tables = {"": (inputs(rows), outcomes)}
    errors = hidden_size_errors(settings.learner(setup.request.seed), *tables[""])
    if settings.choose_hidden:
        settings = settings.sized(errors)
    sizes = _sizes(key, errors, used=settings.hidden or 2 * tables[""][0].shape[1] + 1)
    return Experiment(
        key=key,
        title=label,
        introduction=[f"{opening} {view.describe(features, Bp.roles)}", sizes],
        comparison=Comparison("BP", settings, tables, alternatives=("woa",)),
        others=[Plain("BP", settings.learner(0), tables)],
        holdouts=[holdout, *further_holdouts(later, label, needs)],
        cost="the mean squared error of the starting weights, before any descent",
    )


def _sizes(key: str, errors: dict[int, float], used: int) -> Table:
    return Table(
        f"{key}-hidden-sizes",
        "The hidden sizes of eq. 12 to 14",
        pd.DataFrame({"hidden units": list(errors), "RMSE": list(errors.values())}),
        strong_rows=[place for place, size in enumerate(errors) if size == used],
        note=f"A plain BP of each size, scored on the last fifth of the training rows. The models below have "
        f"{used} units.",
        display="folded",
    )


PAPER = Paper(
    method="ibas-bp",
    title="IBAS-BP: day-ahead power",
    citation='Zhang Xu et al., "Wind power prediction based on IBAS-BP neural network", 2023, '
    "doi:10.12677/aepe.2023.111001, table 1",
    runs=10,
    train_rows=2880,
    test_rows=96,
    experiments=_experiments,
    remarks=[
        "The paper gives its network the weather measured during the day that it forecasts. The true "
        "forecast uses only what was known when that day began.",
        "The paper's network has five inputs and names four. The fifth is read as the last known power; each "
        "training row takes it from a lead drawn at random within the horizon.",
        "The paper trains the hidden sizes of eq. 12 to 14 and settles on eq. 14, as this study does. "
        + Option("settings")
        + " choose_hidden=true takes the size that scores best here.",
        "The paper reports one run on one day. One day says little, so the same models go on to forecast the "
        "days after it. Its RMSE (2.68, 2.93 and 4.09) comes without a capacity, so it is left out.",
        "MAPE counts every reading above zero, as in the paper, and calm readings swamp it. The second MAPE "
        "leaves out those below 5% of the scale.",
    ],
)
run = partial(run_paper, PAPER)
