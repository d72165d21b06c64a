"""One forecast from a fitted model: every site's, with its notes and warnings, as a table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from gustline.farm.farm import Farm
from gustline.farm.site import LONE_SITE
from gustline.forecasting.checks import farm_warnings, remarks
from gustline.forecasting.checks.cut_warning import large_cuts
from gustline.forecasting.checks.feed_warnings import site_warnings
from gustline.forecasting.fitting.fleet import all_failed, failure
from gustline.forecasting.fitting.site_model import SiteModel
from gustline.forecasting.model.fitted import Fitted
from gustline.forecasting.predicting.fleet_forecast import FleetForecast
from gustline.forecasting.predicting.site import forecast_site
from gustline.forecasting.predicting.site_forecast import SiteForecast
from gustline.forecasting.predicting.table import make_table, make_tables
from gustline.forecasting.products.issues import Issues
from gustline.forecasting.products.product import Product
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
    """One issue of a product, with its notes and warnings."""

    values: pd.DataFrame
    facts: Mapping[str, Any]  # what the values are, such as their unit
    fleet: FleetForecast  # the sites that were forecast, step by step and with each stage's effect
    notes: list[Diagnostic]
    warnings: list[Diagnostic]
    failures: dict[str, Diagnostic]

    @property
    def sites(self) -> list[str]:
        return [site.site for site in self.fleet.sites]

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


def predict_values(
    fitted: Fitted, farm: Farm, product: Product, issue: Issues, seed: int, workers: Workers
) -> Forecast:
    """The table alone, of whatever sites can be forecast."""
    models, failures = _site_models(fitted, farm)
    fleet = _forecast_fleet(models, farm, product, issue, seed, workers)
    facts = {"unit": product.unit(farm), **product.attrs}
    return Forecast(make_table(farm, fleet, product), facts, fleet, [], [], failures)


def predict(
    fitted: Fitted, farm: Farm, product: Product, issue: Issues, seed: int, workers: Workers
) -> Forecast:
    """The table, a schedule's totals over all its periods, and the notes and warnings."""
    models, failures = _site_models(fitted, farm)
    served = {model.name for model in models.values()}
    notes: list[Diagnostic] = []
    if product.total:
        # The sum of some sites would pass for the whole fleet's.
        _check_none_missing([name for name in fitted.sites if name not in served])
        if failures:
            product = replace(product, total=False)
            notes.append(note("no-total", f"There is no total, since it would lack {listed(failures)}."))

    fleet = _forecast_fleet(models, farm, product, issue, seed, workers)
    values, facts = _table_and_facts(farm, fleet, product)

    warnings = [*farm_warnings.read_otherwise(fitted, farm), *farm_warnings.missing_sites(fitted, served)]
    cuts = {cut.site: cut for cut in large_cuts(farm, fleet, product)}
    # The checks go by the last reading's step, and must know all that the issue did.
    known = farm.foreseen(int(issue.moments[0] - farm.seconds(issue.steps[0])))
    for site in fleet.sites:
        model = models[site.site]
        notes += at_site(site.site, remarks.on_forecast(model, known, site))
        of_site = site_warnings(model, known, site)
        warnings += cuts[site.site].among(of_site) if site.site in cuts else of_site
    if not product.is_plain:
        notes.append(product.describe(farm))
    if product.rule:
        notes += remarks.on_rule(product.rule, product.period)
    return Forecast(values, facts, fleet, notes, warnings, failures)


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


def _forecast_fleet(
    models: Mapping[str, SiteModel], farm: Farm, product: Product, issue: Issues, seed: int, workers: Workers
) -> FleetForecast:
    present = {site.name for site in farm.sites}
    tasks = []
    for name, model in models.items():
        neighbours = [other for other in model.schema.neighbours if other in present]
        tasks.append(partial(forecast_site, model, farm.only([name, *neighbours]), name, product, issue))
    if len(tasks) < _SITES_WORTH_SPREADING:
        workers = Workers(1)
    sites: list[SiteForecast] = workers.map(tasks, "", silent)
    return FleetForecast.of(farm, sites, issue, product.quantiles, seed)


def _table_and_facts(
    farm: Farm, fleet: FleetForecast, product: Product
) -> tuple[pd.DataFrame, dict[str, Any]]:
    facts: dict[str, Any] = {"unit": product.unit(farm)}
    if product.is_plain:
        return make_table(farm, fleet, product), facts
    whole = product.whole(farm)
    wanted = [(product, fleet.issues.periods(farm, product)), (whole, fleet.issues.as_single_periods())]
    table, totals = make_tables(farm, fleet, wanted)
    facts["totals"] = totals.drop(columns=["issue_time", "time"]).set_index("site").to_dict("index")
    facts["totals_unit"] = whole.unit(farm)
    return table, facts | product.attrs
