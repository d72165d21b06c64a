"""The forecast of the next hours, which no gate holds still. Its warnings say how sound the feeds are."""

from __future__ import annotations

from datetime import timedelta

import numpy as np

from gustline.evaluation.outcomes import seconds_of
from gustline.farm.farm import Farm
from gustline.forecasting.checks.feed_warnings import NO_WEATHER, STALE_READINGS
from gustline.forecasting.prediction import Forecast
from gustline.forecasting.products.request import Request
from gustline.operations.alerts import Alerts
from gustline.operations.farm_file import FarmFile
from gustline.operations.ledger.store import Store
from gustline.operations.schedules.issuing import ForecastInputs
from gustline.operations.user_files import is_free
from gustline.report.outputs import FORECAST
from gustline.report.submission import write_files
from gustline.report.tables import to_csv
from gustline.support.diagnostics import Diagnostic
from gustline.support.durations import DAY, age, to_seconds
from gustline.support.words import Option, Words


def forecast_ahead(
    file: FarmFile, inputs: ForecastInputs, now: int, store: Store, alerts: Alerts
) -> Forecast:
    """Forecast to the end of tomorrow, warn of what is wrong, and write the first 24 hours."""
    farm, model = inputs.farm, inputs.model
    issued = int(farm.seconds((now - farm.start) // farm.step))
    reach = max(farm.clock.midnight(now, 2) - issued - farm.step, DAY)
    request = Request(
        issue_time=farm.clock.text(now),
        horizon=timedelta(seconds=min(reach, to_seconds(model.horizon, "horizon"))),
        quantiles=file.quantiles,
        total=file.day_ahead.total,
        potential=file.day_ahead.potential,
    )
    forecast = model.issue(farm, request)
    if file.providers or any(site.schema.known for site in model.fitted.sites.values()):
        store.set(has_had_weather=True)
    warnings = forecast.warnings
    if not store.get("has_had_weather"):  # a warning that never clears would hide those of the day
        warnings = [each for each in warnings if each.code != NO_WEATHER.code]
    alerts.add(*_with_silent_sites(warnings, farm, now))
    text = to_csv(forecast.values[seconds_of(forecast.values["time"]) <= issued + DAY])
    if is_free(file.latest, FORECAST, alerts):
        write_files({file.latest.name: text.encode()}, file.latest.parent)
    store.run("INSERT INTO latest VALUES (?, ?, ?)", now, inputs.model_digest, text)
    runs = [runs.issued for site in farm.sites for runs in site.runs.values()]
    store.set(newest_run=max((int(issued.max(initial=0)) for issued in runs), default=None))
    return forecast


def _with_silent_sites(warnings: list[Diagnostic], farm: Farm, now: int) -> list[Diagnostic]:
    """Whatever the method, name each site that has given nothing for a day, and say how to drop one."""
    ends = {site.name: np.flatnonzero(np.isfinite(site.readings)).max(initial=-1) for site in farm.sites}
    waits = {name: now - int(farm.seconds(end)) for name, end in ends.items()}
    silent = [
        name for name, wait in waits.items() if wait > max(DAY, 2 * farm.step) + farm.step or ends[name] < 0
    ]
    remedy: Words = "Check that the export runs."
    if len(silent) < len(farm.sites):
        remedy = "The site is still scheduled. Check the export; if it is gone for good, name it in "
        remedy += Option("retired") + "."
    others = [each for each in warnings if each.code != STALE_READINGS.code or each.site not in silent]
    spans = {name: f"for {age(waits[name])}" if ends[name] >= 0 else "in recent weeks" for name in silent}
    return others + [
        STALE_READINGS(f"There has been no valid reading {span}. " + remedy, site=name)
        for name, span in spans.items()
    ]
