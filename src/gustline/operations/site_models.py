"""A model for just the stated sites, whichever sites it was fitted for."""

from __future__ import annotations

from dataclasses import replace

from gustline.farm.farm import Farm
from gustline.forecasting.fitting.site_model import SiteModel
from gustline.forecasting.forecaster import Forecaster
from gustline.forecasting.model.matching import with_model_names
from gustline.forecasting.products.request import horizon_steps
from gustline.operations.facts import Facts


def with_present_sites(model: Forecaster, facts: Facts) -> Forecaster:
    """`model` under the sites' present names, and without those that are no longer forecast."""
    fitted, present_name = model.fitted, facts.present_name
    sites = {}
    for name, site in fitted.sites.items():
        if present_name(name) in facts.sites:
            neighbours = {present_name(other): own for other, own in site.schema.neighbours.items()}
            schema = replace(site.schema, neighbours=neighbours)
            sites[present_name(name)] = replace(site, name=present_name(name), schema=schema)
    warnings = [each for each in fitted.warnings if each.site in ("", *facts.sites)]
    return model.with_fitted(replace(fitted, sites=sites, warnings=warnings))


def with_stand_ins(model: Forecaster, farm: Farm, cutoff: int) -> Forecaster:
    """`model` with a rough one, from the weather and the capacity, for each site that it lacks.

    So a total is whole from a new site's first day. `cutoff` is the grid step of the last reading.
    """
    fitted = model.fitted
    lacking = [site.name for site in farm.sites if site.name not in fitted.sites and site.capacity]
    if not lacking:
        return model
    farm, horizon = with_model_names(farm, fitted.target.weather), horizon_steps(model.horizon, farm.step)
    rough = {name: SiteModel.from_weather(farm, name, horizon, cutoff) for name in lacking}
    return model.with_fitted(replace(fitted, sites=fitted.sites | rough))
