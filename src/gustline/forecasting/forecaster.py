"""`Forecaster`: fit on a farm, forecast it, save and load."""

from __future__ import annotations

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gustline.farm.clock import Moment
from gustline.farm.farm import Farm
from gustline.forecasting import model_file, remarks
from gustline.forecasting.delivery import check_total, deliver, to_table, total
from gustline.forecasting.fitted import Fitted, Target, check_farm, last_reading
from gustline.forecasting.fleet import all_failed, failure, find_neighbours, merge_notes
from gustline.forecasting.matching import with_model_names
from gustline.forecasting.request import (
    DEFAULT_QUANTILES,
    Quantiles,
    Ramp,
    Request,
    check_seed,
    horizon_steps,
    parse_quantiles,
)
from gustline.forecasting.site_model import SiteModel
from gustline.methods.base import Method
from gustline.methods.registry import create
from gustline.support.durations import Duration, describe, to_seconds
from gustline.support.errors import InputError
from gustline.support.files import PathLike
from gustline.support.progress import Progress, silent
from gustline.support.workers import Workers

_SITES_WORTH_SPREADING = 32  # forecasting fewer is quicker than starting workers
_MOST_SCENARIOS = 10_000


class Forecaster:
    """Forecasts with calibrated quantiles for every site of a farm.

    Args:
        method: `auto`, another method's name, or an optimiser and a learner such as `pso-kelm`.
        horizon: how far ahead, such as "4h" or "10d".
        quantiles: levels between 0 and 1, or a count (99 gives 0.01 to 0.99).
        settings: the method's own settings by name, such as `{"effort": 2}`.
        seed: the same data and seed give the same numbers, however the work is spread.
        jobs: local cores to spread sites over; all of them by default.
        scheduler: the address of a Dask cluster to use instead.

    Attributes:
        notes_: what fitting assumed, in sentences.
        failures_: for each site that could not be fitted, the reason. The others still forecast.
    """

    def __init__(
        self,
        method: str = "auto",
        horizon: Duration = "24h",
        quantiles: Quantiles = DEFAULT_QUANTILES,
        *,
        settings: Mapping[str, Any] | None = None,
        seed: int = 0,
        jobs: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        self.method, self.horizon, self.quantiles = method, horizon, parse_quantiles(quantiles)
        self.settings, self.seed = dict(settings or {}), check_seed(seed)
        self.jobs, self.scheduler = jobs, scheduler
        to_seconds(horizon, "--horizon")
        create(method, self.settings, self.seed)
        self.notes_: list[str] = []
        self.failures_: dict[str, str] = {}
        self._fitted: Fitted | None = None

    def __repr__(self) -> str:
        return f"Forecaster(method={self.method!r}, horizon={self.horizon!r})"

    def fit(self, farm: Farm, *, until: Moment | None = None, progress: Progress = silent) -> Forecaster:
        """Learn from the farm's history, or from its part up to the time `until`."""
        check_farm(farm)
        horizon = horizon_steps(self.horizon, farm.step)
        cutoff = last_reading(farm, self._issue_step(farm, until))
        method = create(self.method, self.settings, self.seed)
        tasks = [
            partial(_fit_site, farm.only([name, *others]), method, horizon, cutoff)
            for name, nearby in find_neighbours(farm, cutoff).items()
            for others in [nearby if method.uses_neighbours else []]
        ]
        results = Workers(self.jobs, self.scheduler).map(tasks, "Fitting", progress)
        outcomes = dict(zip((site.name for site in farm.sites), results, strict=True))
        sites = {name: model for name, model in outcomes.items() if isinstance(model, SiteModel)}
        failed = [name for name in outcomes if name not in sites]
        failures = {name: failure(farm, name, outcomes[name], alone=len(tasks) == 1) for name in failed}
        if not sites:
            raise all_failed(list(failures.values()))
        self._fitted, self.failures_ = Fitted(Target.of(farm), sites), failures
        self.notes_ = merge_notes(
            {name: remarks.on_inputs(model, farm, len(tasks) > 1) for name, model in sites.items()}
        )
        return self

    def predict(
        self,
        farm: Farm,
        *,
        issue_time: Moment | None = None,
        horizon: Duration | None = None,
        quantiles: Quantiles | None = None,
        total: bool = False,
        ramp: float | str | None = None,
        ramp_window: Duration = "4h",
    ) -> pd.DataFrame:
        """The forecast table: `site, issue_time, time, forecast` and a column per quantile.

        Args:
            farm: the latest data. It may be newer and shorter than what the model was fitted on.
            issue_time: forecast as if at this time; by default that of the last reading.
            horizon: a shorter horizon than the model's.
            quantiles: other levels than the model's.
            total: add the sites' sum, as the site `total`.
            ramp: add `ramp_up` and `ramp_down`, the chances that each time ends a change of this
                share of capacity within `ramp_window`.

        The table's `attrs["notes"]` says what the forecast had to do without, and `attrs["failures"]`
        gives the reason for each site that is missing.
        """
        request = self._request(farm, horizon, total)
        levels = self.quantiles if quantiles is None else parse_quantiles(quantiles)
        request = replace(request, quantiles=levels, ramp=Ramp.parse(ramp, ramp_window, farm.step))
        return self._deliver(farm, issue_time, request)

    def scenarios(
        self,
        farm: Farm,
        count: int = 100,
        *,
        issue_time: Moment | None = None,
        horizon: Duration | None = None,
        total: bool = False,
    ) -> pd.DataFrame:
        """Equally likely paths, coherent over time and between sites: `site, issue_time, time, s1, ...`."""
        if not isinstance(count, int) or not 1 <= count <= _MOST_SCENARIOS:
            raise InputError(f"--scenario-count {count} cannot be used. Give 1 to {_MOST_SCENARIOS:,}.")
        request = replace(self._request(farm, horizon, total), quantiles=(0.5,), scenarios=count)
        return self._deliver(farm, issue_time, request).drop(columns=["forecast", "q0.5"])

    def save(self, path: PathLike) -> None:
        """Write the model file, atomically. `gustline.load` opens it."""
        target, sites = self.fitted.target, self.fitted.sites
        published = {name for site in sites.values() for name in getattr(site.method, "published", ())}
        manifest = {
            "method": self.method,
            "methods": [self.method, *sorted(published)],
            "horizon": describe(to_seconds(self.horizon, "--horizon")),
            "quantiles": self.quantiles,
            "settings": {name: str(value) for name, value in self.settings.items()},
            "seed": self.seed,
            "target": asdict(target),
            "sites": list(sites),
            "notes": self.notes_,
            "failures": self.failures_,
        }
        model_file.save(path, manifest, list(sites.values()))

    @property
    def fitted(self) -> Fitted:
        """For the rest of Gustline; not part of the stable interface."""
        if self._fitted is None:
            raise InputError("The forecaster has not been fitted. Call fit(farm) first.")
        return self._fitted

    def _request(self, farm: Farm, horizon: Duration | None, total: bool) -> Request:
        check_farm(farm)
        self.fitted.target.check(farm)
        steps, longest = (
            horizon_steps(length, farm.step) for length in (horizon or self.horizon, self.horizon)
        )
        if steps > longest:
            raise InputError(
                f"{horizon} is beyond the model's {self.horizon}. Refit it with --horizon {horizon}."
            )
        if total:
            check_total(farm)
        return Request(steps, self.quantiles, self.seed, total)

    def _deliver(self, farm: Farm, issue_time: Moment | None, request: Request) -> pd.DataFrame:
        farm = with_model_names(farm, self.fitted.target.weather)
        issued = np.array([self._issue_step(farm, issue_time)])
        names, sites = [site.name for site in farm.sites], self.fitted.sites
        models = {name: sites[name] for name in names if name in sites}
        if len(names) == len(sites) == 1 and not self.failures_:  # one site needs no name
            models = dict(zip(names, sites.values(), strict=True))
        unknown = f"the model has no such site (it has {', '.join(list(sites)[:5])}). Refit it."
        absent = [name for name in names if name not in models]
        failures = {n: self.failures_.get(n, failure(farm, n, unknown, alone=False)) for n in absent}
        if not models:
            raise all_failed(list(failures.values()))

        needed = {
            name: [name, *(set(names) & set(model.schema.neighbours))] for name, model in models.items()
        }
        tasks = [partial(deliver, models[n], farm.only(needed[n]), n, issued, request) for n in models]
        workers = Workers(self.jobs, self.scheduler) if len(tasks) >= _SITES_WORTH_SPREADING else Workers(1)
        deliveries = workers.map(tasks, "Forecasting", silent)
        notes = merge_notes({d.site: remarks.on_forecast(models[d.site], farm, d) for d in deliveries})
        if request.total:
            deliveries.append(total(deliveries, request))
            if left_out := sorted({*failures, *sites} - {model.name for model in models.values()}):
                notes.append(f"The total leaves out {', '.join(left_out)}.")
        table = to_table(farm, deliveries, request.horizon)
        table.attrs = {"notes": notes, "failures": failures}
        return table

    def _issue_step(self, farm: Farm, issue_time: Moment | None) -> int:
        if issue_time is None:
            return last_reading(farm)
        step = (farm.clock.parse(issue_time, "--issue-time") - farm.start) // farm.step
        if step < 0:
            raise InputError(
                f"{farm.source}: --issue-time {issue_time} is before the data, which starts at "
                f"{farm.clock.text(farm.start)}. Give a later time."
            )
        return step


def _fit_site(farm: Farm, method: Method, horizon: int, cutoff: int) -> SiteModel | str:
    name, *neighbours = (site.name for site in farm.sites)
    try:
        return SiteModel.fit(farm, name, deepcopy(method), horizon, cutoff, neighbours)
    except InputError as error:
        return str(error)


def load(path: PathLike) -> Forecaster:
    """Open a model file that `Forecaster.save` or `gustline fit` wrote."""
    manifest, parts = model_file.read(path)
    if "method" not in manifest:
        raise model_file.foreign(path)
    sites = {site.name: site for site in parts if isinstance(site, SiteModel)}
    try:
        model = Forecaster(
            **{key: manifest[key] for key in ("method", "horizon", "quantiles", "settings", "seed")}
        )
        model._fitted = Fitted(Target.from_json(manifest["target"]), sites)
        model.notes_, model.failures_ = manifest["notes"], manifest["failures"]
    except (KeyError, TypeError, ValueError):
        raise model_file.damaged(path) from None
    if not sites or list(sites) != manifest.get("sites"):
        raise model_file.damaged(path)
    return model
