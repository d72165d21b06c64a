"""What features.py times: each feature as a command, as a Python call and as a request to the service.

All of it is in the manual, so any checkout can run it. `{size}` stands for the size of the job.
"""

from __future__ import annotations

from dataclasses import dataclass

import feature_inputs as inputs
from feature_inputs import CAPACITY, FACTS, FILES, JOB_MIDNIGHT


@dataclass(frozen=True)
class Feature:
    name: str
    inputs: inputs.Kind
    size: int  # the usual one
    unit: str  # what the size counts
    command: str
    python: str | None = None  # the statement that is timed
    python_set_up: str = ""  # what comes before it, and is not timed
    query: str | None = None  # of the service's forecast request
    sends_plan: bool = False


READ = f'farm = gl.read("scada.csv", weather="weather.csv", capacity="{CAPACITY}", tz="UTC")'
# As in the service, the model is in memory and the files are read anew for each forecast.
LOAD = 'model = gl.load("model.gustline")'
RECENT = 'farm = model.read("scada.csv", weather="weather.csv")'
PLANNED = 'farm = model.read("scada.csv", weather="weather.csv", plan="plan.csv")'
TOMORROW = 'farm, day="tomorrow", period="15min"'

FORECAST = f"forecast {FILES} --model model.gustline"
SCHEDULE = f"{FORECAST} --day tomorrow --period 15min"
SCHEDULE_QUERY = "day=tomorrow&period=15min"
BACKTEST = f"backtest {FILES} {FACTS} --method linear --refit never --out backtest"

FEATURES = [
    Feature("read", inputs.history, 120, "days", f"inspect {FILES} {FACTS}", READ),
    Feature(
        "fit",
        inputs.history,
        120,
        "days",
        command=f"fit {FILES} {FACTS} --out model.gustline",
        python='gl.Forecaster().fit(farm).save("model.gustline")',
        python_set_up=READ,
    ),
    Feature(
        "forecast",
        inputs.saved_model,
        1,
        "sites",
        command=f"{FORECAST} --horizon 24h",
        python=f'{RECENT}; model.predict(farm, horizon="24h")',
        python_set_up=LOAD,
        query="horizon=24h",
    ),
    Feature(
        "schedule",
        inputs.saved_model,
        1,
        "sites",
        command=f"{FORECAST} --day tomorrow --period 1h --energy",
        python=f'{RECENT}; model.predict(farm, day="tomorrow", period="1h", energy=True)',
        python_set_up=LOAD,
        query="day=tomorrow&period=1h&energy=true",
    ),
    Feature(
        "rule",
        inputs.saved_model,
        1,
        "sites",
        command=f"{SCHEDULE} --rule india",
        python=f'{RECENT}; model.predict({TOMORROW}, rule="india")',
        python_set_up=LOAD,
    ),
    Feature(
        "template",
        inputs.saved_model,
        1,
        "sites",
        command=f"{SCHEDULE} --template blocks --out to-send",
        python=f"{RECENT}; schedule = model.predict({TOMORROW}, potential=True); "
        'write_submission(schedule, farm, "blocks", "to-send")',
        python_set_up=f"from gustline.report import write_submission; {LOAD}",
    ),
    Feature(
        "plan",
        inputs.outages,
        100,
        "rows",
        command=f"{SCHEDULE} --plan plan.csv",
        python=f"{PLANNED}; model.predict({TOMORROW})",
        python_set_up=LOAD,
        query=SCHEDULE_QUERY,
        sends_plan=True,
    ),
    Feature(
        "total",
        inputs.fleet,
        2,
        "sites",
        command=f"{SCHEDULE} --total",
        python=f"{RECENT}; model.predict({TOMORROW}, total=True)",
        python_set_up=LOAD,
        query=f"{SCHEDULE_QUERY}&total=true",
    ),
    Feature(
        "scenarios",
        inputs.one_site,
        100,
        "scenarios",
        command=f"{FORECAST} --scenarios scenarios.csv --scenario-count {{size}}",
        python=f"{RECENT}; model.scenarios(farm, {{size}})",
        python_set_up=LOAD,
    ),
    Feature(
        "ramps",
        inputs.saved_model,
        1,
        "sites",
        command=f"{FORECAST} --ramp 30%",
        python=f"{RECENT}; model.predict(farm, ramp=0.3)",
        python_set_up=LOAD,
        query="ramp=0.3",
    ),
    Feature(
        "backtest",
        inputs.history,
        60,
        "days",
        command=f"{BACKTEST} --gate 11:00 --period 1h",
        python='gl.backtest(farm, "linear", gate="11:00", period="1h", refit=None).summary',
        python_set_up=READ,
    ),
    Feature(
        "score",
        inputs.vendor_and_prices,
        120,
        "days",
        command=f"score vendor.csv --actual scada.csv {FACTS} --price-file prices.csv "
        "--prices day_ahead,imbalance --out scores",
    ),
    Feature(
        "report",
        inputs.history,
        60,
        "days",
        command=f"forecast {FILES} {FACTS} --method linear --report report.html",
        python='write_forecast(table, model, farm, "report.html")',
        python_set_up=f"from gustline.report import write_forecast; {READ}; "
        'model = gl.Forecaster("linear").fit(farm); table = model.predict(farm)',
    ),
    Feature("run", inputs.daily_job, 1, "sites", f"run farm.toml --now {JOB_MIDNIGHT:%Y-%m-%d}T10:00"),
    Feature("log", inputs.rolling_job, 10, "issues", "log farm.toml"),
    # The rest are cases that once grew faster than their job.
    Feature("late-plan", inputs.late_notices, 500, "rows", f"{BACKTEST} --horizon 4h --plan plan.csv"),
    Feature(
        "overlapping-plan",
        inputs.overlapping_limits,
        365,
        "rows",
        command=f"inspect scada.csv {FACTS} --plan plan.csv",
    ),
    # The day's first run, which scores every issue that covers the day before.
    Feature(
        "ten-day-product",
        inputs.rolling_job,
        10,
        "issues",
        command=f"run farm.toml --now {JOB_MIDNIGHT:%Y-%m-%dT%H:%M}",
    ),
    # The second of these should take at most twice as long as the first.
    Feature("fleet-plain", inputs.fleet, 20, "sites", SCHEDULE),
    Feature("fleet-limit", inputs.fleet, 20, "sites", f"{SCHEDULE} --total --rule rule.toml --plan plan.csv"),
]
