"""mlforecast's side of `farms.py`, run in its own environment: the same inputs, issue times and refits.

It has a model for each lead, which scores better here than its recursive strategy.
Known-ahead columns are given at the target time. Observed ones are given as of one horizon earlier,
which is the newest that mlforecast can hold for every lead. Its quantiles are sorted and held within
0 and the largest reading so far, as ours are. Prints its CPU seconds.
"""

from __future__ import annotations

import sys
import time
import warnings

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from mlforecast import MLForecast
from mlforecast.lag_transforms import RollingMean, RollingStd
from mlforecast.utils import PredictionIntervals

HORIZON, EVERY, REFIT, DAY = 16, 4, 30 * 96, 96
OUTPUTS = {
    "q0.05": "trees-lo-90",
    "q0.1": "trees-lo-80",
    "q0.5": "trees",
    "q0.9": "trees-hi-80",
    "q0.95": "trees-hi-90",
}


def fit(history: pd.DataFrame) -> MLForecast:
    trees = LGBMRegressor(n_estimators=150, learning_rate=0.05, min_child_samples=50, n_jobs=1, verbose=-1)
    model = MLForecast(
        {"trees": trees},
        freq="15min",
        lags=[1, 2, 3, 4, 8, 16],
        lag_transforms={1: [RollingMean(12), RollingMean(DAY), RollingStd(8)]},
        date_features=["hour"],
    )
    return model.fit(
        history,
        static_features=[],
        max_horizon=HORIZON,
        prediction_intervals=PredictionIntervals(n_windows=21 * DAY // HORIZON, h=HORIZON),
    )


def main(given: str, answer: str, known: str, test_from: str) -> None:
    table = pd.read_parquet(given).rename(columns={"time": "ds", "actual": "y"}).ffill()
    observed = [name for name in table.columns.drop(["ds", "y"]) if name not in known.split(",")]
    for number, name in enumerate(observed):
        table[f"observed_{number}"] = table.pop(name).shift(HORIZON)
    table = table.dropna().assign(unique_id="farm", y=table["y"].clip(lower=0)).reset_index(drop=True)
    table["ds"] = table["ds"].astype("datetime64[ns]")

    first, parts, began = int(table["ds"].searchsorted(pd.Timestamp(test_from))), [], time.process_time()
    for issue in range(first, len(table) - HORIZON, EVERY):
        history = table.iloc[: issue + 1]
        if (issue - first) % REFIT == 0:
            model = fit(history)
        else:
            model.update(history.tail(EVERY))
        ahead = table.iloc[issue + 1 : issue + 1 + HORIZON].drop(columns="y")
        found = model.predict(HORIZON, X_df=ahead, level=[80, 90])
        quantiles = np.sort(found[list(OUTPUTS.values())].to_numpy()).clip(0, history["y"].max())
        part = pd.DataFrame(quantiles, columns=list(OUTPUTS))
        parts.append(part.assign(issue_time=table["ds"][issue], time=found["ds"].to_numpy()))
    print(time.process_time() - began)
    pd.concat(parts).to_parquet(answer)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
