"""What each part of `auto` adds: the rise in pinball loss when it is left out, on the development data.

    python benchmarks/members.py

Each site is fitted once. A part is then taken out of the fitted model, and the other weights are scaled up.
"""

from copy import deepcopy
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import protocols
from common import print_table
from from_readings import forecast_from_readings

import gustline as gl
from gustline.forecasting.fitting.fleet import find_neighbours
from gustline.forecasting.fitting.site_model import SiteModel
from gustline.methods.registry import create
from gustline.support.progress import silent
from gustline.support.workers import Workers

TESTS = {
    "EuropeWindFarm": protocols.europe,
    "from a month": protocols.europe_from_a_month,
    "GEFCom2012": protocols.gefcom2012_from_the_past,
    "GEFCom2014": protocols.gefcom2014,
}
MEMBERS = ("boosted", "pooled", "network")
PARTS = (*MEMBERS, "network's quantiles", "level filter", "second-layer trees")
SITES_OF_A_FLEET = 2


def without(model: SiteModel, part: str) -> SiteModel | None:
    model = deepcopy(model)
    auto, weights = model.method, model.method.weather.weights
    if part in MEMBERS:
        if part not in weights:
            return None
        rest = {name: (weight + 1e-9) * (name != part) for name, weight in weights.items()}
        auto.weather.weights = {name: weight / sum(rest.values()) for name, weight in rest.items()}
        auto.blend.weights[:, auto.blend.names.index(f"{part} weather")] = 0
        auto.blend.weights[:] /= auto.blend.weights.sum(axis=1, keepdims=True)
    elif part == "network's quantiles":
        model.chain[0].calibration.mix[:] = 0
    elif part == "level filter":
        auto.builder.by_weather = None
    elif part == "second-layer trees":
        auto.second = replace(auto.second, trees=None)
    return model


def losses(fit: protocols.Fit, site: str) -> dict[str, float]:
    farm = gl.read(fit.history, **protocols.as_given(fit.weather), target="power", capacity=1)
    until, *issued = ((int(time.timestamp()) - farm.start) // farm.step for time in (fit.until, *fit.issues))
    whole = SiteModel.fit(
        farm, site, create("auto", {}, 0), fit.leads[-1], until, find_neighbours(farm, until)[site]
    )
    fit, found = fit._replace(history=fit.history[fit.history["site"] == site]), {}
    for part in ("nothing", *PARTS):
        if (model := without(whole, part)) is not None:
            table = forecast_from_readings({site: model}, farm, issued, fit.leads[-1], fit.levels)
            found[part] = protocols.scored(fit, table)["pinball"].mean()
    return found


if __name__ == "__main__":
    columns = {}
    for name, test in TESTS.items():
        tasks = [
            partial(losses, fit, site)
            for number, fit in enumerate(test(develop=True))
            for sites in [fit.history["site"].unique()]
            for site in np.roll(sites, -SITES_OF_A_FLEET * number)[:SITES_OF_A_FLEET]
        ]
        means = pd.DataFrame(Workers().map(tasks, name, silent)).mean()
        columns[name] = (means / means["nothing"] - 1).reindex(PARTS)
    table = pd.DataFrame(columns).map("{:+.1%}".format, na_action="ignore").fillna("")
    print_table(("left out", *table.columns), table.itertuples())
