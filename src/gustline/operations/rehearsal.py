"""What `backtest`, `forecast` and `inspect` take from a farm file. They leave its job's folder as it is."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

from gustline.farm.farm import Farm
from gustline.forecasting.forecaster import Forecaster
from gustline.forecasting.model.arrivals import is_live
from gustline.forecasting.products.timetable import Daily
from gustline.operations.alerts import Alerts
from gustline.operations.farm_file import FarmFile
from gustline.operations.feeds.feeds import Feeds
from gustline.operations.feeds.readings import Readings
from gustline.operations.folder import scratch_copy
from gustline.operations.ledger.store import RECORD, Store
from gustline.operations.refit import Models
from gustline.operations.site_models import with_stand_ins
from gustline.rules.formulas import DAY_AHEAD
from gustline.support.builtin import RULES
from gustline.support.diagnostics import Diagnostic


def backtest_arguments(file: FarmFile, name: str | None) -> dict[str, Any]:
    """Those of `backtest` that replay a product, with the method as `method`."""
    product = file.product(name or DAY_AHEAD)
    timetable = product.timetable
    timing: dict[str, Any]
    if isinstance(timetable, Daily):
        timing = {"gate": timetable.gate, "days": timetable.days}
    else:
        timing = {keyword: timedelta(seconds=seconds) for keyword, seconds in vars(timetable).items()}
    return timing | {
        "method": file.method,
        "quantiles": file.quantiles,
        "settings": file.settings,
        "refit": file.refit,
        "export_delay": f"{file.export_delay}s",
        "period": product.period,
        "energy": product.energy,
        "total": product.total,
        "rule": product.rule and RULES.path(product.rule, file.home),
        "_run_reach": file.reach,
    }


@dataclass(frozen=True)
class Rehearsal:
    """What a run would know."""

    farm: Farm
    now: int
    warnings: list[Diagnostic]
    model: Forecaster | None = None  # the job's own, if it was asked for and may be used at `now`


def rehearse(
    file: FarmFile, options: Mapping[str, Any], now: str | None = None, *, with_model: bool = False
) -> Rehearsal:
    """All the readings and weather runs that the job has kept or can read, as of `now`.

    Without `now`, that is the present for a live export, and else the time when all of it is known. `options`
    are data options that overrule the farm file's, and the facts that the job has accepted.
    """
    with (
        scratch_copy(replace(file, data=file.data | dict(options))) as copy,
        closing(Store(copy.folder / RECORD)) as store,
    ):
        alerts = Alerts()
        models = Models(copy, store, alerts)
        fitted = models.model.fitted if models.model else None
        feeds = Feeds(copy, store, alerts, fitted, now or _end_of_export, accept=bool(options))
        feeds.keep()
        if now is None and is_live(feeds.bare, feeds.last_reading) and feeds.clock.now() > feeds.now:
            return rehearse(file, options, "now", with_model=with_model)
        models.check(feeds)
        model = models.model if with_model and models.is_current else None
        if model is None or model.fitted.until > feeds.now:
            model, farm = None, feeds.farm(feeds.file.data, for_a_fit=True)
        else:
            farm = feeds.farm(models.reading_options)
            model = with_stand_ins(model, farm, feeds.known(farm))
    farm = replace(farm, diagnostics=(*feeds.notes, *farm.diagnostics))
    return Rehearsal(farm, feeds.now, list(dict.fromkeys(alerts.found)), model)


def _end_of_export(readings: Readings) -> str:
    """The time from which a run would see all of the export, or the present if there is none."""
    if not readings.exports:
        return "now"
    last_reading = max(int(export.times_read[-1]) for export in readings.exports)
    all_known = last_reading + readings.series.about.step + readings.file.export_delay
    return readings.clock.text(all_known)
