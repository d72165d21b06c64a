"""Zhang Xu et al., section 4.2: one day of power from BP, WOA-BP and IBAS-BP."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from gustline.methods.published.direct import lagged_inputs
from gustline.methods.published.features import by_role
from gustline.methods.published.ibas_bp import Bp
from gustline.studies.experiments.comparisons import Comparison, Plain
from gustline.studies.experiments.declaration import FORECAST, HINDSIGHT, Experiment, Paper
from gustline.studies.experiments.holdouts import FLOORED_MAPE, PointHoldout, further_holdouts
from gustline.studies.experiments.runner import run_paper
from gustline.studies.experiments.setup import Setup, View
from gustline.support.durations import describe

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
    return Experiment(
        key=key,
        title=label,
        introduction=[f"{opening} {view.describe(features, Bp.roles)}"],
        comparison=Comparison("BP", settings, tables, alternatives=("woa",)),
        others=[Plain("BP", settings.learner(0), tables)],
        holdouts=[holdout, *further_holdouts(later, label, needs)],
        cost="the mean squared error of the starting weights, before any descent",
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
        "The paper reports one run on one day. One day says little, so the same models go on to forecast the "
        "days after it. Its RMSE (2.68, 2.93 and 4.09) comes without a capacity, so it is left out.",
        "MAPE counts every reading above zero, as in the paper, and calm readings swamp it. The second MAPE "
        "leaves out those below 5% of the scale.",
    ],
)
run = partial(run_paper, PAPER)
