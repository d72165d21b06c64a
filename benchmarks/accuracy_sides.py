"""Each forecaster's answer to a `protocols.Fit`, run by accuracy.py in that forecaster's own environment.

    python benchmarks/accuracy_sides.py SIDE FOLDER

It reads the fit from FOLDER, and writes forecasts.parquet and the CPU seconds there.
"""

import json
import os
import sys
import time
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd


def gustline(history, weather, until, issues, leads, levels):
    """Whichever Gustline is on the path, with default settings but for the effort."""
    from from_readings import forecast_from_readings

    import gustline as gl

    # The protocols hand over each run at its issue time, and weather with no such times all at once.
    columns = list(weather.columns.drop(["site", "time"]))
    as_given = {"weather_delay": "0h"} if "issue_time" in weather else {"known": columns}
    farm = gl.read(history, weather=weather, target="power", capacity=1, **as_given)
    settings = {"effort": int(os.environ["EFFORT"])}
    model = gl.Forecaster(horizon=timedelta(hours=leads[-1]), quantiles=levels, settings=settings, jobs=1)
    # The protocols' times are stamps of readings that may be used, and those end a step later.
    model.fit(farm, until=until + timedelta(seconds=farm.step))
    steps = [(int(issue.timestamp()) - farm.start) // farm.step for issue in issues]
    return forecast_from_readings(model.fitted.sites, farm, steps, leads[-1], levels)


def catboost(history, weather, until, issues, leads, levels):
    """`MultiQuantile`, 500 rounds, on the weather, the hour, and the 100 m wind 1 to 3 hours either side."""
    from catboost import CatBoostRegressor

    table = weather.merge(history, how="left").set_index("time").asfreq("h")
    features = table.drop(columns=["site", "issue_time", "power"]).assign(hour=table.index.hour)
    for shift in (-3, -2, -1, 1, 2, 3):  # the next day's first hours are from a run that is still to come
        known = table["issue_time"].shift(shift) <= table["issue_time"]
        features[f"wind {shift}"] = table["WindSpeed100m"].shift(shift).where(known, table["WindSpeed100m"])
    learnt = (table.index <= until) & table["power"].between(0, 1.15)
    loss = f"MultiQuantile:alpha={','.join(map(str, levels))}"
    model = CatBoostRegressor(500, loss_function=loss, thread_count=1, verbose=0, allow_writing_files=False)
    quantiles = np.sort(model.fit(features[learnt], table["power"][learnt]).predict(features), axis=1).clip(
        0, 1
    )
    table[[f"q{level}" for level in levels]] = quantiles
    return (
        table.assign(forecast=quantiles.mean(axis=1))
        .filter(regex="site|issue_time|forecast|^q")
        .reset_index()
    )


def openstef(history, weather, until, issues, leads, levels):
    """The `lgbm` preset at a horizon of 48 hours, without MLflow. It gets no reading after an issue time."""
    from openstef_core.datasets import TimeSeriesDataset
    from openstef_core.types import LeadTime, Q
    from openstef_models.presets import ForecastingWorkflowConfig, create_forecasting_workflow

    table = weather.merge(history, how="left").set_index("time").asfreq("h").tz_localize("UTC")
    names = {"power": "load", "WindSpeed100m": "windspeed"}
    table = table.drop(columns=["site", "issue_time"]).rename(columns=names).rename_axis("timestamp")
    table["load"] = table["load"].where(table["load"].between(0, 1.15))
    config = ForecastingWorkflowConfig(
        model_id="benchmark",
        model="lgbm",
        quantiles=[Q(level) for level in levels],
        sample_interval=timedelta(hours=1),
        horizons=[LeadTime.from_string("PT48H")],
        mlflow_storage=None,
        completeness_threshold=0.0,  # these farms have gaps, on which it would otherwise stop
        flatliner_threshold=timedelta(days=365),
    )
    workflow, start = create_forecasting_workflow(config), until.tz_localize("UTC")
    workflow.fit(TimeSeriesDataset(table[:start], sample_interval=config.sample_interval))
    # Its lags are all of 48 hours or more and its rolling aggregates are off, so one call serves every day.
    found = workflow.predict(TimeSeriesDataset(table, sample_interval=config.sample_interval), start).data
    quantiles = np.sort(found[[Q(level).format() for level in levels]].to_numpy(), axis=1).clip(0, 1)
    times = found.index.tz_localize(None)
    made = pd.DataFrame(quantiles, columns=[f"q{level}" for level in levels]).assign(time=times)
    return made.assign(forecast=quantiles.mean(axis=1)).merge(weather[["site", "issue_time", "time"]])


if __name__ == "__main__":
    side, folder = sys.argv[1], Path(sys.argv[2])
    order = json.loads((folder / "order.json").read_text())
    order |= {"until": pd.Timestamp(order["until"]), "issues": pd.DatetimeIndex(order["issues"])}
    tables = [pd.read_parquet(folder / f"{name}.parquet") for name in ("history", "weather")]
    began = time.process_time()
    forecasts = globals()[side](*tables, **order)
    forecasts.attrs = {}
    forecasts.to_parquet(folder / "forecasts.parquet")
    (folder / "seconds").write_text(str(time.process_time() - began))
