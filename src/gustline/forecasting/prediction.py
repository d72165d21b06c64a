"""One forecast from a fitted model: every site's, with its notes and warnings, as a table."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from gustline.farm.clock import Moment
from gustline.farm.farm import Farm
from gustline.forecasting import farm_warnings, remarks
from gustline.forecasting.delivery import deliver, to_table, total
from gustline.forecasting.feed_warnings import Finding, site_warnings
from gustline.forecasting.fitted import Fitted, has_readings, last_reading
from gustline.forecasting.fleet import all_failed, failure, merge_notes
from gustline.forecasting.request import Request
from gustline.forecasting.schedule import Product, to_schedule
from gustline.forecasting.site_model import SiteModel
from gustline.support.errors import InputError
from gustline.support.progress import silent
from gustline.support.workers import Workers

_SITES_WORTH_SPREADING = 32  # forecasting fewer is quicker than starting workers


def issue_step(farm: Farm, issue_time: Moment | None) -> tuple[Farm, int, list[Finding]]:
    """The farm to forecast from, the grid step at which that is done, and what is wrong with either."""
    if issue_time is None and not has_readings(farm):
        return farm, _without_readings(farm), []
    if issue_time is None:
        farm, found = farm_warnings.without_strays(farm)
        return farm, last_reading(farm), [*found, *farm_warnings.stalled(farm)]
    step = (farm.clock.parse(issue_time, "--issue-time") - farm.start) // farm.step
    if step < 0:
        raise InputError(
            f"{farm.source}: --issue-time {issue_time} is before the data, which starts at "
            f"{farm.clock.text(farm.start)}. Give a later time."
        )
    return farm, step, []


def _without_readings(farm: Farm) -> int:
    """When the newest run arrived; for weather without issue times, now, or else just before it begins."""
    if arrivals := [
        int(runs.usable[-1]) for site in farm.sites for runs in site.runs.values() if len(runs.usable)
    ]:
        return max(-((farm.start - max(arrivals)) // farm.step), 0)
    now = (farm.clock.now() - farm.start) // farm.step
    return now if 0 <= now < len(farm) - 1 else 0


def _site_models(
    fitted: Fitted, farm: Farm, unfitted: Mapping[str, str]
) -> tuple[dict[str, SiteModel], dict[str, str]]:
    """The model of each site in the data, and why the others have none."""
    names, sites = [site.name for site in farm.sites], fitted.sites
    models = {name: sites[name] for name in names if name in sites}
    if len(names) == len(sites) == 1 and not unfitted:  # one site needs no name
        models = dict(zip(names, sites.values(), strict=True))
    unknown = f"the model has no such site (it has {', '.join(list(sites)[:5])}). Refit it."
    absent = [name for name in names if name not in models]
    failures = {name: unfitted.get(name, failure(farm, name, unknown, alone=False)) for name in absent}
    if not models:
        raise all_failed(list(failures.values()))
    return models, failures


def predict(
    fitted: Fitted,
    unfitted: Mapping[str, str],
    farm: Farm,
    issued: int,
    request: Request,
    product: Product | None,
    workers: Workers,
    found: list[Finding],
) -> pd.DataFrame:
    """The forecast table or the schedule. `found` are the warnings so far."""
    models, failures = _site_models(fitted, farm, unfitted)
    present = {site.name for site in farm.sites}
    tasks = [
        partial(
            deliver,
            model,
            farm.only([name, *present & set(model.schema.neighbours)]),
            name,
            np.array([issued]),
            request,
        )
        for name, model in models.items()
    ]
    deliveries = (workers if len(tasks) >= _SITES_WORTH_SPREADING else Workers(1)).map(tasks, "", silent)

    served = {model.name for model in models.values()}
    notes = merge_notes(
        {each.site: remarks.on_forecast(models[each.site], farm, each) for each in deliveries}
    )
    if request.total and (left_out := sorted({*failures, *fitted.sites} - served)):
        notes.append(f"The total leaves out {', '.join(left_out)}.")
    found = [
        *found,
        *farm_warnings.read_otherwise(fitted, farm),
        *farm_warnings.missing_sites(fitted, served),
    ]
    by_site = {each.site: site_warnings(models[each.site], farm, each) for each in deliveries}
    attrs = {"notes": notes, "warnings": farm_warnings.as_entries(found, by_site), "failures": failures}

    if product is None:
        table = to_table(
            farm, [*deliveries, total(deliveries, request)] if request.total else deliveries, request.horizon
        )
        table.attrs = attrs | {"unit": farm.unit}
        return table
    table, days = to_schedule(farm, deliveries, request, product)
    notes.append(product.describe(farm))
    totals = days.drop(columns=["issue_time", "time"]).set_index("site").to_dict("index")
    table.attrs = attrs | {
        "unit": product.unit(farm),
        "totals": totals,
        "totals_unit": product.whole(farm).unit(farm),
    }
    return table
