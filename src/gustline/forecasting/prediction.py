"""One forecast from a fitted model: every site's, with its notes and warnings, as a table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gustline.farm.farm import Farm
from gustline.farm.site import LONE_SITE
from gustline.forecasting.checks import farm_warnings, remarks
from gustline.forecasting.checks.cut_warning import large_cuts
from gustline.forecasting.checks.feed_warnings import site_warnings
from gustline.forecasting.model.fitted import Fitted
from gustline.forecasting.products.periods import to_forecast, to_schedule
from gustline.forecasting.products.product import Issue, Product
from gustline.forecasting.products.request import Request, SiteRequest
from gustline.forecasting.sites.fleet import all_failed, failure
from gustline.forecasting.sites.forecast import Delivery, deliver
from gustline.forecasting.sites.model import SiteModel
from gustline.forecasting.stages.shared_limit import within_shared_limit
from gustline.support.diagnostics import Diagnostic, at_site, entries, note, sentences
from gustline.support.errors import InputError
from gustline.support.progress import silent
from gustline.support.text import listed, quoted
from gustline.support.words import Option, Spelling, as_flag
from gustline.support.workers import Workers
from gustline.tables.columns.sites import site_key

_SITES_WORTH_SPREADING = 32  # forecasting fewer is quicker than starting workers


@dataclass(frozen=True)
class Forecast:
    """A forecast table or a schedule, with what is to be said about it."""

    values: pd.DataFrame
    facts: Mapping[str, Any]  # what the values are, such as their unit
    sites: list[str]  # those that were forecast
    notes: list[Diagnostic]
    warnings: list[Diagnostic]
    failures: dict[str, Diagnostic]

    def table(self, spelling: Spelling = as_flag) -> pd.DataFrame:
        """The public form: the values, with the rest in their `attrs` as one reader sees it."""
        table = self.values.copy(deep=False)
        table.attrs = {
            "notes": sentences(self.notes, self.sites, spelling),
            "warnings": entries(self.warnings, self.sites, spelling),
            "failures": {site: reason.spelt(spelling) for site, reason in self.failures.items()},
            **self.facts,
        }
        return table


@dataclass(frozen=True)
class Schedule:
    """The schedule that a forecast is to be."""

    product: Product
    issue: Issue


def predict(
    fitted: Fitted,
    farm: Farm,
    issued: int,
    request: SiteRequest,
    order: Request,
    schedule: Schedule | None,
    workers: Workers,
    of_issue_time: list[Diagnostic],
) -> Forecast:
    """The forecast from the readings up to grid step `issued`."""
    models, failures = _site_models(fitted, farm)
    served = {model.name for model in models.values()}
    notes: list[Diagnostic] = []
    # The sum of some sites would pass for the whole fleet's.
    if request.total and not order.bare:
        _check_none_missing([name for name in fitted.sites if name not in served])
        if failures:
            request = replace(request, total=False)
            notes.append(note("no-total", f"There is no total, since it would lack {listed(failures)}."))
    deliveries = within_shared_limit(farm, _deliver_all(models, farm, issued, request, workers), request)
    values, facts = _values(farm, deliveries, request, order, schedule)
    if order.bare:
        return Forecast(values, facts, list(models), [], [], failures)

    warnings = [
        *farm_warnings.lasting(fitted),
        *of_issue_time,
        *farm_warnings.read_otherwise(fitted, farm),
        *farm_warnings.missing_sites(fitted, served),
    ]
    span = schedule.issue.as_one_period.edges if schedule else None
    cuts = {cut.site: cut for cut in large_cuts(farm, deliveries, request, span)}
    for each in deliveries:
        notes += at_site(each.site, remarks.on_forecast(models[each.site], farm, each))
        of_site = site_warnings(models[each.site], farm, each)
        warnings += cuts[each.site].among(of_site) if each.site in cuts else of_site
    if schedule:
        notes.append(schedule.product.describe(farm))
    if order.rule:
        notes += remarks.on_rule(order.rule, schedule.product.period if schedule else farm.step)
    return Forecast(values, facts, list(models), notes, warnings, failures)


def _check_none_missing(missing: list[str]) -> None:
    if missing:
        fault = f"The total would lack {listed(missing)}, which the model has and the data does not. "
        remedy = "Add its readings, or fit a model of the other sites, or leave out " + Option("total") + "."
        raise InputError(fault + remedy, code="partial-total")


def _site_models(fitted: Fitted, farm: Farm) -> tuple[dict[str, SiteModel], dict[str, Diagnostic]]:
    """The model of each site in the data, and why the others have none."""
    names, sites = [site.name for site in farm.sites], fitted.sites
    models = {name: sites[name] for name in names if name in sites}
    if len(names) == len(sites) == 1 and not fitted.failures:  # one site needs no name
        _check_same_site(farm, names[0], next(iter(sites)))
        models = dict(zip(names, sites.values(), strict=True))
    unknown = Diagnostic(
        "error",
        "unknown-site",
        f"the model has no such site (it has {', '.join(list(sites)[:5])}). Refit it.",
    )
    failures = {
        name: fitted.failures.get(name) or failure(farm, name, unknown, alone=False)
        for name in names
        if name not in models
    }
    if not models:
        raise all_failed(list(failures.values()))
    return models, failures


def _check_same_site(farm: Farm, site: str, fitted_on: str) -> None:
    """Refuse one site's model for another, where both have names."""
    if LONE_SITE in (site, fitted_on) or site_key(site) == site_key(fitted_on):
        return
    fault = f"is of the site {quoted(site)}, but the model is of {quoted(fitted_on)}. "
    remedy = "Give that site's model. To use this one all the same, ignore the sites' column in "
    raise InputError(fault + remedy + Option("column") + ".", code="other-data", file=farm.source)


def _deliver_all(
    models: Mapping[str, SiteModel], farm: Farm, issued: int, request: SiteRequest, workers: Workers
) -> list[Delivery]:
    present, tasks = {site.name for site in farm.sites}, []
    for name, model in models.items():
        neighbours = [other for other in model.schema.neighbours if other in present]
        tasks.append(
            partial(deliver, model, farm.only([name, *neighbours]), name, np.array([issued]), request)
        )
    return (workers if len(tasks) >= _SITES_WORTH_SPREADING else Workers(1)).map(tasks, "", silent)


def _values(
    farm: Farm, deliveries: list[Delivery], request: SiteRequest, order: Request, schedule: Schedule | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table, and the facts about it."""
    if schedule is None:
        return to_forecast(farm, deliveries, request, order.rule), {"unit": farm.unit}
    product, issue = schedule.product, schedule.issue
    facts: dict[str, Any] = {"unit": product.unit(farm)}
    if not order.bare:
        whole = to_schedule(farm, deliveries, request, product.whole(farm), [issue.as_one_period])
        facts["totals"] = whole.drop(columns=["issue_time", "time"]).set_index("site").to_dict("index")
        facts["totals_unit"] = product.whole(farm).unit(farm)
    return to_schedule(farm, deliveries, request, product, [issue], order.rule), facts | product.attrs
