"""Zhang Dewang et al., section 4: one-step power intervals from PSO-, WOA- and IWOA-FLN."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from gustline.methods.published.direct import lagged_inputs
from gustline.methods.published.features import by_role
from gustline.methods.published.iwoa_fln import Fln
from gustline.studies.experiments.comparisons import Comparison
from gustline.studies.experiments.declaration import FORECAST, HINDSIGHT, Experiment, Paper
from gustline.studies.experiments.holdouts import BandHoldout
from gustline.studies.experiments.runner import run_paper
from gustline.studies.experiments.setup import Setup, Split, View
from gustline.support.words import Option

_TABLE_3 = {  # PICP, PINRW
    0.9: {"IWOA-FLN": (0.946, 0.1215), "WOA-FLN": (0.952, 0.1729), "PSO-FLN": (0.953, 0.2619)},
    0.8: {"IWOA-FLN": (0.828, 0.0845), "WOA-FLN": (0.842, 0.1419), "PSO-FLN": (0.820, 0.1974)},
}


def _experiments(setup: Setup) -> list[Experiment]:
    running = setup.split(setup.usable(running=True, weather=True))
    # Whether a turbine will be running is not known at the issue time, so a forecast gets every row.
    usable, parts = setup.usable(weather=True), (running.train, running.test)
    whole = Split(*(usable[(part[0] <= usable) & (usable <= part[-1])] for part in parts))
    views = [setup.hindsight_view(running, 1), View(setup.farm, whole, 1)]
    return [experiment for view in filter(None, views) for experiment in _at_each_confidence(setup, view)]


def _at_each_confidence(setup: Setup, view: View) -> Iterator[Experiment]:
    needs = Fln().needs(view.schema)
    rows, outcomes = view.training_rows(needs)
    features = [each.within(rows.covariates()) for each in by_role(view.schema, Fln.roles)]
    inputs = partial(lagged_inputs, lags=setup.settings.lags, features=features)
    kind, label = ("paper", HINDSIGHT) if view.hindsight else ("forecast", FORECAST)
    which = "Rows without output are removed, as in the paper." if view.hindsight else "Every reading counts."
    counts = f"{len(rows):,} rows train the networks, and {len(view.test_rows(needs)):,} test them."
    introduction = f"One step ahead. {view.describe(features, Fln.roles)} {which} {counts}"

    for confidence in dict.fromkeys([setup.settings.confidence, 0.8]):
        key, title = f"{kind}-{100 * confidence:g}", f"{label}, {100 * confidence:g}% band"
        published = _TABLE_3.get(confidence, {}) if view.hindsight else {}
        holdout = BandHoldout(
            key=key,
            title=title,
            view=view,
            rows=view.test_rows(needs),
            forecast=lambda rows, network: network.predict_interval(inputs(rows)),
            metrics=("interval score", "PICP", "PINRW", "PID", "CWC"),
            quoted=("PICP", "PINRW") if confidence == setup.settings.confidence else (),
            published={name: {"PICP": held, "PINRW": width} for name, (held, width) in published.items()},
            note="The interval score is the width plus a penalty for each miss, as a share of the scale.",
            confidence=confidence,
            changes=outcomes - np.ravel(rows.lags(1)),
        )
        settings = replace(setup.settings, confidence=confidence)
        yield Experiment(
            key=key,
            title=title,
            introduction=[introduction],
            comparison=Comparison(
                "FLN", settings, {"": (inputs(rows), outcomes)}, alternatives=("woa", "pso")
            ),
            holdouts=[holdout],
            cost="eq. 21 on the training rows",
        )


PAPER = Paper(
    method="iwoa-fln",
    title="IWOA-FLN: power intervals",
    citation='Zhang Dewang, Chen Zhigeng, Zhang Zhichao and Zhou Yu, "Interval prediction method of wind '
    'power based on IWOA-FLN", doi:10.19457/j.1001-2095.dqcd23021, table 3',
    runs=10,
    train_rows=4500,
    test_rows=500,
    experiments=_experiments,
    best_of_runs=True,
    remarks=[
        "The paper gives its network the wind speed and temperature of the target time, which no forecaster "
        "has. The true forecast uses only what was known one step earlier.",
        "PINRW is the root-mean-square width and PID the mean distance from the band's midpoint, both over "
        "the range of the test readings. The paper's PID has no stated unit, so it is not set beside ours.",
        "Every optimiser, random search too, starts from a least-squares band, which does most of the work. "
        "The hidden units are chosen from random ones on the training rows. "
        + Option("settings")
        + " box=plain and "
        + Option("settings")
        + " candidates=0 give the network and the search as the paper's text has them.",
        "Persistence's band is the last reading plus quantiles of the one-step changes in training.",
    ],
)
run = partial(run_paper, PAPER)
