"""Which protocols reach the published figures that the studies miss.

    python benchmarks/reproduce.py [fig-gwo-svm] [ibas-bp] [icsa-esn]

Each uses its study's data and its paper's settings, with seed 0. Most of these protocols are no forecasts.
That one reaches a figure does not show that the paper used it.
"""

from __future__ import annotations

import sys

import numpy as np
import pandas as pd
from common import data_folder, print_table
from numpy.lib.stride_tricks import sliding_window_view
from published import WEATHER

import gustline as gl
from gustline.learners import SVR, granulate, one_step_pairs, split_windows
from gustline.methods.published.direct import lagged_inputs
from gustline.methods.published.features import by_role
from gustline.methods.published.fig_gwo_svm import SvmSettings, next_granules
from gustline.methods.published.ibas_bp import Bp, BpSettings
from gustline.methods.published.icsa_esn import EsnSettings
from gustline.studies.experiments.farms import on_wind_speed
from gustline.studies.experiments.metrics import mape, range_scores, relative_entropy
from gustline.studies.experiments.setup import Setup, View
from gustline.studies.papers import fig_gwo_svm, ibas_bp, icsa_esn
from gustline.studies.request import StudyRequest

PUBLISHED_BP_MAPE = 0.133


def granule_forecasts(windows: np.ndarray, back: int, learnt: int) -> tuple[np.ndarray, np.ndarray]:
    """Windows and their forecasts, each from the three granules that end `back` windows before it."""
    settings, granules = SvmSettings(), granulate(windows)
    places = np.arange(back + settings.lags - 1, len(windows))
    past = granules[places[:, None] - back - np.arange(settings.lags)]
    machines = [settings.search(past[:learnt, :, at], granules[places[:learnt], at], 0) for at in range(3)]
    return windows[places], next_granules(machines, past)


def fig() -> None:
    paper, farm = fig_gwo_svm.PAPER, gl.read(data_folder() / "exports/wind-toolkit-5min.csv")
    speeds = on_wind_speed(farm, []).sites[0].readings[: paper.train_rows + paper.test_rows]
    windows, learnt = split_windows(speeds), paper.train_rows // 6 - 3
    apart, forecast = granule_forecasts(windows, 1, learnt)
    sliding, slid = granule_forecasts(sliding_window_view(speeds, 6), 1, paper.train_rows - 8)
    same, echoed = granule_forecasts(windows, 0, learnt)
    numbers, granules = np.arange(len(windows))[:, None], granulate(windows)
    by_number = [
        SVR(c=100, g=100, scale=False).fit(numbers, series).predict(numbers) for series in granules.T
    ]
    protocols = {
        "From earlier windows, on the test rows": (apart[learnt:], forecast[learnt:]),
        "The same, on the training rows": (apart[:learnt], forecast[:learnt]),
        "Windows that slide by one reading, so that five of six are known": (
            sliding[paper.train_rows :],
            slid[paper.train_rows :],
        ),
        "The window's own granule among the inputs": (same[learnt:], echoed[learnt:]),
        "The window's number as the only input, on the training rows": (windows, np.column_stack(by_number)),
    }
    rows = []
    for name, (readings, ranges) in protocols.items():
        ficp, fiaw = range_scores(readings, ranges, 1.0)
        rows.append((name, f"{mape(readings.mean(axis=1), ranges[:, 1]):.2%}", f"{ficp:.1%}", f"{fiaw:.3f}"))
    print_table(("FIG-GWO-SVM", "MAPE of R", "FICP", "FIAW"), rows)


def bp() -> None:
    paper, settings = ibas_bp.PAPER, BpSettings()
    farm = gl.read(data_folder() / "longyuan/12.csv", target="YD15", known=WEATHER)
    setup = Setup(StudyRequest(), farm, settings, paper.train_rows, paper.test_rows)
    split, table = setup.split(setup.usable(weather=True)), []
    month = split.cutoff + 1 + np.arange(30 * paper.test_rows)
    for name, horizon in (("before the day", paper.test_rows), ("15 minutes before", 1)):
        view = setup.hindsight_view(split, horizon)
        needs = Bp().needs(view.schema)
        learnt, outcomes = view.training_rows(needs)
        features = [each.within(learnt.covariates()) for each in by_role(view.schema, Bp.roles)]
        inputs = lagged_inputs(learnt, settings.lags, features)
        network, rows = settings.search(inputs, outcomes, 0), view.test_rows(needs, month)
        forecast = network.predict(lagged_inputs(rows, settings.lags, features)).clip(0)
        scored = pd.DataFrame({"actual": view.actual(rows), "forecast": forecast})
        by_day = scored.groupby((rows.steps - month[0]) // paper.test_rows)
        days = np.array([mape(day["actual"].to_numpy(), day["forecast"].to_numpy()) for _, day in by_day])
        scores = mape(outcomes, network.predict(inputs).clip(0)), days[0], np.nanmedian(days), np.nanmin(days)
        reached = f"{np.sum(days <= PUBLISHED_BP_MAPE)} of {np.isfinite(days).sum()}"
        table.append((name, *(f"{score:.1%}" for score in scores), reached))
    header = (
        "IBAS-BP's MAPE; last power",
        "training rows",
        "1 December",
        "median day",
        "best day",
        "days reached",
    )
    print_table(header, table)


def esn() -> None:
    paper, settings = icsa_esn.PAPER, EsnSettings()
    farm = gl.read(data_folder() / "eirgrid/roi-2016.csv", capacity=2446)
    setup, table = Setup(StudyRequest(), farm, settings, paper.train_rows, paper.test_rows), []
    for day in ("2016-03-01", "2016-08-01"):
        split = setup.split(setup.usable(), day)
        view = View(farm, split, 1)
        network = settings.search(*one_step_pairs(view.history.actual[split.train[0] :]), 0)
        for name, steps in (("test day", split.test), ("training rows", split.train[network.washout :])):
            rows = view.test_rows(steps=steps)
            forecast = network.forecast(rows.lags(network.washout)[:, ::-1], 1, (0.0, 1.0))[:, 0]
            entropy = relative_entropy(view.actual(rows), forecast)
            table.append((day, name, f"{entropy:.2g}", f"{entropy / len(rows):.1e}"))
    print_table(("ICSA-ESN's relative entropy, one step ahead", "on the", "summed", "as a mean"), table)


if __name__ == "__main__":
    parts = {"fig-gwo-svm": fig, "ibas-bp": bp, "icsa-esn": esn}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"There is no part {unknown.pop()}. Choose from {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        parts[name]()
